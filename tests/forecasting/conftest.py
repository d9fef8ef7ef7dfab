import json

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs import find_region
from tests.forecasting.helpers import QUICK, WEDNESDAY

LOCATIONS = ["06", "17", "27", "36", "48", "55"]


@pytest.fixture(scope="session")
def admissions():
    """A made-up winter in six states, in FluSight's layout: a wave that peaks on 25 January 2025."""
    dates, random = pd.date_range("2024-11-02", "2025-04-26", freq="7D"), np.random.default_rng(0)
    rates = 0.2 + 12 * np.exp(-0.5 * ((dates - pd.Timestamp("2025-01-25")).days.to_numpy() / 30) ** 2)
    tables = []
    for region in map(find_region, LOCATIONS):
        values = random.poisson(rates * region.counties["population"].sum() / 1e5)
        columns = {"date": dates, "location": region.code, "location_name": region.name, "value": values}
        tables.append(pd.DataFrame(columns | {"weekly_rate": rates}))
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def forecast(write):
    def run(table, as_of=WEDNESDAY, name="admissions.csv", **values):
        path = write(table.to_csv(index=False), name)
        return abm.forecast("flu-forecast", as_of=as_of, set=QUICK | {"data.admissions": path} | values)

    return run


@pytest.fixture
def tasks_file(write):
    """Write a tasks.json, from a list of tasks for each round."""
    return lambda *rounds: write(json.dumps({"rounds": [{"model_tasks": tasks} for tasks in rounds]}), "tasks.json")
