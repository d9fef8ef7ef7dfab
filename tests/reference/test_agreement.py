"""The `fred` family in the fast engine against the plain one.

Each case comes with a near miss, which the same comparison must reject.
"""

import pytest

import abm
from tests.reference.interventions import TYPES, Intervention
from tests.reference.keys import CALENDAR, OLD, YOUNG, campaign, exponential, model, order, vaccine
from tests.reference.town import fixed


def test_the_engines_agree_with_no_intervention(small_town):
    small_town.assert_engines_agree({}, unlike=model(transmissibility=0.85))


def test_the_engines_agree_on_a_calendar(small_town):
    small_town.assert_engines_agree({"calendar": CALENDAR}, unlike={"calendar": {"school_breaks": [], "holidays": []}})


RULES = {
    "school_closure": (order("school_closure", level=0.75, first_day=3, last_day=24), order(level=0.0)),
    "workplace_closure": (order("workplace_closure", level=0.6), order(level=0.2)),
    "shelter_in_place": (order("shelter_in_place", level=0.5), model(pupils_shelter=True)),
    "household_quarantine": (order("household_quarantine", level=0.7), order(type="case_isolation", level=0.4)),
    "case_isolation": (order("case_isolation", level=0.7), order(level=0.3)),
    "masks": (order("masks", level=0.5, efficacy=0.7, places=["household", "work"]), order(efficacy=0.35)),
    "contact_reduction": (order("contact_reduction", level={"ramp": [[0, 0.3], [20, 0.8]]}, **YOUNG), order(ages=[0])),
    "trigger": (
        order(
            "contact_reduction",
            level=0.8,
            start_when={"measure": "new_infections", "above": 60},
            stop_when={"measure": "new_infections", "below": 25},
        ),
        order(start_when={"above": 110}),
    ),
}


@pytest.mark.parametrize("name", RULES)
def test_the_engines_agree_on_each_rule(small_town, name):
    small_town.assert_engines_agree(*RULES[name])


NEW_VARIANT = {"seeding": {"introductions": [{"variant": "new", "day": 12, "people": 60, **YOUNG}]}}
MILDER = {"symptoms": 0.6, "admission": 0.3, "death": 0.2, "transmission": 0.7}
IMMUNITY = {
    "prior immunity": (
        {"seeding": {"initial_immune": [YOUNG | {"share": 0.6}, OLD | {"share": 0.2}]}},
        {"seeding": {"initial_immune": 0.22}},
    ),
    "waning": (
        model(immunity_lasts=exponential(12)) | {"seeding": {"initial_immune": 0.5}},
        model(immunity_lasts=fixed(12)),
    ),
    "milder repeats": (
        model(immunity_lasts=fixed(3), reinfection=MILDER),
        model(reinfection={"transmission": 1.0, "symptoms": 0.9}),
    ),
    "variant": (
        model(variants={"new": {"relative_transmissibility": 1.6, "relative_severity": 2.0, "immune_escape": 0.5}})
        | NEW_VARIANT,
        model(variants={"new": {"immune_escape": 0.25}}),
    ),
    "seasons": (model(seasonality={"ramp": [[0, 0.4], [30, 1.8]]}), model(seasonality=1.1)),
}


@pytest.mark.parametrize("name", IMMUNITY)
def test_the_engines_agree_on_immunity_variants_and_seasons(small_town, name):
    small_town.assert_engines_agree(*IMMUNITY[name])


GRADED = {"infection": 0.2, "symptoms": 0.5, "admission": 0.7, "death": 0.9, "transmission": 0.2}
INTENSE = {"transmissibility": 2.0}
VACCINES = {
    "leaky": (
        order("vaccination", vaccine="shot", level=0.8) | model(vaccines={"shot": {"infection": 0.5}}, **INTENSE),
        vaccine(mechanism="all-or-nothing"),
    ),
    "all-or-nothing, waning": (
        campaign({"mechanism": "all-or-nothing", **GRADED, "infection": 0.4, "lasts": exponential(25)}, level=0.9),
        vaccine(lasts=exponential(500)),
    ),
    "every efficacy": (campaign(GRADED, level=0.7), vaccine(transmission=0.0, admission=0.5, symptoms=0.3)),
    "by age, with a delay": (
        campaign({"infection": [[0, 0.9], [20, 0.4]], "delay_days": 7}, level={"ramp": [[0, 0.0], [10, 0.9]]}),
        vaccine(delay_days=1),
    ),
    "later doses": (
        campaign(
            {"infection": 0.2, "delay_days": 2, "lasts": fixed(15)}
            | {"later_doses": [{"after_days": 6, "uptake": 0.7, "infection": 0.9}, {"after_days": 14, "uptake": 0.5}]},
            coverage=[YOUNG | {"share": 0.9}, {"ages": [20], "share": 0.6}],
        ),
        vaccine(lasts=fixed(5)),
    ),
    "doses a day": (
        campaign({"infection": 0.9}, doses_per_day=80, priorities=[YOUNG, OLD, {}], refusal=0.3, first_day=2),
        order(priorities=[OLD, {"ages": [20]}, {}]),
    ),
    "triggered": (
        campaign(
            {"infection": 0.9},
            level=0.6,
            refusal=0.3,
            refusal_by="household",
            start_when={"measure": "new_admissions", "above": 3},
        ),
        order(start_when={"measure": "new_symptomatic"}),
    ),
    "escaped by a variant": (
        order("vaccination", vaccine="shot", level=0.8)
        | model(
            vaccines={"shot": {"infection": 0.9, "death": 1.0}}, variants={"new": {"immune_escape": 0.7}}, **INTENSE
        )
        | NEW_VARIANT,
        vaccine(variants={"new": {"infection": 0.55}}),
    ),
}


@pytest.mark.parametrize("name", VACCINES)
def test_the_engines_agree_on_vaccines(small_town, name):
    small_town.assert_engines_agree(*VACCINES[name])


class Leave(abm.Policy):
    days: int

    def each_day(self, today):
        today.keep_home(today.housemates(today.onsets), days=self.days)


class PlainLeave(Intervention):
    def each_morning(self, epidemic):
        for case in epidemic.had_yesterday("onset"):
            if self.complies(epidemic, case, "household"):
                for person in epidemic.sharing(case, "household"):
                    epidemic.keep_home(person, self.keys["days"])


class Ring(abm.Policy):
    def each_day(self, today):
        today.vaccinate(today.classmates(today.onsets), "shot")


class PlainRing(Intervention):
    def each_morning(self, epidemic):
        for case in epidemic.had_yesterday("onset"):
            for person in epidemic.sharing(case, "classroom"):
                if person.is_alive(epidemic.day):
                    epidemic.vaccinate(person, "shot")


POLICIES = {
    "leave": (order(Leave, days=7, level=0.8), order(days=1)),
    "ring": (order(Ring) | vaccine(infection=0.9, delay_days=1), vaccine(delay_days=8)),
}


@pytest.mark.parametrize("name", POLICIES)
def test_the_engines_agree_on_policies(small_town, name):
    small_town.assert_engines_agree(*POLICIES[name], types=TYPES | {Leave: PlainLeave, Ring: PlainRing})
