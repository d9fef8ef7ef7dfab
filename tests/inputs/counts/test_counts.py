import datetime as dt

import numpy as np
import pandas as pd
import pytest

from abm.inputs import DataFile, read_counts, read_counts_by_state
from tests.helpers import context, refused


@pytest.fixture
def counts(write):
    def read(text, quantity="deaths", *, told=None, name="table.csv", **options):
        text = text if isinstance(text, str) else pd.DataFrame(text).to_csv(index=False)
        return read_counts(DataFile(path=write(text, name), **options), told or context(), quantity)

    return read


def spans(counts):
    return [(f"{first:%m-%d}", f"{last:%m-%d}", round(count, 6)) for last, first, count in counts.spans.itertuples()]


def days(length, freq="D"):
    return pd.date_range("2020-03-07", periods=length, freq=freq)


WEEKS = [("03-01", "03-07", 7), ("03-08", "03-14", 21)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("date,new_deaths 2020-03-07,7 2020-03-14,21", {}, WEEKS),
        ("date,new_deaths 2020-03-01,7 2020-03-08,21", {"date_marks": "start"}, WEEKS),
        ("week_start,new_deaths 2020-03-08,21 2020-03-01,7", {}, WEEKS),
        ("mmwr_year,mmwr_week,new_deaths 2020,10,7 2020,11,21", {}, WEEKS),
        ("epiweek,new_deaths 202010,7 202011,21", {}, WEEKS),
        ("year,week,new_deaths 2020,53,1 2021,1,2", {}, [("12-27", "01-02", 1), ("01-03", "01-09", 2)]),
        ("start_date,end_date,new_deaths 2020-03-01,2020-03-07,7 2020-03-08,2020-03-14,21", {}, WEEKS),
        ("date,total_deaths 2020-02-29,2 2020-03-07,9 2020-03-14,30", {}, WEEKS),
        ("week_start,total_deaths 2020-02-23,2 2020-03-01,9 2020-03-08,30", {}, WEEKS),
        ("date,new_deaths 2020-03-04,1 2020-03-11,2", {}, [("02-27", "03-04", 1), ("03-05", "03-11", 2)]),
        ("date,new_deaths 2020-02-01,1 2020-03-01,2", {}, [("02-01", "02-29", 1), ("03-01", "03-31", 2)]),
        ("month,new_deaths 2020-02,1 2020-03,2", {}, [("02-01", "02-29", 1), ("03-01", "03-31", 2)]),
        ("year,month,new_deaths 2020,February,1 2020,March,2", {}, [("02-01", "02-29", 1), ("03-01", "03-31", 2)]),
        (
            "date,new_deaths 2020-03-01,0 2020-03-04,6 2020-03-09,5",
            {"period": "uneven"},
            [("03-02", "03-04", 6), ("03-05", "03-09", 5)],
        ),
    ],
)
def test_a_count_knows_its_days(counts, text, options, expected):
    found = counts(text.replace(" ", "\n"), **options)
    assert spans(found) == expected
    assert found.daily.sum() == pytest.approx(sum(count for *_, count in expected))


@pytest.mark.parametrize(
    ("text", "fragment"),
    [
        ("date,new_deaths 2020-03-02,1 2020-03-05,1 2020-03-15,2", "absent_days"),
        ("date,new_deaths 2020-03-07,1 2020-03-14,1 2020-04-04,2", "weeks have no row"),
        ("date,daily_deaths 2020-03-07,1 2020-03-14,3", "period"),
        ("date,deaths 2020-03-01,1 2020-03-02,2 2020-03-03,4", "cumulative"),
        ("date,new_deaths 2020-03-01,5 2020-03-01,5", "duplicates"),
        ("year,week,new_deaths 2021,53,1", "not an MMWR week"),
        ("start_date,end_date,new_deaths 2020-03-01,2020-03-07,7 2020-03-02,2020-03-08,9", "covers days"),
    ],
)
def test_doubt_stops_and_names_the_option(counts, text, fragment):
    with refused(fragment):
        counts(text.replace(" ", "\n"))


def test_absent_days_are_zero_or_unknown_as_the_user_says(counts):
    text = "date,new_deaths\n2020-03-02,1\n2020-03-05,2\n"
    assert counts(text, absent_days="zero").spans["count"].tolist() == [1, 0, 0, 2]
    assert spans(counts(text, absent_days="unknown")) == [("03-02", "03-02", 1), ("03-05", "03-05", 2)]


def test_the_hubs_columns_do_not_settle_whether_values_are_totals(counts):
    new = np.random.default_rng(1).poisson(20, 40)
    hub = {"date": days(40), "location": "10", "location_name": "Delaware"}
    for values in (new, new.cumsum()):
        assert counts(hub | {"value": values}, told=context("DE")).reported_total == new.sum()
    growing = hub | {"value": np.round(3 * 1.1 ** np.arange(40))}
    with refused("cumulative"):
        counts(growing, told=context("DE"))
    named = counts(growing, told=context("DE"), name="truth-Incident Deaths.csv")
    assert named.reported_total == growing["value"].sum()
    with refused("by the file's name", "cumulative"):
        counts(hub | {"value": new}, told=context("DE"), name="cumulative.csv")


def test_small_totals_with_many_corrections_are_still_totals(counts):
    totals = np.repeat([1, 2, 4, 3, 7, 10, 9, 14, 18, 17, 20, 21, 22, 21, 22, 23, 24], 4)
    assert counts({"date": days(len(totals)), "deaths": totals}).reported_total == 24
    tiny = {"Report Date": days(5), "FIPS": 51013, "Locality": "Arlington", "VDH Health District": "Arlington"}
    assert counts(tiny | {"Total Cases": 9, "Deaths": [1, 0, 1, 2, 1]}, told=context("51013")).reported_total == 1


VERSIONS = """as_of,target,target_end_date,location,observation
2024-11-20,wk inc flu hosp,2024-11-09,27,10
2024-11-20,wk inc flu hosp,2024-11-16,27,15
2024-11-27,wk inc flu hosp,2024-11-09,27,10
2024-11-27,wk inc flu hosp,2024-11-16,27,20
2024-11-27,wk inc flu hosp,2024-11-23,27,30
2024-11-27,wk inc flu hosp,2024-11-23,10,4
2024-11-27,wk inc flu prop ed visits,2024-11-23,27,0.01
"""


def test_a_versioned_series_is_read_as_it_was_known(counts):
    for as_of, expected in ((None, [10, 20, 30]), (dt.date(2024, 11, 25), [10, 15])):
        found = counts(VERSIONS, "admissions", told=context("MN", as_of=as_of))
        assert found.spans["count"].tolist() == pytest.approx(expected)
    with refused("target", "wk inc flu hosp"):
        counts(VERSIONS, "deaths", told=context("MN"))


def test_one_read_gives_every_state(write):
    by_state = read_counts_by_state(DataFile(path=write(VERSIONS)), context(), "admissions")
    assert {state: counts.reported_total for state, counts in by_state.items()} == {"10": 4, "27": 60}
    assert spans(by_state["10"]) == [("11-17", "11-23", 4)]


def test_nhsn_asks_which_disease(counts):
    table = {"weekendingdate": days(3, "7D"), "jurisdiction": "MN", "totalconfflunewadm": [1, 2, 4]}
    assert counts(table, "admissions", told=context("MN")).reported_total == 7
    with refused("several diseases", "column"):
        counts(table | {"totalconfrsvnewadm": 0}, "admissions", told=context("MN"))


def test_a_day_without_a_measles_report_is_zero_to_the_end_of_the_file(counts):
    told = context("Iron County, UT")
    found = counts(
        "location_name,location_id,location_type,date,outcome_type,value\n"
        '"Iron, Utah",49021,county,2025-03-02,case_lab-confirmed,3\n'
        '"Southwest Health District, Utah",0,county,2025-03-03,case_lab-confirmed,9\n'
        '"Gaines, Texas",48165,county,2025-03-05,case_lab-confirmed,1\n',
        "cases",
        told=told,
    )
    assert found.spans["count"].tolist() == [3, 0, 0, 0]
    assert "Southwest Health District (9)" in told.store.notes[0]


def test_a_city_listed_among_states_is_added_to_its_own(counts):
    table = {"submission_date": "2020-05-01", "state": ["NY", "NYC", "NJ"], "tot_cases": 0, "tot_death": [8, 22, 5]}
    assert counts(table, told=context("NY")).reported_total == 30
    assert counts(table, told=context("US")).reported_total == 35


def test_a_county_reported_under_its_district_is_not_read_as_free_of_deaths(counts):
    text = "FIPS,Admin2,Province_State,3/24/20,3/25/20\n49005.0,Cache,Utah,1,0\n,Bear River,Utah,1,4\n"
    with refused("Cache County", "Bear River"):
        counts(text, told=context("Cache County, UT"))
    assert counts(text, told=context("UT")).reported_total == 4


def test_a_sum_says_what_it_lacks(counts):
    told = context("US")
    table = {
        "date": days(2).repeat(5),
        "state": ["CA", "TX", "NY", "Guam", "Tejas"] * 2,
        "new_admissions": [1, 2, None, 7, 5, 1, None, None, 7, 5],
    }
    assert counts(table, "admissions", told=told).reported_total == 4
    notes = " ".join(told.store.notes)
    for fragment in (
        "49 of the 50 states and DC",
        "covers 21%",
        "add nothing to the sum (TX)",
        "Guam (14)",
        "Tejas (10)",
    ):
        assert fragment in notes


def test_zip_codes_are_not_summed_as_counties(counts):
    with refused("ZIP codes"):
        counts({"date": "2020-03-01", "location": ["04019", "04020", "04022"], "new_deaths": 1}, told=context("AZ"))


def test_a_reading_is_one_line(counts):
    told = context()
    counts("week_ending,new_deaths\n2020-03-07,7\n2020-03-14,1021\n", told=told)
    assert list(map(str, told.store.readings)) == [
        "Read table.csv: deaths; 2 rows, 2020-03-01 to 2020-03-14, weekly to Saturdays, total 1,028; "
        "column 'new_deaths': new counts, by the column's name."
    ]


def test_a_total_among_its_parts_is_not_added_to_them(counts):
    table = {"date": "2020-03-01", "state": "DE", "county": ["Kent", "Sussex", "Statewide"], "new_deaths": [1, 2, 4]}
    assert counts(table, told=context("DE")).reported_total == 4
