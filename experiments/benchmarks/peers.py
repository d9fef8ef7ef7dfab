"""Time census-abm beside epiworldpy, Covasim and Starsim: a million agents, 200 days, 100 seeds, one thread.

pip install ".[benchmark]" && python -m experiments.benchmarks.peers [PEER ...]
"""

import functools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.benchmarks import peer_models
from experiments.benchmarks.common import MILLION, in_new_process, machine, model_of

AGENTS = 1_059_361  # as in Rhode Island
ROUNDS, OUR_RUNS_A_ROUND = 5, 3
SLOW_PEERS = ("starsim", "covasim")  # which sit out every other round
PEERS = ("epiworldpy", *SLOW_PEERS)
FADING_SEEDS = 1050  # a small outbreak is many seeds and little spread, so that its size hardly varies

Timed = Callable[[int], tuple[float, float]]  # from a seed to seconds and infections


def write_mobility(path: Path) -> None:
    """A rise in March, a slow fall and a weekly cycle, in Google's layout."""
    days = np.arange(220)
    dates = pd.date_range("2020-02-15", periods=len(days))
    change = np.interp(days, [20, 40, 70, 219], [0, 18, 18, 6]) + 3 * (dates.day_of_week < 5)
    pd.DataFrame(
        {"sub_region_1": "Rhode Island", "date": dates, "residential_percent_change_from_baseline": change}
    ).to_csv(path, index=False)


def timed(model: Any, replicate: int) -> tuple[float, float]:
    started = time.perf_counter()
    infections = model.simulate(replicate).daily["cumulative_infections"][-1]
    return time.perf_counter() - started, float(infections)


def ours() -> dict[str, Timed]:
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
        models = {
            preset: model_of(MILLION, preset) for preset in ("fred", "georgia", "covid", "seasonal-flu", "measles")
        }
        models |= {
            f"{preset}, with interventions": model_of(MILLION, preset, **mitigated) for preset in ("fred", "georgia")
        }
    models["fred, a small outbreak"] = model_of(
        MILLION, "fred", model={"transmissibility": 0.15}, seeding={"initial_infections": FADING_SEEDS}
    )
    return {name: functools.partial(timed, model) for name, model in models.items()}


def theirs(names: list[str]) -> dict[str, Timed]:
    peers: dict[str, Timed] = {}
    for name in names:
        peer, label = getattr(peer_models, name), f"{name} {metadata.version(name)}"
        peer(10_000, 0)  # imports and compiles
        peers[label] = functools.partial(peer, AGENTS)
        if name == "epiworldpy":
            peers[f"{label}, a small outbreak"] = functools.partial(peer, AGENTS, chance=0.0125, seeds=FADING_SEEDS)
    return peers


def measure(names: list[str]) -> dict[str, list[tuple[float, float]]]:
    """Everyone takes turns, which shares the machine's slow spells fairly."""
    turns = [(name, run, 1) for name, run in theirs(names).items()]
    turns += [(name, run, OUR_RUNS_A_ROUND) for name, run in ours().items()]
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name, _, _ in turns}
    for round_number in range(ROUNDS):
        for name, run, count in turns:
            for _ in range(0 if round_number % 2 and name.startswith(SLOW_PEERS) else count):
                runs[name].append(run(len(runs[name]) + 1))
    return runs


def main(names: list[str]) -> None:
    runs = in_new_process(measure, names)
    costs = {name: [1e6 * seconds / infections for seconds, infections in own] for name, own in runs.items()}
    print(machine())
    print(
        "| Simulator | Infected | Seconds a replicate | Microseconds an infection (range) | Against the fastest peer |"
    )
    print("|---|---|---|---|---|")
    for name, own in runs.items():
        alike = [peer for peer in runs if peer.startswith(PEERS) and ("small" in peer) == ("small" in name)]
        fastest_peer = min((statistics.median(costs[peer]) for peer in alike), default=np.nan)
        (seconds, infections), cost = np.median(own, axis=0), statistics.median(costs[name])
        print(
            f"| {name} | {infections / AGENTS:.1%} | {seconds:.3g} | "
            f"{cost:.3g} ({min(costs[name]):.3g} to {max(costs[name]):.3g}) | {fastest_peer / cost:.1f} |"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(PEERS))
