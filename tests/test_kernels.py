"""Compiled code is shared between processes and copies, and is never stale."""

import os
import subprocess
import sys

import pytest

CONSTANTS = "import numpy as np\nSTEP = 1\nTABLE = np.array([10, 20])\n"
HELPERS = """
from abm._kernels import inlined, kernel
from constants import STEP, TABLE

@kernel
def inner(number):
    return number + STEP + TABLE[1]

@inlined
def between(number):
    return inner(number)
"""
PROGRAM = """
from abm._compile import is_compiled
from abm._kernels import entry_point
from helpers import between, inner

@entry_point
def first(number):
    return between(number) + inner(number)

@entry_point
def second(number):
    return first(number) + inner(number)

print(is_compiled(second), second(0), sum(second.stats.cache_hits.values()))
"""


@pytest.fixture
def run_copy(tmp_path):
    def run(folder_name, constants=CONSTANTS, helpers=HELPERS):
        folder = tmp_path / folder_name
        folder.mkdir()
        for name, source in {"constants": constants, "helpers": helpers, "program": PROGRAM}.items():
            (folder / f"{name}.py").write_text(source)
        variables = os.environ | {"ABM_CACHE": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, folder / "program.py"], env=variables, text=True).split()

    return run


def test_a_copy_shares_compiled_code_until_something_that_it_calls_or_reads_changes(run_copy):
    assert run_copy("original") == ["False", "63", "0"]
    assert run_copy("copy", helpers="# A comment changes no code.\n" + HELPERS) == ["True", "63", "1"]
    assert run_copy("constant", constants=CONSTANTS.replace("STEP = 1", "STEP = 2")) == ["False", "66", "0"]
    assert run_copy("table", constants=CONSTANTS.replace("20", "30")) == ["False", "93", "0"]
    assert run_copy("callee", helpers=HELPERS.replace("+ STEP", "- STEP")) == ["False", "57", "0"]
