"""Running an experiment, and writing its tables."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import abm
from abm.results._writer import read_csv, write_csv
from tests.experiment.helpers import steady
from tests.helpers import assert_same_tables, two_scenarios


@pytest.mark.parametrize("preset", ["fred", "georgia"])
def test_one_and_two_threads_give_identical_tables(preset):
    experiment = two_scenarios(preset, outputs={"line_list": True})
    assert_same_tables(abm.run(experiment, workers=1), abm.run(experiment, workers=2))


def test_the_folder_is_readable_without_the_package(tmp_path):
    abm.run(two_scenarios(), out=tmp_path)
    daily = pd.read_parquet(tmp_path / "daily.parquet")
    assert list(daily.columns[:5]) == ["scenario", "replicate", "day", "date", "susceptible"]
    assert len(daily) == 2 * 4 * 120
    assert pd.read_csv(tmp_path / "summary.csv")["scenario"].tolist() == ["open", "closed"]
    assert pd.read_csv(tmp_path / "effects.csv").set_index("effect").at["infections_averted", "ci_lower"] > 0
    manifest = json.loads((tmp_path / "run.json").read_text())
    assert (manifest["format_version"], manifest["scenarios"]["open"]["model"]["transmissibility"]) == (1, 0.95)


def test_a_script_with_no_main_guard_runs_once_in_parallel(write):
    script = write("import abm\nprint(len(abm.run('minnesota-scenarios', workers=2).summary))\n", "script.py")
    assert subprocess.check_output([sys.executable, script], text=True) == "4\n"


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
