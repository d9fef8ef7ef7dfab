"""Whether ten times the replicates, days or rows of input take at most twelve times as long, with every feature on.

python -m experiments.benchmarks.growth [NAME ...]

A run is timed whole, report included, and also for its simulations alone, where set-up cannot hide their growth.
"""

import json
import logging
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import abm
from experiments.benchmarks.common import machine
from experiments.benchmarks.growth_tables import READERS


class TreatHouseholds(abm.Policy):
    """A user's own. Prophylaxis takes back courses that were counted, which is the costliest thing a policy can do."""

    def each_day(self, today: abm.Today) -> None:
        housemates = today.housemates(today.onsets)
        today.keep_home(housemates, days=7)
        today.vaccinate(housemates, "antiviral")


MOST_GROWTH = 12
_WAVE = {
    "start_when": {"measure": "new_infections", "above": 150, "per_100k": True, "average_days": 7},
    "stop_when": {"measure": "new_infections", "below": 100, "per_100k": True, "average_days": 7},
}
# Waning and imports keep the epidemic going, so that each year has about as many infections as the first.
EVERYTHING: dict[str, Any] = {
    "region": "DE",
    "start": "2026-09-01",
    "calendar": True,
    "population": {"people_per_agent": 25},
    "seeding": {"initial_infections": 2000, "imports_per_day": 100, "initial_immune": 0.4},
    "outputs": {"line_list": True, "split_by": "facility"},
    "model": {
        "preset": "covid",  # which has travel
        "immunity_lasts": {"distribution": "exponential", "mean": 180},
        "seasonality": {"sine": 0.15, "peak_day": "2027-01-15"},
        "variants": {"later": {"relative_transmissibility": 1.1, "immune_escape": 0.1, "imports_per_day": 25}},
        "tests": {"swab": {"sensitivity": 0.8, "specificity": 0.999, "result_days": 1}},
        "vaccines": {
            "shot": {"infection": 0.4, "delay_days": 14, "lasts": {"distribution": "exponential", "mean": 365}},
            "booster": {"infection": 0.2},
            "antiviral": {"prophylaxis": {"within_days": 3, "stops": 0.5}},
        },
    },
    "interventions": {
        "shots": {"type": "vaccination", "vaccine": "shot", "level": {"ramp": [[0, 0.2], [200, 0.5]]}},
        "boosters": {"type": "vaccination", "vaccine": "booster", "doses_per_day": 200} | _WAVE,
        "clinic": {"type": "testing", "test": "swab", "level": 0.2},
        "screening": {"type": "screening", "test": "swab", "level": 0.2, "places": ["school"]},
        "tracing": {"type": "contact_tracing", "level": 0.3, "delay_days": 2, "reach": {"community": 0.2}},
        "classes": {"type": "reactive_closure", "unit": "classroom", "cases": 3},
        "exclusion": {"type": "school_exclusion", "level": 0.2, "for_days": 5},
        "catch_up": {"type": "school_vaccination", "vaccine": "booster", "level": 0.3},
        "households": {"type": TreatHouseholds, "level": 0.1},
        "masks": {"type": "masks", "level": 0.3} | _WAVE,
        "shelter": {
            "type": "shelter_in_place",
            "level": 0.1,
            "reacts_to": {"measure": "new_admissions", "half_at": 50, "fatigue_days": 200, "by_county": True},
        },
        "closure": {
            "type": "school_closure",
            "level": 0.2,
            "start_when": {"measure": "new_infections", "above": 200, "per_100k": True, "by_county": True},
            "stop_when": {"measure": "hospitalized", "days_past_peak": 14, "average_days": 7},
        },
    },
}
RUNS = {"replicates": (10, {"days": 60}), "days": (365, {"replicates": 1})}  # N, and what stays fixed


def run_seconds(**sizes: int) -> tuple[float, float]:
    """For the whole of `abm.run`, and for its simulations."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        abm.run(abm.Experiment(**EVERYTHING, **sizes), out=folder, workers=1, progress=False)
        seconds = time.perf_counter() - started
        return seconds, json.loads(Path(folder, "run.json").read_text())["timings"]["tasks_seconds"]


def reader_seconds(prepare: Callable[[Path, int], Callable[[], object]], rows: int) -> float:
    """The shorter of two readings, as the first may import libraries."""
    with tempfile.TemporaryDirectory() as folder:
        read, seconds = prepare(Path(folder, "table.csv"), rows), []
        for _ in range(2):
            started = time.perf_counter()
            read()
            seconds.append(time.perf_counter() - started)
        return min(seconds)


def show(name: str, size: int, seconds: float, tenfold_seconds: float) -> None:
    growth = tenfold_seconds / seconds
    verdict = "" if growth <= MOST_GROWTH else ", too much"
    print(f"| {name} | {size:,} | {seconds:.3g} | {tenfold_seconds:.3g} | {growth:.1f}{verdict} |", flush=True)


def main(names: list[str]) -> None:
    logging.getLogger("abm").setLevel(logging.ERROR)
    print(machine())
    print("| What grows | N | Seconds for N | For 10 N | Growth |\n|---|---|---|---|---|")
    for name in names:
        if name in RUNS:
            size, fixed = RUNS[name]
            run_seconds(days=60, replicates=1)  # compiles, and builds the population
            wholes, simulations = zip(*(run_seconds(**fixed, **{name: own}) for own in (size, 10 * size)), strict=True)
            show(name, size, *wholes)
            show(f"{name}, simulations alone", size, *simulations)
        else:
            size, prepare = READERS[name]
            show(f"rows of {name}", size, reader_seconds(prepare, size), reader_seconds(prepare, 10 * size))


if __name__ == "__main__":
    main(sys.argv[1:] or [*RUNS, *READERS])
