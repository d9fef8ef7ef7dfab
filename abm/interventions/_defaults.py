"""The values in params/common/interventions.toml."""

from typing import Any

from abm.inputs import shared_parameters


def defaults() -> dict[str, Any]:
    """The file's contents."""
    return shared_parameters("interventions")
