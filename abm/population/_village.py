"""The least population on which every agent model runs."""

import numpy as np
import pandas as pd

from abm.population._groups import NONE
from abm.population._population import Population, Roster, Sites

_FAMILY_AGES, _FAMILIES = (40, 35, 10, 8), 50


def village() -> Population:
    """Build alike families on one spot, with one school and one workplace."""
    age = np.tile(np.array(_FAMILY_AGES, np.uint8), _FAMILIES)
    is_child = age < min(_FAMILY_AGES[:2])
    roster = Roster(
        age=age,
        household_start=np.arange(0, len(age) + 1, len(_FAMILY_AGES), dtype=np.int32),
        school=np.where(is_child, 0, NONE).astype(np.int32),
        workplace=np.where(is_child, NONE, 0).astype(np.int32),
        is_staff=np.zeros(len(age), bool),
        households=Sites.ordinary(*np.zeros((3, _FAMILIES))),
        schools=Sites.ordinary(*np.zeros((3, 1))),
        workplaces=Sites.ordinary(*np.zeros((3, 1))),
        areas=pd.DataFrame({"county": "00000", "latitude": 0.0, "longitude": 0.0}, index=["00000"]),
    )
    return Population.from_roster(roster, 1, {})
