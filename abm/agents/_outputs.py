"""Turn a replicate's tallies into result tables, in people."""

from typing import TYPE_CHECKING

import numpy as np

from abm._kernels import Array
from abm.agents._blueprint import Blueprint
from abm.agents._costs import OUT_OF_SCHOOL, SHELTERING, Costs
from abm.agents._splits import Splits
from abm.agents.engine import (
    INFECTION,
    MEASURES,
    ONSET,
    OPTIONAL_MEASURES,
    RECOVERED,
    SCHOOL,
    SETTING_OF_PLACE,
    Replicate,
)
from abm.population import NONE
from abm.results import AT_FULL_SCALE, FLOWS, NO_ONSET, Breakdown, Outcome, levels_in_force

if TYPE_CHECKING:
    from abm.agents._outbreak import Outbreak

_DERIVED = ("rt", "expected_deaths", "share_sheltering", SHELTERING, OUT_OF_SCHOOL)
# A policy could count under these names before they were ours, so its own count takes their place.
_LATER_MEASURES = {"new_diagnoses"}
RESERVED_NAMES = {*MEASURES, *_DERIVED, "scenario", "replicate", "day", "date", "point"} - _LATER_MEASURES


def outcome_of(outbreak: "Outbreak", splits: Splits, costs: Costs, keeps_line_list: bool) -> Outcome:
    """The tables of the days run so far."""
    replicate, blueprint = outbreak.replicate, outbreak.blueprint
    state, days, scale = replicate.state, replicate.day, replicate.population.people_per_agent
    history, shown = dict(zip(MEASURES, state.history[:days].T.copy(), strict=True)), _measures_shown(outbreak)
    daily = {name: history[name] for name in shown if name not in OPTIONAL_MEASURES}
    daily["rt"] = _reproduction_number(replicate, daily["new_infections"] / scale)
    daily["expected_deaths"] = scale * _delayed(replicate, state.tallies.fatal_risk, replicate.disease.death_delay)
    daily |= costs.daily(replicate, history["pupils_kept_home"])
    counts = {name: history[name] for name in shown if name in OPTIONAL_MEASURES}
    counts |= {name: scale * values[:days] for name, values in sorted(outbreak.counts.items())}
    if blueprint.has_calendar:  # nobody misses a day on which they would not have gone
        daily[OUT_OF_SCHOOL] *= blueprint.open_days.school[:days]
        history["workers_kept_home"] *= blueprint.open_days.work[:days]
    breakdowns = {
        name: Breakdown(column, labels, FLOWS, getattr(state.tallies, name)[:days] * np.int32(scale), scale * agents)
        for name, (column, labels, agents) in splits.groups.items()
    }
    breakdowns["interventions"] = levels_in_force(
        blueprint.schedule.names, state.switches.levels[:days], splits.by_county_and_age[0].sum(axis=1)
    )
    if blueprint.parameters.variants:
        by_variant = scale * state.tallies.by_variant[:days, :, None]
        breakdowns["by_variant"] = Breakdown("variant", tuple(blueprint.parameters.strains()), FLOWS[:1], by_variant)
    return Outcome(
        daily | counts,
        breakdowns,
        _line_list(replicate) if keeps_line_list else None,
        counts=tuple(counts),
        full_scale=_occupancy_at_full_scale(replicate, daily) if scale > 1 else {},
        by_school=_by_school(replicate) if len(replicate.population.directory) else None,
    )


def measures_of(blueprint: Blueprint) -> list[str]:
    """The columns of the history that mean something in a scenario."""
    parameters, has_policies = blueprint.parameters, blueprint.has_policies
    has_campaign = any(own.as_campaign() for own in blueprint.schedule.interventions)
    is_there = {
        "icu": blueprint.disease.has_icu,
        "new_reinfections": parameters.reinfects,
        **dict.fromkeys(("new_doses", "vaccinated"), has_campaign or (has_policies and bool(parameters.vaccines))),
        **dict.fromkeys(("new_tests", "new_positives", "new_diagnoses"), has_policies and bool(parameters.tests)),
        **dict.fromkeys(("people_kept_home", "workers_kept_home"), has_policies),
        "pupils_kept_home": False,  # part of pupils_out_of_school
    }
    return [name for name in MEASURES if is_there.get(name, True)]


def latest_measures(outbreak: "Outbreak") -> dict[str, float]:
    """The last day's row. Before day 0, everyone who is not yet immune is susceptible."""
    replicate, scale = outbreak.replicate, outbreak.replicate.population.people_per_agent
    if replicate.day:
        row = dict(zip(MEASURES, replicate.state.history[replicate.day - 1].tolist(), strict=True))
    else:
        immune = float(scale * replicate.state.tallies.changes[0, RECOVERED])
        row = dict.fromkeys(MEASURES, 0.0) | {
            "susceptible": scale * len(replicate.population) - immune,
            "recovered": immune,
        }
    counts = {
        name: scale * float(values[replicate.day - 1]) * (replicate.day > 0) for name, values in outbreak.counts.items()
    }
    shown = _measures_shown(outbreak)
    return {name: value for name, value in row.items() if name in shown or name not in OPTIONAL_MEASURES} | counts


def _measures_shown(outbreak: "Outbreak") -> list[str]:
    """With any that actions by hand, or an intervention that a branch has ended, have given a value."""
    tallies = outbreak.replicate.state.tallies.optional.T
    used = {name for name, values in zip(OPTIONAL_MEASURES, tallies, strict=True) if values.any()} - {
        "pupils_kept_home"
    }
    return sorted(used.union(measures_of(outbreak.blueprint)), key=MEASURES.index)


def _delayed(replicate: Replicate, by_infection_day: Array, weights_by_lag: Array) -> Array:
    """Infections before day 0 are stored at the end, after the spare row."""
    days_before = len(by_infection_day) - len(replicate.state.history) - 1
    return np.convolve(np.roll(by_infection_day, days_before), weights_by_lag)[
        days_before : days_before + replicate.day
    ]


def _occupancy_at_full_scale(replicate: Replicate, daily: dict[str, Array]) -> dict[str, Array]:
    """Beds as they would be with an agent for each person, given the run's infections.

    A count of scaled agents strays from its expected value by the square root of the scale times too much, which
    raises its peak and its days over a limit. So the stray is shrunk by that much. The expected value spreads the
    run's own bed-days over its infections, in proportion to their chances of admission.
    """
    tallies, scale = replicate.state.tallies, replicate.population.people_per_agent
    ward, icu = tallies.bed_changes.cumsum(axis=0).T / max(tallies.admission_risk.sum(), 1e-300)
    expected = {
        name: scale * _delayed(replicate, tallies.admission_risk, beds)
        for name, beds in (("hospitalized", ward + icu), ("icu", icu))
    }
    return {
        name + AT_FULL_SCALE: mean + (daily[name] - mean) / np.sqrt(scale)
        for name, mean in expected.items()
        if name in daily
    }


def _reproduction_number(replicate: Replicate, cases: Array) -> Array:
    """People infected by each of a day's cases; NaN if there were none, or if they may yet infect more."""
    rt = np.divide(
        replicate.state.tallies.offspring[: len(cases)], cases, out=np.full(len(cases), np.nan), where=cases > 0
    )
    rt[-replicate.disease.infectious_within_days :] = np.nan
    return rt


def _by_school(replicate: Replicate) -> Array:
    """The infections of each school's pupils and staff, in the order of results' BY_SCHOOL_COLUMNS."""
    population, log = replicate.population, replicate.state.log
    cases = log.cases[: replicate.logged][log.event_day[INFECTION, : replicate.logged] >= 0]
    cases = cases[population.classrooms.rooms_of(cases["person"]) != NONE]
    schools, row = np.unique(population.classrooms.places_of(cases["person"]), return_inverse=True)
    at_school = np.array(SETTING_OF_PLACE)[cases["place"]] == SCHOOL
    kinds = (np.ones(len(cases)), population.is_pupil(cases["person"]), at_school, cases["infector"] < 0)
    counts = [population.people_per_agent * np.bincount(row, kind, len(schools)) for kind in kinds]
    return np.column_stack([schools, *counts]).astype(np.int64)


def _line_list(replicate: Replicate) -> Array:
    log = replicate.state.log
    cases, day = log.cases[: replicate.logged], log.event_day[INFECTION, : replicate.logged]
    onset_day = log.event_day[ONSET, : replicate.logged]
    onset_day = np.where(onset_day < replicate.day, onset_day, NO_ONSET)
    columns = [
        cases["person"],
        cases["infector"],
        day,
        onset_day,
        cases["place"],
        replicate.population.age[cases["person"]],
    ]
    return np.column_stack(columns).astype(np.int32)
