import pytest

import abm
from abm import _threads
from abm._threads import thread_limit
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


@pytest.mark.parametrize(("workers", "pools"), [(1, set()), (3, {3}), (None, {4})])
def test_a_run_builds_its_population_on_its_own_workers(tmp_path, monkeypatch, workers, pools):
    sizes, pool = set(), _threads.ThreadPoolExecutor
    monkeypatch.setattr(_threads, "ThreadPoolExecutor", lambda threads: sizes.add(threads) or pool(threads))
    monkeypatch.setenv("ABM_CACHE", str(tmp_path))
    abm.run(town(days=1, replicates=1), workers=workers)
    assert sizes == pools
