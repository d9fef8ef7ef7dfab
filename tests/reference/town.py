"""A small town and a simple disease on which both engines run, and the comparison of the two."""

import numpy as np
import pandas as pd

import abm
from abm._api.experiment import definition_of
from abm.experiment._documents import overlay
from abm.inputs import Store
from tests.helpers import MONDAY
from tests.reference.fred import FredEpidemic
from tests.reference.interventions import TYPES

FAST_REPLICATES, PLAIN_REPLICATES = 60, 8
TOLERANCE = 4  # standard errors
ROOMS_AND_PLACES = ("household", "school", "classroom", "workplace", "office")
_STORE = Store()  # so that each table of people is read once


def fixed(days, **keys):
    return {"distribution": "fixed", "mean": days, **keys}


# Infectious on days 2 to 6 after infection, ill on days 3 to 8, and perhaps admitted on day 7 or dead on day 8.
# Admissions and deaths are common, so that a small town has enough of them to compare.
DISEASE = {
    "preset": "fred",
    "transmissibility": 1.0,
    "asymptomatic_infectivity": 0.6,
    "stay_home": 0.3,
    "isolation_per_day": 0.0,
    "age_bands": [0, 20, 65],
    "p_symptomatic": [0.5, 0.7, 0.9],
    "case_fatality": [0.05, 0.1, 0.3],
    "periods": {
        "incubation": fixed(3, longest=10),
        "infectious": fixed(4, longest=10),
        "symptomatic": fixed(6, longest=10),
        "onset_to_death": fixed(6, longest=10),
        "infectious_before_onset": 1,
    },
    "contacts": {
        "household": 0.1,
        "neighbourhood": 0.16,
        "school": 0.2,
        "classroom": 0.25,
        "workplace": 0.15,
        "office": 0.2,
        "weekend_neighbourhood": 1.5,
        "weekend_workers": 0.0,
        "household_age_decay": 0.0,
        "neighbourhood_age_decay": 0.0,
    },
    "hospital": {
        "p_hospital": [0.1, 0.2, 0.4],
        "p_icu": [0.0, 0.0, 0.0],
        "onset_to_admission": fixed(4),
        "ward_stay": fixed(2),
    },
}


def write_town(path, households=1000):
    """About 2,500 people on one spot. Places are small and many, so that it matters little which of them close."""
    random = np.random.default_rng(0)
    household = np.repeat(np.arange(households), random.integers(1, 5, households))
    is_child = pd.Series(household).groupby(household).cumcount() >= 2
    age = np.where(is_child, random.integers(6, 12, len(household)), random.integers(20, 80, len(household)))
    people = pd.DataFrame({"age": age, "household": household, "latitude": 45.0, "longitude": -93.0})
    people["school"] = pd.Series(random.integers(1, 13, len(people)), dtype="Int64").where(is_child)
    people["workplace"] = pd.Series(random.integers(1, 41, len(people)), dtype="Int64").where(~is_child & (age < 65))
    people.to_csv(path, index=False)
    return path


class Town:
    """Runs one set of an experiment's keys on either engine. Each gives {measure: [replicate, day]}."""

    family, disease, days, initial_infections = FredEpidemic, DISEASE, 40, 100

    def __init__(self, path):
        self._base = {
            "population": {"path": str(path)},
            "start": MONDAY,
            "days": self.days,
            "model": self.disease,
            "seeding": {"initial_infections": self.initial_infections},
        }
        people = abm.Simulation(abm.Experiment(**self._base)).today.people
        rows = (
            pd.DataFrame({kind: people[kind] for kind in ROOMS_AND_PLACES}).assign(neighbourhood=0).to_dict("records")
        )
        self._residents = [
            {"age": age, "places": {kind: number for kind, number in row.items() if number >= 0}, "is_pupil": is_pupil}
            for age, row, is_pupil in zip(people.age.tolist(), rows, people.pupil.tolist(), strict=True)
        ]

    def fast(self, keys, replicates=FAST_REPLICATES):
        return runs_of(abm.Experiment(**self.all_keys(keys)), replicates)

    def all_keys(self, keys):
        return overlay(self._base, keys)

    def plain_keys(self, keys):
        return self.all_keys(keys)

    def plain(self, keys, replicates=PLAIN_REPLICATES, types=TYPES):
        """`types` gives the plain engine's class for each `type`."""
        keys, runs = self.plain_keys(keys), []
        for seed in range(replicates):
            interventions = [types[table["type"]](table) for _, table in sorted(keys.get("interventions", {}).items())]
            runs.append(self.family(self._residents, keys, interventions, seed).run(keys["days"]))
        measures = sorted(set().union(*runs))
        return {name: np.array([[run[name][day] for day in range(keys["days"])] for run in runs]) for name in measures}

    def assert_engines_agree(self, keys, unlike, types=TYPES):
        """`unlike` is laid over `keys` to make a slightly different experiment, which the comparison must reject."""
        plain = self.plain(keys, types=types)
        same, other = (differences(self.fast(version), plain) for version in (keys, overlay(keys, unlike)))
        assert same.abs().max() < TOLERANCE, same[same.abs() >= TOLERANCE]
        assert other.abs().max() > 2 * TOLERANCE, f"too weak a case to show a fault: {other.abs().max():.1f} errors"


def runs_of(experiment, replicates):
    """The fast engine's daily measures, with the infections of each variant, age band and area among them."""
    definition, runs = definition_of(experiment), []
    model = definition.scenario(definition.baseline, _STORE).build()
    for replicate in range(replicates):
        outcome = model.simulate(replicate)
        runs.append(outcome.daily | {"new_infections_of_original": outcome.daily["new_infections"]})
        for table in {"by_variant", "by_age", "by_area"} & outcome.breakdowns.keys():
            split = outcome.breakdowns[table]
            infections = split.values[:, :, split.measures.index("new_infections")].T
            runs[-1] |= {f"new_infections_of_{label}": row for label, row in zip(split.labels, infections, strict=True)}
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def differences(fast, plain):
    """In standard errors, for the sum of each of the plain engine's measures up to three days."""
    found = {}
    for measure, values in plain.items():
        for days in np.array([1, 2, 4]) * values.shape[1] // 4:
            ours, theirs = (runs[:, :days].sum(axis=1) for runs in (values, fast.get(measure, np.zeros_like(values))))
            # Engines that agree have one variance, and the fast one has the replicates to measure it. A count that
            # hardly varies is allowed the error of rounding to a whole person.
            error = np.sqrt(theirs.var(ddof=1) * (1 / len(ours) + 1 / len(theirs)) + 0.25)
            found[f"{measure} in {days} days"] = (theirs.mean() - ours.mean()) / error
    return pd.Series(found)
