"""Where the FRED family joins the engine."""

from abm._kernels import Array, entry_point, stage
from abm.agents.engine import People, Run, State, Tallies, present_batch, record_courses
from abm.agents.fred._contacts import Fred, meet
from abm.agents.fred._courses import draw_courses


@stage
def follow_cases(fred: Fred, people: People, run: Run, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(run, state)
    draw_courses(fred.courses, batch.cases, state.tallies)
    record_courses(run, state, batch.cases)
    meet(fred, people, run.keys.routine, batch, state.calendar)


@entry_point
def redraw(fred: Fred, cases: Array, tallies: Tallies) -> None:
    """Draw these cases' courses again."""
    draw_courses(fred.courses, cases, tallies)
