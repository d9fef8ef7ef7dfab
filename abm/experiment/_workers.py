"""Run tasks on threads or on a Dask cluster. A task is function(job, argument), and gives the same bytes anywhere."""

import importlib.util
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from abm._errors import InputError
from abm._threads import usable_cores

_Argument = TypeVar("_Argument")
# Enough tasks that no worker waits, and few enough that results do not pile up in memory.
_FEWEST_QUEUED_PER_WORKER, _MOST_QUEUED_PER_WORKER = 3, 64
_SECONDS_BETWEEN_LOOKS = 0.1  # to wake for every result would take a core, and the GIL, from a worker each time
_MOST_THREADS = 1024


class Workers:
    """Workers run tasks: on `scheduler` (an address or a distributed.Client) if there is one, and else on threads."""

    def __init__(self, threads: int | None = None, scheduler: Any = None) -> None:
        if threads is not None and not (isinstance(threads, int) and 1 <= threads <= _MOST_THREADS):
            raise InputError(
                f"{threads!r} will not do.", f"Give a whole number from 1 to {_MOST_THREADS}.", about="workers"
            )
        if threads and scheduler is not None:
            raise InputError("a cluster has its own workers.", "Give this or a scheduler, not both.", about="workers")
        self._threads, self._scheduler, self._stack = threads, scheduler, ExitStack()
        self._client: Any = None
        self._shared: list[tuple[Any, str]] = []

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            if importlib.util.find_spec("distributed") is None:
                raise InputError(
                    "Dask is not installed.", 'Install the cluster extra: pip install ".[cluster]".', about="scheduler"
                )
            from abm.experiment import _cluster as cluster

            self._client = cluster.connect(self._scheduler, self._stack)
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def map(
        self, function: Callable[[Any, _Argument], bytes], job: Any, arguments: Iterable[_Argument], most_threads: int
    ) -> Iterator[tuple[_Argument, bytes]]:
        """Yield each argument with its result, in the order in which they finish."""
        if self._client is None:
            return _on_threads(function, job, iter(arguments), self._threads or min(usable_cores(), most_threads))
        from abm.experiment import _cluster as cluster

        if not any(shared is job for shared, _ in self._shared):
            self._shared.append((job, cluster.share(self._client, job, self._stack)))
        holder_name = next(name for shared, name in self._shared if shared is job)
        return cluster.run_tasks(self._client, holder_name, function, iter(arguments))


def _on_threads(
    function: Callable[..., bytes], job: Any, arguments: Iterator[Any], threads: int
) -> Iterator[tuple[Any, bytes]]:
    # Kernels release the GIL, so threads share one population, and need no main guard or pickling.
    pool = ThreadPoolExecutor(threads)
    running: dict[Future[bytes], Any] = {}
    done: list[Future[bytes]] = []
    try:
        while True:
            # Quick tasks are queued deeper, so that they last until the next look.
            wanted = min(threads * _FEWEST_QUEUED_PER_WORKER + 2 * len(done), threads * _MOST_QUEUED_PER_WORKER)
            for argument in itertools.islice(arguments, max(wanted - len(running), 0)):
                running[pool.submit(function, job, argument)] = argument
            if not running:
                return
            wait(running, _SECONDS_BETWEEN_LOOKS)
            done = [future for future in running if future.done()]
            for future in sorted(done, key=lambda future: future.exception() is not None):  # an error loses no result
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
