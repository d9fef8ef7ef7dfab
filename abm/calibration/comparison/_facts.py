"""Measure what the fitted models are given: the facts of the agents' disease, and their interventions as cuts.

Cuts in transmission come from the twin's epidemic under the interventions. A share of R0 would not do. Closing schools
removes most of R0, which children set, but a far smaller share of a whole epidemic's transmissions, and the other
models are fitted to a whole rise or a whole epidemic.
"""

import numpy as np

from abm._compile import Array
from abm.agents import infection_profile
from abm.compartmental import AgentFacts, Cuts, Twin
from abm.experiment import Definition, Document, Plan, Scenario, Task
from abm.inputs import Store
from abm.interventions import TIMING_KEYS
from abm.results import AGE_BAND_STARTS, FLOWS, InfectionProfile, RunTables, age_band_labels

_MOST_LATENT = 0.8  # of the generation time, which leaves an infectious stay that can be solved for
_SMALLEST_CUT = 1e-9


def profile_of(scenario: Scenario) -> InfectionProfile:
    """Measure the average infection of an agent model or its twin."""
    return infection_profile(scenario.parameters, scenario.population(), scenario.context)  # type: ignore[arg-type]


def baseline_mean(agents: RunTables, measure: str) -> Array:
    """Average a measure of the baseline over its replicates, by day."""
    return agents.bands(measure).query("scenario == @agents.baseline")["mean"].to_numpy()


def measure_facts(profile: InfectionProfile, agents: RunTables) -> AgentFacts:
    """Measure what the fitted models are told of the agents' disease.

    Averages are over the ages that the baseline infected.
    """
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


def cuts_of(twin: Definition, name: str, agents: RunTables, store: Store) -> Cuts | None:
    """Measure how far a scenario's interventions cut transmission, or give None if they cut nothing.

    The overall cut weights each age by its infections without any.
    """
    document = twin.scenario_document(name)
    if not document.get("interventions"):
        return None
    interventions = {
        key: _timed_as_the_agents(key, intervention, name, agents)
        for key, intervention in document["interventions"].items()
    }
    hindered, unhindered = (
        _built(twin, name, document | {"interventions": kept}, store) for kept in (interventions, {})
    )
    # Fixed weights, so that the cut holds steady while the interventions do.
    usual_infections = _infections_by_age(unhindered).sum(axis=0)
    by_age = hindered.share_prevented(_infections_by_age(hindered), usual_infections)
    overall = np.average(by_age, axis=1, weights=usual_infections + 1e-300)
    return Cuts(_rounded(overall), _rounded(by_age)) if by_age.any() else None


def _rounded(cuts: Array) -> Array:
    """Round to three decimals, which keeps the curves short, but leave a small cut two significant digits."""
    scale = 10 ** np.maximum(3, 1 - np.floor(np.log10(cuts.clip(_SMALLEST_CUT))))
    return np.rint(cuts * scale) / scale


def _built(twin: Definition, name: str, document: Document, store: Store) -> Twin:
    definition = Definition(document, name, twin.source, twin.folder)
    simulator = Plan(definition, store, as_written=True).simulator(Task(definition.baseline))
    assert isinstance(simulator, Twin)
    return simulator


def _infections_by_age(simulator: Twin) -> Array:
    return simulator.simulate(0).breakdowns["by_age"].values[:, :, FLOWS.index("new_infections")]


def _timed_as_the_agents(key: str, intervention: Document, scenario: str, agents: RunTables) -> Document:
    """Give an intervention with a trigger the agents' mean levels, as the twin would meet it on another day."""
    if not intervention.keys() & {"start_when", "stop_when", "reacts_to"}:
        return intervention
    levels = agents.intervention_levels
    means = levels[(levels["scenario"] == scenario) & (levels["intervention"] == key)].sort_values("date")["level"]
    untimed = {name: value for name, value in intervention.items() if name not in TIMING_KEYS}
    return untimed | {"level": {"steps": [[day, min(level, 1.0)] for day, level in enumerate(means)]}}
