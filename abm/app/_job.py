"""One run of the form's experiment, in the background, which can be watched and cancelled."""

import logging
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.app._offer import COUNTS
from abm.experiment import DEFAULT_INTERVAL, Definition, Destination, Document, Task, run_experiment
from abm.inputs import Store, read_counts
from abm.report import progress_chart
from abm.results import Outcome, RunTables

_SHOWN = ("new_infections", "hospitalized", "dead")
_QUEUE = ThreadPoolExecutor(1, "abm-app")  # one run at a time, however many pages are open


class _CancelledError(Exception):
    """Unwinds a run from inside its report of progress."""


class Job:
    """A run of the form's experiment, which starts in the background as soon as it is made.

    It is written by its own thread and read by the page's.
    """

    def __init__(self, document: Document, folder: Path) -> None:
        self.document, self.folder = document, folder
        self.done = self.total = 0
        self.error: InputError | None = None
        self.readings: list[str] = []
        self.results: RunTables | None = None
        self._curves: list[tuple[str, dict[str, Array]]] = []
        self._observed: dict[str, pd.DataFrame] = {}
        self._cancelled = threading.Event()
        self._future = _QUEUE.submit(self._run)

    @property
    def is_over(self) -> bool:
        """Whether it has finished, failed or stopped."""
        return self._future.done()

    def cancel(self) -> None:
        """Stop once a replicate that is under way has ended. No other is begun."""
        self._cancelled.set()
        self._future.cancel()

    def discard(self) -> None:
        """Cancel it, and delete its folder when it has stopped."""
        self.cancel()
        self._future.add_done_callback(lambda _: shutil.rmtree(self.folder, ignore_errors=True))

    def chart(self) -> dict[str, Any] | None:
        """Draw the bands of the replicates that have finished, or return None before the first."""
        finished, tail = list(self._curves), (1 - DEFAULT_INTERVAL) / 2
        if not finished:
            return None
        dates, rows = pd.date_range(self.document["start"], periods=self.document["days"]), []
        for measure in finished[0][1]:
            for scenario in dict.fromkeys(name for name, _ in finished):
                curves = np.array([daily[measure] for name, daily in finished if name == scenario])
                lower, upper = np.quantile(curves, [tail, 1 - tail], axis=0)
                band = {"date": dates, "mean": curves.mean(axis=0), "lower": lower, "upper": upper}
                rows.append(pd.DataFrame({"measure": measure, "scenario": scenario} | band))
        beds = self.document.get("capacity", {}).get("beds")
        return progress_chart(pd.concat(rows), list(self.document["scenarios"]), self._observed, beds)

    def _run(self) -> None:
        try:
            definition = Definition(self.document, "experiment", "experiment", self.folder)
            self._read_counts(definition)
            destination = Destination(self.folder, progress=self._progress, on_result=self._add)
            self.results = RunTables(run_experiment(definition, destination))
        except _CancelledError:
            pass
        except InputError as error:
            self.error = error
        except Exception as error:  # the page must say so, rather than wait for ever
            logging.getLogger(__name__).error("The run failed.", exc_info=error)
            self.error = InputError(
                f"The run failed ({type(error).__name__}).", "The terminal that started the app has the details."
            )

    def _read_counts(self, definition: Definition) -> None:
        """Read the uploaded counts, as counts a day within the run's dates."""
        for quantity in COUNTS.keys() & self.document.get("data", {}).keys():
            with definition.naming():
                context = definition.scenario(definition.baseline, Store()).context
            file = context.file(quantity)
            spans = context.read(read_counts, file, quantity).spans
            lengths = (spans.index - pd.DatetimeIndex(spans["first_date"])).days + 1
            days = context.day_numbers(spans.index)
            table = pd.DataFrame({"date": spans.index, "observed": spans["count"].to_numpy() / lengths})
            self._observed[COUNTS[quantity]] = within = table[(days >= 0) & (days < context.days)]
            if within.empty:
                raise InputError(
                    f"its counts, from {spans.index[0]:%Y-%m-%d} to {spans.index[-1]:%Y-%m-%d}, are all outside the "
                    "run.",
                    "Change the start or the days.",
                    about=file.path,
                )
            self.readings = [*map(str, context.store.readings), *context.store.notes]

    def _progress(self, what: str, done: int, total: int) -> None:
        self.done, self.total = done, total
        if self._cancelled.is_set():
            raise _CancelledError

    def _add(self, task: Task, result: bytes) -> None:
        daily = Outcome.from_bytes(result).daily
        self._curves.append(
            (task.scenario, {name: daily[name] for name in (*self._observed, *_SHOWN) if name in daily})
        )
