"""Three villages and a simple disease of the `places` family, on which both engines run."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.experiment._documents import overlay
from tests.reference.places import PlacesEpidemic
from tests.reference.town import Town, fixed

PARAMS = Path(__file__).parents[2] / "params"
KM_PER_DEGREE = 111.2
# Each is a county of its own. The second is a walk from the first, and the third is reached only by travel.
NORTH_KM = {"27001": 0, "27003": 5, "27005": 120}
FIRST_VILLAGE = {"counties": ["27001"]}


def state(compartment, stay, following, **keys):
    return {"compartment": compartment, "stay": stay, "next": following, **keys}


def gamma(days, shape):
    return {"distribution": "gamma", "mean": days, "shape": shape}


# It has every compartment and every distribution. Admissions and deaths are common, so there are enough to compare.
DISEASE = {
    "preset": "covid",
    "family": "places",  # so it inherits nothing
    "transmissibility": 0.1,
    "compliance_by": "household",
    "pupils_shelter": True,
    "age_bands": [0, 20, 65],
    "first_state": "latent",
    "states": {
        "latent": state("exposed", gamma(2.0, 3.0), {"early": [0.5, 0.7, 0.9], "silent": "rest"}),
        "silent": state("infectious", {"distribution": "exponential", "mean": 3.0}, {"well": 1.0}, infectivity=0.6),
        "early": state("infectious", fixed(1.3), {"fever": 1.0}, infectivity=1.2),
        "fever": state(
            "infectious",
            {"distribution": "weibull", "mean": 3.0, "shape": 2.0},
            {"fatal": [0.05, 0.1, 0.15], "ward": [0.1, 0.15, 0.2], "cough": "rest"},
            infectivity=1.0,
            symptomatic=True,
            withdrawal=[0.5, 0.2, 0.4],
        ),
        "cough": state(
            "ill", {"distribution": "lognormal", "median": 2.0, "log_sd": 0.6}, {"well": 1.0}, symptomatic=True
        ),
        "fatal": state("ill", fixed(1.5), {"dying": 0.5, "dead": "rest"}, symptomatic=True),
        "ward": state("hospitalized", gamma(3.0, 2.0), {"intensive_care": 0.3, "dead": 0.1, "well": "rest"}),
        "intensive_care": state("icu", gamma(4.0, 2.0), {"well": 1.0}),
        "dying": state("icu", fixed(2.0), {"dead": 1.0}),
        "well": {"compartment": "recovered"},
        "dead": {"compartment": "dead"},
    },
    "contacts": {
        "household": 1.0,
        "classroom": 2.5,
        "school": 1.5,
        "office": 1.5,
        "workplace": 1.0,
        "care_home": 4.0,
        "group_quarters": 2.0,
        "neighbourhood": 1.5,
        "travel": 0.3,
    },
}


def write_villages(folder, households=800):
    """About 3,000 people in RTI's layout, which gives them teachers, and group quarters of each kind with staff."""
    random = np.random.default_rng(0)

    def sites(count, **columns):
        county = random.choice(list(NORTH_KM), count, p=[0.5, 0.25, 0.25])
        latitude = [45 + NORTH_KM[code] / KM_PER_DEGREE for code in county]
        place = {"stcotrbg": [f"{code}0001001" for code in county], "latitude": latitude, "longitude": -93.0}
        return pd.DataFrame({"sp_id": range(1, count + 1), **place, **columns})

    tables = {"households": sites(households), "schools": sites(16), "workplaces": sites(68)}
    tables["gq"] = sites(16, gq_type=list("NNNNPCCM" * 2))

    household = np.repeat(np.arange(households), random.integers(1, 6, households))
    is_child = pd.Series(household).groupby(household).cumcount().to_numpy() >= 2
    age = np.where(is_child, random.integers(6, 10, len(household)), random.integers(20, 80, len(household)))
    people = pd.DataFrame({"sp_hh_id": household + 1, "age": age, "school_id": "X", "work_id": "X"}, dtype=object)

    def place_in_own_village(members, column, places, weights):
        homes = tables["households"]["stcotrbg"].to_numpy()[household]
        for village, local in places.assign(weight=weights).groupby("stcotrbg"):
            chosen = members & (homes == village)
            people.loc[chosen, column] = random.choice(local.sp_id, chosen.sum(), p=local.weight / local.weight.sum())

    place_in_own_village(is_child, "school_id", tables["schools"], 1)
    # Most workplaces are of a size to become a school's or a facility's staff, and a few have several offices.
    place_in_own_village(~is_child & (age < 65), "work_id", tables["workplaces"], [12] * 6 + [1] * 62)

    facility = np.repeat(tables["gq"].sp_id, 35)
    is_old = np.repeat(tables["gq"].gq_type == "N", 35)
    resident_age = np.where(is_old, random.integers(70, 95, len(facility)), random.integers(20, 30, len(facility)))
    tables |= {"people": people, "gq_people": pd.DataFrame({"sp_gq_id": facility, "age": resident_age})}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.txt", index=False)
    return abm.build_population(rti=folder, out=folder / "population")


class Villages(Town):
    """A Town for the `places` family. A `model.preset` in the keys stands in for the simple disease."""

    # Many first cases and few days, as a plain replicate is slow and a fault shows best before the peak.
    family, disease, days, initial_infections = PlacesEpidemic, DISEASE, 16, 300

    def __init__(self, population):
        super().__init__(population.folder)
        people, kinds = population.people, pd.read_parquet(population.folder / "workplaces.parquet")["kind"]
        is_facility = kinds.isin(["nursing_home", "prison", "college", "military"])
        for resident, area, in_group_quarters in zip(self._residents, people.area, people.group_quarters, strict=True):
            workplace = resident["places"].get("workplace")
            resident.update(county=area[:5], north_km=NORTH_KM[area[:5]], is_resident=bool(in_group_quarters))
            if workplace is not None and is_facility[workplace]:
                resident["facility"] = kinds[workplace]

    def all_keys(self, keys):
        return overlay(self._base | {"model": {}} if "preset" in keys.get("model", {}) else self._base, keys)

    def plain_keys(self, keys):
        """With a preset's values written out, and the transmissibility that the fast engine finds for its R0."""
        keys = self.all_keys(keys)
        if "family" in keys["model"]:
            return keys
        preset = tomllib.loads((PARAMS / f"{keys['model']['preset']}.toml").read_text("utf-8"))
        run = abm.run(abm.Experiment(**keys), set={"replicates": 1}, progress=False)
        solved = {"transmissibility": run.provenance["details"]["baseline"]["coefficients"]["transmissibility"]}
        return overlay(preset["defaults"] | {"model": preset | solved}, keys)

    def index_cases(self, keys, count):
        """The number whom each of so many index cases infects in the plain engine, with no seasons or holidays."""
        keys = self.plain_keys(keys)
        keys |= {"model": keys["model"] | {"seasonality": 1}, "calendar": None}
        epidemic = self.family(self._residents, keys, [], 0)
        return [epidemic.people_infected_by_an_index_case() for _ in range(count)]
