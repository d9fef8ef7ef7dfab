"""The one way to set values, build and simulate."""

import datetime as dt

import numpy as np
import pytest

import abm
from abm._api.experiment import definition_of
from abm._errors import is_refusal
from abm.experiment import FittedSets, Plan, Task
from abm.inputs import Store
from tests.helpers import refused, town

LATE_CASES = "date,county,state,new_cases\n2020-04-21,Kent,DE,500\n"


def plan_of(experiment, **options):
    return Plan(definition_of(experiment), Store(), **options)


def test_tried_values_outrank_the_sweep_which_outranks_the_fit():
    fitted = FittedSets([{"days": 20, "seed": 2, "replicates": 2}], np.ones(1))
    plan = plan_of(
        town(sweep={"parameters": {"seed": [3], "replicates": [3]}}), fitted=fitted, as_of=dt.date(2020, 4, 1)
    )
    scenario = plan.scenario(Task("baseline"), {"replicates": 4})
    assert (scenario.settings.days, scenario.settings.seed, scenario.settings.replicates) == (20, 3, 4)
    assert scenario.context.as_of == dt.date(2020, 4, 1)


@pytest.mark.parametrize("per_replicate", [False, True])
def test_replicates_share_a_simulator_unless_their_values_or_people_differ(per_replicate):
    plan = plan_of(town(population={"people_per_agent": 500, "per_replicate": per_replicate}))
    first, second = (plan.simulator(Task("baseline", replicate=number)) for number in range(2))
    assert (first is second) != per_replicate
    assert (first.population.fingerprint == second.population.fingerprint) != per_replicate
    assert plan.simulator(Task("baseline"), {"seed": 9}) is not first


def test_plans_that_share_a_store_never_share_a_scenario():
    store = Store()
    days = [
        Plan(definition_of(town(days=days)), store).scenario(Task("baseline")).settings.days for days in range(1, 9)
    ]
    assert days == list(range(1, 9))


def test_a_trial_is_not_refused_for_what_lies_after_its_end_and_makes_no_notes(write):
    plan = plan_of(town(days=60, seeding={"imports_by_county": {"file": write(LATE_CASES)}}))
    whole, notes = plan.simulate(Task("baseline")).daily, list(plan.store.notes)
    trial = plan.simulate(Task("baseline"), days=20).daily
    np.testing.assert_array_equal(trial["new_infections"][:20], whole["new_infections"][:20])
    assert plan.store.notes == notes
    with refused("seeding.imports_by_county", "no cases"):
        plan.simulate(Task("baseline"), {"days": 30}, days=20)


def test_a_run_whose_checks_try_a_short_run_may_have_late_imports(write):
    masks = {"type": "masks", "ages": [0, 17]}
    seeding = {"imports_by_county": {"file": write(LATE_CASES)}}
    assert len(abm.run(town(days=60, replicates=1, seeding=seeding, interventions={"masks": masks})).summary) == 1


class Faulty(abm.Model):
    def simulate(self, setup):
        return 1 / 0


def test_errors_name_their_experiment_and_scenario_and_keep_their_cause():
    plan = plan_of(town(scenarios={"few": {"seeding": {"initial_infections": 1}}}))
    with pytest.raises(abm.InputError) as caught:
        plan.simulate(Task("few"), {"scenarios.few.seeding.initial_infections": 1e9})
    error = caught.value
    assert (error.source, error.scenario, error.about) == ("experiment", "few", "seeding.initial_infections")
    assert is_refusal(error)
    with pytest.raises(abm.InputError) as caught:
        plan_of(abm.Experiment(region="DE", start="2021-01-04", days=5, model={"preset": Faulty})).simulate(
            Task("baseline")
        )
    assert not is_refusal(caught.value)
