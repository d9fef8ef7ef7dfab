"""Measures that are aimed at cases and schools, for the plain engine, from docs/measures.md and docs/measles.md.

They serve a run that starts on a Monday and has no calendar.
"""

from collections import defaultdict

from tests.reference.engine import OUTSIDE, is_covered, level_on
from tests.reference.interventions import Intervention

SETTING_OF_UNIT = {"classroom": "school", "school": "school", "office": "work", "workplace": "work"}


def is_weekday(day):
    return day % 7 < 5


class Laboratory:
    """One for each epidemic, shared by its interventions."""

    def __init__(self, epidemic):
        self.epidemic, self.positive_on, self.isolations = epidemic, defaultdict(set), defaultdict(list)
        self.diagnosed, self.diagnosed_on = set(), defaultdict(set)

    @classmethod
    def of(cls, epidemic):
        """With today's results delivered."""
        laboratory = vars(epidemic).setdefault("laboratory", cls(epidemic))
        laboratory.deliver()
        return laboratory

    def deliver(self):
        for person, days in self.isolations.pop(self.epidemic.day, ()):
            self.epidemic.keep_home(person, days)

    def test(self, person, keys, *, complies=True, waits=False):
        epidemic, day = self.epidemic, self.epidemic.day
        test = epidemic.model["tests"][keys["test"]]
        if not person.is_alive(day):
            return
        epidemic.count("new_tests")
        wait, sensitivity = test.get("result_days", 0), test["sensitivity"]
        if isinstance(sensitivity, dict):
            chance = level_on(sensitivity, day - person.infection.day) if person.infection else 0
        else:
            chance = sensitivity * person.is_infectious(day)
        if waits and complies:
            epidemic.keep_home(person, wait)
        if epidemic.random.random() < max(chance, 1 - test.get("specificity", 1)):
            epidemic.daily["new_positives"][day + wait] += 1
            self.positive_on[day + max(wait, 1)].add(person)
            if (person, person.infection) not in self.diagnosed:  # the first since they were last infected
                self.diagnosed.add((person, person.infection))
                self.diagnosed_on[day + max(wait, 1)].add(person)
                epidemic.daily["new_diagnoses"][day + wait] += 1
            self.isolations[day + wait].append((person, keys.get("isolate_days", 10) * complies))
            self.deliver()


class Measure(Intervention):
    def __init__(self, keys):
        super().__init__(keys)
        self.waiting = defaultdict(list)  # by the day on which their turn comes

    def found(self, epidemic, by):
        if self.keys.get("found_by", by) == "symptoms":
            return epidemic.had_yesterday("onset")
        diagnosed = Laboratory.of(epidemic).diagnosed_on[epidemic.day]
        return [person for person in epidemic.people if person in diagnosed]

    def within(self, limit, epidemic, people):
        return epidemic.random.sample(people, min(len(people), self.keys.get(limit, len(people))))

    def obeys(self, epidemic, person):
        return epidemic.fixed_draw(type(self), "obeys", person) < self.keys.get("compliance", 1)


class Testing(Measure):
    __test__ = False

    def each_morning(self, epidemic):
        keys, laboratory, ill = self.keys, Laboratory.of(epidemic), set(epidemic.had_yesterday("onset"))
        for person in epidemic.people:
            feels_ill = person in ill or epidemic.random.random() < keys.get("other_illness_per_day", 0)
            if feels_ill and self.complies(epidemic, person):
                self.waiting[epidemic.day + keys.get("delay_days", 0)].append(person)
        for person in self.within("tests_per_day", epidemic, self.waiting[epidemic.day]):
            laboratory.test(person, keys, complies=self.obeys(epidemic, person), waits=keys.get("wait_at_home"))


class Screening(Measure):
    turn = None

    def each_morning(self, epidemic):
        day, every, laboratory = epidemic.day, self.keys["every_days"], Laboratory.of(epidemic)
        (place,) = self.keys["places"]
        if self.turn is None:
            kind = {"school": "school", "work": "office"}[place]
            members = [one for one in epidemic.people if kind in one.places and self.complies(epidemic, one)]
            self.turn = {person: day + epidemic.random.randrange(every) for person in members}
        for person in laboratory.positive_on[day] & self.turn.keys():
            self.turn[person] = max(self.turn[person], day + self.keys.get("isolate_days", 10))
        present = [one for one, turn in self.turn.items() if turn <= day and one.away_until[place] <= day]
        for person in self.within("tests_per_day", epidemic, present if is_weekday(day) else []):
            laboratory.test(person, self.keys, complies=self.obeys(epidemic, person))
            while self.turn[person] <= day:
                self.turn[person] += every


class ContactTracing(Measure):
    def __init__(self, keys):
        super().__init__(keys)
        self.quarantined, self.to_test, self.untested_until = defaultdict(set), defaultdict(dict), {}

    def each_morning(self, epidemic):
        keys, day = self.keys, epidemic.day
        for case in self.found(epidemic, "tests"):
            if epidemic.fixed_draw("interview", case) < self.level:
                self.waiting[day + keys.get("delay_days", 0)].append(case)
                if keys.get("found_by") == "symptoms" and self.obeys(epidemic, case):
                    epidemic.keep_home(case, keys.get("isolate_days", 10), self.settings)
        cases = self.within("cases_per_day", epidemic, self.waiting[day])
        epidemic.count("new_cases_traced", len(cases))
        test_days = keys.get("test_on_days", [0]) if "test" in keys else []
        days_at_home = test_days[0] if test_days else keys.get("quarantine_days", 14)
        for person in self._contacts(epidemic, cases):
            epidemic.keep_home(person, days_at_home, self.settings)
            self.quarantined[person].update(range(day, day + days_at_home))
            for later in test_days:
                due = self.to_test[day + later]
                due[person] = due.get(person) or later == test_days[0]
        laboratory = Laboratory.of(epidemic)
        self.untested_until |= dict.fromkeys(laboratory.diagnosed_on[day], day + keys.get("isolate_days", 10))
        for person, is_first in self.to_test[day].items():
            if self.untested_until.get(person, 0) <= day:
                laboratory.test(person, keys, waits=is_first)

    def _contacts(self, epidemic, cases):
        day, delay, reached = epidemic.day, self.keys.get("delay_days", 0), []
        days_asked_about = range(day - delay - self.keys.get("look_back_days", 5), day - delay)
        for setting, kind in (("household", "household"), ("school", "classroom"), ("work", "office")):
            for case in cases:
                if setting not in OUTSIDE or not self.quarantined[case].issuperset(days_asked_about):
                    share = self.keys.get("reach", {}).get(setting, 1)
                    met = epidemic.sharing(case, kind)
                    reached += [one for one in met if epidemic.fixed_draw("reached", setting, day, one) < share]
        return [
            person
            for person in dict.fromkeys(reached)
            if person not in cases and is_covered(person, self.keys) and self.obeys(epidemic, person)
            if not (self.keys.get("unvaccinated_only") and person in epidemic.immunity.courses)
        ]


class ReactiveClosure(Measure):
    def __init__(self, keys):
        super().__init__(keys)
        self.seen, self.reopens = defaultdict(dict), defaultdict(int)

    def each_morning(self, epidemic):
        keys, day, unit = self.keys, epidemic.day, self.keys["unit"]
        for case in self.found(epidemic, "symptoms"):
            place = case.places.get(unit)
            if place is not None and day >= self.reopens[place] and self.complies(epidemic, case, unit):
                self.seen[place][case] = day
                if sum(day - earlier < keys["within_days"] for earlier in self.seen[place].values()) >= keys["cases"]:
                    self.waiting[day + keys.get("delay_days", 0)].append(case)
                    self.seen[place], self.reopens[place] = {}, day + keys.get("delay_days", 0) + keys["for_days"]
        for case in self.waiting[day]:
            for person in epidemic.sharing(case, unit):
                epidemic.keep_home(person, keys["for_days"], [SETTING_OF_UNIT[unit]])


class Cohorts(Intervention):
    settings = ("school",)

    def stops(self, epidemic, *pair):
        groups, school_days = self.keys["groups"], sum(map(is_weekday, range(epidemic.day)))
        in_today = school_days // self.keys["rotate_days"] % groups
        return any(
            int(epidemic.fixed_draw("cohort", person.places["household"]) * groups) != in_today
            for person in pair
            if person.is_pupil and self.complies(epidemic, person, "school")
        )


class SchoolResponse(Measure):
    def unvaccinated_to_reach(self, epidemic, cases):
        """The unvaccinated of the schools whose turn has come, once these cases' schools are in the queue."""
        schools = [case.places["school"] for case in cases if "school" in case.places]
        self.waiting[epidemic.day + self.keys.get("delay_days", 0)] += schools
        members = [
            one for school in dict.fromkeys(self.waiting[epidemic.day]) for one in epidemic.members["school", school]
        ]
        return [person for person in members if person not in epidemic.immunity.courses]


class SchoolExclusion(SchoolResponse):
    settings = ("school",)

    def __init__(self, keys):
        super().__init__(keys)
        self.excluded = defaultdict(set)  # each person's days

    def each_morning(self, epidemic):
        day, days = epidemic.day, self.keys.get("for_days", 21)
        lately = range(day - self.keys.get("look_back_days", 5), day + 1)
        cases = [case for case in self.found(epidemic, "symptoms") if not self.excluded[case].issuperset(lately)]
        for person in self.unvaccinated_to_reach(epidemic, cases):
            if self.complies(epidemic, person, "household"):
                epidemic.keep_home(person, days, self.settings)
                self.excluded[person].update(range(day, day + days))


class SchoolVaccination(SchoolResponse):
    def __init__(self, keys):
        super().__init__(keys)
        self.offered = set()  # the schools

    def each_morning(self, epidemic):
        cases = [case for case in self.found(epidemic, "symptoms") if case.places.get("school") not in self.offered]
        self.offered.update(case.places.get("school") for case in cases)
        for member in self.unvaccinated_to_reach(epidemic, cases):
            for person in epidemic.sharing(member, "household") if self.keys.get("households") else [member]:
                if self.complies(epidemic, person, "household") and person.is_alive(epidemic.day):
                    epidemic.vaccinate(person, self.keys["vaccine"])


class DaysAtHome(Intervention):
    """Not a measure: named so as to come last, it counts those whom the others keep at home."""

    def each_morning(self, epidemic):
        at_home = [person for person in epidemic.people if person.away_until["community"] > epidemic.day]
        epidemic.count("people_kept_home", sum(person.is_alive(epidemic.day) for person in at_home))


TYPES = {
    "testing": Testing,
    "screening": Screening,
    "contact_tracing": ContactTracing,
    "reactive_closure": ReactiveClosure,
    "cohorts": Cohorts,
    "school_exclusion": SchoolExclusion,
    "school_vaccination": SchoolVaccination,
}
