"""Line observations up with the model's days, by date, and compare the two by a likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from abm._compile import Array
from abm._errors import InputError, suggestion
from abm.experiment import DATA_KINDS, Target
from abm.inputs import Context, DataFile, read_counts, read_series, read_serosurveys, shared_parameters
from abm.results import COMPARTMENTS, RunTables, share_ever_infected

SEROPREVALENCE = "seroprevalence"  # a percentage, which follows from any model's measures
_WITH_THE_SEEDS = ("new_infections", "new_imports", "cumulative_infections", "exposed", "infectious")
_LEAST_MEAN = 0.05  # a replicate that predicts none where some were seen is unlikely, but not impossible


def defaults() -> dict[str, Any]:
    """Read params/common/calibration.toml."""
    return shared_parameters("calibration")


@dataclass(frozen=True)
class Observed:
    """These are one target's data.

    An observation is one day's value, or the sum over a block of whole spans of days.
    """

    days: Array
    block: Array  # of each day
    values: Array  # by block
    tests: Array | None
    dates: pd.DatetimeIndex  # the last of each block
    usual_days: int  # summed in a block
    is_under_way: bool = False  # whether the epidemic began before day 0

    def predicted(self, target: Target, daily: dict[str, Array]) -> Array:
        """Give the model's value for each observation."""
        sums = np.bincount(self.block, as_reported(target, target.measure, daily, self.is_under_way)[self.days])
        return sums / np.bincount(self.block) if target.measure == SEROPREVALENCE else sums


def as_reported(target: Target, measure: str, daily: dict[str, Array], is_under_way: bool) -> Array:
    """Give a measure as surveillance would see it: in part, and late."""
    values = 100 * share_ever_infected(daily) if measure == SEROPREVALENCE else daily[measure]
    if target.delay_days:
        days, earlier = np.arange(-1, len(values)), _before_day_0(measure, values[0], daily, is_under_way)
        values = np.interp(days[1:] - target.delay_days, days, np.append(earlier, values))
    return target.reporting * values


def _before_day_0(measure: str, on_day_0: float, daily: dict[str, Array], is_under_way: bool) -> float:
    """Return a measure's value on the days before the run. Whoever is seeded on day 0 was not yet infected."""

    def first(name: str) -> float:
        return daily[name][0] if name in daily else 0.0

    seeds = first("new_imports" if is_under_way else "new_infections")
    if measure == SEROPREVALENCE:
        return on_day_0 - 100 * seeds / sum(map(first, COMPARTMENTS))
    if measure in _WITH_THE_SEEDS:
        return max(on_day_0 - seeds, 0.0)
    is_flow = measure.startswith("new_") or measure == "expected_deaths"
    return 0.0 if is_flow and not is_under_way else on_day_0


def observe(target: Target, context: Context, path: str, *, is_under_way: bool = False) -> Observed:
    """Read a target's data and keep the spans that the model covers whole."""
    file = context.file(target.data)
    first = max(0, 0 if target.first_day is None else context.day_number(target.first_day))
    last = min(context.days - 1, context.days if target.last_day is None else context.day_number(target.last_day))
    table = _spans(file, context, target, path, first, last)
    if target.likelihood == "binomial" and target.measure != SEROPREVALENCE:
        if file.path.is_dir() or target.measure not in DATA_KINDS["cases"].flows:
            raise InputError(
                "binomial compares new_symptomatic or new_cases with a file of positive and total tests.",
                about=f"{path}.likelihood",
            )
        tests = context.read(read_counts, file.model_copy(update={"column": None}), "tests").spans
        table["tests"] = tests["count"].where(tests["first_date"] == table["first_date"].reindex(tests.index))
        table = table[(table["tests"] > 0) & (table["value"] <= table["tests"])]
    elif target.measure == "new_positives" and not file.path.is_dir():
        context.store.note(
            f"{path}.measure: new_positives counts a person at each positive test, so it can far exceed the cases. "
            f"If {file.path.name} has reported cases, use new_diagnoses, which counts each once."
        )
    table = table.dropna()
    starts, ends = context.day_numbers(pd.Index(table.pop("first_date"))), context.day_numbers(table.index)
    kept = (starts >= first) & (ends <= last)
    if not kept.any():
        span = f"{table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}" if len(table) else "no usable dates"
        raise InputError(
            f"{file} has {span}, none within days {first} to {last} from {context.start}.",
            "Change start, days or the target's days.",
            about=path,
        )
    if target.last_day is None and (ends > last).any():
        context.store.note(
            f"{file.path.name}: {(ends > last).sum()} values are dated after the run's last day, and are not fitted."
        )
    if (cut := table["value"][(starts < first) & (ends >= first)].sum()) > 0:
        context.store.note(
            f"{file.path.name}: a count of {cut:,.0f} covers days before day {first}, and is not fitted."
        )
    table, starts, ends = table[kept], starts[kept], ends[kept]
    block = np.unique((ends - ends[-1] - 1) // target.every_days, return_inverse=True)[1]  # the last block is whole
    sums, lengths = table.groupby(block).sum(), ends - starts + 1
    return Observed(
        np.concatenate([np.arange(start, end + 1) for start, end in zip(starts, ends, strict=True)]),
        np.repeat(block, lengths),
        sums["value"].to_numpy(),
        sums["tests"].to_numpy() if "tests" in sums else None,
        pd.DatetimeIndex(table.index.to_series().groupby(block).max()),
        1 if target.measure == SEROPREVALENCE else max(target.every_days, int(np.median(lengths))),
        is_under_way,
    )


def _spans(file: DataFile, context: Context, target: Target, path: str, first: int, last: int) -> pd.DataFrame:
    """Each `value` and its `first_date`, indexed by its last date."""
    measure = target.measure
    if measure == SEROPREVALENCE:
        return _serosurveys(file, context, target, path)
    quantity = next((key for key, kind in DATA_KINDS.items() if measure in kind.flows + kind.totals), None)
    if file.path.is_dir():
        values = context.read(read_run, file, measure)
    elif quantity or measure.startswith("new_"):
        counts = context.read(read_counts, file, quantity or "value")
        if not (quantity and measure in DATA_KINDS[quantity].totals):
            spans = counts.spans.rename(columns={"count": "value"})
            if counts.absent_are_zero:
                return _with_quiet_ends(spans, context, first, _last_quiet_day(spans, context, target, path, last))
            new_counts = counts.cumulative.index[0] == spans.index[0]  # running totals have a date more
            if (
                (spans["value"] > 0).all()
                and context.day_number(spans["first_date"].iloc[0].date()) > first
                and new_counts
            ):
                context.store.note(
                    f"{file.path.name}: the days before {spans['first_date'].iloc[0]:%Y-%m-%d} have no row, and are "
                    'not fitted. If nothing happened on them, set absent_days = "zero".'
                )
            return spans
        values = counts.cumulative
    else:
        values = context.read(read_series, file, measure if measure in ("hospitalized", "icu") else "value")
    return pd.DataFrame({"first_date": values.index, "value": values})


def _serosurveys(file: DataFile, context: Context, target: Target, path: str) -> pd.DataFrame:
    if target.likelihood in ("negative-binomial", "poisson") or target.every_days > 1:
        raise InputError("a serosurvey is a percentage, not a count.", "Remove likelihood and every_days.", about=path)
    surveys, size = context.read(read_serosurveys, file), defaults()["serosurvey_size"]
    if surveys["tests"].isna().any() and target.likelihood in (None, "binomial"):
        context.store.note(f"{file.path.name}: a survey with no sample_size is taken to be of {size:,} people.")
    return surveys.fillna({"tests": size})


def _last_quiet_day(spans: pd.DataFrame, context: Context, target: Target, path: str, last: int) -> int | None:
    """A list of events that ends with one cannot show how long the silence after it lasted."""
    if target.last_day is not None:
        return last
    end, file = spans.index[-1].date(), context.file(target.data)
    if file.absent_days and context.as_of is None and spans["value"].iloc[-1] > 0 and context.day_number(end) < last:
        raise InputError(
            f"{file} ends on {end}, so the days after it could be zero or not yet counted.",
            "Set last_day = the last date that was counted, or end the file with a row of 0 on that date.",
            about=path,
        )
    return None


def _with_quiet_ends(spans: pd.DataFrame, context: Context, first: int, last: int | None) -> pd.DataFrame:
    """Add spans of zero back to day `first`, and on to day `last`."""
    day = pd.Timedelta(days=1)
    begin, end, start = spans["first_date"].iloc[0], spans.index[-1], pd.Timestamp(context.start)
    length = spans.index[0] - begin + day
    before = pd.date_range(begin - day, start + first * day, freq=-length)[::-1]
    after = pd.date_range(end + length, end if last is None else start + last * day, freq=length)
    ends = before.append(after)
    quiet = context.known(pd.DataFrame({"first_date": ends - length + day, "value": 0.0}, ends))
    return pd.concat([spans, quiet]).sort_index()


def read_run(file: DataFile, context: Context, measure: str) -> pd.Series:
    """Read the mean over an earlier run's replicates, of its baseline or of the scenario named by `member`."""
    run = RunTables(file.path)
    scenario, column = file.member or run.baseline, file.column or measure
    if scenario not in run.scenarios:
        raise InputError(f"there is no scenario '{scenario}'.", suggestion(scenario, run.scenarios), about=file.path)
    if "point" in run.read("replicates"):
        raise InputError("it holds a sweep, so it has no one curve to fit.", "Give a run without one.", about=file.path)
    run.check_measure(column)
    bands = run.bands(column)
    return context.known(bands[bands["scenario"] == scenario].set_index("date")["mean"])


def compare(target: Target, likelihood: str, observed: Observed, predicted: Array) -> tuple[float, Array]:
    """Compute the log-likelihood, and residuals on a scale where the noise is about standard normal.

    For least squares and relative error the "log-likelihood" is minus the misfit.
    """
    seen, mean = observed.values, np.maximum(predicted, 0)
    match likelihood:
        case "negative-binomial":
            size, mean = target.dispersion or defaults()["dispersion"], mean + _LEAST_MEAN
            constant = special.gammaln(seen + size) - special.gammaln(size) - special.gammaln(seen + 1)
            terms = constant - size * np.log1p(mean / size) + seen * np.log(mean / (mean + size))
            stabilised = np.arcsinh(np.sqrt((np.array([mean, seen]) + 0.375) / size))  # Anscombe's transform
            residuals = 2 * np.sqrt(size) * (stabilised[0] - stabilised[1])
        case "poisson":
            terms = seen * np.log(mean + _LEAST_MEAN) - mean - _LEAST_MEAN - special.gammaln(seen + 1)
            residuals = 2 * (np.sqrt(mean + 0.375) - np.sqrt(seen + 0.375))
        case "binomial":
            assert observed.tests is not None
            tests = observed.tests
            if target.measure == SEROPREVALENCE:
                seen, mean = seen * tests / 100, mean * tests / 100
            chance = ((mean + _LEAST_MEAN) / tests).clip(max=0.999)
            constant = special.gammaln(tests + 1) - special.gammaln(seen + 1) - special.gammaln(tests - seen + 1)
            terms = constant + seen * np.log(chance) + (tests - seen) * np.log1p(-chance)
            residuals = 2 * np.sqrt(tests) * (np.arcsin(np.sqrt(chance)) - np.arcsin(np.sqrt(seen / tests)))
        case "relative-error":
            residuals = (mean - seen) / np.maximum(seen, 1)
            terms = -np.abs(residuals)
        case _:
            residuals = (mean - seen) / (target.sd or 1)
            terms = -(residuals**2) / 2 - (np.log(target.sd * np.sqrt(2 * np.pi)) if target.sd else 0)
    return target.weight * float(terms.sum()), np.sqrt(target.weight) * residuals
