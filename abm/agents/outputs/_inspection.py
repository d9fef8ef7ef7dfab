"""Tables of the agents of a simulation as they stand, and of who has infected whom."""

import numpy as np
import pandas as pd

from abm._compile import Array, entry_point
from abm.agents.engine._immunity import Immunity, waning_day
from abm.agents.engine._layout import (
    DEAD,
    DEATH,
    END,
    FIRST_FLOW,
    HISTORY,
    INFECTION,
    INFECTIOUS_UNTIL,
    NEVER,
    ONSET,
    RECOVERED,
    SUSCEPTIBLE,
)
from abm.agents.engine._vaccines import BEFORE_THE_RUN, NO_DOSE, ON_DAY_0
from abm.agents.steering._steering import Steering
from abm.results import VENUES


def agents_table(steering: Steering) -> pd.DataFrame:
    """Give a row for each agent, at the end of the last day simulated, with their latest infection."""
    engine, agents = steering.engine, pd.RangeIndex(len(steering.engine.population), name="person")
    steering.watch.check_complete("agents")
    latest = engine.state.log.latest
    cases = _cases(steering, latest[latest > 0] - 1).set_index("person").rename(columns={"day": "infected_day"})
    table = pd.DataFrame({"age": engine.population.age, "state": _states(steering)}, agents).join(cases)
    table["infections"] = np.bincount(engine.state.log.cases["person"][: engine.logged], minlength=len(agents))
    if len(codes := engine.state.health.first_dose):
        first = np.where(codes == NO_DOSE, NEVER, np.where(codes == BEFORE_THE_RUN, 0, codes.astype(int) - ON_DAY_0))
        table["vaccinated_day"] = _past(first.min(axis=0), engine.day)
    return table


def transmission_tree(steering: Steering) -> pd.DataFrame:
    """Give a row for each infection so far, in order."""
    engine, log = steering.engine, steering.engine.state.log
    steering.watch.check_complete("transmission_tree")
    rows = np.arange(engine.logged)
    tree, entries, day = _cases(steering, rows), log.cases[rows], log.event_day[INFECTION, rows]
    # Someone infected twice is told apart by the day. The calendar holds it without its sign.
    infector_day = entries["infector_day"].astype(np.int16)
    parent = pd.MultiIndex.from_arrays([entries["person"], day]).get_indexer(
        pd.MultiIndex.from_arrays([entries["infector"], infector_day])
    )
    generation, ancestor = np.zeros(len(rows), int), parent.copy()
    while (has_one := ancestor >= 0).any():
        generation += has_one
        ancestor[has_one] = parent[ancestor[has_one]]
    until = np.minimum(log.event_day[INFECTIOUS_UNTIL, rows], log.event_day[END, rows])
    return tree.assign(
        generation=generation,
        generation_days=pd.arrays.IntegerArray((day - infector_day).astype(np.int64), parent < 0),
        offspring=np.bincount(parent[parent >= 0], minlength=len(rows)),
        finished=until < engine.day,
    )


def _cases(steering: Steering, rows: Array) -> pd.DataFrame:
    log, today = steering.engine.state.log, steering.engine.day
    entries, strains = log.cases[rows], list(steering.blueprint.parameters.strains())
    columns = {
        "person": entries["person"].astype(np.int64),
        "day": _past(log.event_day[INFECTION, rows], today),
        "infector": pd.arrays.IntegerArray(entries["infector"].astype(np.int64), entries["infector"] < 0),
        "place": pd.Categorical.from_codes(entries["venue"], VENUES),
        "variant": pd.Categorical.from_codes(entries["variant"], strains),
        "onset_day": _past(log.event_day[ONSET, rows], today),
    }
    return pd.DataFrame(columns)


def _past(days: Array, today: int) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(days.astype(np.int64), days >= today)


def _states(steering: Steering) -> pd.Categorical:
    engine = steering.engine
    health, log = engine.state.health, engine.state.log
    state = np.unpackbits(health.infected, count=len(engine.population), bitorder="little") * np.uint8(RECOVERED)
    if len(health.last_infection):
        state[health.last_infection > 0] = RECOVERED
    rows = log.latest[log.latest > 0].astype(np.int64) - 1
    people, is_unfinished = log.cases["person"][rows], log.event_day[END, rows] >= engine.day
    state[people] = np.where(log.event_day[DEATH, rows] < engine.day, DEAD, RECOVERED)
    state[people[is_unfinished]] = steering.revisions.compartments(rows[is_unfinished])
    if len(health.last_infection):
        _apply_waning(engine.constants.immunity, health.last_infection, state, engine.day)
    return pd.Categorical.from_codes(state, HISTORY[:FIRST_FLOW])


@entry_point
def _apply_waning(immunity: Immunity, last_infection: Array, state: Array, today: int) -> None:
    for person, record in enumerate(last_infection):
        if state[person] == RECOVERED and waning_day(immunity, person, record) < today:
            state[person] = SUSCEPTIBLE
