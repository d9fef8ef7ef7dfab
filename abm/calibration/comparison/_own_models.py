"""Set a user's own model beside the agents."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.calibration.comparison._fitted_models import SHARED_KEYS
from abm.compartmental import COMPARABLE, AgentFacts, Comparable, Unknown, comparison_defaults
from abm.experiment import Definition, Plan, Task
from abm.inputs import Store, find_class
from abm.interventions import Intervention
from abm.model import Model

_TRIAL_SEED_SHARE = 1e-4


def comparable_models(names: tuple[str, ...], twin: Definition, store: Store) -> dict[str, Comparable]:
    """By the name under which each is reported."""
    models: dict[str, Comparable] = {}
    for name in dict.fromkeys(names):
        if name in COMPARABLE:
            models[name] = COMPARABLE[name]
            continue
        kind = find_class(name, dict.fromkeys(COMPARABLE, ""), Model, "compare.models", store)
        if kind.__name__.lower() in ("agents", "twin", *map(str.lower, models), *COMPARABLE):
            raise InputError(f"another model is named {kind.__name__}.", "Rename the class.", about="compare.models")
        models[kind.__name__] = _OwnModel(name, kind, twin, store)
    return models


class _OwnModel(Comparable):
    """Its seeds are fitted, and each positive number among its keys that changes its infections."""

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
        return self._table

    def given(self, facts: AgentFacts, unknowns: Mapping[str, Unknown]) -> list[str]:
        return [
            "the number of people",
            *(f"nothing for {key}, which stays at its own {value}" for key, value in self._kept.items()),
        ]

    def unknowns(self, facts: AgentFacts, has_declined: bool) -> dict[str, Unknown]:
        factors = comparison_defaults()["own_key_factor"]
        own = {f"model.{key}": Unknown(key, *np.multiply(factors, value)) for key, value in self._fitted.items()}
        return own | {"seeds": super().unknowns(facts, has_declined)["seeds"]}

    def tables(self, facts: AgentFacts, values: Mapping[str, float]) -> dict[str, Any]:
        own = {key: values[f"model.{key}"] for key in self._fitted}
        return {"model": self._table | own, "seeding": {"initial_infections": values["seeds"]}}

    def cannot_represent(self, order: Intervention) -> str | None:
        return super().cannot_represent(order) if "contact_reduction" in self._kind.honours else "a cut in contacts"

    def _infections(self, values: dict[str, float]) -> Array:
        baseline, twin = self._baseline, self._twin
        document = {key: value for key, value in baseline.document.items() if key in SHARED_KEYS}
        document |= {"model": self._table | values, "seeding": {"initial_infections": _TRIAL_SEED_SHARE * self._people}}
        trial = Definition(document, self._kind.__name__, twin.source, twin.folder)
        plan = Plan(trial, baseline.context.store, as_written=True)
        return plan.simulate(Task(trial.baseline)).daily["new_infections"]
