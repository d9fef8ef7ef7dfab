"""A policy and a model of a user's own, and a shortcut to a scenario."""

import datetime as dt
from pathlib import Path

import abm
from abm._api.experiment import definition_of
from abm.inputs import Store


class Band(abm.Policy):
    above: float = 1.0
    below: float = 2.0
    coverage: float = 0.1
    doses_per_day: float = 0.0
    distribution: str = "even"
    priority: dict[str, float] | None = None
    rosters: dict[str, list[Path]] | None = None

    def each_day(self, today):
        pass


class Steady(abm.Model):
    r0: float = 1.0
    beta: float = 2.0
    table: Path | None = None

    def simulate(self, setup):
        return {"new_infections": [float(self.table.read_text()) if self.table else self.r0] * setup.days}


def steady(model=(), **settings):
    keys = {"region": "DE", "start": dt.date(2021, 1, 4), "days": 10, "model": {"preset": Steady, **dict(model)}}
    return abm.Experiment(**keys, **settings)


def scenario_of(experiment, values=None):
    definition = definition_of(experiment, values)
    return definition.scenario(definition.baseline, Store())
