"""The Minnesota model's contact matrix and initial state: derived by default, or read from files."""

import functools

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.compartmental.minnesota._kernels import AGES, STATES
from abm.inputs import Context, DataFile, Table, read_table, shipped, tidy_name
from abm.results import AGE_BAND_STARTS, age_band_labels

_BANDS = [tidy_name(label) for label in age_band_labels(AGE_BAND_STARTS)]
_BALANCING_ROUNDS = 200


@functools.lru_cache(maxsize=64)
def derived_contacts(
    people_by_five_years: tuple[float, ...], people: tuple[float, ...], daily_contacts: tuple[float, ...]
) -> Array:
    """Prem et al.'s US matrix in ten-year bands, reciprocal for this population, with these row sums."""
    prem = pd.read_csv(shipped("populations") / "contacts.csv", index_col=0).to_numpy()
    fine = np.array(people_by_five_years)
    # Prem's last band is 75 and over. Its members share its contacts, and are met in proportion to their number.
    source = np.minimum(np.arange(len(fine)), len(prem) - 1)
    contacts = prem[source][:, source] * (fine / np.bincount(source, fine)[source])
    starts = np.array(AGE_BAND_STARTS) // 5
    summed = np.add.reduceat(np.add.reduceat(fine[:, None] * contacts, starts, axis=0), starts, axis=1)
    pairs = summed / np.add.reduceat(fine, starts)[:, None] * np.array(people)[:, None]
    pairs = (pairs + pairs.T) / 2
    for _ in range(_BALANCING_ROUNDS):  # scaling rows and columns alike keeps it reciprocal
        factor = np.sqrt(np.multiply(people, daily_contacts) / pairs.sum(axis=1))
        pairs *= np.outer(factor, factor)
    return pairs / np.array(people)[:, None]


def read_contacts(file: DataFile, context: Context) -> Array:
    """A row for each age band, and a column for each band that it meets."""
    table = read_table(file, {"age", *_BANDS})
    return np.column_stack([table.bounded(band, 0, 1000) for band in _BANDS])[_row_order(table, 0, AGES)]


def read_initial_state(file: DataFile, context: Context) -> Array:
    """A row for each age band and comorbidity (0 or 1), and a column for each compartment. Returns [state, group]."""
    table = read_table(file, {"age", "comorbidity", *map(tidy_name, STATES)})
    order = _row_order(table, table.flags("comorbidity").astype(int), 2 * AGES)
    state = np.array([table.bounded(tidy_name(name), 0, 1e10)[order] for name in STATES])
    if not state[:-1].reshape(-1, AGES).sum(axis=0).all():
        raise InputError("an age band has nobody alive in it.", "Give each some people.", about=file)
    return state


def _row_order(table: Table, comorbid: Array | int, rows: int) -> Array:
    band = pd.Index(_BANDS).get_indexer(table.text("age").map(tidy_name))
    table.refuse(
        band < 0,
        "age",
        "is not an age band. Use 0-9, 10-19, ..., 80+, and keep spreadsheets from making dates of them.",
    )
    group = band + AGES * comorbid
    if sorted(group) != list(range(rows)):
        raise InputError(
            f"it needs {rows} rows, with each of its groups once.", "Add or remove rows.", about=table.file
        )
    return np.argsort(group)
