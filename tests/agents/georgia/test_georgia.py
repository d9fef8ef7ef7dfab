import numpy as np
import pytest
from scipy import optimize

import abm
from experiments.validation.georgia import index_case_figures, mean_stays
from tests.helpers import assert_mean, daily_of, model_of, refused, town

OWN_DISEASE = """
extends = "influenza"
r0 = 2.0
[states.fever.next]
relapse = 0.5
[states.relapse]
compartment = "infectious"
symptomatic = true
infectivity = 0.3
stay = { distribution = "lognormal", median = 3.0, log_sd = 0.3 }
next = { dead = "rest" }
"""


@pytest.mark.parametrize("changes", [{}, {"r0": 1.6, "gamma": 0.7, "theta": 0.35, "omega": 0.2, "delta": 0.5}])
def test_index_cases_give_the_shares_that_were_asked_for(changes):
    model = model_of(town("georgia", model=changes, population={"people_per_agent": 10}))
    measured = index_case_figures(model)
    assert measured.pop("r0") == pytest.approx(model.parameters.r0, rel=0.02)
    assert measured == pytest.approx(
        {name: getattr(model.parameters, name) for name in ("theta", "omega", "gamma", "delta")}, abs=0.01
    )


def test_mean_stays_are_the_presets():
    measured, expected = zip(*mean_stays("georgia").values(), strict=True)
    assert measured == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("preset", ["georgia", "georgia-as-run"])
def test_a_well_mixed_epidemic_has_the_final_size_of_theory(well_mixed, preset):
    model = {"preset": preset, "r0": 1.8, "gamma": 1.0, "delta": 1.0}
    built = model_of(
        abm.Experiment(population={"path": well_mixed}, model=model, seeding={"initial_infections": 30}, days=400)
    )
    expected = optimize.brentq(lambda share: 1 - share - 0.999 * np.exp(-1.8 * share), 0.01, 1)
    assert_mean(
        [built.simulate(replicate).daily["cumulative_infections"][-1] / 30_000 for replicate in range(40)], expected
    )


def test_a_user_defines_a_disease_with_no_code(write):
    daily = daily_of(town(str(write(OWN_DISEASE, "relapsing.toml")), days=250))
    assert daily["dead"][-1] / daily["cumulative_infections"][-1] == pytest.approx(0.67 * 0.5, abs=0.02)
    assert daily["icu"].max() > 0 < daily["ill"].max()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"states.IP.next.IS": 1.2}, "model.states.IP.next.IS"),
        ({"states.IA.next.X": 0.1}, "names no state 'X'"),
        ({"states.IA.next.E": 0.1}, "form a loop"),
        ({"states.IS.next.H": [0.1, 0.2]}, "one for each of the 3 age_bands"),
        ({"states.IS.next.R": 0.5}, "must add up to 1"),
        ({"states.IA.infectivity": 0.5}, "each of theta and omega"),
        ({"r0": 9.0}, "no coefficients give"),
    ],
)
def test_unsound_diseases_are_refused(values, message):
    with refused(message):
        model_of(town("georgia").with_values({f"model.{path}": value for path, value in values.items()}))
