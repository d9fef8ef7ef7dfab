"""Backtests, and the scores of any target."""

import pandas as pd
import pytest

import abm
from tests.forecasting.helpers import QUICK, WEDNESDAY, notes, versioned
from tests.helpers import refused


def test_a_backtest_scores_each_dates_own_forecast_and_resumes(admissions, forecast, write, tmp_path):
    stacked = versioned(admissions, [WEDNESDAY, "2024-12-25", "2025-04-30"])
    options = {"set": QUICK | {"data.admissions": write(stacked.to_csv(index=False))}, "out": tmp_path / "backtest"}
    abm.backtest("flu-forecast", dates=[WEDNESDAY], **options)
    results = abm.backtest("flu-forecast", dates=f"2024-11-06,{WEDNESDAY}..2024-12-25", **options)
    assert results.provenance["tasks"] == {"run": 2, "reused": 1}
    assert "no forecast for 2024-11-06" in notes(results)

    scores = results.table("scores").query("model == 'combined'")
    alone = abm.score(forecast(stacked).table("forecast"), observed=admissions)
    assert scores.loc[scores["reference_date"] == "2024-12-21", "wis"].tolist() == pytest.approx(alone["wis"].tolist())
    summary = results.table("backtest").set_index(["by", "model"])
    overall, flat = (summary.loc[summary.index == ("all", model)].iloc[0] for model in ("combined", "baseline"))
    assert (overall["targets"], overall["wis"]) == (48, pytest.approx(scores["wis"].mean()))
    assert overall["relative_wis"] == pytest.approx(overall["wis"] / flat["wis"])
    assert set(summary.index.unique("by")) == {"all", "season", "horizon", "date", "place"}
    assert len(results.plot("backtest").to_dict()["concat"]) == 4


def test_any_target_is_scored_against_its_observations():
    keys = {"reference_date": "2025-01-04", "target": "wk inc rsv", "target_end_date": "2025-01-04", "location": "01"}
    table = pd.DataFrame(keys | {"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75], "value": [8, 10, 12]})
    observed = pd.DataFrame({"location": [1, 2], "date": "2025-01-04", "value": [14, 0]})
    for given in (observed, pd.Series({"2025-01-04": 14})):
        assert abm.score(table, observed=given)["wis"].item() == pytest.approx(2 * (1.5 + 2 + 1.5) / 3)
    with refused("several targets"):
        abm.score(pd.concat([table, table.assign(target="wk inc flu")]), observed=observed)


def test_scores_from_different_quantiles_come_with_a_warning(caplog):
    keys = {"reference_date": "2025-01-04", "target": "wk inc rsv", "target_end_date": "2025-01-04", "location": "01"}

    def rows(model, *levels):
        quantiles = {"output_type": "quantile", "output_type_id": levels, "value": [20 * level for level in levels]}
        return pd.DataFrame(keys | {"model": model} | quantiles)

    observed = pd.Series({"2025-01-04": 14})
    abm.score(pd.concat([rows("a", 0.25, 0.5, 0.75), rows("b", 0.25, 0.5, 0.75)]), observed=observed)
    assert not caplog.text
    abm.score(pd.concat([rows("a", 0.25, 0.5, 0.75), rows("b", 0.1, 0.5, 0.9)]), observed=observed)
    assert "different quantiles" in caplog.text
