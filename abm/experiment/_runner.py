"""Run every replicate of every scenario and sweep point, and write the tables."""

import dataclasses
import json
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from abm._errors import InputError
from abm.experiment._definition import Definition
from abm.experiment._designs import point_labels
from abm.experiment._folder import JOURNAL
from abm.experiment._outbreak_tables import outbreak_tables
from abm.experiment._plan import Plan, Task, most_threads
from abm.experiment._repeats import Originals
from abm.experiment._session import Destination, Session, open_session
from abm.experiment._sweep_tables import sweep_tables
from abm.experiment.sense._evidence import Evidence
from abm.experiment.sense._review import review, tell
from abm.inputs import Store
from abm.results import (
    Batch,
    Outcome,
    as_published,
    in_batches,
    paired_effects,
    summarise,
    write_csv,
    write_parquet,
    write_tables,
)

DEFAULT_INTERVAL = 0.95


def run_experiment(definition: Definition, destination: Destination) -> Path:
    """`abm run`. Returns the folder."""
    started, store = time.perf_counter(), Store()
    plan = Plan(definition, store)
    plan.check()  # bad input is refused before the folder is touched
    with open_session(definition, store, destination, "run", started, plan.set_over_fitted or None) as session:
        run_plan(plan, session)
    return session.folder.path


def run_plan(plan: Plan, session: Session, default_interval: float = DEFAULT_INTERVAL) -> None:
    """Simulate what the journal lacks, then write all tables from the journal."""
    tasks = [
        Task(name, point, replicate) for (name, point), count in plan.check().items() for replicate in range(count)
    ]
    originals = Originals(plan)
    in_turn = sorted(dict.fromkeys(map(originals.of, tasks)), key=lambda task: (task.point, task.replicate))
    threads = most_threads([plan.simulator(Task(name)) for name in plan.definition.scenario_names])
    session.complete("Simulating", _simulate, plan, in_turn, _key, threads)

    definition, folder = plan.definition, session.folder
    folder.start_writing()
    measures, counts = _measures_and_counts(session, [originals.of(task) for task in tasks])
    evidence = Evidence()
    replicates = write_tables(folder.path, measures, map(evidence.add, _batches(plan, session, originals, counts)))
    interval = definition.settings.interval or default_interval
    notes = review(plan, evidence, interval, lambda task: _stored_outcome(session, originals.of(task)))
    tell(notes, plan.store)
    fitted_paths = [path for path in plan.fitted.paths if path not in plan.points[0]] if plan.fitted else []
    write_parquet(replicates, folder.path / "replicates.parquet")
    tables = {"summary": summarise(replicates, interval)}
    if len(definition.scenario_names) > 1:
        tables["effects"] = paired_effects(replicates, definition.baseline, interval)
    for name, table in tables.items():
        write_csv(as_published(table, notes, bool(fitted_paths)), folder.path / f"{name}.csv")
    others = sweep_tables(plan, replicates, interval) | outbreak_tables(plan, replicates, interval, folder.path)
    for name, table in others.items():
        write_csv(table, folder.path / f"{name}.csv")
    for name, table in plan.simulator(Task(definition.baseline)).own_tables().items():
        write_parquet(table, folder.path / f"{name}.parquet")
    session.manifest |= {
        "baseline": definition.baseline,
        "interval": interval,
        "details": {name: _details(plan, name) for name in definition.scenario_names},
        "fitted_paths": fitted_paths,
        "figure_notes": [dataclasses.asdict(note) for note in notes],
    }


def _simulate(plan: Plan, task: Task) -> bytes:
    return plan.simulate(task).to_bytes()


def _key(task: Task) -> str:
    return json.dumps(task)


def _stored_outcome(session: Session, task: Task) -> Outcome:
    with _intact_journal(session):
        return Outcome.from_bytes(session.folder.get(_key(task)))


@contextmanager
def _intact_journal(session: Session) -> Iterator[None]:
    try:
        yield
    except (zlib.error, json.JSONDecodeError):
        raise InputError(
            "corrupt.", "Delete it, and the run starts again.", about=session.folder.path / JOURNAL
        ) from None


def _measures_and_counts(session: Session, tasks: list[Task]) -> tuple[list[str], list[str]]:
    """A policy may count something in only some replicates, so all are looked at."""
    measures: dict[str, None] = {}
    counts: dict[str, None] = {}
    with _intact_journal(session):
        for task in tasks:
            for found, names in zip((measures, counts), Outcome.names_in(session.folder.get(_key(task))), strict=True):
                found |= dict.fromkeys(names)
    return list(measures), list(counts)


def _batches(plan: Plan, session: Session, originals: Originals, counts: list[str]) -> Iterator[Batch]:
    labels = point_labels(plan.points)
    for (name, point), count in plan.check().items():
        scenario = plan.scenario(Task(name, point))
        start, capacity = scenario.settings.start, scenario.capacity()
        outcomes = (_stored_outcome(session, originals.of(Task(name, point, number))) for number in range(count))
        for replicates, own in in_batches(_with_counts(outcome, counts) for outcome in outcomes):
            yield Batch(name, labels[point], start, capacity, replicates, own)


def _with_counts(outcome: Outcome, counts: list[str]) -> Outcome:
    days = len(outcome.daily["susceptible"])
    outcome.daily.update({name: np.zeros(days) for name in counts if name not in outcome.daily})
    return outcome


def _details(plan: Plan, name: str) -> dict[str, Any]:
    """What was derived for a scenario, at its first point and replicate."""
    scenario, simulator = plan.scenario(Task(name)), plan.simulator(Task(name))
    region = scenario.context.region
    details: dict[str, Any] = {
        "region": region.name if region else None,
        "replicates": plan.check()[name, 0],
        "capacity": scenario.capacity(),
    }
    return details | simulator.details()
