"""Find the points of a sweep at which a scenario is the same as at an earlier one, so that it is run only once."""

from typing import Any

from abm.experiment._folder import identity_of
from abm.experiment._plan import Plan, Task


class Originals:
    """Maps each task to the one whose result it shares. Most often that is itself."""

    def __init__(self, plan: Plan) -> None:
        self._first_points: dict[tuple[str, int], int] = {}
        first_with: dict[tuple[str, str], int] = {}
        for name, point in plan.check():
            settings = _in_effect(plan.scenario(Task(name, point)).document)
            self._first_points[name, point] = first_with.setdefault((name, identity_of(settings)), point)

    def of(self, task: Task) -> Task:
        """The same replicate, at the first point where its scenario has these settings."""
        return task._replace(point=self._first_points[task.scenario, task.point])


def _in_effect(document: dict[str, Any]) -> dict[str, Any]:
    """A level of 0 switches an inherited intervention off, and then its dates and triggers change nothing."""
    orders = document.get("interventions", {})
    return document | {
        "interventions": {name: own.get("type") if own.get("level") == 0 else own for name, own in orders.items()}
    }
