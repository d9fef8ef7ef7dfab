"""Translate a scenario's orders into cuts in transmission, from the twin's own epidemic under them.

An order's share of R0 would not do. Closing schools removes most of R0, which children set, but a far smaller share
of a whole epidemic's transmissions, and the other models are fitted to a whole rise or a whole epidemic.
"""

import numpy as np

from abm._compile import Array
from abm.compartmental import Cuts, Twin
from abm.experiment import Definition, Document, Plan, Task
from abm.inputs import Store
from abm.interventions import TIMING_KEYS
from abm.results import FLOWS, RunTables

_SMALLEST_CUT = 1e-9


def cuts_of(twin: Definition, name: str, agents: RunTables, store: Store) -> Cuts | None:
    """None if the scenario's orders cut nothing. The overall cut weights each age by its infections without any."""
    document = twin.scenario_document(name)
    if not document.get("interventions"):
        return None
    orders = {key: _timed_as_the_agents(key, order, name, agents) for key, order in document["interventions"].items()}
    ordered, unhindered = (_built(twin, name, document | {"interventions": kept}, store) for kept in (orders, {}))
    # Fixed weights, so that the cut holds steady while the orders do.
    usual_infections = _infections_by_age(unhindered).sum(axis=0)
    by_age = ordered.share_prevented(_infections_by_age(ordered), usual_infections)
    overall = np.average(by_age, axis=1, weights=usual_infections + 1e-300)
    return Cuts(_rounded(overall), _rounded(by_age)) if by_age.any() else None


def _rounded(cuts: Array) -> Array:
    """Round to three decimals, which keeps the curves short, but leave a small cut two significant digits."""
    scale = 10 ** np.maximum(3, 1 - np.floor(np.log10(cuts.clip(_SMALLEST_CUT))))
    return np.rint(cuts * scale) / scale


def _built(twin: Definition, name: str, document: Document, store: Store) -> Twin:
    definition = Definition(document, name, twin.source, twin.folder)
    simulator = Plan(definition, store, as_written=True).simulator(Task(definition.baseline))
    assert isinstance(simulator, Twin)
    return simulator


def _infections_by_age(model: Twin) -> Array:
    return model.simulate(0).breakdowns["by_age"].values[:, :, FLOWS.index("new_infections")]


def _timed_as_the_agents(key: str, order: Document, scenario: str, agents: RunTables) -> Document:
    """The twin would meet a trigger on another day, so such an order takes the agents' mean levels."""
    if not order.keys() & {"start_when", "stop_when", "reacts_to"}:
        return order
    levels = agents.intervention_levels
    own = levels[(levels["scenario"] == scenario) & (levels["intervention"] == key)].sort_values("date")["level"]
    untimed = {name: value for name, value in order.items() if name not in TIMING_KEYS}
    return untimed | {"level": {"steps": [[day, min(level, 1.0)] for day, level in enumerate(own)]}}
