"""Check a table against a hub's tasks.json, which lists what the hub accepts (hubverse schemas 4 to 6)."""

import json
import math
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


def _listed(entry: dict[str, Any], *keys: str) -> list[str]:
    """As text. To JSON, 12.0 is 12."""
    values = [value for key in keys or ("required", "optional") for value in entry.get(key) or ()]
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value) for value in values]


@dataclass(frozen=True)
class Task:
    """One kind of output that the hub takes, for some targets."""

    columns: dict[str, dict[str, Any]]  # each one's required and optional values
    outputs: dict[str, dict[str, Any]]  # by type

    def allowed(self, column: str) -> list[str]:
        """As text."""
        return _listed(self.columns.get(column, {}))

    def required(self, column: str) -> list[str]:
        """As text."""
        return _listed(self.columns.get(column, {}), "required")

    def identifiers(self, kind: str) -> list[str]:
        """The quantile levels or categories of this type of output."""
        return _listed(self.outputs.get(kind, {}).get("output_type_id", {}))

    @property
    def sampling(self) -> dict[str, Any]:
        """The rules for samples; empty if none are taken."""
        return self.outputs.get("sample", {}).get("output_type_id_params", {})


class HubTasks:
    """The contents of a tasks.json."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(path), open_bytes(path) as stream:
            text = decoded(stream).read()
        try:
            tasks = [task for one in json.loads(text)["rounds"] for task in one["model_tasks"]]
            self.tasks = [Task(dict(task["task_ids"]), dict(task["output_type"])) for task in tasks]
            self.targets = list(dict.fromkeys(name for task in self.tasks for name in task.allowed("target")))
        except json.JSONDecodeError as error:
            raise InputError(f"not valid JSON: {error}.", _REMEDY, about=path) from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("this is not a hub's list of tasks.", _REMEDY, about=path) from None

    def task(self, target: str, kind: str, **values: str) -> Task | None:
        """The task of this target and type of output. Of several rounds, the last that allows these values."""
        found = [task for task in self.tasks if target in task.allowed("target") and kind in task.outputs]
        fitting = [task for task in found if all(value in task.allowed(name) for name, value in values.items())]
        return (fitting or found)[-1] if found else None

    def problems(self, table: pd.DataFrame) -> list[str]:
        """Each reason for which the hub would refuse the table."""
        text = table.drop(columns="value").astype("string").fillna("").assign(value=table["value"].astype(float))
        rounds = {name: text[name].iloc[0] for name in ("reference_date", "origin_date") if name in text}
        found = [
            f"it lacks the required target '{name}'"
            for task in self.tasks
            if all(value in task.allowed(name) for name, value in rounds.items())
            for name in task.required("target")
            if name not in set(text["target"])
        ]
        for (target, kind), rows in text.groupby(["target", "output_type"], sort=False):
            if target not in self.targets:
                found.append(f"the hub has no target '{target}', only {examples(self.targets, 8)}")
            elif task := self.task(target, kind, **rounds):
                given = set(text.loc[text["target"] == target, "output_type"])
                lacking = [
                    name for name, rules in task.outputs.items() if rules.get("is_required") and name not in given
                ]
                found += [f"'{target}' lacks output of type {name}" for name in lacking]
                found += [f"'{target}' {problem}" for problem in _task_problems(task, kind, rows)]
            else:
                found.append(f"'{target}' may not have output of type {kind}")
        return list(dict.fromkeys(found))


def _task_problems(task: Task, kind: str, rows: pd.DataFrame) -> Iterator[str]:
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
    least, most = rules.get("minimum", -math.inf), rules.get("maximum", math.inf)
    if not values.between(least, most).all():
        yield f"has values that are missing, or outside {least} to {most}"
    elif rules.get("type") == "integer" and (values % 1).any():
        yield "has values that are not whole numbers"


def _distribution_problems(task: Task, kind: str, rows: pd.DataFrame) -> Iterator[str]:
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
