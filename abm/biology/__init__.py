"""Durations, immunity, variants, vaccines and tests, as data."""

from abm.biology._biology import Biology
from abm.biology._durations import QUANTILE_BITS, QUANTILES, Duration, Period, cumulative_probability, quantiles
from abm.biology._tests import DiagnosticTest
from abm.biology._vaccines import OUTCOMES, Prophylaxis, Vaccine
from abm.biology._variants import ORIGINAL

__all__ = [
    "ORIGINAL",
    "OUTCOMES",
    "QUANTILES",
    "QUANTILE_BITS",
    "Biology",
    "DiagnosticTest",
    "Duration",
    "Period",
    "Prophylaxis",
    "Vaccine",
    "cumulative_probability",
    "quantiles",
]
