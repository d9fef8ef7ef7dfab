"""`abm compare` runs the agents, their twin and the fitted models, and sets their results side by side."""

import dataclasses
import datetime as dt
import logging
import time
from pathlib import Path

import pandas as pd

from abm._errors import InputError, listed
from abm.agents import AgentParameters
from abm.calibration.comparison._figures import figures, ranking
from abm.calibration.comparison._fitted_models import Fitter, comparable_models
from abm.compartmental import comparison_defaults
from abm.experiment import Definition, Destination, Document, Plan, Task, open_session, run_experiment, run_plan
from abm.inputs import Context, Store
from abm.results import AGE_BAND_STARTS, RunTables, write_csv, write_parquet

_FEWEST_FITTED_DAYS = 21
_CURVES = ("new_infections", "new_deaths")


def compare_experiment(definition: Definition, destination: Destination) -> Path:
    """Compare the agents with simpler models, and return the folder.

    The agents' run fills it, and each other model's run a folder inside it.
    """
    started, store = time.perf_counter(), Store()
    plan = Plan(_with_one_set_of_values(Plan(definition, store)), store)
    _check_comparable(plan)
    definition, twin = plan.definition, _twin_of(plan.definition)
    Plan(twin, store).check()  # what the twin refuses should not wait for the agents
    with definition.naming():
        comparable = comparable_models(definition.settings.compare.models, twin, store)
    with open_session(definition, store, destination, "compare", started) as session:
        run_plan(plan, session)
        session.folder.finish(session.manifest)  # so that its tables can be read
        folder = session.folder.path
        agents, models, records, remarks = RunTables(folder), [twin], {}, _twin_remarks(twin, store)
        if comparable:
            last_day = _last_fitted_day(plan, agents)
            fitter = Fitter(twin, agents, last_day, store)
        for name, rival in comparable.items():
            left_out = fitter.left_out(rival)
            remarks |= {(name, scenario): reason for scenario, reason in left_out.items()}
            if definition.baseline not in left_out:
                logging.getLogger("abm").info("Fitting the %s model to the agents' output.", name)
                model, records[name] = fitter.fit(name, rival)
                models.append(model)
                session.manifest["fit_until"] = _baseline_context(plan).start + dt.timedelta(last_day)
        runs = {"agents": agents} | _run_inside(folder, models, destination, store)
        _write_tables(runs, remarks, folder)
        session.manifest["comparison"] = {"models": records, "ranking": ranking(runs)}
    return folder


def _run_inside(folder: Path, models: list[Definition], destination: Destination, store: Store) -> dict[str, RunTables]:
    """Their notes join the comparison's under the models' names, as they would otherwise seem to be the agents'."""
    logger, runs = logging.getLogger("abm"), {}
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        for model in models:
            inner = dataclasses.replace(destination, folder=folder / model.name, is_default=False, overwrite=True)
            runs[model.name] = RunTables(run_experiment(model, inner))
    finally:
        logger.setLevel(level)
    for note in [note for run in runs.values() for note in run.manifest["notes"] if note not in store.notes]:
        store.note(f"{listed(name for name, run in runs.items() if note in run.manifest['notes'])}: {note}")
    return runs


def _twin_remarks(twin: Definition, store: Store) -> dict[tuple[str, str], str]:
    approximations = comparison_defaults()["twin_approximates"]
    return {
        (twin.name, name): approximations[intervention.type]
        for name in twin.scenario_names
        for intervention in twin.scenario(name, store).settings.interventions.values()
        if intervention.type in approximations
    }


def _write_tables(runs: dict[str, RunTables], remarks: dict[tuple[str, str], str], folder: Path) -> None:
    """A remark on a model and scenario that was not run gets a row without figures."""
    table = pd.concat(figures(name, run) for name, run in runs.items()).set_index(["model", "scenario"])
    table = table.reindex([*table.index, *(row for row in remarks if row not in table.index)])
    write_csv(table.assign(note=[remarks.get(row) for row in table.index]).reset_index(), folder / "comparison.csv")
    curves = [
        run.bands(measure).assign(model=name, measure=measure)
        for name, run in runs.items()
        for measure in _CURVES
        if measure in run.measures()
    ]
    write_parquet(pd.concat(curves), folder / "comparison_curves.parquet")


def _with_one_set_of_values(plan: Plan) -> Definition:
    """Of a fit's sets, the best. The mean of several would be a curve that no one epidemic follows."""
    definition = plan.definition
    if plan.fitted is None:
        return definition
    plan.store.note(
        f"fitted: the comparison uses the best set of values in {definition.settings.fitted}, so that the models "
        "differ in their structure alone. Its intervals leave out doubt about those values."
    )
    with definition.naming():
        document = definition.changed(plan.fitted.values[0], plan.store)
    document = {key: value for key, value in document.items() if key != "fitted"}
    return Definition(document, definition.name, definition.source, definition.folder)


def _check_comparable(plan: Plan) -> None:
    definition = plan.definition
    with definition.naming():
        if definition.settings.sweep:
            raise InputError(
                "it takes one set of values.", "Remove `sweep`, and set the values that you want.", about="compare"
            )
        for name in definition.scenario_names:
            scenario = plan.scenario(Task(name))
            if not (scenario.is_stochastic and isinstance(scenario.parameters, AgentParameters)):
                raise InputError(
                    "compare starts from an agent model.", 'Give one, such as "fred".', about="model.preset"
                )
            if scenario.settings.outputs.age_bands != AGE_BAND_STARTS:
                raise InputError(
                    "the models are compared in bands of ten years.", "Remove it.", about="outputs.age_bands"
                )
        context, settings = _baseline_context(plan), definition.settings.compare
        last_day = context.days - 1 if settings.fit_until is None else context.day_number(settings.fit_until)
        if settings.models and not 7 <= last_day < context.days:
            raise InputError(f"give a day from 7 to the run's last, {context.days - 1}.", about="compare.fit_until")
    plan.check()


def _baseline_context(plan: Plan) -> Context:
    return plan.scenario(Task(plan.definition.baseline)).context


def _twin_of(definition: Definition) -> Definition:
    def for_twin(table: Document) -> Document:
        kept = {key: value for key, value in table.items() if key not in ("outputs", "replicates")}
        # A scenario that names another preset inherits nothing from [model], so it is told as well.
        return kept | ({"model": table["model"] | {"twin": True}} if "model" in table else {})

    document = for_twin(definition.document)
    document["scenarios"] = {name: for_twin(table) for name, table in definition.settings.scenarios.items()}
    return Definition(document, "twin", definition.source, definition.folder)


def _last_fitted_day(plan: Plan, agents: RunTables) -> int:
    """As asked, or else the baseline's peak: an analyst would have the rise, and want the rest."""
    context, asked = _baseline_context(plan), plan.definition.settings.compare.fit_until
    peak_day = round(agents.summary.set_index("scenario").at[agents.baseline, "peak_day"])
    return min(max(peak_day, _FEWEST_FITTED_DAYS), context.days - 1) if asked is None else context.day_number(asked)
