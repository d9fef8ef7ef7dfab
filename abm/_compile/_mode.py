"""Which of the two ways of compiling this process uses."""

import os

import numba

# The releases of numba with which `_tuned` has given the pinned runs, oldest first. See docs/architecture.md.
TRIED_RELEASES = ("0.61", "0.68")

NUMBA_RELEASE = ".".join(numba.__version__.split(".")[:2])
CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)
# Tuned code reads some memory in ways that numba cannot check, so asking for checks is asking for plain code.
IS_PLAIN = (
    os.environ.get("ABM_PLAIN_COMPILE", "") not in ("", "0") or CHECKS_BOUNDS or NUMBA_RELEASE not in TRIED_RELEASES
)
