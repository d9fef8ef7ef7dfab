"""The [calendar] table: the days on which schools and workplaces are open."""

import datetime as dt
from calendar import FRIDAY, MONDAY, WEDNESDAY
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from abm._compile import Array
from abm.inputs import Context, Schema, on_or_after, shared_parameters, to_date

Span = tuple[dt.date, dt.date]  # first and last days
WEEKDAY_SHARE = 5 / 7
_LONGEST_SUMMER_DAYS = 120


def _spans(value: Any) -> tuple[Span, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{value!r:.40} is not a list. Give dates, or [first, last] pairs of dates, in a list.")
    spans = []
    for item in value:
        ends = [to_date(end) for end in (item if isinstance(item, list | tuple) else (item, item))]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError(f"[{', '.join(map(str, ends))}] is not a first day and a later last day. Correct it.")
        spans.append((ends[0], ends[1]))
    return tuple(spans)


def _terms(value: Any) -> tuple[Span, ...]:
    if isinstance(value, list | tuple) and not all(isinstance(term, list | tuple) for term in value):
        raise ValueError("each term is a pair of dates. Write [[first, last]] for one term.")
    return _spans(value)


class OpenDays(NamedTuple):
    """For each day, whether schools are open, whether workplaces are, and whether it is a holiday."""

    school: Array
    work: Array
    holiday: Array

    @classmethod
    def weekdays(cls, context: Context) -> "OpenDays":
        """Open schools and workplaces from Monday to Friday, all year."""
        is_weekday = (context.start.weekday() + np.arange(context.days)) % 7 <= FRIDAY
        return cls(is_weekday, is_weekday, np.zeros(context.days, bool))


class CalendarSettings(Schema):
    """The keys of [calendar]: school terms, their breaks and public holidays.

    What is not given follows the usual US year.
    """

    terms: Annotated[tuple[Span, ...], PlainValidator(_terms)] | None = None
    school_breaks: Annotated[tuple[Span, ...], PlainValidator(_spans)] | None = None
    holidays: Annotated[tuple[Span, ...], PlainValidator(_spans)] | None = None

    def open_days(self, context: Context) -> OpenDays:
        """Work out which days are open.

        Schools open on the weekdays of their terms, and workplaces on all weekdays, but neither on a holiday.
        """
        years = range(context.start.year - 1, (context.start + dt.timedelta(context.days)).year + 1)
        terms, breaks = self.terms, self.school_breaks
        if terms is None:
            terms = tuple(map(_us_school_year, years))
            breaks = tuple(span for year in years for span in _us_breaks(year)) if breaks is None else breaks
        elif terms:
            _note_days_beyond(terms, context)
        holiday = _within(_federal_holidays(years) if self.holidays is None else self.holidays, context)
        work = OpenDays.weekdays(context).work & ~holiday
        return OpenDays(work & _within(terms, context) & ~_within(breaks or (), context), work, holiday)


def _switched(value: Any) -> Any:
    return {} if value is True else None if value is False else value


# `calendar = true` is the usual US year, and `calendar = false` switches a preset's own off.
OptionalCalendar = Annotated[CalendarSettings | None, BeforeValidator(_switched)]


def _within(spans: Iterable[Span], context: Context) -> Array:
    inside = np.zeros(context.days, bool)
    for first, last in spans:
        inside[max(context.day_number(first), 0) : max(context.day_number(last) + 1, 0)] = True
    return inside


def _note_days_beyond(terms: tuple[Span, ...], context: Context) -> None:
    first, last = min(first for first, _ in terms), max(last for _, last in terms)
    if max(context.day_number(first), context.days - context.day_number(last)) > _LONGEST_SUMMER_DAYS:
        context.store.note(
            f"calendar.terms covers {first} to {last}, so schools are shut for the rest of the run. "
            "If they should open, add their other terms."
        )


def _federal_holidays(years: range) -> list[Span]:
    import holidays

    return [(date, date) for date in holidays.country_holidays("US", years=years)]


def _first(weekday: int, year: int, month_and_day: list[int]) -> dt.date:
    return on_or_after(weekday, dt.date(year, *month_and_day))


def _us_school_year(year: int) -> Span:
    usual = shared_parameters("calendar")
    return _first(MONDAY, year, usual["opens"]), _first(FRIDAY, year + 1, usual["closes"])


def _us_breaks(year: int) -> list[Span]:
    """List the usual breaks of the school year that starts in this year."""
    usual = shared_parameters("calendar")
    autumn = _first(WEDNESDAY, year, usual["thanksgiving_break"])
    winter_first, winter_last = usual["winter_break"]
    spring = _first(MONDAY, year + 1, usual["spring_break"])
    return [
        (autumn, autumn + dt.timedelta(FRIDAY - WEDNESDAY)),
        (dt.date(year, *winter_first), dt.date(year + 1, *winter_last)),
        (spring, spring + dt.timedelta(FRIDAY - MONDAY)),
    ]
