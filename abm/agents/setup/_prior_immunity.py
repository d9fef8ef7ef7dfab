"""Those who have already recovered on day 0."""

import numpy as np

from abm._compile import Array, entry_point
from abm._random import Key, uniform
from abm.agents.engine._health import Health
from abm.agents.engine._immunity import Immunity, infection_record, remember_infection
from abm.agents.engine._layout import RECOVERED, SUSCEPTIBLE
from abm.agents.engine._people import People, area_of
from abm.agents.engine._state import Imports
from abm.agents.engine._tallies import Tallies, shift
from abm.agents.people._shares import PersonShares, group_of, share_of

_FIRST_LOOK = 1000  # people


def spared_for_introductions(
    shares: PersonShares, key: Key, people: People, imports: Imports, immunity: Immunity
) -> Array:
    """List those who are not immune after all, as a stated case would otherwise have nobody to fall on.

    A case that could be a repeat infection, as most immunity has waned or its variant escapes it, needs nobody.
    """
    spared, rows = [np.zeros(0, np.int64)], imports.rows
    days = np.repeat(np.arange(len(imports.day_start) - 1), np.diff(imports.day_start))
    may_repeat = (days >= np.median(immunity.lasts_days)) | (immunity.variants["escape"][rows["variant"]] > 0)
    for row in rows[(rows["pooled"] > 0) & ~may_repeat]:
        pool = imports.pool[row["first"] : row["end"]]
        if (lacking := row["agents"] - _count_susceptible(shares, key, people, pool, row["agents"])) > 0:
            margins = _margins(shares, key, people, pool)
            spared.append(pool[np.argsort(np.where(margins < 0, -margins, np.inf), kind="stable")[:lacking]])
    return np.unique(np.concatenate(spared))


def _count_susceptible(shares: PersonShares, key: Key, people: People, pool: Array, wanted: int) -> int:
    """Count a pool's susceptible people, or at least as many as are wanted, as most pools are large."""
    found = np.count_nonzero(_margins(shares, key, people, pool[:_FIRST_LOOK]) >= 0)
    return int(found if found >= wanted else np.count_nonzero(_margins(shares, key, people, pool) >= 0))


@entry_point
def _margins(shares: PersonShares, key: Key, people: People, persons: Array) -> Array:
    """Give each one's draw less their chance of being immune, which is below 0 for those who are."""
    margins = np.empty(len(persons))
    for index, person in enumerate(persons):
        group = group_of(shares.membership, people, person, people.county_of_area[area_of(people, person)])
        margins[index] = uniform(key, person) - share_of(shares, person, group, 0)
    return margins


@entry_point
def mark_the_immune(
    shares: PersonShares, key: Key, people: People, immunity: Immunity, health: Health, tallies: Tallies, spared: Array
) -> None:
    """Make some people recovered before day 0.

    Each is taken to have had the original strain, and any waning counts from day 0.
    """
    for area, county in enumerate(people.county_of_area):
        for person in range(people.area_start[area], people.area_start[area + 1]):
            if uniform(key, person) < share_of(shares, person, group_of(shares.membership, people, person, county), 0):
                if len(spared) and person in spared:
                    continue
                shift(tallies, 0, SUSCEPTIBLE, RECOVERED)
                if len(health.last_infection):
                    remember_infection(immunity, health.last_infection, tallies, person, infection_record(0, 0))
                else:
                    health.infected[person >> 3] |= 1 << (person & 7)
