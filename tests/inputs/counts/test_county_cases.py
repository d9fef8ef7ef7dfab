import pytest

import abm
from abm.inputs import DataFile, read_capacity, share_among_counties
from tests.helpers import context, daily_of, refused, town

CASES = """date,county,state,fips,cases,deaths
2020-03-02,New York City,New York,,8000,0
2020-03-02,Erie,New York,36029,500,0
2020-03-02,Unknown,New York,,70,0
"""


def placed(path, region):
    told, file = context(region), DataFile(path=path)
    return share_among_counties(file, told, 9, told.region.counties.index), " ".join(told.store.notes)


def test_a_citys_cases_are_shared_among_its_counties_and_the_rest_are_reported(write):
    cases, notes = placed(write(CASES), "NY")
    assert cases.sum() == pytest.approx(8500)
    assert cases["36047"] == pytest.approx(8000 * 2_559_903 / 8_336_817)
    assert "Unknown (70)" in notes
    brooklyn, notes = placed(write(CASES), "Kings County, NY")
    assert brooklyn.to_dict() == {"36047": cases["36047"]}
    assert "Erie" not in notes


def test_planning_regions_seed_the_counties_that_they_lie_in(write):
    cases, _ = placed(write("date,fips,total_cases\n2020-03-02,09120,40\n"), "CT")
    assert cases[cases > 0].to_dict() == {"09001": 40}


def test_equal_rows_of_imports_are_never_merged(write):
    path = write("date,port,imports\n2020-03-04,Lewes,100\n2020-03-04,Dover,100\n")
    curve = {"file": path, "column": "imports"}
    with refused("duplicates"):
        daily_of(town(days=5, seeding={"imports_per_day": curve}))
    daily = daily_of(town(days=3, seeding={"initial_infections": 0, "imports_per_day": curve | {"duplicates": "sum"}}))
    assert daily["new_infections"].sum() == 200


def test_a_capacity_file_may_give_beds_alone_and_says_what_it_lacks(write):
    assert read_capacity(DataFile(path=write("beds\n120\n")), context("DE")) == {"beds": 120}
    told = context("DE")
    assert read_capacity(DataFile(path=write("fips,icu_beds\n10001,9\n10003,30\n")), told) == {"icu_beds": 39}
    assert "1 of 3 counties (Sussex County)" in told.store.notes[0]


def test_cases_that_leave_the_unknown_row_are_not_counted_twice(write):
    cases, notes = placed(write(CASES + "2020-03-03,Erie,New York,36029,570,0\n"), "NY")
    assert cases.sum() == pytest.approx(8570)
    assert "Unknown" not in notes


def test_a_run_seeds_the_city_and_reports_the_rest(write):
    experiment = abm.Experiment(
        region="NY",
        start="2020-03-02",
        days=1,
        replicates=1,
        model={"preset": "fred"},
        population={"people_per_agent": 500},
        seeding={"county_cases_on": 0},
        data={"cases": write(CASES)},
    )
    results = abm.run(experiment, workers=1)
    assert results.daily["new_infections"].sum() == 8500
    assert any("Another 70" in note for note in results.provenance["notes"])
