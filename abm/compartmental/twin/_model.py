"""The twin: a deterministic model with an agent model's ages, stages and interventions, but no structure.

Its stages are the days since infection, so any distribution of stays is kept. Within each setting and pair of
age bands it mixes evenly. What it lacks, and so what a comparison measures, is the agents' small groups,
geography and chance and, unless it has a calendar, their weekly rhythm.
"""

from collections.abc import Mapping

import numpy as np

from abm._compile import Array
from abm._errors import InputError, users_code
from abm.inputs import Context
from abm.interventions import (
    Abilities,
    Intervention,
    Policy,
    Rule,
    Schedule,
    Switches,
    Unit,
    When,
    build_schedule,
    decide_levels,
)
from abm.model import WEEKDAY_SHARE, OpenDays, Simulator
from abm.results import (
    AGE_BAND_STARTS,
    COMPARTMENTS,
    FLOWS,
    SETTINGS,
    Breakdown,
    InfectionProfile,
    Outcome,
    age_band_labels,
    levels_in_force,
)

COURSE = (*COMPARTMENTS[1:], "icu", *FLOWS[1:])
_BY_SETTING = tuple(f"new_infections_{setting}" for setting in SETTINGS)
MEASURES = (*COURSE, *_BY_SETTING, "new_imports", "new_infections", "susceptible", "cumulative_infections")
SAME_DAY_ROUNDS = 3  # a short latent period lets today's cases infect others today


def has_average_effect(intervention: Intervention) -> bool:
    """Say whether the twin can apply an intervention as an average. A policy must state its own effect."""
    if isinstance(intervention, Policy):
        return _average_effect(intervention, 1.0) is not None
    return intervention.as_rule() is not None


ABILITIES = Abilities("the twin", MEASURES, (), ("ages", "places", "counties", "efficacy"), has_average_effect)


class Twin(Simulator):
    """One scenario of the twin, for one wave through a wholly susceptible population."""

    def __init__(
        self,
        profile: InfectionProfile,
        interventions: Mapping[str, Intervention],
        imports: Array,
        context: Context,
        calendar: OpenDays | None = None,
    ) -> None:
        self._profile, self._imports, self._days = profile, imports, context.days
        self._people = np.add.reduceat(profile.people_by_age, AGE_BAND_STARTS).astype(float)
        self._county_people = np.array(list(profile.people_by_county.values()), float)
        self.schedule = build_schedule(interventions, context, self.abilities(), profile.people_by_county)
        self._course = course_of(profile, context.days)
        reach = np.flatnonzero(profile.offspring.any(axis=(1, 2, 3, 4))).max(initial=0) + 1
        self._offspring = profile.offspring[:reach]
        self._open = _open_share(calendar, profile) if calendar else np.ones((context.days, len(SETTINGS), 1))

    def abilities(self) -> Abilities:
        """Say which measures it has, and which interventions it can honour."""
        return ABILITIES

    def simulate(self, replicate: int) -> Outcome:
        """Solve the scenario. Every replicate is the same."""
        days, bands, switches = self._days, len(self._people), self.schedule.switches()
        history, cases, offspring = np.zeros((days, len(MEASURES))), np.zeros((days, bands)), np.zeros(days)
        flows, susceptible = np.zeros((days, bands, len(FLOWS))), self._people.copy()
        for day in range(days):
            decide_levels(switches, history, day)
            if day == 0 or (switches.levels[day] != switches.levels[day - 1]).any():
                surviving = surviving_share(self.schedule, switches.levels[day], self._profile)
                rates = np.einsum("laksb,aksb->lasb", self._offspring, surviving)
            imported = susceptible * min(1.0, self._imports[day] / max(susceptible.sum(), 1e-300))
            susceptible, cases[day], lags = susceptible - imported, imported, min(day + 1, len(rates))
            for _ in range(SAME_DAY_ROUNDS if rates[0].any() else 1):
                attempts = np.einsum("la,lasb->lsb", cases[day::-1][:lags], rates[:lags]) * self._open[day]
                infected = susceptible * -np.expm1(-attempts.sum(axis=(0, 1)) / self._people.clip(1))
                cases[day] = imported + infected
            susceptible = susceptible - infected
            successes = attempts @ (infected / attempts.sum(axis=(0, 1)).clip(1e-300))  # [lag, setting]
            offspring[day + 1 - lags : day + 1] += successes.sum(axis=1)[::-1]
            course = np.einsum("la,lam->am", cases[day::-1], self._course[: day + 1])
            totals = (imported.sum(), cases[day].sum(), susceptible.sum(), cases[: day + 1].sum())
            history[day] = *course.sum(axis=0), *successes.sum(axis=0), *totals
            flows[day] = np.column_stack([cases[day], course[:, 1 - len(FLOWS) :]])
        return self._outcome(dict(zip(MEASURES, history.T, strict=True)), offspring, flows, switches)

    def share_prevented(self, cases: Array, usual_cases: Array) -> Array:
        """Return the share of the force of infection that the interventions prevent, as [day, band at risk].

        It compares the attempts of these `cases`, [day, band], with and without the planned interventions, on the same
        day of the calendar. Where they would make none, cases of the usual ages, [band], at every stage stand in.
        """
        levels, prevented = self.schedule.levels, np.zeros(cases.shape)
        usual_attempts = np.einsum("a,laksb->aksb", usual_cases, self._offspring)
        for day in range(self._days):
            if day == 0 or (levels[day] != levels[day - 1]).any():
                stopped = 1 - surviving_share(self.schedule, levels[day], self._profile)
            recent = cases[day::-1][: len(self._offspring)]
            attempts = np.einsum("la,laksb->aksb", recent, self._offspring[: len(recent)]) * self._open[day]
            attempts = np.where(attempts.any(axis=(0, 1, 2)), attempts, usual_attempts * self._open[day])
            total = attempts.sum(axis=(0, 1, 2))
            np.divide((attempts * stopped).sum(axis=(0, 1, 2)), total, out=prevented[day], where=total > 0)
        return prevented.clip(0, 1)

    def _outcome(self, daily: dict[str, Array], offspring: Array, flows: Array, switches: Switches) -> Outcome:
        cases = np.ascontiguousarray(flows[:, :, 0]).sum(axis=1)
        rt = np.divide(offspring, cases, out=np.full(self._days, np.nan), where=cases > 0)
        by_lag = self._offspring.sum(axis=(1, 2, 3, 4)).cumsum()
        rt[-max(1, np.searchsorted(by_lag, 0.99 * by_lag[-1])) :] = np.nan
        breakdowns = {
            "by_age": Breakdown("age_band", age_band_labels(AGE_BAND_STARTS), FLOWS, flows, self._people),
            "interventions": levels_in_force(self.schedule.names, switches.levels, self._county_people),
        }
        return Outcome(daily | {"rt": rt}, breakdowns)


def course_of(profile: InfectionProfile, days: int) -> Array:
    """Tabulate a case's course as [days since infection, band, COURSE].

    Whoever is still ill when follow-up ends stays so, and flows stop.
    """
    course = np.stack([profile.course[name] for name in COURSE], axis=-1)
    later = course[-1] * [name not in FLOWS for name in COURSE]
    return np.concatenate([course, np.broadcast_to(later, (days, *later.shape))])[:days]


def _open_share(calendar: OpenDays, profile: InfectionProfile) -> Array:
    """[day, setting, 1]. The profile averages over a week, whose contacts at school and work fall on five days."""
    share, always = np.ones((len(calendar.school), len(SETTINGS), 1)), profile.work_in_facilities
    share[:, SETTINGS.index("school"), 0] = calendar.school / WEEKDAY_SHARE
    share[:, SETTINGS.index("work"), 0] = always + (1 - always) * calendar.work / WEEKDAY_SHARE
    return share


def surviving_share(schedule: Schedule, levels: Array, profile: InfectionProfile) -> Array:
    """Return the share of transmission that a day's levels leave, as [infector's band, symptomatic?, setting, band].

    The levels are [intervention, county or 1]. The two people of a contact are taken to live in one county.
    """
    distinct, which = np.unique(levels, axis=1, return_inverse=True) if levels.size else (levels, np.zeros(1, int))
    weights = np.bincount(which.ravel(), schedule.people) / schedule.people.sum() if distinct.shape[1] > 1 else [1.0]
    return np.sum(
        [
            weight * _in_one_county(schedule, in_county, profile)
            for weight, in_county in zip(weights, distinct.T, strict=True)
        ],
        axis=0,
    )


def _in_one_county(schedule: Schedule, levels: Array, profile: InfectionProfile) -> Array:
    bands, covered = len(AGE_BAND_STARTS), schedule.covered_ages()
    surviving = np.ones((bands, 2, len(SETTINGS), bands))
    for setting_index, setting in enumerate(SETTINGS):
        # Rules with one stream share their compliers. Cuts in contacts are drawn anew, and so multiply.
        by_draw: dict[tuple[int | str, int], list[tuple[Rule, Array]]] = {}
        for index, intervention in enumerate(schedule.interventions):
            if levels[index] and setting in intervention.settings() and not intervention.as_campaign():
                rule, level = _rule_and_level(intervention, levels[index])
                draw = rule.stream, index * (rule.unit == Unit.CONTACT)
                by_draw.setdefault(draw, []).append((rule, level * covered[index]))
        for sharing in by_draw.values():
            surviving[:, :, setting_index] *= _left_by(*_as_one_rule(sharing), setting, profile)
    return surviving


def _as_one_rule(sharing: list[tuple[Rule, Array]]) -> tuple[Rule, Array]:
    """Merge rules that share a draw, each with its level by age, into one rule and its strength by age.

    Whoever complies with a rule also complies with those of a higher level, and the most effective of them counts.
    """
    merged = max((rule for rule, _ in sharing), key=_share_off_rota)
    effects = np.array([rule.efficacy * (_share_off_rota(rule) / _share_off_rota(merged)) for rule, _ in sharing])
    levels_by_age, distinct = np.array([levels for _, levels in sharing]), np.unique(effects)
    reaching = np.array([levels_by_age[effects >= effect].max(axis=0) for effect in distinct])
    return merged, (np.diff(distinct, prepend=0)[:, None] * reaching).sum(axis=0)


def _share_off_rota(rule: Rule) -> float:
    """The share of contacts that a rota stops, as both people must be in the cohort that attends. Without one, 1."""
    return 1 - 1 / rule.cohorts**2 if rule.when == When.OFF_ROTA else 1.0


def _rule_and_level(intervention: Intervention, level: float) -> tuple[Rule, float]:
    if isinstance(intervention, Policy):
        return Rule("policy", Unit.CONTACT), _average_effect(intervention, level) or 0.0
    rule = intervention.as_rule()
    assert rule is not None
    return rule, level


def _average_effect(policy: Policy, level: float) -> float | None:
    with users_code(type(policy).average_effect):
        share = policy.average_effect(float(level))
        if share is not None and not 0 <= share <= 1:
            raise InputError(f"average_effect returned {share!r}.", "Return a share from 0 to 1.")
    return share


def _left_by(rule: Rule, strength_by_age: Array, setting: str, profile: InfectionProfile) -> Array:
    """Return the share of transmission that one rule leaves, as [infector's band, symptomatic?, infectee's band]."""
    complying = np.add.reduceat(strength_by_age * profile.people_by_age, AGE_BAND_STARTS)
    strength = complying / np.add.reduceat(profile.people_by_age, AGE_BAND_STARTS).clip(1)
    if rule.spares_pupils:
        strength = strength * (1 - ((profile.shelter_exempt > 0) if setting == "school" else profile.shelter_exempt))
    strength = strength * _share_off_rota(rule)
    infector, infectee = strength[:, None, None], strength[None, None, :]
    if rule.when in (When.ILL, When.HOUSEMATE_ILL):  # the twin has no housemates, so only the case is kept home
        return 1 - infector * np.array([0, 1])[None, :, None]
    if rule.infector_only:
        return 1 - infector
    together = _share_with_one_draw(rule, setting, profile)
    left = together * (1 - np.maximum(infector, infectee)) + (1 - together) * (1 - infector) * (1 - infectee)
    return left + (1 - left) * profile.work_in_facilities if rule.unit == Unit.WORKPLACE else left


def _share_with_one_draw(rule: Rule, setting: str, profile: InfectionProfile) -> float:
    """Return the share of contacts whose two people comply, or do not, together."""
    return {
        Unit.PERSON: 0.0,
        Unit.HOUSEHOLD: float(setting == "household" and profile.households_decide),
        Unit.SCHOOL: 1.0,
        Unit.WORKPLACE: profile.work_in_one_workplace,
        Unit.CONTACT: 1.0,
    }[rule.unit]
