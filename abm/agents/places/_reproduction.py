"""R0 as a function of transmissibility, worked out from the rules of _contacts.py with no simulation.

A case infects another person with chance 1 - exp(-transmissibility * rate * exposure). The rate belongs to the pair.
The exposure is the case's infectiousness, times its infectivity summed over its course. Given the case's age band
the two are independent, so the histogram of the logarithm of their product is the convolution of their own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.agents.courses._tables import SAMPLES, sample_times
from abm.agents.people._neighbourhoods import ABSENT_AGE
from abm.agents.places._contacts import (
    CHANCE_BITS,
    FAR_AWAY,
    IN_CLASS,
    IN_OFFICE,
    IN_SCHOOL,
    IN_WORKPLACE,
    NEARBY,
    Mixing,
)
from abm.agents.places._parameters import PlacesParameters
from abm.population import NONE, Population, Rooms

_SETTINGS = ("household", "group_quarters", "community", "school", "work")
_INDEX_CASES = 2**15
_STEP = 0.05  # of the histograms, in natural logarithms; it biases R0 by 0.02%
_LOWEST, _BINS = -24.0, 640
_MOST_TRANSMISSIBILITY = 50.0
_GOLDEN_SECTION = (np.sqrt(5) - 1) / 2

# One kind of pair: its setting, whether the case must be out, how many of them each case has, and their rate.
_Pairs = tuple[str, Array | int, Array, Array]


@dataclass(frozen=True)
class Reach:
    """An index case's pairs, by how likely each is to end in infection."""

    pairs: Array  # [setting, bin]
    hazards: Array  # by bin: expected attempts at transmissibility 1

    def by_setting(self, transmissibility: float) -> dict[str, float]:
        """Give the people whom a randomly chosen case infects, if everyone is susceptible."""
        return dict(zip(_SETTINGS, (self.pairs @ -np.expm1(-transmissibility * self.hazards)).tolist(), strict=True))

    def transmissibility(self, r0: float) -> float:
        """Find the transmissibility that gives this R0."""
        from scipy.optimize import brentq

        def excess(transmissibility: float) -> float:
            return sum(self.by_setting(transmissibility).values()) - r0

        if (most := r0 + excess(_MOST_TRANSMISSIBILITY)) < r0:
            raise InputError(
                f"with these contacts, a case in this population can infect at most {most:.3g} people.",
                "Lower r0, or raise the rates under model.contacts.",
                about="model.r0",
            )
        return float(brentq(excess, 0, _MOST_TRANSMISSIBILITY, xtol=1e-12))


class _Circle(NamedTuple):
    """For each index case, how many others share one of its rooms or sites, and the age of one of them."""

    others: Array
    age: Array


class _Sample(NamedTuple):
    """Index cases spread evenly over the population."""

    age: Array
    facility_kind: Array
    is_resident: Array
    household: Array
    home: _Circle
    classroom: _Circle
    school: _Circle
    office: _Circle
    workplace: _Circle
    stranger: Array  # another person, drawn from everyone


def measure_reach(parameters: PlacesParameters, mixing: Mixing, population: Population) -> Reach:
    """Work out whom an index case can reach.

    Weekends count by their average, and someone who is met in two settings counts in both.
    """
    sample = population.derived("index cases", lambda: _sample(population))
    band, bands = parameters.band_of_age()[sample.age], len(parameters.age_bands)
    rates = np.zeros((len(_SETTINGS), 2, bands, _BINS))  # [setting, whether it needs the case to go out, band, bin]
    for setting, is_out, others, rate in _pairs(mixing, sample, population):
        histogram = _histogram(rate, others / len(band), is_out * bands + band, 2 * bands)
        rates[_SETTINGS.index(setting)] += histogram.reshape(2, bands, _BINS)
    exposures = _exposures(parameters).reshape(-1, _BINS)
    variation = _histogram(mixing.infectiousness, 1 / len(mixing.infectiousness), 0, 1)[0]
    pairs = np.array(
        [
            np.convolve(np.sum(list(map(np.convolve, by_rate, exposures)), axis=0), variation)
            for by_rate in rates.reshape(len(_SETTINGS), -1, _BINS)
        ]
    )
    return Reach(pairs, np.exp(3 * _LOWEST + _STEP * np.arange(pairs.shape[1])))


def _pairs(mixing: Mixing, sample: _Sample, population: Population) -> list[_Pairs]:
    susceptibility, rates = mixing.susceptibility / 2**CHANCE_BITS, mixing.rates * mixing.open_chance.mean(axis=0)
    rates /= 2**CHANCE_BITS

    def each(rate: Array, circle: _Circle) -> Array:
        return rate / circle.others.clip(1) * susceptibility[circle.age]

    def in_rooms(setting: str, room: _Circle, place: _Circle, room_rate: Array, place_rate: Array) -> list[_Pairs]:
        in_both = each(room_rate + place_rate * room.others / place.others.clip(1), room)
        return [(setting, 1, room.others, in_both), (setting, 1, place.others - room.others, each(place_rate, place))]

    of_household, stranger_age = mixing.neighbourhoods.of_household, population.age[sample.stranger]
    is_about = of_household[population.households_of(sample.stranger)] >= 0
    neighbour = mixing.neighbour_chance[sample.age, np.where(is_about, stranger_age, ABSENT_AGE)] / 2**CHANCE_BITS
    community = (rates[NEARBY] * neighbour + rates[FAR_AWAY] * susceptibility[stranger_age]) * (
        mixing.activity[sample.age] * (of_household[sample.household] >= 0)
    )
    everyone, is_ordinary = np.full(len(sample.age), max(len(population) - 1, 1)), sample.facility_kind == 0
    at_home = mixing.household_rates[(sample.home.others + 1).clip(max=len(mixing.household_rates) - 1)]
    in_facility = each(mixing.facility_rates[sample.facility_kind], sample.workplace)
    at_work = rates[IN_OFFICE] * is_ordinary, rates[IN_WORKPLACE] * is_ordinary
    return [
        ("household", 0, sample.home.others, each(at_home, sample.home)),
        ("group_quarters", ~sample.is_resident, sample.workplace.others, in_facility),
        ("community", 1, everyone, community / everyone),
        *in_rooms("school", sample.classroom, sample.school, rates[IN_CLASS], rates[IN_SCHOOL]),
        *in_rooms("work", sample.office, sample.workplace, *at_work),
    ]


def _exposures(parameters: PlacesParameters) -> Array:
    """Give the distribution of infectivity times days, as [at home or out, band, bin]."""
    merged: dict[tuple[str, ...], Array] = {}
    for path, chance in parameters.paths():
        infectious = tuple(name for name in path if parameters.states[name].infectivity)
        merged[infectious] = merged.get(infectious, 0) + chance
    bands, random = np.arange(len(parameters.age_bands))[:, None], np.random.default_rng(0)
    histograms = np.zeros((2, len(bands), _BINS))
    for names, chance in merged.items():
        exposure = np.zeros((2, len(bands), SAMPLES))
        for name, days in zip(names, np.diff(sample_times(parameters, (*names, "end")), axis=0), strict=True):
            state = parameters.states[name]
            # Evenly spaced along the order of stays, so that those who stay at home are as long ill as the others.
            rank = (np.argsort(np.argsort(days)) * _GOLDEN_SECTION + random.random()) % 1
            exposure[0] += float(state.infectivity) * days
            exposure[1] += float(state.infectivity) * days * (rank >= parameters.by_band(state.withdrawal)[:, None])
        for histogram, values in zip(histograms, exposure, strict=True):
            histogram += _histogram(values, chance[:, None] / SAMPLES, bands, len(bands))
    return histograms


def _histogram(values: Array, weights: Array | float, row: Array | int, rows: int) -> Array:
    """Make a histogram of logarithms, each shared between the two nearest bins. Zeros are left out."""
    values, weights, row = (array.ravel() for array in np.broadcast_arrays(values, weights, row))
    position = ((np.log(values.clip(1e-300)) - _LOWEST) / _STEP).clip(0, _BINS - 1.001)
    cell, upper, weights = row * _BINS + position.astype(int), position % 1, weights * (values > 0)
    counts = np.bincount(cell, weights * (1 - upper), rows * _BINS) + np.bincount(
        cell + 1, weights * upper, rows * _BINS
    )
    return counts.reshape(rows, _BINS)


def _sample(population: Population) -> _Sample:
    random = np.random.default_rng(0)
    people = (np.arange(_INDEX_CASES) * _GOLDEN_SECTION % 1 * len(population)).astype(np.int64)
    household, starts = population.households_of(people), population.household_start()

    def circle(first: Array, end: Array, members: Array | None) -> _Circle:
        position = (first + random.random(len(people)) * (end - first - 1).clip(0)).astype(np.int64)
        other, last = (position, end - 1) if members is None else (members[position], members[(end - 1).clip(0)])
        return _Circle((end - first - 1).clip(0), population.age[np.where(other == people, last, other)])

    def circles(rooms: Rooms) -> tuple[_Circle, _Circle]:
        room, members = rooms.rooms_of(people), rooms.members if len(rooms.members) else np.zeros(1, int)
        bounds = np.zeros((4, len(people)), np.int64)
        bounds[:, room != NONE] = rooms.bounds[room[room != NONE]].T
        return circle(bounds[0], bounds[1], members), circle(bounds[2], bounds[3], members)

    is_resident = population.households.kind[household] > 0
    kind = np.append(population.workplaces.kind, 0)[population.offices.sites_of(people)]
    return _Sample(
        population.age[people],
        kind * (is_resident | population.is_staff(people)),
        is_resident,
        household,
        circle(starts[household], starts[household + 1], None),
        *circles(population.classrooms),
        *circles(population.offices),
        random.integers(len(population), size=len(people)),
    )
