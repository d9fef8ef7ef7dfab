"""Each pinned run gives the numbers that it gave when it was pinned, and a pin notices when one does not."""

import numpy as np
import pandas as pd
import pytest

from tests.pinned.pins import agrees, changes, digest, pin_of, read_pins
from tests.pinned.runs import RUNS

PINS = read_pins()


@pytest.mark.parametrize("name", RUNS)
def test_the_run_gives_its_pinned_numbers(name):
    run = RUNS[name]
    moved = changes(PINS[name], pin_of(run.results()), run.tolerance)
    if moved:
        advice = "If that is intended, run `python -m tests.pinned`, and say why in the commit."
        pytest.fail("\n".join([f"These columns of {name} moved.", *moved, advice]), pytrace=False)


def test_every_run_has_a_pin_and_every_pin_a_run():
    assert PINS.keys() == RUNS.keys()


def test_each_group_of_features_changes_its_run():
    for name, pin in PINS.items():
        model, group = name.split("/")
        if group != "plain" and model != "studies":
            assert changes(PINS[f"{model}/plain"], pin, RUNS[name].tolerance), name


def test_whole_numbers_must_match_exactly_in_any_type():
    counts = pd.Series([10**9, 0, 7])
    assert digest(counts) == digest(counts.astype(float)) == digest(counts.astype("Int32"))
    for other in ([10**9 + 1, 0, 7], [10**9, 7, 0], [10**9, None, 7]):
        assert not agrees(digest(counts), digest(pd.Series(other)), 1e-6)


def test_fractions_may_differ_only_in_their_last_digits():
    curve = pd.Series(np.linspace(0.0, 1.0, 100))
    assert agrees(digest(curve), digest(curve * (1 + 1e-9)), 1e-6)
    swapped = curve[[*range(50), 51, 50, *range(52, 100)]]
    for other in (curve * 1.0001, swapped, curve.mask(curve == 0), curve.mask(curve == 1, 1.001)):
        assert not agrees(digest(curve), digest(other), 1e-6)


def test_a_column_that_moves_or_goes_is_named_and_a_new_one_is_not():
    pinned = {"daily": {"dead": "aa", "ill": "bb", "icu": "cc"}}
    found = {"daily": {"dead": "aa", "ill": "xx", "added": "dd"}, "added": {"day": "ee"}}
    assert changes(pinned, found, 1e-6) == ["daily: ill, icu (gone)"]
