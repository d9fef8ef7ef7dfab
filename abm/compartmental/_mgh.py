"""The MGH COVID-19 Simulator: an SEIR model driven by a stepwise effective reproduction number."""

from calendar import SUNDAY
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from abm._compile import Array, entry_point, inlined, kernel
from abm._errors import InputError
from abm.compartmental._common import (
    assemble_outcome,
    people_by_five_years,
    runge_kutta,
    share_remaining,
    steps_per_day,
)
from abm.compartmental._comparable import SHORTEST_STAY_DAYS, TINY, AgentFacts, Comparable, Table
from abm.compartmental._estimates import cori_rt, falling_fatality, joinpoints, project_rt
from abm.inputs import Context, Count, Day, NonNegative, Positive, Probability, Schema, Whole, on_or_after, read_counts
from abm.interventions import Abilities, Intervention, Seeding, Switches, apply_triggers, build_schedule
from abm.model import Given, Model, Simulator
from abm.results import Outcome

_Days = Annotated[Positive, Field(ge=0.05)]
_R = Annotated[NonNegative, Field(le=50)]
SYMBOLS = ("S", "E", "I", "toH", "HNCC", "HCC", "CC", "R", "D")
S, E, ACTIVE, TO_H, HNCC, HCC, CC, R, D = range(len(SYMBOLS))
# Not compartments: the fatal cases in each stage from diagnosis to death, and two running totals.
FATAL_TO_H, FATAL_HCC, FATAL_CC, CASES, ADMISSIONS = range(len(SYMBOLS), len(SYMBOLS) + 5)
MEASURES = (
    "susceptible",
    "exposed",
    "infectious",
    "hospitalized",
    "icu",
    "recovered",
    "dead",
    "cumulative_infections",
    "cumulative_cases",
    "new_infections",
    "new_cases",
    "new_admissions",
    "new_deaths",
    *SYMBOLS,
    "r_effective",
    "rt",
)
_ABILITIES = Abilities("mgh", MEASURES[:-2], ("contact_reduction",))
_FIRST_SYMBOL = MEASURES.index("S")
_DISTANCING = 0  # the one type of intervention that it honours


def _none_for(word: str) -> BeforeValidator:
    """Lets a key say with one word that it is to be found from data."""

    def convert(value: Any) -> Any:
        if isinstance(value, str) and value != word:
            raise ValueError(f"'{value}' is not known. The only word that it takes is \"{word}\".")
        return None if isinstance(value, str) else value

    return BeforeValidator(convert)


class Strategy(Schema):
    """One entry of `strategies`: a course of action, and the weeks for which it is followed."""

    name: Literal["minimal", "current", "lockdown"]
    weeks: Annotated[Count, Field(le=520)]


class CurrentEstimate(Schema):
    """The keys of [current], which say how the present R_E is estimated from reported cases."""

    serial_interval_mean: Annotated[Positive, Field(gt=1)]
    serial_interval_sd: Positive
    window_days: Count
    trend_days: Annotated[Count, Field(ge=2)]


class MghParameters(Model):
    """The MGH model's parameters, which are the keys of params/mgh.toml."""

    family: Literal["mgh"]
    r0: _R
    step_days: Annotated[tuple[Day, ...] | None, _none_for("joinpoint")]
    step_r: tuple[_R, ...]
    initial_per_million: Annotated[NonNegative, Field(le=1e6)]
    latent_days: _Days
    infectious_days: _Days
    days_to_admission: _Days
    ward_days: _Days
    ward_days_before_icu: _Days
    icu_days: _Days
    p_hospital: Annotated[Probability, Field(gt=0)]
    p_icu: Annotated[Probability, Field(gt=0)]
    fatality_initial: Annotated[Probability | None, _none_for("estimated")]
    fatality_daily_factor: Annotated[Annotated[Positive, Field(le=1.1)] | None, _none_for("estimated")]
    fatality_floor: Probability
    fatality_lag_days: Whole
    strategies: tuple[Strategy, ...]
    strategies_start: Day | None = None
    minimal_r: _R
    lockdown_r: _R
    ramp_days: Count
    suppression_per_million: NonNegative
    current: CurrentEstimate
    population: Positive | None = None

    @model_validator(mode="after")
    def _a_value_for_each_step(self) -> Self:
        if self.step_days is not None and len(self.step_days) != len(self.step_r):
            raise ValueError("step_days and step_r differ in length. Give a value of R_E for each day.")
        return self

    def build(self, given: Given) -> Simulator:
        """Prepare one scenario with these parameters."""
        return MghModel(self, given.interventions, given.seeding, given.context)


class MghModel(Simulator):
    """One scenario of the MGH model, ready to run."""

    def __init__(
        self, parameters: MghParameters, interventions: Mapping[str, Intervention], seeding: Seeding, context: Context
    ) -> None:
        seeding.refuse_all_but("mgh", "initial_infections")
        self._parameters, self._context = parameters, context
        if parameters.population:
            people = parameters.population
        elif context.region:
            people = float(people_by_five_years(context.region, context).sum().round())
        else:
            raise InputError('mgh needs one, as in region = "MA", or else model.population.', about="region")
        self._seeds = (
            parameters.initial_per_million * people / 1e6
            if seeding.initial_infections is None
            else seeding.initial_infections
        )
        if self._seeds > people:
            raise InputError("it is more than the whole population.", "Lower it.", about="seeding.initial_infections")
        threshold = parameters.suppression_per_million * people / 1e6
        self._rates = _Rates(people, threshold, *(getattr(parameters, name) for name in _Rates._fields[2:]))
        self._r_effective, self._checks = self._with_strategies(self._stepwise_r())
        self._fatality = self._case_fatality()
        self._steps = steps_per_day(self._r_effective.max() / parameters.infectious_days, 1 / min(self._rates[2:8]))
        self.schedule = build_schedule(interventions, context, _ABILITIES, people)

    def simulate(self, replicate: int) -> Outcome:
        """Solve the scenario. Every replicate is the same."""
        switches, kinds = self.schedule.switches(), self.schedule.kinds()
        history = _run(
            self._rates, self._seeds, self._r_effective, self._fatality, self._checks, switches, kinds, self._steps
        )
        return assemble_outcome(MEASURES, history, self.schedule, switches.levels)

    def _reported(self, quantity: str) -> pd.Series:
        counts = self._context.read(read_counts, self._context.file(quantity), quantity)
        return counts.daily.asfreq("D", fill_value=0)

    def _estimated(self, name: str, options: Any, estimate: Any) -> Any:
        """An estimate from the data, made once however many parameter sets are tried."""
        context = self._context
        return context.store.get(
            (name, options, context.region, context.start, context.as_of, *context.data.items()), estimate
        )

    def _stepwise_r(self) -> Array:
        parameters, context, count = self._parameters, self._context, len(self._parameters.step_r)
        if parameters.step_days is None:
            since_start = slice(pd.Timestamp(context.start), None)
            days = self._estimated(
                "joinpoints",
                count,
                lambda: context.day_numbers(joinpoints(self._reported("cases")[since_start], count)),
            )
        else:
            days = np.array([context.day_number(day) for day in parameters.step_days], int)
        if (days[1:] <= days[:-1]).any():
            raise InputError("they must increase.", "Put them in order.", about="model.step_days")
        return np.array([parameters.r0, *parameters.step_r], float)[
            np.searchsorted(days, np.arange(context.days), side="right")
        ]

    def _with_strategies(self, stepwise: Array) -> tuple[Array, Array]:
        """R_E at the start and end of each day, and the days on which a strategy ends."""
        parameters, days = self._parameters, self._context.days
        r_effective, checks = np.column_stack([stepwise, stepwise]), np.zeros(days, bool)
        if not parameters.strategies:
            return r_effective, checks
        times, first = np.add.outer(np.arange(days), [0, 1]), self._first_strategy_day()
        held = stepwise[min(first, days - 1)]
        for name, weeks in [
            *((strategy.name, strategy.weeks) for strategy in parameters.strategies),
            ("minimal", days),
        ]:
            if first >= days:
                break
            fixed = {"minimal": parameters.minimal_r, "lockdown": parameters.lockdown_r}
            target = fixed[name] if name in fixed else self._current_r(times[first:], held)
            previous = r_effective[first - 1, 1] if first else stepwise[0]
            r_effective[first:] = previous + np.minimum(1, (times[first:] - first) / parameters.ramp_days) * (
                target - previous
            )
            first += 7 * weeks
            checks[first : first + 1] = True
        return r_effective, checks

    def _first_strategy_day(self) -> int:
        context, start = self._context, self._parameters.strategies_start
        if start is None and "cases" not in context.data:
            raise InputError(
                "give the first strategy's day, or data.cases to start after its last date.",
                about="model.strategies_start",
            )
        if start is None:
            latest = self._reported("cases").index[-1]
            start = on_or_after(SUNDAY, (latest + pd.Timedelta(days=1)).date())
        if context.day_number(start) < 0:
            raise InputError("it is before day 0.", "Give a later day.", about="model.strategies_start")
        return context.day_number(start)

    def _current_r(self, times: Array, without_data: float) -> Array | float:
        """Cori's estimate from the cases reported before the strategies start, projected."""
        context, options, first = self._context, self._parameters.current, self._first_strategy_day()
        if "cases" not in context.data:
            return without_data

        def estimate() -> pd.Series:
            cases = self._reported("cases")
            return cori_rt(
                cases[context.day_numbers(cases.index) < first], **options.model_dump(exclude={"trend_days"})
            )["mean"]

        rt = self._estimated("cori", (options, first), estimate)
        if len(rt) < options.trend_days:
            raise InputError(
                "too few days before strategies_start to estimate the current R_E.",
                "Start later.",
                about=context.file("cases"),
            )
        days_ahead = times - context.day_numbers(rt.index[-1:])[0]
        return project_rt(rt, days_ahead, trend_days=options.trend_days, floor=self._parameters.lockdown_r)

    def _case_fatality(self) -> Array:
        """Deaths per case, by the day of diagnosis."""
        parameters, context = self._parameters, self._context
        initial, factor = parameters.fatality_initial, parameters.fatality_daily_factor
        if initial is None or factor is None:

            def estimate() -> tuple[float, float]:
                cases = self._reported("cases")
                cases = cases.reindex(pd.date_range(context.start, cases.index[-1]), fill_value=0)
                return falling_fatality(cases, self._reported("deaths"), lag_days=parameters.fatality_lag_days)

            found = self._estimated("fatality", parameters.fatality_lag_days, estimate)
            initial, factor = found[0] if initial is None else initial, found[1] if factor is None else factor
        per_case = np.clip(initial * factor ** np.arange(context.days + 1.0), parameters.fatality_floor, 1)
        if per_case.max() > parameters.p_hospital * parameters.p_icu:
            context.store.note(
                "mgh: the fatality is at times above p_hospital * p_icu, the share who reach intensive care. "
                "The rest die outside it, after the same delay."
            )
        return per_case


class _Rates(NamedTuple):
    """The constants of the equations."""

    people: float
    suppression_threshold: float
    latent_days: float
    infectious_days: float
    days_to_admission: float
    ward_days: float
    ward_days_before_icu: float
    icu_days: float
    p_hospital: float
    p_icu: float


@inlined
def _derivative(rates: _Rates, inputs: tuple[float, ...], time: float, state: Array, slope: Array) -> None:
    """Write the state's rates of change into `slope`.

    The paper's equations for CC, D and R are corrected. `inputs` are R_E and the fatality of newly diagnosed cases,
    each at the start and the end of the day.
    """
    r_effective = inputs[0] + time * (inputs[1] - inputs[0])
    fatality = inputs[2] + time * (inputs[3] - inputs[2])
    infected = r_effective / rates.infectious_days * state[S] * state[ACTIVE] / (rates.people - state[D])
    diagnosed, ended = state[E] / rates.latent_days, state[ACTIVE] / rates.infectious_days
    admitted, left_ward = state[TO_H] / rates.days_to_admission, state[HNCC] / rates.ward_days
    to_icu, left_icu = state[HCC] / rates.ward_days_before_icu, state[CC] / rates.icu_days
    slope[S], slope[E], slope[ACTIVE] = -infected, infected - diagnosed, diagnosed - ended
    slope[TO_H] = rates.p_hospital * diagnosed - admitted  # future patients are in I as well, where they transmit
    slope[HNCC], slope[HCC] = (1 - rates.p_icu) * admitted - left_ward, rates.p_icu * admitted - to_icu
    # The fatality belongs to the day of diagnosis, so the cases who will die are counted then, and followed.
    fatal_admitted = state[FATAL_TO_H] / rates.days_to_admission
    fatal_to_icu, died = state[FATAL_HCC] / rates.ward_days_before_icu, state[FATAL_CC] / rates.icu_days
    slope[FATAL_TO_H] = fatality * diagnosed - fatal_admitted
    slope[FATAL_HCC], slope[FATAL_CC] = fatal_admitted - fatal_to_icu, fatal_to_icu - died
    slope[CC], slope[D] = to_icu - left_icu, died
    slope[R] = left_icu + left_ward + (1 - rates.p_hospital) * ended - died
    slope[CASES], slope[ADMISSIONS] = diagnosed, admitted


_advance_day = runge_kutta(_derivative)


@entry_point
def _run(
    rates: _Rates,
    seeds: float,
    r_effective: Array,
    fatality: Array,
    checks: Array,
    switches: Switches,
    kinds: Array,
    steps: int,
) -> Array:
    """Solve the equations, and return the daily MEASURES.

    `r_effective` is [day, start or end], and `checks` marks the days that test for suppression.
    """
    history = np.zeros((len(checks), len(MEASURES)))
    state = np.zeros(ADMISSIONS + 1)
    work = np.zeros((3, ADMISSIONS + 1))
    state[S] = rates.people - seeds
    state[ACTIVE] = seeds
    state[TO_H] = rates.p_hospital * seeds
    state[FATAL_TO_H] = fatality[0] * seeds
    state[CASES] = seeds
    yesterday, spreading = state.copy(), True
    yesterday[S] = rates.people  # so that the seeds are day 0's new infections
    for day in range(len(checks)):
        _record(rates, state, yesterday, history[day])
        apply_triggers(switches, history, day, day)
        spreading &= not (checks[day] and state[ACTIVE] < rates.suppression_threshold)
        remaining = spreading * share_remaining(switches.levels[day], kinds, _DISTANCING)
        inputs = (remaining * r_effective[day, 0], remaining * r_effective[day, 1], fatality[day], fatality[day + 1])
        history[day, -2], history[day, -1] = inputs[0], inputs[0] * state[S] / (rates.people - state[D])
        _advance_day(rates, inputs, state, work, steps)
    return history


@kernel
def _record(rates: _Rates, state: Array, yesterday: Array, row: Array) -> None:
    common = (
        state[S],
        state[E],
        (1 - rates.p_hospital) * state[ACTIVE] + state[TO_H],  # counts each future patient once
        state[HNCC] + state[HCC] + state[CC],
        state[CC],
        state[R],
        state[D],
        rates.people - state[S],
        state[CASES],
        yesterday[S] - state[S],
        state[CASES] - yesterday[CASES],
        state[ADMISSIONS] - yesterday[ADMISSIONS],
        state[D] - yesterday[D],
    )
    for column, value in enumerate(common):
        row[column] = value
    for index in range(len(state)):
        yesterday[index] = state[index]
    for symbol in range(len(SYMBOLS)):
        row[_FIRST_SYMBOL + symbol] = state[symbol]


class ComparableMgh(Comparable):
    """The MGH model, set up to be fitted to agents.

    It has no ages, so it takes the agents' risks per infection. Every infection counts as diagnosed.
    """

    def also_given(self) -> list[str]:
        """List the risks that it takes from the agents."""
        return ["overall risks of admission and death"]

    def model_table(self, facts: AgentFacts, r0: float, generation_days: float) -> Table:
        """Make its [model] table, with the agents' risks averaged over their infections."""
        latent_days, infectious_days = facts.stays(generation_days)
        fatality = facts.overall(facts.p_death)
        p_hospital = max(facts.overall(facts.p_admission), fatality, TINY)
        days_to_admission = max(facts.days_to_admission - latent_days, SHORTEST_STAY_DAYS)
        half_a_stay = max((facts.days_to_death - latent_days - days_to_admission) / 2, SHORTEST_STAY_DAYS)
        return {
            "preset": "mgh",
            "population": float(facts.people.sum()),
            "r0": r0,
            "latent_days": latent_days,
            "infectious_days": infectious_days,
            "days_to_admission": days_to_admission,
            "ward_days_before_icu": half_a_stay,
            "icu_days": half_a_stay,
            "p_hospital": p_hospital,
            "p_icu": min(1.0, fatality / p_hospital + TINY),  # enough for those who die, as only they are compared
            "fatality_initial": fatality,
            "fatality_daily_factor": 1.0,
        }
