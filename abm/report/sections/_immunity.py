"""What doses achieve, and the course of immunity, coverage and variants."""

from collections.abc import Iterator
from typing import Any

from abm.report._catalogue import chart
from abm.report._footnotes import footnotes, marked
from abm.report._immunity_charts import has_immunity
from abm.report._section import Section
from abm.report.words._wording import difference_and_span
from abm.results import PER_DOSE, RunTables


def per_dose(run: RunTables) -> Iterator[Section]:
    """Of the scenarios that give more doses than the baseline. A sweep's are in effects.csv."""
    if "doses" not in run.summary or "point" in run.summary or len(run.scenarios) == 1:
        return
    effects = run.effects()
    effects = effects[effects["effect"].isin(PER_DOSE)]
    if len(effects):
        cells = effects.assign(text=[marked(_change(row, run), run, row) for row in effects.to_dict("records")])
        table = cells.pivot_table("text", "scenario", "effect", aggfunc="first", sort=False).fillna("")
        table = (
            table.rename(columns=lambda name: name.partition("_")[0].capitalize()).rename_axis("Scenario").reset_index()
        )
        guide = (
            f"Each scenario's difference from {run.baseline}, over its extra doses. It counts the unvaccinated who are "
            "spared too, and the work of anything else in which the two differ."
        )
        yield Section("For every 1,000 doses", guide, table, footnotes=footnotes(run, table))


def _change(row: dict[str, Any], run: RunTables) -> str:
    return difference_and_span(-row["mean"], -row[f"{run.quoted_interval}_upper"], -row[f"{run.quoted_interval}_lower"])


def sections(run: RunTables) -> Iterator[Section]:
    """A chart for each that the run has."""
    if "vaccinated" in run.measures():
        yield Section("Vaccination", "Coverage of everyone, of all ages.", chart=chart(run, "coverage"))
    if has_immunity(run):
        guide = "Those who have recovered, before the run or in it, and whose immunity has not waned. Protection from "
        guide += "vaccines is not counted here."
        guide += " A variant may escape some of this immunity." * run.has("by_variant")
        yield Section("Immunity from infection", guide, chart=chart(run, "immunity"))
    if run.has("by_variant"):
        yield Section("Variants", "Means over runs and over seven days, stacked.", chart=chart(run, "variants"))
