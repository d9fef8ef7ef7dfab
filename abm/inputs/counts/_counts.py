"""Read reported counts, each with the span of days that it covers, and mend what surveillance systems do to them."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._periods import DAY, describe_period, every_date, refuse_overlaps, spans_of, usual_period
from abm.inputs._regions import find_region, state_table
from abm.inputs.counts._dated_tables import DatedTable, read_dated_table
from abm.inputs.counts._sums import people_in, region_locations, summed
from abm.inputs.tables._options import DataFile

_FEW_ABSENT = 0.1  # as a share of the dates
_FAR_FROM_ZERO = 10
_HIGHEST_RATE = 200  # a week, per 100,000 people; fractions above this are estimates of counts


@dataclass(frozen=True)
class Counts:
    """One region's events, after any repairs."""

    spans: pd.DataFrame  # what was observed: `first_date` and `count`, indexed by each span's last date
    daily: pd.Series  # each count shared evenly among its days, with a straight line across days that are unknown
    cumulative: pd.Series  # on the dates that were reported
    reported_total: float
    absent_are_zero: bool = False  # so there were no events before the first span, either


@dataclass
class _Repairs:
    """What was done to one region's counts, of which the user has yet to be told."""

    mended: dict[str, pd.Index] = field(default_factory=dict)  # the dates of each kind of repair
    unknown: pd.Index = field(default_factory=lambda: pd.DatetimeIndex([]))


def read_counts(file: DataFile, context: Context, quantity: str, disease: str = "") -> Counts:
    """Read the region's deaths, cases, admissions or tests. The user is told of every guess and repair.

    If a `disease` is named, its column or rows are chosen, and another's are refused.
    """
    return counts_in(read_dated_table(file, context, quantity, disease, may_list_cases=quantity == "cases"), context)


def counts_in(table: DatedTable, context: Context) -> Counts:
    """Take the region's counts from a table that has been read."""
    table, repairs = as_counts(table, context), _Repairs()
    locations, (cumulative, reason) = region_locations(table, context), table.is_cumulative(context)
    counts = _counts(table, locations, context, cumulative, repairs)
    _record(table, locations, context, [counts], cumulative, reason, total=counts.reported_total)
    if len(repairs.unknown):
        context.store.note(
            f"{table.label}: {len(repairs.unknown):,} dates have no value ({_some_dates(repairs.unknown)}). They are "
            'taken as unknown: not fitted, and missing from totals. If they mean none, set absent_days = "zero".'
        )
    for repair, dates in repairs.mended.items():
        context.store.note(f"{table.label}: {repair}, in proportion to their counts ({_some_dates(dates)}).")
    return counts


def read_counts_by_state(file: DataFile, context: Context, quantity: str, disease: str = "") -> dict[str, Counts]:
    """Read the counts of each state that has some, and of "US" if it has rows of its own, by code.

    There is one reading, and one note for each kind of repair. Unknown dates are left for the caller to tell of.
    """
    context = dataclasses.replace(context, region=None)
    table = as_counts(read_dated_table(file, context, quantity, disease), context)
    reported = table.values.columns[table.values.notna().any()]
    codes = sorted({location[:2] for location in reported} & {"US", *state_table().index})
    if not codes:
        problem = f"it has no {quantity} of any state."
        raise InputError(problem, "Give a file with a column of states or counties.", about=file)
    cumulative, reason = table.is_cumulative(context)
    counts, failures, locations, mended_in = {}, {}, list[str](), defaultdict(list)
    for region in map(find_region, codes):
        in_region, repairs = dataclasses.replace(context, region=region), _Repairs()
        try:
            parts = region_locations(table, in_region)
            counts[region.code] = _counts(table, parts, in_region, cumulative, repairs)
        except InputError as error:  # one state's fault must not lose the others
            failures[region.name] = error
            continue
        locations += parts
        for repair in repairs.mended:
            mended_in[repair].append(region.name)
    if not counts:
        raise next(iter(failures.values()))
    names = " and ".join(find_region(code).name for code in counts) if len(counts) < 3 else f"{len(counts)} places"
    _record(table, locations, context, list(counts.values()), cumulative, reason, what=f"{quantity} in {names}")
    for repair, states in mended_in.items():
        context.store.note(f"{table.label}: in {examples(states, 6)}, {repair}, in proportion to their counts.")
    for name, failure in failures.items():
        context.store.note(f"{name} is left out. {failure}")
    return counts


def as_counts(table: DatedTable, context: Context) -> DatedTable:
    """Refuse values that are not counts, or may not be. Rates are turned to counts, if the user says what they are."""
    unit, file = table.facts.unit, table.file
    if file.unit == "per_100k":
        region = context.region.code if context.region else ""
        people = pd.Series({location: people_in(location or region) or np.nan for location in table.values})
        source = f"{table.source}, times the built-in population per 100,000"
        return dataclasses.replace(table, values=table.values * people / 100_000, source=source)
    wanted = "counts" if table.quantity == "value" else f"counts of {table.quantity}"
    if unit is None and table.quantity != "value":
        values = table.values.to_numpy()[table.values.to_numpy() > 0]
        # Estimates and averages have fractions too, but then the header says what they count.
        is_unnamed = table.table.find("value") in ("value", "observation", "oracle_value")
        if len(values) and (values % 1 > 0).mean() > 0.5 and values.max() <= (_HIGHEST_RATE if is_unnamed else 1):
            raise InputError(
                (
                    f"{table.source} has fractions, up to {values.max():.3g}, so it may hold shares or rates "
                    f"and not {wanted}."
                ),
                'Give a file of counts, or say what they are with unit = "count" or "per_100k".',
                about=file,
            )
    elif unit == "per_100k":
        remedy = 'Give a column of counts, or set unit = "per_100k" to turn rates to counts by the built-in population.'
        raise file.unsettled(f"{table.source} holds rates, by its name, and not {wanted}.", remedy, unit="per_100k")
    elif unit not in (None, "count"):
        held = {"share": "shares", "percent": "percentages"}.get(unit, "a concentration")
        remedy = 'Give a file of counts. If these are counts after all, set unit = "count".'
        raise InputError(f"{table.source} holds {held}, which is not a count.", remedy, about=file)
    return dataclasses.replace(table, facts=dataclasses.replace(table.facts, unit="count"))


def _record(
    table: DatedTable,
    locations: list[str],
    context: Context,
    counts: list[Counts],
    cumulative: bool,
    reason: str,
    **facts: Any,
) -> None:
    meaning = f"{'running totals' if cumulative else 'new counts'}, {reason}"
    meaning += "; absent dates are zero" * counts[0].absent_are_zero
    firsts = [each.cumulative.index[0] if cumulative else each.spans["first_date"].iloc[0] for each in counts]
    dates = pd.DatetimeIndex([min(firsts), max(each.cumulative.index[-1] for each in counts)])
    table.record(locations, context, dates, meaning, period=describe_period(counts[0].spans["first_date"]), **facts)


def _some_dates(dates: pd.Index) -> str:
    return examples(dates.strftime("%Y-%m-%d"))


def _counts(table: DatedTable, locations: list[str], context: Context, cumulative: bool, repairs: _Repairs) -> Counts:
    values = summed(table, locations, context, cumulative=cumulative)
    if cumulative:
        totals = _totals(table, values)
        # The first total has no known beginning, so it is nobody's count.
        spans = pd.DataFrame({"first_date": totals.index[:-1] + DAY, "count": np.diff(totals)}, totals.index[1:])
        daily, earlier, dates = totals.asfreq("D").interpolate().diff().iloc[1:], float(totals.iloc[0]), totals.index
    else:
        spans = _spans(table, values, locations, context, repairs)
        daily, earlier, dates = shared_among_days(spans), 0.0, spans.index
    total = earlier + float(spans["count"].sum())
    zero = not cumulative and table.absent_days == "zero"
    daily = _mended(daily, spans.index, repairs)
    span_of_day = spans.index.searchsorted(daily.index)
    spans = spans.assign(count=np.bincount(span_of_day, daily, len(spans)))
    running = (earlier + daily.cumsum()).reindex(dates).fillna(earlier)
    return Counts(spans, daily.asfreq("D").interpolate(), running, total, zero)


def _totals(table: DatedTable, values: pd.Series) -> pd.Series:
    """Date the totals. Each is that at the end of its date, unless the table dates each period by its start."""
    totals = values.dropna()
    if table.period in ("week", "month") and table.first_dates is None and (table.marks or table.period == "month"):
        totals = totals.set_axis(spans_of(totals.index, table.period, table.marks or "end").index)
    return totals


def _spans(
    table: DatedTable, values: pd.Series, locations: list[str], context: Context, repairs: _Repairs
) -> pd.DataFrame:
    """Return new counts, with the days that each covers."""
    if table.first_dates is not None:
        first_dates = table.first_dates[values.index]
    else:
        zero = table.absent_days == "zero"
        # Dates on which any place reports show the period best, and how far the file goes.
        dates = table.values.index if zero else values.index
        period = table.period or usual_period(table.values.index if len(dates) < 3 else dates)
        if table.period is None and period != "day" and "daily" in table.source.lower():
            raise table.file.unsettled(
                f"{table.source} is named as daily, but its dates are a {period} apart.",
                f'Set period = "{period}", or period = "day" and absent_days = "unknown".',
                period=period,
            )
        values = _with_absent(table, values, every_date(dates, period), period)
        if table.withheld is not None and zero:  # a date that has only withheld figures is not one without events
            hidden = table.withheld[locations].any(axis=1) & table.values[locations].isna().all(axis=1)
            values = values.mask(values.index.isin(hidden.index[hidden]))
        first_dates = spans_of(values.index, period, table.marks or "end")
        if period == "week" and not table.marks and not table.layout.publisher:
            context.store.note(
                f"{table.label}: each count is taken to cover the week that ends on its date, a "
                f'{values.index[0].day_name()}. If the weeks start then, set date_marks = "start".'
            )
    refuse_overlaps(first_dates, table.file)
    spans = pd.DataFrame({"first_date": first_dates, "count": values.to_numpy()}, first_dates.index)
    unbounded = spans["first_date"].isna() | spans.index.isna()
    if spans["count"][unbounded].sum():
        context.store.note(
            f"{table.label}: a count of {spans['count'][unbounded].sum():,.0f} is left out, as no row "
            "shows how many days it "
            "covers. Add a row of 0 beyond it."
        )
    spans = context.known(spans[~unbounded])
    known = spans.dropna()
    if known.empty:
        raise InputError("it has no count for a whole period.", "Check its dates, and `period`.", about=table.file)
    repairs.unknown = spans.loc[known.index[0] : known.index[-1]].index.difference(known.index)
    return known


def _with_absent(table: DatedTable, values: pd.Series, dates: pd.DatetimeIndex, period: str) -> pd.Series:
    """Return a value for every date, which is NaN if it is unknown."""
    complete, absent = values.reindex(dates), dates.difference(values.index)
    if table.absent_days == "zero":
        return complete.fillna(0)
    # A file that writes its zeros out, or is far from zero around the gap, has not left zeros out.
    around = np.minimum(complete.ffill()[absent], complete.bfill()[absent])
    plainly_unknown = len(absent) <= _FEW_ABSENT * len(dates) and (
        (values == 0).any() or (around >= _FAR_FROM_ZERO).all()
    )
    if len(absent) and not table.absent_days and not plainly_unknown:
        raise table.file.unsettled(
            f"{len(absent):,} of its {len(dates):,} {period}s have no row, first {absent[0]:%Y-%m-%d}.",
            'Set absent_days = "zero" if nothing happened on them, absent_days = "unknown" if they were not counted, '
            'or period = "uneven" if each count covers the days since the one before.',
            absent_days="unknown" if (values == 0).any() else "zero",
        )
    return complete


def shared_among_days(spans: pd.DataFrame) -> pd.Series:
    """Share each span's count evenly among its days."""
    lengths = (spans.index - pd.DatetimeIndex(spans["first_date"])).days.to_numpy() + 1
    days_left = np.repeat(lengths.cumsum(), lengths) - np.arange(lengths.sum()) - 1
    dates = spans.index.repeat(lengths) - pd.to_timedelta(days_left, "D")
    return pd.Series(np.repeat(spans["count"].to_numpy() / lengths, lengths), dates)


def _mended(daily: pd.Series, ends: pd.Index, repairs: _Repairs) -> pd.Series:
    counts = daily.to_numpy(dtype=float, copy=True)
    for repair, description in (
        (absorb_corrections, "negative corrections were taken from earlier days"),
        (spread_backlogs, "backlogs were spread over earlier days"),
    ):
        if days := repair(counts):
            repairs.mended[description] = daily.index[days].intersection(ends)
    return pd.Series(counts, index=daily.index)


# A backlog is a day far above both the usual level and the busiest day of the fortnight around it.
_BACKLOG_WINDOW_DAYS = 7
_BACKLOG_TIMES_MEAN = 4.0
_BACKLOG_TIMES_PEAK = 2.5
_BACKLOG_AT_LEAST = 30


def absorb_corrections(counts: np.ndarray) -> list[int]:
    """Take each negative count from the days before it."""
    days = np.flatnonzero(counts < 0).tolist()
    for day in days:
        earlier = counts[:day].sum()
        if earlier > 0:
            counts[:day] *= max(0.0, 1 + counts[day] / earlier)
        counts[day] = 0
    return days


def spread_backlogs(counts: np.ndarray) -> list[int]:
    """Move the excess of each backlog to the days before it."""
    days = []
    for day in range(_BACKLOG_WINDOW_DAYS, len(counts)):
        if counts[day] <= _BACKLOG_TIMES_PEAK * counts[day - 1]:  # which settles nearly every day, and quickly
            continue
        before = counts[day - _BACKLOG_WINDOW_DAYS : day]
        around = np.concatenate([before, counts[day + 1 : day + 1 + _BACKLOG_WINDOW_DAYS]])
        threshold = max(_BACKLOG_TIMES_MEAN * around.mean(), _BACKLOG_TIMES_PEAK * around.max(), _BACKLOG_AT_LEAST)
        if counts[day] > threshold and before.sum() > 0:
            counts[:day] *= 1 + (counts[day] - around.mean()) / counts[:day].sum()
            counts[day] = around.mean()
            days.append(day)
    return days
