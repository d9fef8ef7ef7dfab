"""Read a run's folder."""

import functools
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api.typing import SeriesGroupBy

from abm._errors import InputError, suggestion
from abm.inputs import intact, parse_manifest
from abm.results._grouping import beside, groups_of, means_by
from abm.results._notes import Note, as_published
from abm.results._summary import paired_effects, summarise
from abm.results._writer import read_csv

FORMAT_VERSION = 1
MANIFEST = "run.json"
TABLES = {
    **dict.fromkeys(("forecast_parts", "scores"), "parquet"),
    **dict.fromkeys(("trends", "backtest"), "csv"),
    **dict.fromkeys(("daily", "by_age", "by_area", "by_group", "interventions", "line_list", "replicates"), "parquet"),
    **dict.fromkeys(("by_variant", "by_school"), "parquet"),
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
    "forecast": "It comes from `abm forecast`.",
    "backtest": "It comes from `abm backtest`.",
    "comparison": "It comes from `abm compare`.",
}


def read_manifest(folder: Path) -> dict[str, Any]:
    """The contents of run.json."""
    with intact(folder / MANIFEST, "Give a folder from `abm run`, or run it again with --overwrite."):
        return parse_manifest((folder / MANIFEST).read_bytes(), folder / MANIFEST, FORMAT_VERSION)


def manifest_text(manifest: dict[str, Any]) -> str:
    """Strict JSON, which has no infinity or NaN and no dates."""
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

        Each pair of runs then has a fitted set of its own, and the error of their mean would shrink to nothing with
        more runs, however little the data say.
        """
        return "run" if self.is_fitted else "ci"

    def has(self, name: str) -> bool:
        """Whether the run made this table."""
        return name in self.manifest.get("tables", ())

    def read(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table, by the name of its file."""
        path = self._path(name)
        if path.suffix == ".csv":
            with intact(path, _REMEDY):
                return read_csv(path)
        with self._parquet(name) as parquet:
            return parquet.read(columns, use_threads=False).to_pandas(date_as_object=False)

    def measures(self) -> list[str]:
        """The columns of daily.parquet that are measures."""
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
        """By scenario and date: the mean over replicates, and the interval that holds most of them."""
        if measure not in self._bands:
            labels, runs = self._grouped("daily", ["scenario", "date"], measure)
            tail = (1 - self.interval) / 2
            lower, upper = runs.quantile(np.array([tail, 1 - tail])).to_numpy().reshape(-1, 2).T
            bands = beside(labels, {"mean": runs.mean().to_numpy(), "lower": lower, "upper": upper})
            self._bands[measure] = bands.dropna().reset_index(drop=True)
        return self._bands[measure].copy()

    def means(self, name: str, keys: list[str], values: list[str]) -> pd.DataFrame:
        """Means over replicates, taken a piece at a time, as these tables can be larger than memory."""
        with self._parquet(name, keys) as parquet:
            pieces = parquet.iter_batches(_ROWS_PER_PIECE, columns=[*keys, *values], use_threads=False)
            return means_by(pieces, keys, values)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """As summary.csv."""
        return as_published(summarise(self.read("replicates"), self.interval), self.notes, self.is_fitted)

    @functools.cached_property
    def intervention_levels(self) -> pd.DataFrame:
        """The mean level of each scenario's interventions on each date."""
        labels, levels = self._grouped("interventions", ["scenario", "intervention", "date"], "level")
        return beside(labels, {"level": levels.mean().to_numpy()})

    def effects(self, baseline: str | None = None) -> pd.DataFrame:
        """As effects.csv, against any scenario."""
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
        """Text in the `coded` columns is read as it is stored: a number for each row, and a list of the labels."""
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
