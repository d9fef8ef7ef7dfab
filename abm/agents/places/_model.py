"""Fit a disease of the places family to a population and a calendar."""

import dataclasses
from collections.abc import Callable

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.agents.courses._tables import (
    delays,
    most_steps,
    new_walks,
    redraw_state_futures,
    state_tables,
    walk_state_courses,
)
from abm.agents.courses._walks import States
from abm.agents.engine._engine import Disease
from abm.agents.people._neighbourhoods import ABSENT_AGE, neighbourhoods_of
from abm.agents.places._contacts import (
    CARE_HOME,
    CHANCE_BITS,
    CIRCLES,
    FAR_AWAY,
    IN_CLASS,
    IN_OFFICE,
    NEARBY,
    Mixing,
    Places,
    follow_cases,
    meet_from_today,
)
from abm.agents.places._parameters import Contacts, PlacesParameters
from abm.agents.places._reproduction import Reach, measure_reach
from abm.biology import QUANTILES
from abm.inputs import Context
from abm.population import AGES, KINDS, KM_PER_DEGREE, Population

_LARGEST_HOUSEHOLD = 256  # larger ones share the contacts of this size
_MULTIPLIERS = ("admission_multiplier", "fatality_multiplier")


@dataclasses.dataclass(frozen=True)
class _Basis:
    """All that is the same whatever the transmissibility, the multipliers and the calendar, which fits vary most."""

    states: States
    mixing: Mixing  # at transmissibility 1, in a run that starts on a Monday
    reach: Reach
    course_steps: int
    death_delay: Array
    infectious_within_days: int


class PlacesModel(PlacesParameters):
    """The model of a preset whose family is "places"."""

    def disease_stage(self) -> Callable[..., None]:
        return follow_cases

    def disease(self, population: Population, context: Context) -> Disease:
        return _places_disease(self, population, context)


def _places_disease(parameters: PlacesParameters, population: Population, context: Context) -> Disease:
    """Give the preset's tables."""
    for key in _MULTIPLIERS:
        if parameters.twin and getattr(parameters, key).constant is None:
            raise InputError("the twin cannot follow a severity that changes.", "Give a number.", about=f"model.{key}")
    rest = parameters.course_only().model_copy(update=dict.fromkeys(("r0", "transmissibility", *_MULTIPLIERS)))
    basis = population.recent(repr(rest), lambda: _basis(parameters, population))
    strength = basis.reach.transmissibility(parameters.r0) if parameters.r0 else parameters.transmissibility or 0.0
    mixing = basis.mixing._replace(
        infectiousness=strength * basis.mixing.infectiousness,
        open_chance=np.roll(basis.mixing.open_chance, -context.start.weekday(), axis=0),
    )
    severity = np.column_stack(
        [getattr(parameters, key).values(context, f"model.{key}", highest=100) for key in _MULTIPLIERS]
    ).astype(float)
    frailty, by_setting = float(parameters.care_home_frailty), basis.reach.by_setting(strength)
    return Disease(
        follow_cases,
        walk_state_courses,
        redraw_state_futures,
        meet_from_today,
        basis.course_steps,
        lambda: Places(basis.states, mixing, severity, frailty, new_walks(basis.states), np.zeros(CIRCLES)),
        basis.death_delay,
        basis.infectious_within_days,
        parameters.has_icu,
        {"r0": sum(by_setting.values()), "transmissibility": strength}
        | {f"r0_{setting}": part for setting, part in by_setting.items()},
    )


def _basis(parameters: PlacesParameters, population: Population) -> _Basis:
    infectivity = {name: float(state.infectivity) for name, state in parameters.states.items()}
    mixing = _mixing(parameters, population)
    reach = measure_reach(parameters, mixing, population)
    return _Basis(state_tables(parameters, infectivity), mixing, reach, most_steps(parameters), *delays(parameters))


def _mixing(parameters: PlacesParameters, population: Population) -> Mixing:
    contacts, band = parameters.contacts_in_force(), parameters.band_of_age()
    weekly = np.ones((7, CIRCLES))
    weekly[5:, [NEARBY, FAR_AWAY]] = contacts.weekend.community
    weekly[5:, IN_CLASS:IN_OFFICE], weekly[5:, IN_OFFICE:] = contacts.weekend.school, contacts.weekend.work
    rates = [
        getattr(contacts, key) for key in ("neighbourhood", "travel", "classroom", "school", "office", "workplace")
    ]
    facility_rates = np.full(len(KINDS), float(contacts.group_quarters))
    facility_rates[[0, CARE_HOME]] = 0, contacts.care_home
    housemates = (np.arange(_LARGEST_HOUSEHOLD + 1) - 1.0).clip(0)
    susceptibility = parameters.by_band(parameters.susceptibility or 1.0)[band]
    activity = parameters.by_band(contacts.neighbourhood_by_age or 1.0)[band]
    neighbour_chance = np.zeros((len(AGES), ABSENT_AGE + 1))
    likeness = np.exp(-contacts.neighbourhood_age_decay * abs(AGES[:, None] - AGES))
    neighbour_chance[:, : len(AGES)] = susceptibility * activity * likeness
    return Mixing(
        rates=np.array([0.0, 0.0, *rates]) * weekly.max(axis=0),
        household_rates=contacts.household * housemates / housemates.clip(1) ** contacts.household_size_power,
        facility_rates=facility_rates,
        activity=activity,
        open_chance=_fixed_point(weekly / weekly.max(axis=0)),
        susceptibility=_fixed_point(susceptibility),
        neighbour_chance=_fixed_point(neighbour_chance),
        infectiousness=_infectiousness(parameters.dispersion),
        kind_of_workplace=np.append(population.workplaces.kind, np.uint8(0)),
        area_position=_area_positions(contacts, population),
        neighbourhoods=neighbourhoods_of(population, parameters.neighbourhoods),
    )


def _fixed_point(chances: Array) -> Array:
    return (chances * 2**CHANCE_BITS).round().astype(np.int32)


def _infectiousness(dispersion: float | None) -> Array:
    """Give the quantiles of a gamma distribution with mean 1, as in Lloyd-Smith et al. (2005, Nature 438:355)."""
    from scipy import special

    values = special.gammaincinv(dispersion, QUANTILES) if dispersion else np.ones(len(QUANTILES))
    return values / values.mean()


def _area_positions(contacts: Contacts, population: Population) -> Array:
    """Place the areas in space, so that a distance needs no trigonometry. Without `travel_km` distance is nothing."""
    if contacts.travel_km is None:
        return np.zeros((len(population.areas), 0))
    latitude, longitude = (np.radians(population.areas[name].to_numpy(float)) for name in ("latitude", "longitude"))
    axes = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return np.column_stack(axes) * np.degrees(KM_PER_DEGREE) / contacts.travel_km
