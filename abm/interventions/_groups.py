"""Groups of people as the user names them, and shares that differ between groups."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import (
    MAX_AGE,
    MAX_DAYS,
    Context,
    Curve,
    DataFile,
    Schema,
    TableOptions,
    Whole,
    county_code,
    find_region,
)

RegionName = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
_Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class Group(Schema):
    """The people who meet every condition that is given."""

    ages: tuple[Annotated[Whole, Field(le=MAX_AGE)], ...] | None = Field(None, min_length=1, max_length=2)
    counties: tuple[RegionName, ...] | None = Field(None, min_length=1)
    who: _Names | None = Field(None, min_length=1)  # kinds of people, of which any one will do

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.ages and self.ages[0] > self.ages[-1]:
            raise ValueError("ages is [youngest, oldest], or [youngest] alone. Swap them.")
        return self

    @property
    def age_range(self) -> slice:
        """The ages that it covers."""
        youngest, oldest = (*(self.ages or (0,)), MAX_AGE)[:2]
        return slice(youngest, oldest + 1)

    def in_counties(self, counties: Sequence[str], context: Context, path: str) -> Array:
        """Say whether it covers each of a population's counties."""
        if not self.counties:
            return np.ones(len(counties), bool)
        return np.isin(counties, [_county(name, counties, context, path) for name in self.counties])


class FromFile(TableOptions):
    """The keys that name a table, and settle what it leaves open."""

    file: Path | None = None
    shift_days: Annotated[int, Field(strict=True, ge=-10 * MAX_DAYS, le=10 * MAX_DAYS)] = 0  # added to its dates

    def data_file(self) -> DataFile:
        """Return the file and its options, as the readers take them."""
        return self.for_file(self.file)


class GroupShare(Group, FromFile):
    """A share of one group: a curve; a file's, by place, age and date; or each person's own, from their column."""

    share: Curve | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.share is None) == (self.file is None and self.column is None):
            raise ValueError("give exactly one of share, file and column. Beside file, column names one of the file's.")
        if self.file is None and (extra := self.model_fields_set & set(FromFile.model_fields) - {"column"}):
            raise ValueError(f"'{min(extra)}' has no meaning without 'file'. Remove it.")
        return self


def _as_groups(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    return [value if isinstance(value, dict) and set(value) & set(GroupShare.model_fields) else {"share": value}]


# One share for everyone, one group's, or a list of groups'.
Shares = Annotated[tuple[GroupShare, ...], BeforeValidator(_as_groups), Field(min_length=1)]


def _county(name: str, counties: Sequence[str], context: Context, path: str) -> str:
    if name in counties:
        return name
    states = [context.region.state] if context.region and context.region.state else {county[:2] for county in counties}
    found = [code for state in states if (code := county_code(name, state))]
    try:
        code = found[0] if len(found) == 1 else find_region(name).code
    except InputError as error:
        raise error.within(f"{path}.counties") from None
    if code not in counties:
        raise InputError(f"'{name}' is not in the population. It has {examples(counties)}.", about=f"{path}.counties")
    return code
