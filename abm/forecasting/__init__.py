"""Forecast weekly counts for many locations at once; backtest that; write what the hubs take."""

from abm.forecasting._backtest import backtest_experiment, dates_of
from abm.forecasting._following import backtest_following, following
from abm.forecasting._job import track_experiment
from abm.forecasting._scenario_hub import export_scenarios

__all__ = ["backtest_experiment", "backtest_following", "dates_of", "export_scenarios", "following", "track_experiment"]
