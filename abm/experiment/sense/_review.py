"""Put every scenario of a finished experiment, at every point of its sweep, through every check."""

import logging
from collections.abc import Callable, Iterator

from abm.agents import AgentParameters
from abm.biology import Biology
from abm.experiment._plan import Plan, Task
from abm.experiment._scenario import Scenario
from abm.experiment.sense._contrasts import alike_points, alike_scenarios, unlike_the_baseline
from abm.experiment.sense._epidemic import too_few_agents, unfinished
from abm.experiment.sense._findings import Evidence, Finding, Row, gathered
from abm.experiment.sense._fitted import FitChecks
from abm.experiment.sense._following import Implied, doubts
from abm.experiment.sense._interventions import NEVER_IN_FORCE, InterventionChecks
from abm.experiment.sense._unused import BEFORE, days_outside, outside_the_run, unused
from abm.inputs import Store
from abm.results import Note, Outcome

# A forecast ends the run at its horizon, in mid-epidemic, and its quantiles come from runs of their own.
_KINDS_IN_A_FORECAST = (BEFORE, "after_the_data", "seeds_of_another_date", "fitted_values", "no_epidemic")


def review(
    plan: Plan, evidence: Evidence, interval: float, outcome_of: Callable[[Task], Outcome], implied: list[Implied]
) -> list[Note]:
    """Write the notes that the experiment's figures need."""
    findings = [
        *_of_the_data_followed(plan, implied),
        *_of_each_row(plan, evidence, interval, outcome_of),
        *alike_scenarios(plan, evidence),
        *alike_points(plan, evidence),
    ]
    notes = sorted(gathered(findings, plan), key=lambda note: not note.figures)  # those with letters come first
    return [note for note in notes if plan.as_of is None or note.kind in _KINDS_IN_A_FORECAST]


def tell(notes: list[Note], store: Store) -> None:
    """Add notes to the job's others. They have their own logger, as the command prints them by their figures."""
    for note in notes:
        store.notes.append(note.text)
        logging.getLogger("abm.figures").warning(note.text)


def _of_the_data_followed(plan: Plan, implied: list[Implied]) -> Iterator[tuple[Row, Finding]]:
    """Find doubts about the past, which hold for all the scenarios that share it."""
    for point, of_point in enumerate(implied):
        assert plan.followed is not None
        baseline = plan.scenario(Task(plan.definition.baseline, point))
        for finding in doubts(of_point, baseline, plan.followed.observed["observed"]):
            yield from ((Row(name, point), finding) for name in plan.definition.scenario_names)


def _of_each_row(
    plan: Plan, evidence: Evidence, interval: float, outcome_of: Callable[[Task], Outcome]
) -> Iterator[tuple[Row, Finding]]:
    definition, settings = plan.definition, plan.definition.settings
    checks, fit = InterventionChecks(plan, evidence, outcome_of), FitChecks(plan, interval) if plan.fitted else None
    targets = settings.fit.targets if settings.fit and plan.fitted and not settings.fitted else ()
    for point in range(len(plan.points)):
        scenarios = {name: plan.scenario(Task(name, point)) for name in definition.scenario_names}
        yield from ((Row(name, point), finding) for name, finding in unused(scenarios))
        for name, scenario in scenarios.items():
            row = Row(name, point)
            record, scale = evidence[row], _people_per_agent(scenario)
            with definition.naming(name):
                found = list(checks.findings(row, scenario, record))
                found += _unless_explained(outside_the_run(scenario), found)
                found += days_outside(targets, "fit.targets", scenario.context)
                found += unfinished(record, scenario.context, scale, wanes=_wanes(scenario))
                found += too_few_agents(scenario, record, scale)
                found += unlike_the_baseline(scenario, scenarios[definition.baseline])
                found += fit.findings(name, scenario, record.replicates) if fit else ()
            yield from ((row, finding) for finding in found)


def _unless_explained(dates: Iterator[Finding], of_interventions: list[Finding]) -> list[Finding]:
    """Leave out the days that the note on an intervention that is never in force gives as its cause."""
    idle = {
        f"{finding.subject}.{key}"
        for finding in of_interventions
        if finding.kind == NEVER_IN_FORCE
        for key in ("first_day", "last_day")
    }
    return [finding for finding in dates if finding.subject not in idle]


def _wanes(scenario: Scenario) -> bool:
    return isinstance(scenario.parameters, Biology) and scenario.parameters.immunity_lasts is not None


def _people_per_agent(scenario: Scenario) -> int:
    """0 for a deterministic model, whose counts have no grain and so no noise. A user's own counts people."""
    if not (scenario.is_stochastic and isinstance(scenario.parameters, AgentParameters)):
        return int(scenario.is_stochastic)
    key = ("people_per_agent", repr(scenario.settings.population), scenario.context.region)
    return scenario.context.store.get(key, lambda: scenario.population().people_per_agent, travels=False)
