"""Fit a graph disease to a population: its peer groups, its coefficients and its tables."""

import itertools
from collections.abc import Callable

import numpy as np

from abm._compile import Array
from abm.agents.courses._tables import (
    delays,
    most_steps,
    new_walks,
    redraw_state_futures,
    state_tables,
    walk_state_courses,
)
from abm.agents.courses._walks import States
from abm.agents.engine._cases import CONTACTS, HOUSEMATES_AT_ONCE
from abm.agents.engine._engine import Disease
from abm.agents.georgia._coefficients import solve_coefficients
from abm.agents.georgia._contacts import (
    ALWAYS,
    DAYTIME,
    EXPOSURE,
    NIGHT,
    PROCESS,
    Georgia,
    PeerGroups,
    follow_cases,
    meet_from_today,
)
from abm.agents.georgia._parameters import GeorgiaParameters, PeerGroupRules
from abm.inputs import Context
from abm.model import WEEKDAY_SHARE
from abm.population import (
    AGES,
    NONE,
    Population,
    Rooms,
    cut_into_places,
    deal_rooms,
    groups_of_members,
    index_members,
    index_rooms,
    look_up,
    pieces,
    release_memory,
)


class GeorgiaModel(GeorgiaParameters):
    """The model of a preset whose family is "graph"."""

    def disease_stage(self) -> Callable[..., None]:
        return follow_cases

    def disease(self, population: Population, context: Context) -> Disease:
        return population.recent(repr(self.course_only()), lambda: _georgia_disease(self, population))


def _georgia_disease(parameters: GeorgiaParameters, population: Population) -> Disease:
    """Give the preset's tables for one population."""
    peers = population.derived(parameters.peer_groups, lambda: _peer_groups(parameters.peer_groups, population))
    solution = solve_coefficients(parameters, population, peers)
    states = state_tables(parameters, solution.infectivity)
    beta = solution.hazards[NIGHT]
    record = {
        "r0": solution.r0,
        "beta": beta,
        "community_hazard": solution.hazards[ALWAYS],
        "peer_hazard": solution.hazards[DAYTIME],
    }
    record |= {f"infectivity_{name}": solution.infectivity[name] for name in parameters.solved_states()}
    death_delay, infectious_within_days = delays(parameters)
    on_weekdays = solution.hazards.copy()
    on_weekdays[DAYTIME] /= WEEKDAY_SHARE
    return Disease(
        follow_cases,
        walk_state_courses,
        redraw_state_futures,
        meet_from_today,
        most_steps(parameters),
        lambda: _new_tables(states, peers, solution.hazards),
        death_delay,
        infectious_within_days,
        parameters.has_icu,
        {name: float(value) for name, value in record.items()},
        peer_rooms=lambda: population.derived(("rooms", parameters.peer_groups), lambda: _as_rooms(peers, population)),
        weekday_tables=lambda: _new_tables(states, peers, on_weekdays),
    )


def _new_tables(states: States, peers: PeerGroups, hazards: Array) -> Georgia:
    walks = new_walks(states)
    exposures = np.zeros((*walks.spans.shape, len(hazards)), EXPOSURE)
    return Georgia(states, peers, hazards, walks, exposures, np.zeros(CONTACTS + HOUSEMATES_AT_ONCE + 2, PROCESS))


def _peer_groups(rules: PeerGroupRules, population: Population) -> PeerGroups:
    """Make classes of one school and age range, and work groups of those who work in one area."""
    group, classes = _classes(rules, population)
    starts, workers = index_members(_work_areas(rules, population, group), len(population.areas))
    random = np.random.default_rng(population.provenance.get("seed", 0))
    for first, end in itertools.pairwise(starts):
        random.shuffle(workers[first:end])
    drawn = random.poisson(rules.work_group_mean, 2**16).clip(1).astype(np.int32)
    sizes = cut_into_places(np.diff(starts).astype(np.int64), drawn, 2)
    group[workers] = np.repeat(np.arange(classes, classes + len(sizes), dtype=np.int32), sizes)
    del workers
    release_memory()
    return PeerGroups(*groups_of_members(group, 0), *index_members(group, classes + len(sizes)), classes)


def _as_rooms(peers: PeerGroups, population: Population) -> tuple[Rooms, Rooms]:
    """Give the classes and the work groups, each a place of its own, for policies to look people up in."""
    grouped, number = look_up(peers.grouped, slice(0, len(population)))
    group, places = np.where(grouped, peers.of_grouped[number], NONE), np.arange(len(peers.start) - 1, dtype=np.int32)
    in_class = group < peers.classes
    return index_rooms(np.where(in_class, group, NONE), places), index_rooms(np.where(in_class, NONE, group), places)


def _classes(rules: PeerGroupRules, population: Population) -> tuple[Array, int]:
    """Give each person's class or NONE, and the number of classes."""
    cohort_of_age = np.full(len(AGES), NONE)
    class_sizes = np.array([size for _, _, size in rules.classes] or [1])
    for cohort, (youngest, oldest, _) in enumerate(rules.classes):
        cohort_of_age[youngest : oldest + 1] = cohort
    group = np.empty(len(population), np.int32)
    for people in pieces(len(population)):
        in_class = population.is_pupil(people) & (cohort_of_age[population.age[people]] != NONE)
        group[people] = np.where(in_class, population.classrooms.sites_of(people), NONE)
    nobody = np.zeros(len(population), bool)
    rooms = deal_rooms(group, len(population.schools), population.age, cohort_of_age, class_sizes, nobody)
    return group, len(rooms.bounds)


def _work_areas(rules: PeerGroupRules, population: Population, class_of_person: Array) -> Array:
    """Find where each person's work group meets. It is NONE for those who have none."""
    work_area = np.empty(len(population), np.int32)
    school_area, workplace_area = (np.append(sites.area, NONE) for sites in (population.schools, population.workplaces))
    for people in pieces(len(population)):
        age, workplace = population.age[people], population.offices.sites_of(people)
        school = np.where(population.is_staff(people), population.classrooms.sites_of(people), NONE)
        area = np.where(workplace != NONE, workplace_area[workplace], school_area[school])
        if rules.everyone_works:
            area = np.where(area != NONE, area, population.households.area[population.households_of(people)])
        works = (class_of_person[people] == NONE) & (age >= rules.work_ages[0]) & (age <= rules.work_ages[1])
        work_area[people] = np.where(works, area, NONE)
    return work_area
