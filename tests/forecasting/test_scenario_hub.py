"""Paired trajectories for the Scenario Modeling Hub."""

import datetime as dt
import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

import abm
from abm.cli import main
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
        return {
            "task_ids": {name: {"optional": listed} for name, listed in values.items()},
            "output_type": {"sample": {}},
        }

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


def round_of(origin, horizons, targets=("inc hosp",), locations=("10",)):
    values = {"origin_date": [str(origin)], "scenario_id": ["usual", "more"], "age_group": ["0-130"]}
    columns = {
        name: {"required": listed} for name, listed in (values | {"target": targets, "horizon": horizons}).items()
    }
    return [{"task_ids": columns | {"location": {"optional": locations}}, "output_type": {"sample": {}}}]


def admissions_in(path):
    return pd.read_parquet(path).query("target == 'inc hosp'")["value"].to_numpy()


def test_a_submission_has_the_hubs_name_and_columns(results, tmp_path):
    folder = tmp_path / "model-output/Lab-abm"
    options = f"--origin-date {SUNDAY} --team Lab --model abm --reporting 0.333 --out {folder}"
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(results.folder), *options.split()])
    path = folder / "2025-08-10-Lab-abm.parquet"
    types = {field.name: str(field.type).removeprefix("large_") for field in pq.read_schema(path)}
    assert types == {
        "origin_date": "date32[day]",
        **dict.fromkeys(("scenario_id", "target", "location", "age_group", "output_type"), "string"),
        **dict.fromkeys(("horizon", "run_grouping", "stochastic_run"), "int64"),
        **dict.fromkeys(("output_type_id", "value"), "double"),
    }
    table = pd.read_parquet(path)
    assert pq.read_table(path)["output_type_id"].null_count == len(table)
    assert table["value"].equals(table["value"].round(5))
    plain = pd.read_parquet(abm.export(results, out=tmp_path / "plain.parquet", origin_date=SUNDAY))
    assert table["run_grouping"].tolist() == table["stochastic_run"].tolist() == plain["output_type_id"].tolist()
    expected = plain["value"].mask(plain["target"] == "inc hosp", (0.333 * plain["value"]).round(1))
    assert table["value"].tolist() == pytest.approx(expected.tolist(), abs=1e-5)


def test_without_a_hub_or_a_team_the_plain_file_stays_and_says_so(results, tmp_path, caplog):
    table = pd.read_csv(abm.export(results, out=tmp_path / "plain.csv", origin_date=SUNDAY))
    assert list(table)[-2:] == ["output_type_id", "value"]
    assert "not in the Scenario Modeling Hub's format" in caplog.text


def test_the_round_is_the_latest_or_that_of_the_origin_date(results, tasks_file, tmp_path):
    later = SUNDAY + dt.timedelta(7)
    national = round_of(later, [1], ["inc hosp", "inc death"], ["US"])
    tasks = tasks_file(round_of(SUNDAY, [1, 2]), round_of(later, [1]) + national)
    for given, origin, weeks in ((None, later, {1}), (SUNDAY, SUNDAY, {1, 2})):
        path = abm.export(results, out=tmp_path, tasks=tasks, origin_date=given, team="Lab", model="abm")
        assert path.name == f"{origin}-Lab-abm.parquet"
        assert set(pd.read_parquet(path)["horizon"]) == weeks


def test_a_submissions_mistakes_are_named(results, tmp_path):
    names = {"origin_date": SUNDAY, "team": "Lab", "model": "abm"}
    with refused("wants the file named 2025-08-10-Lab-abm.parquet"):
        abm.export(results, out=tmp_path / "mine.csv", **names)
    with refused("reporting", "54 is not a share"):
        abm.export(results, out=tmp_path, reporting=54, **names)
    with refused("no name", "--team"):
        abm.export(results, origin_date=SUNDAY)
    assert list(tmp_path.iterdir()) == []


def reported_over_true(run, folder):
    true = admissions_in(abm.export(run, out=folder / "plain.parquet", origin_date=SUNDAY))
    reported = admissions_in(abm.export(run, out=folder, origin_date=SUNDAY, team="Lab", model="abm"))
    return reported.sum() / true.sum()


def test_admissions_are_reported_as_the_preset_or_the_experiment_says(results, tmp_path, caplog):
    assert reported_over_true(results, tmp_path) == 1
    assert "100% of the model's admissions, as no share is known" in caplog.text
    flu = town("seasonal-flu", start=SUNDAY, days=21, replicates=2, seeding={"initial_infections": 100_000})
    assert reported_over_true(abm.run(flu, workers=1), tmp_path) == pytest.approx(0.54, abs=1e-3)
    target = {"measure": "new_admissions", "data": "admissions", "reporting": 0.3}
    told = abm.run(flu, set={"fit": {"targets": [target], "parameters": {"model.r0": [1.2, 2.0]}}}, workers=1)
    assert reported_over_true(told, tmp_path) == pytest.approx(0.3, abs=1e-3)


def test_a_fit_to_reported_admissions_gives_them_back(write, tmp_path):
    settings = {"region": "CO", "start": SUNDAY, "days": 70, "model": {"preset": "mgh"}}
    settings["seeding"] = {"initial_infections": 50_000}
    true = abm.run(abm.Experiment(**settings)).daily
    observed = pd.DataFrame({"date": true["date"], "new_admissions": (0.4 * true["new_admissions"]).round()})
    fit = {
        "method": "sobol",
        "samples": 64,
        "targets": [{"measure": "new_admissions", "data": "admissions", "likelihood": "poisson"}],
        "parameters": {"fit.targets.0.reporting": [0.1, 1.0]},
    }
    data = {"admissions": write(observed.to_csv(index=False))}
    fitted = abm.fit(abm.Experiment(**settings, data=data, fit=fit, replicates=3), out=tmp_path / "fit")
    later = abm.run(abm.Experiment(**settings, fitted=tmp_path / "fit", replicates=3))
    for run in (fitted, later):
        assert reported_over_true(run, tmp_path) == pytest.approx(0.4, abs=0.02)
    shutil.rmtree(tmp_path / "fit")
    with refused("its fit", "--reporting"):
        reported_over_true(later, tmp_path)
