"""Tables of formatted text, for the page and the terminal alike."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.population import Population, fit_to_targets
from abm.report._footnotes import marked
from abm.report._labels import label
from abm.report.words._wording import difference, plain_path, rounded, short_date, with_range
from abm.results import EFFECTS, RunTables


def formatted(value: Any, name: str = "") -> str:
    """Three significant figures or so, which is all that a model can claim."""
    if pd.isna(value):
        return ""
    if name.endswith("date"):
        return short_date(pd.Timestamp(value))
    if name == "attack_rate":
        return f"{value:.1%}"
    if not isinstance(value, int | float | np.number):
        return str(value)
    value = float(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}" if abs(value) >= 1e-3 or name == "" else "0"


def _abbreviated(value: Any, name: str) -> str:
    if isinstance(value, float) and abs(value) >= 1e6:
        return f"{formatted(value / 1e6)} million"
    return formatted(value, name)


def _with_interval(row: pd.Series | dict[str, Any], name: str, lower: str, upper: str) -> str:
    return with_range(*(_abbreviated(row.get(column), name) for column in (name, lower, upper)))


def fit_table(run: RunTables) -> pd.DataFrame:
    """A row for each parameter that is a number: its best value, and its weighted median and interval."""
    fits, tail, rows = run.read("fits"), (1 - run.interval) / 2, []
    for path, values in fits.drop(columns=["score", "weight"]).select_dtypes("number").items():
        lower, median, upper = np.quantile(values, [tail, 0.5, 1 - tail], weights=fits["weight"], method="inverted_cdf")
        rows.append(
            (plain_path(path), *map(formatted, (values.iloc[0], median)), f"{formatted(lower)} to {formatted(upper)}")
        )
    return pd.DataFrame(rows, columns=["Parameter", "Best", "Median", f"{run.interval:.0%} interval"])


def fit_size(run: RunTables) -> str:
    """How many sets a fit kept, and what they are worth."""
    fit = run.manifest["fit"]
    return f"{fit['sets']:,} sets, effective sample size {fit['effective_sample_size']:,.1f}"


def forecast_table(run: RunTables) -> pd.DataFrame:
    """A row a week: medians with 95% intervals."""
    curves = run.read("forecast_curves").dropna(subset="median")
    cells = curves.assign(text=curves.apply(_with_interval, axis=1, args=("median", "lower", "upper"))).pivot(
        index="date", columns="target", values="text"
    )
    weeks = [formatted(end, "date") for end in cells.index]
    return pd.DataFrame(
        {
            "Week ending": weeks,
            "Deaths in the week": cells["inc death"].to_numpy(),
            "Deaths so far": cells["cum death"].to_numpy(),
        }
    )


def comparison_table(run: RunTables) -> pd.DataFrame:
    """A row for each scenario and model. The peaks have dates but no delays, as they may be of different waves."""
    table = run.read("comparison").drop(columns=["peak_day", "peak_delay_days"]).dropna(axis=1, how="all")
    table = table.iloc[np.argsort(pd.factorize(table["scenario"])[0], kind="stable")]
    names = ["scenario", *table.columns.drop("scenario")]

    def cell(row: dict[str, Any], name: str) -> str:
        text, of_agents = formatted(row[name], name), {"scenario": row["scenario"]}
        if text and name in EFFECTS:
            text = difference(EFFECTS[name][1] * row[name])
        elif text and name in ("peak_infections", "deaths"):
            text = rounded(row[name])
        if row["model"] != "agents":  # the other models' notes are in their own folders
            return text
        if name in EFFECTS:
            return marked(text, run, of_agents | {"baseline": run.baseline, "effect": name})
        return marked(text, run, of_agents, name)

    titles = {name: f"{label(EFFECTS[name][0])} against baseline" if name in EFFECTS else label(name) for name in names}
    return pd.DataFrame([{titles[name]: cell(row, name) for name in names} for row in table.to_dict("records")])


def population_table(population: Population) -> pd.DataFrame:
    """A row for each target that the population was built to."""
    fit = fit_to_targets(population)
    misplaced = fit["misplaced"].map(lambda share: "" if pd.isna(share) else f"{share:.2%}")
    columns = {
        "Quantity": fit["quantity"].str.capitalize(),
        "Target": fit["target"].map(formatted),
        "Built": fit["built"].map(formatted),
    }
    return pd.DataFrame(columns | {"Misplaced": misplaced})


def settings_table(document: dict[str, Any], fitted_paths: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each dotted path. A value that a fit has replaced is not passed off as the one in force."""
    rows = dict(_leaves(document, ""))
    for fitted in fitted_paths:
        for path in rows:
            if f"{path}.".startswith(f"{fitted}."):
                rows[path] = f"fitted, in place of {rows[path]}"
            elif fitted.startswith(f"{path}."):
                rows[path] += f", with {fitted.removeprefix(f'{path}.')} fitted"
    return pd.DataFrame(rows.items(), columns=["Setting", "Value"])


def _leaves(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from _leaves(inner, f"{path}.{key}" if path else key)
    else:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        yield path, text if len(text) <= 300 else text[:300] + " ..."
