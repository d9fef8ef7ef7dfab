import threading

import pytest

import abm
from abm import _threads
from abm._threads import thread_limit
from abm.inputs import Store, find_region
from abm.population import PopulationSettings, population_for, save_population
from abm.population.sources import _builtin as builtin
from tests.helpers import town


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(_threads, "usable_cores", lambda: 4)


@pytest.mark.parametrize(("region", "people_per_agent"), [("DE", 3), ("Kent County, DE", 1)])
def test_workers_do_not_change_a_byte_of_the_population(tmp_path, monkeypatch, region, people_per_agent):
    def files(workers):
        monkeypatch.setenv("ABM_CACHE", str(tmp_path / f"cache-{workers}"))
        with thread_limit(workers):
            built = abm.build_population(region=region, people_per_agent=people_per_agent, out=tmp_path / str(workers))
        return {path.name: path.read_bytes() for path in built.folder.iterdir()}

    assert files(1) == files(2) == files(4)


@pytest.mark.parametrize(("workers", "largest_pool"), [(1, 0), (3, 3), (None, 4)])
def test_a_run_builds_its_population_on_its_own_workers(tmp_path, monkeypatch, workers, largest_pool):
    sizes, pool = set(), _threads.ThreadPoolExecutor
    monkeypatch.setattr(_threads, "ThreadPoolExecutor", lambda threads: sizes.add(threads) or pool(threads))
    monkeypatch.setenv("ABM_CACHE", str(tmp_path))
    abm.run(town(days=1, replicates=1), workers=workers)
    assert max(sizes, default=0) == largest_pool
    assert list(tmp_path.glob("populations/*/population.json"))


def test_a_population_that_is_still_being_saved_is_waited_for_and_not_built_again(tmp_path, monkeypatch):
    population = population_for(PopulationSettings(people_per_agent=50), find_region("DE"), Store())
    builds, may_save = [], threading.Event()
    monkeypatch.setenv("ABM_CACHE", str(tmp_path))
    monkeypatch.setattr(builtin, "save_population", lambda *given: may_save.wait(60) and save_population(*given))

    def get():
        return builtin.cached("test", lambda: builds.append(1) or population)

    with thread_limit(2):
        assert get() is population
        assert not list(tmp_path.rglob("population.json"))
        threading.Timer(0.1, may_save.set).start()
        assert get().fingerprint == population.fingerprint
    assert len(builds) == 1
