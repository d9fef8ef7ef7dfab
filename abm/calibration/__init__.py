"""Fit any model to any targets, forecast from a fit, compare models, and score forecasts."""

from abm.calibration._fitting import fit_experiment
from abm.calibration._forecasting import forecast_experiment
from abm.calibration._priors import prior_sets
from abm.calibration._scoring import BAND_QUANTILES, HUB_COLUMNS, HUB_QUANTILES, score
from abm.calibration.comparison._experiment import compare_experiment

__all__ = [
    "BAND_QUANTILES",
    "HUB_COLUMNS",
    "HUB_QUANTILES",
    "compare_experiment",
    "fit_experiment",
    "forecast_experiment",
    "prior_sets",
    "score",
]
