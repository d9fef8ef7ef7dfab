"""The charts that can be drawn from a run, by name."""

from collections.abc import Callable

from abm._errors import InputError, suggestion
from abm.report import (
    _calibration_charts as calibration_charts,
    _epidemic_charts as epidemic_charts,
    _immunity_charts as immunity_charts,
    _maps as maps,
    _policy_charts as policy_charts,
    _school_charts as school_charts,
    _sweep_charts as sweep_charts,
    _tracked_runs as tracked_runs,
    _trade_off as trade_off,
)
from abm.report._specs import Spec, finished
from abm.results import RunTables

_CHARTS: dict[str, Callable[[RunTables], Spec]] = {
    "scenarios": epidemic_charts.scenarios,
    "compliance": epidemic_charts.compliance,
    "settings": epidemic_charts.settings,
    "ages": epidemic_charts.ages,
    "groups": epidemic_charts.groups,
    "immunity": immunity_charts.immunity,
    "coverage": immunity_charts.coverage,
    "variants": immunity_charts.variants,
    "sweep": sweep_charts.responses,
    "sensitivity": sweep_charts.sensitivity,
    "frontier": policy_charts.frontier,
    "trade_off": trade_off.trade_off,
    "map": maps.county_map,
    "outbreaks": school_charts.outbreak_sizes,
    "schools": school_charts.school_map,
    "fit": calibration_charts.fit,
    "posterior": calibration_charts.posterior,
    "forecast": calibration_charts.forecast,
    "comparison": calibration_charts.comparison,
}


def chart(run: RunTables, name: str) -> Spec:
    """A named chart, or the curve of any daily measure."""
    if tracked_runs.is_tracked(run):
        if name != run.manifest["command"]:
            raise InputError(
                f"this run has no chart '{name}'.", f"Ask for '{run.manifest['command']}'.", about=run.folder
            )
        return finished(tracked_runs.chart(run))
    if name not in _CHARTS and name not in run.measures():
        raise InputError(f"there is no chart or measure '{name}'.", suggestion(name, [*_CHARTS, *run.measures()]))
    spec = _CHARTS[name](run) if name in _CHARTS else epidemic_charts.curve(run, name)
    if spec.get("concat") == []:
        raise InputError(f"this run has nothing for the '{name}' chart to show.", about=run.folder)
    return finished(spec)
