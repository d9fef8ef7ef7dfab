"""The run's other notes, and what its model cannot tell. docs/limits.md has the longer list."""

from collections.abc import Iterator

from abm.report._section import Section
from abm.report.words._wording import with_plain_paths
from abm.results import RunTables

_ALWAYS = (
    "These results show what follows from the assumptions, and are no more certain than they are. Different models "
    "disagree by more than their intervals.",
    "How many people comply is an assumption. People change their behaviour only as the scenario says, and do not "
    "make up elsewhere for contacts that a measure prevents.",
    "The costs of a measure are counted at most in days and doses. Their price, and who pays it, are not modelled.",
)
_OF_AGENTS = "People and places are simulated to match totals. The results say nothing of any real person or household."
_OF_BEDS = "Hospital figures are the demand for beds, which can exceed the beds that there are."
_OF_FITS = "A fit cannot tell apart the effects of measures that began at about the same time."


def input_notes(run: RunTables) -> list[str]:
    """Those on the inputs and the fit, which stand by no figure. Fitted values are named in plain words."""
    by_figures = {note.text for note in run.notes if note.figures}
    of_fit = run.manifest.get("fit", {}).get("warnings", ())
    return [
        with_plain_paths(text) if text in of_fit else text for text in run.manifest["notes"] if text not in by_figures
    ]


def sections(run: RunTables) -> Iterator[Section]:
    """Of every run."""
    if notes := input_notes(run):
        yield Section("Notes on the inputs and the fit" if run.is_fitted else "Notes on the inputs", points=notes)
    limits = [*_ALWAYS, _OF_AGENTS if "population" in run.manifest["details"][run.baseline] else ""]
    limits += [_OF_BEDS * ("hospitalized" in run.measures()), _OF_FITS * run.is_fitted]
    yield Section("What the model cannot tell you", points=list(filter(None, limits)))
