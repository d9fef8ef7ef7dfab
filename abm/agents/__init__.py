"""The agent models: one engine, and a folder for each family of diseases."""

from abm.agents._inspection import agents_table, transmission_tree
from abm.agents._migration import from_format_1, from_format_2
from abm.agents._model import AgentModel
from abm.agents._outbreak import Outbreak
from abm.agents._outputs import latest_measures
from abm.agents._parameters import AgentParameters
from abm.agents._twin import infection_profile

__all__ = [
    "AgentModel",
    "AgentParameters",
    "Outbreak",
    "agents_table",
    "from_format_1",
    "from_format_2",
    "infection_profile",
    "latest_measures",
    "transmission_tree",
]
