import datetime as dt

import numpy as np
import pandas as pd
import pytest

from abm.inputs._capacity import read_capacity
from abm.inputs._mandates import read_mandates
from abm.inputs._regions import find_region
from abm.inputs.counts._counts import read_counts
from abm.inputs.counts._series import read_county_cases, read_series
from abm.inputs.tables._options import DataFile
from tests.helpers import context, refused


def dated(values, column="value"):
    dates = pd.date_range("2020-03-01", periods=len(values))
    return pd.DataFrame({"date": dates, column: values}).to_csv(index=False)


@pytest.mark.parametrize("name", ["MN", "mn", " minnesota ", "27", "US-MN"])
def test_a_state_has_many_names(name):
    assert find_region(name).code == "27"


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("1001", "01001"),
        ("hennepin, minnesota", "27053"),
        ("Saint Louis, MO", "29189"),
        ("St. Louis city, MO", "29510"),
        ("Dona Ana", "35013"),
    ],
)
def test_a_county_has_many_names(name, code):
    assert find_region(name).code == code


def test_unknown_and_ambiguous_regions_get_a_remedy():
    with refused("Did you mean 'Minnesota'"):
        find_region("Minesota")
    with refused("several counties"):
        find_region("Jefferson County")


def test_rows_out_of_order_and_other_regions_make_no_difference(write):
    path = write("Date,State,Deaths\n2020-03-02, MINNESOTA,5\n2020-03-01,Iowa,9\n2020-03-01,minnesota,2\n")
    assert list(read_series(DataFile(path=path), context("MN"), "deaths")) == [2, 5]
    with refused("several places", "region"):
        read_series(DataFile(path=path), context(), "deaths")
    with refused("no rows for Ohio"):
        read_series(DataFile(path=path), context("OH"), "deaths")


def test_two_values_for_one_date_are_never_settled_silently(write):
    path = write("date,value\n2020-03-01,2\n2020-03-01,3\n")
    with refused("rows 2 and 3", "2020-03-01", "duplicates"):
        read_series(DataFile(path=path), context(), "value")
    assert list(read_series(DataFile(path=path, duplicates="sum"), context(), "value")) == [5]


def test_daily_and_cumulative_files_agree_and_the_user_is_told(write):
    daily, told = [0, 3, 1, 6, 2, 4, 9, 5, 8, 3, 7, 2, 4, 1, 0, 2], context()
    from_daily = read_counts(DataFile(path=write(dated(daily), "a.csv")), told, "deaths")
    from_totals = read_counts(DataFile(path=write(dated(np.cumsum(daily)), "b.csv")), told, "deaths")
    assert list(from_daily.cumulative) == list(from_totals.cumulative) == list(np.cumsum(daily))
    assert "new counts" in told.store.notes[0]
    assert "running totals" in told.store.notes[1]


def test_corrections_and_backlogs_go_to_earlier_days_and_keep_the_total(write):
    daily, told = [10.0] * 30, context()
    daily[10], daily[20] = -20, 400
    counts = read_counts(DataFile(path=write(dated(daily, "new_deaths"))), told, "deaths")
    assert counts.daily.sum() == pytest.approx(sum(daily))
    assert counts.daily.between(0, 40).all()
    assert list(counts.daily[21:]) == [10] * 9
    assert "negative corrections" in told.store.notes[0]
    assert "2020-03-21" in told.store.notes[1]


def test_nothing_dated_on_or_after_as_of_is_seen(write):
    series = read_series(DataFile(path=write(dated([1, 2, 3, 4]))), context(as_of=dt.date(2020, 3, 3)), "value")
    assert list(series) == [1, 2]


@pytest.mark.parametrize(
    ("name", "quantity", "expected"),
    [
        ("nyt/us-states.csv", "deaths", 244),
        ("nyt/us-counties.csv.gz", "deaths", 244),
        ("jhu/time_series_covid19_deaths_US.csv.gz", "deaths", 244),
        ("jhu/as_of/truth-cumulative-deaths_2020-04-27.csv", "deaths", 244),
        ("hospital/ctp_all-states-history.csv.gz", "deaths", 244),
        ("hospital/ctp_states_daily_api_2020-07-20.csv.gz", "hospitalized", 288),
        ("hospital/mn_MNCovidData.csv", "hospitalized", 288),
    ],
)
def test_publishers_agree_on_minnesota(surveillance, name, quantity, expected):
    series = read_series(DataFile(path=surveillance / name), context("MN"), quantity)
    assert series["2020-04-25"] == expected


def test_county_cases_are_read_from_nyt_and_jhu(surveillance):
    for name in ("nyt/us-counties.csv.gz", "jhu/time_series_covid19_confirmed_US.csv.gz"):
        assert (
            read_county_cases(DataFile(path=surveillance / name), context("GA")).loc["2020-04-01"].idxmax() == "13121"
        )


@pytest.mark.parametrize("name", ["USstatesCov19distancingpolicy.csv", "ihme_Summary_stats_us_states.csv"])
def test_policy_files_give_the_dates_known_at_the_time(surveillance, name):
    file, first = DataFile(path=surveillance / "policy" / name), dt.date(2020, 3, 28)
    assert read_mandates(file, context("MN"), "StayAtHome") == [(first, dt.date(2020, 5, 17))]
    assert read_mandates(file, context("MN", as_of=dt.date(2020, 5, 4)), "StayAtHome") == [(first, None)]
    assert read_mandates(file, context("MN", as_of=first), "StayAtHome") == []


def test_free_beds_are_read_from_both_publishers(surveillance):
    assert read_capacity(DataFile(path=surveillance / "capacity/covidcaremap_state.csv"), context("AL"))[
        "beds"
    ] == round(14903 * 0.4)
    assert (
        read_capacity(DataFile(path=surveillance / "policy/ihme_Summary_stats_us_states.csv"), context("AL"))[
            "icu_beds"
        ]
        == 475
    )
    county = read_capacity(DataFile(path=surveillance / "capacity/covidcaremap_county.csv"), context("02020"))
    assert county["beds"] == round(979 * 0.34)


def test_a_policy_files_headers_may_be_spaced_and_one_column_settles_anothers_dates(write):
    path = write("State Postal,State Policy,Date Enacted,Date Ended\nMN,StayAtHome,28/3/2020,4/5/2020\n")
    spans = read_mandates(DataFile(path=path), context("MN"), "StayAtHome")
    assert spans == [(dt.date(2020, 3, 28), dt.date(2020, 5, 3))]


def test_a_state_that_is_misspelt_is_known_by_its_code(write):
    path = write("date,state,fips,deaths\n2020-04-01,Minn.,27,1\n2020-04-02,Minnesota,27,2\n2020-04-02,Guam,66,9\n")
    assert read_series(DataFile(path=path), context("MN"), "deaths").tolist() == [1, 2]


def test_digits_of_another_script_are_refused(write):
    with refused("row 2", "is not a number"):
        read_series(DataFile(path=write("date,deaths\n2020-04-01,\uff11\uff12\n")), context(), "deaths")
