"""The question that a run answers, the answer in a few sentences, and the scenarios' differences on which it rests."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.report.words._labels import noun
from abm.report.words._scenarios import change, end_date
from abm.report.words._wording import (
    difference,
    digits_to_part,
    long_date,
    percent,
    plain_note,
    rounded,
    sentence,
    span,
)
from abm.results import EFFECTS, RunTables, weekly_mean

_HARMS = ("deaths", "admissions", "infections")  # the gravest first
_FEWEST = 10  # below this many, a harm is too rare to tell scenarios apart
_DIGITS = 2
_LONGEST_TITLE = 160
_FALL, _RISE = 0.9, 1.4  # a new wave: infections fall to this share of a peak, and then rise by this factor
_SMALLEST_WAVE = 0.01  # of the highest peak
_MOST_REPLICATES = 0.9  # the share that must peak in one wave
_WEEK = 7


def question(run: RunTables) -> str:
    """Give the report's title: the experiment's description if that is short, without a shipped one's list of files."""
    description = run.manifest["experiment"].get("description", "").partition(" Needs data.")[0].strip()
    if 0 < len(description) <= _LONGEST_TITLE:
        return description
    region = run.manifest["details"][run.baseline].get("region")
    where = f" in {'the ' * (region == 'United States')}{region}" if region else ""
    if run.has("forecast_curves"):
        return f"What do the coming weeks hold{where}?"
    if len(run.scenarios) == 1:
        return f"How might the epidemic unfold{where}?"
    return f"What difference do these scenarios make to {noun(main_harm(run))}{where}?"


def main_harm(run: RunTables) -> str:
    """Name the gravest harm that the model counts, and counts enough of."""
    scarce = {
        note.figures[0]
        for note in run.notes
        if note.kind == "few_agents" and len(note.figures) == 1 and set(note.scenarios) == set(run.scenarios)
    }
    counted = (name for name in _HARMS if name in run.summary and name not in scarce)
    return next((name for name in counted if run.summary[name].max() >= _FEWEST), "infections")


def scenario_finding(run: RunTables) -> Iterator[str]:
    """Say what the other scenarios change, and then how large the baseline's epidemic is."""
    harm, table = main_harm(run), differences(run)
    rows = table[table["figure"] == harm]
    names = list(rows["scenario"].unique())
    if len(names) > 2:
        yield _range_of_effects(run, rows, harm)
    else:
        for name in names:
            yield sentence(f"{change(run, name)} {_effect(run, table[table['scenario'] == name], harm)}")
    yield _scale(run, harm, is_compared=bool(names))
    if not names and "point" not in run.summary:
        yield from _peaks(run)


def caveats(run: RunTables) -> list[str]:
    """Say what the intervals hold, and then give the notes on the figures that the finding quotes."""
    if run.has("forecast_curves"):
        basis = "A forecast cannot foresee changes in behaviour or in reporting, and its intervals can miss."
    elif "follow" in run.manifest:
        basis = (
            "The intervals allow for doubt about where transmission is going. What a scenario changes rests on the "
            "model's assumptions, which the data do not test."
        )
    elif run.is_fitted:
        basis = "The intervals allow for chance and for doubt about the fitted values, but not for errors in the model."
    elif run.summary["replicates"].max() > 1:
        basis = "The model is not fitted to data here. Intervals show chance alone, not doubt about its assumptions."
    elif "population" in run.manifest["details"][run.baseline]:
        basis = "Each scenario was run once, so chance may account for any of this. The model is not fitted to data."
    else:
        basis = "The model is not fitted to data here and was run once, so its figures have no intervals."
    quoted = {main_harm(run), "attack_rate"} if len(run.scenarios) > 1 else None
    notes = [plain_note(note) for note in run.notes if note.figures and (not quoted or quoted & {*note.figures})]
    if run.manifest.get("fit", {}).get("warnings"):
        notes.append("The fit gave warnings, so the data may not settle these figures. See the technical notes.")
    return [basis, *notes]


def _effect(run: RunTables, rows: pd.DataFrame, harm: str) -> str:
    """Word one scenario's effect as the predicate of a sentence, from its differences in every figure."""
    of_harm = rows[rows["figure"] == harm]
    until = f"by {long_date(end_date(run, of_harm['scenario'].iloc[0]))}"
    if "point" in of_harm:
        if rounded(of_harm["mean"].abs().max()) == "0":
            return f"makes no difference to {noun(harm)} {until} at any point of the sweep"
        ends = of_harm["mean"].min(), of_harm["mean"].max()
        sizes = span(*ends, digits_to_part(*ends, _DIGITS))
        unclear = (~of_harm["is_clear"]).sum()
        doubt = f" (no clear difference at {unclear:,} of its {len(of_harm):,} points)" * bool(unclear)
        return f"leads to {sizes} {noun(harm)} {until}, depending on the values in the sweep{doubt}"
    row = of_harm.iloc[0]
    if row["is_clear"]:
        return f"leads to about {_size(row)} {noun(harm)} {until}{_interval(run, row)}"
    text = f"makes no {'clear ' * bool(_interval(run, row))}difference to {noun(harm)} {until}{_interval(run, row)}"
    for other in rows[(rows["figure"] == "infections") & rows["is_clear"]].to_dict("records"):
        text += f", but leads to about {_size(other)} infections{_interval(run, other)}"
    return text


def _digits(row: Any) -> int:
    return digits_to_part(row["lower"], row["upper"], _DIGITS)


def _size(row: Any) -> str:
    return difference(row["mean"], _digits(row))


def _interval(run: RunTables, row: Any, opening: str = "") -> str:
    has_width = row["upper"] > row["lower"]
    parts = [opening, has_width and f"{run.interval:.0%} interval: {span(row['lower'], row['upper'], _digits(row))}"]
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _range_of_effects(run: RunTables, rows: pd.DataFrame, harm: str) -> str:
    """Word the two extreme effects, with no claim that either differs from its neighbours."""
    others = f"the other {rows['scenario'].nunique():,} scenarios"
    until = f"by {long_date(end_date(run, run.baseline))}"
    if not rows["is_clear"].any():
        return f"None of {others} makes a clear difference to {noun(harm)} {until}."
    until += " and across the sweep" * ("point" in rows)
    if not _extremes(rows)["is_clear"].any():  # the noisiest scenarios can lie furthest out
        rows, others = rows[rows["is_clear"]], f"the clear differences among {others}"
    ends = []
    for row in _extremes(rows).to_dict("records"):
        size = f"about {_size(row)} {noun(harm)}" if row["is_clear"] else "no clear difference"
        ends.append(size + _interval(run, row, row["scenario"]))
    if len(rows) == 1:
        return sentence(f"{until}, the only clear difference that a scenario makes is {ends[0]}")
    return sentence(f"{until}, {others} range from {ends[0]} to {ends[1]}")


def _extremes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[[rows["mean"].idxmin(), rows["mean"].idxmax()]]


def _scale(run: RunTables, harm: str, is_compared: bool) -> str:
    rows = run.summary[run.summary["scenario"] == run.baseline]
    row = rows.iloc[0]
    lower, upper = row[f"{harm}_run_lower"], row[f"{harm}_run_upper"]
    digits = digits_to_part(lower, upper, _DIGITS) if len(rows) == 1 else _DIGITS
    least, most = rounded(rows[harm].min(), digits), rounded(rows[harm].max(), digits)
    named = f" ({run.baseline})" * (run.baseline != "baseline")
    text = f"for comparison, the baseline{named} has" if is_compared else "the model gives"
    text += f" {'about ' * (least != '0')}{least}" if least == most else f" {least} to {most}"
    text += f" {noun(harm)}" + ("" if is_compared else f" by {long_date(end_date(run, run.baseline))}")
    if len(rows) > 1:
        text += " across the sweep"
    else:
        if upper > lower:
            text += f" ({rounded(lower, digits)} to {rounded(upper, digits)} in {run.interval:.0%} of runs)"
        share = row["attack_rate"]  # which passes 1 if people can be infected twice
        text += f", with {percent(share)} of people infected" if 0 < share <= 1 and not _reinfects(run) else ""
    unfinished = {
        name for note in run.notes if note.kind == "unfinished" and harm in note.figures for name in note.scenarios
    }
    if unfinished:
        where = f" in {min(unfinished) if len(unfinished) == 1 else f'{len(unfinished)} of the scenarios'}"
        where *= len(unfinished) < len(run.scenarios)
        what = "these differences may shrink or grow" if is_compared else "this is not the final count"
        text += f"; the epidemic is not over by then{where}, so {what}"
    return sentence(text)


def _reinfects(run: RunTables) -> bool:
    return "new_reinfections" in run.measures() and bool(run.bands("new_reinfections")["mean"].any())


def _peaks(run: RunTables) -> Iterator[str]:
    row = run.summary.iloc[0]
    if not row["infections"] or any(note.kind == "still_rising" for note in run.notes):
        return
    text = f"new infections peak at about {rounded(row['peak_infections'], _DIGITS)} a day"
    if row.get("peak_beds", 0) >= 1:
        text += f", and hospital use at about {rounded(row['peak_beds'], _DIGITS)} beds"
    if row.get("days_over_capacity", 0) >= 1:
        text += f", which is over capacity for about {rounded(row['days_over_capacity'], _DIGITS)} days"
    yield sentence(text)


@functools.lru_cache(maxsize=1)
def differences(run: RunTables) -> pd.DataFrame:
    """Return the effects as the scenario less the baseline, with columns figure, mean, lower, upper and is_clear."""
    if len(run.scenarios) == 1:
        return pd.DataFrame(columns=["scenario", "figure", "mean", "lower", "upper", "is_clear"])
    effects, kind = run.effects(), run.quoted_interval
    effects = effects[effects["effect"].isin(EFFECTS)]
    sign = effects["effect"].map({effect: sign for effect, (_, sign) in EFFECTS.items()}).astype(float)
    ends = effects[[f"{kind}_lower", f"{kind}_upper"]].mul(sign, axis=0)
    table = effects.assign(
        figure=effects["effect"].map({effect: figure for effect, (figure, _) in EFFECTS.items()}),
        mean=sign * effects["mean"],
        lower=ends.min(axis=1),
        upper=ends.max(axis=1),
    )
    spans_zero = (table["lower"] <= 0) & (table["upper"] >= 0)
    table["is_clear"] = ~spans_zero & (table["mean"].map(rounded) != "0")
    shifts = table[table["figure"] == "peak_day"]
    is_one_wave = [_is_one_wave(run, name, days) for name, days in zip(shifts["scenario"], shifts["mean"], strict=True)]
    return table.drop(shifts.index[~np.array(is_one_wave, bool)])


def _is_one_wave(run: RunTables, name: str, shift_days: float) -> bool:
    waves = peak_waves(run)
    if waves.get(name) is None or waves[name] != waves[run.baseline]:
        return False
    curve, baseline = _curves(run)[name], _curves(run)[run.baseline]
    first, last = sorted((weekly_mean(curve).argmax(), weekly_mean(baseline).argmax()))
    # A peak that is past before the scenarios part is in both of them, so a later one cannot be that peak delayed.
    is_shared = np.allclose(curve[: first + _WEEK], baseline[: first + _WEEK], rtol=1e-9)
    return bool(last < len(curve) - 1 and not (is_shared and abs(shift_days) >= _WEEK))  # the last day is no peak


@functools.lru_cache(maxsize=1)
def _curves(run: RunTables) -> dict[str, Array]:
    """Return each scenario's mean new infections a day."""
    means = run.means("daily", ["scenario", "day"], ["new_infections"])
    return {name: rows["new_infections"].to_numpy() for name, rows in means.groupby("scenario")}


@functools.lru_cache(maxsize=1)
def peak_waves(run: RunTables) -> dict[str, int | None]:
    """Find, for each scenario, the wave that holds its replicates' peaks, from 0.

    It is None if they differ, and a sweep has no entries.
    """
    if "point" in run.summary:
        return {}
    peaks = run.read("replicates", ["scenario", "peak_day"]).groupby("scenario")["peak_day"]
    waves: dict[str, int | None] = {}
    for name, curve in _curves(run).items():
        counts = np.bincount(np.searchsorted(troughs(curve), peaks.get_group(name)))
        waves[name] = int(counts.argmax()) if counts.max() >= _MOST_REPLICATES * counts.sum() else None
    return waves


def troughs(infections: Array) -> list[int]:
    """Find the days that part one wave from the next."""
    curve = weekly_mean(infections[1:]) if len(infections) > 1 else infections  # day 0 holds the seeds
    found, top, bottom, smallest = [], 0, 0, _SMALLEST_WAVE * curve.max()
    for day, value in enumerate(curve):
        has_fallen = curve[bottom] < _FALL * curve[top] and curve[top] > smallest
        if has_fallen and value > max(_RISE * curve[bottom], smallest):
            found.append(bottom + 1)
            top = bottom = day
        elif value > curve[top] and not has_fallen:
            top = bottom = day
        elif value < curve[bottom]:
            bottom = day
    return found
