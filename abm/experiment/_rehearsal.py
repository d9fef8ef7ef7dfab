"""Compile half of a model's engine in a second process, while this one builds the population and the other half.

numba compiles one function at a time in a process, and needs the types of real arguments. So the second process starts
the same preset on a village. It leaves its half in the cache, whose lock makes a run wait for it.
"""

import atexit
import functools
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from abm._compile import is_compiled, kernel_folder_name
from abm._storage import cache_folder
from abm._threads import usable_cores
from abm.inputs import shipped_files


@functools.cache
def compile_beside(preset: str, disease_stage: Callable[..., None]) -> None:
    """Start the second process, if it would save time. Should it fail, the run compiles for itself."""
    if preset not in shipped_files("params") or usable_cores() == 1 or is_compiled(disease_stage):
        return
    cache = cache_folder(kernel_folder_name()).parent  # this process's temporary one, if the user's cannot be written
    try:
        helper = subprocess.Popen(
            [sys.executable, "-m", __package__, preset],
            cwd=Path(__file__).parents[2],  # so that it imports this copy, and none of the user's files
            env=os.environ | {"ABM_CACHE": str(cache.resolve())},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return
    atexit.register(_stop, helper)


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
