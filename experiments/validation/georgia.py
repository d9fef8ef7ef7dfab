"""Check the Georgia presets against their own table, and against the authors' published runs.

python -m experiments.validation.georgia [presets] [scenarios] [curves] [deaths]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import vl_convert

import abm
from abm.agents._simulator import AgentSimulator
from abm.agents.courses._tables import fatality_by_band
from abm.agents.engine._layout import COMMUNITY, HOUSEHOLD
from abm.agents.setup._index_cases import everyone, follow
from abm.experiment._definition import Definition
from abm.inputs._context import Store
from abm.report import _specs as specs
from experiments.validation.common import SHARED, print_table

# Attack rates in percent by 30 September, and days of the peak (Keskinocak et al. 2020).
PUBLISHED = {"unmitigated": "59.2 and 63.6; day 61", "school_closure": "50.3; day 69"} | {
    f"shelter_{weeks}_weeks_{level}": str(rate)
    for weeks, rates in {4: (37.8, 31.5, 19.5), 5: (37.0, 29.6, 17.7), 6: (35.7, 27.5, 15.4)}.items()
    for level, rate in zip(("low", "medium", "high"), rates, strict=True)
}

AUTHORS_PEOPLE = 10_210_290
# In the preprint, the level of quarantine when shelter ends, its fall each week, and its floor.
PREPRINT_QUARANTINE = {"low": (0.6, 0.15, 0.15), "medium": (0.7, 0.1, 0.2), "high": (0.8, 0.05, 0.25)}
ASSUMED_SHELTER, WEAK_SHELTER = 0.8, 0.2
FIGURE = Path(__file__).parents[2] / "docs/georgia.png"


def index_case_figures(model: AgentSimulator) -> dict[str, float]:
    """R0, theta, omega, gamma and delta, counted from the engine's own index cases."""
    rounds = list(follow(model.parameters, model.population, model.context, everyone(model.population), 140_000))
    setting, with_symptoms, ever = (
        np.concatenate([getattr(cases, name) for cases in rounds])
        for name in ("setting", "with_symptoms", "ever_symptomatic")
    )
    return {
        "r0": len(setting) / sum(cases.count for cases in rounds),
        "theta": 1 - with_symptoms.mean(),
        "omega": 1 - ever.mean(),
        "gamma": np.mean(setting != HOUSEHOLD),
        "delta": np.mean(setting[setting != HOUSEHOLD] == COMMUNITY),
    }


def mean_stays(preset: str) -> dict[str, tuple[float, float]]:
    """Measured (person-days over entries) and stated. Everyone is sent down one branch to measure its states."""
    everyone_infected = {"initial_infections": 180_000}
    experiment = abm.Experiment(
        region="Kent County, DE", replicates=1, model={"preset": preset}, seeding=everyone_infected
    )
    stated = {
        name: state.stay and state.stay.mean
        for name, state in Definition.read("georgia-distancing")
        .with_values({"model.preset": preset})
        .scenario("unmitigated", Store())
        .parameters.states.items()
    }
    stays = {}
    for branch, share in (("IS", 1.0), ("IA", 0.0)):
        # With no transmission nothing is solved for, so the branches can be set at will.
        values = {"model.transmissibility": 0, "model.states.IP.next.IS": share, "model.states.IS.next.H": 1.0}
        totals = abm.run(experiment, set=values).daily.sum(numeric_only=True) / 180_000
        stays["E"] = totals["exposed"], stated["E"]
        stays[f"IP and {branch}"] = totals["infectious"], stated["IP"] + stated[branch]
        if share:
            stays["H"] = totals["hospitalized"], stated["H"]
    return stays


def presets() -> None:
    definition = Definition.read("georgia-distancing")
    for preset in ("georgia", "georgia-as-run"):
        model = definition.with_values({"model.preset": preset}).scenario("unmitigated", Store()).build()
        fatality = fatality_by_band(model.parameters)[model.parameters.band_of_age()[model.population.age]].mean()
        print(
            preset, pd.Series(index_case_figures(model) | {"fatality by age mix, %": 100 * fatality}).round(3).to_dict()
        )
        print(
            pd.Series(model.disease.coefficients).round(3).to_dict(),
            np.round(list(mean_stays(preset).values()), 3).tolist(),
        )


def scenarios() -> None:
    summary = abm.run("georgia-distancing").summary.set_index("scenario")
    columns = {
        "Published attack rate, %": pd.Series(PUBLISHED),
        "Attack rate, %": (100 * summary["attack_rate"]).round(1),
        "Deaths": summary["deaths"].round(),
        "Day of the peak": summary["peak_day"].round(),
        "Peak, % a day": (100 * summary["peak_infections"] * summary["attack_rate"] / summary["infections"]).round(2),
        "Deaths per infection, %": (100 * summary["deaths"] / summary["infections"]).round(3),
    }
    print_table(pd.DataFrame(columns).rename_axis("Scenario").reset_index())


def preprint(shelter_level: float) -> abm.Experiment:
    """The schedule behind the authors' daily curves, which is not the journal paper's. Scenarios are in their order."""
    schools, places = {"type": "school_closure", "first_day": 28}, ["school", "work"]
    orders: dict[str, dict] = {"No intervention": {}, "School closure": {"schools": schools}}
    for weeks in (4, 5, 6):
        end = 46 + 7 * weeks
        for name, (first, fall, floor) in PREPRINT_QUARANTINE.items():
            steps = [[1, 0.3], [8, 0.4], [15, 0.5], [19, 0.6]]
            steps += [[end + 7 * week, max(floor, first - fall * week)] for week in range(12)]
            shelter = {"type": "shelter_in_place", "level": shelter_level, "first_day": 46, "last_day": end - 1}
            orders[f"{weeks} weeks of shelter, {name} quarantine"] = {
                "schools": schools,
                "shelter": shelter | {"places": places},
                "quarantine": {"type": "household_quarantine", "level": {"steps": steps}, "places": places},
            }
    changes = {
        "days": 181,
        "replicates": 6,
        "scenarios": {name: {"interventions": own} for name, own in orders.items()},
    }
    return abm.Experiment(**abm.Experiment.load("georgia-distancing").to_dict() | changes)


def curves() -> None:
    """Draw ours beside the authors', per 100,000 people. The weak shelter shows what their trough would need."""
    tables = {}
    for level in (ASSUMED_SHELTER, WEAK_SHELTER):
        results = abm.run(preprint(level))
        people = results.summary.eval("infections / attack_rate")[0]
        daily = results.daily.pivot_table("new_infections", "day", "scenario", sort=False)[1:]
        tables[f"Ours, {level:.0%} shelter"] = daily * AUTHORS_PEOPLE / people
    theirs = pd.read_csv(SHARED / "reference/georgia/new_infections.csv", index_col="day")
    tables = {"The authors": theirs.set_axis(daily.columns, axis=1)} | tables
    print_table(
        pd.DataFrame({name: 100 * own.sum() / AUTHORS_PEOPLE for name, own in tables.items()}).round(1).reset_index()
    )
    shortest_shelter = {name: own.iloc[:, 2][[45, 47, 73, 75]] for name, own in tables.items()}
    print_table(pd.DataFrame(shortest_shelter).round().reset_index())
    encoding = {
        "x": specs.number("day", "Days from 17 February 2020"),
        "y": specs.number(
            "value",
            "Infections a day",
            scale={"type": "log", "domain": [100, 300_000], "clamp": True},
            axis={"values": [1e2, 1e3, 1e4, 1e5]},
        ),
        "color": specs.colour("source", list(tables)),
    }
    rows = pd.concat(tables, names=["source", "day"])
    panels = [
        specs.panel(name, rows[name].rename("value").reset_index(), [specs.mark("line", encoding)], 250, 130)
        for name in (*rows.columns[2:], *rows.columns[:2])
    ]
    FIGURE.write_bytes(vl_convert.vegalite_to_png(specs.finished(specs.grid(panels, 3))))


def deaths() -> None:
    """Whether the old's contacts explain the authors' deaths. Each of the agents is run as one person."""
    settings = abm.Experiment.load("georgia-distancing").to_dict()
    settings |= {"scenarios": {}, "replicates": 6, "seeding": {"initial_infections": 3, "imports_per_day": 10}}
    with tempfile.TemporaryDirectory() as folder:
        people = abm.build_population(region="GA", people_per_agent=10, out=Path(folder) / "people").people
        built = people[["age", "household", "area", "school", "workplace"]]
        random, adults = np.random.default_rng(1), built[built["age"] >= 20]
        homes = adults.groupby("area")["household"].transform(lambda own: random.permutation(own.to_numpy()))
        variants = {
            "As built": (built, {}),
            "Adults trade homes": (built.assign(household=homes.combine_first(built["household"])), {}),
            "The old have peer groups": (built, {"model.peer_groups.work_ages": [20, 110]}),
        }
        for name, (table, values) in variants.items():
            table.to_parquet(file := Path(folder) / f"{name}.parquet")
            results = abm.run(abm.Experiment(**settings | {"population": {"path": file}}), set=values)
            old = results.table("by_age").query("day == 226 and age_band in ['70-79', '80+']")
            print(name, results.summary.eval("fatality = deaths / infections")[["attack_rate", "fatality"]])
            print(f"Attack rate from age 70: {old['cumulative_infections'].sum() / old['people'].sum():.1%}")


if __name__ == "__main__":
    for study in (presets, scenarios, curves, deaths):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
