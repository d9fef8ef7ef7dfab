"""Curves: values that change from day to day, and perhaps from county to county."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from abm._errors import InputError, examples, percentage_hint
from abm.inputs._context import Context, Day
from abm.inputs._mobility import REGION, mobility_trends
from abm.inputs._schema import NonNegative, Number, Probability
from abm.inputs.counts._series import read_events, read_series
from abm.inputs.tables._options import DataFile, TableOptions

_DAYS_A_YEAR = 365.25
_TREND_DAYS = 28  # the stretch of mobility data whose slope is carried forward
_FEWEST_REGULAR_STEPS = 6  # between dates, for a file to be called daily or weekly
_OPTIONS = {
    "constant": set(),
    "steps": set(),
    "ramp": set(),
    "file": set(TableOptions.model_fields),
    "sine": {"peak_day"},
    "mobility": {"peak", "extend", "by_county"},
}


class Curve(TableOptions):
    """A number, or a table with one of `steps`, `ramp`, `sine`, `file` and `mobility`."""

    kinds: ClassVar = frozenset(_OPTIONS)  # a curve has exactly one of these keys

    constant: NonNegative | None = None
    steps: tuple[tuple[Day, Number], ...] | None = Field(None, min_length=1)
    ramp: tuple[tuple[Day, Number], ...] | None = Field(None, min_length=1)
    sine: Probability | None = None  # the amplitude of a yearly wave about 1
    peak_day: Day | None = None
    file: Path | None = None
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
        """Return the values that are written in the curve itself, and so can be checked without reading a file."""
        points = self.steps or self.ramp or ()
        return np.array([value for _, value in points] if self.constant is None else [self.constant], float)

    def values(self, context: Context, path: str, *, highest: float = np.inf, flow: bool = False) -> np.ndarray:
        """Return the value on each day. A `flow` read from a file is 0 on days that the file leaves out."""
        if self.by_county:
            raise InputError(
                "only the level of an intervention can differ by county.", "Remove it.", about=f"{path}.by_county"
            )
        return self.by_location(context, path, (), highest=highest, flow=flow)[:, 0]

    def by_location(
        self, context: Context, path: str, counties: Sequence[str], *, highest: float, flow: bool = False
    ) -> np.ndarray:
        """Return a row a day, and one column, or one for each county if the curve is `by_county`."""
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
        file = self.for_file(self.file)
        series = context.read(read_events, file) if flow else context.read(read_series, file, "value")
        days, values = context.day_numbers(series.index), series.to_numpy()
        if highest == 1 and not file.unit and 1 < values.max() <= 100:
            problem, remedy = (
                f"{file} has {values.max():g}, which is out of range.",
                "Give values from 0 to 1, or say that they are percentages.",
            )
            raise file.unsettled(problem, remedy, about=path, unit="percent")
        try:
            check_range(values, highest, path)
        except InputError as error:
            raise error.replace(problem=f"{file}: {error.problem}") from None
        if not flow:
            if file.period or file.date_marks or file.absent_days:
                context.store.note(
                    f"{path}: a level holds on its own date, so period, date_marks and absent_days change nothing."
                )
            if days[0] > 0 and values[0] > 0:
                context.store.note(
                    f"{file.path.name}: it starts on {series.index[0]:%Y-%m-%d}, so its first value, {values[0]:g}, "
                    f"also holds from day 0, {context.start}. If it should not, add a row for the day before."
                )
            _note_holes(series, file, context, "Straight lines bridge them.")
            return np.interp(np.arange(context.days), days, values)
        _note_holes(series, file, context, "They count as 0. If they are unknown, fill in an estimate.")
        if (days < 0).any():
            context.store.note(
                f"{file.path.name}: {(days < 0).sum()} rows ({values[days < 0].sum():g} people) are dated "
                f"before day 0, {context.start}, and are left out."
            )
        within = (days >= 0) & (days < context.days)
        return np.bincount(days[within], values[within], context.days).astype(float)

    def _from_mobility(self, context: Context, path: str, counties: Sequence[str]) -> np.ndarray:
        if self.by_county and not counties:
            raise InputError("this model has no counties.", "Remove it.", about=f"{path}.by_county")
        trends = context.read(mobility_trends, context.file("mobility"), self.mobility, self.by_county)
        locations = [county if county in trends else REGION for county in counties] if self.by_county else [REGION]
        extended = {location: _extend(trends[location], context, self.extend) for location in set(locations)}
        return np.column_stack([extended[location] for location in locations])


def check_range(values: np.ndarray, highest: float, path: str) -> None:
    """Refuse a curve's values unless all are from 0 to `highest`."""
    wrong = values[(values < 0) | (values > highest)]
    if len(wrong):
        allowed = "0 or more" if highest == np.inf else f"from 0 to {highest:g}"
        hint = percentage_hint(wrong[0]) if highest == 1 else ""
        raise InputError(f"{wrong[0]:g} is out of range.", f"Give a value {allowed}.{hint}", about=path)


def _note_holes(series: pd.Series, file: DataFile, context: Context, treatment: str) -> None:
    """Tell the user of the dates that a regular file skips. A list of scattered points has no holes."""
    steps = np.diff(context.day_numbers(series.index))
    if len(steps) < _FEWEST_REGULAR_STEPS or np.median(steps) != steps.min() or (steps % steps.min()).any():
        return
    absent = pd.date_range(series.index[0], series.index[-1], freq=f"{steps.min()}D").difference(series.index)
    if len(absent):
        dates = examples(absent.strftime("%Y-%m-%d"))
        context.store.note(f"{file.path.name}: there is no value for {dates}. {treatment}")


def _from_points(
    points: Sequence[tuple[int | dt.date, float]], linear: bool, context: Context, path: str, highest: float
) -> np.ndarray:
    days = np.array([context.day_number(day) for day, _ in points])
    values = np.array([value for _, value in points], dtype=float)
    check_range(values, highest, path)
    if (days[1:] <= days[:-1]).any():
        raise InputError("its days must increase.", "Put the points in order, one for each day.", about=path)
    if linear:
        return np.interp(np.arange(context.days), days, values)
    return np.concatenate([[0.0], values])[np.searchsorted(days, np.arange(context.days), side="right")]


def _extend(trend: pd.Series, context: Context, method: str) -> np.ndarray:
    days, known_days, values = np.arange(context.days), context.day_numbers(trend.index), trend.to_numpy()
    curve = np.interp(days, known_days, values, left=0.0)
    if method == "linear":
        slope = np.polyfit(known_days[-_TREND_DAYS:], values[-_TREND_DAYS:], 1)[0]
        curve += slope * np.maximum(0, days - known_days[-1])
    return curve.clip(0, 1)
