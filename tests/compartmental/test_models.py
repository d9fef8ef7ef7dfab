"""What holds of all three papers' models."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.compartmental.minnesota._kernels import STATES
from abm.results._outcome import AGE_BAND_STARTS, COMPARTMENTS, age_band_labels
from tests.compartmental.helpers import experiment
from tests.helpers import assert_same, daily_of, model_of, refused, town

PRESETS = ("minnesota", "colorado", "mgh")


@pytest.mark.parametrize("preset", PRESETS)
def test_infections_peak_near_the_day_that_rt_falls_below_1(preset):
    daily = daily_of(experiment(preset))
    assert abs(np.argmax(daily["rt"] < 1) - (daily["exposed"] + daily["infectious"]).argmax()) <= 3


@pytest.mark.parametrize("name", ["minnesota-scenarios", "colorado-2020", "mgh-strategies"])
@pytest.mark.parametrize(("region", "people"), [("TX", 28_995_881), ("Hennepin County, MN", 1_265_843)])
def test_every_model_conserves_the_people_of_any_region(name, region, people):
    daily = abm.run(name, set={"region": region}).daily
    totals = daily.filter(COMPARTMENTS).sum(axis=1)
    np.testing.assert_allclose(totals, totals[0], rtol=1e-9)
    assert totals[0] == pytest.approx(people, abs=1)
    by_scenario = daily.groupby("scenario")
    np.testing.assert_allclose(by_scenario["new_deaths"].sum(), by_scenario["dead"].last(), rtol=1e-9)


@pytest.mark.parametrize("preset", PRESETS)
def test_level_0_changes_nothing_and_a_trigger_can_hold_a_peak_down(preset):
    def run(**order):
        return daily_of(experiment(preset, interventions={"cut": {"type": "contact_reduction"} | order}))

    usual = daily_of(experiment(preset))
    assert_same(run(level=0), usual)
    held = run(level=0.9, start_when={"measure": "infectious", "above": 100_000})
    assert 100_000 < held["infectious"].max() < 0.3 * usual["infectious"].max()


@pytest.mark.parametrize("preset", PRESETS)
def test_what_a_model_cannot_honour_is_refused(preset):
    with refused("interventions.schools.type", "cannot honour school_closure"):
        model_of(experiment(preset, interventions={"schools": {"type": "school_closure"}}))
    with refused("seeding.imports_per_day", "cannot honour"):
        model_of(experiment(preset, seeding={"imports_per_day": 1}))


@pytest.mark.parametrize(
    "model",
    [
        *({"preset": preset} for preset in PRESETS),
        {"preset": "fred", "twin": True},
        {"preset": "fred", "twin": True, "seasonality": 1.2},
    ],
)
def test_the_seeds_are_day_0s_infections_and_the_figures_are_the_sums_of_the_tables(model):
    results = abm.run(town(model=model, seeding={"initial_infections": 350}) if "twin" in model else _seeded(model))
    assert results.daily["new_infections"][0] == pytest.approx(350, rel=0.01)
    _assert_figures_are_sums(results)


def _seeded(model):
    return abm.Experiment(region="VT", days=90, model=model, seeding={"initial_infections": 350})


def _assert_figures_are_sums(results):
    for table in {"daily", "by_age"} & {name.partition(".")[0] for name in results.provenance["tables"]}:
        for figure in ("infections", "admissions", "deaths"):
            assert results.table(table)[f"new_{figure}"].sum() == pytest.approx(results.summary[figure][0], rel=1e-6)


def test_those_who_recovered_before_day_0_are_not_among_the_infections(tmp_path):
    bands = age_band_labels(AGE_BAND_STARTS)
    rows = [{"age": band, "comorbidity": flag} | dict.fromkeys(STATES, 0) for band in bands for flag in (0, 1)]
    pd.DataFrame(rows).assign(S=9000, I2=5, R=1000).to_csv(tmp_path / "state.csv", index=False)
    results = abm.run(experiment("minnesota", model={"initial_state": tmp_path / "state.csv"}))
    assert results.daily["cumulative_infections"][0] == pytest.approx(5 * len(rows))
    _assert_figures_are_sums(results)
