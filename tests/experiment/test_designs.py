"""The points of a sweep."""

import pandas as pd

import abm
from tests.helpers import two_scenarios


def test_each_point_of_a_grid_is_the_run_with_those_values():
    parameters = {"model.transmissibility": [0.7, 1], "scenarios.closed.interventions.schools.first_day": [5, 30]}
    swept = abm.run(two_scenarios(replicates=2, sweep={"parameters": parameters}))
    alone = abm.run(two_scenarios(replicates=2), set={path: values[1] for path, values in parameters.items()})
    last = swept.daily.query("point == 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(last[alone.daily.columns], alone.daily)
    assert last[list(parameters)].drop_duplicates().to_numpy().tolist() == [[1, 30]]
    assert swept.effects().query("point == 3")["mean"].tolist() == alone.effects()["mean"].tolist()


def test_a_sobol_sweep_spreads_evenly_over_numbers_and_days():
    parameters = {"model.beta": [0.3, 0.7], "interventions.masks.first_day": [0, 15]}
    sweep = {"method": "sobol", "samples": 16, "parameters": parameters}
    summary = abm.run("colorado-2020", set={"sweep": sweep}).summary
    assert sorted((summary["model.beta"] - 0.3) // 0.025) == list(range(16))
    assert sorted(summary["interventions.masks.first_day"]) == list(range(16))
    assert summary.sort_values("model.beta")["infections"].is_monotonic_increasing
