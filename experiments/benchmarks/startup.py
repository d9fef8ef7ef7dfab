"""How long the command makes a user wait, and whether it copes with a cold, shared or read-only cache."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import abm
from abm.inputs._resources import shipped
from experiments.benchmarks.common import machine

COUNTY = """
region = "Olmsted County, MN"
replicates = 1
model.preset = "fred"
seeding.initial_infections = 20
interventions.shelter = { type = "shelter_in_place", level = 0.2 }
"""


def start(
    folder: Path, cache: str, *arguments: str, prefix: tuple[str, ...] = (), **variables: str
) -> subprocess.Popen[str]:
    environment = os.environ | {"ABM_CACHE": str(folder / cache)} | variables
    command = [*prefix, sys.executable, "-m", "abm", *arguments]
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def timed(folder: Path, cache: str, *arguments: str) -> tuple[float, bool]:
    """Seconds, and whether it said that it was compiling."""
    started = time.perf_counter()
    process = start(folder, cache, *arguments)
    output = process.communicate()[0]
    if process.returncode:
        raise SystemExit(output)
    return time.perf_counter() - started, "Compiling" in output


def first_and_later_demo(folder: Path) -> tuple[float, float]:
    """Median seconds on three empty caches, each of which then serves two more runs."""
    first, later = [], []
    for cache in ("x", "y", "z"):
        seconds = [timed(folder, cache, "run", "demo", "--out", f"demo-{cache}{run}")[0] for run in range(3)]
        first.append(seconds[0])
        later += seconds[1:]
    return statistics.median(first), statistics.median(later)


def from_read_only_copy(folder: Path) -> bool:
    """Root can write anywhere, so it gives up that right (setpriv, from util-linux)."""
    package = folder / "read-only" / "abm"
    shutil.copytree(Path(abm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("params", "populations", "experiments"):
        shutil.copytree(shipped(name), package / "_shipped" / name, dirs_exist_ok=True)
    paths = [package, *package.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    prefix = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override") if os.geteuid() == 0 else ()
    process = start(
        folder,
        "read-only/abm/no-cache",
        "run",
        "county.toml",
        "--out",
        "last",
        prefix=prefix,
        PYTHONPATH=str(package.parent),
    )
    process.communicate()
    unchanged = len(paths) == 1 + len(list(package.rglob("*")))
    for path in paths:
        path.chmod(0o755)
    return process.returncode == 0 and unchanged


def main(folder: Path) -> None:
    print(machine())
    (folder / "county.toml").write_text(COUNTY)
    print(f"abm --help: {statistics.median(timed(folder, 'a', '--help')[0] for _ in range(5)):.2f} s")
    first, later = first_and_later_demo(folder)
    print(f"abm run demo: {first:.1f} s on first use and {later:.1f} s later: {first / later:.2f} times")
    cold, announced = timed(folder, "a", "run", "county.toml")
    warm = statistics.median(timed(folder, "a", "run", "county.toml", "--set", f"seed={seed}")[0] for seed in (2, 3, 4))
    print(f"one county replicate with its report: {warm:.1f} s warm, {cold:.0f} s on first use; announced: {announced}")
    others = ("--set", "region=DE", "--set", "model.transmissibility=1", "--set", "population.people_per_agent=5")
    print(
        f"compiled again for another population and parameters: {timed(folder, 'a', 'run', 'county.toml', *others)[1]}"
    )
    together = [start(folder, "b", "run", "county.toml", "--out", f"together-{number}") for number in range(8)]
    print(f"eight runs started together on an empty cache: {sum(run.wait() == 0 for run in together)} succeeded")
    print(f"from a read-only install, with no cache folder to write to: succeeded: {from_read_only_copy(folder)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
