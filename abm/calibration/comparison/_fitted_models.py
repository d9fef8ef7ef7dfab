"""Set a compartmental model up from the agents' facts, fit it to their baseline, and give it their scenarios."""

import functools
import math
from typing import Any

import numpy as np

from abm._compile import Array
from abm._errors import InputError, is_refusal
from abm.biology import Biology
from abm.calibration.comparison._facts import baseline_mean, measure_facts, profile_of
from abm.calibration.comparison._fit import fit_unknowns, has_declined
from abm.calibration.comparison._orders import cuts_of
from abm.compartmental import Comparable, Unknown
from abm.experiment import Definition, Document, Plan, Scenario, Task
from abm.inputs import Store
from abm.results import RunTables, weekly_mean

SHARED_KEYS = ("region", "start", "days")  # every model takes these from the agents' baseline
_FOLLOWED_KEYS = ("interventions", "capacity")  # a scenario may differ from the baseline in these alone
_NEAR_BOUND = 0.01
_FAR_OFF = 0.25  # of the agents' peak


class Fitter:
    """What all the fitted models share: the agents' facts, curve and orders."""

    def __init__(self, twin: Definition, agents: RunTables, last_day: int, store: Store) -> None:
        self._twin, self._store = twin, store
        self._baseline = twin.scenario(twin.baseline, store)
        self._facts = measure_facts(profile_of(self._baseline), agents)
        self._last_day = last_day
        self._infections = self._as_fitted(baseline_mean(agents, "new_infections"))
        self._cuts = functools.cache(lambda name: cuts_of(twin, name, agents, store))

    def left_out(self, model: Comparable) -> dict[str, str]:
        """The scenarios that the model cannot run, each with the reason."""
        if not self._infections.any():
            return dict.fromkeys(self._twin.scenario_names, "No epidemic to fit")
        lacking = {name: self._lacking(model, name) for name in self._twin.scenario_names}
        if reason := lacking[self._twin.baseline]:
            return dict.fromkeys(lacking, f"Cannot represent {reason}, which the baseline has")
        return {name: f"Cannot represent {reason}" for name, reason in lacking.items() if reason}

    def fit(self, name: str, model: Comparable) -> tuple[Definition, dict[str, Any]]:
        """The fitted model's experiment, and for the report, what it was given and what was fitted."""
        twin, left_out = self._twin, self.left_out(model)
        scenarios = {own: self._scenario(model, own) for own in twin.scenario_names if own not in left_out}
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
        of_orders = map(model.cannot_represent, scenario.settings.interventions.values())
        return next(filter(None, (*_beyond_one_wave(scenario), *of_orders)), None)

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
            own.ages or own.who or own.school is not None for own in seeding.introductions
        ),
    }
    return [name for name, is_there in features.items() if is_there]
