"""All the state of one replicate: its engine, and the parts that steer it."""

from collections.abc import Sequence

import numpy as np

from abm._saving import by_column
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import HISTORY, RECOVERED, TALLIED
from abm.agents.setup._blueprint import Blueprint, Labels, key_for
from abm.agents.steering._campaigns import Campaigns, CampaignTerms
from abm.agents.steering._laboratory import Laboratory
from abm.agents.steering._records import Memories, NamedArrays, Part, Streams
from abm.agents.steering._revision import Revisions
from abm.agents.steering._watch import Watch
from abm.results import MEASURES


class Steering:
    """A replicate's engine, with what policies, campaigns and tests keep beside it."""

    def __init__(
        self, blueprint: Blueprint, engine: Engine, campaigns: Sequence[CampaignTerms], labels: Labels
    ) -> None:
        self.blueprint, self.engine, self.watch = blueprint, engine, Watch(engine)
        self.streams, self.memories = Streams(labels), Memories()
        self.marks = NamedArrays(len(engine.population), np.int32)  # by person, such as the day of their latest test
        self.counts = NamedArrays(blueprint.context.days, float)  # the measures that policies count, in agents by day
        self.revisions = Revisions(engine, self.watch)
        self.laboratory = Laboratory(engine, blueprint.parameters, self.watch, self.marks)
        self.campaigns = Campaigns(campaigns, engine, key_for(labels, "vaccination"))

    def parts(self) -> dict[str, Part]:
        """Find the parts that are saved and copied, by name. Any attribute that is a `Part` is one."""
        return {name: part for name, part in vars(self).items() if isinstance(part, Part)}

    def measures_shown(self) -> list[str]:
        """List the scenario's columns of the history, and any that actions by hand or a branch's past have filled."""
        used = {name for name, tally in by_column(self.engine.state.tallies.optional, TALLIED).items() if tally.any()}
        return [name for name in HISTORY if name in self.blueprint.measures or name in used & MEASURES.keys()]

    def latest_measures(self) -> dict[str, float]:
        """Give the last day's row. Before day 0, everyone who is not yet immune is susceptible."""
        engine, scale = self.engine, self.engine.population.people_per_agent
        if engine.day:
            row = dict(zip(HISTORY, engine.state.history[engine.day - 1].tolist(), strict=True))
        else:
            immune = float(scale * engine.state.tallies.changes[0, RECOVERED])
            everyone = scale * len(engine.population)
            row = dict.fromkeys(HISTORY, 0.0) | {"susceptible": everyone - immune, "recovered": immune}
        counts = {
            name: scale * float(values[engine.day - 1]) * (engine.day > 0) for name, values in self.counts.items()
        }
        shown = self.measures_shown()
        return {name: value for name, value in row.items() if name in shown or name not in TALLIED} | counts
