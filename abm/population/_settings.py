"""Get the population that an experiment or `abm population build` asks for."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import Field

from abm._errors import InputError
from abm.inputs import (
    Alternative,
    Count,
    DataFile,
    Meaning,
    OneOrMore,
    Region,
    Schema,
    Store,
    Whole,
    county_table,
    find_region,
)
from abm.population._memory import check_memory, release_memory
from abm.population._population import Population, Roster
from abm.population._storage import MANIFEST, load_population, read_manifest
from abm.population.sources._areas import read_census_files
from abm.population.sources._builtin import builtin_areas, cached
from abm.population.sources._census import holds_estimates, read_areas_file
from abm.population.sources._county_ages import with_children_for, with_estimated_ages
from abm.population.sources._people import people_reading, read_people
from abm.population.sources._rti import find_rti_files, read_rti
from abm.population.sources._school_surveys import SchoolList
from abm.population.sources._schools import read_schools
from abm.population.synthesis._enrolment import enrol, note_enrolment
from abm.population.synthesis._roster import synthesise
from abm.population.synthesis._staff import dismiss_staff, hire_staff
from abm.population.synthesis._targets import age_bands
from abm.population.synthesis._thinning import thin

_LARGE_POPULATION = 2_000_000


class PopulationSettings(Schema):
    """The [population] table."""

    path: OneOrMore[DataFile] = ()
    people_per_agent: Annotated[
        Annotated[Count, Field(le=100_000)] | None, Alternative("scale"), Meaning.NEVER_FITTED
    ] = None  # by default 1, or as saved
    agents: Annotated[Count | None, Alternative("scale"), Meaning.NEVER_FITTED] = (
        None  # instead: about how many there should be, for a built-in population
    )
    staff: bool | None = None  # by default true, or as saved
    seed: Annotated[Whole, Meaning.NEVER_FITTED] = 1
    per_replicate: bool = False
    schools: SchoolList | None = None  # a list of real schools
    ages: DataFile | None = None  # counties' own people by age, for a built-in population


def population_for(settings: PopulationSettings, region: Region | None, store: Store, replicate: int = 0) -> Population:
    """Return the population of one replicate. All share one, unless the settings ask for a new one each time."""
    if settings.path:
        if settings.per_replicate:
            raise InputError(
                "only built-in populations can be redrawn.", "Remove it, or `path`.", about="population.per_replicate"
            )
        if settings.agents:
            raise InputError(
                "this sizes built-in populations only.", "Give people_per_agent instead.", about="population.agents"
            )
        if settings.ages:
            raise InputError("this is for built-in populations only.", "Remove it, or `path`.", about="population.ages")
        return store.get(settings, lambda: _from_files(settings, store))
    if region is None:
        raise InputError('say where, as in region = "MN", or give population.path.', about="region")
    if settings.agents:
        if settings.people_per_agent:
            raise InputError("give this or people_per_agent, not both.", about="population.agents")
        people = store.get(("people", region), lambda: region.people)
        settings = settings.model_copy(update={"people_per_agent": max(1, round(people / settings.agents))})
    if settings.schools or settings.ages:
        if settings.per_replicate:
            raise InputError(
                "it cannot be used with `schools` or `ages`.", "Remove it.", about="population.per_replicate"
            )
        return store.get((settings, region), lambda: _localised(builtin_areas(region), settings, store))
    if settings.per_replicate and replicate:
        return _redrawn(region, settings, settings.seed + replicate)
    staff = "-unstaffed" if settings.staff is False else ""
    name = f"{region.code}-scale{settings.people_per_agent or 1}-seed{settings.seed}{staff}"
    return store.get(name, lambda: _cached_builtin(name, region, settings), travels=False)


def population_from_census(
    area_files: Sequence[DataFile],
    flow_files: Sequence[DataFile],
    shapes_file: DataFile | None,
    region: Region | None,
    settings: PopulationSettings,
    store: Store,
) -> Population:
    """Synthesise a population from a user's census files."""
    if len(area_files) == 1 and not flow_files and not shapes_file and holds_estimates(area_files[0]):
        # They say nothing of where in a county people live, which the built-in areas do.
        counties = read_areas_file(area_files[0], Store(silent=True)).index
        counties = counties[counties.str.startswith(region.prefix if region else "")]
        if len(counties) and counties.isin(county_table().index).all():
            areas = builtin_areas(region or find_region("US"))
            areas = areas if region else areas[areas["county"].isin(counties)]
            return _localised(areas, settings.model_copy(update={"ages": area_files[0]}), store)
    areas, flows = read_census_files(area_files, flow_files, shapes_file, region, store)
    people_per_agent = settings.people_per_agent or 1
    check_memory(areas[list(age_bands(areas.columns))].to_numpy().sum(), people_per_agent)
    files = [*area_files, *flow_files, *filter(None, [shapes_file])]
    roster = synthesise(areas, flows, people_per_agent, settings.seed)
    sources = [file.path.name for file in files]
    return _finish(roster, settings, people_per_agent, sources + _enrol(roster, settings, people_per_agent, store))


def _localised(areas: pd.DataFrame, settings: PopulationSettings, store: Store) -> Population:
    """Built-in areas, with their counties' own ages or schools."""
    people_per_agent, sources = settings.people_per_agent or 1, ["built-in areas, 2019"]
    schools = read_schools(settings.schools, areas, store) if settings.schools else None
    if settings.ages:
        areas = with_estimated_ages(areas, settings.ages, store)
        sources.append(settings.ages.path.name)
    elif settings.schools:
        areas = with_children_for(areas, schools, settings.schools.path.name, store)
    check_memory(areas[list(age_bands(areas.columns))].to_numpy().sum(), people_per_agent)
    roster = synthesise(areas, None, people_per_agent, settings.seed)
    sources += _enrol(roster, settings, people_per_agent, store, schools)
    return _finish(roster, settings, people_per_agent, sources)


def _enrol(
    roster: Roster,
    settings: PopulationSettings,
    people_per_agent: int,
    store: Store,
    schools: pd.DataFrame | None = None,
) -> list[str]:
    """Fill the settings' list of schools, if they have one, which may have been read already. Returns its name."""
    if not settings.schools:
        return []
    schools = read_schools(settings.schools, roster.areas, store) if schools is None else schools
    enrol(roster, schools, people_per_agent, settings.seed)
    note_enrolment(roster, people_per_agent, settings.schools.path.name, store)
    return [settings.schools.path.name]


def _cached_builtin(name: str, region: Region, settings: PopulationSettings) -> Population:
    check_memory(region.people, settings.people_per_agent or 1)
    return cached(name, lambda: _builtin(region, settings, settings.seed))


def _builtin(region: Region, settings: PopulationSettings, seed: int) -> Population:
    people_per_agent = settings.people_per_agent or 1
    if region.people / people_per_agent > _LARGE_POPULATION:
        logging.getLogger("abm").info("Building the population of %s.", region.name)
    roster = synthesise(builtin_areas(region), None, people_per_agent, seed)
    return _finish(
        roster, settings.model_copy(update={"seed": seed}), people_per_agent, [f"built-in: {region.name}, 2019"]
    )


# Scenarios take each replicate in turn, so the latest few populations serve them all.
_redrawn = functools.lru_cache(maxsize=2)(_builtin)


def _from_files(settings: PopulationSettings, store: Store) -> Population:
    paths = [file.path for file in settings.path]
    if len(paths) == 1 and ((paths[0] / MANIFEST).exists() or (paths[0] / "people.parquet").exists()):
        return _from_saved(paths[0], settings, store)
    if len(paths) > 1 or paths[0].is_dir() or len(find_rti_files(paths)) > 1:
        roster = read_rti(paths)
        store.record(people_reading(", ".join(path.name for path in paths), roster))
    else:
        roster = read_people(settings.path[0], settings.seed, store)
    people_per_agent = settings.people_per_agent or 1
    if people_per_agent > 1:
        roster = thin(roster, people_per_agent, settings.seed)
    sources = [path.name for path in paths]
    return _finish(roster, settings, people_per_agent, sources + _enrol(roster, settings, people_per_agent, store))


def _from_saved(folder: Path, settings: PopulationSettings, store: Store) -> Population:
    manifest = read_manifest(folder)
    saved_scale, had_staff = manifest["people_per_agent"], manifest.get("staff", True)
    scale = settings.people_per_agent or saved_scale
    staff = had_staff if settings.staff is None else settings.staff
    if scale % saved_scale:
        raise InputError(
            f"{folder} was built at {saved_scale}.",
            "Give a multiple of that, or build it again.",
            about="population.people_per_agent",
        )
    check_memory(manifest["agents"] * saved_scale, saved_scale)
    population = load_population(folder)
    if (scale, staff) == (saved_scale, had_staff) and not settings.schools:
        return population
    roster = population.to_roster()
    dismiss_staff(roster)
    if scale > saved_scale:
        roster = thin(roster, scale // saved_scale, settings.seed)
        if len(population.directory) and not settings.schools:  # thinning merges schools, so they are filled anew
            sites = population.school_table[["county", "latitude", "longitude"]]
            enrol(roster, population.directory.join(sites), scale, settings.seed)
            note_enrolment(roster, scale, folder.name, store)
    sources = manifest.get("sources", []) + _enrol(roster, settings, scale, store)
    return _finish(roster, settings.model_copy(update={"staff": staff}), scale, sources)


def _finish(roster: Roster, settings: PopulationSettings, people_per_agent: int, sources: list[str]) -> Population:
    staff = settings.staff is not False
    if staff:
        hire_staff(roster)
    release_memory()
    return Population.from_roster(roster, people_per_agent, {"sources": sources, "seed": settings.seed, "staff": staff})
