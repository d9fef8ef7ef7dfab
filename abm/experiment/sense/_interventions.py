"""Find interventions that are never in force, never lifted, or in force for nobody."""

from collections.abc import Callable, Iterator
from typing import Any

from abm.experiment._plan import Plan, Task
from abm.experiment._scenario import Scenario
from abm.experiment.sense._findings import Evidence, Finding, InterventionRecord, Record, Row, dated, digest
from abm.interventions import TIMING_KEYS
from abm.results import Outcome

NEVER_IN_FORCE = "never_in_force"
_PLACE_OF_TYPE = {"school_closure": "new_infections_school", "workplace_closure": "new_infections_work"}
_MOST_TRIALS = 20


class InterventionChecks:
    """These are the checks of every scenario's interventions, which share what their trials have shown."""

    def __init__(self, plan: Plan, evidence: Evidence, outcome_of: Callable[[Task], Outcome]) -> None:
        self._plan, self._outcome_of, self._trials = plan, outcome_of, 0
        self._ever_in_force = {
            name
            for record in evidence.values()
            for name, course in record.interventions.items()
            if course.replicates_in_force
        }
        self._shown_to_act: set[str] = set()

    def findings(self, row: Row, scenario: Scenario, record: Record) -> Iterator[Finding]:
        """Check one scenario at one point."""
        for name, course in record.interventions.items():
            settings, path = scenario.settings.interventions[name], f"interventions.{name}"
            if not course.replicates_in_force:
                # A level of 0 is the way to switch off an intervention that other scenarios or points have.
                if settings.level.constant != 0 or name not in self._ever_in_force:
                    cause, remedy = _why_never(settings, scenario)
                    yield Finding.about(path, NEVER_IN_FORCE, f"{path} is never in force: {cause}.", remedy)
                continue
            if course.replicates_in_force < record.replicates:
                text = f"{path} comes into force in only {course.replicates_in_force} of {record.replicates} runs."
                yield Finding.about(path, "seldom_in_force", f"{text} The means include the others.")
            if settings.stop_when and course.first_lifted_day > _last_day(settings, scenario):
                yield Finding.about(path, "never_lifted", f"{path} is never lifted by its stop_when.")
            if self._changes_nothing(row, scenario, name, record):
                yield Finding.about(
                    path,
                    "in_force_for_nobody",
                    f"{path} is in force but changes nothing: a run without it came out the same.",
                    "Check that its days, ages, places and counties cover someone at risk, and that no other "
                    "intervention does as much.",
                )

    def _changes_nothing(self, row: Row, scenario: Scenario, name: str, record: Record) -> bool:
        """Tried only where there is a cause for doubt, since a trial costs up to a replicate."""
        interventions, course = scenario.settings.interventions, record.interventions[name]
        meets_no_infection = not course.busiest[0]
        if not record.totals["infections"] or (meets_no_infection and course.replicates_in_force < record.replicates):
            return False
        kind = interventions[name].type
        given = interventions[name].model_fields_set - {"type", *TIMING_KEYS}
        narrowing = {key: getattr(interventions[name], key) for key in given}
        rivals = [other for key, other in interventions.items() if key != name and other.type == kind]
        place_is_empty = record.totals.get(_PLACE_OF_TYPE.get(kind, "")) == 0
        doubt = repr((kind, sorted(narrowing.items()), rivals, place_is_empty, scenario.settings.population))
        is_in_doubt = (narrowing or rivals or place_is_empty) and doubt not in self._shown_to_act
        if not (is_in_doubt or meets_no_infection) or self._trials >= _MOST_TRIALS:
            return False
        self._trials += 1
        if self._is_the_same_without(row, name, course):
            return True
        self._shown_to_act.add(doubt)
        return False

    def _is_the_same_without(self, row: Row, name: str, course: InterventionRecord) -> bool:
        """Simulate without it. Draws are keyed, so a replicate is exactly the same if it touched nobody.

        Most interventions show themselves early, while a replicate is still cheap, so a short trial comes first.
        """
        _, replicate, early_day = course.busiest
        task = Task(*row, replicate)
        days, outcome = self._plan.scenario(task).context.days, self._outcome_of(task)
        without = self._plan.in_scenario(row.scenario, {"interventions": {name: {"level": 0}}})
        return all(
            digest(self._plan.simulate(task, without, days=length), length) == digest(outcome, length)
            for length in sorted({min(early_day + 7, days), days})
        )


def _last_day(settings: Any, scenario: Scenario) -> int:
    context = scenario.context
    return context.days if settings.last_day is None else context.day_number(settings.last_day)


def _why_never(settings: Any, scenario: Scenario) -> tuple[str, str]:
    """Give the cause, and any remedy."""
    context = scenario.context
    if settings.first_day is not None and (first := context.day_number(settings.first_day)) >= context.days:
        end = dated(context, context.days - 1)
        return f"its first_day ({dated(context, first)}) is after the run's end ({end})", "Check start and days."
    if (last := _last_day(settings, scenario)) < 0:
        return f"its last_day ({dated(context, last)}) is before the run's start, {context.start}", "Check start."
    if settings.level.constant == 0:
        return "its level is 0", ""
    causes = ["its start_when is never met"] if settings.start_when else []
    causes += ["its stop_when is met from the first"] if settings.stop_when and not settings.start_when else []
    causes += [f"the policy file has no {settings.policy} on its days"] if settings.policy else []
    causes += ["its level is 0 on all its days"] if settings.level.constant is None else []
    return ", or ".join(causes) or "its level is 0 wherever anyone lives", ""
