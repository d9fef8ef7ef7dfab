"""The twin with immunity: against closed forms, against the plain twin, and against well-mixed agents."""

import numpy as np
import pytest
from scipy.optimize import brentq

import abm
from abm.results import COMPARTMENTS
from tests.helpers import daily_of, model_of, refused, town

PEOPLE = 30_000
WANING = {"distribution": "exponential", "mean": 120}


def mixed(path, *, twin=True, days=400, model=None, seeding=None, **settings):
    return abm.Experiment(
        days=days,
        population={"path": path},
        model={"preset": "fred", "transmissibility": 0.9, "twin": twin} | (model or {}),
        seeding={"initial_infections": 0.01 if twin else 150} | (seeding or {}),
        **settings,
    )


def shots(**keys):
    return {"shots": {"type": "vaccination", "vaccine": "a"} | keys}


@pytest.fixture(scope="module")
def r0(well_mixed):
    size = daily_of(mixed(well_mixed))["cumulative_infections"][-1] / PEOPLE
    return -np.log1p(-size) / size


@pytest.mark.parametrize(("share", "efficacy"), [(0.5, 0.6), (0.2, 0.9), (0.9, 0.3)])
@pytest.mark.parametrize("kind", ["prior", "all-or-nothing", "leaky"])
def test_final_sizes_follow_their_equations(well_mixed, r0, kind, share, efficacy):
    if kind == "prior":
        daily = daily_of(mixed(well_mixed, days=900, seeding={"initial_immune": share * efficacy}))
    else:
        vaccines = {"vaccines": {"a": {"mechanism": kind, "infection": efficacy}}}
        daily = daily_of(mixed(well_mixed, days=900, model=vaccines, interventions=shots(level=share)))
        assert daily["vaccinated"][0] / PEOPLE == pytest.approx(share, abs=0.012)  # one draw of 30,000 people
        share = daily["vaccinated"][0] / PEOPLE

    def infected(size):
        if kind == "leaky":
            return -(1 - share) * np.expm1(-r0 * size) - share * np.expm1(-(1 - efficacy) * r0 * size)
        return -(1 - share * efficacy) * np.expm1(-r0 * size)

    expected = brentq(lambda size: infected(size) - size, 1e-3, 1)
    assert daily["cumulative_infections"][-1] / PEOPLE == pytest.approx(expected, abs=1e-4)


def test_with_waning_the_susceptible_share_settles_at_one_over_r0(well_mixed, r0):
    daily = daily_of(mixed(well_mixed, days=1200, model={"immunity_lasts": WANING}))
    # It is counted after the day's infections, which are drawn from half a day's more.
    assert (daily["susceptible"][-1] + daily["new_infections"][-1] / 2) / PEOPLE == pytest.approx(1 / r0, abs=0.002)


def test_a_variant_grows_as_the_original_would_at_its_transmissibility(well_mixed):
    variants = {
        "variants": {"b": {"relative_transmissibility": 1.4, "imports_per_day": {"steps": [[0, 1e-13], [1, 0]]}}}
    }
    outcome = model_of(mixed(well_mixed, days=70, model=variants, seeding={"initial_infections": 1e-13})).simulate(0)
    growth = np.log(np.divide(*outcome.breakdowns["by_variant"].values[[-1, -2], :, 0]))
    by_lag = model_of(mixed(well_mixed))._offspring[:, 4].sum(axis=(1, 2, 3))
    lotka = [brentq(lambda rate, k=k: k * by_lag @ np.exp(-rate * np.arange(len(by_lag))) - 1, 0, 1) for k in (1, 1.4)]
    assert growth == pytest.approx(lotka, rel=0.002)


def test_a_vaccine_that_does_nothing_leaves_the_plain_twin():
    masks = {"masks": {"type": "masks", "level": 0.3, "first_day": 20}}
    plain = daily_of(town(model={"twin": True}, interventions=masks))
    model = {"twin": True, "vaccines": {"a": {"infection": 0}}}
    daily = daily_of(town(model=model, interventions=masks | shots(level={"ramp": [[0, 0], [90, 0.8]]})))
    for name, values in plain.items():
        np.testing.assert_allclose(daily[name], values, rtol=1e-7, atol=1e-6, err_msg=name)


VACCINE = {
    "infection": 0.4,
    "symptoms": 0.7,
    "admission": 0.8,
    "transmission": 0.3,
    "delay_days": 10,
    "lasts": WANING,
    "later_doses": [{"after_days": 28, "uptake": 0.6, "infection": 0.7, "symptoms": 0.85, "admission": 0.9}],
}
ESCAPING = {"relative_severity": 2, "immune_escape": 0.6, "imports_per_day": {"steps": [[90, 10], [100, 0]]}}
CASES = {
    "leaky": {"model": {"vaccines": {"a": VACCINE}}, "interventions": shots(doses_per_day=500, refusal=0.2)},
    "all or nothing": {
        "model": {"vaccines": {"a": VACCINE | {"mechanism": "all-or-nothing"}}},
        "interventions": shots(level={"ramp": [[0, 0.2], [60, 0.8]]}),
    },
    "triggered": {
        "model": {"vaccines": {"a": {"infection": 0.8}}},
        "interventions": shots(doses_per_day=400, start_when={"measure": "cumulative_infections", "above": 2000}),
    },
    "endemic": {
        "model": {
            "immunity_lasts": {"distribution": "gamma", "mean": 150, "shape": 3},
            "reinfection": {"symptoms": 0.5, "admission": 0.3, "transmission": 0.9},
            "seasonality": {"sine": 0.3, "peak_day": 200},
            "variants": {"b": ESCAPING},
        },
        "seeding": {"initial_immune": 0.2, "recent": {"infections_per_day": 60, "growth_per_day": 0.05}},
    },
}


@pytest.fixture(scope="module")
def admission_error(well_mixed):
    """The twin measures the chance of admission on a sample of index cases, with a standard error of 2%."""
    model, twin = model_of(mixed(well_mixed, twin=False)), daily_of(mixed(well_mixed))
    runs = [model.simulate(replicate).daily for replicate in range(25)]
    agents = sum(run["new_admissions"].sum() for run in runs) / sum(run["new_infections"].sum() for run in runs)
    return twin["new_admissions"].sum() / twin["new_infections"].sum() / agents


@pytest.mark.parametrize("case", CASES)
def test_the_twin_agrees_with_well_mixed_agents(well_mixed, admission_error, case):
    keys = CASES[case] | {"days": 250, "seeding": {"initial_infections": 150} | CASES[case].get("seeding", {})}
    model, twin = model_of(mixed(well_mixed, twin=False, **keys)), daily_of(mixed(well_mixed, **keys))
    runs = [model.simulate(replicate).daily for replicate in range(25)]
    np.testing.assert_allclose(sum(twin[name] for name in COMPARTMENTS), PEOPLE, rtol=1e-6)
    twin["new_admissions"] = twin["new_admissions"] / admission_error
    flows = {"new_infections", "new_symptomatic", "new_admissions", "new_reinfections", "new_doses"} & set(runs[0])
    for name in flows:
        agents = np.mean([run[name] for run in runs], axis=0).cumsum()
        # The agents' weekly rhythm, and their chance, leave the plain twin about this far off too.
        assert np.abs(twin[name].cumsum() - agents).max() < 0.04 * agents[-1], name
        assert twin[name].sum() == pytest.approx(agents[-1], rel=0.02), name


def test_an_introduction_falls_in_its_age_band():
    seeding = {"initial_infections": 0, "introductions": [{"day": 2, "people": 100, "ages": [70, 79]}]}
    by_age = model_of(town(days=3, model={"twin": True}, seeding=seeding)).simulate(0).breakdowns["by_age"]
    assert by_age.values[2, :, 0] == pytest.approx([0] * 7 + [100, 0])


def test_it_still_refuses_an_order_for_a_kind_of_people():
    with refused("who"):
        order = {"type": "masks", "who": "pupils"}
        model_of(town(model={"twin": True}, seeding={"initial_immune": 0.1}, interventions={"masks": order}))


@pytest.mark.parametrize("supply", [{}, {"doses_per_day": 4000}])
def test_a_campaign_changes_nothing_at_level_0_or_before_it_starts(supply):
    def infections(interventions):
        model = {"twin": True, "vaccines": {"a": {"infection": 0.6}}}
        return daily_of(town(days=50, model=model, interventions=interventions))["new_infections"]

    usual = infections({})
    np.testing.assert_allclose(infections(shots(level=0.0, **supply)), usual, rtol=1e-9)
    later = infections(shots(first_day=10, **supply))
    np.testing.assert_allclose(later[:10], usual[:10], rtol=1e-9)
    assert later.sum() < usual.sum()
