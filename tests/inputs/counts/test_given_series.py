"""Series that are handed to a function, rather than read from a file."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.helpers import refused

CASES = pd.Series(100 * 1.05 ** np.arange(70), pd.date_range("2020-03-01", periods=70))


@pytest.mark.parametrize(
    "estimate",
    [lambda cases: abm.cori_rt(cases, serial_interval_mean=5, serial_interval_sd=2)["mean"], abm.joinpoints],
)
def test_estimates_take_a_series_in_any_order_and_refuse_one_that_is_not_daily(estimate):
    assert estimate(CASES[::-1]).equals(estimate(CASES))
    for series, fragment in (
        (CASES[::7], "a week apart"),
        (CASES.drop(CASES.index[9]), "after 2020-03-09"),
        (CASES.mask(CASES.index == "2020-04-01", -50), "2020-04-01 has a negative"),
        (pd.concat([CASES, CASES[:1]]), "two values"),
    ):
        with refused("daily_cases", fragment):
            estimate(series)
