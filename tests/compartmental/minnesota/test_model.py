import numpy as np
import pytest

from experiments.validation import compartmental as reference
from tests.compartmental.helpers import experiment
from tests.helpers import assert_same, daily_of, model_of


def test_minnesota_matches_the_authors_program(shared):
    assert max(reference.minnesota_errors(shared).values()) < 1e-3


def test_minnesotas_published_figures_come_out(shared):
    assert list(reference.minnesota_published(shared).values()) == [29_030, 28_231, 69.7]


def test_minnesotas_default_initial_state_is_the_authors(shared):
    ours, theirs = (
        model_of(experiment, "scenario4").initial.reshape(-1, 2, 9).sum(axis=1)
        for experiment in ("minnesota-scenarios", reference.minnesota(shared))
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_minnesotas_default_contacts_are_reciprocal_and_give_nearly_the_authors_deaths():
    model = model_of("minnesota-scenarios", "scenario4")
    pairs = model.contacts * model.initial.reshape(-1, 9).sum(axis=0)[:, None]
    np.testing.assert_allclose(pairs, pairs.T, rtol=1e-6)
    np.testing.assert_allclose(model.contacts.sum(axis=1), [11.8, 20.5, 15.2, 15.5, 15.5, 11.8, 5.9, 4.5, 4.0])
    assert model.simulate(0).daily["dead"][-1] == pytest.approx(29_383, rel=0.1)


def test_minnesotas_beta_follows_from_the_growth_rate_r0(shared):
    given = reference.minnesota(shared).with_values({"model.r0": 3.86})
    assert model_of(given, "scenario1").beta == pytest.approx(0.0295, rel=0.003)


def test_minnesotas_stay_at_home_overrides_distancing_even_when_it_is_weaker():
    home, distancing = {"type": "shelter_in_place", "level": 0.2}, {"type": "contact_reduction", "level": 0.6}
    assert_same(
        daily_of(experiment("minnesota", interventions={"home": home})),
        daily_of(experiment("minnesota", interventions={"home": home, "distancing": distancing})),
    )
