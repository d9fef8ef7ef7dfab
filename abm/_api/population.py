"""The public Population, and `build_population`."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from abm._api.experiment import PathLike
from abm._errors import InputError
from abm.downloads import census_files, digest_of, download_record
from abm.experiment import plain
from abm.inputs import DataFile, Store, find_region, intact, validate
from abm.population import (
    Population as Agents,
    PopulationSettings,
    check_destination,
    fit_to_targets,
    load_population,
    population_for,
    population_from_census,
    read_manifest,
    save_population,
)
from abm.report import write_population_page

if TYPE_CHECKING:
    import geopandas

_File: TypeAlias = PathLike | Mapping[str, Any]  # a path, or a table of its path and options
Files: TypeAlias = _File | Sequence[_File]


class Population:
    """A synthetic population that is saved in a folder: its people, their areas and their schools.

    It can stand wherever a path can, as in `population={"path": population}`.

    Args:
        folder: A folder that `build_population` or `abm population build` wrote.

    Example:
        The examples of its members go on from this one.

        >>> import abm
        >>> _ = abm.build_population(region="Lyon County, KY", people_per_agent=2, out="lyon")
        >>> population = abm.Population("lyon")
    """

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        self._manifest = read_manifest(self._folder)

    def __fspath__(self) -> str:
        return str(self._folder)

    def __len__(self) -> int:
        return self._manifest["agents"]

    def __repr__(self) -> str:
        return f"Population({str(self._folder)!r})"

    @property
    def folder(self) -> Path:
        """The folder that holds its files.

        Example:
            >>> population.folder.name
            'lyon'
        """
        return self._folder

    @property
    def people_per_agent(self) -> int:
        """The number of people that each agent stands for.

        Example:
            >>> population.people_per_agent
            2
        """
        return self._manifest["people_per_agent"]

    @functools.cached_property
    def people(self) -> pd.DataFrame:
        """A table with a row for each agent, whose number is the `person` of a line list.

        Example:
            >>> len(population.people["age"]) == len(population)
            True
        """
        with intact(self._folder / "people.parquet", "Build the population again."):
            return pd.read_parquet(self._folder / "people.parquet", dtype_backend="numpy_nullable")

    @functools.cached_property
    def areas(self) -> "geopandas.GeoDataFrame":
        """A table with a row for each area, which has its targets and its polygon or centre.

        Example:
            >>> "geometry" in population.areas
            True
        """
        import geopandas

        with intact(self._folder / "areas.parquet", "Build the population again."):
            return geopandas.read_parquet(self._folder / "areas.parquet")

    @functools.cached_property
    def schools(self) -> pd.DataFrame:
        """A table with a row for each school and its `pupils`. Real schools have `name`, `enrolment` and `coverage`.

        Example:
            >>> print(0 < population.schools["pupils"].sum() < 2 * len(population))
            True
        """
        return self._agents.school_table.assign(enrolment=self._agents.directory["enrolment"]).reset_index()

    def fit(self) -> pd.DataFrame:
        """Return a row for each census target: its total, the total that was built, and the share that is misplaced.

        Example:
            >>> list(population.fit())
            ['quantity', 'target', 'built', 'misplaced']
        """
        return fit_to_targets(self._agents)

    def show(self, path: PathLike | None = None) -> Path:
        """Write a page of charts of the population, and return its path.

        Args:
            path: The page's file; by default population.html in the folder.

        Example:
            >>> population.show().name
            'population.html'
        """
        path = Path(path or self._folder / "population.html")
        write_population_page(self._agents, self._folder.resolve().name, path)
        return path

    @functools.cached_property
    def _agents(self) -> Agents:
        return load_population(self._folder)


def build_population(
    *,
    out: PathLike,
    region: str | None = None,
    areas: Files | None = None,
    flows: Files | None = None,
    shapes: _File | None = None,
    rti: Files | None = None,
    people: _File | None = None,
    schools: _File | None = None,
    census: int | None = None,
    people_per_agent: int = 1,
    seed: int = 1,
    staff: bool = True,
    overwrite: bool = False,
) -> Population:
    """Build a synthetic population, save it in a folder, and return it.

    Give one source: `region` alone, `areas`, `region` with `census`, `rti` or `people`. A file is given as its path,
    or as a dictionary of its `path` and the options for reading it.

    Args:
        out: The folder to save it in.
        region: A state, a county or "US". Alone, it gives the built-in population; with `areas`, it picks their rows.
        areas: Census tables of ages, households and the areas' centres.
        flows: Tables of commuting between those areas.
        shapes: A file of those areas' polygons.
        rti: The zips or folders of one of RTI's synthetic populations.
        people: Your own table, with a row for each person.
        schools: A list of real schools to put the children in, which goes with any source.
        census: A year whose census tables of the `region` are downloaded, in place of `areas`.
        people_per_agent: The number of people that each agent stands for.
        seed: The seed of the random numbers. One seed always gives the same population.
        staff: Whether schools and group quarters get their staff from among the workers.
        overwrite: Whether to replace a population that `out` already holds.

    Example:
        >>> import abm
        >>> population = abm.build_population(region="Lyon County, KY", out="lyon")
        >>> 8000 < len(population) < 9000
        True
    """
    if census is not None and (region is None or areas):
        raise InputError("--census needs --region, and takes the place of --areas.", "Give --region alone with it.")
    if sum(map(bool, (areas or region, rti, people))) != 1:
        raise InputError("give one source for the population: --region, --areas, --rti or --people.")
    if (flows or shapes) and not areas and census is None:
        raise InputError("--flows and --shapes go with --areas or --census.", "Add one, or remove them.")
    check_destination(Path(out), overwrite)
    given = {"path": _files(rti or people), "people_per_agent": people_per_agent, "seed": seed, "staff": staff}
    settings = validate(PopulationSettings, given | {"schools": schools and plain(schools)})
    found_region = None if region is None else find_region(str(region))
    if found_region and census is not None:
        areas = census_files(found_region, census)
    if areas:
        built = population_from_census(
            _files(areas), _files(flows), next(iter(_files(shapes)), None), found_region, settings, Store()
        )
    else:
        built = population_for(settings, found_region, Store())
    tables = [file.path for file in (*_files(areas), *filter(None, [settings.schools]))]
    if records := [record for path in tables if (record := download_record(digest_of(path)))]:
        built = dataclasses.replace(built, provenance=built.provenance | {"downloads": records})
    save_population(built, Path(out))
    return Population(out)


def _files(files: Files | None) -> list[DataFile]:
    listed = [] if files is None else [files] if isinstance(files, str | os.PathLike | Mapping) else files
    return [validate(DataFile, plain(file), "file") for file in listed]
