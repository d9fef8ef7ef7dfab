"""Experiments that are valid, but whose figures would mislead without a note."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import abm
from abm.cli._display import print_results
from abm.inputs import Store
from abm.report.words._wording import span
from tests.helpers import MONDAY, town

CUT = {"type": "contact_reduction", "level": 0.4}


def notes(results, *kinds):
    return [note for note in results.provenance["figure_notes"] if not kinds or note["kind"] in kinds]


def text(results, *kinds):
    return " ".join(note["text"] for note in notes(results, *kinds))


def smooth(days=400, **settings):
    """A deterministic epidemic, which is over by day 400."""
    experiment = abm.Experiment(region="MA", start=MONDAY, days=days, model={"preset": "mgh", "r0": 3.0}, **settings)
    return abm.run(experiment, workers=1)


def agents(**settings):
    return abm.run(town(**{"days": 60, "replicates": 2} | settings), workers=1)


def against_none(**order):
    return {"none": {}, "act": {"interventions": {"order": order}}}


def test_a_sensible_experiment_has_no_notes():
    results = smooth(scenarios=against_none(**CUT, first_day=20, last_day=40))
    assert notes(results) == []
    assert set(results.effects()["notes"]) == {""}


def test_an_unfinished_epidemic_is_noted_on_the_figures_that_more_days_would_change():
    scenarios = against_none(**CUT | {"level": 0.5})
    short, long = (smooth(days, scenarios=scenarios) for days in (190, 1500))
    effects, final = (results.effects().set_index("effect") for results in (short, long))
    assert effects.at["infections_averted", "mean"] > 1.5 * final.at["infections_averted", "mean"]
    assert "In act, the epidemic is not over" in effects.at["deaths_averted", "notes"]
    assert short.summary["notes"].str.contains("not over").tolist() == [False, True]
    assert "not over" in pd.read_csv(short.folder / "effects.csv").set_index("effect").at["deaths_averted", "notes"]
    assert "not over" in short.effects("act").set_index("effect").at["deaths_averted", "notes"]
    assert notes(long) == []


class Trickle(abm.Model):
    """A wave on days 10 to 19, and then three imports a day. One in ten dies, so many days later."""

    delay_days: int = 10

    def simulate(self, setup):
        imports = np.full(setup.days, 3.0)
        infections = imports + 300 * np.isin(np.arange(setup.days), range(10, 20))
        deaths = 0.1 * np.pad(infections, (self.delay_days, 0))[: setup.days]
        return {"new_infections": infections, "new_imports": imports, "new_deaths": deaths}


@pytest.mark.parametrize(("delay_days", "figures"), [(10, []), (85, [["deaths"]])])
def test_deaths_that_lag_are_unfinished_but_a_trickle_from_imports_is_not(delay_days, figures):
    model = {"preset": Trickle, "delay_days": delay_days}
    results = abm.run(abm.Experiment(region="DE", start=MONDAY, days=100, model=model))
    assert [note["figures"] for note in notes(results, "unfinished")] == figures


def test_peaks_are_noted_only_while_they_may_grow():
    peak = int(smooth().summary.at[0, "peak_day"])
    assert "peak_beds" in notes(smooth(peak - 10), "still_rising")[0]["figures"]
    falling = smooth(peak + 35, capacity={"beds": 10})
    assert [note["figures"] for note in notes(falling, "still_rising")] == [["days_over_capacity"]]


def test_a_second_wave_that_has_barely_begun_is_not_taken_for_the_end():
    results = smooth(240, interventions={"order": CUT | {"level": 0.95, "first_day": 50, "last_day": 190}})
    assert results.daily["new_infections"].iloc[-1] < 1e-4 * results.summary.at[0, "infections"]
    assert notes(results, "unfinished")


@pytest.mark.parametrize(
    ("order", "kind", "words"),
    [
        ({"first_day": dt.date(2026, 1, 5)}, "never_in_force", "first_day (day 2135, 2026-01-05) is after"),
        ({"first_day": 400}, "never_in_force", "first_day (day 400"),
        ({"last_day": dt.date(2019, 5, 1)}, "never_in_force", "2019-05-01) is before"),
        ({"level": 0}, "never_in_force", "its level is 0"),
        ({"level": {"steps": [[50, 0.4]]}, "last_day": 30}, "never_in_force", "0 on all its days"),
        ({"start_when": {"measure": "hospitalized", "above": 1e9}}, "never_in_force", "start_when is never met"),
        ({"stop_when": {"measure": "hospitalized", "above": 1e9}}, "never_lifted", "stop_when"),
        ({"first_day": dt.date(2019, 3, 9)}, "before_the_run", "order.first_day is day -359"),
        ({"last_day": 900}, "after_the_run", "order.last_day is day 900"),
        ({"level": {"ramp": [[10, 0.1], [dt.date(2030, 1, 1), 0.6]]}}, "after_the_run", "2030-01-01"),
        ({"level": {"steps": [[-30, 0.1], [10, 0.2]]}}, "before_the_run", "day -30"),
    ],
)
def test_an_order_that_the_run_never_reaches_is_noted_beside_its_effects(order, kind, words):
    results = smooth(scenarios=against_none(**CUT | order))
    (note,) = notes(results, kind)
    assert words in note["text"]
    assert note["scenarios"] == ["act"]
    assert all(note["text"] in cell for cell in results.effects()["notes"])
    assert note["text"] in results.provenance["notes"]


def test_an_order_switched_off_in_one_scenario_or_lasting_to_the_end_needs_no_note():
    off = {"interventions": {"order": {"level": 0}}}
    results = smooth(interventions={"order": CUT | {"level": 0.1, "last_day": 400}}, scenarios={"on": {}, "off": off})
    assert notes(results) == []


def test_files_and_a_diseases_own_curves_outside_the_run(write):
    results = agents(
        model={"fatality_multiplier": {"ramp": [[10, 1.0], [500, 0.5]]}},
        seeding={"imports_per_day": {"file": write("date,value\n2020-03-04,30\n2020-09-01,70\n", "imports.csv")}},
        interventions={"order": CUT | {"level": {"file": write("date,value\n2019-01-01,0.1\n2019-01-09,0.3\n")}}},
    )
    assert "70 of the 100 imports" in text(results, "after_the_run")
    assert "model.fatality_multiplier" in text(results, "after_the_run")
    assert "interventions.order.level follows data" in text(results, "before_the_run")


def test_imports_that_all_come_too_late_leave_no_epidemic():
    results = agents(seeding={"initial_infections": 0, "imports_per_day": {"steps": [[90, 50]]}})
    assert "seeding.imports_per_day" in text(results, "after_the_run")
    assert notes(results, "no_epidemic")


@pytest.mark.parametrize(
    ("start", "date", "kinds"),
    [
        (MONDAY, MONDAY, []),
        (MONDAY, "2021-03-02", ["after_the_data"]),
        ("2022-01-03", MONDAY, ["seeds_of_another_date"]),
    ],
)
def test_county_cases_of_another_time(write, start, date, kinds):
    rows = [f"2020-03-0{day},Kent,Delaware,10001,{100 * day},0" for day in (1, 2, 3)]
    cases = write("\n".join(["date,county,state,fips,cases,deaths", *rows]))
    results = agents(start=start, days=10, data={"cases": cases}, seeding={"county_cases_on": date})
    assert [note["kind"] for note in notes(results, "after_the_data", "seeds_of_another_date")] == kinds


def test_orders_in_force_for_nobody_are_found_among_those_that_act():
    orders = {
        "toddlers_at_work": {"type": "workplace_closure", "ages": [0, 3]},
        "useless_masks": {"type": "masks", "efficacy": 0.0},
        "strict": {"type": "case_isolation", "level": 0.3},
        "outdone": {"type": "case_isolation", "level": 0.1},
        "old": CUT | {"ages": [65]},
    }
    found = [note["text"].split()[0] for note in notes(agents(interventions=orders), "in_force_for_nobody")]
    assert sorted(found) == ["interventions.outdone", "interventions.toddlers_at_work", "interventions.useless_masks"]


def test_an_order_that_ends_before_the_first_case_arrives():
    seeding = {"initial_infections": 0, "imports_per_day": {"steps": [[20, 500]]}}
    orders = {"early": {"type": "masks", "last_day": 10}, "timely": CUT | {"first_day": 25}}
    (note,) = notes(agents(seeding=seeding, interventions=orders), "in_force_for_nobody")
    assert note["text"].startswith("interventions.early")


def test_closing_schools_where_there_are_none(well_mixed):
    experiment = abm.Experiment(
        days=40,
        replicates=1,
        population={"path": well_mixed},
        model={"preset": "fred"},
        seeding={"initial_infections": 50},
        interventions={"schools": {"type": "school_closure"}},
    )
    assert notes(abm.run(experiment, workers=1), "in_force_for_nobody")


def test_a_trigger_that_fires_in_some_runs_says_in_how_many():
    peaks = agents(replicates=4).daily.query("day < 59").groupby("replicate")["new_infections"].max()
    trigger = {"measure": "new_infections", "above": float(peaks.median())}
    results = agents(replicates=4, interventions={"order": CUT | {"start_when": trigger}})
    assert "only 2 of 4 runs" in text(results, "seldom_in_force")


def test_scenarios_that_do_not_differ_are_told_from_those_that_come_out_the_same():
    act = {"interventions": {"order": CUT | {"first_day": 10}}}
    by_date = {"interventions": {"order": CUT | {"first_day": MONDAY + dt.timedelta(10)}}}
    scenarios = {"copy": {"replicates": 3}, "none": {}, "act": act, "again": by_date, "beds": {"capacity": {"beds": 9}}}
    results = agents(scenarios=scenarios, baseline="none")
    found = {note["kind"]: note for note in notes(results, "same_settings", "same_results")}
    assert (found["same_settings"]["scenarios"], found["same_results"]["scenarios"]) == (["copy"], ["again"])
    assert "as in act, although the two scenarios differ in interventions.order.first_day" in text(results)


def test_a_sweep_that_changes_nothing_is_noted_at_its_points():
    path = "scenarios.act.interventions.order.first_day"
    results = smooth(scenarios=against_none(**CUT, last_day=800), sweep={"parameters": {path: [10, 20, 20, 500, 600]}})
    assert [note["points"] for note in notes(results, "same_settings")] == [[2]]
    assert [note["points"] for note in notes(results, "never_in_force")] == [[3, 4]]
    assert f"{path} has no effect" in text(results, "same_results")
    assert results.summary["notes"].str.contains("never in force").tolist() == [False] * 8 + [True] * 2


def test_a_scenario_of_another_length_is_no_measure_of_an_effect():
    assert "days" in text(smooth(scenarios={"none": {}, "longer": {"days": 500}}), "unlike_the_baseline")


def test_a_peak_of_few_agents_in_intensive_care_is_noted_beside_that_figure():
    summary = abm.run(town(days=200, replicates=2)).summary
    assert "agents are in intensive care at once" in summary["notes"].item()


def test_few_agents_are_noted_only_in_a_scaled_population():
    brake = {"order": CUT | {"start_when": {"measure": "icu", "above": 40}}}
    county = {"region": "Kent County, DE", "days": 40, "interventions": brake, "seeding": {"initial_infections": 200}}
    scaled, whole = (agents(**county, population={"people_per_agent": scale}) for scale in (100, 1))
    for words in ("starts from under 5 agents", "at the peak", "start_when is 0.4 agents"):
        assert words in text(scaled, "few_agents")
    assert not notes(whole, "few_agents")


R0, LEVEL = "model.r0", "interventions.order.level"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """An experiment and its fit, to noisy cases that leave R0 in doubt."""
    folder = tmp_path_factory.mktemp("fitted")
    cases = smooth(40).daily[1:][["date", "new_cases"]].round({"new_cases": 0})
    cases.to_csv(folder / "cases.csv", index=False)
    experiment = abm.Experiment(
        region="MA",
        start=MONDAY,
        days=400,
        replicates=40,
        model={"preset": "mgh", "r0": 3.0},
        data={"cases": folder / "cases.csv"},
        interventions={"order": CUT | {"first_day": 45, "last_day": 70}},
        scenarios={"lift": {}, "keep": {"interventions": {"order": {"last_day": 399}}}},
        fit={
            "method": "sobol",
            "samples": 128,
            "parameters": {R0: [2.8, 3.2], LEVEL: [0.1, 0.4]},
            "targets": [{"measure": "new_cases", "data": "cases", "likelihood": "negative-binomial", "dispersion": 1}],
        },
    )
    fit = abm.fit(experiment, out=folder / "fit", workers=1)
    abm.Experiment(**experiment.to_dict(), fitted=fit.folder).save(folder / "again.toml")
    return fit, folder / "again.toml"


def test_after_a_fit_the_first_interval_is_the_posteriors(fitted, capsys):
    for results in (fitted[0], abm.run(fitted[1], workers=1)):
        deaths = results.table("replicates").pivot(index="replicate", columns="scenario", values="deaths")
        lower, upper = np.quantile(deaths["lift"] - deaths["keep"], [0.025, 0.975])
        effect = pd.read_csv(results.folder / "effects.csv").set_index("effect").loc["deaths_averted"]
        assert effect.filter(regex="lower|upper")[:2].tolist() == pytest.approx([lower, upper])
        assert upper - lower > 4 * (effect["ci_upper"] - effect["ci_lower"])
        print_results(results)
        assert span(-upper, -lower) in capsys.readouterr().out
        page = results.report().read_text(encoding="utf-8")
        assert span(-upper, -lower) in page
        assert "fitted, in place of 3.0" in page
        assert not notes(results, "interval_too_narrow", "fitted_elsewhere")
    assert f"replace the experiment's {R0}, {LEVEL}" in text(results, "fitted_values")


@pytest.mark.parametrize(
    "values",
    [{LEVEL: 0.4}, {"interventions.order": {"level": 0.4}}, {LEVEL: {"steps": [[0, 0.4]]}}],
)
def test_a_value_that_is_set_outranks_the_fitted_one(fitted, values):
    results = abm.run(fitted[1], set=values | {"replicates": 3}, workers=1)
    assert set(results.table("interventions")["level"]) == {0, 0.4}
    assert results.table("replicates").query("scenario == 'lift'")["deaths"].nunique() == 3  # R0 is still drawn
    assert f"--set replaces the fitted {LEVEL}" in text(results, "fitted_values")
    assert "Raise replicates to 40" in text(results, "interval_too_narrow")


def test_setting_a_fitted_path_to_the_files_own_value_is_another_experiment(fitted, tmp_path):
    abm.run(fitted[1], set={"replicates": 1}, out=tmp_path, workers=1)
    with pytest.raises(abm.InputError, match="different experiment"):
        abm.run(fitted[1], set={"replicates": 1, R0: 3.0}, out=tmp_path, workers=1)


def test_setting_an_alternative_outranks_the_fitted_value():
    definition = town().with_values({"model.r0": 2.0})._definition
    paths = ("model.transmissibility", "scenarios.baseline.model.r0", "model.stay_home")
    assert [definition.would_undo_a_set_value(path, Store()) for path in paths] == [True, True, False]


def test_a_fit_made_for_another_place_or_time_is_noted(fitted):
    results = abm.run(fitted[1], set={"region": "VT", "start": "2020-04-06", "replicates": 1}, workers=1)
    assert "made for Massachusetts, and its values may not hold in Vermont" in text(results, "fitted_elsewhere")
    assert "made with another start" in text(results, "fitted_elsewhere")


def test_a_note_is_printed_by_its_figure_and_no_other(capsys):
    results = smooth(230, scenarios={"none": {}, "<b>": {"interventions": {"order": CUT | {"level": 0.5}}}})
    print_results(results)
    lines = capsys.readouterr().out.splitlines()
    assert next(line for line in lines if "Deaths" in line and "fewer" in line).rstrip().endswith("[a]")
    assert "[a]" not in next(line for line in lines if "Peak hospital beds" in line and "fewer" in line)
    assert any(line.startswith("[a] In <b>, the epidemic is not over") for line in lines)
    effects = results.report().read_text(encoding="utf-8").partition("<h3>Differences from")[2].partition("<h3>")[0]
    assert "<sup>[a]</sup>" in effects
    assert "[a] In &lt;b&gt;, the epidemic is not over" in effects
