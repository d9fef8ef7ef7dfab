"""The agent model of one scenario."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.agents._twin import twin_of
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import COUNTY_HISTORY, HISTORY
from abm.agents.outputs._costs import Costs
from abm.agents.outputs._outcome import at_full_scale, delayed, outcome_of
from abm.agents.people._shares import shares_of
from abm.agents.people._splits import Splits
from abm.agents.setup._blueprint import Blueprint, key_for
from abm.agents.setup._importation import Importation
from abm.agents.setup._parameters import AgentParameters
from abm.agents.setup._prior_immunity import mark_the_immune, spared_for_introductions
from abm.agents.steering._campaigns import campaigns_in
from abm.agents.steering._following import aim_of, digest_of_the_past, report_delay, steer, timing_of
from abm.agents.steering._replicate import Replicate
from abm.inputs import county_table, shared_parameters
from abm.interventions import Abilities, build_schedule
from abm.model import Follow, Given, Past, Simulator, Trajectory
from abm.population import Population
from abm.results import Outcome

_KEYS_HONOURED = ("ages", "places", "counties", "who", "efficacy")


class AgentModel(AgentParameters):
    """The base of every family of agents. It builds either the agents or their twin."""

    def build(self, given: Given) -> Simulator:
        for name, intervention in given.interventions.items():
            intervention.check_against(self, dict(given.interventions), f"interventions.{name}")
        return twin_of(self, given) if self.twin else AgentSimulator(self, given)


class AgentSimulator(Simulator):
    """One scenario of an agent model, checked and ready to simulate any of its replicates."""

    population: Population
    past: Past | None  # of a copy for one replicate, from `after`

    def __init__(self, parameters: AgentParameters, given: Given) -> None:
        self.parameters, self.context, self.seed = parameters, given.context, given.seed
        self.population = population = given.population()
        self.disease = parameters.disease(population, given.context)
        self.splits, self._keeps_line_list = Splits.of(population, given.outputs), given.outputs.line_list
        self._tables_left_out = given.outputs.leave_out
        abilities = Abilities("this agent model", HISTORY, (), _KEYS_HONOURED, lambda _: True, COUNTY_HISTORY)
        people = self.splits.people_by_county(population)
        self.schedule = schedule = build_schedule(given.interventions, given.context, abilities, people)
        self._blueprint = Blueprint(
            parameters, self.disease, population, schedule, self.splits.grouping, given.context, given.open_days
        )
        self._check_signals()
        self._costs = Costs(self._blueprint, self.splits)
        self.importation = Importation(
            given.seeding, parameters, population, given.context, is_followed=bool(given.follow)
        )
        self._follow, self._own_season, self.past = given.follow, self._blueprint.season, None
        self._campaigns = campaigns_in(schedule, list(parameters.vaccines), population, given.context)
        immune = given.seeding.initial_immune
        self._immune = shares_of(immune, population, given.context, "seeding.initial_immune") if immune else None

    def start(self, number: int, *, may_branch: bool = False) -> Replicate:
        """Make a replicate before day 0. One that may branch is ready for interventions that it does not yet have."""
        labels, imports = (self.seed, number), self.importation.draw(self.seed, number)
        keeps_log = self._keeps_line_list or len(self.population.directory) > 0  # results by school are counted from it
        engine = self._blueprint.new_engine(labels, imports, keeps_log=keeps_log, may_branch=may_branch)
        if self._immune:
            key, state = key_for(labels, "initial_immune"), engine.state
            spared = spared_for_introductions(self._immune, key, engine.people, imports, engine.constants.immunity)
            mark_the_immune(
                self._immune, key, engine.people, engine.constants.immunity, state.health, state.tallies, spared
            )
        return Replicate(self._blueprint, engine, self._campaigns, self.importation, labels)

    def live_through(self, number: int, trajectory: Trajectory, today: int) -> Past:
        """Steer a replicate along a trajectory, and give what its scenarios need to repeat its days before `today`."""
        assert self._follow is not None
        timing, days = timing_of(self.parameters, self.population, self.context), self.context.days
        people = len(self.population) * self.population.people_per_agent
        aim = aim_of(trajectory, self._follow, timing, days, people)
        past = Past(np.zeros(days), aim.imports, aim.report_noise, aim.reports, np.zeros(0, np.uint8))
        replicate = self.after(past).start(number)
        transmission = steer(replicate, aim, self._follow.data, timing, today)
        return past._replace(transmission=transmission, digest=digest_of_the_past(replicate.engine, today))

    def after(self, past: Past) -> "AgentSimulator":
        """Make a copy for the one replicate whose past this is, which replays its transmission and imports."""
        replaying, days = copy.copy(self), self.context.days
        most_multiplier = shared_parameters("following")["steering"]["most_multiplier"]
        replaying._blueprint = self._blueprint.with_transmission(past.transmission[:days], most_multiplier)
        replaying.importation, replaying.past = self.importation.with_more(past.imports[:days]), past
        return replaying

    def keeps_its_past(self, replicate: Replicate, today: int) -> bool:
        """Run a replicate up to `today`, and say whether it has gone through the past that it was given."""
        assert self.past is not None
        replicate.advance(today)
        return np.array_equal(digest_of_the_past(replicate.engine, today), self.past.digest)

    def outcome(self, replicate: Replicate) -> Outcome:
        """Give the tables of the days that a replicate has run."""
        outcome = outcome_of(replicate.steering, self.splits, self._costs, self._keeps_line_list)
        for name in self._tables_left_out:
            outcome.breakdowns.pop(name, None)
        if self._follow and self.past:
            self._add_reports(outcome, replicate.engine, self._follow, self.past)
        return outcome

    def simulate(self, replicate: int) -> Outcome:
        """Run a replicate to the end."""
        running = self.start(replicate)
        running.advance(self.context.days)
        return self.outcome(running)

    def details(self) -> dict[str, Any]:
        """Describe its population, the coefficients that were solved for, and how many areas a map can show."""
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
        """Give the shapes of the map's areas, if they are not counties.

        The report has every county's shape. Other areas' shapes come from the population.
        """
        labels, areas = pd.Index(self.splits.groups["by_area"][1]), self.population.areas
        if "geometry" not in areas or labels.isin(county_table().index).all():
            return {}
        import shapely

        by_zone = areas["geometry"].groupby(labels[self.splits.grouping.zone_of_area])
        shapes = by_zone.agg(lambda parts: shapely.union_all(parts.to_numpy()))
        return {"shapes": pd.DataFrame({"area": shapes.index, "geometry": shapely.to_wkb(shapes.to_numpy())})}

    def _add_reports(self, outcome: Outcome, engine: Engine, follow: Follow, past: Past) -> None:
        """Add what the followed data would show, and how hard the replicate is steered."""
        timing, tallies = timing_of(self.parameters, self.population, self.context), engine.state.tallies
        daily, days, scale = outcome.daily, engine.day, self.population.people_per_agent
        admissions = scale * delayed(engine, tallies.admission_risk, timing.delay("admissions"))
        deaths = scale * delayed(engine, tallies.fatal_risk, timing.delay("deaths"))
        events = {"admissions": admissions, "deaths": deaths, "cases": daily["new_symptomatic"]}[follow.data]
        reports = np.convolve(np.append(events, 0), report_delay(follow))[:days]
        daily["reported"] = follow.reporting * reports.clip(0) * past.report_noise[:days]
        daily["transmission_multiplier"] = past.transmission[:days] / np.maximum(self._own_season[:days], 1e-3)
        outcome.full_scale.update(at_full_scale(daily, {"new_admissions": admissions}, scale))

    def _check_signals(self) -> None:
        """Refuse a trigger on a measure that nothing in the scenario gives, as it would stay at 0 and never trip."""
        for name, intervention in zip(self.schedule.names, self.schedule.interventions, strict=True):
            for key, signal in intervention.signals().items():
                if signal and signal.measure not in self._blueprint.measures:
                    raise InputError(
                        f"this agent model cannot trigger on '{signal.measure}', as nothing in the scenario gives it.",
                        "Choose another, such as 'hospitalized'.",
                        about=f"interventions.{name}.{key}.measure",
                    )
