"""Group the rows of long tables, whose keys are read as codes. pandas would make text of each row's, and hash it."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from abm._compile import Array


def groups_of(table: pa.Table, keys: list[str]) -> tuple[pa.Table, Array]:
    """Each group's keys, in the order in which they first appear, and each row's group."""
    combined = np.zeros(len(table), np.int64)
    for key in keys:
        coded = table[key].combine_chunks().dictionary_encode()
        combined *= len(coded.dictionary)
        combined += coded.indices.to_numpy()
    group, distinct = pd.factorize(combined, size_hint=1)  # by default it makes room for a group in every row
    row_of_group = np.empty(len(distinct), np.int64)
    row_of_group[group] = np.arange(len(group))
    return table.select(keys).take(row_of_group), group


def beside(labels: pa.Table, values: Mapping[str, Array]) -> pd.DataFrame:
    """The groups' keys, as plain columns, and then their values."""
    plain = pa.schema((field.name, getattr(field.type, "value_type", field.type)) for field in labels.schema)
    return labels.cast(plain).to_pandas(date_as_object=False, use_threads=False).assign(**values)


def means_by(pieces: Iterable[pa.RecordBatch], keys: list[str], values: list[str]) -> pd.DataFrame:
    """In each group, with NaN counted as 0. Memory follows the number of groups, and not of rows."""
    held: list[pa.Table] = []
    for piece in pieces:
        held.append(pa.table(piece).append_column("rows", pa.array(np.ones(len(piece)))))
        if sum(map(len, held)) >= 2 * len(held[0]):  # so that many groups are not gone through for every piece
            held = [_summed(pa.concat_tables(held), keys)]
    total = _summed(pa.concat_tables(held), keys)
    return beside(total.select(keys), {name: total[name].to_numpy() / total["rows"].to_numpy() for name in values})


def _summed(table: pa.Table, keys: list[str]) -> pa.Table:
    sums, group = groups_of(table, keys)
    for name in table.drop_columns(keys).column_names:
        values = table[name].to_numpy()
        sums = sums.append_column(name, pa.array(np.bincount(group, np.where(np.isnan(values), 0, values))))
    return sums
