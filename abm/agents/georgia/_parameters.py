"""The parameters of a graph of states that spreads in peer groups, as the Georgia presets do."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.agents.courses._states import StateGraph
from abm.inputs import MAX_AGE, Count, Positive, Probability, Schema, Whole

_Age = Annotated[Whole, Field(le=MAX_AGE)]


class PeerGroupRules(Schema):
    """The [peer_groups] table."""

    classes: tuple[tuple[_Age, _Age, Count], ...]
    work_ages: tuple[_Age, _Age]
    everyone_works: bool = False
    work_group_mean: Annotated[Positive, Field(ge=1, le=10_000)]


class GeorgiaParameters(StateGraph):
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
