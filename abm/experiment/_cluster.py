"""Run tasks on a Dask cluster, with no shared file system."""

import itertools
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import cloudpickle
from distributed import Client, WorkerPlugin, as_completed, get_worker

from abm._errors import InputError

_TASKS_QUEUED = 2048  # results are fetched as they finish, so this holds only arguments
_CONNECT_SECONDS = 10


class _JobHolder(WorkerPlugin):
    """This holds a job on each worker.

    Dask gives a plugin to every worker once, those that join or restart later included.

    The job carries the tables read from the user's files. A worker builds any built-in population on first
    use, and keeps it in the job. Like every Dask task, the job travels as a pickle; none is ever stored.
    """

    def __init__(self, job: Any) -> None:
        self._pickled = cloudpickle.dumps(job)  # so that the scheduler need not unpack a population, or a class

    def setup(self, worker: Any) -> None:
        """Unpack the job on a worker."""
        self.job = pickle.loads(self._pickled)


def _run_task(function: Callable[..., bytes], holder_name: str, argument: Any) -> bytes:
    return function(get_worker().plugins[holder_name].job, argument)


def connect(scheduler: Any, stack: ExitStack) -> Client:
    """Give the user's client, or a new one that `stack` will close."""
    if isinstance(scheduler, Client):
        return scheduler
    try:
        return stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"no Dask scheduler answers at {scheduler}.",
            "Start one with `dask scheduler`, and give the address that it prints.",
            about="scheduler",
        ) from None


def share(client: Client, job: Any, stack: ExitStack) -> str:
    """Send the job to all workers until `stack` closes, and return the name under which they hold it."""
    name = f"abm-{uuid.uuid4().hex}"
    client.register_plugin(_JobHolder(job), name=name)
    stack.callback(client.unregister_worker_plugin, name)
    return name


def run_tasks(
    client: Client, holder_name: str, function: Callable[..., bytes], arguments: Iterator[Any]
) -> Iterator[tuple[Any, bytes]]:
    """Yield each argument with its result.

    Dask reruns the tasks of a worker that is lost, and keyed draws make them give the same bytes.
    """
    running: dict[Any, Any] = {}
    finishing = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for argument in itertools.islice(arguments, count):
            future = client.submit(_run_task, function, holder_name, argument, pure=False)
            running[future] = argument
            finishing.add(future)

    try:
        submit(_TASKS_QUEUED)
        for future in finishing:
            yield running.pop(future), future.result()
            future.release()
            submit(1)
    finally:
        client.cancel(list(running))
