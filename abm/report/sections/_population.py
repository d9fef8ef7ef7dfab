"""A population's fit to its targets, and its charts."""

import itertools

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.population import Population, age_pyramid, contact_matrices, fit_to_targets, place_sizes, travel_distances_km
from abm.report._specs import COLOURS, Spec, category, grid, mark, number, panel, tooltip
from abm.report.words._wording import formatted

_SIZE_EDGES = {
    "household": (1, 2, 3, 4, 5, 6, 7),
    "school": (1, 100, 200, 400, 600, 1000, 2000),
    "workplace": (1, 5, 10, 20, 50, 100, 500),
}
_DISTANCE_EDGES_KM = (0, 1, 2, 5, 10, 20, 50, 100)


def population_table(population: Population) -> pd.DataFrame:
    """Tabulate each target that the population was built to, and how nearly it was met."""
    fit = fit_to_targets(population)
    misplaced = fit["misplaced"].map(lambda share: "" if pd.isna(share) else f"{share:.2%}")
    columns = {
        "Quantity": fit["quantity"].str.capitalize(),
        "Target": fit["target"].map(formatted),
        "Built": fit["built"].map(formatted),
    }
    return pd.DataFrame(columns | {"Misplaced": misplaced})


def population_charts(population: Population) -> dict[str, Spec]:
    """Draw the population's ages, sizes of sites, distances and contacts, by title."""
    sizes, distances = place_sizes(population), travel_distances_km(population)
    return {
        "Ages": _age_pyramid(population),
        "Sizes of households, schools and workplaces": grid(
            [
                _histogram(sizes[name], edges, f"{name.capitalize()}s", "Members", 1)
                for name, edges in _SIZE_EDGES.items()
            ],
            3,
        ),
        "Distances travelled": grid(
            [_histogram(km, _DISTANCE_EDGES_KM, f"Home to {name}", "Kilometres", 0) for name, km in distances.items()]
        ),
        "Who meets whom in each setting": _contact_matrices(population),
    }


def _age_pyramid(population: Population) -> Spec:
    table = age_pyramid(population)
    bands = [f"{first}-{first + 4}" for first in table["first_age"][:-1]] + [f"{table['first_age'].iloc[-1]}+"]
    encoding = {"y": category("age", bands[::-1]), "x": number("value", "People"), "tooltip": tooltip("age", "value")}
    return panel(
        "", pd.DataFrame({"age": bands, "value": table["people"]}), [mark("bar", encoding, color=COLOURS[0])], 520, 300
    )


def _histogram(values: Array, edges: tuple[int, ...], title: str, unit: str, gap: int) -> Spec:
    """Draw the share of values in each class. `gap` is 1 for whole numbers, whose classes end one short of the next."""
    closed = [str(low) if high - gap == low else f"{low}-{high - gap}" for low, high in itertools.pairwise(edges)]
    shares = np.histogram(values, [*edges, np.inf])[0] / max(len(values), 1)
    table = pd.DataFrame({"range": [*closed, f"{edges[-1]}+"], "value": shares})
    across = category("range", axis={"labelAngle": -40}) | {"title": unit}
    encoding = {"x": across, "y": number("value", "Share", axis={"format": "%"}), "tooltip": tooltip("range", "value")}
    return panel(title, table, [mark("bar", encoding, color=COLOURS[0])], 230, 150)


def _contact_matrices(population: Population) -> Spec:
    panels = []
    for setting, table in contact_matrices(population).groupby("setting", sort=False):
        ages = {"type": "ordinal", "axis": {"values": list(range(0, 90, 10)), "labelAngle": 0}}
        encoding = {
            "x": ages | {"field": "age", "title": "Age"},
            "y": ages | {"field": "contact_age", "title": "Age of the others", "sort": "descending"},
            "color": number(
                "value", "Others, per person", scale={"scheme": "viridis", "type": "sqrt"}, legend={"orient": "bottom"}
            ),
            "tooltip": tooltip("age", "contact_age", "value"),
        }
        panels.append(
            panel(
                str(setting).capitalize(),
                table.rename(columns={"contacts": "value"}),
                [mark("rect", encoding)],
                230,
                230,
            )
        )
    return grid(panels, 3) | {"resolve": {"scale": {"color": "independent"}}}
