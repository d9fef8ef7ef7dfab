"""`abm inspect`: what it shows, and that the line which it prints reads the file."""

import tomllib

import pytest

import abm
from abm._api.inspection import inspect_file
from abm.cli import main
from tests.helpers import model_of, refused

BY_AGE = "day_of_interest,geo,ages,new_hosp\n" + "".join(
    f"2024-11-0{day},{state},{ages},{count}\n"
    for day in (1, 2)
    for state in ("MN", "WI")
    for ages, count in (("0-17", 1), ("18+", 4), ("All ages", 5))
)


def test_a_refusal_shows_the_line_that_reads_the_file(write, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["inspect", str(write(BY_AGE)), "--region", "MN"])
    shown = capsys.readouterr()
    line = shown.out.splitlines()[-1]
    assert line in shown.err
    assert tomllib.loads(line)["data"]["admissions"]["where"] == {"ages": "All ages"}
    for fact in ("date: 'day_of_interest' (a guess)", "Unit     count", "Places   Minnesota", "2 used", "Total    10"):
        assert fact in shown.out
    assert "8 left out: not chosen by `where`" in shown.out

    with pytest.raises(SystemExit, match="0"):
        main(["inspect", line, "--region", "WI", "--set", "where.ages=18+"])
    shown = capsys.readouterr()
    assert ("Total    8" in shown.out, "guess" in shown.out) == (True, False)


@pytest.mark.parametrize(
    ("kind", "text"),
    {
        "deaths": "date,new_deaths 2020-03-01,1",
        "cases": "onset_date,age 2020-03-01,7 2020-03-04,9",
        "shares": "date,percent_visits 2020-03-01,1.5",
        "coverage": "county,state,coverage Kent,DE,0.9",
        "schools": "school,pupils Oak,100",
        "people": "age,household 30,1 4,1",
        "areas": "area,age_0_17,age_18_plus 10001,5,9",
        "flows": "home,work,workers 10001,10003,5",
        "capacity": "beds,icu_beds 100,10",
        "serosurveys": "date,positive,sample_size 2020-06-01,5,100",
    }.items(),
)
def test_the_kind_of_a_table_is_told_by_its_columns(write, kind, text):
    inspection = inspect_file({"path": write(text.replace(" ", "\n"))})
    assert (inspection.kind, inspection.refusal) == (kind, None)


def test_an_unknown_kind_lists_the_known(write):
    with refused("--as", "Did you mean 'schools'"):
        inspect_file({"path": write(BY_AGE)}, "school")


def test_the_line_for_a_survey_works_in_an_experiment_from_another_folder(write, tmp_path):
    survey = write("Site,County,N,%COMP\nOak Elementary,Lyon,20,90\nElm Elementary,Lyon,30,80\n", "survey.csv")
    write("name,grades,pupils\nOak Elementary,K-4,150\n", "sizes.csv")
    line = inspect_file({"path": survey, "surveyed_grades": "K"}, region="Lyon County, KY").line
    line = line.replace(survey.as_posix(), "survey.csv").removesuffix(" }") + ', enrolment_from = "sizes.csv" }'
    experiment = write(f'region = "Lyon County, KY"\nmodel.preset = "fred"\n{line}\n', "experiment.toml")
    schools = model_of(abm.Experiment.load(experiment)).population.directory
    assert schools[["enrolment", "coverage"]].to_numpy().tolist() == [[150, 0.9], [180, 0.8]]


# Each share was checked against the file's own cells.
@pytest.mark.parametrize(
    ("file", "region", "share"),
    [
        ("alabama.xlsx", "Baldwin County, AL", 1 - (6 + 144) / 2577),
        ("indiana.xlsx", "Allen County, IN", 1 - 0.001 - 0.0138),
        ("kentucky.xlsx", "Adair County, KY", 1 - 0.0065 - 0.013),
        ("louisiana.xlsx", "Acadia Parish, LA", 0.8769),
        ("massachusetts.xlsx", "Berkshire County, MA", 0.918),
        ("montana.xlsx", "Lewis and Clark County, MT", 0.834),
        ("new_jersey.csv", "Ocean County, NJ", 1 - 0.002),
        ("texas.csv", "Anderson County, TX", 1 - 0.0431),
    ],
)
def test_states_tables_of_counties_are_read(shared, file, region, share):
    shown = inspect_file({"path": shared / "data/untried" / file}, region=region).values.iloc[0]
    assert (shown["place"], shown["share"]) == (region, pytest.approx(share, abs=1e-4))
