import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.calibration._diagnostics import collinearity_index
from abm.calibration._priors import Parameter
from abm.experiment import Prior
from abm.report import finding
from abm.results import RunTables
from experiments.validation.fits import mgh_state
from tests.helpers import assert_same_tables, refused, town

R0, CUT = "model.r0", "interventions.cut.level"
NO_EFFECT = "model.ward_days"
BUDGETS = {
    "sobol": {"samples": 2048},
    "smc": {"samples": 128},
    "ensemble": {"samples": 128},
    "nelder-mead": {"starts": 24},
    "annealing": {"starts": 24, "evaluations": 300},
}
MODEL = abm.Experiment(
    region="MA",
    days=60,
    model={"preset": "mgh"},
    interventions={"cut": {"type": "contact_reduction", "level": 0.5, "first_day": 30}},
)


def cases_file(write, truth, seed):
    """Negative-binomial daily cases, newest first."""
    daily = abm.run(MODEL, set=truth).daily[1:]
    cases = np.random.default_rng(seed).negative_binomial(10, 10 / (10 + daily["new_cases"]))
    return write(pd.DataFrame({"date": daily["date"], "new_cases": cases})[::-1].to_csv(index=False))


def fit(file, parameters, *, out=None, target=(), **settings):
    targets = [{"measure": "new_cases", "data": "cases", "likelihood": "negative-binomial"} | dict(target)]
    values = {"data.cases": file, "replicates": 8, "fit": {"parameters": parameters, "targets": targets} | settings}
    return abm.fit(MODEL, set=values, out=out)


def mean_and_sd(fits, path):
    mean = np.average(fits[path], weights=fits["weight"])
    return mean, np.sqrt(np.average((fits[path] - mean) ** 2, weights=fits["weight"]))


@pytest.mark.parametrize(("seed", "method"), list(enumerate(BUDGETS)))
def test_each_method_recovers_the_truth_and_a_parameter_with_no_effect_keeps_its_prior(write, seed, method):
    random = np.random.default_rng(seed)
    truth = {R0: random.uniform(2.1, 2.7), CUT: random.uniform(0.35, 0.65)}
    priors = {R0: [2.0, 2.8], CUT: [0.3, 0.7], NO_EFFECT: [4.0, 16.0]}
    results = fit(cases_file(write, truth, seed), priors, method=method, **BUDGETS[method])
    fits = results.table("fits")
    assert mean_and_sd(fits, R0)[0] == pytest.approx(truth[R0], abs=0.12)  # four posterior standard deviations
    assert mean_and_sd(fits, CUT)[0] == pytest.approx(truth[CUT], abs=0.08)
    size = results.provenance["fit"]["effective_sample_size"]
    assert size > 15
    mean, sd = mean_and_sd(fits, NO_EFFECT)
    assert mean == pytest.approx(10, abs=3 * 3.46 / np.sqrt(size))
    assert sd == pytest.approx(3.46, rel=0.25)
    uninformed = [text for text in results.provenance["fit"]["warnings"] if text.startswith("No target informs")]
    assert [text.split(":")[0] for text in uninformed] == [f"No target informs {NO_EFFECT}"]
    assert not results.provenance["fit"]["misses"]
    assert any("ensemble method" in note for note in results.provenance["notes"]) == (method == "ensemble")


def test_smc_gives_the_exact_posterior_where_one_sobol_pass_collapses(write):
    file = cases_file(write, {R0: 2.4}, 7)
    exact = mean_and_sd(fit(file, {R0: [2.2, 2.6]}, method="sobol", samples=256).table("fits"), R0)
    wide = {R0: {"distribution": "log-uniform", "range": [0.1, 20.0]}}
    collapsed = fit(file, wide, method="sobol", samples=128)
    assert "effective sample size is only" in collapsed.provenance["fit"]["warnings"][0]
    mean, sd = mean_and_sd(fit(file, wide, method="smc", samples=128).table("fits"), R0)
    assert mean == pytest.approx(exact[0], abs=0.4 * exact[1])
    assert sd == pytest.approx(exact[1], rel=0.25)


def test_the_score_is_the_log_likelihood_and_a_bound_is_warned_of(write):
    file = cases_file(write, {R0: 2.4}, 1)
    results = fit(file, {R0: [1.0, 2.0]}, method="nelder-mead", starts=2)
    best = results.table("fits").iloc[0]
    expected = abm.run(MODEL, set={R0: best[R0]}).daily["new_cases"][1:]
    log_likelihood = stats.nbinom.logpmf(pd.read_csv(file)["new_cases"][::-1], 10, 10 / (10 + expected)).sum()
    assert best["score"] == pytest.approx(log_likelihood, rel=0.002)
    assert "upper bound" in results.provenance["fit"]["warnings"][0]


@pytest.mark.parametrize(
    ("path", "prior", "end"),
    [
        ("interventions.cut.first_day", [34, 41], "lower"),
        (CUT, [0.4, 0.42], "upper"),
        (CUT, {"distribution": "beta", "a": 3, "b": 20}, None),
        (CUT, [0.3, 0.95], None),
    ],
)
def test_only_values_that_pile_up_against_an_end_of_their_range_are_warned_of(write, path, prior, end):
    warnings = fit(cases_file(write, {}, 3), {path: prior}, samples=128).provenance["fit"]["warnings"]
    assert [text.split(" bound")[0].split()[-1] for text in warnings if " bound " in text] == [end] * bool(end)


@pytest.mark.parametrize("likelihood", ["negative-binomial", "least-squares"])
def test_a_fit_that_misses_a_target_says_so_first_and_so_does_a_run_that_uses_it(write, likelihood):
    census = abm.run(MODEL, set={R0: 1.2}).daily[["date", "hospitalized"]].round({"hospitalized": 0})
    beds = write(census.to_csv(index=False), "beds.csv")
    targets = [
        {"measure": "new_cases", "data": "cases", "weight": 100.0},
        {"measure": "hospitalized", "data": "beds", "likelihood": likelihood, "weight": 1e-9},
    ]
    settings = {"samples": 32, "parameters": {R0: [1.0, 3.0]}, "targets": targets}
    fitted = abm.fit(MODEL, set={"data": {"cases": cases_file(write, {R0: 2.4}, 1), "beds": beds}, "fit": settings})
    assert len(fitted.provenance["fit"]["misses"]) == 1
    for results in (fitted, abm.run(MODEL, set={"fitted": fitted})):
        assert finding(RunTables(results.folder))[0].startswith("The fit misses its target hospitalized (data.beds)")


@pytest.mark.parametrize(
    ("prior", "low", "high", "median"),
    [
        # So far out, the tail is exponential, with a scale of sd^2 over the distance from the mean.
        ({"distribution": "normal", "mean": 0, "sd": 1}, 50, 60, 50 + np.log(2) / 50),
        ({"distribution": "normal", "mean": 0, "sd": 1}, -60, -50, -50 - np.log(2) / 50),
        ({"distribution": "lognormal", "median": 1, "log_sd": 0.02}, np.e, 9, np.exp(1 + 0.02 * np.log(2) / 50)),
    ],
)
def test_a_prior_whose_range_is_far_in_its_tail_keeps_to_the_near_end(prior, low, high, median):
    parameter = Parameter("x", Prior(**prior), low, high, whole=False, knot_days=())
    assert parameter.value(np.array([0.5])) == pytest.approx(median, rel=1e-6)


def test_the_noise_of_a_target_is_fitted_under_the_default_likelihood_but_not_by_the_ensemble(write):
    file, noise = (
        cases_file(write, {}, 2),
        {"fit.targets.0.dispersion": {"distribution": "log-uniform", "range": [1.0, 99.0]}},
    )
    targets = [{"measure": "new_cases", "data": "cases"}]
    mean, sd = mean_and_sd(fit(file, noise, targets=targets, samples=32).table("fits"), "fit.targets.0.dispersion")
    assert abs(mean - 10) < 3 * sd < 10
    with refused("cannot fit the noise", 'method = "smc"'):
        fit(file, noise, method="ensemble")
    with refused("fit.targets.0.dispersion", "relative-error"):
        fit(file, noise, targets=targets, method="annealing")


def test_positivity_gives_the_reporting_factor(write):
    daily = abm.run(MODEL).daily[1:]
    positive = np.random.default_rng(1).binomial(20_000, 0.3 * daily["new_cases"] / 20_000)
    file = write(pd.DataFrame({"date": daily["date"], "new_cases": positive, "new_tests": 20_000}).to_csv(index=False))
    results = fit(file, {"fit.targets.0.reporting": [0.01, 1.0]}, target={"likelihood": "binomial"}, samples=32)
    assert mean_and_sd(results.table("fits"), "fit.targets.0.reporting")[0] == pytest.approx(0.3, abs=0.01)


def test_a_fit_resumes_and_its_sets_carry_their_uncertainty_into_later_runs(write, tmp_path):
    file = cases_file(write, {R0: 2.4}, 1)
    first = fit(file, {R0: [2.0, 2.8]}, samples=32)
    fit(file, {R0: [2.0, 2.8]}, samples=32, out=tmp_path / "fit")
    again = fit(file, {R0: [2.0, 2.8]}, samples=32, out=tmp_path / "fit")
    assert again.provenance["tasks"]["run"] == 0
    assert_same_tables(first, again)
    later = abm.run(MODEL, set={"fitted": again, "replicates": 8}).daily
    pd.testing.assert_frame_equal(later, again.daily)
    assert later.query("day == 59")["dead"].nunique() > 4


def test_an_agent_model_is_fitted_to_another_runs_folder():
    experiment = town(days=50, replicates=1, seeding={"initial_infections": 10_000})
    data = abm.run(experiment, set={"seed": 99, "model.transmissibility": 0.8})
    settings = {
        "method": "sobol",
        "samples": 32,
        "parameters": {"model.transmissibility": [0.4, 1.4]},
        "targets": [{"measure": "new_infections", "data": "cases", "every_days": 7}],
    }
    fits = abm.fit(experiment, set={"data.cases": data, "fit": settings}).table("fits")
    assert mean_and_sd(fits, "model.transmissibility")[0] == pytest.approx(0.8, abs=0.1)


def test_the_collinearity_index_of_two_columns_at_an_angle():
    columns = np.array([[3.0, np.cos(0.2)], [0.0, np.sin(0.2)]])
    assert collinearity_index(columns) == pytest.approx(1 / np.sqrt(1 - np.cos(0.2)))


@pytest.mark.parametrize(
    ("parameters", "target", "message"),
    [
        ({"seed": [1, 100]}, {}, "never fitted"),
        ({"model.R0": [1.0, 2.0]}, {}, "Did you mean 'r0'"),
        ({CUT: [0.5, 1.5]}, {}, "out of range"),
        ({R0: [2.0, 1.0]}, {}, "from low to high"),
        ({R0: [1.0, 2.0]}, {"first_day": 100}, "none within days"),
        ({R0: [1.0, 2.0]}, {"measure": "new_symptomatic"}, "this model has no"),
    ],
)
def test_bad_fits_are_refused(write, parameters, target, message):
    with refused(message):
        fit(cases_file(write, {}, 1), parameters, target=target)


def test_mgh_follows_michigans_deaths_and_beds(surveillance):
    curves = mgh_state("MI", starts=1).table("fit_curves").eval("ratio = mean / observed").set_index("measure")
    assert (curves.loc["dead", "ratio"] - 1).abs().mean() < 0.25
    assert 1 / 1.5 < curves.loc["hospitalized", "ratio"].iloc[-1] < 1.5


def test_colorado_refits_its_hospital_census(surveillance):
    values = {"data.hospital": surveillance / "hospital/co_curve_fitting_data_07_07.csv", "fit.starts": 4}
    results = abm.fit("colorado-2020", set=values)
    assert np.sqrt(results.table("fit_curves").eval("(mean - observed) ** 2").mean()) <= 48
    assert len(results.table("collinearity")) == 2**4 - 1
