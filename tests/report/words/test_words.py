import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import abm
from abm import report
from abm.cli._display import print_results
from abm.interventions import TYPES
from abm.report._finding import _range_of_effects, troughs
from abm.report.words._interventions import WordedIntervention
from abm.report.words._scenarios import common_sentence, scenario_sentences
from abm.report.words._wording import difference, digits_to_part, percent, plain_note, plain_path, rounded, span
from abm.results import Note
from tests.helpers import MONDAY, town

SHELTER = {"type": "shelter_in_place", "level": 0.8, "first_day": 10}


def smooth(scenarios, days=400, **settings):
    """Deterministic, so each sentence has one right wording."""
    model = {"preset": "mgh", "r0": 3.0}
    experiment = abm.Experiment(region="MA", start=MONDAY, days=days, model=model, scenarios=scenarios, **settings)
    return abm.run(experiment, workers=1)


def with_order(**keys):
    return {"interventions": {"order": SHELTER | {"type": "contact_reduction"} | keys}}


def number(text):
    return float(text.replace(",", ""))


def deaths_of(results):
    return results.summary.set_index("scenario")["deaths"]


@pytest.fixture(scope="module")
def agents():
    slight = {"interventions": {"masks": {"type": "masks", "level": 0.01}}}
    scenarios = {"none": {}, "order": with_order(type="shelter_in_place", first_day=0), "slight": slight}
    return abm.run(town(days=250, replicates=6, scenarios=scenarios), workers=1)


def test_a_benefit_has_its_size_and_the_interval_of_the_effects_table(agents):
    pattern = (
        r"Adding the stay-at-home order \(order\) leads to about ([\d,]+) fewer deaths by 6 November 2020 "
        r"\(95% interval: ([\d,]+) to ([\d,]+) fewer\)\."
    )
    said = re.fullmatch(pattern, report.finding(agents._run)[0]).groups()
    effect = agents.effects().set_index(["scenario", "effect"]).loc["order", "deaths_averted"]
    assert list(map(number, said)) == pytest.approx(effect[["mean", "ci_lower", "ci_upper"]].tolist(), rel=0.05)


def test_an_interval_that_holds_zero_is_no_clear_difference(agents):
    effect = agents.effects().set_index(["scenario", "effect"]).loc["slight", "deaths_averted"]
    assert effect["ci_lower"] < 0 < effect["ci_upper"]
    _, slight, scale = report.finding(agents._run)
    assert re.search(r"makes no clear difference to deaths .*: [\d.,]+ fewer to [\d.,]+ more\)", slight)
    assert scale.startswith("For comparison, the baseline (none) has about ")


def test_a_harm_reads_as_more_and_a_second_wave_is_no_delay(capsys):
    results = smooth({"keep": with_order(), "lift": with_order(last_day=dt.date(2020, 5, 17))}, days=500)
    finding = report.finding(results._run)[0]
    pattern = r"Ending the cut in contacts on 17 May \(lift\) leads to about ([\d,]+) more deaths by 14 July 2021\."
    assert number(re.fullmatch(pattern, finding)[1]) == pytest.approx(deaths_of(results).diff()["lift"], rel=0.05)
    assert results.effects().set_index("effect").at["peak_delay_days", "mean"] > 50
    table = report.effects_table(results._run)
    assert "Date of the peak" not in table
    assert not any("-" in cell for cell in table.iloc[0])
    print_results(results)
    assert f"Finding: {finding}" in capsys.readouterr().out


def test_a_slower_single_wave_is_a_delay():
    results = smooth({"none": {}, "order": with_order(level=0.1, first_day=0)})
    days = results.effects().set_index("effect").at["peak_delay_days", "mean"]
    assert report.effects_table(results._run).at[0, "Date of the peak"] == f"{days:.0f} days later"


def test_an_unfinished_epidemic_qualifies_the_finding_and_a_finished_one_does_not():
    scenarios = {"none": {}, "order": with_order(level=0.1)}
    cut_short, whole = smooth(scenarios, days=60)._run, smooth(scenarios)._run
    assert report.finding(cut_short)[-1].endswith("not over by then, so these differences may shrink or grow.")
    assert any("may only be delayed" in note for note in report.caveats(cut_short))
    assert "not over" not in " ".join(report.finding(whole) + report.caveats(whole))


def test_many_scenarios_are_given_by_their_extremes():
    levels = {f"at {level}": with_order(level=level) for level in (0.2, 0.4, 0.1, 0.3)}
    first, _ = report.finding(smooth({"none": {}} | levels)._run)
    assert re.search(r"other 4 scenarios range from about [\d,]+ fewer deaths \(at 0.4\) to .* \(at 0.1\)\.$", first)


@pytest.mark.parametrize(
    ("margins", "words"),
    [
        ((90, 1, 1, 90), "clear differences among the other 4 scenarios range from about 20 fewer deaths (b; 95%"),
        ((90, 1, 90, 90), "the only clear difference that a scenario makes is about 20 fewer deaths (b; 95%"),
    ],
)
def test_extremes_that_are_both_unclear_give_way_to_the_clear_differences(margins, words):
    rows = pd.DataFrame({"scenario": list("abcd"), "mean": [-50, -20, 10, 40]})
    margins = np.array(margins)
    rows = rows.assign(lower=rows["mean"] - margins, upper=rows["mean"] + margins, is_clear=margins == 1)
    assert words in _range_of_effects(smooth({"none": {}}, days=30)._run, rows, "deaths")


def test_a_swept_level_is_not_given_as_the_one_that_was_written():
    sweep = {"parameters": {"scenarios.order.interventions.order.level": [0.1, 0.3]}}
    run = smooth({"none": {}, "order": with_order()}, sweep=sweep)._run
    assert scenario_sentences(run)["order"] == "A varying share of contacts are avoided from 12 March."
    assert re.search(r"[\d,]+ to [\d,]+ fewer deaths .* depending on the values in the sweep", report.finding(run)[0])


def test_shared_interventions_are_said_once_and_other_values_by_name():
    scenarios = {"a": {}, "b": {"model": {"r0": 3.5}}}
    run = smooth(scenarios, days=30, **with_order(level=1, first_day=0))._run
    assert common_sentence(run) == "In every scenario, all contacts are avoided from the start."
    assert scenario_sentences(run) == {"a": "Nothing more is done.", "b": "“R0” is set to 3.5."}
    assert report.finding(run)[0].startswith("The scenario b ")


@pytest.mark.parametrize(
    ("keys", "clause"),
    [
        ({"last_day": "2021-01-05"}, "80% of households stay at home from 12 March to 5 January 2021"),
        ({"level": {"steps": [[0, 0], [20, 0.5]]}}, "50% of households stay at home from 22 March"),
        (
            {"level": {"ramp": [[21, 0], [28, 1], [70, 0.1]]}, "ages": [65]},
            "up to 100% of households stay at home among people aged 65 and over from 23 March, "
            "easing to 10% by 11 May",
        ),
        (
            {"start_when": {"measure": "icu", "above": 50}, "stop_when": {"measure": "icu", "below": 5}},
            "80% of households stay at home from 12 March, starting when the number of people in intensive care is "
            "above 50 and stopping when it is below 5",
        ),
        (
            {"type": "/no/such/leave.py:Leave", "days": 14},
            "the intervention Leave is in force at a level of 80% from 12 March (days: 14)",
        ),
        ({"type": "curfew", "level": 1}, "the curfew is in force from 12 March"),
    ],
)
def test_an_intervention_is_worded_from_its_table_alone(keys, clause):
    assert WordedIntervention(SHELTER | keys, MONDAY, {}).clause() == clause


@pytest.mark.parametrize("name", TYPES)
def test_every_shipped_type_has_a_clause_with_its_level(name):
    assert "37%" in WordedIntervention({"type": name, "level": 0.37}, MONDAY, {}).clause()


@given(st.floats(10, 1e9), st.floats(1e-3, 1))
def test_a_rounded_mean_is_close_and_lies_within_its_rounded_interval(mean, width):
    def read(value, digits):
        text = rounded(value, digits)
        return number(text.removesuffix(" million")) * (1e6 if "million" in text else 1)

    lower, upper = mean * (1 - width / 2), mean * (1 + width / 2)
    digits = digits_to_part(lower, upper, 2)
    assert read(mean, digits) == pytest.approx(mean, rel=0.05)
    assert read(lower, digits) <= read(mean, digits) <= read(upper, digits)


def test_signs_shares_and_paths_are_put_in_words():
    assert [difference(value, 2) for value in (16_995, -0.26, 1e-9)] == ["17,000 more", "0.26 fewer", "0"]
    assert [span(-1500, -900), span(-30, 20), span(0, 4)] == [
        "900 to 1,500 fewer",
        "30 fewer to 20 more",
        "0 to 4 more",
    ]
    assert [percent(share) for share in (1, 0.998, 0.456, 2e-6, 0)] == ["100%", "over 99%", "46%", "under 0.01%", "0%"]
    path, remedy = "model.fatality_multiplier.ramp.1.1", "Raise fit.samples."
    warning = Note("doubt", f"{path} is poorly identified. {remedy}", (), remedy=remedy, paths=(path,))
    assert plain_note(warning) == "The fatality multiplier (value 2 of its curve) is poorly identified."
    assert plain_path("scenarios.lift.interventions.order.level") == "level of order in lift"
    assert plain_path("interventions.shelter.level.peak") == "peak level of shelter"
    assert plain_path("interventions.caution.reacts_to.half_at") == "half-way point of caution"


def test_waves_are_parted_at_their_trough_but_not_by_weekends():
    days = np.arange(300)
    first, second = (1000 * np.exp(-(((days - peak) / 25) ** 2)) for peak in (60, 180))
    assert troughs(first * np.where(days % 7 < 5, 1, 0.4)) == []
    assert troughs(first + second) == [120]
    assert troughs(first + 0.001 * second) == []


def test_rt_is_left_blank_where_few_agents_are_infected(agents):
    table = report.chart(agents._run, "rt")["vconcat"][0]["data"]["values"]
    dates = [row.split(",")[1] for row in table.splitlines() if row.startswith("none,") and row.split(",")[2]]
    daily = agents.daily.query("scenario == 'none'").groupby("date")[["new_infections", "rt"]].mean()
    assert daily.loc[max(dates), "new_infections"] / 50 == pytest.approx(30, rel=0.5)
    assert daily.loc[max(dates) :, "rt"].count() > 20
