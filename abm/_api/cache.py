"""`abm cache`: what is kept between runs, and the removal of what this release cannot use."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from abm._compile import kernel_folder_name
from abm._storage import cache_root
from abm.population import recipe_digest

# ABM_CACHE may name a folder that holds other things, so only names of these two forms are ever touched.
_KERNELS = re.compile(r"kernels-[0-9a-f]{16}")
_POPULATION = re.compile(r"(?P<name>.+-scale\d+-seed\d+(-unstaffed)?)-(?P<recipe>[0-9a-f]{12})")
_DOWNLOADS = "downloads"  # never pruned: a publisher may since have revised or withdrawn a file


@dataclass(frozen=True)
class Cached:
    """A folder of the cache."""

    path: Path
    contents: str
    is_current: bool
    size_bytes: int


def cached_items() -> list[Cached]:
    """List the folders of the cache, the largest first."""
    kernels, recipe, items = kernel_folder_name(), recipe_digest(), []
    for path in cache_root().glob("kernels-*/"):
        if _KERNELS.fullmatch(path.name):
            items.append(Cached(path, "compiled code", path.name == kernels, _size_bytes(path)))
    for path in cache_root().glob("populations/*/"):
        if found := _POPULATION.fullmatch(path.name):
            items.append(Cached(path, f"population {found['name']}", found["recipe"] == recipe, _size_bytes(path)))
    for path in cache_root().glob(f"{_DOWNLOADS}/"):
        items.append(Cached(path, _DOWNLOADS, True, _size_bytes(path)))
    return sorted(items, key=lambda item: -item.size_bytes)


def prune(everything: bool) -> list[Cached]:
    """Remove what other releases left, or all that can be rebuilt, and return it. What is being built stays."""
    removed = []
    for item in cached_items():
        if not item.is_current or (everything and item.contents != _DOWNLOADS):
            lock = Path(f"{item.path}.lock")
            try:
                with FileLock(lock, timeout=0):
                    shutil.rmtree(item.path)
            except Timeout:
                continue
            lock.unlink(missing_ok=True)
            removed.append(item)
    return removed


def _size_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
