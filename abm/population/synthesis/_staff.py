"""Give schools and group quarters their staff.

As FRED intends, each absorbs a nearby workplace of about the size that it needs. FRED 2.12 stops after the
first success of each kind; this does not.
"""

import numpy as np

from abm._compile import Array, entry_point, kernel, whole
from abm.population._geography import hilbert_index
from abm.population._groups import NONE, count_members
from abm.population._parameters import facility_values, parameters
from abm.population._population import Roster, Sites

_CANDIDATES_EACH_WAY = 8
_MOST_SCANNED = 20_000


def hire_staff(roster: Roster) -> None:
    """Move the members of absorbed workplaces to their school or facility."""
    workplaces = roster.workplaces
    workers = count_members(roster.workplace, len(workplaces))
    pupils = count_members(roster.school, len(roster.schools))
    facilities = np.flatnonzero(workplaces.kind)
    rules = np.array([parameters()["schools"]["staff"], *facility_values("staff")])
    employers = roster.schools + workplaces[facilities]
    served = np.concatenate([pupils, workers[facilities]])
    needed = np.where(served > 0, rules[employers.kind, 0] + served // rules[employers.kind, 1], 0)

    positions = hilbert_index(workplaces.latitude, workplaces.longitude)
    candidates = np.flatnonzero((workplaces.kind == 0) & (workers > 0))
    candidates = candidates[np.argsort(positions[candidates], kind="stable")]
    nearby = np.searchsorted(positions[candidates], hilbert_index(employers.latitude, employers.longitude))
    tolerance = parameters()["work"]["staff_tolerance"]
    chosen, coordinates = np.full(len(employers), NONE, np.int64), _coordinates(workplaces[candidates])
    _match(_coordinates(employers), needed, nearby, coordinates, workers[candidates], tolerance, chosen)

    employer = np.full(len(workplaces) + 1, NONE, np.int32)  # the last entry serves people with no job
    employer[candidates[chosen[chosen != NONE]]] = np.flatnonzero(chosen != NONE)
    # A pupil with a job keeps both, rather than teach.
    hired = np.flatnonzero((employer != NONE)[roster.workplace] & (roster.school == NONE))
    employer = employer[roster.workplace[hired]]
    teaches = employer < len(roster.schools)
    roster.school[hired[teaches]] = employer[teaches]
    roster.workplace[hired[teaches]] = NONE
    roster.workplace[hired[~teaches]] = facilities[employer[~teaches] - len(roster.schools)]
    roster.is_staff[hired] = True


def dismiss_staff(roster: Roster) -> None:
    """Make each school's or facility's staff an ordinary workplace again."""
    staff = np.flatnonzero(roster.is_staff)
    teaches = roster.school[staff] != NONE
    employer = np.where(teaches, roster.school[staff], len(roster.schools) + roster.workplace[staff])
    employers, number = np.unique(employer, return_inverse=True)
    sites = (roster.schools + roster.workplaces)[employers]
    roster.school[staff] = NONE
    roster.workplace[staff] = len(roster.workplaces) + number
    roster.is_staff[staff] = False
    roster.workplaces += Sites.ordinary(sites.area, sites.latitude, sites.longitude)


def _coordinates(sites: Sites) -> Array:
    return np.column_stack([sites.latitude, sites.longitude])


@entry_point
def _match(
    employers: Array, needed: Array, nearby: Array, workplaces: Array, workers: Array, tolerance: float, chosen: Array
) -> None:
    """Choose the workplace that each employer absorbs. If none is of the right size, it makes do with a smaller one."""
    for least_share in (1 - tolerance, 0.5 * (1 - tolerance), 0.0):
        for employer in range(len(employers)):
            if chosen[employer] == NONE and needed[employer] > 0:
                least, most = max(1.0, least_share * needed[employer]), (1 + tolerance) * needed[employer]
                chosen[employer] = _nearest(employers[employer], nearby[employer], workplaces, workers, least, most)
                if chosen[employer] != NONE:
                    workers[chosen[employer]] = 0


@kernel
def _nearest(site: Array, start: int, workplaces: Array, workers: Array, least: float, most: float) -> int:
    """The nearest of the first few workplaces of a fitting size, each way along the Hilbert curve."""
    best, best_distance, squeeze = NONE, np.inf, np.cos(np.radians(site[0]))
    for first, last, step in (
        (start, min(len(workers), start + _MOST_SCANNED), whole(1)),
        (start - 1, max(-1, start - _MOST_SCANNED), whole(-1)),
    ):
        found = 0
        for workplace in range(first, last, step):
            if least <= workers[workplace] <= most:
                north, east = workplaces[workplace, 0] - site[0], workplaces[workplace, 1] - site[1]
                distance = north**2 + (squeeze * east) ** 2
                if distance < best_distance:
                    best, best_distance = workplace, distance
                found += 1
                if found == _CANDIDATES_EACH_WAY:
                    break
    return best
