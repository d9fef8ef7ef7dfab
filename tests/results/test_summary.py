import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm.results._summary import FIGURES, paired_effects, replicate_figures, summarise


def replicates(**infections):
    rows = [
        dict.fromkeys(FIGURES, np.nan) | {"scenario": name, "replicate": number, "infections": value}
        for name, values in infections.items()
        for number, value in enumerate(values)
    ]
    return pd.DataFrame(rows).assign(died_out=lambda table: table["infections"] < 50)


def test_a_replicates_figures_from_a_toy_week():
    infections = np.array([10.0, 0, 0, 0, 0, 0, 0, 0])
    daily = {
        "susceptible": 1000 - infections.cumsum(),
        "exposed": np.append(10.0, np.zeros(7)),
        "infectious": np.zeros(8),
        "hospitalized": np.array([0.0, 1, 3, 5, 3, 2, 0, 0]),
        "dead": np.array([0.0, 0, 0, 0, 1, 1, 2, 2]),
        "new_infections": infections,
        "new_imports": infections,
        "cumulative_infections": infections.cumsum(),
        "pupils_out_of_school": np.full(8, 100.0),
        "people_sheltering": np.full(8, 30.0),
    }
    figures = replicate_figures(daily, 4, {"beds": 2, "icu_beds": None})  # Friday to Friday
    expected = {"attack_rate": 0.01, "deaths": 2, "peak_beds": 5, "days_over_capacity": 3, "died_out": True}
    assert figures == figures | expected | {"school_days_lost": 600, "shelter_days": 240}
    assert np.isnan(figures["days_over_icu_capacity"])


def test_more_runs_narrow_the_mean_but_not_the_spread():
    values = np.random.default_rng(1).normal(100, 25, 10_000)
    summary = summarise(replicates(few=values[:400], many=values), 0.9).set_index("scenario")
    widths = summary.eval("infections_ci_upper - infections_ci_lower")
    assert widths["few"] / widths["many"] == pytest.approx(5, rel=0.15)
    assert summary.eval("infections_run_upper - infections_run_lower").tolist() == pytest.approx([82, 82], rel=0.15)
    assert summary.at["many", "share_died_out"] == np.mean(values < 50)


def test_an_effect_has_the_interval_of_a_paired_t_test():
    before, after = [100, 210, 290, 420], [90, 195, 282, 400]
    effect = paired_effects(replicates(before=before, after=[*after, 7]), "before", 0.95).iloc[0]
    assert (effect["effect"], effect["mean"], effect["pairs"]) == ("infections_averted", 13.25, 4)
    interval = stats.ttest_rel(before, after).confidence_interval()
    assert (effect["ci_lower"], effect["ci_upper"]) == pytest.approx(tuple(interval))
    assert effect["variance_reduction"] > 0.99
