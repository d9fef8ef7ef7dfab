"""Charts of a sweep: how each figure responds to the swept values, and which of them matter most."""

import pandas as pd

from abm.report._labels import label
from abm.report._specs import COLOURS, Spec, category, colour, date, grid, mark, number, panel, tooltip
from abm.report.words._scenarios import swept_paths
from abm.report.words._wording import plain_path
from abm.results import FIGURES, RunTables

_SHARES = ("Alone", "Together with other settings")
_MOST_DOTS = 24_000  # in all the panels
_WIDTH, _HEIGHT = 250, 140


def path_words(run: RunTables) -> dict[str, str]:
    """Each swept path in words, unless two would then read alike."""
    words = {path: plain_path(path) for path in swept_paths(run)}
    return words if len(set(words.values())) == len(words) else {path: path for path in words}


def responses(run: RunTables, paths: list[str] | None = None) -> Spec:
    """Every figure against each of these swept paths, or of all. A figure that is always 0 is left out."""
    names, summary, swept = list(run.scenarios), run.summary, swept_paths(run)
    words = path_words(run)
    figures = [figure for figure in FIGURES if figure in summary and summary[figure].any()]
    most_rows = max(_MOST_DOTS // max(len(figures) * len(swept), 1), 100)
    shown, panels = summary.sample(min(len(summary), most_rows), random_state=0).sort_index(), []
    for path in paths or swept:
        numeric = summary[path].dtype.kind == "f"
        across = number("swept", scale={"zero": False}) if numeric else category("swept")
        if not numeric and run.manifest["experiment"]["sweep"].get("method") == "sobol":  # a range of dates
            across, shown = date("swept"), shown.assign(**{path: pd.to_datetime(shown[path].astype(str))})
        across |= {"title": words[path]}
        for figure in figures:
            table = shown[["scenario", path, figure]].set_axis(["scenario", "swept", "value"], axis=1)
            height = number("value", axis={"format": "~%" if figure == "attack_rate" else ",~r", "tickCount": 4})
            encoding = {"x": across, "y": height, "color": colour("scenario", names)}
            dots = encoding | {"tooltip": tooltip("scenario", "swept", "value")}
            layers = [mark("circle", dots, size=40 if len(table) < 60 else 16, opacity=0.7)]
            if len(swept) == 1 or (numeric and summary[path].nunique() <= summary["point"].nunique() / 2):
                means = summary.groupby(["scenario", path], sort=False)[figure].mean().reset_index()
                layers.append(mark("line", encoding, means.set_axis(table.columns, axis=1).iloc[:most_rows]))
            title = "Day of the peak" if figure == "peak_day" else label(figure)
            panels.append(panel(title, table, layers, _WIDTH, _HEIGHT))
    return grid(panels, 3)


def sensitivity(run: RunTables, scenarios: list[str] | None = None, figures: list[str] | None = None) -> Spec:
    """Sobol's indices of these figures in these scenarios, or of all, as bars whose whole length is the total."""
    indices, words, panels = run.read("sensitivity"), path_words(run), []
    indices = indices[
        indices["scenario"].isin(scenarios or run.scenarios) & indices["figure"].isin(figures or list(FIGURES))
    ]
    encoding = {
        "y": category("parameter", list(words.values())),
        "x": number("value", scale={"domain": [0, 1]}, axis={"format": "%", "tickCount": 4}),
        "color": category("share", _SHARES, scale={"domain": list(_SHARES), "range": [COLOURS[0], COLOURS[5]]}),
        "order": {"field": "share", "type": "ordinal"},
        "tooltip": tooltip("parameter", "share", "value"),
    }
    several = indices["scenario"].nunique() > 1
    for (scenario, figure), own in indices.groupby(["scenario", "figure"], sort=False):
        parts = (own["first_order"], own["total"] - own["first_order"])
        table = pd.concat(
            pd.DataFrame({"parameter": own["parameter"].map(words), "share": share, "value": part})
            for share, part in zip(_SHARES, parts, strict=True)
        )
        title = f"{label(figure)} in {scenario}" if several else label(figure)
        unexplained = own["unexplained"].iloc[0]
        title += f" ({unexplained:.0%} unexplained)" if unexplained >= 0.05 else ""
        panels.append(panel(title, table, [mark("bar", encoding)], _WIDTH, {"step": 18}))
    return grid(panels)
