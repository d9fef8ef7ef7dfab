import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from abm.results._tables import means_by


@pytest.mark.parametrize("rows_per_piece", [7, 500])
def test_means_are_those_of_pandas_in_order_of_first_appearance(rows_per_piece):
    random, keys = np.random.default_rng(1), ["area", "day"]
    table = pd.DataFrame(
        {"area": random.choice(list("zbam"), 500), "day": random.integers(-3, 20, 500), "cases": random.random(500)}
    )
    table.loc[::9, "cases"] = np.nan
    pieces = (  # each with a list of labels of its own, as the row groups of a file have
        pa.record_batch(
            {"area": pa.array(list(rows["area"])).dictionary_encode(), "day": rows["day"], "cases": rows["cases"]}
        )
        for _, rows in table.groupby(table.index // rows_per_piece)
    )
    expected = table.fillna(0).groupby(keys, sort=False, as_index=False).mean()
    pd.testing.assert_frame_equal(means_by(pieces, keys, ["cases"]), expected)
