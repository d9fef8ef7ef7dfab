"""One intervention in a clause, from its table in the run's record."""

import datetime as dt
import string
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from abm._errors import listed
from abm.inputs import to_day
from abm.interventions import Intervention, shipped_type
from abm.report.words._labels import noun
from abm.report.words._wording import long_date, percent, plain_value

_SETTINGS_IN_WORDS = {"household": "at home", "community": "in the community", "school": "at school", "work": "at work"}
# Beside one of these the level only scales an amount, so a phrase that takes it for a share of people would mislead.
_AMOUNT_KEYS = {"coverage", "doses_per_day"}
# Those that the clause puts in words of its own. Any other key that is given follows in brackets.
_WORDED_KEYS = {
    *("type", "level", "first_day", "last_day", "policy", "start_when", "stop_when", "reacts_to"),
    *("ages", "who", "places", "counties"),
}


@dataclass(frozen=True)
class WordedIntervention:
    """An entry of a scenario's [interventions], which can say in words what it does."""

    table: Mapping[str, Any]
    start: dt.date
    varied: Mapping[str, str]  # the keys whose written values were not used, and what set them: "fit" or "sweep"

    @property
    def _kind(self) -> type[Intervention] | None:
        """Its class. That is None for a user's own, which a report never loads, and for a type from a later release."""
        return shipped_type(self.table["type"])

    @property
    def name(self) -> str:
        """What to call it in a sentence, as in "the stay-at-home order"."""
        _, is_users, name = self.table["type"].rpartition(":")
        return f"the intervention {name}" if is_users else f"the {(self._kind and self._kind.noun) or noun(name)}"

    def clause(self) -> str:
        """Say what it does, as in "40% of households stay at home from 25 March to 17 May"."""
        level, course = self._level()
        phrase = self._kind.phrase if self._kind and _AMOUNT_KEYS.isdisjoint(self.table) else ""
        keys = {key for _, key, _, _ in string.Formatter().parse(phrase) if key}
        if phrase:
            text = phrase.format(level=level, **{key: self._value(key) for key in keys - {"level"}})
            text = f" {text}".replace(" 100% of ", " all ").replace(" up to all ", " up to 100% of ").lstrip()
        else:
            text = f"{self.name} is in force" + ("" if level == "100%" else f" at a level of {level}")
        others = [f"{noun(key)}: {self._value(key)}" for key in self.table if key not in _WORDED_KEYS | keys]
        if rest := sorted(self.varied.keys() & _WORDED_KEYS - {"level", "first_day", "last_day"}):
            others.append(f"{listed(map(noun, rest))} as set by the {self.varied[rest[0]]}")
        if settings := self.table.get("places"):
            others.insert(0, f"with effect {listed(_SETTINGS_IN_WORDS.get(setting, setting) for setting in settings)}")
        text = " ".join(filter(None, [text, *self._scope(), self._dates(), f"({'; '.join(others)})" * bool(others)]))
        return ", ".join(filter(None, [text, course, *self._reactions()]))

    def change_from(self, other: "WordedIntervention") -> str:
        """Say how it differs from another, as in "ending the stay-at-home order on 17 May"."""
        keys = {key for key in {*self.table, *other.table} if self.table.get(key) != other.table.get(key)}
        level, other_level = self.table.get("level", 1), other.table.get("level", 1)
        if keys == {"last_day"}:
            ends = "last_day" in self.table
            return f"ending {self.name} on {self._day('last_day')}" if ends else f"keeping {self.name} to the end"
        if keys == {"first_day"}:
            return f"starting {self.name} on {self._day('first_day')}"
        if keys == {"level"} and not isinstance(level, dict) and not isinstance(other_level, dict) and not self.varied:
            return f"{'strengthening' if level > other_level else 'easing'} {self.name} to {percent(level)}"
        return f"changing {self.name}"

    def _value(self, key: str) -> str:
        if key in self.varied:
            return f"as set by the {self.varied[key]}"
        field = self._kind.model_fields.get(key) if self._kind else None
        return plain_value(self.table.get(key, field and field.get_default(call_default_factory=True)))

    def _date(self, day: Any) -> dt.date:
        day = to_day(day)
        return self.start + dt.timedelta(day) if isinstance(day, int) else day

    def _words_for(self, day: Any) -> str:
        return long_date(self._date(day), self.start.year)

    def _day(self, key: str) -> str:
        if key in self.varied:
            return f"a date set by the {self.varied[key]}"
        return self._words_for(self.table.get(key, 0))

    def _points(self) -> list[tuple[Any, float]]:
        level = self.table.get("level")
        return level.get("steps") or level.get("ramp") or [] if isinstance(level, dict) else []

    def _level(self) -> tuple[str, str]:
        """Word its level, and how that changes."""
        level, points = self.table.get("level", 1), self._points()
        level = level.get("constant", level) if isinstance(level, dict) else level
        if "level" in self.varied:
            return {"fit": "a fitted share"}.get(self.varied["level"], "a varying share"), ""
        if not isinstance(level, dict):
            return "up to " * ("reacts_to" in self.table) + percent(level), ""
        if not points:
            source = "mobility data" if "mobility" in level else plain_value(level.get("file", "a curve"))
            return "a changing share", f"following {source}"
        shares = [share for _, share in points]
        if len(set(shares[shares[0] == 0 :])) == 1 and "steps" in level:
            return percent(shares[-1]), ""
        top, (last_day, last) = max(shares), points[-1]
        if last == top:
            course = f"reaching that on {self._words_for(points[shares.index(top)][0])}"
        else:
            course = f"{f'easing to {percent(last)}' if last else 'ending'} by {self._words_for(last_day)}"
        return f"up to {percent(top)}", course

    def _dates(self) -> str:
        if "policy" in self.table:
            return f"on the dates of the state's order ({self.table['policy']})"
        first = self._date(self.table.get("first_day", 0))
        if points := self._points():
            index = next((index for index, (_, share) in enumerate(points) if share), 0)
            if "steps" in self.table["level"]:
                first = max(first, self._date(points[index][0]))
            elif index:  # a ramp rises from its last point at 0, and is level before its first
                first = max(first, self._date(points[index - 1][0]))
        since = self._day("first_day") if "first_day" in self.varied else self._words_for(first)
        begins, ends = first > self.start or "first_day" in self.varied, "last_day" in {*self.table, *self.varied}
        if ends:
            return f"from {since} to {self._day('last_day')}" if begins else f"until {self._day('last_day')}"
        return f"from {since}" if begins else "" if "start_when" in self.table else "from the start"

    def _scope(self) -> list[str]:
        table, parts = self.table, []
        if "who" in table or "ages" in table:
            ages = table.get("ages", ())
            aged = f" aged {ages[0]} {f'to {ages[1]}' if len(ages) > 1 else 'and over'}" if ages else ""
            parts.append(f"among {plain_value(table.get('who', 'people')).replace('_', ' ')}{aged}")
        if counties := table.get("counties"):
            parts.append(f"in {_few(counties)}")
        return parts

    def _reactions(self) -> list[str]:
        parts = [
            f"{verb} when {_condition(self.table[key])}"
            for key, verb in (("start_when", "starting"), ("stop_when", "stopping"))
            if key in self.table
        ]
        if len(parts) == 2:
            parts[1] = parts[1].replace(f"{_signal(self.table['start_when'])} is", "it is")
        if "reacts_to" in self.table:
            parts.append(f"rising and falling with {_signal(self.table['reacts_to'])}")
        return [listed(parts)] if parts else []


def _few(counties: Collection[Any]) -> str:
    return listed(map(str, counties)) if len(counties) <= 3 else f"{len(counties)} counties"


def _signal(signal: Mapping[str, Any]) -> str:
    measure = signal["measure"]
    text = f"the {'' if measure == 'rt' or measure.startswith('share') else 'number of '}{noun(measure)}"
    text += " per 100,000" * bool(signal.get("per_100k")) + " in the county" * bool(signal.get("by_county"))
    if signal.get("average_days", 1) > 1:
        text += f" (over {signal['average_days']} days)"
    return text + (f", as known {signal['delay_days']} days late," if signal.get("delay_days") else "")


def _condition(trigger: Mapping[str, Any]) -> str:
    if "days_past_peak" in trigger:
        return f"{_signal(trigger)} is {trigger['days_past_peak']} days past its peak"
    side = "above" if "above" in trigger else "below"
    return f"{_signal(trigger)} is {side} {plain_value(trigger[side])}"
