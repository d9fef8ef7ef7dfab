"""Decide on the day whether a rule prevents an attempt, for the two people concerned.

A person complies when a fixed draw of theirs is under the day's level. So the same people keep complying as
a level moves, and of two interventions of one type the higher level counts.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, inlined, whole
from abm._random import Key, draw, uniform
from abm.agents.engine._health import has_symptoms, is_marked
from abm.agents.engine._layout import TICK_BITS, TICKS_PER_DAY
from abm.agents.engine._people import People, area_of, is_in_facility, is_pupil
from abm.interventions import Unit, When
from abm.population import NONE, member_number, members_around, room_of

COMPLIANCE_BINS = 1000
# An interventions.Rule. `salt` comes from the intervention's name, so its draws do not depend on which others exist.
RULE = np.dtype(
    [
        *((name, "u8") for name in ("key", "efficacy_key")),
        ("efficacy", "f8"),
        *((name, "i8") for name in ("salt", "unit", "when", "cohorts", "rotate_days")),
        *((name, "?") for name in ("infector_only", "spares_pupils", "has_ages", "has_members")),
    ],
    align=True,
)


class Rules(NamedTuple):
    """What does not change about a scenario's interventions. Their levels are in interventions.Switches."""

    records: Array  # a RULE for each intervention
    in_setting: Array  # [intervention, setting]: where its rule acts, if it has one
    covers_age: Array  # [intervention, age]
    members: Array  # [intervention, a bit a person]: those whom its `who` names
    school_days_before: Array  # by day
    thinning_key: Key


class Encounter(NamedTuple):
    """An attempt that has come up."""

    infector: int
    target: int
    tick: int


@inlined
def encounter_draw(key: Key, encounter: Encounter, purpose: int) -> float:
    """Give a draw that belongs to one attempt."""
    return uniform(draw(draw(key, (encounter.infector << 31) + encounter.target), encounter.tick), purpose)


@inlined
def level_for(rules: Rules, intervention_index: int, levels: Array, people: People, person: int) -> float:
    """Pick one person's level from an intervention's `levels` by county. It is 0 if it does not cover them."""
    rule = rules.records[intervention_index]
    if rule.has_ages and not rules.covers_age[intervention_index, people.age[person]]:
        return 0.0
    if rule.has_members and not is_marked(rules.members[intervention_index], person):
        return 0.0
    return levels[people.county_of_area[area_of(people, person)] if len(levels) > 1 else 0]


@inlined
def prevents(
    rules: Rules, intervention_index: int, levels: Array, people: People, symptoms: Array, encounter: Encounter
) -> bool:
    """Say whether one intervention, at today's `levels` by county, stops an attempt."""
    rule = rules.records[intervention_index]
    for side in range(2 - whole(rule.infector_only)):
        person = encounter.target if side else encounter.infector
        level = level_for(rules, intervention_index, levels, people, person)
        if level == 0:
            continue
        if rule.unit == Unit.CONTACT:
            complies = encounter_draw(rules.thinning_key, encounter, rule.salt) < level
        else:
            complies = unit_complies(rule, level, people, person)
        if (
            complies
            and _is_affected(rules, rule, people, symptoms, person, encounter.tick)
            and (rule.efficacy == 1 or encounter_draw(rule.efficacy_key, encounter, -1 - side) < rule.efficacy)
        ):
            return True
    return False


@inlined
def unit_complies(rule: Record, level: float, people: People, person: int) -> bool:
    """Say whether this person, or their household, school or workplace, has a draw under the level."""
    if rule.unit == Unit.WORKPLACE:
        return _workplace_complies(rule.key, level, people, person)
    if level >= 1:
        return True
    if rule.unit == Unit.SCHOOL:
        return uniform(rule.key, people.classrooms.site[room_of(people.classrooms, person)]) < level
    return (
        uniform(rule.key, member_number(people.householders, person) if rule.unit == Unit.HOUSEHOLD else person) < level
    )


@inlined
def _workplace_complies(key: Key, level: float, people: People, person: int) -> bool:
    office = room_of(people.offices, person)
    if office == NONE:  # where work groups are not offices: a teacher, or someone without a job
        school = people.classrooms.site[room_of(people.classrooms, person)]
        return (uniform(key, -1 - school) if school != NONE else uniform(draw(key, -1), person)) < level
    # Group quarters never close.
    return uniform(key, people.offices.site[office]) < level and not is_in_facility(people, person)


@inlined
def _is_affected(rules: Rules, rule: Record, people: People, symptoms: Array, person: int, tick: int) -> bool:
    if rule.spares_pupils and is_pupil(people, person):
        return False
    if rule.when == When.ALWAYS:
        return True
    if rule.when == When.OFF_ROTA:
        turn = rules.school_days_before[tick // TICKS_PER_DAY] // rule.rotate_days % rule.cohorts
        return is_pupil(people, person) and _cohort_of(rule, people, person) != turn  # teachers come every day
    first, end = (person, person + 1) if rule.when == When.ILL else members_around(people.householders, person)
    anyone_ill = False
    for member in range(first, end):
        anyone_ill |= has_symptoms(symptoms, member, tick >> TICK_BITS)
    return anyone_ill


@inlined
def _cohort_of(rule: Record, people: People, person: int) -> int:
    """Find the cohort in which a pupil attends. Housemates share a cohort, so that siblings attend on the same days."""
    return whole(uniform(draw(rule.key, -1), member_number(people.householders, person)) * rule.cohorts)


@entry_point
def may_attend(
    rules: Rules, barring: Array, levels: Array, days: Array, people: People, symptoms: Array, persons: Array
) -> Array:
    """Say whether each has a day among `days` on which none of the rules in `barring` keeps them away."""
    found = np.zeros(len(persons), np.bool_)
    for index, person in enumerate(persons):
        for day in days:
            alone, is_barred = Encounter(person, person, day * TICKS_PER_DAY), False
            for intervention_index in barring:
                is_barred = is_barred or prevents(
                    rules, intervention_index, levels[day, intervention_index], people, symptoms, alone
                )
            if not is_barred:
                found[index] = True
                break
    return found


@entry_point
def count_compliance(key: Key, unit_start: Array, column_of_area: Array, columns: int) -> Array:
    """Make a histogram of the households' (or people's) compliance draws, for each column of levels."""
    histogram = np.zeros((columns, COMPLIANCE_BINS), np.int64)
    for area in range(len(column_of_area)):
        for unit in range(unit_start[area], unit_start[area + 1]):
            histogram[column_of_area[area], int(uniform(key, unit) * COMPLIANCE_BINS)] += 1
    return histogram
