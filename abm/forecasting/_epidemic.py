"""The epidemic model, tracked week by week in all locations at once by an extended Kalman filter.

In each location, this week's rate is last week's times exp(growth), plus a few imports. Growth is the sum of the
season, the school holidays, the depletion of susceptible people, and transmission that drifts. The sizes of those terms
are part of the filter's state and common to all locations, which is how the locations and earlier seasons are pooled.
"""

import numpy as np
import pandas as pd
from scipy import linalg

from abm._compile import Array
from abm.forecasting._parameters import Parameters
from abm.forecasting._weeks import SEASON_FIRST_MONTH, Weekly, calendar_terms
from abm.inputs import state_table

_DEPLETION, _PREVALENCE = -2, -1  # the last two terms of the state
_FIRST_RATE_SD, _FIRST_DRIFT_SD = 1.0, 0.1
_FIRST_IMMUNITY = 5.0  # in units of rate. The filter's base term makes up for any error in it
_LEAST_MEMORY = 0.3  # of last week's rate. The linear approximation would turn negative in a huge wave
_GROWTH_LIMIT = 2.5  # twelvefold in a week; only stops a stray trajectory from overflowing


class Tracker:
    """A tracker follows the epidemic through the weeks that were reported, and simulates those to come.

    Its state is each location's log rate, each location's drift, the nation's drift, and the terms of growth.
    """

    def __init__(self, weekly: Weekly, parameters: Parameters, weeks_ahead: int) -> None:
        self._weekly, self._settings, growth = weekly, parameters.epidemic, parameters.growth
        self._per_unit = weekly.count_per_unit(parameters.relative_rates)
        self._people = 1e5 * weekly.hundred_thousands
        self._dates = weekly.dates(weeks_ahead)
        self._calendar = calendar_terms(self._dates, growth)
        self._after_break = self._calendar[:, 4 : 3 + len(growth.winter_break)].sum(axis=1)
        self._kept_immunity = 0.5 ** (1 / self._settings.immunity_half_life_weeks)

        locations = len(self._per_unit)
        self._rates, self._drifts = np.arange(locations), locations + np.arange(locations)
        self._national, self._terms = 2 * locations, slice(2 * locations + 1, None)
        self._prior, self._prior_sd = np.transpose([*growth.of_calendar, growth.depletion, growth.prevalence])
        first_counts = weekly.counts.bfill().fillna(0).to_numpy()[0]
        self.mean = np.concatenate(
            [np.log((first_counts + 0.5) / self._per_unit), np.zeros(locations + 1), self._prior]
        )
        sds = [np.full(locations, _FIRST_RATE_SD), np.full(locations + 1, _FIRST_DRIFT_SD), self._prior_sd]
        self.covariance = np.diag(np.concatenate(sds) ** 2)
        self._immunity = np.full(locations, _FIRST_IMMUNITY)

        self._persistence = np.ones(len(self.mean))
        self._persistence[self._national], self._persistence[self._drifts] = self._settings.drift_persistence
        self._step_covariance = self._steps(_same_region(weekly.counts.columns, parameters.regions))

    def track(self) -> "Tracker":
        """Take in every week that was reported."""
        for week in range(len(self._weekly.counts)):
            if week:
                self._predict(week)
            self._correct(week)
        return self

    def recall(self, first_week: int, count: int, random: np.random.Generator) -> Array:
        """Draw what may have been reported from this week to the newest, as [trajectory, week, location].

        This takes the place of `track`. It filters forwards and samples backwards (Carter and Kohn 1994), so a gap is
        bridged from both its ends, and by the other locations.
        """
        steps = []
        for week in range(len(self._weekly.counts)):
            if week:
                mean, covariance = self.mean, self.covariance
                slopes = self._predict(week)
                if week > first_week:
                    gain = covariance @ slopes.T @ linalg.pinvh(self.covariance)
                    steps.append((mean - gain @ self.mean, gain, _root(covariance - gain @ slopes @ covariance)))
            self._correct(week)
        states = self.mean + _paired_normals(random, count, len(self.mean)) @ _root(self.covariance).T
        reports = [self._reports(states, random)]
        for offset, gain, doubt in reversed(steps):
            states = offset + states @ gain.T + _paired_normals(random, count, len(offset)) @ doubt.T
            reports.append(self._reports(states, random))
        return np.stack(reports[::-1], axis=1)

    def simulate(self, count: int, random: np.random.Generator) -> Array:
        """Draw the counts that may be reported from the week after the data, as [trajectory, week, location]."""
        steps = _root(self._step_covariance)
        states = self.mean + _paired_normals(random, count, len(self.mean)) @ _root(self.covariance).T
        immunity, reports = self._immunity, []
        for week in range(len(self._weekly.counts), len(self._dates)):
            states, immunity, _ = self._advance(states, immunity, week)
            states += _paired_normals(random, count, len(self.mean)) @ steps.T
            states[:, self._rates] += self._holiday_sd(week) * _paired_normals(random, count, 1)
            reports.append(self._reports(states, random))
        return np.stack(reports, axis=1)

    def _reports(self, states: Array, random: np.random.Generator) -> Array:
        """Draw one week's counts, with the noise of reporting and of counting, as [trajectory, location]."""
        excess = self._settings.count_dispersion - 1
        means = random.lognormal(states[:, self._rates], self._settings.reporting_sd) * self._per_unit
        return random.poisson(random.gamma(np.minimum(means, self._people) / excess, excess)).astype(float)

    def _advance(self, states: Array, immunity: Array, week: int) -> tuple[Array, Array, Array]:
        """Step the model without chance. Return the next states and immunity, and the share of cases not imported."""
        rates, terms = np.exp(states[..., self._rates]), states[..., self._terms]
        immunity = self._kept_immunity * immunity + rates
        common = states[..., self._national] + terms[..., :_DEPLETION] @ self._calendar[week]
        # Infection never makes people more susceptible, whatever the tails of a normal distribution may say.
        depletion, prevalence = (np.minimum(terms[..., term, None], 0) for term in (_DEPLETION, _PREVALENCE))
        growth = common[..., None] + states[..., self._drifts] + depletion * immunity + prevalence * rates
        local = rates * np.exp(growth.clip(-_GROWTH_LIMIT, _GROWTH_LIMIT))
        following = states * self._persistence
        total = np.minimum(local + self._settings.imported_rate, self._people / self._per_unit)
        following[..., self._rates] = np.log(total)
        return following, immunity, local / (local + self._settings.imported_rate)

    def _predict(self, week: int) -> Array:
        """Move the state on to this week, and return its slopes on the state of the week before."""
        locations, rates = self._rates, np.exp(self.mean[self._rates])
        memory = np.maximum(1 + self.mean[_DEPLETION:].clip(max=0).sum() * rates, _LEAST_MEMORY)
        self.mean, self._immunity, local = self._advance(self.mean, self._immunity, week)
        slopes = np.diag(self._persistence)
        slopes[locations, locations] = local * memory
        slopes[locations, self._drifts] = slopes[locations, self._national] = local
        terms = np.column_stack([np.tile(self._calendar[week], (len(locations), 1)), self._immunity, rates])
        slopes[locations, self._terms] = local[:, None] * terms
        self.covariance = slopes @ self.covariance @ slopes.T + self._step_covariance
        self.covariance[: len(locations), : len(locations)] += self._holiday_sd(week) ** 2
        if self._dates[week].month == SEASON_FIRST_MONTH != self._dates[week - 1].month:
            self._renew()
            slopes[self._terms] *= 1 - self._settings.renewal
        return slopes

    def _renew(self) -> None:
        """Move what was learnt part of the way back to the priors, as next winter's strains will differ."""
        terms, kept = self._terms, 1 - self._settings.renewal
        self.mean[terms] = self._prior + kept * (self.mean[terms] - self._prior)
        self.covariance[terms] *= kept
        self.covariance[:, terms] *= kept
        self.covariance[terms, terms] += np.diag((1 - kept**2) * self._prior_sd**2)

    def _correct(self, week: int) -> None:
        """Correct the state by this week's reports."""
        reported = self._weekly.counts.to_numpy()[week]
        extra_sd = self._settings.newest_week_sd * (week == len(self._weekly.counts) - 1)
        seen, settings = np.flatnonzero(np.isfinite(reported)), self._settings
        if not len(seen):
            return
        counts, expected = reported[seen], np.exp(self.mean[seen]) * self._per_unit[seen]
        # The log of one more than each count, so that a zero is evidence like any other.
        surprises = np.log((counts + 1) / (expected + 1)) * (expected + 1) / (expected + 0.5)
        variances = settings.reporting_sd**2 + extra_sd**2 + settings.count_dispersion / ((expected + counts + 1) / 2)
        doubt = self.covariance[np.ix_(seen, seen)]
        variances *= np.maximum(1, surprises**2 / (doubt.diagonal() + variances) / settings.outlier_sds**2)
        gain = linalg.solve(doubt + np.diag(variances), self.covariance[seen], assume_a="pos").T
        self.mean = self.mean + gain @ surprises
        covariance = self.covariance - gain @ self.covariance[seen]
        self.covariance = (covariance + covariance.T) / 2

    def _steps(self, same_region: Array) -> Array:
        """Build the covariance of one week's chance changes in the state."""
        settings, alone = self._settings, np.eye(len(same_region))
        drift, shock = ((settings.noise * np.array(sds)) ** 2 for sds in (settings.drift_sd, settings.shock_sd))
        of_terms = np.zeros(len(self._prior))
        of_terms[_DEPLETION] = settings.depletion_drift_sd**2
        return linalg.block_diag(
            shock[0] + shock[1] * same_region + shock[2] * alone,
            drift[1] * same_region + drift[2] * alone,
            drift[0],
            np.diag(of_terms),
        )

    def _holiday_sd(self, week: int) -> float:
        return self._settings.holiday_shock_sd * float(self._after_break[week])


def _same_region(locations: pd.Index, regions: tuple[str, ...]) -> Array:
    region_of = {state: region for region in regions for state in region.split()}
    labels = np.array([region_of.get(state_table()["postal"].get(location[:2]), location) for location in locations])
    return (labels[:, None] == labels).astype(float)


def _root(covariance: Array) -> Array:
    """Take the symmetric square root, which unlike Cholesky's allows terms that do not vary."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _paired_normals(random: np.random.Generator, count: int, size: int) -> Array:
    """Draw standard normals whose second half mirrors the first, which steadies the medians."""
    half = random.standard_normal(((count + 1) // 2, size))
    return np.concatenate([half, -half])[:count]
