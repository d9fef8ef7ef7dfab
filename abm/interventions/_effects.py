"""The few effects that an intervention can state as data. The agents and their twin both act on these alone."""

from dataclasses import dataclass
from enum import IntEnum

from abm.inputs import Curve
from abm.interventions._groups import Group, Shares


class Unit(IntEnum):
    """What has a fixed draw, and complies while that is under the day's level."""

    PERSON = 0
    HOUSEHOLD = 1  # or each person, if the preset's `compliance_by` says so
    SCHOOL = 2
    WORKPLACE = 3
    CONTACT = 4  # each contact is drawn anew


class When(IntEnum):
    """When someone who complies is affected."""

    ALWAYS = 0
    ILL = 1  # while they have symptoms
    HOUSEMATE_ILL = 2  # while anyone in their household has
    OFF_ROTA = 3  # on the school days of the other cohorts


@dataclass(frozen=True)
class Rule:
    """The effect of an intervention that stops contacts.

    A contact is prevented if either of its two people is covered, complies and is affected at that time.
    """

    # Names its draws. Interventions of one type share theirs, so the same people comply and the higher level counts.
    stream: int | str
    unit: Unit
    when: When = When.ALWAYS
    efficacy: float = 1.0  # the chance that it stops a contact, for each of the two
    efficacy_stream: int | None = None  # names those draws; by default each `stream` has its own
    infector_only: bool = False
    spares_pupils: bool = False  # unless the preset's `pupils_shelter` is true
    cohorts: int = 1
    rotate_days: int = 1
    cost: str = ""  # the daily measure that counts those who comply


@dataclass(frozen=True)
class Campaign:
    """First doses of a vaccine: up to a coverage, or so many a day down a list of priorities."""

    vaccine: str
    coverage: Shares | None
    doses_per_day: Curve | None
    priorities: tuple[Group, ...]
    refusal: float
    refusal_by_household: bool
