"""What a sweep shows: whether the scenarios keep their order, what matters most, and how each figure responds."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from abm.report._finding import main_harm, scenario_finding
from abm.report._section import Section
from abm.report._specs import COLOURS, Spec, category, colour, date, grid, mark, number, panel, tooltip
from abm.report.words._labels import label, noun
from abm.report.words._scenarios import swept_paths
from abm.report.words._wording import plain_path, plain_value
from abm.results import EFFECTS, FIGURES, RunTables

_MOST_SCENARIOS = 4
_MOST_UNEXPLAINED = 0.5  # beyond this, the indices are mostly noise
_SHARES = ("Alone", "Together with other parameters")
_MOST_DOTS = 24_000  # in all the panels
_WIDTH, _HEIGHT = 250, 140


def finding(run: RunTables) -> Iterator[str]:
    """Give the finding of any run, and then the first thing to know of a sweep's ranking and of its indices."""
    if run.has("ranking") or run.has("sensitivity"):
        yield from scenario_finding(run)
        yield from islice(_ranking_sentences(run), 1)
        yield from islice(_sensitivity_sentences(run), 1)


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the ranking, the indices and the responses, for a run with a [sweep]."""
    if run.has("ranking"):
        guide = "A point is one combination of the swept values. A difference that chance could explain is unclear."
        yield Section("Does the ranking of the scenarios hold?", guide, points=list(_ranking_sentences(run)))
        guide = "The scenario that has less of a figure on average, and the number of points at which that holds."
        if len(table := _ranking_table(run)):
            yield Section("The ranking by every figure", guide, table, folded=True)
    if run.has("sensitivity") and len(run.read("sensitivity")):
        yield from _sensitivity(run)
    guide = "Each dot is the mean at one point of the sweep. The charts of the epidemic's course pool all the points."
    for index, (path, words) in enumerate(path_words(run).items()):
        if (chart := responses_chart(run, [path]))["concat"]:
            yield Section(f"Response to the {words}", "" if index else guide, chart=chart)


def _sensitivity(run: RunTables) -> Iterator[Section]:
    indices, harm = run.read("sensitivity"), main_harm(run)
    guide = (
        "Each bar is the share of a figure's variation over the sweep that is due to one parameter (its Sobol index), "
        "so it depends on the range that the parameter was given."
    )
    shown = list(indices["scenario"].unique())[:_MOST_SCENARIOS]
    chart = sensitivity_chart(run, shown, [harm, f"{harm}_averted"])
    sentences = list(_sensitivity_sentences(run))
    yield Section("What matters most", guide, chart=chart if chart["concat"] else None, points=sentences)
    for scenario in shown:
        chart = sensitivity_chart(run, [scenario], [*FIGURES, *EFFECTS])
        yield Section(f"What matters most to every figure in {scenario}", chart=chart, folded=True)


def _sensitivity_sentences(run: RunTables) -> Iterator[str]:
    if not run.has("sensitivity"):
        return
    indices, harm = run.read("sensitivity"), main_harm(run)
    subjects = {harm: "{} in {}", f"{harm}_averted": "the effect on {} of {}"}
    indices = indices[indices["scenario"].isin(list(run.scenarios)[:_MOST_SCENARIOS])]
    for figure, words in subjects.items():
        for first in indices[indices["figure"] == figure].drop_duplicates("scenario").to_dict("records"):
            subject = words.format(noun(harm), first["scenario"])
            if first["unexplained"] > _MOST_UNEXPLAINED:
                yield (
                    f"The swept parameters explain little of the variation in {subject}: the rest is chance, or needs "
                    "more points to be seen."
                )
            else:
                yield (
                    f"The {path_words(run)[first['parameter']]} matters most to {subject}: it has a part in "
                    f"{first['total']:.0%} of the variation."
                )


def _ranking_sentences(run: RunTables) -> Iterator[str]:
    """Say at how many points each pair of scenarios keeps its order, the least secure pair first."""
    if not run.has("ranking"):
        return
    ranking, harm = run.read("ranking"), main_harm(run)
    pairs = ranking[ranking["figure"] == harm].sort_values(
        ["points_reversed", "points_holding"], ascending=[False, True]
    )
    if len(pairs) > 1 and not pairs["points_reversed"].any() and pairs["points_holding"].any():
        yield f"The ranking of the scenarios by {noun(harm)} is not clearly reversed at any point of the sweep."
    for pair in pairs.head(_MOST_SCENARIOS).to_dict("records"):
        holding, points, reversals = pair["points_holding"], pair["points"], pair["points_reversed"]
        where = f"all {points:,}" if holding == points else f"{holding:,} of the {points:,}"
        text = (
            f"There are fewer {noun(harm)} in {pair['lower']} than in {pair['higher']} at {where} points of the sweep"
        )
        if holding + reversals == 0:
            yield f"At no point of the sweep do {pair['lower']} and {pair['higher']} clearly differ in {noun(harm)}."
        elif reversals:
            stretch = _where_reversed(run, pair)
            yield f"{text}, but more at {reversals:,}{stretch and f', mostly where {stretch}'}."
        else:
            yield f"{text}." if holding == points else f"{text}, and at the others there is no clear difference."


def _where_reversed(run: RunTables, pair: dict[str, Any]) -> str:
    if pd.isna(pair["reversed_parameter"]):
        return ""
    first, last = (plain_value(float(f"{pair[end]:.3g}")) for end in ("reversed_from", "reversed_to"))
    words = path_words(run)[pair["reversed_parameter"]]
    return f"the {words} is {first if first == last else f'between {first} and {last}'}"


def _ranking_table(run: RunTables) -> pd.DataFrame:
    rows = [
        {
            "Figure": label(pair["figure"]),
            "Less in": pair["lower"],
            "Than in": pair["higher"],
            "Holds": f"{pair['points_holding']:,}",
            "Unclear": f"{pair['points'] - pair['points_holding'] - pair['points_reversed']:,}",
            "Reversed": f"{pair['points_reversed']:,}",
            "Mostly where": _where_reversed(run, pair),
        }
        for pair in run.read("ranking").to_dict("records")
        if pair["points_holding"] or pair["points_reversed"]
    ]
    return pd.DataFrame(rows)


def path_words(run: RunTables) -> dict[str, str]:
    """Put each swept path in words, unless two would then read alike."""
    words = {path: plain_path(path) for path in swept_paths(run)}
    return words if len(set(words.values())) == len(words) else {path: path for path in words}


def responses_chart(run: RunTables, paths: list[str] | None = None) -> Spec:
    """Draw every figure against each of these swept paths, or of all. A figure that is always 0 is left out."""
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


def sensitivity_chart(run: RunTables, scenarios: list[str] | None = None, figures: list[str] | None = None) -> Spec:
    """Draw Sobol's indices of these figures in these scenarios, or of all, as bars whose whole length is the total."""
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
    for (scenario, figure), rows in indices.groupby(["scenario", "figure"], sort=False):
        parts = (rows["first_order"], rows["total"] - rows["first_order"])
        table = pd.concat(
            pd.DataFrame({"parameter": rows["parameter"].map(words), "share": share, "value": part})
            for share, part in zip(_SHARES, parts, strict=True)
        )
        title = f"{label(figure)} in {scenario}" if several else label(figure)
        unexplained = rows["unexplained"].iloc[0]
        title += f" ({unexplained:.0%} unexplained)" if unexplained >= 0.05 else ""
        panels.append(panel(title, table, [mark("bar", encoding)], _WIDTH, {"step": 18}))
    return grid(panels)
