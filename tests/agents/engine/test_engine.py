import datetime as dt

import numpy as np
import pandas as pd
import pytest

import abm
from abm.agents.engine import _engine
from abm.agents.setup._importation import huntington_hill
from abm.results import COMPARTMENTS, FLOWS, SETTINGS
from tests.helpers import assert_mean, assert_same, daily_of, model_of, town

TYPES = (
    "school_closure",
    "workplace_closure",
    "shelter_in_place",
    "household_quarantine",
    "case_isolation",
    "masks",
    "contact_reduction",
)
both_diseases = pytest.mark.parametrize("preset", ["fred", "georgia"])


def with_order(preset="fred", kind="shelter_in_place", **keys):
    return town(preset, interventions={"order": {"type": kind, **keys}}, outputs={"line_list": True})


def line_list(experiment):
    """With each case's county, and its infector's age, onset and county."""
    model = model_of(experiment)
    columns = ["person", "infector", "day", "onset_day", "place", "age"]
    cases = pd.DataFrame(model.simulate(0).line_list, columns=columns).set_index("person")
    population = model.population
    cases["household"] = population.households_of(cases.index.to_numpy())
    cases["county"] = np.array(population.counties)[
        population.county_of_area[population.households.area[cases["household"]]]
    ]
    return cases.join(cases.add_prefix("infector_"), on="infector", how="inner").assign(
        outside=lambda table: table["place"] != 0
    )


@pytest.mark.parametrize("preset", ["fred", "georgia", "georgia-as-run", "influenza"])
def test_every_table_accounts_for_everyone_every_day(preset):
    model = model_of(town(preset, seeding={"imports_per_day": 30}))
    outcome = model.simulate(0)
    daily = outcome.daily
    assert daily["cumulative_infections"][-1] > 100_000
    assert set(sum(daily[name] for name in COMPARTMENTS)) == {50 * len(model.population)}
    assert min(daily[name].min() for name in COMPARTMENTS) >= 0
    assert (daily.get("icu", 0) <= daily["hospitalized"]).all()
    np.testing.assert_array_equal(daily["new_infections"].cumsum(), daily["cumulative_infections"])
    np.testing.assert_array_equal(daily["new_deaths"].cumsum(), daily["dead"])
    np.testing.assert_array_equal(
        sum(daily[f"new_infections_{name}"] for name in SETTINGS) + daily["new_imports"], daily["new_infections"]
    )
    beds = [name for name in ("hospitalized", "icu") if name in daily]
    for table, names in (("by_age", FLOWS), ("by_area", (*FLOWS, *beds))):
        np.testing.assert_array_equal(outcome.breakdowns[table].values.sum(axis=1).T, [daily[name] for name in names])


@both_diseases
def test_replicate_7_alone_equals_replicate_7_of_a_batch(preset):
    batch = abm.run(town(preset, replicates=8)).daily
    alone = abm.Simulation(town(preset), replicate=7)
    alone.run()
    pd.testing.assert_frame_equal(alone.daily, batch.query("replicate == 7").reset_index(drop=True))
    assert batch.query("day == 60")["cumulative_infections"].nunique() > 4


@both_diseases
def test_level_0_changes_nothing(preset):
    orders = {kind: {"type": kind, "level": 0} for kind in TYPES}
    orders["at_home"] = {"type": "masks", "level": 0, "places": ["household"]}
    assert_same(daily_of(town(preset, interventions=orders)), daily_of(town(preset)))


@both_diseases
@pytest.mark.parametrize("kind", TYPES)
def test_an_order_from_day_40_leaves_days_0_to_39_alone_and_then_averts_infections(preset, kind):
    slow = {"model": {"transmissibility": 0.55}} if preset == "fred" else {"model": {"gamma": 0.7, "r0": 1.8}}
    usual, ordered = (
        daily_of(town(preset, interventions=orders, **slow)) for orders in ({}, {"x": {"type": kind, "first_day": 40}})
    )
    usual.pop("rt"), ordered.pop("rt")  # it looks ahead, to the people whom a day's cases go on to infect
    assert_same(usual, ordered, slice(40))
    assert ordered["cumulative_infections"][-1] < usual["cumulative_infections"][-1]


@both_diseases
@pytest.mark.parametrize(("kind", "setting"), [("school_closure", "school"), ("shelter_in_place", "work")])
def test_a_closure_acts_on_its_first_day_and_ends_after_its_last(preset, kind, setting):
    orders = {
        "x": {"type": kind, "first_day": 9, "last_day": 15},
        "y": {"type": "workplace_closure", "first_day": 9, "last_day": 15},
    }
    infections = daily_of(town(preset, interventions=orders, seeding={"initial_infections": 50_000}))[
        f"new_infections_{setting}"
    ]
    assert infections[8] > 0 < infections[16]
    assert infections[9:16].sum() <= (0 if setting == "school" else 0.01 * infections.sum())


def test_weekends_come_from_real_dates():
    for start in (dt.date(2020, 3, 2), dt.date(2020, 1, 1)):
        daily = abm.run(town(start=start, days=30, replicates=1)).daily
        by_weekday = daily.groupby(daily["date"].dt.day_of_week)["new_infections_school"].sum()
        assert list(by_weekday > 0) == [True] * 5 + [False] * 2


@both_diseases
def test_the_line_list_and_rt_tell_the_same_story(preset):
    cases, daily = line_list(with_order(preset, level=0)), daily_of(town(preset))
    assert cases.index.is_unique
    assert (cases["day"] >= cases["infector_day"] + (preset == "fred")).all()
    assert (cases["household"] == cases["infector_household"])[~cases["outside"]].all()
    offspring = np.bincount(cases["infector_day"], minlength=120)
    np.testing.assert_allclose(np.nan_to_num(daily["rt"] * daily["new_infections"])[:80], 50 * offspring[:80])
    assert np.isnan(daily["rt"][-1])


@both_diseases
def test_orders_keep_to_their_ages_counties_and_places(preset):
    cases = line_list(with_order(preset, "contact_reduction", ages=[60])).query("outside")
    assert 55 <= max(cases["age"].max(), cases["infector_age"].max()) < 60
    cases = line_list(with_order(preset, "contact_reduction", counties=["Kent"])).query("outside")
    assert {*cases["county"], *cases["infector_county"]} == {"10003", "10005"}
    assert line_list(with_order(preset, "contact_reduction", places=["household"]))["outside"].all()


def test_isolated_cases_and_quarantined_households_infect_nobody_outside():
    cases = line_list(with_order(kind="case_isolation")).query("outside and infector_onset_day >= 0")
    assert (cases["day"] < cases["infector_onset_day"]).all()
    cases = line_list(with_order(kind="household_quarantine"))
    first_onset = cases.query("onset_day >= 0").groupby("household")["onset_day"].min()
    since = cases.query("outside")["day"] - cases.query("outside")["infector_household"].map(first_onset)
    assert since.between(0, 5).mean() < 0.001  # all but the few whose symptoms end in an early death
    assert (since < 0).sum() > 1000


def test_pupils_shelter_only_if_the_preset_says_so():
    pupils_out, pupils_in = (
        daily_of(with_order().with_values({"model.pupils_shelter": value})) for value in (False, True)
    )
    assert pupils_out["new_infections_school"].sum() > 10_000
    assert pupils_in["new_infections_school"].sum() == pupils_in["new_infections_community"].sum() == 0


def test_the_same_households_keep_sheltering_as_the_level_moves():
    def exposed_outside(level):
        experiment = with_order(level=level).with_values({"model.pupils_shelter": True, "model.transmissibility": 6.0})
        return set(line_list(experiment).query("outside")["household"])

    wavering = exposed_outside({"steps": [[day, 0.5 + 0.2 * (day % 2)] for day in range(120)]})
    households = len(model_of(town()).population.households)
    assert 0.4 < len(wavering | exposed_outside(0.5)) / households < 0.52
    assert daily_of(with_order(level=0.3))["share_sheltering"] == pytest.approx(0.3, abs=0.02)


def test_overlapping_orders_of_one_type_take_the_highest_level():
    both = {"a": {"type": "masks", "level": 0.2}, "b": {"type": "masks", "level": 0.6}}
    assert_same(daily_of(town(interventions=both)), daily_of(with_order(kind="masks", level=0.6)))


def test_masks_and_contact_reductions_cut_transmission_by_the_stated_shares(well_mixed):
    def offspring(**orders):
        model = {"preset": "fred", "transmissibility": 0.5}
        experiment = abm.Experiment(
            population={"path": well_mixed},
            days=2,
            model=model,
            seeding={"initial_infections": 3000},
            interventions=orders,
        )
        built = model_of(
            experiment.with_values(
                {
                    "model.periods.infectious_before_onset": 19,
                    "model.periods.infectious": {"distribution": "fixed", "mean": 30.0, "longest": 40},
                }
            )
        )
        return np.array([built.simulate(replicate).daily["new_infections"][1] for replicate in range(20)])

    usual = offspring().mean()
    assert_mean(offspring(x={"type": "masks", "level": 0.5, "efficacy": 0.8}) / usual, 0.6**2, slack=0.01)
    halving = {"type": "contact_reduction", "level": 0.5}
    assert_mean(offspring(x=halving, y=halving) / usual, 0.25, slack=0.01)


@pytest.mark.parametrize("scale", [1, 10, 100])
def test_seeds_and_imports_are_people_at_every_scale(scale):
    seeding = {"initial_infections": 100, "imports_per_day": {"steps": [[1, 2.5]]}}
    model = model_of(
        town(
            region="Kent County, DE",
            population={"people_per_agent": scale},
            model={"transmissibility": 0},
            seeding=seeding,
        )
    )
    imports = np.array([model.simulate(replicate).daily["new_imports"] for replicate in range(100)])
    assert set(imports[:, 0]) == {100}
    assert_mean(imports[:, 1:].mean(axis=1), 2.5)


def test_huntington_hill_reproduces_worked_examples():
    # After one each, the claims are P / sqrt(2), then P / sqrt(6), P / sqrt(12) and so on:
    # A 707, 408, 289, 224; B 424, 245; C 141. The best five are A, B, A, A, B.
    assert list(huntington_hill(8, np.array([1000, 600, 200]))) == [4, 3, 1]
    assert list(huntington_hill(9, np.array([1000, 600, 200]))) == [5, 3, 1]
    assert list(huntington_hill(2, np.array([200, 1000, 0, 600]))) == [0, 1, 0, 1]


def test_seeds_follow_county_case_counts(write):
    cases = write(
        "date,county,state,fips,cases,deaths\n2020-03-01,Kent,Delaware,10001,150,0\n2020-03-02,Sussex,Delaware,10005,50,0\n2020-03-09,Kent,Delaware,10001,900,0\n"
    )
    model = model_of(town(data={"cases": cases}, seeding={"county_cases_on": 0, "initial_infections": 2000}))
    assert list(model.simulate(0).breakdowns["by_area"].values[0, :, 0]) == [1500, 0, 500]


@both_diseases
def test_a_calendar_that_overflows_grows_and_gives_the_same_run(preset, monkeypatch):
    model = model_of(town(preset))
    expected = model.simulate(0).daily
    monkeypatch.setattr(_engine, "_ATTEMPTS_PER_AGENT", 0.01)
    running = model.start(0)
    room = len(running.engine.state.calendar.attempts)
    running.advance(120)
    assert len(running.engine.state.calendar.attempts) > room
    assert_same(model.outcome(running).daily, expected)


def test_the_share_sheltering_is_of_everyone_when_an_order_covers_some():
    model = model_of(with_order(level=0.8, ages=[65]))
    assert model.simulate(0).daily["share_sheltering"] == pytest.approx(0.8 * np.mean(model.population.age >= 65))


def test_a_later_order_for_some_leaves_the_earlier_share_sheltering_as_it_was():
    everyone = {"type": "shelter_in_place", "level": 0.3}
    older = {"type": "shelter_in_place", "level": 0.8, "ages": [65], "first_day": 5}
    alone = daily_of(town(days=8, interventions={"everyone": everyone}))["share_sheltering"]
    both = daily_of(town(days=8, interventions={"everyone": everyone, "older": older}))["share_sheltering"]
    np.testing.assert_array_equal(both[:5], alone[:5])
    assert (both[5:] > alone[5:] + 0.03).all()


def test_scaling_does_not_raise_the_peak_of_intensive_care():
    def peaks(scale, replicates):
        order = {"x": {"type": "contact_reduction", "level": 0.45}}
        experiment = town(
            region="Kent County, DE", days=250, population={"people_per_agent": scale}, interventions=order
        )
        results = abm.run(experiment, set={"replicates": replicates})
        return results.table("replicates")["peak_icu_beds"], results.daily.groupby("replicate")["icu"].max()

    (whole, counted_whole), (scaled, counted_scaled) = peaks(1, 12), peaks(10, 40)
    assert list(whole) == list(counted_whole)
    error = np.hypot(whole.sem(), scaled.sem())
    assert abs(scaled.mean() - whole.mean()) < 4 * error < counted_scaled.mean() - whole.mean()
