"""Bring the arrays of an older checkpoint up to the present format."""

import numpy as np

from abm._kernels import Array
from abm.agents._memories import Memories
from abm.agents._outbreak import Outbreak
from abm.agents._watch import recalled_cases, redrawn
from abm.agents.engine import DIAGNOSES, MEASURES, OPTIONAL_MEASURES
from abm.interventions import Switches


def from_format_1(arrays: dict[str, Array], fresh: Outbreak) -> dict[str, Array]:
    """Format 1 had no immunity, vaccines, policies or log of cases, so those are as in a run that has not begun."""
    blank = fresh.snapshot()
    symptoms, history = np.zeros_like(blank["symptoms"]), np.zeros_like(blank["history"])
    symptoms[arrays["with_symptoms"]] = arrays["symptoms"]
    history[:, : arrays["history"].shape[1]] = arrays["history"]
    changed = {
        "symptoms": symptoms,
        "history": history,
        "by_variant": arrays["by_setting"].sum(axis=1, keepdims=True),
        "planned": arrays["levels"],  # it held the past and the plan in one array
        "in_force": arrays["in_force"][:, :, None],
        "is_controlled": arrays["conditions"].any(axis=(1, 2)),
    }
    return blank | arrays | changed


def from_format_2(arrays: dict[str, Array], fresh: Outbreak, switches: Switches) -> dict[str, Array]:
    """Format 2 had no diagnoses, no beds by zone and no stocks of doses. `fresh` is used as working space.

    Nobody has been diagnosed yet. The beds and stocks are worked out again.
    """
    day, memories = int(arrays["day"]), Memories()
    for key, values in arrays.items():
        if key.startswith("memory/"):
            owner, _, item = key.removeprefix("memory/").rpartition("/")
            memories.setdefault(owner, {})[item] = values if values.ndim else values.item()
    fresh.campaigns.plan(dict(enumerate(switches.levels.swapaxes(0, 1))), 0)
    fresh.campaigns.serve_until(day)
    arrays = fresh.campaigns.snapshot() | arrays | memories.snapshot()
    arrays |= {
        "history": np.insert(arrays["history"], MEASURES.index(OPTIONAL_MEASURES[DIAGNOSES]), 0, axis=1),
        "optional": np.insert(arrays["optional"], DIAGNOSES, 0, axis=1),
        "local": fresh.replicate.state.tallies.local,
        "season_ceiling": np.array(fresh.blueprint.parameters.season(fresh.context).max()),
    }
    fresh.replicate.restore(arrays, switches._replace(county_history=switches.county_history[:, :0]))
    log, results = fresh.replicate.state.log, arrays["test_results"]
    rows = np.flatnonzero(log.cases["stopped"][: fresh.replicate.logged] == 0)
    return arrays | {
        "local": redrawn(fresh.replicate, recalled_cases(fresh.replicate, rows)).local,
        "test_results": np.column_stack([results, fresh.watch.episodes(results[:, 0]), results[:, 2] < day]),
    }
