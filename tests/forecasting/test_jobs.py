"""Forecasts and backtests of many locations, as a user asks for them."""

import json

import numpy as np
import pandas as pd
import pytest

import abm
from abm.cli import main
from abm.forecasting._hub_tasks import HubTasks
from abm.inputs import find_region, state_table
from tests.helpers import refused

WEDNESDAY = "2024-12-18"
QUICK = {"forecast.peak": False, "forecast.samples": 0}


@pytest.fixture
def forecast(write):
    def run(table, as_of=WEDNESDAY, name="admissions.csv", **values):
        path = write(table.to_csv(index=False), name)
        return abm.forecast("flu-forecast", as_of=as_of, set=QUICK | {"data.admissions": path} | values)

    return run


def notes(results):
    return " ".join(results.provenance["notes"])


def versioned(admissions, dates, column="as_of"):
    """Each version's newest week is a fifth short."""
    versions = []
    for date in pd.to_datetime(dates):
        own = admissions[admissions["date"] < date]
        versions.append(own.assign(value=own["value"].mask(own["date"] == own["date"].max(), own["value"] * 4 // 5)))
        versions[-1][column] = date
    return pd.concat(versions)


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


def test_rows_dated_on_or_after_the_as_of_date_change_nothing(admissions, forecast):
    saturday, everything = "2025-01-04", {"forecast.peak": True, "forecast.samples": 5}
    everything["forecast.parameters.statistical.fewest_rows"] = 50
    past = admissions["date"] < saturday
    absurd = admissions.assign(value=admissions["value"].where(past, 10**6))
    first, second = (forecast(table, saturday, **everything) for table in (admissions[past], absurd))
    assert "statistical" in set(first.table("forecast_parts")["model"])
    pd.testing.assert_frame_equal(first.table("forecast"), second.table("forecast"), check_exact=True)


@pytest.mark.parametrize(
    ("column", "dates"),
    [
        ("as_of", ["2024-12-11", WEDNESDAY, "2024-12-19"]),
        ("reference_date", ["2024-12-14", "2024-12-21", "2024-12-28"]),
    ],
)
def test_a_versioned_file_gives_the_version_of_the_as_of_date(admissions, forecast, column, dates):
    stacked = versioned(admissions, dates, column)
    stacked.loc[stacked[column] == dates[-1], "value"] += 500
    alone = stacked[stacked[column] == dates[1]].drop(columns=column)
    pd.testing.assert_frame_equal(forecast(stacked).table("forecast"), forecast(alone).table("forecast"))


def test_bad_locations_get_notes_and_lose_no_others(admissions, forecast):
    table = admissions.set_index(["location", "date"]).astype({"value": float})
    table.loc["17", "value"] = 0
    table.loc[("27", "2024-12-14"), "value"] = 0
    table.loc[("36", slice("2024-11-09", None)), "value"] = np.nan
    results = forecast(table.drop([("48", pd.Timestamp(day)) for day in ("2024-11-30", "2024-12-07")]).reset_index())
    for words in ("Illinois, every recent count is zero", "not reported, in Minnesota", "counts for New York", "Texas"):
        assert words in notes(results)
    medians = results.table("forecast").query("horizon == 0 and output_type_id == 0.5").set_index("location")["value"]
    assert list(medians.index) == ["06", "17", "27", "48", "55"]
    assert medians["17"] <= 2
    assert medians["27"] == pytest.approx(medians["55"], rel=0.4)


def test_a_file_that_ends_early_widens_the_forecast_and_then_stops_it(admissions, forecast):
    whole, early = forecast(admissions), forecast(admissions[admissions["date"] < "2024-12-01"])
    assert "bridges the gap" in notes(early)
    widths = [own.table("forecast_curves").eval("upper / lower").mean() for own in (whole, early)]
    assert widths[1] > 1.2 * widths[0]
    with refused("last week ends on 2025-04-26", "newer file"):
        forecast(admissions, "2025-07-02")


def test_the_pause_in_reporting_is_left_out(admissions, forecast):
    paused = admissions.assign(date=admissions["date"] - pd.Timedelta(weeks=16))
    spoilt = paused.assign(value=paused["value"].mask(paused["date"] <= "2024-11-02", 1))
    results = forecast(paused)
    assert "2024-05-01 to 2024-10-31 are left out" in notes(results)
    pd.testing.assert_frame_equal(results.table("forecast"), forecast(spoilt).table("forecast"))
    with refused("reporting was incomplete", "forecast.unreliable=[]"):
        forecast(paused, "2024-09-04")


def test_any_daily_count_of_one_county_can_be_forecast(write):
    days = pd.date_range("2020-05-01", "2020-07-31")
    path = write(pd.DataFrame({"date": days, "new_cases": 100}).to_csv(index=False))
    experiment = abm.Experiment(region="27053", data={"cases": path}, forecast={"method": "tracking", "data": "cases"})
    table = abm.forecast(experiment, as_of="2020-07-15").table("forecast")
    assert (set(table["target"]), set(table["location"])) == ({"wk inc cases"}, {"27053"})
    assert table.query("output_type_id == 0.5")["value"].tolist() == pytest.approx([700] * 4, rel=0.1)


def test_mistakes_are_named(admissions, forecast):
    for disease in ("flu", "covid"):
        with refused("data.admissions is needed", f"abm download {disease}-admissions"):
            abm.forecast(f"{disease}-forecast", as_of=WEDNESDAY)
        with refused("nothing to simulate", "abm forecast", f"abm download {disease}-admissions"):
            abm.run(f"{disease}-forecast")
    with refused("seems to hold covid"):
        forecast(admissions, name="covid-hospital-admissions.csv")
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


def test_a_file_that_the_hub_would_refuse_is_an_error(admissions, forecast, write):
    task = {"task_ids": {"target": {"optional": ["wk inc rsv hosp"]}}, "output_type": {}}
    with refused("would refuse", "no target 'wk inc flu hosp'"):
        forecast(admissions, **{"data.tasks": write(json.dumps({"rounds": [{"model_tasks": [task]}]}), "tasks.json")})
    with refused("not a hub's list of tasks"):
        forecast(admissions, **{"data.tasks": write("[]", "tasks.json")})


def test_flusight_would_accept_a_forecast_from_its_own_file_but_not_a_spoilt_one(shared):
    folder = shared / "data/influenza/flusight"
    files = {"data.admissions": folder / "samples/target-hospital-admissions_2025-01-11.csv.gz"}
    results = abm.forecast("flu-forecast", as_of="2025-01-15", set=files | {"data.tasks": folder / "tasks.json"})
    table = results.table("forecast").astype({"horizon": "Int64"})
    assert table["location"].nunique() == 52
    table, hub = table[table["location"] == "US"], HubTasks(folder / "tasks.json")
    assert hub.problems(table) == []
    spoilt = {
        "reference_date 2025-01-15": table.assign(reference_date="2025-01-15"),
        "required quantile": table[table["output_type_id"] != "0.5"],
        "values that fall": table.assign(value=10**6 - table["value"]),
        "99 samples": table[table["output_type_id"] != "US-0001"],
        "not whole numbers": table.assign(value=table["value"] + 0.5),
        "columns model": table.assign(model="ours"),
        "repeated rows": pd.concat([table, table.head(1)]),
    }
    for words, wrong in spoilt.items():
        assert words in " ".join(hub.problems(wrong))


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
