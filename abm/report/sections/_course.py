"""The epidemic over time, and among whom and where it spreads."""

from collections.abc import Iterator

from abm.report._catalogue import chart
from abm.report._epidemic_charts import curve, has_bands, has_curve, has_timeline
from abm.report._maps import has_map
from abm.report._section import Section
from abm.report._specs import finished
from abm.results import MEASURES, RunTables

_LEVELS = "a full strip means that everyone complies, or that every place is closed"


def curves(run: RunTables) -> Iterator[Section]:
    """A chart for each of the main measures that the model has. The first says how to read them all."""
    for name, measure in MEASURES.items():
        is_first = name == "new_infections"
        if is_first or (measure.chart and has_curve(run, name)):
            spec = finished(curve(run, name, with_timeline=is_first))
            yield Section(measure.chart, _how_to_read(run) if is_first else measure.guide, chart=spec)
        if is_first and run.has("interventions") and not has_timeline(run):
            guide = f"Each measure's mean level: {_LEVELS}."
            yield Section("When measures are in force", guide, chart=chart(run, "compliance"))


def _how_to_read(run: RunTables) -> str:
    parts = []
    if has_bands(run):
        parts.append(f"Lines are means, and bands hold {run.interval:.0%} of runs.")
    elif run.summary["replicates"].max() > 1:
        parts.append("Lines are means. With this many scenarios, the spread of runs is in the tables alone.")
    if has_timeline(run):
        parts.append(f"Beneath is each measure's mean level: {_LEVELS}.")
    return " ".join(parts)


def breakdowns(run: RunTables) -> Iterator[Section]:
    """By kind of place, age, group and area."""
    if "new_infections_household" in run.measures():
        yield Section("Where infections happen", chart=chart(run, "settings"))
    for table, title, name in (("by_age", "By age", "ages"), ("by_group", "By group", "groups")):
        if run.has(table):
            yield Section(title, chart=chart(run, name))
    if has_map(run):
        yield Section("Map", "Move the slider to change the date.", chart=chart(run, "map"))
