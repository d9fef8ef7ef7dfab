"""`abm forecast`, for an experiment whose forecast.method is "tracking"."""

import datetime as dt
import logging
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.experiment import Definition, Destination, open_session
from abm.forecasting import _tables as tables
from abm.forecasting._forecaster import Outlook, forecast_weeks, weeks_so_far
from abm.forecasting._hubs import Hub, submission_name
from abm.forecasting._reading import names_of, read_weeks, usable_weeks
from abm.forecasting._request import Request
from abm.forecasting._targets import Targets, check_target, targets_of, with_hubs_target
from abm.forecasting._weeks import Weekly, coming_saturday
from abm.inputs import Store
from abm.results import write_csv, write_parquet


def track_experiment(definition: Definition, destination: Destination, as_of: dt.date) -> Path:
    """Forecast from the counts that were known on a date, write the hub's file, and return the folder of results."""
    started, store, request, hub = time.perf_counter(), Store(), Request.of(definition), None
    store.data_asked_for |= {request.settings.data, "tasks"}
    if "tasks" in request.data:
        hub = Hub.read(request.data["tasks"].path).in_round("reference_date", coming_saturday(as_of))
        request = with_hubs_target(request, hub, store)
    with definition.naming():
        check_target(request, hub)
    weekly, locations = usable_weeks(read_weeks(request, request.file, as_of, store), request, as_of, store)
    request, targets = request.on_the_scale_of(weekly, store), targets_of(request, as_of, hub, store)
    locations = _hubs_locations(locations, targets, hub, store) if hub else locations
    counts = weekly.counts[locations]
    if targets.peak:
        _note_bridged_weeks(counts, targets.peak.weeks, store)

    decisive = [as_of, request.settings.model_dump(), request.parameters.model_dump()]
    with open_session(definition, store, destination, "forecast", started, decisive) as session:
        folder = session.folder.path
        session.folder.start_writing()
        outlook = outlook_for(weekly, request, targets, store)
        table = tables.hub_table(_with_weeks_so_far(outlook, weekly, request, targets), targets)
        table = table[table["location"].isin(locations)]
        table = _without_unwanted_locations(table, targets, hub) if hub else table
        problems = hub.problems(table) if hub else []
        parts = tables.part_rows(outlook, targets, locations)

        write_csv(table, folder / "forecast.csv")
        write_parquet(parts, folder / "forecast_parts.parquet")
        write_parquet(tables.curves(parts, counts), folder / "forecast_curves.parquet")
        write_csv(tables.trends(outlook, targets, counts), folder / "trends.csv")
        if request.model_id:
            named = folder / submission_name(targets.reference, request.model_id, ".csv")
            if problems:
                named.unlink(missing_ok=True)  # or an earlier forecast's would pass for this one's
            else:
                write_csv(table, named)
                session.manifest["submission"] = named.name
                logging.getLogger("abm").info("Wrote %s, for the hub's model-output/%s/.", named, request.model_id)
        verdict = {"file": hub.path.name, "problems": problems} if hub else None
        session.manifest |= manifest_of(definition, request) | {"as_of": as_of, "hub": verdict}
    if hub and problems:
        raise InputError(
            f"the hub would refuse {folder / 'forecast.csv'}: {'; '.join(problems)}.",
            "Check --as-of and the keys of [forecast], and that this is the hub's current file.",
            about=hub.path,
        )
    return folder


def outlook_for(
    weekly: Weekly, request: Request, targets: Targets, store: Store, until: pd.Timestamp | None = None
) -> Outlook:
    """Forecast the targets' weeks, and any more `until` a later one, and tell the user what was assumed."""
    parameters, random = request.parameters, np.random.default_rng([request.seed, targets.reference.toordinal()])
    outlook = forecast_weeks(
        weekly, parameters, targets.dates[-1], random, targets.peak.weeks[-1] if targets.peak else until
    )
    if set(parameters.completeness) != {1}:
        store.note(
            f"The newest week is taken to hold {parameters.completeness[0]:.0%} of its final count, as late reports "
            "are still to come. For final counts, set forecast.parameters.completeness=[1]."
        )
    if parameters.statistical_weight and "statistical" not in outlook.parts:
        store.note("The file has too few locations and weeks to train the statistical model, which is left out.")
    return outlook


def manifest_of(definition: Definition, request: Request) -> dict[str, Any]:
    """Return what run.json says of a forecast or a backtest."""
    tracked = {
        "quantity": request.settings.data,
        "target": request.target,
        "preset": request.settings.preset,
        "parameters": request.parameters.model_dump(),
    }
    return {"baseline": definition.baseline, "interval": 0.95, "tracked": tracked}


def _with_weeks_so_far(outlook: Outlook, weekly: Weekly, request: Request, targets: Targets) -> Outlook:
    """Extend the trajectories back over the reported weeks in which the peak may lie, or that the hub asks for."""
    first = min(targets.dates[0], targets.peak.weeks[0]) if targets.peak else targets.dates[0]
    if first >= outlook.dates[0]:
        return outlook
    in_order = Weekly(weekly.counts[outlook.locations], weekly.people)
    return outlook.after(weeks_so_far(in_order, request.parameters, first, np.random.default_rng(request.seed)))


def _hubs_locations(locations: list[str], targets: Targets, hub: Hub, store: Store) -> list[str]:
    """Keep the locations that the hub takes. If it takes none of them, all are kept for its check to refuse."""
    taken = hub.locations(targets.name)
    kept = [code for code in locations if code in taken] or locations
    if left_out := [code for code in locations if code not in kept]:
        store.note(f"{hub.path.name}: the hub does not take {names_of(left_out)}, so there is no forecast there.")
    return kept


def _without_unwanted_locations(table: pd.DataFrame, targets: Targets, hub: Hub) -> pd.DataFrame:
    """Leave out samples and peaks in any location for which the hub takes only the weekly quantiles."""
    unwanted = pd.Series(False, table.index)
    for (target, kind), rows in table.groupby(["target", "output_type"]):
        if taken := hub.locations(target, kind):
            unwanted[rows.index] = rows["location"].isin(hub.locations(targets.name) - taken)
    return table[~unwanted]


def _note_bridged_weeks(counts: pd.DataFrame, season: pd.DatetimeIndex, store: Store) -> None:
    """Tell the user which of the season's weeks so far have no count."""
    missing = counts.reindex(season[season <= counts.index[-1]]).isna()
    if missing.any(axis=None):
        weeks = examples(missing.index[missing.any(axis=1)].strftime("%Y-%m-%d"))
        store.note(
            f"In {names_of(missing.columns[missing.any()])}, some of the season's weeks have no count ({weeks}). "
            "The model bridges them, so the peak may be placed in one, and is less sure than usual."
        )
