"""Read reported counts, each with the span of days that it covers, and mend what surveillance systems do to them."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._periods import DAY, describe_period, every_date, refuse_overlaps, spans_of, usual_period
from abm.inputs._regions import find_region, state_table
from abm.inputs.counts._dated_tables import DatedTable, read_dated_table
from abm.inputs.counts._series import reading_of
from abm.inputs.counts._sums import region_places, summed
from abm.inputs.tables._files import DataFile

_FEW_ABSENT = 0.1  # as a share of the dates
_FAR_FROM_ZERO = 10


@dataclass(frozen=True)
class Counts:
    """One region's events, after any repairs."""

    spans: pd.DataFrame  # what was observed: `first_date` and `count`, indexed by each span's last date
    daily: pd.Series  # each count shared evenly among its days, with a straight line across days that are unknown
    cumulative: pd.Series  # on the dates that were reported
    reported_total: float
    absent_are_zero: bool = False  # so there were no events before the first span, either


def read_counts(file: DataFile, context: Context, quantity: str) -> Counts:
    """The region's deaths, cases, admissions or tests. The user is told of every guess and repair."""
    table = read_dated_table(file, context, quantity)
    return _counts(table, region_places(table, context), context, table.is_cumulative(context), table.label)


def read_counts_by_state(file: DataFile, context: Context, quantity: str) -> dict[str, Counts]:
    """Those of each state that has values, and of "US" if it has rows of its own, by code, from one read."""
    table = read_dated_table(file, dataclasses.replace(context, region=None), quantity)
    reported = table.values.columns[table.values.notna().any()]
    codes = sorted({place[:2] for place in reported} & {"US", *state_table().index})
    if not codes:
        raise InputError(
            f"it has no {quantity} of any state.", "Give a file with a column of states or counties.", about=file
        )
    kind = table.is_cumulative(context)
    counts, failures = {}, {}
    for region in map(find_region, codes):
        own = dataclasses.replace(context, region=region)
        try:
            counts[region.code] = _counts(table, region_places(table, own), own, kind, f"{table.label}, {region.name}")
        except InputError as error:  # one state's fault must not lose the others
            failures[region.name] = error
    if not counts:
        raise next(iter(failures.values()))
    for name, failure in failures.items():
        context.store.note(f"{name} is left out. {failure}")
    return counts


def _counts(table: DatedTable, places: list[str], context: Context, kind: tuple[bool, str], label: str) -> Counts:
    cumulative, reason = kind
    values = summed(table, places, context, cumulative=cumulative)
    if cumulative:
        totals = _totals(table, values)
        # The first total has no known beginning, so it is nobody's count.
        spans = pd.DataFrame({"first_date": totals.index[:-1] + DAY, "count": np.diff(totals)}, totals.index[1:])
        daily, earlier, dates = totals.asfreq("D").interpolate().diff().iloc[1:], float(totals.iloc[0]), totals.index
    else:
        spans = _spans(table, values, context, label)
        daily, earlier, dates = _shared_among_days(spans), 0.0, spans.index
    total = earlier + float(spans["count"].sum())
    zero = not cumulative and table.absent_days == "zero"
    meaning = f"{'running totals' if cumulative else 'new counts'}, {reason}" + ("; absent dates are zero" * zero)
    covered = dates if cumulative else pd.DatetimeIndex([spans["first_date"].iloc[0], dates[-1]])
    period = describe_period(spans["first_date"])
    context.store.record(reading_of(table, places, context, covered, meaning, period=period, total=total))

    daily = _mended(daily, spans.index, context, label)
    span_of_day = spans.index.searchsorted(daily.index)
    spans = spans.assign(count=np.bincount(span_of_day, daily, len(spans)))
    running = (earlier + daily.cumsum()).reindex(dates).fillna(earlier)
    return Counts(spans, daily.asfreq("D").interpolate(), running, total, zero)


def _totals(table: DatedTable, values: pd.Series) -> pd.Series:
    """A total is that at the end of its date, unless the table dates each period by its start."""
    totals = values.dropna()
    if table.period in ("week", "month") and table.first_dates is None and (table.marks or table.period == "month"):
        totals = totals.set_axis(spans_of(totals.index, table.period, table.marks or "end").index)
    return totals


def _spans(table: DatedTable, values: pd.Series, context: Context, label: str) -> pd.DataFrame:
    """New counts, with the days that each covers."""
    if table.first_dates is not None:
        first_dates = table.first_dates[values.index]
    else:
        zero = table.absent_days == "zero"
        # Dates on which any place reports show the period best, and how far the file goes.
        dates = table.values.index if zero else values.index
        period = table.period or usual_period(table.values.index if len(dates) < 3 else dates)
        if table.period is None and period != "day" and "daily" in table.source.lower():
            raise InputError(
                f"{table.source} is named as daily, but its dates are a {period} apart.",
                f'Set period = "{period}", or period = "day" and absent_days = "unknown".',
                about=table.file,
            )
        values = _with_absent(table, values, every_date(dates, period), period)
        first_dates = spans_of(values.index, period, table.marks or "end")
        if period == "week" and not table.marks and not table.layout.publisher:
            context.store.note(
                f"{label}: each count is taken to cover the week that ends on its date, a "
                f'{values.index[0].day_name()}. If the weeks start then, set date_marks = "start".'
            )
    refuse_overlaps(first_dates, table.file)
    spans = pd.DataFrame({"first_date": first_dates, "count": values.to_numpy()}, first_dates.index)
    unbounded = spans["first_date"].isna() | spans.index.isna()
    if spans["count"][unbounded].sum():
        context.store.note(
            f"{label}: a count of {spans['count'][unbounded].sum():,.0f} is left out, as no row shows how many days it "
            "covers. Add a row of 0 beyond it."
        )
    spans = context.known(spans[~unbounded])
    known = spans.dropna()
    if known.empty:
        raise InputError("it has no count for a whole period.", "Check its dates, and `period`.", about=table.file)
    unknown = spans.loc[known.index[0] : known.index[-1]].index.difference(known.index)
    if len(unknown):
        context.store.note(
            f"{label}: {len(unknown):,} dates have no value ({examples(unknown.strftime('%Y-%m-%d'))}). They are taken "
            'as unknown: not fitted, and missing from totals. If they mean none, set absent_days = "zero".'
        )
    return known


def _with_absent(table: DatedTable, values: pd.Series, dates: pd.DatetimeIndex, period: str) -> pd.Series:
    """With a value, or NaN for unknown, on every date."""
    complete, absent = values.reindex(dates), dates.difference(values.index)
    if table.absent_days == "zero":
        return complete.fillna(0)
    # A file that writes its zeros out, or is far from zero around the gap, has not left zeros out.
    around = np.minimum(complete.ffill()[absent], complete.bfill()[absent])
    plainly_unknown = len(absent) <= _FEW_ABSENT * len(dates) and (
        (values == 0).any() or (around >= _FAR_FROM_ZERO).all()
    )
    if len(absent) and not table.absent_days and not plainly_unknown:
        raise InputError(
            f"{len(absent):,} of its {len(dates):,} {period}s have no row, first {absent[0]:%Y-%m-%d}.",
            'Set absent_days = "zero" if nothing happened on them, absent_days = "unknown" if they were not counted, '
            'or period = "uneven" if each count covers the days since the one before.',
            about=table.file,
        )
    return complete


def _shared_among_days(spans: pd.DataFrame) -> pd.Series:
    lengths = (spans.index - pd.DatetimeIndex(spans["first_date"])).days.to_numpy() + 1
    days_left = np.repeat(lengths.cumsum(), lengths) - np.arange(lengths.sum()) - 1
    dates = spans.index.repeat(lengths) - pd.to_timedelta(days_left, "D")
    return pd.Series(np.repeat(spans["count"].to_numpy() / lengths, lengths), dates)


def _mended(daily: pd.Series, ends: pd.Index, context: Context, label: str) -> pd.Series:
    counts = daily.to_numpy(dtype=float, copy=True)
    for repair, description in (
        (absorb_corrections, "negative corrections were taken from earlier days"),
        (spread_backlogs, "backlogs were spread over earlier days"),
    ):
        if days := repair(counts):
            dates = examples(daily.index[days].intersection(ends).strftime("%Y-%m-%d"))
            context.store.note(f"{label}: {description}, in proportion to their counts ({dates}).")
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
