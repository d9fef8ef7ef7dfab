"""The one reader of users' tables, dates and region names."""

from abm.inputs._capacity import read_capacity
from abm.inputs._code import GivenClass, code_digest, find_class, names_code, users_code
from abm.inputs._context import Context, Date, Day, Store, check_exists, data_file, download_hint, to_date, to_day
from abm.inputs._curves import Curve, check_range
from abm.inputs._limits import MAX_AGE, MAX_DAYS, MAX_INTERVENTIONS, MAX_REPLICATES, MAX_SWEEP_POINTS, MAX_TASKS
from abm.inputs._locations import within_state
from abm.inputs._mandates import read_mandates
from abm.inputs._periods import on_or_after
from abm.inputs._readings import Reading
from abm.inputs._regions import (
    Region,
    county_code,
    county_name,
    county_table,
    find_region,
    known_county,
    new_county_table,
    state_table,
)
from abm.inputs._resources import intact, parse_manifest, read_toml, shared_parameters, shipped, shipped_files
from abm.inputs._schema import (
    Alternative,
    Count,
    Meaning,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Probability,
    Schema,
    Whole,
    validate,
)
from abm.inputs.counts._counts import Counts, read_counts, read_counts_by_state
from abm.inputs.counts._dated_tables import dated_columns
from abm.inputs.counts._series import read_county_cases, read_series, share_among_counties
from abm.inputs.counts._shape import daily_counts, running_totals
from abm.inputs.counts._sums import coverage_note
from abm.inputs.shares._serosurveys import read_serosurveys
from abm.inputs.shares._share_tables import share_table
from abm.inputs.tables._files import DataFile, archive_members, decoded, file_kind, open_archive, open_bytes, reading
from abm.inputs.tables._reader import first_line, read_table
from abm.inputs.tables._table import Table, run_together, tidy_name, unique_names

__all__ = [
    "MAX_AGE",
    "MAX_DAYS",
    "MAX_INTERVENTIONS",
    "MAX_REPLICATES",
    "MAX_SWEEP_POINTS",
    "MAX_TASKS",
    "Alternative",
    "Context",
    "Count",
    "Counts",
    "Curve",
    "DataFile",
    "Date",
    "Day",
    "GivenClass",
    "Meaning",
    "NonNegative",
    "Number",
    "OneOrMore",
    "Positive",
    "Probability",
    "Reading",
    "Region",
    "Schema",
    "Store",
    "Table",
    "Whole",
    "archive_members",
    "check_exists",
    "check_range",
    "code_digest",
    "county_code",
    "county_name",
    "county_table",
    "coverage_note",
    "daily_counts",
    "data_file",
    "dated_columns",
    "decoded",
    "download_hint",
    "file_kind",
    "find_class",
    "find_region",
    "first_line",
    "intact",
    "known_county",
    "names_code",
    "new_county_table",
    "on_or_after",
    "open_archive",
    "open_bytes",
    "parse_manifest",
    "read_capacity",
    "read_counts",
    "read_counts_by_state",
    "read_county_cases",
    "read_mandates",
    "read_series",
    "read_serosurveys",
    "read_table",
    "read_toml",
    "reading",
    "run_together",
    "running_totals",
    "share_among_counties",
    "share_table",
    "shared_parameters",
    "shipped",
    "shipped_files",
    "state_table",
    "tidy_name",
    "to_date",
    "to_day",
    "unique_names",
    "users_code",
    "validate",
    "within_state",
]
