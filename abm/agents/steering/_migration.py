"""Bring the arrays of an older checkpoint up to the present format. An array that one lacks needs nothing here."""

import numpy as np

from abm._compile import Array, entry_point
from abm._random import draw
from abm._saving import Saved, as_text, by_column, prefixed, under
from abm.agents.engine._layout import POSITIVES, TICKS_PER_DAY, TRANSMISSION
from abm.agents.engine._state import Constants
from abm.agents.engine._vaccines import relative_risk
from abm.agents.steering._records import Memories
from abm.agents.steering._replicate import Replicate
from abm.interventions import Switches

# Formats 1 and 2 saved tables whole, with these columns. The first had only the first few.
_TALLIED = (
    *("new_reinfections", "new_doses", "new_tests", "new_positives"),
    *("vaccinated", "people_kept_home", "pupils_kept_home", "workers_kept_home"),
)
_HISTORY = (
    *("susceptible", "exposed", "infectious", "ill", "hospitalized", "recovered", "dead", "icu"),
    *("new_infections", "new_symptomatic", "new_admissions", "new_deaths"),
    *(f"new_infections_{setting}" for setting in ("household", "community", "school", "work")),
    *("new_imports", "cumulative_infections", *_TALLIED),
)
_NAMES_BY_PART = {
    "health": ("infected", "symptoms", "last_infection", "first_dose", "away_until"),
    "tallies": (
        *("changes", "by_age", "by_area", "by_group", "by_setting", "by_variant", "offspring"),
        *("fatal_risk", "admission_risk", "bed_changes"),
    ),
    "switches": ("planned", "allowed", "in_force", "levels", "is_controlled"),
    "calendar": ("attempts",),
}
_NEW_PREFIXES = {"log/place": "log/venue", "count/": "counts/", "given_today/": "campaigns/given_today/"}


def load_older(replicate: Replicate, saved: Saved, version: int, interventions: list[str], keeps_plan: bool) -> None:
    """Continue a new replicate from a checkpoint of format 1 or 2, which was saved with these interventions."""
    old = _format_1_as_2(saved, len(replicate.engine.population)) if version == 1 else saved
    saved = _renamed(old) | {"switches/names": as_text(interventions)}
    blueprint, day = replicate.blueprint, int(saved["day"])
    saved["season_ceiling"] = np.array(blueprint.parameters.season(blueprint.context).max())  # that of the run alone
    # The stocks of doses are found by giving the past's doses again, which loading then overwrites.
    campaigns, switches = (
        replicate.steering.campaigns,
        blueprint.schedule.load(under("switches", saved), day, keeps_plan),
    )
    campaigns.plan(dict(enumerate(switches.levels.swapaxes(0, 1))), 0)
    campaigns.serve_until(day)
    replicate.load(prefixed("campaigns", campaigns.save()) | saved, keeps_plan=keeps_plan)
    if version == 2:
        _complete_format_2(replicate, old["test_results"], switches)


def _format_1_as_2(saved: Saved, agents: int) -> Saved:
    """Format 1 had no immunity, vaccines, policies or log of cases."""
    symptoms = np.zeros((agents, 2), np.uint16)
    symptoms[saved["with_symptoms"]] = saved["symptoms"]
    return saved | {
        "symptoms": symptoms,
        "optional": np.zeros((len(saved["changes"]), len(_TALLIED))),
        "by_variant": saved["by_setting"].sum(axis=1, keepdims=True),
        "planned": saved["levels"],  # it held the past and the plan in one array
        "in_force": saved["in_force"][:, :, None],
        "is_controlled": saved["conditions"].any(axis=(1, 2)),
    }


def _renamed(old: Saved) -> Saved:
    saved, memories = dict(old), Memories()
    for part, names in _NAMES_BY_PART.items():
        saved |= prefixed(part, {name: old[name] for name in names if name in old})
    for name, values in old.items():
        for prefix, new_prefix in _NEW_PREFIXES.items():
            if name.startswith(prefix):
                saved[new_prefix + name.removeprefix(prefix)] = values
        if name.startswith("memory/"):
            owner, _, item = name.removeprefix("memory/").rpartition("/")
            memories.setdefault(owner, {})[item] = values if values.ndim else values.item()
    saved |= prefixed("history", by_column(old["history"], _HISTORY[: old["history"].shape[1]]))
    return (
        saved
        | prefixed("tallies/optional", by_column(old["optional"], _TALLIED))
        | prefixed("memories", memories.save())
    )


def _complete_format_2(replicate: Replicate, results: Array, switches: Switches) -> None:
    """Work out what format 2 did not keep: cases' strengths, beds by zone, and the infection that each test is of."""
    engine, steering = replicate.engine, replicate.steering
    log, constants = engine.state.log, engine.constants
    cases = log.cases[: engine.logged]
    _find_strengths(cases, constants, engine.people.age, engine.state.health.first_dose)
    engine.state.tallies.local[:] = steering.revisions.counted_alone(np.flatnonzero(cases["stopped"] == 0)).local
    engine.set_switches(switches)
    if engine.state.tallies.optional[: replicate.day, POSITIVES].any():
        replicate.blueprint.context.store.note(
            f"The checkpoint is too old to have counted new_diagnoses, so they are 0 before day {replicate.day}."
        )
    episodes = steering.watch.episodes(results[:, 0])
    steering.laboratory.load({"results": np.column_stack([results, episodes, results[:, 2] < replicate.day])})


@entry_point
def _find_strengths(entries: Array, constants: Constants, age: Array, first_dose: Array) -> None:
    """Set each case's strength. A repeat infection is told by its key, which differs from the person's first."""
    for entry in entries:
        is_repeat = entry.key != draw(constants.keys.course, entry.person)
        day = max(entry.tick // TICKS_PER_DAY, 0)
        vaccinated = relative_risk(
            constants.vaccines, first_dose, entry.person, age[entry.person], entry.variant, day, TRANSMISSION
        )
        strength = constants.immunity.variants[entry.variant].transmissibility * vaccinated
        entry.strength = strength * (constants.immunity.repeat_risks[-1] if is_repeat else 1.0)
