"""Find what a scenario describes but never uses: dates, curves and files outside the run, and idle biology.

The settings are walked by their types, so a key that takes a day or a curve is checked without being named here.
"""

import dataclasses
import datetime as dt
import typing
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from abm.biology import Biology
from abm.experiment._documents import leaves
from abm.experiment._scenario import Scenario
from abm.experiment.sense._findings import Finding, a_few, dated
from abm.inputs import MAX_DAYS, Context, Curve, read_county_cases
from abm.interventions import Policy
from abm.model import CalendarSettings

AFTER, BEFORE = "after_the_run", "before_the_run"
_MARGIN_DAYS = 2 * MAX_DAYS  # how far on either side of the run a file is looked at
_SEEDS_STALE_DAYS = 14
_CHECKED_APART = ("start", "model", "seeding.county_cases_on")


def outside_the_run(scenario: Scenario) -> Iterator[Finding]:
    """Find days outside the run among the values that the user gave. A preset's own dates need no remark."""
    context = scenario.context
    yield from days_outside(scenario.settings, "", context)
    given = [".".join(keys) for keys in leaves(scenario.settings.model, ("model",))]
    for finding in days_outside(scenario.parameters, "model", context):
        if any(f"{path}.".startswith(f"{finding.subject}.") for path in given):
            yield finding
    yield from _late_imports(scenario)
    yield from _county_cases(scenario)


def days_outside(value: Any, path: str, context: Context, takes_days: bool = False) -> Iterator[Finding]:
    """Find days outside the run in any settings, however they are nested."""
    if path in _CHECKED_APART and not (path == "model" and isinstance(value, BaseModel)):
        return
    if isinstance(value, Curve):
        yield from _curve_outside(value, path, context)
    elif isinstance(value, CalendarSettings):
        yield from _calendar_outside(value, path, context)
    elif isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            if name in value.model_fields_set:
                inner = f"{path}.{name}".lstrip(".")
                yield from days_outside(getattr(value, name), inner, context, _admits_a_date(field.annotation))
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from days_outside(item, f"{path}.{name}", context, takes_days)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from days_outside(item, path, context)
    elif isinstance(value, dt.date) or (takes_days and type(value) is int):
        # `last_day = days` is a common way to write "to the end", and is as good.
        day = context.day_number(value)
        if day < 0 or day >= context.days + path.endswith("last_day"):
            yield _outside(path, f"{path} is {dated(context, day)}, which is", day >= 0, context)


def _admits_a_date(annotation: Any) -> bool:
    return annotation is dt.date or any(map(_admits_a_date, typing.get_args(annotation)))


def _outside(path: str, opening: str, is_after: bool, context: Context) -> Finding:
    if is_after:
        end = dated(context, context.days - 1)
        text = f"{opening} after the run's end ({end}), and is never reached."
        return Finding.about(path, AFTER, text, "Check start and days.")
    return Finding.about(path, BEFORE, f"{opening} before the run's start, {context.start}.", "Check start.")


def _calendar_outside(calendar: CalendarSettings, path: str, context: Context) -> Iterator[Finding]:
    """A school's year is longer than most runs, so a list gets a note only if it misses that year and the run."""
    school_year = [date for term in calendar.terms or () for date in term]
    for key in CalendarSettings.model_fields:
        if not (dates := [date for span in getattr(calendar, key) or () for date in span]):
            continue
        first, last = min(dates), max(dates)
        if key != "terms" and school_year and first <= max(school_year) and last >= min(school_year):
            continue
        is_after = context.day_number(first) >= context.days
        if is_after or context.day_number(last) < 0:
            yield _outside(f"{path}.{key}", f"{path}.{key} covers {first} to {last}, which is", is_after, context)


def _curve_outside(curve: Curve, path: str, context: Context) -> Iterator[Finding]:
    if points := curve.steps or curve.ramp:
        end = context.days + bool(curve.ramp)  # a ramp to day `days` is as good as one to the last day
        for is_after in (False, True):
            days = [
                f"day {day}" if isinstance(day, int) else day
                for day, _ in points
                if (context.day_number(day) >= end if is_after else context.day_number(day) < 0)
            ]
            if days:
                yield _outside(path, f"{path} has a part ({a_few(days)}) that is", is_after, context)
    elif (curve.file or curve.mobility) and path != "seeding.imports_per_day":
        # Data often go on past a run, so it is worth a note only if none of their changes fall within it.
        start, length = context.start - dt.timedelta(_MARGIN_DAYS), context.days + 2 * _MARGIN_DAYS
        wide = dataclasses.replace(context, start=start, days=length, store=context.store.silent())
        values = curve.model_copy(update={"by_county": False, "extend": "hold"}).values(wide, path)
        changes = np.flatnonzero(np.diff(values)) + 1 - _MARGIN_DAYS
        if changes.size and not ((changes > 0) & (changes < context.days)).any():
            span = " to ".join(str(context.start + dt.timedelta(int(day))) for day in changes[[0, -1]])
            yield _outside(path, f"{path} follows data whose every change ({span}) is", changes[-1] > 0, context)


def _late_imports(scenario: Scenario) -> Iterator[Finding]:
    seeding, context = scenario.settings.seeding, scenario.context
    from_file = seeding.imports_per_day is not None and seeding.imports_per_day.file is not None
    if from_file or seeding.imports_from_line_list:
        dated_only = seeding if from_file else seeding.model_copy(update={"imports_per_day": None})
        imports = dated_only.imports(dataclasses.replace(context, days=context.days + _MARGIN_DAYS))
        if (late := imports[context.days :].sum()) >= 0.5:
            yield Finding(
                AFTER,
                f"{late:,.0f} of the {imports.sum():,.0f} imports are dated after the run's end "
                f"({dated(context, context.days - 1)}), and are left out.",
                "seeding.imports",
                remedy="Check start and days.",
            )


def _county_cases(scenario: Scenario) -> Iterator[Finding]:
    seeding, context, path = scenario.settings.seeding, scenario.context, "seeding.county_cases_on"
    if seeding.county_cases_on is None:
        return
    day, file = context.day_number(seeding.county_cases_on), context.file("cases")
    last = int(context.day_numbers(context.read(read_county_cases, file).index).max())
    opening = f"{path} is {context.start + dt.timedelta(day)}, but"
    if day > last:
        end = context.start + dt.timedelta(last)
        yield Finding.about(path, "after_the_data", f"{opening} {file.path.name} ends on {end}, whose cases are used.")
    # With initial_infections the cases give only the places, which an earlier or later date may show well enough.
    elif abs(day) > _SEEDS_STALE_DAYS and (seeding.initial_infections is None or not 0 <= day < context.days):
        text = f"{opening} its cases are seeded on day 0, {context.start}."
        yield Finding.about(path, "seeds_of_another_date", text, "Check start.")


def unused(scenarios: Mapping[str, Scenario]) -> Iterator[tuple[str, Finding]]:
    """Find the vaccines, variants and milder repeats that never come into play, by scenario.

    What one scenario uses is no surprise in the others, and nor is what a preset offers.
    """
    used = {path for scenario in scenarios.values() for path in _in_play(scenario)}
    for name, scenario in scenarios.items():
        for path, consequence, remedy in _described(scenario):
            if path not in used:
                yield name, Finding.about(path, "never_used", f"{path} {consequence}", remedy)


def _described(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    given = scenario.settings.model
    if isinstance(scenario.parameters, Biology):
        for name in given.get("vaccines", ()):
            yield (
                f"model.vaccines.{name}",
                "is never given.",
                'Add an intervention of type "vaccination" that names it.',
            )
        for name in given.get("variants", ()):
            yield f"model.variants.{name}", "never arrives.", "Give it imports_per_day, or name it in an introduction."
        if "reinfection" in given:
            yield "model.reinfection", "changes nothing, as nobody can be infected twice.", "Add model.immunity_lasts."


def _in_play(scenario: Scenario) -> Iterator[str]:
    biology, seeding = scenario.parameters, scenario.settings.seeding
    if not isinstance(biology, Biology):
        return
    for intervention in scenario.settings.interventions.values():
        if campaign := intervention.as_campaign():
            yield f"model.vaccines.{campaign.vaccine}"
        elif isinstance(intervention, Policy):  # whose code may give any
            yield from (f"model.vaccines.{name}" for name in biology.vaccines)
    yield from (f"model.variants.{name}" for name, variant in biology.variants.items() if variant.imports_per_day)
    yield from (
        f"model.variants.{source.variant}" for source in (*seeding.introductions, seeding.imports_by_county) if source
    )
    if biology.reinfects:
        yield "model.reinfection"
