"""The time of one run of each compartmental model, with its shipped interventions."""

import timeit

from abm.experiment._definition import Definition
from abm.inputs._context import Store
from experiments.benchmarks.common import machine

RUNS = {"minnesota-scenarios": "scenario4", "colorado-2020": "baseline", "mgh-strategies": "lockdown_then_current"}


def milliseconds(experiment: str, scenario: str) -> list[float]:
    """Of the model alone, and with the checking and set-up that a fit repeats for each set of values."""
    definition, store = Definition.read(experiment), Store()
    model = definition.scenario(scenario, store).build()
    model.simulate(0)
    calls = (lambda: model.simulate(0), lambda: definition.scenario(scenario, store).build().simulate(0))
    return [1e3 * sorted(timeit.repeat(call, number=50, repeat=9))[4] / 50 for call in calls]


if __name__ == "__main__":
    print(machine())
    for experiment, scenario in RUNS.items():
        print("{}: {:.2f} ms, or {:.2f} ms with set-up".format(experiment, *milliseconds(experiment, scenario)))
