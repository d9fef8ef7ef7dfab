"""Plan vaccination campaigns: one pass over the people gives each the day of their first dose, past or future."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from abm._errors import InputError
from abm._kernels import Array, Key, draw, entry_point, inlined, uniform, whole
from abm.agents._shares import Membership, PersonShares, group_of, membership_of, share_of, shares_of
from abm.agents.engine import (
    BEFORE_THE_RUN,
    NO_DOSE,
    ON_DAY_0,
    Orders,
    People,
    Replicate,
    Vaccines,
    area_of,
    doses_taken,
    level_for,
    set_first_dose,
)
from abm.inputs import Context, Curve
from abm.interventions import Campaign, GroupShare, Schedule
from abm.population import Population, member_number

_EVERYONE = (GroupShare(share=Curve(constant=1.0)),)
_WILLINGNESS, _REFUSAL, _QUEUE = range(3)  # purposes of draws
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2


class Register(NamedTuple):
    """Where doses are written, and counted."""

    vaccines: Vaccines
    first_dose: Array
    optional: Array
    vaccine: int


class _Offer(NamedTuple):
    """Whom one campaign reaches. All campaigns share a key, so the same people come first, and for boosters too."""

    key: Key
    orders: Orders
    order: int
    refusal: float
    refusal_by_household: bool


def register_of(replicate: Replicate, vaccine: int) -> Register:
    """For one vaccine."""
    state = replicate.state
    return Register(replicate.run.vaccines, state.health.first_dose, state.tallies.optional, vaccine)


class CampaignPlanner:
    """One vaccination of a scenario, checked against its population."""

    def __init__(
        self, campaign: Campaign, schedule: Schedule, order: int, vaccine: int, population: Population, context: Context
    ) -> None:
        self.order, self.vaccine, self._campaign = order, vaccine, campaign
        path, intervention = f"interventions.{schedule.names[order]}", schedule.interventions[order]
        self.is_triggered = any(intervention.signals().values())
        if intervention.reacts_to:
            raise InputError(f"{path}.reacts_to: coverage cannot fall. Use start_when, or a policy that vaccinates.")
        if campaign.doses_per_day:
            doses = campaign.doses_per_day.values(context, f"{path}.doses_per_day", highest=1e10, flow=True)
            self._supply = doses / population.people_per_agent
            self._priorities = membership_of(
                campaign.priorities, population, context, f"{path}.priorities", may_overlap=True
            )
            tables = [self._supply, *self._priorities]
        else:
            self._coverage = shares_of(campaign.coverage or _EVERYONE, population, context, f"{path}.coverage")
            _refuse_a_fall(schedule.levels[schedule.allowed[:, order], order].T, f"{path}.level")
            _refuse_a_fall(self._coverage.by_day, f"{path}.coverage")
            tables = [self._coverage.by_day, self._coverage.own, *self._coverage.membership]
        # A checksum of all but its levels, by which a branch can tell that its campaign is not the one that was saved.
        keys = (vaccine, campaign.refusal, campaign.refusal_by_household, intervention.ages, intervention.who)
        self.terms = zlib.crc32(repr((keys, [zlib.crc32(table.tobytes()) for table in tables])).encode())

    def plan(self, replicate: Replicate, key: Key, levels: Array) -> None:
        """Give doses from the replicate's day on, at these levels by [day, county or 1]."""
        campaign, people, day = self._campaign, replicate.people, replicate.day
        offer = _Offer(key, replicate.run.orders, self.order, campaign.refusal, campaign.refusal_by_household)
        levels = levels * (np.arange(len(levels)) >= day)[:, None]
        if not levels.any():
            return
        if campaign.doses_per_day:
            supplied = np.floor(np.cumsum(self._supply * levels.max(axis=1)) + 1e-9).astype(np.int64)
            queue = _Queue(self._priorities, len(campaign.priorities), _stride(len(people.age)))
            _serve_in_turn(register_of(replicate, self.vaccine), offer, people, queue, supplied, levels)
        else:
            # Coverage that builds up while a campaign is paused is given on the next day that it is open.
            days = np.where(levels > 0, np.arange(len(levels))[:, None], len(levels))
            next_open_day = np.ascontiguousarray(np.minimum.accumulate(days[::-1])[::-1].T)
            reached = np.ascontiguousarray(np.maximum.accumulate(levels).T)
            _cover(register_of(replicate, self.vaccine), offer, people, self._coverage, reached, next_open_day)


def _refuse_a_fall(curves: Array, path: str) -> None:
    if len(falls := np.argwhere(np.diff(curves) < -1e-9)):
        before, after = curves[falls[0, 0], falls[0, 1] :][:2]
        raise InputError(
            f"{path}: it falls from {before:.4g} to {after:.4g}, but it is the share covered so far. "
            "Make it rise or stay level. To end a campaign, give last_day; for waning, the vaccine's `lasts`."
        )


class _Queue(NamedTuple):
    priorities: Membership
    ranks: int
    stride: int


def _stride(agents: int) -> int:
    """Steps of this length visit everyone once, spread evenly over the region, with no list to store or sort."""
    return next(step for step in range(int(agents * _GOLDEN_SECTION), 2 * agents + 2) if math.gcd(step, agents) == 1)


@inlined
def _accepts(offer: _Offer, people: People, person: int, levels: Array) -> bool:
    if level_for(offer.orders, offer.order, levels, people, person) == 0:
        return False
    if offer.refusal == 0:
        return True
    unit = member_number(people.householders, person) if offer.refusal_by_household else person
    return uniform(draw(offer.key, _REFUSAL), unit) >= offer.refusal


@inlined
def give_first_dose(register: Register, person: int, code: int) -> bool:
    """Unless they have had it by then. One that was planned for later is brought forward."""
    earlier = register.first_dose[register.vaccine, person]
    if earlier != NO_DOSE and earlier <= code:
        return False
    set_first_dose(register.vaccines, register.first_dose, register.optional, register.vaccine, person, code)
    return True


@entry_point
def _cover(
    register: Register, offer: _Offer, people: People, coverage: PersonShares, reached: Array, next_open_day: Array
) -> None:
    """A person is covered from the first day on which coverage passes their fixed draw."""
    days, key, anywhere = reached.shape[1], draw(offer.key, _WILLINGNESS), np.ones(1)
    for area, county in enumerate(people.county_of_area):
        zone = county if len(reached) > 1 else 0
        for person in range(people.area_start[area], people.area_start[area + 1]):
            # Coverage is a share of everyone, so it goes further among those who do not refuse.
            rank, group = (
                uniform(key, person) * (1 - offer.refusal),
                group_of(coverage.membership, people, person, county),
            )
            low, high = 0, days - 1
            if rank < share_of(coverage, person, group, low) * reached[zone, low]:
                high = low
            elif rank >= share_of(coverage, person, group, high) * reached[zone, high]:
                continue
            while low < high:
                middle = (low + high) // 2
                is_covered = rank < share_of(coverage, person, group, middle) * reached[zone, middle]
                low, high = (low, middle) if is_covered else (middle + 1, high)
            day = next_open_day[zone, low]
            if day < days and _accepts(offer, people, person, anywhere):
                give_first_dose(register, person, ON_DAY_0 + day if day else BEFORE_THE_RUN)


@entry_point
def _serve_in_turn(
    register: Register, offer: _Offer, people: People, queue: _Queue, supplied: Array, levels: Array
) -> None:
    """Whoever starts has their later doses set aside at once, so doses given never run ahead of `supplied`."""
    agents, day, used, ever = len(people.age), 0, 0, np.zeros(levels.shape[1])
    for row in levels:
        ever[:] = np.maximum(ever, row)
    person = whole(uniform(offer.key, _QUEUE) * agents)
    for rank in range(queue.ranks):
        for _ in range(agents):
            person += queue.stride - agents * (person + queue.stride >= agents)
            county = (
                people.county_of_area[area_of(people, person)] if len(queue.priorities.by_county_and_age) > 1 else 0
            )
            if group_of(queue.priorities, people, person, county) == rank and _accepts(offer, people, person, ever):
                doses = doses_taken(register.vaccines, register.vaccine, person)
                while day < len(supplied) and supplied[day] < used + doses:
                    day += 1
                if day == len(supplied):
                    return
                used += doses * give_first_dose(register, person, ON_DAY_0 + day)


@entry_point
def cancel_doses(register: Register, first_day: int) -> None:
    """Withdraw the courses that start on this day or later."""
    first_code = ON_DAY_0 + first_day if first_day else BEFORE_THE_RUN
    for person, code in enumerate(register.first_dose[register.vaccine]):
        if code >= first_code:
            set_first_dose(register.vaccines, register.first_dose, register.optional, register.vaccine, person, NO_DOSE)


@entry_point
def give_doses(register: Register, persons: Array, day: int) -> Array:
    """Whether each of these people starts a course today."""
    starts = np.zeros(len(persons), np.bool_)
    for index, person in enumerate(persons):
        starts[index] = give_first_dose(register, person, ON_DAY_0 + day)
    return starts
