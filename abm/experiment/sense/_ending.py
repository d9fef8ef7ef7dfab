"""Epidemics that never start, and those that are not over when their figures are counted."""

from collections.abc import Iterator

import numpy as np

from abm._compile import Array
from abm.experiment.sense._evidence import Record
from abm.experiment.sense._finding import Finding, a_few, dated
from abm.inputs import Context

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


def unfinished(record: Record, context: Context, people_per_agent: int, *, wanes: bool = False) -> Iterator[Finding]:
    """Judged on the sum of the replicates, as it is their mean that is reported."""
    if record.runs["without_infection"] == record.replicates:
        yield Finding("no_epidemic", "nobody is infected in any run. Check the seeding and its dates.")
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
            "deaths that seem averted may only be delayed. Raise days.",
            figures=_TOTALS,
        )
    elif _still_to_come(_deaths_that_lag(record), _DAYS_OF_DEATHS) > _SHARE_TO_COME * record.totals["deaths"]:
        text = f"the epidemic is not over when the run ends ({end}): its last deaths are still to come. Raise days."
        yield Finding("unfinished", text, figures=("deaths",))

    states, figures = (["infections are still rising"], ["peak_infections", "peak_day"]) if rising else ([], [])
    for measure, (peak, days_over, label) in _OCCUPANCIES.items():
        if measure not in record.endings:
            continue
        if rising:
            figures += [peak, days_over]
        elif _is_rising(record.endings[measure], people_per_agent, days_counted=10):
            states.append(f"{label} is still rising")
            figures += [peak, days_over]
        elif record.runs[f"{measure}_ends_over_capacity"]:
            states.append(f"{label} is still over capacity")
            figures.append(days_over)
    if states:
        what = "peaks" if any(figure.startswith("peak") for figure in figures) else "days over capacity"
        text = f"{a_few(states)} on the last day, so the {what} are not final. Raise days."
        yield Finding("still_rising", text, figures=tuple(figures))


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
