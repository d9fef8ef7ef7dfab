"""Find scenarios and sweep points that do not differ, and scenarios that differ in too much to be compared."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeVar

from abm.experiment._documents import differences
from abm.experiment._plan import Plan, Task
from abm.experiment._scenario import Scenario
from abm.experiment.sense._findings import Evidence, Finding, Row, a_few

_Key = TypeVar("_Key")


def alike_scenarios(plan: Plan, evidence: Evidence) -> Iterator[tuple[Row, Finding]]:
    """Find scenarios with the same results.

    The note goes on the copy, never the baseline, whose notes would qualify every effect.
    """
    names = sorted(plan.definition.scenario_names, key=lambda name: name != plan.definition.baseline)
    for point in range(len(plan.points)):
        for name, first in _repeats({name: [evidence[Row(name, point)].digests] for name in names}):
            documents = (plan.scenario(Task(each, point)).resolved() for each in (first, name))
            if paths := [path for path in differences(*documents) if path != "replicates"]:
                text = f"every run is the same as in {first}, although the two scenarios differ in {a_few(paths)}."
                yield Row(name, point), Finding("same_results", text, first, paths=tuple(paths))
            else:
                text = f"the settings are the same as in {first}, so the two scenarios cannot differ."
                yield Row(name, point), Finding("same_settings", text, first)


def alike_points(plan: Plan, evidence: Evidence) -> Iterator[tuple[Row, Finding]]:
    """Find points with the same results.

    A sweep is often meant for one scenario, so a point is a repeat only if it is one in all of them.
    """
    names = plan.definition.scenario_names
    digests = {point: [evidence[Row(name, point)].digests for name in names] for point in range(len(plan.points))}
    for point, first in _repeats(digests):
        if paths := [path for path, value in plan.points[point].items() if value != plan.points[first][path]]:
            text = f"every run is the same as at an earlier point: the change in {a_few(paths)} has no effect."
            finding = Finding("same_results", text, f"sweep of {paths}", paths=tuple(paths))
        else:
            finding = Finding("same_settings", "the values repeat those of an earlier point.", "sweep")
        yield from ((Row(name, point), finding) for name in names)


def unlike_the_baseline(scenario: Scenario, baseline: Scenario) -> Iterator[Finding]:
    """Find a scenario whose place or calendar is not the baseline's, so that its effects are not its interventions'
    work.
    """
    context, other = scenario.context, baseline.context
    keys = [key for key in ("region", "start", "days") if getattr(context, key) != getattr(other, key)]
    if keys:
        text = f"the baseline's {a_few(keys)} {'is' if len(keys) == 1 else 'are'} changed, so the effects compare"
        yield Finding("unlike_the_baseline", f"{text} different places or spans of time.")


def _repeats(digests: Mapping[_Key, list[list[bytes]]]) -> Iterator[tuple[_Key, _Key]]:
    """Yield each key whose digests equal an earlier one's, in as many replicates as both have, with that key."""
    by_first_replicates: dict[tuple[bytes, ...], list[_Key]] = defaultdict(list)
    for key, rows in digests.items():
        earlier = by_first_replicates[tuple(of_row[0] for of_row in rows)]
        for other in earlier:
            pairs = zip(rows, digests[other], strict=True)
            if all(first[: len(second)] == second[: len(first)] for first, second in pairs):
                yield key, other
                break
        else:
            earlier.append(key)
