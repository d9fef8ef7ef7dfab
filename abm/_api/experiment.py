"""The public `Experiment`, and the reading of whatever may stand for one."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias

import tomli_w

from abm._storage import write_text
from abm.experiment import Definition, anchored, plain

PathLike: TypeAlias = str | os.PathLike[str]


class Experiment:
    """A region, a disease model and the scenarios to compare, as an experiment file would give them.

    It is checked when it is made, and never changes: `with_values` returns another.

    Args:
        settings: The keys of an experiment file, with dictionaries for its tables.

    Example:
        The examples of its members go on from this one.

        >>> import abm
        >>> experiment = abm.Experiment(region="MN", model={"preset": "fred"}, seeding={"initial_infections": 100})
    """

    def __init__(self, **settings: Any) -> None:
        self._definition = Definition(anchored(plain(settings), Path.cwd()), "experiment", "experiment", Path.cwd())
        self._definition.check()

    @classmethod
    def load(cls, source: PathLike) -> Self:
        """Read an experiment from a file.

        Args:
            source: The file's path, or the name of a shipped experiment.

        Example:
            >>> "scenarios" in abm.Experiment.load("demo").to_dict()
            True
        """
        return cls._checked(Definition.read(os.fspath(source)))

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Make a copy in which some values are replaced.

        Args:
            values: The new values by dotted path, as with --set.

        Example:
            >>> experiment.with_values({"seeding.initial_infections": 5}).to_dict()["seeding"]
            {'initial_infections': 5}
        """
        return self._checked(self._definition.with_values(values))

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of its keys and values, in which the paths of files are absolute.

        Example:
            >>> experiment.to_dict()["region"]
            'MN'
        """
        return copy.deepcopy(self._definition.document)

    def save(self, path: PathLike) -> None:
        """Write it as an experiment file, which `load` and the `abm` command can read.

        Args:
            path: The file, which is replaced if it exists.

        Example:
            >>> experiment.save("minnesota.toml")
            >>> abm.Experiment.load("minnesota.toml").to_dict() == experiment.to_dict()
            True
        """
        write_text(Path(path), tomli_w.dumps(self._definition.document))

    def __repr__(self) -> str:
        return f"Experiment({', '.join(f'{key}={value!r}' for key, value in self._definition.document.items())})"

    @classmethod
    def _checked(cls, definition: Definition) -> Self:
        definition.check()
        experiment = cls.__new__(cls)
        experiment._definition = definition
        return experiment


ExperimentLike: TypeAlias = Experiment | PathLike


def definition_of(experiment: ExperimentLike, values: Mapping[str, Any] | None = None) -> Definition:
    """Read an experiment and set some values in it. It is not yet checked, as they may supply what the file lacks."""
    definition = (
        experiment._definition if isinstance(experiment, Experiment) else Definition.read(os.fspath(experiment))
    )
    return definition.with_values(values) if values else definition


def with_trajectories(definition: Definition) -> Definition:
    """Give an experiment that follows data its trajectories. Others are spared the loading of the forecaster."""
    if not definition.follows:
        return definition
    from abm.forecasting import following

    return following(definition)
