"""What a disease is beyond one infection's course, as data: durations, immunity, variants, vaccines and tests."""

from abm.biology._biology import Biology, DiagnosticTest
from abm.biology._durations import QUANTILE_BITS, QUANTILES, Duration, Period, cumulative_probability, quantiles
from abm.biology._immunity import ORIGINAL, OUTCOMES, Prophylaxis, Vaccine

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
