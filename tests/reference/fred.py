"""The `fred` family in the plain engine, from docs/models/fred.md.

It serves a town on one spot, with periods of fixed length and no preference by age.
"""

import math

from tests.reference.engine import Epidemic, Infection

# Each kind of place, in the order of the day, and the setting under which its infections are counted.
SETTING_OF = {
    "household": "household",
    "neighbourhood": "community",
    "school": "school",
    "classroom": "school",
    "workplace": "work",
    "office": "work",
}


class FredEpidemic(Epidemic):
    """Time goes in whole days, and each day visits the kinds of place in turn."""

    def _spread(self):
        cases = [person for person in self.people if person.is_infectious(self.day)]
        self.random.shuffle(cases)
        for kind, setting in SETTING_OF.items():
            for case in cases:
                for contact in self._contacts(case, kind):
                    self._expose(case, contact, setting)

    def _contacts(self, case, kind):
        """Those whom a case would infect today in one kind of place, if nothing stood in the way."""
        if kind not in case.places:
            return []
        rates, members, is_weekend = self.model["contacts"], self.sharing(case, kind), self.is_weekend
        rate = rates[kind] * case.infection.infectivity * self.season
        if kind == "household":
            return [member for member in members if member is not case and self.random.random() < rate]
        if len(members) == 1 or (case.infection.stays_home and case.has_symptoms(self.day)):
            return []
        if is_weekend:
            rate *= rates["weekend_neighbourhood"] if kind == "neighbourhood" else 0
        contacts, number = [], int(rate + self.random.random())
        while len(contacts) < number:
            if (member := self.random.choice(members)) is not case:
                contacts.append(member)
        return contacts

    def _course(self, person, variant, risk):
        model, periods, chance = self.model, self.model["periods"], self.random.random
        onset = self.day + periods["incubation"]["mean"]
        first = onset - periods["infectious_before_onset"]
        until = first + round(periods["infectious"]["mean"]) + 1  # "rounded, plus 1", as the preset says
        course = Infection(variant, self.day, model["transmissibility"] * risk["transmission"], first, until, until)
        if chance() >= self.at_age(model["p_symptomatic"], person) * risk["symptoms"]:
            course.infectivity *= model["asymptomatic_infectivity"]
            return course
        course.onset, course.stays_home = onset, chance() < model["stay_home"]
        course.symptoms_until = onset + periods["symptomatic"]["mean"]
        course.until = max(until, course.symptoms_until)
        # Risks are per infection, and these two chances are per symptomatic case.
        if chance() < self.at_age(model["hospital"]["p_hospital"], person) * risk["admission"] / risk["symptoms"]:
            course.admission = onset + model["hospital"]["onset_to_admission"]["mean"]
        if chance() < self.at_age(model["case_fatality"], person) * risk["death"] / risk["symptoms"]:
            course.death, course.until = course.symptoms_until - 1, math.inf  # on the last day of symptoms
        return course
