"""One run of a twin whose people differ in immunity, and whose infections differ in variant and severity."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm.biology import Biology
from abm.compartmental.twin._pools import Pools
from abm.compartmental.twin._strata import Doses, Strata
from abm.results import AGE_BAND_STARTS, InfectionProfile

# A case counts towards each of these by its own risks, and each has its own course. The first two add up to 1.
USUAL, WITHOUT_SYMPTOMS, ADMITTED, DYING = range(4)
_MOST_IMPORTED = 1 - 1e-12  # of a stratum in one day, which keeps its hazard finite


class Arrivals(NamedTuple):
    """Infections from outside. Days before 0 are those of an epidemic under way."""

    days: Array
    people: Array
    variant: int
    eligible: Array  # the share of each band among whom they fall


class Landscape(NamedTuple):
    """All that sets a scenario apart from one wave through a wholly susceptible population."""

    biology: Biology
    arrivals: Sequence[Arrivals]
    immune_share: Array  # by band
    doses_at: Callable[[Array], Doses]  # from levels as [day, intervention, county or 1]
    without_symptoms: InfectionProfile | None  # if anything can spare a case its symptoms


class Epidemic:
    """Its tables have a row for each day, after some rows for the days before day 0."""

    def __init__(self, landscape: Landscape, doses: Doses, profile: InfectionProfile, days: int) -> None:
        biology, bands = landscape.biology, len(AGE_BAND_STARTS)
        self._strata = strata = Strata(biology, doses, days)
        self.pools = Pools(biology, strata.people, landscape.immune_share[strata.band], days)
        self._in_band = np.equal.outer(strata.band, np.arange(bands)) * 1.0
        self._band_people = (strata.people @ self._in_band).clip(1)[strata.band]
        self._arrivals: dict[int, list[tuple[float, Arrivals]]] = {}
        for source in landscape.arrivals:
            for day, people in zip(source.days.tolist(), source.people.tolist(), strict=True):
                self._arrivals.setdefault(day, []).extend([(people, source)] * (people > 0))
        self.days_before = -min([0, *self._arrivals])
        variants, rows = list(biology.strains().values()), self.days_before + days
        severity = np.array([(1, *[own.relative_severity] * 2, own.relative_transmissibility) for own in variants])
        repeat = biology.reinfection.relative_risks()
        self._own_risks = np.array([(1, 1, 1, 1), repeat, repeat])[:, None, None, :] * severity
        usual = [profile.course[flow].sum(axis=0)[strata.band] for flow in ("new_admissions", "new_deaths")]
        self._most_risk = 1 / np.column_stack(usual).clip(1e-300)[:, None, :]  # more would be more than certain
        recovery = np.diff(profile.course["recovered"], axis=0, prepend=0)
        self._recovery = recovery[: np.flatnonzero(recovery.any(axis=1)).max(initial=0) + 1, strata.band, None]
        self._fatality = usual[1][:, None]
        self.kinds = np.zeros((rows, DYING + 1, bands))
        self.strength = np.zeros((rows, WITHOUT_SYMPTOMS + 1, len(variants), bands))
        self.by_variant, self.reinfections = np.zeros((rows, len(variants))), np.zeros(rows)
        self._survivors = np.zeros((rows, len(strata.band), len(variants)))
        self._follows_recoveries = biology.reinfects

    def open_day(self, day: int) -> float:
        """Wane, vaccinate and import. Returns the people imported."""
        self.pools.wane(day)
        if self._strata.changes_on(day):
            risks = self._strata.risks(day)
            self._susceptibility = risks[..., 0]
            risks[..., 1:-1] /= risks[..., :1].clip(1e-300)  # of those who are infected all the same
            self._risks = self._own_risks * risks[..., 1:]  # [history, stratum, variant, outcome after infection]
            np.minimum(self._risks[..., 1:3], self._most_risk, out=self._risks[..., 1:3])
        imported = [self._import(earlier) for earlier in range(-self.days_before if day == 0 else day, day + 1)]
        return imported[-1]

    def hazard(self, attempts: Array) -> Array:
        """[stratum, variant], from [variant, band]."""
        return attempts.T[self._strata.band] / self._band_people[:, None] * self._susceptibility

    def strength_of(self, infected: Array) -> Array:
        """A row of `strength`, for cases as [history, stratum, variant]."""
        symptoms, strength = self._risks[..., 0], infected * self._risks[..., 3]
        return np.array([(strength * share).sum(axis=0).T @ self._in_band for share in (symptoms, 1 - symptoms)])

    def by_band(self, infected: Array) -> Array:
        """[variant, band]."""
        return infected.sum(axis=0).T @ self._in_band

    def infect(self, day: int, hazard: Array) -> Array:
        """Make cases of those whom these hazards infect, and return them."""
        infected, row = self.pools.infected_by(hazard), self.days_before + day
        self.pools.remove(hazard)
        weighted = np.einsum("hsv,hsvo->osv", infected, self._risks[..., :3])
        everyone = infected.sum(axis=0)
        self.kinds[row] += np.array([weighted[0], everyone - weighted[0], *weighted[1:]]).sum(axis=2) @ self._in_band
        self.strength[row] += self.strength_of(infected)
        self.by_variant[row] += everyone.sum(axis=0)
        self.reinfections[row] += infected[-1].sum()
        self._survivors[row] += (everyone - weighted[2] * self._fatality) / (1 - self._fatality).clip(1e-300)
        return infected

    def close_day(self, day: int) -> None:
        """Return today's recovered to the pools. Those who recover before the run are counted on day 0."""
        if self._follows_recoveries:
            for row in range(self.days_before + day if day else 0, self.days_before + day + 1):
                cases = self._survivors[row::-1][: len(self._recovery)]
                self.pools.recover(day, (cases * self._recovery[: len(cases)]).sum(axis=0))

    def _import(self, day: int) -> float:
        """People are chosen in proportion to their chance of being infected."""
        imported = 0.0
        for people, source in self._arrivals.get(day, ()):
            weight = source.eligible[self._strata.band] * self._susceptibility[:, source.variant]
            share = people * weight / max(weight @ self.pools.open_to(source.variant), 1e-280)
            hazard = np.zeros(self._susceptibility.shape)
            hazard[:, source.variant] = -np.log1p(-share.clip(max=_MOST_IMPORTED))
            imported += self.infect(day, hazard).sum()
        return imported
