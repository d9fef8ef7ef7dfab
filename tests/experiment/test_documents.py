"""Overlays, dotted paths and files follow what each key's field says that it means."""

from pathlib import Path

import pytest

from abm.experiment import anchored, as_cell, files_in, get_value, key_at, overlay, parse_value, split_path
from abm.experiment._documents import with_value
from abm.inputs import Meaning
from tests.experiment.helpers import Band, scenario_of, steady
from tests.helpers import town


def nested(path, value):
    return with_value({}, split_path(path), value, lambda keys: None)


@pytest.mark.parametrize("prefix", ["", "scenarios.one."])
@pytest.mark.parametrize(
    ("path", "is_file"),
    [
        *[(f"data.{name}", True) for name in ("cases", "cases.path", "column", "7")],
        *[(f"population.{key}", True) for key in ("path", "path.path", "schools", "ages.path")],
        *[(f"model.{key}", True) for key in ("contact_matrix", "initial_state.path", "seasonality.file")],
        *[(f"seeding.{key}.file", True) for key in ("imports_per_day", "imports_by_county", "initial_immune")],
        *[(f"interventions.a.{key}.file", True) for key in ("level", "coverage", "coverage.share", "users_curve")],
        *[(path, False) for path in ("region", "data.cases.column", "data.cases.member", "interventions.file.policy")],
    ],
)
def test_files_and_nothing_else_are_anchored(tmp_path, prefix, path, is_file):
    document = anchored(nested(prefix + path, "a.csv"), tmp_path)
    assert files_in(document) == [tmp_path / "a.csv"] * is_file


def test_a_presets_defaults_name_files_beside_the_preset():
    preset = anchored({"defaults": {"data": {"cases": "a.csv"}}}, Path.cwd() / "presets", ("model",))
    assert Path(preset["defaults"]["data"]["cases"]).parent.name == "presets"


@pytest.mark.parametrize(
    ("path", "base", "changes", "merges"),
    [
        ("model", {"r0": 2}, {"transmissibility": 1}, False),
        ("model", {"beta": 0.1}, {"r0": 2}, False),
        ("model", {"icu_beds": 1}, {"icu_beds_per_million": 1}, False),
        ("population", {"agents": 9}, {"people_per_agent": 1}, False),
        ("interventions.a", {"coverage": 0.5}, {"doses_per_day": 1}, False),
        ("interventions.a.stop_when", {"below": 1}, {"days_past_peak": 1}, False),
        ("sweep.parameters.model", {"r0": [2]}, {"transmissibility": [1]}, False),
        ("interventions.a.level", {"ramp": [[0, 1]]}, {"steps": [[0, 1]]}, False),
        ("interventions.a.coverage", {"file": "a.csv"}, {"share": 0.5}, False),
        ("model.relative_exposure.3", {"ramp": [[0, 1]]}, {"steps": [[0, 1]]}, False),
        ("interventions.a.level", {"file": "a.csv"}, {"column": "b"}, True),
        ("interventions", {"above": {}}, {"below": {}}, True),
        ("model.variants", {"beta": {}}, {"r0": {}}, True),
    ],
)
def test_a_table_keeps_what_it_inherits_unless_that_is_an_alternative(path, base, changes, merges):
    keys = split_path(path)
    if keys[-1].isdecimal():
        found = overlay(base, changes, keys)
    else:
        found = get_value(overlay(nested(path, base), nested(path, changes)), keys)
    assert found == (base | changes if merges else changes)


def test_a_key_is_never_fitted_for_its_place_and_not_for_its_name():
    paths = ["days", "scenarios.a.seed", "population.agents", "interventions.a.days", "model.periods.days"]
    assert [Meaning.NEVER_FITTED in key_at(split_path(path)).marks for path in paths] == [True] * 3 + [False] * 2


@pytest.mark.parametrize("prefix", ["", "scenarios.one.", None])
def test_setting_one_field_of_a_users_class_keeps_the_others(prefix):
    def resolved(make, table, changes, kept):
        """The changes are a scenario's own, or are set from outside. The scenario may have a value too."""
        nested = {table[0]: {table[1]: kept}} if len(table) == 2 else {table[0]: kept}
        if prefix is None:
            nested = {table[0]: {table[1]: changes}} if len(table) == 2 else {table[0]: changes}
        values = {} if prefix is None else {f"{prefix}{'.'.join(table)}.{key}": new for key, new in changes.items()}
        return scenario_of(make(scenarios={"one": nested}), values)

    band = {"type": Band, "above": 10.0, "below": 20.0, "coverage": 0.5}
    changes = {"above": 11.0, "doses_per_day": 7.0}
    scenario = resolved(
        lambda **keys: town(interventions={"band": band}, **keys), ("interventions", "band"), changes, {"coverage": 0.5}
    )
    policy = scenario.settings.interventions["band"]
    assert (policy.above, policy.below, policy.coverage, policy.doses_per_day) == (11, 20, 0.5, 7)
    scenario = resolved(lambda **keys: steady({"r0": 3.0, "beta": 4.0}, **keys), ("model",), {"r0": 5.0}, {"beta": 4.0})
    assert (scenario.parameters.r0, scenario.parameters.beta) == (5, 4)


def test_no_name_in_a_users_class_makes_its_table_another_kind():
    band = {"type": Band, "above": 7.0, "distribution": "even", "priority": {"distribution": 1.0, "old": 2.0}}
    values = {"interventions.band.distribution": "skewed", "interventions.band.priority.distribution": 3.0}
    policy = scenario_of(town(interventions={"band": band}), values).settings.interventions["band"]
    assert (policy.above, policy.distribution, policy.priority) == (7, "skewed", {"distribution": 3, "old": 2})


def test_a_trigger_of_a_users_policy_still_has_one_condition():
    band = {"type": Band, "start_when": {"measure": "new_infections", "above": 5}}
    scenario = scenario_of(town(interventions={"band": band}), {"interventions.band.start_when.below": 3})
    trigger = scenario.settings.interventions["band"].start_when
    assert (trigger.above, trigger.below) == (None, 3)


def test_a_table_of_free_names_comes_back_from_a_cell():
    table = {"path": "a.csv", "where": {"State Name": "Doña Ana", "a.b": [1, 2]}}
    assert parse_value(as_cell(table)) == table


@pytest.mark.parametrize(
    ("path", "table"),
    [
        ("data.cases", "a.csv"),
        ("interventions.a.level", {"file": "a.csv"}),
        ("seeding.initial_immune", {"file": "a.csv"}),
    ],
)
def test_a_tables_options_pass_through_overlays_and_anchoring_whatever_the_headers(tmp_path, path, table):
    where = {"file": "x", "path": "y", "preset": "z", "above": 1, "2020": 2}
    document = overlay(nested(path, table), nested(path, {"where": where, "columns": {"date": "Day"}}))
    for key, value in {"where.below": 3, "where.preset": "w", 'where."a.b"': "c", "unit": "percent"}.items():
        document = with_value(document, split_path(f"{path}.{key}"), value, lambda keys: None)
    document = anchored(overlay(document, nested(path, {"where": {"preset": "v"}})), tmp_path)
    found = get_value(document, split_path(path))
    assert found["where"] == where | {"below": 3, "preset": "v", "a.b": "c"}
    assert (found["columns"], found["unit"], files_in(document)) == ({"date": "Day"}, "percent", [tmp_path / "a.csv"])
