"""Find what a key of an experiment means, from the type and the marks of its field.

Documents are laid over each other before they are checked, when the family of a model or the type of an intervention
may not yet be known. So a key under [model] or [interventions] has the meanings that any shipped one gives it.
"""

import functools
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from abm.experiment._settings import JobSettings, ScenarioSettings
from abm.inputs import Alternative, Curve, DataFile, Schema, Store, find_class
from abm.interventions import TYPES, GroupShare, Intervention, shipped_type
from abm.model import Model

Keys: TypeAlias = tuple[str, ...]

# A preset names its family. A shipped model is found as a user's own is: by its module and class.
FAMILIES = {
    "fred": "abm.agents.fred._model:FredModel",
    "graph": "abm.agents.georgia._model:GeorgiaModel",
    "places": "abm.agents.places._model:PlacesModel",
    "minnesota": "abm.compartmental.minnesota._model:MinnesotaParameters",
    "colorado": "abm.compartmental._colorado:ColoradoParameters",
    "mgh": "abm.compartmental._mgh:MghParameters",
}


@dataclass(frozen=True)
class Key:
    """A key is described by the types that its value, or each item of its list, may have, and by its field's marks."""

    types: tuple[Any, ...] = ()  # none, for a key that no shipped table has, such as a field of a user's class
    marks: tuple[Any, ...] = ()

    @property
    def is_file(self) -> bool:
        """Say whether text at this key is the path of a file."""
        return any(_is_subclass(kind, Path | DataFile) for kind in self.types)

    @property
    def has_free_names(self) -> bool:
        """Say whether the user names the entries of its table, so that no name there has a meaning."""
        return any(typing.get_origin(kind) is dict for kind in self.types)

    @functools.cached_property
    def kinds(self) -> frozenset[str]:
        """Give the keys that each make its table another kind of thing, such as the `ramp` or `file` of a curve."""
        return (Curve.kinds if Curve in self.types else frozenset()) | (
            {"share"} if GroupShare in self.types else set()
        )

    @functools.cached_property
    def alternatives(self) -> list[set[str]]:
        """Give each group of keys in its table that state one thing in different ways."""
        groups: dict[Alternative, set[str]] = {}
        for schema in filter(_is_schema, self.types):
            for name, field in schema.model_fields.items():
                for mark in field.metadata:
                    if isinstance(mark, Alternative):
                        groups.setdefault(mark, set()).add(name)
        return list(groups.values())


_TOP_LEVEL = Key((ScenarioSettings, JobSettings))


@functools.lru_cache(maxsize=4096)
def key_at(keys: Keys) -> Key:
    """Describe the key at this place in an experiment. A preset's keys stand under `model`."""
    match keys:
        case ():
            return _TOP_LEVEL
        case ("scenarios", _, *inner) | ("model", "defaults", *inner):
            return key_at(tuple(inner))
        case ("sweep" | "fit" | "optimize", "parameters", first, *inner):  # a dotted path, read as nested tables
            return key_at((first, *inner))
    parent, name = key_at(keys[:-1]), keys[-1]
    if name.isdecimal() and not parent.has_free_names:  # an item of a list
        return parent
    fields = [kind.model_fields[name] for kind in filter(_is_schema, parent.types) if name in kind.model_fields]
    annotations = [field.annotation for field in fields]
    annotations += [typing.get_args(kind)[1] for kind in parent.types if typing.get_origin(kind) is dict]
    if keys == ("model",):
        annotations = [find_class(family, FAMILIES, Model, "model.family", Store()) for family in FAMILIES]
    types = dict.fromkeys(kind for annotation in annotations for kind in _types_in(annotation))
    return Key(tuple(types), tuple(mark for field in fields for mark in field.metadata))


def _types_in(annotation: Any) -> Iterator[Any]:
    """Yield the types that an annotation allows, looking through its unions and lists."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Intervention:
        yield from map(shipped_type, TYPES)
    elif annotation is GroupShare:  # one share for everyone is written as a curve
        yield from (GroupShare, Curve)
    elif origin in (None, dict, typing.Literal):
        yield annotation
    else:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _types_in(argument)


def _is_subclass(kind: Any, base: Any) -> bool:
    return typing.get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, base)


def _is_schema(kind: Any) -> bool:
    return _is_subclass(kind, Schema)
