"""Mobility with the holes that Google's reports have."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from abm.inputs._curves import Curve
from abm.inputs._mobility import smooth
from tests.helpers import context, refused

DAYS = np.arange(160)
DATES = pd.date_range("2020-02-15", periods=len(DAYS))
IS_WEEKDAY = DATES.day_of_week < 5
COURSE = np.interp(DAYS, [25, 42, 65, 110], [0, 18, 18, 8])
KEPT = {
    "no weekends": IS_WEEKDAY,
    "no Sundays": DATES.day_of_week != 6,
    "Wednesdays": DATES.day_of_week == 2,
    "starts late": DAYS >= 115,
    "ends early": DAYS < 24,
    "gap at the peak": (DAYS < 37) | (DAYS > 120),
}


def reports(scale, seed):
    """Whole percentages, with a weekly cycle that grows with the change, as Google's does."""
    noise = np.random.default_rng(seed).normal(0, 0.8, len(DAYS))
    return pd.Series((scale * COURSE * np.where(IS_WEEKDAY, 1.12, 0.7) + noise).round(), DATES)


STATE, COUNTY = reports(1, seed=1), reports(0.85, seed=2)


@pytest.fixture
def level_of(tmp_path):
    """Story County's level and the notes, from its series and perhaps Iowa's."""

    def level(county, state=None, region="Story County, IA", category="residential"):
        column, path = f"{category}_percent_change_from_baseline", tmp_path / "mobility.csv"
        places = {"Story County": county} | ({} if state is None else {"": state})
        table = pd.concat(places, names=["sub_region_2", "date"]).reset_index(name=column)
        table.assign(sub_region_1="Iowa").to_csv(path, index=False)
        where = context(region, len(DAYS), dt.date(2020, 2, 15), mobility=path)
        curve = Curve(mobility=category, extend="hold", by_county=region != "Story County, IA")
        return curve.by_location(where, "level", ["19169"], highest=1)[:, 0], " ".join(where.store.notes)

    return level


def test_a_complete_county_owes_nothing_to_its_state(level_of):
    level, notes = level_of(COUNTY, STATE)
    np.testing.assert_array_equal(level, level_of(COUNTY)[0])
    assert np.abs(level - COURSE / 18).mean() < 0.03
    assert not notes


@pytest.mark.parametrize("region", ["Story County, IA", "IA"])
@pytest.mark.parametrize("holes", KEPT)
def test_a_county_follows_its_state_where_it_has_no_rows(level_of, holes, region):
    level, notes = level_of(COUNTY[KEPT[holes]], STATE, region)
    assert np.abs(level - level_of(COUNTY)[0]).mean() < 0.05
    assert f"Story County, IA ({(~KEPT[holes]).sum()}). On those, a county follows its state's curve" in notes


def test_other_kinds_of_visit_are_filled_in_alike(level_of):
    kept = KEPT["starts late"]
    np.testing.assert_allclose(
        level_of(-COUNTY[kept], -STATE, category="workplaces")[0], level_of(COUNTY[kept], STATE)[0]
    )


def test_a_county_keeps_its_own_course_on_the_days_that_it_has(level_of):
    reopened = (COUNTY * np.where(DAYS > 80, 0.3, 1))[IS_WEEKDAY]
    assert level_of(reopened, STATE)[0][120:].mean() == pytest.approx(0.3 * 8 / 18, abs=0.04)


@pytest.mark.parametrize("holes", ["no weekends", "no Sundays", "Wednesdays"])
def test_a_weekday_that_is_never_seen_does_not_shift_the_trend(level_of, holes):
    np.testing.assert_allclose(smooth(pd.Series(10.0, DATES)[KEPT[holes]]), 10)
    level, notes = level_of(COUNTY[KEPT[holes]])
    assert np.abs(level - level_of(COUNTY)[0]).mean() < 0.05
    assert "no state's rows fill in" in notes


def test_a_gap_that_nothing_fills_is_a_straight_line_and_makes_no_peak():
    trend = smooth(pd.Series(COURSE, DATES)[KEPT["gap at the peak"]])
    np.testing.assert_allclose(trend[36:122], np.linspace(COURSE[36], COURSE[121], 86), atol=0.5)


def test_noise_is_never_scaled_up_to_the_peak(level_of):
    with refused("never leaves its baseline", "2020-02-15 to 2020-03-09"):
        level_of(COUNTY[KEPT["ends early"]])
    level, notes = level_of(reports(0, seed=3), STATE)
    assert level.max() < 0.1
    assert "within its daily noise in Story County, IA" in notes


def test_a_series_that_starts_after_the_rise_gets_a_note(level_of):
    assert "already far from its baseline when the data start, on 2020-06-09" in level_of(COUNTY[DAYS >= 115])[1]


def test_a_change_that_cannot_be_is_a_missing_day(level_of):
    level, notes = level_of(COUNTY.mask(DAYS == 70, 999).mask(DAYS == 80, -999))
    np.testing.assert_allclose(level, level_of(COUNTY)[0], atol=0.02)
    assert "such as 999%" in str(notes)


def test_data_that_end_on_their_peak_get_a_note(level_of):
    assert "as the data end" in str(level_of(COUNTY[:38])[1])
    assert "as the data end" not in str(level_of(COUNTY)[1])
