"""Decide each day's levels from inside any model's day loop: dates, then triggers, then people's reaction."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, kernel

NOT_GIVEN, ABOVE, BELOW, PAST_PEAK, HALF_AT = range(5)
# `column` is the measure's, in the region's history or, if `by_county`, in each county's.
# `number` says which of its intervention's SIGNALS it is.
SIGNALS = ("start_when", "stop_when", "reacts_to")
SIGNAL = np.dtype(
    [
        ("threshold", "f8"),
        *((name, "i4") for name in ("number", "kind", "column", "average_days", "delay_days", "per_100k", "by_county")),
    ]
)
CONTROL = np.dtype(
    [
        *((name, SIGNAL) for name in SIGNALS),
        ("fatigue_per_day", "f8"),
        *((name, "i4") for name in ("min_days", "days_past_a_low_peak")),
    ]
)
# Running summaries of the past, so that no day need go over it again. From zeros they catch up, so none is saved.
# Of the days before `day`: the latest ones out of force, those in force before them, and the sum of the levels.
SPELL = np.dtype([("effort_days", "f8"), *((name, "i8") for name in ("day", "days_off", "days_on"))])
# Of a signal, over so many rows from `first_row`: its highest value, and how many rows later that came.
PEAK = np.dtype([("value", "f8"), *((name, "i8") for name in ("first_row", "rows", "after_rows"))])


class Switches(NamedTuple):
    """One replicate's interventions. A zone is a county, or the whole region if nothing differs by county."""

    planned: Array  # [day, intervention, zone]: the level, if the triggers allow it
    allowed: Array  # [day, intervention]: within its dates
    controls: Array  # by intervention
    people: Array  # by zone
    county_history: Array  # [zone, day, flow]; it has no days unless some signal is by county
    in_force: Array  # [day, intervention, zone], filled in day by day
    levels: Array  # likewise
    spells: Array  # [intervention, zone]
    peaks: Array  # [intervention, zone, signal]

    def copy(self) -> "Switches":
        """Make a copy with arrays of its own."""
        return Switches(*(values.copy() for values in self))


class _View(NamedTuple):
    """What one zone knows on one day."""

    history: Array
    people: float
    county_history: Array
    county_people: float
    last_row: int
    peaks: Array


@kernel
def apply_triggers(switches: Switches, history: Array, last_row: int, day: int) -> None:
    """Set the levels of `day`, from the daily measures in rows 0 to `last_row`. Days go in order, and may repeat."""
    people = 0.0
    for zone in range(len(switches.people)):
        people += switches.people[zone]
    for index in range(len(switches.controls)):
        control, on, response = switches.controls[index], False, 1.0
        by_county = control.start_when.by_county or control.stop_when.by_county or control.reacts_to.by_county
        for zone in range(len(switches.people)):
            spell = switches.spells[index, zone]
            while spell.day < day:
                _add_a_day(spell, switches.in_force[spell.day, index, zone], switches.levels[spell.day, index, zone])
            if zone == 0 or by_county:
                county_history, peaks = switches.county_history[zone], switches.peaks[index, zone]
                view = _View(history, people, county_history, switches.people[zone], last_row, peaks)
                on = switches.allowed[day, index] and _is_on(control, spell.days_off, spell.days_on, view)
                response = _response(control.reacts_to, view) if on else 0.0
            switches.in_force[day, index, zone] = on
            level = switches.planned[day, index, zone] * response
            if level and control.fatigue_per_day:
                level *= np.exp(-control.fatigue_per_day * spell.effort_days)
            switches.levels[day, index, zone] = level


@entry_point
def decide_levels(switches: Switches, history: Array, day: int) -> None:
    """Call `apply_triggers` from Python, at the start of a day whose own row is not yet written."""
    apply_triggers(switches, history, day - 1, day)


@kernel
def _add_a_day(spell: Record, in_force: bool, level: float) -> None:
    if in_force:
        spell.days_on = 1 if spell.days_off else spell.days_on + 1
    spell.days_off = 0 if in_force else spell.days_off + 1
    spell.effort_days += level
    spell.day += 1


@kernel
def _is_on(control: Record, days_off: int, days_on: int, view: _View) -> bool:
    start, stop = control.start_when, control.stop_when
    if start.kind == NOT_GIVEN and stop.kind == NOT_GIVEN:
        return True
    first_row = view.last_row - days_off - days_on  # what was known when it last began
    if days_on and not days_off:
        return days_on < control.min_days or not _stops(control, view, first_row)
    would_stop = _holds(stop, view, 0, view.last_row)
    if start.kind == NOT_GIVEN:
        # Once lifted it stays lifted, unless a new record shows that the peak had not passed after all.
        return not would_stop if stop.kind == PAST_PEAK and (days_on or not control.min_days) else not days_on
    if not _holds(start, view, 0, view.last_row):
        return False
    if not would_stop or stop.kind == ABOVE or (stop.kind == PAST_PEAK and not _differ(start, stop)):
        return not would_stop
    # Both hold. That is the start of a wave, unless it is still the wave whose intervention has just been lifted.
    return not days_on or _has_failed(start, view, first_row)


@kernel
def _stops(control: Record, view: _View, first_row: int) -> bool:
    """Say whether an intervention ends. A measure that lags must first rise: empty wards are no reason to lift it."""
    start, stop = control.start_when, control.stop_when
    has_two_measures = start.kind != NOT_GIVEN and _differ(start, stop)
    if not _holds(stop, view, max(first_row, 0) if has_two_measures else 0, view.last_row):
        return False
    if stop.kind != BELOW or _has_failed(stop, view, first_row):
        return True
    peak, peak_row = _peak(stop, view, max(first_row, 0), view.last_row)
    is_settled = view.last_row - peak_row >= control.days_past_a_low_peak
    if start.kind != NOT_GIVEN:
        return is_settled and not _holds(start, view, 0, view.last_row)
    has_not_risen = control.min_days > 0 and peak <= _value(stop, view, first_row)
    return has_not_risen or (is_settled and _value(stop, view, view.last_row) < peak)


@kernel
def _differ(first: Record, second: Record) -> bool:
    return first.column != second.column or first.by_county != second.by_county


@kernel
def _has_failed(signal: Record, view: _View, first_row: int) -> bool:
    """Say whether a condition has been false on any day since `first_row`."""
    row = view.last_row
    while row >= max(first_row, signal.delay_days) and _holds(signal, view, 0, row):
        row -= 1
    return row >= max(first_row, signal.delay_days)


@kernel
def _holds(signal: Record, view: _View, first_row: int, row: int) -> bool:
    if signal.kind == NOT_GIVEN or row < signal.delay_days:
        return False
    if signal.kind == PAST_PEAK:
        peak, peak_row = _peak(signal, view, first_row, row)
        return peak > 0 and row - peak_row >= signal.threshold
    value = _value(signal, view, row)
    return value > signal.threshold if signal.kind == ABOVE else value < signal.threshold


@kernel
def _peak(signal: Record, view: _View, first_row: int, last_row: int) -> tuple[float, int]:
    peak = view.peaks[signal.number]
    if peak.first_row != first_row or first_row + peak.rows > last_row + 1:
        peak.value, peak.first_row, peak.rows, peak.after_rows = 0.0, first_row, 0, 0
    while first_row + peak.rows <= last_row:
        value = _value(signal, view, first_row + peak.rows)
        if value > peak.value:
            peak.value, peak.after_rows = value, peak.rows
        peak.rows += 1
    return peak.value, first_row + peak.after_rows


@kernel
def _value(signal: Record, view: _View, row: int) -> float:
    """Give the signal as it was known after this row; 0 before the first report."""
    history, people = (view.county_history, view.county_people) if signal.by_county else (view.history, view.people)
    last = row - signal.delay_days
    first, total = max(0, last - signal.average_days + 1), 0.0
    for earlier in range(first, last + 1):
        total += history[earlier, signal.column]
    return total / max(last + 1 - first, 1) * (100_000 / max(people, 1.0) if signal.per_100k else 1.0)


@kernel
def _response(signal: Record, view: _View) -> float:
    """Give the share of its level that a reaction reaches, after Weitz et al. (2020, PNAS 117:32764), exponent 1."""
    if signal.kind == NOT_GIVEN:
        return 1.0
    value = _value(signal, view, view.last_row)
    return value / (value + signal.threshold)
