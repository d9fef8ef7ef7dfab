"""The forecaster's parts, on counts whose future is known."""

import numpy as np
import pandas as pd
import pytest

from abm.forecasting._epidemic import Tracker
from abm.forecasting._forecaster import combined, completed, flat_baseline, forecast_weeks
from abm.forecasting._parameters import parameters_of
from abm.forecasting._statistical import _features, statistical_quantiles
from abm.forecasting._targets import peak_season
from abm.forecasting._weeks import WEEK, Weekly, calendar_terms
from abm.inputs import state_table

FLU = parameters_of("influenza", {"completeness": [1.0]})
STATES = list(state_table().index)


def weekly(counts, last, locations=("27",)):
    dates = pd.date_range(end=last, periods=len(counts), freq=WEEK)
    table = pd.DataFrame(dict.fromkeys(locations, np.asarray(counts, float)), dates)
    return Weekly(table, pd.Series(5e6, [*locations, "US"]))


def medians(counts, parameters=FLU, weeks=4):
    return np.median(Tracker(counts, parameters, weeks).track().simulate(1000, np.random.default_rng(0)), axis=0)[:, 0]


def test_steady_growth_is_carried_on_and_slowly_fades():
    unchecked = parameters_of("general", {"growth": {"depletion": [0.0, 1e-6], "prevalence": [0.0, 1e-6]}})
    counts = 200 * 1.15 ** np.arange(24)
    ahead = medians(weekly(counts[:20], "2025-06-14", STATES[:8]), unchecked)
    assert ahead[0] == pytest.approx(counts[20], rel=0.05)
    assert 1.15 * ahead[0] < ahead[-1] < counts[-1]


def test_depletion_turns_a_large_wave_sooner_than_a_small_one():
    shape = 1.3 ** np.arange(-7, 1)
    small, large = (medians(weekly(size * shape, "2024-11-02"), weeks=8)[-1] / size for size in (50, 1500))
    assert large < 0.5 * small


def test_the_winter_break_lowers_january():
    counts, without = weekly(np.full(8, 200), "2024-12-14"), {"growth": {"winter_break": [[0.0, 0.04]] * 4}}
    ratios = medians(counts, weeks=7) / medians(counts, parameters_of("influenza", without), 7)
    assert ratios[1] > 1.1  # gatherings come first
    assert ratios[-1] < 0.85


def test_holidays_fall_in_their_weeks():
    terms = calendar_terms(pd.DatetimeIndex(["2024-11-30", "2024-12-14", "2024-12-28"]), FLU.growth)
    assert terms[:, 3].tolist() == pytest.approx([0, 0, 1])
    assert terms[:, 7].tolist() == pytest.approx([4 / 7, 0, 0])


def test_a_location_without_reports_follows_the_others():
    counts = weekly([100] * 6 + [150, 230, 340], "2024-10-26", STATES[:12])
    counts.counts.iloc[-3:, 0] = np.nan
    alone = Weekly(counts.counts.iloc[:, :1], counts.people)
    assert medians(counts)[0] > 1.5 * medians(alone)[0]


def test_the_statistical_model_learns_a_wave_that_repeats():
    wave = 300 + 250 * np.sin(np.arange(84) * 2 * np.pi / 16)
    quantiles = statistical_quantiles(weekly(wave[:80], "2025-06-14", STATES[:5]), FLU, 4, np.array([0.5]))
    assert quantiles[0, :, 0] == pytest.approx(wave[80:], rel=0.1)
    assert statistical_quantiles(weekly(wave[:20], "2025-06-14"), FLU, 4, np.array([0.5])) is None


def test_late_reports_are_added_by_age():
    assert completed(pd.DataFrame({"27": [90.0, 90, 80]}), (0.8, 0.9))["27"].tolist() == pytest.approx([100] * 3)


def test_parts_are_averaged_and_later_weeks_keep_the_proportion():
    halves = parameters_of("influenza", {"statistical_weight": 0.5, "spread": 1.0})
    assert combined(np.full((3, 2, 1), 99.0), np.full((3, 1, 1), 299.0), halves)[0].ravel() == pytest.approx([199, 198])


def test_the_baseline_is_flat_and_widens():
    paths = flat_baseline(weekly([100, 110, 90, 120], "2025-01-04").counts, 3, np.random.default_rng(0))
    assert np.median(paths, axis=0).ravel().tolist() == [120] * 3
    assert (np.diff(paths.std(axis=0).ravel()) > 0).all()


def test_the_nation_is_its_states_and_territories():
    counts = weekly(np.full(5, 100), "2025-01-04", STATES)
    counts.counts["US"] = 1.02 * 5100
    outlook = forecast_weeks(counts, FLU, pd.Timestamp("2025-01-11"), np.random.default_rng(0))
    paths = outlook.parts["combined"]
    assert outlook.locations[-1] == "US"
    np.testing.assert_allclose(paths[..., -1], 1.02 * paths[..., :-1].sum(axis=2), rtol=1e-4)


def test_the_peak_is_sought_from_november_to_may():
    for reference in ("2024-10-05", "2025-05-24"):
        weeks = peak_season(pd.Timestamp(reference), FLU)
        assert (str(weeks[0].date()), len(weeks)) == ("2024-11-23", 27)
    assert peak_season(pd.Timestamp("2025-07-05"), FLU) is None


def test_the_statistical_model_does_not_remember_missing_weeks_as_quiet_ones():
    steady = pd.DataFrame({"27": 2.0, "55": 2.0}, pd.date_range("2024-01-06", periods=40, freq="7D"))
    with_gap = steady.copy()
    with_gap.iloc[20:32, 0] = np.nan
    weekly, ones = Weekly(steady, pd.Series({"27": 1e6, "55": 1e6})), np.ones(steady.shape)
    newest = [_features(weekly, FLU, roots, ones, ones, np.array([1]))[:, -1] for roots in (steady, with_gap)]
    np.testing.assert_allclose(*newest, atol=1e-12)
