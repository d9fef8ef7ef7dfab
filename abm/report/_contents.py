"""What a report holds, in order. To add to it, write a function of the run in `sections/` and list it here."""

from collections.abc import Callable, Iterable

from abm.report._section import Section
from abm.report.sections import (
    _comparison,
    _course,
    _fit,
    _forecast,
    _immunity,
    _limits,
    _outbreaks,
    _outcomes,
    _policies,
    _readings,
    _record,
    _sweep,
    _trade_off,
)
from abm.report.words._finding import scenario_finding
from abm.results import RunTables

# The sentences that open the page and close the terminal's output. Each function yields none for a run that is not
# its kind, and the first that yields any gives the finding.
FINDINGS: list[Callable[[RunTables], Iterable[str]]] = [
    _forecast.finding,
    _comparison.finding,
    _policies.finding,
    _sweep.finding,
    _outbreaks.finding,
    scenario_finding,
]

# Under each heading, functions that yield a run's sections, or none if it has nothing for them.
PARTS: dict[str, list[Callable[[RunTables], Iterable[Section]]]] = {
    "Results": [
        _policies.sections,
        _forecast.sections,
        _comparison.sections,
        _sweep.sections,
        _trade_off.sections,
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
        _readings.sections,
        _fit.sections,
        _limits.sections,
        _record.sections,
    ],
}


def finding(run: RunTables) -> list[str]:
    """The answer to the run's question, in a few sentences. A fit that misses its data says so first."""
    misses = [*run.manifest.get("fit", {}).get("misses", ())]
    misses += [note.text for note in run.notes if note.kind == "fit_misses"]
    return misses + next(filter(None, (list(sentences(run)) for sentences in FINDINGS)), [])


def parts(run: RunTables) -> dict[str, list[Section]]:
    """The sections under each heading that has any."""
    found = {title: [section for topic in topics for section in topic(run)] for title, topics in PARTS.items()}
    return {title: sections for title, sections in found.items() if sections}
