"""The functions behind the commands of the same names."""

import atexit
import datetime as dt
import functools
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from abm._api.experiment import ExperimentLike, PathLike, definition_of
from abm._api.progress import progress_bar
from abm._api.results import Results
from abm._errors import InputError, suggestion
from abm._threads import thread_limit
from abm.experiment import Definition, Destination, run_experiment
from abm.inputs import read_toml, shipped_files, to_date

Job = Callable[[Definition, Destination], Path]


def run(
    experiment: ExperimentLike,
    *,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Simulate every replicate of every scenario.

    experiment: an Experiment, the path of an experiment file, or the name of a shipped one.
    out: the folder for the tables and the report. A run that it holds is resumed. Without it, the tables go
        to a temporary folder that lasts until Python exits.
    set: values by dotted path, as with --set.
    workers: threads; by default one for each core.
    scheduler: a Dask scheduler's address, or a `distributed.Client`, to run on instead.
    overwrite: replace a different experiment in `out`.
    progress: show a progress bar, on a terminal or in a notebook.
    """
    return _perform(job_named("run"), experiment, out, set, workers, scheduler, overwrite, progress)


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
    """Fit the parameters in [fit], then run every scenario with the fitted sets. The options are those of `run`."""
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
    """Forecast the weeks from `as_of`, using only data dated before it. The other options are those of `run`."""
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
    """Forecast as of each of some past dates, and score the forecasts. The other options are those of `run`.

    dates: a list of dates, or of weekly ranges such as "2024-11-20..2025-05-28".

    `table("backtest")` has the mean scores, and `table("scores")` those of each target.
    """
    return _perform(job_named("backtest", dates), experiment, out, set, workers, None, overwrite, progress)


def export(
    *runs: PathLike,
    out: PathLike,
    origin_date: dt.date | str | None = None,
    scenarios: Mapping[str, str] | None = None,
    tasks: PathLike | None = None,
) -> Path:
    """Write finished runs' paired weekly trajectories in the Scenario Modeling Hub's format, and return the path.

    runs: Results or their folders, one for each place.
    out: a .parquet or .csv file.
    origin_date: the Sunday on which the first week starts; by default, the one in `tasks`.
    scenarios: the hub's identifier for each scenario that is wanted; by default all, under their own names.
    tasks: the hub's tasks.json, to check the file against.
    """
    from abm.forecasting import export_scenarios

    if not runs:
        raise InputError("there is nothing to export.", "Give the folder of at least one run.")
    origin = None if origin_date is None else to_date(origin_date)
    return export_scenarios(list(map(Path, runs)), Path(out), origin, scenarios or {}, Path(tasks) if tasks else None)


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
    """Run an agent model beside its twin and fitted compartmental models. The options are those of `run`."""
    return _perform(job_named("compare"), experiment, out, set, workers, scheduler, overwrite, progress)


def optimize(
    experiment: ExperimentLike,
    *,
    out: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Search for the policy that [optimize] asks for, and confirm it. The options are those of `run`.

    `table("policies")` lists the policies, best first, and `provenance["optimize"]` has the verdict.
    """
    return _perform(job_named("optimize"), experiment, out, set, workers, scheduler, overwrite, progress)


def list_experiments() -> dict[str, str]:
    """The shipped experiments' descriptions, by name."""
    return {name: read_toml(path)["description"] for name, path in shipped_files("experiments").items()}


def new(name: str, *, out: PathLike | None = None) -> Path:
    """Write a commented copy of a shipped experiment, by default to NAME.toml, and return its path."""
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
            f"cannot write there ({error.strerror}).", "Choose another place with --out.", about=path
        ) from None
    return path


def job_named(command: str, dates: Any = None) -> Job:
    """`dates` is the one that a forecast is made as of, or a backtest's several.

    Most jobs are imported only when they are wanted, as scipy's optimisers are slow to load.
    """
    if command == "run":
        return run_experiment
    if command == "optimize":
        from abm.optimization import optimize_experiment

        return optimize_experiment
    from abm import calibration, forecasting

    if command == "backtest":
        return functools.partial(forecasting.backtest_experiment, dates=forecasting.dates_of(dates))
    if command != "forecast":
        return calibration.fit_experiment if command == "fit" else calibration.compare_experiment
    try:
        as_of = to_date(dates)
    except InputError as error:
        raise error.within("as_of") from None

    def forecast_by_its_method(definition: Definition, destination: Destination) -> Path:
        method = forecasting.track_experiment if definition.is_tracking else calibration.forecast_experiment
        return method(definition, destination, as_of)

    return forecast_by_its_method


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
