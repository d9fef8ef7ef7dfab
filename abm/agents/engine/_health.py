"""What a replicate stores for each person. All but one bit is there only if something reads it."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, inlined, whole
from abm._saving import Saved, fill
from abm.results import SETTINGS

ONSET_SLOT, RECOVERY_SLOT = range(2)


class Health(NamedTuple):
    """Each person's state of health.

    Zeros mean that nothing has happened, and pages of zeros cost nothing until they are written.
    """

    infected: Array  # a bit a person: no attempt can infect them
    symptoms: Array  # [person, ONSET_SLOT or RECOVERY_SLOT], of their latest illness
    last_infection: Array  # its variant and the day it ends, if people can be infected twice
    first_dose: Array  # [vaccine, person]: its day, past or planned
    away_until: Array  # [person, setting]: the day on which a policy lets them return

    def save(self) -> Saved:
        """Give its arrays by name."""
        return self._asdict()

    def load(self, saved: Saved) -> "Health":
        """Take a saved state's values."""
        fill(self.save(), saved)
        return self

    def copy(self) -> "Health":
        """Make a copy with arrays of its own."""
        return Health(*(values.copy() for values in self))


class Keeps(NamedTuple):
    """Which of a replicate's optional records are needed."""

    symptoms: bool = False
    last_infection: bool = False
    vaccines: int = 0
    absences: bool = False
    log: bool = False


def new_health(agents: int, keeps: Keeps) -> Health:
    """Make the health of a population in which everyone is susceptible."""
    return Health(
        infected=np.zeros(agents // 8 + 1, np.uint8),
        symptoms=np.zeros((agents * keeps.symptoms, 2), np.uint16),
        last_infection=np.zeros(agents * keeps.last_infection, np.uint16),
        first_dose=np.zeros((keeps.vaccines, agents), np.uint16),
        away_until=np.zeros((agents * keeps.absences, len(SETTINGS)), np.uint16),
    )


@inlined
def is_marked(bits: Array, person: int) -> int:
    """Read a person's bit, 1 or 0, from an array that has one for everyone."""
    return (whole(bits[np.uint64(person >> 3)]) >> (person & 7)) & 1


@inlined
def is_susceptible(infected: Array, person: int) -> int:
    """Say whether an attempt can infect someone. It is 1 or 0, so that it can advance a counter without a branch."""
    return 1 - is_marked(infected, person)


@inlined
def has_symptoms(symptoms: Array, person: int, slot: int) -> bool:
    """Say whether someone has symptoms in the middle of a slot."""
    return symptoms[person, ONSET_SLOT] <= slot < symptoms[person, RECOVERY_SLOT]
