"""What a policy sees and does in an agent model. interventions.Today describes each member."""

import datetime as dt
import functools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm._compile import Array, entry_point
from abm._errors import InputError, percentage_hint, suggestion
from abm._random import Key, uniform
from abm.agents.engine._layout import (
    ADMISSION,
    CUMULATIVE_INFECTIONS,
    END,
    HISTORY,
    INFECTION,
    NEVER,
    ONSET,
    SCHOOL,
    SYMPTOMS_END,
    WORK,
)
from abm.agents.engine._people import People
from abm.agents.engine._rules import Rules, level_for, may_attend, unit_complies
from abm.agents.engine._vaccines import NO_DOSE, ON_DAY_0
from abm.agents.people._circles import distinct, first_rooms, housemates_of, members_in, rooms_of
from abm.agents.people._columns import Columns
from abm.agents.steering._absences import DEAD_AND_GONE, send_home, shut_out
from abm.agents.steering._steering import Steering
from abm.interventions import Intervention, Today, decide_levels
from abm.population import NONE, ROOM_START, SITE_START, Rooms
from abm.results import SETTINGS

_BY_HAND = Intervention()  # whoever steps a simulation acts as an intervention with no limits would
# A policy cannot count under these names. It can under that of any later measure, whose place its count then takes.
_RESERVED_NAMES = {
    *("scenario", "replicate", "day", "date", "point", *HISTORY[: CUMULATIVE_INFECTIONS + 1]),
    *("rt", "expected_deaths", "share_sheltering", "people_sheltering", "pupils_out_of_school"),
    *("new_reinfections", "new_doses", "new_tests", "new_positives", "vaccinated"),
    *("people_kept_home", "pupils_kept_home", "workers_kept_home"),
}
_NOTED_LOSS = 0.05  # of a limit, through rounding it down to whole agents


class AgentsToday(Today):
    """One policy's view of one day. With no `index` of an intervention, that of someone who steps by hand."""

    def __init__(self, steering: Steering, index: int | None) -> None:
        self._steering, self._engine, self._index = steering, steering.engine, index
        self._population, schedule = steering.engine.population, steering.blueprint.schedule
        self._policy = _BY_HAND if index is None else schedule.interventions[index]
        self.day = day = steering.engine.day
        self._levels = np.ones(1) if index is None else self._engine.state.switches.levels[day, index]
        self._applies_its_level = False
        self.date = steering.blueprint.context.start + dt.timedelta(day)
        self.people = Columns(self._population, self._engine.disease.peer_rooms)
        self.people_per_agent = self._population.people_per_agent
        self._name = "" if index is None else schedule.names[index]
        self.memory = steering.memories.setdefault(self._name, {})

    @property
    def level(self) -> float:
        self._applies_its_level, in_force = True, self._levels > 0
        if len(self._levels) == 1:
            return float(self._levels[0])
        return float(np.average(self._levels[in_force], weights=self._engine.state.switches.people[in_force] + 1e-9))

    @property
    def measures(self) -> Mapping[str, float]:
        return self._steering.latest_measures()

    @property
    def onsets(self) -> Array:
        return self._steering.watch.between(ONSET)

    @property
    def admissions(self) -> Array:
        return self._steering.watch.between(ADMISSION)

    @property
    def positives(self) -> Array:
        return self._steering.laboratory.positives()

    @property
    def diagnoses(self) -> Array:
        return self._steering.laboratory.positives(diagnoses_only=True)

    @property
    def ill(self) -> Array:
        return self._steering.watch.between(ONSET, SYMPTOMS_END)

    @property
    def infected(self) -> Array:
        return self._steering.watch.between(INFECTION)

    def housemates(self, people: ArrayLike) -> Array:
        return housemates_of(self._population, self._persons(people))

    def classmates(self, people: ArrayLike) -> Array:
        return members_in(self._rooms[0], rooms_of(self._rooms[0], self._persons(people)), ROOM_START)

    def schoolmates(self, people: ArrayLike) -> Array:
        rooms = self._population.classrooms
        schools = rooms.site.take(rooms_of(rooms, self._persons(people)))
        return members_in(rooms, first_rooms(rooms, schools), SITE_START)

    def colleagues(self, people: ArrayLike) -> Array:
        return members_in(self._rooms[1], rooms_of(self._rooms[1], self._persons(people)), ROOM_START)

    def contacts(self, people: ArrayLike) -> Array:
        return distinct(np.concatenate([self.housemates(people), self.classmates(people), self.colleagues(people)]))

    def acquaintances(self, people: ArrayLike, *, within_days: int, others: int) -> Array:
        persons, starts = self._persons(people), self._population.area_start
        infected = self._steering.watch.infected_in_community(persons, _whole(within_days, "within_days"))
        # The engine draws only the contacts that would infect, so the others are drawn here.
        area = np.repeat(np.searchsorted(starts, persons, side="right") - 1, _whole(others, "others"))
        meetings = (persons[:, None] * others + np.arange(others)).ravel().astype(np.int64)
        draws = _personal_draws(self._steering.streams(f"acquaintances {self.day}"), meetings)
        met = starts[area] + (draws * (starts[area + 1] - starts[area])).astype(np.int64)
        return distinct(np.concatenate([infected, met]))

    def random(self, people: ArrayLike, purpose: str) -> Array:
        key = self._steering.streams(f"{type(self._policy).__name__} {purpose}")
        return _personal_draws(key, self._persons(people))

    def complies(self, people: ArrayLike) -> Array:
        self._applies_its_level = True
        return self.random(people, "complies") < self._personal_levels(self._persons(people))

    def local_level(self, people: ArrayLike) -> Array:
        self._applies_its_level = True
        return self._county_levels(self._persons(people))

    def at_most(self, people: ArrayLike, limit: float | None) -> Array:
        persons = self._persons(people)
        if limit is None or self._are_within(persons, limit):
            return persons
        agents = _whole(limit // self.people_per_agent, "limit")
        if agents * self.people_per_agent < (1 - _NOTED_LOSS) * int(limit):
            owner = f"interventions.{self._name}" if self._name else "today"
            self._steering.blueprint.context.store.note(
                f"{owner}: its limit of {limit:,g} acts as {agents * self.people_per_agent:,}, as "
                f"each agent stands for {self.people_per_agent:,} people. Lower population.people_per_agent."
            )
        return persons[np.argpartition(self.random(persons, f"queue {self.day}"), agents)[:agents]]

    def is_open_to(self, people: ArrayLike, place: str, *, within_days: int = 0) -> Array:
        persons, setting, engine = self._persons(people), _setting(place), self._engine
        first_day, blueprint = max(self.day - _whole(within_days, "within_days"), 0), self._steering.blueprint
        is_open, barring = blueprint.is_open[first_day : self.day + 1, setting], blueprint.barring[setting]
        if not len(barring):
            return np.full(len(persons), is_open.any())
        rules, state, days = engine.constants.rules, engine.state, first_day + np.flatnonzero(is_open)
        if self._index is None:  # without a policy, the engine decides today's levels only as it starts the day
            decide_levels(state.switches, state.history, self.day)
        return may_attend(rules, barring, state.switches.levels, days, engine.people, state.health.symptoms, persons)

    def is_kept_from(self, people: ArrayLike, place: str) -> Array:
        returns = self._engine.state.health.away_until[:, _setting(place)][self._persons(people)]
        return (returns > self.day) & (returns != DEAD_AND_GONE)

    def is_vaccinated(self, people: ArrayLike) -> Array:
        codes = self._engine.state.health.first_dose.take(self._persons(people), axis=1)
        return np.asarray(((codes != NO_DOSE) & (codes <= ON_DAY_0 + self.day)).any(axis=0))

    def keep_home(self, people: ArrayLike, days: int) -> None:
        send_home(self._engine, self._acted_on(people), self._settings(), _whole(days, "days"))

    def close(
        self,
        *,
        days: int,
        schools: ArrayLike = (),
        classrooms: ArrayLike = (),
        workplaces: ArrayLike = (),
        offices: ArrayLike = (),
    ) -> None:
        population = self._population
        for kind, given, setting, rooms, buildings in (
            ("schools", schools, SCHOOL, population.classrooms, population.schools),
            ("classrooms", classrooms, SCHOOL, self._rooms[0], None),
            ("workplaces", workplaces, WORK, population.offices, population.workplaces),
            ("offices", offices, WORK, self._rooms[1], None),
        ):
            places = _numbers(given, len(rooms.bounds if buildings is None else buildings), kind, least=NONE)
            if len(places := places[places != NONE]):
                first = places if buildings is None else first_rooms(rooms, places)
                members = members_in(rooms, first, ROOM_START if buildings is None else SITE_START)
                if not self._applies_its_level and self._levels.min() < 1:
                    number_of = rooms.rooms_of if buildings is None else rooms.sites_of
                    members = members[self._closes(number_of(members), kind, self._county_levels(members))]
                shut_out(
                    self._engine,
                    self._acted_on(members, by_unit=False),
                    setting,
                    _whole(days, "days"),
                    self._steering.marks,
                )

    def test(
        self,
        people: ArrayLike,
        test: str,
        *,
        isolate_days: int = 0,
        compliance: float = 1.0,
        wait_at_home: bool = False,
        limit: float | None = None,
    ) -> Array:
        steering, laboratory = self._steering, self._steering.laboratory
        steering.blueprint.parameters.check_defined("test", test)
        compliance, isolate_days = _share(compliance, "compliance"), _whole(isolate_days, "isolate_days")
        persons = steering.watch.alive(distinct(self._acted_on(people)))
        persons, is_new = self._served(persons, laboratory.lacks_todays_test(persons, test), limit)
        is_positive = laboratory.is_positive(
            persons, test, _personal_draws(steering.streams(f"test {test} {self.day}"), persons)
        )
        positive, result_days = persons[is_positive], steering.blueprint.parameters.tests[test].result_days
        laboratory.count_tests(persons[is_new], positive[is_new[is_positive]], test)
        self._count_false(positive[is_new[is_positive]], self.day + result_days)
        isolates = _personal_draws(steering.streams("isolation"), positive) < compliance
        laboratory.expect(positive, test, isolates * isolate_days, self._settings())
        if wait_at_home:
            waiting = persons[_personal_draws(steering.streams("isolation"), persons) < compliance]
            send_home(self._engine, waiting, self._settings(), result_days)
        return persons

    def interview(self, cases: ArrayLike, *, limit: float | None = None) -> Array:
        persons, interviewed = distinct(self._persons(cases)), self._steering.marks["interviewed"]
        episodes_of = self._steering.watch.episodes
        persons, is_new = self._served(persons, interviewed.take(persons) < episodes_of(persons), limit)
        interviewed[persons] = episodes_of(persons)
        self._steering.counts["new_cases_traced"][self.day] += np.count_nonzero(is_new)
        return persons

    def vaccinate(self, people: ArrayLike, vaccine: str) -> None:
        steering, vaccines = self._steering, self._steering.blueprint.parameters.vaccines
        steering.blueprint.parameters.check_defined("vaccine", vaccine)
        persons = steering.watch.alive(self._acted_on(people))
        persons = steering.campaigns.vaccinate(sorted(vaccines).index(vaccine), persons)
        if prophylaxis := vaccines[vaccine].prophylaxis:
            draws = _personal_draws(steering.streams(f"prophylaxis {vaccine}"), persons)
            steering.revisions.treat(persons, prophylaxis, draws)

    def count(self, name: str, number: float) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED_NAMES:
            raise InputError(
                f"{name!r} cannot name a new measure.", "Give a name of your own, in letters and underscores."
            )
        if not isinstance(number, numbers.Real | np.bool_) or not np.isfinite(number):
            raise InputError(f"{number!r:.40} is not a number.", "Count with one, such as len(people).")
        if name not in self._steering.counts and name in self._watched_measures():
            raise InputError(
                f"a trigger reads the model's own '{name}', and this count would hide it.", "Give yours another name."
            )
        self._steering.counts[name][self.day] += number

    def _watched_measures(self) -> set[str]:
        interventions = self._steering.blueprint.schedule.interventions
        return {signal.measure for each in interventions for signal in each.signals().values() if signal}

    @functools.cached_property
    def _rooms(self) -> tuple[Rooms, Rooms]:
        peer_rooms = self._engine.disease.peer_rooms
        return peer_rooms() if peer_rooms else (self._population.classrooms, self._population.offices)

    def _are_within(self, persons: Array, limit: Any) -> bool:
        if not isinstance(limit, numbers.Real):
            raise InputError(f"{limit!r:.40} will not do.", "Give a number of people.", about="limit")
        return len(persons) * self.people_per_agent <= float(limit)

    def _served(self, persons: Array, is_new: Array, limit: float | None) -> tuple[Array, Array]:
        """List those who get something of which there is a `limit`, and whether each is new to it.

        Whoever has had it already, perhaps from another intervention, keeps it and takes nobody's place.
        """
        if limit is None or self._are_within(persons, limit):
            return persons, is_new
        earlier, chosen = persons[~is_new], self.at_most(persons[is_new], limit)
        return np.append(earlier, chosen), np.arange(len(earlier) + len(chosen)) >= len(earlier)

    def _count_false(self, positive: Array, result_day: int) -> None:
        end, counts = self._steering.watch.latest_days(positive, END), self._steering.counts["new_false_positives"]
        counts[result_day : result_day + 1] += np.count_nonzero((end == NEVER) | (end < self.day))

    def _persons(self, people: ArrayLike) -> Array:
        if self.day != self._engine.day:
            raise InputError(
                f"this `today` is of day {self.day}, and it is day {self._engine.day}.", "Ask for it again."
            )
        return _numbers(people, len(self._population), "people", least=0)

    def _personal_levels(self, persons: Array, by_unit: bool = False) -> Array:
        if self._index is None:
            return np.ones(len(persons))
        engine = self._engine
        return _levels_for(engine.constants.rules, self._index, self._levels, engine.people, persons, by_unit)

    def _county_levels(self, persons: Array) -> Array:
        if len(self._levels) == 1:
            return np.full(len(persons), self._levels[0])
        areas = np.searchsorted(self._population.area_start, persons, side="right") - 1
        return self._levels[self._population.county_of_area[areas]]

    def _acted_on(self, people: ArrayLike, by_unit: bool = True) -> Array:
        """List those whom the intervention covers and who, unless the policy has seen to that, comply."""
        persons, policy = self._persons(people), self._policy
        by_unit &= not self._applies_its_level and self._levels.min() < 1
        if by_unit or policy.ages or policy.who or not self._levels.all():
            return persons[self._personal_levels(persons, by_unit) > 0]
        return persons

    def _closes(self, places: Array, kind: str, levels: Array) -> Array:
        """Say whether each place's own draw is under the level that goes with it."""
        key = self._steering.streams(f"{type(self._policy).__name__} closes {kind}")
        return _personal_draws(key, places.astype(np.int64)) < levels

    def _settings(self) -> int:
        return sum(1 << SETTINGS.index(setting) for setting in set(self._policy.settings()))


def _numbers(given: ArrayLike, count: int, what: str, least: int) -> Array:
    """Check a policy's array of people or sites.

    Kernels do not check their indices, so nothing from a policy reaches them but through this.
    """
    values = np.asarray(list(given) if isinstance(given, set | frozenset) else given)
    is_ready = values.dtype == np.int64 and values.ndim == 1 and values.flags.carray
    if is_ready and np.maximum.reduce(values.view(np.uint64), initial=0) < count:  # without its sign, -1 is huge
        return values
    values = np.atleast_1d(values)
    if values.dtype == bool and values.shape == (count,):
        return np.flatnonzero(values)
    if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
        raise InputError(f"{what} are given by their numbers, in a flat array, not as {given!r:.50}.")
    if values.size and (values.min() < least or values.max() >= count):
        wrong = values[(values < least) | (values >= count)][0]
        raise InputError(f"there is no number {wrong} among the {what}. They are numbered from 0 to {count - 1:,}.")
    return np.require(values, np.int64, ["C", "W"])


def _whole(number: Any, name: str) -> int:
    if not isinstance(number, int | float | np.integer | np.floating) or not 0 <= number < 2**31 or number % 1:
        raise InputError(f"{number!r:.40} will not do.", "Give a whole number from 0.", about=name)
    return int(number)


def _share(number: Any, name: str) -> float:
    if not isinstance(number, numbers.Real) or not 0 <= float(number) <= 1:
        hint = percentage_hint(float(number)) if isinstance(number, numbers.Real) else ""
        raise InputError(f"{number!r:.40} will not do.", f"Give a share from 0 to 1.{hint}", about=name)
    return float(number)


def _setting(place: str) -> int:
    if place not in SETTINGS:
        raise InputError(f"there is no place '{place}'.", suggestion(str(place), SETTINGS))
    return SETTINGS.index(place)


@entry_point
def _personal_draws(key: Key, persons: Array) -> Array:
    """Give each of these people a draw from 0 to 1."""
    draws = np.empty(len(persons))
    for index, person in enumerate(persons):
        draws[index] = uniform(key, person)
    return draws


@entry_point
def _levels_for(rules: Rules, rule_index: int, levels: Array, people: People, persons: Array, by_unit: bool) -> Array:
    """Give each one's level, or 0. If `by_unit`, it is 0 too for those whose household does not comply."""
    personal = np.empty(len(persons))
    for index, person in enumerate(persons):
        level = level_for(rules, rule_index, levels, people, person)
        personal[index] = level * (not by_unit or unit_complies(rules.records[rule_index], level, people, person))
    return personal
