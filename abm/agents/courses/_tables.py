"""Turn a graph of states into the tables that courses are drawn from, and into samples of their timing."""

import graphlib
from typing import Any

import numpy as np

from abm._compile import Array
from abm._random import Key
from abm.agents.courses._states import StateGraph
from abm.agents.courses._walks import SPAN, WALKER, States, Walks, redraw_futures, walk_courses
from abm.agents.engine._cases import BATCH
from abm.agents.engine._layout import ADMISSION, DEATH, HISTORY, ONSET
from abm.agents.engine._tallies import Tallies
from abm.biology import QUANTILES, quantiles

SAMPLES = 1024  # of each path's stays
_LONGEST_DELAY_DAYS = 365


def fatality_by_band(parameters: StateGraph) -> Array:
    """Give the chance that an infection ends in death."""
    return _chance_of_reaching(parameters, ("dead",))


def _chance_of_reaching(parameters: StateGraph, compartments: tuple[str, ...]) -> Array:
    reaching = {name for name, state in parameters.states.items() if state.compartment in compartments}
    chances = [chance for path, chance in parameters.paths() if reaching.intersection(path)]
    return np.sum([parameters.by_band(0.0), *chances], axis=0)


def _fate(parameters: StateGraph, name: str) -> int:
    """Give the worst that is certain from this state on."""
    state = parameters.states[name]
    sealed = {"dead": DEATH, "hospitalized": ADMISSION, "icu": ADMISSION}.get(
        state.compartment, ONSET * state.symptomatic
    )
    return max(sealed, min((_fate(parameters, following) for following in state.next), default=0))


def state_tables(parameters: StateGraph, infectivity: dict[str, float]) -> States:
    """Give the graph as the kernels read it."""
    names = sorted(parameters.states, key=lambda name: (name != parameters.first_state, name))
    states = [parameters.states[name] for name in names]
    choices = max(1, *(len(state.next) for state in states))
    successors = np.full((len(names), choices), -1)
    leaves_by = np.ones((len(parameters.age_bands), len(names), choices))
    for index, (name, state) in enumerate(zip(names, states, strict=True)):
        order = np.argsort(list(state.next))  # so that the order of keys in a file changes no draw
        successors[index, : len(order)] = [names.index(following) for following in sorted(state.next)]
        if state.next:
            leaves_by[:, index, : len(order) - 1] = parameters.next_chances(name)[:, order].cumsum(axis=1)[:, :-1]
    last_first = graphlib.TopologicalSorter({name: parameters.states[name].next for name in names}).static_order()
    return States(
        np.array([names.index(name) for name in last_first][::-1], np.uint32),
        np.array([HISTORY.index(state.compartment) for state in states]),
        np.array([state.symptomatic for state in states]),
        np.array([infectivity[name] for name in names]),
        np.array([quantiles(state.stay) if state.stay else 0 * QUANTILES for state in states], np.float32),
        successors,
        leaves_by,
        np.column_stack([parameters.by_band(state.withdrawal) for state in states]),
        np.array([_fate(parameters, name) for name in names]),
        parameters.band_of_age(),
        _chance_of_reaching(parameters, ("hospitalized", "icu")),
        fatality_by_band(parameters),
    )


def delays(parameters: StateGraph) -> tuple[Array, int]:
    """Give the distribution of days from infection to death, and the days within which 99% stop being infectious."""
    dying, infectious_until = np.zeros((2, _LONGEST_DELAY_DAYS + 1))
    for path, chance in parameters.paths():
        days = sample_times(parameters, path).clip(max=_LONGEST_DELAY_DAYS).astype(int)
        last = max((index for index, name in enumerate(path) if parameters.states[name].infectivity), default=-1)
        infectious_until += chance.mean() * np.bincount(days[last + 1], minlength=len(dying))
        if parameters.states[path[-1]].compartment == "dead":
            dying += chance.mean() * np.bincount(days[-1], minlength=len(dying))
    within = np.searchsorted(infectious_until.cumsum(), 0.99 * infectious_until.sum())
    return dying / max(dying.sum(), 1e-300), max(1, int(within))


def sample_times(parameters: StateGraph, path: tuple[str, ...]) -> Array:
    """Sample when each state of a path is entered, as [state, sample], for infections spread over the first day."""
    random = np.random.default_rng(0)  # a Latin hypercube, the same every time
    steps = [(np.arange(SAMPLES) + 0.5) / SAMPLES]
    for name in path[:-1]:
        strata = quantiles(parameters.states[name].stay).reshape(SAMPLES, len(QUANTILES) // SAMPLES).mean(axis=1)
        steps.append(random.permutation(strata))
    return np.cumsum(steps, axis=0)


def new_walks(states: States) -> Walks:
    """Make the working space for `draw_courses`."""
    return Walks(
        np.zeros((BATCH, 1 + np.count_nonzero(states.infectivity)), SPAN),
        np.zeros(BATCH, WALKER),
        np.zeros((len(states.order), BATCH), np.uint32),
        np.zeros(len(states.order), np.uint32),
        np.zeros((0, 0), np.uint64),
    )


def most_steps(parameters: StateGraph) -> int:
    """Count the states that the longest course stays in, before its final one."""
    return max(len(path) for path, _ in parameters.paths()) - 1


def walk_state_courses(tables: Any, cases: Array, draws: Array, tallies: Tallies) -> None:
    """Do as Disease.walk_courses, for any family's tables that have `states` and `walks`."""
    walk_courses(tables.states, tables.walks, cases, draws, tallies)


def redraw_state_futures(tables: Any, cases: Array, draws: Array, key: Key, day: int) -> None:
    """Do as Disease.redraw_futures, for the same tables."""
    redraw_futures(tables.states, cases, draws, key, day)
