import datetime as dt

import numpy as np
import pytest

from abm.interventions._seeding import Seeding
from tests.helpers import context, model_of, refused, town


def run(**intervention):
    experiment = town(days=200, interventions={"order": {"type": "shelter_in_place"} | intervention})
    outcome = model_of(experiment).simulate(0)
    return outcome.breakdowns["interventions"].values[:, 0, 0], outcome.daily


def test_an_order_is_in_force_from_its_first_day_to_its_last():
    levels, _ = run(first_day=3, last_day=dt.date(2020, 3, 7), level=0.5)
    assert list(levels[:7]) == [0, 0, 0, 0.5, 0.5, 0.5, 0]


def test_dates_come_from_a_policy_file(write):
    policy = write(
        "StatePostal,StatePolicy,Mandate,StateWide,DateEnacted,DateEnded\nDE,SchoolClose,1,1,20200304,20200307\nMD,SchoolClose,1,1,20200302,NA\n"
    )
    experiment = town(
        data={"policy": policy}, interventions={"schools": {"type": "school_closure", "policy": "SchoolClose"}}
    )
    assert list(np.flatnonzero(model_of(experiment).schedule.levels)) == [2, 3, 4]


def test_separate_thresholds_switch_an_order_on_and_off_again_and_again():
    levels, daily = run(
        level=0.95,
        start_when={"measure": "infectious", "above": 20_000},
        stop_when={"measure": "infectious", "below": 12_000},
    )
    on, expected = False, [False]
    for infectious in daily["infectious"][:-1]:
        on = infectious >= 12_000 if on else infectious > 20_000
        expected.append(on)
    assert list(levels > 0) == expected
    assert np.count_nonzero(np.diff(levels)) >= 2


def test_an_order_is_lifted_some_days_after_the_peak():
    levels, daily = run(level=0.01, stop_when={"measure": "infectious", "days_past_peak": 20})
    assert np.flatnonzero(levels).max() == daily["infectious"].argmax() + 20


def test_an_order_without_a_start_trigger_stays_lifted_but_lasts_its_minimum():
    levels, _ = run(level=0.01, min_days=5, stop_when={"measure": "dead", "below": 1})
    assert list(np.flatnonzero(levels)) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("intervention", "message"),
    [
        ({"first_day": 9, "last_day": 3}, "interventions.order.last_day"),
        ({"type": "shelter"}, "interventions.order.type: 'shelter' is not known"),
        ({"counties": ["Hennepin County, MN"]}, "not in the population"),
        ({"efficacy": 0.5}, "only masks"),
        ({"sustained": True, "type": "contact_reduction"}, "cannot honour"),
        ({"start_when": {"measure": "icu_beds", "above": 3}}, "cannot trigger on 'icu_beds'"),
        ({"start_when": {"measure": "icu"}}, "exactly one of"),
    ],
)
def test_bad_interventions_are_refused(intervention, message):
    with refused(message):
        run(**intervention)


def test_imports_follow_the_incidence_at_their_source_without_china_after_its_ban(write):
    header = "reporting date,location,international_traveler,domestic_traveler,death\n"
    line_list = write(header + "2020-02-06,iowa,1,0,0\n" * 40 + "2020-02-06,Ohio,1,1,0\n" * 500, "list.csv")
    cases = write(
        "Province/State,Country/Region,2020-02-02,2020-02-03,2020-02-04,2020-02-05\nHubei,China,0,30,9000,9900\n,Italy,0,0,10,70\n,US,0,0,0,5\n"
    )
    where = context("IA", days=4, start=dt.date(2020, 2, 2), line_list=line_list, global_cases=cases)
    imports = Seeding(imports_from_line_list=True).imports(where)
    assert list(imports[:3] / imports[1]) == pytest.approx([0, 1, 1 / 3])
    # About a third of infections are seen: 82% have symptoms, and 39% of those are detected.
    assert 40 * 2.5 < imports[1] / 0.3 < 40 * 4.5
    np.testing.assert_allclose(Seeding(imports_from_line_list=True, import_scale=2.0).imports(where), 2 * imports)


def test_imports_are_estimated_from_the_published_files(surveillance):
    files = {
        "line_list": surveillance / "imports/midas_linelist_2020-03-18_usa.csv",
        "global_cases": surveillance / "jhu/time_series_covid19_confirmed_global.csv",
    }
    imports = Seeding(imports_from_line_list=True).imports(context("MI", days=100, start=dt.date(2020, 1, 1), **files))
    assert 11 * 2 < imports.sum() < 11 * 6  # Michigan lists 11 travellers
    assert not imports[73:].any()  # reports stop on 13 March


def test_too_many_interventions_are_refused_plainly():
    with refused("interventions: it has 70 entries, and the most is 64. Remove some."):
        town(interventions={f"order {number}": {"type": "masks"} for number in range(70)})
