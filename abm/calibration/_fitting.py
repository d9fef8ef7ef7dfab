"""`abm fit` fits, writes the fitted sets, and then runs every scenario with them."""

import dataclasses
import datetime as dt
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.calibration._diagnostics import COLLINEARITY_LIMIT, collinearity, missed_targets, uninformed, warnings_about
from abm.calibration._methods import METHODS
from abm.calibration._problem import Evaluator, Fitted, Problem, Tally
from abm.experiment import (
    DEFAULT_INTERVAL,
    Definition,
    Destination,
    FittedSets,
    Plan,
    Session,
    as_cell,
    effective_sample_size,
    open_session,
    run_plan,
)
from abm.inputs import Store
from abm.results import write_csv, write_parquet

_DRAWS_FOR_CURVES = 64


def fit_experiment(definition: Definition, destination: Destination) -> Path:
    """Fit an experiment's parameters to its targets, run its scenarios with the fitted sets, and return the folder."""
    with fitting(definition, destination, "fit") as (session, _, _):
        return session.folder.path


@contextmanager
def fitting(
    definition: Definition, destination: Destination, command: str, as_of: dt.date | None = None
) -> Iterator[tuple[Session, Evaluator, Fitted]]:
    """Fit and run the scenarios, and keep the folder open for whatever builds on the fit."""
    started, store = time.perf_counter(), Store()
    if definition.settings.fitted:
        raise InputError(
            "a fit makes its own sets.", "Remove this, or use `abm run`.", about="fitted", source=definition.source
        )
    problem = Problem(definition, store, as_of)
    centre = FittedSets([problem.space.values(np.full(problem.space.dimensions, 0.5))], np.ones(1))
    Plan(definition, store, centre, as_of).check()  # a fault in another scenario should not wait for the fit
    with open_session(definition, store, destination, command, started, (definition.document["fit"], as_of)) as session:
        evaluator = Evaluator(problem, session)
        fitted = _best_first(METHODS[problem.settings.method](evaluator), evaluator)
        tally = dataclasses.replace(evaluator.tally)  # without the checks that follow
        interval = definition.settings.interval or problem.option("interval") or DEFAULT_INTERVAL
        fits = _fits_table(problem, fitted)
        session.folder.start_writing()
        write_csv(fits, session.folder.path / "fits.csv")
        curves = _curves(evaluator, fitted, interval)
        write_parquet(curves, session.folder.path / "fit_curves.parquet")
        session.manifest["fit"] = _assess(evaluator, fitted, curves, tally, session.folder.path)
        run_plan(Plan(definition, store, FittedSets.from_table(fits), as_of), session, interval)
        yield session, evaluator, fitted


def draws(fitted: Fitted, count: int) -> Array:
    """Draw points in proportion to their weights."""
    marks = (np.arange(count) + 0.5) / count
    return fitted.points[np.searchsorted(fitted.weights.cumsum(), marks).clip(max=len(fitted.points) - 1)]


def _best_first(fitted: Fitted, evaluator: Evaluator) -> Fitted:
    order = np.argsort(-fitted.scores, kind="stable")[: np.isfinite(fitted.scores).sum()]
    if not len(order):
        reason = evaluator.tally.first_reason
        raise InputError(
            "no set of values gave a run that could be scored.",
            f"Narrow the ranges.{f' The first was refused: {reason}' if reason else ''}",
            about="fit.parameters",
            source=evaluator.problem.definition.source,
        )
    return Fitted(fitted.points[order], fitted.scores[order], fitted.weights[order] / fitted.weights[order].sum())


def _fits_table(problem: Problem, fitted: Fitted) -> pd.DataFrame:
    rows = [{path: as_cell(value) for path, value in problem.space.values(point).items()} for point in fitted.points]
    return pd.DataFrame(rows).assign(score=fitted.scores, weight=fitted.weights)


def _predictions(problem: Problem, point: Array, number: int) -> Array:
    daily = problem.simulate(point, problem.replicates_of(number)[:1], problem.days)[0]
    pairs = zip(problem.targets(point), problem.observed, strict=True)
    return np.concatenate([observed.predicted(target, daily) for target, observed in pairs])


def _curves(evaluator: Evaluator, fitted: Fitted, interval: float) -> pd.DataFrame:
    """Each observation beside the fitted model's mean and interval, which leaves out observation noise."""
    problem = evaluator.problem
    predictions = evaluator.rows("Drawing fitted curves", _predictions, draws(fitted, _DRAWS_FOR_CURVES))
    lower, upper = np.quantile(predictions, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    tables = [
        pd.DataFrame(
            {
                "target": index,
                "measure": target.measure,
                "days": observed.usual_days,
                "date": observed.dates,
                "observed": observed.values,
            }
        )
        for index, (target, observed) in enumerate(zip(problem.settings.targets, problem.observed, strict=True))
    ]
    return pd.concat(tables, ignore_index=True).assign(mean=predictions.mean(axis=0), lower=lower, upper=upper)


def _assess(evaluator: Evaluator, fitted: Fitted, curves: pd.DataFrame, tally: Tally, folder: Path) -> dict[str, Any]:
    problem = evaluator.problem
    without_effect = uninformed(evaluator, fitted.points[0])
    warnings = warnings_about(problem, fitted, without_effect)
    if problem.option("starts") and not problem.is_stochastic and problem.space.scalars():
        indices = collinearity(evaluator, fitted.points[0])
        write_csv(indices, folder / "collinearity.csv")
        informed = indices["parameters"].str.split().map(set(without_effect).isdisjoint)
        if len(tangled := indices[informed & (indices["collinearity"] > COLLINEARITY_LIMIT)]):
            paths, index = tangled.iloc[0][["parameters", "collinearity"]]
            warnings.append(
                f"Poorly identified: {paths.replace(' ', ', ')} (collinearity index {index:.3g}, over "
                f"{COLLINEARITY_LIMIT})."
            )
    if tally.refused:
        warnings.append(
            f"The model refused {tally.refused:,} of the {tally.tried:,} points that the fit tried, and they count "
            f"as impossible. The first reason: {tally.first_reason}"
        )
    misses = missed_targets(problem, fitted.points[0], curves)
    warnings += misses
    for warning in warnings:
        problem.store.note(warning)
    return {
        "method": problem.settings.method,
        "scenario": problem.scenario_name,
        "sets": len(fitted.weights),
        "effective_sample_size": effective_sample_size(fitted.weights),
        "best_score": fitted.scores[0],
        "points_tried": tally.tried,
        "points_refused": tally.refused,
        "warnings": warnings,
        "misses": misses,
    }
