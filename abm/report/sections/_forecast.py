"""A fitted model's forecast of deaths."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.report._section import Section
from abm.report._specs import COLOURS, Spec, band_between, date, grid, mark, number, observed_dots, panel, tooltip
from abm.report.words._wording import formatted, long_date, rounded, with_range
from abm.results import RunTables


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the forecast's table and chart, for a run of `abm forecast`."""
    if run.has("forecast_curves"):
        guide = f"From data before {run.manifest['as_of']}. Medians with 95% intervals; the darker band holds 50%."
        yield Section("Forecast of reported deaths", guide, forecast_table(run), forecast_chart(run))


def finding(run: RunTables) -> Iterator[str]:
    """Give the first and last weeks of a forecast, beside the latest that was reported."""
    if not run.has("forecast_curves"):
        return
    curves = run.read("forecast_curves")
    weekly = curves[curves["target"] == "inc death"]
    ahead = weekly.dropna(subset="median").to_dict("records")
    for row, opening in zip(ahead[:: max(1, len(ahead) - 1)], ("The forecast is", "It is"), strict=False):
        yield (
            f"{opening} about {rounded(row['median'], 2)} reported deaths in the week ending {long_date(row['date'])} "
            f"(95% interval: {rounded(row['lower'], 2)} to {rounded(row['upper'], 2)})."
        )
    for row in weekly.dropna(subset="observed").tail(1).to_dict("records"):
        yield f"For comparison, {row['observed']:,.0f} were reported in the week ending {long_date(row['date'])}."


def forecast_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each week's median deaths, with their 95% intervals."""
    curves = run.read("forecast_curves").dropna(subset="median")
    cells = curves.assign(text=curves.apply(_with_bounds, axis=1, args=("median", "lower", "upper"))).pivot(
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


def _with_bounds(row: pd.Series | dict[str, Any], name: str, lower: str, upper: str) -> str:
    return with_range(*(_abbreviated(row.get(column), name) for column in (name, lower, upper)))


def _abbreviated(value: Any, name: str) -> str:
    if isinstance(value, float) and abs(value) >= 1e6:
        return f"{formatted(value / 1e6)} million"
    return formatted(value, name)


def forecast_chart(run: RunTables) -> Spec:
    """Draw the reported deaths, and then the forecast's median with its 50% and 95% intervals."""
    curves, panels = run.read("forecast_curves"), []
    for target, title in (("inc death", "Deaths a week"), ("cum death", "Deaths so far")):
        median = {"x": date(), "y": number("median", title), "tooltip": tooltip("date", "median", "lower", "upper")}
        bands = [band_between("lower", "upper", title, 0.18), band_between("inner_lower", "inner_upper", title, 0.3)]
        layers = [*bands, mark("line", median, color=COLOURS[0], point={"color": COLOURS[0]}), observed_dots(title)]
        panels.append(panel(title, curves[curves["target"] == target], layers, height=220))
    return grid(panels)
