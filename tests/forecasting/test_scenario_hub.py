"""Paired trajectories for the Scenario Modeling Hub."""

import datetime as dt
import json
import shutil

import pandas as pd
import pytest

import abm
from tests.helpers import refused, town

SUNDAY = dt.date(2025, 8, 10)


@pytest.fixture(scope="module")
def results():
    scenarios = {"usual": {}, "more": {"interventions": {"less": {"type": "contact_reduction", "level": 0.3}}}}
    settings = {"start": SUNDAY - dt.timedelta(3), "days": 21, "replicates": 2, "scenarios": scenarios}
    return abm.run(town("georgia", seeding={"initial_infections": 20_000}, **settings), workers=1)


def test_whole_weeks_are_summed_and_paired_by_replicate(results, tmp_path):
    path = abm.export(results, out=tmp_path / "hub.parquet", origin_date=SUNDAY, scenarios={"usual": "A", "more": "B"})
    shares = pd.read_parquet(path).query("target == 'S0'")["value"]
    assert shares.tolist() == pytest.approx([1 - 20_000 / 974_000] * 4, abs=0.02)
    table = pd.read_parquet(path).query("target == 'inc hosp'")
    values = table.set_index(["scenario_id", "output_type_id", "horizon"])["value"]
    assert sorted(values.index) == [(name, sample, week) for name in "AB" for sample in (1, 2) for week in (1, 2)]
    days = results.daily.query("scenario == 'more' and replicate == 1 and 10 <= day <= 16")
    assert values["B", 2, 2] == days["new_admissions"].sum() > 0
    assert set(zip(table["location"], table["age_group"], table["origin_date"], strict=True)) == {
        ("10", "0-130", SUNDAY)
    }


def test_mistakes_are_named_and_nothing_is_written(results, write, tmp_path):
    out = tmp_path / "hub.csv"
    with refused("origin_date", "Sunday"):
        abm.export(results, out=out, origin_date="2025-08-11")
    with refused("no scenario 'usul'", "usual"):
        abm.export(results, out=out, origin_date=SUNDAY, scenarios={"usul": "A"})
    with refused("same place"):
        abm.export(results, results, out=out, origin_date=SUNDAY)
    with refused("not valid JSON", "line 1"):
        abm.export(results, out=out, tasks=write('{"rounds": [],}', "tasks.json"))
    assert not out.exists()


def test_the_hubs_own_rules_are_applied(results, shared, tmp_path):
    with refused("lacks scenario_id", "lacks horizon 3", "2 samples, where the hub wants 300 to 600"):
        abm.export(results, out=tmp_path / "hub.csv", tasks=shared / "data/influenza/scenario_hub/tasks.json")


def test_a_file_holds_only_what_the_hub_takes(results, write, tmp_path, caplog):
    def task(target, location, horizons):
        values = {"origin_date": [str(SUNDAY)], "scenario_id": ["usual", "more"], "age_group": ["0-130"]}
        values |= {"target": [target], "location": [location], "horizon": horizons}
        return {"task_ids": {name: {"optional": own} for name, own in values.items()}, "output_type": {"sample": {}}}

    tasks = [task("inc hosp", "10", [1.0]), task("inc death", "US", [1]), task("S0", "10", None)]
    path = write(json.dumps({"rounds": [{"model_tasks": tasks}]}), "tasks.json")
    table = pd.read_csv(abm.export(results, out=tmp_path / "hub.csv", tasks=path))
    assert table["target"].value_counts().to_dict() == {"inc hosp": 4, "S0": 4}
    assert "the hub takes no deaths for Delaware" in caplog.text


def test_an_export_replaces_an_earlier_one_but_never_a_runs_own_file(results, tmp_path):
    other = shutil.copytree(results.folder, tmp_path / "other")
    for path in (results.folder / "daily.parquet", other / "summary.csv", other / "../other/replicates.parquet"):
        before = path.read_bytes()
        with refused(path.name, "a run's own"):
            abm.export(results, out=path, origin_date=SUNDAY)
        with refused(path.name, "a run's own"):
            results.report(path)
        assert path.read_bytes() == before
    for name in "AB":
        path = abm.export(other, out=other / "hub.csv", origin_date=SUNDAY, scenarios={"usual": name})
        assert set(pd.read_csv(path)["scenario_id"]) == {name}
