"""Read an experiment file, settle its scenarios and sweeps, and run them."""

from abm.experiment._checkpoints import Checkpoint, write_checkpoint
from abm.experiment._definition import Definition
from abm.experiment._designs import FittedSets, effective_sample_size, numeric_range, sobol_points
from abm.experiment._documents import (
    Document,
    anchored,
    as_cell,
    files_in,
    get_value,
    leaves,
    map_files,
    overlay,
    parse_value,
    plain,
    split_path,
)
from abm.experiment._following import Followed, basis_of, forecast_table
from abm.experiment._keys import key_at
from abm.experiment._plan import Plan, Task, most_threads
from abm.experiment._runner import DEFAULT_INTERVAL, run_experiment, run_plan
from abm.experiment._scenario import Scenario, load_preset, model_parameters
from abm.experiment._session import Destination, Progress, Session, file_digest, open_session
from abm.experiment._settings import (
    DATA_KINDS,
    ForecastSettings,
    Limit,
    OptimizeSettings,
    Options,
    Prior,
    ScenarioSettings,
    Target,
)

__all__ = [
    "DATA_KINDS",
    "DEFAULT_INTERVAL",
    "Checkpoint",
    "Definition",
    "Destination",
    "Document",
    "FittedSets",
    "Followed",
    "ForecastSettings",
    "Limit",
    "OptimizeSettings",
    "Options",
    "Plan",
    "Prior",
    "Progress",
    "Scenario",
    "ScenarioSettings",
    "Session",
    "Target",
    "Task",
    "anchored",
    "as_cell",
    "basis_of",
    "effective_sample_size",
    "file_digest",
    "files_in",
    "forecast_table",
    "get_value",
    "key_at",
    "leaves",
    "load_preset",
    "map_files",
    "model_parameters",
    "most_threads",
    "numeric_range",
    "open_session",
    "overlay",
    "parse_value",
    "plain",
    "run_experiment",
    "run_plan",
    "sobol_points",
    "split_path",
    "write_checkpoint",
]
