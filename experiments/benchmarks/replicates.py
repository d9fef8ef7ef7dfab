"""How a run's memory follows its replicates, and its time its workers."""

import tempfile
import time

import numpy as np

from experiments.benchmarks.common import in_new_process, machine, peak_bytes


def county_run(county: str, replicates: int, workers: int) -> list[float]:
    """Seconds of `abm.run` with its report, seconds of its replicates alone, and peak bytes."""
    import abm

    experiment = abm.Experiment(
        region=county, replicates=replicates, model={"preset": "fred"}, seeding={"initial_infections": 20}
    )
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        results = abm.run(experiment, out=folder, workers=workers)
        return [time.perf_counter() - started, results.provenance["timings"]["tasks_seconds"], peak_bytes()]


def main() -> None:
    print(machine())
    small, large = "Jefferson County, PA", "Hennepin County, MN"
    for county in (small, large):
        in_new_process(county_run, county, 1, 1)  # fills the caches
    few, many = (in_new_process(county_run, small, replicates, 2)[2] for replicates in (100, 1000))
    print(
        f"{small}: 100 replicates peak at {few / 2**20:.0f} MiB, 1,000 at {many / 2**20:.0f} MiB: {many / few - 1:+.0%}"
    )
    for county, replicates, count in ((small, 1000, 5), (large, 100, 3)):
        rounds = [[in_new_process(county_run, county, replicates, workers) for workers in (1, 2)] for _ in range(count)]
        one, two = np.median(rounds, axis=0)
        print(
            f"{county}, {replicates:,} replicates: {one[0]:.1f} s on one worker, {two[0]:.1f} s on two: "
            f"{one[0] / two[0]:.2f} times as fast, or {one[1] / two[1]:.2f} while simulating"
        )


if __name__ == "__main__":
    main()
