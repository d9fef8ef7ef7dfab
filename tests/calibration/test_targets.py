import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import abm
from abm.calibration._targets import as_reported, observe
from abm.experiment import Target
from abm.inputs import Context, DataFile
from abm.report import implied_table

START = dt.date(2020, 3, 1)


def as_published(daily, weekly, totals, zeros, named, seed):
    """One series in one of its forms, with its rows shuffled."""
    series = pd.Series([0, *daily], pd.date_range(START - dt.timedelta(1), periods=len(daily) + 1))
    series = series.resample("W-SAT").sum() if weekly else series
    values = series.cumsum() if totals else series.iloc[1:]
    if not zeros and not totals:
        values = values[values > 0]
    name = ("cumulative_deaths" if totals else "new_deaths") if named else "deaths"
    return values.rename(name).rename_axis("date").sample(frac=1, random_state=seed).to_csv()


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10_000),
    height=st.sampled_from([0.5, 3, 40, 900]),
    peak_day=st.integers(10, 120),
    form=st.tuples(*[st.booleans()] * 4),
)
def test_every_form_of_a_series_gives_the_same_observations_or_names_an_option(
    tmp_path_factory, seed, height, peak_day, form
):
    weekly, totals, zeros, _ = form
    daily = np.random.default_rng(seed).poisson(0.2 + height * np.exp(-(((np.arange(84) - peak_day) / 25) ** 2)))
    path = tmp_path_factory.getbasetemp() / "form.csv"
    path.write_text(as_published(daily, *form, seed))
    answers, options, until = {"cumulative": totals, "absent_days": "zero"}, {}, None
    if not zeros and not totals and (daily.reshape(-1, 7).sum(axis=1) if weekly else daily)[[0, -1]].min() == 0:
        options["absent_days"] = "zero"  # no file can show that zeros lie beyond its ends
    while True:
        target = Target(measure="new_deaths", data="deaths", every_days=7, last_day=until)
        try:
            observed = observe(target, Context(START, 84, data={"deaths": DataFile(path=path, **options)}), "target")
            break
        except abm.InputError as error:
            option = re.search(r"Set (\w+) =", str(error))[1]
            if option == "last_day" and until is None:
                until = 83
                continue
            assert option not in options
            options[option] = answers[option]
    # The likelihood sees nothing else of the data.
    np.testing.assert_allclose(observed.values, daily.reshape(-1, 7).sum(axis=1), atol=1e-6)
    np.testing.assert_array_equal(observed.days, np.arange(84))
    np.testing.assert_array_equal(observed.block, np.arange(84) // 7)


def test_daily_weekly_and_running_totals_give_the_same_fit(write):
    daily = np.random.default_rng(2).poisson(1 + 9 * np.exp(-(((np.arange(56) - 35) / 15) ** 2)))
    fits = []
    for weekly, totals in ((False, False), (True, False), (True, True)):
        results = abm.fit(
            abm.Experiment(
                region="DE",
                start=START,
                days=56,
                model={"preset": "mgh"},
                data={"deaths": write(as_published(daily, weekly, totals, True, True, 0))},
                fit={
                    "method": "sobol",
                    "samples": 16,
                    "targets": [{"measure": "new_deaths", "data": "deaths", "every_days": 7}],
                    "parameters": {"model.initial_per_million": [1.0, 500.0]},
                },
                replicates=1,
            ),
            workers=1,
        )
        assert results.provenance["readings"][0]["total"] == daily.sum()
        fits.append(results.table("fits"))
    for other in fits[1:]:
        pd.testing.assert_frame_equal(other, fits[0])


def test_a_file_without_zeros_that_starts_late_is_noted(write):
    told = Context(START, 9, data={"deaths": DataFile(path=write("date,new_deaths\n2020-03-04,1\n2020-03-05,2\n"))})
    observe(Target(measure="new_deaths", data="deaths"), told, "target")
    assert "before 2020-03-04 have no row" in told.store.notes[0]


def test_a_month_is_compared_with_the_models_sum_over_it(write):
    file = DataFile(path=write("month,new_icu\n2020-02,9\n2020-03,62\n2020-04,30\n2020-05,1\n"))
    target = Target(measure="new_icu", data="icu")
    observed = observe(target, Context(START, 70, data={"icu": file}), "target")
    assert observed.values.tolist() == [62, 30]
    assert observed.predicted(target, {"new_icu": np.ones(70)}).tolist() == [31, 30]


def test_a_survey_settles_what_it_measures_and_the_report_says_what_follows(write, tmp_path):
    settings = {"region": "IN", "start": dt.date(2020, 3, 8), "days": 60, "model": {"preset": "mgh"}}
    truth = abm.run(abm.Experiment(**settings), set={"model.initial_per_million": 300.0}).daily.set_index("date")
    ever_infected = 100 - 100 * truth["susceptible"] / truth.loc[:, "susceptible":"dead"].iloc[0].sum()
    percent = ever_infected["2020-04-11":"2020-04-15"].mean()
    survey = write(f"first_date,last_date,percent,sample_size\n2020-04-25,2020-04-29,{percent},1000000\n")
    fit = {
        "method": "nelder-mead",
        "starts": 1,
        "targets": [{"measure": "seroprevalence", "data": "survey", "delay_days": 14}],
        "parameters": {"model.initial_per_million": [10.0, 1000.0]},
    }
    results = abm.fit(abm.Experiment(**settings, data={"survey": survey}, fit=fit), out=tmp_path / "fit")
    assert results.table("fits")["model.initial_per_million"].iloc[0] == pytest.approx(300, rel=0.01)
    page = (tmp_path / "fit/report.html").read_text()
    assert "What the fit implies" in page
    implied = dict(implied_table(results._run).to_numpy())
    assert float(implied["Share infected in the run"].rstrip("%")) == pytest.approx(
        ever_infected["2020-04-29"], rel=0.06
    )
    assert {"Deaths per infection", "Peak hospital beds"} <= implied.keys()


@pytest.mark.parametrize(
    ("measure", "delay_days", "is_under_way", "expected"),
    [
        ("new_infections", 2, False, [0, 0, 60, 7]),
        ("new_infections", 0.25, False, [45, 20.25, 7.75, 8.75]),
        ("cumulative_infections", 2, False, [0, 0, 60, 67]),
        ("seroprevalence", 2, False, [10, 10, 16, 16.7]),
        ("hospitalized", 2, False, [4, 4, 4, 5]),
        ("new_infections", 2, True, [6, 6, 60, 7]),
    ],
)
def test_a_delay_reports_the_seeds_once(measure, delay_days, is_under_way, expected):
    new = np.array([60.0, 7, 8, 9])
    daily = {
        "new_infections": new,
        "new_imports": np.array([54.0, 0, 0, 0]),
        "cumulative_infections": new.cumsum(),
        "susceptible": 900 - new.cumsum(),
        "hospitalized": np.arange(4.0, 8),
        "recovered": np.full(4, 156.0),
    }
    target = Target(measure=measure, data="any", delay_days=delay_days)
    np.testing.assert_allclose(as_reported(target, measure, daily, is_under_way), expected)


@pytest.mark.parametrize("measure", ["new_diagnoses", "new_positives"])
def test_reported_cases_are_read_for_diagnoses_and_positives_get_a_note(write, measure):
    file = DataFile(path=write("date,new_cases,new_deaths\n2020-03-01,8,1\n2020-03-02,5,0\n2020-03-03,9,2\n"))
    context = Context(START, 3, data={"cases": file})
    assert observe(Target(measure=measure, data="cases"), context, "target").values.tolist() == [8, 5, 9]
    assert any("use new_diagnoses" in note for note in context.store.notes) == (measure == "new_positives")
