"""A hub's tasks decide the weeks, targets, locations and peak of a forecast."""

import pandas as pd
import pytest

from tests.forecasting.helpers import WEDNESDAY, hub_task, notes, saturdays
from tests.helpers import refused

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
QUANTILES = {"quantile": {"output_type_id": {"required": LEVELS}}}
WEEKLY = "wk inc flu hosp"


def samples(least, most, **rules):
    return {"sample": {"output_type_id_params": {"min_samples_per_task": least, "max_samples_per_task": most} | rules}}


def peak_tasks(weeks, **columns):
    return [
        hub_task("peak inc flu hosp", QUANTILES, horizons=None, **columns),
        hub_task("peak week inc flu hosp", {"pmf": {"output_type_id": {"required": weeks}}}, horizons=None, **columns),
    ]


@pytest.fixture
def for_hub(admissions, forecast, tasks_file):
    """Forecast for a hub with these tasks. A file that it would refuse raises an error."""

    def run(tasks, as_of=WEDNESDAY, **settings):
        values = {f"forecast.{key}": value for key, value in settings.items()}
        return forecast(admissions, as_of, **{"data.tasks": tasks_file(tasks)} | values)

    return run


def horizons(results):
    return sorted(set(results.table("forecast")["horizon"].dropna()))


def test_the_peak_is_sought_in_the_hubs_weeks(for_hub):
    weeks = saturdays("2024-10-12", 34)
    results = for_hub([hub_task(WEEKLY, QUANTILES), *peak_tasks(weeks)], peak=True)
    assert (
        results.table("forecast").query("output_type == 'pmf' and location == '27'")["output_type_id"].tolist() == weeks
    )
    assert "Likeliest week" in results.report().read_text()


def test_the_peaks_height_is_that_of_the_hubs_weeks_too(for_hub, admissions):
    results = for_hub([hub_task(WEEKLY, QUANTILES), *peak_tasks(saturdays("2025-02-22", 8))], "2025-04-09", peak=True)
    height = results.table("forecast").query("target == 'peak inc flu hosp' and location == '06'")["value"].iloc[2]
    assert height == pytest.approx(
        admissions.query("location == '06' and date >= '2025-02-22'")["value"].max(), rel=0.1
    )


def test_a_peak_that_the_hub_does_not_take_now_is_left_out(for_hub):
    weekly = hub_task(WEEKLY, QUANTILES)
    cases = {
        "no target for the season's peak": ([weekly], {WEEKLY}),
        "The season is over": ([weekly, *peak_tasks(saturdays("2024-10-12", 6))], {WEEKLY}),
        "for this season's weeks": ([weekly, *peak_tasks(saturdays("2025-10-11", 6))], {WEEKLY, "peak inc flu hosp"}),
    }
    for words, (tasks, targets) in cases.items():
        results = for_hub(tasks, peak=True)
        assert set(results.table("forecast")["target"]) == targets
        assert words in notes(results)


def test_the_weeks_are_the_hubs(for_hub):
    assert horizons(for_hub([hub_task(WEEKLY, QUANTILES, horizons=list(range(-1, 6)))])) == [0, 1, 2, 3, 4, 5]
    assert horizons(for_hub([hub_task(WEEKLY, QUANTILES)], weeks=2)) == [0, 1]
    assert horizons(for_hub([hub_task(WEEKLY, QUANTILES, target_end_date=saturdays("2024-12-14", 4))])) == [0, 1, 2]
    overruled = for_hub([hub_task(WEEKLY, QUANTILES, horizons={"required": [1, 2, 3]})], weeks=8)
    assert horizons(overruled) == [1, 2, 3]
    assert "forecast.weeks is 8" in notes(overruled)
    assert overruled.table("trends")["date"].iloc[0] == "2024-12-28"


def test_a_past_week_that_the_hub_requires_is_its_count_once_complete(for_hub, admissions):
    results = for_hub([hub_task(WEEKLY, QUANTILES, horizons={"required": [-1, 0]})])
    median = results.table("forecast").query("location == '06' and horizon == -1 and output_type_id == 0.5")["value"]
    reported = admissions.set_index(["location", "date"]).loc[("06", "2024-12-14"), "value"]
    assert median.item() == pytest.approx(reported / 0.93, rel=0.01)


def test_the_hubs_quantiles_are_those_of_the_usual_forecast(for_hub, admissions, forecast):
    usual = forecast(admissions).table("forecast").query("output_type_id in @LEVELS").reset_index(drop=True)
    pd.testing.assert_frame_equal(for_hub([hub_task(WEEKLY, QUANTILES)]).table("forecast"), usual)


def test_the_locations_are_the_hubs(for_hub):
    tasks = [hub_task(WEEKLY, QUANTILES, locations=[code]) for code in ("27", "55")]
    results = for_hub([*tasks, *peak_tasks(saturdays("2024-11-02", 26), locations=["55"])], peak=True)
    locations = results.table("forecast").groupby("target")["location"].agg(set)
    assert (locations[WEEKLY], locations["peak inc flu hosp"]) == ({"27", "55"}, {"55"})
    assert "does not take California" in notes(results)
    assert results.report().exists()


@pytest.mark.parametrize(
    ("outputs", "identifiers"),
    [
        ({}, 0),
        (samples(20, 50), 6 * 50),
        (samples(120, 200, type="integer", compound_taskid_set=["location"]), 6 * 120),
        (samples(1, 200, type="integer", compound_taskid_set=["reference_date"]), 100),
    ],
)
def test_the_samples_are_as_many_and_as_named_as_the_hub_wants(for_hub, outputs, identifiers):
    table = for_hub([hub_task(WEEKLY, QUANTILES | outputs)], samples=100).table("forecast")
    assert table.query("output_type == 'sample'")["output_type_id"].nunique() == identifiers


def test_the_target_is_the_hubs_count_of_the_same_disease(for_hub):
    names = [
        "wk inc rsv hosp",
        "wk flu hosp rate change",
        "wk cum flu hosp",
        "wk inc flu death",
        "Influenza admissions",
    ]
    results = for_hub([hub_task(name, QUANTILES) for name in names])
    assert set(results.table("forecast")["target"]) == {"Influenza admissions"}
    assert "the hub's name for these counts" in notes(results)


def test_the_tasks_are_those_of_the_dates_own_round(admissions, forecast, tasks_file):
    later = hub_task(WEEKLY, QUANTILES, horizons=[0], reference_date=["2025-12-20"])
    path = tasks_file([hub_task(WEEKLY, QUANTILES, horizons=[0, 1])], [later])
    assert horizons(forecast(admissions, **{"data.tasks": path})) == [0, 1]


def test_counts_are_not_written_under_the_name_of_a_share(for_hub, admissions, forecast):
    with refused("forecast.target", "only new counts"):
        forecast(admissions, **{"forecast.target": "wk inc flu prop ed visits"})
    units = {"target_metadata": [{"target_keys": {"target": "flu hosp"}, "target_units": "rate per 100,000"}]}
    with refused("forecast.target", "only new counts"):
        for_hub([hub_task("flu hosp", QUANTILES) | units], target="flu hosp")
