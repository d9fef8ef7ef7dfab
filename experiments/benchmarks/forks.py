"""What a fork costs: of a million agents at an epidemic's peak, against a whole replicate of the same simulation."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import abm
from experiments.benchmarks.common import DAYS, MILLION, SEEDS, machine

ROUNDS = 7


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def main() -> None:
    print(machine())
    for preset in ("fred", "georgia", "covid"):
        model, seeding = {"preset": preset}, {"initial_infections": SEEDS}
        start = abm.Simulation(abm.Experiment(region=MILLION, days=DAYS, model=model, seeding=seeding))
        whole, at_the_peak = start.fork(), start.fork()
        whole.run()
        at_the_peak.step(int(whole.daily["new_infections"].argmax()))
        at_the_peak.fork(0)  # which compiles
        timings = [
            (seconds(start.fork().run), seconds(at_the_peak.fork), seconds(at_the_peak.fork, seed))
            for seed in range(ROUNDS)
        ]
        replicate, plain, seeded = (1000 * statistics.median(column) for column in zip(*timings, strict=True))
        unfinished = sum(at_the_peak.state[name] for name in ("exposed", "infectious", "ill", "hospitalized"))
        print(
            f"{preset}: a replicate takes {replicate:.0f} ms. On day {at_the_peak.day}, with {unfinished:,.0f} "
            f"unfinished cases, a fork takes {plain:.0f} ms ({plain / replicate:.2f} of it), and one with a seed "
            f"{seeded:.0f} ms ({seeded / replicate:.2f})."
        )


if __name__ == "__main__":
    main()
