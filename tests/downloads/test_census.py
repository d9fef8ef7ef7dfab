"""`abm population build --census`."""

import json
import urllib.parse

import pytest

import abm
from tests.helpers import refused

TRACTS = ("040100", "040200")
KEY_ERROR = (302, b"", {"Location": "/data/missing_key.html", "X-DataWebAPI-KeyError": 1})


def table(values, state="10", county="001"):
    rows = [[f"1400000US{state}{county}{tract}", *map(str, values.values()), state, county, tract] for tract in TRACTS]
    return json.dumps([["GEO_ID", *values, "state", "county", "tract"], *rows]).encode()


def serve_two_tracts(publisher):
    publisher.serves("B01001", table({f"B01001_{line:03}E": 10 for line in range(1, 50)}))
    sizes = {f"B11016_{line:03}E": 0 for line in range(1, 17)} | {"B11016_003E": 110, "B11016_005E": 60}
    publisher.serves("B11016", table(sizes | {"B11005_002E": 45, "B26001_001E": 0, "B23025_004E": -666666666}))
    rows = "".join(f"10,001,{tract},460,+39.1{index},-075.5\n" for index, tract in enumerate(TRACTS))
    publisher.serves("_Mean_TR10.txt", f"STATEFP,COUNTYFP,TRACTCE,POPULATION,LATITUDE,LONGITUDE\n{rows}".encode())


def build(year=2023, region="Kent County, DE"):
    return abm.build_population(out="built", region=region, census=year, overwrite=True)


@pytest.mark.parametrize(("year", "centres"), [(2023, "CenPop2020"), (2019, "CenPop2010")])
def test_a_population_is_built_from_the_api_and_again_offline(publisher, monkeypatch, tmp_path, year, centres):
    monkeypatch.setenv("CENSUS_API_KEY", "made-up-key")
    serve_two_tracts(publisher)
    population = build(year)
    assert (len(population), population.people["household"].nunique()) == (2 * 460, 2 * 170)
    *queries, (last, _) = publisher.requests
    for path, _ in queries:
        query = urllib.parse.parse_qs(urllib.parse.urlsplit(path).query)
        assert path.startswith(f"/api.census.gov/data/{year}/acs/acs5?")
        assert (query["for"], query["in"], query["key"]) == (["tract:*"], ["state:10"], ["made-up-key"])
        assert len(query["get"][0].split(",")) <= 50
    assert centres in last
    assert "key" not in last
    assert not any(b"made-up-key" in path.read_bytes() for path in tmp_path.rglob("*.json"))

    publisher.goes_offline()
    experiment = abm.Experiment(population={"path": build(year)}, model={"preset": "fred"}, days=5, replicates=1)
    (details,) = abm.run(experiment, out="run").provenance["details"].values()
    assert [len(record["sha256"]) for record in details["population"]["downloads"]] == [64] * 3


@pytest.mark.parametrize(
    ("reply", "key", "message"),
    [
        (KEY_ERROR, "", "needs a key"),
        (KEY_ERROR, "made-up-key", "refused the key"),
        (b"<html><title>Invalid Key</title></html>", "made-up-key", "refused the key"),
        ((204, b"", {}), "", "no tracts"),
        ((404, b"", {}), "", "no five-year survey that ends in 2023"),
        ((400, b"error: unknown variable 'B01001'", {}), "", "unknown variable"),
        (b'[["GEO_ID","B01001_001E"],["1400000US1', "", "not a table"),
        (b'[["GEO_ID","B01001_001E"]]', "", "not a table"),
    ],
)
def test_the_apis_refusals_are_explained_and_not_retried(publisher, monkeypatch, tmp_path, reply, key, message):
    monkeypatch.setenv("CENSUS_API_KEY", key)
    publisher.serves("B01001", reply)
    with refused("--census 2023", message, "by hand", "B01001", "CenPop2020_Mean_TR10.txt", "--areas"):
        build()
    assert len(publisher.requests) == 1
    assert not list(tmp_path.rglob("*.json"))


def test_offline_it_says_what_to_download_by_hand(publisher):
    publisher.goes_offline()
    with refused("cannot be reached", "data.census.gov"):
        build()
    assert publisher.waits == [1, 2, 4]


def test_a_year_or_region_that_cannot_be_had_is_refused_before_any_request(publisher):
    with refused("--census", "from 2011"):
        build(2005)
    with refused("--census needs --region"):
        build(region=None)
    assert not publisher.requests


def test_a_recorded_response_builds_its_county(shared, publisher):
    recorded = (shared / "data/census/recent/api/population_by_age_table_1.json").read_bytes()
    header, coconino, _ = json.loads(recorded)
    publisher.serves("B01001", recorded)
    publisher.serves("B11016", table({"B26001_001E": 0}, "04", "005"))
    publisher.serves(
        "_Mean_TR04", b"STATEFP,COUNTYFP,TRACTCE,POPULATION,LATITUDE,LONGITUDE\n04,005,040100,1,35.2,-111.6\n"
    )
    assert len(build(2020, "Coconino County, AZ")) == int(coconino[header.index("B01001_001E")])
