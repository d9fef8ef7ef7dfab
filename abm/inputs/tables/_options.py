"""The options that say how a table is to be read, and the refusal that suggests some."""

import datetime as dt
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator

from abm._errors import InputError
from abm.inputs._schema import Schema

Unit = Literal["count", "share", "percent", "per_100k"]


class _FixedDict(dict[str, Any]):
    """A dictionary that is never changed, so that a file with its options can be the key of a cache."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(as_toml(dict(sorted(self.items()))))


def _headers(columns: dict[str, Any]) -> _FixedDict:
    for role, headers in columns.items():
        if not all(type(header) in (str, int) for header in one_or_more(headers)):
            raise ValueError(f'{headers!r:.60} is not a header. Write it in quotation marks, as in {role} = "Header".')
    return _FixedDict(columns)


def _cell_values(where: dict[str, Any]) -> _FixedDict:
    for header, values in where.items():
        if not values and values in ([], ()):
            raise ValueError(f"'{header}' has no values, so no row would be kept. Give one.")
        if not all(isinstance(value, str | int | float | dt.date) for value in one_or_more(values)):
            raise ValueError(f"{values!r:.60} will not do for '{header}'. Give a cell's value, or a list of them.")
    return _FixedDict(where)


def one_or_more(value: Any) -> list[Any]:
    """Make a list of a value that may or may not be one."""
    return list(value) if isinstance(value, list | tuple) else [value]


class TableOptions(Schema):
    """The options that settle what a file leaves open. Every table takes them, wherever an experiment names it."""

    columns: Annotated[dict[str, Any], AfterValidator(_headers)] | None = None  # each role's header; "" for none
    where: Annotated[dict[str, Any], AfterValidator(_cell_values)] | None = None  # the values of the rows to keep
    unit: Unit | None = None
    column: str | None = None  # short for the role that holds the values
    member: str | None = None  # a file inside a zip, or a workbook's sheet
    date_order: Literal["month-first", "day-first"] | None = None
    decimal: Literal[".", ","] | None = None
    cumulative: bool | None = None
    duplicates: Literal["sum", "first", "last"] | None = None
    period: Literal["day", "week", "month", "uneven"] | None = None
    date_marks: Literal["start", "end"] | None = None  # of a week, or of an uneven period
    absent_days: Literal["zero", "unknown"] | None = None
    target: str | None = None  # one of those that a forecast hub's file stacks

    def for_file(self, path: Path | None) -> "DataFile":
        """Join these options to the path that stands beside them under the key `file`."""
        return _FileAmongSettings(path=path, **{key: getattr(self, key) for key in TableOptions.model_fields})


class DataFile(TableOptions):
    """A table's path, with the options that say how it is to be read."""

    path_key: ClassVar[str] = "path"  # as an experiment spells it
    path: Path

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        if isinstance(value, DataFile) and not isinstance(value, cls):
            return dict(value)
        return {"path": value} if isinstance(value, str | Path) else value

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    def with_options(self, **options: Any) -> Self:
        """Return the same file with these options too. `columns` and `where` are added to, not replaced."""
        merged = {key: (getattr(self, key) or {}) | options[key] for key in ("columns", "where") if key in options}
        return self.model_validate(dict(self) | options | merged)

    def line(self) -> str:
        """Write the file and its options as an experiment would."""
        options = self.model_dump(exclude_none=True, exclude={"path"})
        return as_toml({self.path_key: self.path} | options)

    def unsettled(self, problem: str, remedy: str, *, about: object = None, **suggested: Any) -> "UnsettledError":
        """Make the refusal of a file that some options would make readable, with the likeliest of them."""
        error = UnsettledError(problem, f"{remedy} Try {self.with_options(**suggested).line()}", about=about or self)
        error.suggested, error.advice = suggested, remedy
        return error


class _FileAmongSettings(DataFile):
    path_key: ClassVar[str] = "file"


class UnsettledError(InputError):
    """A refusal that comes with `suggested` options, under which the reading would get further."""

    suggested: dict[str, Any]
    advice: str  # the remedy, without the line to paste


def as_toml(value: Any) -> str:
    """Write a value as TOML on one line, which tomli-w does not offer."""
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key) for key in value)
        return (
            "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, dt.date):
        return value.isoformat()
    return json.dumps(value.as_posix() if isinstance(value, Path) else value, ensure_ascii=False)
