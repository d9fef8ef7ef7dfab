"""Measure what the fitted models are given, from the agents' index cases and their baseline."""

import numpy as np

from abm._compile import Array
from abm.agents import infection_profile
from abm.compartmental import AgentFacts
from abm.experiment import Scenario
from abm.results import AGE_BAND_STARTS, InfectionProfile, RunTables, age_band_labels

_MOST_LATENT = 0.8  # of the generation time, which leaves an infectious stay that can be solved for


def profile_of(scenario: Scenario) -> InfectionProfile:
    """Of an agent model or its twin."""
    return infection_profile(scenario.parameters, scenario.population(), scenario.context)  # type: ignore[arg-type]


def baseline_mean(agents: RunTables, measure: str) -> Array:
    """By day, over the replicates."""
    return agents.bands(measure).query("scenario == @agents.baseline")["mean"].to_numpy()


def measure_facts(profile: InfectionProfile, agents: RunTables) -> AgentFacts:
    """Averages are over the ages that the baseline infected."""
    people = np.add.reduceat(profile.people_by_age, AGE_BAND_STARTS).clip(1).astype(float)
    by_age = agents.means("by_age", ["scenario", "day", "age_band"], ["new_infections"])
    by_day = by_age.query("scenario == @agents.baseline").pivot_table("new_infections", "day", "age_band")
    infections = by_day[list(age_band_labels(AGE_BAND_STARTS))].to_numpy()
    shares = infections.sum(axis=0) if infections.any() else people
    shares, course = shares / shares.sum(), profile.course
    generation_days = max(_mean_day(profile.offspring.sum(axis=(2, 3, 4)) @ shares), 1.0)
    # Within a band the old are infected less than index cases are, so the baseline's own deaths set the level.
    implied = sum(
        np.convolve(cases, deaths)[: len(cases)].sum()
        for cases, deaths in zip(infections.T, course["new_deaths"].T, strict=True)
    )
    level = baseline_mean(agents, "expected_deaths").sum() / implied if implied else 1.0
    return AgentFacts(
        people=people,
        infection_shares=shares,
        offspring=profile.offspring.sum(axis=(0, 2, 3)),
        generation_days=generation_days,
        latent_share=min(float(course["exposed"].sum(axis=0) @ shares) / generation_days, _MOST_LATENT),
        p_symptomatic=course["new_symptomatic"].sum(axis=0).clip(max=1),
        p_admission=course["new_admissions"].sum(axis=0).clip(max=1),
        p_death=(level * course["new_deaths"].sum(axis=0)).clip(max=1),
        days_to_admission=_mean_day(course["new_admissions"] @ shares),
        days_to_death=_mean_day(course["new_deaths"] @ shares),
    )


def _mean_day(events_by_day: Array) -> float:
    return float(np.average(np.arange(len(events_by_day)), weights=events_by_day)) if events_by_day.any() else 0.0
