"""`abm download`."""

import hashlib
from pathlib import Path

import pandas as pd
import pytest

import abm
from abm.cli import main
from abm.downloads._http import settings
from tests.helpers import context, refused

DEATHS = b"date,state,fips,cases,deaths\n2020-03-02,Delaware,10,1,0\n2020-03-03,Delaware,10,5,1\n"
ADMISSIONS = b"date,location,value\n2024-01-06,10,30\n"


def test_a_file_is_fetched_once_and_then_comes_from_the_cache(publisher):
    publisher.serves("/raw.githubusercontent.com/nytimes/covid-19-data/master/us-states.csv", DEATHS)
    assert abm.download("nyt-states") == Path("us-states.csv")
    assert abm.download("deaths", out="data/mine.csv").read_bytes() == DEATHS
    assert len(publisher.requests) == 1
    abm.download("nyt-states", refresh=True)
    assert len(publisher.requests) == 2


def test_a_run_records_the_date_and_hash_of_a_download(publisher):
    publisher.serves("us-states.csv", DEATHS)
    path = abm.download("nyt-states").rename("renamed.csv")
    experiment = abm.Experiment(region="DE", days=20, model={"preset": "mgh"}, data={"deaths": path})
    (record,) = abm.run(experiment, out="run").provenance["downloads"].values()
    assert record["sha256"] == hashlib.sha256(DEATHS).hexdigest()
    assert record["url"].startswith("https://raw.githubusercontent.com/nytimes")
    assert record["downloaded"].startswith("20")


def test_passing_faults_are_retried_with_longer_waits_or_as_the_server_asks(publisher):
    cut_short = (200, DEATHS[:40], {"Content-Length": len(DEATHS)})
    publisher.serves("us-states.csv", (503, b"", {}), cut_short, (429, b"", {"Retry-After": 7}), DEATHS)
    assert abm.download("nyt-states").read_bytes() == DEATHS
    assert publisher.waits == [1, 2, 7]


@pytest.mark.parametrize(
    ("reply", "message", "requests"),
    [
        ((200, DEATHS[:40], {"Content-Length": len(DEATHS)}), "broke before the file's end", 4),
        ((404, b"", {}), "404", 1),
        ((429, b"", {"Retry-After": 3600}), "429", 1),
        (b"", "empty reply", 1),
        (b"<!DOCTYPE html><title>Sign in to see deaths</title>", "login page", 1),
    ],
)
def test_a_failure_leaves_no_file(publisher, tmp_path, reply, message, requests):
    publisher.serves("us-states.csv", reply)
    with refused("us-states.csv", message, "https://raw.githubusercontent.com/nytimes"):
        abm.download("nyt-states")
    assert len(publisher.requests) == requests
    assert not list(tmp_path.rglob("*.csv"))


def test_offline_it_says_what_to_download_by_hand(publisher, capsys):
    publisher.goes_offline()
    with pytest.raises(SystemExit, match="2"):
        main(["download", "covid-2020"])
    said = capsys.readouterr().err
    assert "cannot be reached" in said
    assert all(settings()["files"][name]["url"] in said for name in settings()["experiments"]["covid-2020"])


def test_a_file_that_changes_is_checked_each_time(publisher, caplog):
    newer = ADMISSIONS + b"2024-01-13,10,40\n"
    publisher.serves("admissions", (200, ADMISSIONS, {"ETag": '"a"'}), (304, b"", {}), newer)
    assert [abm.download("flu-admissions").read_bytes() for _ in range(3)] == [ADMISSIONS, ADMISSIONS, newer]
    assert publisher.requests[1][1]["If-None-Match"] == '"a"'
    publisher.goes_offline()
    assert (abm.download("flu-forecast", out="flu") / "target-hospital-admissions.csv").read_bytes() == newer
    assert "may be out of date" in caplog.text


def test_a_damaged_copy_is_fetched_again(publisher, tmp_path):
    publisher.serves("us-states.csv", DEATHS)
    abm.download("nyt-states")
    next((tmp_path / "cache").rglob("us-states.csv")).write_bytes(DEATHS[:50])
    assert abm.download("nyt-states").read_bytes() == DEATHS


def test_a_users_own_file_is_not_replaced_unasked(publisher):
    publisher.serves("us-states.csv", DEATHS)
    Path("us-states.csv").write_text("my corrections")
    with refused("us-states.csv", "--overwrite"):
        abm.download("nyt-states")
    assert abm.download("nyt-states", overwrite=True).read_bytes() == DEATHS


def test_names_and_regions_are_checked_before_any_request(publisher):
    for name, message in (
        ("nyt-sates", "Did you mean 'nyt-states'"),
        ("county-ages", "--region"),
        ("demo", "no download"),
    ):
        with refused(message):
            abm.download(name)
    assert not publisher.requests
    publisher.serves("cc-est2024-syasex-45.csv", b"STATE,TOT_POP\n45,1\n")
    assert abm.download("county-ages", region="Spartanburg County, SC").name == "cc-est2024-syasex-45.csv"


def test_a_missing_file_names_its_download():
    with refused("abm download nyt-states"):
        context().file("deaths")


def test_published_files_pass_their_checks(shared, publisher):
    copies = {
        "nyt-states": "surveillance/nyt/us-states.csv",
        "state-policy": "surveillance/policy/USstatesCov19distancingpolicy.csv",
        "jhu-global-cases": "surveillance/jhu/time_series_covid19_confirmed_global.csv",
        "measles-cases": "measles/cases/measles_county_all_updates.csv",
        "mmr-coverage": "measles/coverage/mmr_data_us_counties.csv",
    }
    for name, copy in copies.items():
        publisher.serves(Path(copy).name, (shared / "data" / copy).read_bytes())
        assert abm.download(name).read_bytes() == (shared / "data" / copy).read_bytes()


NO_LENGTH = {"Content-Length": None}


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b'{"error": true, "message": "no deaths today"}', "not a table"),
        (b'[{"error": "deaths", "code": 1},\n{"error": "deaths", "code": 2}]', "not a table"),
        (b"Error: deaths, cases and tests are not available", "not a table"),
        (DEATHS.partition(b"\n")[0], "not a table"),
        ((200, DEATHS[:-8], NO_LENGTH), "middle of a row"),
        ((200, DEATHS[:-2], NO_LENGTH), "shorter than the last copy"),
        ((200, DEATHS[: DEATHS.index(b"2020-03-03")], NO_LENGTH), "shorter than the last copy"),
        ((200, b"ff\r\n" + DEATHS, NO_LENGTH | {"Transfer-Encoding": "chunked"}), "broke before the file's end"),
    ],
)
def test_a_bad_reply_leaves_the_good_file_and_its_cached_copy(publisher, reply, message):
    publisher.serves("us-states.csv", DEATHS, reply)
    path = abm.download("nyt-states")
    with refused(message):
        abm.download("nyt-states", refresh=True)
    assert path.read_bytes() == abm.download("nyt-states", out="again.csv").read_bytes() == DEATHS


def test_a_reply_of_no_stated_length_is_tried_again_if_cut_and_saved_with_a_warning(publisher, caplog):
    publisher.serves("us-states.csv", (200, DEATHS[:-8], NO_LENGTH), (200, DEATHS, NO_LENGTH))
    assert abm.download("nyt-states").read_bytes() == DEATHS
    assert "no stated length" in caplog.text


def test_a_file_may_shrink_if_the_server_states_its_length(publisher):
    publisher.serves("admissions", ADMISSIONS + b"2024-01-13,10,40\n", ADMISSIONS)
    assert [abm.download("flu-admissions").read_bytes() for _ in range(2)][1] == ADMISSIONS


def time_series():
    weeks = {"date": pd.date_range("2024-11-09", periods=6, freq="7D"), "location": "10", "as_of": "2024-12-18"}
    targets = {"wk inc covid hosp": 300.0, "wk inc covid prop ed visits": 0.01}
    tables = [pd.DataFrame(weeks | {"target": name, "observation": value}) for name, value in targets.items()]
    return pd.concat(tables).to_parquet(index=False)


def test_covid_admissions_come_from_the_hubs_time_series_and_can_be_forecast(publisher, caplog):
    publisher.serves("covid19-forecast-hub/main/target-data/time-series.parquet", time_series())
    path = abm.download("covid-admissions")
    assert path == Path("time-series.parquet")
    trends = abm.forecast("covid-forecast", as_of="2024-12-18", set={"data.admissions": path}).table("trends")
    assert trends["newest_count"].tolist() == [300]
    abm.download("covid-admissions", out="covid.csv")
    assert "covid.csv is a Parquet file" in caplog.text


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b'{"error": "no observation"}', "not a table"),
        (pd.DataFrame({"other": [1]}).to_parquet(), "not a table"),
        ((200, time_series()[:-20], NO_LENGTH), "stops before its end"),
    ],
    ids=["error", "another table", "cut short"],
)
def test_a_bad_reply_does_not_replace_a_parquet_file(publisher, reply, message):
    publisher.serves("time-series.parquet", time_series(), reply)
    path = abm.download("covid-admissions")
    with refused(message):
        abm.download("covid-admissions", refresh=True)
    assert path.read_bytes() == time_series()
