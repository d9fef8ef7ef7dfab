"""One replicate with all that steers it from Python: policies, vaccination campaigns and test results."""

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from abm._errors import InputError
from abm._kernels import Array
from abm.agents._actions import release_the_dead
from abm.agents._blueprint import Blueprint, key_for
from abm.agents._campaigns import Campaigns, CampaignTerms
from abm.agents._laboratory import Laboratory
from abm.agents._marks import Marks
from abm.agents._memories import Memories
from abm.agents._today import TEACHES_FROM_HOME, AgentsToday
from abm.agents._watch import Watch
from abm.agents.engine import DEAD, KEPT_HOME, MEASURES, NEVER, Replicate
from abm.inputs import Context, users_code
from abm.interventions import Policy, Switches, decide_levels

_INFECTED = [MEASURES.index(name) for name in ("exposed", "infectious", "ill", "hospitalized")]
_ONSETS = MEASURES.index("new_symptomatic")


class Outbreak:
    """One replicate, with the policies, campaigns and tests that steer it.

    It runs to the end in one call unless one of them must act each morning.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        replicate: Replicate,
        campaigns: Sequence[CampaignTerms],
        labels: tuple[int, ...],
        context: Context,
    ) -> None:
        self.blueprint, self.replicate, self.context = blueprint, replicate, context
        self.key = functools.lru_cache(maxsize=256)(functools.partial(key_for, labels))
        self.watch, self.marks, self.memories = Watch(replicate), Marks(len(replicate.population)), Memories()
        self.laboratory = Laboratory(replicate, blueprint.parameters, self.watch, self.marks)
        self.campaigns = Campaigns(campaigns, replicate, self.key("vaccination"))
        # Policies' own measures, in agents by day.
        self.counts: dict[str, Array] = defaultdict(functools.partial(np.zeros, context.days))
        self._decides_levels = blueprint.has_policies or bool(campaigns)
        self._dead_released, self._released_until = 0.0, -NEVER

    @property
    def day(self) -> int:
        """The next day to be simulated."""
        return self.replicate.day

    def advance(self, end_day: int) -> None:
        """Simulate up to, but not including, `end_day`."""
        schedule, campaigns, first_day = self.blueprint.schedule, self.campaigns, self.day
        in_turn = {order: schedule.interventions[order] for order in schedule.acting_order}
        policies = {order: policy for order, policy in in_turn.items() if isinstance(policy, Policy)}
        lags = [policy._days_to_respond() for policy in policies.values()]
        quiet_days = None if None in lags else max(filter(None, lags), default=0)
        while (day := self.day) < end_day:
            has_work = quiet_days is None or self._has_onsets(day - quiet_days - 1, day)
            if has_work or campaigns.has_triggers or day == first_day:
                self._decide_levels()
            if day == first_day or (campaigns.has_triggers and campaigns.has_switched()):
                campaigns.review_plan()
            self._open_day()
            if has_work:
                self._run_policies(policies)
            may_act = (has_work or not self._has_ended(day - 1)) if policies else self._has_absences()
            stop_day = day + 1 if may_act or campaigns.has_triggers or self.laboratory.is_waiting else end_day
            campaigns.serve_until(stop_day)
            self.replicate.advance(stop_day)
            campaigns.close_day()

    def today(self) -> AgentsToday:
        """For someone who steps by hand."""
        if self.day == self.context.days:
            raise InputError("today: the simulation has finished. Raise `days` to go on.")
        self.watch.check_complete("today")
        self._decide_levels()
        self.campaigns.review_plan()
        self._open_day()
        return AgentsToday(self, None)

    def snapshot(self) -> dict[str, Array]:
        """The state between two days, as plain arrays."""
        arrays = self.replicate.snapshot() | {f"count/{name}": values for name, values in self.counts.items()}
        for part in (self.marks, self.memories, self.laboratory, self.campaigns):
            arrays |= part.snapshot()
        return arrays | {"season_ceiling": np.array(self.blueprint.season_ceiling)}

    def restore(self, arrays: dict[str, Array], switches: Switches) -> None:
        """Continue from a snapshot, perhaps under other interventions."""
        self.blueprint.set_season_ceiling(float(arrays["season_ceiling"]))
        self.replicate.run = self.blueprint.with_seasons(self.replicate.run)
        self.replicate.restore(arrays, switches)
        for part in (self.marks, self.memories, self.laboratory, self.campaigns):
            part.restore(arrays)
        self.counts |= {key.removeprefix("count/"): arrays[key] for key in arrays if key.startswith("count/")}
        if self.blueprint.has_policies:
            self.watch.check_complete("a policy")

    def _open_day(self) -> None:
        """What happens each morning before any policy acts. It may be done twice."""
        state, day = self.replicate.state, self.day
        self.campaigns.serve_until(day + 1)
        if day and state.history[day - 1, DEAD] > self._dead_released and len(state.health.away_until):
            dead = self.watch.dead(self._released_until)
            release_the_dead(self.replicate, dead, self.marks[TEACHES_FROM_HOME][dead])
            self._dead_released, self._released_until = state.history[day - 1, DEAD], day
        self.laboratory.deliver()

    def _has_absences(self) -> bool:
        """Whether anyone who was sent home has yet to return, and so must be released if they die."""
        return bool(self.replicate.state.tallies.optional[self.day + 1 :, KEPT_HOME:].any())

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

    def _decide_levels(self) -> None:
        """Ahead of the engine, which does so again as it starts the day."""
        if self._decides_levels:
            decide_levels(self.replicate.state.switches, self.replicate.state.history, self.day)
