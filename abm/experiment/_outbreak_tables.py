"""The tables of a run that follows a few introduced cases, or that has real schools."""

from pathlib import Path

import pandas as pd

from abm.experiment._plan import Plan, Task
from abm.results import outbreak_chances, school_risks

_MOST_INTRODUCED = 20  # people; with more, an outbreak is no longer a matter of chance
_FEWEST_RUNS = 20


def outbreak_tables(plan: Plan, replicates: pd.DataFrame, interval: float, folder: Path) -> dict[str, pd.DataFrame]:
    """By the name of their file. `folder` holds the tables of each replicate."""
    tasks, tables = [Task(name) for name in plan.definition.scenario_names], {}
    if min(plan.check().values()) >= _FEWEST_RUNS and all(_follows_a_few_cases(plan, task) for task in tasks):
        tables["outbreaks"] = outbreak_chances(replicates, interval)
    schools = {
        task.scenario: population.school_table
        for task in tasks
        if (population := plan.simulator(task).population) and len(population.directory)
    }
    if schools and (path := folder / "by_school.parquet").exists():
        listed = pd.concat(schools, names=["scenario"]).reset_index()
        tables["schools"] = school_risks(pd.read_parquet(path), replicates, listed)
    return tables


def _follows_a_few_cases(plan: Plan, task: Task) -> bool:
    seeding = plan.scenario(task).settings.seeding
    has_no_others = seeding.model_fields_set <= {"introductions", "initial_immune"}
    return has_no_others and 0 < sum(own.people for own in seeding.introductions) <= _MOST_INTRODUCED
