"""Which of a file's weeks and locations are used, and which files are refused."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs import state_table
from tests.forecasting.helpers import WEDNESDAY, notes, versioned
from tests.helpers import refused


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
    widths = [run.table("forecast_curves").eval("upper / lower").mean() for run in (whole, early)]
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


def nhsn(admissions, **factors):
    """NHSN's table, in which each disease has this many times the made-up admissions."""
    columns = {f"totalconf{disease}newadm": factor * admissions["value"] for disease, factor in factors.items()}
    postal = admissions["location"].map(state_table()["postal"])
    return pd.DataFrame({"weekendingdate": admissions["date"], "jurisdiction": postal} | columns)


def newest(results):
    return results.table("trends")["newest_count"].tolist()


def test_the_disease_that_is_read_is_the_targets(admissions, forecast):
    table, usual = nhsn(admissions, c19=3, flu=1, rsv=2), np.array(newest(forecast(admissions)))
    assert newest(forecast(table)) == list(usual)
    assert newest(forecast(table, **{"forecast.target": "wk inc rsv hosp"})) == list(2 * usual)


def test_another_disease_is_not_sent_as_influenza(admissions, forecast):
    stacked = admissions.drop(columns="weekly_rate").assign(target="wk inc rsv hosp")
    named = admissions[["date", "location"]].assign(new_rsv_admissions=admissions["value"])
    for table in (nhsn(admissions, rsv=1), stacked, named):
        with pytest.raises(abm.InputError, match=r"(?s)(?=.*rsv)(?=.*influenza)"):
            forecast(table)


def test_a_files_name_is_no_evidence_of_its_disease(admissions, forecast):
    covid = {"forecast.preset": "covid", "forecast.target": "wk inc covid hosp"}
    assert "its name" not in notes(forecast(admissions, name="fluvanna_county.csv", **covid))
    assert "its name" not in notes(forecast(nhsn(admissions, flu=1), name="covid_dashboard.csv"))
    assert "its name suggests covid, but it is forecast as influenza" in notes(forecast(admissions, name="covid.csv"))


@pytest.mark.parametrize(
    ("column", "divisor", "reason"),
    [
        ("value", 10_000, "shares"),
        ("value", 130, "rates"),
        ("percent_visits_influenza", 1000, "percent"),
        ("weekly_rate", 100, "rates"),
        ("pcr_target_avg_conc", 1, "concentration"),
    ],
)
def test_what_is_not_a_count_is_refused(admissions, forecast, column, divisor, reason):
    table = admissions[["date", "location"]].assign(**{column: admissions["value"] / divisor})
    with refused(reason):
        forecast(table)


def test_counties_percentages_are_not_summed_to_their_state(admissions, forecast):
    dates = admissions["date"].unique()
    rows = [(date, "Minnesota", county, 3.0) for date in dates for county in ("All", "Anoka", "Hennepin", "Ramsey")]
    with refused("percent"):
        forecast(pd.DataFrame(rows, columns=["week_end", "geography", "county", "percent_visits_influenza"]))


def test_a_download_that_stops_at_the_usual_limit_gets_a_note(forecast):
    dates = pd.date_range(end="2024-12-14", periods=250, freq="7D")
    table = pd.concat(pd.DataFrame({"date": dates, "location": code, "value": 30}) for code in ("01", "02", "04", "05"))
    assert "1,000 rows" in notes(forecast(nhsn(table, flu=1)))
    assert "1,000 rows" not in notes(forecast(nhsn(table[1:], flu=1)))
