"""Triggers and reactions, on histories written out by hand."""

import numpy as np
import pytest

from abm.inputs import Store
from abm.interventions import Abilities, build_schedule, decide_levels, intervention_from
from tests.helpers import context, model_of, refused, town

WAVE = {"start_when": {"measure": "cases", "above": 5}, "stop_when": {"measure": "beds", "below": 4}}


def levels_for(cases, beds=None, people=200_000, forgets=False, **keys):
    """Each day's level, given each day's measures. A day sees the rows before it."""
    history = np.column_stack([cases, cases if beds is None else beds]).astype(float)
    order = intervention_from({"type": "masks"} | keys, "order", Store())
    abilities = Abilities("toy", ("cases", "beds"), ("masks",))
    switches = build_schedule({"order": order}, context(days=len(history)), abilities, people).switches()
    for day in [*range(len(history)), len(history) - 1]:
        if forgets:  # as on resuming from a checkpoint
            switches.spells[:], switches.peaks[:] = 0, 0
        decide_levels(switches, history, day)
    return switches.levels[:, 0, 0]


def days_on(*measures, **keys):
    return list(np.flatnonzero(levels_for(*measures, **keys)))


@pytest.mark.parametrize("stop", [{"below": 4}, {"days_past_peak": 3, "average_days": 3}])
def test_running_summaries_give_what_going_over_the_whole_past_gives(stop):
    cases, beds = np.random.default_rng(0).poisson(5 + 4 * np.sin(np.arange(300) / 6), (2, 300))
    keys = WAVE | {"stop_when": {"measure": "beds"} | stop}
    keys |= {"reacts_to": {"measure": "cases", "half_at": 5, "fatigue_days": 50}}
    levels = levels_for(cases, beds, **keys)
    assert np.count_nonzero(np.diff(levels > 0)) > 4
    np.testing.assert_array_equal(levels, levels_for(cases, beds, forgets=True, **keys))


def test_a_stop_on_a_measure_that_lags_waits_for_it_to_come_down():
    cases, beds = [1, 6, 9, 9, 7, 3, 1, 1, 1, 1], [0, 0, 1, 3, 6, 8, 5, 3, 2, 1]
    assert days_on(cases, beds, **WAVE) == [2, 3, 4, 5, 6, 7]
    assert days_on(cases, beds, first_day=1, stop_when=WAVE["stop_when"]) == [1, 2, 3, 4, 5, 6, 7]


def test_an_order_that_has_been_lifted_returns_with_a_new_wave_and_not_the_old_one():
    cases, beds = [6, 9, 9, 9, 9, 9, 2, 7, 9], [0, 5, 3, 2, 1, 1, 1, 1, 1]
    assert days_on(cases, beds, **WAVE) == [1, 2, 8]
    assert days_on([9] * 7, [0, 5, 3, 3, 6, 6, 6], **WAVE) == [1, 2, 5, 6]


def test_an_order_whose_measure_never_reaches_the_threshold_ends_after_its_peak():
    cases, beds = [9] * 3 + [1] * 27, [0, 1, 2, 3] + [1] * 26
    assert days_on(cases, beds, **WAVE) == list(range(1, 18))
    assert days_on(cases, beds, stop_when=WAVE["stop_when"]) == list(range(18))


def test_an_earlier_peak_of_another_measure_does_not_veto_a_start():
    cases, beds = [0, 0, 0, 0, 9, 9, 9, 1, 1, 1], [9, 1, 1, 1, 1, 2, 3, 2, 1, 1]
    stop = {"measure": "beds", "days_past_peak": 2}
    assert days_on(cases, beds, start_when=WAVE["start_when"], stop_when=stop) == [5, 6, 7, 8]


def test_a_threshold_can_be_a_rate_and_reports_can_be_late():
    trigger = {"measure": "cases", "above": 3, "per_100k": True, "delay_days": 2}
    assert days_on([0, 6, 7, 0, 0, 0, 0], start_when=trigger) == [5, 6]


def test_a_level_follows_its_signal_and_fades_with_fatigue():
    reaction = {"measure": "cases", "half_at": 10}
    assert list(levels_for([10, 30, 0, 0], level=0.8, reacts_to=reaction)) == pytest.approx([0, 0.4, 0.6, 0])
    tiring = levels_for([1e9] * 4, reacts_to=reaction | {"fatigue_days": 1})
    assert list(tiring) == pytest.approx([0, 1, 0.5, 0.5**1.5])


def test_each_county_acts_on_its_own_figures():
    trigger = {"measure": "new_infections", "above": 100, "per_100k": True, "by_county": True}
    seeding = {"initial_infections": 0, "introductions": [{"people": 500, "counties": ["Kent"]}]}
    model = model_of(town(seeding=seeding, interventions={"order": {"type": "masks", "start_when": trigger}}))
    outbreak = model.start(0)
    outbreak.advance(120)
    table = model.outcome(outbreak).breakdowns["by_area"]
    rates = table.values[:, :, 0] / table.people * 100_000
    first_days = outbreak.engine.state.switches.levels[:, 0].argmax(axis=0)
    assert list(first_days) == list(np.where((rates[:-1] > 100).any(axis=0), (rates > 100).argmax(axis=0) + 1, 0))
    assert first_days[0] == 1 != first_days[1]
    with refused("start_when", "no counties"):
        model_of(town(model={"twin": True}, interventions={"order": {"type": "masks", "start_when": trigger}}))


def test_an_order_starts_on_infections_and_lasts_until_intensive_care_has_come_down():
    keys = {"start_when": {"measure": "new_infections", "above": 500}, "stop_when": {"measure": "icu", "below": 40}}
    order = {"type": "shelter_in_place", "level": 0.3} | keys
    experiment = town(
        days=250,
        population={"people_per_agent": 5},
        seeding={"initial_infections": 200},
        interventions={"order": order},
    )
    outcome = model_of(experiment).simulate(0)
    on, icu = np.flatnonzero(outcome.breakdowns["interventions"].values), outcome.daily["icu"]
    last = on[np.append(np.diff(on) > 1, True).argmax()]
    assert on[0] == np.argmax(outcome.daily["new_infections"] > 500) + 1 <= 16
    assert icu[on[0]] < 40 <= icu[last - 1]
    assert icu[last] < 40
