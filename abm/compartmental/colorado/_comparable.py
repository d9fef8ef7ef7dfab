"""The Colorado model, set up to be fitted to agents."""

import numpy as np

from abm._compile import Array
from abm.compartmental._comparable import SHORTEST_STAY_DAYS, TINY, AgentFacts, Comparable, Table
from abm.compartmental.colorado._model import FIRST_AGES, HIGHEST_BETA
from abm.results import AGE_BAND_STARTS

_FIRST_BANDS = [AGE_BAND_STARTS.index(age) for age in FIRST_AGES]


class ComparableColorado(Comparable):
    """It infects all ages alike, so its risks by age are scaled to give the agents' risks per infection."""

    def also_given(self) -> list[str]:
        return ["risks of symptoms, admission and death in three ages, scaled to the agents' overall risks"]

    def model_table(self, facts: AgentFacts, r0: float, generation_days: float) -> Table:
        latent_days, infectious_days = facts.stays(generation_days)
        dies = _in_three_ages(facts, facts.p_death)
        admitted = np.maximum(_in_three_ages(facts, facts.p_admission), dies)
        symptomatic = np.maximum(_in_three_ages(facts, facts.p_symptomatic), admitted) + TINY
        return {
            "preset": "colorado",
            "population": np.add.reduceat(facts.people, _FIRST_BANDS).tolist(),
            "beta": min(r0 / infectious_days, HIGHEST_BETA),
            "symptomatic_infectiousness": 1.0,
            "incubation_days": latent_days,
            "infectious_days": infectious_days,
            "icu_days": max(facts.days_to_death - latent_days - infectious_days, SHORTEST_STAY_DAYS),
            "p_symptomatic": symptomatic.clip(max=1).tolist(),
            "p_hospital": ((admitted - dies) / symptomatic).tolist(),
            "p_icu": (dies / symptomatic).tolist(),  # enough for those who die, as only they are compared
            "p_death_in_icu": 1.0,
        }


def _in_three_ages(facts: AgentFacts, risk: Array) -> Array:
    expected = np.add.reduceat(risk * facts.people, _FIRST_BANDS)
    scale = facts.overall(risk) * facts.people.sum() / max(expected.sum(), TINY)
    return (scale * expected / np.add.reduceat(facts.people, _FIRST_BANDS)).clip(max=1)
