"""All that the day loop works on: what is fixed for a replicate, and what changes."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, inlined
from abm._random import Key
from abm.agents.engine._calendar import Calendar
from abm.agents.engine._health import Health
from abm.agents.engine._immunity import Immunity
from abm.agents.engine._layout import SLOTS_PER_DAY
from abm.agents.engine._log import Log
from abm.agents.engine._rules import Rules
from abm.agents.engine._tallies import Grouping, Tallies
from abm.agents.engine._vaccines import Vaccines
from abm.interventions import Switches

# A day's steps are OPENING, IMPORTING, its slots from 0, and CLOSING. `row` and `item` are the place within a step:
# a row of imports and an agent, or a district and an attempt. `batched` counts cases.
CURSOR = np.dtype([(name, "i8") for name in ("day", "step", "row", "item", "batched")])
OPENING, IMPORTING, CLOSING = -2, -1, SLOTS_PER_DAY
# So many agents, chosen at random from `first` up to `end`: among all people, or among Imports.pool if `pooled`.
IMPORT_ROW = np.dtype([(name, "i8") for name in ("first", "end", "agents", "variant", "pooled", "days_ago")])


class Imports(NamedTuple):
    """A replicate's infections from outside, as rows in order of day."""

    day_start: Array  # the first row of each day
    rows: Array
    pool: Array


class Keys(NamedTuple):
    """The roots of a replicate's draws, by purpose."""

    course: Key
    routine: Key  # what is fixed about each person's week
    importation: Key


class Constants(NamedTuple):
    """What is fixed throughout one replicate."""

    keys: Keys
    imports: Imports
    rules: Rules
    immunity: Immunity
    vaccines: Vaccines
    grouping: Grouping
    passing_share: Array  # [day, setting or FACILITY]: what seasons and holidays leave; no rows if they leave all
    people_per_agent: int
    cases_differ: bool  # by variant, vaccine, earlier infection or season
    # The first attempt on a housemate infects, unless something can prevent it. Only then are later ones drawn.
    repeats_at_home: bool
    spreads: bool  # false to follow index cases alone, leaving their attempts in the calendar


class State(NamedTuple):
    """All that changes in the engine. Between days, the fields from `cases` on hold nothing of value."""

    health: Health
    calendar: Calendar
    tallies: Tallies
    history: Array  # [day, HISTORY]
    switches: Switches
    log: Log
    cursor: Array  # one record
    cases: Array
    contacts: Array
    shortlist: Array
    active: Array  # [setting, 1 + rule]: how many rules act there today, then which


@inlined
def present_slot(cursor: Record) -> int:
    """Give the slot being resolved; while importing, the one before the day's first."""
    return cursor.day * SLOTS_PER_DAY + cursor.step
