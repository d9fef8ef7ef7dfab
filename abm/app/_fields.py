"""The fields of a form, read from the schemas that check an experiment file."""

import datetime as dt
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic.fields import FieldInfo

from abm.experiment import parse_value
from abm.inputs import Curve, DataFile, Schema
from abm.interventions import GroupShare

Kind = Literal["share", "number", "date", "flag", "choice", "choices", "list", "name"]
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Field:
    """One value of an experiment. No field holds a table, and no key that can name a file or code has a field."""

    keys: tuple[str, ...]
    kind: Kind
    default: Any = None  # the schema's: a value equal to it is left out of the experiment
    choices: tuple[str, ...] = ()
    is_required: bool = False

    def value(self, entered: Any) -> Any:
        """Turn what the browser sent into what the experiment holds. It is None if blank, or not of this kind."""
        match self.kind, entered:
            case "share", int() | float():
                return round(entered / 100, 6)
            case ("number", int() | float()) | ("date", dt.date()) | ("flag", bool()):
                return entered
            case "choice", str() if entered in self.choices:
                return {"true": True, "false": False}.get(entered, entered)
            case "name", str():
                return entered[:_LONGEST_TEXT].strip() or None
            case "choices", list() | tuple():
                return [choice for choice in self.choices if choice in entered] or None
            case "list", str():
                words = filter(None, map(str.strip, entered[:_LONGEST_TEXT].split(",")))
                return [parse_value(word) if word.isdecimal() else word for word in words] or None
        return None


def fields_of(schema: type[Schema], names: Mapping[str, Sequence[str]], above: tuple[str, ...] = ()) -> Iterator[Field]:
    """Yield a field for each key of a schema that a form can hold.

    `names` has the choices for keys that name things, such as a vaccine.
    """
    for key, info in schema.model_fields.items():
        keys, (options, constraints) = (*above, key), _unwrapped(info.annotation, info.metadata)
        default = None if info.is_required() else info.get_default(call_default_factory=True)
        first = options[0]
        items = _unwrapped(typing.get_args(first)[0])[0] if typing.get_origin(first) is tuple else [None]
        kind: Kind | None = None
        choices: Sequence[str] = ()
        if dt.date in options:
            kind = "date"
        elif first is Curve:  # of which a form holds the constant
            kind, default = "share" if key == "level" else "number", default and default.constant
        elif first is bool:
            kind, choices = ("choice", ("true", "false")) if default is None else ("flag", ())
        elif first in (int, float):
            is_share = first is float and any(getattr(constraint, "le", None) == 1 for constraint in constraints)
            kind = "share" if is_share and default is not None else "number"
        elif typing.get_origin(first) is Literal:
            kind, choices = "choice", [choice for choice in typing.get_args(first) if isinstance(choice, str)]
        elif first is str and key in names:
            kind, choices = "choice", names[key]
        elif typing.get_origin(items[0]) is Literal:
            kind, choices, default = "choices", typing.get_args(items[0]), default and list(default)
        elif items[0] is GroupShare:  # of which a form holds one share for everyone
            kind = "number"
        elif items[0] in (int, str):
            kind, default = "list", default and list(default)
        elif isinstance(first, type) and issubclass(first, Schema) and first is not DataFile and default is None:
            yield from fields_of(first, names, keys)
        if kind:
            yield Field(keys, kind, default, tuple(choices), info.is_required() and not above)


def _unwrapped(annotation: Any, constraints: Sequence[Any] = ()) -> tuple[list[Any], list[Any]]:
    """List the types that an annotation allows, None apart, and the constraints on them."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        annotated = [part.metadata if isinstance(part, FieldInfo) else [part] for part in arguments[1:]]
        return _unwrapped(arguments[0], [*constraints, *(constraint for part in annotated for constraint in part)])
    if origin in (typing.Union, types.UnionType):
        parts = [_unwrapped(argument, constraints) for argument in arguments if argument is not type(None)]
        return [option for part in parts for option in part[0]], [each for part in parts for each in part[1]]
    return [annotation], list(constraints)


def table_of(values: Mapping[Field, Any]) -> dict[str, Any]:
    """Make nested tables of the values that are not blank or the default."""
    document: dict[str, Any] = {}
    for field, entered in values.items():
        if (value := field.value(entered)) is not None and value != field.default:
            table = document
            for key in field.keys[:-1]:
                table = table.setdefault(key, {})
            table[field.keys[-1]] = value
    return document
