"""Does `abm optimize` find the best policy, and are Sobol's indices right? Name studies to run only those."""

import sys
import time

import numpy as np
import pandas as pd

import abm
from abm.experiment import sobol_points
from abm.results._sweeps import Expansion
from experiments.validation.common import print_table

LEVEL = "interventions.shelter.level"
DATES = {"interventions.shelter.first_day": [0, 100], "interventions.shelter.last_day": [30, 364]}
FRESH = {"seed": 2024, "replicates": 500}  # no search has seen this seed


def county(order: dict, parameters: dict) -> abm.Experiment:
    """The shipped county and its limit, with another order to search over."""
    keys = {key: value for key, value in abm.Experiment.load("icu-thresholds").to_dict().items() if key != "scenarios"}
    keys["optimize"]["parameters"] = parameters
    return abm.Experiment(**keys, interventions={"shelter": {"type": "shelter_in_place", **order}})


def searched(name: str, experiment: abm.Experiment) -> dict:
    """Search, print how the chosen policy does on another seed, and return its values."""
    started, cpu_started = time.perf_counter(), time.process_time()
    results = abm.optimize(experiment)
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
    search, keys = results.provenance["optimize"], experiment.to_dict()
    own = keys.pop("scenarios", {}).get(search["scenario"], {})
    chosen = abm.Experiment(**keys | own).with_values(search["values"] | FRESH)
    fresh, (limit,) = abm.run(chosen), search["subject_to"]
    runs = fresh.table("replicates")
    row = {
        "Order": name,
        "Chosen": ", ".join(f"{path.split('.', 2)[2]} {value}" for path, value in search["values"].items()),
        "Verdict": search["verdict"],
        "Within the limit": f"{(runs[limit['figure']] < limit['below']).mean():.1%}",
        "Person-days of shelter": round(runs["shelter_days"].mean()),
        "Days in force": round((fresh.daily["people_sheltering"] > 0).sum() / len(runs)),
        "Deaths": round(runs["deaths"].mean()),
        "Seconds": round(seconds),
        "CPU seconds": round(cpu_seconds),
    }
    print_table(pd.DataFrame([row]))
    return search["values"]


def one_parameter() -> None:
    """The level of a constant order, from the search and from a sweep on other random numbers."""
    experiment, step = county({}, {LEVEL: [0.0, 0.9]}), 0.01
    limit = experiment.to_dict()["optimize"]["subject_to"][0]
    found = searched("Constant, all year", experiment)[LEVEL]

    def shares(levels: np.ndarray, replicates: int) -> pd.Series:
        runs = abm.run(experiment, set=FRESH | {"replicates": replicates, "sweep.parameters": {LEVEL: levels}})
        table = runs.table("replicates")
        return (table[limit["figure"]] < limit["below"]).groupby(table[LEVEL]).mean()

    coarse = shares(np.arange(10) / 10, 20)  # says where the fine sweep must look
    centre = coarse.index[coarse >= limit["probability"]].min()
    fine = shares((centre + step * np.arange(-10, 6)).round(2), 200)
    print_table(fine.rename("share of runs within the limit").reset_index())
    print(f"Search: {found}. Sweep: {fine.index[fine >= limit['probability']].min()}, in steps of {step}.\n")


def thresholds() -> None:
    """On-and-off thresholds, against the constant order of `one_parameter` and one whose dates are searched too."""
    searched("On and off by ICU use", abm.Experiment.load("icu-thresholds"))
    dated = county({}, {LEVEL: [0.0, 0.9]} | DATES)
    mistimed(dated.with_values(searched("Constant, between the best dates", dated)))


def mistimed(chosen: abm.Experiment) -> None:
    """How often a dated order keeps to the limit if it comes some days early or late."""
    keys = chosen.to_dict()
    order, (limit,) = keys["interventions"]["shelter"], keys["optimize"]["subject_to"]
    for shift_days in (-7, -3, 3, 7):
        dates = {path: order[path.rpartition(".")[2]] + shift_days for path in DATES}
        runs = abm.run(chosen, set=FRESH | dates | {"replicates": 200}).table("replicates")
        print(f"Moved by {shift_days:+} days: {(runs[limit['figure']] < limit['below']).mean():.1%} within the limit")


def indices() -> None:
    """The largest error in any index of two standard functions, over 20 designs of each size."""
    a = np.array([0, 1, 4.5, 9, 99, 99])
    own = 1 / (3 * (1 + a) ** 2)
    whole = (1 + own).prod() - 1
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225

    def ishigami(points: np.ndarray) -> np.ndarray:
        x = (2 * points.T - 1) * np.pi
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    functions = {
        "Ishigami": (
            ishigami,
            np.array([[first, second, 0], [first + joint, second, joint]]) / (first + second + joint),
        ),
        "Sobol's g": (
            lambda points: ((np.abs(4 * points - 2) + a) / (1 + a)).prod(axis=1),
            np.array([own, own / (1 + own) * (1 + whole)]) / whole,
        ),
    }
    rows = []
    for name, (function, known) in functions.items():
        for samples in (64, 128, 256, 1024):
            designs = [sobol_points(samples, known.shape[1], seed) for seed in range(20)]
            found = [Expansion(points).indices(function(points)) for points in designs]
            errors = [np.abs(np.array(one[:2]) - known).max() for one in found]
            unexplained = np.median([one.unexplained for one in found])
            rows.append((name, samples, *np.round([np.median(errors), max(errors), unexplained], 3)))
    print_table(pd.DataFrame(rows, columns=["Function", "Points", "Median error", "Worst error", "Unexplained"]))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (indices, one_parameter, thresholds)}
    for name in sys.argv[1:] or studies:
        studies[name]()
