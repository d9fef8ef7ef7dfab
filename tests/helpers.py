"""Small experiments, and shortcuts beneath the public interface."""

import datetime as dt
import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import abm
from abm._api.experiment import definition_of
from abm.experiment._documents import overlay, plain
from abm.inputs._context import Context, Store
from abm.inputs._regions import find_region
from abm.inputs.tables._options import DataFile

MONDAY = dt.date(2020, 3, 2)


def town(preset="fred", **settings):
    """Delaware's three counties in about 19,000 agents."""
    base = {
        "region": "DE",
        "start": MONDAY,
        "days": 120,
        "population": {"people_per_agent": 50},
        "model": {"preset": preset},
        "seeding": {"initial_infections": 1000},
    }
    return abm.Experiment(**overlay(base, plain(settings)))


def model_of(experiment, scenario=None):
    definition = definition_of(experiment)
    return definition.scenario(scenario or definition.baseline, Store()).build()


def daily_of(experiment, replicate=0, scenario=None):
    return model_of(experiment, scenario).simulate(replicate).daily


def assert_same(first, second, days=slice(None)):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name][days], second[name][days], err_msg=name)


def assert_mean(values, expected, slack=0.0):
    """Within four standard errors, which a correct model fails once in 16,000 seeds."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 4 * error + slack, (np.mean(values), expected, error)


def context(region=None, days=60, start=MONDAY, as_of=None, **data):
    files = {name: DataFile(path=path) for name, path in data.items()}
    return Context(start, days, region and find_region(region), files, as_of)


@contextmanager
def refused(*fragments):
    """The block must raise an InputError whose message has these parts, in order."""
    with pytest.raises(abm.InputError, match=".*".join(map(re.escape, fragments))):
        yield


def assert_same_tables(first, second):
    """Two runs' folders hold the same numbers."""
    first, second = abm.Results(first), abm.Results(second)
    assert first.provenance["tables"] == second.provenance["tables"]
    for name in first.provenance["tables"]:
        pd.testing.assert_frame_equal(first.table(name), second.table(name), check_exact=True, obj=name)


def two_scenarios(preset="fred", **settings):
    closure = {"interventions": {"schools": {"type": "school_closure", "first_day": 20}}}
    return town(preset, **{"replicates": 4, "scenarios": {"open": {}, "closed": closure}} | settings)
