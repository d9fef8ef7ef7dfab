"""The parameters of a graph of states that spreads in peer groups, as the Georgia presets do."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.agents.engine import Disease
from abm.agents.graph._entry import follow_cases
from abm.agents.graph._states import StateGraph
from abm.inputs import MAX_AGE, Context, Count, Positive, Probability, Schema, Whole
from abm.population import Population

_Age = Annotated[Whole, Field(le=MAX_AGE)]


class PeerGroupRules(Schema):
    """The [peer_groups] table."""

    classes: tuple[tuple[_Age, _Age, Count], ...]
    work_ages: tuple[_Age, _Age]
    everyone_works: bool = False
    work_group_mean: Annotated[Positive, Field(ge=1, le=10_000)]


class GraphParameters(StateGraph):
    """The keys of params/georgia.toml."""

    family: Literal["graph"]
    theta: Probability | None = None
    omega: Probability | None = None
    gamma: Probability
    delta: Probability
    peer_groups: PeerGroupRules

    @model_validator(mode="after")
    def _each_share_fixes_one_infectivity(self) -> Self:
        if len(self.solved_states()) != 2 - [self.theta, self.omega].count(None):
            raise ValueError(
                'each of theta and omega fixes one infectivity. Give as many as there are "solved" states.'
            )
        return self

    def own_stage(self) -> Callable[..., None]:
        return follow_cases

    def disease(self, population: Population, context: Context) -> Disease:
        from abm.agents.graph._tables import graph_disease  # which is built from these parameters

        return population.recent(repr(self.course_only()), lambda: graph_disease(self, population))
