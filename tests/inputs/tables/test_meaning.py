"""The options that every table takes, and the checks on what its rows and values mean."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs import (
    Curve,
    DataFile,
    UnsettledError,
    read_capacity,
    read_counts,
    read_series,
    read_serosurveys,
    read_shares,
    validate,
)
from tests.helpers import context, refused


@pytest.fixture
def counts(write):
    def read(text, region=None, disease="", told=None, **options):
        file = DataFile(path=write(text.replace(";", "\n")), **options)
        return read_counts(file, told or context(region), "admissions", disease).spans["count"].round(6).tolist()

    return read


BY_AGE = "week_ending,age_group,new_admissions;" + ";".join(
    f"2024-11-0{day},{age},{count * day}" for day in (2, 9) for age, count in (("0-17", 1), ("18+", 4), ("All ages", 5))
)


def test_repeated_rows_name_the_column_that_tells_them_apart_and_the_line_that_settles_it(counts):
    with pytest.raises(UnsettledError, match="'age_group' tells them apart.*`where`") as refusal:
        counts(BY_AGE)
    options = tomllib.loads("line = " + refusal.value.remedy.partition("Try ")[2])["line"]
    assert counts(BY_AGE, where=options["where"]) == [10, 45]
    assert counts(BY_AGE, where={"Age Group": "0-17"}) == [2, 9]
    with refused("no row has where", "0-17, 18+, All ages"):
        counts(BY_AGE, where={"age_group": "adults"})


def test_a_total_is_not_summed_with_its_parts(counts):
    assert counts(BY_AGE, duplicates="sum") == [10, 45]
    assert counts(BY_AGE, duplicates="sum", where={"age_group": ["0-17", "18+"]}) == [10, 45]
    assert counts("week_ending,new_admissions;2024-11-02,3;2024-11-09,4;Total,7") == [3, 4]


DELPHI = "signal,geo_value,time_value,issue,new_admissions;x,ca,20241102,20241201,50;x,ca,20241103,20241201,60"


def test_places_and_dates_under_unknown_headers_are_found_and_said(counts):
    assert counts(DELPHI, told=(told := context("CA"))) == [50, 60]
    assert 'columns = { date = "time_value", state = "geo_value" }' in told.store.notes[0]
    assert counts(DELPHI, told=(told := context("CA")), columns={"date": "time_value", "place": "geo_value"}) == [
        50,
        60,
    ]
    assert not told.store.notes


@pytest.mark.parametrize("place", ["ca", "California", "06037", "Los Angeles", '"Orange County, CA"'])
def test_another_places_rows_are_never_the_regions(counts, place):
    with refused("no rows for Minnesota"):
        counts(DELPHI.replace("ca", place), "MN")


def test_a_guess_can_be_withdrawn(counts):
    with refused("a guess that 'geo_value' names places", 'columns = { state = "", place = "" }'):
        counts(DELPHI, "MN")
    assert counts(DELPHI, "MN", columns={"state": "", "place": ""}) == [50, 60]


def test_a_doubtful_column_is_suggested_and_a_given_one_is_read_exactly(counts):
    text = "day_of_interest,BK_HOSPITALIZED,HOSPITALIZED,%HOSPITALIZED;10/13/2023,1,7,2;10/14/2023,2,5,3".replace(
        "HOSPITALIZED", "HOSP"
    )
    with refused("no column of admissions", 'columns = { value = "HOSP" }'):
        counts(text)
    assert counts(text, columns={"value": "HOSP"}, cumulative=False) == [7, 5]
    assert counts(text, column="%HOSP", unit="count", cumulative=False) == [2, 3]
    with refused("'dat', which is no role", "Did you mean 'date'"):
        counts(text, columns={"dat": "day_of_interest"})


@pytest.mark.parametrize("mark", ["-999999", "<5", "*", "1-4", "Suppressed"])
@pytest.mark.parametrize("absent_days", [None, "zero"])
def test_a_withheld_count_is_unknown(counts, mark, absent_days):
    text = f"week_ending,new_admissions;2024-11-02,8;2024-11-09,{mark};2024-11-16,12"
    assert counts(text, told=(told := context()), absent_days=absent_days) == [8, 12]
    assert f"withheld, such as '{mark}'" in told.store.notes[0]


def test_another_diseases_column_or_rows_are_never_read(counts):
    with refused("is of rsv, not influenza"):
        counts("weekendingdate,jurisdiction,totalconfrsvnewadm;2024-11-02,WI,7", "WI", "influenza")
    assert counts("week_ending,new_covid_admissions,new_flu_admissions;2024-11-02,1,2", disease="influenza") == [2]
    stacked = "week_ending,pathogen,new_admissions;2024-11-02,RSV,1;2024-11-02,COVID-19,2"
    assert counts(stacked, disease="covid") == [2]
    with refused("'pathogen' has", "not influenza"):
        counts(stacked, disease="influenza")


@pytest.mark.parametrize(
    ("header", "values", "problem"),
    [
        ("value", (0.086, 0.1), "may hold shares"),
        ("value", (3.4, 5.1), "may hold shares or rates"),
        ("percent_admitted", (3, 5), "holds percentages"),
        ("new_admissions", ("3%", "5%"), "holds percentages"),
        ("weekly_rate", (3, 5), "holds rates"),
    ],
)
def test_shares_and_rates_are_not_taken_for_counts(counts, header, values, problem):
    with refused(problem, "unit"):
        counts(f"week_ending,{header};2024-11-02,{values[0]};2024-11-09,{values[1]}", "DE")


def test_rates_become_counts_if_the_user_says_what_they_are(counts):
    found = counts("week_ending,weekly_rate;2024-11-02,2.5", "DE", unit="per_100k")
    assert found == pytest.approx([2.5 * context("DE").region.people / 100_000])


def test_counties_shares_are_averaged_by_population_and_never_summed(write):
    path, told = (
        write("date,fips,visits\n2024-11-02,10001,10%\n2024-11-02,10003,20%\n2024-11-02,10005,40%\n"),
        context("DE"),
    )
    expected = np.average([0.1, 0.2, 0.4], weights=told.region.counties["population"])
    assert read_series(DataFile(path=path), told, "value").tolist() == pytest.approx([expected])
    assert told.store.readings[0].unit == "percent"


def test_a_hubs_oracle_output_is_read_once_for_each_week(counts):
    rows = [
        f"wk inc flu hosp,27,{horizon},2024-11-0{day},quantile,,{10 * day}" for day in (2, 9) for horizon in range(3)
    ]
    header = "target,location,horizon,target_end_date,output_type,output_type_id,oracle_value"
    assert counts(";".join([header, *rows, "wk flu hosp rate change,27,0,2024-11-02,pmf,stable,1"]), "MN") == [20, 90]


def flow(write, text, **options):
    told = context(days=9, start=dt.date(2021, 1, 1))
    return validate(Curve, {"file": write(text.replace(";", "\n"))} | options).values(told, "curve", flow=True).tolist()


def test_a_list_of_cases_is_counted_by_its_rows(write):
    text = "report_date,age,sex;2021-01-01,7,F;2021-01-03,34,M;2021-01-03,4,M"
    assert flow(write, text)[:3] == [1, 0, 2]
    assert flow(write, "date,age;2021-01-01,7;2021-01-02,9")[:3] == [1, 1, 0]
    assert flow(write, "date,import_rate;2021-01-01,0.5")[:2] == [0.5, 0]
    assert flow(write, "date,imported;2021-01-01,7;2021-01-02,0")[:3] == [7, 0, 0]


def test_a_curve_of_running_totals_gives_their_steps(write):
    text = "date,total_doses,other;2021-01-01,10,1;2021-01-02,30,1;2021-01-04,70,1"
    assert flow(write, text, column="total_doses")[:5] == [10, 20, 20, 20, 0]
    assert sum(flow(write, text, column="total_doses", cumulative=False)) == 110


def test_a_curve_takes_a_period_and_a_unit(write):
    assert flow(write, "date,value;2021-01-07,14", period="week") == [2] * 7 + [0, 0]
    curve = {"file": write("Day,Who,Masked\n2020-03-02,adults,40\n2020-03-02,pupils,70\n"), "where": {"Who": "pupils"}}
    with refused("out of range", "{ file =", 'unit = "percent"'):
        validate(Curve, curve).values(context(days=1), "level", highest=1)
    assert validate(Curve, curve | {"unit": "percent"}).values(context(days=1), "level", highest=1).tolist() == [0.7]


def shares_of(write, text, told=None, **options):
    by_location = read_shares(DataFile(path=write(text.replace(";", "\n")), **options), told or context("DE"))
    return {location: [series.shares[-1] for series in groups] for location, groups in by_location.items()}


def test_the_newest_school_year_is_read_unless_another_is_chosen(write):
    text = "County,School Year,MMR %;Kent,2024-25,91;Kent,2023-24,94;Sussex,2023-24,90"
    assert shares_of(write, text, told := context("DE")) == {"10001": [0.91], "10005": [0.9]}
    assert any("several years" in note for note in told.store.notes)
    assert shares_of(write, text, where={"School Year": "2023-24"})["10001"] == [0.94]


def test_coverage_may_be_counts_exemptions_or_a_survey_of_schools(write):
    assert shares_of(write, "county,enrolled,vaccinated;Kent,400,300") == {"10001": [0.75]}
    assert shares_of(write, "county,% exempt;Kent,25") == {"10001": [0.75]}
    survey = "school,county,pupils,coverage;Oak,Kent,100,0.5;All Saints,Kent,300,0.9;Kent Total,Kent,400,0.8"
    with refused("a row for each school", 'duplicates = "sum"'):
        shares_of(write, survey)
    assert shares_of(write, survey.rpartition(";")[0], duplicates="sum") == {"10001": [pytest.approx(0.8)]}


def test_the_scenario_hubs_long_layout_is_read_for_one_scenario(write):
    ages = (("0.5-17", 50), ("0.5-4", 60), ("5-17", 40))
    rows = [
        f"Delaware,{age},2026-08-15,{name},{share + more}" for age, share in ages for name, more in (("A", 0), ("B", 5))
    ]
    text = ";".join(["geography,age_group,date,scenario,coverage", *rows])
    with refused("'scenario' tells them apart"):
        shares_of(write, text)
    assert shares_of(write, text, where={"scenario": "B"}) == {"10": [0.65, 0.45]}


def test_capacity_and_serosurveys_take_the_same_options(write):
    beds = DataFile(path=write("Type,Free\nadult,30\nchild,4\n"), columns={"beds": "Free"}, where={"Type": "adult"})
    assert read_capacity(beds, context()) == {"beds": 30}
    surveys = DataFile(
        path=write("When,Anti-N\n2020-06-01,0.05\n"), columns={"date": "When", "value": "Anti-N"}, unit="share"
    )
    assert read_serosurveys(surveys, context())["value"].tolist() == [5]


HEADERS = {
    "week_ending": ["Week Ending", "reported_on", "c1"],
    "state": ["STATE", "geo_value", "c2"],
    "new_admissions": ["New Admissions", "weekly_hosp", "c3"],
}


@pytest.mark.parametrize("seed", range(40))
def test_a_disguised_table_gives_the_same_counts_or_names_an_option(write, seed):
    random = np.random.default_rng(seed)
    truth = random.integers(20, 90, 8)
    table = pd.DataFrame(
        {"week_ending": pd.date_range("2024-11-02", periods=8, freq="7D"), "state": "MN", "new_admissions": truth}
    )
    if random.random() < 0.6:
        others = (table.assign(state=state, new_admissions=truth + 7) for state in ("WI", "US"))
        table = pd.concat([table, *others])
    if random.random() < 0.5:
        young = table["new_admissions"] // 3
        parts = (("0-17", young), ("18+", table["new_admissions"] - young), ("Overall", table["new_admissions"]))
        table = pd.concat(table.assign(new_admissions=values, stratum=name) for name, values in parts)
    if random.random() < 0.5:
        table = table.assign(hospitals_reporting=random.integers(100, 120, len(table)))
    table = table.sample(frac=1, random_state=seed)[random.permutation(table.columns)]
    headers = {name: str(random.choice(spellings)) for name, spellings in HEADERS.items()}
    file = DataFile(path=write(table.rename(columns=headers).to_csv(index=False)))
    roles = dict(zip(("date", "place", "value"), headers.values(), strict=True))
    settled = {"columns": roles, "cumulative": False} | (
        {"where": {"stratum": "Overall"}} if "stratum" in table else {}
    )
    try:
        assert read_counts(file, context("MN"), "admissions").spans["count"].round(6).tolist() == truth.tolist()
    except abm.InputError as error:
        assert any(option in error.remedy for option in ("column", "where", "cumulative"))
    assert (
        read_counts(file.with_options(**settled), context("MN"), "admissions").spans["count"].round(6).tolist()
        == truth.tolist()
    )
