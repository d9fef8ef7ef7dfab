"""Find a table's header among the first rows of its file: below any titles, and perhaps several rows deep."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from abm.inputs.tables._table import run_together, tidy_name, unique_names

Rows = Sequence[Sequence[str]]

_MOST_HEADER_ROWS = 3
_FIGURE = re.compile(r"[<>]?[+-]?[\d.,]*\d ?%?")
_YEAR = re.compile(r"(?:19|20)\d\d")


class Header(NamedTuple):
    """The header of a table, among the first rows of its file."""

    score: tuple[int, int]  # the known names in it, and its width
    labels: dict[str, str]
    end: int  # the number of rows down to its last
    title: str
    has_neighbour: bool = False  # whether another table stands to its right, whose columns get no labels


def find_header(rows: Rows, known: set[str]) -> Header:
    """Find the row that names most of the known columns. Titles are narrower than the table below them."""
    known, edge = set(map(run_together, known)), _edge_of_first_table(rows)
    full_width = max(map(len, rows)) if edge else 0
    rows = [row[:edge] for row in rows]
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual_width = Counter(filter(None, widths)).most_common(1)[0][0] if any(widths) else 0
    if usual_width == 1:  # a short table may have more lines of notes than rows
        usual_width = next((width for width, count in Counter(widths).most_common() if width > 1 and count > 1), 1)
    scores, below_a_header = [], False
    for row, width in zip(rows, widths, strict=True):
        has_figures = any(_FIGURE.fullmatch(cell.strip()) for cell in row)
        matches = len({run_together(tidy_name(cell)) for cell in row} & known)
        is_title = (width == 1 < usual_width) or (matches == 1 and 2 * width < usual_width)
        is_data = has_figures and below_a_header and matches < 2
        scores.append((0 if is_title or is_data else matches, min(width, usual_width)))
        below_a_header |= width >= usual_width and not has_figures
    best = max(scores, default=(0, 0))
    if not rows:
        return Header(best, {}, 0, "")
    top = end = scores.index(best)
    if top and _is_two_rows(rows[top - 1 :], found_below=True):
        top -= 1
    while end - top < _MOST_HEADER_ROWS - 1 and _is_two_rows(rows[end:], found_below=False):
        end += 1
    labels = unique_names(rows[top]) if top == end else _joined(rows[top : end + 1])
    return Header(
        best,
        labels | {f"__{column}": "" for column in range(len(labels), full_width)},
        end + 1,
        _title(rows[:top]),
        full_width > 0,
    )


def _edge_of_first_table(rows: Rows) -> int | None:
    """Return the empty column that parts two tables, which shows them to be two by starting with one header."""
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    for edge in range(2, len(columns) - 1):
        if not any(columns[edge]) and any(
            re.search("[A-Za-z]", cell) and cell == first
            for cell, first in zip(columns[edge + 1], columns[0], strict=True)
        ):
            return edge
    return None


def _title(rows: Rows) -> str:
    return " ".join(cell.strip() for row in rows for cell in row if cell.strip())


def _is_two_rows(rows: Rows, *, found_below: bool) -> bool:
    """Say whether the first two rows are one header, in which the upper names groups of the lower's columns."""
    if len(rows) < 3:
        return False
    pairs = [(above.strip(), below.strip()) for above, below in itertools.zip_longest(*rows[:2], fillvalue="")]
    upper, lower = zip(*pairs, strict=True) if pairs else ((), ())
    if not any(upper[1:]) or any(_FIGURE.fullmatch(cell) and not _YEAR.fullmatch(cell) for cell in (*upper, *lower)):
        return False
    spans = any(not above and below for above, below in pairs[1:])
    named = [cell for cell in lower if cell]
    if found_below:  # which stands alone unless it has gaps or repeats
        return (spans or not all(lower)) and (len(set(named)) < len(named) or _fills_gaps(pairs, rows[2:]))
    heads_figures = any(
        re.search(r"[\w%#]", cell) and _FIGURE.fullmatch(row[column].strip())
        for column, cell in enumerate(lower)
        for row in rows[2:7]
        if column < len(row)
    )
    return spans and heads_figures


def _fills_gaps(pairs: Sequence[tuple[str, str]], data: Rows) -> bool:
    """Say whether the upper row names a column of data that the lower leaves without a name."""
    return any(
        above and not below and any(column < len(row) and row[column].strip() for row in data)
        for column, (above, below) in enumerate(pairs)
    )


def _joined(rows: Rows) -> dict[str, str]:
    """Join a header's rows. A column keeps its lowest cell as its name, and its label gains the groups above it."""
    names, labels, groups = [], [], [""] * len(rows)
    for cells in itertools.zip_longest(*rows, fillvalue=""):
        filled = [depth for depth, cell in enumerate(cells) if cell.strip()]
        if filled:  # a cell begins a group, which runs to the right until another at its depth or above
            groups = [*groups[: filled[0]], *cells[filled[0] :]]
        words = dict.fromkeys(" ".join(group.split()) for group in groups if filled and group.strip())
        names.append(cells[filled[-1]] if filled else "")
        labels.append(" ".join(words))
    return dict(zip(unique_names(names), labels, strict=True))
