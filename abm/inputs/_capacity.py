"""Read the hospital beds that are free for an epidemic, from CovidCareMap's files or IHME's summary."""

import numpy as np

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_ROLES, region_rows
from abm.inputs._readings import Reading
from abm.inputs.counts._sums import coverage_note, people_in
from abm.inputs.tables._kinds import Kind, Role
from abm.inputs.tables._meaning import SURVEY_YEAR, newest_rows, without_parts_of_totals
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table

_ROLES = {  # free beds; else staffed beds and their usual occupancy
    "beds": ("staffed_all_beds", "all_bed_occupancy_rate"),
    "icu_beds": ("staffed_icu_beds", "icu_bed_occupancy_rate"),
}
CAPACITY = Kind(
    "capacity",
    (
        Role("beds", ("available_all_nbr", "beds")),
        Role("icu_beds", ("available_icu_nbr", "icu_beds")),
        *(Role(name) for names in _ROLES.values() for name in names),
        *LOCATION_ROLES,
        SURVEY_YEAR,
    ),
    ("count", "per_100k"),
)


def read_capacity(file: DataFile, context: Context) -> dict[str, float]:
    """Read the region's free `beds` and `icu_beds`, or the one of them that the file gives."""
    table = newest_rows(read_table(file, CAPACITY))
    rows, locations = region_rows(table, context.region)
    rows = without_parts_of_totals(rows, locations.to_frame())
    capacity, locations = {}, locations[rows.cells.index]
    for name, (staffed, occupancy) in _ROLES.items():
        if table.has(name):
            beds = rows.amounts(name, counts=True).exact
        elif table.has(staffed):
            # Where a county gives no occupancy, the file's mean stands in.
            usual = np.nanmean(_occupancy(table, occupancy))
            beds = rows.numbers(staffed, counts=True) * (1 - np.nan_to_num(_occupancy(rows, occupancy), nan=usual))
        else:
            continue
        if file.unit == "per_100k":
            beds = beds * [
                people_in(location or (context.region.code if context.region else "")) / 1e5 for location in locations
            ]
        if empty := int(np.isnan(beds).sum()):
            context.store.note(f"{file.path.name}: {empty:,} of {len(rows):,} rows have no {name}, and add none.")
        if empty < len(rows):
            capacity[name] = float(np.nansum(beds).round())
    if not capacity:
        raise InputError(
            "it gives no beds for this region.", "Add a column of free beds: beds, icu_beds or both.", about=file
        )
    if context.region and (locations != "").all() and (lacking := coverage_note(set(locations), context.region)):
        context.store.note(f"{file.path.name}: {lacking}")
    found = " and ".join(f"{beds:,.0f} {name}" for name, beds in capacity.items())
    rows.record(
        context.store,
        Reading(
            file.path.name,
            "capacity",
            len(rows),
            f"{found} are free, summed over the rows",
            unit=file.unit or "count",
            locations=tuple(filter(None, locations.unique())),
        ),
    )
    return capacity


def _occupancy(table: Table, role: str) -> np.ndarray:
    amounts = table.amounts(role)
    is_percent = amounts.is_percent | (np.nanmedian(amounts.exact) > 2 if (amounts.exact >= 0).any() else False)
    return amounts.exact / np.where(is_percent, 100, 1)
