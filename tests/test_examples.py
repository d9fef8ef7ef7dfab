"""Every public name has a full docstring, and its example runs and prints what it says."""

import doctest
import functools
import inspect
import re

import pytest

import abm
from tests.downloads.conftest import publisher  # noqa: F401 (each example gets an empty folder, and no real network)
from tests.test_public_names import EXTENDED


def members_of(name):
    public = getattr(abm, name)
    if name in EXTENDED:
        return EXTENDED[name].split()
    return [key for key in vars(public) if key[0] != "_"] if inspect.isclass(public) and name != "InputError" else []


def is_attribute(name, member):
    """Whether it is a plain value, which its class's docstring must describe."""
    value = getattr(getattr(abm, name), member, None)
    return not (callable(value) or isinstance(value, property | functools.cached_property))


MEMBERS = [(name, member) for name in abm.__all__ for member in members_of(name)]
NAMES = [*abm.__all__, *(f"{name}.{member}" for name, member in MEMBERS if not is_attribute(name, member))]


def named(name):
    return functools.reduce(getattr, name.split("."), abm)


def described_under(heading, public):
    """The names that start the entries of one part of a docstring. An entry may have several, with commas."""
    part = re.search(rf"^{heading}:\n((?:    .*\n?)+)", inspect.cleandoc(public.__doc__), re.MULTILINE)
    entries = re.findall(r"^    (\w+(?:, \w+)*): \S", part[1] if part else "", re.MULTILINE)
    return [name for entry in entries for name in entry.split(", ")]


def run_example(public, names):
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, "the example", None, 0)
    assert example.examples, "its docstring has no example"
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append, clear_globs=False)
    assert not outcome.failed, "".join(report)
    return example.globs


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, publisher):  # noqa: F811
    publisher.serves("us-states.csv", b"date,state,fips,cases,deaths\n2020-03-01,Indiana,18,1,0\n")
    owner, _, member = name.partition(".")
    names = run_example(named(owner), {"__name__": "__main__"})
    if member:  # its example goes on from its class's
        run_example(named(name), names)


def test_the_packages_example_runs():
    run_example(abm, {})


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("InputError", *EXTENDED)])
def test_every_argument_is_described(name):
    public = named(name)
    arguments = inspect.signature(public).parameters if callable(public) else ()
    assert sorted(described_under("Args", public)) == sorted(set(arguments) - {"self"})


@pytest.mark.parametrize("name", EXTENDED)
def test_every_attribute_is_described(name):
    attributes = [member for member in members_of(name) if is_attribute(name, member)]
    assert sorted(described_under("Attributes", named(name))) == sorted(attributes)
