"""The population as columns of arrays, and the kinds of people that `who` can name."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples, suggestion
from abm.inputs import tidy_name
from abm.population import KINDS, NONE, Population, Rooms, parameters

_SCHOOL_COVERAGE = "school_coverage"  # a column that every population has
_FACILITIES = {"care_home": "nursing_home", "prison": "prison", "college": "college", "barracks": "military"}
_ROOMS = ("classroom", "office")


def _everyone(population: Population) -> slice:
    return slice(0, len(population))


def _area(population: Population) -> Array:
    return np.repeat(np.arange(len(population.areas), dtype=np.int32), np.diff(population.area_start))


_COLUMNS: dict[str, Callable[[Population], Array]] = {
    "age": lambda population: population.age.astype(np.int16),  # signed, so that differences do not wrap
    "household": lambda population: population.households_of(_everyone(population)),
    "area": lambda population: population.areas.index.to_numpy(object)[_area(population)],
    "county": lambda population: population.areas["county"].to_numpy(object)[_area(population)],
    "school": lambda population: population.classrooms.sites_of(_everyone(population)),
    "classroom": lambda population: population.classrooms.rooms_of(_everyone(population)),
    "workplace": lambda population: population.offices.sites_of(_everyone(population)),
    "office": lambda population: population.offices.rooms_of(_everyone(population)),
    "group_quarters": lambda population: np.repeat(
        population.households.kind > 0, np.diff(population.household_start())
    ),
    "staff": lambda population: population.is_staff(_everyone(population)),
    "pupil": lambda population: population.is_pupil(_everyone(population)),
}


class _NoSuchColumnError(InputError, AttributeError):
    """A slip in a policy, which is also how `hasattr` and `getattr` learn that a column is not there."""


class Columns:
    """The population as a policy sees it. Each attribute is a fixed array by agent, which is made on first use."""

    def __init__(self, population: Population, peer_rooms: Callable[[], tuple[Rooms, Rooms]] | None = None) -> None:
        """Take a disease's `peer_rooms`, its classes and work groups, in place of classrooms and offices."""
        self._population, self._peer_rooms = population, peer_rooms

    def __len__(self) -> int:
        return len(self._population)

    def __dir__(self) -> list[str]:
        return [*_COLUMNS, *map(tidy_name, self._population.attributes)]

    def __getitem__(self, name: str) -> Array:
        name, population = name if name in _COLUMNS else tidy_name(name), self._population
        if self._peer_rooms and name in _ROOMS:
            rooms = self._peer_rooms()[_ROOMS.index(name)]  # which the population keeps, so their id is theirs alone
            return population.derived(("column", id(rooms)), lambda: _fixed(rooms.rooms_of(_everyone(population))))
        return population.derived(("column", name), lambda: _fixed(self._make(name)))

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except InputError as error:
            raise _NoSuchColumnError(str(error)) from None

    def _make(self, name: str) -> Array:
        if name in _COLUMNS:
            values = _COLUMNS[name](self._population)
        else:
            column = extra_column(self._population, name, dir(self))
            texts = column.categories.to_series()
            numbers = pd.to_numeric(texts, errors="coerce")
            values = (numbers if (numbers.notna() | (texts == "")).all() else texts).to_numpy()[column.codes]
        return values


def _fixed(values: Array) -> Array:
    values.flags.writeable = False
    return values


def extra_column(population: Population, name: str, others: Sequence[str] = ()) -> pd.Categorical:
    """Give an extra column of the user's table of people. `others` are the names that the caller takes too."""
    columns = {tidy_name(key): values for key, values in population.attributes.items()}
    if tidy_name(name) == _SCHOOL_COVERAGE and _SCHOOL_COVERAGE not in columns:
        return population.derived(_SCHOOL_COVERAGE, lambda: _school_coverage(population))
    if tidy_name(name) not in columns:
        raise InputError(f"the table of people has no extra column '{name}'.", suggestion(name, [*columns, *others]))
    return columns[tidy_name(name)].remove_unused_categories()


def _school_coverage(population: Population) -> pd.Categorical:
    """Give each pupil's school's vaccine coverage.

    It is empty for everyone else, and where no list of schools gives it.
    """
    by_school = population.directory["coverage"].reindex(range(len(population.schools) + 1))
    texts, everyone = (
        pd.Categorical(["" if np.isnan(share) else str(share) for share in by_school]),
        _everyone(population),
    )
    school = np.where(population.is_pupil(everyone), population.classrooms.sites_of(everyone), NONE)
    return texts[school].remove_unused_categories()


def facility_roles(population: Population) -> pd.Categorical:
    """Label each agent as a resident or staff of a kind of group quarters, or neither."""
    people, names = Columns(population), {KINDS.index(kind): name for name, kind in _FACILITIES.items()}
    employer = np.append(population.workplaces.kind, 0)[people.workplace] * people.staff
    home = population.households.kind[people.household]
    labels = ["others", *(f"{names[kind]}_{role}" for role in ("residents", "staff") for kind in sorted(names))]
    return pd.Categorical.from_codes(np.where(home > 0, home, (employer + len(names)) * (employer > 0)), labels)


def school_levels(population: Population) -> pd.Categorical:
    """Give the level of each pupil's school, by its pupils' mean age, and of each teacher's."""
    people, levels = Columns(population), parameters()["schools"]["levels"]
    school, schools = people.school[people.pupil], len(population.schools)
    mean_age = np.bincount(school, people.age[people.pupil], schools) / np.bincount(school, minlength=schools).clip(1)
    of_school = np.searchsorted([level["ages"][0] - 0.5 for level in levels.values()], mean_age).clip(1)
    return pd.Categorical.from_codes(np.append(of_school, 0)[people.school], ["none", *levels])


def members_named(population: Population, names: Sequence[str], path: str) -> Array:
    """Say whether each agent is of any of these kinds."""
    try:
        found = [population.derived(("who", name), lambda: _members(population, name)) for name in names]  # noqa: B023
    except InputError as error:
        raise error.within(f"{path}.who") from None
    return np.logical_or.reduce(found)


def _members(population: Population, name: str) -> Array:
    people = Columns(population)
    column, equals, value = (part.strip() for part in name.partition("="))
    if equals:
        values = extra_column(population, column)
        if value not in values.categories:
            raise InputError(f"nobody has {column} = '{value}'. The column has {examples(values.categories, 8)}.")
        return np.asarray(values == value)
    kinds: dict[str, Callable[[], Array]] = {
        "pupils": lambda: people.pupil,
        "teachers": lambda: people.staff & (people.school != NONE),
        "workers": lambda: ((people.workplace != NONE) & ~people.group_quarters) | people.staff,
    }
    for level in parameters()["schools"]["levels"]:
        kinds[f"{level.removesuffix('school')}_schools".replace("pre_", "pre")] = _among(
            school_levels, population, level
        )
    for facility in _FACILITIES:
        roles = (f"{facility}_residents", f"{facility}_staff")
        kinds |= {role: _among(facility_roles, population, role) for role in roles}
        kinds[facility.removesuffix("s") + "s"] = _among(facility_roles, population, *roles)
    if name not in kinds:
        raise InputError(f"'{name}' is not known.", f'{suggestion(name, kinds)} For a column, write "column=value".')
    return kinds[name]()


def _among(
    labels_of: Callable[[Population], pd.Categorical], population: Population, *labels: str
) -> Callable[[], Array]:
    return lambda: labels_of(population).isin(labels)
