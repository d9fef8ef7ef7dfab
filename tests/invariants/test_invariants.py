"""Generated experiments keep every invariant. experiments/validation/invariants.py tries many more."""

import pytest

import abm
from abm.biology import Biology
from abm.interventions import Seeding
from abm.model import Outputs
from abm.results import MEASURES
from tests.helpers import daily_of
from tests.invariants.checks import check_comparison, check_everything, check_following
from tests.invariants.experiments import AGENT_PRESETS, KINDS, PRESETS, generated, keys_of, sharing_populations


@pytest.fixture(autouse=True)
def _share_populations():
    with sharing_populations():
        yield


FOLLOWED_MEASURES = {"reported", "transmission_multiplier"}


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset(preset):
    check_everything(*generated(PRESETS.index(preset), [preset], twin=False))


@pytest.mark.parametrize("number", range(len(KINDS)), ids=[kind.rpartition(":")[2] for kind in KINDS])
def test_two_of_every_type_of_intervention(number):
    kind, preset = list(KINDS)[number], AGENT_PRESETS[number % len(AGENT_PRESETS)]
    case = generated(100 + number, [preset], [kind, kind], twin=False)
    assert [table["type"] for table in case.document["interventions"].values()].count(kind) >= 2
    check_everything(*case)


@pytest.mark.parametrize("preset", AGENT_PRESETS)
def test_following_the_data(preset):
    daily = check_following(*generated(500 + AGENT_PRESETS.index(preset), [preset], twin=False))
    assert set(daily) >= FOLLOWED_MEASURES


@pytest.mark.parametrize("number", range(200, 204))
def test_the_twin(number):
    check_everything(*generated(number, ["georgia"], twin=True))


@pytest.mark.parametrize("number", range(300, 302))
def test_comparisons(number):
    check_comparison(*generated(number, ["georgia"], twin=True))


@pytest.mark.parametrize("schema", [*KINDS.values(), Biology, Seeding, Outputs], ids=lambda schema: schema.__name__)
def test_the_generator_has_values_for_every_key(schema):
    assert any(keys_of(schema))


def test_a_key_of_an_unknown_kind_is_not_passed_over():
    class Labelled(abm.Policy):
        label: str = ""

    with pytest.raises(LookupError, match="label"):
        keys_of(Labelled)


def test_the_generator_reaches_every_measure():
    document = generated(400, ["covid"], list(KINDS), twin=False).document
    document["model"]["immunity_lasts"] = {"distribution": "fixed", "mean": 10}
    daily = daily_of(abm.Experiment(**document))
    assert [name for name in MEASURES if name not in (*daily, *FOLLOWED_MEASURES)] == []
