"""How long `abm inspect` takes on large files, and in how much memory. The targets are 15 s and 1 GiB for each."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from abm.inputs import county_table
from experiments.benchmarks.common import in_new_process, machine

_SURVEYS = Path(__file__).parents[3] / "shared/data/untried"
_MOST_SECONDS, _MOST_BYTES = 15, 2**30


def write_million_rows(path: str) -> None:
    """Write every county's daily cases for 320 days, under headers that have to be guessed."""
    counties, dates = county_table().index, pd.date_range("2024-01-01", periods=320).strftime("%Y-%m-%d")
    rows = pd.MultiIndex.from_product([dates, counties], names=["date_of_interest", "geo_value"]).to_frame(index=False)
    random = np.random.default_rng(1)
    rows.assign(new_cases=random.poisson(20, len(rows)), tests=random.poisson(200, len(rows))).to_csv(path, index=False)


def report(name: str, *arguments: str | Path) -> None:
    """Inspect a file in a new process, and print its seconds and peak memory against the targets."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "abm", "inspect", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, peak_bytes = time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    verdict = "FAILED" if status else "met" if seconds < _MOST_SECONDS and peak_bytes < _MOST_BYTES else "MISSED"
    processor_seconds = usage.ru_utime + usage.ru_stime
    print(f"{name}: {seconds:.1f} s ({processor_seconds:.1f} s of processor), {peak_bytes / 2**20:,.0f} MiB: {verdict}")


def main(folder: Path) -> None:
    print(machine())
    # A child starts with its parent's peak memory, so the file is written in a process of its own.
    in_new_process(write_million_rows, str(path := folder / "cases.csv"))
    report("a million rows of CSV, for the nation", path)
    report("a million rows of CSV, for one county", path, "--region", "Hennepin County, MN")
    if not _SURVEYS.is_dir():
        print(f"The workbooks are skipped, as there is no {_SURVEYS}.")
        return
    report("Virginia's workbook, the largest file", _SURVEYS / "virginia.xlsx", "--region", "VA")
    report("New York's workbook, with the most cells", _SURVEYS / "new_york.xlsx", "--region", "NY")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
