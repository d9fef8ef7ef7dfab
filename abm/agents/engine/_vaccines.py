"""Protection from vaccines. Only the day of each first dose is stored: later doses follow from it and a fixed draw."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, inlined, kernel, whole
from abm._random import Key, draw, uniform
from abm.agents.engine._layout import DOSES, TRANSMISSION, VACCINATED
from abm.biology import OUTCOMES, Biology
from abm.inputs import MAX_AGE

NO_DOSE, BEFORE_THE_RUN, ON_DAY_0 = range(3)  # in Health.first_dose; a later day is ON_DAY_0 + day
_KIND = np.dtype([("key", "u8"), ("delay_days", "i8"), ("doses", "i8"), ("is_leaky", "?")])
_DOSE = np.dtype([("after_days", "i8"), ("uptake", "f8")])
_TAKES, _UPTAKE = range(2)  # purposes of draws


class Vaccines(NamedTuple):
    """The tables of [model.vaccines], in order of name."""

    kinds: Array
    doses: Array  # [vaccine, dose]: days after the first, and the share of starters who take it
    efficacy: Array  # [vaccine, dose, variant, age, outcome]
    remaining: Array  # [vaccine, days since a dose took effect]


def vaccines_of(biology: Biology, days: int) -> Vaccines:
    """Make the tables of a model's vaccines, without their keys, which each replicate fills in."""
    names, strains = sorted(biology.vaccines), biology.strains()
    most_doses = 1 + max((len(vaccine.later_doses) for vaccine in biology.vaccines.values()), default=0)
    tables = Vaccines(
        np.zeros(len(names), _KIND),
        np.zeros((len(names), most_doses), _DOSE),
        np.zeros((len(names), most_doses, len(strains), MAX_AGE + 1, len(OUTCOMES))),
        np.zeros((len(names), days)),
    )
    for index, name in enumerate(names):
        vaccine = biology.vaccines[name]
        doses = 1 + len(vaccine.later_doses)
        tables.kinds[index] = 0, vaccine.delay_days, doses, vaccine.mechanism == "leaky"
        tables.doses[index, :doses] = list(zip(vaccine.dose_days(), vaccine.uptakes(), strict=True))
        tables.efficacy[index, :doses] = vaccine.efficacy(strains, f"model.vaccines.{name}")
        tables.remaining[index] = vaccine.remaining(days)
    return tables


@inlined
def _dose_day(code: int) -> int:
    """Give the day of the run on which a first dose counts."""
    return max(whole(code) - ON_DAY_0, 0)


@inlined
def doses_taken(vaccines: Vaccines, vaccine: int, person: int) -> int:
    """Count the doses of the course that this person takes, once started."""
    kind, taken = vaccines.kinds[vaccine], 1
    while taken < kind.doses and _draw_of(kind.key, _UPTAKE, person) < vaccines.doses[vaccine, taken].uptake:
        taken += 1
    return taken


@inlined
def _draw_of(key: Key, purpose: int, person: int) -> float:
    return uniform(draw(key, purpose), person)


@kernel
def relative_risk(
    vaccines: Vaccines, first_dose: Array, person: int, age: int, variant: int, day: int, outcome: int
) -> float:
    """Give someone's risk of one outcome, against the unvaccinated. Of several vaccines, the best counts."""
    risk = 1.0
    for vaccine in range(len(first_dose)):
        dose, days_since = _dose_in_effect(vaccines, vaccine, first_dose[vaccine, person], person, day)
        if dose >= 0:
            kind = vaccines.kinds[vaccine]
            efficacy = vaccines.efficacy[vaccine, dose, variant, age, outcome] * vaccines.remaining[vaccine, days_since]
            if kind.is_leaky or outcome == TRANSMISSION:
                risk = min(risk, 1 - efficacy)
            elif _draw_of(kind.key, _TAKES, person) < efficacy:  # one draw serves all outcomes, doses and variants
                return 0.0
    return risk


@inlined
def _dose_in_effect(vaccines: Vaccines, vaccine: int, code: int, person: int, day: int) -> tuple[int, int]:
    """Give the latest dose that has taken effect, or -1, and the days since it did."""
    if code == NO_DOSE:
        return -1, 0
    for dose in range(doses_taken(vaccines, vaccine, person) - 1, -1, -1):
        delay_days = 0 if code == BEFORE_THE_RUN and dose == 0 else vaccines.kinds[vaccine].delay_days
        days_since = day - _dose_day(code) - vaccines.doses[vaccine, dose].after_days - delay_days
        if days_since >= 0:
            return dose, days_since
    return -1, 0


@inlined
def set_first_dose(
    vaccines: Vaccines, first_dose: Array, optional: Array, vaccine: int, person: int, code: int
) -> None:
    """Give, move or cancel a person's course, and keep the counts of doses and of the vaccinated true."""
    _count_course(vaccines, first_dose, optional, vaccine, person, -1)
    first_dose[vaccine, person] = code
    _count_course(vaccines, first_dose, optional, vaccine, person, 1)


@inlined
def _count_course(vaccines: Vaccines, first_dose: Array, optional: Array, vaccine: int, person: int, sign: int) -> None:
    spare_row = earliest = len(optional) - 1
    for other in range(len(first_dose)):
        if first_dose[other, person] != NO_DOSE:
            earliest = min(earliest, _dose_day(first_dose[other, person]))
    optional[earliest, VACCINATED] += sign * (earliest < spare_row)
    if first_dose[vaccine, person] != NO_DOSE:
        for dose in range(doses_taken(vaccines, vaccine, person)):
            day = _dose_day(first_dose[vaccine, person]) + vaccines.doses[vaccine, dose].after_days
            optional[min(day, spare_row), DOSES] += sign
