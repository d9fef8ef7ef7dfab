"""What a hub accepts: the tasks in its tasks.json (hubverse schemas 4 to 6), and the names of its files."""

import dataclasses
import datetime as dt
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs import decoded, open_bytes, reading

_OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
_SUM_TOLERANCE = 1e-8
_REMEDY = "Give the hub's hub-config/tasks.json, as it is published."
_ABBREVIATION = re.compile(r"[A-Za-z0-9_+]{1,16}")  # as in FluSight's model-metadata-schema.json


def model_id(team: str | None, model: str | None, prefix: str = "") -> str | None:
    """Join a team's and a model's short names as the hubs do, if they are given. `prefix` leads their keys."""
    if team is None and model is None:
        return None
    for key, name in (("team", team), ("model", model)):
        if name is None:
            raise InputError("a hub's file is named after both team and model.", "Give this too.", about=prefix + key)
        if not isinstance(name, str) or not _ABBREVIATION.fullmatch(name):
            raise InputError(
                f"the hubs would refuse {name!r:.40} in a file's name.",
                f"Give the {key}_abbr of your metadata: at most 16 letters, digits and underscores.",
                about=prefix + key,
            )
    return f"{team}-{model}"


def submission_name(round_date: dt.date, model_id: str, suffix: str) -> str:
    """Name a file as the hubs want it, such as 2026-12-26-team-model.csv."""
    return f"{round_date:%Y-%m-%d}-{model_id}{suffix}"


@dataclass(frozen=True)
class Task:
    """A task is one entry of a hub's list: some targets, where and when it takes them, and as what output."""

    columns: dict[str, dict[str, Any]]  # each one's required and optional values
    outputs: dict[str, dict[str, Any]]  # by type
    units: dict[str, str]  # by target, in the hub's words

    def allowed(self, column: str) -> list[str]:
        """List the values that a column may have, as text."""
        return _listed(self.columns.get(column, {}))

    def required(self, column: str) -> list[str]:
        """List the values that a column must have, as text."""
        return _listed(self.columns.get(column, {}), "required")

    def identifiers(self, kind: str) -> list[str]:
        """List the quantile levels or the categories of a type of output."""
        return _listed(self.outputs.get(kind, {}).get("output_type_id", {}))

    def needs(self, kind: str) -> bool:
        """Say whether a file that has one of these targets must give it this type of output."""
        return bool(self.outputs.get(kind, {}).get("is_required"))

    @property
    def sampling(self) -> dict[str, Any]:
        """Give the rules for samples, which are empty if none are taken."""
        return self.outputs.get("sample", {}).get("output_type_id_params", {})


@dataclass(frozen=True)
class Hub:
    """A hub is known by its tasks, of all rounds or of one."""

    path: Path
    tasks: list[Task]

    @classmethod
    def read(cls, path: Path) -> "Hub":
        """Read a tasks.json."""
        with reading(path), open_bytes(path) as stream:
            text = decoded(stream).read()
        try:
            return cls(path, [_task(task) for entry in json.loads(text)["rounds"] for task in entry["model_tasks"]])
        except json.JSONDecodeError as error:
            raise InputError(f"not valid JSON: {error}.", _REMEDY, about=path) from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("this is not a hub's list of tasks.", _REMEDY, about=path) from None

    def in_round(self, column: str, date: dt.date) -> "Hub":
        """Keep the tasks of the round with this reference or origin date, or all if there is no such round."""
        tasks = [task for task in self.tasks if f"{date:%Y-%m-%d}" in task.allowed(column)]
        return dataclasses.replace(self, tasks=tasks or self.tasks)

    @property
    def targets(self) -> list[str]:
        """List the names of the targets."""
        return list(dict.fromkeys(name for task in self.tasks for name in task.allowed("target")))

    def tasks_for(self, target: str, kind: str | None = None) -> list[Task]:
        """List the tasks that take a target, as this type of output if one is given."""
        return [task for task in self.tasks if target in task.allowed("target") and kind in (None, *task.outputs)]

    def task(self, target: str, kind: str | None = None, location: str | None = None) -> Task | None:
        """Find the last task that takes a target, and if possible takes it for this location."""
        found = self.tasks_for(target, kind)
        fitting = [task for task in found if location in task.allowed("location")]
        return (fitting or found)[-1] if found else None

    def locations(self, target: str, kind: str | None = None) -> set[str]:
        """Gather the locations for which a target is taken."""
        return {code for task in self.tasks_for(target, kind) for code in task.allowed("location")}

    def problems(self, table: pd.DataFrame) -> list[str]:
        """Give each reason for which the hub would refuse a table."""
        text = table.drop(columns="value").astype("string").fillna("").assign(value=table["value"].astype(float))
        locations = set(text["location"])
        found = [
            f"it lacks the required target '{name}'"
            for task in self.tasks
            if task.required("location") or not locations.isdisjoint(task.allowed("location") or locations)
            for name in task.required("target")
            if name not in set(text["target"])
        ]
        for target, rows in text.groupby("target", sort=False):
            if target in self.targets:
                found += [f"'{target}' {problem}" for problem in self._target_problems(target, rows)]
            else:
                found.append(f"the hub has no target '{target}', only {examples(self.targets, 8)}")
        return list(dict.fromkeys(found))

    def _target_problems(self, target: str, table: pd.DataFrame) -> Iterator[str]:
        """Check one target's rows, each against the task of its type and location."""
        kinds = set(table["output_type"])
        for kind, rows in table.groupby("output_type", sort=False):
            tasks = self.tasks_for(target, kind)
            if not tasks:
                yield f"may not have output of type {kind}"
            task_at = {code: self.task(target, kind, code) for code in rows["location"].unique()}
            for task in tasks:
                if codes := [code for code, chosen in task_at.items() if chosen is task]:
                    yield from (
                        f"lacks output of type {name}"
                        for name in task.outputs
                        if task.needs(name) and name not in kinds
                    )
                    yield from _task_problems(task, kind, rows[rows["location"].isin(codes)])


def _task(entry: dict[str, Any]) -> Task:
    """Make a task from its entry in the file."""
    described = entry.get("target_metadata") or ()
    units = {
        (target.get("target_keys") or {}).get("target", ""): str(target.get("target_units") or "")
        for target in described
    }
    columns = {
        name: {key: _listed(values, key) for key in ("required", "optional")}
        for name, values in entry["task_ids"].items()
    }
    return Task(columns, {kind: dict(rules) for kind, rules in entry["output_type"].items()}, units)


def _listed(entry: dict[str, Any], *keys: str) -> list[str]:
    """List an entry's required and optional values as text. To JSON, 12.0 is 12."""
    values = [value for key in keys or ("required", "optional") for value in entry.get(key) or ()]
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value) for value in values]


def _task_problems(task: Task, kind: str, rows: pd.DataFrame) -> Iterator[str]:
    """Check the rows of one target and type of output against their task."""
    columns = list(task.columns)
    if odd := set(rows).symmetric_difference([*columns, *_OUTPUT_COLUMNS]):
        yield f"lacks, or should not have, the columns {examples(sorted(odd))}"
        return
    for column in columns:
        if unknown := sorted(set(rows[column]) - set(task.allowed(column) or [""])):
            yield f"may not have {column} {examples(unknown)}"
        if absent := [value for value in task.required(column) if value not in set(rows[column])]:
            yield f"lacks {column} {examples(absent)}"
    if rows.duplicated([*columns, "output_type", "output_type_id"]).any():
        yield "has repeated rows"
    yield from _value_problems(task.outputs[kind].get("value", {}), rows["value"])
    yield from _sample_problems(task, rows) if kind == "sample" else _distribution_problems(task, kind, rows)


def _value_problems(rules: dict[str, Any], values: pd.Series) -> Iterator[str]:
    """Check values against the hub's limits and type."""
    least, most = rules.get("minimum", -math.inf), rules.get("maximum", math.inf)
    if not values.between(least, most).all():
        yield f"has values that are missing, or outside {least} to {most}"
    elif rules.get("type") == "integer" and (values % 1).any():
        yield "has values that are not whole numbers"


def _distribution_problems(task: Task, kind: str, rows: pd.DataFrame) -> Iterator[str]:
    """Check that quantiles or categories are the hub's, are complete, and make a distribution."""
    allowed, columns = task.identifiers(kind), list(task.columns)
    if unknown := sorted(set(rows["output_type_id"]) - set(allowed)):
        yield f"may not have the {kind} identifiers {examples(unknown)}"
        return
    values = rows.pivot_table("value", columns, "output_type_id").reindex(columns=allowed)
    if values[_listed(task.outputs[kind]["output_type_id"], "required")].isna().any(axis=None):
        yield f"lacks some of the required {kind} identifiers"
    elif kind == "pmf" and (values.sum(axis=1) - 1).abs().max() > _SUM_TOLERANCE:
        yield "has probabilities that do not add up to 1"
    elif kind != "pmf" and (values.ffill(axis=1).diff(axis=1) < 0).any(axis=None):
        yield f"has {kind} values that fall"


def _sample_problems(task: Task, rows: pd.DataFrame) -> Iterator[str]:
    """Check the number of samples, and their identifiers."""
    rules, identifiers = task.sampling, rows["output_type_id"]
    least, most = rules.get("min_samples_per_task", 1), rules.get("max_samples_per_task", math.inf)
    counts = rows.groupby(list(task.columns))["output_type_id"].nunique()
    if not counts.between(least, most).all():
        wanted = least if least == most else f"{least} to {most}"
        yield f"has {counts[~counts.between(least, most)].iloc[0]} samples, where the hub wants {wanted}"
    if identifiers.str.len().max() > rules.get("max_length", math.inf):
        yield "has sample identifiers that are too long"
    if rules.get("type") == "integer" and not identifiers.str.isdigit().all():
        yield "has sample identifiers that are not whole numbers"
