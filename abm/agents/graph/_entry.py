"""Where the graph family joins the engine."""

from abm._kernels import entry_point
from abm.agents.engine import People, Run, State, next_batch, present_batch, record_courses
from abm.agents.graph._contacts import Graph, meet
from abm.agents.graph._courses import draw_courses


@entry_point
def advance(graph: Graph, people: People, run: Run, state: State, end_day: int) -> None:
    """Simulate up to, but not including, end_day."""
    while next_batch(people, run, state, end_day):
        batch = present_batch(run, state)
        draw_courses(graph.states, batch.cases, graph.walks, state.tallies)
        record_courses(run, state, batch.cases)
        meet(graph, people, batch, state.calendar)
