"""The public Results."""

import copy
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm._api.experiment import PathLike
from abm.report import chart, write_report
from abm.results import RunTables, refuse_a_runs_file

if TYPE_CHECKING:
    import altair


class Results:
    """A finished run's folder. Each table is read when it is first used, and counts people, not agents."""

    def __init__(self, folder: PathLike) -> None:
        self._run = RunTables(Path(folder))

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    @property
    def folder(self) -> Path:
        """Where the files are."""
        return self._run.folder

    @property
    def provenance(self) -> dict[str, Any]:
        """run.json: the resolved experiment, versions, hashes of the inputs, timings and notes."""
        return copy.deepcopy(self._run.manifest)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario and sweep point: headline figures with their intervals."""
        return self._run.summary.copy()

    @functools.cached_property
    def daily(self) -> pd.DataFrame:
        """A row for each scenario, replicate and day, and a column for each measure."""
        return self._run.read("daily")

    @functools.cached_property
    def by_age(self) -> pd.DataFrame:
        """The main measures by day and age band."""
        return self._run.read("by_age")

    @functools.cached_property
    def by_area(self) -> pd.DataFrame:
        """The main measures by day and county, or finer area."""
        return self._run.read("by_area")

    def table(self, name: str) -> pd.DataFrame:
        """Any table, by the name of its file: "replicates", "line_list", "fits", "forecast" and so on."""
        return self.summary if name == "summary" else self.effects() if name == "effects" else self._run.read(name)

    def effects(self, baseline: str | None = None) -> pd.DataFrame:
        """Each scenario's paired effects against the experiment's baseline, or against this scenario."""
        return self._run.effects(baseline)

    def plot(self, name: str = "new_infections") -> "altair.TopLevelMixin":
        """An Altair chart, which a notebook shows and whose `save` writes PNG, PDF or SVG.

        `name` is any daily measure, or one of "scenarios", "compliance", "settings", "ages", "groups", "immunity",
        "coverage", "variants", "map", "outbreaks", "schools", "sweep", "sensitivity", "frontier", "trade_off", "fit",
        "posterior", "forecast", "backtest" and "comparison".
        """
        import altair

        return altair.Chart.from_dict(chart(self._run, name))

    def report(self, path: PathLike | None = None) -> Path:
        """Write the report, by default to report.html in the folder, and return its path."""
        path = Path(path or self.folder / "report.html")
        refuse_a_runs_file(path, [self._run])
        write_report(self._run, path)
        return path
