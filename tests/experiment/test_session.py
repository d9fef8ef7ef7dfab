"""A run's folder: its identity, its lock and its journal."""

import datetime as dt
import errno
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from filelock import FileLock

import abm
from abm.experiment._session import RunFolder
from tests.experiment.helpers import Band, steady
from tests.helpers import assert_same_tables, refused, town, two_scenarios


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
