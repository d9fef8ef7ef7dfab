"""The types of intervention for the plain engine, each from its description in docs/interventions.md.

A type overrides `stops`, to judge one contact, or `each_morning`, to act on people. Each replicate has its own
instances, so they may remember things. To add one, write a subclass and list it in TYPES.
"""

import math

from tests.reference.engine import OUTSIDE, is_covered, level_on, share_for


class Intervention:
    settings = OUTSIDE

    def __init__(self, keys):
        self.keys, self.settings = keys, keys.get("places", self.settings)
        self.is_on = "start_when" not in keys

    def is_in_force(self, epidemic):
        """Asked once each morning. A trigger starts it `above` one value of a measure and stops it `below` another."""
        start, stop, yesterday = self.keys.get("start_when"), self.keys.get("stop_when"), epidemic.day - 1
        if not self.is_on:
            self.is_on = epidemic.daily[start["measure"]][yesterday] > start["above"]
        elif stop:
            self.is_on = epidemic.daily[stop["measure"]][yesterday] >= stop["below"]
        self.level = level_on(self.keys.get("level", 1), epidemic.day)
        return self.is_on and self.keys.get("first_day", 0) <= epidemic.day <= self.keys.get("last_day", math.inf)

    def complies(self, epidemic, person, kind=None):
        """By the fixed draw of this person, or of their place of some kind."""
        unit = person if kind is None else person.places[kind]
        return is_covered(person, self.keys) and epidemic.fixed_draw(type(self), unit) < self.level

    def prevents(self, epidemic, case, contact, setting):
        return setting in self.settings and self.stops(epidemic, case, contact)

    def stops(self, epidemic, case, contact):
        return False

    def each_morning(self, epidemic):
        pass


def unit_of_compliance(epidemic):
    """The kind of place that decides whether to shelter and quarantine, or None if each person does."""
    return None if epidemic.model.get("compliance_by") == "person" else "household"


class SchoolClosure(Intervention):
    settings = ("school",)

    def stops(self, epidemic, *pair):
        return any(self.complies(epidemic, person, "school") for person in pair)


class WorkplaceClosure(Intervention):
    settings = ("work",)

    def stops(self, epidemic, *pair):
        return any(self.complies(epidemic, person, "workplace") and not person.facility for person in pair)


class ShelterInPlace(Intervention):
    def stops(self, epidemic, *pair):
        may_shelter = [one for one in pair if epidemic.model.get("pupils_shelter") or not one.is_pupil]
        return any(self.complies(epidemic, person, unit_of_compliance(epidemic)) for person in may_shelter)


class HouseholdQuarantine(Intervention):
    def stops(self, epidemic, *pair):
        complying = [person for person in pair if self.complies(epidemic, person, unit_of_compliance(epidemic))]
        return any(
            one.has_symptoms(epidemic.now) for person in complying for one in epidemic.sharing(person, "household")
        )


class CaseIsolation(Intervention):
    def stops(self, epidemic, case, contact):
        return self.complies(epidemic, case) and case.has_symptoms(epidemic.now)


class Masks(Intervention):
    def stops(self, epidemic, *pair):
        return any(self.complies(epidemic, one) and epidemic.random.random() < self.keys["efficacy"] for one in pair)


class ContactReduction(Intervention):
    def stops(self, epidemic, *pair):
        return any(is_covered(person, self.keys) for person in pair) and epidemic.random.random() < self.level


class Vaccination(Intervention):
    queue, stock = None, 0

    def each_morning(self, epidemic):
        (self._give_the_days_doses if "doses_per_day" in self.keys else self._keep_up_with_coverage)(epidemic)

    def _is_willing(self, epidemic, person):
        unit = person.places["household"] if self.keys.get("refusal_by") == "household" else person
        return is_covered(person, self.keys) and epidemic.fixed_draw("refusal", unit) >= self.keys.get("refusal", 0)

    def _keep_up_with_coverage(self, epidemic):
        if self.queue is None:
            self.queue = [person for person in epidemic.people if self._is_willing(epidemic, person)]
        waiting = []
        for person in self.queue:
            coverage = self.level * share_for(person, self.keys.get("coverage", 1), epidemic.day)
            if epidemic.fixed_draw("eagerness", person) < coverage / (1 - self.keys.get("refusal", 0)):
                epidemic.vaccinate(person, self.keys["vaccine"], before_the_run=epidemic.day == 0)
            else:
                waiting.append(person)
        self.queue = waiting

    def _give_the_days_doses(self, epidemic):
        """Later doses come out of the stock when the first is given."""
        if self.queue is None:
            willing = [person for person in epidemic.people if self._is_willing(epidemic, person)]
            epidemic.random.shuffle(willing)
            groups = self.keys.get("priorities", [{}])
            self.queue = [person for group in groups for person in willing if is_covered(person, group)]
        self.stock += self.level * level_on(self.keys["doses_per_day"], epidemic.day)
        while self.queue and self.stock >= 1:
            self.stock -= epidemic.vaccinate(self.queue.pop(0), self.keys["vaccine"])


TYPES = {
    "school_closure": SchoolClosure,
    "workplace_closure": WorkplaceClosure,
    "shelter_in_place": ShelterInPlace,
    "household_quarantine": HouseholdQuarantine,
    "case_isolation": CaseIsolation,
    "masks": Masks,
    "contact_reduction": ContactReduction,
    "vaccination": Vaccination,
}
