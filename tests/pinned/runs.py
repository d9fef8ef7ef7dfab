"""The runs that are pinned: each model, plain and with each group of features, and one study of each kind.

They use the public interface alone, so that they run on any release, however its code is arranged.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import abm

INPUTS = Path(__file__).with_name("inputs")
START = dt.date(2020, 11, 2)  # a Monday, with Veterans Day and Thanksgiving to come

AGENT_PRESETS = ("fred", "georgia", "georgia-as-run", "influenza", "covid", "seasonal-flu", "measles")
COMPARTMENTAL_PRESETS = ("minnesota", "colorado", "mgh")

TESTS = {
    "pcr": {"sensitivity": 0.9, "specificity": 0.99, "result_days": 1},
    "antigen": {"sensitivity": {"ramp": [[1, 0.0], [4, 0.7], [16, 0.0]]}, "specificity": 0.995},
}
VACCINE = {"infection": 0.5, "symptoms": 0.6, "admission": 0.8, "transmission": 0.3, "delay_days": 7}
BRAKE = {
    "type": "contact_reduction",
    "level": 0.6,
    "start_when": {"measure": "infectious", "above": 900, "average_days": 3},
    "stop_when": {"measure": "infectious", "below": 700},
    "min_days": 7,
}
DISTANCING = {"type": "contact_reduction", "level": {"steps": [[10, 0.2], [30, 0.4]]}}


def interventions(**by_name):
    return {f"interventions.{name}": settings for name, settings in by_name.items()}


# Each group of features is the values that it sets, by path.
FEATURES = {
    "plain": {},
    "rules": interventions(
        schools={"type": "school_closure", "level": 0.6, "first_day": 10, "last_day": 30},
        offices={"type": "workplace_closure", "level": 0.3, "first_day": 15},
        shelter={"type": "shelter_in_place", "level": {"ramp": [[12, 0.0], [30, 0.3]]}},
        quarantine={"type": "household_quarantine", "level": 0.3, "first_day": 8},
        isolation={"type": "case_isolation", "level": 0.3, "first_day": 5},
        masks={"type": "masks", "level": 0.3, "first_day": 20},
        shielding={"type": "contact_reduction", "level": 0.4, "ages": [65], "places": ["community"]},
    ),
    "triggers": interventions(
        brake=BRAKE,
        caution={
            "type": "masks",
            "level": 0.8,
            "reacts_to": {"measure": "new_symptomatic", "per_100k": True, "half_at": 200.0, "fatigue_days": 60},
        },
    ),
    "calendar-and-seasons": {"calendar": True, "model.seasonality": {"sine": 0.3, "peak_day": 30}},
    "campaign": {
        "model.vaccines.shot": VACCINE | {"later_doses": [{"after_days": 14, "uptake": 0.8, "infection": 0.8}]},
        "interventions.shots": {
            "type": "vaccination",
            "vaccine": "shot",
            "first_day": 3,
            "doses_per_day": 800,
            "priorities": [{"ages": [65]}, {}],
            "refusal": 0.2,
        },
    },
    "immunity-and-variants": {
        "seeding.initial_immune": 0.1,
        "model.immunity_lasts": {"distribution": "gamma", "mean": 20, "shape": 3},
        "model.reinfection": {"symptoms": 0.7, "admission": 0.3, "transmission": 0.8},
        "model.variants.later": {
            "relative_transmissibility": 1.5,
            "relative_severity": 1.5,
            "immune_escape": 0.3,
            "imports_per_day": {"steps": [[15, 40], [25, 0]]},
        },
    },
    "testing-and-tracing": {"model.tests": TESTS}
    | interventions(
        clinic={"type": "testing", "test": "pcr", "level": 0.6, "tests_per_day": 300, "other_illness_per_day": 0.001},
        tracing={"type": "contact_tracing", "level": 0.8, "delay_days": 1, "quarantine_days": 7},
    ),
    "screening": {"model.tests": TESTS}
    | interventions(weekly={"type": "screening", "test": "antigen", "every_days": 7, "places": ["school"]}),
    "school-responses": {"model.vaccines.shot": {"mechanism": "all-or-nothing", "infection": 0.9}, "model.tests": TESTS}
    | interventions(
        clinic={"type": "testing", "test": "pcr", "level": 0.5},
        closure={"type": "reactive_closure", "unit": "school", "cases": 2, "within_days": 7, "for_days": 7},
        cohorts={"type": "cohorts", "groups": 2, "rotate_days": 1, "first_day": 35},
        exclusion={"type": "school_exclusion", "level": 0.4, "delay_days": 2, "for_days": 10},
        catch_up={"type": "school_vaccination", "vaccine": "shot", "level": 0.5, "delay_days": 3},
    ),
    # Three counties, between which the presets of the `places` family travel.
    "imports-and-travel": {
        "region": "DE",
        "population.people_per_agent": 100,
        "seeding.imports_per_day": {"ramp": [[0, 0.0], [20, 150.0]]},
        "seeding.introductions": [{"day": 5, "people": 1000, "ages": [18, 24], "counties": ["Sussex"]}],
        "seeding.recent": {"infections_per_day": 200, "growth_per_day": 0.05},
    },
    # The other runs have many people to an agent. This county is small enough to have one.
    "scale": {
        "region": "Traverse County, MN",
        "population.people_per_agent": 1,
        "seeding.initial_infections": 20,
        "capacity": {"beds": 4, "icu_beds": 1},
    },
    "line-list-and-splits": {
        "outputs": {"line_list": True, "split_by": "school_level", "areas": "area", "age_bands": [0, 5, 18, 65]}
    },
    "users-policy": interventions(leave={"type": f"{INPUTS / 'leave.py'}:HouseholdLeave", "first_day": 10}),
}
# A twin is slow to derive, and after that is the same code for every disease. So the three families share the groups.
TWIN_FEATURES = {
    "fred": {"plain": {}, "rules-and-triggers": FEATURES["rules"] | FEATURES["triggers"]},
    "georgia": {"plain": {}, "calendar-and-seasons": FEATURES["calendar-and-seasons"]},
    "covid": {"plain": {}, "campaign-and-variants": FEATURES["campaign"] | FEATURES["immunity-and-variants"]},
}
COMPARTMENTAL_FEATURES = {
    "plain": {},
    "rules": interventions(distancing=DISTANCING),
    "triggers": interventions(brake=BRAKE),
}


@dataclass(frozen=True)
class Run:
    """One call of `abm.run`, or of another command, with the relative error that its fractions may have."""

    preset: str
    values: dict
    command: Callable = abm.run
    tolerance: float = 1e-6

    def results(self):
        county = abm.Experiment(
            region="Kent County, DE",
            start=START,
            days=50,
            replicates=2,
            model={"preset": self.preset},
            seeding={"initial_infections": 600},
        )
        scale = {"population.people_per_agent": 30} if self.preset in AGENT_PRESETS else {}
        return self.command(county, set=scale | self.values, workers=1, progress=False)


def forecast(experiment, **options):
    return abm.forecast(experiment, as_of=START + dt.timedelta(42), **options)


FIT = {
    "data.deaths": str(INPUTS / "deaths.csv"),
    "interventions.distancing": {"type": "contact_reduction", "first_day": 10},
    "fit": {
        "method": "sobol",
        "samples": 16,
        "replicates": 1,
        "targets": [{"measure": "new_deaths", "data": "deaths", "every_days": 7}],
        "parameters": {"interventions.distancing.level": [0.0, 0.9]},
    },
}
COMPARISON = {
    "compare.models": ["mgh"],
    "scenarios": {"usual": {}, "distancing": {"interventions": {"distancing": DISTANCING}}},
}
SEARCH = {
    "interventions.shelter": {"type": "shelter_in_place", "level": 0.2, "first_day": 5},
    "optimize": {
        "minimize": "shelter_days",
        "subject_to": [{"figure": "attack_rate", "below": 0.1}],
        "parameters": {"interventions.shelter.level": [0.0, 0.9]},
        "evaluations": 10,
        "replicates": 2,
        "confirm_replicates": 4,
    },
}
# Where an optimiser stops depends on the last digits of what it is given.
OPTIMISER_TOLERANCE = 1e-3

RUNS = {
    **{f"{preset}/{group}": Run(preset, values) for preset in AGENT_PRESETS for group, values in FEATURES.items()},
    **{
        f"{preset}-twin/{group}": Run(preset, values | {"model.twin": True})
        for preset, groups in TWIN_FEATURES.items()
        for group, values in groups.items()
    },
    **{
        f"{preset}/{group}": Run(preset, values | {"days": 120})
        for preset in COMPARTMENTAL_PRESETS
        for group, values in COMPARTMENTAL_FEATURES.items()
    },
    "studies/fit": Run("covid", FIT, abm.fit),
    "studies/comparison": Run("fred", COMPARISON, abm.compare, OPTIMISER_TOLERANCE),
    "studies/search": Run("fred", SEARCH, abm.optimize, OPTIMISER_TOLERANCE),
    "studies/forecast": Run("covid", FIT | {"days": 80}, forecast),
}
