"""The average effect of interventions, from the same rules that the agents follow."""

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.inputs import users_code
from abm.interventions import Intervention, Policy, Rule, Schedule, Unit, When
from abm.results import AGE_BAND_STARTS, SETTINGS, InfectionProfile


def has_average_effect(intervention: Intervention) -> bool:
    """A policy must state its own."""
    if isinstance(intervention, Policy):
        return _average_effect(intervention, 1.0) is not None
    return intervention.as_rule() is not None


def surviving_share(schedule: Schedule, levels: Array, profile: InfectionProfile) -> Array:
    """What a day's levels, [intervention, county or 1], leave: [infector's band, symptomatic?, setting, band].

    The two people of a contact are taken to live in one county.
    """
    distinct, which = np.unique(levels, axis=1, return_inverse=True) if levels.size else (levels, np.zeros(1, int))
    weights = np.bincount(which.ravel(), schedule.people) / schedule.people.sum() if distinct.shape[1] > 1 else [1.0]
    return np.sum(
        [weight * _in_one_county(schedule, own, profile) for weight, own in zip(weights, distinct.T, strict=True)],
        axis=0,
    )


def _in_one_county(schedule: Schedule, levels: Array, profile: InfectionProfile) -> Array:
    bands, covered = len(AGE_BAND_STARTS), schedule.covered_ages()
    surviving = np.ones((bands, 2, len(SETTINGS), bands))
    for index, setting in enumerate(SETTINGS):
        # Rules with one stream share their compliers. Cuts in contacts are drawn anew, and so multiply.
        by_draw: dict[tuple[int | str, int], list[tuple[Rule, Array]]] = {}
        for order, intervention in enumerate(schedule.interventions):
            if levels[order] and setting in intervention.settings() and not intervention.as_campaign():
                rule, level = _rule_and_level(intervention, levels[order])
                draw = rule.stream, order * (rule.unit == Unit.CONTACT)
                by_draw.setdefault(draw, []).append((rule, level * covered[order]))
        for sharing in by_draw.values():
            surviving[:, :, index] *= _left_by(*_as_one_rule(sharing), setting, profile)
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
    """[infector's band, symptomatic?, infectee's band]."""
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
    """Of contacts, those whose two people comply or not together."""
    return {
        Unit.PERSON: 0.0,
        Unit.HOUSEHOLD: float(setting == "household" and profile.households_decide),
        Unit.SCHOOL: 1.0,
        Unit.WORKPLACE: profile.work_in_one_workplace,
        Unit.CONTACT: 1.0,
    }[rule.unit]
