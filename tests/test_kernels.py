"""Both ways of compiling give the same numbers, and their cache is shared, never stale and safe to damage.

A process chooses its way once, so each check runs a small program. Only one compiles an engine.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import abm
from abm._compile._mode import NUMBA_RELEASE, TRIED_RELEASES
from abm._storage import cache_root

ROOT = Path(abm.__file__).parents[1]
TUNED = {"ABM_PLAIN_COMPILE": "0", "NUMBA_BOUNDSCHECK": "0"}
PLAIN = TUNED | {"ABM_PLAIN_COMPILE": "1"}
CHECKED = PLAIN | {"NUMBA_BOUNDSCHECK": "1"}
can_tune = pytest.mark.skipif(NUMBA_RELEASE not in TRIED_RELEASES, reason="this release of numba compiles plainly")
in_both_ways = pytest.mark.parametrize(
    "way", [pytest.param(TUNED, id="tuned", marks=can_tune), pytest.param(PLAIN, id="plain")]
)

CONSTANTS = """
from collections import namedtuple
import numpy as np

STEP = 1
OFFSET = 3
TABLE = np.array([10, 20])
Pair = namedtuple("Pair", "left right")
"""
HELPERS = """
import constants
from abm._compile import entry_point, inlined, kernel
from constants import STEP, TABLE

@kernel
def inner(number):
    return number + 7

@inlined
def between(number):
    return inner(number)

@entry_point
def constant(pair):
    return STEP

@entry_point
def attribute(pair):
    return constants.OFFSET

@entry_point
def table(pair):
    return TABLE[1]

@entry_point
def field(pair):
    return pair.left

@entry_point
def callee(pair):
    return between(1) + inner(1) + constant(pair)
"""
# Calls the entry points that it is given, and prints each result with whether anything was compiled for it.
PROGRAM = """
from numba.core import event
import helpers
from constants import Pair

for name in {!r}.split():
    with event.install_recorder("numba:compile") as compilations:
        print(getattr(helpers, name)(Pair(left=0, right=5)), "compiled" if compilations.buffer else "loaded")
"""
SMALLEST = PROGRAM.format("constant")


@pytest.fixture
def run(tmp_path):
    """Run a program with a cache of this test's own, and return the words that it prints."""

    def run_program(way, program=SMALLEST, folder_name="source", constants=CONSTANTS, helpers=HELPERS):
        folder = tmp_path / folder_name
        folder.mkdir(exist_ok=True)
        for name, source in {"constants": constants, "helpers": helpers, "program": program}.items():
            if not (path := folder / f"{name}.py").exists() or path.read_text() != source:
                path.write_text(source)
        variables = {"ABM_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, folder / "program.py"]
        return subprocess.check_output(command, env=os.environ | variables | way, text=True).split()

    return run_program


@in_both_ways
def test_code_is_loaded_until_something_that_it_calls_or_reads_changes(run, way):
    program = PROGRAM.format("callee attribute table field constant")
    assert run(way, program)[::2] == ["17", "3", "20", "0", "1"]
    constants = CONSTANTS.replace("= 3", "= 4").replace("20", "30")
    assert " ".join(run(way, program, constants=constants)) == "17 loaded 4 compiled 30 compiled 0 loaded 1 loaded"
    assert run(way, PROGRAM.format("callee"), helpers=HELPERS.replace("+ 7", "- 7")) == ["-11", "compiled"]
    assert run(way, PROGRAM.format("callee"), constants=CONSTANTS.replace("= 1", "= 2")) == ["18", "compiled"]
    swapped = CONSTANTS.replace("left right", "right left")
    assert run(way, PROGRAM.format("field"), constants=swapped) == ["0", "compiled"]


@can_tune
def test_copies_share_tuned_code_and_plain_code_is_kept_apart(run):
    asking = "from abm._compile import is_compiled\nimport helpers\nprint(is_compiled(helpers.constant))\n"
    assert run(TUNED, asking + SMALLEST) == ["False", "1", "compiled"]
    assert run(PLAIN, asking + SMALLEST) == ["False", "1", "compiled"]
    assert run(TUNED, asking + SMALLEST, "copy", helpers="# A comment.\n" + HELPERS) == ["True", "1", "loaded"]


@in_both_ways
def test_damaged_code_is_compiled_again_and_kept(run, way, tmp_path):
    program = PROGRAM.format("constant attribute table field")
    run(way, program)
    for name, suffix, filling in [("constant", "nbi", b""), ("attribute", "nbc", b""), ("table", "nbc", b"\0")]:
        [path] = tmp_path.glob(f"cache/*/{name}-*/**/*.{suffix}")
        half = path.stat().st_size // 2
        path.write_bytes(path.read_bytes()[:-half] + filling * half)
    assert " ".join(run(way, program)) == "1 compiled 3 compiled 20 compiled 0 loaded"
    assert " ".join(run(way, program)) == "1 loaded 3 loaded 20 loaded 0 loaded"


@in_both_ways
def test_a_cache_that_cannot_be_written_costs_one_temporary_folder_until_exit(run, way, tmp_path):
    (tmp_path / "cache").write_text("a file, in which not even root can make folders")
    (temporary := tmp_path / "temporary").mkdir()
    program = PROGRAM.format("constant field") + "import os\nprint(len(os.listdir(os.environ['TMPDIR'])))"
    assert run(way | {"TMPDIR": str(temporary)}, program) == ["1", "compiled", "0", "compiled", "1"]
    assert not list(temporary.iterdir())


@in_both_ways
def test_a_disk_that_is_too_full_for_the_code_does_not_stop_it(run, way):
    pytest.importorskip("resource")
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert run(way, limit + SMALLEST) == ["1", "compiled"]


ARITHMETIC = """
import numpy as np
from abm._compile import count_bits, entry_point, kernel, leading_zeros, lowest_bit

@kernel
def less(first, second):
    return first - second

@entry_point
def difference(narrow, scale=1):
    return less(narrow[0], narrow[1]) * scale

@entry_point
def bits(word):
    return count_bits(word), lowest_bit(word), leading_zeros(word)

print(difference(np.array([1, 3], np.uint32)), difference(np.array([1, 3], np.uint8), scale=2))
for word in [-1, -(2**63), *(1 << bit for bit in range(63)), *np.random.default_rng(1).integers(-(2**63), 2**63, 99)]:
    digits = format(int(word) % 2**64, "064b")
    assert bits(word) == (digits.count("1"), digits[::-1].index("1"), digits.index("1")), word
"""


@in_both_ways
def test_kernels_widen_narrow_integers_and_count_bits(run, way):
    assert run(way, ARITHMETIC) == ["-2", "-4"]


STAGES = """
import numpy as np
from abm._compile import call_stage, driver, fetch, join_stages, kernel, prefetch, stage

@kernel
def copy_to_front(items, index):
    items[0] = items[index]

@stage
def reads(items, index):
    copy_to_front(items, index)

@stage
def fetches(items, index):
    prefetch(items, 1000)
    fetch(items, index)

@stage
def objects(items, index):
    if index == len(items):
        raise IndexError("too far")

@driver
def loop(joined, items, index):
    call_stage(joined, items, index)

items = np.arange(8)[:4]
for chosen in (reads, fetches, objects):
    for index in (3, 4):
        try:
            join_stages(loop, (items, 0), (chosen, (items, 0)))(items, index)
            print("passes")
        except IndexError:
            print("raises")
"""


@in_both_ways
def test_a_stage_passes_on_exceptions_and_checks_bounds_when_asked_though_unchecked_code_is_cached(run, way):
    assert run(way, STAGES) == ["passes"] * 5 + ["raises"]
    assert run(way | {"NUMBA_BOUNDSCHECK": "1"}, STAGES) == ["passes", "raises"] * 3


def test_an_untried_release_of_numba_is_left_as_it_is(run):
    program = f"import numba, sys\nnumba.__version__ = '0.999.0'\n{SMALLEST}print('abm._compile._tuned' in sys.modules)"
    assert run(TUNED, program) == ["1", "compiled", "False"]


def test_only_one_module_imports_numbas_internals():
    def imports_internals(path):
        names = []
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names += [package + alias.name for alias in node.names]
        return any(name.startswith(("numba.core", "numba._", "llvmlite")) for name in names)

    assert [path.name for path in (ROOT / "abm").rglob("*.py") if imports_internals(path)] == ["_tuned.py"]


# Prints a digest of a run. With checks, it then gives each stage of the engine an array that is too short.
ENGINE = """
import hashlib, os
from tests.helpers import model_of, town

masks = {"type": "masks", "level": 0.3, "first_day": 10}
model = model_of(town("georgia", days=40, interventions={"masks": masks}))
daily = model.simulate(0).daily
print(daily["new_infections"].sum() > 2000)
print(hashlib.sha256(b"".join(daily[name].tobytes() for name in daily)).hexdigest())

for field in ("cases", "contacts") if os.environ["NUMBA_BOUNDSCHECK"] == "1" else ():
    replicate = model.start(0).engine
    replicate.state = replicate.state._replace(**{field: getattr(replicate.state, field)[:1]})
    try:
        replicate.advance(40)
    except IndexError:
        print(field)
"""


@can_tune
def test_the_checked_engine_gives_the_tuned_numbers_and_either_stage_raises(run):
    usual_cache = {"ABM_CACHE": str(cache_root())}
    spreads, digest = run(TUNED | usual_cache, ENGINE)
    assert spreads == "True"
    assert run(CHECKED | usual_cache, ENGINE) == [spreads, digest, "cases", "contacts"]
