"""Divide each age band by when its people are vaccinated and how well it takes, and give each stratum's risks."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm.biology import OUTCOMES, Biology, Vaccine
from abm.results import AGE_BAND_STARTS

NEVER, BEFORE_THE_RUN = -2, -1  # in place of the day of a first dose
_COHORT_DAYS = 14  # people who start a course within one such stretch share their mean protection
_STEPS_OF_TAKE = 8


class Doses(NamedTuple):
    """What a scenario's campaigns give, in people. A course is a day of first dose for each vaccine."""

    first_days: Array  # [course, vaccine]
    people: Array  # [course, age]
    new_doses: Array  # by day
    vaccinated: Array


class Strata:
    """Doses do not depend on infection, so everyone is in one stratum from the start."""

    def __init__(self, biology: Biology, doses: Doses, days: int) -> None:
        self._variants = len(biology.strains())
        cohorts, which = np.unique(_cohort(doses.first_days), axis=0, return_inverse=True)
        people = np.zeros((len(cohorts), len(AGE_BAND_STARTS)))
        np.add.at(people, which.ravel(), np.add.reduceat(doses.people, AGE_BAND_STARTS, axis=1))
        row, self.band = np.nonzero(people)
        self.people = people[row, self.band]
        self._vaccines, cohorts, responses = [], cohorts[row], np.zeros((len(row), 0), int)
        given = [index for index in range(cohorts.shape[1]) if cohorts[:, index].any()]
        for index in given:
            name = sorted(biology.vaccines)[index]
            efficacy = biology.vaccines[name].efficacy(biology.strains(), f"model.vaccines.{name}")
            own = _Protection(biology.vaccines[name], efficacy, doses.first_days[:, index], doses.people, days)
            # The unvaccinated need no division by their response.
            shares = np.where(cohorts[:, index, None] > 0, own.shares, np.arange(len(own.shares)) == 0)
            row, response = np.nonzero(shares)
            self.people, self.band, cohorts = self.people[row] * shares[row, response], self.band[row], cohorts[row]
            responses = np.column_stack([responses[row], response])
            self._vaccines.append(own)
        self._cohorts, self._responses = cohorts[:, given], responses

    def changes_on(self, day: int) -> bool:
        """Whether any risk differs from the day before's."""
        return day == 0 or any(vaccine.changes[day] for vaccine in self._vaccines)

    def risks(self, day: int) -> Array:
        """[stratum, variant, OUTCOMES], against the unvaccinated. Of several vaccines, the best counts."""
        risks = np.ones((len(self.people), self._variants, len(OUTCOMES)))
        for index, vaccine in enumerate(self._vaccines):
            own = vaccine.risks(day)[self._cohorts[:, index], self._responses[:, index], :, self.band]
            np.minimum(risks, own, out=risks)
        return risks


def _cohort(first_days: Array) -> Array:
    """0 for the unvaccinated."""
    return np.where(first_days < 0, first_days - NEVER, 2 + first_days // _COHORT_DAYS)


class _Protection:
    """One vaccine. A response is a number of doses taken and, if it is all or nothing, a range of the one draw."""

    def __init__(self, vaccine: Vaccine, efficacy: Array, first_days: Array, people: Array, days: int) -> None:
        starts, which = np.unique(first_days[first_days != NEVER], return_inverse=True)
        by_age = np.zeros((len(starts), people.shape[1]))
        np.add.at(by_age, which, people[first_days != NEVER])
        self._efficacy = _mean_by_band(efficacy, by_age.sum(axis=0))  # [dose, variant, band, outcome]
        self._is_leaky, self._remaining = vaccine.mechanism == "leaky", vaccine.remaining(days)
        self._cohorts, self._first_start, cohort_of = np.unique(_cohort(starts), True, True)
        by_band = np.add.reduceat(by_age, AGE_BAND_STARTS, axis=1)
        self._weights = by_band / np.add.reduceat(by_band, self._first_start)[cohort_of].clip(1e-300)
        self._effect_days = starts.clip(0)[:, None] + vaccine.dose_days() + vaccine.delay_days  # [start, dose]
        self._effect_days[starts == BEFORE_THE_RUN, 0] = 0
        self.changes = np.isin(np.arange(days), self._effect_days) | (vaccine.lasts is not None)
        self._edges = np.array([0.0, 1.0]) if self._is_leaky else _edges(self._efficacy[..., 0], vaccine)
        self.shares = np.outer(-np.diff(vaccine.uptakes(), append=0), np.diff(self._edges)).ravel()

    def risks(self, day: int) -> Array:
        """[cohort, response, variant, band, OUTCOMES]."""
        in_effect = (self._effect_days <= day).sum(axis=1, keepdims=True)
        dose = np.minimum(in_effect - 1, np.arange(len(self._efficacy)))  # [start, last dose taken]
        days_since = day - np.take_along_axis(self._effect_days, dose, axis=1)
        strength = self._remaining[days_since.clip(0)] * (dose >= 0)
        efficacy = (self._efficacy[dose] * strength[..., None, None, None])[:, :, None]
        low, high = (edges[:, None, None, None] for edges in (self._edges[:-1], self._edges[1:]))
        by_start = ((high - efficacy) / (high - low)).clip(0, 1)
        by_start[..., -1] = 1 - efficacy[..., -1]  # onward transmission is cut alike for all
        by_start = by_start.reshape(len(dose), len(self.shares), *self._efficacy.shape[1:])
        risks = np.ones((self._cohorts[-1] + 1, *by_start.shape[1:]))
        risks[self._cohorts] = np.add.reduceat(by_start * self._weights[:, None, None, :, None], self._first_start)
        return risks


def _mean_by_band(efficacy: Array, people_by_age: Array) -> Array:
    weights = people_by_age[:, None] + 1e-12
    return np.add.reduceat(efficacy * weights, AGE_BAND_STARTS, axis=2) / np.add.reduceat(weights, AGE_BAND_STARTS)


def _edges(against_infection: Array, vaccine: Vaccine) -> Array:
    """Of ranges of the draw. With an edge at each efficacy, a range is either wholly protected or not at all."""
    edges = np.unique(against_infection.round(9))
    steps = np.linspace(0, edges[-1], _STEPS_OF_TAKE + 1)
    if len(edges) > _STEPS_OF_TAKE or vaccine.lasts:
        edges = steps
    return np.unique([0, *edges, 1])
