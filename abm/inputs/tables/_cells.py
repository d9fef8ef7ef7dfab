"""Read numbers and dates as people spell them. Each function takes a whole column, so that one telling cell
settles the spelling of the rest."""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", ".", "-", "(X)", "N", "*****")

_SPACED_THOUSANDS = "(\\d)[ '\u00a0\u202f\u2019](\\d{3})"
_NUMBER = {
    ".": r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?",
    ",": r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][+-]?\d+)?",
}
_TIME_OF_DAY = re.compile(r"[T ]\s*\d{1,2}:\d{2}.*$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d{2})(\d{2})(?:\.0)?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d{2})")
_SPREADSHEET_SERIAL = re.compile(r"([2-7]\d{4})(?:\.\d+)?")
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)

# What publishers write in place of a figure that they hold back, or never had.
_WITHHELD = (
    "(?i)(?:[*†‡§¶#^\u2013\u2014-]+|<null>|#(?:div/0|value|num|ref)!"
    r"|-9{3,}(?:\.0*)?|-(?:6{6,}|8{6,})|n/?[rd]|n\.a\.|ds|s|x+"
    r"|(?:data )?(?:suppressed|redacted|masked|withheld|unavailable|missing|unknown)\**|insufficient.*"
    r"|(?:no|not|did not|non)[ -](?:data|report|avail|applic|submit|respon).*)[*†‡]*"
)
_BELOW, _ABOVE = r"(?i)^(?:[<≤]=?|(?:less|fewer) than|under) ?", r"(?i)^(?:[>≥]=?|(?:more|greater) than|over) ?"
_RANGE = "^([0-9.,]+) ?%? ?(?:-|\u2013|to) ?([0-9.,]+ ?%?)$"
_FOOTNOTE_MARKS = r"[*†‡§¶]+$"


class Amounts(NamedTuple):
    """A column of figures, of which some may be only bounded ("<5", "90-94%") or withheld ("*", -999999)."""

    lowest: np.ndarray  # NaN where there is no figure
    highest: np.ndarray  # likewise; infinite for ">95"
    is_withheld: np.ndarray
    is_percent: np.ndarray  # whether the cell has a percent sign

    @property
    def exact(self) -> np.ndarray:
        """The figures that are given exactly, and NaN for the rest."""
        return np.where(self.lowest == self.highest, self.lowest, np.nan)

    @property
    def is_bounded(self) -> np.ndarray:
        """Whether each cell gives a range in place of a figure."""
        return self.lowest < self.highest


class CellError(ValueError):
    """A cell that cannot be read, or not in one way only."""

    def __init__(self, text: str, problem: str, **suggested: str) -> None:
        super().__init__(f"'{text:.60}' {problem}")
        self.text, self.suggested = text, suggested  # the likeliest option, if one would settle it


def decimal_marks(cells: pd.Series) -> set[str]:
    """Find the decimal marks that some cell can only be read with."""
    marked = cells[cells.str.contains(r"[.,]")]
    point, comma = (marked.str.fullmatch(_NUMBER[mark]) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(
    cells: pd.Series, decimal: str | None, *, counts: bool, usual: str | None, elsewhere: Callable[[], set[str]]
) -> np.ndarray:
    """Read a column as floats, NaN where missing. `counts` says that its values are people or households.

    If the cells leave the decimal mark open, it comes from the marks `elsewhere` in the table, or its format's `usual`.
    """
    present = ~cells.isin(MISSING).to_numpy()
    texts = cells[present]
    if not texts.str.fullmatch(r"[+-]?[0-9]+").all():
        texts = texts.str.replace("\u2212", "-")
        for _ in range(2):  # matches cannot overlap, so every other gap is left for a second pass
            texts = texts.str.replace(_SPACED_THOUSANDS, r"\1\2", regex=True)
        decimal = decimal or _decimal_mark(texts, counts, usual, elsewhere)
        valid = texts.str.fullmatch(_NUMBER[decimal].replace(r"\d", "[0-9]"))  # \d takes any script's digits
        if not valid.all():
            raise CellError(cells[present][~valid].iloc[0], "is not a number. Correct it, or leave it empty.")
        texts = texts.str.replace("," if decimal == "." else ".", "").str.replace(",", ".")
    numbers = np.full(len(cells), np.nan)
    numbers[present] = texts.str.removeprefix("+").astype("float64[pyarrow]").to_numpy(dtype=float)
    if np.isinf(numbers).any():
        raise CellError(cells[np.isinf(numbers)].iloc[0], "is too large. Correct it.")
    return numbers


def is_plainly_text(cell: str) -> bool:
    """Say whether a cell is a word or a name, and so neither a figure nor a mark for a withheld one."""
    return (
        cell[:1].isalpha()
        and cell not in MISSING
        and not any(re.match(form, cell) for form in (f"{_WITHHELD}$", _BELOW, _ABOVE))
    )


def parse_amounts(cells: pd.Series, parse: Callable[[pd.Series], np.ndarray]) -> Amounts:
    """Read a column of figures with their signs and bounds. `parse` reads a column of bare numbers."""
    if not cells.str.contains(r"[^0-9.,]").any():
        numbers, unmarked = parse(cells), np.zeros(len(cells), bool)
        return Amounts(numbers, numbers, unmarked, unmarked)
    is_withheld = (cells.str.fullmatch(_WITHHELD) & ~cells.isin(MISSING)).to_numpy(bool)
    texts = cells.mask(is_withheld, "").str.replace(_FOOTNOTE_MARKS, "", regex=True).str.strip()
    is_below, is_above = (texts.str.contains(side).to_numpy(bool) for side in (_BELOW, _ABOVE))
    is_percent = texts.str.endswith("%").to_numpy(bool)
    texts = texts.str.replace(_BELOW, "", regex=True).str.replace(_ABOVE, "", regex=True)
    has_ranges = texts.str.fullmatch(_RANGE).any()
    ends = (texts.str.replace(_RANGE, end, regex=True).str.rstrip("% \u00a0") for end in (r"\1", r"\2"))
    lowest = parse(next(ends))
    highest = parse(next(ends)) if has_ranges else lowest
    return Amounts(np.where(is_below, 0, lowest), np.where(is_above, np.inf, highest), is_withheld, is_percent)


def _decimal_mark(texts: pd.Series, counts: bool, usual: str | None, elsewhere: Callable[[], set[str]]) -> str:
    certain = decimal_marks(texts)
    if certain:
        return "," if certain == {","} else "."
    doubtful = texts[texts.str.fullmatch(r"[+-]?\d+[.,]\d{3}")]
    if doubtful.empty:
        return "."
    separator = doubtful.iloc[0][-4]
    some_are_whole = texts.str.fullmatch(r"[+-]?[1-9]\d{0,2}").any()
    if counts and some_are_whole:  # 998, 1.002, 1.030: nobody counts people in thousandths
        return "." if separator == "," else ","
    if len(marks := elsewhere()) == 1:
        return marks.pop()
    if usual and (usual == separator or some_are_whole):
        return usual
    if counts and separator == ",":
        return "."
    raise CellError(
        doubtful.iloc[0],
        'could have a decimal mark or a thousands separator. Set decimal = "." or ",".',
        decimal="," if counts else ".",
    )


def parse_dates(cells: pd.Series, date_order: str | None, elsewhere: Callable[[], set[str]] = set) -> pd.Series:
    """Read a column as timestamps, NaT where missing. Dates `elsewhere` in the table may settle their order."""
    texts = {text: _TIME_OF_DAY.sub("", text).strip() for text in cells.unique() if text not in MISSING}
    day_first = (date_order or _date_order(texts, elsewhere)) == "day-first"
    dates = {}
    for text, bare in texts.items():
        try:
            dates[text] = pd.Timestamp(_parse_date(bare, day_first)).as_unit("ns")
        except (ValueError, OverflowError):
            raise CellError(text, "is not a date. Write it as 2020-03-25.") from None
    return pd.to_datetime(cells.map(dates)).astype("datetime64[ns]")


def date_orders(cells: pd.Series) -> set[str]:
    """Find the orders of day and month that some cell can only be read in."""
    dates = [match for text in cells.unique() if (match := _YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", text)))]
    return {
        order for order, day in (("day-first", 1), ("month-first", 2)) if any(int(date[day]) > 12 for date in dates)
    }


def _date_order(texts: dict[str, str], elsewhere: Callable[[], set[str]]) -> str:
    pairs = {text: match for text, bare in texts.items() if (match := _YEAR_LAST.fullmatch(bare))}
    day_first = [text for text, match in pairs.items() if int(match[1]) > 12]
    month_first = [text for text, match in pairs.items() if int(match[2]) > 12]
    if day_first and month_first:
        raise CellError(day_first[0], f"has the day first, but '{month_first[0]}' the month. Use one order.")
    doubtful = [text for text, match in pairs.items() if int(match[1]) != int(match[2])]
    if doubtful and not day_first and not month_first:
        if len(orders := elsewhere()) == 1:
            return orders.pop()
        raise CellError(
            doubtful[0],
            'could have the month or the day first. Set date_order = "month-first" or "day-first".',
            date_order="month-first",
        )
    return "day-first" if day_first else "month-first"


def _parse_date(text: str, day_first: bool) -> dt.date:
    if match := _YEAR_FIRST.fullmatch(text):
        return dt.date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = (int(part) for part in match.groups())
        month, day = (second, first) if day_first else (first, second)
        return dt.date(year + 2000 if year < 100 else year, month, day)
    if match := _SPREADSHEET_SERIAL.fullmatch(text):
        return _SPREADSHEET_EPOCH + dt.timedelta(days=int(match[1]))
    # dateutil fills in whatever is absent from a default, so two defaults expose an incomplete date.
    defaults = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
    readings = {parser.parse(text, default=default).date() for default in defaults}
    if len(readings) > 1 or not re.search("[A-Za-z]{3}", text):
        raise ValueError(text)
    return readings.pop()
