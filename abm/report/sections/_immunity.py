"""What doses achieve, and the course of immunity, coverage and variants."""

from collections.abc import Iterator
from typing import Any

from abm.report._section import Section, footnotes, marked
from abm.report._specs import (
    HEIGHT,
    WIDTH,
    Spec,
    band_and_line,
    colour,
    date,
    grid,
    mark,
    number,
    panel,
    thinned,
    tooltip,
)
from abm.report.sections._course import has_bands
from abm.report.words._wording import difference_and_span
from abm.results import COMPARTMENTS, PER_DOSE, RunTables, weekly_mean

_MOST_PANELS = 6
_MOST_POINTS = 6000  # of one chart


def per_dose(run: RunTables) -> Iterator[Section]:
    """Yield what 1,000 doses avert in each scenario that gives more than the baseline. A sweep's are in effects.csv."""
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
    """Yield a chart of coverage, of immunity and of variants, for each that the run has."""
    if "vaccinated" in run.measures():
        yield Section("Vaccination", "Coverage of everyone, of all ages.", chart=coverage_chart(run))
    if has_immunity(run):
        guide = "Those who have recovered, before the run or in it, and whose immunity has not waned. Protection from "
        guide += "vaccines is not counted here."
        guide += " A variant may escape some of this immunity." * run.has("by_variant")
        yield Section("Immunity from infection", guide, chart=immunity_chart(run))
    if run.has("by_variant"):
        yield Section("Variants", "Means over runs and over seven days, stacked.", chart=variants_chart(run))


def has_immunity(run: RunTables) -> bool:
    """Say whether there is immunity from the start, or any can be lost. Otherwise it only mirrors the infections."""
    is_prior = any("initial_immune" in scenario.get("seeding", {}) for scenario in run.scenarios.values())
    return "recovered" in run.measures() and (is_prior or "new_reinfections" in run.measures())


def immunity_chart(run: RunTables) -> Spec:
    """Draw the share who have recovered, and whose immunity has not waned."""
    return _share_of_people(run, "recovered", "Share immune from infection")


def coverage_chart(run: RunTables) -> Spec:
    """Draw the share who have had a dose."""
    return _share_of_people(run, "vaccinated", "Share with at least one dose")


def variants_chart(run: RunTables) -> Spec:
    """Draw infections stacked by variant, with a panel for each of the first scenarios."""
    table = run.means("by_variant", ["scenario", "variant", "date"], ["new_infections"]).sort_values(
        "date", kind="stable"
    )
    by_line = table.groupby(["scenario", "variant"])["new_infections"]
    table["mean"] = by_line.transform(lambda daily: weekly_mean(daily.to_numpy()))
    shown = [name for name in run.scenarios if name in set(table["scenario"])][:_MOST_PANELS]
    table = thinned(table[table["scenario"].isin(shown)], ["scenario", "variant"], _MOST_POINTS)
    encoding = {
        "x": date(),
        "y": number(
            "mean", "New infections a day", scale={"domainMax": table.groupby(["scenario", "date"])["mean"].sum().max()}
        ),
        "color": colour("variant", list(table["variant"].unique())),
        "tooltip": tooltip("variant", "date", "mean"),
    }
    layers, by_scenario = (
        [mark("area", encoding, opacity=0.85)],
        table.set_index("scenario")[["variant", "date", "mean"]],
    )
    if len(shown) == 1:
        return panel(shown[0] * (len(run.scenarios) > 1), by_scenario, layers, WIDTH, HEIGHT)
    return grid([panel(name, by_scenario.loc[[name]], layers) for name in shown])


def _share_of_people(run: RunTables, measure: str, title: str) -> Spec:
    run.check_measure(measure)
    compartments = [name for name in COMPARTMENTS if name in run.measures()]
    people = run.means("daily", ["scenario"], compartments).set_index("scenario").sum(axis=1)
    table, values = thinned(run.bands(measure), ["scenario"], _MOST_POINTS), ["mean", "lower", "upper"]
    table[values] = table[values].div(people[table["scenario"]].to_numpy(), axis=0)
    layers = band_and_line(title, "scenario", list(run.scenarios), axis={"format": "~%"})
    return panel("", table, layers if has_bands(run) else layers[1:], WIDTH, HEIGHT)
