"""Notes that qualify a run's figures, each of which knows the figures that it is about."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from abm.results._measures import EFFECTS, FIGURES
from abm.results._summary import PER_DOSE


@dataclasses.dataclass(frozen=True)
class Note:
    """Something that a reader must know before quoting a figure. docs/experiments.md lists the kinds."""

    kind: str
    text: str  # whole sentences, which name the scenarios
    scenarios: tuple[str, ...]
    figures: tuple[str, ...] = tuple(FIGURES)  # none, for a note on the experiment that changes no figure's meaning
    points: tuple[int, ...] = ()  # of a sweep; none stands for all
    remedy: str = ""  # the end of the text, if that tells the experiment's author what to do
    paths: tuple[str, ...] = ()  # the dotted paths that the text is about

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Make a note from its entry in run.json."""
        lists = {key: tuple(record.get(key, ())) for key in ("scenarios", "figures", "points", "paths")}
        return cls(record["kind"], record["text"], remedy=record.get("remedy", ""), **lists)

    @property
    def statement(self) -> str:
        """Give the text without its remedy."""
        return self.text.removesuffix(self.remedy).rstrip()

    @functools.cached_property
    def _point_set(self) -> frozenset[int]:
        """Its points as a set, since a sweep can have 100,000 and every row asks."""
        return frozenset(self.points)

    def qualifies(self, row: Mapping[str, Any], figure: str | None = None) -> bool:
        """Say whether it is about a row of the summary or of the effects; in the summary, about one figure or any.

        An effect is a difference, so a note on either of its scenarios qualifies it.
        """
        if "effect" in row:
            figure = EFFECTS[PER_DOSE.get(row["effect"], row["effect"])][0]
        figure = "peak_day" if figure == "peak_date" else figure
        return (
            (row["scenario"] in self.scenarios or row.get("baseline") in self.scenarios)
            and (not self.points or row.get("point") in self._point_set)
            and (figure in self.figures if figure else bool(self.figures))
        )


def _with_notes(table: pd.DataFrame, notes: Sequence[Note]) -> pd.DataFrame:
    """Add to the summary or the effects a last column that holds each row's notes."""
    rows = table.filter(["scenario", "point", "baseline", "effect"]).to_dict("records")
    texts = [" ".join(note.text for note in notes if note.qualifies(row)) for row in rows]
    return table.assign(notes=pd.Series(texts, table.index, dtype=str))


def _spread_first(table: pd.DataFrame) -> pd.DataFrame:
    """Put each range of replicates ahead of the mean's interval. After a fit, only the former shows the fit's doubt."""

    def partner(name: str) -> str:
        for end in ("lower", "upper"):
            for suffix, other in ((f"ci_{end}", f"run_{end}"), (f"run_{end}", f"ci_{end}")):
                if name.endswith(suffix) and (found := name.removesuffix(suffix) + other) in table:
                    return found
        return name

    return table[[partner(name) for name in table]]


def as_published(table: pd.DataFrame, notes: Sequence[Note], is_fitted: bool) -> pd.DataFrame:
    """Give the summary or the effects the form in which they are written, and in which Python gives them."""
    return _with_notes(_spread_first(table) if is_fitted else table, notes)
