"""Lists of real schools, and counties' own ages."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs import DataFile, Store, find_region
from abm.population._grades import grades_by_name, stated_grades
from abm.population.sources._builtin import builtin_areas
from abm.population.sources._schools import read_schools
from tests.helpers import refused
from tests.population.school_list import SCHOOLS, SCHOOLS_COUNTY


@pytest.fixture
def read(write):
    def read_list(text, **options):
        store = Store(silent=True)
        areas = builtin_areas(find_region(SCHOOLS_COUNTY))
        return read_schools(DataFile(path=write(text), **options), areas, store), " ".join(store.notes)

    return read_list


def build(tmp_path, **options):
    return abm.build_population(out=tmp_path / "built", overwrite=True, **{"region": SCHOOLS_COUNTY} | options)


@pytest.mark.parametrize(
    ("text", "grades"),
    {
        "PK to 05": (-1, 5),
        "KG to 12": (0, 12),
        "'K5-8": (0, 8),
        "K4 thru 5th Grad": (-1, 5),
        "PK-3": (-1, 3),
        "6 weeks-5K": (-1, 0),
        "6th, 7th, and 8th": (6, 8),
        "4K to Fifth grade": (-1, 5),
        "PIP - 5": (-1, 5),
        "8-Jun": (6, 8),
        "2025-09-12": (9, 12),
        "2 years through": None,
        "UG to UG": None,
        "": None,
    }.items(),
)
def test_grades_are_read_as_people_write_them(text, grades):
    assert stated_grades(text) == grades


def test_a_name_suggests_grades():
    names = ("Oak Elementary", "Oak Junior High", "Oak High School", "Highland Academy")
    assert list(map(grades_by_name, names)) == [(0, 5), (6, 8), (9, 12), (0, 12)]


def test_schools_get_their_enrolment_and_ages_and_survive_saving(tmp_path, write):
    population = build(tmp_path, schools=write(SCHOOLS))
    schools, people = population.schools.set_index("name"), population.people
    listed = schools[schools.index.notna()]
    assert list(listed.index) == ["Oak Elementary", "Elm Middle", "Ash High", "Hill Academy"]
    assert listed["coverage"].tolist() == [0.95, 0.96, 0.97, 0.5]
    assert (abs(listed["pupils"] - listed["enrolment"]) <= 2).all()
    ages = people[~people["staff"]].groupby("school")["age"].agg(["min", "max"])
    assert ages.loc[:2].to_numpy().tolist() == [[5, 10], [11, 13], [14, 18]]
    assert people.loc[people["age"].between(5, 17) & ~people["group_quarters"], "school"].notna().all()
    assert people.loc[people["staff"], "school"].isin([0, 1, 2, 3]).any()
    saved = pd.read_parquet(population.folder / "schools.parquet")
    assert saved.loc[0, ["name", "lowest_grade", "highest_grade"]].tolist() == ["Oak Elementary", "KG", "05"]


def test_siblings_of_one_level_mostly_share_a_school(tmp_path, write):
    rows = "".join(f"School {number},K-5,130\n" for number in range(5))
    people = build(tmp_path, schools=write("name,grades,enrolment\n" + rows)).people
    homes = people[people["age"].between(5, 10)].groupby("household")["school"].agg(["size", "nunique"])
    assert (homes.loc[homes["size"] == 2, "nunique"] == 1).mean() > 0.6  # by chance, it would be a fifth


def test_a_young_county_is_given_the_children_that_its_schools_need(tmp_path, write, caplog):
    plain = build(tmp_path).people
    wanted = int(1.3 * plain["age"].between(5, 17).sum())
    young = build(tmp_path, schools=write(f"name,grades,enrolment\nOnly School,K-12,{wanted}\n"))
    assert len(young) == len(plain)
    assert young.schools["pupils"][0] == pytest.approx(wanted, rel=0.02)
    assert "children are increased" in caplog.text


def test_a_saved_population_takes_a_list_and_is_not_stretched_to_fill_it(tmp_path, write, caplog):
    schools = write("name,grades,enrolment\nVast School,K-12,9000\n")
    experiment = abm.Experiment(population={"path": build(tmp_path), "schools": schools}, model={"preset": "fred"})
    abm.Simulation(experiment)
    assert "too few children for 1 of its schools (Vast School has" in caplog.text


def test_what_is_left_out_or_guessed_is_said(read):
    schools, notes = read(
        "School Name,County,State,Students,MMR,Status\nOak Elementary,Lyon,KY,<10,>95%,Open\n"
        "Gone,Lyon,KY,50,90%,Closed\n"
        "Lyon Virtual Academy,Lyon,KY,900,,Open\nNew,Lyon,KY,†,,Open\nElsewhere,Lyon,KS,300,80%,Open\nTotal,,,1250,,\n"
    )
    assert schools[["name", "enrolment", "coverage", "highest_grade"]].to_numpy().tolist() == [
        ["Oak Elementary", 5, 0.975, 5]
    ]
    for fragment in ("'<10'", "'>95%'", "closed (Gone)", "online", "no enrolment (New)", "guessed", "at random"):
        assert fragment in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,grades,roll\nOak,K-5,90\n", "no column 'enrolment'"),
        ("name,pupils,mmr\nOak,100,95\nElm,100,90\nAsh,100,0.9\n", "does not look like a percentage"),
        ("name,pupils\nOak,100\nOak,200\n", "listed twice"),
        ("name,pupils\nOak,100000\n", "more pupils than any real school"),
        ("name,pupils,county,state\nOak,100,Kent,DE\n", "none of its schools is in Lyon County, KY"),
        ("name,pupils,county,lat,lon\nOak,100,Lyon,-88.08,37.06\n", "not swapped"),
    ],
)
def test_a_list_that_cannot_be_trusted_is_refused(read, text, message):
    with refused("table.csv", message):
        read(text)


def test_repeated_rows_can_be_summed(read):
    schools, _ = read("name,pupils,coverage\nOak,100,0.5\nOak,300,0.9\n", duplicates="sum")
    assert schools[["enrolment", "coverage"]].to_numpy().tolist() == [[400, 0.8]]


def estimates(county="143"):
    rows = (f"050,21,{county},A County,{year},{age},{10 * year + age}" for year in (1, 2) for age in range(86))
    return "SUMLEV,STATE,COUNTY,CTYNAME,YEAR,AGE,TOT_POP\n" + "\n".join(rows)


def test_a_county_takes_the_latest_estimates_of_its_ages(tmp_path, write):
    population = build(tmp_path, areas=write(estimates()))
    built = np.bincount(population.people["age"].clip(upper=85))
    assert len(population.areas) > 1
    assert np.abs(built - (20 + np.arange(86))).max() <= len(population.areas)
    settings = {"region": SCHOOLS_COUNTY, "model": {"preset": "fred"}, "population": {"ages": write(estimates("001"))}}
    with refused("no ages for Lyon County, KY"):
        abm.Simulation(abm.Experiment(**settings))


@pytest.mark.parametrize(
    ("region", "file", "count"),
    [
        ("Adams County, WA", "schools/washington_schools.csv.gz", 10),
        ("Alpena County, MI", "schools/geocoded_michigan_schools.csv.gz", 7),
        ("Abbeville County, SC", "measles/coverage/SC_vaccination_2025_2026.xlsx", 8),
    ],
)
def test_published_lists_are_met(shared, tmp_path, region, file, count):
    large = build(tmp_path, region=region, schools=shared / "data" / file).schools.query("enrolment >= 100")
    assert len(large) >= count
    assert (abs(large["pupils"] / large["enrolment"] - 1) <= 0.2).all()
