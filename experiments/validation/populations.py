"""Check the built-in populations of every state, and North Carolina from its Census 2000 tracts."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.inputs._regions import find_region, state_table
from abm.inputs.tables._options import DataFile
from abm.population._groups import NONE
from abm.population.sources._builtin import builtin_areas
from abm.population.sources._census import read_flows_file
from abm.population.synthesis._roster import synthesise
from experiments.validation.common import CENSUS

US_PEOPLE_2019 = 328_239_523  # Census Bureau, Vintage 2019


def county_shares(flows: pd.DataFrame) -> pd.Series:
    """The share of each county's workers who go to each county."""
    counts = flows.groupby([flows["home"].str[:5], flows["work"].str[:5]])["workers"].sum()
    return counts / counts.groupby("home").transform("sum")


def build_north_carolina(census: Path, folder: Path) -> tuple[abm.Population, dict[str, float]]:
    """The population, and the correlation of its county-to-county commuting shares with the input's."""
    names = ("sf1_2000_tract.csv.gz", "usa-tracts.dat.gz", "usa-employment.dat.gz")
    file = DataFile(path=census / "tracts2000/flows/usa-wf-37.dat.gz")
    built = abm.build_population(areas=[census / "tracts2000" / name for name in names], flows=file.path, out=folder)
    workers = pd.read_parquet(folder / "people.parquet", columns=["area", "work_area"]).value_counts().reset_index()
    ours, flows = county_shares(workers.set_axis(["home", "work", "workers"], axis=1)), read_flows_file(file)
    inputs = {"flows within the state": flows[flows["work"].str.startswith("37")], "all flows": flows}
    return built, {
        name: pd.concat([ours, county_shares(rows)], axis=1).fillna(0).corr().iloc[0, 1]
        for name, rows in inputs.items()
    }


def state_figures(code: str) -> dict[str, float]:
    """At one agent a person. Nothing is cached, as all states together would fill gigabytes."""
    region = find_region(code)
    roster = synthesise(builtin_areas(region), None, 1, seed=1)
    county = pd.factorize(roster.areas["county"])[0]
    sizes = np.diff(roster.household_start)
    commutes = (roster.workplace != NONE) & np.repeat(roster.households.kind == 0, sizes)
    home = np.repeat(county[roster.households.area], sizes)[commutes]
    return {
        "census": region.counties["population"].sum(),
        "built": len(roster.age),
        "workers": len(home),
        "in_own_county": np.sum(home == county[roster.workplaces.area[roster.workplace[commutes]]]),
    }


def attack_rate(people_per_agent: int) -> float:
    experiment = abm.Experiment(
        region="NM",
        replicates=10,
        population={"people_per_agent": people_per_agent},
        model={"preset": "fred"},
        seeding={"initial_infections": 100},
    )
    return abm.run(experiment).summary["attack_rate"].item()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        built, correlations = build_north_carolina(CENSUS, Path(folder))
        print(built.fit().to_string())
    for name, correlation in correlations.items():
        print(f"Commuting shares correlate with {name} at {correlation:.5f}")
    states = pd.DataFrame(map(state_figures, state_table().index))
    total, flows = states.sum(), read_flows_file(DataFile(path=CENSUS / "counties/acs2015_county_flows.csv.gz"))
    print(f"{len(states)} states; largest error in a total: {(states['built'] / states['census'] - 1).abs().max():.4%}")
    print(f"Together: {total['built']:,} people, against {US_PEOPLE_2019:,}")
    published = flows.query("home == work")["workers"].sum() / flows["workers"].sum()
    print(f"Work in their own county: {total['in_own_county'] / total['workers']:.1%}, against {published:.1%}")
    print(f"New Mexico's attack rate: {attack_rate(1):.1%} at 1 person an agent, {attack_rate(10):.1%} at 10")


if __name__ == "__main__":
    main()
