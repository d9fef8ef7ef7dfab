"""Make cases of the people just infected: look them up, weigh their risks, and record the courses drawn for them."""

import numpy as np

from abm._compile import Array, Record, entry_point, expanded, inlined, kernel, whole
from abm._random import draw
from abm.agents.engine._health import ONSET_SLOT, RECOVERY_SLOT, Health, is_susceptible
from abm.agents.engine._immunity import (
    Immunity,
    end_day_of,
    end_immunity,
    infection_record,
    remember_infection,
    waning_day,
)
from abm.agents.engine._layout import (
    ADMISSION,
    DEATH,
    END,
    EVENTS,
    INFECTION,
    NEVER,
    ONSET,
    RECOVERED,
    REINFECTIONS,
    SETTING_OF_VENUE,
    SUSCEPTIBLE,
    TICKS_PER_DAY,
    TRANSMISSION,
    VENUE_BITS,
)
from abm.agents.engine._log import log_cases
from abm.agents.engine._people import PREFETCH_DISTANCE, People, area_of, prefetch_person
from abm.agents.engine._rules import Encounter
from abm.agents.engine._state import Constants, Keys, State
from abm.agents.engine._tallies import Grouping, Tallies, count, row_of, shift
from abm.agents.engine._vaccines import Vaccines, relative_risk
from abm.population import member_number


@inlined
def begin_case(case: Record, encounter: Encounter, venue_and_variant: int, infector_day: int) -> None:
    """Write what an attempt or an import says of a case."""
    case.person, case.infector, case.tick = encounter.target, encounter.infector, encounter.tick
    case.venue, case.variant = venue_and_variant & ((1 << VENUE_BITS) - 1), venue_and_variant >> VENUE_BITS
    case.infector_day = infector_day


@kernel
def look_up_cases(people: People, grouping: Grouping, keys: Keys, cases: Array, tallies: Tallies) -> None:
    """Find who the cases are, and count their infections."""
    for index in range(min(PREFETCH_DISTANCE, len(cases))):
        prefetch_person(people, cases[index].person)
    for index in range(len(cases)):
        prefetch_person(people, cases[np.uint64(min(index + PREFETCH_DISTANCE, len(cases) - 1))].person)
        case = cases[index]
        case.key = draw(keys.course, case.person)
        identify(people, grouping, case)
        case.symptom_risk = case.admission_risk = case.death_risk = case.strength = 1
        count(tallies, case.day, INFECTION, case)
        tallies.by_setting[row_of(tallies, case.day), SETTING_OF_VENUE[case.venue]] += 1
        tallies.by_variant[row_of(tallies, case.day), case.variant] += 1
        tallies.offspring[row_of(tallies, case.infector_day)] += 1


@inlined
def identify(people: People, grouping: Grouping, case: Record) -> None:
    """Fill in what follows from a case's person and time, and clear its course."""
    person = case.person
    case.day, case.age = case.tick // TICKS_PER_DAY, people.age[person]
    case.household, case.area = member_number(people.householders, person), area_of(people, person)
    case.band, case.zone = grouping.band_of_age[case.age], grouping.zone_of_area[case.area]
    case.group = grouping.group_of_person[person] if len(grouping.group_of_person) else 0
    case.onset_slot = case.recovery_slot = 0
    for event in range(EVENTS):
        case.event_day[event] = NEVER


@kernel
def weigh_cases(immunity: Immunity, vaccines: Vaccines, health: Health, cases: Array, tallies: Tallies) -> None:
    """Scale each case's risks and strength by its variant, any earlier infection and any vaccine."""
    for index in range(len(cases)):
        case = cases[index]
        variant = immunity.variants[case.variant]
        case.strength = variant.transmissibility
        case.admission_risk = case.death_risk = variant.severity
        if len(health.last_infection) and health.last_infection[case.person]:
            _weigh_repeat(immunity, health.last_infection[case.person], case, tallies)
        if _has_had_a_dose(health.first_dose, case.person):
            _weigh_breakthrough(vaccines, health.first_dose, case)


@inlined
def _weigh_repeat(immunity: Immunity, record: int, case: Record, tallies: Tallies) -> None:
    case.key = draw(case.key, -record << 16)  # a first infection draws what it would in a run without repeats
    end_immunity(immunity, tallies, whole(case.person), record, case.day)
    tallies.optional[row_of(tallies, case.day), REINFECTIONS] += end_day_of(record) > 0
    _scale(case, *immunity.repeat_risks)


@inlined
def _has_had_a_dose(first_dose: Array, person: int) -> bool:
    codes = 0
    for vaccine in range(len(first_dose)):
        codes |= first_dose[vaccine, person]
    return codes != 0


@inlined
def _weigh_breakthrough(vaccines: Vaccines, first_dose: Array, case: Record) -> None:
    """Scale the risks of a case who has been vaccinated.

    Efficacies compare all the vaccinated with all the unvaccinated, and this one is known to be infected.
    """
    given = (vaccines, first_dose, case.person, case.age, case.variant, max(case.day, 0))
    infection = relative_risk(*given, INFECTION)
    if infection == 0:  # a stated case, in whom the vaccine has failed
        return
    _scale(
        case,
        relative_risk(*given, ONSET) / infection,
        relative_risk(*given, ADMISSION) / infection,
        relative_risk(*given, DEATH) / infection,
        relative_risk(*given, TRANSMISSION),
    )


@inlined
def _scale(case: Record, symptoms: float, admission: float, death: float, transmission: float) -> None:
    case.symptom_risk *= symptoms
    case.admission_risk *= admission
    case.death_risk *= death
    case.strength *= transmission


@expanded
def record_courses(constants: Constants, state: State, cases: Array) -> None:
    """Keep what the replicate needs of the courses that a disease has just drawn."""
    if len(state.health.symptoms):
        _record_symptoms(state.health.symptoms, cases)
    if len(state.health.last_infection):
        _record_recoveries(constants.immunity, state.health, cases, state.tallies)
    if len(state.log.latest):
        log_cases(state.log, cases)


@kernel
def _record_symptoms(symptoms: Array, cases: Array) -> None:
    for index in range(len(cases)):
        case = cases[index]
        if case.recovery_slot:
            symptoms[case.person, ONSET_SLOT], symptoms[case.person, RECOVERY_SLOT] = (
                case.onset_slot,
                case.recovery_slot,
            )


@kernel
def _record_recoveries(immunity: Immunity, health: Health, cases: Array, tallies: Tallies) -> None:
    """Record when each survivor's infection ends.

    From here a survivor's record says when they can be infected again, so only the dead keep their bit.
    """
    for index in range(len(cases)):
        case = cases[index]
        if case.event_day[DEATH] == NEVER:
            record = infection_record(case.variant, max(case.event_day[END], whole(case.day >= 0)))
            remember_infection(immunity, health.last_infection, tallies, whole(case.person), record)
            health.infected[case.person >> 3] &= 255 - (1 << (case.person & 7))


@entry_point
def revise_recoveries(immunity: Immunity, health: Health, cases: Array, tallies: Tallies) -> None:
    """Record these cases' recoveries afresh, after their courses have been changed."""
    for index in range(len(cases)):
        person = whole(cases[index].person)
        if is_susceptible(health.infected, person):  # so the course that was recorded was a survivor's
            shift(tallies, waning_day(immunity, person, health.last_infection[person]), SUSCEPTIBLE, RECOVERED)
            health.infected[person >> 3] |= 1 << (person & 7)
    _record_recoveries(immunity, health, cases, tallies)
