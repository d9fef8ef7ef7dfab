"""Numbers, dates, lists and dotted paths as a reader would say them."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from abm.experiment import split_path
from abm.report.words._labels import noun
from abm.results import Note

FEWER_OR_MORE = ("fewer", "more")
_LEAST = 0.005  # of people or days: less is a solver's rounding


def rounded(value: float, digits: int = 3) -> str:
    """Write a number to so many significant figures, but never to hundredths of a person when there is a whole one."""
    size = abs(value)
    if size < _LEAST:
        return "0"
    decimals = min(digits - 1 - math.floor(math.log10(size)), 0 if size >= 10 else 1 if size >= 1 else 2)
    value = round(value, decimals)
    if abs(value) >= 1e6:  # "5.0589 million" is harder to read than its digits
        return f"{value:,.0f}" if value % 1e4 else f"{value / 1e6:,g} million"
    return f"{value:,g}"


def percent(share: float, digits: int = 2) -> str:
    """Write a share as a percentage. Only all is 100%, and only none is 0%."""
    text = f"{float(f'{100 * share:.{digits}g}'):g}"
    if 0 < share < 1e-4:
        return "under 0.01%"
    return "over 99%" if text == "100" and share < 1 - 1e-9 else f"{text}%"


def difference(value: float, digits: int = 3, ways: tuple[str, str] = FEWER_OR_MORE) -> str:
    """Write a signed difference in words, as in "1,200 fewer"."""
    size = rounded(abs(value), digits)
    way = ways[int(value > 0)]
    return size if size == "0" else f"{size} {way.replace('days', 'day') if size == '1' else way}"


def digits_to_part(lower: float, upper: float, digits: int) -> int:
    """Choose the digits for a range and its mean: `digits`, or up to two more if its ends would read alike."""
    parting = (more for more in range(digits, digits + 3) if rounded(lower, more) != rounded(upper, more))
    return next(parting, digits) if upper > lower else digits


def span(lower: float, upper: float, digits: int = 3, ways: tuple[str, str] = FEWER_OR_MORE) -> str:
    """Write a range of differences, as in "900 to 1,500 fewer", or "30 fewer to 20 more"."""
    if lower < -_LEAST and upper > _LEAST:
        return f"{difference(lower, digits, ways)} to {difference(upper, digits, ways)}"
    near, far = sorted((lower, upper), key=abs)
    return f"{rounded(abs(near), digits)} to {difference(far, digits, ways)}"


def difference_and_span(mean: float, lower: float, upper: float, ways: tuple[str, str] = FEWER_OR_MORE) -> str:
    """Write a difference with its range, as in "1,200 fewer (900 to 1,500 fewer)"."""
    digits = digits_to_part(lower, upper, 3)
    size, interval = difference(mean, digits, ways), f" ({span(lower, upper, digits, ways)})" if upper > lower else ""
    return ("no change" if size == "0" else size) + interval


def with_range(middle: str, lower: str, upper: str) -> str:
    """Follow a value with its range, as in "12 (9 to 15)", unless the ends read alike."""
    return f"{middle} ({lower} to {upper})" if lower != upper else middle


def short_date(date: dt.date) -> str:
    """Write a date for a table, as in "17 Nov 2020"."""
    return f"{date.day} {date:%b %Y}"


def long_date(date: dt.date, known_year: int | None = None) -> str:
    """Write a date for a sentence, as in "17 May 2020", without the year if the reader has it in mind."""
    return f"{date.day} {date:%B}" + ("" if date.year == known_year else f" {date.year}")


def sentence(text: str) -> str:
    """Give some text a capital and a full stop."""
    cut = 2 if text.startswith("“") else 1
    return f"{text[:cut].upper()}{text[cut:]}."


def plain_path(path: str) -> str:
    """Put a dotted path in words, as in "level of shelter", or "fatality multiplier (value 2 of its curve)"."""
    keys = list(split_path(path))
    owner = f" in {keys[1]}" if keys[0] == "scenarios" and len(keys) > 2 else ""
    keys = keys[2:] if owner else keys
    if keys[0] == "interventions" and len(keys) > 2:
        keys, owner = keys[2:], f" of {keys[1]}{owner}"
    elif keys[0] in ("model", "seeding", "population") and len(keys) > 1:
        keys = keys[1:]
    elif keys[:2] == ["fit", "targets"] and len(keys) > 3 and keys[2].isdecimal():
        keys, owner = keys[3:], f" of target {int(keys[2]) + 1}"
    if keys == ["level", "peak"]:
        keys = ["peak", "level"]
    elif keys[0] == "reacts_to" and len(keys) > 1:  # its own keys say enough
        keys = keys[1:]
    item = ""
    if len(keys) > 3 and keys[-3] in ("steps", "ramp") and keys[-2].isdecimal():
        keys, item = keys[:-3], f" ({'date' if keys[-1] == '0' else 'value'} {int(keys[-2]) + 1} of its curve)"
    return " ".join(str(int(key) + 1) if key.isdecimal() else noun(key) for key in keys) + owner + item


def plain_note(note: Note) -> str:
    """Word a note for someone who will not run the experiment, and so has no use for its remedy."""
    return with_plain_paths(note.statement, note.paths)


def with_plain_paths(text: str, paths: Iterable[str]) -> str:
    """Put these dotted paths into words, wherever the text has them whole."""

    def words(found: re.Match[str]) -> str:
        keys = found[0].split(".")
        name = f"intervention {keys[1]}" if keys[:-1] == ["interventions"] else plain_path(found[0])
        return f"{'the' if found.start() else 'The'} {name}"

    dotted = "|".join(re.escape(path) for path in paths if re.fullmatch(r"\w+(\.\w+)+", path))
    return re.sub(rf"(?<![\w./])(?:{dotted})(?!\.?\w)", words, text) if dotted else text


def plain_value(value: Any) -> str:
    """Write any value of an experiment file without its brackets and quotation marks."""
    if isinstance(value, dict):
        names = [inner for inner in value.values() if isinstance(inner, str)]
        rest = ", ".join(
            f"{plain_value(inner)} {key}" if key in ("days", "weeks") else f"{noun(key)} {plain_value(inner)}"
            for key, inner in value.items()
            if inner not in names
        )
        return " ".join([*map(plain_value, names), *([f"({rest})"] if rest else [])])
    if isinstance(value, list | tuple):
        return (
            ", ".join(f"({plain_value(item)})" if isinstance(item, list) else plain_value(item) for item in value)
            or "none"
        )
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value).replace("\\", "/").rpartition("/")[2]  # a file by its name alone


def formatted(value: Any, name: str = "") -> str:
    """Write a cell of the column `name`. A number gets about three significant figures, all that a model can claim."""
    if pd.isna(value):
        return ""
    if name.endswith("date"):
        return short_date(pd.Timestamp(value))
    if name == "attack_rate":
        return f"{value:.1%}"
    if not isinstance(value, int | float | np.number):
        return str(value)
    value = float(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}" if abs(value) >= 1e-3 or name == "" else "0"
