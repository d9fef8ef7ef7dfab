"""Count what happens. A case's whole course is known at exposure, so it is counted then, on future days."""

import copy
from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, inlined, kernel, whole
from abm._saving import Saved, by_column, fill, prefixed
from abm.agents.engine._layout import (
    CUMULATIVE_INFECTIONS,
    FIRST_FLOW,
    FIRST_SETTING,
    FIRST_TALLIED,
    HOSPITALIZED,
    ICU,
    IMPORT,
    LOCAL_BEDS,
    LOCAL_ICU_BEDS,
    LOCAL_MEASURES,
    NEVER,
    SUSCEPTIBLE,
    TALLIED,
    TALLIED_FLOWS,
)
from abm.results import FLOWS

_LONGEST_STAY_DAYS = 365  # from infection to discharge


class Grouping(NamedTuple):
    """The groups by which results are split. A zone is a county or a finer area."""

    band_of_age: Array
    zone_of_area: Array
    group_of_person: Array  # empty unless results are split by an attribute
    county_of_zone: Array


class Tallies(NamedTuple):
    """Counts of agents, by day. Each table has a spare last row, which absorbs events outside the run."""

    changes: Array  # [day, compartment]: entries less exits
    by_age: Array  # [day, band, flow]
    by_area: Array
    by_group: Array
    local: Array  # [day, zone, LOCAL_MEASURES]: entries less exits, or flows
    by_setting: Array  # [day, setting or IMPORT]
    by_variant: Array
    offspring: Array  # by the infector's day of infection
    optional: Array  # [day, TALLIED]: flows, or entries less exits
    # The sums of the cases' chances of dying and of admission, by day of infection. Days before 0 wrap to the end.
    fatal_risk: Array
    admission_risk: Array
    bed_changes: Array  # [days since infection, ward or intensive care]
    watched_day: int  # each case notes its compartment at the end of this day

    def save(self) -> Saved:
        """Give its tables by name. Those with a column for each measure are given by measure, as more may be added."""
        tables = {name: table for name, table in self._asdict().items() if name != "watched_day"}
        for name, measures in (("optional", TALLIED), ("local", LOCAL_MEASURES)):
            tables |= prefixed(name, by_column(tables.pop(name), measures))
        return tables

    def load(self, saved: Saved) -> "Tallies":
        """Take a saved state's values."""
        fill(self.save(), saved)
        return self

    def copy(self) -> "Tallies":
        """Make a copy with arrays of its own."""
        return copy.deepcopy(self)


def new_tallies(
    days: int, grouping: Grouping, variants: int, days_before: int = 0, watched_day: int = -NEVER
) -> Tallies:
    """Make tallies that are all zeros."""

    def by_flow(group_of: Array) -> Array:
        return np.zeros((days + 1, 1 + int(group_of.max(initial=-1)), len(FLOWS)), np.int32)

    return Tallies(
        changes=np.zeros((days + 1, FIRST_FLOW), np.int64),
        by_age=by_flow(grouping.band_of_age),
        by_area=by_flow(grouping.zone_of_area),
        by_group=by_flow(grouping.group_of_person),
        local=np.zeros((days + 1, 1 + int(grouping.zone_of_area.max()), len(LOCAL_MEASURES)), np.int32),
        by_setting=np.zeros((days + 1, IMPORT + 1), np.int64),
        by_variant=np.zeros((days + 1, variants), np.int64),
        offspring=np.zeros(days + 1, np.int64),
        optional=np.zeros((days + 1, len(TALLIED)), np.int64),
        fatal_risk=np.zeros(days + 1 + days_before),
        admission_risk=np.zeros(days + 1 + days_before),
        bed_changes=np.zeros((_LONGEST_STAY_DAYS + 1, 2), np.int64),
        watched_day=watched_day,
    )


@inlined
def row_of(tallies: Tallies, day: int) -> np.uint64:
    """Find a day's row in the tallies. Without its sign a day before 0 is huge, so it too goes to the spare row."""
    return min(np.uint64(whole(day)), np.uint64(len(tallies.changes) - 1))


@inlined
def shift(tallies: Tallies, day: int, source: int, destination: int) -> None:
    """Count a change of compartment. One before the run counts on day 0."""
    row = row_of(tallies, max(day, 0))
    tallies.changes[row, np.uint64(source)] -= 1
    tallies.changes[row, np.uint64(destination)] += 1


@inlined
def move(tallies: Tallies, case: Record, day: int, source: int, destination: int) -> None:
    """Count the next step of a case's course."""
    shift(tallies, day, source, destination)
    if day <= tallies.watched_day:
        case.compartment = destination


@inlined
def note_event(case: Record, event: int, day: int) -> None:
    """Record the day of one of the layout's events."""
    case.event_day[event] = min(day, NEVER)


@inlined
def count(tallies: Tallies, day: int, flow: int, case: Record) -> None:
    """Count an infection, onset, admission or death in a case's age band, zone and group."""
    row = row_of(tallies, day)
    note_event(case, flow, day)
    tallies.by_age[row, case.band, flow] += 1
    tallies.by_area[row, case.zone, flow] += 1
    if tallies.by_group.shape[1]:
        tallies.by_group[row, case.group, flow] += 1


@inlined
def count_risks(tallies: Tallies, case: Record, p_admission: float, p_death: float) -> None:
    """Count an infection's usual chances, as its variant and immunity change them."""
    tallies.admission_risk[case.day] += p_admission * case.admission_risk
    tallies.fatal_risk[case.day] += p_death * case.death_risk


@inlined
def count_stay(tallies: Tallies, case: Record, first_day: int, end_day: int, bed: int) -> None:
    """Count a stay in HOSPITALIZED or ICU by the days since infection, and in the patient's zone."""
    for day, change in ((first_day, 1), (end_day, -1)):
        beds = tallies.local[row_of(tallies, max(day, 0)), case.zone]
        beds[LOCAL_BEDS] += change
        beds[LOCAL_ICU_BEDS] += change * (bed == ICU)
    tallies.bed_changes[min(first_day - case.day, _LONGEST_STAY_DAYS), whole(bed == ICU)] += 1
    tallies.bed_changes[min(end_day - case.day, _LONGEST_STAY_DAYS), whole(bed == ICU)] -= 1


@kernel
def close_day(tallies: Tallies, history: Array, day: int, agents: int, people_per_agent: int) -> None:
    """Write the day's row of measures, in people."""
    row, yesterday = history[day], history[max(day - 1, 0)]  # which on day 0 is still all zeros
    for compartment in range(FIRST_FLOW):
        row[compartment] = yesterday[compartment] + people_per_agent * tallies.changes[day, compartment]
    row[SUSCEPTIBLE] += agents * people_per_agent * (day == 0)
    row[HOSPITALIZED] += people_per_agent * tallies.changes[day, ICU]  # it includes intensive care
    for flow in range(FIRST_SETTING - FIRST_FLOW):
        for band in range(tallies.by_age.shape[1]):
            row[FIRST_FLOW + flow] += people_per_agent * tallies.by_age[day, band, flow]
    for setting in range(IMPORT + 1):
        row[FIRST_SETTING + setting] = people_per_agent * tallies.by_setting[day, setting]
    row[CUMULATIVE_INFECTIONS] = yesterday[CUMULATIVE_INFECTIONS] + row[FIRST_FLOW]
    for measure in range(tallies.optional.shape[1]):
        carried = yesterday[FIRST_TALLIED + measure] * (measure >= TALLIED_FLOWS)
        row[FIRST_TALLIED + measure] = carried + people_per_agent * tallies.optional[day, measure]


@kernel
def close_counties(
    tallies: Tallies, county_of_zone: Array, county_history: Array, day: int, people_per_agent: int
) -> None:
    """Write each county's row of COUNTY_HISTORY, for the triggers that read them."""
    flows = tallies.by_area.shape[2]
    for county in range(len(county_history) if day else 0):
        for beds in (flows + LOCAL_BEDS, flows + LOCAL_ICU_BEDS):
            county_history[county, day, beds] = county_history[county, day - 1, beds]
    for zone in range(tallies.by_area.shape[1]):
        row = county_history[county_of_zone[zone], day]
        for flow in range(flows):
            row[flow] += people_per_agent * tallies.by_area[day, zone, flow]
        for measure in range(tallies.local.shape[2]):
            row[flows + measure] += people_per_agent * tallies.local[day, zone, measure]


@entry_point
def close_past_counties(
    tallies: Tallies, county_of_zone: Array, county_history: Array, days: int, people_per_agent: int
) -> None:
    """Write the rows of the first days, for a replicate that is resumed."""
    for day in range(days):
        close_counties(tallies, county_of_zone, county_history, day, people_per_agent)
