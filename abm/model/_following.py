"""What a model is given to follow the data: the keys of [follow], a trajectory of counts, and the past made from it."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from abm._compile import Array
from abm.inputs import NonNegative, Probability, Schema


class Follow(Schema):
    """The keys of [follow]: which observations every replicate passes through, and how events come to be reported."""

    data: Literal["admissions", "cases", "deaths"]
    reporting: Annotated[Probability, Field(gt=0)] = 1.0
    delay_days: Annotated[NonNegative, Field(le=60)] = 0.0  # from the event to its date in the data, on average


@dataclass(frozen=True)
class Trajectory:
    """One course that the weekly counts may take: as they were observed, and then as they may be."""

    last_days: Array  # of each week, counted from day 0. The first week holds day 0, and the last the run's end
    counts: Array
    weeks_observed: int
    share: float  # of the counts that are the region's own. It is below 1 for a county that follows its state


class Past(NamedTuple):
    """All that the scenarios of one replicate share, as plain arrays. The first four are by day."""

    transmission: Array  # in the place of the model's season
    imports: Array  # people
    report_noise: Array  # multiplies what is reported in the weeks that are not yet observed
    wanted_reports: Array  # those that it was steered towards
    digest: Array  # of the history before as_of
