"""Forecasts of many locations, as a user asks for them."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.cli import main
from abm.inputs import find_region, state_table
from tests.forecasting.helpers import WEDNESDAY, notes
from tests.helpers import refused


def test_the_command_writes_the_hubs_file_and_says_where_counts_are_heading(admissions, write, tmp_path, capsys):
    path = write(admissions.to_csv(index=False))
    with pytest.raises(SystemExit) as ending:
        main(
            [
                "forecast",
                "flu-forecast",
                "--as-of",
                WEDNESDAY,
                "--set",
                f"data.admissions={path}",
                "--out",
                f"{tmp_path}/f",
            ]
        )
    assert ending.value.code == 0
    assert "likely to rise in California" in capsys.readouterr().out
    results = abm.Results(tmp_path / "f")
    table = results.table("forecast")
    assert set(table["reference_date"]) == {"2024-12-21"}
    sizes = table.groupby(["target", "output_type"]).size() / 6
    assert sizes.to_dict() == {
        ("peak inc flu hosp", "quantile"): 23,
        ("peak week inc flu hosp", "pmf"): 27,
        ("wk inc flu hosp", "quantile"): 4 * 23,
        ("wk inc flu hosp", "sample"): 4 * 100,
    }
    weeks = table.dropna().drop_duplicates("horizon")
    assert weeks["target_end_date"].tolist() == ["2024-12-21", "2024-12-28", "2025-01-04", "2025-01-11"]
    assert table.query("output_type == 'pmf'").groupby("location")["value"].sum().tolist() == pytest.approx([1] * 6)
    assert abm.score(table, observed=admissions)["covered_95"].mean() > 0.9
    assert len(results.plot("forecast").to_dict()["concat"]) == 6
    assert "Rising or falling" in (tmp_path / "f/report.html").read_text()


def test_a_peak_that_has_passed_is_found(admissions, forecast):
    results = forecast(admissions, "2025-04-02", region="TX", **{"forecast.peak": True})
    table = results.table("forecast")
    chances = table.query("output_type == 'pmf'").set_index("output_type_id")["value"]
    assert chances["2025-01-18":"2025-02-01"].sum() > 0.9
    assert results.table("trends")["chance_of_fall"].item() > 0.7


def test_mistakes_are_named(admissions, forecast):
    for disease in ("flu", "covid"):
        with refused("data.admissions is needed", f"abm download {disease}-admissions"):
            abm.forecast(f"{disease}-forecast", as_of=WEDNESDAY)
        with refused("nothing to simulate", "abm forecast", f"abm download {disease}-admissions"):
            abm.run(f"{disease}-forecast")
    with refused("too few recent counts for Ohio"):
        forecast(admissions, region=["OH", "IN"])
    with refused("forecast.parameters.sprad", "spread"):
        forecast(admissions, **{"forecast.parameters.sprad": 1.0})
    with refused("layout does not go with"):
        forecast(admissions, **{"forecast.layout": "legacy"})
    with refused("dates", "not a range"):
        abm.backtest("flu-forecast", dates="2025-01-08..2024-01-03")
    with refused("needs forecast.method"):
        abm.backtest("demo", dates=WEDNESDAY)


def peak_of(results, location):
    """The 95% interval of the peak's height, and each week's chance."""
    rows = results.table("forecast").query("location == @location")
    heights = rows[rows["target"] == "peak inc flu hosp"]["value"].to_numpy()
    return heights[[1, -2]], rows[rows["output_type"] == "pmf"].set_index("output_type_id")["value"]


@pytest.mark.parametrize("others", ["report", "lack the same weeks", "are absent"])
def test_a_peak_may_lie_in_weeks_that_are_missing(forecast, admissions, others):
    is_ours, in_gap = admissions["location"] == "27", admissions["date"].between("2025-01-04", "2025-02-15")
    dropped = {"report": in_gap & is_ours, "lack the same weeks": in_gap, "are absent": in_gap | ~is_ours}[others]
    results = forecast(admissions[~dropped], "2025-04-09", **{"forecast.peak": True})
    (lower, upper), chances = peak_of(results, "27")
    assert lower < admissions["value"][is_ours].max() < upper
    assert chances["2025-01-04":"2025-02-15"].sum() > 0.8
    assert "Minnesota" in notes(results)
    assert "some of the season's weeks have no count (2025-01-04" in notes(results)


def test_a_peak_may_lie_before_the_file_starts(forecast, admissions):
    results = forecast(admissions[admissions["date"] >= "2025-02-22"], "2025-04-09", **{"forecast.peak": True})
    assert peak_of(results, "27")[1][:"2025-02-15"].sum() > 0.5


def test_the_nations_missing_weeks_are_the_sum_of_its_states(forecast, admissions):
    rates = admissions.query("location == '27'").set_index("date")["weekly_rate"]
    counts = pd.DataFrame({code: (rates * find_region(code).people / 1e5).round() for code in state_table().index})
    true_peak = counts.sum(axis=1).max()
    counts.loc["2025-01-11":"2025-02-08", "06"] = np.nan  # so the nation, their sum, lacks these weeks too
    table = counts.rename_axis(columns="location").unstack().dropna().reset_index(name="value")
    settings = {"forecast.peak": True, "forecast.parameters.statistical_weight": 0.0}
    (lower, upper), chances = peak_of(forecast(table, "2025-04-09", **settings), "US")
    assert 0.9 * true_peak < lower < upper < 1.15 * true_peak
    assert chances.idxmax() == "2025-01-25"
