"""Coverage from publishers' files and from plain tables, and seeding by county and date."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from abm.inputs import DataFile, share_table
from tests.helpers import context, daily_of, model_of, refused, town

DELAWARE = ("10001", "10003", "10005")
HUB = "influenza/scenario_hub/Age_Specific_Coverage_Flu_RD1_2024_25_Sc_A_B_C_D_E_F.csv.gz"
CDC, MMR = "covid/cdc_vaccinations_by_state.csv.gz", "measles/coverage/mmr_data_us_counties.csv"


def shares(path, where, counties=DELAWARE, shift_days=0, **options):
    """[county, age, day]."""
    table = share_table(DataFile(path=path, **options), where, counties, shift_days)
    return np.vstack([table.by_day, np.zeros(where.days)])[table.row_of]


def test_a_plain_table_is_read_by_county_age_and_date(write):
    rows = "Kent,under 5,2020-03-04,10\nKent,under 5,2020-03-06,30\nKent,65+,2020-03-02,80\nSussex,65+,2020-03-02,50\n"
    where = context("DE", days=8)
    read = shares(write("County,Age group,Date,Percent vaccinated\n" + rows), where, ("10001", "10005"))
    assert read[0, 4] == pytest.approx([0, 0, 0.1, 0.2, 0.3, 0.3, 0.3, 0.3])
    assert read[:, [5, 64, 65, 100], 0].tolist() == [[0, 0, 0.8, 0.8], [0, 0, 0.5, 0.5]]
    assert "percentages" in str(where.store.readings[0])


def test_a_county_without_a_figure_takes_its_states_mean_and_the_user_is_told(write):
    where = context("DE", days=1)
    read = shares(write("fips,coverage\n10001,0.5\n10003,0.9\n10005,\n"), where)[:, 30, 0]
    people = where.region.counties["population"].to_numpy()
    assert read == pytest.approx([0.5, 0.9, np.average([0.5, 0.9], weights=people[:2])])
    assert "no figure are left out (4)" in where.store.notes[0]
    assert "Sussex" in where.store.notes[1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("age,coverage\n0-17,45\n", "percent"),
        ("age,percent\n0-17,145\n", "0 to 100"),
        ("age,coverage\n0-17,0.4\n12-64,0.5\n", "0 to 17 and 12 to 64 overlap"),
        ("age,coverage\n0-17,0.4\n0-17,0.5\n", "a second figure"),
        ("age,coverage\nadults,0.4\n", "range of ages"),
        ("state,coverage\nTX,0.4\n", "no rows for Delaware"),
        ("age,polio,dtap\n5,0.4,0.5\n", "no column of coverage"),
        ("date,coverage\n2020-03-02,0.4\n2020-03-09,0.3\n", "falls"),
    ],
)
def test_a_doubtful_table_is_refused(write, text, complaint):
    shots = {"type": "vaccination", "vaccine": "a", "coverage": {"file": write(text)}}
    with refused(complaint):
        model_of(town(model={"vaccines": {"a": {"infection": 0.5}}}, interventions={"shots": shots}))


def test_the_scenario_hubs_curves_are_read_in_their_narrowest_age_groups(shared):
    where = context("DE", start=dt.date(2024, 8, 1), days=330)
    usual = shares(shared / "data" / HUB, where)[0]
    assert usual[[0, 1, 5, 13, 18, 50, 65], -1] == pytest.approx([0.337, 0.674, 0.638, 0.556, 0.321, 0.552, 0.76], 2e-3)
    assert not usual[:, 0].any()
    assert (np.diff(usual) >= 0).all()
    assert shares(shared / "data" / HUB, where, column="sc_E_F")[0] == pytest.approx(0.8 * usual)
    later = context("DE", start=where.start + dt.timedelta(364), days=330)
    assert (shares(shared / "data" / HUB, later, shift_days=364)[0] == usual).all()
    assert not later.store.notes
    shares(shared / "data" / HUB, later)
    assert "shift_days" in later.store.notes[0]


def test_cdcs_counts_give_back_its_totals(shared):
    where = context("DE", start=dt.date(2020, 12, 1), days=400)
    read = shares(shared / "data" / CDC, where)[0, :90]
    people = np.repeat(where.region.people_by_age().to_numpy() / 5, 5)
    published = pd.read_csv(shared / "data" / CDC).query("Location == 'DE'").set_index("Date")
    for date in ("2021-03-01", "2021-04-15", "2021-07-01"):
        day = (dt.date.fromisoformat(date) - where.start).days
        assert people @ read[:, day] == pytest.approx(published.loc[date, "Administered_Dose1_Recip"], rel=0.01)
    assert read[70, 135] > read[30, 135] > read[14, 135] > 0.002 > read[8, 135] >= read[2, -1] == 0
    assert read[30, 0] == 0 < read[30, 35]


def test_cdcs_revisions_and_excesses_are_mended_aloud_and_its_future_is_not_seen(shared):
    where = context("NH", start=dt.date(2021, 1, 1), days=540)
    read = shares(shared / "data" / CDC, where, ("33001",))
    assert read.max() == 1
    assert (np.diff(read) >= 0).all()
    assert [word in note for word, note in zip(("revised", "held at 1"), where.store.notes, strict=False)] == [True] * 2
    early = shares(shared / "data" / CDC, context("NH", 540, where.start, as_of=dt.date(2021, 4, 1)), ("33001",))
    assert (early[..., 90] == early[..., -1]).all()


def test_mmr_coverage_is_each_countys_latest(shared):
    path = shared / "data" / MMR
    assert shares(path, context("AL", days=1), ("01001",))[0, 5, 0] == 0.9123
    assert shares(path, context("AL", days=1), ("01001",), column="SY2019_20")[0, 5, 0] == 0.8866
    texas = context("TX", days=1)
    assert shares(path, texas, tuple(texas.region.counties.index)).min() > 0.3
    with refused("no rows for Delaware"):
        shares(path, context("DE"))


def test_a_file_sets_who_is_immune_and_who_is_vaccinated(write):
    path = write("county,share\nKent,1\nNew Castle,0\nSussex,0\n")
    shots = {"type": "vaccination", "vaccine": "a", "coverage": [{"file": path, "who": "pupils"}]}
    experiment = town(
        days=2,
        model={"vaccines": {"a": {"infection": 0.5}}},
        seeding={"initial_infections": 0, "initial_immune": [{"file": path, "ages": [18]}]},
        interventions={"shots": shots},
    )
    daily, population = daily_of(experiment), model_of(experiment).population
    in_kent = np.repeat(population.county_of_area, np.diff(population.area_start)) == 0
    assert daily["recovered"][0] == 50 * (in_kent & (population.age >= 18)).sum()
    assert 0.1 < daily["vaccinated"][0] / (50 * in_kent.sum()) < 0.3


def test_imports_fall_in_their_counties_on_their_dates(write):
    text = "date,county,state,new_cases\n2020-03-01,Kent,DE,7\n2020-03-05,Kent,DE,2\n2020-03-09,Sussex,DE,3\n"
    imports = {"file": write(text), "infections_per_case": 100, "shift_days": -1}
    seeding = {"initial_infections": 0, "imports_by_county": imports}
    model = model_of(town(days=10, model={"transmissibility": 0}, seeding=seeding))
    expected = np.zeros((10, 3))
    expected[2, 0], expected[6, 2] = 200, 300
    assert (model.simulate(0).breakdowns["by_area"].values[:, :, 0] == expected).all()
    assert any("7 cases are dated before day 0" in note for note in model.context.store.notes)
    with refused("no cases in these counties"):
        model_of(town(start=dt.date(2021, 1, 1), seeding=seeding))
