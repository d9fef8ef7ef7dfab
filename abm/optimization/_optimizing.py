"""`abm optimize` searches, then runs the winner on fresh random numbers beside the experiment's own scenarios."""

import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from abm.experiment import (
    Definition,
    Destination,
    Plan,
    as_cell,
    file_digest,
    files_in,
    open_session,
    run_plan,
    split_path,
)
from abm.inputs import Store
from abm.optimization._goal import Figures, Goal
from abm.optimization._problem import Candidate, Problem
from abm.optimization._search import Trials, best_candidate
from abm.results import write_csv

_WINNER = "optimized"


def optimize_experiment(definition: Definition, destination: Destination) -> Path:
    """Search for the best candidate, run it beside the experiment's scenarios, and return the folder."""
    started, store = time.perf_counter(), Store()
    problem = Problem(definition, store)
    with open_session(definition, store, destination, "optimize", started, _decisive(problem)) as session:
        trials = Trials(problem, session)
        with definition.naming():
            candidate = best_candidate(trials)
        plan, winner = _plan_with_winner(problem, candidate)
        session.manifest["experiment"] = plan.definition.document
        session.manifest["scenarios"] = {
            name: plan.definition.scenario(name, store).resolved() for name in plan.definition.scenario_names
        }
        run_plan(plan, session)
        replicates = pd.read_parquet(session.folder.path / "replicates.parquet")
        rows = replicates[replicates["scenario"] == winner]
        fresh = {name: rows[name].to_numpy(float) for name in problem.figure_names}
        write_csv(_policies_table(trials, candidate, fresh), session.folder.path / "policies.csv")
        session.manifest["optimize"] = _record(trials, candidate, fresh) | {"winner": winner}
        for note in _notes(trials, candidate):
            store.note(note)
    return session.folder.path


def _plan_with_winner(problem: Problem, candidate: Candidate) -> tuple[Plan, str]:
    """Add a scenario for the candidate that was chosen, and return the plan with that scenario's name."""
    names = itertools.chain([_WINNER], (f"{_WINNER}_{number}" for number in itertools.count(2)))
    name = next(name for name in names if name not in problem.definition.scenario_names)
    values = problem.space.values_in(problem.scenario_name, candidate)
    values[f'scenarios."{problem.scenario_name}".replicates'] = len(problem.check_replicates)
    return problem.plan.with_variation(name, problem.scenario_name, values), name


def _decisive(problem: Problem) -> list[Any]:
    """What decides the search besides the scenarios. Capacity does, as days over it may be a cost or a limit."""
    files = [
        file
        for parameter in problem.space.parameters
        for file in files_in(list(parameter.values), split_path(parameter.path_in_scenario))
    ]
    capacity = problem.definition.scenario(problem.scenario_name, problem.store).capacity()
    return [problem.definition.document["optimize"], capacity, problem.plan.set_over_fitted, *map(file_digest, files)]


def _limit_columns(goal: Goal) -> list[str]:
    """What each limit's columns start with: its figure, numbered if an earlier limit has the same."""
    figures = [bound.figure for bound in goal.bounds]
    repeats = [figures[:index].count(figure) for index, figure in enumerate(figures)]
    return [f"{figure}_{count + 1}" if count else figure for figure, count in zip(figures, repeats, strict=True)]


def _policies_table(trials: Trials, winner: Candidate, fresh: Figures) -> pd.DataFrame:
    """The winner; those that passed the check, and those still in doubt, by cost; then the rest, nearest first."""
    goal, space, ranked = trials.problem.goal, trials.problem.space, []
    for candidate, figures in (trials.searched | trials.checked | {winner: fresh}).items():
        stage = "confirm" if candidate == winner else "check" if candidate in trials.checked else "search"
        is_sure = stage == "confirm" or not (trials.problem.is_uncertain and goal.bounds)
        is_sure = is_sure or (stage == "check" and not goal.fails_the_check(figures))
        meets = (True if is_sure else None) if goal.holds_in(figures) else False
        row = {path: as_cell(value) for path, value in space.values(candidate).items()}
        row |= {"cost": goal.cost(figures), "meets_limits": meets}
        for name, bound in zip(_limit_columns(goal), goal.bounds, strict=True):
            row |= {f"{name}_probability": bound.kept(figures).mean(), f"{name}_quantile": bound.reached(figures)}
        row |= {"stage": stage, "replicates": len(next(iter(figures.values())))}
        row |= {name: values.mean() for name, values in figures.items()}
        distance = goal.excess(figures) if meets is False else 0
        ranked.append(((candidate != winner, (True, None, False).index(meets), distance, row["cost"], candidate), row))
    return pd.DataFrame([row for _, row in sorted(ranked, key=lambda entry: entry[0])])


def _record(trials: Trials, winner: Candidate, fresh: Figures) -> dict[str, Any]:
    """The entry in run.json."""
    problem, goal = trials.problem, trials.problem.goal
    passed = not goal.fails_the_check(trials.checked[winner])
    limits = [
        {"figure": bound.figure, bound.side: bound.value, "probability": bound.probability, "columns": name}
        | {"runs_within": int(bound.kept(fresh).sum()), "interval": goal.interval(bound, fresh)}
        for name, bound in zip(_limit_columns(goal), goal.bounds, strict=True)
    ]
    return {
        "verdict": "confirmed" if goal.holds_in(fresh) else "unconfirmed" if passed else "infeasible",
        "values": problem.space.values(winner),
        "scenario": problem.scenario_name,
        "minimize": goal.weights,
        "subject_to": limits,
        "confidence": goal.confidence,
        "is_uncertain": problem.is_uncertain,
        "replicates": len(problem.search_replicates),
        "confirm_replicates": len(problem.check_replicates),
    }


def _notes(trials: Trials, winner: Candidate) -> Iterator[str]:
    problem, goal = trials.problem, trials.problem.goal
    if trials.refused:
        yield (
            f"{len(trials.refused):,} of the policies that were proposed make no sense, and were left out. "
            f"The first: {next(iter(trials.refused.values()))}"
        )
    if len({goal.cost(figures) for figures in trials.searched.values()}) == 1 and len(trials.searched) > 1:
        yield f"Every policy costs the same: optimize.parameters have no effect on {', '.join(goal.weights)}."
    else:
        for parameter, position in zip(problem.space.parameters, winner, strict=True):
            value = parameter.values[position]
            is_at_an_end = parameter.is_range and position in (0, len(parameter.values) - 1)
            can_go_further = value != 0 and (value != 1 or "level" not in split_path(parameter.path))
            if is_at_an_end and can_go_further:
                yield f"{parameter.path} is at the end of its range, {value}. A wider range may hold a better policy."
    for bound, count in goal.beyond_showing().items() if problem.is_uncertain else ():
        remedy = f"Raise optimize.confirm_replicates to {math.ceil(count):,} or more." if count < math.inf else ""
        yield (
            f"{goal.replicate_count:,} runs cannot show that the limit on {bound.figure} holds with probability "
            f"{bound.probability:g}, so policies were asked to keep to it in every run. {remedy}"
        ).strip()
