"""One replicate's life: its days in turn, and its saving, loading and forking between two of them."""

from collections.abc import Callable, Sequence

import numpy as np

from abm._errors import InputError, users_code
from abm._saving import Saved, prefixed, under
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import ABSENCES, DEAD, HISTORY, NEVER
from abm.agents.setup._blueprint import Blueprint, Labels, key_for
from abm.agents.setup._importation import Importation
from abm.agents.steering._absences import release_the_dead
from abm.agents.steering._campaigns import CampaignTerms
from abm.agents.steering._steering import Steering
from abm.agents.steering._today import AgentsToday
from abm.interventions import decide_levels

_INFECTED = [HISTORY.index(name) for name in ("exposed", "infectious", "ill", "hospitalized")]
_ONSETS = HISTORY.index("new_symptomatic")


class Replicate:
    """One replicate, with the policies, campaigns and tests that steer it.

    It runs to the end in one call unless one of them must act each morning.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        engine: Engine,
        campaigns: Sequence[CampaignTerms],
        importation: Importation,
        labels: Labels,
    ) -> None:
        self.blueprint, self.engine, self.steering = blueprint, engine, Steering(blueprint, engine, campaigns, labels)
        self._campaigns, self._importation, self._labels = campaigns, importation, labels
        self._dead_released, self._released_until = 0.0, -NEVER

    @property
    def day(self) -> int:
        """The next day to be simulated."""
        return self.engine.day

    def advance(self, end_day: int, each_morning: Callable[[int], None] | None = None) -> None:
        """Simulate up to, but not including, `end_day`. `each_morning` is called with each day, before it starts."""
        campaigns, policies, first_day = self.steering.campaigns, self.blueprint.policies, self.day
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
                self._run_policies()
            if each_morning:
                each_morning(day)
            may_act = (has_work or not self._has_ended(day - 1)) if policies else self._has_absences()
            is_daily = each_morning or may_act or campaigns.has_triggers or self.steering.laboratory.is_waiting
            stop_day = day + 1 if is_daily else end_day
            campaigns.serve_until(stop_day)
            self.engine.advance(stop_day)
            campaigns.close_day()

    def today(self) -> AgentsToday:
        """Open the next day for someone who steps by hand."""
        if self.day == self.blueprint.context.days:
            raise InputError("the simulation has finished.", "Raise `days` to go on.", about="today")
        self.steering.watch.check_complete("today")
        self._decide_levels()
        self.steering.campaigns.review_plan()
        self._open_day()
        return AgentsToday(self.steering, None)

    def fork(self, seed: int | None = None) -> "Replicate":
        """Make a copy that shares nothing that changes. With a seed, it has the same past and another future."""
        fork = Replicate(self.blueprint, self.engine.copy(), self._campaigns, self._importation, self._labels)
        parts = self.steering.parts()
        for name, part in fork.steering.parts().items():
            part.copy_from(parts[name])
        if seed is not None:
            self.steering.watch.check_complete("a fork with a seed")
            fork.steering.streams.change_future(self.day, seed)
            fork._draw_constants()
            fork.steering.revisions.draw_futures_again(key_for(fork.steering.streams.future, "revision"))
        return fork

    def save(self) -> Saved:
        """Give the whole state as plain arrays, each under the name of its part."""
        saved = self.engine.save() | prefixed("switches", self.blueprint.schedule.save(self.engine.state.switches))
        for name, part in self.steering.parts().items():
            saved |= prefixed(name, part.save())
        return saved | {"season_ceiling": np.array(self.blueprint.season_ceiling)}

    def load(self, saved: Saved, *, keeps_plan: bool) -> None:
        """Continue from a saved state, perhaps under other interventions. Raises ValueError if it does not fit.

        With `keeps_plan` their levels for the days to come are the saved ones, which hold any that were set by hand.
        """
        blueprint, day = self.blueprint, int(saved["day"])
        self.engine.load(saved, blueprint.schedule.load(under("switches", saved), day, keeps_plan))
        for name, part in self.steering.parts().items():
            part.load(under(name, saved))
        blueprint.set_season_ceiling(float(saved["season_ceiling"]))
        self._draw_constants()
        if blueprint.policies:
            self.steering.watch.check_complete("a policy")

    def _draw_constants(self) -> None:
        engine, future = self.engine, self.steering.streams.future
        engine.constants = self.blueprint.with_future(engine.constants, future, self._importation.draw(*future))

    def _open_day(self) -> None:
        """Do what comes each morning before any policy acts. It may be done twice."""
        steering, state, day = self.steering, self.engine.state, self.day
        steering.campaigns.serve_until(day + 1)
        if day and state.history[day - 1, DEAD] > self._dead_released and len(state.health.away_until):
            release_the_dead(self.engine, steering.watch.dead(self._released_until), steering.marks)
            self._dead_released, self._released_until = state.history[day - 1, DEAD], day
        steering.laboratory.deliver()

    def _decide_levels(self) -> None:
        """Decide today's levels ahead of the engine, which does so again as it starts the day."""
        if self.blueprint.policies or self._campaigns:
            decide_levels(self.engine.state.switches, self.engine.state.history, self.day)

    def _run_policies(self) -> None:
        levels = self.engine.state.switches.levels[self.day]
        for index, policy in self.blueprint.policies.items():
            if np.count_nonzero(levels[index]):
                with users_code(type(policy).each_day, f", on day {self.day}"):
                    policy.each_day(AgentsToday(self.steering, index))

    def _has_absences(self) -> bool:
        """Say whether anyone who was sent home has yet to return, and so must be released if they die."""
        return bool(self.engine.state.tallies.optional[self.day + 1 :, ABSENCES].any())

    def _has_onsets(self, first_day: int, end_day: int) -> bool:
        """Say whether these days may have had any onsets. Those before day 0 are not in the history."""
        return first_day < 0 or any(self.engine.state.history[first_day:end_day, _ONSETS].tolist())

    def _has_ended(self, day: int) -> bool:
        """Say whether nobody was still infected at the end of that day, and nobody is imported after it."""
        history, imports = self.engine.state.history, self.engine.constants.imports
        if any(history[day, column] for column in _INFECTED):
            return False
        return not imports.rows["agents"][imports.day_start[day + 1] :].any()
