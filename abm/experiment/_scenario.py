"""One scenario with all its values settled, and the model that runs it."""

import dataclasses
import datetime as dt
import math
from typing import Any

from abm._errors import InputError
from abm.agents import AgentParameters
from abm.experiment._documents import Document, overlay
from abm.experiment._presets import load_preset, model_parameters, model_values
from abm.experiment._rehearsal import compile_beside
from abm.experiment._settings import ScenarioSettings
from abm.inputs import Context, Store, check_range, find_region, read_capacity, validate
from abm.interventions import intervention_from
from abm.model import Given, Model, Simulator
from abm.population import Population, population_for


@dataclasses.dataclass(frozen=True)
class Scenario:
    """Checked, but with no file read and nothing built yet."""

    document: Document
    settings: ScenarioSettings
    parameters: Model
    context: Context
    _shared: list[Simulator] = dataclasses.field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def from_document(cls, document: Document, store: Store, as_of: dt.date | None = None) -> "Scenario":
        """From the top-level keys with the scenario's own laid over them."""
        document = overlay(load_preset(document.get("model"), store).get("defaults", {}), document)
        settings = validate(ScenarioSettings, document | _typed_interventions(document, store))
        for name, intervention in settings.interventions.items():
            check_range(intervention.level.stated_values(), 1, f"interventions.{name}.level")
        parameters = model_parameters(settings.model, store)
        given = {key: getattr(settings, key).model_fields_set for key in ("population", "outputs")}
        for key, is_given in (given | {"calendar": settings.calendar}).items():
            if is_given and key not in parameters.tables_used():
                raise InputError("only agent models use this table.", "Remove it, or change the model.", about=key)
        try:
            region = None if settings.region is None else find_region(settings.region)
        except InputError as error:
            raise error.within("region") from None
        return cls(
            document, settings, parameters, Context(settings.start, settings.days, region, settings.data, as_of, store)
        )

    @property
    def is_stochastic(self) -> bool:
        """Whether replicates differ."""
        return self.parameters.varies()

    def as_trial(self, days: int) -> "Scenario":
        """Cut it short, which changes none of the days that remain. A trial makes no notes, as nobody asked for it."""
        context = dataclasses.replace(self.context, days=days, store=self.context.store.silent())
        return dataclasses.replace(self, context=context)

    def population(self, replicate: int = 0) -> Population:
        """Of an agent model or its twin."""
        if isinstance(self.parameters, AgentParameters):
            compile_beside(self.settings.model["preset"], self.parameters.disease_stage())
        return population_for(self.settings.population, self.context.region, self.context.store, replicate)

    def simulator(self, replicate: int = 0, population: Population | None = None) -> Simulator:
        """Give a replicate's simulator. All share one, except for those with people of their own."""
        if population or self.settings.population.per_replicate:
            return self.build(replicate, population)
        if not self._shared:
            self._shared.append(self.build())
        return self._shared[0]

    def build(self, replicate: int = 0, population: Population | None = None) -> Simulator:
        """The model. The replicate matters only if each has a population of its own."""
        settings = self.settings
        given = Given(
            interventions=settings.interventions,
            seeding=settings.seeding,
            outputs=settings.outputs,
            context=self.context,
            seed=settings.seed,
            population=lambda: population or self.population(replicate),
            open_days=settings.calendar.open_days(self.context) if settings.calendar else None,
        )
        return self.parameters.build(given)

    def capacity(self) -> dict[str, float | None]:
        """Free beds: as stated, or else from data.capacity, or else the model's own."""
        found: dict[str, float | None] = {"beds": None, "icu_beds": None}
        if not self.parameters.tables_used() and math.isfinite(icu_beds := self.simulator().icu_beds):
            found["icu_beds"] = icu_beds
        if "capacity" in self.context.data:
            found |= self.context.read(read_capacity, self.context.file("capacity"))
        return found | self.settings.capacity.model_dump(exclude_none=True)

    def resolved(self) -> dict[str, Any]:
        """Every value in force, the preset's included."""
        model = {"preset": self.settings.model["preset"]} | model_values(self.settings.model, self.context.store)
        return {"seed": self.settings.seed} | self.document | {"model": model}


def _typed_interventions(document: Document, store: Store) -> Document:
    """Each as an object of its type. What is not even a table is left for the settings to refuse."""
    tables = document.get("interventions")
    if not isinstance(tables, dict):
        return {}
    typed = {
        name: intervention_from(own, f"interventions.{name}", store)
        for name, own in tables.items()
        if isinstance(own, dict)
    }
    return {"interventions": tables | typed}
