"""A real scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys

import pytest

import abm
from abm.experiment._session import RunFolder
from tests.helpers import assert_same_tables, two_scenarios
from tests.interventions.types.test_measures import EVERY_TYPE, with_measures

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
LEAVE = """import abm

class Leave(abm.Policy):
    def each_day(self, today):
        today.keep_home(today.housemates(today.onsets), days=5)
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the workers' processes."""
    abm.run(two_scenarios())  # so that the workers do not both compile
    found = tmp_path / "scheduler.json"

    def start(*arguments):
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *options, "--scheduler-file", found]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, env=os.environ)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with distributed.Client(scheduler_file=str(found), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(found.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def with_own_code_and_vaccination(policy_file):
    class Ring(abm.Policy):  # local, as a class in a notebook is: no worker can import it
        def each_day(self, today):
            today.vaccinate(contacts := today.contacts(today.admissions), "shot")
            today.count("ringed", len(contacts))

    interventions = {
        "leave": {"type": f"{policy_file}:Leave"},
        "ring": {"type": Ring},
        "shots": {"type": "vaccination", "vaccine": "shot", "doses_per_day": 5000, "first_day": 10},
    }
    model = {"vaccines": {"shot": {"infection": 0.6, "delay_days": 7}}}
    return two_scenarios(days=50, replicates=2, model=model, interventions=interventions)


def test_a_cluster_gives_the_same_tables_and_needs_none_of_the_files(cluster, write, monkeypatch):
    curve = write("date,value\n2020-03-05,0.1\n2020-04-05,0.4\n")
    experiment = two_scenarios(interventions={"masks": {"type": "masks", "level": {"file": curve}}})
    local, has = abm.run(experiment, workers=1), RunFolder.has

    def remove_the_file_first(folder, key):
        curve.unlink(missing_ok=True)
        return has(folder, key)

    with monkeypatch.context() as patched:
        patched.setattr(RunFolder, "has", remove_the_file_first)
        assert_same_tables(abm.run(experiment, scheduler=cluster[0]), local)

    own = with_own_code_and_vaccination(write(LEAVE, "leave.py"))
    local = abm.run(own, workers=1)
    assert local.daily[["people_kept_home", "new_doses", "ringed"]].sum().all()
    assert_same_tables(abm.run(own, scheduler=cluster[0]), local)

    values = {"data.hospital": abm.run("colorado-2020"), "fit.starts": 2, "fit.evaluations": 30, "replicates": 2}
    with distributed.Client(cluster[0]) as client:
        assert_same_tables(abm.fit("colorado-2020", set=values, scheduler=client), abm.fit("colorado-2020", set=values))


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(cluster, monkeypatch):
    (address, workers), experiment = cluster, two_scenarios(replicates=40)
    local, put = abm.run(experiment), RunFolder.put

    def kill_a_worker_first(folder, key, result):
        workers[0].kill()
        put(folder, key, result)

    monkeypatch.setattr(RunFolder, "put", kill_a_worker_first)
    assert_same_tables(abm.run(experiment, scheduler=address), local)
    assert workers[0].wait() < 0


def test_a_cluster_gives_the_same_tables_with_every_targeted_measure(cluster):
    experiment = with_measures(settings={"replicates": 3, "days": 30, "calendar": True}, **EVERY_TYPE)
    local = abm.run(experiment, workers=1)
    assert_same_tables(abm.run(experiment, scheduler=cluster[0]), local)
