"""`abm backtest`: forecast from each of many past dates, with only what was then known, and score the forecasts."""

import datetime as dt
import io
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from abm._errors import InputError, examples, is_refusal
from abm.calibration import score
from abm.experiment import Definition, Destination, open_session
from abm.forecasting._job import manifest_of, outlook_for
from abm.forecasting._reading import read_weeks, usable_weeks
from abm.forecasting._request import Request
from abm.forecasting._tables import part_rows
from abm.forecasting._targets import check_target, weekly_targets
from abm.forecasting._weeks import NATION, WEEK, coming_saturday, season_of
from abm.inputs import Store, find_region, to_date
from abm.results import write_csv, write_parquet

_MOST_DATES = 1000
_MOST_THREADS = 4  # each holds a copy of the file


class Rival(NamedTuple):
    """Another forecaster of the same counts."""

    forecast: Callable[[dt.date], pd.DataFrame]  # its quantiles as of a date, with a column `model`
    decisive: Any  # all that decides them


def dates_of(dates: str | dt.date | Iterable[str | dt.date]) -> list[dt.date]:
    """Expand dates and weekly ranges (FIRST..LAST), given in a list or separated by commas, into sorted dates."""
    items = dates.split(",") if isinstance(dates, str) else [dates] if isinstance(dates, dt.date) else list(dates)
    found: set[dt.date] = set()
    for item in items:
        try:
            ends = [to_date(end.strip()) for end in item.split("..")] if isinstance(item, str) else [to_date(item)]
        except InputError as error:
            raise error.within("dates") from None
        if len(ends) > 2 or ends[0] > ends[-1]:
            raise InputError(f"'{item}' is not a range.", "Write it as 2024-11-20..2025-05-28.", about="dates")
        found |= set(pd.date_range(ends[0], ends[-1], freq=WEEK).date)
    if not 1 <= len(found) <= _MOST_DATES:
        raise InputError(f"give from 1 to {_MOST_DATES:,}, not {len(found):,}.", about="dates")
    if len(set(map(coming_saturday, found))) < len(found):
        raise InputError("two fall in the same week, and so have the same targets.", "Keep one.", about="dates")
    return sorted(found)


def backtest_experiment(
    definition: Definition, destination: Destination, dates: list[dt.date], rival: Rival | None = None
) -> Path:
    """Forecast as of each date, score the forecasts, and return the folder of results.

    Each date is a task in the folder's journal, so dates can be added later. A `rival` is scored too.
    """
    if not definition.is_tracking:
        raise InputError(
            'a backtest needs forecast.method = "tracking", or [follow].',
            "Start from `abm new flu-forecast`.",
            about=definition.source,
        )
    started, store, request = time.perf_counter(), Store(), Request.of(definition)
    store.data_asked_for |= {request.settings.data, "truth"}
    with definition.naming():
        check_target(request, None)
    observed = _observed(request, store)
    decisive = [request.settings.model_dump(), request.parameters.model_dump(), *([rival.decisive] if rival else [])]
    with open_session(definition, store, destination, "backtest", started, decisive) as session:
        session.complete("Forecasting", _forecast, (request, rival), dates, str, _MOST_THREADS)
        session.folder.start_writing()
        results = {date: pd.read_parquet(io.BytesIO(session.folder.get(str(date)))) for date in dates}
        forecasts = _gathered(results, store)
        scores = score(forecasts, observed=observed)
        if scores.empty:
            raise InputError(
                "it has none of the weeks that were forecast.", "Add --set data.truth=FILE.", about=request.file
            )
        write_parquet(forecasts, session.folder.path / "forecast_parts.parquet")
        write_parquet(scores, session.folder.path / "scores.parquet")
        write_csv(summarised(scores), session.folder.path / "backtest.csv")
        session.manifest |= manifest_of(definition, request)
    return session.folder.path


def summarised(scores: pd.DataFrame) -> pd.DataFrame:
    """Average each model's scores overall and by season, horizon, date and location."""
    keys = ["reference_date", "location", "target_end_date"]
    baseline = scores[scores["model"] == "baseline"].set_index(keys)["wis"].rename("baseline_wis")
    scores = scores.join(baseline, on=keys)
    year = season_of(scores["reference_date"].dt)
    groups = {
        "all": pd.Series("all", scores.index),
        "season": year.map(lambda first: f"{first}-{(first + 1) % 100:02}"),
        "horizon": (scores["target_end_date"] - scores["reference_date"]) // WEEK,
        "date": scores["reference_date"].dt.strftime("%Y-%m-%d"),
        "place": scores["location"].map({code: find_region(code).name for code in scores["location"].unique()}),
    }
    # The nation's counts are the states' over again, and would outweigh them.
    pooled = scores[scores["location"] != NATION] if scores["location"].nunique() > 1 else scores
    figures = ["wis", "baseline_wis", "absolute_error", "covered_50", "covered_95"]
    tables = {}
    for by, group in groups.items():
        grouped = (scores if by == "place" else pooled).groupby([group.rename("group"), "model"])
        tables[by] = grouped.size().to_frame("targets").join(grouped[figures].mean())
    table = pd.concat(tables, names=["by"]).reset_index()
    table.insert(5, "relative_wis", table["wis"] / table.pop("baseline_wis"))
    return table


def _observed(request: Request, store: Store) -> pd.DataFrame:
    """Read what happened from data.truth, or else from the last version in the file that is forecast."""
    counts = read_weeks(request, request.data.get("truth", request.file), None, store)
    return counts.rename_axis(index="date", columns="location").unstack().dropna().reset_index(name="value")


def _forecast(job: tuple[Request, Rival | None], as_of: dt.date) -> bytes:
    """Make one date's quantiles, with its notes. A date that cannot be forecast gives only the reason."""
    (request, rival), store, reference = job, Store(silent=True), coming_saturday(as_of)
    try:
        weekly, locations = usable_weeks(read_weeks(request, request.file, as_of, store), request, as_of, store)
        targets = weekly_targets(request, as_of)
        rows = part_rows(
            outlook_for(weekly, request.on_the_scale_of(weekly, store), targets, store), targets, locations
        )
        if rival:
            rows = pd.concat([rows, rival.forecast(as_of).astype(rows.dtypes)], ignore_index=True)
    except InputError as error:
        if not is_refusal(error):
            raise
        rows = pd.DataFrame({"error": [str(error)]})
    else:
        if (version := store.readings[-1].version) is None:
            store.note("The file has no versions, so these forecasts saw later revisions, which flatters them.")
        elif pd.Timestamp(version) < reference - WEEK:
            store.note("The file has no version from that week, so an older one was used.")
    rows.attrs["notes"] = store.notes
    return rows.to_parquet(index=False)


def _gathered(results: dict[dt.date, pd.DataFrame], store: Store) -> pd.DataFrame:
    """Join all dates' forecasts, and give each note once, with the dates that it concerns."""
    failures = {date: rows["error"].iloc[0] for date, rows in results.items() if "error" in rows}
    if len(failures) == len(results):
        raise InputError(next(iter(failures.values())))
    if failures:
        store.note(f"There is no forecast for {examples(map(str, failures))}. {next(iter(failures.values()))}")
    made = {date: rows for date, rows in results.items() if date not in failures}
    dates_by_note: dict[str, list[str]] = {}
    for date, rows in made.items():
        for note in rows.attrs.pop("notes"):
            dates_by_note.setdefault(note, []).append(str(date))
    for note, dates in dates_by_note.items():
        store.note(note if len(dates) == len(made) else f"As of {examples(dates)}: {note}")
    return pd.concat(made.values(), ignore_index=True)
