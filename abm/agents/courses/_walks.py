"""Walk cases through a graph of states, in continuous time."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, inlined, kernel, prefetch, whole
from abm._random import Key, draw, field
from abm.agents.engine._cases import BATCH, note_symptoms
from abm.agents.engine._layout import (
    ADMISSION,
    DEAD,
    DEATH,
    END,
    HOSPITALIZED,
    ICU,
    INFECTIOUS_FROM,
    INFECTIOUS_UNTIL,
    NEVER,
    ONSET,
    SUSCEPTIBLE,
    TICKS_PER_DAY,
)
from abm.agents.engine._tallies import Tallies, count, count_risks, count_stay, move, note_event
from abm.biology import QUANTILE_BITS

MOST_STATES = 32
# A stretch of time in one infectious state. `attends` is 0 for a case who stays away from school and work in it.
SPAN = np.dtype([(name, "f8") for name in ("start", "end", "infectivity", "attends")])
# How far a case has come: the time, and the compartment that it is leaving.
WALKER = np.dtype(
    [
        ("bits", "u8"),
        *((name, "f8") for name in ("time", "onset", "risk_applied")),
        ("band", "u4"),
        ("compartment", "u2"),
        *((name, "u1") for name in ("is_usual", "step")),
    ]
)
_WITHDRAWAL_BITS = 20  # of a draw, after those of the stay. The upper 32 choose the next state
_LATEST_DAYS = 1e5  # keeps ticks within 32 bits


class States(NamedTuple):
    """The graph, as tables. State 0 is the first."""

    order: Array  # each state comes before those that it leads to
    compartment: Array
    symptomatic: Array
    infectivity: Array
    stay: Array  # [state, quantile], days
    successors: Array  # [state, choice]; -1 in a final state
    leaves_by: Array  # [band, state, choice]: cumulative chance
    withdrawal: Array  # [band, state]
    fate: Array  # the worst of INFECTION, ONSET, ADMISSION and DEATH that is certain from each state
    band_of_age: Array
    p_admission: Array  # by band
    fatality: Array


class Walks(NamedTuple):
    """Working space for a batch of cases."""

    spans: Array  # [case, span]
    walkers: Array  # by case
    arrivals: Array  # [state, position]: the cases that reach it
    arrived: Array  # by state: how many they are
    no_draws: Array  # for cases whose courses follow from their keys


@kernel
def draw_courses(states: States, cases: Array, draws: Array, walks: Walks, tallies: Tallies) -> None:
    """Count each case's moves, and write its infectious spans. `draws` is empty, unless courses are being revised.

    All who reach a state go through it together, so the loops take the same branches for every case.
    """
    for index in range(len(cases)):
        case, walker = cases[index], walks.walkers[index]
        walker.time, walker.onset, walker.risk_applied = _time_of(case), np.inf, 1.0
        walker.band, walker.compartment, walker.step = states.band_of_age[case.age], SUSCEPTIBLE, 0
        walker.is_usual = _has_usual_risks(case)
        case.spans, walks.arrivals[0, index] = 0, index
        count_risks(tallies, case, states.p_admission[walker.band], states.fatality[walker.band])
    walks.arrived[0] = len(cases)
    for state in states.order:
        arrivals = walks.arrivals[state, : walks.arrived[state]]
        _enter(states, state, arrivals, cases, walks.walkers, tallies)
        if states.successors[state, 0] < 0:
            _finish(states.compartment[state], arrivals, cases, walks, tallies)
        else:
            for index in arrivals[: len(arrivals) if len(draws) else 0]:
                walker = walks.walkers[index]
                walker.bits, walker.step = _draw_at(cases[index], draws[index], walker.step, state), walker.step + 1
            _stay_and_leave(states, state, arrivals, cases, walks, tallies)
        walks.arrived[state] = 0


@entry_point
def walk_courses(states: States, walks: Walks, cases: Array, draws: Array, tallies: Tallies) -> None:
    """Count any number of cases' courses."""
    for first in range(0, len(cases), BATCH):
        draw_courses(states, cases[first : first + BATCH], draws[first : first + BATCH], walks, tallies)


@kernel
def walk_from(states: States, cases: Array, draws: Array, walks: Walks, scratch: Tallies, day: int) -> None:
    """Write a batch's infectious spans, cut to what is left of them from the start of a day."""
    draw_courses(states, cases, draws, walks, scratch)
    for index in range(len(cases)):
        for span in walks.spans[index, : cases[index].spans]:
            span.start, span.end = max(span.start, day), max(span.end, day)


@entry_point
def redraw_futures(states: States, cases: Array, draws: Array, key: Key, day: int) -> None:
    """Give each case the same steps up to the start of a day, and new ones after it.

    It stays in its present state since the same time, and as much at home. Its stay there is drawn again from those
    that are longer than the time that has passed.
    """
    kept_bits = np.uint64(((1 << _WITHDRAWAL_BITS) - 1) << QUANTILE_BITS)
    for index in range(len(cases)):
        case, steps, fresh = cases[index], draws[index], draw(key ^ cases[index].key, 0)
        state, step, time, bits = _keep_steps_before(states, case, steps, day)
        while _end_of(states.stay[state], time, fresh) < day:  # the old draw is one that fits, so this ends
            fresh = draw(fresh, 0)
        steps[step] = (fresh & ~kept_bits) | (bits & kept_bits)
        for later in range(step + 1, len(steps)):
            steps[later] = draw(fresh, later)


@kernel
def _keep_steps_before(states: States, case: Record, steps: Array, day: int) -> tuple[int, int, float, Key]:
    """Write the draws of the stays that ended before a day. Returns the next one's state, step, start and draw."""
    band, is_revised = states.band_of_age[case.age], steps[0] != 0
    state, time, risk_applied = whole(0), _time_of(case), 1.0
    for step in range(len(steps)):
        bits = steps[step] if is_revised else draw(case.key, -1 - state)
        end = _end_of(states.stay[state], time, bits)
        if end >= day:
            return state, step, time, bits
        steps[step], time = bits, end
        if _has_usual_risks(case):
            state = _next_state(states, band, state, _chance_of(bits))
        else:
            state, risk_applied = _next_state_at_other_risks(states, band, state, _chance_of(bits), case, risk_applied)
    raise ValueError("only a course that has not ended can be revised")


@inlined
def _draw_at(case: Record, steps: Array, step: int, state: int) -> Key:
    return steps[step] if steps[0] else draw(case.key, -1 - whole(state))


@inlined
def _has_usual_risks(case: Record) -> bool:
    return (case.symptom_risk == 1) & (case.admission_risk == 1) & (case.death_risk == 1)


@inlined
def _time_of(case: Record) -> float:
    return (case.tick + 0.5) / TICKS_PER_DAY


@inlined
def _end_of(stay: Array, start: float, bits: Key) -> float:
    return min(start + stay[field(bits, 0, QUANTILE_BITS)], _LATEST_DAYS)


@inlined
def _chance_of(bits: Key) -> float:
    return (field(bits, 32, 32) + 0.5) / 2**32


@inlined
def _day_of(time: float) -> int:
    return whole(np.floor(time))


@inlined
def _enter(states: States, state: int, arrivals: Array, cases: Array, walkers: Array, tallies: Tallies) -> None:
    compartment, symptomatic, stay = states.compartment[state], states.symptomatic[state], states.stay[state]
    for index in arrivals:
        case, walker = cases[index], walkers[index]
        move(tallies, case, _day_of(walker.time), walker.compartment, compartment)
        walker.compartment, walker.bits = compartment, draw(case.key, -1 - whole(state))
        prefetch(stay, field(walker.bits, 0, QUANTILE_BITS))
        if symptomatic and walker.onset == np.inf:
            walker.onset = walker.time
            count(tallies, _day_of(walker.time), ONSET, case)


@inlined
def _stay_and_leave(states: States, state: int, arrivals: Array, cases: Array, walks: Walks, tallies: Tallies) -> None:
    stay, infectivity = states.stay[state], states.infectivity[state]
    compartment, symptomatic = states.compartment[state], states.symptomatic[state]
    is_in_bed = compartment in (HOSPITALIZED, ICU)
    has_a_choice = states.successors.shape[1] > 1 and states.successors[state, 1] >= 0
    for index in arrivals:
        case, walker = cases[index], walks.walkers[index]
        start, bits = walker.time, walker.bits
        walker.time = end = _end_of(stay, start, bits)
        if is_in_bed:
            _count_bed(tallies, case, _day_of(start), _day_of(end), compartment)
        if symptomatic:
            note_symptoms(case, walker.onset, end)
        if infectivity > 0:
            span = walks.spans[index, case.spans]
            span.start, span.end, span.infectivity = start, end, infectivity
            span.attends = (
                field(bits, QUANTILE_BITS, _WITHDRAWAL_BITS) + 0.5
            ) / 2**_WITHDRAWAL_BITS >= states.withdrawal[walker.band, state]
            case.spans += 1
        chance = _chance_of(bits)
        if walker.is_usual:
            following = _next_state(states, walker.band, state, chance) if has_a_choice else states.successors[state, 0]
        else:
            following, walker.risk_applied = _next_state_at_other_risks(
                states, walker.band, state, chance, case, walker.risk_applied
            )
        walks.arrivals[np.uint64(following), walks.arrived[np.uint64(following)]] = index
        walks.arrived[np.uint64(following)] += 1


@inlined
def _finish(compartment: int, arrivals: Array, cases: Array, walks: Walks, tallies: Tallies) -> None:
    for index in arrivals:
        case, day = cases[index], _day_of(walks.walkers[index].time)
        note_event(case, END, day)
        if compartment == DEAD:
            count(tallies, day, DEATH, case)
        if case.spans:
            note_event(case, INFECTIOUS_FROM, whole(np.ceil(walks.spans[index, 0].start)))
            note_event(case, INFECTIOUS_UNTIL, whole(np.ceil(walks.spans[index, case.spans - 1].end)))


@inlined
def _count_bed(tallies: Tallies, case: Record, first_day: int, end_day: int, bed: int) -> None:
    if case.event_day[ADMISSION] == NEVER:
        count(tallies, first_day, ADMISSION, case)
    count_stay(tallies, case, first_day, end_day, bed)


@inlined
def _next_state(states: States, band: int, state: int, chance: float) -> int:
    choice = 0
    for earlier in range(states.successors.shape[1] - 1):
        choice += chance >= states.leaves_by[band, state, earlier]
    return states.successors[state, np.uint64(choice)]


@kernel
def _next_state_at_other_risks(
    states: States, band: int, state: int, chance: float, case: Record, risk_applied: float
) -> tuple[int, float]:
    """Scale the branches that seal a worse fate by the case's risk of it, less what earlier branches applied.

    The other branches share the rest. Returns the next state, and the risk that has then been applied.
    """
    risks = (1.0, np.float64(case.symptom_risk), np.float64(case.admission_risk), np.float64(case.death_risk))
    usual_worse = worse = 0.0
    for choice in range(states.successors.shape[1]):
        if _seals_a_worse_fate(states, state, choice):
            usual = _usual_chance(states, band, state, choice)
            usual_worse += usual
            worse += usual * risks[states.fate[states.successors[state, choice]]] / risk_applied
    if usual_worse > 1 - 1e-9 and worse == 0:
        return _next_state(states, band, state, chance), risk_applied
    # With no milder branch, or more than certainty asked for, the worse ones are rescaled to add up to 1.
    total = worse if usual_worse > 1 - 1e-9 else max(worse, 1.0)
    following, applied = state, risk_applied
    for choice in range(states.successors.shape[1]):
        share, risk = _usual_chance(states, band, state, choice), risk_applied
        if _seals_a_worse_fate(states, state, choice):
            risk = risks[states.fate[states.successors[state, choice]]] / total
            share *= risk / risk_applied
        else:
            share *= (1 - worse / total) / max(1 - usual_worse, 1e-9)
        if share > 0 and chance >= 0:
            following, applied, chance = states.successors[state, choice], risk, chance - share
    return following, applied


@inlined
def _seals_a_worse_fate(states: States, state: int, choice: int) -> bool:
    following = states.successors[state, choice]
    return following >= 0 and states.fate[following] > states.fate[state]


@inlined
def _usual_chance(states: States, band: int, state: int, choice: int) -> float:
    return states.leaves_by[band, state, choice] - (states.leaves_by[band, state, choice - 1] if choice else 0.0)
