"""A pin is a small summary of a run: a few totals to read, and a digest of each column of each table.

Whole numbers and text are hashed, so they must match exactly. Fractions may differ in their last digits on another
processor, and any rounding has edges, so their digest is a few sums that are compared within a tolerance.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).with_name("summaries")
TOTALS = ("new_infections", "new_admissions", "new_deaths", "new_doses", "new_tests")
PROSE = ("note", "notes")  # may be reworded without changing a result


def pin_of(results):
    """The pin of a finished run, as digests by table and column."""
    daily = results.daily
    pin = {"totals": {name: float(f"{daily[name].sum():.10g}") for name in TOTALS if name in daily}}
    for name, table in tables_of(results):
        pin[name] = {column: digest(table[column]) for column in table if column not in PROSE}
    return pin


def tables_of(results):
    """Each table with its name. Each effect counts as a table, as a new one adds rows rather than a column."""
    for name in sorted({"summary", *results.provenance["tables"]}):
        table = results.table(name)
        if name == "effects":
            yield from ((f"effects[{effect}]", rows) for effect, rows in table.groupby("effect", observed=True))
        else:
            yield name, table


def digest(column):
    """A hash of a column, or for fractions the sum of their sizes, two weighted sums and the number missing.

    It depends on the values and their order, but not on the type that stores them.
    """
    if not pd.api.types.is_numeric_dtype(column):
        if pd.api.types.is_datetime64_any_dtype(column):
            column = column.dt.date
        return short_hash("\n".join("" if pd.isna(value) else str(value) for value in column.tolist()).encode())
    values = column.to_numpy(float, na_value=np.nan)
    finite = np.isfinite(values)
    known = np.where(finite, values, 0.0)
    if np.array_equal(known, known.round()):
        return short_hash(known.astype("<i8").tobytes() + finite.tobytes())
    # The weights differ from row to row, so a value that moves to another row changes the sums.
    rows = np.arange(1, len(values) + 1)
    sums = [np.abs(known).sum(), known @ np.sin(rows), known @ (rows / len(rows))]
    return [*(float(f"{total:.9g}") for total in sums), int((~finite).sum())]


def short_hash(contents):
    return hashlib.sha256(contents).hexdigest()[:8]


def agrees(pinned, found, tolerance):
    """Whether two digests, or two totals, are those of the same numbers."""
    if isinstance(pinned, str) or type(pinned) is not type(found):
        return pinned == found
    if isinstance(pinned, float):
        return abs(pinned - found) <= tolerance * abs(pinned)
    # The constant allows for a column that is zero but for rounding.
    return pinned[-1] == found[-1] and np.allclose(pinned[:-1], found[:-1], rtol=0, atol=tolerance * pinned[0] + 1e-9)


def changes(pinned, found, tolerance):
    """A line for each table whose pinned columns moved or are gone. A new column or table is no change."""
    lines = []
    for table, columns in pinned.items():
        now = found.get(table, {})
        moved = [name for name in columns if name in now and not agrees(columns[name], now[name], tolerance)]
        if table == "totals":
            moved = [f"{name} from {columns[name]:,.8g} to {now[name]:,.8g}" for name in moved]
        moved += [f"{name} (gone)" for name in columns if name not in now]
        if moved:
            lines.append(f"{table}: {', '.join(moved)}")
    return lines


def refreshed(pinned, found, tolerance):
    """The new pin, with the old digests where they still hold, so that another processor's last digits make no diff."""
    pin = {table: dict(columns) for table, columns in found.items()}
    for table, columns in pin.items():
        for name, old in pinned.get(table, {}).items():
            if name in columns and agrees(old, columns[name], tolerance):
                columns[name] = old
    return pin


def read_pins():
    """Every stored pin, by the name of its run, which is "model/group"."""
    return {
        f"{path.stem}/{group}": pin
        for path in sorted(FOLDER.glob("*.json"))
        for group, pin in json.loads(path.read_text("utf-8")).items()
    }


def write_pins(pins):
    """Store these pins and no others: a file for each model, and in it a line for each table."""
    entries = {}
    for name, pin in pins.items():
        model, group = name.split("/")
        lines = [f'  "{table}": {json.dumps(columns, separators=(",", ":"))}' for table, columns in pin.items()]
        entries.setdefault(model, []).append(f'"{group}": {{\n' + ",\n".join(lines) + "\n}")
    FOLDER.mkdir(exist_ok=True)
    for path in FOLDER.glob("*.json"):
        if path.stem not in entries:
            path.unlink()
    for model, groups in entries.items():
        (FOLDER / f"{model}.json").write_text("{\n" + ",\n".join(groups) + "\n}\n", "utf-8")
