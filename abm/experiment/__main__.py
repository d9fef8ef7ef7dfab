"""Fill the cache with what a first run will need. This is the second process that `_rehearsal` starts."""

import datetime as dt
import sys
from typing import Any

from abm._storage import vega_script
from abm.experiment._scenario import Scenario
from abm.inputs import Store
from abm.population import village


def rehearse(preset: str) -> None:
    """Start an agent preset on a village, and compile its own stage of the engine."""
    keys = {"start": dt.date(2020, 1, 1), "days": 1, "seeding": {"initial_infections": 1}, "interventions": {}}
    simulator: Any = Scenario.from_document(keys | {"model": {"preset": preset}}, Store()).build(population=village())
    simulator.start(0).engine.compile_disease_stage()


if __name__ == "__main__":
    rehearse(sys.argv[1])
    vega_script()
