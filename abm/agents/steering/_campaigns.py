"""Give the doses of a scenario's vaccination campaigns.

Each morning, coverage comes first, then each supply in turn, then any policy. Coverage needs a pass over the people, so
it is planned ahead, and planned again if its levels change. A supply is handed out only as its days come, so that it
always goes to those who still lack a dose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from abm._compile import Array, entry_point, inlined, whole
from abm._errors import InputError
from abm._random import Key, draw, uniform
from abm._saving import Saved, fill, prefixed, under
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import DOSES
from abm.agents.engine._people import People, area_of
from abm.agents.engine._rules import Rules, level_for
from abm.agents.engine._vaccines import BEFORE_THE_RUN, NO_DOSE, ON_DAY_0, Vaccines, doses_taken, set_first_dose
from abm.agents.people._shares import Membership, PersonShares, group_of, membership_of, share_of, shares_of
from abm.agents.steering._records import Part
from abm.inputs import Context, Curve
from abm.interventions import Campaign, GroupShare, Schedule
from abm.population import Population, member_number

_EVERYONE = (GroupShare(share=Curve(constant=1.0)),)
_WILLINGNESS, _REFUSAL, _QUEUE = range(3)  # purposes of draws
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2
_ROUNDING_DOSES = 1e-9  # so that ten tenths of a dose make a whole one


class Register(NamedTuple):
    """Where doses are written, and counted."""

    vaccines: Vaccines
    first_dose: Array
    optional: Array
    vaccine: int


class _Offer(NamedTuple):
    """Whom one campaign reaches. All campaigns share a key, so the same people come first, and for boosters too."""

    key: Key
    rules: Rules
    rule_index: int
    refusal: float
    refusal_by_household: bool


def register_of(engine: Engine, vaccine: int) -> Register:
    """Give the register of one vaccine."""
    state = engine.state
    return Register(engine.constants.vaccines, state.health.first_dose, state.tallies.optional, vaccine)


class _Queue(NamedTuple):
    """The order in which a supply is offered: everyone of the first priority, then of the second, and so on."""

    priorities: Membership
    ranks: int
    stride: int
    in_scope: Array  # by county, or for the whole region: 1 where the campaign is held


class CampaignTerms:
    """One vaccination of a scenario, checked against its population. All replicates share it."""

    def __init__(
        self,
        campaign: Campaign,
        schedule: Schedule,
        index: int,
        vaccine: int,
        population: Population,
        context: Context,
    ) -> None:
        self.index, self.vaccine, self.campaign, self.name = (
            index,
            vaccine,
            campaign,
            schedule.names[index],
        )
        path, intervention = f"interventions.{self.name}", schedule.interventions[index]
        self.is_triggered = any(intervention.signals().values())
        if intervention.reacts_to:
            raise InputError(
                "coverage cannot fall.", "Use start_when, or a policy that vaccinates.", about=f"{path}.reacts_to"
            )
        if campaign.doses_per_day:
            doses = campaign.doses_per_day.values(context, f"{path}.doses_per_day", highest=1e10, flow=True)
            self.supply = doses / population.people_per_agent
            priorities = membership_of(campaign.priorities, population, context, f"{path}.priorities", may_overlap=True)
            in_scope = schedule.in_scope[index].astype(float)
            self.queue = _Queue(priorities, len(campaign.priorities), _stride(len(population)), in_scope)
        else:
            self.coverage = shares_of(campaign.coverage or _EVERYONE, population, context, f"{path}.coverage")
            _refuse_a_fall(schedule.levels[schedule.allowed[:, index], index].T, f"{path}.level")
            _refuse_a_fall(self.coverage.by_day, f"{path}.coverage")


def campaigns_in(
    schedule: Schedule, vaccines: Sequence[str], population: Population, context: Context
) -> list[CampaignTerms]:
    """Give a schedule's campaigns, in the order in which they act."""
    return [
        CampaignTerms(campaign, schedule, index, sorted(vaccines).index(campaign.vaccine), population, context)
        for index in schedule.acting_order
        if (campaign := schedule.interventions[index].as_campaign())
    ]


class Campaigns(Part):
    """One replicate's campaigns: the doses that each has in stock, and how far down its queue it has got."""

    def __init__(self, terms: Sequence[CampaignTerms], engine: Engine, key: Key) -> None:
        self._terms, self._engine, self._key = terms, engine, key
        self._supplies = [supply for supply in terms if supply.campaign.doses_per_day]
        self.has_triggers = any(campaign.is_triggered for campaign in terms)
        days = len(engine.state.history)
        self._stock = {supply.name: np.zeros(days + 1) for supply in self._supplies}  # at the start of each day
        self._given_today: dict[int, Array] = {}  # by vaccine: doses from outside campaigns, which a new plan keeps
        # The rest follows from the above, and so is not saved.
        self._levels: dict[int, Array] = {}  # by intervention: the levels that the present plan assumes
        self._passed = {supply.name: 0 for supply in self._supplies}  # places in the queue
        self._served_until = 0

    def has_switched(self) -> bool:
        """Say whether a trigger starts or stops any of them somewhere today."""
        in_force, day = self._engine.state.switches.in_force, self._engine.day
        triggered = (terms.index for terms in self._terms if terms.is_triggered)
        return any((in_force[day, index] != in_force[day - 1, index]).any() for index in triggered)

    def review_plan(self) -> None:
        """Plan again if any level has changed. The plan takes the triggers to stay as they are today."""
        switches, day = self._engine.state.switches, self._engine.day
        levels = {
            terms.index: switches.planned[:, terms.index]
            * (switches.in_force[day, terms.index] | (not terms.is_triggered))
            for terms in self._terms
        }
        if any(
            index not in self._levels or (planned[day:] != self._levels[index][day:]).any()
            for index, planned in levels.items()
        ):
            self.plan(levels, day)
            self.serve_until(day + 1)
            for vaccine, persons in self._given_today.items():
                give_doses(register_of(self._engine, vaccine), persons, day)

    def plan(self, levels: dict[int, Array], first_day: int) -> None:
        """Start again from a day on, at each campaign's levels by [day, county or 1]."""
        engine = self._engine
        if engine.state.tallies.optional[first_day:, DOSES].any():
            for vaccine in range(len(engine.state.health.first_dose)):
                cancel_doses(register_of(engine, vaccine), first_day)
        self._levels, self._served_until = levels, first_day
        self._passed = dict.fromkeys(self._passed, 0)
        for terms in self._terms:
            if not terms.campaign.doses_per_day and levels[terms.index][first_day:].any():
                self._plan_coverage(terms, first_day)

    def serve_until(self, end_day: int) -> None:
        """Hand out the supplies of the days before `end_day`. Several supplies take turns, a day at a time."""
        while self._supplies and (day := self._served_until) < end_day:
            self._served_until = end_day if len(self._supplies) == 1 else day + 1
            for supply in self._supplies:
                self._serve(supply, slice(day, self._served_until))

    def close_day(self) -> None:
        """Forget the doses that were given by hand, which are now in the past."""
        self._given_today = {}

    def vaccinate(self, vaccine: int, persons: Array) -> Array:
        """Give these people a first dose today, from outside any campaign. Returns those who had not had one."""
        self._given_today[vaccine] = np.append(self._given_today.get(vaccine, persons[:0]), persons)
        return persons[give_doses(register_of(self._engine, vaccine), persons, self._engine.day)]

    def save(self) -> Saved:
        given_today = {str(vaccine): persons for vaccine, persons in self._given_today.items()}
        return prefixed("stock", self._stock) | prefixed("given_today", given_today)

    def load(self, saved: Saved) -> None:
        fill(self._stock, under("stock", saved))
        self._given_today = {int(vaccine): persons for vaccine, persons in under("given_today", saved).items()}
        self._levels = {}  # so that they are planned again, as a branch may have other campaigns

    def copy_from(self, other: Self) -> None:
        self.load(other.save())
        self._levels, self._passed, self._served_until = other._levels, dict(other._passed), other._served_until

    def _offer(self, terms: CampaignTerms) -> _Offer:
        campaign = terms.campaign
        rules = self._engine.constants.rules
        return _Offer(self._key, rules, terms.index, campaign.refusal, campaign.refusal_by_household)

    def _plan_coverage(self, terms: CampaignTerms, first_day: int) -> None:
        levels, engine = self._levels[terms.index].copy(), self._engine
        levels[:first_day] = 0
        # Coverage that builds up while a campaign is paused is given on the next day that it is open.
        days = np.where(levels > 0, np.arange(len(levels))[:, None], len(levels))
        next_open_day = np.ascontiguousarray(np.minimum.accumulate(days[::-1])[::-1].T)
        reached = np.ascontiguousarray(np.maximum.accumulate(levels).T)
        register = register_of(engine, terms.vaccine)
        _cover(register, self._offer(terms), engine.people, terms.coverage, reached, next_open_day)

    def _serve(self, terms: CampaignTerms, days: slice) -> None:
        engine, stock = self._engine, self._stock[terms.name]
        delivered = terms.supply[days] * self._levels[terms.index][days].max(axis=1)
        if not delivered.any():
            stock[days.start + 1 : days.stop + 1] = stock[days.start]
            return
        register, passed = register_of(engine, terms.vaccine), self._passed[terms.name]
        deliveries = _Deliveries(days.start, delivered, stock)
        self._passed[terms.name] = _serve_in_turn(
            register, self._offer(terms), engine.people, terms.queue, deliveries, passed
        )


class _Deliveries(NamedTuple):
    """The doses that a supply receives on some days in a row, and its stock at the start of every day."""

    first_day: int
    doses: Array
    stock: Array


def _refuse_a_fall(curves: Array, path: str) -> None:
    if len(falls := np.argwhere(np.diff(curves) < -1e-9)):
        before, after = curves[falls[0, 0], falls[0, 1] :][:2]
        raise InputError(
            f"it falls from {before:.4g} to {after:.4g}, but it is the share covered so far.",
            "Make it rise or stay level. To end a campaign, give last_day; for waning, the vaccine's `lasts`.",
            about=path,
        )


def _stride(agents: int) -> int:
    """Find a step that visits everyone once, spread evenly over the region, with no list to store or sort."""
    return next(step for step in range(int(agents * _GOLDEN_SECTION), 2 * agents + 2) if math.gcd(step, agents) == 1)


@inlined
def _accepts(offer: _Offer, people: People, person: int, levels: Array) -> bool:
    if level_for(offer.rules, offer.rule_index, levels, people, person) == 0:
        return False
    if offer.refusal == 0:
        return True
    unit = member_number(people.householders, person) if offer.refusal_by_household else person
    return uniform(draw(offer.key, _REFUSAL), unit) >= offer.refusal


@inlined
def give_first_dose(register: Register, person: int, code: int) -> bool:
    """Start someone's course, unless they have by then. One that was planned for later is brought forward."""
    earlier = register.first_dose[register.vaccine, person]
    if earlier != NO_DOSE and earlier <= code:
        return False
    set_first_dose(register.vaccines, register.first_dose, register.optional, register.vaccine, person, code)
    return True


@entry_point
def _cover(
    register: Register, offer: _Offer, people: People, coverage: PersonShares, reached: Array, next_open_day: Array
) -> None:
    """Plan each person's first dose for the first day on which coverage passes their fixed draw."""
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
    register: Register, offer: _Offer, people: People, queue: _Queue, deliveries: _Deliveries, passed: int
) -> int:
    """Go on down the queue, from `passed` places into it, and return how many places have then been passed.

    Whoever starts has their later doses set aside at once, so doses given never run ahead of the supply.
    """
    agents, end = len(people.age), len(people.age) * queue.ranks
    person = (whole(uniform(offer.key, _QUEUE) * agents) + (passed % agents + 1) * queue.stride) % agents
    rank, next_rank_at = passed // agents, (passed // agents + 1) * agents
    for offset, delivered in enumerate(deliveries.doses):
        day = deliveries.first_day + offset
        stock = deliveries.stock[day] + delivered
        while delivered > 0 and passed < end:
            if _is_waiting(register, offer, people, queue, person, rank, day):
                doses = doses_taken(register.vaccines, register.vaccine, person)
                if stock + _ROUNDING_DOSES < doses:
                    break
                give_first_dose(register, person, ON_DAY_0 + day)
                stock -= doses
            person += queue.stride - agents * (person + queue.stride >= agents)
            passed += 1
            if passed == next_rank_at:
                rank, next_rank_at = rank + 1, next_rank_at + agents
        deliveries.stock[day + 1] = stock if passed < end else 0.0  # doses that nobody wants lapse
    return passed


@inlined
def _is_waiting(
    register: Register, offer: _Offer, people: People, queue: _Queue, person: int, rank: int, day: int
) -> bool:
    """Say whether someone is of this priority, would accept a dose and has had none by this day."""
    county = people.county_of_area[area_of(people, person)] if len(queue.priorities.by_county_and_age) > 1 else 0
    if group_of(queue.priorities, people, person, county) != rank:
        return False
    first_dose = register.first_dose[register.vaccine, person]
    return (first_dose == NO_DOSE or first_dose > ON_DAY_0 + day) and _accepts(offer, people, person, queue.in_scope)


@entry_point
def cancel_doses(register: Register, first_day: int) -> None:
    """Withdraw the courses that start on this day or later."""
    first_code = ON_DAY_0 + first_day if first_day else BEFORE_THE_RUN
    for person, code in enumerate(register.first_dose[register.vaccine]):
        if code >= first_code:
            set_first_dose(register.vaccines, register.first_dose, register.optional, register.vaccine, person, NO_DOSE)


@entry_point
def give_doses(register: Register, persons: Array, day: int) -> Array:
    """Give these people a first dose today, and say whether each starts a course."""
    starts = np.zeros(len(persons), np.bool_)
    for index, person in enumerate(persons):
        starts[index] = give_first_dose(register, person, ON_DAY_0 + day)
    return starts
