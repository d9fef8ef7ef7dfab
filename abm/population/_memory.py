"""Know beforehand whether a population fits in memory, and hand back what building it no longer needs."""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil
import pyarrow as pa

from abm._errors import InputError

# From experiments/benchmarks/scale.py, with a margin: the peak of building a population and running one replicate.
PEAK_BYTES_PER_AGENT = 45
# Where the groups are mounted, the file with the limit, and the line that counts memory other than the file cache.
_CGROUP_VERSION_1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss")
_CGROUP_VERSION_2 = ("sys/fs/cgroup", "memory.max", "anon")


def check_memory(people: float, people_per_agent: int) -> None:
    """Refuse at once a population that would not fit."""
    available, needed = available_bytes(), people / people_per_agent * PEAK_BYTES_PER_AGENT
    if needed > available:
        raise InputError(
            f"{people / people_per_agent:,.0f} agents need about {needed / 2**30:.1f} GiB of memory, and "
            f"{available / 2**30:.1f} GiB are free.",
            f"Set people_per_agent = {math.ceil(people * PEAK_BYTES_PER_AGENT / available)} or more.",
            about="population.people_per_agent",
        )


def available_bytes() -> int:
    """Free memory, within the limit of a container or batch job if there is one."""
    resident_bytes = psutil.Process().memory_info().rss
    within_limits = [
        limit - max(used, resident_bytes) for limit, used in (*_cgroup_limits(Path("/")), *_slurm_limits())
    ]
    return max(1, min([psutil.virtual_memory().available, *within_limits]))


def _cgroup_limits(root: Path) -> Iterator[tuple[int, int]]:
    """List the limit and use, in bytes, of this process's control group and of each above it."""
    for line in _text(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, in_use = _CGROUP_VERSION_1 if controllers else _CGROUP_VERSION_2
        inner = Path(group.lstrip("/"))
        for folder in (root / mount / level for level in (inner, *inner.parents)):
            if (limit := _text(folder / limit_file).strip()).isdigit():
                used = re.search(rf"^{in_use} (\d+)", _text(folder / "memory.stat"), re.MULTILINE)
                yield int(limit), int(used[1]) if used else 0


def _slurm_limits() -> Iterator[tuple[int, int]]:
    """List the limit that a cluster enforces by polling. A request of 0 means the whole node."""
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if mebibytes := per_node or per_cpu * cpus:
        yield mebibytes * 2**20, 0


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def release_memory() -> None:
    """Give freed memory back. Arrow and glibc keep it for reuse, where it would count towards the next peak."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
