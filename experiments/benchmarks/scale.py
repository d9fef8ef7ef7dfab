"""How time and memory follow infections, people and days.

With --nation, the whole United States instead, on two workers. Add --everything for vaccination, waning and travel.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from experiments.benchmarks.common import (
    MILLION,
    TEN_MILLION,
    in_new_process,
    machine,
    model_of,
    peak_bytes,
    time_in_turn,
)

# The covid preset has travel. Immunity is short, so that people are infected again within the run.
EVERYTHING = {
    "model": {
        "preset": "covid",
        "immunity_lasts": {"distribution": "gamma", "mean": 120, "shape": 4},
        "vaccines": {
            "mrna": {
                "infection": 0.5,
                "admission": 0.85,
                "delay_days": 14,
                "lasts": {"distribution": "exponential", "mean": 180},
                "later_doses": [{"after_days": 21, "uptake": 0.9, "infection": 0.8, "admission": 0.95}],
            }
        },
    },
    "interventions": {"shots": {"type": "vaccination", "vaccine": "mrna", "level": {"ramp": [[30, 0.0], [150, 0.6]]}}},
}


def growth_with_size(preset: str) -> list[float]:
    """Nanoseconds an infection at 1 and 10 million agents."""
    models = {
        MILLION: model_of(MILLION, preset),
        TEN_MILLION: model_of(TEN_MILLION, preset, seeding={"initial_infections": 1000}),
    }
    return [1e9 * seconds / infections for seconds, infections in time_in_turn(models, 7).values()]


def growth_with_infections() -> dict[str, tuple[float, float]]:
    """Outbreaks that fade are made by many seeds and little spread, so that their size hardly varies."""
    faint = {"transmissibility": 0.15}
    models = {
        "a full epidemic": model_of(MILLION, "fred"),
        "the same over 2,000 days": model_of(MILLION, "fred", days=2000),
        "1% infected": model_of(MILLION, "fred", model=faint, seeding={"initial_infections": 2000}),
        "a small outbreak": model_of(MILLION, "fred", model=faint, seeding={"initial_infections": 1050}),
    }
    return time_in_turn(models, 15)


def whole_run(region: str, settings: dict[str, Any], infections: int, workers: int) -> list[float]:
    """One replicate through `abm.run`, with its tables and report: seconds, peak bytes, agents and infections."""
    import abm

    started = time.perf_counter()
    seeding = {"initial_infections": infections}
    experiment = abm.Experiment(region=region, days=200, replicates=1, seeding=seeding, **settings)
    with tempfile.TemporaryDirectory() as folder:
        results = abm.run(experiment, out=Path(folder) / "run", workers=workers)
        infected = results.summary["infections"].item()
        agents = results.provenance["details"]["baseline"]["population"]["agents"]
    return [time.perf_counter() - started, peak_bytes(), agents, infected]


def small_outbreaks() -> list[float]:
    """Milliseconds for each further replicate through `abm.run`, with every table written, and its infections."""
    import abm

    model = {"preset": "fred", "transmissibility": 0.15}
    experiment = abm.Experiment(region=MILLION, days=200, model=model, seeding={"initial_infections": 1050})
    seconds = []
    for replicates in (1, 1, 501):
        started = time.perf_counter()
        results = abm.run(experiment, set={"replicates": replicates}, workers=1)
        seconds.append(time.perf_counter() - started)
    return [1e3 * (seconds[2] - seconds[1]) / 500, results.summary["infections"].item()]


def build_population(folder: str) -> float:
    import abm

    started = time.perf_counter()
    abm.build_population(region=TEN_MILLION, out=folder)
    return time.perf_counter() - started


def open_population(folder: str) -> float:
    from abm.population._storage import load_population

    started = time.perf_counter()
    load_population(Path(folder))
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nation", action="store_true")
    parser.add_argument("--everything", action="store_true")
    options = parser.parse_args()
    region, seeds, workers = ("US", 30_000, 2) if options.nation else (TEN_MILLION, 1000, 1)
    runs: dict[str, Any] = {"covid with vaccination, waning and travel": EVERYTHING}
    if not options.everything:
        runs = {name: {"model": {"preset": name}} for name in (["fred"] if options.nation else ["fred", "georgia"])}
    print(machine())
    with tempfile.TemporaryDirectory() as cache:
        # An empty cache, so that populations are built. A small run fills it with compiled kernels first.
        def measure(function: Callable[..., Any], *arguments: object) -> Any:
            for population in Path(cache).glob("populations/*/population.json"):
                population.unlink()
            return in_new_process(function, *arguments, ABM_CACHE=cache)

        for name, settings in runs.items():
            measure(whole_run, "WY", settings, 10, workers)
            seconds, peak, agents, infections = measure(whole_run, region, settings, seeds, workers)
            print(
                f"{region}, {name}, built and run: {agents:,} agents, {infections:,.0f} infections, "
                f"{seconds:.0f} s, {peak / 2**30:.2f} GiB, {peak / agents:.1f} bytes a person"
            )
        if options.nation or options.everything:
            return
        print(f"{TEN_MILLION} built and saved: {measure(build_population, f'{cache}/saved'):.1f} s")
        openings = [measure(open_population, f"{cache}/saved") for _ in range(7)]
        print(f"{TEN_MILLION} opened: {statistics.median(openings):.2f} s, at most {max(openings):.2f}")
    for preset in ("fred", "georgia"):
        small, large = in_new_process(growth_with_size, preset)
        print(
            f"{preset}: {small:.0f} ns an infection at 1 million, {large:.0f} at 10 million: {large / small:.2f} times"
        )
    timings = in_new_process(growth_with_infections)
    for name, (seconds, infections) in timings.items():
        print(
            f"{name}: {infections:,.0f} infections, {1e3 * seconds:.1f} ms, "
            f"{seconds / timings['a full epidemic'][0]:.1%} of a full epidemic"
        )
    milliseconds, infections = in_new_process(small_outbreaks)
    print(f"a small outbreak through abm.run: {infections:,.0f} infections, {milliseconds:.1f} ms a replicate")


if __name__ == "__main__":
    main()
