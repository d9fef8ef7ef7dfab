"""`abm run` simulates every replicate of every scenario at every point of the sweep, and writes the tables."""

import copy
import dataclasses
import io
import json
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.experiment._definition import Definition
from abm.experiment._designs import point_labels
from abm.experiment._following import Followed, forecast_table, weekly_table
from abm.experiment._plan import Plan, Task, most_threads
from abm.experiment._session import JOURNAL, Destination, Session, identity_of, open_session
from abm.experiment.sense._findings import Evidence
from abm.experiment.sense._following import Implied, implied_by_point
from abm.experiment.sense._review import review, tell
from abm.inputs import Store
from abm.model import Past
from abm.results import (
    Batch,
    Outcome,
    as_published,
    in_batches,
    outbreak_chances,
    paired_effects,
    points_for_indices,
    ranking,
    school_risks,
    sensitivity_indices,
    summarise,
    write_csv,
    write_parquet,
    write_tables,
)

DEFAULT_INTERVAL = 0.95
_MOST_INTRODUCED = 20  # people; with more, an outbreak is no longer a matter of chance
_FEWEST_REPLICATES = 20


class Originals:
    """This maps each task to the one whose result it shares, so that what a sweep leaves alone is simulated once."""

    def __init__(self, plan: Plan) -> None:
        self._first_points: dict[tuple[str, int], int] = {}
        first_with: dict[tuple[str, str], int] = {}
        for name, point in plan.check():
            settings = _in_effect(plan.scenario(Task(name, point)).document)
            self._first_points[name, point] = first_with.setdefault((name, identity_of(settings)), point)

    def of(self, task: Task) -> Task:
        """Give the same replicate, at the first point where its scenario has these settings."""
        return task._replace(point=self._first_points[task.scenario, task.point])


def run_experiment(definition: Definition, destination: Destination) -> Path:
    """Run every scenario of an experiment, and return the folder of results."""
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
    if plan.followed:
        plan = _with_pasts(plan, session, in_turn, threads)
    session.complete("Simulating", _simulate, plan, in_turn, _key, threads)

    definition, folder = plan.definition, session.folder
    folder.start_writing()
    measures, counts = _measures_and_counts(session, [originals.of(task) for task in tasks])
    evidence = Evidence()
    replicates = write_tables(folder.path, measures, map(evidence.add, _batches(plan, session, originals, counts)))
    interval = definition.settings.interval or default_interval

    def outcome_of(task: Task) -> Outcome:
        return _stored_outcome(session, originals.of(task))

    implied = implied_by_point(plan, outcome_of)
    notes = review(plan, evidence, interval, outcome_of, implied)
    if plan.followed:
        _write_what_was_followed(plan, plan.followed, session, implied[0])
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


def _with_pasts(plan: Plan, session: Session, tasks: list[Task], threads: int) -> Plan:
    """Steer each replicate through the data, once for all its scenarios, and give a plan that carries their pasts."""
    steered = list(dict.fromkeys(map(plan.past_of, tasks)))
    session.complete("Following the data", _follow, plan, steered, _key_of_past, threads)
    plan = copy.copy(plan)  # as a cluster is sent each plan only once
    for task in steered:
        with _intact_journal(session), np.load(io.BytesIO(session.folder.get(_key_of_past(task)))) as arrays:
            plan.pasts[task] = Past(**arrays)
    return plan


def _follow(plan: Plan, task: Task) -> bytes:
    np.savez(packed := io.BytesIO(), allow_pickle=False, **plan.past(task)._asdict())
    return packed.getvalue()


def _key_of_past(task: Task) -> str:
    return f"past {_key(task)}"


def _write_what_was_followed(plan: Plan, followed: Followed, session: Session, implied: Implied) -> None:
    """Write the data, the replicates' weekly reports and the forecast, which is the baseline's at the first point."""
    folder, basis = session.folder.path, followed.basis
    columns = ["scenario", *["point"] * bool(plan.points[0]), "replicate", "day", "reported"]
    weekly = weekly_table(
        pd.read_parquet(folder / "daily.parquet", columns=columns), followed.last_days, basis["start"]
    )
    write_parquet(weekly, folder / "weekly.parquet")
    write_parquet(followed.observed.rename_axis("date").reset_index(), folder / "followed.parquet")
    of_baseline = weekly[(weekly["scenario"] == plan.definition.baseline) & (weekly.get("point", 0) == 0)]
    write_csv(forecast_table(followed.forecast_rows, of_baseline), folder / "forecast.csv")
    session.manifest |= {
        "as_of": basis["as_of"],
        "follow": {"data": basis["follow.data"], **dataclasses.asdict(implied)},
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
    except (zlib.error, json.JSONDecodeError, zipfile.BadZipFile):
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
        for replicates, outcomes_in_batch in in_batches(_with_counts(outcome, counts) for outcome in outcomes):
            yield Batch(name, labels[point], start, capacity, replicates, outcomes_in_batch, scenario.today)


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


def _in_effect(document: dict[str, Any]) -> dict[str, Any]:
    """A level of 0 switches an inherited intervention off, and then its dates and triggers change nothing."""
    interventions = document.get("interventions", {})
    return document | {
        "interventions": {
            name: table.get("type") if table.get("level") == 0 else table for name, table in interventions.items()
        }
    }


def sweep_tables(plan: Plan, replicates: pd.DataFrame, interval: float) -> dict[str, pd.DataFrame]:
    """Tabulate which swept values matter most, and whether the scenarios keep their order, by the name of each file."""
    definition, tables = plan.definition, dict[str, pd.DataFrame]()
    if definition.settings.sweep is None:
        return tables
    paths = [name for name in point_labels(plan.points[:1])[0] if name != "point"]
    if len(definition.scenario_names) > 1:
        tables["ranking"] = ranking(replicates, paths, interval)
    if definition.settings.sweep.method == "sobol":
        if len(plan.points) >= (needed := points_for_indices(len(paths))):
            tables["sensitivity"] = sensitivity_indices(replicates, paths, definition.baseline)
        else:
            plan.store.note(f"sweep.samples: sensitivity indices for these paths need at least {needed} points.")
    return tables


def outbreak_tables(plan: Plan, replicates: pd.DataFrame, interval: float, folder: Path) -> dict[str, pd.DataFrame]:
    """Tabulate outbreaks from a few introduced cases, and real schools, by the name of each file.

    `folder` holds the tables of each replicate.
    """
    tasks, tables = [Task(name) for name in plan.definition.scenario_names], {}
    if min(plan.check().values()) >= _FEWEST_REPLICATES and all(_follows_a_few_cases(plan, task) for task in tasks):
        tables["outbreaks"] = outbreak_chances(replicates, interval)
    schools = {
        task.scenario: population.school_table
        for task in tasks
        if (population := plan.simulator(task).population) and len(population.directory)
    }
    if schools and (path := folder / "by_school.parquet").exists():
        listed = pd.concat(schools, names=["scenario"]).reset_index()
        tables["schools"] = school_risks(pd.read_parquet(path), replicates, listed)
    return tables


def _follows_a_few_cases(plan: Plan, task: Task) -> bool:
    seeding = plan.scenario(task).settings.seeding
    has_no_others = seeding.model_fields_set <= {"introductions", "initial_immune"}
    return has_no_others and 0 < sum(each.people for each in seeding.introductions) <= _MOST_INTRODUCED
