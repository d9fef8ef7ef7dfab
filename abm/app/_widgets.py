"""The parts of the page. Each control has room beneath it for a message about its value."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import Any

from shiny import ui

from abm import report
from abm.app._draft import TABLE_SUFFIXES
from abm.app._fields import Field
from abm.app._offer import COUNTS, Disease, app_parameters, diseases, explanation, reading_fields, regions
from abm.interventions import Intervention
from abm.results import RunTables

_LABELS = {  # where a key's own name would not do
    "start": "First date",
    "days": "Days to simulate",
    "initial_infections": "People infected at first",
    "initial_immune": "Share immune at first, from 0 to 1",
    "beds": "Free hospital beds",
    "icu_beds": "Free ICU beds",
    "replicates": "Runs of each scenario",
    "people_per_agent": "People per agent (blank to choose for you)",
    "seed": "Random seed",
    "ages": "Ages: youngest, oldest",
    "who": "Kinds of people, with commas between",
    "counties": "Counties, with commas between",
    "measure": "What is watched",
    "per_100k": "Per 100,000 people",
}
_FIRST_KEYS = ("level", "first_day", "last_day")


def control_id(owner: str, field: Field) -> str:
    """Name a field's control. `owner` is an intervention's name, or that of the disease whose controls these are."""
    return re.sub(r"\W", "_", "__".join((owner, *field.keys)))


def page() -> ui.Tag:
    """Lay out the form beside the results."""
    form = ui.sidebar(
        _with_message(
            "region",
            ui.input_selectize("region", "State or county", list(regions()), selected=app_parameters()["region"]),
        ),
        ui.input_select("disease", "Disease", list(diseases())),
        ui.tags.details(ui.tags.summary("Dates, seeding, beds and runs"), ui.output_ui("scenario_fields")),
        ui.tags.details(ui.tags.summary("Your own data"), *_uploads()),
        ui.h2("Interventions"),
        ui.div(id="interventions"),
        ui.input_select("new_type", "Add an intervention", []),
        _with_message("interventions", ui.input_action_button("add", "Add", class_="btn-primary")),
        width=370,
        open={"desktop": "always", "mobile": "always-above"},
    )
    status = ui.div(
        ui.span("Starting.", id="status", role="status"),
        ui.input_action_button("cancel", "Cancel", class_="btn-sm", hidden=True),
        ui.input_action_button("again", "Run again", class_="btn-sm", hidden=True),
        class_="status",
    )
    head = ui.head_content(
        ui.tags.link(rel="icon", href="data:,"),
        ui.tags.link(rel="stylesheet", href="static/app.css"),
        ui.tags.script(src="charts.js"),
        ui.tags.script(src="static/app.js"),
    )
    results = ui.div(status, _with_message("", None), ui.div(ui.div(id="chart"), ui.output_ui("results"), id="shown"))
    return ui.page_sidebar(form, head, results, title="What would these interventions do?", window_title="census-abm")


def _uploads() -> Iterable[ui.Tag]:
    accept = list(TABLE_SUFFIXES)
    yield _with_message("population.schools", ui.input_file("schools", "A list of schools", accept=accept))
    yield _with_message("data", ui.input_file("counts", "Reported counts, to draw over the curves", accept=accept))
    yield ui.input_select("counted", "The counts are of", list(COUNTS))
    options = (_control("reading", "data.", field, None) for field in reading_fields())
    yield ui.tags.details(ui.tags.summary("How to read the counts, if a message asks"), *options)
    yield ui.input_action_button("forget", "Remove the files", class_="btn-sm")


def scenario_fields(disease: Disease) -> ui.TagList:
    """Make the controls that start from a disease's own values."""
    fields = disease.scenario_fields()
    return ui.TagList(*(_control(disease.name, "", field, value) for field, value in fields.items()))


def intervention_card(name: str, type_name: str, disease: Disease, first_day: dt.date | None) -> ui.Tag:
    """Make the card of an intervention: its level, dates and own keys, with the rest folded away."""
    path, fields = f"interventions.{name}", disease.intervention_fields(type_name)
    first: Mapping[tuple[str, ...], Any] = {("level",): app_parameters()["level"], ("first_day",): first_day}
    leading: list[ui.Tag] = []
    folded, group = [], None
    for field in sorted(fields, key=lambda field: len(field.keys)):
        control = _control(name, f"{path}.", field, first.get(field.keys, field.default))
        is_of_its_type = field.keys[0] not in Intervention.model_fields and (
            field.is_required or field.default is not None
        )
        if len(field.keys) > 1 and group != field.keys[0]:
            group = field.keys[0]
            folded.append(_with_message(f"{path}.{group}", ui.h4(report.label(group))))
        (leading if field.keys[0] in _FIRST_KEYS or is_of_its_type else folded).append(control)
    scenarios = app_parameters()["scenarios"]
    ticks = ui.input_checkbox_group(
        f"{name}__scenarios", "Scenarios that have it", scenarios, selected=scenarios[1], inline=True
    )
    remove = ui.tags.button("Remove", type="button", class_="btn btn-sm btn-link remove", data_name=name)
    return ui.div(
        _with_message(path, ui.div(ui.h3(report.label(name)), remove, class_="heading")),
        ui.p(explanation(type_name)),
        *leading,
        _with_message(f"{path}.scenarios", ticks),
        ui.tags.details(ui.tags.summary("Who, where and triggers"), *folded),
        id=f"intervention-{name}",
        class_="intervention",
    )


def choices(field: Field) -> dict[str, str]:
    """Return a field's choices, with a blank if its key can be left out."""
    blank = {} if field.is_required or field.default is not None else {"": ""}
    return blank | {choice: report.label(choice) for choice in field.choices}


def _control(owner: str, prefix: str, field: Field, value: Any) -> ui.Tag:
    name, title = control_id(owner, field), _LABELS.get(field.keys[-1]) or report.label(field.keys[-1])
    match field.kind:
        case "share":
            control = ui.input_slider(name, title, 0, 100, round(100 * value, 4), step=1, post="%")
        case "number":
            control = ui.input_numeric(name, title, value, step="any")  # type: ignore[arg-type]
        case "date":
            control = ui.input_date(name, title, value=value or "")
        case "flag":
            control = ui.input_checkbox(name, title, bool(value))
        case "choice":
            control = ui.input_select(name, title, choices(field), selected=value)
        case "choices":
            control = ui.input_checkbox_group(name, title, list(field.choices), selected=value, inline=True)
        case "list" | "name":
            control = ui.input_text(name, title, ", ".join(map(str, value or ())), update_on="blur")
    return _with_message(prefix + ".".join(field.keys), control)


def _with_message(path: str, control: Any) -> ui.Tag:
    return ui.div(control, ui.div(class_="message", role="alert"), class_="field", data_path=path)


def results(run: RunTables, readings: Iterable[str]) -> ui.TagList:
    """Lay out the finding, the downloads and the report's first tables."""
    tables = {"Differences from the baseline": report.effects_table(run), "Totals": report.summary_table(run)}
    basis, *_ = report.caveats(run)
    lettered = report.footnotes(run, *tables.values())
    notes = [text for text in run.manifest["notes"] if not any(line.endswith(text) for line in lettered)]
    parts = [
        ui.p(" ".join(report.finding(run)), id="finding"),
        ui.tags.ul(*map(ui.tags.li, [basis, *lettered, *notes, *readings]), class_="notes"),
        ui.download_button("page", "Download the report"),
        ui.download_button("experiment", "Download the experiment"),
    ]
    for title, table in tables.items():
        if len(cells := report.upright(table)):
            rows = [ui.tags.tr(*map(ui.tags.td, row)) for row in cells.to_numpy()]
            header = ui.tags.tr(*map(ui.tags.th, cells.columns))
            parts += [ui.h2(title), ui.tags.table(ui.tags.thead(header), ui.tags.tbody(*rows), class_="table table-sm")]
    return ui.TagList(*parts)
