"""Save a population to a folder of Parquet tables, and open it again. docs/reference/files.md has the format."""

import dataclasses
import functools
import json
import shutil
import struct
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm._compile import Array
from abm._errors import InputError
from abm._threads import map_on_threads
from abm.inputs import MAX_AGE, intact, parse_manifest
from abm.population._grades import GRADES, PRESCHOOL
from abm.population._groups import NONE, count_members, index_rooms, pieces, starts_of
from abm.population._memory import release_memory
from abm.population._parameters import KINDS
from abm.population._population import DIRECTORY_COLUMNS, Population, Sites, no_directory
from abm.population._subsets import subset_at, subset_of

FORMAT_VERSION = 2
MANIFEST = "population.json"
_ROWS_PER_BATCH = 2**17  # tables are read in pieces, so that no second copy of everyone exists
_POINT = b"\x01\x01\x00\x00\x00"  # how a point starts in well-known binary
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
_DIRECTORY_TYPES = dict(zip(DIRECTORY_COLUMNS, [pa.string()] * 3 + [pa.int32(), pa.float64()], strict=True))
_GRADE_NAMES = dict(enumerate(GRADES, start=PRESCHOOL))
_REMEDY = "Build the population again."


def people_table(population: Population, people: slice) -> pa.Table:
    """Return these people's rows of people.parquet."""
    household, staff = population.households_of(people), population.is_staff(people)
    classroom, office = population.classrooms.rooms_of(people), population.offices.rooms_of(people)
    school, workplace = population.classrooms.site.take(classroom), population.offices.site.take(office)
    in_quarters = population.households.kind.take(household) > 0
    work_area = np.full(len(household), NONE, np.int32)
    commuters, teachers = np.flatnonzero((workplace != NONE) & ~in_quarters), np.flatnonzero(staff & (school != NONE))
    work_area[commuters] = population.workplaces.area.take(workplace[commuters])
    work_area[teachers] = population.schools.area.take(school[teachers])
    codes = pa.array(population.areas.index, pa.string())
    columns = (
        population.age[people],
        household,
        _coded(population.households.area.take(household), codes),
        _nullable(school),
        _nullable(classroom),
        _nullable(workplace),
        _nullable(office),
        _coded(work_area, codes),
        in_quarters,
        staff,
    )
    attributes = {name: np.asarray(values[people]) for name, values in population.attributes.items()}
    return pa.table(attributes | dict(zip(_COLUMNS, columns, strict=True))).select(
        list(dict.fromkeys([*_COLUMNS, *attributes]))
    )


def _nullable(numbers: Array) -> pa.Array:
    """Make an Arrow array with missing values. Given a mask, Arrow would read it a bit at a time."""
    buffers = np.packbits(numbers != NONE, bitorder="little"), np.ascontiguousarray(numbers, np.int32)
    return pa.Array.from_buffers(pa.int32(), len(numbers), list(map(pa.py_buffer, buffers)))


def _coded(numbers: Array, labels: pa.Array) -> pa.Array:
    """Text, without a copy of it for every row."""
    numbers = numbers.astype(np.intp)
    used = np.flatnonzero(np.bincount(numbers.clip(0)))
    codes = np.full(len(labels) + 1, NONE, np.int32)
    codes[used] = np.arange(len(used))
    return pa.DictionaryArray.from_arrays(_nullable(codes.take(numbers)), labels.take(used), safe=False)


def _sites_table(population: Population, name: str, rows: slice) -> pa.Table:
    sites = getattr(population, name)
    table = pa.table(
        {
            name.removesuffix("s"): np.arange(*rows.indices(len(sites)), dtype=np.int32),
            "area": _coded(sites.area[rows], pa.array(population.areas.index, pa.string())),
            "latitude": sites.latitude[rows],
            "longitude": sites.longitude[rows],
            "kind": _coded(sites.kind[rows], pa.array(KINDS)),
        }
    )
    if name == "schools":
        listed = population.directory.reindex(table["school"].to_numpy())
        for column, kind in _DIRECTORY_TYPES.items():
            values = listed[column].map(_GRADE_NAMES) if column.endswith("grade") else listed[column]
            table = table.append_column(column, pa.array(values.astype(object), from_pandas=True).cast(kind))
    return table


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless it is a population that the user asked to replace."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not (folder / MANIFEST).exists():
        raise InputError("it exists and is not a population's folder.", "Choose another with --out.", about=folder)
    if not overwrite:
        raise InputError(
            "it already holds a population.", "Choose another with --out, or add --overwrite.", about=folder
        )


def save_population(population: Population, folder: Path) -> None:
    """Write the tables beside the folder, then move them in, the manifest last."""
    scratch = folder.resolve().with_name(f".{uuid.uuid4().hex}.partial")
    scratch.mkdir(parents=True)
    try:
        _write_pieces(scratch / "people.parquet", len(population), functools.partial(people_table, population))
        for name in _SITE_TABLES:
            count = len(getattr(population, name))
            _write_pieces(scratch / f"{name}.parquet", count, functools.partial(_sites_table, population, name))
        _write_areas(population.areas, scratch / "areas.parquet")
        sizes = {
            "agents": len(population),
            "classrooms": len(population.classrooms.bounds),
            "offices": len(population.offices.bounds),
        }
        manifest = {"format_version": FORMAT_VERSION, "people_per_agent": population.people_per_agent}
        (scratch / MANIFEST).write_text(json.dumps(manifest | sizes | population.provenance, indent=2) + "\n")
        folder.mkdir(exist_ok=True)
        (folder / MANIFEST).unlink(missing_ok=True)
        for path in sorted(scratch.iterdir(), key=lambda path: path.name == MANIFEST):
            shutil.move(path, folder / path.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        release_memory()


def _write_pieces(path: Path, rows: int, piece: Callable[[slice], pa.Table]) -> None:
    schema = piece(slice(0, min(rows, 1))).schema
    # These encodings leave little to decompress, which is most of the cost of opening.
    repetitive = [column.name for column in schema if column.name == "age" or not pa.types.is_primitive(column.type)]
    with pq.ParquetWriter(
        path,
        schema,
        use_dictionary=repetitive,
        column_encoding={"household": "DELTA_BINARY_PACKED"},
        write_statistics=["household", "area"],  # they help a reader only where the rows are in order
        write_batch_size=_ROWS_PER_BATCH,
        store_schema=False,
        write_page_checksum=True,
    ) as writer:
        for table in map_on_threads(piece, pieces(rows)):
            writer.write_table(table)


def _write_areas(areas: pd.DataFrame, path: Path) -> None:
    """GeoParquet 1.0: each area's polygon, or else its centre. Without polygons it needs no geometry library."""
    centres = zip(areas["longitude"], areas["latitude"], strict=True)
    polygons = areas.get("geometry", [None] * len(areas))
    geometry = [
        _POINT + struct.pack("<2d", *centre) if polygon is None else polygon.wkb
        for centre, polygon in zip(centres, polygons, strict=True)
    ]
    table = pa.Table.from_pandas(areas.assign(geometry=geometry).reset_index(), preserve_index=False)
    # With no `crs`, the format means longitude and latitude.
    geo = {
        "version": "1.0.0",
        "primary_column": "geometry",
        "columns": {"geometry": {"encoding": "WKB", "geometry_types": []}},
    }
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path, write_page_checksum=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the contents of population.json."""
    with intact(folder / MANIFEST, "Give a folder from `abm population build`."):
        manifest = parse_manifest((folder / MANIFEST).read_bytes(), folder / MANIFEST, FORMAT_VERSION)
        return manifest | {key: int(manifest[key]) for key in ("people_per_agent", "agents", "classrooms", "offices")}


def load_population(folder: Path) -> Population:
    """Open a folder, checking every number that a kernel will use as an index."""
    manifest = read_manifest(folder)
    with intact(folder / "areas.parquet", _REMEDY):
        areas = _read_areas(folder / "areas.parquet")
    sites = []
    for name in _SITE_TABLES:
        with intact(folder / f"{name}.parquet", _REMEDY):
            sites.append(_read_sites(folder / f"{name}.parquet", areas.index, ordered=name == "households"))
    with intact(folder / "schools.parquet", _REMEDY):
        # Version 1 had made-up schools alone.
        directory = _read_directory(folder / "schools.parquet") if manifest["format_version"] > 1 else no_directory()
    with intact(folder / "people.parquet", _REMEDY):
        return dataclasses.replace(
            _read_people(folder / "people.parquet", manifest, areas, *sites), directory=directory
        )


def _open(path: Path, texts: tuple[str, ...] = ()) -> pq.ParquetFile:
    return pq.ParquetFile(path, read_dictionary=texts, page_checksum_verification=True, pre_buffer=False)


def _read_areas(path: Path) -> pd.DataFrame:
    with _open(path) as parquet:
        areas = parquet.read(use_threads=False).to_pandas(use_threads=False).set_index("area")
    _require({"county", "latitude", "longitude"} <= set(areas), "columns are missing")
    polygons = [None if shape.startswith(_POINT) else shape for shape in areas.pop("geometry")]
    if not any(polygons):
        return areas
    import shapely

    return areas.assign(geometry=shapely.from_wkb(polygons, on_invalid="ignore"))


def _read_sites(path: Path, area_codes: pd.Index, ordered: bool) -> Sites:
    labels = {"area": area_codes, "kind": pd.Index(KINDS)}
    with _open(path, tuple(labels)) as parquet:
        types = {"area": "i4", "latitude": "f4", "longitude": "f4", "kind": "u1"}
        columns = {name: np.empty(parquet.metadata.num_rows, dtype) for name, dtype in types.items()}
        first = 0
        for batch in parquet.iter_batches(_ROWS_PER_BATCH, columns=list(columns), use_threads=False):
            for name, values in columns.items():
                column = batch[name]
                if name in labels:
                    numbers = labels[name].get_indexer(column.dictionary.to_pandas())
                    _require((numbers != NONE).all(), f"an unknown {name}")
                    column = numbers[column.indices]
                values[first : first + len(batch)] = column
            first += len(batch)
    sites = Sites(**columns)
    _require(
        (np.abs(sites.latitude) <= 90).all() and (np.abs(sites.longitude) <= 180).all(), "a position is off the globe"
    )
    _require(not ordered or (sites.area[1:] >= sites.area[:-1]).all(), "households are not in order of area")
    return sites


def _read_directory(path: Path) -> pd.DataFrame:
    with _open(path) as parquet:
        listed = parquet.read(list(DIRECTORY_COLUMNS), use_threads=False).to_pandas(use_threads=False)
    listed = listed[listed["name"].notna()]
    _require((listed.index == np.arange(len(listed))).all(), "the named schools do not come first")
    _require(not ((listed["coverage"] < 0) | (listed["coverage"] > 1)).any(), "a coverage is not from 0 to 1")
    numbers = {name: number for number, name in _GRADE_NAMES.items()}
    grades = {column: listed[column].map(numbers) for column in ("lowest_grade", "highest_grade")}
    return listed.assign(**grades).astype(DIRECTORY_COLUMNS)


def _read_people(
    path: Path, manifest: dict[str, Any], areas: pd.DataFrame, households: Sites, schools: Sites, workplaces: Sites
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
        for batch in parquet.iter_batches(_ROWS_PER_BATCH, columns=[*kept, "school", "workplace"], use_threads=False):
            rows = slice(first, first + len(batch))
            for name, (_, least, limit) in kept.items():
                arrays[name][rows] = _numbers(batch, name, least, limit)
            place_of_room["classroom"][arrays["classroom"][rows]] = _numbers(batch, "school", NONE, len(schools))
            place_of_room["office"][arrays["office"][rows]] = _numbers(batch, "workplace", NONE, len(workplaces))
            first += len(batch)
        extra = parquet.read([name for name in parquet.schema_arrow.names if name not in _COLUMNS and name[:2] != "__"])
    household = arrays.pop("household")
    sizes = count_members(household, len(households))
    _require((household[1:] >= household[:-1]).all() and sizes.all(), "people are not in order of household")
    del household, batch
    release_memory()
    for name, places in place_of_room.items():
        _require((np.diff(places[:-1], prepend=0) >= 0).all(), f"{name}s do not fit their places")
    classrooms, offices = (index_rooms(arrays.pop(name), places[:-1]) for name, places in place_of_room.items())
    attributes = {
        name: pd.Categorical(extra[name].cast(pa.string()).fill_null("").to_pandas()) for name in extra.column_names
    }
    provenance = {
        key: value for key, value in manifest.items() if key in ("sources", "seed", "staff", "region", "downloads")
    }
    return Population(
        arrays["age"],
        subset_at(starts_of(sizes)),
        subset_of(arrays["staff"]),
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
    _require(least <= values.min() and values.max() < limit, f"column '{name}' has a value that does not exist")
    return values


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
