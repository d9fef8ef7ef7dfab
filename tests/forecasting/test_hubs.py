"""A forecast is checked against a hub's tasks, and named as the hub wants."""

import json

import pandas as pd
import pytest

import abm
from abm.forecasting._hubs import Hub
from tests.forecasting.helpers import QUICK, WEDNESDAY, hub_task
from tests.helpers import refused


def test_a_file_that_the_hub_would_refuse_is_an_error(admissions, forecast, write):
    task = {"task_ids": {"target": {"optional": ["wk inc rsv hosp"]}}, "output_type": {}}
    with refused("would refuse", "no target 'wk inc flu hosp'"):
        forecast(admissions, **{"data.tasks": write(json.dumps({"rounds": [{"model_tasks": [task]}]}), "tasks.json")})
    with refused("not a hub's list of tasks"):
        forecast(admissions, **{"data.tasks": write("[]", "tasks.json")})


def test_flusight_would_accept_a_forecast_from_its_own_file_but_not_a_spoilt_one(shared):
    folder = shared / "data/influenza/flusight"
    files = {"data.admissions": folder / "samples/target-hospital-admissions_2025-01-11.csv.gz"}
    results = abm.forecast("flu-forecast", as_of="2025-01-15", set=files | {"data.tasks": folder / "tasks.json"})
    table = results.table("forecast").astype({"horizon": "Int64"})
    assert table["location"].nunique() == 52
    table, hub = table[table["location"] == "US"], Hub.read(folder / "tasks.json")
    assert hub.problems(table) == []
    spoilt = {
        "reference_date 2025-01-15": table.assign(reference_date="2025-01-15"),
        "required quantile": table[table["output_type_id"] != "0.5"],
        "values that fall": table.assign(value=10**6 - table["value"]),
        "99 samples": table[table["output_type_id"] != "US-0001"],
        "not whole numbers": table.assign(value=table["value"] + 0.5),
        "columns model": table.assign(model="ours"),
        "repeated rows": pd.concat([table, table.head(1)]),
    }
    for words, wrong in spoilt.items():
        assert words in " ".join(hub.problems(wrong))


def test_a_team_and_a_model_give_the_file_the_hubs_name(admissions, forecast):
    results = forecast(admissions, **{"forecast.team": "State_DOH", "forecast.model": "abm"})
    named = results.folder / "2024-12-21-State_DOH-abm.csv"
    assert named.read_bytes() == (results.folder / "forecast.csv").read_bytes()
    assert results.provenance["submission"] == named.name


@pytest.mark.parametrize("name", ["my-team", "my team", "../up", "", "a" * 17])
def test_a_name_that_the_hubs_would_refuse_is_refused(admissions, forecast, name):
    with refused("forecast.team", "letters, digits and underscores"):
        forecast(admissions, **{"forecast.team": name, "forecast.model": "abm"})


def test_a_team_needs_a_model(admissions, forecast):
    with refused("forecast.model", "both team and model"):
        forecast(admissions, **{"forecast.team": "Lab"})


def test_a_file_that_fails_the_check_does_not_get_the_hubs_name(admissions, write, tasks_file, tmp_path):
    task = hub_task(
        "wk inc flu hosp", {"quantile": {"output_type_id": {"required": [0.5]}}}, locations={"required": ["01"]}
    )
    values = {"data.admissions": write(admissions.to_csv(index=False)), "data.tasks": tasks_file([task])}
    values |= {"forecast.team": "Lab", "forecast.model": "abm"}
    unchecked = {key: value for key, value in values.items() if key != "data.tasks"}
    abm.forecast("flu-forecast", as_of=WEDNESDAY, set=QUICK | unchecked, out=tmp_path / "run")
    with refused("would refuse", "lacks location 01"):
        abm.forecast("flu-forecast", as_of=WEDNESDAY, set=values, out=tmp_path / "run", overwrite=True)
    assert [path.name for path in (tmp_path / "run").glob("*Lab*")] == []
