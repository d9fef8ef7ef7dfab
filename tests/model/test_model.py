"""Users' own models."""

import numpy as np
import pytest

import abm
from abm.calibration.comparison._figures import growth_rate
from tests.helpers import assert_same_tables, daily_of, refused, two_scenarios

SIR = """import numpy as np
import abm

class Sir(abm.Model):
    r0: float = 2.0
    infectious_days: float = 5.0

    def simulate(self, setup):
        susceptible, infectious, rows = setup.people, 0.0, []
        for day in range(setup.days):
            force = setup.contacts[day] * self.r0 / self.infectious_days * infectious / setup.people
            new = min(susceptible, susceptible * -np.expm1(-force) + setup.imports[day])
            susceptible, infectious = susceptible - new, infectious * (1 - 1 / self.infectious_days) + new
            rows.append((susceptible, infectious))
        return dict(zip(["susceptible", "infectious"], np.transpose(rows)))
"""


class Coin(abm.Model):
    stochastic = True
    mean: float = 20.0

    def simulate(self, setup):
        deaths = setup.random.poisson(self.mean * setup.contacts)
        return {"new_infections": 10.0 * deaths, "new_deaths": deaths}


def using(preset, **settings):
    usual = {"region": "DE", "start": "2020-03-02", "days": 200, "seeding": {"initial_infections": 10}}
    return abm.Experiment(**usual | settings, model={"preset": preset})


@pytest.fixture
def sir(write):
    return f"{write(SIR, 'sir.py')}:Sir"


def test_a_model_in_a_file_runs_sweeps_and_reports(sir, tmp_path):
    scenarios = {"none": {}, "cut": {"interventions": {"cut": {"type": "contact_reduction", "level": 0.25}}}}
    results = abm.run(
        using(sir, scenarios=scenarios, days=400),
        set={"sweep.parameters": {"model.r0": [1.5, 2.0]}},
        out=tmp_path / "run",
    )
    attack = results.summary.set_index(["scenario", "model.r0"])["attack_rate"]
    assert attack["none", 2.0] == pytest.approx(0.7968, abs=1e-3)  # z = 1 - exp(-2 z)
    assert attack["cut", 2.0] == pytest.approx(attack["none", 1.5])
    assert "deaths" not in results.summary
    assert (tmp_path / "run/report.html").exists()


def test_it_is_fitted_to_the_agents_and_recovers_their_growth_rate(sir, well_mixed):
    model = {"preset": "fred", "transmissibility": 0.6}
    agents = abm.run(
        abm.Experiment(population={"path": well_mixed}, model=model, seeding={"initial_infections": 60}, replicates=10)
    )
    target = {"measure": "new_infections", "data": "agents", "likelihood": "poisson", "first_day": 5}
    ranges = {"model.r0": [1.0, 4.0], "model.infectious_days": [2.0, 12.0], "seeding.initial_infections": [1.0, 500.0]}
    fit = {"method": "nelder-mead", "starts": 2, "evaluations": 300, "targets": [target], "parameters": ranges}
    sized = sir.replace("sir.py", "sized.py")
    with open(sized.rpartition(":")[0], "w") as file:  # noqa: PTH123
        file.write(SIR.replace("    r0:", "    population: float = 30_000\n    r0:"))
    fitted = abm.fit(using(sized, data={"agents": agents}, fit=fit, replicates=1))
    theirs, ours = (
        growth_rate(run.daily.groupby("day")["new_infections"].mean().to_numpy()) for run in (agents, fitted)
    )
    assert ours == pytest.approx(theirs, rel=0.15)


def test_a_stochastic_model_has_paired_replicates_and_forecasts(write):
    experiment = using(Coin, replicates=4, days=60, scenarios={"a": {}, "b": {"seeding": {"initial_infections": 5}}})
    results = abm.run(experiment, workers=1)
    assert_same_tables(results, abm.run(experiment, workers=2))
    assert results.table("replicates")["deaths"].nunique() == 4
    dates = np.datetime64("2020-03-02") + np.arange(50)
    deaths = write("date,new_deaths\n" + "".join(f"{date},{9 + day % 3}\n" for day, date in enumerate(dates)))
    fit = {
        "method": "ensemble",
        "samples": 16,
        "rounds": 3,
        "targets": [{"measure": "new_deaths", "data": "deaths"}],
        "parameters": {"model.mean": [1.0, 50.0]},
    }
    forecast = abm.forecast(using(Coin, data={"deaths": deaths}, fit=fit, replicates=2), as_of="2020-04-20").table(
        "forecast"
    )
    assert forecast.query("target == 'inc death' and output_type_id == 0.5")["value"].between(50, 95).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("self.r0 /", "self.r_0 /", "sir.py, line 11: AttributeError"),
        ("range(setup.days)", "range(9)", "Give one for each of the 200 days"),
        ('"susceptible", "infectious"', '"s", "i"', "neither 'new_infections' nor 'susceptible'"),
        ("rows.append((susceptible,", "rows.append((-susceptible,", "Keep it to 0 or more"),
        ("+ setup.imports[day]", "+ setup.random.random()", "stochastic = True"),
        ("def simulate", "def run", "no method simulate"),
    ],
)
def test_a_models_mistakes_are_reported(write, old, new, message):
    with refused(message):
        daily_of(using(f"{write(SIR.replace(old, new), 'sir.py')}:Sir"))


def test_a_stochastic_model_is_not_taken_for_agents():
    class Sized(Coin):
        population: float = 1e5

    assert len(abm.run(abm.Experiment(start="2020-03-02", days=20, model={"preset": Sized})).summary) == 1
    with refused("compare starts from an agent model"):
        abm.compare(using(Coin))


@pytest.mark.filterwarnings("ignore:Field name")
def test_a_field_may_not_take_the_name_of_a_method(write):
    with refused("has a field 'varies'", "Rename it"):
        using(f"{write(SIR.replace('infectious_days', 'varies'), 'sir.py')}:Sir")


def test_it_refuses_what_it_does_not_honour(sir):
    with refused("Sir cannot honour school_closure"):
        daily_of(using(sir, interventions={"x": {"type": "school_closure"}}))
    with refused("start_when", "has no triggers"):
        daily_of(
            using(
                sir,
                interventions={"x": {"type": "contact_reduction", "start_when": {"measure": "infectious", "above": 1}}},
            )
        )
    with refused("model.r1", "infectious_days, r0"):
        using(sir).with_values({"model.r1": 2})


def test_it_joins_a_comparison(sir):
    results = abm.compare(two_scenarios(days=90, replicates=2, compare={"models": [sir], "fit_until": 89}))
    attack = results.table("comparison").set_index(["model", "scenario"])["attack_rate"]
    assert attack["Sir", "open"] == pytest.approx(attack["agents", "open"], abs=0.05)
    assert attack["Sir", "closed"] < attack["Sir", "open"]
    assert {"r0", "infectious_days"} <= set(results.provenance["comparison"]["models"]["Sir"]["fitted"])
    assert "Sir" in results.report().read_text(encoding="utf-8")
    with refused("compare.models", "Did you mean 'colorado'"):
        abm.compare(two_scenarios(compare={"models": ["colorada"]}))


def _fragile(write, error):
    """The model, with a line 9 that raises this error when r0 is over 2.5."""
    line = f"        if self.r0 > 2.5: raise {error}\n        susceptible, infectious, rows"
    return f"{write(SIR.replace('        susceptible, infectious, rows', line), 'fragile.py')}:Sir"


def test_an_error_in_its_code_stops_a_fit_a_search_and_a_comparison(sir, write):
    preset, message = _fragile(write, "KeyError('k')"), "fragile.py, line 9: KeyError"
    truth, targets = abm.run(using(sir, days=40)), [{"measure": "new_infections", "data": "truth"}]
    fit = {"samples": 16, "parameters": {"model.r0": [1.0, 3.0]}, "targets": targets}
    with pytest.raises(abm.InputError, match=rf"{message}.*trying model.r0 = 2\.[5-9]") as raised:
        abm.fit(using(preset, days=40, data={"truth": truth}, fit=fit))
    assert isinstance(raised.value.__cause__, KeyError)
    with refused(message):
        abm.compare(two_scenarios(days=40, replicates=1, compare={"models": [preset]}))
    text = SIR.replace("rows.append(", "assert setup.contacts[day] > 0.15; rows.append(")
    cut = {"cut": {"type": "contact_reduction", "level": 0.1}}
    search = {"minimize": "infections", "parameters": {"interventions.cut.level": [0.0, 0.9]}}
    with refused("strict.py, line 14: AssertionError"):
        abm.optimize(using(f"{write(text, 'strict.py')}:Sir", days=40, interventions=cut, optimize=search))


def test_a_fit_counts_the_points_that_its_model_refuses_also_when_resumed(sir, write, tmp_path):
    preset, truth = _fragile(write, "abm.InputError('r0 is too high.')"), abm.run(using(sir, days=40))
    targets = [{"measure": "new_infections", "data": "truth"}]
    fit = {"method": "sobol", "samples": 32, "parameters": {"model.r0": [1.0, 3.0]}, "targets": targets}
    for _ in range(2):
        results = abm.fit(using(preset, days=40, data={"truth": truth}, fit=fit), out=tmp_path / "fit")
        assert any(
            "refused 8 of the 32 points" in note and "r0 is too high" in note for note in results.provenance["notes"]
        )
