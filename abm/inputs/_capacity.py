"""Read the hospital beds that are free for an epidemic, from CovidCareMap's files or IHME's summary."""

import numpy as np

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_COLUMNS, region_rows
from abm.inputs._readings import Reading
from abm.inputs.counts._sums import coverage_note
from abm.inputs.tables._files import DataFile
from abm.inputs.tables._reader import read_table

_COLUMNS = {  # free beds; else staffed beds and their usual occupancy
    "beds": (("available_all_nbr", "beds"), "staffed_all_beds", "all_bed_occupancy_rate"),
    "icu_beds": (("available_icu_nbr", "icu_beds"), "staffed_icu_beds", "icu_bed_occupancy_rate"),
}


def read_capacity(file: DataFile, context: Context) -> dict[str, float]:
    """The region's free `beds` and `icu_beds`, or the one of them that the file gives."""
    table = read_table(file, {*LOCATION_COLUMNS, "staffed_all_beds", "available_all_nbr", *_COLUMNS})
    rows, places = region_rows(table, context.region)
    capacity = {}
    for name, (free, staffed, occupancy) in _COLUMNS.items():
        if column := table.find(*free):
            beds = rows.numbers(column, counts=True)
        elif table.has(staffed):
            # Where a county gives no occupancy, the file's mean stands in.
            usual = np.nanmean(table.numbers(occupancy))
            beds = rows.numbers(staffed, counts=True) * (1 - np.nan_to_num(rows.numbers(occupancy), nan=usual))
        else:
            continue
        if empty := int(np.isnan(beds).sum()):
            context.store.note(f"{file.path.name}: {empty:,} of {len(rows):,} rows have no {name}, and add none.")
        if empty < len(rows):
            capacity[name] = float(np.nansum(beds).round())
    if not capacity:
        raise InputError(
            "it gives no beds for this region.", "Add a column of free beds: beds, icu_beds or both.", about=file
        )
    if context.region and (places != "").all() and (lacking := coverage_note(set(places), context.region)):
        context.store.note(f"{file.path.name}: {lacking}")
    found = " and ".join(f"{beds:,.0f} {name}" for name, beds in capacity.items())
    context.store.record(Reading(file.path.name, "capacity", len(rows), f"{found} are free, summed over the rows"))
    return capacity
