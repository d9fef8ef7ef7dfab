"""Find epidemics whose figures mislead: they never start, are not over, or rest on too few agents."""

from collections.abc import Iterator

import numpy as np

from abm._compile import Array
from abm.experiment._scenario import Scenario
from abm.experiment.sense._findings import Finding, Record, a_few, dated
from abm.inputs import Context
from abm.results import FIGURES

_SHARE_TO_COME = 0.01  # of a total: less would not show in the figures that are printed
_DAYS_OF_INFECTIONS = 100  # how long infections that are not falling are taken to go on
_DAYS_OF_DEATHS = 28  # and deaths, once infections have ended
_ROUNDING_PEOPLE = 1e-3  # a solver's errors must not pass for a new wave
_RISE = 1.05  # from one stretch of days to the next
_STANDARD_ERRORS = 3
_TOTALS = ("attack_rate", "infections", "deaths", "admissions")
_OCCUPANCIES = {
    "hospitalized": ("peak_beds", "days_over_capacity", "hospital use"),
    "icu": ("peak_icu_beds", "days_over_icu_capacity", "ICU use"),
}
# A count of n agents varies by at least 1 / sqrt(n), and the greatest of a noisy series lies above its mean.
_FEW_AGENTS_A_DAY = 100  # a 7-day mean then varies by 4% or more
_FEW_AGENTS = 25  # a count then varies by a fifth
_FEW_SEEDS = 5
_REMEDY = "Lower population.people_per_agent."
_PEAKS_OF_CARE = ("peak_beds", "peak_icu_beds", "days_over_capacity", "days_over_icu_capacity")


def unfinished(record: Record, context: Context, people_per_agent: int, *, wanes: bool = False) -> Iterator[Finding]:
    """Find an epidemic that never starts or is not over.

    It is judged on the sum of the replicates, as it is their mean that is reported.
    """
    if record.replicates_with["no_infection"] == record.replicates:
        yield Finding("no_epidemic", "nobody is infected in any run.", remedy="Check the seeding and its dates.")
        return
    end = dated(context, context.days - 1)
    rising = _is_rising(record.endings["local_infections"], people_per_agent)
    infections_to_come = _still_to_come(record.endings["local_infections"], _DAYS_OF_INFECTIONS)
    goes_on = rising or infections_to_come > _SHARE_TO_COME * record.totals["infections"]
    if goes_on and wanes:
        text = (
            f"infection is still spreading when the run ends ({end}) and, as immunity wanes, it may never stop. "
            f"Totals and what is averted are for these {context.days:,} days, and would differ over another span."
        )
        yield Finding("endemic", text, figures=_TOTALS)
    elif goes_on:
        yield Finding(
            "unfinished",
            f"the epidemic is not over when the run ends ({end}). Its totals are not final, and infections and "
            "deaths that seem averted may only be delayed.",
            figures=_TOTALS,
            remedy="Raise days.",
        )
    elif _still_to_come(_deaths_that_lag(record), _DAYS_OF_DEATHS) > _SHARE_TO_COME * record.totals["deaths"]:
        text = f"the epidemic is not over when the run ends ({end}): its last deaths are still to come."
        yield Finding("unfinished", text, figures=("deaths",), remedy="Raise days.")

    states, figures = (["infections are still rising"], ["peak_infections", "peak_day"]) if rising else ([], [])
    for measure, (peak, days_over, label) in _OCCUPANCIES.items():
        if measure not in record.endings:
            continue
        if rising:
            figures += [peak, days_over]
        elif _is_rising(record.endings[measure], people_per_agent, days_counted=10):
            states.append(f"{label} is still rising")
            figures += [peak, days_over]
        elif record.replicates_with[f"{measure}_over_capacity_at_the_end"]:
            states.append(f"{label} is still over capacity")
            figures.append(days_over)
    if states:
        what = "peaks" if any(figure.startswith("peak") for figure in figures) else "days over capacity"
        text = f"{a_few(states)} on the last day, so the {what} are not final."
        yield Finding("still_rising", text, figures=tuple(figures), remedy="Raise days.")


def _deaths_that_lag(record: Record) -> Array:
    """Those beyond what the same days' infections will cause. Steady imports keep up a trickle that no run outlasts."""
    fatality = record.totals["deaths"] / max(record.totals["infections"], _ROUNDING_PEOPLE)
    return record.endings["deaths"] - fatality * record.endings["infections"]


def _last_two_stretches(ending: Array, days: int) -> tuple[float, float, int]:
    """The sums over the last days and over as many before them. Whole weeks hide the rhythm of school and work."""
    days = max(1, min(days, len(ending) // 2))
    return float(ending[-2 * days : -days].sum()), float(ending[-days:].sum()), days


def _is_rising(ending: Array, people_per_agent: int, days_counted: int = 1) -> bool:
    """By more than the noise of counting agents, each of which is in the count for about `days_counted` days."""
    before, last, _ = _last_two_stretches(ending, 7)
    noise = np.sqrt(max(before + last, 0) * people_per_agent * days_counted)
    return bool(last > _RISE * before and last - before > _STANDARD_ERRORS * noise + _ROUNDING_PEOPLE)


def _still_to_come(ending: Array, days_ahead: int) -> float:
    """If a flow went on falling at the rate of its last weeks, or stayed level if it is not falling."""
    before, last, days = _last_two_stretches(ending, 14)
    ratio = min(last / before, 1) if before > 0 and last > 0 else 1
    return float(last * (ratio ** np.arange(1, days_ahead // days + 1)).sum())


def _few_agents(text: str, subject: str, figures: tuple[str, ...] = tuple(FIGURES)) -> Finding:
    return Finding("few_agents", text, subject, figures, _REMEDY)


def too_few_agents(scenario: Scenario, record: Record, people_per_agent: int) -> Iterator[Finding]:
    """Find figures that a whole population would give otherwise.

    There are none if each agent is one person: the noise is then the epidemic's own.
    """
    if people_per_agent <= 1:
        return
    scale, per_agent = f"at {people_per_agent:,} people an agent", people_per_agent * record.replicates
    seeding = scenario.settings.seeding
    under_way = seeding.recent.before_day_0().sum() / people_per_agent if seeding.recent else 0
    if record.first_seeds / per_agent + under_way < _FEW_SEEDS and seeding.model_fields_set and not scenario.today:
        text = f"{scale}, the epidemic starts from under {_FEW_SEEDS} agents, so it dies out or starts late"
        yield _few_agents(f"{text} more often than it would among people.", "seeds")
    if record.replicates_with["no_infection"] == record.replicates:
        return
    if (peak := record.peak_infections / per_agent) < _FEW_AGENTS_A_DAY:
        is_very_few = peak < _FEW_AGENTS
        peaks = "peaks of infections and of beds" if is_very_few else "peak of infections"
        yield _few_agents(
            f"{scale}, under {_FEW_AGENTS if is_very_few else _FEW_AGENTS_A_DAY} agents a day are infected at the "
            f"peak, so chance tends to raise the {peaks}.",
            "peaks",
            ("peak_infections", "peak_day", *(_PEAKS_OF_CARE if is_very_few else ())),
        )
    if peak >= _FEW_AGENTS and 0 < record.peak_icu_beds / per_agent < _FEW_AGENTS:
        text = f"{scale}, under {_FEW_AGENTS} agents are in intensive care at once, so its peak may be too high."
        yield _few_agents(text, "intensive care", ("peak_icu_beds", "days_over_icu_capacity"))
    if 0 < record.totals["deaths"] / per_agent < _FEW_AGENTS:
        text = f"{scale}, under {_FEW_AGENTS} agents die in a run, so deaths vary more than they would among people."
        yield _few_agents(text, "deaths", ("deaths",))
    for name, intervention in scenario.settings.interventions.items():
        for key, trigger in (("start_when", intervention.start_when), ("stop_when", intervention.stop_when)):
            if trigger is None or not (threshold := trigger.above or trigger.below):
                continue
            # Each day of a flow counts new agents, whereas a compartment holds much the same ones all week.
            days = trigger.average_days if trigger.measure.startswith("new_") else 1
            if (agents := threshold / people_per_agent) * days < _FEW_AGENTS:
                path = f"interventions.{name}.{key}"
                text = f"the threshold of {path} is {agents:.3g} agents {scale}, so chance can trip it early."
                yield Finding.about(path, "few_agents", text, _REMEDY)
