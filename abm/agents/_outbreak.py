"""One replicate with all that steers it from Python: policies, vaccination campaigns and test results."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from abm._errors import InputError
from abm._kernels import Array
from abm.agents._blueprint import Blueprint, key_for
from abm.agents._campaigns import CampaignPlanner, cancel_doses, give_doses, register_of
from abm.agents._laboratory import Laboratory
from abm.agents._today import AgentsToday
from abm.agents._watch import Watch
from abm.agents.engine import MEASURES, Replicate
from abm.inputs import Context, users_code
from abm.interventions import Policy, Switches, decide_levels

_INFECTED = [MEASURES.index(name) for name in ("exposed", "infectious", "ill", "hospitalized")]
_ONSETS = MEASURES.index("new_symptomatic")


class Outbreak:
    """It goes a day at a time only if something must be decided in Python each morning."""

    def __init__(
        self,
        blueprint: Blueprint,
        replicate: Replicate,
        planners: Sequence[CampaignPlanner],
        labels: tuple[int, ...],
        context: Context,
    ) -> None:
        self.blueprint, self.replicate, self.context = blueprint, replicate, context
        self.key = functools.lru_cache(maxsize=256)(functools.partial(key_for, labels))
        self.watch, self.laboratory = Watch(replicate), Laboratory(replicate, blueprint.parameters)
        self.memories: dict[str, dict[str, Any]] = {}
        # Policies' own measures, in agents by day.
        self.counts: dict[str, Array] = defaultdict(functools.partial(np.zeros, context.days))
        self._planners = planners
        self._planned = {planner.order: np.zeros_like(blueprint.schedule.levels[:, 0]) for planner in planners}
        self._planned_terms = {planner.order: planner.terms for planner in planners}
        self._given_today: dict[int, Array] = {}  # by vaccine: doses from outside campaigns, which a new plan keeps

    @property
    def day(self) -> int:
        """The next day to be simulated."""
        return self.replicate.day

    def advance(self, end_day: int) -> None:
        """Simulate up to, but not including, `end_day`."""
        schedule, first_day = self.blueprint.schedule, self.day
        triggered = [planner.order for planner in self._planners if planner.is_triggered]
        policies = {order: own for order, own in enumerate(schedule.interventions) if isinstance(own, Policy)}
        lags = [policy._days_to_respond() for policy in policies.values()]
        quiet_days = None if None in lags else max(filter(None, lags), default=0)
        while (day := self.day) < end_day:
            has_work = quiet_days is None or self._has_onsets(day - quiet_days - 1, day)
            if has_work or triggered or day == first_day:
                self._decide_levels()
            if day == first_day or (triggered and self._has_switched(triggered)):  # nothing else changes a plan
                self._plan_campaigns()
            self.laboratory.deliver()
            if has_work:
                self._run_policies(policies)
            may_act = bool(policies) and (has_work or not self._has_ended(day - 1))
            self.replicate.advance(day + 1 if may_act or triggered or self.laboratory.is_waiting else end_day)
            self._given_today = {}

    def vaccinate(self, vaccine: int, persons: Array) -> Array:
        """Give these people a first dose today. Returns those who had not had one."""
        self._given_today[vaccine] = np.append(self._given_today.get(vaccine, persons[:0]), persons)
        return persons[give_doses(register_of(self.replicate, vaccine), persons, self.day)]

    def today(self) -> AgentsToday:
        """For someone who steps by hand."""
        if self.day == self.context.days:
            raise InputError("today: the simulation has finished. Raise `days` to go on.")
        self.watch.check_complete("today")
        self._decide_levels()
        self._plan_campaigns()
        self.laboratory.deliver()
        return AgentsToday(self, None)

    def snapshot(self) -> dict[str, Array]:
        """The state between two days, as plain arrays."""
        arrays = self.replicate.snapshot() | {"test_results": self.laboratory.results}
        arrays |= {f"count/{name}": values for name, values in self.counts.items()}
        names = self.blueprint.schedule.names
        arrays |= {f"campaign/{names[order]}": levels for order, levels in self._planned.items()}
        arrays |= {f"campaign_terms/{names[order]}": np.array(terms) for order, terms in self._planned_terms.items()}
        arrays |= {f"given_today/{vaccine}": persons for vaccine, persons in self._given_today.items()}
        for name, memory in self.memories.items():
            for key, value in memory.items():
                arrays[f"memory/{name}/{key}"] = values = np.asarray(value)
                if values.dtype.hasobject or not isinstance(key, str) or "/" in key:
                    raise InputError(
                        f"interventions.{name}: today.memory[{key!r}] cannot be saved. "
                        "Keep only numbers and arrays in it, under plain names."
                    )
        return arrays

    def restore(self, arrays: dict[str, Array], switches: Switches) -> None:
        """Continue from a snapshot, perhaps under other interventions."""
        self.replicate.restore(arrays, switches)
        self.laboratory.restore(arrays["test_results"])
        if self.blueprint.has_policies:
            self.watch.check_complete("a policy")
        names, planned = self.blueprint.schedule.names, {}
        for key, values in arrays.items():
            kind, _, name = key.partition("/")
            if kind == "count":
                self.counts[name] = values
            elif kind == "campaign":
                planned[names.index(name)] = values
            elif kind == "campaign_terms":
                self._planned_terms[names.index(name)] = int(values)
            elif kind == "given_today":
                self._given_today[int(name)] = values
            elif kind == "memory":
                owner, _, item = name.rpartition("/")
                self.memories.setdefault(owner, {})[item] = values if values.ndim else values.item()
        self._planned |= planned

    def _run_policies(self, policies: dict[int, Policy]) -> None:
        day = self.day
        levels = self.replicate.state.switches.levels[day]
        for order, policy in policies.items():
            if np.count_nonzero(levels[order]):
                with users_code(type(policy).each_day, f", on day {day}"):
                    policy.each_day(AgentsToday(self, order))

    def _has_onsets(self, first_day: int, end_day: int) -> bool:
        """Whether these days may have had any. Those before day 0 are not in the history."""
        return first_day < 0 or any(self.replicate.state.history[first_day:end_day, _ONSETS].tolist())

    def _has_ended(self, day: int) -> bool:
        """Whether nobody was still infected at the end of that day, and nobody is imported after it."""
        history, imports = self.replicate.state.history, self.replicate.run.imports
        if any(history[day, column] for column in _INFECTED):
            return False
        return not imports.rows["agents"][imports.day_start[day + 1] :].any()

    def _has_switched(self, orders: list[int]) -> bool:
        """Whether any of these interventions starts or stops somewhere today."""
        in_force = self.replicate.state.switches.in_force
        return any((in_force[self.day, order] != in_force[self.day - 1, order]).any() for order in orders)

    def _decide_levels(self) -> None:
        """Ahead of the engine, which does so again as it starts the day."""
        if self.blueprint.has_policies or self._planners:
            decide_levels(self.replicate.state.switches, self.replicate.state.history, self.day)

    def _plan_campaigns(self) -> None:
        """Doses are planned as if the triggers would stay as they are today, and again whenever that proves wrong."""
        switches, day = self.replicate.state.switches, self.day
        expected = {order: np.zeros_like(switches.planned[:, order]) for order in self._planned}
        for planner in self._planners:
            is_on = switches.in_force[day, planner.order] | (not planner.is_triggered)
            expected[planner.order] = switches.planned[:, planner.order] * is_on
        terms = {planner.order: planner.terms for planner in self._planners}
        same_levels = all((levels[day:] == self._planned[order][day:]).all() for order, levels in expected.items())
        if same_levels and terms == self._planned_terms:
            return
        if any(levels.any() for levels in self._planned.values()):
            for vaccine in range(len(self.replicate.state.health.first_dose)):
                cancel_doses(register_of(self.replicate, vaccine), day)
            for vaccine, persons in self._given_today.items():
                give_doses(register_of(self.replicate, vaccine), persons, day)
        key = self.key("vaccination")
        for planner in self._planners:
            planner.plan(self.replicate, key, expected[planner.order])
        self._planned, self._planned_terms = expected, terms
