"""Decide what a forecast is of: its weeks, quantiles, samples and peak.

Without a hub, the keys of [forecast] decide. With one, its tasks fill in the keys that were left out, and overrule
those that it would refuse, with a note. Whatever cannot be settled here is left for the check of the finished file.
"""

import dataclasses
import datetime as dt
import re
from dataclasses import dataclass

import pandas as pd

from abm._errors import InputError, examples
from abm.calibration import HUB_QUANTILES
from abm.forecasting._forecaster import TRAJECTORIES
from abm.forecasting._hubs import Hub, Task
from abm.forecasting._parameters import Parameters
from abm.forecasting._request import Request
from abm.forecasting._weeks import WEEK, coming_saturday, season_of
from abm.inputs import Store, diseases_named

_AUTUMN_WEEKS = 16  # how long before its first week a season's peak is forecast
_QUANTITY_WORDS = {"admissions": "hosp|admi", "deaths": "death", "cases": "case", "tests": "test"}
_NOT_NEW_COUNTS = re.compile(r"\b(prop|proportion|pct|percent(age)?|fraction|share|rate|cum|cumulative)\b|%")


@dataclass(frozen=True)
class Peak:
    """A season's peak is forecast as two targets, either of which may be left out."""

    weeks: pd.DatetimeIndex  # the Saturdays among which it is sought
    height: str | None
    week: str | None
    levels: tuple[float, ...] = HUB_QUANTILES


@dataclass(frozen=True)
class Targets:
    """Targets say which rows a forecast's file has."""

    name: str  # of the weekly counts
    reference: pd.Timestamp  # the Saturday of horizon 0
    dates: pd.DatetimeIndex
    levels: tuple[float, ...] = HUB_QUANTILES
    samples: int = 0
    numbers_samples: bool = False  # the hub wants whole numbers as their identifiers
    joins_samples: bool = False  # the hub wants one identifier for a future of all locations
    peak: Peak | None = None

    @property
    def ahead(self) -> pd.DatetimeIndex:
        """List the dates from horizon 0 on."""
        return self.dates[self.dates >= self.reference]


def weekly_targets(request: Request, as_of: dt.date) -> Targets:
    """Return the weekly quantiles that the experiment asks for."""
    reference = coming_saturday(as_of)
    return Targets(request.target, reference, pd.date_range(reference, periods=request.settings.weeks, freq=WEEK))


def targets_of(request: Request, as_of: dt.date, hub: Hub | None, store: Store) -> Targets:
    """Return all that is to be forecast, by the experiment and the hub."""
    targets, settings = weekly_targets(request, as_of), request.settings
    task = hub.task(request.target) if hub else None
    if hub is None or task is None:
        peak = _usual_peak(request, targets.reference, store) if settings.peak else None
        return dataclasses.replace(targets, samples=settings.samples, peak=peak)
    quantiles, sampled = hub.task(request.target, "quantile"), hub.task(request.target, "sample")
    rules = sampled.sampling if sampled else {}
    return Targets(
        request.target,
        targets.reference,
        _hubs_dates(request, targets, hub, task, store),
        _levels(quantiles),
        _hubs_samples(request, hub, sampled, store),
        numbers_samples=rules.get("type") == "integer",
        joins_samples="location" not in (rules.get("compound_taskid_set") or ["location"]),
        peak=_hubs_peak(request, targets.reference, hub, store),
    )


def with_hubs_target(request: Request, hub: Hub, store: Store) -> Request:
    """Name the weekly counts as the hub does, if it lacks our name and has just one target that they can be."""
    weekly = [
        name
        for name in _names_for(request, hub)
        if any(task.allowed("horizon") and _is_of_counts(name, task) for task in hub.tasks_for(name))
    ]
    if request.target in hub.targets or len(weekly) != 1:
        return request
    store.note(f"{hub.path.name}: the hub's name for these counts is '{weekly[0]}', so that is the forecast's target.")
    return dataclasses.replace(request, target=weekly[0])


def check_target(request: Request, hub: Hub | None) -> None:
    """Refuse a target that is a share, a rate or a running total, as new counts would be written under its name."""
    if not _is_of_counts(request.target, hub.task(request.target) if hub else None):
        raise InputError(
            f"'{request.target}' is a share, a rate or a running total, and only new counts can be forecast.",
            "Choose a target of weekly counts, such as 'wk inc flu hosp'.",
            about="forecast.target",
        )


def peak_season(reference: pd.Timestamp, parameters: Parameters) -> pd.DatetimeIndex | None:
    """List the Saturdays among which the peak is usually sought, or None from the season's end to late summer."""
    for year in (reference.year - 1, reference.year):
        first = coming_saturday(pd.Timestamp(year, *parameters.peak_season_starts).date())
        weeks = pd.date_range(first, periods=parameters.peak_season_weeks, freq=WEEK)
        if first - _AUTUMN_WEEKS * WEEK <= reference <= weeks[-1] + WEEK:
            return weeks
    return None


def _is_of_counts(name: str, task: Task | None) -> bool:
    """Say whether a target is of new counts, by its name and by the units that the hub gives it."""
    units = task.units.get(name, "") if task else ""
    return not _NOT_NEW_COUNTS.search(f"{name} {units}".casefold().replace("_", " "))


def _names_for(request: Request, hub: Hub) -> list[str]:
    """List the hub's targets that are of the request's quantity, and name no disease but its own."""
    words = _QUANTITY_WORDS.get(request.settings.data, re.escape(request.settings.data))
    return [
        name
        for name in hub.targets
        if re.search(words, name, re.IGNORECASE) and diseases_named(name) <= {request.disease}
    ]


def _levels(task: Task | None) -> tuple[float, ...]:
    """List the quantiles that a task takes."""
    levels = pd.to_numeric(pd.Series(task.identifiers("quantile") if task else [], dtype=str), errors="coerce")
    return tuple(sorted(levels[levels.between(0, 1)]))


def _hubs_dates(request: Request, usual: Targets, hub: Hub, task: Task, store: Store) -> pd.DatetimeIndex:
    """List the weeks that the hub requires, and those from horizon 0 on that it allows and the user wants."""
    limit = request.settings.weeks if "weeks" in request.settings.model_fields_set else None
    horizons = sorted(int(text) for text in task.allowed("horizon") if re.fullmatch(r"-?\d{1,2}", text))
    wanted = [
        horizon
        for horizon in horizons
        if str(horizon) in task.required("horizon") or (horizon >= 0 and (limit is None or horizon < limit))
    ]
    dates = pd.DatetimeIndex([usual.reference + horizon * WEEK for horizon in wanted]).as_unit(usual.dates.unit)
    if ends := task.allowed("target_end_date"):
        dates = dates[dates.strftime("%Y-%m-%d").isin(ends)]
    if not (dates >= usual.reference).any():
        return usual.dates
    if limit is not None and not dates.equals(usual.dates):
        listing = examples(map(str, (dates - usual.reference) // WEEK), 8)
        store.note(f"{hub.path.name}: forecast.weeks is {limit}, but the hub's tasks make the horizons {listing}.")
    return dates


def _hubs_samples(request: Request, hub: Hub, task: Task | None, store: Store) -> int:
    """Choose the number of sample trajectories that is nearest to the user's, of those that the hub takes."""
    asked, is_given = request.settings.samples, "samples" in request.settings.model_fields_set
    count = 0
    if task and (asked or not is_given or task.needs("sample")):
        least, most = task.sampling.get("min_samples_per_task", 1), task.sampling.get("max_samples_per_task", asked)
        count = min(max(least, min(asked, most)), TRAJECTORIES)
    if is_given and count != asked:
        store.note(
            f"{hub.path.name}: forecast.samples is {asked}, but the hub takes {count or 'none'}, so that is done."
        )
    return count


def _usual_peak(request: Request, reference: pd.Timestamp, store: Store) -> Peak | None:
    """Return the peak as FluSight has asked for it, unless the season is over."""
    weeks, name = peak_season(reference, request.parameters), request.target.removeprefix("wk ")
    if weeks is None:
        store.note("The season is over, so its peak is not forecast.")
        return None
    return Peak(weeks, f"peak {name}", f"peak week {name}")


def _hubs_peak(request: Request, reference: pd.Timestamp, hub: Hub, store: Store) -> Peak | None:
    """Return the hub's targets of the peak, in the weeks that it lists for the reference date's season."""
    names = [name for name in _names_for(request, hub) if "peak" in name.casefold()]
    height, week = (next((name for name in names if hub.task(name, kind)), None) for kind in ("quantile", "pmf"))
    is_required = any(name in task.required("target") for task in hub.tasks for name in names)
    if not (request.settings.peak or is_required) and "peak" in request.settings.model_fields_set:
        return None
    if not (height or week):
        if request.settings.peak:
            store.note(f"{hub.path.name}: the hub has no target for the season's peak, so it is not forecast.")
        return None
    if is_required and not request.settings.peak:
        store.note(f"{hub.path.name}: the hub requires the season's peak, so it is forecast.")
    levels = _levels(hub.task(height, "quantile")) if height else ()
    listed = [text for task in (hub.tasks_for(week, "pmf") if week else ()) for text in task.identifiers("pmf")]
    saturdays = pd.to_datetime(listed, format="%Y-%m-%d", errors="coerce").dropna().unique().sort_values()
    weeks = saturdays[(season_of(saturdays) == season_of(reference)) & ((saturdays - reference).days % 7 == 0)]
    if len(weeks) and reference > weeks[-1] + WEEK:
        store.note("The season is over, so its peak is not forecast.")
        return None
    if len(weeks):
        return Peak(weeks, height, week, levels)
    if week:
        store.note(f"'{week}' is left out, as the hub's tasks do not list it for this season's weeks.")
    usual = _usual_peak(request, reference, store) if height else None
    return usual and Peak(usual.weeks, height, None, levels)
