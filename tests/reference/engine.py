"""A plain engine, to be checked by eye: a loop over days and people. It imports nothing from `abm`.

This is what all families share: people, the calendar, imports, interventions and counts. A family's subclass says how a
case's illness goes and whom they meet. Where the fast engine draws a case's contacts in advance and thins them later,
this one draws each contact on its day. It reads the same keys as an experiment does.
"""

import bisect
import datetime as dt
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tests.reference.immunity import Immunity

OUTSIDE = ("community", "school", "work")


@dataclass(eq=False)
class Infection:
    """One course of the disease. Times are in days, and each `until` is the first at which it is no longer so."""

    variant: str
    day: int
    infectivity: float
    infectious_from: float
    infectious_until: float
    until: float  # infinite for those who die
    onset: float = math.inf
    symptoms_until: float = math.inf
    admission: float = math.inf
    death: float = math.inf
    stays_home: bool = False  # while ill, in `fred`
    stays: list = field(default_factory=list)  # in each state, in `places`


@dataclass(eq=False)
class Person:
    age: int
    places: dict  # kind of place -> its number
    is_pupil: bool
    county: str = ""
    north_km: float = 0.0  # every town lies on one meridian
    facility: str | None = None  # the kind of group quarters that is their workplace
    is_resident: bool = False  # there, rather than staff
    infection: Infection | None = None  # the latest
    away_until: Counter = field(default_factory=Counter)  # by setting

    def is_infectious(self, day):
        return self.infection is not None and self.infection.infectious_from <= day < self.infection.infectious_until

    def has_symptoms(self, day):
        return self.infection is not None and self.infection.onset <= day < self.infection.symptoms_until

    def is_alive(self, day):
        return self.infection is None or day <= self.infection.death


class Epidemic:
    """One replicate. `daily[measure][day]` holds its counts, under the fast engine's names."""

    def __init__(self, residents, keys, interventions, seed):
        self.people = [Person(**resident) for resident in residents]
        self.model, self.seeding, self.interventions = keys["model"], keys["seeding"], interventions
        self.start, self.calendar = keys["start"], keys.get("calendar")
        self.random, self.daily = random.Random(seed), defaultdict(Counter)
        self._begin(day=0)
        self.immunity = Immunity(self.model, self.random)
        self.members, self._draws = defaultdict(list), defaultdict(self.random.random)
        for person in self.people:
            for place in person.places.items():
                self.members[place].append(person)
            if self.random.random() < share_for(person, self.seeding.get("initial_immune", 0), day=0):
                self.immunity.recover(person, "original", day=0)

    def run(self, days):
        for day in range(days):
            self._begin(day)
            self.in_force = [intervention for intervention in self.interventions if intervention.is_in_force(self)]
            for intervention in self.in_force:
                intervention.each_morning(self)
            self._import()
            self._spread()
            self.count("susceptible", len(self.people) - self.immunity.not_susceptible(day))
        return self.daily

    def sharing(self, person, kind):
        """Everyone in a person's place of this kind, themselves included."""
        return self.members[kind, person.places[kind]] if kind in person.places else []

    def had_yesterday(self, event):
        """The people whose `onset` or `admission` was then."""
        return [one for one in self.people if one.infection and -1 <= getattr(one.infection, event) - self.day < 0]

    def fixed_draw(self, *key):
        """A number from 0 to 1, which is the same whenever it is asked for by this key."""
        return self._draws[key]

    def keep_home(self, person, days, settings=OUTSIDE):
        for setting in settings:
            person.away_until[setting] = max(person.away_until[setting], self.day + days)

    def vaccinate(self, person, vaccine, *, before_the_run=False):
        """Start a course unless they have had one, and return how many doses it takes."""
        days = self.immunity.start_course(person, vaccine, self.day, before_the_run)
        self.daily["new_doses"].update(days)
        return len(days)

    def count(self, measure, number=1):
        self.daily[measure][self.day] += number

    def at_age(self, values, person):
        """A person's value, from one for everyone or a list by age band."""
        return values[bisect.bisect(self.model["age_bands"], person.age) - 1] if isinstance(values, list) else values

    def _begin(self, day):
        self.day, self.now, date = day, day, self.start + dt.timedelta(day)
        self.is_weekend, self.shut = date.weekday() >= 5, shut_by(self.calendar, date)
        seasonality = self.model.get("seasonality", 1)
        if isinstance(seasonality, dict) and "sine" in seasonality:
            years_from_peak = (date - seasonality["peak_day"]).days / 365.25
            self.season = 1 + seasonality["sine"] * math.cos(2 * math.pi * years_from_peak)
        else:
            self.season = level_on(seasonality, day)

    def _spread(self):
        """Make the day's contacts, and `_expose` each."""
        raise NotImplementedError

    def _course(self, person, variant, risk):
        """The Infection of someone who is infected now, with these relative risks of each outcome."""
        raise NotImplementedError

    def _time_of_an_import(self):
        return self.day

    def _import(self):
        seeds = {"people": self.seeding.get("initial_infections", 0)}
        for introduction in (seeds, *self.seeding.get("introductions", ())):
            variant = introduction.get("variant", "original")
            wanted = introduction["people"] * (introduction.get("day", 0) == self.day)
            while wanted:
                person = self.random.choice(self.people)
                if is_covered(person, introduction) and self.immunity.lets_in(person, variant, self.day):
                    self.now = self._time_of_an_import()
                    self._infect(person, variant, "new_imports")
                    wanted -= 1

    def _expose(self, case, contact, setting):
        """Infect a contact unless something stands in the way, and say whether it did."""
        infects = (
            (setting not in self.shut or (setting == "work" and case.facility is not None))
            and self.day >= max(case.away_until[setting], contact.away_until[setting])
            and self.immunity.lets_in(contact, case.infection.variant, self.day)
            and not any(intervention.prevents(self, case, contact, setting) for intervention in self.in_force)
        )
        if infects:
            self._infect(contact, case.infection.variant, f"new_infections_{setting}")
        return infects

    def _infect(self, person, variant, source):
        for measure in ("new_infections", source, f"new_infections_of_{variant}"):
            self.count(measure)
        self.count("new_reinfections", person.infection is not None)
        course = self._course(person, variant, self.immunity.risks_once_infected(person, variant, self.day))
        person.infection = course
        self.immunity.recover(person, variant, course.until)
        events = {"new_symptomatic": course.onset, "new_admissions": course.admission, "new_deaths": course.death}
        for measure, time in events.items():
            self.daily[measure].update([int(time)] if time < math.inf else [])


def shut_by(calendar, date):
    """The settings that a calendar shuts on a date. Weekends are each family's own."""

    def is_among(spans):
        return any(span[0] <= date <= span[1] if isinstance(span, list) else span == date for span in spans)

    if not calendar:
        return ()
    if is_among(calendar["holidays"]):
        return ("school", "work")
    return () if is_among(calendar["terms"]) and not is_among(calendar["school_breaks"]) else ("school",)


def level_on(curve, day):
    """A number, or `steps` or a `ramp` by day number."""
    if not isinstance(curve, dict):
        return curve
    if "steps" in curve:
        return [0, *(value for first_day, value in curve["steps"] if first_day <= day)][-1]
    (first_day, first), (last_day, last) = curve["ramp"]
    return first + (last - first) * min(max((day - first_day) / (last_day - first_day), 0), 1)


def is_covered(person, group):
    """Whether someone is of a group's `ages`, and lives in one of its `counties`."""
    youngest, oldest = [*group.get("ages", [0]), math.inf][:2]
    return youngest <= person.age <= oldest and person.county in group.get("counties", [person.county])


def share_for(person, shares, day):
    """One share for everyone, or a list of groups by age."""
    if not isinstance(shares, list):
        return level_on(shares, day)
    return sum(level_on(group["share"], day) for group in shares if is_covered(person, group))
