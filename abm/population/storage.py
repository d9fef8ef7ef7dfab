"""Save a population to a folder of Parquet tables, and open it again. docs/reference/files.md has the format."""

import json
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm._kernels import Array
from abm.inputs.errors import InputError
from abm.inputs.limits import MAX_AGE
from abm.inputs.stored import intact, parse_manifest
from abm.population.groups import NONE, count_members, index_rooms, starts_of
from abm.population.parameters import KINDS
from abm.population.population import Population, Sites

FORMAT_VERSION = 1
MANIFEST = "population.json"
_ROWS_PER_GROUP = 2**18  # tables are written and read in pieces, so that no second copy of everyone exists
_SITE_TABLES = ("households", "schools", "workplaces")
_COLUMNS = (
    "age",
    "household",
    "area",
    "school",
    "classroom",
    "workplace",
    "office",
    "work_area",
    "group_quarters",
    "staff",
)
_REMEDY = "Build the population again."


def people_table(population: Population, people: slice) -> pa.Table:
    """These people's rows of people.parquet."""
    household, staff = population.household[people], population.is_staff[people]
    school, workplace = population.classrooms.place_of(people), population.offices.place_of(people)
    in_quarters = population.households.kind[household] > 0
    work_area = np.full(len(household), NONE, np.int32)
    commutes, teaches = (workplace != NONE) & ~in_quarters, staff & (school != NONE)
    work_area[commutes] = population.workplaces.area[workplace[commutes]]
    work_area[teaches] = population.schools.area[school[teaches]]
    codes = pa.array(population.areas.index, pa.string())
    columns = (
        population.age[people],
        household,
        codes.take(population.households.area[household]),
        _nullable(school),
        _nullable(population.classrooms.of_person[people]),
        _nullable(workplace),
        _nullable(population.offices.of_person[people]),
        codes.take(_nullable(work_area)),
        in_quarters,
        staff,
    )
    attributes = {name: np.asarray(values[people]) for name, values in population.attributes.items()}
    return pa.table(attributes | dict(zip(_COLUMNS, columns, strict=True))).select(
        list(dict.fromkeys([*_COLUMNS, *attributes]))
    )


def _nullable(numbers: Array) -> pa.Array:
    return pa.array(numbers, mask=numbers == NONE)


def _sites_table(population: Population, name: str, rows: slice) -> pa.Table:
    sites = getattr(population, name)
    return pa.table(
        {
            name.removesuffix("s"): np.arange(*rows.indices(len(sites)), dtype=np.int32),
            "area": pa.array(population.areas.index, pa.string()).take(sites.area[rows]),
            "latitude": sites.latitude[rows],
            "longitude": sites.longitude[rows],
            "kind": pa.array(KINDS).take(sites.kind[rows]),
        }
    )


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless it is a population that the user asked to replace."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not (folder / MANIFEST).exists():
        raise InputError(f"{folder}: it exists and is not a population's folder. Choose another with --out.")
    if not overwrite:
        raise InputError(
            f"{folder}: it already holds a population. Choose another with --out, or add --overwrite."
        )


def save_population(population: Population, folder: Path) -> None:
    """Write the tables beside the folder, then move them in, the manifest last."""
    scratch = folder.resolve().with_name(f".{uuid.uuid4().hex}.partial")
    scratch.mkdir(parents=True)
    try:
        _write_pieces(
            scratch / "people.parquet", len(population), lambda rows: people_table(population, rows)
        )
        for name in _SITE_TABLES:
            count = len(getattr(population, name))
            _write_pieces(
                scratch / f"{name}.parquet",
                count,
                lambda rows, name=name: _sites_table(population, name, rows),
            )
        _write_areas(population.areas, scratch / "areas.parquet")
        sizes = {
            "agents": len(population),
            "classrooms": len(population.classrooms.place),
            "offices": len(population.offices.place),
        }
        manifest = {"format_version": FORMAT_VERSION, "people_per_agent": population.people_per_agent}
        (scratch / MANIFEST).write_text(json.dumps(manifest | sizes | population.provenance, indent=2) + "\n")
        folder.mkdir(exist_ok=True)
        (folder / MANIFEST).unlink(missing_ok=True)
        for path in sorted(scratch.iterdir(), key=lambda path: path.name == MANIFEST):
            shutil.move(path, folder / path.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _write_pieces(path: Path, rows: int, piece: Any) -> None:
    schema = piece(slice(0, 1)).schema
    texts = [column.name for column in schema if column.type in (pa.string(), pa.large_string())]
    with pq.ParquetWriter(
        path, schema, compression="zstd", use_dictionary=texts, write_page_checksum=True
    ) as writer:
        for first in range(0, rows, _ROWS_PER_GROUP):
            writer.write_table(piece(slice(first, first + _ROWS_PER_GROUP)))


def _write_areas(areas: pd.DataFrame, path: Path) -> None:
    """GeoParquet: each area's polygon, or else its centre."""
    import geopandas as gpd

    centres = gpd.points_from_xy(areas["longitude"], areas["latitude"]).to_numpy()
    geometry = (
        np.where(areas["geometry"].isna(), centres, areas["geometry"]) if "geometry" in areas else centres
    )
    table = areas.drop(columns="geometry", errors="ignore").reset_index()
    gpd.GeoDataFrame(table, geometry=geometry, crs="EPSG:4326").to_parquet(path, index=False)


def read_manifest(folder: Path) -> dict[str, Any]:
    """The contents of population.json."""
    with intact(folder / MANIFEST, "Give a folder from `abm population build`."):
        manifest = parse_manifest((folder / MANIFEST).read_bytes(), folder / MANIFEST, FORMAT_VERSION)
        return manifest | {
            key: int(manifest[key]) for key in ("people_per_agent", "agents", "classrooms", "offices")
        }


def load_population(folder: Path) -> Population:
    """Open a folder, checking every number that a kernel will use as an index."""
    manifest = read_manifest(folder)
    with intact(folder / "areas.parquet", _REMEDY):
        areas = _read_areas(folder / "areas.parquet")
    sites = []
    for name in _SITE_TABLES:
        with intact(folder / f"{name}.parquet", _REMEDY):
            sites.append(_read_sites(folder / f"{name}.parquet", areas.index, ordered=name == "households"))
    with intact(folder / "people.parquet", _REMEDY):
        return _read_people(folder / "people.parquet", manifest, areas, *sites)


def _open(path: Path, texts: tuple[str, ...] = ()) -> pq.ParquetFile:
    return pq.ParquetFile(path, read_dictionary=texts, page_checksum_verification=True, pre_buffer=False)


def _read_areas(path: Path) -> pd.DataFrame:
    import shapely

    with _open(path) as parquet:
        areas = parquet.read().to_pandas().set_index("area")
    geometry = shapely.from_wkb(areas.pop("geometry").to_numpy())
    is_polygon = shapely.get_type_id(geometry) != shapely.GeometryType.POINT
    _require({"county", "latitude", "longitude"} <= set(areas), "columns are missing")
    return areas.assign(geometry=np.where(is_polygon, geometry, None)) if is_polygon.any() else areas


def _read_sites(path: Path, area_codes: pd.Index, ordered: bool) -> Sites:
    labels = {"area": area_codes, "kind": pd.Index(KINDS)}
    with _open(path, tuple(labels)) as parquet:
        sites = Sites(*(np.empty(parquet.metadata.num_rows, dtype) for dtype in ("i4", "f4", "f4", "u1")))
        first = 0
        for batch in parquet.iter_batches(_ROWS_PER_GROUP, columns=list(vars(sites)), use_threads=False):
            for name, values in vars(sites).items():
                column = batch[name]
                if name in labels:
                    numbers = labels[name].get_indexer(column.dictionary.to_pandas())
                    _require((numbers != NONE).all(), f"an unknown {name}")
                    column = numbers[column.indices]
                values[first : first + len(batch)] = column
            first += len(batch)
    _require(
        (np.abs(sites.latitude) <= 90).all() and (np.abs(sites.longitude) <= 180).all(),
        "a position is off the globe",
    )
    _require(not ordered or (sites.area[1:] >= sites.area[:-1]).all(), "households are not in order of area")
    return sites


def _read_people(
    path: Path,
    manifest: dict[str, Any],
    areas: pd.DataFrame,
    households: Sites,
    schools: Sites,
    workplaces: Sites,
) -> Population:
    agents = manifest["agents"]
    # Each column's type, least value, and a number above its greatest.
    kept = {
        "age": ("u1", 0, MAX_AGE + 1),
        "household": ("i4", 0, len(households)),
        "classroom": ("i4", NONE, manifest["classrooms"]),
        "office": ("i4", NONE, manifest["offices"]),
        "staff": ("?", 0, 2),
    }
    place_of_room = {
        "classroom": np.zeros(manifest["classrooms"] + 1, np.int32),
        "office": np.zeros(manifest["offices"] + 1, np.int32),
    }
    with _open(path) as parquet:
        _require(parquet.metadata.num_rows == agents, f"{MANIFEST} says that there are {agents:,} agents")
        arrays, first = {name: np.empty(agents, dtype) for name, (dtype, _, _) in kept.items()}, 0
        for batch in parquet.iter_batches(
            _ROWS_PER_GROUP, columns=[*kept, "school", "workplace"], use_threads=False
        ):
            rows = slice(first, first + len(batch))
            for name, (_, least, limit) in kept.items():
                arrays[name][rows] = _numbers(batch, name, least, limit)
            place_of_room["classroom"][arrays["classroom"][rows]] = _numbers(
                batch, "school", NONE, len(schools)
            )
            place_of_room["office"][arrays["office"][rows]] = _numbers(
                batch, "workplace", NONE, len(workplaces)
            )
            first += len(batch)
        extra = parquet.read(
            [name for name in parquet.schema_arrow.names if name not in _COLUMNS and name[:2] != "__"]
        )
    household = arrays["household"]
    sizes = count_members(household, len(households))
    _require((household[1:] >= household[:-1]).all() and sizes.all(), "people are not in order of household")
    for name, places in place_of_room.items():
        _require((np.diff(places[:-1], prepend=0) >= 0).all(), f"{name}s do not fit their places")
    classrooms, offices = (index_rooms(arrays[name], places[:-1]) for name, places in place_of_room.items())
    attributes = {
        name: pd.Categorical(extra[name].cast(pa.string()).fill_null("").to_pandas())
        for name in extra.column_names
    }
    provenance = {
        key: value for key, value in manifest.items() if key in ("sources", "seed", "staff", "region")
    }
    return Population(
        arrays["age"],
        household,
        starts_of(sizes),
        arrays["staff"],
        classrooms,
        offices,
        households,
        schools,
        workplaces,
        areas,
        attributes,
        manifest["people_per_agent"],
        provenance,
    )


def _numbers(batch: pa.RecordBatch, name: str, least: int, limit: int) -> Array:
    values = batch[name].cast(pa.int32()).fill_null(NONE).to_numpy()
    _require(
        least <= values.min() and values.max() < limit, f"column '{name}' has a value that does not exist"
    )
    return values


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
