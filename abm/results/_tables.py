"""Read a run's folder: its record, its tables, and means over replicates of tables that may not fit in memory."""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api.typing import SeriesGroupBy

from abm._compile import Array
from abm._errors import InputError, suggestion
from abm.inputs import intact, parse_manifest
from abm.results._notes import Note, as_published
from abm.results._summary import paired_effects, summarise
from abm.results._writer import read_csv

FORMAT_VERSION = 1
MANIFEST = "run.json"
TABLES = {
    **dict.fromkeys(("forecast_parts", "scores"), "parquet"),
    **dict.fromkeys(("trends", "backtest"), "csv"),
    **dict.fromkeys(("daily", "by_age", "by_area", "by_group", "interventions", "line_list", "replicates"), "parquet"),
    **dict.fromkeys(("by_variant", "by_school", "weekly", "followed"), "parquet"),
    **dict.fromkeys(("outbreaks", "schools"), "csv"),
    **dict.fromkeys(("fit_curves", "forecast_curves", "trajectories", "comparison_curves", "shapes"), "parquet"),
    **dict.fromkeys(("summary", "effects", "fits", "collinearity", "forecast", "comparison"), "csv"),
    **dict.fromkeys(("policies", "sensitivity", "ranking"), "csv"),
}
_ROWS_PER_PIECE = 2**17
_REMEDY = "Run the same command again, which rewrites it."
_HOW_TO_GET = {
    "line_list": "Set outputs.line_list = true, with an agent model.",
    "by_group": "Set outputs.split_by to an extra column of your table of people.",
    "by_variant": "Name a variant under [model.variants].",
    **dict.fromkeys(("by_school", "schools"), "Give a list of real schools as population.schools."),
    "outbreaks": "It comes from 20 or more replicates that start from a few seeding.introductions alone.",
    "by_area": "Only agent models have it, and outputs.leave_out must not name it.",
    "by_age": "It needs a model with ages, and outputs.leave_out must not name it.",
    "interventions": "No scenario has any.",
    "policies": "It comes from `abm optimize`.",
    "sensitivity": 'It comes from a sweep with method = "sobol" and enough samples.',
    "ranking": "It comes from a sweep of two or more scenarios.",
    "fits": "It comes from `abm fit`.",
    "forecast": "It comes from `abm forecast`, or from a run with [follow].",
    **dict.fromkeys(("weekly", "followed"), "It comes from a run with [follow]."),
    "backtest": "It comes from `abm backtest`.",
    "comparison": "It comes from `abm compare`.",
}


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a run's record, run.json."""
    with intact(folder / MANIFEST, "Give a folder from `abm run`, or run it again with --overwrite."):
        return parse_manifest((folder / MANIFEST).read_bytes(), folder / MANIFEST, FORMAT_VERSION)


def manifest_text(manifest: dict[str, Any]) -> str:
    """Write a run's record as strict JSON, which has no infinity or NaN and no dates."""
    lenient = json.dumps({"format_version": FORMAT_VERSION} | manifest, default=str)
    strict = json.loads(lenient, parse_constant=lambda word: None if word == "NaN" else word)
    return json.dumps(strict, indent=2, ensure_ascii=False) + "\n"


def refuse_a_runs_file(path: Path, runs: Sequence["RunTables"] = ()) -> None:
    """Refuse to write over the record or a table of any run, or over a file that one of these runs was made from."""
    if not path.is_file():
        return
    folder = path.resolve().parent
    kept = [Path(name) for run in runs for name in run.manifest.get("input_sha256", ())]
    if (folder / MANIFEST).exists():
        try:
            tables = read_manifest(folder).get("tables", TABLES)
        except InputError:
            tables = TABLES
        kept += [folder / MANIFEST, *(folder / f"{name}.{suffix}" for name, suffix in TABLES.items() if name in tables)]
    if any(file.exists() and path.samefile(file) for file in kept):
        raise InputError(
            "this is a run's own table, record or input, and would be lost.", "Choose another name.", about=path
        )


class RunTables:
    """The tables of a finished run, read when they are first used."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, read_manifest(folder)
        self._bands: dict[str, pd.DataFrame] = {}
        self._effects: dict[str, pd.DataFrame] = {}
        if not self.manifest.get("complete"):
            raise InputError(
                "this run did not finish.", "Run the same command again, and it goes on where it stopped.", about=folder
            )
        with intact(folder / MANIFEST, _REMEDY):
            self.scenarios: dict[str, Any] = dict(self.manifest["scenarios"])
            self.baseline: str = self.manifest["baseline"]
            self.interval = float(self.manifest["interval"])
            self.notes = [Note.from_record(record) for record in self.manifest.get("figure_notes", ())]

    @property
    def is_fitted(self) -> bool:
        """Whether replicates took their parameters from a fit, so that their spread includes the fit's doubt."""
        if "fitted_paths" in self.manifest:
            return bool(self.manifest["fitted_paths"])
        return self.has("fits") or "fitted" in self.manifest["experiment"]

    @property
    def quoted_interval(self) -> str:
        """Which of an effect's two intervals a reader should quote: "ci", or after a fit "run".

        Each pair of replicates then has a fitted set of its own, and the error of their mean would shrink to nothing
        with more of them, however little the data say.
        """
        return "run" if self.is_fitted else "ci"

    def has(self, name: str) -> bool:
        """Say whether the run made this table."""
        return name in self.manifest.get("tables", ())

    def read(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Read a table, by the name of its file."""
        path = self._path(name)
        if path.suffix == ".csv":
            with intact(path, _REMEDY):
                return read_csv(path)
        with self._parquet(name) as parquet:
            return parquet.read(columns, use_threads=False).to_pandas(date_as_object=False)

    def measures(self) -> list[str]:
        """List the columns of daily.parquet that are measures."""
        with intact(self._path("daily"), _REMEDY):
            names = pq.read_schema(self._path("daily")).names
        return names[names.index("susceptible") :]

    def check_measure(self, measure: str) -> None:
        """Refuse a measure that the run does not have."""
        if measure not in self.measures():
            raise InputError(
                f"there is no measure '{measure}'.", suggestion(measure, self.measures()), about=self.folder
            )

    def bands(self, measure: str) -> pd.DataFrame:
        """Return a measure's mean over replicates, and the interval that holds most of them, by scenario and date."""
        if measure not in self._bands:
            labels, replicates = self._grouped("daily", ["scenario", "date"], measure)
            tail = (1 - self.interval) / 2
            lower, upper = replicates.quantile(np.array([tail, 1 - tail])).to_numpy().reshape(-1, 2).T
            bands = beside(labels, {"mean": replicates.mean().to_numpy(), "lower": lower, "upper": upper})
            self._bands[measure] = bands.dropna().reset_index(drop=True)
        return self._bands[measure].copy()

    def means(self, name: str, keys: list[str], values: list[str]) -> pd.DataFrame:
        """Take means over replicates, a piece at a time, as these tables can be larger than memory."""
        with self._parquet(name, keys) as parquet:
            pieces = parquet.iter_batches(_ROWS_PER_PIECE, columns=[*keys, *values], use_threads=False)
            return means_by(pieces, keys, values)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """The table of summary.csv, worked out from the replicates' figures."""
        return as_published(summarise(self.read("replicates"), self.interval), self.notes, self.is_fitted)

    @functools.cached_property
    def intervention_levels(self) -> pd.DataFrame:
        """The mean level of each scenario's interventions on each date."""
        labels, levels = self._grouped("interventions", ["scenario", "intervention", "date"], "level")
        return beside(labels, {"level": levels.mean().to_numpy()})

    def effects(self, baseline: str | None = None) -> pd.DataFrame:
        """Work out the table of effects.csv, against the baseline or any other scenario."""
        if baseline is not None and baseline not in self.scenarios:
            raise InputError(
                f"there is no scenario '{baseline}'.", suggestion(baseline, self.scenarios), about=self.folder
            )
        baseline = baseline or self.baseline
        if baseline not in self._effects:
            effects = paired_effects(self.read("replicates"), baseline, self.interval)
            self._effects[baseline] = as_published(effects, self.notes, self.is_fitted)
        return self._effects[baseline].copy()

    def _grouped(self, name: str, keys: list[str], column: str) -> tuple[pa.Table, SeriesGroupBy]:
        """Each group's keys, and one whole column by group."""
        with self._parquet(name, keys) as parquet:
            table = parquet.read([*keys, column], use_threads=False)
        labels, group = groups_of(table, keys)
        return labels, pd.Series(table[column].to_numpy()).groupby(group, sort=False)

    @contextmanager
    def _parquet(self, name: str, coded: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        """Open a table. Text in the `coded` columns is read as stored: a number for each row, and a list of labels."""
        path = self._path(name)
        with (
            intact(path, _REMEDY),
            pq.ParquetFile(path, page_checksum_verification=True, read_dictionary=coded) as parquet,
        ):
            yield parquet

    def _path(self, name: str) -> Path:
        if not self.has(name):
            raise InputError(
                f"this run has no {name} table.",
                _HOW_TO_GET.get(name) or suggestion(name, self.manifest["tables"]),
                about=self.folder,
            )
        return self.folder / f"{name}.{TABLES[name]}"


def groups_of(table: pa.Table, keys: list[str]) -> tuple[pa.Table, Array]:
    """Return each group's keys, in the order in which they first appear, and each row's group.

    The keys are read as codes, where pandas would make text of each row's and hash it.
    """
    combined = np.zeros(len(table), np.int64)
    for key in keys:
        coded = table[key].combine_chunks().dictionary_encode()
        combined *= len(coded.dictionary)
        combined += coded.indices.to_numpy()
    group, distinct = pd.factorize(combined, size_hint=1)  # by default it makes room for a group in every row
    row_of_group = np.empty(len(distinct), np.int64)
    row_of_group[group] = np.arange(len(group))
    return table.select(keys).take(row_of_group), group


def beside(labels: pa.Table, values: Mapping[str, Array]) -> pd.DataFrame:
    """Make a data frame of the groups' keys, as plain columns, and then their values."""
    plain = pa.schema((field.name, getattr(field.type, "value_type", field.type)) for field in labels.schema)
    return labels.cast(plain).to_pandas(date_as_object=False, use_threads=False).assign(**values)


def means_by(pieces: Iterable[pa.RecordBatch], keys: list[str], values: list[str]) -> pd.DataFrame:
    """Take means in each group, with NaN counted as 0. Memory follows the number of groups, and not of rows."""
    held: list[pa.Table] = []
    for piece in pieces:
        held.append(pa.table(piece).append_column("rows", pa.array(np.ones(len(piece)))))
        if sum(map(len, held)) >= 2 * len(held[0]):  # so that many groups are not gone through for every piece
            held = [_summed(pa.concat_tables(held), keys)]
    total = _summed(pa.concat_tables(held), keys)
    return beside(total.select(keys), {name: total[name].to_numpy() / total["rows"].to_numpy() for name in values})


def _summed(table: pa.Table, keys: list[str]) -> pa.Table:
    sums, group = groups_of(table, keys)
    for name in table.drop_columns(keys).column_names:
        values = table[name].to_numpy()
        sums = sums.append_column(name, pa.array(np.bincount(group, np.where(np.isnan(values), 0, values))))
    return sums
