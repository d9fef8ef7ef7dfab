"""Settings that never come into play."""

import pytest

from abm.experiment.sense._unused import outside_the_run
from tests.experiment.helpers import scenario_of
from tests.helpers import town


@pytest.mark.parametrize(
    ("calendar", "subjects"),
    [
        ({"terms": [["2019-08-26", "2019-12-20"], ["2020-01-06", "2020-08-07"]], "holidays": ["2019-11-28"]}, []),
        ({"holidays": ["2020-01-20", "2020-05-25", "2020-09-07"]}, []),
        ({"terms": [["2021-01-06", "2021-06-05"]]}, ["calendar.terms"]),
        ({"terms": [["2020-01-06", "2020-06-05"]], "holidays": ["2019-05-27"]}, ["calendar.holidays"]),
    ],
)
def test_a_calendar_may_reach_beyond_the_run_but_not_miss_it(calendar, subjects):
    assert [finding.subject for finding in outside_the_run(scenario_of(town("covid", calendar=calendar)))] == subjects
