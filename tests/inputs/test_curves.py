import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from abm.inputs._curves import Curve
from abm.inputs._mobility import smooth
from abm.inputs._schema import validate
from tests.helpers import MONDAY, context, refused

POINTS = st.dictionaries(st.integers(-20, 80), st.floats(0, 1), min_size=1, max_size=6).map(
    lambda points: sorted(points.items())
)


def values(curve, where=None, **options):
    return validate(Curve, curve, "level").values(where or context(days=6), "level", **options)


def test_each_kind_of_curve(write):
    assert list(values(0.5)) == [0.5] * 6
    assert list(values({"steps": [[2, 0.5], [dt.date(2020, 3, 6), 0.1]]})) == [0, 0, 0.5, 0.5, 0.1, 0.1]
    assert list(values({"ramp": [[1, 0.25], [4, 1.0]]})) == [0.25, 0.25, 0.5, 0.75, 1, 1]
    assert list(values({"file": write("date,value\n2020-03-05,4\n2020-03-03,2\n")})) == [2, 2, 3, 4, 4, 4]


def test_imports_before_day_0_are_reported_and_shift_nothing(write):
    where, path = context(days=4), write("date,imports\n2020-02-20,7\n2020-03-03,2\n2020-03-05,4\n")
    assert list(values({"file": path}, where, flow=True)) == [0, 2, 0, 4]
    assert "1 rows (7 people) are dated before day 0" in where.store.notes[0]


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (1.5, "1.5 is out of range"),
        (True, "Give a number"),
        ({"ramp": [[5, 0.1], [2, 0.2]]}, "must increase"),
        ({"ramp": [[1, 0.1]], "steps": [[1, 0.1]]}, "exactly one"),
        ({"ramp": [[1, 0.1]], "peak": 0.5}, "'peak' has no meaning"),
        ({"rmap": [[1, 0.1]]}, "Did you mean 'ramp'"),
        ({"mobility": "residential"}, "abm download google-mobility"),
    ],
)
def test_bad_curves_are_refused(curve, message):
    with refused(message):
        values(curve, highest=1)


@given(POINTS, st.sampled_from(["ramp", "steps"]))
def test_a_curve_meets_its_points_and_dates_mean_the_same_as_days(points, kind):
    curve = values({kind: points}, context())
    assert all(curve[day] == pytest.approx(value) for day, value in points if 0 <= day < 60)
    assert -1e-12 <= curve.min() <= curve.max() <= max(value for _, value in points) + 1e-12
    np.testing.assert_array_equal(
        curve, values({kind: [(MONDAY + dt.timedelta(day), value) for day, value in points]}, context())
    )


def test_smoothing_removes_the_weekly_cycle_and_bridges_gaps():
    dates = pd.date_range("2020-02-15", periods=100)
    trend = 10 + 8 * np.tanh((np.arange(100) - 35) / 12)
    observed = pd.Series(trend + np.where(dates.day_of_week < 5, 2, -5), dates).drop(dates[60:66])
    np.testing.assert_allclose(smooth(observed), trend, atol=0.15)


def test_a_long_series_is_smoothed_without_seams():
    dates = pd.date_range("2020-02-15", periods=2500)
    trend = 10 + 8 * np.sin(np.arange(2500) / 40)
    observed = pd.Series(trend + np.where(dates.day_of_week < 5, 2, -5), dates).drop(dates[1247:1253])
    assert smooth(observed).index.equals(dates)
    np.testing.assert_allclose(smooth(observed), trend, atol=0.05)


def test_mobility_is_scaled_to_its_peak_and_extended_as_asked(write):
    days = np.arange(80)
    change = np.interp(days, [0, 20, 40, 79], [0, 20, 20, 12])
    table = pd.DataFrame(
        {
            "sub_region_1": "Iowa",
            "date": pd.date_range(MONDAY, periods=80),
            "residential_percent_change_from_baseline": change,
        }
    )
    where = context("IA", days=160, mobility=write(table.to_csv(index=False)))
    linear, held = (
        values({"mobility": "residential", "peak": 0.6, "extend": how}, where) for how in ("linear", "hold")
    )
    assert linear.max() == pytest.approx(0.6)
    assert linear[99] == pytest.approx(0.6 * (12 - 20 * 8 / 39) / 20, abs=0.02)
    assert linear[-1] == 0
    assert held[-1] == held[79] == pytest.approx(0.36, abs=0.02)


def test_both_of_googles_layouts_agree_and_counties_can_differ(surveillance):
    early, late = (
        context(
            "MN", days=70, as_of=dt.date(2020, 5, 10), mobility=surveillance / f"mobility/google_mobility_{name}.csv.gz"
        )
        for name in ("counties_GA_MN_NC", "us_states")
    )
    state = values({"mobility": "residential"}, late)
    np.testing.assert_allclose(values({"mobility": "residential"}, early), state)
    hennepin, kittson = (
        Curve(mobility="residential", by_county=True).by_location(early, "level", ["27053", "27069"], highest=1).T
    )
    assert 0 < np.abs(hennepin - state).max() < 0.15
    np.testing.assert_allclose(kittson, state)  # too small for Google to report


def daily_file(write, days, value=0.5):
    return write("date,value\n" + "".join(f"{MONDAY + dt.timedelta(day)},{value}\n" for day in days))


@pytest.mark.parametrize(
    ("days", "flow", "note"),
    [
        (range(20), False, None),
        ([0, 3, 10, 14, 30, 31, 45, 59], False, None),
        ([*range(9), *range(11, 20)], False, "no value for 2020-03-11, 2020-03-12. Straight lines"),
        ([*range(9), *range(11, 20)], True, "no value for 2020-03-11, 2020-03-12. They count as 0"),
        ([day for day in range(0, 70, 7) if day != 14], False, "no value for 2020-03-16."),
        (range(5, 20), False, "starts on 2020-03-07, so its first value, 0.5, also holds from day 0"),
    ],
)
def test_the_holes_of_a_regular_file_are_named(write, days, flow, note):
    where = context()
    values({"file": daily_file(write, days)}, where, flow=flow)
    assert [note in text for text in where.store.notes] == ([True] if note else [])
