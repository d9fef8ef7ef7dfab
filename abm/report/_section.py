"""The unit of which a page is made, and how its tables are laid out and tied to the run's notes by letters."""

import math
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.report._specs import Spec
from abm.results import RunTables

_MOST_AS_COLUMNS = 4


@dataclass(frozen=True)
class Section:
    """A heading, a line on how to read it, and any of a list, a table and a chart. All text is escaped."""

    title: str
    guide: str = ""
    table: pd.DataFrame | None = None  # of text; in "12 (9 to 15)", the range is set beneath the figure
    chart: Spec | None = None  # the page gives it the house style, and fits it to the screen or the paper
    folded: bool = False
    footnotes: Sequence[str] = ()
    points: Sequence[str] = ()  # sentences, shown as a list


def upright(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a table to have a column for each scenario, if there are few, which reads better than a few long rows."""
    is_few = 0 < len(table) <= _MOST_AS_COLUMNS < len(table.columns)
    if not (is_few and table.columns[0] == "Scenario" and table["Scenario"].is_unique):
        return table
    return table.set_index("Scenario").T.rename_axis("").reset_index()


def in_pieces(table: pd.DataFrame, most_columns: int) -> list[pd.DataFrame]:
    """Split a table into narrower ones, each of which repeats the columns that tell the rows apart.

    `most_columns` is at least three.
    """
    count = len(table.columns)
    if count <= most_columns:
        return [table]
    keys = 2 if table.iloc[:, 0].duplicated().any() else 1
    groups = np.array_split(np.arange(keys, count), math.ceil((count - keys) / (most_columns - keys)))
    return [table.iloc[:, [*range(keys), *group]] for group in groups]


def _letter(index: int) -> str:
    """Give a note's letter: a to z, then aa. A number beside a figure could be read as part of it."""
    rest, last = divmod(index, len(string.ascii_lowercase))
    return (_letter(rest - 1) if rest else "") + string.ascii_lowercase[last]


def marked(text: str, run: RunTables, row: Mapping[str, Any], figure: str | None = None) -> str:
    """Follow a cell's text with the letters of its notes. The row is one of the summary or of the effects."""
    letters = [_letter(index) for index, note in enumerate(run.notes) if note.qualifies(row, figure)]
    return f"{text} [{','.join(letters)}]" if text and letters else text


def footnotes(run: RunTables, *tables: pd.DataFrame) -> list[str]:
    """List the notes whose letters are in these tables."""
    cells = [cell for table in tables for cell in table.iloc[:, 1:].to_numpy().ravel() if cell.endswith("]")]
    used = {letter for cell in cells for letter in cell[:-1].rpartition(" [")[2].split(",")}
    return [f"[{_letter(index)}] {note.text}" for index, note in enumerate(run.notes) if _letter(index) in used]


def other_notes(run: RunTables, *tables: pd.DataFrame) -> list[str]:
    """List the run's notes on its figures that have no letter in these tables."""
    shown = {line.partition("] ")[2] for line in footnotes(run, *tables)}
    return [note.text for note in run.notes if note.text not in shown]
