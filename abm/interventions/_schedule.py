"""Turn a scenario's interventions into arrays of levels by day."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm._compile import Array, Record
from abm._errors import InputError, examples, suggestion
from abm._saving import Saved, as_text, from_text
from abm.inputs import MAX_AGE, Context, read_mandates
from abm.interventions._defaults import defaults
from abm.interventions._intervention import TIMING_KEYS, Intervention, Signal
from abm.interventions._policy import Policy
from abm.interventions._registry import TYPES
from abm.interventions._triggers import ABOVE, BELOW, CONTROL, HALF_AT, PAST_PEAK, PEAK, SIGNALS, SPELL, Switches

_COMMON_KEYS, _KEYS_OF_SOME_TYPES = ("ages", "places", "counties", "who"), ("efficacy", "sustained")
_SAVED = ("planned", "allowed", "in_force", "levels")  # of Switches
_KIND_OF_KEY = {"above": ABOVE, "below": BELOW, "days_past_peak": PAST_PEAK, "half_at": HALF_AT}


@dataclass(frozen=True)
class Abilities:
    """What a model can honour."""

    name: str
    measures: tuple[str, ...]  # the columns of the history that its triggers read
    types: Sequence[str] = ()
    keys: Collection[str] = ()
    also_honours: Callable[[Intervention], bool] = lambda intervention: False  # beside `types`
    county_measures: tuple[str, ...] = ()  # the columns of each county's history


@dataclass(frozen=True)
class Schedule:
    """The interventions of one scenario, in order of name."""

    names: tuple[str, ...]
    interventions: tuple[Intervention, ...]
    abilities: Abilities
    levels: Array  # [day, intervention, county or 1], before any trigger
    allowed: Array
    controls: Array
    in_scope: Array  # [intervention, county or 1]
    people: Array  # by county, or in all
    people_by_county: Array

    def switches(self) -> Switches:
        """Make a replicate's own switches."""
        days = len(self.levels) * any(_is_by_county(intervention) for intervention in self.interventions)
        return Switches(
            planned=self.levels.copy(),
            allowed=self.allowed.copy(),
            controls=self.controls.copy(),
            people=self.people,
            county_history=np.zeros((len(self.people), days, len(self.abilities.county_measures))),
            in_force=np.zeros(self.levels.shape, bool),
            levels=np.zeros(self.levels.shape),
            spells=np.zeros(self.levels.shape[1:], SPELL),
            peaks=np.zeros((*self.levels.shape[1:], len(SIGNALS)), PEAK),
        )

    def save(self, switches: Switches) -> Saved:
        """Give a replicate's levels as plain arrays. One that was set by hand has lost its triggers."""
        is_controlled = np.array([any(control.tobytes()) for control in switches.controls], bool)
        return {name: getattr(switches, name) for name in _SAVED} | {
            "is_controlled": is_controlled,
            "names": as_text(self.names),
        }

    def load(self, saved: Saved, day: int, keeps_plan: bool) -> Switches:
        """Make a replicate's switches with the saved levels before `day`, and with `keeps_plan` those after it too."""
        schedule, zones = self, saved["levels"].shape[2]
        if zones not in (1, len(self.people_by_county)):
            raise ValueError("its levels do not fit its counties")
        if zones > self.levels.shape[2]:  # an intervention that has ended differed by county
            levels, in_scope = (np.repeat(values, zones, axis=-1) for values in (self.levels, self.in_scope))
            schedule = replace(self, levels=levels, in_scope=in_scope, people=self.people_by_county)
        switches = schedule.switches()
        switches.planned[:day], switches.allowed[:day] = 0, False
        for column, name in enumerate(from_text(saved["names"])):
            index = self.names.index(name)
            for array in _SAVED:
                days = slice(None if keeps_plan and array in ("planned", "allowed") else day)
                getattr(switches, array)[days, index] = saved[array][days, column]
            if keeps_plan and not saved["is_controlled"][column]:
                switches.controls[index] = np.zeros((), CONTROL)
        return switches

    def hold(self, switches: Switches, name: str, level: float | Array, first_day: int) -> None:
        """Override an intervention's levels, dates and triggers from a day on. It keeps to its counties."""
        index = self.names.index(name)
        switches.planned[first_day:, index] = level * self.in_scope[index]
        switches.allowed[first_day:, index] = True
        switches.controls[index] = np.zeros((), CONTROL)

    @functools.cached_property
    def acting_order(self) -> list[int]:
        """The interventions' indices in the order in which they act, which their names have no part in."""
        return sorted(range(len(self.names)), key=lambda index: _precedence(self.interventions[index]))

    def kinds(self) -> Array:
        """Give each intervention's index into the types that the model honours."""
        return np.array(
            [self.abilities.types.index(intervention.type) for intervention in self.interventions], np.int64
        )

    def covered_ages(self) -> Array:
        """Say which ages each intervention covers, as [intervention, age]."""
        covered = np.zeros((len(self.names), MAX_AGE + 1), bool)
        for row, intervention in zip(covered, self.interventions, strict=True):
            row[intervention.age_range] = True
        return covered


def build_schedule(
    interventions: Mapping[str, Intervention],
    context: Context,
    abilities: Abilities,
    people: Mapping[str, float] | float = 0.0,
) -> Schedule:
    """Resolve dates, curves and counties, and refuse what the model cannot honour. `people` may be by county."""
    names = tuple(sorted(interventions))
    ordered = tuple(interventions[name] for name in names)
    counties, by_zone = (tuple(people), list(people.values())) if isinstance(people, Mapping) else ((), [people])
    by_county = np.array(by_zone, float)
    if not any(
        intervention.counties or intervention.level.by_county or _is_by_county(intervention) for intervention in ordered
    ):
        by_zone = [sum(by_zone)]
    levels = np.zeros((context.days, len(names), len(by_zone)))
    allowed, controls = np.zeros(levels.shape[:2], bool), np.zeros(len(names), CONTROL)
    in_scope = np.ones(levels.shape[1:], bool)
    for index, (name, intervention) in enumerate(zip(names, ordered, strict=True)):
        path = f"interventions.{name}"
        _check_abilities(intervention, abilities, path)
        allowed[:, index] = _days_allowed(intervention, context, path)
        levels[:, index] = (
            intervention.level.by_location(context, f"{path}.level", counties, highest=1) * allowed[:, index, None]
        )
        if intervention.counties:
            in_scope[index] = intervention.in_counties(counties, context, path)
        _fill_control(controls[index], intervention, abilities, path)
    return Schedule(
        names, ordered, abilities, levels * in_scope, allowed, controls, in_scope, np.array(by_zone, float), by_county
    )


def _precedence(intervention: Intervention) -> tuple[int, str, str, str]:
    """Rank an intervention by type, and then by settings. Levels and dates come last, so a sweep seldom reorders."""
    rank = list(TYPES).index(intervention.type) if intervention.type in TYPES else len(TYPES)
    terms = [value for key, value in intervention if key not in ("type", *TIMING_KEYS)]
    return rank, type(intervention).__name__, repr(terms), repr([getattr(intervention, key) for key in TIMING_KEYS])


def _is_by_county(intervention: Intervention) -> bool:
    return any(signal and signal.by_county for signal in intervention.signals().values())


def _check_abilities(intervention: Intervention, abilities: Abilities, path: str) -> None:
    if intervention.type not in abilities.types and not abilities.also_honours(intervention):
        remedy = f"Use {examples(abilities.types, 7)}, or another model." if abilities.types else "Use the agents."
        if isinstance(intervention, Policy) and not abilities.types:
            remedy = "It gives no average effect: add the method average_effect to it, or use the agents."
        raise InputError(f"{abilities.name} cannot honour {intervention.type}.", remedy, about=f"{path}.type")
    for key in _COMMON_KEYS if isinstance(intervention, Policy) else (*_COMMON_KEYS, *_KEYS_OF_SOME_TYPES):
        given = key in intervention.model_fields_set and getattr(intervention, key) is not False
        if given and key not in abilities.keys:
            raise InputError(
                f"{abilities.name} cannot honour this.", "Remove it, or use another model.", about=f"{path}.{key}"
            )


def _days_allowed(intervention: Intervention, context: Context, path: str) -> Array:
    first = 0 if intervention.first_day is None else context.day_number(intervention.first_day)
    last = context.days if intervention.last_day is None else context.day_number(intervention.last_day)
    if intervention.first_day is not None and intervention.last_day is not None and last < first:
        raise InputError("it is before first_day.", "Swap them, or remove the intervention.", about=f"{path}.last_day")
    days = np.arange(context.days)
    allowed = (days >= first) & (days <= last)
    if intervention.policy:
        ordered = np.zeros(context.days, bool)
        for enacted, ended in context.read(read_mandates, context.file("policy"), intervention.policy):
            ordered |= (days >= context.day_number(enacted)) & (days <= context.day_number(ended or context.days))
        allowed &= ordered
    return allowed


def _fill_control(control: Record, intervention: Intervention, abilities: Abilities, path: str) -> None:
    control["min_days"], control["days_past_a_low_peak"] = intervention.min_days, defaults()["days_past_a_low_peak"]
    if intervention.reacts_to and intervention.reacts_to.fatigue_days:
        control["fatigue_per_day"] = np.log(2) / intervention.reacts_to.fatigue_days
    for key, signal in intervention.signals().items():
        if signal:
            control[key]["number"] = SIGNALS.index(key)
            _fill_signal(control[key], signal, abilities, f"{path}.{key}")


def _fill_signal(record: Record, signal: Signal, abilities: Abilities, path: str) -> None:
    measures = abilities.county_measures if signal.by_county else abilities.measures
    if not any(measures):
        lacks = "counties of its own. Remove by_county" if signal.by_county else "triggers. Give dates"
        raise InputError(f"{abilities.name} has no {lacks}, or use an agent model.", about=path)
    if signal.measure not in measures:
        remedy, where = suggestion(signal.measure, filter(None, measures)), " by county" * signal.by_county
        raise InputError(
            f"{abilities.name} cannot trigger on '{signal.measure}'{where}.", remedy, about=f"{path}.measure"
        )
    key = next(key for key in _KIND_OF_KEY if getattr(signal, key, None) is not None)
    record["kind"], record["threshold"] = _KIND_OF_KEY[key], getattr(signal, key)
    record["column"] = measures.index(signal.measure)
    for name in ("average_days", "delay_days", "per_100k", "by_county"):
        record[name] = getattr(signal, name)
