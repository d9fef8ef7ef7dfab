"""Each scenario in a sentence, and the change that it makes to the baseline."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from abm._errors import listed
from abm.experiment import leaves, split_path
from abm.inputs import to_date
from abm.report.words._measures import Measure
from abm.report.words._wording import plain_path, plain_value, sentence
from abm.results import RunTables

_MOST_SETTINGS = 4  # in a sentence; the rest are counted
_MOST_CHANGES = 2  # in the subject of a finding


def start_date(run: RunTables, scenario: str) -> dt.date:
    """Day 0."""
    return to_date(run.scenarios[scenario]["start"])


def end_date(run: RunTables, scenario: str) -> dt.date:
    """The last day."""
    return start_date(run, scenario) + dt.timedelta(run.scenarios[scenario]["days"] - 1)


def common_sentence(run: RunTables) -> str:
    """The measures that several scenarios all share; empty if there are none."""
    clauses = [measure.clause() for measure in _common(run).values()]
    return f"In every scenario, {_joined(clauses)}." if clauses else ""


def scenario_sentences(run: RunTables) -> dict[str, str]:
    """By name: what each has beyond the shared measures."""
    common, sentences = _common(run), {}
    for name in run.scenarios:
        clauses = [measure.clause() for key, measure in _measures(run, name).items() if key not in common]
        settings = [
            f"“{plain_path(path)}” is set to {plain_value(value)}" for path, value in _own_settings(run, name).items()
        ]
        if len(settings) > _MOST_SETTINGS:
            settings[_MOST_SETTINGS - 1 :] = [f"{len(settings) - _MOST_SETTINGS + 1} more values are changed"]
        clauses += settings
        nothing = "nothing more is done" if common else "no measures are added"
        sentences[name] = sentence(_joined(clauses) if clauses else nothing)
    return sentences


def change(run: RunTables, name: str) -> str:
    """As in "ending the stay-at-home order on 17 May (lift)". One that is hard to say briefly goes by its name."""
    own, base = _measures(run, name), _measures(run, run.baseline)
    added = [measure.name for key, measure in own.items() if key not in base]
    dropped = [measure.name for key, measure in base.items() if key not in own]
    changed = [own[key].change_from(base[key]) for key in own if key in base and own[key] != base[key]]
    brief = 0 < len(added + dropped + changed) <= _MOST_CHANGES and len({*added, *dropped}) == len(added + dropped)
    if not brief or _settings(run.scenarios[name]) != _settings(run.scenarios[run.baseline]):
        return f"the scenario {name}"
    changed += [f"{verb} {listed(names)}" for verb, names in (("dropping", dropped), ("adding", added)) if names]
    return f"{listed(changed)} ({name})"


def _joined(clauses: list[str]) -> str:
    separator = "; " if any("," in clause for clause in clauses[:-1]) else ", "
    return listed(clauses, separator, f"{separator}and ")


def _measures(run: RunTables, name: str) -> dict[str, Measure]:
    tables = run.scenarios[name].get("interventions", {})
    return {key: Measure(table, start_date(run, name), _varied(run, name, key)) for key, table in tables.items()}


def _common(run: RunTables) -> dict[str, Measure]:
    first, *others = (_measures(run, name) for name in run.scenarios)
    return {key: own for key, own in first.items() if others and all(other.get(key) == own for other in others)}


def _varied(run: RunTables, scenario: str, intervention: str) -> dict[str, str]:
    """The keys of an intervention that a fit or a sweep sets. A scenario's own value outranks one at the top."""
    experiment = run.manifest["experiment"]
    own = experiment.get("scenarios", {}).get(scenario, {}).get("interventions", {}).get(intervention, {})
    fitted = run.manifest.get("fitted_paths", list(run.read("fits")) if run.has("fits") else [])
    varied = {}
    for source, paths in (("fit", fitted), ("sweep", swept_paths(run))):
        for keys in map(split_path, paths):
            is_own = keys[:2] == ("scenarios", scenario)
            keys = keys[2:] if is_own else keys
            if keys[:2] == ("interventions", intervention) and len(keys) > 2 and (is_own or keys[2] not in own):
                varied[keys[2]] = source
    return varied


def swept_paths(run: RunTables) -> list[str]:
    """The dotted paths that a sweep varies."""
    columns = run.summary.columns
    return list(columns[2 : columns.get_loc("replicates")]) if "point" in columns else []


def _settings(table: Mapping[str, Any]) -> dict[str, Any]:
    """Every value but the interventions and the number of runs, by dotted path."""
    return {
        ".".join(f'"{key.replace(chr(34), "")}"' for key in keys): value
        for keys, value in leaves(dict(table)).items()
        if keys[0] not in ("interventions", "replicates")
    }


def _own_settings(run: RunTables, name: str) -> dict[str, Any]:
    """Those that the scenario states itself, and that not all scenarios share."""
    written = _settings(run.manifest["experiment"].get("scenarios", {}).get(name, {}))
    if not written:
        return {}
    everyones = [_settings(scenario) for scenario in run.scenarios.values()]
    return {path: value for path, value in written.items() if any(other.get(path) != value for other in everyones)}
