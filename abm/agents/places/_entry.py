"""Where the places family joins the engine."""

from typing import NamedTuple

from abm._kernels import Array, kernel, stage
from abm.agents.engine import People, Run, State, present_batch, record_courses
from abm.agents.graph._courses import States, Walks, draw_courses
from abm.agents.places._contacts import CARE_HOME, Mixing, facility_kind, meet
from abm.population import is_member


class Places(NamedTuple):
    """Everything that the engine needs to follow cases of the disease."""

    states: States
    mixing: Mixing
    severity: Array  # [day of infection, admission or death]: multipliers
    care_home_frailty: float
    walks: Walks
    running_rate: Array  # working space: by venue


@stage
def follow_cases(places: Places, people: People, run: Run, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(run, state)
    _weigh_severity(places, people, batch.cases)
    draw_courses(places.states, batch.cases, places.walks, state.tallies)
    record_courses(run, state, batch.cases)
    meet(places.mixing, places.walks.spans, places.running_rate, people, batch, state.calendar)


@kernel
def _weigh_severity(places: Places, people: People, cases: Array) -> None:
    for index in range(len(cases)):
        case = cases[index]
        case.admission_risk *= places.severity[max(case.day, 0), 0]
        case.death_risk *= places.severity[max(case.day, 0), 1]
        if is_member(people.residents, case.person) and facility_kind(places.mixing, people, case.person) == CARE_HOME:
            case.death_risk *= places.care_home_frailty
