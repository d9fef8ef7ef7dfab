"""The public `Simulation`: one replicate that is stepped by hand."""

import copy
import datetime as dt
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from abm._api.experiment import ExperimentLike, PathLike, definition_of, with_trajectories
from abm._errors import InputError, suggestion
from abm.agents import AgentSimulator, agents_table, transmission_tree
from abm.experiment import Checkpoint, Definition, Plan, Task, write_checkpoint
from abm.inputs import Store
from abm.interventions import Today
from abm.model import Past
from abm.population import Population


class Simulation:
    """One replicate of an agent model, which you advance by hand, look into, save and fork.

    Left alone, it gives exactly the rows that `run` gives for the same scenario and replicate.

    Args:
        experiment: An Experiment, the path of an experiment file, or the name of a shipped one.
        scenario: The name of one of its scenarios; by default the baseline.
        replicate: The replicate's number, from 0.

    Example:
        The examples of its members go on from this one.

        >>> import abm
        >>> experiment = abm.Experiment(
        ...     region="Lyon County, KY",
        ...     start="2026-01-01",
        ...     days=60,
        ...     model={"preset": "fred"},
        ...     seeding={"initial_infections": 20},
        ...     interventions={"schools": {"type": "school_closure", "level": 0}},
        ... )
        >>> simulation = abm.Simulation(experiment)
        >>> simulation.step(20)
    """

    def __init__(self, experiment: ExperimentLike, *, scenario: str | None = None, replicate: int = 0) -> None:
        number = _whole(replicate, "replicate")
        self._start(definition_of(experiment), scenario, number)

    @classmethod
    def load(cls, path: PathLike, *, experiment: ExperimentLike | None = None, scenario: str | None = None) -> Self:
        """Resume a checkpoint, or branch from it under other interventions and imports.

        Args:
            path: A file that `save` wrote, in this release or an earlier one.
            experiment: The experiment to go on under; by default the saved one. It is needed if that has your own code.
            scenario: The scenario to go on under; by default the saved one.

        Example:
            >>> simulation.save("day-20.npz")
            >>> abm.Simulation.load("day-20.npz").state == simulation.state
            True
        """
        definition = None if experiment is None else definition_of(experiment)
        checkpoint, simulation = Checkpoint.read(Path(path)), cls.__new__(cls)
        sequel = checkpoint.sequel(definition, scenario)
        simulation._start(sequel.definition, sequel.scenario_name, sequel.number, sequel.population, checkpoint.past)
        checkpoint.load_into(simulation._replicate, simulation._scenario, resumes=sequel.resumes)
        return simulation

    def save(self, path: PathLike) -> None:
        """Write a checkpoint, from which `load` goes on exactly as this simulation would.

        Args:
            path: The file, which is replaced if it exists.

        Example:
            >>> simulation.save("day-20.npz")
            >>> abm.Simulation.load("day-20.npz").day
            20
        """
        write_checkpoint(
            Path(path),
            self._definition,
            self._name,
            self._scenario,
            self._number,
            self._replicate,
            self._simulator.past,
        )

    def fork(self, seed: int | None = None) -> Self:
        """Make a copy in memory. Stepping either one never changes the other.

        Args:
            seed: Without one, the copy goes on exactly as this simulation would. With one, it has the same past and
                another future, also for those who are already infected. One seed always gives the same future.

        Example:
            >>> futures = [simulation.fork(seed) for seed in range(3)]
            >>> for future in futures:
            ...     future.run()
            >>> len({future.state["cumulative_infections"] for future in futures}), simulation.day
            (3, 20)
        """
        fork = copy.copy(self)
        fork._replicate = self._replicate.fork(None if seed is None else _whole(seed, "seed"))
        return fork

    @property
    def day(self) -> int:
        """The number of the next day to be simulated, from 0.

        Example:
            >>> simulation.day
            20
        """
        return self._replicate.day

    @property
    def date(self) -> dt.date:
        """The date of the next day to be simulated.

        Example:
            >>> simulation.date
            datetime.date(2026, 1, 21)
        """
        return self._scenario.settings.start + dt.timedelta(self.day)

    @property
    def finished(self) -> bool:
        """Whether the experiment's last day has been simulated.

        Example:
            >>> simulation.finished
            False
        """
        return self.day == self._scenario.settings.days

    @property
    def state(self) -> dict[str, float]:
        """The compartments and flows of the last day simulated, in people.

        Example:
            >>> simulation.state["cumulative_infections"] > 20
            True
        """
        return self._replicate.steering.latest_measures()

    @property
    def daily(self) -> pd.DataFrame:
        """A table with a row for each day simulated, and the columns of `Results.daily`.

        Example:
            >>> len(simulation.daily)
            20
        """
        days = np.arange(self.day, dtype=np.int32)
        labels = {"scenario": self._name, "replicate": np.full_like(days, self._number), "day": days}
        dates = (np.datetime64(self._scenario.settings.start) + days).astype("datetime64[ms]")
        return pd.DataFrame(labels | {"date": dates} | self._simulator.outcome(self._replicate).daily)

    @property
    def today(self) -> Today:
        """What a policy would see at the start of `day`. Its actions take effect when that day is simulated.

        Example:
            >>> today = simulation.today
            >>> today.keep_home(today.ill, days=7)
        """
        return self._replicate.today()

    @property
    def agents(self) -> pd.DataFrame:
        """A table with a row for each agent: their `state` after the last day simulated, and their latest infection.

        Example:
            >>> print((simulation.agents["state"] == "susceptible").sum() == simulation.state["susceptible"])
            True
        """
        return agents_table(self._replicate.steering)

    @property
    def transmission_tree(self) -> pd.DataFrame:
        """A table with a row for each infection so far: its infector, generation, generation interval and offspring.

        Example:
            >>> len(simulation.transmission_tree.query("generation == 0"))
            20
        """
        return transmission_tree(self._replicate.steering)

    def step(self, days: int = 1) -> None:
        """Simulate some more days.

        Args:
            days: How many. If fewer are left, those are simulated.

        Example:
            >>> simulation.step(7)
            >>> simulation.day
            27
        """
        self._replicate.advance(min(self.day + _whole(days, "days"), self._scenario.settings.days))

    def run(self) -> None:
        """Simulate the days that are left.

        Example:
            >>> simulation.run()
            >>> simulation.day, simulation.finished
            (60, True)
        """
        self.step(self._scenario.settings.days)

    def set_level(self, intervention: str, level: float) -> None:
        """Hold an intervention at one level from `day` on, whatever its dates and triggers.

        Args:
            intervention: The name of one of the scenario's interventions.
            level: From 0 to 1.

        Example:
            >>> simulation.set_level("schools", 1)
            >>> simulation.step()
            >>> print(simulation.daily["new_infections_school"][20])
            0.0
        """
        schedule = self._simulator.schedule
        if intervention not in schedule.names:
            remedy = (
                suggestion(intervention, schedule.names)
                if schedule.names
                else "Declare it in the experiment, with level = 0."
            )
            raise InputError(f"there is no intervention '{intervention}'.", remedy)
        if isinstance(level, str | None) or not 0 <= level <= 1:
            raise InputError(f"{level!r} is out of range.", "Give a value from 0 to 1.", about="level")
        schedule.hold(self._replicate.engine.state.switches, intervention, level, self.day)

    def _start(
        self,
        definition: Definition,
        name: str | None,
        number: int,
        population: Population | None = None,
        past: Past | None = None,
    ) -> None:
        """Make the replicate before day 0, on the scenario's population and past unless they are given."""
        definition.check()
        self._definition, self._name, self._number = definition, name or definition.baseline, number
        with definition.naming(self._name):
            definition.check_scenario_name(self._name, "scenario")
            if definition.settings.sweep or definition.settings.fitted:
                raise InputError(
                    "a simulation has one set of values.",
                    "Remove `sweep` and `fitted`, and set the values that you want.",
                )
            plan = Plan(definition if past else with_trajectories(definition), Store())
            task = Task(self._name, replicate=number)
            self._scenario, simulator = plan.scenario(task), plan.simulator(task, population=population)
            if not isinstance(simulator, AgentSimulator):
                raise InputError(
                    "only agent models can be stepped.",
                    "Use `run` for the others, which take milliseconds.",
                    about="model.preset",
                )
            if plan.followed:
                plan.followed.check(self._scenario)
                simulator = simulator.after(plan.past(task))
                plan.check_past(task, simulator, simulator.start(number))
            elif past:
                simulator = simulator.after(past)
        self._simulator, self._replicate = simulator, simulator.start(number, may_branch=True)


def _whole(number: Any, name: str) -> int:
    if not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"{number!r} will not do.", "Give a whole number from 0.", about=name)
    return int(number)
