"""The state of a twin whose people differ in immunity, and whose infections differ in variant and severity."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.biology import OUTCOMES, Biology, Vaccine, quantiles
from abm.results import AGE_BAND_STARTS, InfectionProfile

UNVACCINATED, BEFORE_THE_RUN = -2, -1  # in place of the day of a first dose
_COHORT_DAYS = 14  # people who start a course within one such stretch share their mean protection
_STEPS_OF_TAKE = 8
_MOST_ESCAPING = 4  # the pools double with each variant that escapes
_NEVER_INFECTED, _WANED_PRIOR, _WANED, _FIRST_IMMUNE = range(4)
_PRIOR = -1  # in place of a variant, for an infection before the run
_SMALLEST_SCALE = 1e-100
# A case counts towards each of these by its own risks, and each has its own course. The first two add up to 1.
USUAL, WITHOUT_SYMPTOMS, ADMITTED, DYING = range(4)
_MOST_IMPORTED = 1 - 1e-12  # of a stratum in one day, which keeps its hazard finite


class Doses(NamedTuple):
    """What a scenario's campaigns give, in people. A course is a day of first dose for each vaccine."""

    first_days: Array  # [course, vaccine]
    people: Array  # [course, age]
    new_doses: Array  # by day
    vaccinated: Array


class Strata:
    """The age bands, each divided by when its people are vaccinated and how well that takes.

    Doses do not depend on infection, so everyone is in one stratum from the start.
    """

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
            protection = _Protection(biology.vaccines[name], efficacy, doses.first_days[:, index], doses.people, days)
            # The unvaccinated need no division by their response.
            shares = np.where(cohorts[:, index, None] > 0, protection.shares, np.arange(len(protection.shares)) == 0)
            row, response = np.nonzero(shares)
            self.people, self.band, cohorts = self.people[row] * shares[row, response], self.band[row], cohorts[row]
            responses = np.column_stack([responses[row], response])
            self._vaccines.append(protection)
        self._cohorts, self._responses = cohorts[:, given], responses

    def changes_on(self, day: int) -> bool:
        """Say whether any risk differs from the day before's."""
        return day == 0 or any(vaccine.changes[day] for vaccine in self._vaccines)

    def risks(self, day: int) -> Array:
        """Return the risks against the unvaccinated, as [stratum, variant, OUTCOMES].

        Of several vaccines, the best counts.
        """
        risks = np.ones((len(self.people), self._variants, len(OUTCOMES)))
        for index, vaccine in enumerate(self._vaccines):
            with_vaccine = vaccine.risks(day)[self._cohorts[:, index], self._responses[:, index], :, self.band]
            np.minimum(risks, with_vaccine, out=risks)
        return risks


def _cohort(first_days: Array) -> Array:
    """Number the cohort of each day of first dose, with 0 for the unvaccinated."""
    return np.where(first_days < 0, first_days - UNVACCINATED, 2 + first_days // _COHORT_DAYS)


class _Protection:
    """What one vaccine gives, by cohort and response.

    A response is a number of doses taken and, if the vaccine is all or nothing, a range of the one draw.
    """

    def __init__(self, vaccine: Vaccine, efficacy: Array, first_days: Array, people: Array, days: int) -> None:
        starts, which = np.unique(first_days[first_days != UNVACCINATED], return_inverse=True)
        by_age = np.zeros((len(starts), people.shape[1]))
        np.add.at(by_age, which, people[first_days != UNVACCINATED])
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
        """Return a day's risks, as [cohort, response, variant, band, OUTCOMES]."""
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
    """Divide the draw into ranges. With an edge at each efficacy, a range is either wholly protected or not at all."""
    edges = np.unique(against_infection.round(9))
    steps = np.linspace(0, edges[-1], _STEPS_OF_TAKE + 1)
    if len(edges) > _STEPS_OF_TAKE or vaccine.lasts:
        edges = steps
    return np.unique([0, *edges, 1])


def check_variants(biology: Biology) -> None:
    """Refuse more variants that escape immunity than the twin can follow."""
    if sum(variant.immune_escape > 0 for variant in biology.variants.values()) > _MOST_ESCAPING:
        raise InputError(
            f"the twin can follow {_MOST_ESCAPING} with immune_escape. Merge some, or use the agents.",
            about="model.variants",
        )


def _possible_escapes(chance: float) -> list[bool]:
    """List whether a variant escapes someone's immunity: no, yes or both, leaving out what cannot happen."""
    if chance == 0:
        return [False]
    return [True] if chance == 1 else [False, True]


class Pools:
    """Those who are not now infected, as [stratum, pool], by what their last infection still gives them.

    The immune are pooled by their last variant and by which others can infect them.
    """

    def __init__(self, biology: Biology, people: Array, immune_share: Array, days: int) -> None:
        escape = np.array([variant.immune_escape for variant in biology.strains().values()])
        last, opens, shares = [], [], []
        for variant in range(_PRIOR, len(escape)):
            chance = escape * (np.arange(len(escape)) != variant)
            for is_open in itertools.product(*map(_possible_escapes, chance)):
                last.append(variant)
                opens.append(is_open)
                shares.append(np.where(is_open, chance, 1 - chance).prod())
        self._is_prior = np.equal(last, _PRIOR)
        self._shares = np.equal.outer(np.arange(len(escape)), last) * shares  # [variant, immune pool]
        self._opens = np.vstack([np.ones((_FIRST_IMMUNE, len(escape))), opens])  # [pool, variant]
        # Rows for first infections, repeats of one before the run, and repeats of one within it.
        self._histories = np.equal.outer(range(3), [*range(_FIRST_IMMUNE), *np.where(self._is_prior, 1, 2)]) * 1.0
        self.people = np.zeros((len(people), len(self._opens)))
        self.people[:, _NEVER_INFECTED] = people * (1 - immune_share)
        lasts = quantiles(biology.immunity_lasts).round().clip(1, days).astype(int) if biology.immunity_lasts else None
        self._wanes_after = None if lasts is None else np.bincount(lasts, minlength=days + 1)[::-1] / len(lasts)
        # Escape thins all the cohorts of a pool alike, so each is stored over one running scale.
        self._scale = np.ones((len(people), len(last)))
        self._cohorts = np.zeros((days * (lasts is not None), *self._scale.shape))
        self._enter(0, np.outer(people * immune_share, self._is_prior * shares))

    @property
    def susceptible(self) -> float:
        """Those with no immunity from infection."""
        return float(self.people[:, :_FIRST_IMMUNE].sum())

    def open_to(self, variant: int) -> Array:
        """Count those in each stratum whom a variant can infect."""
        return self.people @ self._opens[:, variant]

    def wane(self, day: int) -> None:
        """Make susceptible again those whose immunity ends today."""
        if self._wanes_after is not None and day:
            waned = self._scale * np.tensordot(self._wanes_after[-1 - day : -1], self._cohorts[:day], 1)
            self.people[:, _FIRST_IMMUNE:] = (self.people[:, _FIRST_IMMUNE:] - waned).clip(0)
            self.people[:, _WANED_PRIOR] += waned @ self._is_prior
            self.people[:, _WANED] += waned @ ~self._is_prior

    def recover(self, day: int, survivors: Array) -> None:
        """Take in the day's survivors, who are given as [stratum, variant]."""
        self._enter(day, survivors @ self._shares)

    def infected_by(self, hazard: Array) -> Array:
        """Count whom a day's hazards, [stratum, variant], would infect.

        The result is [first, after prior or repeat; stratum; variant].
        """
        total = (hazard @ self._opens.T).clip(1e-300)
        per_hazard = self.people * -np.expm1(-total) / total
        return (per_hazard * self._histories[:, None, :]) @ self._opens * hazard

    def remove(self, hazard: Array) -> None:
        """Take out those whom a day's hazards infect."""
        spared = np.exp(-hazard @ self._opens.T)
        self.people *= spared
        self._scale *= spared[:, _FIRST_IMMUNE:]
        if self._scale.min() < _SMALLEST_SCALE:
            self._cohorts *= self._scale
            self._scale[:] = 1

    def _enter(self, day: int, people: Array) -> None:
        self.people[:, _FIRST_IMMUNE:] += people
        if len(self._cohorts):
            self._cohorts[day] += people / self._scale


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
    """One replicate of the immune twin: who is open to infection, and the cases so far.

    Its tables have a row for each day, after some rows for the days before day 0.
    """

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
        severity = np.array(
            [(1, *[variant.relative_severity] * 2, variant.relative_transmissibility) for variant in variants]
        )
        repeat = biology.reinfection.relative_risks()
        self._unvaccinated_risks = np.array([(1, 1, 1, 1), repeat, repeat])[:, None, None, :] * severity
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
            self._risks = (
                self._unvaccinated_risks * risks[..., 1:]
            )  # [history, stratum, variant, outcome after infection]
            np.minimum(self._risks[..., 1:3], self._most_risk, out=self._risks[..., 1:3])
        imported = [self._import(earlier) for earlier in range(-self.days_before if day == 0 else day, day + 1)]
        return imported[-1]

    def hazard(self, attempts: Array) -> Array:
        """Turn attempts as [variant, band] into each person's hazard as [stratum, variant]."""
        return attempts.T[self._strata.band] / self._band_people[:, None] * self._susceptibility

    def strength_of(self, infected: Array) -> Array:
        """Work out a row of `strength`, for cases as [history, stratum, variant]."""
        symptoms, strength = self._risks[..., 0], infected * self._risks[..., 3]
        return np.array([(strength * share).sum(axis=0).T @ self._in_band for share in (symptoms, 1 - symptoms)])

    def by_band(self, infected: Array) -> Array:
        """Sum cases as [history, stratum, variant] to [variant, band]."""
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
        """Infect a day's imported cases, and return their number.

        People are chosen in proportion to their chance of being infected.
        """
        imported = 0.0
        for people, source in self._arrivals.get(day, ()):
            weight = source.eligible[self._strata.band] * self._susceptibility[:, source.variant]
            share = people * weight / max(weight @ self.pools.open_to(source.variant), 1e-280)
            hazard = np.zeros(self._susceptibility.shape)
            hazard[:, source.variant] = -np.log1p(-share.clip(max=_MOST_IMPORTED))
            imported += self.infect(day, hazard).sum()
        return imported
