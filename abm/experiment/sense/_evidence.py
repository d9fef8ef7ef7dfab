"""What the checks need to know of the results, gathered as the replicates go by on their way to the tables."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from abm._compile import Array
from abm.experiment.sense._finding import Row
from abm.results import Batch, Outcome, weekly_mean

ENDING_DAYS = 28
_COMPARED = ("new_infections", "new_symptomatic", "hospitalized", "icu", "dead")


@dataclass
class OrderRecord:
    """What became of one intervention over the replicates."""

    runs_in_force: int = 0
    first_lifted_day: float = np.inf
    # The run in which it had most to act on: that run's infections while it was in force, its number, and the
    # day by which a tenth of them had happened.
    busiest: tuple[float, int, int] = (0.0, 0, 0)


@dataclass
class Record:
    """Sums over the replicates of one row of the summary, in people."""

    digests: list[bytes] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    endings: dict[str, Array] = field(default_factory=dict)  # a measure's last ENDING_DAYS days
    peak_infections: float = 0.0
    peak_icu_beds: float = 0.0
    first_seeds: float = 0.0  # imports up to the day on which local infections first outnumber them
    runs: Counter[str] = field(default_factory=Counter)  # how many had each feature
    orders: dict[str, OrderRecord] = field(default_factory=lambda: defaultdict(OrderRecord))

    @property
    def replicates(self) -> int:
        """How many have been added."""
        return len(self.digests)


class Evidence(dict[Row, Record]):
    """A record for each row of the summary."""

    def add(self, batch: Batch) -> Batch:
        """Count some replicates in, and hand them on."""
        record, daily = self.setdefault(Row(batch.scenario, batch.swept.get("point", 0)), Record()), batch.daily
        infections = daily["new_infections"]
        imports = daily.get("new_imports", np.zeros(infections.shape))
        days, capacity = infections.shape[1], repr(batch.capacity).encode()
        record.digests += [digest(outcome, days) + capacity for outcome in batch.outcomes]
        series = {
            "infections": infections,
            "local_infections": infections - imports,
            # The same mean, with less noise.
            "deaths": daily.get("expected_deaths", daily.get("new_deaths", 0 * infections)),
        }
        series |= {
            name: daily[name]
            for name in ("hospitalized", "icu", "new_infections_school", "new_infections_work")
            if name in daily
        }
        for name, values in series.items():
            record.totals[name] += values.sum()
            record.endings[name] = record.endings.get(name, 0) + values[:, -ENDING_DAYS:].sum(axis=0)
        record.peak_infections += weekly_mean(infections).max(axis=1).sum()
        record.peak_icu_beds += daily["icu"].max(axis=1).sum() if "icu" in daily else 0
        record.first_seeds += _first_seeds(series["local_infections"], imports)
        record.runs["without_infection"] += int(np.count_nonzero(~(daily["cumulative_infections"][:, -1] > 0)))
        for measure, kind in (("hospitalized", "beds"), ("icu", "icu_beds")):
            if measure in daily and (beds := batch.capacity[kind]) is not None:
                record.runs[f"{measure}_ends_over_capacity"] += int(np.count_nonzero(daily[measure][:, -1] > beds))
        _add_orders(record, batch)
        return batch


def digest(outcome: Outcome, days: int) -> bytes:
    """Equal for two runs whose infections, illness and deaths are the same on each of their first days."""
    course = np.array([outcome.daily[name][:days] for name in _COMPARED if name in outcome.daily], np.float32)
    return hashlib.blake2b(course.tobytes(), digest_size=8).digest()


def _first_seeds(local_infections: Array, imports: Array) -> float:
    so_far = imports.cumsum(axis=1)
    has_taken_off = local_infections.cumsum(axis=1) > so_far
    has_taken_off[:, -1] = True  # a run that never does counts all its imports
    return float(so_far[np.arange(len(so_far)), has_taken_off.argmax(axis=1)].sum())


def _add_orders(record: Record, batch: Batch) -> None:
    table = batch.outcomes[0].breakdowns.get("interventions")
    if not (table and table.labels):
        return
    levels = batch.breakdown("interventions")
    for index, name in enumerate(table.labels):
        order, in_force = record.orders[name], levels[:, :, index, 0] > 0
        order.runs_in_force += int(in_force.any(axis=1).sum())
        if (lifted := np.flatnonzero((in_force[:, :-1] & ~in_force[:, 1:]).any(axis=0))).size:
            order.first_lifted_day = min(order.first_lifted_day, lifted[0] + 1)
        met_in_each = (batch.daily["new_infections"] * in_force).cumsum(axis=1)
        met = met_in_each[busiest := int(met_in_each[:, -1].argmax())]
        if met[-1] > order.busiest[0]:
            order.busiest = (float(met[-1]), batch.replicates[busiest], int(np.searchsorted(met, met[-1] / 10)))
