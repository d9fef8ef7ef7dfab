"""What earlier infections and vaccines do, for the plain engine. Everything about a person is drawn once and kept."""

import math
from dataclasses import dataclass

NESTED_OUTCOMES = ("infection", "symptoms", "admission", "death")


@dataclass
class Recovery:
    variant: str
    day: float
    immune_until: float
    escaped_by: set  # the variants that can infect them all the same


@dataclass
class Course:
    doses: list  # (the day it takes effect, its table), in order
    response: float  # an all-or-nothing vaccine protects them while its efficacy is above this


class Immunity:
    def __init__(self, model, random):
        self.model, self.random = model, random
        self.variants = {"original": {}} | model.get("variants", {})
        self.recoveries, self.courses = {}, {}

    def recover(self, person, variant, day):
        """Note the day on which an infection ends, which may be ahead."""
        lasts = self.model.get("immunity_lasts")
        days = math.inf if lasts is None else lasts["mean"]
        if lasts and lasts["distribution"] == "exponential":
            days = max(1, round(self.random.expovariate(1 / days)))
        others = [name for name in self.variants if name != variant]
        escaped_by = {name for name in others if self.random.random() < self.variants[name].get("immune_escape", 0)}
        self.recoveries[person] = Recovery(variant, day, day + days, escaped_by)

    def not_susceptible(self, day):
        return sum(day < recovery.immune_until for recovery in self.recoveries.values())

    def has_started(self, person, vaccine):
        return vaccine in self.courses.get(person, ())

    def start_course(self, person, name, day, before_the_run):
        """Returns the day of each dose that they will take, or none if they have already started."""
        if self.has_started(person, name):
            return []
        vaccine = self.model["vaccines"][name]
        delay = vaccine.get("delay_days", 0)
        days, doses = [day], [(day if before_the_run else day + delay, vaccine)]
        for dose in vaccine.get("later_doses", ()):
            if self.random.random() >= dose.get("uptake", 1):
                break
            days.append(days[-1] + dose["after_days"])
            doses.append((days[-1] + delay, doses[-1][1] | dose))  # what it does not state stays as it was
        self.courses.setdefault(person, {})[name] = Course(doses, self.random.random())
        return days

    def lets_in(self, person, variant, day):
        """Whether an infectious contact infects them."""
        recovery = self.recoveries.get(person)
        if recovery and day < recovery.immune_until and not (day > recovery.day and variant in recovery.escaped_by):
            return False
        return self.random.random() < self._vaccinated_risk(person, variant, day, "infection")

    def risks_once_infected(self, person, variant, day):
        """Of each outcome, relative to an unvaccinated person's first infection with the original strain."""
        severity = self.variants[variant].get("relative_severity", 1)
        strength = self.variants[variant].get("relative_transmissibility", 1)
        risks = {"symptoms": 1, "admission": severity, "death": severity, "transmission": strength}
        for outcome in risks:
            if person in self.recoveries:
                risks[outcome] *= self._risk_in_a_repeat(outcome)
            risks[outcome] *= self._vaccinated_risk(person, variant, day, outcome)
            if outcome != "transmission":  # a trial's efficacy includes the infections that never happened
                risks[outcome] /= self._vaccinated_risk(person, variant, day, "infection")
        return risks

    def _risk_in_a_repeat(self, outcome):
        """One that is not given is that of the next milder outcome."""
        given = self.model.get("reinfection", {})
        return [1, *(given[name] for name in _with_milder(outcome) if name in given)][-1]

    def _vaccinated_risk(self, person, variant, day, outcome):
        best = 0
        for course in self.courses.get(person, {}).values():
            if in_effect := [dose for dose in course.doses if dose[0] <= day]:
                since, dose = in_effect[-1]
                efficacy = self._efficacy(dose, person.age, variant, outcome) * _left(dose.get("lasts"), day - since)
                if dose.get("mechanism") == "all-or-nothing" and outcome != "transmission":
                    efficacy = course.response < efficacy
                best = max(best, efficacy)
        return 1 - best

    def _efficacy(self, dose, age, variant, outcome):
        """Whoever is saved from one of the nested outcomes is saved from those after it."""
        stated, escape = dose.get("variants", {}).get(variant, {}), self.variants[variant].get("immune_escape", 0)
        return max(
            _at_age(stated[name], age) if name in stated else _at_age(dose.get(name, 0), age) * (1 - escape)
            for name in _with_milder(outcome)
        )


def _with_milder(outcome):
    return NESTED_OUTCOMES[: NESTED_OUTCOMES.index(outcome) + 1] if outcome in NESTED_OUTCOMES else [outcome]


def _at_age(efficacy, age):
    return [share for first_age, share in efficacy if first_age <= age][-1] if isinstance(efficacy, list) else efficacy


def _left(lasts, days):
    """The share of a dose's protection that is left."""
    if lasts is None:
        return 1
    return math.exp(-days / lasts["mean"]) if lasts["distribution"] == "exponential" else days < lasts["mean"]
