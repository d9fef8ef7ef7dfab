"""Sort people into the groups that an experiment lists, and give each person their group's share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._compile import Array, inlined
from abm._errors import InputError
from abm.agents.engine._people import People
from abm.agents.people._columns import extra_column, members_named
from abm.inputs import Context, share_table
from abm.interventions import Group, GroupShare
from abm.population import AGES, NONE, Population

_FLAGS = {"yes": 1, "true": 1, "y": 1, "t": 1, "no": 0, "false": 0, "n": 0, "f": 0}


class Membership(NamedTuple):
    """Each person's group, or NONE."""

    by_county_and_age: Array
    by_person: Array  # in its place, if any group is of a kind of people


class PersonShares(NamedTuple):
    """A share for each person and day."""

    membership: Membership
    by_day: Array  # [group, day], with a last row of zeros for those in no group
    by_person: Array  # from a column, which overrides the group's where it is not NaN; empty without one


def members_of_group(group: Group, population: Population, context: Context, path: str) -> Array:
    """Say whether each agent is in a group."""
    members = _per_person(_cells(group, population, context, path), population)
    return members & members_named(population, group.who, path) if group.who else members


def membership_of(
    groups: Sequence[Group], population: Population, context: Context, path: str, *, may_overlap: bool
) -> Membership:
    """Sort everyone into some groups. Where groups may overlap, a person is in the first that has them."""
    by_kind = any(group.who for group in groups)
    table = np.full((len(population.counties), len(AGES)), NONE, np.int32)
    by_person = np.full(len(population) * by_kind, NONE, np.int32)
    group_of = by_person if by_kind else table
    for index, group in enumerate(groups):
        members = (members_of_group if by_kind else _cells)(group, population, context, f"{path}.{index}")
        if not may_overlap and (earlier := group_of[members].max(initial=NONE)) != NONE:
            raise InputError(
                f"this group overlaps {path}.{earlier}.",
                "Change their ages, counties or who, so that nobody is in both.",
                about=f"{path}.{index}",
            )
        group_of[members & (group_of == NONE)] = index
    return Membership(table, by_person)


def shares_of(shares: Sequence[GroupShare], population: Population, context: Context, path: str) -> PersonShares:
    """Give everyone a share.

    Groups with a `share` or a `file` may not overlap. A `column` overrides them for whoever has a value in it.
    """
    stated = [group for group in shares if group.share or group.file]
    membership = membership_of(stated, population, context, path, may_overlap=False)
    by_day = np.zeros((len(stated), context.days))
    for index, group in enumerate(stated):
        if group.share:
            group_path = f"{path}.{shares.index(group)}" if len(shares) > 1 else path
            by_day[index] = group.share.values(context, group_path, highest=1)
        else:
            table = share_table(group.data_file(), context, population.counties, group.shift_days)
            _divide(membership, index, np.where(table.row_of < 0, NONE, len(by_day) + table.row_of), population)
            by_day = np.vstack([by_day, table.by_day])
    by_person = np.full(len(population) * (len(stated) < len(shares)), np.nan, np.float32)
    for group in shares:
        if group.column and not group.file:
            values = _column_of_shares(population, group.column, path)
            np.copyto(by_person, values, where=members_of_group(group, population, context, path) & ~np.isnan(values))
    return PersonShares(membership, np.vstack([by_day, np.zeros(context.days)]), by_person)


def _divide(membership: Membership, group: int, parts: Array, population: Population) -> None:
    """Move a group's people to other groups, by county and age."""
    if len(membership.by_person):
        np.copyto(membership.by_person, _per_person(parts, population), where=membership.by_person == group)
    else:
        np.copyto(membership.by_county_and_age, parts, where=membership.by_county_and_age == group)


@inlined
def group_of(membership: Membership, people: People, person: int, county: int) -> int:
    """Give the group of someone who lives in this county."""
    if len(membership.by_person):
        return membership.by_person[np.uint64(person)]
    return membership.by_county_and_age[county, people.age[np.uint64(person)]]


@inlined
def share_of(shares: PersonShares, person: int, group: int, day: int) -> float:
    """Give someone's own share, or else their group's on that day."""
    share = shares.by_day[group, np.uint64(day)]  # read first, so that choosing needs no branch
    if len(shares.by_person):
        personal = shares.by_person[np.uint64(person)]
        share = share if np.isnan(personal) else personal
    return share


def _cells(group: Group, population: Population, context: Context, path: str) -> Array:
    cells = np.zeros((len(population.counties), len(AGES)), bool)
    cells[group.in_counties(population.counties, context, path), group.age_range] = True
    return cells


def _per_person(by_county_and_age: Array, population: Population) -> Array:
    return by_county_and_age[np.repeat(population.county_of_area, np.diff(population.area_start)), population.age]


def _column_of_shares(population: Population, name: str, path: str) -> Array:
    try:
        column = extra_column(population, name)
    except InputError as error:
        raise error.within(f"{path}.column") from None
    texts = column.categories.to_series().astype(str)
    shares = pd.to_numeric(texts, errors="coerce").fillna(texts.str.lower().map(_FLAGS)).astype(float)
    if len(wrong := texts[~shares.between(0, 1) & (texts != "")]):
        raise InputError(
            f"'{name}' has the value '{wrong.iloc[0]}'.",
            "Give yes or no, or shares from 0 to 1, not percentages.",
            about=f"{path}.column",
        )
    return shares.to_numpy(np.float32)[column.codes]
