"""The values in params/common/interventions.toml."""

from typing import Any

from abm.inputs import shared_parameters


def defaults() -> dict[str, Any]:
    """Give the values of params/common/interventions.toml."""
    return shared_parameters("interventions")
