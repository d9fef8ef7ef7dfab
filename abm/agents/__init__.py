"""The agent models: a folder for each stage of a replicate's life, and one for each family of diseases."""

from abm.agents._simulator import AgentSimulator
from abm.agents._twin import infection_profile
from abm.agents.outputs._inspection import agents_table, transmission_tree
from abm.agents.setup._parameters import AgentParameters
from abm.agents.steering._migration import load_older
from abm.agents.steering._replicate import Replicate

__all__ = [
    "AgentParameters",
    "AgentSimulator",
    "Replicate",
    "agents_table",
    "infection_profile",
    "load_older",
    "transmission_tree",
]
