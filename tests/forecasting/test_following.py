"""Runs that follow data: the shared past, how closely it follows, what is refused, and the features that it joins."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest

import abm
from tests.helpers import assert_same_tables, refused, town

AS_OF, TODAY = dt.date(2025, 1, 1), 73
WEEKS = pd.date_range("2024-10-26", periods=16, freq="7D")
COUNTS = np.round(8 * 1.45 ** np.arange(16) / (1 + 1.45 ** np.arange(16) / 25))
CLOSED = {"interventions": {"closed": {"type": "school_closure", "first_day": "as_of"}}}


def counts_file(folder, counts=COUNTS, name="counts.csv", data="admissions", weeks=WEEKS):
    pd.DataFrame({"date": weeks, "location": "10", f"new_{data}": counts}).dropna().to_csv(folder / name, index=False)
    return str(folder / name)


def followed(file, data="admissions", **keys):
    settings = {
        "region": "DE",
        "start": "10-20",
        "days": 110,
        "as_of": AS_OF,
        "replicates": 4,
        "population": {"agents": 30_000},
        "model": {"preset": "seasonal-flu"},
        "data": {data: file},
        "follow": {"data": data},
        "forecast": {"parameters": {"completeness": [1]}},
        "scenarios": {"as_now": {}, "closed": CLOSED},
    }
    return abm.Experiment(**settings | keys)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return counts_file(tmp_path_factory.mktemp("following"))


@pytest.fixture(scope="module")
def results(file, tmp_path_factory):
    return abm.run(followed(file, capacity={"beds": 60}), out=tmp_path_factory.mktemp("run"), workers=1)


def by_scenario(results, name):
    return results.daily[results.daily["scenario"] == name].drop(columns="scenario").reset_index(drop=True)


def test_scenarios_share_the_days_before_as_of_and_then_part(results):
    as_now, closed = by_scenario(results, "as_now"), by_scenario(results, "closed")
    past = as_now["day"] < TODAY
    pd.testing.assert_frame_equal(as_now[past].drop(columns="rt"), closed[past].drop(columns="rt"))
    assert closed["new_infections_school"][~past].sum() == 0 < as_now["new_infections_school"][~past].sum()
    assert closed["reported"].sum() < as_now["reported"].sum()


@pytest.mark.parametrize(
    ("preset", "data", "scale", "delay_days"),
    [("seasonal-flu", "admissions", 1, 0), ("fred", "deaths", 0.5, 3.3), ("georgia", "cases", 40, 2)],
)
def test_each_family_passes_through_each_kind_of_data(tmp_path, preset, data, scale, delay_days):
    file = counts_file(tmp_path, np.round(scale * COUNTS), data=data)
    follow = {"data": data, "reporting": 0.8, "delay_days": delay_days}
    results = abm.run(
        followed(file, data, start="09-15", days=145, model={"preset": preset}, follow=follow, scenarios={})
    )
    reported = results.table("weekly").groupby("date")["reported"].agg(["mean", "sem"]).loc[WEEKS[5:10]]
    counts = scale * COUNTS[5:10]
    # The curve may leave a count by its counting noise, and a mean of few replicates may leave the curve.
    assert (abs(reported["mean"] - counts) < 0.05 * counts + np.sqrt(counts) + 3 * reported["sem"]).all()
    # What is reported is a share of the agents' own events, and not merely of what they were steered towards.
    events = results.daily[{"cases": "new_symptomatic"}.get(data, f"new_{data}")]
    agents = events.sum() / results.provenance["details"]["baseline"]["population"]["people_per_agent"]
    late = 0.05 * (delay_days > 0)  # some are reported after the run's end
    assert 0.8 * events.sum() == pytest.approx(results.daily["reported"].sum(), rel=4 / np.sqrt(agents) + late + 0.05)


def test_rows_from_as_of_on_and_the_workers_change_nothing(results, tmp_path):
    other = counts_file(tmp_path, np.where(pd.Timestamp(AS_OF) <= WEEKS, 3, COUNTS))
    assert_same_tables(abm.run(followed(other, capacity={"beds": 60}), workers=2), results)


def test_the_figures_ahead_are_those_of_the_daily_table(results):
    ahead = results.daily[results.daily["day"] >= TODAY]
    figures = results.table("replicates").set_index(["scenario", "replicate"])
    sums = ahead.groupby(["scenario", "replicate"], sort=False)[["new_infections", "new_admissions"]].sum()
    np.testing.assert_array_equal(figures[["infections_ahead", "admissions_ahead"]], sums)
    assert figures["date_over_capacity"].dropna().min() >= pd.Timestamp(AS_OF)
    beds = results.by_area.groupby(["scenario", "replicate", "day"], sort=False)["hospitalized"].sum()
    np.testing.assert_array_equal(beds, results.daily["hospitalized"])


def test_the_forecast_can_be_scored_and_the_report_is_a_briefing(results):
    truth = pd.DataFrame({"date": WEEKS, "location": "10", "value": COUNTS})
    scores = abm.score(results.table("forecast"), observed=truth)
    assert list(scores["target"]) == ["wk inc flu hosp"] * 4
    assert scores["median"].iloc[0] == pytest.approx(COUNTS[10], rel=0.35)
    page = results.report().read_text()
    for words in ("the peak has passed", "by age", "by area", "following the data implied", "hospital capacity"):
        assert words in page


def test_a_finished_run_is_resumed_with_its_pasts(results, file, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "run")
    more = abm.run(followed(file, capacity={"beds": 60}, replicates=5), out=folder)
    assert more.provenance["tasks"] == {"run": 3, "reused": 12}


def test_a_simulation_repeats_the_run_and_its_checkpoint_needs_no_data(results, tmp_path):
    file = counts_file(tmp_path)
    simulation = abm.Simulation(followed(file), scenario="as_now", replicate=1)
    simulation.step(TODAY)
    simulation.save(tmp_path / "today.npz")
    (tmp_path / "counts.csv").unlink()
    for name in ("as_now", "closed"):
        resumed = abm.Simulation.load(tmp_path / "today.npz", scenario=name)
        resumed.run()
        expected = by_scenario(results, name).query("replicate == 1")
        for measure in ("new_infections", "reported"):
            np.testing.assert_allclose(resumed.daily[measure], expected[measure], rtol=1e-12)


def test_lifting_an_order_of_the_past_has_an_effect_even_in_the_baseline(results, file):
    order = {"type": "contact_reduction", "level": 0.3, "first_day": 20}

    def ahead(**keys):
        run = abm.run(followed(file, interventions={"order": order | keys}, scenarios={}))
        return run.summary["reported_ahead"].item()

    kept = ahead()
    assert kept == pytest.approx(results.summary["reported_ahead"][0], rel=0.15)
    assert ahead(last_day="as_of-1") > 1.5 * kept


def test_priors_sweeps_and_searches_work_from_today(file, tmp_path):
    priors = {"parameters": {"follow.reporting": [0.4, 1.0]}}
    sweep = {"parameters": {"scenarios.closed.interventions.closed.level": [0.5, 1.0]}}
    swept = abm.run(followed(file, fit=priors, sweep=sweep), out=tmp_path / "sweep")
    assert swept.provenance["tasks"]["run"] == 4 + 4 + 8  # one past and one baseline serve both points
    so_far = swept.table("replicates").eval("infections - infections_ahead")
    assert so_far.max() > 1.4 * so_far.min()
    search = {
        "minimize": "reported_ahead",
        "parameters": {"interventions.closed.level": {"choices": [0.0, 1.0]}},
        "scenario": "closed",
        "replicates": 3,
        "confirm_replicates": 4,
    }
    found = abm.optimize(followed(file, optimize=search), out=tmp_path / "search")
    assert found.table("policies")["interventions.closed.level"][0] == 1


def test_a_backtest_scores_the_agents_beside_the_forecaster(file, tmp_path):
    results = abm.backtest(followed(file), dates=[AS_OF], out=tmp_path)
    assert {"agents", "combined", "baseline"} <= set(results.table("backtest")["model"])


def test_a_county_follows_its_states_rate_and_says_so(file):
    results = abm.run(followed(file, region="Kent County, DE", scenarios={}))
    assert any("follows the rate of Delaware" in note for note in results.provenance["notes"])
    record = results.provenance["follow"]
    assert record["observed_lately"] == pytest.approx(0.186 * COUNTS[4:10].sum(), rel=0.03)
    assert record["reported_lately"] == pytest.approx(record["observed_lately"], rel=0.15)


def test_data_that_cannot_be_followed_lead_the_finding(file):
    results = abm.run(followed(file, seeding={"imports_per_day": 9000}, scenarios={}))
    assert "not_followed" in [note["kind"] for note in results.provenance["figure_notes"]]


def test_a_gap_is_bridged_with_a_note(tmp_path):
    file = counts_file(tmp_path, np.where(np.arange(16) == 7, np.nan, COUNTS))
    results = abm.run(followed(file, scenarios={}))
    assert any("weeks are missing" in note for note in results.provenance["notes"])
    assert results.table("weekly").query("date == @WEEKS[7]")["reported"].mean() == pytest.approx(COUNTS[7], rel=0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scenarios.closed.interventions.closed.first_day": "as_of-30"}, ("scenarios.closed", "before as_of")),
        ({"scenarios.closed.model.r0": 1.2}, ("before as_of", "model.r0")),
        ({"scenarios.closed.as_of": "2024-12-25"}, ("as_of", "cannot differ")),
        ({"as_of": "2025-06-01"}, ("as_of", "not within the run")),
        ({"as_of": "2024-11-06"}, ("counts.csv", "usable weeks")),
        ({"as_of": "2025-05-01", "days": 250}, ("counts.csv", "more than 6 weeks before")),
        ({"follow.reporting": 0.01}, ("follow", "if everyone were infected")),
        ({"follow.data": "deaths"}, ("data.deaths",)),
        ({"model.twin": True}, ("follow", "only agent models")),
        ({"forecast.peak": True}, ("forecast", "peak does not go with [follow]")),
    ],
)
def test_mistakes_are_refused_before_the_folder_is_made(file, tmp_path, keys, words):
    with refused(*words):
        abm.run(followed(file), set=keys, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_date_with_nothing_to_follow_gets_a_note():
    assert "add [follow]" in " ".join(abm.run(town(days=3), as_of="2020-03-03").provenance["notes"])


def test_zeros_and_a_missing_date_are_refused(file, tmp_path):
    with refused("every count", "is 0"):
        abm.run(followed(counts_file(tmp_path, 0 * COUNTS)))
    with refused("as_of", "--as-of"):
        abm.run("flu-now", set={"data.admissions": file})
