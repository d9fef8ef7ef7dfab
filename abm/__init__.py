"""Epidemic simulation for US states and counties.

The names in `__all__` are the public interface, and keep working in every later release. Everything in the
subpackages is private.

Example:
    >>> import abm
    >>> experiment = abm.Experiment(
    ...     region="Lyon County, KY", days=60, model={"preset": "fred"}, seeding={"initial_infections": 20}
    ... )
    >>> results = abm.run(experiment)
    >>> list(results.summary["scenario"])
    ['baseline']
    >>> chart = results.plot("new_infections")
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm._api.commands import backtest, compare, export, fit, forecast, list_experiments, new, optimize, run
    from abm._api.experiment import Experiment
    from abm._api.population import Population, build_population
    from abm._api.results import Results
    from abm._api.simulation import Simulation
    from abm._errors import InputError
    from abm.calibration import score
    from abm.compartmental import cori_rt, first_introduction, joinpoints
    from abm.downloads import download
    from abm.interventions import Policy, Today
    from abm.model import Model, Setup

__all__ = [
    "Experiment",
    "InputError",
    "Model",
    "Policy",
    "Population",
    "Results",
    "Setup",
    "Simulation",
    "Today",
    "backtest",
    "build_population",
    "compare",
    "cori_rt",
    "download",
    "export",
    "first_introduction",
    "fit",
    "forecast",
    "joinpoints",
    "list_experiments",
    "new",
    "optimize",
    "run",
    "score",
]

# Imported on first use: numba and pandas take a second, which `abm --help` should not wait for.
_HOMES = {
    "_api.commands": ("backtest", "compare", "export", "fit", "forecast", "list_experiments", "new", "optimize", "run"),
    "_api.experiment": ("Experiment",),
    "_api.population": ("Population", "build_population"),
    "_api.results": ("Results",),
    "_api.simulation": ("Simulation",),
    "calibration": ("score",),
    "compartmental": ("cori_rt", "first_introduction", "joinpoints"),
    "downloads": ("download",),
    "interventions": ("Policy", "Today"),
    "model": ("Model", "Setup"),
    "_errors": ("InputError",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("census-abm")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"abm.{home}"), name)
    raise AttributeError(f"module 'abm' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
