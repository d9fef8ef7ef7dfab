"""Read RTI's 2010 synthetic population, in RTI's own layout or FRED 5's, zipped or not."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.inputs import MAX_AGE, DataFile, Kind, Table, archive_members, file_format, open_archive, read_table, reading
from abm.population._groups import NONE
from abm.population._parameters import KINDS, facility_values
from abm.population._population import Roster
from abm.population.sources._listings import roster_from_listing

_FILE_NAME = re.compile(r"(?:.*?_)??(?:synth_)?(gq_people|people|households|schools|workplaces|gq)\.txt(?:\.gz)?", re.I)
_RTI = Kind.of_columns("RTI's people", "sp_id", "sp_hh_id", "sp_gq_id", "age", "stcotrbg", "latitude", "longitude")
_KIND_OF_LETTER = {"C": "college", "P": "prison", "N": "nursing_home", "M": "military"}
_TRACT_DIGITS, _BLOCK_GROUP_DIGITS = 11, 12


def find_rti_files(paths: Sequence[Path]) -> dict[str, list[DataFile]]:
    """Find RTI's tables by role, in any mix of zips and folders, which may hold several counties."""
    found = defaultdict(list)
    for root in paths:
        for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
            with reading(path):
                if path.is_dir() or path.name.startswith("."):
                    continue
                members: Sequence[str | None] = [None]
                if file_format(path) == "zip":
                    with open_archive(path) as archive:
                        members = sorted(archive_members(archive))
            for member in members:
                if match := _FILE_NAME.fullmatch(Path(member or path).name):
                    found[match[1].lower()].append(DataFile(path=path, member=member))
    return dict(found)


def read_rti(paths: Sequence[Path]) -> Roster:
    """Everyone in the files, group quarters included. Areas are tracts."""
    files = find_rti_files(paths)
    for role in ("people", "households", "schools", "workplaces", *(["gq"] if "gq_people" in files else [])):
        if role not in files:
            raise InputError(
                f"no {role}.txt or *_{role}.txt in it.",
                "Give the zip or folder of an RTI population, or a folder from `abm population build`.",
                about=paths[0],
            )
    tables = {role: [_read(file) for file in of_role] for role, of_role in files.items()}
    households = pd.concat(_sites(table).assign(area=_tracts(table)) for table in tables["households"])
    if households.index.has_duplicates:
        raise InputError(
            f"household {households.index[households.index.duplicated()][0]} is listed twice.",
            "Keep one copy of each county, either zipped or unpacked.",
            about=paths[0],
        )
    # Neighbouring counties list the same schools and workplaces.
    schools, workplaces = (
        pd.concat(map(_sites, tables[role])).groupby(level=0, sort=False).first() for role in ("schools", "workplaces")
    )
    people = pd.concat(_people(table, households.index, schools.index, workplaces.index) for table in tables["people"])
    if "gq_people" in tables:
        facilities = pd.concat(map(_facilities, tables["gq"])).groupby(level=0, sort=False).first()
        residents, rooms = _residents(tables["gq_people"], facilities)
        residents["household"] += len(households)
        residents["workplace"] += len(workplaces)
        people, households = pd.concat([people, residents]), pd.concat([households, rooms])
        workplaces = pd.concat([workplaces, facilities])
    return roster_from_listing(people, households, schools, workplaces)


def _read(file: DataFile) -> Table:
    return read_table(file, _RTI, may_be_empty=True)


def _tracts(table: Table) -> Array:
    return table.codes("stcotrbg", _BLOCK_GROUP_DIGITS).str[:_TRACT_DIGITS].to_numpy()


def _sites(table: Table) -> pd.DataFrame:
    latitude, longitude = table.bounded("latitude", -90, 90), table.bounded("longitude", -180, 180)
    unknown = (latitude == 0) & (longitude == 0)  # as some of RTI's schools are
    if table.has("stcotrbg"):
        table.refuse(unknown, "latitude", "puts a home in the Gulf of Guinea. Give its real position.")
    sites = pd.DataFrame({"latitude": latitude, "longitude": longitude, "kind": 0}, index=table.codes("sp_id"))
    sites.loc[unknown, ["latitude", "longitude"]] = np.nan
    return sites


def _facilities(table: Table) -> pd.DataFrame:
    kinds = table.text("gq_type").str.upper().map(_KIND_OF_LETTER)
    table.refuse(kinds.isna(), "gq_type", "is not a kind of group quarters. Use C, P, N or M.")
    return _sites(table).assign(kind=[KINDS.index(kind) for kind in kinds], area=_tracts(table))


def _rows(table: Table, column: str, ids: pd.Index, what: str, *, optional: bool) -> Array:
    codes = table.codes(column)
    rows = ids.get_indexer(codes)
    without = codes.isin(["", "X"]).to_numpy() & optional
    table.refuse((rows == NONE) & ~without, column, f"is not in the {what} file. Add it there, or remove this person.")
    return rows


def _people(table: Table, households: pd.Index, schools: pd.Index, workplaces: pd.Index) -> pd.DataFrame:
    school_column = table.require("sp_school_id", "school_id")
    work_column = table.require("sp_work_id", "work_id")
    return pd.DataFrame(
        {
            "age": table.bounded("age", 0, MAX_AGE),
            "household": _rows(table, "sp_hh_id", households, "households", optional=False),
            "school": _rows(table, school_column, schools, "schools", optional=True),
            "workplace": _rows(table, work_column, workplaces, "workplaces", optional=True),
        }
    )


def _residents(tables: list[Table], facilities: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return residents and their rooms. Each facility's residents are split evenly over its rooms."""
    facility = np.concatenate([_rows(table, "sp_gq_id", facilities.index, "gq", optional=False) for table in tables])
    counts = np.bincount(facility, minlength=len(facilities))
    per_room = np.array(facility_values("residents_per_room"))[facilities["kind"].to_numpy(dtype=int) - 1]
    rooms = np.maximum(1, counts // per_room).astype(int)
    rank = pd.Series(facility).groupby(facility).cumcount().to_numpy()
    residents = pd.DataFrame(
        {
            "age": np.concatenate([table.bounded("age", 0, MAX_AGE) for table in tables]),
            "household": (rooms.cumsum() - rooms)[facility] + rank * rooms[facility] // counts[facility],
            "school": NONE,
            "workplace": facility,
        }
    )
    return residents, facilities.iloc[np.repeat(np.arange(len(facilities)), rooms)]
