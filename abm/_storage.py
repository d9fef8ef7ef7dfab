"""Where the package keeps what it can rebuild, and how it writes files that are whole or absent."""

import atexit
import functools
import logging
import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import platformdirs

_one_at_a_time = threading.Lock()


def cache_root() -> Path:
    """ABM_CACHE, else the user's cache. It may not exist."""
    return Path(os.environ.get("ABM_CACHE") or platformdirs.user_cache_dir("census-abm"))


def cache_folder(name: str) -> Path:
    """Give a writable folder in the cache, or else in a temporary cache that lasts as long as this process."""
    preferred = cache_root() / name
    try:
        preferred.mkdir(parents=True, exist_ok=True)
        if os.access(preferred, os.W_OK):
            return preferred
    except OSError:
        pass
    with _one_at_a_time:
        substitute = _temporary_cache() / name
    substitute.mkdir(parents=True, exist_ok=True)
    return substitute


@functools.cache
def _temporary_cache() -> Path:
    logging.getLogger("abm").warning(
        f"The cache, {cache_root()}, cannot be written, so what is compiled, built or downloaded now will not be kept "
        "there. Set ABM_CACHE to a folder that can be written."
    )
    # numba's cache is executable code, so a shared directory gets a fresh private folder, not a known name.
    folder = Path(tempfile.mkdtemp(prefix="census-abm-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block ends without an error."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@functools.cache
def vega_script() -> str:
    """Give the libraries that draw a report's charts as one script. Bundling takes seconds, so the cache keeps it."""
    path = cache_folder("report") / f"vega-{metadata.version('vl-convert-python')}.js"
    if not path.exists():
        import vl_convert

        write_text(path, vl_convert.javascript_bundle().replace("</script", "<\\/script"))  # type: ignore[call-arg]
    return path.read_text(encoding="utf-8")
