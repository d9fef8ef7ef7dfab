"""What a user gave is kept as it was given, or they are told: fields, files, names and dates."""

import datetime as dt
from pathlib import Path

import pandas as pd
import pytest

import abm
from abm._api.experiment import definition_of
from abm.experiment.sense._unused import outside_the_run
from abm.inputs import Store
from abm.results._writer import read_csv, write_csv
from tests.helpers import refused, town


class Band(abm.Policy):
    above: float = 1.0
    below: float = 2.0
    coverage: float = 0.1
    doses_per_day: float = 0.0
    rosters: dict[str, list[Path]] | None = None

    def each_day(self, today):
        pass


class Steady(abm.Model):
    r0: float = 1.0
    beta: float = 2.0
    table: Path | None = None

    def simulate(self, setup):
        return {"new_infections": [float(self.table.read_text()) if self.table else self.r0] * setup.days}


def steady(model=(), **settings):
    keys = {"region": "DE", "start": dt.date(2021, 1, 4), "days": 10, "model": {"preset": Steady, **dict(model)}}
    return abm.Experiment(**keys, **settings)


def scenario_of(experiment, values=None):
    definition = definition_of(experiment, values)
    return definition.scenario(definition.baseline, Store())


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


def test_a_trigger_of_a_users_policy_still_has_one_condition():
    band = {"type": Band, "start_when": {"measure": "new_infections", "above": 5}}
    scenario = scenario_of(town(interventions={"band": band}), {"interventions.band.start_when.below": 3})
    trigger = scenario.settings.interventions["band"].start_when
    assert (trigger.above, trigger.below) == (None, 3)


@pytest.mark.parametrize("where", ["model", "sweep", "policy"])
def test_an_edit_to_a_file_in_a_users_field_makes_another_experiment(write, tmp_path, where):
    path = write("3", "table.txt")
    if where == "policy":
        experiment = town(days=3, replicates=1, interventions={"band": {"type": Band, "rosters": {"all": [path]}}})
    else:
        experiment = (
            steady({"table": path}) if where == "model" else steady(sweep={"parameters": {"model.table": [path]}})
        )
    abm.run(experiment, out=tmp_path / "run")
    assert abm.run(experiment, out=tmp_path / "run").provenance["tasks"]["run"] == 0
    path.write_text("4")
    with refused("other inputs"):
        abm.run(experiment, out=tmp_path / "run")


def test_data_that_nothing_reads_get_a_note_though_another_key_reads_the_same_file(write):
    rows = "".join(f"{dt.date(2021, 1, 4) + dt.timedelta(day)},Delaware,{day}\n" for day in range(30))
    path = write(f"date,sub_region_1,residential_percent_change_from_baseline\n{rows}")
    less = {"type": "contact_reduction", "level": {"mobility": "residential"}}
    experiment = steady(data={"mobility": path, "cases": path}, interventions={"less": less})
    unread = [note for note in abm.run(experiment).provenance["notes"] if "read nothing" in note]
    assert [note.partition(":")[0] for note in unread] == ["data.cases"]


def test_text_comes_back_from_a_csv_file_as_it_was_written(tmp_path):
    names = ["=1+1", "+masks", "-", "@home", "'=quoted", "'plain", "None", "NA", "null", "nan", "007", None]
    table = pd.DataFrame({"name": names, "=odd": names, "value": [-1.5] * 11 + [None]})
    write_csv(table, tmp_path / "table.csv")
    assert "\n'=1+1,'=1+1,-1.5\n" in (tmp_path / "table.csv").read_text()
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv"), table)


@pytest.mark.parametrize("names", [["None", "+more", "NA"], ["1", "02", "True"]])
def test_scenarios_keep_their_names_in_every_table_and_the_report(tmp_path, names):
    scenarios = {name: {"model": {"r0": 1.0 + number}} for number, name in enumerate(names)}
    experiment = steady(scenarios=scenarios, sweep={"parameters": {"model.beta": [1.0, 2.0]}})
    results = abm.run(experiment, out=tmp_path / "run")
    for name in results.provenance["tables"]:
        found = results.table(name).filter(["scenario", "lower", "higher"]).stack()
        assert set(found) <= set(names), name
    assert set(results.table("ranking").filter(["lower", "higher", "scenario"]).stack()) == set(names)


@pytest.mark.parametrize(
    ("calendar", "subjects"),
    [
        ({"terms": [["2019-08-26", "2019-12-20"], ["2020-01-06", "2020-08-07"]], "holidays": ["2019-11-28"]}, []),
        ({"holidays": ["2020-01-20", "2020-05-25", "2020-09-07"]}, []),
        ({"terms": [["2021-01-06", "2021-06-05"]]}, ["calendar.terms"]),
        ({"terms": [["2020-01-06", "2020-06-05"]], "holidays": ["2019-05-27"]}, ["calendar.holidays"]),
    ],
)
def test_a_calendar_may_reach_beyond_the_run_but_not_miss_it(calendar, subjects):
    assert [finding.subject for finding in outside_the_run(scenario_of(town("covid", calendar=calendar)))] == subjects
