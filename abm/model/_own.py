"""Run a model that a user wrote: hand it a scenario as plain arrays, and check and complete the table it returns."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.inputs import users_code
from abm.interventions import Abilities, build_schedule
from abm.model._model import Given, Model, Simulator
from abm.results import COMPARTMENTS, FLOWS, Outcome, levels_in_force, with_derived

_LABELS = ("scenario", "replicate", "day", "date", "point")
_ROUNDING = 1e-6  # of the population


@dataclass(frozen=True)
class Setup:
    """One replicate of a scenario, as a model of your own receives it. Arrays have a value for each day."""

    start: dt.date
    days: int
    people: float  # in the region
    imports: Array  # people infected from outside, with the initial infections on day 0
    contacts: Array  # the share of contacts that the contact reductions leave
    levels: Mapping[str, Array]  # the level of each type of intervention in the model's `honours`
    random: np.random.Generator  # the same for one replicate of every scenario


class OwnSimulator(Simulator):
    """One scenario."""

    def __init__(self, model: Model, given: Given) -> None:
        self._model, self._given, self._name = model, given, type(model).__name__
        if type(model).simulate is Model.simulate:
            raise InputError(f"{self._name} has no method simulate(self, setup).", "Add it.", about="model.preset")
        self._people = getattr(model, "population", None) or _people_in_region(given, self._name)
        given.seeding.refuse_all_but(self._name, "initial_infections", "imports_per_day", "import_scale")
        self._imports = given.seeding.imports(given.context)
        self._imports[0] += given.seeding.initial_infections or 0
        abilities = Abilities(self._name, (), model.honours)
        self._schedule = build_schedule(given.interventions, given.context, abilities, self._people)

    def simulate(self, replicate: int) -> Outcome:
        """Call the user's model."""
        context, schedule = self._given.context, self._schedule
        by_type = {
            kind: schedule.levels[:, schedule.kinds() == index, 0] for index, kind in enumerate(self._model.honours)
        }
        contacts = np.prod(1 - by_type.get("contact_reduction", np.zeros((context.days, 0))), axis=1)
        levels = {kind: own.max(axis=1, initial=0) for kind, own in by_type.items()}
        random = np.random.default_rng([self._given.seed, replicate])
        untouched = random.bit_generator.state
        setup = Setup(context.start, context.days, self._people, self._imports.copy(), contacts, levels, random)
        with users_code(type(self._model).simulate):
            daily = _completed(_columns(self._model.simulate(setup), context.days), self._people)
            if not self._model.stochastic and random.bit_generator.state != untouched:
                raise InputError(f"{self._name} draws random numbers.", "Add `stochastic = True` to the class.")
        return Outcome(daily, {"interventions": levels_in_force(schedule.names, schedule.levels)})


def _people_in_region(given: Given, name: str) -> float:
    if given.context.region is None:
        raise InputError(f'{name} needs one, as in region = "MN", or else a field `population`.', about="region")
    return given.context.region.people


def _columns(table: Any, days: int) -> dict[str, Array]:
    if not hasattr(table, "items"):
        raise InputError(f"simulate returned {table!r:.40}.", "Return a data frame, or a dictionary of arrays.")
    columns = {str(name): np.array(values, float) for name, values in table.items() if name not in _LABELS}
    for name, values in columns.items():
        if values.shape != (days,):
            raise InputError(f"simulate gave '{name}' {values.size} values.", f"Give one for each of the {days} days.")
    return columns


def _completed(daily: dict[str, Array], people: float) -> dict[str, Array]:
    """With the measures that follow from those given."""
    if "new_infections" not in daily and "susceptible" not in daily:
        raise InputError("simulate returned neither 'new_infections' nor 'susceptible'.", "Add one of them.")
    if "new_infections" not in daily:
        daily["new_infections"] = -np.diff(daily["susceptible"], prepend=people)
    for total, flow in (("cumulative_infections", "new_infections"), ("dead", "new_deaths")):
        if total in daily:
            daily.setdefault(flow, np.diff(daily[total], prepend=0))
    with_derived(daily)
    daily.setdefault("susceptible", people - daily["cumulative_infections"])
    for name in daily.keys() & {*COMPARTMENTS, *FLOWS}:
        if len(wrong := np.flatnonzero(~(daily[name] >= -_ROUNDING * people) | np.isinf(daily[name]))):
            raise InputError(
                f"simulate makes '{name}' {daily[name][wrong[0]]:g} on day {wrong[0]}.", "Keep it to 0 or more."
            )
    # Whoever the model leaves out counts as recovered, so that the compartments add up to the population.
    daily.setdefault("recovered", people - np.sum([daily[name] for name in COMPARTMENTS if name in daily], axis=0))
    return daily
