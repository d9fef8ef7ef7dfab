"""A user's table once read: text cells, the roles of its columns, and an account of what was done to it."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from abm._errors import InputError, examples, listed, suggestion
from abm.inputs._readings import Reading
from abm.inputs.tables._cells import (
    MISSING,
    Amounts,
    CellError,
    date_orders,
    decimal_marks,
    parse_amounts,
    parse_dates,
    parse_numbers,
)
from abm.inputs.tables._options import DataFile, as_toml


def tidy_name(label: object) -> str:
    """Put a header in lower case with underscores, so that "Total Deaths " and "total.deaths" are one name."""
    return re.sub(r"[\W_]+", "_", str(label).casefold().replace("+", " plus")).strip("_")


@functools.lru_cache(maxsize=4096)
def run_together(name: str) -> str:
    """Close the gaps between a tidy name's words, so that "State Policy" is "StatePolicy"."""
    return re.sub(r"(?<=[a-z])_(?=[a-z])", "", name)


def words_of(label: str) -> str:
    """Spell a header out as words in lower case, so that "%UpToDate" is "percent up to date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).replace("%", " percent ").replace("#", " number ")
    return tidy_name(spaced).replace("_", " ")


class _Listener(Protocol):
    def note(self, text: str) -> None: ...

    def record(self, reading: Reading) -> None: ...


@dataclass
class Account:
    """What has been guessed or left out in reading one file. All selections of its rows share one."""

    title: str = ""  # the text above the header, and the sheet's name
    guessed: list[str] = field(default_factory=list)  # roles
    candidates: dict[str, list[str]] = field(default_factory=dict)  # the columns that could play each open role
    dropped: Counter[str] = field(default_factory=Counter)  # rows, by reason
    notes: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)  # that state the other guesses outright
    suggested: dict[str, Any] = field(default_factory=dict)  # options that a note advises


@dataclass(frozen=True)
class Table:
    """Stripped text cells, indexed by their row number in the file.

    A method that takes a `name` takes a role, or else the tidy name of a column.
    """

    file: DataFile
    cells: pd.DataFrame
    labels: dict[str, str]  # each column's header as the file spells it
    usual_decimal: str | None  # what the file's format implies when no cell settles it
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each role's columns, of which most have one
    account: Account = field(default_factory=Account)

    def __len__(self) -> int:
        return len(self.cells)

    def has(self, *names: str) -> bool:
        """Say whether all these columns are present."""
        return all(map(self.find, names))

    def has_headers(self, *names: str) -> bool:
        """Say whether the file itself has all these headers, whatever roles they play."""
        return set(map(run_together, names)) <= {run_together(name.rstrip("_")) for name in self.labels}

    def find(self, *names: str) -> str | None:
        """Return the first of these columns that is present, with its words apart or run together."""
        spellings = {run_together(name): name for name in reversed(self.labels)}
        for name in names:
            if name in self.roles:
                found = next(iter(self.roles[name]), None)
            else:
                found = name if name in self.labels else spellings.get(run_together(name))
            if found:
                return found
        return None

    def require(self, *names: str) -> str:
        """Return the first of these columns that is present, or refuse the table."""
        if found := self.find(*names):
            return found
        role, headers = names[0], f"Its columns are {examples(self.labels.values(), 12)}."
        if role not in self.roles:
            raise InputError(f"no column '{role}'.", f"Add it or rename one. {headers}", about=self.file)
        problem, remedy = f"no column '{role}'.", f'Name it with columns = {{ {role} = "..." }}. {headers}'
        if candidates := self.account.candidates.get(role):
            raise self.file.unsettled(problem, remedy, columns={role: self.labels[candidates[0]]})
        raise InputError(problem, remedy, about=self.file)

    def header(self, name: str) -> str:
        """Return a column's header as the file spells it."""
        return self.labels[self.require(name)]

    def headed(self, header: str, option: str) -> str:
        """Return the column whose header the user gave in this option. An exact match comes before a loose one."""
        for spelling in (str.strip, lambda text: " ".join(text.casefold().split()), words_of, _loosely):
            found = [name for name, label in self.labels.items() if spelling(label) == spelling(header)]
            if found:
                return found[0]
        problem = f"no column '{header}', which `{option}` names."
        raise InputError(problem, suggestion(header, filter(None, self.labels.values())), about=self.file)

    def unused(self) -> list[str]:
        """List the columns that have a header and play no role."""
        used = {column for columns in self.roles.values() for column in columns}
        return [name for name, label in self.labels.items() if label and name not in used]

    def picked_by(self) -> list[str]:
        """List the columns by which `where` keeps rows."""
        return [self.headed(header, "where") for header in self.file.where or ()]

    def with_role(self, role: str, *columns: str, guessed: bool = False) -> Self:
        """Return the table with these columns in this role."""
        if guessed and role not in self.account.guessed:
            self.account.guessed.append(role)
        return replace(self, roles=self.roles | {role: columns})

    def where(self, keep: np.ndarray | pd.Series) -> Self:
        """Return the rows for which `keep` is true."""
        return replace(self, cells=self.cells[np.asarray(keep, dtype=bool)])

    def without(self, unwanted: np.ndarray | pd.Series, reason: str) -> Self:
        """Return the other rows, and count these in the account. The reason reads like "of other places"."""
        unwanted = np.asarray(unwanted, dtype=bool)
        if not unwanted.any():
            return self
        self.account.dropped[reason] += int(unwanted.sum())
        return self.where(~unwanted)

    def text(self, name: str) -> pd.Series:
        """Return a column as text, empty where missing."""
        cells = self.cells[self.require(name)]
        # A lone "N" is a missing number in census tables, but a real value among texts.
        return cells.mask(cells.isin(set(MISSING) - {"N"}), "")

    def codes(self, name: str, width: int = 0) -> pd.Series:
        """Return a column of identifiers, with what spreadsheets do to them undone: 1001.0 becomes 01001."""
        which, distinct = pd.factorize(self.text(name))
        codes = pd.Series(distinct).str.replace(r'^(?:="|\')(.*?)"?$', r"\1", regex=True)
        self.refuse(
            codes.str.fullmatch(r"\d[.,]\d+[eE]\+?\d+").to_numpy(bool)[which],
            name,
            "is a code that a spreadsheet has rounded. Export the column again, as text.",
        )
        grouped = codes.str.fullmatch(r"[1-9]\d{0,2}([,. \xa0]\d{3})+")
        codes = codes.mask(grouped, codes[grouped].str.replace(r"\D", "", regex=True))
        codes = codes.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
        codes = codes.mask(codes.str.isdigit(), codes.str.pad(width, fillchar="0"))
        return codes.take(which).set_axis(self.cells.index)

    def numbers(self, name: str, *, counts: bool = False) -> np.ndarray:
        """Return a column as floats, NaN where missing."""
        with self._naming_the_cell(name):
            return self._parse_numbers(self.cells[self.require(name)], counts)

    def amounts(self, name: str, *, counts: bool = False) -> Amounts:
        """Return a column of figures that may have percent signs, or be bounded or withheld."""
        with self._naming_the_cell(name):
            return parse_amounts(self.cells[self.require(name)], lambda bare: self._parse_numbers(bare, counts))

    def bounded(self, name: str, lowest: float, highest: float) -> np.ndarray:
        """Return a column of numbers that must all be present and in range."""
        numbers = self.numbers(name)
        within = (numbers >= lowest) & (numbers <= highest)
        self.refuse(~within, name, f"is not a number from {lowest:g} to {highest:g}. Correct it.")
        return numbers

    def counts(self, name: str) -> np.ndarray:
        """Return a column of people or households, all present and none negative."""
        numbers = self.numbers(name, counts=True)
        self.refuse(~(numbers >= 0), name, "is not a count of 0 or more. Correct it, or remove the row.")
        return numbers

    def dates(self, name: str) -> pd.Series:
        """Return a column as timestamps, NaT where missing."""
        with self._naming_the_cell(name):
            return parse_dates(
                self.cells[self.require(name)], self.file.date_order, lambda: date_orders(self._first_cells())
            )

    def flags(self, name: str) -> np.ndarray:
        """Return a column of true and false; missing is false."""
        words = self.codes(name).str.lower()
        true = words.isin(["true", "t", "yes", "y", "1"])
        self.refuse(~true & ~words.isin(["false", "f", "no", "n", "0", ""]), name, "should be true or false.")
        return true.to_numpy(dtype=bool)

    def refuse(self, wrong: np.ndarray | pd.Series, name: str, problem: str, **suggested: Any) -> None:
        """Raise an error that points at the first cell of the column for which `wrong` is true."""
        cells = self.cells[self.require(name)][np.asarray(wrong, dtype=bool)]
        if len(cells):
            raise self._error(cells.index[0], name, f"'{cells.iloc[0]:.60}' {problem}", suggested)

    def note(self, text: str, **options: Any) -> None:
        """Keep a note for the user, with any options that would state its guess outright."""
        self.account.notes.append(text)
        self.account.options.update(options)

    def record(self, store: _Listener, reading: Reading) -> None:
        """Tell the user of this reading, with the table's roles, its guesses and the rows that were left out."""
        headers = {role: [self.labels[name] for name in names] for role, names in self.roles.items() if names}
        guesses = {role: headers[role] for role in self.account.guessed if role in headers}
        options, notes = dict(self.account.options), list(self.account.notes)
        if guesses:
            options["columns"] = options.get("columns", {}) | {
                role: found[0] if len(found) == 1 else found for role, found in guesses.items()
            }
            taken = listed(f"'{' + '.join(found)}' as {role}" for role, found in guesses.items())
            notes.insert(
                0,
                f"it is a guess to read {taken}. To settle or change it, set columns = {as_toml(options['columns'])}.",
            )
        columns = {role: " + ".join(found) for role, found in headers.items()}
        reading = replace(reading, dropped=dict(self.account.dropped), suggested=dict(self.account.suggested))
        store.record(replace(reading, columns=columns, guessed=tuple(guesses), options=options))
        for note in notes:
            store.note(f"{self.file.path.name}: {note}")

    def _error(self, row: int, name: str, problem: str, suggested: dict[str, Any]) -> InputError:
        cell = f"{self.file}, row {row}, column '{self.header(name)}'"
        problem, _, remedy = problem.rpartition(". ") if ". " in problem else (problem.removesuffix("."), "", "")
        if suggested:
            return self.file.unsettled(f"{problem}.", remedy, about=cell, **suggested)
        return InputError(f"{problem}.", remedy, about=cell)

    def _parse_numbers(self, cells: pd.Series, counts: bool) -> np.ndarray:
        return parse_numbers(
            cells,
            self.file.decimal,
            counts=counts,
            usual=self.usual_decimal,
            elsewhere=lambda: decimal_marks(self._first_cells()),
        )

    def _first_cells(self) -> pd.Series:
        return pd.Series(self.cells.head(200).to_numpy().ravel(), dtype="string[pyarrow]")

    @contextmanager
    def _naming_the_cell(self, name: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            cells = self.cells[self.require(name)]
            is_it = cells == error.text
            is_it = is_it if is_it.any() else cells.str.contains(error.text, regex=False)  # it had a sign or a bound
            raise self._error(cells.index[is_it.to_numpy(bool).argmax()], name, str(error), error.suggested) from None


def _loosely(header: str) -> str:
    return run_together(tidy_name(header))


def unique_names(labels: Iterable[str]) -> dict[str, str]:
    """Map tidy names to headers. A repeated or empty header gets a suffix, so the first keeps the name."""
    names: dict[str, str] = {}
    for position, label in enumerate(labels):
        name = tidy_name(label)
        names[name if name and name not in names else f"{name}__{position}"] = " ".join(label.split())
    return names
