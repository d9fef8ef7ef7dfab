"""Solve a graph disease's transmission coefficients from R0, theta, omega, gamma and delta.

The papers define these five but give no equations. These are the expected infections by one index case among
susceptibles, under exactly the rules of _contacts.py, averaged over the actual population.
"""

from dataclasses import dataclass

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.agents.courses._tables import sample_times
from abm.agents.georgia._contacts import ALWAYS, DAYTIME, LASTS, NIGHT, OPENS, PeerGroups
from abm.agents.georgia._parameters import GeorgiaParameters
from abm.population import Population, look_up, pieces

_LARGEST_HOUSEHOLD = 32  # larger ones are counted as this size, where saturation no longer matters
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Coefficients:
    """The hazards and infectivities that give a preset's R0 and shares."""

    hazards: Array  # by clock: beta at home, beta * h_C in the community, beta * h_G in peer groups
    infectivity: dict[str, float]
    r0: float


@dataclass(frozen=True)
class _Mixing:
    """The population, as far as an index case's reach depends on it."""

    by_household_size: Array  # [band, size]: share of people
    peers: Array  # by band: its share of people, times their mean number of peers


@dataclass(frozen=True)
class _Path:
    """One course through the graph, reduced to its infectious states."""

    states: list[str]
    chance: Array  # by band
    days: Array  # [clock, state, sample]
    attends: Array  # [band, state]
    symptomatic: Array  # by state
    ever_symptomatic: bool


def solve_coefficients(parameters: GeorgiaParameters, population: Population, peers: PeerGroups) -> Coefficients:
    """Find the hazards and "solved" infectivities that give the preset's shares."""
    from scipy.optimize import least_squares

    key = ("mixing", parameters.age_bands, parameters.peer_groups)
    mixing = population.derived(key, lambda: _measure_mixing(parameters, population, peers))
    paths, solved = _sample_paths(parameters), parameters.solved_states()
    gamma, delta = parameters.gamma, parameters.delta
    shares = np.zeros(3)
    shares[[NIGHT, ALWAYS, DAYTIME]] = 1 - gamma, gamma * delta, gamma * (1 - delta)
    if parameters.transmissibility is not None and gamma == 1:
        raise InputError(
            "it is the rate at home, where gamma = 1 allows none.", "Give r0.", about="model.transmissibility"
        )

    def unpack(logarithms: Array) -> tuple[Array, dict[str, float]]:
        given = {name: state.infectivity for name, state in parameters.states.items() if name not in solved}
        infectivity = {
            name: float(value)
            for name, value in (given | dict(zip(solved, np.exp(logarithms[3:]), strict=True))).items()
        }
        return np.exp(logarithms[:3]) * (shares > 0), infectivity

    def misfit(logarithms: Array) -> Array:
        hazards, infectivity = unpack(logarithms)
        by_clock, without_symptoms, never_symptomatic = _expected_infections(paths, mixing, hazards, infectivity)
        total = max(by_clock.sum(), 1e-300)
        strength = total / parameters.r0 if parameters.r0 else hazards[NIGHT] / parameters.transmissibility
        stated = [(without_symptoms, parameters.theta), (never_symptomatic, parameters.omega)]
        other_shares = [value / total - share for value, share in stated if share is not None]
        return np.array([np.log(strength), *(by_clock / total - shares), *other_shares])

    start = np.log([1.0, 0.1, 0.05, *[0.5] * len(solved)])
    if parameters.transmissibility == 0:
        return Coefficients(np.zeros(3), unpack(start)[1], 0.0)
    solution = least_squares(misfit, start, bounds=(-20, np.log(200)), xtol=1e-7)
    if np.abs(solution.fun).max() > _TOLERANCE:
        at_home = mixing.by_household_size.sum(axis=0) @ (np.arange(_LARGEST_HOUSEHOLD + 1) - 1)
        raise InputError(
            "no coefficients give this r0, theta, omega, gamma and delta on this population, where a person has "
            f"{at_home:.2f} housemates and {mixing.peers.sum():.1f} peers. If r0 * (1 - gamma) is near the number of "
            "housemates, lower r0 or raise gamma. Omega must be below theta, and above the part of theta that comes "
            "before a course branches.",
            about="model",
        )
    hazards, infectivity = unpack(solution.x)
    return Coefficients(hazards, infectivity, float(_expected_infections(paths, mixing, hazards, infectivity)[0].sum()))


def _measure_mixing(parameters: GeorgiaParameters, population: Population, peers: PeerGroups) -> _Mixing:
    bands, sizes = len(parameters.age_bands), _LARGEST_HOUSEHOLD + 1
    by_size, peer_counts = np.zeros(bands * sizes), np.zeros(bands)
    others, household_sizes = np.append(np.diff(peers.start) - 1, 0), np.diff(population.household_start())
    for people in pieces(len(population)):
        grouped, number = look_up(peers.grouped, people)
        band, size = parameters.band_of_age()[population.age[people]], household_sizes[population.households_of(people)]
        by_size += np.bincount(band * sizes + size.clip(max=_LARGEST_HOUSEHOLD), minlength=len(by_size))
        peer_counts += np.bincount(band, others[peers.of_grouped[number]] * grouped, bands)
    return _Mixing(by_size.reshape(bands, sizes) / len(population), peer_counts / len(population))


def _sample_paths(parameters: GeorgiaParameters) -> list[_Path]:
    merged: dict[tuple[tuple[str, ...], bool], Array] = {}
    for path, chance in parameters.paths():
        # What follows the last infectious state makes no difference, so such paths are merged.
        last = max((index for index, name in enumerate(path) if parameters.states[name].infectivity), default=-1)
        key = (*path[: last + 1], "end"), any(parameters.states[name].symptomatic for name in path)
        merged[key] = merged.get(key, 0) + chance
    paths = []
    for (path, ever_symptomatic), chance in merged.items():
        times, states = sample_times(parameters, path), [parameters.states[name] for name in path[:-1]]
        infectious = [index for index, state in enumerate(states) if state.infectivity]
        if infectious:
            readings = [
                times // 1 * lasts + (times % 1 - opens).clip(0, lasts)
                for opens, lasts in zip(OPENS, LASTS, strict=True)
            ]
            attends = np.array([1 - parameters.by_band(states[index].withdrawal) for index in infectious]).T
            symptomatic = np.array([states[index].symptomatic for index in infectious])
            days = np.diff(readings, axis=1)[:, infectious]
            paths.append(
                _Path([path[index] for index in infectious], chance, days, attends, symptomatic, ever_symptomatic)
            )
    return paths


def _expected_infections(
    paths: list[_Path], mixing: _Mixing, hazards: Array, infectivity: dict[str, float]
) -> tuple[Array, float, float]:
    """Count an index case's infections: by clock; made without symptoms; and made by cases who never have any."""
    by_clock, without_symptoms, never_symptomatic = np.zeros(3), 0.0, 0.0
    sizes = np.flatnonzero(mixing.by_household_size.any(axis=0))
    for path in paths:
        exposure = hazards[:, None, None] * np.array([infectivity[name] for name in path.states])[:, None] * path.days
        by_state = np.zeros((3, len(path.states)))
        by_state[ALWAYS] = exposure[ALWAYS].mean(axis=1) * (path.chance @ mixing.by_household_size.sum(axis=1))
        housemates = (path.chance @ mixing.by_household_size[:, sizes]) * (sizes - 1)
        by_state[NIGHT] = housemates @ _first_infections(-np.expm1(-exposure[NIGHT] / sizes[:, None, None]))
        in_group = path.attends[:, :, None] * -np.expm1(-exposure[DAYTIME])
        by_state[DAYTIME] = (path.chance * mixing.peers) @ _first_infections(in_group)
        by_clock += by_state.sum(axis=1)
        without_symptoms += by_state[:, ~path.symptomatic].sum()
        never_symptomatic += 0.0 if path.ever_symptomatic else by_state.sum()
    return by_clock, without_symptoms, never_symptomatic


def _first_infections(chance: Array) -> Array:
    """Turn the chance of a hit in each state, [.., state, sample], into the mean chance that it is the first."""
    escaped = np.cumprod(1 - chance, axis=1)
    return -np.diff(escaped.mean(axis=2), axis=1, prepend=1.0)
