"""Small versions of the studies in experiments/validation/measures.py."""

from experiments.validation import measures

COUNTY = "Jefferson County, PA"


def test_isolation_cuts_r_as_frasers_formula_says():
    table = measures.fraser(COUNTY, seeds=400, replicates=60)
    assert table["error"].max() < 0.008  # so that an error of half a day, which is 0.05, would show
    assert ((table["cut"] - table["expected"]).abs() < 4 * table["error"]).all(), table


def test_frequent_quick_insensitive_screening_beats_rare_slow_sensitive_screening():
    cut = measures.larremore(COUNTY, seeds=400, replicates=4)["cut"].to_dict()
    assert cut["insensitive, at once", 3] > cut["sensitive, at once", 7] > cut["sensitive, after 2 days", 7]
    assert cut["insensitive, at once", 7] > 2 * cut["sensitive, after 2 days", 14] > 0


def test_wider_tracing_cuts_r_further_as_kucharski_found():
    table = measures.kucharski("Olmsted County, MN", seeds=200, replicates=4)
    assert table["cut"].iloc[[0, 2, 4, 6]].is_monotonic_increasing, table
