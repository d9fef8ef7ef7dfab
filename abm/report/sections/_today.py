"""A briefing from a run that has followed the data: where things stand, what lies ahead, and what would change it."""

import datetime as dt
import functools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs import county_name, county_table, to_date
from abm.report._section import Section
from abm.report._specs import HEIGHT, INK, WIDTH, Spec, band_and_line, date, mark, observed_dots, panel
from abm.report.words._scenarios import change, end_date
from abm.report.words._wording import (
    difference,
    difference_and_span,
    long_date,
    percent,
    rounded,
    sentence,
    short_date,
    span,
    with_range,
)
from abm.results import RunTables

_MOST_SCENARIOS_WORDED, _MOST_BANDS, _MOST_COUNTIES = 4, 4, 15
_NEAR_WEEKS = 4
_CAPACITIES = {"date_over_capacity": "hospital", "date_over_icu_capacity": "intensive care"}


def is_followed(run: RunTables) -> bool:
    """Say whether the run's replicates followed data."""
    return "follow" in run.manifest


def finding(run: RunTables) -> Iterator[str]:
    """Say where the data stand, when the peak is, what is still to come, and what each scenario changes."""
    if not is_followed(run):
        return
    what, level = _what(run), f"{run.interval:.0%}"
    newest = run.read("followed").dropna(subset="observed").iloc[-1]
    yield f"There were {rounded(newest['observed'])} {what} in the week ending {long_date(newest['date'])}."
    weeks, heights, has_passed = _peaks(run, run.baseline)
    if has_passed > 1 - (1 - run.interval) / 2:
        yield f"The peak has very likely passed: it was about the week ending {long_date(_ends(run, weeks)[0])}."
    else:
        when = _worded(run, weeks, long_date)
        yield (
            f"Going on as now, they peak at about {_worded(run, heights, _two_digits)} a week, in the week ending "
            f"{when}. The chance that the peak has passed is {_chance(has_passed, len(weeks))}."
        )
    ahead = _ahead(run)
    middle, lower, upper = map(_two_digits, _ends(run, ahead[run.baseline]))
    yield (
        f"About {middle} more {what} are reported by {long_date(end_date(run, run.baseline))} ({level} interval: "
        f"{lower} to {upper})."
    )
    others = ahead.drop(columns=run.baseline)
    for name in others.columns[:_MOST_SCENARIOS_WORDED]:
        yield sentence(f"{change(run, name)} {_effect(run, others[name] - ahead[run.baseline], ahead[run.baseline])}")
    for column, kind in _CAPACITIES.items():
        if column in (rows := _replicates(run, run.baseline)):
            chance = _chance(rows[column].notna().mean(), len(rows))
            yield f"Going on as now, the chance of passing the {kind} capacity is {chance}."


def _effect(run: RunTables, differences: pd.Series, baseline: pd.Series) -> str:
    if not differences.any():
        return "changes nothing"
    _, lower, upper = _ends(run, differences)
    mean = differences.mean()
    interval = f"({run.interval:.0%} interval: {span(lower, upper, 2)})"
    if lower < 0 < upper:
        return f"makes no clear difference to that total {interval}"
    return f"leads on average to {difference(mean, 2)} of them, or {percent(abs(mean) / baseline.mean())} {interval}"


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the data with each scenario's band, and the tables of what lies ahead."""
    if not is_followed(run):
        return
    what, level = _what(run), f"{run.interval:.0%}"
    point = " This is the first point of the sweep." * ("point" in run.summary)
    guide = f"Dots are the data, and the dashed line is {long_date(_as_of(run))}. Lines are medians"
    guide += f", and bands hold {level} of runs." if len(run.scenarios) <= _MOST_BANDS else "."
    yield Section(f"Reported {what}, so far and ahead", guide + point, chart=today_chart(run))
    guide = f"Medians, with the range of {level} of runs. Differences are means, between runs that share one past."
    yield Section("From now on", guide + point, ahead_table(run))
    guide = "Means from now on, with those that the data miss."
    if run.has("by_age"):
        yield Section("Admissions ahead, by age", guide, _admissions_ahead(run, "by_age", "age_band", "Age"))
    if run.has("by_area") and len(table := _by_area(run)) > 1:
        guide += (
            " Only the areas with most are shown. Each has the course that the model gives it within the whole, as its"
            " own data are not followed. Beds are those of its residents, on the busiest day of the baseline's mean."
        )
        yield Section("Admissions and beds ahead, by area", guide, table)


def implied(run: RunTables) -> Iterator[Section]:
    """Yield what following the data took and implied."""
    if not is_followed(run):
        return
    record = {name: np.nan if value is None else value for name, value in run.manifest["follow"].items()}
    rows = {
        f"The data's {_what(run)} in their last six weeks, once complete": rounded(record["observed_lately"]),
        "The model's, in those weeks": rounded(record["reported_lately"]),
        "Share infected so far": percent(record["share_infected"]),
        "Share infected by the end": percent(record["share_infected_at_end"]),
        "Reproduction number, one to three weeks ago": f"{record['reproduction_number']:.2f}",
        "Transmission so far, as a multiple of the model's own": f"{record['multiplier']:.2f}",
        "The same, from now on": f"{record['multiplier_ahead']:.2f}",
    }
    table = pd.DataFrame([row for row in rows.items() if row[1] != "nan"], columns=["", f"Mean in {run.baseline}"])
    guide = (
        "Transmission is set each day so that the model passes through the data. A multiple far from 1 means that the "
        "model's own assumptions do not explain them. The shares infected rest on its severity and the share reported."
    )
    yield Section("What following the data implied", guide, table, _multiplier_chart(run))


def today_chart(run: RunTables) -> Spec:
    """Draw the data, the baseline's fit to them, and each scenario's median and band from the newest week on."""
    if not is_followed(run):
        raise InputError("this run follows no data, so it has no 'today' chart.", about=run.folder)
    weekly, title = _weekly(run), f"Reported {_what(run)} a week"
    weekly = weekly[(weekly["scenario"] == run.baseline) | (weekly["date"] >= _newest_week(run))]
    layers = band_and_line(title, "scenario", list(run.scenarios))[len(run.scenarios) > _MOST_BANDS :]
    layers[-1]["encoding"]["tooltip"][2]["title"] = "Median"
    dots = panel("", run.read("followed").dropna(subset="observed"), [observed_dots(title)])
    layers += [{key: dots[key] for key in ("data", "layer")}, _today_rule(run)]
    return panel("", _bands(run, weekly, "reported"), layers, WIDTH, HEIGHT + 60)


def _multiplier_chart(run: RunTables) -> Spec:
    columns = ["scenario", *["point"] * ("point" in run.summary), "replicate", "date", "transmission_multiplier"]
    daily = _first_point(run.read("daily", columns))
    daily = daily[daily["scenario"] == run.baseline]
    weekly = daily.groupby(["scenario", "replicate", pd.Grouper(key="date", freq="W-SAT")])[columns[-1]].mean()
    layers = [*band_and_line("Multiple of the model's own", "scenario", [run.baseline]), _today_rule(run)]
    return panel("Transmission", _bands(run, weekly.reset_index(), columns[-1]), layers, WIDTH)


def _bands(run: RunTables, table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Give the median, under the name by which a band's line is drawn, and the interval."""
    tail, groups = (1 - run.interval) / 2, table.groupby(["scenario", "date"], sort=False)[column]
    ends = {"mean": groups.median(), "lower": groups.quantile(tail), "upper": groups.quantile(1 - tail)}
    return pd.DataFrame(ends).reset_index()


def _today_rule(run: RunTables) -> Spec:
    today = pd.DataFrame({"date": [pd.Timestamp(_as_of(run))]})
    return mark("rule", {"x": date()}, today, color=INK, strokeDash=[4, 4])


def ahead_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each scenario's peak, what it has still to come, and its differences from the baseline."""
    what, near, whole, rows = _what(run), _ahead(run, _NEAR_WEEKS), _ahead(run), []
    for name in run.scenarios:
        weeks, heights, has_passed = _peaks(run, name)
        replicates = _replicates(run, name)
        row = {
            "Scenario": name,
            "Week of the peak": _worded(run, weeks, short_date),
            f"Reported {what} in that week": _worded(run, heights, rounded),
            "Chance that it has passed": _chance(has_passed, len(weeks)),
        }
        for period, totals in (("in the next four weeks", near), ("to the end", whole)):
            differences = totals[name] - totals[run.baseline]
            row[f"Reported {period}"] = _worded(run, totals[name], rounded)
            if len(run.scenarios) > 1:
                worded = difference_and_span(differences.mean(), *_ends(run, differences)[1:])
                row[f"Difference {period}"] = worded if name != run.baseline else ""
        for figure, words in (("infections_ahead", "Infections"), ("admissions_ahead", "All admissions")):
            row[f"{words} to the end"] = _worded(run, replicates[figure], rounded)
        row["Most beds in use, from now on"] = rounded(_beds_ahead(run)[name])
        for column, kind in _CAPACITIES.items():
            if column in replicates:
                dates = pd.to_datetime(replicates[column]).dropna()
                row[f"Chance of passing the {kind} capacity"] = _chance(len(dates) / len(replicates), len(replicates))
                row[f"If so, when the {kind} capacity is passed"] = (
                    _worded(run, dates, short_date) if len(dates) else ""
                )
        rows.append(row)
    return pd.DataFrame(rows)


@functools.lru_cache(maxsize=1)
def _beds_ahead(run: RunTables) -> pd.Series:
    """Find the busiest day ahead of each scenario's mean."""
    return _means_ahead(run, "daily", [], ["hospitalized"]).groupby("scenario")["hospitalized"].max()


def _admissions_ahead(run: RunTables, table: str, column: str, title: str) -> pd.DataFrame:
    totals = _totals(_means_ahead(run, table, [column], ["new_admissions"]), column)
    return totals.map(rounded).rename_axis(index=title, columns=None).reset_index(allow_duplicates=True)


def _by_area(run: RunTables) -> pd.DataFrame:
    means = _means_ahead(run, "by_area", ["area"], ["new_admissions", "hospitalized"])
    totals = _totals(means, "area").nlargest(_MOST_COUNTIES, run.baseline).add_prefix("Admissions in ")
    totals["Most beds in use"] = means[means["scenario"] == run.baseline].groupby("area")["hospitalized"].max()
    totals.index = pd.Index([county_name(area) if area in county_table().index else area for area in totals.index])
    return totals.map(rounded).rename_axis(index="Area", columns=None).reset_index()


def _totals(means: pd.DataFrame, column: str) -> pd.DataFrame:
    return means.pivot_table("new_admissions", column, "scenario", aggfunc="sum", sort=False)


def _means_ahead(run: RunTables, table: str, keys: list[str], values: list[str]) -> pd.DataFrame:
    means = _first_point(run.means(table, ["scenario", *["point"] * ("point" in run.summary), "date", *keys], values))
    return means[means["date"] >= pd.Timestamp(_as_of(run))]


def _peaks(run: RunTables, scenario: str) -> tuple[pd.Series, pd.Series, float]:
    """Give each replicate's highest week and its count, and the share in which that week has been observed."""
    weekly = _weekly(run)
    rows = weekly.loc[weekly[weekly["scenario"] == scenario].groupby("replicate")["reported"].idxmax()]
    return rows["date"], rows["reported"], float((rows["date"] <= _newest_week(run)).mean())


def _ahead(run: RunTables, weeks: int | None = None) -> pd.DataFrame:
    """Sum what is reported in the week of as_of and later ones, as [replicate, scenario]."""
    weekly, first = _weekly(run), pd.Timestamp(_as_of(run))
    is_wanted = (weekly["date"] >= first) & (weeks is None or weekly["date"] < first + pd.Timedelta(weeks=weeks))
    totals = weekly.assign(reported=weekly["reported"] * is_wanted)
    return totals.pivot_table("reported", "replicate", "scenario", aggfunc="sum", sort=False)


@functools.lru_cache(maxsize=1)
def _weekly(run: RunTables) -> pd.DataFrame:
    return _first_point(run.read("weekly"))


def _replicates(run: RunTables, scenario: str) -> pd.DataFrame:
    rows = _first_point(run.read("replicates"))
    return rows[rows["scenario"] == scenario]


def _first_point(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["point"] == 0] if "point" in table else table


def _ends(run: RunTables, values: pd.Series) -> list:
    """Give the median and the interval's ends. Each is one replicate's own, so that a week stays a Saturday."""
    tail = (1 - run.interval) / 2
    return values.dropna().quantile([0.5, tail, 1 - tail], interpolation="nearest").tolist()


def _worded(run: RunTables, values: pd.Series, word: Callable) -> str:
    return with_range(*map(word, _ends(run, values)))


def _chance(share: float, replicates: int) -> str:
    """Write a share of replicates, which can never show that something is certain or impossible."""
    if share in (0, 1) and replicates > 1:
        return f"under {percent(1 / replicates)}" if share == 0 else f"over {percent(1 - 1 / replicates)}"
    return percent(share)


def _two_digits(value: float) -> str:
    return rounded(value, 2)


def _what(run: RunTables) -> str:
    return str(run.manifest["follow"]["data"])


def _as_of(run: RunTables) -> dt.date:
    return to_date(run.manifest["as_of"])


def _newest_week(run: RunTables) -> pd.Timestamp:
    return pd.Timestamp(run.read("followed")["date"].max())
