import dataclasses

import numpy as np
import pandas as pd
import pytest

import abm
from abm.results import Breakdown, Outcome, _writer, in_batches, replicate_figures
from tests.helpers import town


def outcome(days=10, labels=("a", "b"), **others):
    by_age = Breakdown("age_band", labels, ("new_infections",), np.zeros((days, len(labels), 1)))
    return Outcome({"susceptible": np.zeros(days)} | others, {"by_age": by_age})


def replicates_of(outcomes):
    return [replicates for replicates, _ in in_batches(outcomes)]


def test_a_batch_ends_where_the_tables_change_or_are_long_enough(monkeypatch):
    monkeypatch.setattr(_writer, "_ROWS_PER_BATCH", 60)
    assert replicates_of([outcome()] * 7) == [[0, 1, 2], [3, 4, 5], [6]]
    unlike = [outcome(), outcome(), outcome(labels=("a", "c")), outcome(icu=np.zeros(10)), outcome()]
    assert replicates_of(unlike) == [[0, 1], [2], [3], [4]]
    listed = dataclasses.replace(outcome(), line_list=np.zeros((60, 6)))
    assert replicates_of([listed] * 2) == [[0], [1]]


def test_figures_of_a_batch_are_those_of_each_replicate_to_the_last_bit():
    names = ("susceptible", "new_infections", "cumulative_infections", "hospitalized", "pupils_out_of_school")
    daily = dict(zip(names, np.random.default_rng(1).random((len(names), 4, 200)), strict=True))
    capacity = {"beds": 0.5, "icu_beds": None}
    each = [replicate_figures({name: runs[row] for name, runs in daily.items()}, 2, capacity) for row in range(4)]
    assert pd.DataFrame(replicate_figures(daily, 2, capacity)).equals(pd.DataFrame(each))


@pytest.mark.parametrize("rows", [1, 1000])
def test_tables_and_notes_do_not_depend_on_the_batches(monkeypatch, rows):
    shelter = {"type": "shelter_in_place", "start_when": {"measure": "new_infections", "above": 5}}
    experiment = town(replicates=5, outputs={"line_list": True}, interventions={"shelter": shelter})
    together = abm.run(experiment)
    monkeypatch.setattr(_writer, "_ROWS_PER_BATCH", rows)
    apart = abm.run(experiment)
    assert {"line_list", "interventions"} < set(apart.provenance["tables"])
    for name in apart.provenance["tables"]:
        assert apart.table(name).equals(together.table(name)), name
