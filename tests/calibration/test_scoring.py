import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs._regions import find_region
from experiments.validation.backtest import truth
from tests.helpers import refused

TOTALS = pd.Series(10 * np.arange(70), pd.date_range("2020-03-01", periods=70))


def forecast(target, quantiles=(0.025, 0.25, 0.5, 0.75, 0.975), **columns):
    labels = {"forecast_date": "2020-03-30", "location": "10", "target": target, "target_end_date": "2020-04-04"}
    return pd.DataFrame(
        labels | {"type": "quantile", "quantile": quantiles, "value": 100 * np.array(quantiles)} | columns
    )


def test_each_target_is_scored_against_its_own_truth_or_left_out(caplog):
    targets = ("1 wk ahead cum death", "1 wk ahead inc death", "5 day ahead inc death", "5 day ahead inc hosp")
    scores = abm.score(pd.concat(map(forecast, targets)), TOTALS[::-1])
    assert scores.set_index("target")["truth"].to_dict() == dict(zip(targets, (340, 70, 10), strict=False))
    assert "inc hosp" in caplog.text


def test_each_model_has_its_own_row():
    both = [forecast("inc death", model="a"), forecast("inc death", model="b", value=70.0)]
    assert abm.score(pd.concat(both), TOTALS).set_index("model")["absolute_error"].to_dict() == {"a": 20, "b": 0}
    with refused("two values", "model"):
        abm.score(pd.concat(both).drop(columns="model"), TOTALS)


def test_what_cannot_be_scored_is_missing_or_refused():
    scores = abm.score(forecast("inc death", (0.25, 0.5, 0.75, 0.975)), TOTALS).iloc[0]
    assert scores["covered_50"]
    assert scores["covered_95"] is pd.NA
    with refused("point forecasts"):
        abm.score(forecast("inc death", type="point"), TOTALS)
    with refused("cumulative_deaths", "running totals"):
        abm.score(forecast("inc death"), TOTALS % 30)


def test_the_interval_score_of_a_worked_example():
    labels = {"reference_date": "2020-05-04", "location": "10", "target": "cum death", "target_end_date": "2020-05-09"}
    table = pd.DataFrame(
        labels | {"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75], "value": [8, 10, 14]}
    )
    scores = abm.score(table, pd.Series({"2020-05-09": 15})).iloc[0]
    assert scores["wis"] == pytest.approx((5 / 2 + 0.25 * (6 + 4 * 1)) / 1.5)
    assert (scores["absolute_error"], scores["covered_50"]) == (5, False)


@pytest.mark.parametrize("model", ["COVIDhub-ensemble", "NotreDame-FRED"])
def test_the_scorer_reproduces_the_published_scores(surveillance, model):
    forecasts = pd.read_csv(surveillance / f"forecasts/{model}.csv.gz", dtype={"location": str})
    forecasts = forecasts[forecasts["target"].str.contains("cum death")]
    ours = pd.concat(
        abm.score(own, truth(code)).assign(state=find_region(code).name) for code, own in forecasts.groupby("location")
    ).rename(columns={"reference_date": "forecast_date"})
    theirs = pd.read_csv(surveillance / "forecasts/scores.csv").query("model == @model")
    both = theirs.merge(ours, on=["state", "forecast_date", "target_end_date"], suffixes=("_theirs", ""))
    assert len(both) == len(theirs) >= 276
    np.testing.assert_allclose(both[["wis", "absolute_error"]], both[["wis_theirs", "abs_error"]], atol=0.051)
    assert (both["covered_95"] == both["covered95"]).all()
