"""What a run read and assumed, how to repeat it, and what its model cannot tell. docs/limits.md has more."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from abm.report._section import Section
from abm.report.words._wording import with_plain_paths
from abm.results import RunTables

_ALWAYS = (
    "These results show what follows from the assumptions, and are no more certain than they are. Different models "
    "disagree by more than their intervals.",
    "How many people comply is an assumption. People change their behaviour only as the scenario says, and do not "
    "make up elsewhere for contacts that an intervention prevents.",
    "The costs of an intervention are counted at most in days and doses. Their price, and who pays it, are not "
    "modelled.",
)
_OF_AGENTS = "People and places are simulated to match totals. The results say nothing of any real person or household."
_OF_BEDS = "Hospital figures are the demand for beds, which can exceed the beds that there are."
_OF_FITS = "A fit cannot tell apart the effects of interventions that began at about the same time."


def readings(run: RunTables) -> Iterator[Section]:
    """Yield a row for each use of a file. A run that read none, or is older than this record, has no such section."""
    rows = [
        {
            "File": reading["file"],
            "Read for": reading["what"],
            "Rows": "" if reading["rows"] is None else f"{reading['rows']:,}",
            "Dates": f"{reading['first_date']} to {reading['last_date']}" if reading["first_date"] else "",
            "Period": reading["period"] or "",
            "Total": "" if reading["total"] is None else f"{round(reading['total'], 1):,.10g}",
            "Understood as": reading["interpretation"],
        }
        for reading in run.manifest.get("readings", ())
    ]
    if rows:
        guide = "Check each total and period against what you know of the file."
        yield Section("What was read", guide, table=pd.DataFrame(rows))


def input_notes(run: RunTables) -> list[str]:
    """List the notes on the inputs and the fit, which stand by no figure. Fitted values are named in plain words."""
    by_figures = {note.text for note in run.notes if note.figures}
    of_fit = run.manifest.get("fit", {}).get("warnings", ())
    return [
        with_plain_paths(text, run.manifest.get("fitted_paths", ())) if text in of_fit else text
        for text in run.manifest["notes"]
        if text not in by_figures
    ]


def limits_and_notes(run: RunTables) -> Iterator[Section]:
    """Yield the notes on the inputs, and what the model cannot tell."""
    if notes := input_notes(run):
        yield Section("Notes on the inputs and the fit" if run.is_fitted else "Notes on the inputs", points=notes)
    limits = [*_ALWAYS, _OF_AGENTS if "population" in run.manifest["details"][run.baseline] else ""]
    limits += [_OF_BEDS * ("hospitalized" in run.measures()), _OF_FITS * run.is_fitted]
    yield Section("What the model cannot tell you", points=list(filter(None, limits)))


def assumptions(run: RunTables) -> Iterator[Section]:
    """Yield the experiment as it was written, every value in force, and the provenance."""
    manifest = run.manifest
    fitted = manifest.get("fitted_paths", ())
    yield Section(
        "Assumptions",
        "The experiment, as it was written.",
        values_table(manifest["experiment"], fitted),
        folded=True,
    )
    yield Section(
        f"Every value in force in {run.baseline}",
        table=values_table(run.scenarios[run.baseline] | manifest["details"][run.baseline], fitted),
        folded=True,
    )
    record = {key: manifest[key] for key in ("command", "finished", "identity", "versions", "input_sha256", "timings")}
    yield Section("Provenance", table=values_table(record), folded=True)


def values_table(document: dict[str, Any], fitted_paths: Sequence[str] = ()) -> pd.DataFrame:
    """Tabulate the value of each dotted path. One that a fit has replaced is not passed off as the one in force."""
    rows = dict(_leaves(document, ""))
    for fitted in fitted_paths:
        for path in rows:
            if f"{path}.".startswith(f"{fitted}."):
                rows[path] = f"fitted, in place of {rows[path]}"
            elif fitted.startswith(f"{path}."):
                rows[path] += f", with {fitted.removeprefix(f'{path}.')} fitted"
    return pd.DataFrame(rows.items(), columns=["Key", "Value"])


def _leaves(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from _leaves(inner, f"{path}.{key}" if path else key)
    else:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        yield path, text if len(text) <= 300 else text[:300] + " ..."
