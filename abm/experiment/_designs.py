"""Make the parameter sets that a run goes through: a sweep's points, and draws from a fit."""

import datetime as dt
import itertools
import json
import math
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.experiment._definition import Definition
from abm.experiment._documents import anchored, parse_value, split_path
from abm.experiment._settings import JobSettings
from abm.inputs import MAX_SWEEP_POINTS, Store, to_day
from abm.results import RunTables

FIT_COLUMNS = ("score", "weight")
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def sobol_points(samples: int, dimensions: int, seed: int) -> Array:
    """Draw a scrambled Sobol design in the unit cube."""
    from scipy.stats import qmc

    with warnings.catch_warnings(action="ignore"):  # powers of two balance best, but any number is valid
        return qmc.Sobol(dimensions, rng=seed).random(samples).clip(1e-9, 1 - 1e-9)


def numeric_range(
    definition: Definition, scenario: str, path: str, bounds: Any, store: Store
) -> tuple[float, float, bool]:
    """Give a path's lowest and highest value, dates as day numbers, and whether it takes whole numbers only."""
    context = definition.scenario(scenario, store).context
    if len(bounds) != 2:
        raise InputError("give its range as [lowest, highest].", about=path)
    low, high = (value if type(value) in (int, float) else context.day_number(to_day(value)) for value in bounds)
    if not low < high or not math.isfinite(high - low):
        raise InputError("its range must be finite, and go from low to high.", "Correct it.", about=path)
    if isinstance(low, int) and isinstance(high, int):
        try:
            definition.scenario(scenario, store, {path: (low + high) // 2 + 0.5})
        except InputError:
            return low, high, True
    return low, high, False


def sweep_points(definition: Definition, store: Store) -> list[dict[str, Any]]:
    """List the values at each point. Without a sweep there is one point, with none."""
    sweep = definition.settings.sweep
    if sweep is None:
        return [{}]
    for path in sweep.parameters:
        if split_path(path)[0] in set(JobSettings.model_fields) - {"scenarios"}:
            raise InputError(
                f"'{path}' cannot be swept.", "Sweep a value that a scenario has.", about="sweep.parameters"
            )
    definition.refuse_overridden(sweep.parameters)
    if sweep.samples is None:
        if (size := math.prod(map(len, sweep.parameters.values()))) > MAX_SWEEP_POINTS:
            raise InputError(
                f"the grid has {size:,} points, and the limit is {MAX_SWEEP_POINTS:,}.",
                'Use fewer, or method = "sobol".',
                about="sweep",
            )
        axes = [anchored(values, definition.folder, split_path(path)) for path, values in sweep.parameters.items()]
        return [dict(zip(sweep.parameters, values, strict=True)) for values in itertools.product(*axes)]
    seed = definition.scenario(definition.baseline, store).settings.seed
    columns, sweeps_start = {}, any(split_path(path)[-1] == "start" for path in sweep.parameters)
    for (path, bounds), shares in zip(
        sweep.parameters.items(), sobol_points(sweep.samples, len(sweep.parameters), seed).T, strict=True
    ):
        keys = split_path(path)
        owner = keys[1] if keys[0] == "scenarios" and len(keys) > 1 else definition.baseline
        low, high, whole = numeric_range(definition, owner, path, bounds, store)
        columns[path] = (
            low + (shares * (high - low + 1)).astype(int) if whole else low + shares * (high - low)
        ).tolist()
        # A day number counts from `start`, so it cannot stand for a date where that is swept, nor for `start` itself.
        if sweeps_start and not any(type(bound) in (int, float) for bound in bounds):
            start = definition.scenario(owner, store).context.start
            columns[path] = [start + dt.timedelta(day) for day in columns[path]]
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def point_labels(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give each point's columns in the result tables: numbers if a path's values all are, and otherwise text."""
    if not points[0]:
        return [{}]
    numeric = {path: all(type(point[path]) in (int, float) for point in points) for path in points[0]}

    def label(path: str, value: Any) -> Any:
        if numeric[path]:
            return float(value)
        return json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)

    # A swept `days` or `seed` must not be mistaken for a column of the tables themselves.
    names = {path: path if "." in path else f"sweep.{path}" for path in numeric}
    return [
        {"point": index} | {names[path]: label(path, value) for path, value in point.items()}
        for index, point in enumerate(points)
    ]


def fit_folder(path: Path) -> Path:
    """Find the folder of `fitted`, which names a fit's folder or the fits.csv in it."""
    return path.parent if path.suffix == ".csv" else path


def effective_sample_size(weights: Array) -> float:
    """Estimate how many equally weighted draws these are worth (Kish)."""
    return float(weights.sum() ** 2 / (weights**2).sum())


@dataclass(frozen=True)
class FittedSets:
    """These are weighted parameter sets, of which each replicate takes one."""

    values: list[dict[str, Any]]
    cumulative_weight: Array

    @classmethod
    def from_table(cls, fits: pd.DataFrame) -> "FittedSets":
        """Make them from the rows of fits.csv. The values of the likelihoods' own parameters are left out."""
        paths = [path for path in fits if path not in FIT_COLUMNS and not path.startswith("fit.")]
        rows = fits[paths].to_dict("records") or [{}] * len(fits)
        values = [
            {path: parse_value(value) if isinstance(value, str) else value for path, value in row.items()}
            for row in rows
        ]
        return cls(values, fits["weight"].to_numpy().cumsum() / fits["weight"].sum())

    @classmethod
    def read(cls, path: Path) -> "FittedSets":
        """Read them from the folder of a fit, or the fits.csv in it."""
        folder = fit_folder(path)
        fits = RunTables(folder).read("fits")
        if "weight" not in fits or not pd.to_numeric(fits["weight"], errors="coerce").sum() > 0:
            raise InputError("it has no column of weights.", "Run the fit again.", about=folder / "fits.csv")
        return cls.from_table(fits)

    @property
    def paths(self) -> list[str]:
        """List the dotted paths that were fitted."""
        return list(self.values[0])

    @property
    def weights(self) -> Array:
        """Give the sets' weights, which add up to 1."""
        return np.diff(self.cumulative_weight, prepend=0)

    def without(self, paths: Collection[str]) -> "FittedSets":
        """Give the same sets, less their values at these paths."""
        kept = [{path: value for path, value in row.items() if path not in paths} for row in self.values]
        return FittedSets(kept, self.cumulative_weight)

    def for_replicate(self, replicate: int) -> dict[str, Any]:
        """Choose a replicate's set.

        Any first few replicates cover the weights evenly, so adding more leaves the earlier ones as they are.
        """
        index = np.searchsorted(self.cumulative_weight, (0.5 + replicate * _GOLDEN_RATIO) % 1)
        return self.values[min(int(index), len(self.values) - 1)]
