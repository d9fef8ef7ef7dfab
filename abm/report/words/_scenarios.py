"""Each scenario in a sentence, and the change that it makes to the baseline."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from abm._errors import listed
from abm.experiment import leaves, split_path
from abm.inputs import to_date
from abm.report.words._interventions import WordedIntervention
from abm.report.words._wording import plain_path, plain_value, sentence
from abm.results import RunTables

_MOST_VALUES = 4  # in a sentence; the rest are counted
_MOST_CHANGES = 2  # in the subject of a finding


def start_date(run: RunTables, scenario: str) -> dt.date:
    """Return the date of a scenario's day 0."""
    return to_date(run.scenarios[scenario]["start"])


def end_date(run: RunTables, scenario: str) -> dt.date:
    """Return the date of a scenario's last day."""
    return start_date(run, scenario) + dt.timedelta(run.scenarios[scenario]["days"] - 1)


def common_sentence(run: RunTables) -> str:
    """Describe the interventions that several scenarios all share. It is empty if there are none."""
    clauses = [intervention.clause() for intervention in _common(run).values()]
    return f"In every scenario, {_joined(clauses)}." if clauses else ""


def scenario_sentences(run: RunTables) -> dict[str, str]:
    """Describe what each scenario has beyond the shared interventions, by its name."""
    common, sentences = _common(run), {}
    for name in run.scenarios:
        clauses = [
            intervention.clause() for key, intervention in _interventions(run, name).items() if key not in common
        ]
        values = [
            f"“{plain_path(path)}” is set to {plain_value(value)}" for path, value in _stated_values(run, name).items()
        ]
        if len(values) > _MOST_VALUES:
            values[_MOST_VALUES - 1 :] = [f"{len(values) - _MOST_VALUES + 1} more values are changed"]
        clauses += values
        nothing = "nothing more is done" if common else "no interventions are added"
        sentences[name] = sentence(_joined(clauses) if clauses else nothing)
    return sentences


def change(run: RunTables, name: str) -> str:
    """Say how a scenario differs from the baseline, as in "ending the stay-at-home order on 17 May (lift)".

    One that is hard to say briefly goes by its name.
    """
    theirs, base = _interventions(run, name), _interventions(run, run.baseline)
    added = [intervention.name for key, intervention in theirs.items() if key not in base]
    dropped = [intervention.name for key, intervention in base.items() if key not in theirs]
    changed = [theirs[key].change_from(base[key]) for key in theirs if key in base and theirs[key] != base[key]]
    brief = 0 < len(added + dropped + changed) <= _MOST_CHANGES and len({*added, *dropped}) == len(added + dropped)
    if not brief or _values(run.scenarios[name]) != _values(run.scenarios[run.baseline]):
        return f"the scenario {name}"
    changed += [f"{verb} {listed(names)}" for verb, names in (("dropping", dropped), ("adding", added)) if names]
    return f"{listed(changed)} ({name})"


def _joined(clauses: list[str]) -> str:
    separator = "; " if any("," in clause for clause in clauses[:-1]) else ", "
    return listed(clauses, separator, f"{separator}and ")


def _interventions(run: RunTables, name: str) -> dict[str, WordedIntervention]:
    tables = run.scenarios[name].get("interventions", {})
    return {
        key: WordedIntervention(table, start_date(run, name), _varied(run, name, key)) for key, table in tables.items()
    }


def _common(run: RunTables) -> dict[str, WordedIntervention]:
    first, *others = (_interventions(run, name) for name in run.scenarios)
    return {key: one for key, one in first.items() if others and all(other.get(key) == one for other in others)}


def _varied(run: RunTables, scenario: str, intervention: str) -> dict[str, str]:
    """Find the keys of an intervention that a fit or a sweep sets. A scenario's own value outranks one at the top."""
    experiment = run.manifest["experiment"]
    stated = experiment.get("scenarios", {}).get(scenario, {}).get("interventions", {}).get(intervention, {})
    fitted = run.manifest.get("fitted_paths", list(run.read("fits")) if run.has("fits") else [])
    varied = {}
    for source, paths in (("fit", fitted), ("sweep", swept_paths(run))):
        for keys in map(split_path, paths):
            is_scenarios = keys[:2] == ("scenarios", scenario)
            keys = keys[2:] if is_scenarios else keys
            if (
                keys[:2] == ("interventions", intervention)
                and len(keys) > 2
                and (is_scenarios or keys[2] not in stated)
            ):
                varied[keys[2]] = source
    return varied


def swept_paths(run: RunTables) -> list[str]:
    """List the dotted paths that a sweep varies."""
    columns = run.summary.columns
    return list(columns[2 : columns.get_loc("replicates")]) if "point" in columns else []


def _values(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return every value but the interventions and the number of replicates, by dotted path."""
    return {
        ".".join(f'"{key.replace(chr(34), "")}"' for key in keys): value
        for keys, value in leaves(dict(table)).items()
        if keys[0] not in ("interventions", "replicates")
    }


def _stated_values(run: RunTables, name: str) -> dict[str, Any]:
    """Return the values that the scenario states itself, and that not all scenarios share."""
    written = _values(run.manifest["experiment"].get("scenarios", {}).get(name, {}))
    if not written:
        return {}
    everyones = [_values(scenario) for scenario in run.scenarios.values()]
    return {path: value for path, value in written.items() if any(other.get(path) != value for other in everyones)}
