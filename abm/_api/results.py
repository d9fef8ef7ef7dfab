"""The public `Results`: a finished run's tables, charts and report."""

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
    """The tables, charts and report of a finished run.

    Each table is read when it is first used, and counts people, not agents. It can stand wherever a path can.

    Args:
        folder: A folder that a command wrote, in this release or an earlier one.

    Example:
        The examples of its members go on from this one.

        >>> import abm
        >>> experiment = abm.Experiment(
        ...     region="Lyon County, KY",
        ...     days=30,
        ...     replicates=2,
        ...     model={"preset": "fred"},
        ...     seeding={"initial_infections": 20},
        ...     scenarios={"usual": {}, "masks": {"interventions": {"masks": {"type": "masks"}}}},
        ... )
        >>> results = abm.Results(abm.run(experiment).folder)
    """

    def __init__(self, folder: PathLike) -> None:
        self._run = RunTables(Path(folder))

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    @property
    def folder(self) -> Path:
        """The folder that holds the run's files.

        Example:
            >>> (results.folder / "summary.csv").exists()
            True
        """
        return self._run.folder

    @property
    def provenance(self) -> dict[str, Any]:
        """The run's record, run.json: the resolved experiment, versions, hashes of the inputs, timings and notes.

        Example:
            >>> results.provenance["baseline"]
            'usual'
        """
        return copy.deepcopy(self._run.manifest)

    @property
    def summary(self) -> pd.DataFrame:
        """A table of the headline figures and their intervals, with a row for each scenario and sweep point.

        Example:
            >>> results.summary.set_index("scenario")["attack_rate"].idxmin()
            'masks'
        """
        return self._run.summary.copy()

    @functools.cached_property
    def daily(self) -> pd.DataFrame:
        """A table with a row for each scenario, replicate and day, and a column for each measure.

        Example:
            >>> results.daily.pivot_table("new_infections", "date", "scenario").shape
            (30, 2)
        """
        return self._run.read("daily")

    @functools.cached_property
    def by_age(self) -> pd.DataFrame:
        """A table of the main measures, with a row for each scenario, replicate, day and age band.

        Example:
            >>> results.by_age["age_band"][0]
            '0-9'
        """
        return self._run.read("by_age")

    @functools.cached_property
    def by_area(self) -> pd.DataFrame:
        """A table of the main measures, with a row for each scenario, replicate, day and county, or finer area.

        Example:
            >>> list(results.by_area["area"].unique())
            ['21143']
        """
        return self._run.read("by_area")

    def table(self, name: str) -> pd.DataFrame:
        """Read any of the run's tables.

        Args:
            name: The name of its file without the suffix: "replicates", "line_list", "fits", "forecast" and so on.

        Example:
            >>> len(results.table("replicates"))
            4
        """
        return self.summary if name == "summary" else self.effects() if name == "effects" else self._run.read(name)

    def effects(self, baseline: str | None = None) -> pd.DataFrame:
        """Return each scenario's paired differences from a baseline, with a row for each effect.

        Args:
            baseline: The scenario to compare the others with; by default the experiment's baseline.

        Example:
            >>> effects = results.effects("usual").set_index("effect")
            >>> print(effects.loc["infections_averted", "mean"] > 0)
            True
        """
        return self._run.effects(baseline)

    def plot(self, name: str = "new_infections") -> "altair.TopLevelMixin":
        """Draw an Altair chart, which a notebook shows and whose `save` writes PNG, PDF or SVG.

        Args:
            name: Any daily measure, or one of "scenarios", "compliance", "settings", "ages", "groups", "immunity",
                "coverage", "variants", "map", "outbreaks", "schools", "sweep", "sensitivity", "frontier", "trade_off",
                "fit", "posterior", "forecast", "backtest" and "comparison".

        Example:
            >>> results.plot("infectious").save("infectious.svg")
        """
        import altair

        return altair.Chart.from_dict(chart(self._run, name))

    def report(self, path: PathLike | None = None) -> Path:
        """Write the report, a page that needs no network, and return its path.

        Args:
            path: The page's file; by default report.html in the folder.

        Example:
            >>> results.report("masks.html").name
            'masks.html'
        """
        path = Path(path or self.folder / "report.html")
        refuse_a_runs_file(path, [self._run])
        write_report(self._run, path)
        return path
