"""Every check reads the evidence of a run's replicates and gives findings, which are gathered into notes."""

import dataclasses
import datetime as dt
import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm._errors import examples, listed
from abm.experiment._plan import Plan
from abm.inputs import Context
from abm.results import FIGURES, Batch, Note, Outcome, weekly_mean

_MOST_NAMED = 4
ENDING_DAYS = 28
_COMPARED = ("new_infections", "new_symptomatic", "hospitalized", "icu", "dead")


class Row(NamedTuple):
    """A row is a scenario at one point of a sweep: a row of the summary."""

    scenario: str
    point: int


@dataclasses.dataclass(frozen=True)
class Finding:
    """A finding is a note that does not yet say where it holds."""

    kind: str
    text: str  # goes on from "In lockdown, ", and so may start with a small letter
    subject: str = ""  # one note is written for each kind and subject
    figures: tuple[str, ...] = tuple(FIGURES)
    remedy: str = ""
    paths: tuple[str, ...] = ()  # the dotted paths that the text names, in order

    @classmethod
    def about(cls, path: str, kind: str, text: str, remedy: str = "") -> "Finding":
        """Make a finding on one dotted path, which the text names."""
        return cls(kind, text, path, remedy=remedy, paths=(path,))


def dated(context: Context, day: int) -> str:
    """Write a day in both of the ways that a user may have written it."""
    return f"day {day}, {context.start + dt.timedelta(day)}"


def a_few(values: Iterable[object]) -> str:
    """Name all the values if they are few, or else the first of them."""
    texts = [str(value) for value in values]
    return examples(texts, _MOST_NAMED - 1) if len(texts) > _MOST_NAMED else listed(texts)


def gathered(findings: Iterable[tuple[Row, Finding]], plan: Plan) -> list[Note]:
    """Write one note for what holds at several points, and then for what holds alike in several scenarios."""
    by_point: dict[tuple[str, Finding], dict[int, Finding]] = defaultdict(dict)
    for row, finding in findings:
        by_point[row.scenario, Finding(finding.kind, "", finding.subject, finding.figures)][row.point] = finding
    alike: dict[tuple[Finding, tuple[int, ...]], list[str]] = defaultdict(list)
    for (scenario, _), found in by_point.items():
        point, first = next(iter(found.items()))
        if len(set(found.values())) > 1:
            text = f"{first.text} (That is at point {point}; the other points differ in detail.)"
            first = dataclasses.replace(first, text=text)
        alike[first, tuple(sorted(found)) if len(found) < len(plan.points) else ()].append(scenario)
    return [_placed(finding, scenarios, points, plan) for (finding, points), scenarios in alike.items()]


def _placed(finding: Finding, scenarios: list[str], points: tuple[int, ...], plan: Plan) -> Note:
    places = [f"in {a_few(scenarios)}"] if len(scenarios) < len(plan.definition.scenario_names) else []
    if points:
        places.append(f"at point{'s' * (len(points) > 1)} {a_few(points)} of the sweep")
    text = f"{', '.join([*places, finding.text])} {finding.remedy}".rstrip()
    if not (finding.paths and text.startswith(finding.paths[0])):  # a path keeps its small letter
        text = text[0].upper() + text[1:]
    return Note(finding.kind, text, tuple(scenarios), finding.figures, points, finding.remedy, finding.paths)


@dataclass
class InterventionRecord:
    """This records what became of one intervention over the replicates."""

    replicates_in_force: int = 0
    first_lifted_day: float = np.inf
    # The replicate in which it had most to act on: its infections while it was in force, its number, and the
    # day by which a tenth of them had happened.
    busiest: tuple[float, int, int] = (0.0, 0, 0)


@dataclass
class Record:
    """A record holds sums over the replicates of one row of the summary, in people."""

    digests: list[bytes] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    endings: dict[str, Array] = field(default_factory=dict)  # a measure's last ENDING_DAYS days
    peak_infections: float = 0.0
    peak_icu_beds: float = 0.0
    first_seeds: float = 0.0  # imports up to the day on which local infections first outnumber them
    replicates_with: Counter[str] = field(default_factory=Counter)  # how many had each feature
    interventions: dict[str, InterventionRecord] = field(default_factory=lambda: defaultdict(InterventionRecord))

    @property
    def replicates(self) -> int:
        """Count the replicates that have been added."""
        return len(self.digests)


class Evidence(dict[Row, Record]):
    """The evidence has a record for each row of the summary, gathered as the replicates go by on their way to the
    tables.
    """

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
        record.replicates_with["no_infection"] += int(np.count_nonzero(~(daily["cumulative_infections"][:, -1] > 0)))
        for measure, kind in (("hospitalized", "beds"), ("icu", "icu_beds")):
            if measure in daily and (beds := batch.capacity[kind]) is not None:
                record.replicates_with[f"{measure}_over_capacity_at_the_end"] += int(
                    np.count_nonzero(daily[measure][:, -1] > beds)
                )
        _add_interventions(record, batch)
        return batch


def digest(outcome: Outcome, days: int) -> bytes:
    """Make a digest that is equal for replicates with the same infections, illness and deaths on their first days."""
    course = np.array([outcome.daily[name][:days] for name in _COMPARED if name in outcome.daily], np.float32)
    return hashlib.blake2b(course.tobytes(), digest_size=8).digest()


def _first_seeds(local_infections: Array, imports: Array) -> float:
    so_far = imports.cumsum(axis=1)
    has_taken_off = local_infections.cumsum(axis=1) > so_far
    has_taken_off[:, -1] = True  # a replicate that never does counts all its imports
    return float(so_far[np.arange(len(so_far)), has_taken_off.argmax(axis=1)].sum())


def _add_interventions(record: Record, batch: Batch) -> None:
    table = batch.outcomes[0].breakdowns.get("interventions")
    if not (table and table.labels):
        return
    levels = batch.breakdown("interventions")
    for index, name in enumerate(table.labels):
        course, in_force = record.interventions[name], levels[:, :, index, 0] > 0
        course.replicates_in_force += int(in_force.any(axis=1).sum())
        if (lifted := np.flatnonzero((in_force[:, :-1] & ~in_force[:, 1:]).any(axis=0))).size:
            course.first_lifted_day = min(course.first_lifted_day, lifted[0] + 1)
        met_in_each = (batch.daily["new_infections"] * in_force).cumsum(axis=1)
        met = met_in_each[busiest := int(met_in_each[:, -1].argmax())]
        if met[-1] > course.busiest[0]:
            course.busiest = (float(met[-1]), batch.replicates[busiest], int(np.searchsorted(met, met[-1] / 10)))
