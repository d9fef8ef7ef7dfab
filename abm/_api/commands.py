"""The functions behind the commands of the same names."""

import atexit
import datetime as dt
import functools
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from abm._api.experiment import ExperimentLike, PathLike, definition_of, with_trajectories
from abm._api.results import Results
from abm._errors import InputError, suggestion
from abm._threads import thread_limit
from abm.experiment import Definition, Destination, Progress as ReportProgress, run_experiment
from abm.inputs import read_toml, shipped_files, to_date

Job = Callable[[Definition, Destination], Path]


def run(
    experiment: ExperimentLike,
    *,
    as_of: dt.date | str | None = None,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Simulate every replicate of every scenario of an experiment, and return the results.

    Args:
        experiment: An Experiment, the path of an experiment file, or the name of a shipped one.
        as_of: The experiment's `as_of`. Only data dated before it are used, and with [follow], scenarios part on it.
        out: The folder for the tables and the report. A run that it holds is resumed. Without it, the tables go
            to a temporary folder that lasts until Python exits, and no report is written.
        set: Values that replace the experiment's, by dotted path, as with --set.
        workers: The number of threads; by default one for each core. The results do not depend on it.
        scheduler: A Dask scheduler's address, or a `distributed.Client`, to run on instead.
        overwrite: Whether to replace a different experiment in `out`.
        progress: Whether to show a progress bar, on a terminal or in a notebook.

    Example:
        >>> import abm
        >>> experiment = abm.Experiment(
        ...     region="Lyon County, KY", days=60, model={"preset": "fred"}, seeding={"initial_infections": 20}
        ... )
        >>> results = abm.run(experiment, out="lyon", set={"replicates": 3})
        >>> len(results.daily), (results.folder / "report.html").exists()
        (180, True)
    """
    return _perform(job_named("run", as_of), experiment, out, set, workers, scheduler, overwrite, progress)


def fit(
    experiment: ExperimentLike,
    *,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Fit an experiment's parameters to its targets, run its scenarios with the fitted sets, and return the results.

    `table("fits")` has the fitted sets, the best first.

    Args:
        experiment: An Experiment, a path or a shipped name. Its [fit] table names the parameters and the targets.
        out, set, workers, scheduler, overwrite, progress: As for `run`.

    Example:
        Recover a rate of transmission from the deaths that it led to.

        >>> import abm
        >>> experiment = abm.Experiment(region="CO", days=120, model={"preset": "colorado", "beta": 0.4})
        >>> daily = abm.run(experiment).daily
        >>> daily[["date", "new_deaths"]].round({"new_deaths": 0}).to_csv("deaths.csv", index=False)
        >>> fit = {
        ...     "method": "nelder-mead",
        ...     "parameters": {"model.beta": [0.3, 0.6]},
        ...     "targets": [{"measure": "new_deaths", "data": "deaths"}],
        ... }
        >>> results = abm.fit(experiment, set={"fit": fit, "data.deaths": "deaths.csv"})
        >>> print(results.table("fits")["model.beta"][0].round(2))
        0.4
    """
    return _perform(job_named("fit"), experiment, out, set, workers, scheduler, overwrite, progress)


def forecast(
    experiment: ExperimentLike,
    *,
    as_of: dt.date | str,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Forecast the weeks from a date, using only data dated before it, and return the results.

    `table("forecast")` has the forecast, in the format of the forecast hubs.

    Args:
        experiment: An Experiment, a path or a shipped name. It has a [forecast] table, or a model and a [fit].
        as_of: The day on which the forecast is made, such as "2025-01-08".
        out, set, workers, scheduler, overwrite, progress: As for `run`.

    Example:
        >>> import abm, pandas as pd
        >>> weeks = pd.date_range("2024-11-02", periods=10, freq="7D")
        >>> counts = [40, 35, 50, 70, 65, 110, 160, 250, 380, 450]
        >>> pd.DataFrame({"date": weeks, "location": "27", "new_admissions": counts}).to_csv("flu.csv", index=False)
        >>> results = abm.forecast("flu-forecast", as_of="2025-01-08", set={"data.admissions": "flu.csv"})
        >>> list(results.table("trends")["name"])
        ['Minnesota']
    """
    return _perform(job_named("forecast", as_of), experiment, out, set, workers, scheduler, overwrite, progress)


def backtest(
    experiment: ExperimentLike,
    *,
    dates: str | Iterable[dt.date | str],
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Forecast as of each of some past dates, score the forecasts against what happened, and return the results.

    `table("backtest")` has the mean scores, and `table("scores")` those of each target.

    Args:
        experiment: An Experiment, a path or a shipped name, with a [forecast] table.
        dates: A list of dates, or of weekly ranges such as "2024-11-20..2025-05-28".
        out, set, workers, overwrite, progress: As for `run`.

    Example:
        >>> import abm, pandas as pd
        >>> weeks = pd.date_range("2024-11-02", periods=14, freq="7D")
        >>> counts = [40, 35, 50, 70, 65, 110, 160, 250, 380, 450, 520, 490, 400, 310]
        >>> pd.DataFrame({"date": weeks, "location": "27", "new_admissions": counts}).to_csv("flu.csv", index=False)
        >>> results = abm.backtest("flu-forecast", dates=["2025-01-08"], set={"data.admissions": "flu.csv"})
        >>> "relative_wis" in results.table("backtest")
        True
    """
    return _perform(job_named("backtest", dates), experiment, out, set, workers, None, overwrite, progress)


def export(
    *runs: PathLike,
    out: PathLike | None = None,
    origin_date: dt.date | str | None = None,
    scenarios: Mapping[str, str] | None = None,
    tasks: PathLike | None = None,
    team: str | None = None,
    model: str | None = None,
    reporting: float | None = None,
) -> Path:
    """Write finished runs' paired weekly trajectories for the Scenario Modeling Hub, and return the path.

    With `tasks`, or `team` and `model`, the file has the hub's format, and admissions as hospitals report them.
    Otherwise it has the model's own admissions, and pairs the trajectories by `output_type_id`.

    Args:
        runs: Results or their folders, one for each location.
        out: A .parquet or .csv file; or, with `team` and `model`, a folder, by default the current one.
        origin_date: The Sunday on which the first week starts; by default, the one in `tasks`.
        scenarios: The hub's identifier for each scenario that is wanted; by default all, under their own names.
        tasks: The hub's tasks.json, to check the file against.
        team, model: The short names under which the hub knows you. The file is named after them.
        reporting: The share of admissions that hospitals report; by default that of the runs' fit or preset.

    Example:
        >>> import abm
        >>> results = abm.run(abm.Experiment(region="CO", start="2025-08-10", days=28, model={"preset": "colorado"}))
        >>> abm.export(results, origin_date="2025-08-10", scenarios={"baseline": "A"}, team="Lab", model="abm").name
        '2025-08-10-Lab-abm.parquet'
    """
    from abm.forecasting import export_scenarios

    if not runs:
        raise InputError("there is nothing to export.", "Give the folder of at least one run.")
    origin = None if origin_date is None else to_date(origin_date)
    path, rules = (Path(given) if given else None for given in (out, tasks))
    folders = list(map(Path, runs))
    return export_scenarios(folders, path, origin, scenarios or {}, rules, team=team, model=model, reporting=reporting)


def compare(
    experiment: ExperimentLike,
    *,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Run an agent model beside its twin and compartmental models that are fitted to it, and return the results.

    `table("comparison")` has a row for each scenario and model.

    Args:
        experiment: An Experiment, a path or a shipped name, with an agent model. Its [compare] table is optional.
        out, set, workers, scheduler, overwrite, progress: As for `run`.

    Example:
        >>> import abm
        >>> experiment = abm.Experiment(
        ...     region="Lyon County, KY", days=60, model={"preset": "fred"}, seeding={"initial_infections": 20}
        ... )
        >>> results = abm.compare(experiment, set={"compare.models": ["mgh"]})
        >>> sorted(results.table("comparison")["model"])
        ['agents', 'mgh', 'twin']
    """
    return _perform(job_named("compare"), experiment, out, set, workers, scheduler, overwrite, progress)


def optimize(
    experiment: ExperimentLike,
    *,
    as_of: dt.date | str | None = None,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Search for the cheapest values that keep to some limits, confirm them, and return the results.

    `table("policies")` lists what was tried, the best first, and `provenance["optimize"]` has the verdict.

    Args:
        experiment: An Experiment, a path or a shipped name. Its [optimize] table has the cost, limits and ranges.
        as_of, out, set, workers, scheduler, overwrite, progress: As for `run`.

    Example:
        Find the least distancing that keeps intensive care under 3,000 beds. It is that with the most infections.

        >>> import abm
        >>> experiment = abm.Experiment(
        ...     model={"preset": "colorado"},
        ...     interventions={"distancing": {"type": "contact_reduction", "level": 0.1, "first_day": 40}},
        ...     optimize={
        ...         "minimize": {"infections": -1},
        ...         "subject_to": [{"figure": "peak_icu_beds", "below": 3000}],
        ...         "parameters": {"interventions.distancing.level": [0.0, 0.9]},
        ...         "evaluations": 20,
        ...     },
        ... )
        >>> best = abm.optimize(experiment).table("policies").iloc[0]
        >>> print(best["peak_icu_beds"] < 3000)
        True
    """
    return _perform(job_named("optimize", as_of), experiment, out, set, workers, scheduler, overwrite, progress)


def list_experiments() -> dict[str, str]:
    """Return the description of each shipped experiment, by its name.

    Example:
        >>> import abm
        >>> "demo" in abm.list_experiments()
        True
    """
    return {name: read_toml(path)["description"] for name, path in shipped_files("experiments").items()}


def new(name: str, *, out: PathLike | None = None) -> Path:
    """Write a commented copy of a shipped experiment for you to edit, and return its path.

    Args:
        name: One of the names in `list_experiments`.
        out: The file, which must not exist yet; by default NAME.toml.

    Example:
        >>> import abm
        >>> abm.new("demo", out="mine.toml").name
        'mine.toml'
    """
    shipped, path = shipped_files("experiments"), Path(out or f"{name}.toml")
    if name not in shipped:
        raise InputError(
            f"there is no shipped experiment '{name}' to copy.",
            f"{suggestion(name, shipped)} Name the copy with --out.",
        )
    try:
        with path.open("xb") as copy:
            copy.write(shipped[name].read_bytes())
    except FileExistsError:
        raise InputError("it already exists.", "Choose another name with --out.", about=path) from None
    except OSError as error:
        raise InputError(
            f"cannot write there ({error.strerror}).", "Choose another folder with --out.", about=path
        ) from None
    return path


def job_named(command: str, dates: Any = None) -> Job:
    """Return the job that a command does. `dates` is its one as-of date, or a backtest's several.

    Most jobs are imported only when they are wanted, as scipy's optimisers are slow to load.
    """
    if command == "backtest":
        from abm.forecasting import dates_of

        return functools.partial(_backtest, dates=dates_of(dates))
    try:
        as_of = None if dates is None and command != "forecast" else to_date(dates)
    except InputError as error:
        raise error.within("as_of") from None
    return functools.partial(_job, command, as_of)


def _job(command: str, as_of: dt.date | None, definition: Definition, destination: Destination) -> Path:
    if command == "forecast" and as_of and not definition.follows:
        from abm import calibration, forecasting

        method = forecasting.track_experiment if definition.is_tracking else calibration.forecast_experiment
        return method(definition, destination, as_of)
    if as_of and not definition.is_tracking:
        definition = definition.with_values({"as_of": as_of})
    if command == "compare" and definition.follows:
        raise InputError(
            "`abm compare` cannot yet take an experiment that follows data.",
            "Remove this table, or use `abm run`.",
            about="follow",
            source=definition.source,
        )
    definition = with_trajectories(definition)
    fits_first = command == "forecast" and definition.settings.fit and definition.settings.fit.targets
    if command in ("run", "forecast") and not fits_first:
        return run_experiment(definition, destination)
    if command == "optimize":
        from abm.optimization import optimize_experiment

        return optimize_experiment(definition, destination)
    from abm.calibration import compare_experiment, fit_experiment

    return (compare_experiment if command == "compare" else fit_experiment)(definition, destination)


def _backtest(definition: Definition, destination: Destination, dates: list[dt.date]) -> Path:
    from abm.forecasting import backtest_experiment, backtest_following

    return (backtest_following if definition.follows else backtest_experiment)(definition, destination, dates)


def _perform(
    job: Job,
    experiment: ExperimentLike,
    out: PathLike | None,
    values: Mapping[str, Any] | None,
    workers: int | None,
    scheduler: Any,
    overwrite: bool,
    progress: bool,
) -> Results:
    definition = definition_of(experiment, values)
    folder = Path(out or tempfile.mkdtemp(prefix="abm-run-"))
    if out is None:
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with progress_bar(progress) as update, thread_limit(workers):
        results = Results(job(definition, Destination(folder, False, overwrite, workers, scheduler, update)))
    if out is not None:
        results.report()
    return results


@contextmanager
def progress_bar(shown: bool) -> Iterator[ReportProgress]:
    """Show one progress bar, which each stage of the work takes over, on a terminal or in a notebook."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    hidden = not (shown and (console.is_terminal or console.is_jupyter))
    with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task("Preparing", total=None)

        def update(what: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task)
            bar.update(task, description=what, completed=done, total=total)

        yield update
