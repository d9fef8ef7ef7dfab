"""Spread the steps of one piece of work over the cores that it may use. NumPy, Arrow and kernels release the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_ITEMS_AHEAD_PER_THREAD = 3  # enough that none waits, few enough that results do not pile up in memory


class _Block(NamedTuple):
    """The innermost `with thread_limit(...)`."""

    most_threads: int
    background: list[Future[None]]


_block: ContextVar[_Block] = ContextVar("block")


def usable_cores() -> int:
    """The processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_limit(workers: int | None) -> Iterator[None]:
    """Keep to the user's `workers`, and at the end wait for what was left `in_background`."""
    is_given = isinstance(workers, int) and workers > 0  # a number that makes no sense is left for the run to refuse
    block = _Block(min(workers, usable_cores()) if workers and is_given else usable_cores(), [])
    token = _block.set(block)
    try:
        yield
    finally:
        _block.reset(token)
        wait(block.background)
    for step in block.background:
        step.result()


def usable_threads() -> int:
    """Any thread but the main one is taken to be a worker, whose fellows already fill the other cores."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    return block.most_threads if (block := _block.get(None)) else usable_cores()


def map_on_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """As `map`. The items are taken in order on the calling thread, so they may draw from a random stream."""
    if (threads := usable_threads()) == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    started: deque[Future[_Result]] = deque()
    try:
        for item in items:
            started.append(pool.submit(function, item))
            if len(started) == threads * _ITEMS_AHEAD_PER_THREAD:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(*steps: Callable[[], Any]) -> list[Any]:
    """The results of steps that do not depend on each other."""
    return list(map_on_threads(lambda step: step(), steps))


def in_background(step: Callable[[], None]) -> None:
    """Carry on while a step is taken. With one thread, or outside a `thread_limit`, it is taken at once."""
    block = _block.get(None)
    if block is None or usable_threads() == 1:
        step()
        return
    pool = ThreadPoolExecutor(1)
    block.background.append(pool.submit(step))
    pool.shutdown(wait=False)
