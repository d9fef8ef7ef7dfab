import threading

import pytest

from abm import _threads
from abm._threads import in_background, map_on_threads, side_by_side, thread_limit, usable_threads


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(_threads, "usable_cores", lambda: 4)


def test_results_keep_their_order_when_a_later_step_ends_first():
    ended = threading.Event()
    assert side_by_side(lambda: ended.wait(60), ended.set) == [True, None]


def test_only_a_few_items_are_taken_ahead():
    items = iter(range(1000))
    assert next(map_on_threads(str, items)) == "0"
    assert next(items) < 20


def test_one_worker_starts_no_thread():
    with thread_limit(1):
        assert side_by_side(threading.get_ident, threading.get_ident) == [threading.get_ident()] * 2
    assert usable_threads() == 4


@pytest.mark.parametrize(("workers", "threads"), [(None, 4), (3, 3), (9, 4), (0, 4), ("many", 4)])
def test_threads_are_limited_by_workers_and_cores(workers, threads):
    with thread_limit(workers):
        assert usable_threads() == threads


def test_a_worker_starts_no_threads_of_its_own():
    assert side_by_side(usable_threads) == [1]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_on_threads(lambda number: 1 / number, [2, 1, 0, 3]))


def test_a_step_in_the_background_ends_before_its_block_does():
    may_end, ended = threading.Event(), []
    with thread_limit(2):
        in_background(lambda: ended.append(may_end.wait(60)))
        assert not ended
        may_end.set()
    assert ended == [True]


def test_without_a_spare_thread_or_a_block_a_step_is_taken_at_once():
    threads = []
    in_background(lambda: threads.append(threading.get_ident()))
    with thread_limit(1):
        in_background(lambda: threads.append(threading.get_ident()))
    assert threads == [threading.get_ident()] * 2


def test_an_error_in_the_background_is_not_lost():
    with pytest.raises(ZeroDivisionError), thread_limit(2):
        in_background(lambda: 1 / 0)
