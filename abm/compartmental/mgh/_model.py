"""The MGH COVID-19 Simulator: an SEIR model driven by a stepwise effective reproduction number."""

from calendar import SUNDAY
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from abm._compile import Array
from abm._errors import InputError
from abm.compartmental._common import assemble_outcome, people_by_five_years, steps_per_day
from abm.compartmental._estimates import cori_rt, falling_fatality, joinpoints, project_rt
from abm.compartmental.mgh import _kernels as kernels
from abm.inputs import Context, Count, Day, NonNegative, Positive, Probability, Schema, Whole, on_or_after, read_counts
from abm.interventions import Abilities, Intervention, Seeding, build_schedule
from abm.model import Given, Model, Simulator
from abm.results import Outcome

_ABILITIES = Abilities("mgh", kernels.MEASURES[:-2], ("contact_reduction",))
_Days = Annotated[Positive, Field(ge=0.05)]
_R = Annotated[NonNegative, Field(le=50)]


def _none_for(word: str) -> BeforeValidator:
    """Lets a key say with one word that it is to be found from data."""

    def convert(value: Any) -> Any:
        if isinstance(value, str) and value != word:
            raise ValueError(f"'{value}' is not known. The only word that it takes is \"{word}\".")
        return None if isinstance(value, str) else value

    return BeforeValidator(convert)


class Strategy(Schema):
    """One entry of `strategies`."""

    name: Literal["minimal", "current", "lockdown"]
    weeks: Annotated[Count, Field(le=520)]


class CurrentEstimate(Schema):
    """The [current] table."""

    serial_interval_mean: Annotated[Positive, Field(gt=1)]
    serial_interval_sd: Positive
    window_days: Count
    trend_days: Annotated[Count, Field(ge=2)]


class MghParameters(Model):
    """The keys of params/mgh.toml."""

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
        return MghModel(self, given.interventions, given.seeding, given.context)


class MghModel(Simulator):
    """One scenario."""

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
        self._rates = kernels.Rates(
            people, threshold, *(getattr(parameters, name) for name in kernels.Rates._fields[2:])
        )
        self._r_effective, self._checks = self._with_strategies(self._stepwise_r())
        self._fatality = self._case_fatality()
        self._steps = steps_per_day(self._r_effective.max() / parameters.infectious_days, 1 / min(self._rates[2:8]))
        self.schedule = build_schedule(interventions, context, _ABILITIES, people)

    def simulate(self, replicate: int) -> Outcome:
        """Every replicate is the same."""
        switches, kinds = self.schedule.switches(), self.schedule.kinds()
        history = kernels.run(
            self._rates, self._seeds, self._r_effective, self._fatality, self._checks, switches, kinds, self._steps
        )
        return assemble_outcome(kernels.MEASURES, history, self.schedule, switches.levels)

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
        context, settings, first = self._context, self._parameters.current, self._first_strategy_day()
        if "cases" not in context.data:
            return without_data

        def estimate() -> pd.Series:
            cases = self._reported("cases")
            return cori_rt(
                cases[context.day_numbers(cases.index) < first], **settings.model_dump(exclude={"trend_days"})
            )["mean"]

        rt = self._estimated("cori", (settings, first), estimate)
        if len(rt) < settings.trend_days:
            raise InputError(
                "too few days before strategies_start to estimate the current R_E.",
                "Start later.",
                about=context.file("cases"),
            )
        days_ahead = times - context.day_numbers(rt.index[-1:])[0]
        return project_rt(rt, days_ahead, trend_days=settings.trend_days, floor=self._parameters.lockdown_r)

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
