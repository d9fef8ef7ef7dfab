"""Curves: values that change from day to day, and perhaps from county to county."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from abm._errors import InputError, percentage_hint
from abm.inputs._context import Context, Day
from abm.inputs._schema import NonNegative, Number, Probability, Schema
from abm.inputs._series import read_events, read_series
from abm.inputs.publishers._mobility import FEWEST_DAYS, read_mobility, smooth
from abm.inputs.tables._files import DataFile

_DAYS_A_YEAR = 365.25
_TREND_DAYS = 28  # the stretch of mobility data whose slope is carried forward
_OPTIONS = {
    "constant": set(),
    "steps": set(),
    "ramp": set(),
    "file": {"column", "member", "date_order", "decimal", "duplicates"},
    "sine": {"peak_day"},
    "mobility": {"peak", "extend", "by_county"},
}


class Curve(Schema):
    """A number, or a table with one of `steps`, `ramp`, `sine`, `file` and `mobility`."""

    constant: NonNegative | None = None
    steps: tuple[tuple[Day, Number], ...] | None = Field(None, min_length=1)
    ramp: tuple[tuple[Day, Number], ...] | None = Field(None, min_length=1)
    sine: Probability | None = None  # the amplitude of a yearly wave about 1
    peak_day: Day | None = None
    file: Path | None = None
    column: str | None = None
    member: str | None = None
    date_order: Literal["month-first", "day-first"] | None = None
    decimal: Literal[".", ","] | None = None
    duplicates: Literal["sum", "first", "last"] | None = None
    mobility: (
        Literal["residential", "workplaces", "retail_and_recreation", "grocery_and_pharmacy", "transit_stations"] | None
    ) = None
    peak: Probability = 1.0
    extend: Literal["linear", "hold"] = "linear"
    by_county: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        if isinstance(value, dict | Curve):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e15:
            raise ValueError(
                f"{value!r:.40} will not do. Give a number of 0 or more, or a curve such as "
                "{ ramp = [[14, 0.0], [24, 0.6]] }."
            )
        return {"constant": value}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _OPTIONS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise ValueError("a curve needs exactly one of steps, ramp, sine, file and mobility.")
        if kinds == ["sine"] and self.peak_day is None:
            raise ValueError("a sine needs peak_day, the day on which it is highest. Add it.")
        if extra := self.model_fields_set - _OPTIONS[kinds[0]] - set(kinds):
            raise ValueError(f"'{min(extra)}' has no meaning beside '{kinds[0]}'. Remove it.")
        return self

    def stated_values(self) -> np.ndarray:
        """Those that are written in the curve itself, and so can be checked without reading a file."""
        points = self.steps or self.ramp or ()
        return np.array([value for _, value in points] if self.constant is None else [self.constant], float)

    def values(self, context: Context, path: str, *, highest: float = np.inf, flow: bool = False) -> np.ndarray:
        """The value on each day. A `flow` read from a file is 0 on days that the file leaves out."""
        if self.by_county:
            raise InputError(f"{path}.by_county: only the level of an intervention can differ by county. Remove it.")
        return self.by_place(context, path, (), highest=highest, flow=flow)[:, 0]

    def by_place(
        self, context: Context, path: str, counties: Sequence[str], *, highest: float, flow: bool = False
    ) -> np.ndarray:
        """A row a day, and one column, or one for each county if the curve is `by_county`."""
        if self.constant is not None:
            check_range(self.stated_values(), highest, path)
            return np.full((context.days, 1), self.constant, dtype=float)
        if self.sine is not None and self.peak_day is not None:
            years = (np.arange(context.days) - context.day_number(self.peak_day)) / _DAYS_A_YEAR
            check_range(np.array([1 + self.sine]), highest, path)
            return (1 + self.sine * np.cos(2 * np.pi * years))[:, None]
        if self.mobility:
            return self.peak * self._from_mobility(context, path, counties)
        if self.file:
            return self._from_file(context, path, highest, flow)[:, None]
        return _from_points(self.steps or self.ramp or (), self.ramp is not None, context, path, highest)[:, None]

    def _from_file(self, context: Context, path: str, highest: float, flow: bool) -> np.ndarray:
        file = DataFile(path=self.file, **{option: getattr(self, option) for option in _OPTIONS["file"]})
        series = context.read(read_events, file) if flow else context.read(read_series, file, "value")
        days, values = context.day_numbers(series.index), series.to_numpy()
        check_range(values, highest, f"{path}: {file}")
        if not flow:
            return np.interp(np.arange(context.days), days, values)
        if (days < 0).any():
            context.store.note(
                f"{file.path.name}: {(days < 0).sum()} rows ({values[days < 0].sum():g} people) are dated "
                f"before day 0, {context.start}, and are left out."
            )
        within = (days >= 0) & (days < context.days)
        return np.bincount(days[within], values[within], context.days).astype(float)

    def _from_mobility(self, context: Context, path: str, counties: Sequence[str]) -> np.ndarray:
        if self.by_county and not counties:
            raise InputError(f"{path}.by_county: this model has no counties. Remove it.")
        trends = context.read(_mobility_trends, context.file("mobility"), self.mobility, self.by_county)
        places = [county if county in trends else "region" for county in counties] if self.by_county else ["region"]
        extended = {place: _extend(trends[place], context, self.extend) for place in set(places)}
        return np.column_stack([extended[place] for place in places])


def check_range(values: np.ndarray, highest: float, path: str) -> None:
    """Refuse a curve's values unless all are from 0 to `highest`."""
    wrong = values[(values < 0) | (values > highest)]
    if len(wrong):
        allowed = "0 or more" if highest == np.inf else f"from 0 to {highest:g}"
        hint = percentage_hint(wrong[0]) if highest == 1 else ""
        raise InputError(f"{path}: {wrong[0]:g} is out of range. Give a value {allowed}.{hint}")


def _from_points(
    points: Sequence[tuple[int | dt.date, float]], linear: bool, context: Context, path: str, highest: float
) -> np.ndarray:
    days = np.array([context.day_number(day) for day, _ in points])
    values = np.array([value for _, value in points], dtype=float)
    check_range(values, highest, path)
    if (days[1:] <= days[:-1]).any():
        raise InputError(f"{path}: its days must increase. Put the points in order, one for each day.")
    if linear:
        return np.interp(np.arange(context.days), days, values)
    return np.concatenate([[0.0], values])[np.searchsorted(days, np.arange(context.days), side="right")]


def _mobility_trends(file: DataFile, context: Context, category: str, by_county: bool) -> dict[str, pd.Series]:
    """Smoothed departures from baseline by county and for the "region", each as a share of its greatest."""
    changes = read_mobility(file, context, category)
    region = context.region
    assert region is not None
    usable = [place for place in changes if changes[place].count() >= FEWEST_DAYS]
    own = next((place for place in (region.code, region.state) if place in usable), None)
    if own is None:
        raise InputError(
            f"{file}: fewer than {FEWEST_DAYS} days of {category} mobility for {region.name}. "
            "Check `region`, or give a file that covers it."
        )
    if own != region.code:
        context.store.note(f"{file.path.name}: too few days for {region.name}, so its state's curve is used.")
    counties = [place for place in usable if by_county and place in region.counties.index]
    if by_county and len(counties) < len(region.counties):
        lacking = len(region.counties) - len(counties)
        context.store.note(f"{file.path.name}: {lacking} counties have too few days and follow the region's curve.")
    sign = 1 if category == "residential" else -1  # staying home lowers every other kind of visit
    trends = {county: sign * smooth(changes[county]) for county in counties} | {"region": sign * smooth(changes[own])}
    if trends["region"].max() <= 0:
        raise InputError(f"{file}: {category} mobility never leaves its baseline. Give a ramp instead.")
    # Each county is scaled to its own peak: those with thin data report weekdays only, which inflates levels.
    return {place: trend / max(trend.max(), 1e-9) for place, trend in trends.items()}


def _extend(trend: pd.Series, context: Context, method: str) -> np.ndarray:
    days, known_days, values = np.arange(context.days), context.day_numbers(trend.index), trend.to_numpy()
    curve = np.interp(days, known_days, values, left=0.0)
    if method == "linear":
        slope = np.polyfit(known_days[-_TREND_DAYS:], values[-_TREND_DAYS:], 1)[0]
        curve += slope * np.maximum(0, days - known_days[-1])
    return curve.clip(0, 1)
