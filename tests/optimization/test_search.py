"""The search, on made-up models whose best policy is known, and on the real ones against sweeps."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm._api.experiment import definition_of
from abm.experiment import Destination, open_session, parse_value
from abm.experiment._session import RunFolder
from abm.inputs import Store
from abm.optimization._goal import Bound, Goal
from abm.optimization._problem import Problem
from abm.optimization._search import Trials, best_candidate
from tests.helpers import assert_same_tables, daily_of, refused, town

LEVEL, FIRST, LAST = (f"interventions.cut.{key}" for key in ("level", "first_day", "last_day"))
SHELTER = "interventions.shelter.level"


def smooth(below=3000, parameters=None, **settings):
    """The Colorado model, where the least reduction of contact leaves the fewest people uninfected."""
    optimize = {
        "minimize": {"infections": -1},
        "subject_to": [{"figure": "peak_icu_beds", "below": below}],
        "parameters": parameters or {LEVEL: [0.0, 0.9]},
        "evaluations": 40,
    }
    cut = {"type": "contact_reduction", "level": 0.1, "first_day": 40}
    keys = {"region": "CO", "days": 400, "model": {"preset": "colorado"}, "interventions": {"cut": cut}}
    return abm.Experiment(**keys | {"optimize": optimize} | settings)


def noisy(**options):
    optimize = {
        "minimize": "shelter_days",
        "subject_to": [{"figure": "peak_infections", "below": 20_000, "probability": 0.7}],
        "parameters": {SHELTER: [0.0, 0.9]},
        "evaluations": 12,
        "replicates": 3,
        "confirm_replicates": 15,
    }
    return town(
        days=50,
        replicates=2,
        population={"people_per_agent": 200},
        interventions={"shelter": {"type": "shelter_in_place", "level": 0.1}},
        optimize=optimize | options,
    )


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return abm.optimize(noisy(), out=tmp_path_factory.mktemp("found"), workers=1)


def search_made_up(folder, figures, seed=1, paths=(SHELTER,), **options):
    """The values chosen when `figures(*values, noise)` stands in for the model. A replicate's noise is fixed."""
    limit = {"figure": "peak_beds", "below": 1, "probability": 0.9}
    optimize = {"minimize": "shelter_days", "subject_to": [limit], "parameters": {path: [0.0, 1.0] for path in paths}}
    orders = {path.split(".")[1]: {"type": "shelter_in_place"} for path in paths}
    experiment = town(
        seed=seed, population={"people_per_agent": 200}, interventions=orders, optimize=optimize | options
    )
    definition, store = definition_of(experiment), Store()
    problem, noise = Problem(definition, store), np.random.default_rng(seed).normal(size=300_000)
    problem.figure_names = ["shelter_days", "peak_beds"]
    problem.figures = lambda policy, replicates: [
        dict(zip(problem.figure_names, figures(*problem.space.values(policy).values(), noise[number]), strict=True))
        for number in replicates
    ]
    with open_session(definition, store, Destination(folder / str(seed), threads=1), "optimize", 0) as session:
        return list(problem.space.values(best_candidate(Trials(problem, session))).values())


def test_the_chosen_policy_keeps_to_its_limit_with_a_small_margin(tmp_path):
    chances = []
    for seed in range(1, 5):
        (level,) = search_made_up(tmp_path, lambda level, noise: (level, 1.5 - level + 0.1 * noise), seed)
        chances.append(stats.norm.cdf((level - 0.5) / 0.1))
    # The check asks for 373 of 400 runs, or 93.3%, with a standard error of 1.3 points.
    assert np.mean(chances) == pytest.approx(0.933, abs=4 * 0.013 / np.sqrt(len(chances)))


def test_two_paths_are_traded_against_each_other(tmp_path):
    paths = ("interventions.a.level", "interventions.b.level")
    a, b = search_made_up(tmp_path, lambda a, b, noise: (a + 4 * b, 1.16 - a * b), paths=paths, evaluations=300)
    assert a * b > 0.16
    assert a + 4 * b == pytest.approx(1.6, rel=0.01)  # at a = 0.8 and b = 0.2


def test_a_limit_on_a_count_that_is_mostly_zero_is_met(tmp_path):
    (level,) = search_made_up(tmp_path, lambda level, noise: (level, 5 * (0.5 + 0.1 * noise > level)))
    assert 0.9 < stats.norm.cdf((level - 0.5) / 0.1) < 0.975


def test_the_end_of_a_range_is_reached_exactly(tmp_path):
    assert search_made_up(tmp_path, lambda level, noise: (level, 0)) == [0.0]


def test_the_check_asks_for_the_fewest_runs_whose_exact_interval_clears_the_probability():
    bound = Bound("deaths", "below", 1, 0.9)
    goal = Goal({"deaths": 1}, [bound], 400, 0.95)
    for failures in range(20, 35):
        runs = {"deaths": (np.arange(400) < failures).astype(float)}
        assert goal.fails_the_check(runs) == (goal.interval(bound, runs)[0] < 0.9)
    assert Bound("deaths", "above", 1, 0.5).kept({"deaths": np.arange(3)}).tolist() == [False, False, True]


def test_one_parameter_agrees_with_a_fine_sweep():
    results = abm.optimize(smooth(), workers=1)
    levels = np.arange(0, 91) / 100
    best = next(level for level in levels if daily_of(smooth().with_values({LEVEL: level}))["icu"].max() < 3000)
    policies = results.table("policies")
    assert 0.05 < best - 0.01 < policies[LEVEL][0] <= best
    assert policies["cost"][0] == policies.loc[policies["meets_limits"], "cost"].min()
    assert results.provenance["optimize"]["verdict"] == "confirmed"
    assert results.summary.set_index("scenario")["peak_icu_beds"]["optimized"] == pytest.approx(
        policies["peak_icu_beds"][0]
    )


def test_with_no_policy_within_the_limits_the_nearest_comes_first(tmp_path):
    results = abm.optimize(smooth(parameters={LEVEL: [0.0, 0.05]}), out=tmp_path, workers=1)
    policies = results.table("policies")
    assert results.provenance["optimize"]["verdict"] == "infeasible"
    assert not policies["meets_limits"].any()
    assert policies[LEVEL][0] == 0.05
    assert policies["peak_icu_beds"].is_monotonic_increasing
    page = (tmp_path / "report.html").read_text()
    assert "keeps to the limit. The nearest is" in page
    assert "is at the end of its range" in page


def test_dates_are_searched_and_impossible_pairs_of_them_left_out():
    span = [dt.date(2020, 2, 1), dt.date(2020, 9, 1)]
    values = {"optimize.subject_to": [], "optimize.minimize": "peak_icu_beds", LEVEL: 0.4, LAST: 300}
    results = abm.optimize(smooth(parameters={FIRST: span, LAST: span}), set=values, workers=1)
    first, last = (pd.to_datetime(results.table("policies")[path]) for path in (FIRST, LAST))
    assert (first <= last).all()
    assert span[0] <= first.min().date() <= last.max().date() <= span[1]
    assert any("were left out" in note and "before first_day" in note for note in results.provenance["notes"])


def test_every_choice_is_tried_in_the_scenario_that_has_the_intervention():
    ages = [[0, 17], [18, 64], [65]]
    shield = {"interventions": {"shield": {"type": "shelter_in_place", "level": 0.9}}}
    optimize = {"minimize": "attack_rate", "parameters": {"interventions": {"shield": {"ages": ages}}}}
    experiment = town(model={"twin": True}, scenarios={"none": {}, "shield": shield}, optimize=optimize)
    results = abm.optimize(experiment, workers=1)
    sweep = {"parameters": {"scenarios.shield.interventions.shield.ages": ages}}
    swept = abm.run(experiment, set={"sweep": sweep}, workers=1).summary.query("scenario == 'shield'")
    policies = results.table("policies")
    np.testing.assert_allclose(policies["cost"], swept["attack_rate"].sort_values())
    assert policies["interventions.shield.ages"][0] == swept.nsmallest(1, "attack_rate").iloc[0, 2]
    assert list(results.summary["scenario"]) == ["none", "shield", "optimized"]


def test_priorities_are_searched_and_written_as_set_reads_them():
    orders = [[{"ages": [65]}, {}], [{"ages": [0, 17]}, {}]]
    path, vaccine = "interventions.shots.priorities", {"mechanism": "leaky", "infection": 0.9, "delay_days": 0}
    experiment = town(
        days=40,
        replicates=1,
        model={"vaccines": {"shot": vaccine}},
        interventions={"shots": {"type": "vaccination", "vaccine": "shot", "doses_per_day": 20_000}},
        optimize={"minimize": "infections", "parameters": {path: orders}, "replicates": 2, "confirm_replicates": 2},
    )
    policies = abm.optimize(experiment, workers=1).table("policies")
    assert [parse_value(cell) for cell in policies[path]] == orders[::-1]  # children spread it most


def test_a_limit_holds_over_a_fits_uncertainty(tmp_path):
    values = {"data.hospital": abm.run("colorado-2020"), "fit.starts": 2, "fit.evaluations": 5, "replicates": 2}
    fit = abm.fit("colorado-2020", set=values, out=tmp_path / "fit", workers=1)
    # Sets of known weight: the limit must hold for the second, but may fail for the third.
    pd.DataFrame({"model.beta": [0.35, 0.45, 0.6], "score": 0, "weight": [0.6, 0.38, 0.02]}).to_csv(
        fit.folder / "fits.csv", index=False
    )
    fewer = {"optimize.evaluations": 12, "optimize.replicates": 5, "optimize.confirm_replicates": 40}
    fewer |= {"optimize.subject_to.0.probability": 0.75, "replicates": 2}
    doubtful = abm.optimize(smooth(fitted=fit), set=fewer, workers=1)
    sure = abm.optimize(smooth(), set={"model.beta": 0.45}, workers=1).table("policies")[LEVEL][0]
    assert sure <= doubtful.table("policies")[LEVEL][0] <= sure + 0.02
    assert 0.9 < doubtful.table("policies")["peak_icu_beds_probability"][0] < 1


def test_the_winner_is_confirmed_on_runs_that_the_search_never_saw(found):
    policies, search = found.table("policies"), found.provenance["optimize"]
    again = abm.run(noisy(), set={SHELTER: policies[SHELTER][0], "replicates": 15}, workers=1).table("replicates")
    assert policies.loc[0, ["stage", "replicates"]].tolist() == ["confirm", 15]
    assert policies["cost"][0] == pytest.approx(again["shelter_days"].mean())
    assert 0 < search["subject_to"][0]["runs_within"] == (again["peak_infections"] < 20_000).sum()
    problem = Problem(definition_of(noisy()), Store())
    (position,) = np.flatnonzero(np.array(problem.space.parameters[0].values) == policies[SHELTER][0])
    as_searched = pd.DataFrame(problem.figures((position,), range(2)))
    pd.testing.assert_frame_equal(as_searched, again[as_searched.columns].head(2), check_dtype=False)
    assert len({*range(15), *problem.search_replicates, *problem.check_replicates}) == 15 + 3 + 15
    assert "Chosen" in found.plot("frontier").to_json()


def test_a_search_that_is_stopped_goes_on_and_ends_the_same(found, tmp_path, monkeypatch):
    put, stored = RunFolder.put, []

    def stop_after_ten(folder, key, result):
        if len(stored) == 10:
            raise KeyboardInterrupt
        stored.append(put(folder, key, result))

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(RunFolder, "put", stop_after_ten)
        abm.optimize(noisy(), out=tmp_path, workers=1)
    resumed = abm.optimize(noisy(), out=tmp_path, workers=2)
    assert resumed.provenance["tasks"]["run"] == found.provenance["tasks"]["run"] - 10
    assert_same_tables(resumed, found)


def test_a_search_on_dask_gives_the_same_tables(found):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert_same_tables(abm.optimize(noisy(), scheduler=client), found)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"minimize": "deths"}, ("optimize.minimize", "Did you mean 'deaths'")),
        ({"minimize": 3}, ("optimize.minimize", "name a figure")),
        ({"minimize": {"infections": 0}}, ("optimize.minimize", "every weight is 0")),
        ({"minimize": "days_over_capacity"}, ("optimize.minimize", "[capacity]")),
        ({"subject_to": [{"figure": "deaths"}]}, ("optimize.subject_to.0", "below and above")),
        ({"subject_to": [{"figure": "deaths", "below": 0}]}, ("optimize.subject_to.0.below", "below = 1")),
        ({"subject_to": [{"figure": "attack_rate", "below": 20}]}, ("optimize.subject_to.0.below", "0.2")),
        ({"subject_to": [{"figure": "deaths", "below": 9, "probability": 90}]}, ("subject_to.0.probability",)),
        ({"parameters": {LEVEL: [0, 0.5, 0.1]}}, (LEVEL, "choices")),
        ({"parameters": {LEVEL: [0.9, 0.1]}}, (LEVEL, "low to high")),
        ({"parameters": {LEVEL: [0.0, 90.0]}}, ("optimize.parameters", LEVEL, "from 0 to 1")),
        ({"parameters": {"interventions.cut.levle": [0.0, 0.9]}}, ("levle", "Did you mean 'level'")),
        ({"parameters": {"interventions.cutt.level": [0.0, 0.9]}}, ("no intervention 'cutt'", "'cut'")),
        ({"parameters": {"days": [10, 100]}}, ("'days' is not part of a policy",)),
        ({"scenario": "other"}, ("optimize.scenario", "no scenario 'other'")),
    ],
)
def test_a_bad_table_is_refused_before_the_folder_is_made(values, message, tmp_path):
    with refused(*message):
        abm.optimize(smooth(optimize=smooth().to_dict()["optimize"] | values), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_a_search_cannot_use_is_refused():
    with refused("no [optimize] table"):
        abm.optimize("colorado-2020")
    with refused("sweep", "Remove it"):
        abm.optimize(smooth(sweep={"parameters": {"model.beta": [0.3, 0.4]}}))
    with refused("optimize.scenario", "say which"):
        abm.optimize(smooth(scenarios={"a": {}, "b": {}}))
