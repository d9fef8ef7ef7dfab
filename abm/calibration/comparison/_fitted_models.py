"""Set a shipped or a user's model up from the agents' facts, fit it to their baseline, and give it their scenarios."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from abm._compile import Array
from abm._errors import InputError, is_refusal
from abm.biology import Biology
from abm.calibration.comparison._facts import baseline_mean, cuts_of, measure_facts, profile_of
from abm.compartmental import COMPARABLE, AgentFacts, Comparable, Unknown, comparison_defaults
from abm.experiment import Definition, Document, Plan, Scenario, Task, sobol_points
from abm.inputs import Store, find_class
from abm.interventions import Intervention
from abm.model import Model
from abm.results import RunTables, weekly_mean

SHARED_KEYS = ("region", "start", "days")  # every model takes these from the agents' baseline
_FOLLOWED_KEYS = ("interventions", "capacity")  # a scenario may differ from the baseline in these alone
_NEAR_BOUND = 0.01
_FAR_OFF = 0.25  # of the agents' peak
_TRIED, _REFINED = 64, 3  # points of a first coarse pass, and the best of them from which a search starts
_LEAST_MEAN = 0.5  # people a day; the agents' imports go on where a model predicts nothing
_TRIAL_SEED_SHARE = 1e-4


class Fitter:
    """A fitter holds what all the fitted models share: the agents' facts, curve and interventions."""

    def __init__(self, twin: Definition, agents: RunTables, last_day: int, store: Store) -> None:
        self._twin, self._store = twin, store
        self._baseline = twin.scenario(twin.baseline, store)
        self._facts = measure_facts(profile_of(self._baseline), agents)
        self._last_day = last_day
        self._infections = self._as_fitted(baseline_mean(agents, "new_infections"))
        self._cuts = functools.cache(lambda name: cuts_of(twin, name, agents, store))

    def left_out(self, model: Comparable) -> dict[str, str]:
        """Name the scenarios that the model cannot run, each with the reason."""
        if not self._infections.any():
            return dict.fromkeys(self._twin.scenario_names, "No epidemic to fit")
        lacking = {name: self._lacking(model, name) for name in self._twin.scenario_names}
        if reason := lacking[self._twin.baseline]:
            return dict.fromkeys(lacking, f"Cannot represent {reason}, which the baseline has")
        return {name: f"Cannot represent {reason}" for name, reason in lacking.items() if reason}

    def fit(self, name: str, model: Comparable) -> tuple[Definition, dict[str, Any]]:
        """Fit a model. Return its experiment and, for the report, what it was given and what was fitted."""
        twin, left_out = self._twin, self.left_out(model)
        scenarios = {each: self._scenario(model, each) for each in twin.scenario_names if each not in left_out}
        document = self._baseline.document
        common = {key: document[key] for key in SHARED_KEYS if key in document} | {"baseline": twin.baseline}

        def definition(values: dict[str, float], scenarios: Document) -> Definition:
            tables = common | model.tables(self._facts, values) | {"scenarios": scenarios}
            return Definition(tables, name, f"{twin.source} ({name})", twin.folder)

        trial_days = min(self._last_day + 4, self._baseline.context.days)  # with what the last weekly mean needs

        def simulate(values: dict[str, float]) -> Array:
            trial = Plan(definition(values, {twin.baseline: scenarios[twin.baseline]}), self._store, as_written=True)
            try:
                daily = trial.simulate(Task(twin.baseline), days=trial_days).daily
            except InputError as error:  # values that the model refuses, such as more cases than people of some age
                if not is_refusal(error):
                    raise
                return np.zeros(len(self._infections))
            return self._as_fitted(daily["new_infections"])

        unknowns = model.unknowns(self._facts, has_declined(self._infections))
        values = fit_unknowns(unknowns, simulate, self._infections)
        self._note_misfit(name, unknowns, values, simulate(values))
        fitted = {unknown.label: values[key] for key, unknown in unknowns.items()}
        return definition(values, scenarios), {"given": model.given(self._facts, unknowns), "fitted": fitted}

    def _as_fitted(self, infections: Array) -> Array:
        """Without day 0, whose infections are seeds, and without the weekends that only the agents have."""
        return weekly_mean(infections[1:])[: self._last_day]

    def _lacking(self, model: Comparable, name: str) -> str | None:
        scenario, baseline = self._twin.scenario(name, self._store), self._baseline.document
        for key in sorted({*scenario.document, *baseline} - set(_FOLLOWED_KEYS)):
            if scenario.document.get(key) != baseline.get(key):
                return f"a change of {key}"
        of_interventions = map(model.cannot_represent, scenario.settings.interventions.values())
        return next(filter(None, (*_beyond_one_wave(scenario), *of_interventions)), None)

    def _scenario(self, model: Comparable, name: str) -> Document:
        cuts = self._cuts(name)
        return model.scenario(cuts) if cuts else {}

    def _note_misfit(self, name: str, unknowns: dict[str, Unknown], values: dict[str, float], curve: Array) -> None:
        for key, unknown in unknowns.items():
            if any(math.isclose(values[key], end, rel_tol=_NEAR_BOUND) for end in (unknown.low, unknown.high)):
                self._store.note(f"{name}: its {unknown.label} is fitted at an end of its range. Doubt the model.")
        if (error := np.abs(curve - self._infections).max() / max(self._infections.max(), 1)) > _FAR_OFF:
            self._store.note(
                f"{name} cannot follow the agents' curve closely: on one of the days fitted it is off by "
                f"{error:.0%} of their peak."
            )


def _beyond_one_wave(scenario: Scenario) -> list[str]:
    """The facts and cuts that the models are given hold for one strain, among people who are all susceptible."""
    biology, seeding = scenario.parameters, scenario.settings.seeding
    assert isinstance(biology, Biology)
    features = {
        "prior immunity": seeding.initial_immune,
        "waning immunity": biology.immunity_lasts,
        "variants": biology.variants,
        "seasonality": biology.seasonality,
        "a start in mid-epidemic": seeding.recent,
        "introductions among some ages": any(
            introduction.ages or introduction.who or introduction.school is not None
            for introduction in seeding.introductions
        ),
    }
    return [name for name, is_there in features.items() if is_there]


def has_declined(infections: Array) -> bool:
    """Say whether this stretch of a smoothed curve holds the fall of an epidemic as well as its rise."""
    return bool(infections[infections.argmax() :].min() < comparison_defaults()["declined_to"] * infections.max())


def fit_unknowns(
    unknowns: Mapping[str, Unknown], simulate: Callable[[dict[str, float]], Array], infections: Array
) -> dict[str, float]:
    """Find the values of highest Poisson likelihood, under which the many infections near the peak outweigh the early
    few.

    Until the decline the last week counts for more, as a projection should start from where the epidemic is.
    """
    low, high = np.log([(unknown.low, unknown.high) for unknown in unknowns.values()]).T
    weights = np.ones(len(infections))
    weights[-7:] = 1 if has_declined(infections) else comparison_defaults()["last_week_weight"]

    def values(point: Array) -> dict[str, float]:
        return dict(zip(unknowns, np.exp(low + point * (high - low)).tolist(), strict=True))

    def deviances(point: Array) -> Array:
        mean, seen = simulate(values(point)).clip(0) + _LEAST_MEAN, infections + _LEAST_MEAN
        return np.sign(mean - seen) * np.sqrt(2 * weights * special.kl_div(seen, mean).clip(0))

    starts = sorted(sobol_points(_TRIED, len(unknowns), 0), key=lambda point: np.square(deviances(point)).sum())
    searches = [optimize.least_squares(deviances, start, bounds=(0, 1), ftol=1e-6) for start in starts[:_REFINED]]
    return values(min(searches, key=lambda search: search.cost).x)


def comparable_models(names: tuple[str, ...], twin: Definition, store: Store) -> dict[str, Comparable]:
    """Find the models of compare.models, by the name under which each is reported."""
    models: dict[str, Comparable] = {}
    for name in dict.fromkeys(names):
        if name in COMPARABLE:
            models[name] = COMPARABLE[name]
            continue
        kind = find_class(name, dict.fromkeys(COMPARABLE, ""), Model, "compare.models", store)
        if kind.__name__.lower() in ("agents", "twin", *map(str.lower, models), *COMPARABLE):
            raise InputError(f"another model is named {kind.__name__}.", "Rename the class.", about="compare.models")
        models[kind.__name__] = _UsersModel(name, kind, twin, store)
    return models


class _UsersModel(Comparable):
    """This makes a user's model comparable.

    Its seeds are fitted, and each positive number among its keys that changes its infections.
    """

    def __init__(self, reference: str, kind: type[Model], twin: Definition, store: Store) -> None:
        self._kind, self._twin, self._baseline = kind, twin, twin.scenario(twin.baseline, store)
        population = self._baseline.population()
        self._people = float(len(population) * population.people_per_agent)
        self._table: dict[str, Any] = {"preset": reference}
        self._table |= {"population": self._people} if "population" in kind.model_fields else {}
        defaults = {key: field.default for key, field in kind.model_fields.items() if key not in self._table}
        usual = self._infections({})
        self._fitted = {
            key: value
            for key, value in defaults.items()
            if type(value) is float and value > 0 and not np.array_equal(self._infections({key: 0.9 * value}), usual)
        }
        self._kept = {key: value for key, value in defaults.items() if key not in self._fitted}

    def model_table(self, facts: AgentFacts, r0: float, generation_days: float) -> dict[str, Any]:
        """Give its [model] table, which takes nothing from the agents but their number."""
        return self._table

    def given(self, facts: AgentFacts, unknowns: Mapping[str, Unknown]) -> list[str]:
        """List what it was given, for the report."""
        return [
            "the number of people",
            *(f"nothing for {key}, which stays at its own {value}" for key, value in self._kept.items()),
        ]

    def unknowns(self, facts: AgentFacts, has_declined: bool) -> dict[str, Unknown]:
        """Give the range of each value that is fitted."""
        factors = comparison_defaults()["own_key_factor"]
        fitted = {f"model.{key}": Unknown(key, *np.multiply(factors, value)) for key, value in self._fitted.items()}
        return fitted | {"seeds": super().unknowns(facts, has_declined)["seeds"]}

    def tables(self, facts: AgentFacts, values: Mapping[str, float]) -> dict[str, Any]:
        """Write its tables with these fitted values."""
        fitted = {key: values[f"model.{key}"] for key in self._fitted}
        return {"model": self._table | fitted, "seeding": {"initial_infections": values["seeds"]}}

    def cannot_represent(self, intervention: Intervention) -> str | None:
        """Name what it lacks for this intervention, if anything."""
        return (
            super().cannot_represent(intervention) if "contact_reduction" in self._kind.honours else "a cut in contacts"
        )

    def _infections(self, values: dict[str, float]) -> Array:
        baseline, twin = self._baseline, self._twin
        document = {key: value for key, value in baseline.document.items() if key in SHARED_KEYS}
        document |= {"model": self._table | values, "seeding": {"initial_infections": _TRIAL_SEED_SHARE * self._people}}
        trial = Definition(document, self._kind.__name__, twin.source, twin.folder)
        plan = Plan(trial, baseline.context.store, as_written=True)
        return plan.simulate(Task(trial.baseline)).daily["new_infections"]
