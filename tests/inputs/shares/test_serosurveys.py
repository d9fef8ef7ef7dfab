import pandas as pd
import pytest

from abm.inputs import DataFile, read_serosurveys
from tests.helpers import context, refused

CDC = (
    'Site,Date Range of Specimen Collection,Round,"n [Anti-N, All Ages Cumulative Prevalence, Rounds 1-30 only]",'
    '"Rate (%) [Anti-N, All Ages Cumulative Prevalence, Rounds 1-30 only]"\n'
    'DE,"Apr 25 -  Apr 29, 2020",1,400,2.5\nDE,"May 1 - May 9, 2020",2,20,777\nMD,"Apr 25 - Apr 29, 2020",1,900,9\n'
)


def surveys_in(path, region="DE", **options):
    return read_serosurveys(DataFile(path=path, **options), context(region))


@pytest.mark.parametrize(
    "text",
    [
        CDC,
        "first_date,last_date,positive,sample_size\n2020-04-25,2020-04-29,10,400\n",
        "collected,percent,n\n2020-04-25 to 2020-04-29,2.5,400\n",
        "State;Start date;End date;Percent positive;Tested\nDelaware;25/04/2020;29/04/2020;2,5;400\n",
    ],
)
def test_every_layout_gives_the_same_survey(write, text):
    survey = {"first_date": pd.Timestamp("2020-04-25"), "value": 2.5, "tests": 400}
    assert surveys_in(write(text)).to_dict("index") == {pd.Timestamp("2020-04-29"): survey}


@pytest.mark.parametrize("dates", ["Dec 28 - Jan 9, 2021", "Dec 28, 2020 - Jan 9, 2021"])
def test_a_range_may_cross_the_new_year(write, dates):
    assert surveys_in(write(f'collected,percent\n"{dates}",9\n'))["first_date"].iloc[0] == pd.Timestamp("2020-12-28")


def test_the_summer_surveys_are_read(shared):
    assert surveys_in(shared / "data/covid/seroprevalence_summer_2020.csv", "CO")["value"].tolist() == [2.4, 3.3, 3.6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,prevalence\n2020-04-29,0.025\n", 'name the percentages with column = "..."'),
        ("date,percent\n2020-04-29,250\n", "is not from 0 to 100"),
        ("date,percent\n2020-04-29,2\n2020-04-29,3\n", "ends two surveys"),
        ("date,percent\nspring,2\n", "is not a date"),
        ("start,end,percent\n2020-04-29,2020-04-25,2\n", "is not a first date and a later last one"),
        ("date,county,state,percent\n2020-04-29,Kent,DE,2\n2020-04-30,Sussex,DE,3\n", "cannot be added"),
    ],
)
def test_doubtful_files_are_refused(write, text, message):
    with refused(message):
        surveys_in(write(text))
