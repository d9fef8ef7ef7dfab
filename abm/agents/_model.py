"""The agent model of one scenario."""

from typing import Any

import pandas as pd

from abm._errors import InputError
from abm.agents._blueprint import Blueprint, key_for
from abm.agents._campaigns import campaigns_in
from abm.agents._costs import Costs
from abm.agents._importation import Importation
from abm.agents._outbreak import Outbreak
from abm.agents._outputs import measures_of, outcome_of
from abm.agents._parameters import AgentParameters
from abm.agents._prior_immunity import mark_the_immune, spared_for_introductions
from abm.agents._shares import shares_of
from abm.agents._splits import Splits
from abm.agents.engine import COUNTY_MEASURES, MEASURES
from abm.inputs import county_table
from abm.interventions import Abilities, build_schedule
from abm.model import Given, Simulator
from abm.population import Population
from abm.results import Outcome

_KEYS_HONOURED = ("ages", "places", "counties", "who", "efficacy")


class AgentModel(Simulator):
    """Parameters, population, interventions and seeding, checked and turned into the engine's tables."""

    population: Population

    def __init__(self, parameters: AgentParameters, given: Given) -> None:
        self.parameters, self.context, self.seed = parameters, given.context, given.seed
        self.population = population = given.population()
        self.disease = parameters.disease(population, given.context)
        self.splits, self._keeps_line_list = Splits.of(population, given.outputs), given.outputs.line_list
        self._tables_left_out = given.outputs.leave_out
        abilities = Abilities("this agent model", MEASURES, (), _KEYS_HONOURED, lambda _: True, COUNTY_MEASURES)
        people = self.splits.people_by_county(population)
        self.schedule = schedule = build_schedule(given.interventions, given.context, abilities, people)
        self._blueprint = Blueprint(
            parameters, self.disease, population, schedule, self.splits.grouping, given.context, given.open_days
        )
        self._check_signals()
        self._costs = Costs(self._blueprint, self.splits)
        self.importation = Importation(given.seeding, parameters, population, given.context)
        self._campaigns = campaigns_in(schedule, list(parameters.vaccines), population, given.context)
        immune = given.seeding.initial_immune
        self._immune = shares_of(immune, population, given.context, "seeding.initial_immune") if immune else None

    def start(self, replicate: int, *, may_branch: bool = False) -> Outbreak:
        """A replicate before day 0. One that may branch is ready for interventions that it does not yet have."""
        labels, imports = (self.seed, replicate), self.importation.draw(self.seed, replicate)
        keeps_log = self._keeps_line_list or len(self.population.directory) > 0  # results by school are counted from it
        running = self._blueprint.replicate(labels, imports, keeps_log=keeps_log, may_branch=may_branch)
        if self._immune:
            key, state = key_for(labels, "initial_immune"), running.state
            spared = spared_for_introductions(self._immune, key, running.people, imports)
            mark_the_immune(
                self._immune, key, running.people, running.run.immunity, state.health, state.tallies, spared
            )
        return Outbreak(self._blueprint, running, self._campaigns, labels, self.context)

    def outcome(self, outbreak: Outbreak) -> Outcome:
        """The tables of the days that a replicate has run."""
        outcome = outcome_of(outbreak, self.splits, self._costs, self._keeps_line_list)
        for name in self._tables_left_out:
            outcome.breakdowns.pop(name, None)
        return outcome

    def simulate(self, replicate: int) -> Outcome:
        """Run a replicate to the end."""
        outbreak = self.start(replicate)
        outbreak.advance(self.context.days)
        return self.outcome(outbreak)

    def details(self) -> dict[str, Any]:
        """Its population, the coefficients that were solved for, and how many areas a map can show."""
        population, region = self.population, self.context.region
        in_counties = set(population.counties) & set(county_table().index)
        if region and in_counties and not any(county.startswith(region.prefix) for county in in_counties):
            self.context.store.note(f"region is {region.name}, but nobody in population.path lives there. Check both.")
        size = {"agents": len(population), "people_per_agent": population.people_per_agent}
        return {
            "population": size | population.provenance,
            "coefficients": self.disease.coefficients,
            "mapped_areas": len(self.splits.groups["by_area"][1])
            if "geometry" in population.areas
            else len(in_counties),
        }

    def own_tables(self) -> dict[str, pd.DataFrame]:
        """The report has every county's shape. Other areas' shapes come from the population."""
        labels, areas = pd.Index(self.splits.groups["by_area"][1]), self.population.areas
        if "geometry" not in areas or labels.isin(county_table().index).all():
            return {}
        import shapely

        by_zone = areas["geometry"].groupby(labels[self.splits.grouping.zone_of_area])
        shapes = by_zone.agg(lambda parts: shapely.union_all(parts.to_numpy()))
        return {"shapes": pd.DataFrame({"area": shapes.index, "geometry": shapely.to_wkb(shapes.to_numpy())})}

    def _check_signals(self) -> None:
        """A measure that nothing in the scenario gives would stay at 0 and never trip its trigger."""
        measures = measures_of(self._blueprint)
        for name, intervention in zip(self.schedule.names, self.schedule.interventions, strict=True):
            for key, signal in intervention.signals().items():
                if signal and signal.measure not in measures:
                    raise InputError(
                        f"interventions.{name}.{key}.measure: this agent model cannot trigger on '{signal.measure}', "
                        "as nothing in the scenario gives it. Choose another, such as 'hospitalized'."
                    )
