"""Scale down a population that lists real-sized places, such as RTI's, keeping the places' sizes."""

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.population._geography import hilbert_index
from abm.population._groups import NONE, count_members
from abm.population._population import Roster, Sites, keep_households


def thin(roster: Roster, factor: int, seed: int) -> Roster:
    """Keep one household in `factor`, and merge that many similar, nearby places into one."""
    homes = roster.households
    order = np.lexsort((homes.area, np.diff(roster.household_start), homes.kind))
    kept = np.zeros(len(homes), bool)
    kept[order[np.random.default_rng(seed).integers(factor) :: factor]] = True
    if not kept.any():
        raise InputError(f"{factor:,} leaves nobody.", "Lower it.", about="population.people_per_agent")
    pupils = roster.school != NONE
    pupil_years = np.bincount(roster.school[pupils], roster.age[pupils], len(roster.schools))
    mean_age = pupil_years / count_members(roster.school, len(roster.schools)).clip(1)
    merged_school, schools = _merge(roster.schools, mean_age // 4, factor)
    size_class = np.log2(count_members(roster.workplace, len(roster.workplaces)).clip(1)).astype(int)
    merged_workplace, workplaces = _merge(roster.workplaces, size_class, factor)

    thinned = keep_households(roster, kept)
    thinned.school, thinned.schools = merged_school[thinned.school], schools
    thinned.workplace, thinned.workplaces = merged_workplace[thinned.workplace], workplaces
    return thinned


def _merge(sites: Sites, likeness: Array, factor: int) -> tuple[Array, Sites]:
    """Return each site's new number (with NONE last, so that NONE maps to it), and the new sites."""
    order = np.lexsort((hilbert_index(sites.latitude, sites.longitude), likeness, sites.kind))
    kinds = sites.kind[order]
    leads = (np.arange(len(sites)) - np.searchsorted(kinds, kinds)) % factor == 0
    merged = np.full(len(sites) + 1, NONE, np.int32)
    merged[order] = np.cumsum(leads) - 1
    return merged, sites[order[leads]]
