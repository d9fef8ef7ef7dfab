"""Steer a replicate along a trajectory of counts, and say what its infections would put in the data.

The counts are first turned into a curve of *risk*: the events to be expected of each day's infections. Transmission is
then set each morning to bring about that day's risk. Events themselves would come too late to steer by and, among
scaled agents, too seldom.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import HISTORY, ONSET
from abm.agents.setup._index_cases import FOLLOW_UP_DAYS, everyone, follow
from abm.agents.setup._parameters import AgentParameters
from abm.agents.steering._replicate import Replicate
from abm.inputs import Context, shared_parameters
from abm.model import Follow, Trajectory
from abm.population import Population

_FLOWS = {"admissions": "new_admissions", "cases": "new_symptomatic", "deaths": "new_deaths"}
_INFECTIONS, _IMPORTS = HISTORY.index("new_infections"), HISTORY.index("new_imports")
_INDEX_CASES, _INDEX_R0 = 70_000, 2.0
_WEEK = 7
_FITTING_STEPS, _LONGEST_STEP = 20, 1.0  # of Gauss and Newton, on the log scale
_RISK_MEMORY_DAYS = 28
_PRIOR_INFECTIONS = 20.0  # what an earlier estimate is worth, so that a handful of agents cannot swing a new one


@dataclass(frozen=True)
class Timing:
    """How a disease's events and further infections follow an infection. Each array is by days since it."""

    generation: Array  # shares of those whom a case infects
    events: dict[str, Array]  # by key of [data]: the events for each infection

    def delay(self, data: str) -> Array:
        """Give the shares of one kind of event."""
        return self.events[data] / max(self.events[data].sum(), 1e-300)


def timing_of(parameters: AgentParameters, population: Population, context: Context) -> Timing:
    """Measure the timing on index cases. It hardly depends on the strength of transmission, so that is standardised."""
    course = parameters.course_only().model_copy(update={"r0": _INDEX_R0, "transmissibility": None})

    def measure() -> Timing:
        rounds = list(follow(course, population, context, everyone(population), _INDEX_CASES))
        history = sum(cases.history for cases in rounds) / sum(cases.count for cases in rounds)
        days = np.concatenate([cases.day for cases in rounds]).clip(1)  # the same day's cannot be steered by
        events = {data: np.asarray(history)[:, HISTORY.index(flow)] for data, flow in _FLOWS.items()}
        return Timing(np.bincount(days, minlength=FOLLOW_UP_DAYS) / max(len(days), 1), events)

    return population.recent(("timing", repr(course)), measure)


def report_delay(settings: Follow) -> Array:
    """Give the shares of events that are reported so many days later. They are binomial, about the stated mean."""
    whole, part = divmod(2 * settings.delay_days, 1)
    shares = np.array([1 - part / 2, part / 2])
    for _ in range(int(whole)):
        shares = np.convolve(shares, [0.5, 0.5])
    return shares


class Aim(NamedTuple):
    """What a replicate is steered towards on each day, in people."""

    risk: Array
    imports: Array
    reports: Array
    report_noise: Array


def aim_of(trajectory: Trajectory, settings: Follow, timing: Timing, days: int, people: float) -> Aim:
    """Work out the daily risk that would give a trajectory's counts, and the imports that start and sustain it."""
    per_infection = timing.events[settings.data].sum()
    if not per_infection:
        raise InputError(f"this model has no {settings.data}.", "Follow other data.", about="follow.data")
    observed = trajectory.share * trajectory.counts[: trajectory.weeks_observed].sum()
    if observed > (most := settings.reporting * per_infection * people):
        raise InputError(
            f"the data have about {observed:,.0f} {settings.data} since the start, and the model would report only "
            f"{most:,.0f} if everyone were infected.",
            "Check the file's place and unit, follow.reporting, and the model's severity.",
            about="follow",
        )
    delay = np.trim_zeros(np.convolve(timing.delay(settings.data), report_delay(settings)), "b")
    risk, reports = _curve_behind(trajectory, delay)
    week = np.searchsorted(trajectory.last_days, np.arange(days))
    fitted = np.add.reduceat(reports, np.arange(0, len(reports), _WEEK))
    noise = np.where(week < trajectory.weeks_observed, 1, (trajectory.counts / fitted)[week])
    day_0 = _WEEK - 1 - trajectory.last_days[0]
    risk, reports = (trajectory.share * values[day_0 : day_0 + days] for values in (risk, reports))
    risk = risk / settings.reporting
    return Aim(risk, _imports(risk / per_infection, timing, people), reports, noise)


def _imports(infections: Array, timing: Timing, people: float) -> Array:
    """Give the part of each day's infections that comes from outside, or from the cases before day 0."""
    settings, days = shared_parameters("following")["steering"], len(infections)
    from_before = 1 - np.cumsum(np.pad(timing.generation, (0, days)))[:days]
    steady = np.minimum(settings["imports_per_100k"] * people / 1e5, settings["most_imported"] * infections)
    return np.maximum(np.maximum(from_before, settings["imported_share"]) * infections, steady).clip(max=people)


def _curve_behind(trajectory: Trajectory, delay: Array) -> tuple[Array, Array]:
    """Fit a smooth curve of infections to weekly counts. Return it and its reports, on each day of those weeks.

    The curve is in counts, and its logarithm is straight between weekly knots. It starts early enough to explain the
    first week.
    """
    settings, counts = shared_parameters("following")["steering"], trajectory.counts
    lead_weeks = len(delay) // _WEEK + 1
    weeks, lead_days = lead_weeks + len(counts), _WEEK * lead_weeks
    days, knots = np.arange(_WEEK * weeks), _WEEK * np.arange(weeks + 1)
    basis = np.maximum(1 - np.abs(days[:, None] - knots) / _WEEK, 0)  # [day, knot]
    ends = lead_days + _WEEK * np.arange(len(counts) + 1)
    reported_by = np.append(0, delay.cumsum())[(ends[:, None] - days).clip(0, len(delay))]
    reach = np.diff(reported_by, axis=0)  # [week, day]: the share of a day's events that is reported in a week
    bends = np.diff(np.eye(len(knots)), 2, axis=0) / settings["growth_change_sd"]
    weights = 1 / (settings["report_sd"] ** 2 + 1 / (counts + 1))
    middles = ends[1:] - _WEEK / 2 - delay @ np.arange(len(delay))
    logs = np.interp(knots, middles, np.log((counts + 0.5) / _WEEK))
    for _ in range(_FITTING_STEPS):
        curve = np.exp(basis @ logs)
        expected = reach @ curve + 0.5  # the half makes a zero evidence like any other
        slopes = (reach * curve) @ basis / expected[:, None]
        curvature = (slopes.T * weights) @ slopes + bends.T @ bends + 1e-6 * np.eye(len(knots))
        pull = slopes.T @ (weights * np.log((counts + 0.5) / expected)) - bends.T @ bends @ logs
        step = np.linalg.solve(curvature, pull)
        logs += step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < 0.01:
            break
    curve = np.exp(basis @ logs)
    return curve[lead_days:], np.convolve(curve, delay)[lead_days : len(days)]


def steer(replicate: Replicate, aim: Aim, data: str, timing: Timing, today: int) -> Array:
    """Run a new replicate to its end, setting its transmission each morning, and return that by day.

    From `today` its interventions go on as they are, since that is all that a forecast of the counts can assume.
    """
    helm = _Helm(replicate, aim, data, timing)
    replicate.advance(today, helm.set_transmission)
    _hold_interventions(replicate)
    replicate.advance(len(aim.risk), helm.set_transmission)
    return helm.transmission


class _Helm:
    """Chooses each day's transmission from the renewal equation, and from how the last days have turned out.

    A day's local infections are taken to be its transmission, times the *pressure* of the earlier cases, times an
    *efficiency* that sums up immunity, interventions and the calendar. Everything is in agents.
    """

    def __init__(self, replicate: Replicate, aim: Aim, data: str, timing: Timing) -> None:
        self._replicate, self._data, self._scale = replicate, data, replicate.engine.population.people_per_agent
        self._settings, self._generation = (
            shared_parameters("following")["steering"],
            np.trim_zeros(timing.generation, "b"),
        )
        self._wanted, self._imports = aim.risk / self._scale, aim.imports / self._scale
        self.transmission, self._pressure = np.zeros((2, len(aim.risk)))
        self._risk_before = np.zeros(len(aim.risk))  # that of all the infections before each day
        self._efficiency, self._risk_per_infection = _INDEX_R0, float(timing.events[data].sum())

    def set_transmission(self, day: int) -> None:
        """Learn from the days so far, and set this one's transmission."""
        settings, blueprint, engine = self._settings, self._replicate.blueprint, self._replicate.engine
        infections, imports = engine.state.history[:day, _INFECTIONS], engine.state.history[:day, _IMPORTS]
        week, month = max(day - _WEEK, 0), max(day - _RISK_MEMORY_DAYS, 0)  # their first days
        lags = self._generation[1 : day + 1]
        self._pressure[day] = infections[day - len(lags) :] @ lags[::-1] / self._scale
        self._risk_before[day] = risk = _risk_so_far(engine, self._data)
        self._efficiency = _updated(
            self._efficiency,
            (infections[week:] - imports[week:]).sum() / self._scale,
            float(self.transmission[week:day] @ self._pressure[week:day]),
        )
        self._risk_per_infection = _updated(
            self._risk_per_infection, risk - self._risk_before[month], infections[month:].sum() / self._scale
        )
        shortfall = self._wanted[week:day].sum() - (risk - self._risk_before[week])
        needed = (self._wanted[day] + shortfall / settings["catch_up_days"]) / max(self._risk_per_infection, 1e-12)
        local = max(needed - self._imports[day], 0)
        exact = min(local / max(self._efficiency * self._pressure[day], 1e-12), blueprint.season_ceiling)
        self.transmission[day] = exact + settings["steadiness"] * (self.transmission[day - 1] - exact) * (day > 0)
        blueprint.set_transmission(day, self.transmission[day])


def _updated(ratio: float, numerator: float, denominator: float) -> float:
    return float((numerator + _PRIOR_INFECTIONS * ratio) / (denominator + _PRIOR_INFECTIONS))


def _risk_so_far(engine: Engine, data: str) -> float:
    """Sum the events that are expected of all infections so far. Onsets are common enough to be counted."""
    tallies = engine.state.tallies
    tally = {"admissions": tallies.admission_risk, "deaths": tallies.fatal_risk, "cases": tallies.by_age[..., ONSET]}
    return float(tally[data].sum())


def _hold_interventions(replicate: Replicate) -> None:
    """Keep each intervention at yesterday's level, except that a campaign under way goes on as it is planned."""
    schedule, switches, day = replicate.blueprint.schedule, replicate.engine.state.switches, replicate.day
    for index, (name, intervention) in enumerate(zip(schedule.names, schedule.interventions, strict=True)):
        if not (intervention.as_campaign() and switches.levels[:day, index].any()):
            schedule.hold(switches, name, switches.levels[day - 1, index], day)


def digest_of_the_past(engine: Engine, today: int) -> Array:
    """Make a digest of every measure before a day."""
    history = engine.state.history[:today] + 0.0  # which makes all zeros alike
    return np.frombuffer(hashlib.blake2b(history.tobytes(), digest_size=16).digest(), np.uint8)
