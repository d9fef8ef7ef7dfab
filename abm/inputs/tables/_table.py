"""A user's table once read: text cells under tidy column names, converted on request."""

import functools
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs.tables._cells import MISSING, CellError, date_orders, decimal_marks, parse_dates, parse_numbers
from abm.inputs.tables._files import DataFile


def tidy_name(label: object) -> str:
    """Lower case with underscores, so that "Total Deaths " and "total.deaths" are one name."""
    return re.sub(r"[\W_]+", "_", str(label).casefold().replace("+", " plus")).strip("_")


@functools.lru_cache(maxsize=4096)
def run_together(name: str) -> str:
    """A tidy name without the gaps between its words, so that "State Policy" is "StatePolicy"."""
    return re.sub(r"(?<=[a-z])_(?=[a-z])", "", name)


@dataclass(frozen=True)
class Table:
    """Stripped text cells, indexed by their row number in the file."""

    file: DataFile
    cells: pd.DataFrame
    labels: dict[str, str]  # each column's header as the file spells it
    usual_decimal: str | None  # what the file's format implies when no cell settles it

    def __len__(self) -> int:
        return len(self.cells)

    def has(self, *names: str) -> bool:
        """Whether all these columns are present."""
        return all(map(self.find, names))

    def find(self, *names: str) -> str | None:
        """The first of these columns that is present, with its words apart or run together."""
        spellings = {run_together(name): name for name in reversed(self.labels)}
        found = (name if name in self.labels else spellings.get(run_together(name)) for name in names)
        return next(filter(None, found), None)

    def require(self, *names: str) -> str:
        """The first of these columns that is present; none is an error."""
        found = self.find(*names)
        if found is None:
            raise InputError(
                f"no column '{names[0]}'.",
                f"Add it or rename one; the columns are {examples(self.labels.values(), 12)}.",
                about=self.file,
            )
        return found

    def where(self, keep: np.ndarray | pd.Series) -> Self:
        """The rows for which `keep` is true."""
        return replace(self, cells=self.cells[np.asarray(keep, dtype=bool)])

    def text(self, name: str) -> pd.Series:
        """A column as text, empty where missing."""
        cells = self.cells[self.require(name)]
        # A lone "N" is a missing number in census tables, but a real value among texts.
        return cells.mask(cells.isin(set(MISSING) - {"N"}), "")

    def codes(self, name: str, width: int = 0) -> pd.Series:
        """A column of identifiers, with what spreadsheets do to them undone: 1001.0 becomes 01001."""
        codes = self.text(name).str.replace(r'^(?:="|\')(.*?)"?$', r"\1", regex=True)
        self.refuse(
            codes.str.fullmatch(r"\d[.,]\d+[eE]\+?\d+"),
            name,
            "is a code that a spreadsheet has rounded. Export the column again, as text.",
        )
        grouped = codes.str.fullmatch(r"[1-9]\d{0,2}([,. \xa0]\d{3})+")
        codes = codes.mask(grouped, codes[grouped].str.replace(r"\D", "", regex=True))
        codes = codes.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
        return codes.mask(codes.str.isdigit(), codes.str.pad(width, fillchar="0"))

    def numbers(self, name: str, *, counts: bool = False) -> np.ndarray:
        """A column as floats, NaN where missing."""
        with self._naming_the_cell(name):
            cells = self.cells[self.require(name)]
            return parse_numbers(
                cells, self.file.decimal, counts=counts, usual=self.usual_decimal, elsewhere=self._decimal_marks
            )

    def bounded(self, name: str, lowest: float, highest: float) -> np.ndarray:
        """A column of numbers that must all be present and in range."""
        numbers = self.numbers(name)
        within = (numbers >= lowest) & (numbers <= highest)
        self.refuse(~within, name, f"is not a number from {lowest:g} to {highest:g}. Correct it.")
        return numbers

    def counts(self, name: str) -> np.ndarray:
        """A column of people or households, all present and none negative."""
        numbers = self.numbers(name, counts=True)
        self.refuse(~(numbers >= 0), name, "is not a count of 0 or more. Correct it, or remove the row.")
        return numbers

    def dates(self, name: str) -> pd.Series:
        """A column as timestamps, NaT where missing."""
        with self._naming_the_cell(name):
            return parse_dates(
                self.cells[self.require(name)], self.file.date_order, lambda: date_orders(self._first_cells())
            )

    def flags(self, name: str) -> np.ndarray:
        """A column of true and false; missing is false."""
        words = self.codes(name).str.lower()
        true = words.isin(["true", "t", "yes", "y", "1"])
        self.refuse(~true & ~words.isin(["false", "f", "no", "n", "0", ""]), name, "should be true or false.")
        return true.to_numpy(dtype=bool)

    def refuse(self, wrong: np.ndarray | pd.Series, name: str, problem: str) -> None:
        """Raise an error that points at the first cell of the column for which `wrong` is true."""
        cells = self.cells[self.require(name)][np.asarray(wrong, dtype=bool)]
        if len(cells):
            raise InputError(f"'{cells.iloc[0]:.60}' {problem}", about=self._place(cells.index[0], name))

    def _place(self, row: int, name: str) -> str:
        return f"{self.file}, row {row}, column '{self.labels[self.require(name)]}'"

    def _decimal_marks(self) -> set[str]:
        return decimal_marks(self._first_cells())

    def _first_cells(self) -> pd.Series:
        return pd.Series(self.cells.head(200).to_numpy().ravel(), dtype="string[pyarrow]")

    @contextmanager
    def _naming_the_cell(self, name: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            row = self.cells.index[(self.cells[self.require(name)] == error.text).to_numpy(dtype=bool)][0]
            raise InputError(str(error), about=self._place(row, name)) from None


def unique_names(labels: Iterable[str]) -> dict[str, str]:
    """Map tidy names to headers. A repeated or empty header gets a suffix, so the first keeps the name."""
    names: dict[str, str] = {}
    for position, label in enumerate(labels):
        name = tidy_name(label)
        names[name if name and name not in names else f"{name}__{position}"] = label.strip()
    return names
