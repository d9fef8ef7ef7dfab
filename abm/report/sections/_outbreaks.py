"""What a few introduced cases may lead to, and which schools are most at risk."""

import json
from collections.abc import Iterator

import pandas as pd

from abm._errors import InputError, listed
from abm.report._section import Section
from abm.report._specs import HEIGHT, PANEL_WIDTH, WIDTH, Spec, colour, data, grid, mark, number, panel
from abm.report.sections._maps import county_shapes
from abm.report.words._wording import percent, rounded, sentence
from abm.results import SCHOOL_OUTBREAK, RunTables

_LARGE = (10, 100)  # cases
_SIZES_SHOWN = (2, 5, 10, 20, 50, 100, 500, 1000, 10_000)
_MOST_SCENARIOS, _MOST_SCHOOLS = 5, 15
_FEWEST_INTRODUCTIONS = 10
_STILL_SPREADING = 0.05  # of the replicates
_MOST_MAPS = 6
_MOST_POINTS = 20_000


def _has(run: RunTables, name: str) -> bool:
    return run.has(name) and "point" not in run.summary


def finding(run: RunTables) -> Iterator[str]:
    """Give the chance of a large outbreak and the schools most at risk, for a run of a few introduced cases."""
    if not _has(run, "outbreaks") or len(run.scenarios) > _MOST_SCENARIOS:
        return
    chances = run.read("outbreaks").pivot(index="scenario", columns="at_least", values="chance")
    chances = chances.reindex(list(run.scenarios), columns=_LARGE, fill_value=0)
    replicates = run.summary["replicates"].min()

    def in_each(values: pd.Series) -> str:
        return listed(f"{value} with “{name}”" for name, value in values.items()) if len(values) > 1 else values.item()

    for size in _LARGE:
        if chances[size].any():
            yield f"The chance of {size} or more cases is {in_each(chances[size].map(percent))}."
        else:
            yield f"None of the {replicates:,} runs{' of any scenario' * (len(chances) > 1)} reached {size} cases."
            break
    means = run.summary.set_index("scenario")["infections"].reindex(chances.index)
    yield f"The average number of cases is {in_each(means.map(rounded))}."
    if _has(run, "schools") and len(top := _ranked(run).query("infections > 0").head(3)) > 1:
        yield sentence(f"the schools with the most cases on average are {listed(top['name'])}")


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the outbreak's sizes, for a run of a few introduced cases, and the schools, for any with real ones."""
    if _has(run, "outbreaks"):
        guide = (
            "The share of runs with at least so many cases by the last day, the first case included. Bands and "
            f"brackets are the {run.interval:.0%} interval of each chance, which more runs would narrow."
        )
        yield Section(
            "How large an outbreak may be",
            guide,
            sizes_table(run),
            outbreak_sizes_chart(run),
            footnotes=_unfinished(run),
        )
    if _has(run, "schools"):
        guide = (
            f"Ranked by their cases in the average run of {run.baseline}, pupils and staff together, wherever "
            "they were infected. The file schools.csv has every school and scenario."
        )
        yield Section("The schools most at risk", guide, schools_table(run), footnotes=_about_schools(run))
        guide = "Each dot is a listed school. Larger dots have more pupils. Point at one for its name."
        yield Section("Map of schools", guide, chart=school_map(run))


def sizes_table(run: RunTables) -> pd.DataFrame:
    """Tabulate the chance of an outbreak, with a row for each scenario and a column for each size."""
    table = run.read("outbreaks")
    table = table[table["at_least"].isin(_SIZES_SHOWN)]
    chance, lower, upper = (table[name].map("{:.0%}".format) for name in ("chance", "ci_lower", "ci_upper"))
    chance = chance.mask(table["chance"].between(0, 0.01, "neither"), "under 1%")
    texts = table.assign(text=chance + " (" + lower + " to " + upper + ")")
    texts = texts.pivot(index="scenario", columns="at_least", values="text").reindex(list(run.scenarios))
    return texts.rename(columns="{:,} or more".format).rename_axis(index="Scenario", columns=None).reset_index()


def schools_table(run: RunTables) -> pd.DataFrame:
    """Tabulate the few schools that have the most cases in the baseline."""
    top = _ranked(run).head(_MOST_SCHOOLS)
    columns = {"School": top["name"], "Pupils": top["pupils"].map("{:,.0f}".format)}
    if top["coverage"].notna().any():
        columns["Vaccinated"] = top["coverage"].map("{:.0%}".format, na_action="ignore").fillna("Not given")
    columns["Average cases"] = top["infections"].map(rounded)
    columns[f"Chance of {SCHOOL_OUTBREAK} or more"] = top["chance_of_an_outbreak"].map(percent)
    if run.has("outbreaks") and (known := top["runs_introduced"] >= _FEWEST_INTRODUCTIONS).any():
        sizes = top["infections_if_introduced"].fillna(0).map(lambda cases: rounded(cases, 2))
        columns["Average outbreak that starts here"] = sizes.where(known, "Too few runs")
    return pd.DataFrame(columns)


def _ranked(run: RunTables) -> pd.DataFrame:
    table = run.read("schools").dropna(subset="name")
    return table[
        table["scenario"] == (run.baseline if run.baseline in set(table["scenario"]) else table["scenario"].iloc[0])
    ]


def _about_schools(run: RunTables) -> list[str]:
    notes = ["Schools whose figures are close could change places with more runs. Made-up schools are not shown."]
    if _ranked(run)["coverage"].notna().any():
        return notes
    return [*notes, "The list gives no vaccine coverage, so schools differ only in their size, grades and position."]


def _unfinished(run: RunTables) -> list[str]:
    daily = run.read("daily", ["scenario", "replicate", "exposed", "infectious"])
    last = daily.drop_duplicates(["scenario", "replicate"], keep="last")
    going = (last["exposed"] + last["infectious"] > 0).groupby(last["scenario"], sort=False).mean()
    if not len(going := going[going >= _STILL_SPREADING]):
        return []
    shares = listed(f"{percent(share)} of runs in {name}" for name, share in going.items())
    return [f"On the last day the outbreak was still going in {shares}, so those would grow larger."]


def _unswept(run: RunTables, name: str) -> pd.DataFrame:
    """Read the table of outbreaks or of schools. A sweep has them for every point, which is too much to draw."""
    if "point" in (table := run.read(name)):
        raise InputError(f"a sweep's {name} cannot be drawn.", f"Read them from {name}.csv.", about=run.folder)
    return table


def outbreak_sizes_chart(run: RunTables) -> Spec:
    """Draw the chance of at least so many cases, as a falling curve for each scenario."""
    table = _unswept(run, "outbreaks")
    sizes = sorted(set(table["at_least"]))
    axis = {"values": sizes, "format": ",", "labelOverlap": "greedy"}
    shared = {
        "x": number("at_least", "Cases, the first included", scale={"type": "log", "nice": False}, axis=axis),
        "color": colour("scenario", list(run.scenarios)),
    }
    y: Spec = {"title": "Chance", "axis": {"format": ".0%"}}
    tips = [{"field": "scenario"}, number("at_least", "At least"), number("chance", "Chance", format=".1%")]
    layers = [
        mark("area", shared | {"y": number("ci_lower", **y), "y2": {"field": "ci_upper"}}, opacity=0.18),
        mark("line", shared | {"y": number("chance", **y), "tooltip": tips}, strokeWidth=2, point=True),
    ]
    return panel("Chance of at least this many cases", table, layers, WIDTH, HEIGHT)


def school_map(run: RunTables) -> Spec:
    """Map each real school, as large as its roll and as dark as its risk, with a panel for each scenario."""
    table = _unswept(run, "schools").dropna(subset="name")
    names = list(table["scenario"].unique())
    names = names[: max(1, min(_MOST_MAPS, _MOST_POINTS * len(names) // len(table)))]
    risk = "chance_of_an_outbreak"
    scale = {"scheme": "yelloworangered", "domain": [0, max(float(table[risk].max()), 0.01)]}
    encoding = {
        "longitude": {"field": "longitude", "type": "quantitative"},
        "latitude": {"field": "latitude", "type": "quantitative"},
        "size": number("pupils", "Pupils", scale={"range": [12, 60 if len(table) > 1000 else 260]}, legend=None),
        "fill": number(risk, f"Chance of {SCHOOL_OUTBREAK} or more cases", scale=scale, legend={"format": ".0%"}),
        "order": number(risk),
        "tooltip": [
            {"field": "name", "title": "School"},
            number("pupils", "Pupils", format=","),
            number("coverage", "Vaccinated", format=".0%"),
            number(risk, f"Chance of {SCHOOL_OUTBREAK} or more cases", format=".1%"),
        ],
    }
    outline: Spec = {
        "data": {"values": _outlines(set(table["county"]))},
        "mark": {"type": "geoshape", "fill": "#f4f4f4", "stroke": "#999999"},
    }
    columns = ["name", "latitude", "longitude", "pupils", "coverage", risk]
    panels = [
        {
            "title": {"text": name, "fontWeight": "normal"},
            "width": PANEL_WIDTH - 100,
            "height": 300,
            "projection": {"type": "mercator"},
            "layer": [outline] * bool(outline["data"]["values"])
            + [
                mark("circle", encoding, stroke="#555555", strokeWidth=0.5, opacity=0.9)
                | {"data": data(table.loc[table["scenario"] == name, columns])}
            ],
        }
        for name in names
    ]
    return grid(panels, 2 if len(names) in (2, 4) else 3)


def _outlines(counties: set[str]) -> list[Spec]:
    import shapely

    shapes = shapely.from_wkb(county_shapes().reindex(sorted(counties)).dropna().to_numpy())
    shapes = shapely.orient_polygons(shapely.transform(shapes, lambda points: points.round(4)), exterior_cw=True)
    return [{"type": "Feature", "geometry": json.loads(shape)} for shape in shapely.to_geojson(shapes)]
