"""Immunity from infection: how long it lasts, and which variants escape it.

Only the variant and last day of a person's latest infection are stored. The rest is drawn again from them.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, inlined
from abm._random import Key, draw, field
from abm.agents.engine._layout import RECOVERED, SUSCEPTIBLE
from abm.agents.engine._tallies import Tallies, shift
from abm.biology import QUANTILE_BITS, QUANTILES, Biology, quantiles

VARIANT = np.dtype([(name, "f8") for name in ("transmissibility", "severity", "escape")])
_DAY_BITS = 12
_LATEST_DAY = 2**_DAY_BITS - 1  # after the end of any run


class Immunity(NamedTuple):
    """The tables of variants and waning."""

    key: Key
    lasts_days: Array  # by quantile
    variants: Array
    repeat_risks: tuple[float, float, float, float]  # of symptoms, admission, death and transmission


def immunity_of(biology: Biology, key: Key, greatest_season: float = 1.0) -> Immunity:
    """Make the tables of variants and waning.

    Contacts are drawn for the height of the season, and thinned on the day.
    """
    lasts = quantiles(biology.immunity_lasts) if biology.immunity_lasts else np.full(len(QUANTILES), _LATEST_DAY)
    variants = [
        (greatest_season * strain.relative_transmissibility, strain.relative_severity, strain.immune_escape)
        for strain in biology.strains().values()
    ]
    risks = tuple(map(float, biology.reinfection.relative_risks()))
    return Immunity(key, lasts.round().clip(1, _LATEST_DAY).astype(np.int16), np.array(variants, VARIANT), risks)  # type: ignore[arg-type]


@inlined
def infection_record(variant: int, end_day: int) -> int:
    """Pack what Health.last_infection holds. Day 0 stands for an infection before the run."""
    return ((variant + 1) << _DAY_BITS) | min(max(end_day, 0), _LATEST_DAY)


@inlined
def end_day_of(record: int) -> int:
    """Read the day of recovery from the record of an infection."""
    return record & _LATEST_DAY


@inlined
def waning_day(immunity: Immunity, person: int, record: int) -> int:
    """Give the first day on which they are susceptible again."""
    bits = draw(immunity.key, (person << 16) + record)
    return end_day_of(record) + immunity.lasts_days[field(bits, 0, QUANTILE_BITS)]


@inlined
def is_immune(immunity: Immunity, person: int, record: int, variant: int, day: int) -> bool:
    """Say whether an earlier infection protects someone from a variant on a day.

    A variant's escape is all or nothing: it can infect that share of those who last had another.
    """
    if record == 0:
        return False
    if day >= waning_day(immunity, person, record):
        return False
    escape = immunity.variants[variant].escape
    if escape == 0 or day <= end_day_of(record) or record >> _DAY_BITS == variant + 1:
        return True
    return field(draw(draw(immunity.key, (person << 16) + record), variant), 0, 32) >= escape * 2**32


@inlined
def remember_infection(immunity: Immunity, last_infection: Array, tallies: Tallies, person: int, record: int) -> None:
    """Store an infection that ends in recovery, and count the day on which its immunity wanes."""
    last_infection[person] = record
    shift(tallies, waning_day(immunity, person, record), RECOVERED, SUSCEPTIBLE)


@inlined
def end_immunity(immunity: Immunity, tallies: Tallies, person: int, record: int, day: int) -> None:
    """Bring the day of waning forward, for someone whom a variant infects before it."""
    planned = waning_day(immunity, person, record)
    if planned > day:
        shift(tallies, planned, SUSCEPTIBLE, RECOVERED)
        shift(tallies, day, RECOVERED, SUSCEPTIBLE)
