"""What a sweep shows as a whole: Sobol's indices, the ranking of the scenarios, and the runs that it saves."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.experiment import sobol_points
from abm.results import FIGURES, ranking
from abm.results._sweeps import Expansion
from tests.helpers import town


def test_the_indices_of_ishigamis_function_are_the_known_ones():
    x = (2 * sobol_points(256, 3, seed=1) - 1) * np.pi
    a, b = 7, 0.1
    found = Expansion(x).indices(np.sin(x[:, 0]) * (1 + b * x[:, 2] ** 4) + a * np.sin(x[:, 1]) ** 2)
    first, second, joint = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    variance = first + second + joint
    np.testing.assert_allclose(found.first_order, np.array([first, second, 0]) / variance, atol=0.005)
    np.testing.assert_allclose(found.total, np.array([first + joint, second, joint]) / variance, atol=0.005)
    assert found.unexplained < 0.001


def test_the_indices_of_sobols_kinked_function_are_the_known_ones():
    x, a = sobol_points(256, 6, seed=1), np.array([0, 1, 4.5, 9, 99, 99])
    found = Expansion(x).indices(((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1))
    alone = 1 / (3 * (1 + a) ** 2)
    variance = (1 + alone).prod() - 1
    np.testing.assert_allclose(found.first_order, alone / variance, atol=0.02)
    np.testing.assert_allclose(found.total, alone / (1 + alone) * (1 + variance) / variance, atol=0.02)


def test_whole_numbers_have_their_share_and_noise_is_put_down_to_nothing():
    x = sobol_points(1024, 3, seed=1)
    x[:, 1] = x[:, 1] > 0.5
    noise = np.random.default_rng(1).normal(size=1024)
    found = Expansion(x).indices(np.sqrt(12) * x[:, 0] + 2 * x[:, 1] + noise)  # each has a variance of 1
    np.testing.assert_allclose([*found.total, found.unexplained], [1 / 3, 1 / 3, 0, 1 / 3], atol=0.05)
    assert Expansion(x).indices(noise).unexplained > 0.95


def test_a_ranking_is_reversed_only_beyond_chance_and_says_where():
    gaps = {0: [5, 6, 7], 1: [4, 5, 6], 2: [-9, 1, 5], 3: [-1, -1.1, -1.2], 4: [-2, -2.1, -2.2], 5: [-1, -1, -1]}
    rows = [
        {"scenario": name, "point": point, "replicate": number, "a.x": point / 10, "a.y": point % 3 / 1}
        | dict.fromkeys(FIGURES, np.nan)
        | {"deaths": 100 * number + gap * (name == "open")}
        for point, at_point in gaps.items()
        for number, gap in enumerate(at_point)
        for name in ("open", "shut")
    ]
    (row,) = ranking(pd.DataFrame(rows), ["a.y", "a.x"], 0.95).drop(columns="mean_difference").to_numpy()
    assert list(row) == ["deaths", "shut", "open", 6, 2, 3, "a.x", 0.3, 0.5]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    cuts = {"early": {"level": 0.5, "first_day": 20, "last_day": 50}, "late": {"level": 0.5, "first_day": 90}}
    parameters = {"model.beta": [0.3, 0.9], "model.ward_days": [5.0, 12.0]}
    experiment = abm.Experiment(
        region="CO",
        days=500,
        model={"preset": "colorado"},
        scenarios={
            name: {"interventions": {"cut": {"type": "contact_reduction", **cut}}} for name, cut in cuts.items()
        },
        sweep={"method": "sobol", "samples": 32, "parameters": parameters},
    )
    return abm.run(experiment, out=tmp_path_factory.mktemp("swept"), workers=1)


def test_a_sobol_sweep_keeps_its_points_and_finds_what_drives_each_figure(swept):
    early = swept.summary.query("scenario == 'early'")
    np.testing.assert_allclose(early["model.beta"], 0.3 + 0.6 * sobol_points(32, 2, seed=1)[:, 0])
    total = swept.table("sensitivity").set_index(["scenario", "figure", "parameter"])["total"]
    assert total["early", "infections", "model.beta"] > 0.99  # a stay in hospital infects nobody
    assert total["early", "infections", "model.ward_days"] < 0.01
    assert total["early", "peak_beds", "model.ward_days"] > 0.02
    assert total["late", "infections_averted", "model.beta"] > 0.9


def test_the_report_says_where_the_ranking_turns_and_charts_every_figure(swept):
    wide = swept.summary.pivot(index="model.beta", columns="scenario", values="peak_beds")
    row = swept.table("ranking").set_index("figure").loc["peak_beds"]
    turned = wide.index[wide[row["lower"]] > wide[row["higher"]]]
    assert 0 < len(turned) == row["points_reversed"]
    assert row[["reversed_from", "reversed_to"]].tolist() == pytest.approx([turned.min(), turned.max()])
    figures = [name for name in FIGURES if name in swept.summary and swept.summary[name].any()]
    assert len(swept.plot("sweep").to_dict()["concat"]) == 2 * len(figures) > 8
    assert swept.plot("sensitivity").to_dict()["concat"]
    assert "The beta matters most to deaths in early" in (swept.folder / "report.html").read_text()


@pytest.mark.parametrize("off", [{}, {"interventions": {"masks": {"level": 0}}}])
def test_a_baseline_that_the_sweep_does_not_change_is_run_once(off):
    masks = {"interventions": {"masks": {"type": "masks", "level": 0.5}}}
    experiment = town(days=30, replicates=2, scenarios={"none": off, "masks": masks}, **masks if off else {})
    path = ("" if off else "scenarios.masks.") + "interventions.masks.first_day"
    results = abm.run(experiment, set={"sweep.parameters": {path: [0, 10, 20]}}, workers=1)
    assert results.provenance["tasks"] == {"run": 2 + 3 * 2, "reused": 0}
    alone = abm.run(experiment, set={path: 20}, workers=1).table("replicates")
    last = results.table("replicates").query("point == 2")[alone.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(last, alone)


def test_the_summary_gives_the_chance_of_exceeding_capacity():
    experiment = town(days=60, replicates=8)
    peaks = abm.run(experiment, workers=1).table("replicates")["peak_beds"]
    summary = abm.run(experiment, set={"capacity.beds": peaks.median()}, workers=1).summary
    assert 0 < summary["chance_over_capacity"].item() == (peaks > peaks.median()).mean() < 1
    assert "chance_over_icu_capacity" not in summary


def test_a_sobol_sweep_of_the_start_keeps_other_dates_as_dates():
    ranges = {"start": ["2021-01-01", "2021-01-16"], "interventions.cut.first_day": ["2021-02-01", "2021-02-16"]}
    results = abm.run(
        abm.Experiment(
            region="VT",
            start="2021-01-10",
            days=90,
            model={"preset": "mgh"},
            interventions={"cut": {"type": "contact_reduction", "level": 0.8}},
            sweep={"method": "sobol", "samples": 32, "parameters": ranges},
        )
    )
    for column, month in (("sweep.start", 1), ("interventions.cut.first_day", 2)):
        assert set(results.summary[column]) == {f"2021-0{month}-{day:02}" for day in range(1, 17)}
    # Only the days between the two dates matter, so they matter alike.
    assert results.table("sensitivity").query("figure == 'infections'")["total"].between(0.3, 0.8).all()
