"""What the benchmarks share. They time the models beneath the public interface, so that set-up can be left out."""

import functools
import json
import os
import platform
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
MILLION, TEN_MILLION = "RI", "NC"  # 1,059,361 and 10,488,084 people
AGENTS = 1_059_361  # in MILLION
SEEDS, DAYS = 100, 200


def model_of(region: str, preset: str, *, model: dict[str, Any] | None = None, **settings: Any) -> Any:
    """A scenario's model, compiled and warm. By default 200 days from 100 infections, unmitigated."""
    import abm
    from abm._api.experiment import definition_of
    from abm.inputs._context import Store

    settings = {"days": DAYS, "seeding": {"initial_infections": SEEDS}} | settings
    experiment = abm.Experiment(region=region, model={"preset": preset} | (model or {}), **settings)
    built = definition_of(experiment).scenario("baseline", Store()).build()
    built.simulate(0)
    return built


def time_in_turn(models: dict[str, Any], rounds: int) -> dict[str, tuple[float, float]]:
    """Each model's median seconds and mean infections. Taking turns shares a busy machine's slow spells fairly."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in models}
    for replicate in range(rounds):
        for name, model in models.items():
            started = time.perf_counter()
            infections = model.simulate(replicate).daily["cumulative_infections"][-1]
            runs[name].append((time.perf_counter() - started, infections))
    return {
        name: (statistics.median(s for s, _ in own), float(np.mean([n for _, n in own]))) for name, own in runs.items()
    }


def peak_bytes() -> int:
    """This process's peak resident memory, the interpreter and libraries included."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_new_process(function: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """Call a function of a script in this folder in a fresh interpreter, on one thread."""
    script = Path(function.__code__.co_filename).resolve()
    call = f"script.{function.__name__}(*{arguments!r})"
    code = f"import json, experiments.benchmarks.{script.stem} as script; print(json.dumps({call}))"
    variables = os.environ | ONE_THREAD | environment
    output = subprocess.check_output([sys.executable, "-c", code], cwd=script.parents[2], env=variables, text=True)
    return json.loads(output.splitlines()[-1])


@functools.cache
def machine() -> str:
    """For the head of a report."""
    details = Path("/proc/cpuinfo")
    names = (
        [line for line in details.read_text().splitlines() if line.startswith("model name")] if details.exists() else []
    )
    processor = names[0].split(": ")[1] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
