"""Numbers that the steering of a replicate keeps for each person, such as the day of their latest test."""

import numpy as np

from abm._kernels import Array


class Marks(dict[str, Array]):
    """An array by person for each name. It is made on first use, and pages of zeros cost nothing until written."""

    def __init__(self, agents: int) -> None:
        self._agents = agents

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, np.zeros(self._agents, np.int32))

    def snapshot(self) -> dict[str, Array]:
        """The state between two days, as plain arrays."""
        return {f"marks/{name}": marks for name, marks in self.items()}

    def restore(self, arrays: dict[str, Array]) -> None:
        """Continue from a snapshot."""
        for key, marks in arrays.items():
            if key.startswith("marks/"):
                self[key.removeprefix("marks/")][:] = marks
