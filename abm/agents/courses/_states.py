"""A course of disease written as a graph of states. The families that use one differ in where people meet."""

import graphlib
import itertools
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from abm._compile import Array
from abm._errors import suggestion
from abm.agents._simulator import AgentModel
from abm.agents.courses._walks import MOST_STATES
from abm.biology import Duration
from abm.inputs import Schema

_MOST_PATHS = 1000


def _is_number(value: Any, highest: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= highest


def _chances(value: Any) -> float | tuple[float, ...]:
    if not all(_is_number(chance, 1) for chance in (value if isinstance(value, list | tuple) else [value])):
        raise ValueError(f"{value!r:.60} will not do. Give a probability from 0 to 1, or one for each age band.")
    return tuple(value) if isinstance(value, list | tuple) else value


def _infectivity(value: Any) -> float | str:
    if value != "solved" and not _is_number(value, 100):
        raise ValueError(f'{value!r:.60} will not do. Give a number from 0 to 100, or "solved".')
    return value


class CourseState(Schema):
    """One entry of [states]. A state without `next` is final."""

    compartment: Literal["exposed", "infectious", "ill", "hospitalized", "icu", "recovered", "dead"]
    symptomatic: bool = False
    infectivity: Annotated[float | str, PlainValidator(_infectivity)] = 0.0
    withdrawal: Annotated[float | tuple[float, ...], PlainValidator(_chances)] = 0.0
    stay: Duration | None = None
    next: dict[str, Annotated[Any, PlainValidator(lambda value: value if value == "rest" else _chances(value))]] = (
        Field(default_factory=dict)
    )

    @model_validator(mode="after")
    def _final_or_not(self) -> Self:
        final = self.compartment in ("recovered", "dead")
        if final == bool(self.next) or final == bool(self.stay):
            raise ValueError("a recovered or dead state has no stay and no next, and every other state needs both.")
        if bool(self.infectivity) != (self.compartment == "infectious"):
            raise ValueError('a state has an infectivity above 0 exactly when its compartment is "infectious".')
        if list(self.next.values()).count("rest") > 1:
            raise ValueError('only one of its next states can take the "rest".')
        return self


class StateGraph(AgentModel):
    """The keys first_state and [states]."""

    first_state: str
    states: dict[str, CourseState] = Field(max_length=MOST_STATES)

    @model_validator(mode="after")
    def _is_a_sound_graph(self) -> Self:
        links = [("first_state", self.first_state)]
        links += [(f"states.{name}.next", following) for name, state in self.states.items() for following in state.next]
        for key, name in links:
            if name not in self.states:
                raise ValueError(f"{key} names no state '{name}'. {suggestion(name, self.states)}")
        for name, state in self.states.items():
            for key, values in {"withdrawal": state.withdrawal, **state.next}.items():
                self.check_by_band(f"states.{name}: {key}", 0.0 if values == "rest" else values)
            chances = self.next_chances(name)
            if state.next and ((chances < -1e-9).any() or not np.allclose(chances.sum(axis=1), 1)):
                raise ValueError(f'states.{name}.next must add up to 1 at every age. Let one state take the "rest".')
        try:
            graphlib.TopologicalSorter({name: state.next for name, state in self.states.items()}).prepare()
        except graphlib.CycleError as error:
            raise ValueError(
                f"the states {', '.join(error.args[1])} form a loop. Give each return a new state."
            ) from None
        paths = list(itertools.islice(self.paths(), _MOST_PATHS + 1))
        if len(paths) > _MOST_PATHS:
            raise ValueError(f"the states allow over {_MOST_PATHS} different courses. Merge some.")
        if unreached := set(self.states) - {name for path, _ in paths for name in path}:
            raise ValueError(f"nothing leads to states.{min(unreached)}. Add it to a `next`, or remove it.")
        if not any(state.infectivity not in (0, "solved") for state in self.states.values()):
            raise ValueError("no state has a stated infectivity. Give one infectious state infectivity = 1.")
        return self

    @property
    def has_icu(self) -> bool:
        """Whether any state is in intensive care."""
        return any(state.compartment == "icu" for state in self.states.values())

    def solved_states(self) -> list[str]:
        """List the states whose infectivity follows from theta and omega."""
        return [name for name, state in self.states.items() if state.infectivity == "solved"]

    def by_band(self, values: float | tuple[float, ...]) -> Array:
        """Give a value for each age band."""
        return np.broadcast_to(np.asarray(values, float), len(self.age_bands))

    def next_chances(self, name: str) -> Array:
        """Give the chance of each of a state's next states, as [band, next state]."""
        given = list(self.states[name].next.values())
        chances = (
            np.array([self.by_band(0.0 if value == "rest" else value) for value in given])
            .reshape(-1, len(self.age_bands))
            .T
        )
        if "rest" in given:
            chances[:, given.index("rest")] = 1 - chances.sum(axis=1)
        return chances

    def paths(self, start: str | None = None) -> Iterator[tuple[tuple[str, ...], Array]]:
        """List every course through the graph, with its chance in each age band."""
        name = start or self.first_state
        if not self.states[name].next:
            yield (name,), self.by_band(1.0)
        for following, chance in zip(self.states[name].next, self.next_chances(name).T, strict=True):
            for path, later in self.paths(following):
                yield (name, *path), chance * later
