"""Assemble tables and charts into one HTML file that needs no network."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from abm._storage import vega_script, write_text
from abm.inputs import to_date
from abm.population import Population
from abm.report._contents import finding, parts
from abm.report._finding import caveats, question
from abm.report._section import Section, in_pieces, upright
from abm.report._specs import finished
from abm.report.sections._population import population_charts, population_table
from abm.report.sections._record import input_notes
from abm.report.sections._today import is_followed
from abm.report.sections._tracking import is_tracked, tracked_caveats, tracked_finding, tracked_parts, tracked_title
from abm.report.words._scenarios import common_sentence, end_date, scenario_sentences, start_date
from abm.report.words._wording import long_date, plain_note, plain_value
from abm.results import RunTables

_MOST_ROWS, _MOST_COLUMNS = 200, 6


def write_report(run: RunTables, path: Path) -> None:
    """Write a run's report, as one HTML file."""
    if is_tracked(run):
        answer = {"scenarios": [], "finding": tracked_finding(run), "caveats": tracked_caveats(run)}
        _write(path, tracked_title(run), [], tracked_parts(run), answer)
        return
    title, description = question(run), run.manifest["experiment"].get("description", "").strip()
    by_title = parts(run)
    qualifiers = caveats(run)
    # A note that qualifies no cell that is shown must still be read somewhere.
    sections = [section for part in by_title.values() for section in part]
    lettered = {line.partition("] ")[2] for section in sections for line in section.footnotes}
    qualifiers += [
        note.text
        for note in run.notes
        if note.figures and note.text not in lettered and plain_note(note) not in qualifiers
    ]
    if count := len(input_notes(run)):
        qualifiers.append(f"The technical notes at the end have {count} more {'notes' if count > 1 else 'note'}.")
    sentences = scenario_sentences(run)
    opening = {
        "common": common_sentence(run),
        "scenarios": list(sentences.items()),
        "baseline": run.baseline if len(sentences) > 1 else None,
        "finding": finding(run),
        "caveats": qualifiers,
    }
    _write(path, title, ["" if description.startswith(title) else description, _facts(run)], by_title, opening)


def _facts(run: RunTables) -> str:
    """Say where, when, and by what model."""
    details, preset = run.manifest["details"][run.baseline], run.scenarios[run.baseline]["model"]["preset"]
    facts = [
        details["region"],
        f"{long_date(start_date(run, run.baseline))} to {long_date(end_date(run, run.baseline))}",
        f"simulated with the {plain_value(preset)} model" + ", fitted to data" * run.is_fitted,
        f"following the data before {long_date(to_date(run.manifest['as_of']))}" if is_followed(run) else "",
    ]
    return " · ".join(filter(None, facts))


def write_population_page(population: Population, name: str, path: Path) -> None:
    """Write the page of `abm population show`."""
    guide = "Misplaced is the share that would have to change area or class to meet the target exactly."
    sections = [Section("Fit to the targets", guide, population_table(population))]
    sections += [Section(title, chart=spec) for title, spec in population_charts(population).items()]
    lead = [
        f"{len(population):,} agents, each standing for {population.people_per_agent:,}",
        ", ".join(population.provenance.get("sources", [])),
    ]
    _write(path, f"Population: {name}", lead, {"": sections})


def _write(
    path: Path, title: str, lead: list[str], by_title: dict[str, list[Section]], opening: dict[str, Any] | None = None
) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("abm.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"pieces": _pieces, "breakable": _breakable, "finished": finished}
    page = environment.get_template("page.html").render(
        title=title,
        lead=filter(None, lead),
        opening=opening,
        parts=by_title,
        most_rows=_MOST_ROWS,
        script=chart_script(),
    )
    write_text(path, page)


def _pieces(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table into as many pieces as it takes for each to fit on paper."""
    return in_pieces(upright(table).head(_MOST_ROWS), _MOST_COLUMNS)


def _breakable(text: str) -> Markup:
    """Escape text, and let it wrap after the underscores and dots of a long name, or anywhere in a very long word."""
    pieces = re.split(r"(?<=[_.])(?=[^\W\d])", text)
    return Markup("<wbr>").join(part for piece in pieces for part in filter(None, re.split(r"(\S{16})(?=\S)", piece)))


def chart_script() -> str:
    """Return the JavaScript that defines `drawChart(element, spec)`, and needs no network."""
    drawing = Path(__file__).with_name("charts.js").read_text(encoding="utf-8")
    return f"(() => {{{vega_script()}\n}})();\n{drawing}"  # the bundle's short names would clash with other scripts'
