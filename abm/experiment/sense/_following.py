"""Find data that the replicates could not follow, and what following them implies that is hard to believe."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.experiment._plan import Plan, Task
from abm.experiment._scenario import Scenario
from abm.experiment.sense._findings import Finding
from abm.inputs import shared_parameters
from abm.model import Past
from abm.results import COMPARTMENTS, Outcome

_WEEKS_COMPARED, _WEEK = 6, 7
_STANDARD_ERRORS = 3
_READ = (*COMPARTMENTS, "new_infections", "new_reinfections", "rt", "reported", "transmission_multiplier")
_MOST_REPLICATES = 200  # that are held at once
_MID_WAVE = 0.2  # of the highest week so far
_FEW_INFECTED = 0.02  # of people. A smaller wave leaves too little immunity to matter


@dataclass(frozen=True)
class Implied:
    """What following the data took and implied, in the mean replicate of the baseline."""

    observed_lately: float  # in the last six weeks that have counts
    reported_lately: float
    share_infected: float  # since the start, by as_of
    share_infected_at_end: float
    reproduction_number: float  # of those infected from three weeks to one week before as_of
    multiplier: float  # on the model's own transmission, weighted by infections, before as_of
    multiplier_ahead: float
    share_of_forecast: float  # what the replicates report from as_of on, over what they were steered towards

    @classmethod
    def of(
        cls, outcomes: Sequence[Outcome], pasts: Sequence[Past], observed: Array, last_days: Array, today: int
    ) -> Self:
        """Work it out from the baseline's replicates. `observed` has the first weeks of `last_days`, or NaN."""
        daily = {
            name: np.array([outcome.daily[name] for outcome in outcomes]) for name in _READ if name in outcomes[0].daily
        }
        people = sum(daily[name][0, 0] for name in COMPARTMENTS)
        weeks = np.flatnonzero(np.isfinite(observed) & (last_days[: len(observed)] >= _WEEK - 1))[-_WEEKS_COMPARED:]
        days = (last_days[weeks, None] - np.arange(_WEEK)).ravel()
        infections = daily["new_infections"]
        first_infections = infections - daily.get("new_reinfections", 0)

        def weighted(measure: str, span: slice) -> float:
            values, weights = daily[measure][:, span], infections[:, span] * np.isfinite(daily[measure][:, span])
            return float(np.nansum(values * weights) / weights.sum()) if weights.any() else np.nan

        wanted = sum((past.wanted_reports * past.report_noise)[today:].sum() for past in pasts)
        return cls(
            observed_lately=float(observed[weeks].sum()),
            reported_lately=float(daily["reported"][:, days].sum(axis=1).mean()),
            share_infected=float(first_infections[:, :today].sum(axis=1).mean() / people),
            share_infected_at_end=float(first_infections.sum(axis=1).mean() / people),
            reproduction_number=weighted("rt", slice(max(today - 3 * _WEEK, 0), max(today - _WEEK, 0))),
            multiplier=weighted("transmission_multiplier", slice(today)),
            multiplier_ahead=weighted("transmission_multiplier", slice(today, None)),
            share_of_forecast=float(daily["reported"][:, today:].sum() / max(wanted, 1e-9)),
        )


def implied_by_point(plan: Plan, outcome_of: Callable[[Task], Outcome]) -> list[Implied]:
    """Work out what following the data implied at each point of the sweep. It is empty if none are followed."""
    if (followed := plan.followed) is None:
        return []
    baseline, observed = plan.definition.baseline, followed.observed["completed"].to_numpy()
    today, found = plan.scenario(Task(baseline)).today, []
    for point in range(len(plan.points)):
        tasks = [
            Task(baseline, point, number) for number in range(min(plan.check()[baseline, point], _MOST_REPLICATES))
        ]
        outcomes, pasts = list(map(outcome_of, tasks)), list(map(plan.past, tasks))
        found.append(Implied.of(outcomes, pasts, observed, followed.last_days, today))
    return found


def doubts(implied: Implied, scenario: Scenario, observed: pd.Series) -> Iterator[Finding]:
    """Find what should be doubted in one point of a followed experiment, given its baseline."""
    values, follow = shared_parameters("following"), scenario.settings.follow
    assert follow is not None
    most_error, (least, most) = values["doubts"]["most_error"], values["doubts"]["usual_multipliers"]
    check = "Check follow.reporting, the model's severity and who is immune at the start."
    error = abs(implied.reported_lately - implied.observed_lately)
    if error > max(most_error * implied.observed_lately, _STANDARD_ERRORS * np.sqrt(implied.observed_lately + 1)):
        text = (
            f"the model could not follow the data: it reports {implied.reported_lately:,.0f} {follow.data} in the "
            f"latest weeks, where there were {implied.observed_lately:,.0f}. Do not rely on these results."
        )
        if implied.reported_lately > implied.observed_lately:
            check = "Check that the seeding is not too large, and that there are enough agents."
        yield Finding("not_followed", text, remedy=check)
        return
    if implied.share_of_forecast < 1 - most_error and not _changes_ahead(scenario):
        text = (
            f"the model gives only {implied.share_of_forecast:.0%} of the {follow.data} that the data's course points "
            "to, as it runs short of people to infect. The high end of what lies ahead may be too low."
        )
        yield Finding("short_of_the_forecast", text, remedy=check)
    lowest, highest = values["attack_rates"].get(scenario.settings.model["preset"], (0, 1))
    if not lowest <= implied.share_infected_at_end <= highest:
        text = (
            f"following the data implies that {implied.share_infected_at_end:.0%} of people are infected by the end, "
            f"where {lowest:.0%} to {highest:.0%} is usual. Infections, and what is averted, may be as far out."
        )
        yield Finding("unusual_attack_rate", text, remedy=check)
    if np.isfinite(implied.multiplier) and not least <= implied.multiplier <= most:
        text = (
            f"to follow the data, transmission had to be {implied.multiplier:.2g} times the model's own, so the "
            "model lacks something that has shaped this epidemic."
        )
        yield Finding("steered_hard", text, remedy=f"Add the interventions that were in force. {check}")
    if implied.share_infected > _FEW_INFECTED and observed.iloc[0] > _MID_WAVE * observed.max():
        text = "the run starts with the epidemic already under way, and leaves out those who were infected before."
        yield Finding("starts_in_a_wave", text, remedy="Give an earlier start, or seeding.initial_immune.")


def _changes_ahead(baseline: Scenario) -> bool:
    """Say whether the baseline itself starts something from as_of on, and so is meant to leave the forecast."""
    context, today = baseline.context, baseline.today or 0
    return any(
        intervention.level.constant != 0
        and (intervention.start_when or context.day_number(intervention.first_day or 0) >= today)
        for intervention in baseline.settings.interventions.values()
    )
