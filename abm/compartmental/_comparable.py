"""What `abm compare` tells a model about the agents, and what it needs from the model in return."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from abm._compile import Array
from abm.inputs import shared_parameters
from abm.interventions import Intervention

Table = dict[str, Any]  # as in an experiment file
SHORTEST_STAY_DAYS = 0.1
TINY = 1e-12  # keeps a share of nobody from being undefined


def comparison_defaults() -> Table:
    """Read the defaults of `abm compare`, from params/common/comparison.toml."""
    return shared_parameters("comparison")


@dataclass(frozen=True)
class AgentFacts:
    """What an analyst with perfect studies would know of the agents' disease.

    Arrays are by ten-year age band, risks are per infection, and times are means from the day of infection.
    """

    people: Array
    infection_shares: Array  # of the baseline's infections, over the whole run
    offspring: Array  # [infector's band, band], among susceptibles
    generation_days: float
    latent_share: float  # of the generation time
    p_symptomatic: Array
    p_admission: Array
    p_death: Array
    days_to_admission: float
    days_to_death: float

    def overall(self, risk: Array) -> float:
        """Average a risk by age over the agents' infections."""
        return float(self.infection_shares @ risk)

    def stays(self, generation_days: float) -> tuple[float, float]:
        """Split a generation time into the latent period, and the mean wait from its end to a transmission."""
        latent_days = self.latent_share * generation_days
        return max(latent_days, SHORTEST_STAY_DAYS), max(generation_days - latent_days, SHORTEST_STAY_DAYS)


@dataclass(frozen=True)
class Cuts:
    """A scenario's interventions, as the share of transmission that they prevent on each day."""

    overall: Array  # for a model in which everyone mixes evenly
    by_age: Array  # [day, band of the person at risk], for one that has the agents' contacts by age


@dataclass(frozen=True)
class Unknown:
    """A positive number to be fitted, and its name in the report."""

    label: str
    low: float
    high: float


class Comparable(ABC):
    """A model that can be fitted to the agents. The defaults suit one in which everyone mixes evenly."""

    aiming_keys: ClassVar[tuple[str, ...]] = ()  # which of `ages` and `counties` it can aim an intervention at

    @abstractmethod
    def model_table(self, facts: AgentFacts, r0: float, generation_days: float) -> Table:
        """Make the [model] table that has this reproduction number and generation time, and the agents' severity."""

    def given(self, facts: AgentFacts, unknowns: Mapping[str, Unknown]) -> list[str]:
        """List all that it takes from the facts, in words for the report."""
        given = [] if "generation_days" in unknowns else [f"a generation time of {facts.generation_days:.1f} days"]
        fatality = facts.overall(facts.p_death)
        death = f"death {facts.days_to_death:.0f} days after infection, for {fatality:.2%} of the agents infected"
        return [*given, *self.also_given(), *[death] * bool(fatality)]

    def also_given(self) -> list[str]:
        """List what `model_table` takes from the facts besides the stays and the fatality."""
        return []

    def unknowns(self, facts: AgentFacts, has_declined: bool) -> dict[str, Unknown]:
        """Choose what to fit.

        A rise shows only a growth rate. A decline adds the final size, which settles the generation time too.
        """
        ranges = comparison_defaults()
        unknowns = {
            "r0": Unknown("R0", *ranges["r0"]),
            "seeds": Unknown("people infected on day 0", *np.multiply(ranges["seed_share"], facts.people.sum())),
        }
        days = np.multiply(ranges["generation_factor"], facts.generation_days)
        return unknowns | ({"generation_days": Unknown("generation time in days", *days)} if has_declined else {})

    def tables(self, facts: AgentFacts, values: Mapping[str, float]) -> Table:
        """Make the experiment's tables, for these values of the unknowns."""
        generation_days = values.get("generation_days", facts.generation_days)
        return {
            "model": self.model_table(facts, values["r0"], generation_days),
            "seeding": {"initial_infections": values["seeds"]},
        }

    def scenario(self, cuts: Cuts) -> Table:
        """Make the scenario that stands for the agents' interventions."""
        return {"interventions": {"as_the_agents": {"type": "contact_reduction", "level": as_steps(cuts.overall)}}}

    def cannot_represent(self, intervention: Intervention) -> str | None:
        """Say what it is about this intervention that the model lacks, if anything."""
        if intervention.type not in comparison_defaults()["intervention_types"]:
            return intervention.type.replace("_", " ")
        if intervention.who:
            return "an intervention for some kinds of people"
        aimed_at = [key for key in ("ages", "counties") if getattr(intervention, key) and key not in self.aiming_keys]
        return f"an intervention for some {aimed_at[0]}" if aimed_at else None


def as_steps(daily: Array) -> Table:
    """Write a value for each day as a curve of an experiment file."""
    values = daily.round(12)  # so that the record has 0.3, and not 0.30000000000000004
    changes = np.flatnonzero(np.diff(values, prepend=np.inf))
    return {"steps": [[int(day), float(values[day])] for day in changes]}
