"""Several ways of giving doses at once. Nobody is infected, so every count is exact."""

import numpy as np
import pytest

import abm
from tests.helpers import assert_same, daily_of, town

SCALE = 50


def campaigns(vaccine=None, **tables):
    interventions = {name: {"type": "vaccination", "vaccine": "shot"} | table for name, table in tables.items()}
    model = {"vaccines": {"shot": {"infection": 0.7} | (vaccine or {})}}
    return town(days=40, model=model, seeding={"initial_infections": 0}, interventions=interventions)


class Doorstep(abm.Policy):
    def each_day(self, today):
        today.vaccinate(np.arange(100 * today.day, 100 * today.day + 100), "shot")


@pytest.mark.parametrize("name", ["a", "z"])
def test_two_supplies_add(name):
    daily = daily_of(campaigns(main={"doses_per_day": 300}, **{name: {"doses_per_day": 200, "first_day": 15}}))
    assert list(daily["new_doses"]) == [300] * 15 + [500] * 25
    assert daily["vaccinated"][-1] == daily["new_doses"].sum()


@pytest.mark.parametrize("name", ["a", "z"])
def test_a_supply_goes_to_those_whom_coverage_has_left(name):
    covered = daily_of(campaigns(main={"level": 0.6}))["new_doses"]
    both = daily_of(campaigns(main={"level": 0.6}, **{name: {"doses_per_day": 400}}))["new_doses"]
    assert list(both - covered) == [400] * 40


def test_a_supply_is_not_lost_on_those_whom_a_policy_has_reached():
    experiment = campaigns(main={"doses_per_day": 100 * SCALE}).with_values({"interventions.door.type": Doorstep})
    simulation = abm.Simulation(experiment)
    simulation.run()
    day = simulation.agents["vaccinated_day"].dropna()
    by_supply = day[day != day.index // 100]
    assert by_supply.value_counts().min() >= 97  # a few of each day's 100 are also that day's at the door
    assert len(by_supply) >= 3950


def test_parts_of_a_course_are_carried_over_a_pause_and_a_checkpoint(tmp_path):
    supply = {"doses_per_day": {"steps": [[0, 35], [7, 0], [12, 35]]}}
    experiment = campaigns({"later_doses": [{"after_days": 3}]}, main=supply)
    unbroken = daily_of(experiment)
    assert unbroken["vaccinated"][-1] == 35 * 35 // (2 * SCALE) * SCALE
    simulation = abm.Simulation(experiment)
    for _ in range(3):
        simulation.step(5)
        simulation.save(tmp_path / "saved.npz")
        simulation = abm.Simulation.load(tmp_path / "saved.npz")
    simulation.run()
    assert_same(unbroken, {name: simulation.daily[name] for name in unbroken})


def test_another_campaigns_trigger_leaves_a_supply_as_it_was():
    flickering = {"ages": [80], "level": 0.1, "start_when": {"measure": "new_doses", "above": 1}}
    flickering["stop_when"] = {"measure": "new_doses", "below": 1}
    simulation = abm.Simulation(campaigns(main={"doses_per_day": 20, "ages": [0, 79]}, old=flickering))
    simulation.run()
    assert simulation.agents.query("age < 80")["vaccinated_day"].count() * SCALE == 40 * 20


def test_closing_a_campaign_by_hand_takes_back_todays_doses_but_not_ones_own():
    simulation = abm.Simulation(campaigns(main={"doses_per_day": 10 * SCALE}))
    simulation.step(3)
    unvaccinated = simulation.agents.index[simulation.agents["vaccinated_day"].isna()]
    simulation.today.vaccinate(unvaccinated[:2], "shot")
    simulation.set_level("main", 0)
    simulation.run()
    assert list(simulation.daily["new_doses"][:5] / SCALE) == [10, 10, 10, 2, 0]
