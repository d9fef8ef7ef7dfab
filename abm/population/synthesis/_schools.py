"""Make up schools of national sizes, for pupils who live near each other."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from abm._compile import Array
from abm.population._geography import HILBERT_LENGTH, hilbert_index
from abm.population._groups import NONE, cut_into_places, pieces, starts_of
from abm.population._parameters import parameters
from abm.population._population import Sites
from abm.population._subsets import look_up, subset_at

_MOST_SIZES_DRAWN = 2**18  # more places than this reuse them


def draw_sizes(edges: Sequence[int], weights: Sequence[float], agents: int, random: np.random.Generator) -> Array:
    """Return sizes from a histogram, log-uniform within each class since the distributions are skewed."""
    size_class = random.choice(len(weights), min(_MOST_SIZES_DRAWN, agents), p=np.divide(weights, sum(weights)))
    logarithms = np.log(edges)
    return np.exp(random.uniform(logarithms[size_class], logarithms[size_class + 1]) + 1e-9).astype(np.int32)


class Level(NamedTuple):
    """What is drawn for one level of school."""

    pupils: Array
    drawn_sizes: Array


def draw_levels(age: Array, enrols: Callable[[Array], Array], random: np.random.Generator) -> list[Level]:
    """Draw the pupils and sizes of each level of school. `enrols` says which of some children need one."""
    settings, levels = parameters()["schools"], []
    for level in settings["levels"].values():
        youngest, oldest = level["ages"]
        pupils = []
        for people in pieces(len(age)):
            children = people.start + np.flatnonzero((age[people] >= youngest) & (age[people] <= oldest))
            pupils.append(children[enrols(children)].astype(np.int32))
        drawn_sizes = draw_sizes(settings["size_edges"], level["percent_by_size"], len(age), random)
        levels.append(Level(np.concatenate(pupils), drawn_sizes))
    return levels


def make_up_schools(
    levels: list[Level], household_start: Array, homes: Sites, district_of_area: Array
) -> tuple[Array, Sites]:
    """Line each level's pupils up along a space-filling curve, and cut the line into schools.

    Returns each person's school, and the schools. Each stands beside its middle pupil's home.
    """
    school, schools = np.full(household_start[-1], NONE, np.int32), homes[np.arange(0)]
    householders = subset_at(household_start)
    for enrolled, drawn_sizes in levels:
        pupils, pupils_by_district = _line_up(enrolled, householders, homes, district_of_area)
        sizes = cut_into_places(pupils_by_district, drawn_sizes, parameters()["schools"]["smallest"])
        school[pupils] = np.repeat(np.arange(len(schools), len(schools) + len(sizes), dtype=np.int32), sizes)
        middle_pupils = pupils[starts_of(sizes)[:-1] + sizes // 2]
        schools += homes[look_up(householders, middle_pupils)[1]]
    return school, schools


def _line_up(pupils: Array, householders: Array, homes: Sites, district_of_area: Array) -> tuple[Array, Array]:
    """Order the pupils who live at home by district and then along the curve, and count each district's."""
    position, counts = np.empty(len(pupils), np.int64), np.zeros(district_of_area.max() + 2, np.int64)
    left_out = len(counts) - 1  # a district after the last
    for piece in pieces(len(pupils)):
        pupil_homes = homes[look_up(householders, pupils[piece])[1]]
        district = np.where(pupil_homes.kind == 0, district_of_area[pupil_homes.area], left_out)
        position[piece] = district * HILBERT_LENGTH + hilbert_index(pupil_homes.latitude, pupil_homes.longitude)
        counts += np.bincount(district, minlength=len(counts))
    return pupils[np.argsort(position, kind="stable")[: counts[:left_out].sum()]], counts[:left_out]
