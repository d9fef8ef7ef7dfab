"""Each kind of table declares its roles here, and a table's columns are assigned to them.

A role goes to the column that the user names; else to the one that the publisher's layout names; else to one with a
usual header; else to the one whose header and cells fit it, which is a guess and is said aloud.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from abm._errors import InputError, examples, listed, suggestion
from abm.inputs.tables._cells import is_plainly_text
from abm.inputs.tables._options import DataFile, Unit, one_or_more
from abm.inputs.tables._table import Table, run_together, tidy_name, words_of

TOTAL_ROW = r"(?i)(?:grand )?totals?:?"  # its first cell
_ROWS_SAMPLED = 400
_MOST_COLUMNS_TRIED = 60  # for one clue, as a table may have a column for each of a thousand days
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


@dataclass(frozen=True)
class Role:
    """What one column of a kind of table is for, and how that column is found."""

    name: str
    headers: tuple[str, ...] | None = None  # the usual ones, tidied, the best first. By default, the role's name
    clues: tuple[str, ...] = ()  # patterns for the words of any other header, the surest first
    never: str = ""  # a pattern for words that rule a guess out
    holds: Callable[[Table, str], bool] | None = None  # whether a column's cells could be of this role
    unless: tuple[str, ...] = ()  # it is not guessed if any of these roles has a column
    replaces: tuple[str, ...] = ()  # roles that get no column of their own accord once the user names this one
    adds_up: str = ""  # if it can be the sum of several columns, a pattern for the headers of such parts

    @property
    def usual_headers(self) -> tuple[str, ...]:
        """The headers that need no guess."""
        return (self.name,) if self.headers is None else self.headers


@dataclass(frozen=True)
class Layout:
    """A publisher's way of laying a table out: the headers that give it away, and the options that read it."""

    publisher: str = ""
    signatures: tuple[tuple[str, ...], ...] = ()  # sets of headers, of which any will do
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each role's header, in any of its editions
    options: Mapping[str, Any] = field(default_factory=dict)
    is_complete: bool = False  # whether it leaves no role to be guessed

    def recognises(self, table: Table) -> bool:
        """Say whether the table is in this layout."""
        return any(table.has_headers(*headers) for headers in self.signatures)

    def option(self, file: DataFile, name: str) -> Any:
        """Return the user's value of an option, or else the layout's."""
        given = getattr(file, name)
        return self.options.get(name) if given is None else given

    def column_headed(self, table: Table, header: str, option: str) -> str:
        """Return the column that the user means by this header."""
        return table.headed(header, option)


@dataclass(frozen=True)
class Kind:
    """A kind of table: the roles of its columns, the units of its values, and the layouts in which it is published."""

    name: str
    roles: tuple[Role, ...]
    units: tuple[Unit, ...] = ("count",)
    value_role: str = ""  # the one that the option `column` names
    layouts: tuple[Layout, ...] = ()
    more_roles: str = ""  # a pattern for the names of any others, such as bands of age
    more_headers: Collection[str] = ()  # that help to tell the header from a title
    may_have_blocks: bool = False  # of rows, whose label is written on the first alone

    @classmethod
    def of_columns(cls, name: str, *columns: str, **others: Any) -> Self:
        """Declare a kind whose roles are simply its usual headers."""
        return cls(name, tuple(map(Role, dict.fromkeys(columns))), **others)

    def known_headers(self, file: DataFile) -> set[str]:
        """Return the tidy names that a row would have if it were this file's header."""
        given = [header for headers in (file.columns or {}).values() for header in one_or_more(headers)]
        return {
            *(header for role in self.roles for header in role.usual_headers),
            *(header for layout in self.layouts for headers in layout.signatures for header in headers),
            *map(tidy_name, (*given, *(file.where or ()), file.column or "")),
            *self.more_headers,
        } - {""}

    def likeness(self, headers: Collection[str]) -> int:
        """Count the roles that some of these headers name or hint at."""
        names, words = {run_together(tidy_name(header)) for header in headers}, list(map(words_of, headers))
        return sum(
            bool(names.intersection(map(run_together, role.usual_headers)))
            or any(re.search(clue, text) for clue in role.clues if clue for text in words)
            for role in self.roles
        )

    def layout_of(self, table: Table) -> Layout:
        """Return the first layout that recognises the table, or else the plain one."""
        return next((layout for layout in self.layouts if layout.recognises(table)), Layout())

    def assign_roles(self, table: Table) -> Table:
        """Return the table with a column for each role that can be given one."""
        if table.file.unit and table.file.unit not in self.units:
            allowed = listed((f'"{unit}"' for unit in self.units), last=" or ")
            problem = f'a table of {self.name} cannot have unit = "{table.file.unit}".'
            raise InputError(problem, f"Its unit is {allowed}.", about=table.file)
        layout, sample = self.layout_of(table), sample_of(table)
        roles = self._given(table, layout)
        taken = {column for columns in roles.values() for column in columns}
        for role in self.roles:
            if roles.get(role.name):
                roles = dict.fromkeys(role.replaces, ()) | roles
        open_roles = [role for role in self.roles if role.name not in roles]
        for role in open_roles:
            headers = (*layout.columns.get(role.name, ()), *role.usual_headers)
            roles[role.name] = _with_usual_header(sample, role, headers, taken)
        sample = replace(sample, roles=roles)
        for role in () if layout.is_complete else open_roles:
            if not sample.has(role.name) and not sample.find(*role.unless):
                sample = guess_role(sample, role)
        return _without_namesakes(replace(table, roles=sample.roles))

    def _given(self, table: Table, layout: Layout) -> dict[str, tuple[str, ...]]:
        file, declared = table.file, {role.name: role for role in self.roles}
        given = ({self.value_role: file.column} if file.column and self.value_role else {}) | (file.columns or {})
        roles = {}
        for spelling, headers in given.items():
            name = "enrolment" if spelling == "enrollment" else spelling
            if name not in declared and not (self.more_roles and re.fullmatch(self.more_roles, name)):
                problem = f"`columns` names '{name}', which is no role in a table of {self.name}."
                raise InputError(problem, suggestion(name, declared), about=file)
            option = "columns" if spelling in (file.columns or {}) else "column"
            named = [str(header) for header in one_or_more(headers) if header != ""]
            if len(named) > 1 and not (name in declared and declared[name].adds_up):
                raise InputError(f"`columns` gives {name} several headers.", "Give it one.", about=file)
            roles[name] = tuple(layout.column_headed(table, header, option) for header in named)
        return roles


def sample_of(table: Table) -> Table:
    """Return a few hundred rows from all through a table, by which to judge its columns."""
    cells = table.cells.iloc[:: max(1, len(table) // _ROWS_SAMPLED) | 1]
    has_total = len(cells) > 1 and re.fullmatch(TOTAL_ROW, cells.iloc[-1, 0])
    return replace(table, cells=cells.iloc[:-1] if has_total else cells)


def _with_usual_header(sample: Table, role: Role, headers: tuple[str, ...], taken: set[str]) -> tuple[str, ...]:
    """Find the column. Headers such as "MMR" and "% MMR" have one tidy name, and are then left to a guess."""
    by_spelling: dict[str, list[str]] = {}
    for name in sample.labels:
        if name not in taken:
            by_spelling.setdefault(run_together(name.partition("__")[0]), []).append(name)
    for header in headers:
        if found := by_spelling.get(run_together(header)):
            in_doubt = role.clues and len({words_of(sample.labels[name]) for name in found}) > 1
            return () if in_doubt else (header if header in found else found[0],)
    return ()


def guess_role(table: Table, role: Role) -> Table:
    """Give the role to the one unused column that fits its surest clue. Several that fit are kept as candidates."""
    sample = sample_of(table)
    words = {name: words_of(table.labels[name]) for name in table.unused()}
    words = {name: text for name, text in words.items() if not (role.never and re.search(role.never, text))}

    def fitting(clue: str) -> list[str]:
        hinted = [name for name, text in words.items() if re.search(clue, text)][:_MOST_COLUMNS_TRIED]
        return [name for name in hinted if role.holds is None or _holds(role, sample, name)]

    for clue in role.clues:
        found = _usual_among(fitting(clue), words)
        if len(found) == 1:
            return table.with_role(role.name, *found, guessed=True)
        if role.adds_up and _are_parts([words[name] for name in found], role.adds_up):
            return table.with_role(role.name, *found, guessed=True)
        if found:
            table.account.candidates[role.name] = found
            table.note(
                f"{examples((repr(table.labels[name]) for name in found), 5)} could each be {role.name}, so none is "
                f'read. Choose one with columns = {{ {role.name} = "..." }}.'
            )
            return table
    if role.holds and role.clues:
        table.account.candidates[role.name] = fitting("")
    return table


def _are_parts(headers: list[str], pattern: str) -> bool:
    """Say whether these headers are all parts of one sum, and so also of one year or grade."""
    numbers = {tuple(re.findall(r"\d+|first|sixth|seventh|eleventh|twelfth", header)) for header in headers}
    return len(numbers) == 1 and all(re.search(pattern, header) for header in headers)


def _holds(role: Role, sample: Table, column: str) -> bool:
    assert role.holds is not None
    try:
        return role.holds(replace(sample, roles={}), column)
    except InputError:  # its cells are not of this type at all
        return False


def newest_year_in(text: str) -> str:
    """Return the latest year that a header or a sheet's name mentions, or nothing."""
    return max(_YEAR.findall(text), default="")


def is_kindergarten(text: str) -> bool:
    """Say whether a header or a cell is of kindergarten, the grade that every state surveys."""
    return bool(re.search(r"(?<!pre )(?:\bkindergart|^kg?$)", words_of(text)))


def _usual_among(columns: list[str], words: Mapping[str, str]) -> list[str]:
    """Of columns that give one thing for several years or grades, keep the newest year's and kindergarten's."""
    years = [newest_year_in(words[name]) for name in columns]
    newest = [name for name, year in zip(columns, years, strict=True) if not all(years) or year == max(years)]
    return [name for name in newest if is_kindergarten(words[name])] or newest


def _without_namesakes(table: Table) -> Table:
    """Rename any column that has the name of a role which it does not play, so that a name means one thing."""
    renamed = {name: f"{name}_" for name in table.labels if table.roles.get(name, (name,))[:1] != (name,)}
    for role, columns in table.account.candidates.items():
        table.account.candidates[role] = [renamed.get(name, name) for name in columns]
    return replace(
        table,
        cells=table.cells.rename(columns=renamed),
        labels={renamed.get(name, name): label for name, label in table.labels.items()},
        roles={role: tuple(renamed.get(name, name) for name in columns) for role, columns in table.roles.items()},
    )


def figures_in(table: Table, column: str) -> np.ndarray:
    """Return the figures that a column has, leaving out its empty and withheld cells."""
    if any(map(is_plainly_text, table.cells[table.require(column)].head(5))):  # which spares most columns the parsing
        return np.zeros(0)
    figures = table.amounts(column, counts=True).lowest
    return figures[~np.isnan(figures)]


def holds_numbers(table: Table, column: str) -> bool:
    """Say whether a column has some numbers, and nothing else."""
    return len(figures_in(table, column)) > 0


def holds_counts(table: Table, column: str) -> bool:
    """Say whether a column has only whole numbers, which are neither percentages nor years."""
    figures = figures_in(table, column)
    are_years = ((figures > 1990) & (figures < 2100)).all() and np.ptp(np.append(figures, 2020)) < 15
    return not (are_years or (figures % 1).any() or table.text(column).str.contains("%").any())


def holds_text(table: Table, column: str) -> bool:
    """Say whether most of a column's filled cells have letters."""
    texts = table.text(column)
    return 2 * texts.str.contains("[A-Za-z]").sum() > (texts != "").sum()
