"""School terms, holidays and weekends."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import abm
from abm.model._calendar import CalendarSettings
from tests.helpers import assert_mean, assert_same, context, daily_of, model_of, refused, town

# Two weeks from Monday 2 March 2020, a week's break, and a term with a holiday on its first Tuesday.
OWN = {"terms": [["2020-03-02", "2020-03-13"], ["2020-03-23", "2020-06-30"]], "holidays": ["2020-03-24"]}
SCHOOL_DAYS = [*range(5), *range(7, 12), 21, 23, 24, 25]
UNDER_WAY = {"days": 28, "seeding": {"initial_infections": 50_000}}


@pytest.mark.parametrize("year", range(2019, 2030))
def test_the_usual_year_has_about_180_school_days(year):
    days = CalendarSettings().open_days(context(days=365, start=dt.date(year, 7, 15)))
    assert 177 <= days.school.sum() <= 184
    assert not (days.school & ~days.work).any()


def test_the_usual_year_keeps_federal_holidays_and_breaks():
    days = CalendarSettings().open_days(context(days=365, start=dt.date(2024, 7, 1)))
    is_open = pd.DataFrame(days._asdict(), pd.date_range("2024-07-01", periods=365))[["school", "work"]]
    for date in ("2024-07-04", "2024-09-02", "2024-11-28", "2025-01-20", "2024-10-05"):
        assert list(is_open.loc[date]) == [False, False]
    for date in ("2024-07-10", "2024-11-27", "2024-12-23", "2025-03-18", "2025-06-02"):
        assert list(is_open.loc[date]) == [False, True]
    assert is_open.loc["2024-08-19"].all()


@pytest.mark.parametrize("model", [{"preset": "fred"}, {"preset": "georgia"}, {"preset": "georgia", "twin": True}])
def test_no_school_infection_falls_on_a_holiday_a_break_or_a_weekend(model):
    daily = daily_of(town(model=model, calendar=OWN, **UNDER_WAY))
    assert {7, 11, 21, 23} <= set(np.flatnonzero(daily["new_infections_school"])) <= set(SCHOOL_DAYS)
    assert daily["new_infections_work"][22] < 0.3 * daily["new_infections_work"][[21, 23]].mean()


def test_days_lost_are_school_days_only():
    closed = {"interventions": {"closed": {"type": "school_closure"}}, "replicates": 1, "days": 28}
    with_calendar, plain = (
        abm.run(town(calendar=calendar, **closed)).summary["school_days_lost"][0] for calendar in (OWN, False)
    )
    assert with_calendar / plain == pytest.approx(len(SCHOOL_DAYS) / 20)


def test_weekends_move_a_weeks_contacts_to_five_days_and_keep_r0():
    def infections_by_the_first_cases(calendar):
        seeding = {"initial_infections": 0, "imports_per_day": {"steps": [[0, 500], [7, 0]]}}
        model = model_of(town("georgia", days=45, calendar=calendar, seeding=seeding, model={"r0": 0.9}))
        return np.array([np.mean(model.simulate(replicate).daily["rt"][:7]) for replicate in range(100)])

    weekends = {"terms": [["2020-01-01", "2020-12-31"]], "holidays": []}
    assert_mean(infections_by_the_first_cases(weekends) - infections_by_the_first_cases(False), 0)


def test_a_preset_can_switch_it_on_and_an_experiment_off(write):
    preset = str(write('extends = "georgia"\n[defaults]\ncalendar = true', "own.toml"))
    assert_same(daily_of(town(preset, **UNDER_WAY)), daily_of(town("georgia", calendar={}, **UNDER_WAY)))
    assert_same(daily_of(town(preset, calendar=False, **UNDER_WAY)), daily_of(town("georgia", **UNDER_WAY)))


def test_terms_that_end_long_before_the_run_are_noted(caplog):
    model_of(town(calendar=OWN, days=400))
    assert "calendar.terms covers 2020-03-02 to 2020-06-30" in caplog.text


@pytest.mark.parametrize(
    ("calendar", "message"),
    [
        ({"terms": ["2020-03-02", "2020-06-01"]}, ("calendar.terms", "pair of dates")),
        ({"terms": [["2020-06-01", "2020-03-02"]]}, ("calendar.terms", "later last day")),
        ({"holidays": "us"}, ("calendar.holidays", "not a list")),
        ({"school_breaks": ["Easter"]}, ("calendar.school_breaks", "not a date")),
    ],
)
def test_bad_dates_are_refused(calendar, message):
    with refused(*message):
        model_of(town(calendar=calendar))


def test_models_without_schools_refuse_it():
    with refused("calendar: only agent models"):
        abm.run(abm.Experiment(region="MN", model={"preset": "minnesota"}, calendar=True))
