"""Every daily measure and every figure, each declared once. The engine, the tables and the report read them here.

A *measure* has a value on each day of a replicate. A *figure* is one number that sums up a replicate, and its *effect*
is its difference from the baseline's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm._compile import Array

COMPARTMENTS = ("susceptible", "exposed", "infectious", "ill", "hospitalized", "recovered", "dead")
FLOWS = ("new_infections", "new_symptomatic", "new_admissions", "new_deaths")  # the events of a case
SETTINGS = ("household", "community", "school", "work")
AT_FULL_SCALE = "_at_full_scale"  # ends the name of a count of beds that is free of the noise that scaling adds


@dataclass(frozen=True)
class Measure:
    """A daily output, in people. A name that starts with "new_" is a flow, and any other a number in some condition."""

    name: str
    label: str = ""  # for reports; by default the name, with spaces
    # Where its values come from, if not from a model's own code or a policy's `today.count`.
    tallied_with: str | None = None  # the agents keep a tally of it, and show it in scenarios that have this feature
    derived_from: tuple[str, ...] = ()  # `derive` takes these measures, in any model that has them and lacks this one
    derive: Callable[..., Array] = np.copy
    # The title of its chart in every report that has it, and a guide to that chart.
    chart: str = ""
    guide: str = ""

    @property
    def is_flow(self) -> bool:
        """Whether it counts the day's events."""
        return self.name.startswith("new_")


_DECLARED_MEASURES = (
    Measure("new_infections", "New infections a day", chart="Infections"),
    Measure("dead", "Deaths so far", derived_from=("new_deaths",), derive=np.cumsum, chart="Deaths"),
    Measure("hospitalized", "People in hospital", chart="Hospital beds", guide="Intensive care included."),
    Measure("icu", "People in intensive care", chart="Intensive care"),
    Measure(
        "rt",
        "Reproduction number",
        chart="Reproduction number",
        guide="People infected by each case. Above 1, the epidemic grows. Days with too few cases to tell are blank.",
    ),
    *(Measure(name) for name in ("susceptible", "exposed", "infectious", "ill", "recovered")),
    Measure("new_symptomatic", "New symptomatic cases a day"),
    Measure("new_admissions", "Admissions a day"),
    Measure("new_deaths", "Deaths a day"),
    *(Measure(f"new_infections_{setting}") for setting in SETTINGS),
    Measure("new_imports"),
    Measure("cumulative_infections", "Infections so far", derived_from=("new_infections",), derive=np.cumsum),
    Measure("expected_deaths"),
    Measure("share_sheltering", "Share sheltering"),
    Measure("people_sheltering"),
    Measure("pupils_out_of_school"),
    Measure("new_reinfections", "Repeat infections a day", tallied_with="reinfection"),
    Measure("new_doses", "Vaccine doses a day", tallied_with="doses"),
    Measure("new_tests", tallied_with="tests"),
    Measure("new_positives", tallied_with="tests"),
    Measure("new_diagnoses", "People first found by a test, each day", tallied_with="tests"),
    Measure("vaccinated", "People with at least one dose", tallied_with="doses"),
    Measure("people_kept_home", tallied_with="policies"),
    Measure("workers_kept_home", tallied_with="policies"),
    Measure("new_false_positives"),
    Measure("new_cases_traced"),
    Measure("reported", "Reported a day"),
    Measure("transmission_multiplier", "Transmission, as a multiple of the model's own"),
)
MEASURES = {measure.name: measure for measure in _DECLARED_MEASURES}


def with_derived(daily: dict[str, Array]) -> dict[str, Array]:
    """Add to one replicate's measures those that follow from them, and return them."""
    for name, measure in MEASURES.items():
        if measure.derived_from and name not in daily and all(source in daily for source in measure.derived_from):
            daily[name] = measure.derive(*(daily[source] for source in measure.derived_from))
    return daily


def weekly_mean(daily: Array) -> Array:
    """Take a centred seven-day mean along the last axis, over the days that there are."""
    week, days = np.ones(7), daily.shape[-1]
    sums = np.array([np.convolve(replicate, week) for replicate in np.atleast_2d(daily)])
    return (sums / np.convolve(np.ones(days), week))[:, 3 : 3 + days].reshape(daily.shape)


class Days:
    """The measures of one replicate by day, or of several by [replicate, day]. One that a model lacks is NaN."""

    def __init__(
        self, daily: Mapping[str, Array], first_weekday: int, capacity: Mapping[str, float | None], today: int = 0
    ) -> None:
        self._daily, self._capacity, self.today = daily, capacity, today
        self._absent: Array = np.full(daily["susceptible"].shape, np.nan)
        self._weekdays = np.flatnonzero((first_weekday + np.arange(daily["susceptible"].shape[-1])) % 7 < 5)
        self.people = sum(self.on_day(name, 0) for name in COMPARTMENTS if name in daily)
        self.smoothed_infections = weekly_mean(daily["new_infections"])

    def __contains__(self, measure: str) -> bool:
        return measure in self._daily

    def on_day(self, measure: str, day: int) -> Any:
        """Give a measure on one day. The last is -1."""
        return self._daily.get(measure, self._absent).take(day, axis=-1)

    def total(self, measure: str) -> Any:
        """Sum a measure over all days."""
        return self._daily.get(measure, self._absent).sum(axis=-1)

    def ahead(self, measure: str) -> Any:
        """Sum a measure from `today` on."""
        return self._daily.get(measure, self._absent)[..., self.today :].sum(axis=-1)

    def total_or_0(self, measure: str) -> Any:
        """Sum a measure that is 0 in a model that lacks it."""
        return self.total(measure) if measure in self else 0.0

    def total_on_weekdays(self, measure: str) -> Any:
        """Sum a measure over Mondays to Fridays."""
        return self._daily.get(measure, self._absent).take(self._weekdays, axis=-1).sum(axis=-1)

    def peak(self, measure: str) -> Any:
        """Find a measure's highest value, at full scale if that is known."""
        return self._at_full_scale(measure).max(axis=-1)

    def days_over(self, measure: str, kind_of_bed: str) -> Any:
        """Count the days on which a measure exceeds the capacity for a kind of bed."""
        if measure not in self or (beds := self._capacity[kind_of_bed]) is None:
            return self._absent.take(0, axis=-1)
        return (self._at_full_scale(measure) > beds).sum(axis=-1, dtype=float)

    def first_day_over(self, measure: str, kind_of_bed: str) -> Any:
        """Find the first day from `today` on which a measure exceeds the capacity. It is NaN if there is none.

        With no capacity it is None.
        """
        if (beds := self._capacity[kind_of_bed]) is None:
            return None
        is_over = self._at_full_scale(measure)[..., self.today :] > beds
        return np.where(is_over.any(axis=-1), self.today + is_over.argmax(axis=-1), np.nan)

    def last_day_with(self, measure: str) -> Any:
        """Find the last day on which a measure is above 0. It is NaN if there is none."""
        has_any = self._daily.get(measure, self._absent)[..., ::-1] > 0
        return np.where(has_any.any(axis=-1), has_any.shape[-1] - 1 - has_any.argmax(axis=-1), np.nan)

    def weekly(self, measure: str) -> Array:
        """Give the total of the seven days about each day, at full scale if that is known."""
        return 7 * weekly_mean(self._at_full_scale(measure))

    def _at_full_scale(self, measure: str) -> Array:
        return self._daily.get(measure + AT_FULL_SCALE, self._daily.get(measure, self._absent))


@dataclass(frozen=True)
class Figure:
    """One number that sums up a measure over a replicate."""

    name: str
    label: str
    measure: str
    statistic: Callable[[Days, str], Any] = Days.total
    # The name of its effect, if it has one: the baseline less the scenario, or the scenario less the baseline.
    averted: str | None = None
    extra: str | None = None
    from_today: bool = False  # only a run that follows data has it


def _attack_rate(days: Days, measure: str) -> Any:
    return (days.on_day(measure, -1) - days.total_or_0("new_reinfections")) / days.people


def _deaths(days: Days, measure: str) -> Any:
    before_the_run = days.on_day(measure, 0) - days.on_day("new_deaths", 0) if "new_deaths" in days else 0.0
    return days.on_day(measure, -1) - before_the_run


# Every table of replicates has a column for each of these, which is empty in a model that lacks its measure.
HEADLINE_FIGURES = (
    Figure("attack_rate", "Share infected", "cumulative_infections", _attack_rate),
    Figure(
        "infections",
        "Infections",
        "cumulative_infections",
        lambda days, name: days.on_day(name, -1),
        averted="infections_averted",
    ),
    Figure(
        "peak_infections",
        "Peak infections a day",
        "new_infections",
        lambda days, _: days.smoothed_infections.max(axis=-1),
    ),
    Figure("deaths", "Deaths", "dead", _deaths, averted="deaths_averted"),
    Figure("admissions", "Hospital admissions", "new_admissions", averted="admissions_averted"),
    Figure("peak_beds", "Peak hospital beds", "hospitalized", Days.peak, averted="peak_beds_averted"),
    Figure("peak_icu_beds", "Peak ICU beds", "icu", Days.peak, averted="peak_icu_beds_averted"),
    Figure(
        "peak_day",
        "Date of the peak",
        "new_infections",
        lambda days, _: days.smoothed_infections.argmax(axis=-1).astype(float),
        extra="peak_delay_days",
    ),
    Figure(
        "days_over_capacity",
        "Days over hospital capacity",
        "hospitalized",
        lambda days, name: days.days_over(name, "beds"),
        averted="days_over_capacity_averted",
    ),
    Figure(
        "days_over_icu_capacity",
        "Days over ICU capacity",
        "icu",
        lambda days, name: days.days_over(name, "icu_beds"),
        averted="days_over_icu_capacity_averted",
    ),
    Figure(
        "school_days_lost",
        "Pupil-days out of school",
        "pupils_out_of_school",
        Days.total_on_weekdays,
        extra="extra_school_days_lost",
    ),
    Figure("shelter_days", "Person-days sheltering", "people_sheltering", extra="extra_shelter_days"),
)
_DECLARED_FIGURES = (
    *HEADLINE_FIGURES,
    Figure(
        "work_days_lost", "Work days lost", "workers_kept_home", Days.total_on_weekdays, extra="extra_work_days_lost"
    ),
    Figure("days_at_home", "Person-days kept at home", "people_kept_home", extra="extra_days_at_home"),
    Figure("doses", "Vaccine doses", "new_doses", extra="doses_given"),
    Figure("tests", "Tests", "new_tests", extra="extra_tests"),
    Figure("reported_ahead", "Reported ahead", "reported", Days.ahead, averted="reported_averted", from_today=True),
    Figure("infections_ahead", "Infections ahead", "new_infections", Days.ahead, from_today=True),
    Figure("onsets_ahead", "Onsets ahead", "new_symptomatic", Days.ahead, from_today=True),
    Figure("admissions_ahead", "Admissions ahead", "new_admissions", Days.ahead, from_today=True),
    Figure("deaths_ahead", "Deaths ahead", "new_deaths", Days.ahead, from_today=True),
    Figure(
        "incubating",
        "Infected and not yet infectious",
        "exposed",
        lambda days, name: days.on_day(name, days.today - 1),
        from_today=True,
    ),
    Figure(
        "peak_weekly_admissions",
        "Peak admissions a week",
        "new_admissions",
        lambda days, name: days.weekly(name).max(axis=-1),
        from_today=True,
    ),
)
_FIGURE_NAMED = {figure.name: figure for figure in _DECLARED_FIGURES}
# In the order of the tables' columns, which start with those of infections.
FIGURES = {
    name: _FIGURE_NAMED[name] for name in ("attack_rate", "infections", "peak_infections", "peak_day", *_FIGURE_NAMED)
}
# Dates that sum up a replicate. Each statistic gives a day, or NaN. They have no means, so only the replicates' table
# has them: the first two in a run that follows data, and the others wherever there is a capacity.
DATES = (
    Figure("last_onset_date", "Last onset", "new_symptomatic", Days.last_day_with, from_today=True),
    Figure(
        "peak_admissions_date",
        "Peak of admissions",
        "new_admissions",
        lambda days, name: days.weekly(name).argmax(axis=-1),
        from_today=True,
    ),
    Figure("date_over_capacity", "Over capacity", "hospitalized", lambda days, name: days.first_day_over(name, "beds")),
    Figure(
        "date_over_icu_capacity", "Over ICU capacity", "icu", lambda days, name: days.first_day_over(name, "icu_beds")
    ),
)
# Each effect, its figure, and whether it is the scenario less the baseline (+1) or the reverse.
EFFECTS = {
    effect: (figure.name, sign)
    for figure in _DECLARED_FIGURES
    for effect, sign in ((figure.averted, -1), (figure.extra, 1))
    if effect
}
LABELS = {name: measure.label for name, measure in MEASURES.items() if measure.label}
LABELS |= {name: figure.label for name, figure in FIGURES.items()}
