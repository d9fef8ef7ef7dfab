import numpy as np
import pytest

import abm
from abm.results import COMPARTMENTS, weekly_mean
from tests.helpers import daily_of, model_of, town

WELL_MIXED = {
    "fred": {"preset": "fred", "transmissibility": 0.6},
    "georgia": {"preset": "georgia", "r0": 1.8, "gamma": 1.0, "delta": 1.0},
}
ORDERS = {
    "masks": {"type": "masks", "level": 0.2, "first_day": 20},
    "distancing": {"type": "contact_reduction", "level": 0.1, "first_day": 10},
}


@pytest.mark.parametrize("preset", WELL_MIXED)
@pytest.mark.parametrize("interventions", [{}, ORDERS])
def test_the_twin_agrees_with_well_mixed_agents(well_mixed, preset, interventions):
    experiment = abm.Experiment(
        days=300,
        population={"path": well_mixed},
        model=WELL_MIXED[preset],
        seeding={"initial_infections": 150},
        interventions=interventions,
    )
    model = model_of(experiment)
    agents = np.mean([model.simulate(replicate).daily["new_infections"] for replicate in range(60)], axis=0)
    twin = daily_of(experiment.with_values({"model.twin": True}))["new_infections"]
    assert agents.sum() > 6000
    assert abs(twin.sum() - agents.sum()) / 30_000 < 0.02
    assert abs(weekly_mean(twin).argmax() - weekly_mean(agents).argmax()) <= 3


def test_the_twin_conserves_people_and_closes_schools_on_the_day():
    daily = daily_of(town(model={"twin": True}, interventions={"schools": {"type": "school_closure", "first_day": 20}}))
    totals = sum(daily[name] for name in COMPARTMENTS)
    np.testing.assert_allclose(totals, totals[0], rtol=1e-9)
    assert daily["new_infections_school"][19] > 0 == daily["new_infections_school"][20:].sum()


@pytest.mark.parametrize("preset", ["fred", "georgia-as-run"])
@pytest.mark.parametrize(
    ("order", "setting"),
    [
        ({"type": "workplace_closure"}, "work"),
        ({"type": "shelter_in_place", "places": ["household"], "ages": [20]}, "household"),
        ({"type": "shelter_in_place", "counties": ["New Castle"], "ages": [20]}, "community"),
    ],
)
def test_the_twin_cuts_a_days_infections_as_the_agents_do(preset, order, setting):
    def infections(level, twin):
        keys = {"days": 7, "model": {"twin": twin}, "seeding": {"initial_infections": 20_000}}
        model = model_of(town(preset, interventions={"x": order | {"level": level, "first_day": 4}}, **keys))
        return sum(
            model.simulate(replicate).daily[f"new_infections_{setting}"][4] for replicate in range(1 if twin else 150)
        )

    agents, twin = (infections(0.5, twin) / infections(0, twin) for twin in (False, True))
    assert agents == pytest.approx(twin, abs=0.05)


def _infections_under(**orders):
    return daily_of(town(model={"twin": True}, days=60, interventions=orders))["new_infections"]


def test_orders_that_share_their_compliers_give_each_the_best_that_they_comply_with():
    cloth, respirators = ({"type": "masks", "level": a, "efficacy": b} for a, b in ((0.8, 0.25), (0.2, 0.75)))
    mean = {"type": "masks", "efficacy": 0.2 * 0.75 + 0.6 * 0.25}
    np.testing.assert_allclose(_infections_under(a=cloth, b=respirators), _infections_under(a=mean), rtol=1e-9)


@pytest.mark.parametrize("name", ["a", "z"])
@pytest.mark.parametrize(("level", "tolerance"), [(0.0, 0.0), (1e-6, 1e-4)])
def test_a_second_rota_that_hardly_any_school_follows_changes_hardly_anything(name, level, tolerance):
    halves, fifths = {"type": "cohorts", "groups": 2}, {"type": "cohorts", "groups": 5, "level": level}
    both = _infections_under(m=halves, **{name: fifths})
    np.testing.assert_allclose(both, _infections_under(m=halves), rtol=tolerance)
