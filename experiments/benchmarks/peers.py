"""Time census-abm beside epiworldpy, Covasim and Starsim: a million agents, 200 days, 100 seeds, one thread.

pip install ".[benchmark]" && python -m experiments.benchmarks.peers
"""

import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks import peer_models
from experiments.benchmarks.common import MILLION, in_new_process, machine, model_of, time_in_turn

AGENTS = 1_059_361  # as in Rhode Island


def write_mobility(path: Path) -> None:
    """A rise in March, a slow fall and a weekly cycle, in Google's layout."""
    days = np.arange(220)
    dates = pd.date_range("2020-02-15", periods=len(days))
    change = np.interp(days, [20, 40, 70, 219], [0, 18, 18, 6]) + 3 * (dates.day_of_week < 5)
    pd.DataFrame(
        {"sub_region_1": "Rhode Island", "date": dates, "residential_percent_change_from_baseline": change}
    ).to_csv(path, index=False)


def ours() -> dict[str, tuple[float, float]]:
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
        models = {preset: model_of(MILLION, preset) for preset in ("fred", "georgia")}
        models |= {
            f"{preset}, with interventions": model_of(MILLION, preset, **mitigated) for preset in ("fred", "georgia")
        }
    return time_in_turn(models, 15)


def main() -> None:
    peers = (peer_models.epiworldpy, peer_models.covasim, peer_models.starsim)
    timings = {f"{peer.__name__} {metadata.version(peer.__name__)}": in_new_process(peer, AGENTS) for peer in peers}
    fastest_peer = min(seconds / infections for seconds, infections in timings.values())
    print(machine())
    print("| Simulator | Infected | Seconds a replicate | Microseconds an infection | Against the fastest peer |")
    print("|---|---|---|---|---|")
    for name, (seconds, infections) in (timings | in_new_process(ours)).items():
        cost = seconds / infections
        print(
            f"| {name} | {infections / AGENTS:.0%} | {seconds:.3g} | {1e6 * cost:.3g} | "
            f"{fastest_peer / cost:.1f} times as fast |"
        )


if __name__ == "__main__":
    main()
