"""Turn a replicate's tallies into result tables, in people."""

import dataclasses

import numpy as np

from abm._compile import Array
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import HISTORY, INFECTION, LOCAL_MEASURES, ONSET, SCHOOL, SETTING_OF_VENUE, TALLIED
from abm.agents.outputs._costs import OUT_OF_SCHOOL, Costs
from abm.agents.people._splits import Splits
from abm.agents.steering._steering import Steering
from abm.population import NONE
from abm.results import AT_FULL_SCALE, FLOWS, NO_ONSET, Breakdown, Outcome, levels_in_force


def outcome_of(steering: Steering, splits: Splits, costs: Costs, keeps_line_list: bool) -> Outcome:
    """Give the tables of the days run so far."""
    engine, blueprint = steering.engine, steering.blueprint
    state, days, scale = engine.state, engine.day, engine.population.people_per_agent
    history, shown = dict(zip(HISTORY, state.history[:days].T.copy(), strict=True)), steering.measures_shown()
    daily = {name: history[name] for name in shown if name not in TALLIED}
    daily["rt"] = _reproduction_number(engine, daily["new_infections"] / scale)
    daily["expected_deaths"] = scale * delayed(engine, state.tallies.fatal_risk, engine.disease.death_delay)
    daily |= costs.daily(engine, history["pupils_kept_home"])
    counts = {name: history[name] for name in shown if name in TALLIED}
    counts |= {name: scale * values[:days] for name, values in sorted(steering.counts.items())}
    if blueprint.has_calendar:  # nobody misses a day on which they would not have gone
        daily[OUT_OF_SCHOOL] *= blueprint.open_days.school[:days]
        history["workers_kept_home"] *= blueprint.open_days.work[:days]
    breakdowns = {
        name: Breakdown(column, labels, FLOWS, getattr(state.tallies, name)[:days] * np.int32(scale), scale * agents)
        for name, (column, labels, agents) in splits.groups.items()
    }
    breakdowns["by_area"] = _with_beds(breakdowns["by_area"], engine)
    breakdowns["interventions"] = levels_in_force(
        blueprint.schedule.names, state.switches.levels[:days], splits.by_county_and_age[0].sum(axis=1)
    )
    if blueprint.parameters.variants:
        by_variant = scale * state.tallies.by_variant[:days, :, None]
        breakdowns["by_variant"] = Breakdown("variant", tuple(blueprint.parameters.strains()), FLOWS[:1], by_variant)
    return Outcome(
        daily | counts,
        breakdowns,
        _line_list(engine) if keeps_line_list else None,
        counts=tuple(counts),
        full_scale=_occupancy_at_full_scale(engine, daily) if scale > 1 else {},
        by_school=_by_school(engine) if len(engine.population.directory) else None,
    )


def _with_beds(by_area: Breakdown, engine: Engine) -> Breakdown:
    """Add the people in hospital and in intensive care, by the area in which they live."""
    measures = ("hospitalized", "icu")[: 1 + engine.disease.has_icu]
    changes = engine.state.tallies.local[: engine.day, :, [LOCAL_MEASURES.index(name) for name in measures]]
    beds = changes.cumsum(axis=0, dtype=np.int32) * np.int32(engine.population.people_per_agent)
    return dataclasses.replace(
        by_area, measures=(*by_area.measures, *measures), values=np.dstack([by_area.values, beds])
    )


def delayed(engine: Engine, by_infection_day: Array, weights_by_lag: Array) -> Array:
    """Spread values by day of infection over the days that follow.

    Infections before day 0 are stored at the end, after the spare row.
    """
    days_before = len(by_infection_day) - len(engine.state.history) - 1
    return np.convolve(np.roll(by_infection_day, days_before), weights_by_lag)[days_before : days_before + engine.day]


def _occupancy_at_full_scale(engine: Engine, daily: dict[str, Array]) -> dict[str, Array]:
    """Estimate beds as they would be with an agent for each person, given the replicate's infections.

    The expected value spreads the run's own bed-days over its infections, in proportion to their chances of admission.
    """
    tallies, scale = engine.state.tallies, engine.population.people_per_agent
    ward, icu = tallies.bed_changes.cumsum(axis=0).T / max(tallies.admission_risk.sum(), 1e-300)
    expected = {
        name: scale * delayed(engine, tallies.admission_risk, beds)
        for name, beds in (("hospitalized", ward + icu), ("icu", icu))
    }
    return at_full_scale(daily, expected, scale)


def at_full_scale(daily: dict[str, Array], expected: dict[str, Array], people_per_agent: int) -> dict[str, Array]:
    """Shrink each measure's stray from its expected value to what an agent for each person would give.

    A count of scaled agents strays by the square root of the scale times too much, which raises its peak and its days
    over a limit.
    """
    return {
        name + AT_FULL_SCALE: mean + (daily[name] - mean) / np.sqrt(people_per_agent)
        for name, mean in expected.items()
        if name in daily
    }


def _reproduction_number(engine: Engine, cases: Array) -> Array:
    """Count those infected by each of a day's cases. It is NaN if there were none, or if they may yet infect more."""
    rt = np.divide(
        engine.state.tallies.offspring[: len(cases)], cases, out=np.full(len(cases), np.nan), where=cases > 0
    )
    rt[-engine.disease.infectious_within_days :] = np.nan
    return rt


def _by_school(engine: Engine) -> Array:
    """Give the infections of each school's pupils and staff, in the order of results' BY_SCHOOL_COLUMNS."""
    population, log = engine.population, engine.state.log
    cases = log.cases[: engine.logged][log.event_day[INFECTION, : engine.logged] >= 0]
    cases = cases[population.classrooms.rooms_of(cases["person"]) != NONE]
    schools, row = np.unique(population.classrooms.sites_of(cases["person"]), return_inverse=True)
    at_school = np.array(SETTING_OF_VENUE)[cases["venue"]] == SCHOOL
    kinds = (np.ones(len(cases)), population.is_pupil(cases["person"]), at_school, cases["infector"] < 0)
    counts = [population.people_per_agent * np.bincount(row, kind, len(schools)) for kind in kinds]
    return np.column_stack([schools, *counts]).astype(np.int64)


def _line_list(engine: Engine) -> Array:
    log = engine.state.log
    cases, day = log.cases[: engine.logged], log.event_day[INFECTION, : engine.logged]
    onset_day = log.event_day[ONSET, : engine.logged]
    onset_day = np.where(onset_day < engine.day, onset_day, NO_ONSET)
    columns = [
        cases["person"],
        cases["infector"],
        day,
        onset_day,
        cases["venue"],
        engine.population.age[cases["person"]],
    ]
    return np.column_stack(columns).astype(np.int32)
