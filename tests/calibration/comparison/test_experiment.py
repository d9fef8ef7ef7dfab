import numpy as np
import pytest

import abm
from abm._api.experiment import definition_of
from abm.calibration.comparison._facts import cuts_of, measure_facts, profile_of
from abm.calibration.comparison._figures import growth_rate, ranking
from abm.compartmental import COMPARABLE
from abm.inputs import Store
from abm.results import RunTables
from experiments.validation.comparison import MODELS, errors
from tests.helpers import daily_of, refused, town, two_scenarios


def test_fitted_to_the_peak_each_model_passes_near_the_agents_on_its_last_day(compared):
    table = compared.table("comparison").set_index(["scenario", "model"]).loc["open"]
    assert list(table.index) == ["agents", "twin", *MODELS]
    assert table.at["agents", "attack_rate"] == compared.summary["attack_rate"][0]
    assert errors(compared)["last_day_percent"].abs().max() < 25
    for record in compared.provenance["comparison"]["models"].values():
        assert record["given"][0].startswith("a generation time of 6.")
        assert list(record["fitted"]) == ["R0", "people infected on day 0"]


@pytest.mark.parametrize("model", [{"preset": "fred", "transmissibility": 0.6}, {"preset": "georgia"}])
def test_fitted_to_a_whole_epidemic_each_model_has_the_agents_attack_rate_and_deaths(model):
    experiment = town(model=model, days=250, replicates=12, compare={"fit_until": 249})
    worst = errors(abm.compare(experiment)).abs().max()
    assert worst["attack_points"] < 10
    assert worst["deaths_percent"] < 20


def test_closing_schools_does_about_as_much_in_the_fitted_models_as_in_the_twin():
    table = abm.compare(two_scenarios(days=250)).table("comparison").query("scenario == 'closed'").set_index("model")
    assert (table["infections_averted"] / table.at["twin", "infections_averted"]).between(1 / 2.5, 2.5).all()


@pytest.mark.parametrize("name", MODELS)
def test_each_model_has_the_r0_generation_time_and_fatality_that_it_is_given(compared, name):
    facts = measure_facts(profile_of(definition_of(town()).scenario("baseline", Store())), RunTables(compared.folder))
    tables = COMPARABLE[name].tables(facts, {"r0": 1.05, "seeds": 1e-6})
    daily = daily_of(abm.Experiment(days=200, **tables))
    assert daily["rt"][0] == pytest.approx(1.05, rel=1e-3)
    growth = np.log(daily["new_infections"][199] / daily["new_infections"][198])
    # Near R0 = 1 this holds whatever the stages. Minnesota's steps lengthen each stay a little.
    assert growth == pytest.approx(np.log(1.05) / facts.generation_days, rel=0.4 if name == "minnesota" else 0.02)
    whole = daily_of(abm.Experiment(days=400, **COMPARABLE[name].tables(facts, {"r0": 4.4, "seeds": 100})))
    fatality = whole["dead"][-1] / whole["cumulative_infections"][-1]
    assert fatality == pytest.approx(facts.overall(facts.p_death), rel=0.15 if name == "minnesota" else 1e-4)


def test_a_cut_in_all_contacts_translates_to_itself_and_a_school_closure_spares_the_young(compared):
    everywhere = {"type": "contact_reduction", "level": 0.2, "places": ["household", "community", "school", "work"]}
    scenarios = {
        "even": {"interventions": {"cut": everywhere | {"first_day": 15}}},
        "closed": {"interventions": {"schools": {"type": "school_closure", "first_day": 15}}},
    }
    twin = definition_of(town(model={"twin": True}, scenarios=scenarios, seeding={"initial_infections": 10}))
    even, closed = (cuts_of(twin, name, RunTables(compared.folder), Store()) for name in scenarios)
    assert not even.overall[:15].any()
    np.testing.assert_allclose(even.by_age[15:], 0.2, atol=0.001)
    np.testing.assert_allclose(even.overall[15:], 0.2, atol=0.001)
    assert np.ptp(closed.overall[40:]) < 0.03  # an order that does not change keeps its strength
    assert closed.by_age[30, 1] > 0.6 > 0.05 > closed.by_age[30, 8]


def test_an_order_is_credited_with_its_own_cut_alone_whatever_the_calendar():
    everywhere = ["household", "community", "school", "work"]
    orders = {
        "in_the_break": {"type": "school_closure", "first_day": "2020-03-14", "last_day": "2020-03-29"},
        "nobody": {"type": "shelter_in_place", "level": 0.0},
        "hardly_anyone": {"type": "shelter_in_place", "level": 0.002, "first_day": 12},
        "everything": {"type": "contact_reduction", "places": everywhere, "first_day": 12},
        "everything_at_once": {"type": "contact_reduction", "places": everywhere},
    }
    scenarios = {"usual": {}} | {name: {"interventions": {"order": order}} for name, order in orders.items()}
    calendar = {"school_breaks": [["2020-03-16", "2020-03-27"]]}
    results = abm.compare(town(days=150, replicates=2, calendar=calendar, scenarios=scenarios))
    for model in ("twin", *MODELS):
        daily = abm.Results(results.folder / model).daily
        new = daily.pivot_table("new_infections", "day", "scenario")
        for name in ("in_the_break", "nobody"):
            np.testing.assert_allclose(new[name], new["usual"], rtol=1e-12, err_msg=f"{model} {name}")
        for name in ("hardly_anyone", "everything"):
            np.testing.assert_allclose(new[name][:12], new["usual"][:12], rtol=1e-12, err_msg=f"{model} {name}")
        assert 0 < 1 - new["hardly_anyone"].sum() / new["usual"].sum() < 0.005
        assert not new["everything"][13:].any()
        assert not new["everything_at_once"][1:].any()


def test_a_scenario_that_a_model_cannot_represent_gets_a_reason_and_no_number():
    trigger = {"start_when": {"measure": "infectious", "above": 20_000}}
    scenarios = {
        "usual": {},
        "quarantine": {"interventions": {"order": {"type": "household_quarantine"}}},
        "shielding": {"interventions": {"order": {"type": "shelter_in_place", "ages": [60]} | trigger}},
        "flu": {"model": {"preset": "influenza"}},
    }
    results = abm.compare(town(days=60, replicates=2, scenarios=scenarios, compare={"models": ["minnesota", "mgh"]}))
    table = results.table("comparison").set_index(["model", "scenario"])
    assert table.at[("twin", "quarantine"), "note"] == "Keeps only the case at home"
    assert abm.Results(results.folder / "twin").provenance["scenarios"]["flu"]["model"]["twin"]
    table = table.drop("twin", level="model")
    assert table["note"].dropna().str.removeprefix("Cannot represent ").to_dict() == {
        ("minnesota", "quarantine"): "household quarantine",
        ("minnesota", "flu"): "a change of model",
        ("mgh", "quarantine"): "household quarantine",
        ("mgh", "shielding"): "an intervention for some ages",
        ("mgh", "flu"): "a change of model",
    }
    assert (table["deaths"].isna() == table["note"].notna()).all()
    assert table.at[("minnesota", "shielding"), "deaths_averted"] > 0


def test_a_baseline_that_a_model_cannot_represent_leaves_the_twin_alone():
    table = abm.compare(town(days=30, replicates=1, interventions={"order": {"type": "household_quarantine"}}))
    table = table.table("comparison").set_index("model")
    assert list(table["deaths"].dropna().index) == ["agents", "twin"]
    assert table.loc[MODELS, "note"].str.contains("which the baseline has").all()


def test_nothing_is_fitted_to_agents_who_infect_nobody():
    table = abm.compare(town(days=20, replicates=1, model={"transmissibility": 0.0})).table("comparison")
    assert table.set_index("model").loc[MODELS, "note"].eq("No epidemic to fit").all()


def test_the_ranking_names_a_model_that_reverses_the_agents_order():
    def run(*levels):
        cuts = [{"interventions": {"cut": {"type": "contact_reduction", "level": level}}} for level in levels]
        scenarios = dict(zip("abc", cuts, strict=True))
        return RunTables(abm.run(abm.Experiment(region="DE", model={"preset": "mgh"}, scenarios=scenarios)).folder)

    first = run(0.0, 0.2, 0.4)
    assert ranking({"agents": first, "other": run(0.1, 0.2, 0.3)}) == (
        "The models agree on the ranking of the scenarios: from fewest deaths to most, c, b and a."
    )
    assert ranking({"agents": first, "other": run(0.2, 0.1, 0.3)}).endswith("but other gives a fewer deaths than b.")
    assert "do not tell the scenarios apart" in ranking({"agents": run(0.1, 0.1, 0.1), "other": first})


def test_a_fit_is_compared_at_its_best_values():
    experiment = town(days=40, replicates=1, compare={"models": []})
    fit = {
        "method": "sobol",
        "samples": 8,
        "replicates": 1,
        "parameters": {"model.transmissibility": [0.4, 0.7]},
        "targets": [{"measure": "new_infections", "data": "cases", "every_days": 7}],
    }
    fitted = abm.fit(experiment, set={"fit": fit, "data.cases": abm.run(experiment)})
    best = {"model.transmissibility": fitted.table("fits").at[0, "model.transmissibility"]}
    results = abm.compare(experiment, set={"fitted": fitted})
    assert results.table("comparison").equals(abm.compare(experiment, set=best).table("comparison"))
    assert "best set of values" in results.provenance["notes"][0]


def test_a_last_day_outside_the_run_is_refused_before_anything_is_written(tmp_path):
    with refused("compare.fit_until", "from 7 to the run's last, 119"):
        abm.compare(town(compare={"fit_until": 500}), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_growth_rate_is_that_of_the_first_rise_whatever_pauses_follow():
    curve = np.exp(np.concatenate([0.2 * np.arange(41), np.full(30, 7.0), [8.5] * 9]))
    assert growth_rate(curve) == pytest.approx(0.2, abs=0.01)


def test_the_fitted_models_say_that_they_cannot_represent_prior_immunity():
    experiment = town(days=40, replicates=2, seeding={"initial_immune": 0.3})
    table = abm.compare(experiment).table("comparison").set_index("model")
    assert table.loc[list(MODELS), "note"].str.contains("Cannot represent prior immunity").all()
    assert table["attack_rate"].notna().tolist() == [True, True, False, False, False]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("keys", "path"),
    [
        ({"seeding": {"initial_immune": 0.3}}, "initial_immune"),
        ({"model": {"seasonality": 1.1}}, "seasonality"),
        ({"interventions": {"x": {"type": "vaccination", "vaccine": "a"}}}, "cannot honour vaccination"),
    ],
)
def test_the_papers_models_refuse_immunity(name, keys, path):
    with refused(path):
        daily_of(abm.Experiment(region="MN", **keys | {"model": {"preset": name} | keys.get("model", {})}))
