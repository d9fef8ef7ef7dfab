"""How time and memory follow infections, people and days. With --nation, the whole United States instead."""

import statistics
import sys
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


def whole_run(region: str, preset: str, infections: int, replicates: int = 1) -> list[float]:
    """Through `abm.run`, with every table written: seconds, peak bytes, agents and infections."""
    import abm

    started = time.perf_counter()
    settings = {"region": region, "days": 200, "replicates": replicates, "seeding": {"initial_infections": infections}}
    results = abm.run(abm.Experiment(model={"preset": preset}, **settings), workers=1)
    agents = results.provenance["details"]["baseline"]["population"]["agents"]
    return [time.perf_counter() - started, peak_bytes(), agents, results.summary["infections"].item()]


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
    print(machine())
    with tempfile.TemporaryDirectory() as cache:
        # An empty cache, so that populations are built. A small run fills it with compiled kernels first.
        def measure(function: Callable[..., Any], *arguments: object) -> Any:
            for population in Path(cache).glob("populations/*/population.json"):
                population.unlink()
            return in_new_process(function, *arguments, ABM_CACHE=cache)

        runs = (
            [("US", "fred", 30_000)]
            if "--nation" in sys.argv
            else [(TEN_MILLION, preset, 1000) for preset in ("fred", "georgia")]
        )
        for region, preset, seeds in runs:
            measure(whole_run, "Loving County, TX" if preset == "fred" else "WY", preset, 10)
            seconds, peak, agents, infections = measure(whole_run, region, preset, seeds)
            print(
                f"{region}, {preset}, built and run: {agents:,} agents, {infections:,.0f} infections, "
                f"{seconds:.0f} s, {peak / 2**30:.2f} GiB, {peak / agents:.1f} bytes a person"
            )
        if "--nation" in sys.argv:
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
