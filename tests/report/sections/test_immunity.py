"""What a run with vaccines, waning and variants reports."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.results import paired_effects
from tests.helpers import town

MODEL = {
    "immunity_lasts": {"distribution": "exponential", "mean": 60},
    "vaccines": {"a": {"infection": 0.8}, "spare": {"infection": 0.5}},
    "variants": {"b": {"relative_transmissibility": 1.3, "imports_per_day": 20}, "idle": {}},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    shots = {"interventions": {"shots": {"type": "vaccination", "vaccine": "a", "level": 0.6}}}
    experiment = town(days=200, replicates=3, model=MODEL, scenarios={"baseline": {}, "vaccine": shots})
    return abm.run(experiment, out=tmp_path_factory.mktemp("immunity") / "run", workers=1)


def effects_of(deaths, doses):
    pairs = {"scenario": np.repeat(["base", "own"], 3), "replicate": [0, 1, 2] * 2, "deaths": deaths, "doses": doses}
    return paired_effects(pd.DataFrame(pairs), "base", 0.95).set_index("effect")


def test_an_effect_per_dose_is_a_ratio_of_means():
    effect = effects_of([10, 20, 30, 10, 14, 18], [0, 0, 0, 0, 2000, 4000]).loc["deaths_averted_per_1000_doses"]
    assert effect[["mean", "ci_lower", "ci_upper", "run_lower"]].tolist() == pytest.approx([3, 3, 3, 3])
    assert effects_of([10, 20, 30, 9, 19, 29], [0, 0, 0, 100, 100, 400])["mean"].iloc[-1] == pytest.approx(5)


def test_there_is_no_effect_per_dose_without_extra_doses():
    assert "deaths_averted_per_1000_doses" not in effects_of([10, 20, 30, 5, 5, 5], [1000] * 5 + [1001]).index


def test_what_never_comes_into_play_is_noted_and_an_endemic_run_is_not_told_to_go_on(results):
    notes = " ".join(results.provenance["notes"])
    assert "model.vaccines.spare is never given" in notes
    assert "model.variants.idle never arrives" in notes
    assert "vaccines.a " not in notes
    assert "variants.b " not in notes
    assert "may never stop" in notes
    assert "is not over" not in notes


def test_the_report_shows_doses_coverage_immunity_and_variants(results):
    page = results.report().read_text(encoding="utf-8")
    for title in ("For every 1,000 doses", "Share with at least one dose", "Share immune from infection", "Variants"):
        assert title in page


def test_coverage_from_a_file_can_be_replaced_by_a_share_and_is_not_described_as_everyone(write):
    shots = {"type": "vaccination", "vaccine": "a", "coverage": {"file": write("share\n0.9\n")}}
    experiment = town(days=5, replicates=1, model={"vaccines": {"a": {"infection": 0.8}}}, interventions={"x": shots})
    results = abm.run(experiment, set={"interventions.x.coverage": {"share": 0.2}}, workers=1)
    assert results.summary["doses"].item() == pytest.approx(0.2 * 973_764, rel=0.06)
    assert "reaches all" not in results.report(write("", "report.html")).read_text(encoding="utf-8")
