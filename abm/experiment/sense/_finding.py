"""What a check finds in one scenario at one point, and the gathering of like findings into notes."""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from abm._errors import examples, listed
from abm.experiment._plan import Plan
from abm.inputs import Context
from abm.results import FIGURES, Note

_MOST_NAMED = 4


class Row(NamedTuple):
    """A scenario at one point of a sweep: a row of the summary."""

    scenario: str
    point: int


@dataclasses.dataclass(frozen=True)
class Finding:
    """A note that does not yet say where it holds."""

    kind: str
    text: str  # goes on from "In lockdown, ", and so may start with a small letter
    subject: str = ""  # what it is about, such as a dotted path; one note is written for each subject
    figures: tuple[str, ...] = tuple(FIGURES)


def dated(context: Context, day: int) -> str:
    """A day in both of the ways that a user may have written it."""
    return f"day {day}, {context.start + dt.timedelta(day)}"


def a_few(values: Iterable[object]) -> str:
    """All the values if they are few, or else the first of them."""
    texts = [str(value) for value in values]
    return examples(texts, _MOST_NAMED - 1) if len(texts) > _MOST_NAMED else listed(texts)


def gathered(findings: Iterable[tuple[Row, Finding]], plan: Plan) -> list[Note]:
    """One note for what holds at several points, and then for what holds alike in several scenarios."""
    by_point: dict[tuple[str, Finding], dict[int, str]] = defaultdict(dict)
    for row, finding in findings:
        by_point[row.scenario, dataclasses.replace(finding, text="")][row.point] = finding.text
    alike: dict[tuple[Finding, tuple[int, ...]], list[str]] = defaultdict(list)
    for (scenario, finding), texts in by_point.items():
        text = next(iter(texts.values()))
        if len(set(texts.values())) > 1:
            text += f" (That is at point {next(iter(texts))}; the other points differ in detail.)"
        points = tuple(sorted(texts)) if len(texts) < len(plan.points) else ()
        alike[dataclasses.replace(finding, text=text), points].append(scenario)
    return [
        Note(finding.kind, _placed(finding, scenarios, points, plan), tuple(scenarios), finding.figures, points)
        for (finding, points), scenarios in alike.items()
    ]


def _placed(finding: Finding, scenarios: list[str], points: tuple[int, ...], plan: Plan) -> str:
    places = [f"in {a_few(scenarios)}"] if len(scenarios) < len(plan.definition.scenario_names) else []
    if points:
        places.append(f"at point{'s' * (len(points) > 1)} {a_few(points)} of the sweep")
    text = ", ".join([*places, finding.text])
    starts_with_path = not places and finding.subject and text.startswith(finding.subject)
    return text if starts_with_path else text[0].upper() + text[1:]
