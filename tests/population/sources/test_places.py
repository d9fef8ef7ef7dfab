import zipfile

import numpy as np
import pandas as pd
import pytest

from abm.inputs import DataFile, Store, find_region
from abm.population import KINDS
from abm.population.sources._areas import read_census_files
from abm.population.sources._people import read_people
from tests.helpers import refused


@pytest.fixture
def areas_of(write):
    def read(*texts, region=None, store=None):
        files = [DataFile(path=write(text.replace(" ", "\n"), f"{index}.csv")) for index, text in enumerate(texts)]
        return read_census_files(files, [], None, region and find_region(region), store or Store())[0]

    return read


def families(none, first_code=1):
    """Sixty homes of a worker, a retired person, a pupil and a baby."""
    home, role = np.divmod(np.arange(240), 4)
    people = pd.DataFrame({"age": np.array([40, 70, 10, 1])[role], "household": home, "latitude": 39, "longitude": -75})
    people["school"] = np.where(role == 2, (home % 2 + first_code).astype(str), none)
    people["workplace"] = np.where(role == 0, (home % 5 + first_code).astype(str), none)
    return people


def roster_of(write, people, store=None):
    return read_people(DataFile(path=write(people.to_csv(index=False))), 1, store or Store())


@pytest.mark.parametrize("none", ["-1", "0", "X", "none", "No school", "-999"])
def test_a_code_for_none_is_not_a_place(write, none):
    store = Store()
    found, blank = roster_of(write, families(none), store), roster_of(write, families(""))
    np.testing.assert_array_equal([found.school, found.workplace], [blank.school, blank.workplace])
    assert f"school '{none}' is taken to mean none, for 180" in store.notes[0]


def test_places_may_be_numbered_from_zero(write):
    roster = roster_of(write, families("", first_code=0))
    assert (len(roster.schools), len(roster.workplaces)) == (2, 5)


@pytest.mark.parametrize("none", ["9999", "ZZ"])
def test_a_code_that_may_mean_none_stops_the_run(write, none):
    with refused("column 'school'", none, "leave those cells empty"):
        roster_of(write, families(none))


def test_an_impossibly_large_place_is_refused(write):
    with refused("one household of 240"):
        roster_of(write, families("").assign(household=7))
    with refused("12,000 people, more than any real school"):
        roster_of(write, pd.DataFrame({"age": 9, "household": range(12_000), "school": "Central"}))


def test_missing_values_are_not_summed_to_zero(areas_of):
    store = Store()
    areas = areas_of(
        "area,population,employed 100010401001,50,-666666666 100010401002,50,20 100010402001,60,30 100010402002,9,4",
        "area,latitude,longitude 10001040100,39,-75.5 10001040200,39.1,-75.5",
        store=store,
    )
    np.testing.assert_array_equal(areas["employed"], [np.nan, 34])
    assert any("1 of 2 areas have no value of employed" in note for note in store.notes)


@pytest.mark.parametrize(
    "text",
    [
        "GEO_ID,population 0100000US,999 8600000US04019,300 8600000US04021,500",
        "zip,population 4019,300 4021,500",
        "area,population,latitude,longitude 04019,300,43.69,-70.1 04021,500,43.8,-70.25",
        "area,population 04019,300 04032,250 04038,250",
    ],
)
def test_zip_codes_are_not_counties(areas_of, text):
    areas = areas_of(text)
    assert set(areas["county"].str[:2]) == {"23"}
    assert areas["county"].iloc[-1] == "23005"
    assert areas["latitude"].between(43, 44).all()
    assert areas.filter(like="age_").sum().sum() == pytest.approx(800)


def test_connecticuts_tracts_join_across_its_change_of_codes(areas_of):
    files = (
        "GEO_ID,population 1400000US09110400100,70 1400000US09190010101,90",
        "STATEFP,COUNTYFP,TRACTCE,LATITUDE,LONGITUDE 09,003,400100,41.6,-72.7 09,001,010101,41.1,-73.7",
    )
    assert areas_of(*files)["latitude"].to_dict() == {"09001010101": 41.1, "09003400100": 41.6}
    assert list(areas_of(*files, region="Capitol Planning Region, CT").index) == ["09110400100"]


def test_todays_counties_are_known(areas_of):
    table = "area,population 09110,900 02063,70 02066,26 10001,180"
    for files in ([table], [table, "area,latitude,longitude 09003,41.8,-72.7 02261,61,-145 10001,39.1,-75.5"]):
        assert areas_of(*files)["latitude"].round().to_dict() == {"02063": 61, "02066": 62, "09110": 42, "10001": 39}
    with refused("newer than the built-in figures", "Hartford County"):
        find_region("09110").people_by_age()


def test_a_downloads_descriptions_are_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("S0101_data_with_overlays.csv", "area,population\n10001,180\n")
        archive.writestr("S0101_metadata.csv", "GEO_ID,id\n")
        archive.writestr("S0101_table_title.txt", "AGE AND SEX\n")
    areas, _ = read_census_files([DataFile(path=tmp_path / "download.zip")], [], None, None, Store())
    assert list(areas.index) == ["10001"]


def test_a_table_that_covers_part_of_the_region_says_so(areas_of):
    store = Store()
    areas_of("area,population 10001,180 10003,550", region="DE", store=store)
    assert "1 of 3 counties (Sussex County)" in store.notes[0]


@pytest.mark.parametrize(("old", "later"), [("36065940100", "36065024700"), ("46113940500", "46102940500")])
def test_tracts_that_were_renumbered_join_under_their_later_codes(write, old, later):
    ages = DataFile(path=write(f"area,age_0_17,age_18_plus\n{later},100,300\n", "ages.csv"))
    centres = DataFile(path=write(f"area,latitude,longitude\n{old},43.1,-75.5\n", "centres.csv"))
    areas, _ = read_census_files([ages, centres], [], None, None, Store(silent=True))
    assert areas["latitude"].to_dict() == {later: 43.1}


def test_residents_of_group_quarters_get_facilities(write):
    rows = [f"85,room {number // 2},{'manor' if number < 6 else ''},true" for number in range(10)]
    text = "\n".join(["Years,household,workplace,group_quarters", *rows, "40,house,office,false"])
    roster = read_people(DataFile(path=write(text), columns={"age": "Years"}), 1, store := Store(silent=True))
    assert (
        roster.workplaces.kind[roster.workplace].tolist() == (KINDS.index("nursing_home") * (roster.age == 85)).tolist()
    )
    assert len(roster.workplaces) == 3
    assert "4 residents have no workplace" in " ".join(store.notes)
