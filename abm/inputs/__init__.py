"""The one reader of users' tables, dates and region names."""

from abm.inputs._capacity import CAPACITY, read_capacity
from abm.inputs._code import GivenClass, code_digest, find_class, names_code
from abm.inputs._context import Context, Date, Day, Store, check_exists, data_file, download_hint, to_date, to_day
from abm.inputs._curves import Curve, check_range
from abm.inputs._limits import MAX_AGE, MAX_DAYS, MAX_INTERVENTIONS, MAX_REPLICATES, MAX_SWEEP_POINTS, MAX_TASKS
from abm.inputs._locations import COUNTY, LOCATION_ROLES, STATE, within_state
from abm.inputs._mandates import MANDATES, read_mandates
from abm.inputs._mobility import mobility_kind, read_mobility
from abm.inputs._periods import has_column_for_each_date, has_dates, on_or_after
from abm.inputs._readings import Reading
from abm.inputs._regions import (
    Region,
    county_code,
    county_name,
    county_table,
    find_region,
    known_county,
    likeliest_state,
    new_county_table,
    state_code,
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
from abm.inputs.counts._counts import Counts, counts_in, read_counts, read_counts_by_state
from abm.inputs.counts._dated_tables import dated_columns, read_dated_table
from abm.inputs.counts._quantities import QUANTITIES, dated_kind
from abm.inputs.counts._series import read_county_cases, read_series, series_in, share_among_counties
from abm.inputs.counts._shape import daily_counts, running_totals
from abm.inputs.counts._sums import coverage_note
from abm.inputs.shares._publishers import SHARES
from abm.inputs.shares._serosurveys import SEROSURVEYS, read_serosurveys
from abm.inputs.shares._share_tables import read_shares, share_table
from abm.inputs.tables._files import archive_members, decoded, file_format, open_archive, open_bytes, reading
from abm.inputs.tables._formats import first_line
from abm.inputs.tables._kinds import Kind, Role, holds_numbers, holds_text
from abm.inputs.tables._meaning import (
    COVERAGE,
    EXEMPT,
    PEOPLE,
    SURVEY_YEAR,
    coverage_in,
    diseases_named,
    is_total,
    newest_rows,
    refuse_repeats,
    share_unit,
    unit_named,
    without_parts_of_totals,
)
from abm.inputs.tables._options import DataFile, TableOptions, UnsettledError, as_toml
from abm.inputs.tables._reader import first_rows, read_table
from abm.inputs.tables._table import Table, run_together, tidy_name, unique_names, words_of

__all__ = [
    "CAPACITY",
    "COUNTY",
    "COVERAGE",
    "EXEMPT",
    "LOCATION_ROLES",
    "MANDATES",
    "MAX_AGE",
    "MAX_DAYS",
    "MAX_INTERVENTIONS",
    "MAX_REPLICATES",
    "MAX_SWEEP_POINTS",
    "MAX_TASKS",
    "PEOPLE",
    "QUANTITIES",
    "SEROSURVEYS",
    "SHARES",
    "STATE",
    "SURVEY_YEAR",
    "Alternative",
    "Context",
    "Count",
    "Counts",
    "Curve",
    "DataFile",
    "Date",
    "Day",
    "GivenClass",
    "Kind",
    "Meaning",
    "NonNegative",
    "Number",
    "OneOrMore",
    "Positive",
    "Probability",
    "Reading",
    "Region",
    "Role",
    "Schema",
    "Store",
    "Table",
    "TableOptions",
    "UnsettledError",
    "Whole",
    "archive_members",
    "as_toml",
    "check_exists",
    "check_range",
    "code_digest",
    "counts_in",
    "county_code",
    "county_name",
    "county_table",
    "coverage_in",
    "coverage_note",
    "daily_counts",
    "data_file",
    "dated_columns",
    "dated_kind",
    "decoded",
    "diseases_named",
    "download_hint",
    "file_format",
    "find_class",
    "find_region",
    "first_line",
    "first_rows",
    "has_column_for_each_date",
    "has_dates",
    "holds_numbers",
    "holds_text",
    "intact",
    "is_total",
    "known_county",
    "likeliest_state",
    "mobility_kind",
    "names_code",
    "new_county_table",
    "newest_rows",
    "on_or_after",
    "open_archive",
    "open_bytes",
    "parse_manifest",
    "read_capacity",
    "read_counts",
    "read_counts_by_state",
    "read_county_cases",
    "read_dated_table",
    "read_mandates",
    "read_mobility",
    "read_series",
    "read_serosurveys",
    "read_shares",
    "read_table",
    "read_toml",
    "reading",
    "refuse_repeats",
    "run_together",
    "running_totals",
    "series_in",
    "share_among_counties",
    "share_table",
    "share_unit",
    "shared_parameters",
    "shipped",
    "shipped_files",
    "state_code",
    "state_table",
    "tidy_name",
    "to_date",
    "to_day",
    "unique_names",
    "unit_named",
    "validate",
    "within_state",
    "without_parts_of_totals",
    "words_of",
]
