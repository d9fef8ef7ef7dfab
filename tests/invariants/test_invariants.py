"""Generated experiments keep every invariant. experiments/validation/invariants.py tries many more."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st

import abm
from abm.agents.engine import MEASURES
from abm.biology import Biology
from abm.interventions import Seeding
from abm.model import Outputs
from tests.helpers import daily_of
from tests.invariants.checks import check_comparison, check_everything
from tests.invariants.experiments import AGENT_PRESETS, KINDS, PRESETS, experiments, keys_of, with_one_more


def check_some(examples, cases, check=check_everything):
    """Shrinking a whole experiment would take minutes, and each is small enough to read as it is."""

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(cases)
    def holds(case):
        check(*case)

    holds()


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset(preset):
    check_some(2, with_one_more(experiments([preset], twin=False)))


@pytest.mark.parametrize("number", range(len(KINDS)), ids=[kind.rpartition(":")[2] for kind in KINDS])
def test_two_of_every_type_of_intervention(number):
    kind, preset = list(KINDS)[number], AGENT_PRESETS[number % len(AGENT_PRESETS)]

    def check(document, extended, stops):
        assert [table["type"] for table in document["interventions"].values()].count(kind) >= 2
        check_everything(document, extended, stops)

    check_some(2, with_one_more(experiments([preset], [kind, kind], twin=False)), check)


def test_the_twin():
    check_some(4, with_one_more(experiments(["georgia"], twin=True)))


def test_comparisons():
    check_some(2, with_one_more(experiments(["georgia"], twin=True)), check_comparison)


@pytest.mark.parametrize("schema", [*KINDS.values(), Biology, Seeding, Outputs], ids=lambda schema: schema.__name__)
def test_the_generator_has_values_for_every_key(schema):
    assert any(keys_of(schema))


def test_a_key_of_an_unknown_kind_is_not_passed_over():
    class Labelled(abm.Policy):
        label: str = ""

    with pytest.raises(LookupError, match="label"):
        keys_of(Labelled)


@settings(max_examples=1)
@given(st.data())
def test_the_generator_reaches_every_measure(data):
    document = data.draw(experiments(["covid"], list(KINDS), twin=False))
    document["model"]["immunity_lasts"] = {"distribution": "fixed", "mean": 10}
    daily = daily_of(abm.Experiment(**document))
    assert np.setdiff1d(MEASURES, list(daily)).tolist() == ["pupils_kept_home"]  # part of pupils_out_of_school
