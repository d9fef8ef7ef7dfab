"""Replicates side by side in arrays. A small replicate's tables cost more in calls than in arithmetic."""

import dataclasses
import datetime as dt
import functools
import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from abm._compile import Array
from abm.results._outcome import Outcome

_ROWS_PER_BATCH = 2**16  # in the longest table; a replicate with more is a batch by itself


@dataclasses.dataclass(frozen=True)
class Batch:
    """Replicates of one scenario at one point whose tables have the same columns and groups, and what labels them."""

    scenario: str
    swept: Mapping[str, Any]  # the point's number and values; empty without a sweep
    start: dt.date
    capacity: dict[str, float | None]
    replicates: Sequence[int]
    outcomes: Sequence[Outcome]

    @functools.cached_property
    def daily(self) -> dict[str, Array]:
        """Each measure, as [replicate, day]."""
        return _stacked([outcome.daily for outcome in self.outcomes])

    @property
    def daily_at_full_scale(self) -> dict[str, Array]:
        """As `daily`, with beds free of the noise that scaling adds."""
        return self.daily | _stacked([outcome.full_scale for outcome in self.outcomes])

    def breakdown(self, name: str) -> Array:
        """A breakdown's values, as [replicate, day, label, measure]."""
        return np.array([outcome.breakdowns[name].values for outcome in self.outcomes])


def in_batches(outcomes: Iterable[Outcome]) -> Iterator[tuple[Sequence[int], Sequence[Outcome]]]:
    """The replicates and outcomes of each batch, from a scenario's outcomes in order. One batch is held at a time."""
    for _, alike in itertools.groupby(enumerate(outcomes), lambda numbered: _layout(numbered[1])):
        batch, rows = {}, 0
        for replicate, outcome in alike:
            batch[replicate] = outcome
            rows += _most_rows(outcome)
            if rows >= _ROWS_PER_BATCH:
                yield list(batch), list(batch.values())
                batch, rows = {}, 0
        if batch:
            yield list(batch), list(batch.values())


def _stacked(measures: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    return {name: np.array([own[name] for own in measures]) for name in measures[0]}


def _layout(outcome: Outcome) -> Hashable:
    """Replicates with parameters or people of their own may differ in it."""
    groups = tuple((name, table.labels) for name, table in outcome.breakdowns.items())
    return frozenset(outcome.daily), tuple(outcome.full_scale), groups, outcome.by_school is None


def _most_rows(outcome: Outcome) -> int:
    groups = max([1, *(len(table.labels) for table in outcome.breakdowns.values())])
    lists = (len(rows) for rows in (outcome.line_list, outcome.by_school) if rows is not None)
    return max([groups * len(outcome.daily["susceptible"]), *lists])
