"""The interface of every model, and the simulator that runs a model of a user's own."""

import abc
import datetime as dt
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from abm._compile import Array
from abm._errors import InputError, users_code
from abm.inputs import MAX_AGE, Context, Schema, Whole
from abm.interventions import Abilities, Intervention, Seeding, build_schedule
from abm.model._calendar import OpenDays
from abm.model._following import Follow
from abm.population import Population
from abm.results import AGE_BAND_STARTS, COMPARTMENTS, FLOWS, Outcome, levels_in_force, with_derived

_LABELS = ("scenario", "replicate", "day", "date", "point")
_ROUNDING = 1e-6  # of the population


class Outputs(Schema):
    """The keys of [outputs]: the tables that an agent model adds on request, and those that it leaves out."""

    areas: Literal["county", "area"] = "county"
    line_list: bool = False
    split_by: str | None = None
    age_bands: tuple[Annotated[Whole, Field(le=MAX_AGE)], ...] = AGE_BAND_STARTS
    leave_out: tuple[Literal["by_age", "by_area"], ...] = ()

    @field_validator("age_bands")
    @classmethod
    def _in_order(cls, first_ages: tuple[int, ...]) -> tuple[int, ...]:
        if first_ages[:1] != (0,) or any(later <= age for age, later in itertools.pairwise(first_ages)):
            raise ValueError("it lists each band's first age. Start it at 0 and make it increase.")
        return first_ages


@dataclass(frozen=True)
class Given:
    """All that a scenario gives its model, beside the model's own keys."""

    interventions: Mapping[str, Intervention]
    seeding: Seeding
    outputs: Outputs
    context: Context
    seed: int
    population: Callable[[], Population]  # built only if it is called
    open_days: OpenDays | None = None  # if it has a [calendar]
    follow: Follow | None = None


@dataclass(frozen=True)
class Setup:
    """One replicate of a scenario, as a model of your own receives it. Arrays have a value for each day.

    Attributes:
        start: The date of day 0.
        days: The number of days to simulate.
        people: The region's population, or the model's field `population` if it has one.
        imports: The people who are infected from outside, with the initial infections on day 0.
        contacts: The share of contacts that the contact reductions leave.
        levels: The level of each type of intervention in the model's `honours`.
        random: A generator of random numbers, which is the same for one replicate of every scenario.

    Example:
        >>> import abm
        >>> class ImportsAlone(abm.Model):
        ...     def simulate(self, setup: abm.Setup) -> dict:
        ...         return {"new_infections": setup.imports * setup.contacts}
        >>> experiment = abm.Experiment(
        ...     region="DE",
        ...     start="2026-01-05",
        ...     days=3,
        ...     model={"preset": ImportsAlone},
        ...     seeding={"imports_per_day": 10},
        ...     interventions={"distancing": {"type": "contact_reduction", "level": 0.5, "first_day": 2}},
        ... )
        >>> abm.run(experiment).daily["new_infections"].tolist()
        [10.0, 10.0, 5.0]
    """

    start: dt.date
    days: int
    people: float
    imports: Array
    contacts: Array
    levels: Mapping[str, Array]
    random: np.random.Generator


class Simulator(abc.ABC):
    """One scenario, ready to run. Replicates may be simulated in any order, from any thread."""

    population: Population | None = None  # of a model whose replicates each hold a state for every agent
    icu_beds: float = float("inf")  # of a model that limits them itself

    @abc.abstractmethod
    def simulate(self, replicate: int) -> Outcome:
        """Simulate one replicate. The same replicate always gives the same outcome."""

    def details(self) -> dict[str, Any]:
        """Return what it solved for or derived, for the run's record."""
        return {}

    def own_tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that describe the scenario, not its replicates, by the name of their file."""
        return {}


class Model(Schema):
    """The base of a model of your own. Its fields are the keys of [model], and `simulate` returns its daily measures.

    Attributes:
        stochastic: Set it to True if the model draws from `setup.random`, so that replicates differ.
        honours: The types of intervention that the model applies. Any other is refused.

    Example:
        The examples of its members go on from this one.

        >>> import abm, numpy as np
        >>> class Halving(abm.Model):
        ...     first_cases: float = 64.0
        ...
        ...     def simulate(self, setup: abm.Setup) -> dict:
        ...         return {"new_infections": self.first_cases / 2 ** np.arange(setup.days)}
        >>> model = {"preset": Halving, "first_cases": 8}
        >>> experiment = abm.Experiment(region="DE", start="2026-01-05", days=3, model=model)
    """

    stochastic: ClassVar[bool] = False
    honours: ClassVar[tuple[str, ...]] = ("contact_reduction",)

    def simulate(self, setup: Setup) -> Any:
        """Simulate one replicate, and return a data frame or a dictionary of arrays, with a value for each day.

        It must have `susceptible` or `new_infections`, and may have any other measures.

        Args:
            setup: The scenario's days, people, imports and interventions.

        Example:
            >>> abm.run(experiment).daily["new_infections"].tolist()
            [8.0, 4.0, 2.0]
        """
        raise NotImplementedError

    def build(self, given: Given) -> Simulator:
        """Prepare a scenario. The shipped models, which follow triggers day by day, replace this, not `simulate`."""
        return _UsersSimulator(self, given)

    def varies(self) -> bool:
        """Say whether replicates differ."""
        return self.stochastic

    def tables_used(self) -> tuple[str, ...]:
        """Say which of [population], [outputs], [calendar] and [follow] it reads."""
        return ()


class _UsersSimulator(Simulator):
    """Runs a user's model: it hands over a scenario as plain arrays, and checks and completes the table."""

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
        levels = {kind: of_type.max(axis=1, initial=0) for kind, of_type in by_type.items()}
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
    """Check a user's measures, and add those that follow from them."""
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
