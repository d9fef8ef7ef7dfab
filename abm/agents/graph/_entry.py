"""Where the graph family joins the engine."""

from abm._kernels import stage
from abm.agents.engine import People, Run, State, present_batch, record_courses
from abm.agents.graph._contacts import Graph, meet
from abm.agents.graph._courses import draw_courses


@stage
def follow_cases(graph: Graph, people: People, run: Run, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(run, state)
    draw_courses(graph.states, batch.cases, graph.walks, state.tallies)
    record_courses(run, state, batch.cases)
    meet(graph, people, batch, state.calendar)
