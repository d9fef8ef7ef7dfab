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
    """A saved population's folder. It can stand wherever a path can, as in `population={"path": population}`."""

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
        """Where the files are."""
        return self._folder

    @property
    def people_per_agent(self) -> int:
        """How many people each agent stands for."""
        return self._manifest["people_per_agent"]

    @functools.cached_property
    def people(self) -> pd.DataFrame:
        """A row for each agent. Its number is the `person` of a line list."""
        with intact(self._folder / "people.parquet", "Build the population again."):
            return pd.read_parquet(self._folder / "people.parquet", dtype_backend="numpy_nullable")

    @functools.cached_property
    def areas(self) -> "geopandas.GeoDataFrame":
        """A row for each area, with its targets and its polygon or centre."""
        import geopandas

        with intact(self._folder / "areas.parquet", "Build the population again."):
            return geopandas.read_parquet(self._folder / "areas.parquet")

    @functools.cached_property
    def schools(self) -> pd.DataFrame:
        """A row for each school, with its `pupils` as built. Real ones have `name`, `enrolment` and `coverage`."""
        return self._agents.school_table.assign(enrolment=self._agents.directory["enrolment"]).reset_index()

    def fit(self) -> pd.DataFrame:
        """For each census target: its total, the total built, and the share that is misplaced."""
        return fit_to_targets(self._agents)

    def show(self, path: PathLike | None = None) -> Path:
        """Write a page of charts, by default to population.html in the folder, and return its path."""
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
    """Build a population and save it in `out`.

    Give one source: `region` for a built-in population; `areas` for census tables, perhaps with `flows`,
    `shapes` and a `region` to pick from them; `rti` for RTI's files; or `people` for your own table.
    A `census` year, with a `region`, downloads the census tables in place of `areas`.
    With any of them, `schools` is a list of real schools to put the children in.
    """
    if census is not None and (region is None or areas):
        raise InputError("--census needs --region, and takes the place of --areas.", "Give --region alone with it.")
    if sum(map(bool, (areas or region, rti, people))) != 1:
        raise InputError("give one source for the population: --region, --areas, --rti or --people.")
    if (flows or shapes) and not areas and census is None:
        raise InputError("--flows and --shapes go with --areas or --census.", "Add one, or remove them.")
    check_destination(Path(out), overwrite)
    given = {"path": _files(rti or people), "people_per_agent": people_per_agent, "seed": seed, "staff": staff}
    settings = validate(PopulationSettings, given | {"schools": next(iter(_files(schools)), None)})
    place = None if region is None else find_region(str(region))
    if place and census is not None:
        areas = census_files(place, census)
    if areas:
        built = population_from_census(
            _files(areas), _files(flows), next(iter(_files(shapes)), None), place, settings, Store()
        )
    else:
        built = population_for(settings, place, Store())
    tables = [file.path for file in (*_files(areas), *_files(schools))]
    if records := [record for path in tables if (record := download_record(digest_of(path)))]:
        built = dataclasses.replace(built, provenance=built.provenance | {"downloads": records})
    save_population(built, Path(out))
    return Population(out)


def _files(files: Files | None) -> list[DataFile]:
    listed = [] if files is None else [files] if isinstance(files, str | os.PathLike | Mapping) else files
    return [validate(DataFile, plain(file), "file") for file in listed]
