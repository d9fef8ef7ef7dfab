"""A forecast of many locations, and a backtest. They simulate no scenario, so each has a page of its own."""

from collections.abc import Iterator

import pandas as pd

from abm.report._section import Section
from abm.report._specs import COLOURS, INK, Spec, category, colour, date, grid, mark, number, panel, tooltip
from abm.report.sections._record import readings, values_table
from abm.report.words._wording import long_date, rounded
from abm.results import RunTables

_CAVEAT = "These are reported counts. A new strain, or a change in reporting, can take them outside the intervals."
_LIKELY, _VERY_LIKELY = 0.7, 0.9
_UNCLEAR = "no clear trend"
_MOST_NAMED = 6
_SUBJECTS = {"influenza": "influenza ", "covid": "COVID-19 "}
_MODELS = {
    "combined": "The forecast",
    "epidemic": "Epidemic model alone",
    "statistical": "Statistical model alone",
    "baseline": "Flat baseline",
    "agents": "The agents that follow it",
}
_NOMINAL_COVERAGE = 0.95


def is_tracked(run: RunTables) -> bool:
    """Say whether a run is a forecast of many locations or a backtest, and so has no scenarios."""
    return "tracked" in run.manifest


def tracked_title(run: RunTables) -> str:
    """Say what was forecast, and when."""
    if run.has("backtest"):
        return f"How good were the forecasts of {_subject(run)}?"
    return f"Forecast of {_subject(run)}, as of {long_date(pd.Timestamp(run.manifest['as_of']))}"


def tracked_finding(run: RunTables) -> list[str]:
    """Answer the run's question, and then say whether the hub would take the file."""
    sentences = list(_backtest_finding(run) if run.has("backtest") else _forecast_finding(run))
    if hub := run.manifest.get("hub"):
        verdict = f"fails them: {'; '.join(hub['problems'])}" if hub["problems"] else "meets them"
        sentences.append(f"Checked against the rules in {hub['file']}, forecast.csv {verdict}.")
    return sentences


def tracked_caveats(run: RunTables) -> list[str]:
    """List every note, since each says how the counts were treated."""
    return [_CAVEAT] * run.has("forecast_curves") + run.manifest["notes"]


def tracked_table(run: RunTables) -> tuple[str, pd.DataFrame]:
    """Return the title and the cells of the leading table."""
    if run.has("backtest"):
        return "Backtest", _scores_table(run)
    return "Forecast: median (95% interval)", _trends_table(run)


def tracked_chart(run: RunTables) -> Spec:
    """Draw the leading chart."""
    return _scores_chart(run) if run.has("backtest") else _trends_chart(run)


def tracked_parts(run: RunTables) -> dict[str, list[Section]]:
    """Gather the run's sections under each heading."""
    manifest = run.manifest
    records = {
        "Assumptions": manifest["experiment"],
        "The forecaster's parameters": manifest["tracked"]["parameters"],
        "Provenance": {key: manifest[key] for key in ("command", "finished", "identity", "versions", "input_sha256")},
    }
    folded = [Section(name, table=values_table(values), folded=True) for name, values in records.items()]
    results = _backtest_sections(run) if run.has("backtest") else _forecast_sections(run)
    return {"Results": list(results), "Technical notes": [*readings(run), *folded]}


def _subject(run: RunTables) -> str:
    """Name what is forecast, such as "influenza admissions"."""
    tracked = run.manifest["tracked"]
    return _SUBJECTS.get(tracked["preset"], "") + tracked["quantity"]


def _trend(row: pd.Series) -> str:
    for direction in ("rise", "fall"):
        if (chance := row[f"chance_of_{direction}"]) >= _LIKELY:
            return f"{'very ' * bool(chance >= _VERY_LIKELY)}likely to {direction}"
    return _UNCLEAR


def _locations(run: RunTables) -> pd.DataFrame:
    """List the nation, then the others by name: each with its trend, and its forecast for the week of that trend."""
    trends = run.read("trends").astype({"date": "datetime64[ns]"})
    ahead = run.read("forecast_curves").dropna(subset="median").astype({"date": "datetime64[ns]"})
    locations = trends.merge(ahead, on=["location", "date"]).assign(trend=lambda table: table.apply(_trend, axis=1))
    return locations.assign(is_state=locations["location"] != "US").sort_values(["is_state", "name"])


def _with_interval(median: float, lower: float, upper: float) -> str:
    return f"{rounded(median, 3)} ({rounded(lower, 2)} to {rounded(upper, 2)})"


def _chance(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def _forecast_finding(run: RunTables) -> Iterator[str]:
    """Say where the counts are heading: in the nation or the only location, then across the states."""
    locations = _locations(run)
    first, states = locations.iloc[0], locations[locations["is_state"]]
    if len(locations) == 1 or not first["is_state"]:
        trend = f"show {_UNCLEAR}" if first["trend"] == _UNCLEAR else f"are {first['trend']}"
        yield (
            f"In {'' if first['is_state'] else 'the '}{first['name']}, {_subject(run)} {trend}: "
            f"{first['newest_count']:,.0f} were reported in the week ending "
            f"{long_date(pd.Timestamp(first['newest_date']))}, and about {rounded(first['median'], 2)} are forecast in "
            f"the week ending {long_date(first['date'])} (95% interval: {rounded(first['lower'], 2)} to "
            f"{rounded(first['upper'], 2)})."
        )
    if len(locations) > 1:
        clauses = []
        for word, verb in (
            ("rise", "are likely to rise"),
            ("fall", "are likely to fall"),
            (_UNCLEAR, f"show {_UNCLEAR}"),
        ):
            if names := list(states.loc[states["trend"].str.endswith(word), "name"]):
                many = f"{len(names)} of the {len(states)} locations"
                clauses.append(f"{verb} in {many if len(names) > _MOST_NAMED else ', '.join(names)}")
        yield f"By the week ending {long_date(first['date'])}, {_subject(run)} {'; they '.join(clauses)}."


def _trends_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each location's trend and forecast."""
    locations = _locations(run)
    forecasts = list(map(_with_interval, locations["median"], locations["lower"], locations["upper"]))
    columns = {
        "Location": locations["name"],
        "Trend": locations["trend"].str.capitalize(),
        "Chance of a rise": locations["chance_of_rise"].map(_chance),
        "Newest week": locations["newest_count"].map("{:,.0f}".format),
        f"Week ending {long_date(locations['date'].iloc[0])}": forecasts,
    }
    return pd.DataFrame(columns)


def _trends_chart(run: RunTables) -> Spec:
    """Draw a small panel for each location, titled with its trend."""
    curves, locations = run.read("forecast_curves"), _locations(run)
    across = date() | {"axis": {"format": "%-d %b", "tickCount": 4, "labelOverlap": "greedy"}}
    counts = {"format": ",d", "tickCount": 4, "tickMinStep": 1}
    bands = [
        mark(
            "area", {"x": across, "y": number(low, axis=counts), "y2": {"field": high}}, color=COLOURS[0], opacity=shade
        )
        for low, high, shade in (("lower", "upper", 0.18), ("inner_lower", "inner_upper", 0.3))
    ]
    median = {"x": across, "y": number("median"), "tooltip": tooltip("date", "median", "lower", "upper")}
    reports = {"x": across, "y": number("observed"), "tooltip": tooltip("date", "observed")}
    layers = [*bands, mark("line", median, color=COLOURS[0]), mark("circle", reports, color=INK, size=16, opacity=0.9)]
    width, height = (170, 90) if len(locations) > 2 else (380, 200)
    panels = [
        panel("", curves[curves["location"] == location.location], layers, width, height)
        | {"title": {"text": location.name, "subtitle": location.trend.capitalize()}}
        for location in locations.itertuples()
    ]
    return grid(panels, 4)


def _forecast_sections(run: RunTables) -> Iterator[Section]:
    """Yield a forecast's charts, its trends and the season's peak."""
    guide = "Dots are weekly reports. The line is the forecast's median, and the bands are its 50% and 95% intervals."
    yield Section("Each location", guide, chart=_trends_chart(run))
    guide = (
        "A rise or fall is from the newest week, once its late reports are in. Likely means a chance of at least "
        f"{_LIKELY:.0%}, and very likely {_VERY_LIKELY:.0%}. Forecasts are medians with 95% intervals."
    )
    yield Section("Rising or falling", guide, _trends_table(run))
    forecast = run.read("forecast")
    if len(heights := forecast[forecast["horizon"].isna() & (forecast["output_type"] == "quantile")]):
        locations = _locations(run).set_index("location")
        levels = heights.astype({"output_type_id": float}).pivot(index="location", columns="output_type_id")["value"]
        cells = {"Location": locations["name"]}
        if {0.5, 0.025, 0.975} <= set(levels):  # a hub chooses the quantiles, and the locations that have a peak
            cells["Highest weekly count"] = levels[[0.5, 0.025, 0.975]].apply(lambda row: _with_interval(*row), axis=1)
        if len(weeks := forecast[forecast["output_type"] == "pmf"]):
            likeliest = weeks.sort_values("value").groupby("location").last()
            cells["Likeliest week, ending"] = pd.to_datetime(likeliest["output_type_id"]).map(long_date)
            cells["Its chance"] = likeliest["value"].map(_chance)
        guide = "It may have passed. This looks months ahead, and is far less sure than the weekly forecast."
        yield Section("The season's peak", guide, pd.DataFrame(cells).loc[locations.index].dropna(), folded=True)


def _rows(run: RunTables, by: str) -> pd.DataFrame:
    rows = run.read("backtest").query("by == @by")
    order = rows["model"].map(list(_MODELS).index)
    return rows.assign(name=rows["model"].map(_MODELS), order=order).sort_values(["group", "order"])


def _cells(rows: pd.DataFrame, heading: str, labels: pd.Series) -> pd.DataFrame:
    cells = {
        heading: labels,
        "Targets": rows["targets"].map("{:,}".format),
        "Score (WIS)": rows["wis"].map("{:,.1f}".format),
        "Relative to baseline": rows["relative_wis"].map("{:.2f}".format),
        "In 50% interval": rows["covered_50"].map("{:.0%}".format),
        "In 95% interval": rows["covered_95"].map("{:.1%}".format),
    }
    return pd.DataFrame(cells)


def _scores_table(run: RunTables, by: str = "season") -> pd.DataFrame:
    """Tabulate the scores of every model by season, or of the forecast alone by horizon or location."""
    rows = _rows(run, by)
    if by == "season":
        return _cells(rows, "Model", rows["name"] + ", " + rows["group"])
    rows = rows[rows["model"] == "combined"]
    return _cells(rows, "Location" if by == "place" else by.capitalize(), rows["group"])


def _backtest_finding(run: RunTables) -> Iterator[str]:
    """Give a backtest's score and coverage, and what each part scores alone."""
    rows = _rows(run, "all").set_index("model")
    combined = rows.loc["combined"]
    yield (
        f"Over {combined['targets']:,} targets, the mean weighted interval score is {combined['wis']:,.1f}, which is "
        f"{combined['relative_wis']:.2f} times a flat baseline's; lower is better. "
        f"The 95% intervals held {combined['covered_95']:.1%} of the counts."
    )
    if "agents" in rows.index:
        yield f"That is the forecaster alone. The agents that follow it score {rows.at['agents', 'wis']:,.1f}."
    if "statistical" in rows.index and rows.at["statistical", "targets"] == combined["targets"]:
        yield (
            f"Alone, the epidemic model scores {rows.at['epidemic', 'wis']:,.1f} and the statistical model "
            f"{rows.at['statistical', 'wis']:,.1f}."
        )


def _scores_chart(run: RunTables) -> Spec:
    """Draw each model's score and coverage, by date and by horizon."""
    panels = []
    for by, across in (("date", date("group")), ("horizon", category("group", axis={"labelAngle": 0}))):
        rows = _rows(run, by)
        rows = rows.assign(group=pd.to_datetime(rows["group"])) if by == "date" else rows
        rows = rows.assign(stretch=rows["group"].diff().gt(pd.Timedelta(weeks=4)).cumsum() if by == "date" else 0)
        for field, title, options in (
            ("wis", "Weighted interval score", {}),
            ("covered_95", "Share in the 95% interval", {"axis": {"format": "%"}, "scale": {"zero": False}}),
        ):
            encoding: Spec = {
                "x": across,
                "y": number("value") | options,
                "color": colour("model", [name for model, name in _MODELS.items() if model in set(rows["model"])]),
            }
            encoding |= {"detail": {"field": "stretch"}, "tooltip": tooltip("model", "value")}
            layers = [mark("line", encoding, point={"size": 14})]
            if options:
                layers.append(mark("rule", {"y": {"datum": _NOMINAL_COVERAGE}}, color=INK, strokeDash=[4, 3]))
            shown = rows[["group", "stretch"]].assign(model=rows["name"], value=rows[field])
            panels.append(panel(f"{title}, by {by}", shown, layers))
    return grid(panels)


def _locations_chart(run: RunTables) -> Spec:
    rows = _rows(run, "place").query("model == 'combined'").sort_values("relative_wis")
    panels = []
    for field, title, target in (
        ("relative_wis", "Score relative to the baseline", 1),
        ("covered_95", "Share in the 95% interval", _NOMINAL_COVERAGE),
    ):
        encoding = {"x": number("value", scale={"zero": False}), "y": category("location", list(rows["group"]))}
        layers = [
            mark("circle", encoding | {"tooltip": tooltip("location", "value")}, color=COLOURS[0], opacity=1),
            mark("rule", {"x": {"datum": target}}, color=INK, strokeDash=[4, 3]),
        ]
        shown = pd.DataFrame({"location": rows["group"], "value": rows[field]})
        panels.append(panel(title, shown, layers, 280, 13 * len(rows)))
    return grid(panels)


def _backtest_sections(run: RunTables) -> Iterator[Section]:
    """Yield a backtest's scores, from the whole down to the locations."""
    guide = (
        "A target is one location's count in one week, as forecast from one date. The weighted interval score (WIS) "
        "is in the units of the counts, and lower is better. The flat baseline repeats the newest count. Beside "
        "states, the nation is left out of the means."
    )
    yield Section("The forecast and its parts", guide, _scores_table(run), _scores_chart(run))
    yield Section("By horizon", "Horizon 0 is the week that ends on the reference date.", _scores_table(run, "horizon"))
    yield Section("By location", chart=_locations_chart(run))
    yield Section("Each location's figures", table=_scores_table(run, "place"), folded=True)
