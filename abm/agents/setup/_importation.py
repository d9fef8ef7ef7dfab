"""Turn [seeding], which is in people, into whole agents for one replicate."""

import copy
import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm._errors import InputError, examples, suggestion
from abm.agents.engine._state import IMPORT_ROW, Imports
from abm.agents.people._columns import Columns
from abm.agents.people._shares import members_of_group
from abm.biology import Biology
from abm.inputs import Context, share_among_counties, tidy_name
from abm.interventions import Introduction, Seeding
from abm.population import Population


def huntington_hill(seats: int, populations: Array, *, least: int = 0) -> Array:
    """Apportion by the method of equal proportions.

    Each seat goes to the claimant with the highest population / sqrt(n (n + 1)), n being the seats it has. So
    every claimant gets one before any gets two, the largest first.
    """
    held = np.full(len(populations), least)

    def claim(index: int) -> tuple[float, float, int]:
        divisor = np.sqrt(held[index] * (held[index] + 1.0))
        return -populations[index] / divisor if divisor else -np.inf, -populations[index], index

    claims = [claim(int(index)) for index in np.flatnonzero(populations)]
    heapq.heapify(claims)
    for _ in range(seats - held.sum()):
        index = claims[0][2]
        held[index] += 1
        heapq.heapreplace(claims, claim(index))
    return held


class _Source(NamedTuple):
    """Imports of one variant into one set of people. Days before 0 are those of an epidemic under way."""

    days: Array
    people: Array
    variant: int = 0
    among: range | None = None  # unless it is everyone
    pooled: bool = False  # so that `among` has positions in the pool, and not people


class Importation:
    """A scenario's infections from outside."""

    def __init__(
        self, seeding: Seeding, biology: Biology, population: Population, context: Context, *, is_followed: bool = False
    ) -> None:
        self._population = population
        self._people_by_day = seeding.imports(context)
        rate = seeding.import_scale * seeding.imports_per_100k
        self._people_by_day += rate * len(population) * population.people_per_agent / 100_000
        self._initial_by_county = None
        initial = seeding.initial_infections or 0.0
        if seeding.county_cases_on is None:
            self._people_by_day[0] += initial
        else:
            cases = _cases_by_county(seeding, population, context)
            self._initial_by_county = cases if seeding.initial_infections is None else cases * initial / cases.sum()
        if initial > len(population) * population.people_per_agent:
            raise InputError(
                f"{initial:,.0f} is more than the whole population.", "Lower it.", about="seeding.initial_infections"
            )
        self._sources, self._pool = _other_sources(seeding, biology, population, context)
        if not (is_followed or self._sources or seeding.model_fields_set - {"initial_immune"}):
            context.store.note("Nobody is ever infected. Set seeding.initial_infections or seeding.imports_per_day.")

    def with_more(self, people_by_day: Array) -> "Importation":
        """Make a copy with these imports too, which may fall on anyone."""
        more = copy.copy(self)
        more._people_by_day = self._people_by_day + people_by_day
        return more

    def people_by_day(self) -> Array:
        """Give the mean people imported on each day, wherever they fall."""
        people = self._everywhere()
        for source in self._sources:
            np.add.at(people, source.days[source.days >= 0], source.people[source.days >= 0])
        return people

    def arrivals(self) -> Iterator[tuple[Array, Array, int, Array | None]]:
        """Give each source's days, mean people and variant, and the agents among whom it falls, if they are named."""
        everywhere = self._everywhere()
        yield np.arange(len(everywhere)), everywhere, 0, None
        for days, people, variant, among, pooled in self._sources:
            yield days, people, variant, self._pool[among.start : among.stop] if among and pooled else None

    def draw(self, seed: int, replicate: int) -> Imports:
        """Draw one replicate's imports.

        Fractions of an agent are rounded at random, so the mean is the same at every scale.
        """
        random, days = np.random.default_rng([seed, replicate]), np.arange(len(self._people_by_day))
        by_area = self._rows_by_area(random.random())
        parts = [(np.zeros(len(by_area), int), by_area), self._rows(_Source(days, self._people_by_day), random)]
        for number, source in enumerate(self._sources, start=1):
            parts.append(self._rows(source, np.random.default_rng([seed, replicate, number])))
        day, rows = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(day, kind="stable")
        return Imports(np.searchsorted(day[order], np.arange(len(days) + 1)), rows[order], self._pool)

    def _everywhere(self) -> Array:
        """Give the mean people by day who belong to no source of their own."""
        people = self._people_by_day.copy()
        people[0] += 0 if self._initial_by_county is None else self._initial_by_county.sum()
        return people

    def _rows(self, source: _Source, random: np.random.Generator) -> tuple[Array, Array]:
        rows, among = np.zeros(len(source.days), IMPORT_ROW), source.among or range(len(self._population))
        rows["first"], rows["end"], rows["pooled"] = among.start, among.stop, source.pooled
        rows["variant"], rows["days_ago"] = source.variant, (-source.days).clip(0)
        expected = source.people / self._population.people_per_agent
        rows["agents"] = np.floor(expected + random.random(len(rows))).clip(max=len(among))
        return source.days.clip(0), rows

    def _rows_by_area(self, offset: float) -> Array:
        """Give the initial infections, if they follow the counties' cases."""
        population = self._population
        if self._initial_by_county is None:
            return np.zeros(0, IMPORT_ROW)
        running = np.floor(self._initial_by_county.cumsum() / population.people_per_agent + offset)
        residents, by_area = np.diff(population.area_start), np.zeros(len(population.areas), np.int64)
        for county, seats in enumerate(np.diff(running, prepend=0).astype(int)):
            if seats:
                in_county = population.county_of_area == county
                by_area[in_county] = huntington_hill(min(seats, residents[in_county].sum()), residents[in_county])
        areas = np.flatnonzero(by_area)
        rows = np.zeros(len(areas), IMPORT_ROW)
        rows["first"], rows["end"], rows["agents"] = (
            population.area_start[areas],
            population.area_start[areas + 1],
            by_area[areas],
        )
        return rows


def _other_sources(
    seeding: Seeding, biology: Biology, population: Population, context: Context
) -> tuple[list[_Source], Array]:
    """Give an epidemic under way, imports by variant and county, and introductions; and the pool of people they name.

    A source's place in the list chooses its draws, so one that comes after the run's end keeps its place.
    """
    sources, pools, strains = [], [np.zeros(0, np.int64)], biology.strains()
    if seeding.recent:
        people = seeding.recent.before_day_0()
        if people.sum() > len(population) * population.people_per_agent:
            raise InputError(
                "it implies more infections than people.", "Lower it, or its decline.", about="seeding.recent"
            )
        sources.append(_Source(np.arange(-len(people), 0), people))
    for variant, (name, strain) in enumerate(strains.items()):
        if strain.imports_per_day:
            people = seeding.import_scale * strain.imports_per_day.values(
                context, f"model.variants.{name}.imports_per_day", highest=1e10, flow=True
            )
            sources.append(_Source(np.flatnonzero(people), people[people > 0], variant))
    for index, introduction in enumerate(seeding.introductions):
        path, day = f"seeding.introductions.{index}", context.day_number(introduction.day)
        variant = _variant_number(introduction.variant, biology, path)
        if day < 0:
            raise InputError(
                f"it is before day 0, {context.start}.", "Start earlier, or use seeding.recent.", about=f"{path}.day"
            )
        first = sum(map(len, pools))
        pools.append(_candidates(introduction, population, context, path))
        among, days = range(first, first + len(pools[-1])), np.array([day] if day < context.days else [], int)
        if introduction.people > (most := len(among) * population.people_per_agent):
            context.store.note(f"{path}.people: only {most:,} people meet its conditions, so no more are infected.")
        sources.append(_Source(days, np.full(len(days), introduction.people), variant, among, pooled=True))
    if imports := seeding.imports_by_county:
        variant = _variant_number(imports.variant, biology, "seeding.imports_by_county")
        people = seeding.import_scale * imports.by_day(population.counties, context)
        sources += _by_county(people, variant, population, context.days)
    return sources, np.concatenate(pools)


def _variant_number(name: str, biology: Biology, path: str) -> int:
    strains = list(biology.strains())
    if name not in strains:
        raise InputError(f"there is no variant '{name}'.", suggestion(name, strains), about=f"{path}.variant")
    return strains.index(name)


def _by_county(people: Array, variant: int, population: Population, end_day: int) -> Iterator[_Source]:
    """Make sources from imports by [day, county]. Each stretch of a county's areas that lie side by side is one."""
    county_of_area, starts = population.county_of_area, population.area_start
    residents = np.bincount(county_of_area, np.diff(starts))
    for first, end in itertools.pairwise(np.flatnonzero(np.diff(county_of_area, prepend=-1, append=-1))):
        county, among = county_of_area[first], range(starts[first], starts[end])
        if among and len(days := np.flatnonzero(people[:, county])):
            days = days[days < end_day]
            yield _Source(days, people[days, county] * len(among) / residents[county], variant, among)


def _candidates(introduction: Introduction, population: Population, context: Context, path: str) -> Array:
    members = members_of_group(introduction, population, context, path)
    if introduction.school is not None:
        people = Columns(population)
        members &= people.pupil & (people.school == _school_number(introduction.school, population, path))
    if not members.any():
        raise InputError(
            "nobody in the population meets all its conditions.", "Check its school, ages and who.", about=path
        )
    return np.flatnonzero(members)


def _school_number(school: int | str, population: Population, path: str) -> int:
    names = population.directory["name"]
    if isinstance(school, int):
        return school
    if names.empty:
        raise InputError(
            "the population's schools have no names.", "Give population.schools, or a number.", about=f"{path}.school"
        )
    found = names.index[names.map(tidy_name) == tidy_name(school)]
    if len(found) > 1:
        raise InputError(
            f"several are named '{school}'.",
            f"Give one of their numbers: {examples(found, 9)}.",
            about=f"{path}.school",
        )
    if found.empty:
        partly = names[names.map(tidy_name).str.contains(tidy_name(school), regex=False)]
        raise InputError(
            f"there is no school '{school}'.",
            suggestion(school, partly if len(partly) else names),
            about=f"{path}.school",
        )
    return int(found[0])


def _cases_by_county(seeding: Seeding, population: Population, context: Context) -> Array:
    assert seeding.county_cases_on is not None
    file, day = context.file("cases"), context.day_number(seeding.county_cases_on)
    cases = share_among_counties(file, context, day, population.counties).to_numpy(dtype=float)
    if not cases.sum() > 0:
        raise InputError(
            f"{file} has no cases in these counties by then.", "Give a later date.", about="seeding.county_cases_on"
        )
    return cases
