"""What a report holds, in order, and the charts that can be asked for by name. To add a topic, list it here."""

from collections.abc import Callable, Iterable

from abm._errors import InputError, suggestion
from abm.report._finding import scenario_finding
from abm.report._section import Section
from abm.report._specs import Spec, finished
from abm.report.sections import (
    _comparison,
    _course,
    _fit,
    _forecast,
    _immunity,
    _maps,
    _outbreaks,
    _outcomes,
    _record,
    _search,
    _sweep,
    _today,
)
from abm.report.sections._tracking import is_tracked, tracked_chart
from abm.results import RunTables

# The sentences that open the page and close the terminal's output. Each function yields none for a run that is not
# its kind, and the first that yields any gives the finding.
FINDINGS: list[Callable[[RunTables], Iterable[str]]] = [
    _forecast.finding,
    _comparison.finding,
    _search.finding,
    _sweep.finding,
    _today.finding,
    _outbreaks.finding,
    scenario_finding,
]

# Under each heading, functions that yield a run's sections, or none if it has nothing for them.
PARTS: dict[str, list[Callable[[RunTables], Iterable[Section]]]] = {
    "Results": [
        _search.sections,
        _today.sections,
        _forecast.sections,
        _comparison.sections,
        _sweep.sections,
        _outcomes.trade_offs,
        _outbreaks.sections,
        _outcomes.sections,
        _immunity.per_dose,
    ],
    "How the epidemic unfolds": [
        _course.curves,
        _immunity.sections,
        _course.breakdowns,
    ],
    "Technical notes": [
        _today.implied,
        _record.readings,
        _fit.sections,
        _record.limits_and_notes,
        _record.assumptions,
    ],
}


def finding(run: RunTables) -> list[str]:
    """Answer the run's question in a few sentences. A run that misses its data says so first."""
    misses = [*run.manifest.get("fit", {}).get("misses", ())]
    misses += [note.text for note in run.notes if note.kind in ("fit_misses", "not_followed")]
    return misses + next(filter(None, (list(sentences(run)) for sentences in FINDINGS)), [])


def parts(run: RunTables) -> dict[str, list[Section]]:
    """Gather the run's sections under each heading that has any."""
    found = {title: [section for topic in topics for section in topic(run)] for title, topics in PARTS.items()}
    return {title: sections for title, sections in found.items() if sections}


_CHARTS: dict[str, Callable[[RunTables], Spec]] = {
    "scenarios": _outcomes.scenarios_chart,
    "compliance": _course.compliance_chart,
    "settings": _course.settings_chart,
    "ages": _course.ages_chart,
    "groups": _course.groups_chart,
    "immunity": _immunity.immunity_chart,
    "coverage": _immunity.coverage_chart,
    "variants": _immunity.variants_chart,
    "sweep": _sweep.responses_chart,
    "sensitivity": _sweep.sensitivity_chart,
    "frontier": _search.frontier_chart,
    "trade_off": _outcomes.trade_off_chart,
    "map": _maps.county_map,
    "outbreaks": _outbreaks.outbreak_sizes_chart,
    "schools": _outbreaks.school_map,
    "fit": _fit.fit_chart,
    "posterior": _fit.posterior_chart,
    "forecast": _forecast.forecast_chart,
    "today": _today.today_chart,
    "comparison": _comparison.comparison_chart,
}


def chart(run: RunTables, name: str) -> Spec:
    """Draw one of the named charts, or the curve of any daily measure."""
    if is_tracked(run):
        if name != run.manifest["command"]:
            raise InputError(
                f"this run has no chart '{name}'.", f"Ask for '{run.manifest['command']}'.", about=run.folder
            )
        return finished(tracked_chart(run))
    if name not in _CHARTS and name not in run.measures():
        raise InputError(f"there is no chart or measure '{name}'.", suggestion(name, [*_CHARTS, *run.measures()]))
    spec = _CHARTS[name](run) if name in _CHARTS else _course.curve_chart(run, name)
    if spec.get("concat") == []:
        raise InputError(f"this run has nothing for the '{name}' chart to show.", about=run.folder)
    return finished(spec)
