"""A scenario is an experiment's keys laid over those of its model's preset, checked and ready to be built."""

import dataclasses
import datetime as dt
import math
from pathlib import Path
from typing import Any

from abm._errors import InputError, suggestion
from abm.agents import AgentParameters
from abm.experiment._dates import with_dates_from_as_of
from abm.experiment._documents import Document, anchored, is_file_name, overlay, plain
from abm.experiment._keys import FAMILIES
from abm.experiment._rehearsal import compile_beside
from abm.experiment._settings import ScenarioSettings
from abm.inputs import (
    Context,
    Store,
    check_range,
    find_class,
    find_region,
    names_code,
    read_capacity,
    read_toml,
    shipped_files,
    validate,
)
from abm.interventions import intervention_from
from abm.model import Given, Model, Simulator
from abm.population import Population, population_for

_DEEPEST_EXTENSION = 10
_PLAIN = (int, float, str, list, tuple)  # defaults that can stand in an experiment file


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A scenario has its values checked, but reads no file and builds nothing until it is asked to."""

    document: Document
    settings: ScenarioSettings
    parameters: Model
    context: Context
    _shared: list[Simulator] = dataclasses.field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def from_document(cls, document: Document, store: Store, as_of: dt.date | None = None) -> "Scenario":
        """Check the top-level keys with the scenario's own laid over them."""
        document = overlay(load_preset(document.get("model"), store).get("defaults", {}), document)
        document = with_dates_from_as_of(document)
        settings = validate(ScenarioSettings, document | _typed_interventions(document, store))
        for name, intervention in settings.interventions.items():
            check_range(intervention.level.stated_values(), 1, f"interventions.{name}.level")
        parameters = model_parameters(settings.model, store)
        given = {key: getattr(settings, key).model_fields_set for key in ("population", "outputs")}
        for key, is_given in (given | {"calendar": settings.calendar, "follow": settings.follow}).items():
            if is_given and key not in parameters.tables_used():
                raise InputError("only agent models use this table.", "Remove it, or change the model.", about=key)
        try:
            region = None if settings.region is None else find_region(settings.region)
        except InputError as error:
            raise error.within("region") from None
        as_of = min(filter(None, (as_of, settings.as_of)), default=None)
        return cls(
            document, settings, parameters, Context(settings.start, settings.days, region, settings.data, as_of, store)
        )

    @property
    def today(self) -> int:
        """Give the day of as_of if it follows data, and otherwise 0."""
        settings = self.settings
        return self.context.day_number(settings.as_of) if settings.follow and settings.as_of else 0

    @property
    def is_stochastic(self) -> bool:
        """Say whether replicates differ."""
        return self.parameters.varies()

    def as_trial(self, days: int) -> "Scenario":
        """Cut it short, which changes none of the days that remain. A trial makes no notes, as nobody asked for it."""
        context = dataclasses.replace(self.context, days=days, store=self.context.store.silent())
        return dataclasses.replace(self, context=context)

    def population(self, replicate: int = 0) -> Population:
        """Build or load the people of an agent model or its twin."""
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
        """Build a new simulator. The replicate matters only if each has a population of its own."""
        settings = self.settings
        given = Given(
            interventions=settings.interventions,
            seeding=settings.seeding,
            outputs=settings.outputs,
            context=self.context,
            seed=settings.seed,
            population=lambda: population or self.population(replicate),
            open_days=settings.calendar.open_days(self.context) if settings.calendar else None,
            follow=settings.follow,
        )
        return self.parameters.build(given)

    def capacity(self) -> dict[str, float | None]:
        """Give the free beds: as stated, or else from data.capacity, or else the model's own."""
        found: dict[str, float | None] = {"beds": None, "icu_beds": None}
        if not self.parameters.tables_used() and math.isfinite(icu_beds := self.simulator().icu_beds):
            found["icu_beds"] = icu_beds
        if "capacity" in self.context.data:
            found |= self.context.read(read_capacity, self.context.file("capacity"))
        return found | self.settings.capacity.model_dump(exclude_none=True)

    def resolved(self) -> dict[str, Any]:
        """Give every value in force, the preset's included."""
        model = {"preset": self.settings.model["preset"]} | model_values(self.settings.model, self.context.store)
        return {"seed": self.settings.seed} | self.document | {"model": model}


def _typed_interventions(document: Document, store: Store) -> Document:
    """Each as an object of its type. What is not even a table is left for the settings to refuse."""
    tables = document.get("interventions")
    if not isinstance(tables, dict):
        return {}
    typed = {
        name: intervention_from(table, f"interventions.{name}", store)
        for name, table in tables.items()
        if isinstance(table, dict)
    }
    return {"interventions": tables | typed}


def load_preset(model: Any, store: Store) -> Document:
    """Read the values of the preset that a [model] table names, its [defaults] included."""
    name = model.get("preset") if isinstance(model, dict) else None
    if not isinstance(name, str):
        raise InputError(
            'name the model under [model], as in preset = "fred".',
            suggestion("", shipped_files("params")),
            about="model.preset",
        )
    if names_code(name):
        fields = find_class(name, {}, Model, "model.preset", store).model_fields
        return {key: plain(field.default) for key, field in fields.items() if isinstance(field.default, _PLAIN)}
    return store.get(("preset", name), lambda: _read(name, 0))


def model_values(model: Document, store: Store) -> Document:
    """Give the preset's values, overridden. A table with its own `family`, such as a checkpoint's, inherits none."""
    preset = {} if "family" in model else load_preset(model, store)
    values = {key: value for key, value in preset.items() if key != "defaults"}
    return overlay(
        values, {key: value for key, value in model.items() if key != "preset"}, ("model",), ({"model": model},)
    )


def model_parameters(model: Document, store: Store) -> Model:
    """Make the model of a [model] table: the preset's values, overridden and checked."""
    values = model_values(model, store)
    if names_code(model.get("preset")):
        return validate(find_class(model["preset"], {}, Model, "model.preset", store), values, "model")
    family = str(values.get("family"))
    if family not in FAMILIES:
        raise InputError("the preset needs one, or `extends`.", suggestion(family, FAMILIES), about="model.family")
    return validate(find_class(family, FAMILIES, Model, "model.family", store), values, "model")


def _read(name: str, depth: int) -> Document:
    presets = shipped_files("params")
    if not is_file_name(name) and name.lower() not in presets:
        raise InputError(f"there is no preset '{name}'.", suggestion(name, presets), about="model.preset")
    path = Path(name) if is_file_name(name) else presets[name.lower()]
    if depth > _DEEPEST_EXTENSION:
        raise InputError("`extends` goes round in a circle.", "Make one preset extend a shipped one.", about=path)
    values = anchored(read_toml(path), path.parent, ("model",))
    if not isinstance(values.get("defaults", {}), dict):
        raise InputError("defaults should be a table, with start and days.", about=path)
    return overlay(_read(str(values.pop("extends")), depth + 1), values, ("model",)) if "extends" in values else values
