"""A goal says what is wanted of a candidate, and how far its replicates meet that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special, stats

from abm._compile import Array
from abm._errors import InputError, suggestion
from abm.experiment import Limit
from abm.results import FIGURES

Figures: TypeAlias = Mapping[str, Array]  # each figure's value in each replicate of one candidate


@dataclass(frozen=True)
class Bound:
    """A bound is a limit, with its defaults filled in."""

    figure: str
    side: str  # "below" or "above", both strict, as in a trigger
    value: float
    probability: float

    @classmethod
    def of(cls, limit: Limit, default_probability: float) -> "Bound":
        """Make one from an entry of `subject_to`."""
        side = "above" if limit.below is None else "below"
        return cls(limit.figure, side, getattr(limit, side), limit.probability or default_probability)

    @property
    def _sign(self) -> int:
        return 1 if self.side == "below" else -1

    def kept(self, figures: Figures) -> Array:
        """Say whether each replicate keeps to it."""
        return self._sign * figures[self.figure] < self._sign * self.value

    def reached(self, figures: Figures, share: float | None = None) -> float:
        """Estimate the level that a share of replicates keep to: by default, the limit's probability.

        This is Harrell and Davis's (1982) quantile, a weighted mean of all the replicates. It changes smoothly with
        the candidate, where a count of failures would show the search only steps and plateaus.
        """
        ordered, share = np.sort(self._sign * figures[self.figure]), min(share or self.probability, 1 - 1e-9)
        count = len(ordered)
        weights = np.diff(special.betainc((count + 1) * share, (count + 1) * (1 - share), np.arange(count + 1) / count))
        return self._sign * float(ordered[0] + weights @ (ordered - ordered[0]))  # exact when the replicates are alike

    def excess(self, figures: Figures, share: float) -> float:
        """Say how far that level is past the limit, as a share of the limit. It is at most 0 if it keeps to it."""
        last_allowed = np.nextafter(self._sign * self.value, -np.inf)
        return (self._sign * self.reached(figures, share) - last_allowed) / (abs(self.value) or 1)


class Goal:
    """A goal is a cost to minimise, and limits that must be shown to hold in a number of replicates."""

    def __init__(
        self, weights: Mapping[str, float], bounds: list[Bound], replicate_count: int, confidence: float
    ) -> None:
        self.weights, self.bounds, self.replicate_count, self.confidence = (
            dict(weights),
            bounds,
            replicate_count,
            confidence,
        )
        # The fewest replicates that must keep to each limit for the exact interval of its probability to clear it.
        self._needed = [
            int(stats.binom.ppf((1 + confidence) / 2, replicate_count, bound.probability)) + 1 for bound in bounds
        ]

    def cost(self, figures: Figures) -> float:
        """Average the weighted figures over the replicates."""
        return float(sum(weight * figures[figure].mean() for figure, weight in self.weights.items()))

    def excess(self, figures: Figures) -> float:
        """Give the excess of the worst limit, at the share of replicates which the check will ask for."""
        shares = (needed / self.replicate_count for needed in self._needed)
        return max(
            (bound.excess(figures, share) for bound, share in zip(self.bounds, shares, strict=True)), default=0.0
        )

    def fails_the_check(self, figures: Figures) -> bool:
        """Say whether too many replicates break a limit already, however any that remain may turn out."""
        return any(
            (~bound.kept(figures)).sum() > max(self.replicate_count - needed, 0)
            for bound, needed in zip(self.bounds, self._needed, strict=True)
        )

    def holds_in(self, figures: Figures) -> bool:
        """Say whether every limit is kept in the share of these replicates that it asks for."""
        return all(bound.kept(figures).mean() >= bound.probability for bound in self.bounds)

    def beyond_showing(self) -> dict[Bound, float]:
        """Find the limits that even a clean sheet of replicates would not establish, and how many would."""
        return {
            bound: math.log((1 - self.confidence) / 2) / math.log(bound.probability)
            if bound.probability < 1
            else math.inf
            for bound, needed in zip(self.bounds, self._needed, strict=True)
            if needed > self.replicate_count
        }

    def interval(self, bound: Bound, figures: Figures) -> tuple[float, float]:
        """Give Clopper and Pearson's interval of the probability that a replicate keeps to the limit."""
        kept = bound.kept(figures)
        return tuple(stats.binomtest(int(kept.sum()), len(kept)).proportion_ci(self.confidence))

    def check_figures(self, figures: Mapping[str, float]) -> None:
        """Refuse a figure that the model does not give, and a limit that no run could keep."""
        named = [("optimize.minimize", figure) for figure in self.weights]
        named += [(f"optimize.subject_to.{index}.figure", bound.figure) for index, bound in enumerate(self.bounds)]
        given = [figure for figure, value in figures.items() if not math.isnan(value)]
        for key, figure in named:
            if figure not in (*figures, *FIGURES):
                raise InputError(f"there is no figure '{figure}'.", suggestion(figure, given), about=key)
            if figure not in given:
                remedy = "Give the beds under [capacity]." if "capacity" in figure else suggestion("", given)
                raise InputError(f"this experiment does not give {figure}.", remedy, about=key)
        if not any(self.weights.values()):
            raise InputError(
                "every weight is 0, so all policies cost the same.", "Raise one.", about="optimize.minimize"
            )
        for index, bound in enumerate(self.bounds):
            if bound.side == "below" and bound.value <= 0:
                raise InputError(
                    f"{bound.figure} is never below {bound.value:g}. To allow none of a count, write below = 1.",
                    about=f"optimize.subject_to.{index}.below",
                )
            if bound.figure == "attack_rate" and bound.value > 1:
                raise InputError(
                    "attack_rate is a share.", "Write 20% as 0.2.", about=f"optimize.subject_to.{index}.{bound.side}"
                )
