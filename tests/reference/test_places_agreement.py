"""The `places` family in the fast engine against the plain one.

Each case comes with a near miss, which the same comparison must reject.
"""

import datetime as dt

import numpy as np
import pytest

from tests.helpers import MONDAY
from tests.reference import interventions, measures
from tests.reference.keys import CALENDAR, YOUNG, campaign, exponential, model, order, vaccine
from tests.reference.town import TOLERANCE, fixed
from tests.reference.villages import DISEASE, FIRST_VILLAGE, gamma

FRIDAY = MONDAY + dt.timedelta(4)


def states(**changes):
    return model(states=changes)


def contacts(**keys):
    return model(contacts=keys)


def only(**keys):
    """With no contacts but these, so that nothing else hides a fault in them."""
    return contacts(**dict.fromkeys(DISEASE["contacts"], 0.0) | keys)


COURSES = {
    "the shape of a stay": ({}, states(latent={"stay": gamma(2.0, 0.3)})),
    "a latent period of hours": (
        states(latent={"stay": fixed(0.3)}) | {"days": 8},
        states(latent={"stay": fixed(0.7)}),
    ),
    "withdrawal": (states(early={"withdrawal": [0.9, 0.6, 0.2]}), states(early={"withdrawal": [0.1, 0.6, 0.9]})),
    "susceptibility": (model(susceptibility=[0.4, 1.0, 0.7]), model(susceptibility=[0.7, 1.0, 0.4])),
    "superspreading": (model(dispersion=0.2), model(dispersion=1.0)),
    "severity by day of infection": (
        model(admission_multiplier={"ramp": [[0, 2.5], [8, 0.5]]}, fatality_multiplier={"steps": [[0, 0.3], [4, 2.0]]}),
        model(fatality_multiplier={"steps": [[0, 2.0]]}),
    ),
    "frailty": (model(care_home_frailty=3.5), model(care_home_frailty=1.0)),
}
FROM_ONE_VILLAGE = {"seeding": {"initial_infections": 0, "introductions": [{"people": 200, **FIRST_VILLAGE}]}}
CONTACTS = {
    "households": (only(household=3.0, household_size_power=0.7), contacts(household_size_power=0.2)),
    "schools": (only(classroom=7.0, school=1.0, weekend={"school": 0.3}), contacts(weekend={"school": 1.0})),
    "workplaces": (only(office=1.0, workplace=6.0, weekend={"work": 0.2}), contacts(weekend={"work": 1.0})),
    "group quarters": (only(care_home=6.0, group_quarters=2.0), contacts(care_home=2.0, group_quarters=6.0)),
    "neighbourhoods": (
        only(neighbourhood=12.0, neighbourhood_by_age=[1.0, 0.7, 0.4], neighbourhood_age_decay=0.02) | FROM_ONE_VILLAGE,
        contacts(neighbourhood_by_age=[0.7, 1.0, 0.4]),
    ),
    "travel": (
        only(travel=5.0, travel_km=60.0, neighbourhood_by_age=[1.0, 0.7, 0.4]) | FROM_ONE_VILLAGE,
        contacts(travel_km=200.0),
    ),
    "even mixing": (model(evenly_mixed=True, transmissibility=0.5), model(transmissibility=0.4)),
    "days of the week": (
        contacts(weekend={"community": 4.0, "work": 0.2}) | {"start": FRIDAY, "days": 10},
        {"start": MONDAY},
    ),
    "calendar": (contacts(weekend={"work": 0.5}) | {"calendar": CALENDAR}, {"calendar": {"holidays": []}}),
}
RULES = {
    "school_closure": (order("school_closure", level=0.75, first_day=3, last_day=10), order(level=0.0)),
    "workplace_closure": (order("workplace_closure", level=0.8), order(level=0.2)),
    "shelter_in_place": (order("shelter_in_place", level=0.5), model(pupils_shelter=False)),
    "household_quarantine": (
        order("household_quarantine", level=0.9) | model(compliance_by="person"),
        order(type="case_isolation"),
    ),
    "case_isolation": (order("case_isolation", places=["household", "community", "school"]), order(level=0.3)),
    "masks": (order("masks", level=0.7, efficacy=0.7, **FIRST_VILLAGE), order(efficacy=0.3)),
    "trigger": (
        order("contact_reduction", level=0.8, start_when={"measure": "hospitalized", "above": 10}, **YOUNG),
        order(start_when={"above": 60}),
    ),
}
GRADED = {"infection": 0.2, "symptoms": 0.4, "admission": 0.6, "death": 0.9, "transmission": 0.3}
IMMUNITY = {
    "every efficacy": (campaign(GRADED, level=0.8), vaccine(symptoms=0.2, admission=0.2, death=0.2)),
    "waning, with milder repeats": (
        model(immunity_lasts=exponential(4), reinfection={"symptoms": 0.5, "admission": 0.3, "transmission": 0.7})
        | {"seeding": {"initial_immune": 0.6}},
        model(reinfection={"symptoms": 0.9}),
    ),
    "variant": (
        model(variants={"new": {"relative_transmissibility": 1.5, "relative_severity": 2.0, "immune_escape": 0.6}})
        | {"seeding": {"initial_immune": 0.6, "introductions": [{"variant": "new", "day": 1, "people": 150}]}},
        model(variants={"new": {"relative_severity": 1.0}}),
    ),
}
ROUTINE = {"routine": {"type": "vaccination", "vaccine": "mmr", "level": 0.6}}
PRESETS = {
    "covid": (model(preset="covid"), model(r0=2.0)),
    "seasonal-flu": (
        model(preset="seasonal-flu") | order("vaccination", vaccine="flu", level=0.5) | {"calendar": CALENDAR},
        model(seasonality={"sine": 0.2, "peak_day": dt.date(2020, 7, 15)}),
    ),
    "measles": (
        model(preset="measles") | {"interventions": ROUTINE, "days": 32, "seeding": {"initial_infections": 100}},
        model(r0=8.0),
    ),
}
CASES = COURSES | CONTACTS | RULES | IMMUNITY | PRESETS


@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree(villages, name):
    villages.assert_engines_agree(*CASES[name])


SHOT = {"shot": {"mechanism": "all-or-nothing", "infection": 0.9, "delay_days": 1}}
MEASURES = {
    "testing": (
        order("testing", test="pcr", level=0.8) | model(tests={"pcr": {"sensitivity": 0.9, "result_days": 1}}),
        model(tests={"pcr": {"result_days": 4}}),
    ),
    "school_exclusion": (
        order("school_exclusion", level=0.6, delay_days=1) | model(vaccines=SHOT),
        order(delay_days=6),
    ),
    "school_vaccination": (
        order("school_vaccination", vaccine="shot", level=0.6, households=True) | model(vaccines=SHOT),
        order(households=False),
    ),
}


@pytest.mark.parametrize("name", MEASURES)
def test_the_engines_agree_on_measures(villages, name):
    villages.assert_engines_agree(*MEASURES[name], types=interventions.TYPES | measures.TYPES)


@pytest.mark.parametrize("preset", PRESETS)
def test_plain_index_cases_infect_the_presets_r0(villages, preset):
    keys = villages.plain_keys(model(preset=preset))
    infected, r0 = villages.index_cases(keys, 8000), keys["model"]["r0"]
    allowed = TOLERANCE * np.std(infected, ddof=1) / np.sqrt(len(infected)) + 0.03 * r0  # the manual's 3%
    assert abs(np.mean(infected) - r0) < allowed < abs(np.mean(infected) - 1.2 * r0)
