"""Time census-abm beside epiworldpy, Covasim and Starsim: like with like, on one thread.

pip install ".[benchmark]" && python -m experiments.benchmarks.peers [PEER ...]
"""

import functools
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.benchmarks import immunity, peer_models, tracing
from experiments.benchmarks.common import AGENTS, MILLION, in_new_process, machine, model_of

ROUNDS, OUR_RUNS_A_ROUND = 5, 3
SLOW_PEERS = ("starsim", "covasim")  # which sit out every other round
PEERS = ("epiworldpy", *SLOW_PEERS)
FADING_SEEDS = 1050  # a small outbreak is many seeds and little spread, so that its size hardly varies

FEATURE_SCALE = 10  # people an agent; with a million, Covasim takes a quarter of an hour for a run with immunity
WHOLE, SMALL, TRACED, IMMUNE = "a whole epidemic", "a small outbreak", "tracing", "vaccination, waning and variants"


class Entrant(NamedTuple):
    comparison: str
    name: str
    agents: int
    run: Callable[[int], tuple[float, float]]  # from a seed to seconds and infections


def write_mobility(path: Path) -> None:
    """A rise in March, a slow fall and a weekly cycle, in Google's layout."""
    days = np.arange(220)
    dates = pd.date_range("2020-02-15", periods=len(days))
    change = np.interp(days, [20, 40, 70, 219], [0, 18, 18, 6]) + 3 * (dates.day_of_week < 5)
    pd.DataFrame(
        {"sub_region_1": "Rhode Island", "date": dates, "residential_percent_change_from_baseline": change}
    ).to_csv(path, index=False)


def ours(comparison: str, name: str, model: Any, scale: int = 1) -> Entrant:
    def run(replicate: int) -> tuple[float, float]:
        started = time.perf_counter()
        infections = model.simulate(replicate).daily["cumulative_infections"][-1]
        return time.perf_counter() - started, infections / scale

    return Entrant(comparison, name, AGENTS // scale, run)


def our_entrants(names: list[str]) -> Iterator[Entrant]:
    for preset in ("fred", "georgia", "covid", "seasonal-flu", "measles"):
        yield ours(WHOLE, preset, model_of(MILLION, preset))
    with tempfile.TemporaryDirectory() as folder:
        write_mobility(Path(folder) / "mobility.csv")
        mitigated = {
            "data": {"mobility": Path(folder) / "mobility.csv"},
            # Mild enough that the epidemic goes on, as the cost is per infection.
            "interventions": {
                "shelter": {"type": "shelter_in_place", "level": {"mobility": "residential", "peak": 0.15}},
                "quarantine": {"type": "household_quarantine", "level": 0.2},
                "masks": {"type": "masks", "level": 0.15},
            },
        }
        for preset in ("fred", "georgia"):
            yield ours(WHOLE, f"{preset}, with interventions", model_of(MILLION, preset, **mitigated))
    fading = {"model": {"transmissibility": 0.15}, "seeding": {"initial_infections": FADING_SEEDS}}
    yield ours(SMALL, "fred", model_of(MILLION, "fred", **fading))
    for comparison, benchmark in ((TRACED, tracing), (IMMUNE, immunity)) if "covasim" in names else ():
        for preset in ("fred", "georgia"):
            yield ours(comparison, preset, benchmark.our_model(preset, FEATURE_SCALE), FEATURE_SCALE)


def their_entrants(names: list[str]) -> Iterator[Entrant]:
    fading = functools.partial(peer_models.epiworldpy, chance=0.0125, seeds=FADING_SEEDS)
    for comparison, name, agents, run in (
        (WHOLE, "epiworldpy", AGENTS, peer_models.epiworldpy),
        (WHOLE, "starsim", AGENTS, peer_models.starsim),
        (WHOLE, "covasim", AGENTS, peer_models.covasim),
        (SMALL, "epiworldpy", AGENTS, fading),
        (TRACED, "covasim", AGENTS // FEATURE_SCALE, peer_models.covasim_tracing),
        (IMMUNE, "covasim", AGENTS // FEATURE_SCALE, peer_models.covasim_immunity),
    ):
        if name in names:
            run(2000, 0)  # imports and compiles
            yield Entrant(comparison, f"{name} {metadata.version(name)}", agents, functools.partial(run, agents))


def runs_in_round(name: str, round_number: int) -> int:
    if name.startswith(SLOW_PEERS):
        return 1 - round_number % 2
    return 1 if name.startswith(PEERS) else OUR_RUNS_A_ROUND


def measure(names: list[str]) -> list[tuple[str, str, float, float, float]]:
    """Everyone takes turns, which shares the machine's slow spells fairly."""
    entrants, rows = [*their_entrants(names), *our_entrants(names)], []
    entrants.sort(key=lambda entrant: (WHOLE, SMALL, TRACED, IMMUNE).index(entrant.comparison))
    for round_number in range(ROUNDS):
        for comparison, name, agents, run in entrants:
            for turn in range(runs_in_round(name, round_number)):
                seconds, infections = run(1 + round_number * OUR_RUNS_A_ROUND + turn)
                rows.append((comparison, name, infections / agents, seconds, 1e6 * seconds / infections))
    return rows


def main(names: list[str]) -> None:
    runs = pd.DataFrame(in_new_process(measure, names), columns=["comparison", "name", "infected", "seconds", "cost"])
    print(machine())
    for comparison, alike in runs.groupby("comparison", sort=False):
        medians = alike.groupby("name", sort=False).median(numeric_only=True)
        fastest_peer = medians["cost"][medians.index.str.startswith(PEERS)].min()
        print(f"\n| {comparison} | Infected | Seconds | Microseconds an infection (range) | Against the fastest peer |")
        print("|---|---|---|---|---|")
        for name, infected, seconds, cost in medians.itertuples():
            costs = alike["cost"][alike["name"] == name]
            print(
                f"| {name} | {infected:.1%} | {seconds:.3g} | "
                f"{cost:.3g} ({costs.min():.3g} to {costs.max():.3g}) | {fastest_peer / cost:.1f} |"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(PEERS))
