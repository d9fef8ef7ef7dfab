"""What the compartmental models share: their populations, their solver and their tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm._compile import Array, inlined, kernel
from abm.inputs import Context, Positive, Region, Schema, find_region
from abm.interventions import Schedule
from abm.results import FLOWS, Breakdown, Outcome, age_band_labels, levels_in_force

_STEPS_PER_FASTEST_STAY = 4  # keeps the solver's relative error under 1e-6


class PaperPopulation(Schema):
    """The [paper] table: the authors' own figures for their own state."""

    region: str
    people: tuple[Positive, ...]


def region_of(context: Context, paper: PaperPopulation) -> Region:
    """Return the experiment's region, or else the paper's."""
    return context.region or find_region(paper.region)


def people_in_bands(context: Context, first_ages: tuple[int, ...], paper: PaperPopulation) -> Array:
    """Count the region's people by age band. In the paper's state they are the paper's, so its results come out."""
    region = region_of(context, paper)
    if region == find_region(paper.region):
        return np.array(paper.people, float)
    return np.add.reduceat(people_by_five_years(region, context), np.array(first_ages) // 5)


def people_by_five_years(region: Region, context: Context) -> Array:
    """Count a region's people in five-year bands, from 0-4 to 85 and over."""
    return context.store.get(("people by age", region), lambda: region.people_by_age().to_numpy())


def steps_per_day(*rates_per_day: float) -> int:
    """Choose how finely to solve equations that have these rates."""
    return max(_STEPS_PER_FASTEST_STAY, int(np.ceil(_STEPS_PER_FASTEST_STAY * max(rates_per_day))))


def runge_kutta(derivative: Callable[..., None]) -> Callable[..., None]:
    """Compile a day of classical Runge-Kutta steps for derivative(rates, inputs, time of day, state, out).

    Inputs change only at whole days, so no step straddles a switch. The method keeps every linear invariant,
    and so conserves people to rounding error.
    """

    @kernel
    def advance_day(rates: Any, inputs: Any, state: Array, work: Array, steps: int) -> None:
        trial, slope, change, length = work[0], work[1], work[2], 1 / steps
        for step in range(steps):
            for index in range(len(state)):
                trial[index], change[index] = state[index], 0.0
            for offset, weight, reach in ((0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)):
                derivative(rates, inputs, (step + offset) * length, trial, slope)
                for index in range(len(state)):
                    change[index] += weight * slope[index]
                    trial[index] = state[index] + reach * length * slope[index]
            for index in range(len(state)):
                state[index] += change[index] * length / 6

    return advance_day


@inlined
def highest_level(levels: Array, kinds: Array, kind: int) -> float:
    """Return the highest of one day's levels among the interventions of one kind."""
    level = 0.0
    for index in range(len(kinds)):
        if kinds[index] == kind:
            level = max(level, levels[index, 0])
    return level


@inlined
def share_remaining(levels: Array, kinds: Array, kind: int) -> float:
    """Return the share of contacts that one day's reductions of one kind leave. They multiply."""
    remaining = 1.0
    for index in range(len(kinds)):
        if kinds[index] == kind:
            remaining *= 1 - levels[index, 0]
    return remaining


def assemble_outcome(
    measures: tuple[str, ...],
    history: Array,
    schedule: Schedule,
    levels: Array,
    by_age: tuple[tuple[int, ...], Array, Array] | None = None,
) -> Outcome:
    """Make an Outcome from a history of [day, measure].

    `by_age` is the bands' first ages, their people, and their flows as [day, band, FLOWS].
    """
    breakdowns = {"interventions": levels_in_force(schedule.names, levels)}
    if by_age:
        first_ages, people, flows = by_age
        breakdowns["by_age"] = Breakdown("age_band", age_band_labels(first_ages), FLOWS, flows, people)
    return Outcome(dict(zip(measures, history.T, strict=True)), breakdowns)
