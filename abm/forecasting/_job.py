"""`abm forecast`, for an experiment whose forecast.method is "tracking"."""

import datetime as dt
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.experiment import Definition, Destination, open_session
from abm.forecasting import _tables as tables
from abm.forecasting._forecaster import Outlook, forecast_weeks, weeks_so_far
from abm.forecasting._hub_tasks import HubTasks
from abm.forecasting._reading import names_of, read_weeks, usable_weeks
from abm.forecasting._request import Request
from abm.forecasting._weeks import WEEK, Weekly, coming_saturday
from abm.inputs import Store
from abm.results import write_csv, write_parquet

_TREND_HORIZON = 1  # two weeks after the newest count


def track_experiment(definition: Definition, destination: Destination, as_of: dt.date) -> Path:
    """Returns the folder."""
    started, store, request = time.perf_counter(), Store(), Request.of(definition)
    hub = HubTasks(request.data["tasks"].path) if "tasks" in request.data else None
    store.data_asked_for |= {request.settings.data, "tasks"}
    weekly, locations = usable_weeks(read_weeks(request, request.file, as_of, store), request, as_of, store)
    dates, settings = target_dates(request, as_of), request.settings
    season = tables.peak_season(dates[0], request.parameters) if settings.peak else None
    if settings.peak and season is None:
        store.note("The season is over, so its peak is not forecast.")
    elif season is not None:
        _note_bridged_weeks(weekly.counts[locations], season, store)

    decisive = [as_of, settings.model_dump(), request.parameters.model_dump()]
    with open_session(definition, store, destination, "forecast", started, decisive) as session:
        session.folder.start_writing()
        outlook = outlook_for(weekly, request, as_of, store, None if season is None else season[-1])
        quantiles = tables.quantile_rows(outlook, "combined", dates, request.target)
        rows = [quantiles]
        if settings.samples:
            rows.append(tables.sample_rows(outlook, dates, request.target, settings.samples))
        peaks = None
        if season is not None:
            in_order = Weekly(weekly.counts[outlook.locations], weekly.people)
            past = weeks_so_far(in_order, request.parameters, season[0], np.random.default_rng(request.seed))
            peaks = tables.peak_rows(outlook, past, season, dates[0], request.target)
            rows.append(_as_the_hub_takes(peaks, hub, store))
        table = tables.joined(rows, locations)
        problems = hub.problems(table) if hub else []

        folder, counts = session.folder.path, weekly.counts[locations]
        write_csv(table, folder / "forecast.csv")
        write_parquet(part_rows(outlook, locations, request, as_of), folder / "forecast_parts.parquet")
        shown = tables.curves(quantiles[quantiles["location"].isin(locations)], counts)
        write_parquet(shown, folder / "forecast_curves.parquet")
        write_csv(tables.trends(outlook, dates[min(_TREND_HORIZON, len(dates) - 1)], counts), folder / "trends.csv")
        verdict = {"file": hub.path.name, "problems": problems} if hub else None
        session.manifest |= manifest_of(definition, request) | {"as_of": as_of, "hub": verdict}
    if hub and problems:
        raise InputError(
            f"the hub would refuse {folder / 'forecast.csv'}: {'; '.join(problems)}.",
            "Check --as-of and the keys of [forecast], and that this is the hub's current file.",
            about=hub.path,
        )
    return folder


def target_dates(request: Request, as_of: dt.date) -> pd.DatetimeIndex:
    """The Saturdays that are forecast. The first is the reference date, and horizon 0."""
    return pd.date_range(coming_saturday(as_of), periods=request.settings.weeks, freq=WEEK)


def outlook_for(
    weekly: Weekly, request: Request, as_of: dt.date, store: Store, until: pd.Timestamp | None = None
) -> Outlook:
    """Forecast, and tell the user what was assumed."""
    parameters, dates = request.parameters, target_dates(request, as_of)
    random = np.random.default_rng([request.seed, dates[0].toordinal()])
    outlook = forecast_weeks(weekly, parameters, dates[-1], random, until)
    if set(parameters.completeness) != {1}:
        store.note(
            f"The newest week is taken to hold {parameters.completeness[0]:.0%} of its final count, as late reports "
            "are still to come. For final counts, set forecast.parameters.completeness=[1]."
        )
    if parameters.statistical_weight and "statistical" not in outlook.parts:
        store.note("The file has too few locations and weeks to train the statistical model, which is left out.")
    return outlook


def part_rows(outlook: Outlook, locations: list[str], request: Request, as_of: dt.date) -> pd.DataFrame:
    """The quantiles of the forecast, of each of its parts alone and of the flat baseline, told apart by `model`."""
    dates = target_dates(request, as_of)
    parts = [tables.quantile_rows(outlook, part, dates, request.target).assign(model=part) for part in outlook.parts]
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows["location"].isin(locations)]


def manifest_of(definition: Definition, request: Request) -> dict[str, Any]:
    """What run.json says of a forecast or a backtest."""
    tracked = {"quantity": request.settings.data, "target": request.target, "preset": request.settings.preset}
    tracked["parameters"] = request.parameters.model_dump()  # type: ignore[assignment]
    return {"baseline": definition.baseline, "interval": 0.95, "tracked": tracked}


def _note_bridged_weeks(counts: pd.DataFrame, season: pd.DatetimeIndex, store: Store) -> None:
    missing = counts.reindex(season[season <= counts.index[-1]]).isna()
    if missing.any(axis=None):
        weeks = examples(missing.index[missing.any(axis=1)].strftime("%Y-%m-%d"))
        store.note(
            f"In {names_of(missing.columns[missing.any()])}, some of the season's weeks have no count ({weeks}). "
            "The model bridges them, so the peak may be placed in one, and is less sure than usual."
        )


def _as_the_hub_takes(peaks: pd.DataFrame, hub: HubTasks | None, store: Store) -> pd.DataFrame:
    """A hub lists the weeks of its current season only, and the peak is optional."""
    for (target, kind), rows in peaks.groupby(["target", "output_type"]) if hub else ():
        task = hub and hub.task(target, kind)
        if not task or set(map(str, rows["output_type_id"])) != set(task.identifiers(kind)):
            store.note(f"'{target}' is left out, as the hub's tasks do not list it for this season's weeks.")
            peaks = peaks[peaks["target"] != target]
    return peaks
