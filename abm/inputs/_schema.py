"""Validate tables of settings into immutable objects, with errors that give the dotted path."""

import dataclasses
import enum
import sys
import typing
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from abm._errors import InputError, percentage_hint, suggestion, users_code

# Strict, so that `true` or "0.5" is never taken for a number.
Number = Annotated[float, Field(strict=True)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


_Item = TypeVar("_Item")
OneOrMore = Annotated[tuple[_Item, ...], BeforeValidator(_as_list)]  # one value needs no list around it


class Schema(BaseModel):
    """A schema is a table of settings. It is immutable, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Meaning(enum.Enum):
    """A meaning marks a field, as in `seed: Annotated[int, Meaning.FIXED]`, with what its type does not show."""

    FIXED = "a branch from a checkpoint cannot change it"
    NEVER_FITTED = "a fit cannot choose it"
    SEARCHABLE = "a search can choose the values under it"
    TIMING = "it says when an intervention is in force, or how strongly"

    def keys_of(self, schema: type[Schema]) -> tuple[str, ...]:
        """List the keys of a table that have this meaning, in the order of its fields."""
        return tuple(key for key, field in schema.model_fields.items() if self in field.metadata)


@dataclasses.dataclass(frozen=True)
class Alternative:
    """This marks a field as one of several ways to state one thing. Giving it withdraws those that are inherited."""

    states: str


_Schema = TypeVar("_Schema", bound=Schema)


def validate(schema: type[_Schema], values: Any, path: str = "") -> _Schema:
    """Check `values`, which stand at the dotted `path`, and report the first thing wrong with them."""
    try:
        return schema.model_validate(values)
    except pydantic.ValidationError as error:
        # A misspelt key also leaves the right one missing: the misspelling is the one to report.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        location = ".".join(str(part) for part in (path, *first["loc"]) if part not in ("", "[key]"))
        raise InputError(*_explain(schema, first), about=location) from None
    except Exception:  # in a validator, which may be a user's
        with users_code(getattr(sys.modules.get(schema.__module__), "__file__", schema.__name__)):
            raise


def _explain(schema: type[Schema], fault: Mapping[str, Any]) -> tuple[str, str]:
    """Put one of pydantic's errors in our words, as a problem and a remedy."""
    kind, value = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        *parents, key = fault["loc"]
        return "unknown key.", suggestion(str(key), _keys_at(schema, parents))
    if kind == "missing":
        return "this is required.", "Add it."
    if kind == "value_error":
        error = fault["ctx"]["error"]
        return (error.within("").problem, error.remedy) if isinstance(error, InputError) else (str(error), "")
    if kind == "literal_error" and isinstance(value, str):
        return f"'{value}' is not known.", suggestion(value, fault["ctx"]["expected"].split("'")[1::2])
    if kind in ("model_type", "dict_type"):
        return f"it should be a table of keys and values, not {value!r:.60}.", ""
    if kind == "too_long":
        return f"it has {len(value):,} entries, and the most is {fault['ctx']['max_length']:,}.", "Remove some."
    requirement = fault["msg"].replace("Input", "it").replace("Tuple", "it").replace("tuple", "list")
    hint = percentage_hint(float(value)) if kind == "less_than_equal" and fault["ctx"]["le"] == 1 else ""
    return f"{value!r:.60} will not do: {requirement.removesuffix('.')}.", hint.strip()


def _keys_at(schema: type[Schema], location: list[Any]) -> list[str]:
    for part in location:
        if part in schema.model_fields:
            schema = _nested_schema(schema.model_fields[part].annotation) or schema
    return list(schema.model_fields)


def _nested_schema(annotation: Any) -> type[Schema] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Schema):
        return annotation
    return next(filter(None, map(_nested_schema, typing.get_args(annotation))), None)
