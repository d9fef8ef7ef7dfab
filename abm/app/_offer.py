"""What the page offers: the regions, the shipped diseases, and the shipped types of intervention."""

import dataclasses
import functools
import inspect
from typing import Any

from abm.agents import AgentParameters
from abm.app._fields import Field, fields_of
from abm.experiment import DATA_KINDS, ScenarioSettings, get_value, load_preset, model_parameters
from abm.inputs import DataFile, Store, county_name, county_table, shared_parameters, shipped_files, state_table
from abm.interventions import TYPES, shipped_type
from abm.results import FLOWS

# The keys of a scenario that the form shows, where the schema has them. The rest keep their defaults.
_SCENARIO_PATHS = (
    *("start", "days", "seeding.initial_infections", "seeding.imports_per_day", "seeding.initial_immune"),
    *("model.r0", "model.transmissibility", "capacity.beds", "capacity.icu_beds"),
    *("replicates", "population.people_per_agent", "seed"),
)
_SIGNALS = (*FLOWS, "hospitalized", "icu")
# What a file of counts may hold: its key under [data], and the model's measure that it is drawn over.
COUNTS = {key: kind.flows[0] for key, kind in DATA_KINDS.items() if kind.flows}


def app_parameters() -> dict[str, Any]:
    """Read the app's first values and its limits, from params/common/app.toml."""
    return shared_parameters("app")


@functools.cache
def regions() -> dict[str, int]:
    """Count the people in each state and county, by its name."""
    people = county_table()["population"]
    states = people.groupby(lambda county: state_table().at[county[:2], "name"]).sum()
    return {**states.to_dict(), **people.rename(county_name).to_dict()}


def reading_fields() -> list[Field]:
    """List the fields that settle what a file of counts leaves open."""
    return [Field(("column",), "name"), *fields_of(DataFile, {})]


@dataclasses.dataclass(frozen=True)
class Disease:
    """A shipped preset of an agent model."""

    name: str
    preset: dict[str, Any]

    @property
    def defaults(self) -> dict[str, Any]:
        """The keys of a scenario, before anything is entered."""
        first = app_parameters()
        general = {key: first[key] for key in ("start", "days", "replicates")}
        general["seeding"] = {"initial_infections": first["initial_infections"]}
        return general | self.preset.get("defaults", {})

    def scenario_fields(self) -> dict[Field, Any]:
        """Return the fields of a scenario, each with its first value.

        A key whose default is a curve or a list has no field.
        """
        of_model = [
            Field(("model", key), "number", self.preset[key])
            for key in self.preset
            if f"model.{key}" in _SCENARIO_PATHS
        ]
        parts = [
            field
            for key, info in ScenarioSettings.model_fields.items()
            if key in ("seeding", "capacity", "population")
            for field in fields_of(info.annotation, {}, (key,))  # type: ignore[arg-type]
        ]
        by_path = {".".join(field.keys): field for field in (*fields_of(ScenarioSettings, {}), *parts, *of_model)}
        fields = {}
        for field in (by_path[path] for path in _SCENARIO_PATHS if path in by_path):
            given = get_value(self.defaults, field.keys)
            if not isinstance(first := field.default if given is None else given, dict | list):
                fields[field] = first
        return fields

    def intervention_fields(self, type_name: str) -> list[Field]:
        """List the fields of a type: its level and dates, then its own, then the rest of those that all share."""
        names = {"vaccine": list(self.preset.get("vaccines", ())), "test": list(self.preset.get("tests", ()))}
        kind = shipped_type(type_name)
        assert kind is not None
        fields = fields_of(kind, names | {"measure": _SIGNALS})
        return [field for field in fields if not (field.keys == ("places",) and kind.own_place)]

    def intervention_types(self) -> list[str]:
        """List the types that the disease has the means for: there is no vaccination without a vaccine."""
        return [
            name
            for name in TYPES
            if not any(f.is_required and f.kind == "choice" and not f.choices for f in self.intervention_fields(name))
        ]


def explanation(type_name: str) -> str:
    """Say what a type's level means, in the words of its class."""
    return (inspect.getdoc(shipped_type(type_name)) or "").partition("\n\n")[0].replace("`", "")


@functools.cache
def diseases() -> dict[str, Disease]:
    """Return the shipped presets of agent models, by name."""
    store, shipped = Store(), shipped_files("params")
    names = dict.fromkeys([*(name for name in app_parameters()["diseases"] if name in shipped), *shipped])
    return {
        name: Disease(name, load_preset({"preset": name}, store))
        for name in names
        if isinstance(model_parameters({"preset": name}, store), AgentParameters)
    }
