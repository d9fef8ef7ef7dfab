"""Where the FRED family joins the engine."""

from abm._kernels import Array, entry_point, kernel, stage
from abm.agents.engine import People, Run, State, Tallies, present_batch, record_courses
from abm.agents.fred._contacts import Fred, meet, prefetch_places
from abm.agents.fred._courses import draw_course


@stage
def follow_cases(fred: Fred, people: People, run: Run, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(run, state)
    _draw_courses(fred, people, batch.cases, state.tallies)
    record_courses(run, state, batch.cases)
    meet(fred, people, run.keys.routine, batch, state.calendar)


@kernel
def _draw_courses(fred: Fred, people: People, cases: Array, tallies: Tallies) -> None:
    """Courses need little from memory, so the records that `meet` needs are loaded meanwhile."""
    for index in range(len(cases)):
        prefetch_places(fred.neighbourhoods.of_household, people, cases[index])
        draw_course(fred.courses, cases[index], tallies)


@entry_point
def redraw(fred: Fred, cases: Array, tallies: Tallies) -> None:
    """Draw these cases' courses again."""
    for index in range(len(cases)):
        draw_course(fred.courses, cases[index], tallies)
