import errno
import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from filelock import FileLock

import abm
from abm.experiment._session import RunFolder
from tests.helpers import assert_same_tables, refused, town, two_scenarios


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


def test_asking_for_more_replicates_runs_only_the_new_ones(tmp_path):
    abm.run(two_scenarios(), out=tmp_path)
    more = abm.run(two_scenarios(replicates=6), out=tmp_path)
    assert more.provenance["tasks"] == {"run": 4, "reused": 8}
    assert_same_tables(more, abm.run(two_scenarios(replicates=6)))


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_killed_goes_on_where_it_stopped(tmp_path, stop):
    experiment, folder = two_scenarios(replicates=100), tmp_path / "run"
    experiment.save(tmp_path / "experiment.toml")
    whole = abm.run(experiment)
    command = [sys.executable, "-m", "abm", "run", tmp_path / "experiment.toml", "--out", folder, "--workers", "1"]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    log = folder / "progress.sqlite-wal"
    while process.poll() is None and not (log.exists() and log.stat().st_size > 300_000):
        time.sleep(0.002)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    with refused("did not finish"):
        abm.Results(folder)
    resumed = abm.run(experiment, out=folder)
    assert resumed.provenance["tasks"]["reused"] > 0
    assert_same_tables(resumed, whole)


def test_a_full_disk_loses_no_finished_replicate(tmp_path, monkeypatch):
    put, room = RunFolder.put, iter(range(3))

    def put_while_there_is_room(folder, key, result):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(folder, key, result)

    with monkeypatch.context() as patched:
        patched.setattr(RunFolder, "put", put_while_there_is_room)
        with pytest.raises(OSError, match="No space"):
            abm.run(two_scenarios(), out=tmp_path)
    resumed = abm.run(two_scenarios(), out=tmp_path)
    assert resumed.provenance["tasks"] == {"run": 5, "reused": 3}
    assert_same_tables(resumed, abm.run(two_scenarios()))


def test_another_experiments_folder_is_kept_unless_asked(tmp_path):
    before = abm.run(two_scenarios(), out=tmp_path).daily
    with refused("holds a different experiment", "--overwrite"):
        abm.run(town(seed=2), out=tmp_path)
    pd.testing.assert_frame_equal(abm.Results(tmp_path).daily, before)
    abm.run(town(seed=2, replicates=1), out=tmp_path, overwrite=True)
    assert not (tmp_path / "effects.csv").exists()


def test_a_changed_data_file_makes_a_different_experiment(write, tmp_path):
    experiment = town(replicates=1, seeding={"imports_per_day": {"file": write("date,value\n2020-03-05,100\n")}})
    abm.run(experiment, out=tmp_path / "run")
    write("date,value\n2020-03-05,200\n")
    with refused("other inputs"):
        abm.run(experiment, out=tmp_path / "run")


def test_a_users_own_files_and_a_folder_in_use_are_left_alone(write, tmp_path):
    write("mine", "summary.csv")
    with refused("summary.csv", "would replace"):
        abm.run(town(), out=tmp_path)
    with FileLock(tmp_path / ".lock"), refused("another run is using"):
        abm.run(town(), out=tmp_path, overwrite=True)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_a_script_with_no_main_guard_runs_once_in_parallel(write):
    script = write("import abm\nprint(len(abm.run('minnesota-scenarios', workers=2).summary))\n", "script.py")
    assert subprocess.check_output([sys.executable, script], text=True) == "4\n"


def test_each_point_of_a_grid_is_the_run_with_those_values():
    parameters = {"model.transmissibility": [0.7, 1], "scenarios.closed.interventions.schools.first_day": [5, 30]}
    swept = abm.run(two_scenarios(replicates=2, sweep={"parameters": parameters}))
    alone = abm.run(two_scenarios(replicates=2), set={path: values[1] for path, values in parameters.items()})
    last = swept.daily.query("point == 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(last[alone.daily.columns], alone.daily)
    assert last[list(parameters)].drop_duplicates().to_numpy().tolist() == [[1, 30]]
    assert swept.effects().query("point == 3")["mean"].tolist() == alone.effects()["mean"].tolist()


def test_a_sobol_sweep_spreads_evenly_over_numbers_and_days():
    parameters = {"model.beta": [0.3, 0.7], "interventions.masks.first_day": [0, 15]}
    sweep = {"method": "sobol", "samples": 16, "parameters": parameters}
    summary = abm.run("colorado-2020", set={"sweep": sweep}).summary
    assert sorted((summary["model.beta"] - 0.3) // 0.025) == list(range(16))
    assert sorted(summary["interventions.masks.first_day"]) == list(range(16))
    assert summary.sort_values("model.beta")["infections"].is_monotonic_increasing
