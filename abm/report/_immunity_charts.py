"""Charts of who is immune, who is vaccinated, and which variant is spreading."""

from abm.report._epidemic_charts import has_bands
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
from abm.results import COMPARTMENTS, RunTables, weekly_mean

_MOST_PANELS = 6
_MOST_POINTS = 6000  # of one chart


def has_immunity(run: RunTables) -> bool:
    """Whether any is there from the start, or can be lost. Otherwise it only mirrors the infections so far."""
    is_prior = any("initial_immune" in own.get("seeding", {}) for own in run.scenarios.values())
    return "recovered" in run.measures() and (is_prior or "new_reinfections" in run.measures())


def immunity(run: RunTables) -> Spec:
    """The share who have recovered, and whose immunity has not waned."""
    return _share_of_people(run, "recovered", "Share immune from infection")


def coverage(run: RunTables) -> Spec:
    """The share who have had a dose."""
    return _share_of_people(run, "vaccinated", "Share with at least one dose")


def variants(run: RunTables) -> Spec:
    """A panel for each of the first scenarios, with its infections stacked by variant."""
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
