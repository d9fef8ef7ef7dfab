"""What every model returns for one replicate, and the average infection that the twin is derived from."""

import itertools
import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from abm._compile import Array
from abm.results._measures import COMPARTMENTS, with_derived

AGE_BAND_STARTS = tuple(range(0, 90, 10))
LINE_LIST_COLUMNS = ("person", "infector", "day", "onset_day", "place", "age")
VENUES = ("household", "community", "school", "workplace", "import", "classroom", "office")
BY_SCHOOL_COLUMNS = ("school", "infections", "pupils_infected", "infected_at_school", "imported")
NO_ONSET = -(2**15)  # in a line list; a day before 0 is an onset before the run
_HEADER_BYTES = 4096


def age_band_labels(first_ages: tuple[int, ...]) -> tuple[str, ...]:
    """Name the age bands that start at these ages, as in "0-9", ..., "80+"."""
    closed = (f"{first}-{following - 1}" for first, following in itertools.pairwise(first_ages))
    return (*closed, f"{first_ages[-1]}+")


def share_ever_infected(daily: Mapping[str, Array]) -> Array:
    """Work out the share ever infected by each day of a replicate, with whoever was immune or infected before day 0.

    Nobody counts twice but those who were immune on day 0 and are infected later, whom the measures do not tell apart.
    """
    people = sum(daily[name][0] for name in COMPARTMENTS if name in daily)
    first_infections = np.cumsum(daily["new_infections"] - daily.get("new_reinfections", 0))
    return np.minimum((people - daily["susceptible"][0] + first_infections - first_infections[0]) / people, 1)


@dataclass(frozen=True)
class Breakdown:
    """Measures for each day and each of some groups, such as age bands."""

    column: str
    labels: tuple[str, ...]
    measures: tuple[str, ...]
    values: Array  # [day, label, measure]
    people: Array | None = None  # in each group


def levels_in_force(names: tuple[str, ...], levels: Array, county_people: Array | None = None) -> Breakdown:
    """Make the table of interventions, from levels as [day, intervention, county or 1]."""
    mean = levels[:, :, 0] if levels.shape[2] == 1 else np.average(levels, axis=2, weights=county_people)
    return Breakdown("intervention", names, ("level",), mean[:, :, None])


@dataclass(frozen=True)
class Outcome:
    """One replicate's tables, as plain arrays: calibrators look at a great many and keep few."""

    daily: dict[str, Array]
    breakdowns: dict[str, Breakdown] = field(default_factory=dict)  # by the name of their file
    line_list: Array | None = None  # [infection, LINE_LIST_COLUMNS]
    counts: tuple[str, ...] = ()  # the measures that count what is done, and so are 0 where they are absent
    full_scale: dict[str, Array] = field(default_factory=dict)  # beds, free of the noise that scaling adds
    by_school: Array | None = None  # [school with a case, BY_SCHOOL_COLUMNS]

    def __post_init__(self) -> None:
        with_derived(self.daily)

    def to_bytes(self) -> bytes:
        """Pack it as a line of JSON and then the arrays end to end, compressed."""
        arrays = [
            np.array([*self.daily.values(), *self.full_scale.values()]),
            *(table.values for table in self.breakdowns.values()),
        ]
        arrays += [] if self.line_list is None else [self.line_list]
        header = {
            "measures": list(self.daily),
            "counts": self.counts,
            "by_school": None if self.by_school is None else self.by_school.tolist(),
            "full_scale": list(self.full_scale),
            "arrays": [(array.dtype.str, array.shape) for array in arrays],
            "breakdowns": {
                name: (
                    table.column,
                    table.labels,
                    table.measures,
                    None if table.people is None else table.people.tolist(),
                )
                for name, table in self.breakdowns.items()
            },
        }
        return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes() for array in arrays)]), 1)

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Outcome":
        """Unpack what `to_bytes` made."""
        contents = zlib.decompress(packed)
        offset = contents.index(b"\n") + 1
        header, arrays = json.loads(contents[:offset]), []
        for dtype, shape in header["arrays"]:
            arrays.append(np.frombuffer(contents, dtype, math.prod(shape), offset).reshape(shape))
            offset += arrays[-1].nbytes
        rows = iter(arrays.pop(0))
        daily, full_scale = ({name: next(rows) for name in header.get(key, ())} for key in ("measures", "full_scale"))
        breakdowns = {
            name: Breakdown(
                column, tuple(labels), tuple(measures), arrays.pop(0), None if people is None else np.array(people)
            )
            for name, (column, labels, measures, people) in header["breakdowns"].items()
        }
        listed = header.get("by_school")
        by_school = None if listed is None else np.array(listed, np.int64).reshape(-1, len(BY_SCHOOL_COLUMNS))
        return cls(
            daily,
            breakdowns,
            arrays[0] if arrays else None,
            tuple(header.get("counts", ())),
            full_scale,
            by_school=by_school,
        )

    @staticmethod
    def names_in(packed: bytes) -> tuple[list[str], list[str]]:
        """Read the measures of a packed outcome, and which of them are counts, without unpacking its arrays."""
        unpacker = zlib.decompressobj()
        start = unpacker.decompress(packed, _HEADER_BYTES)
        while b"\n" not in start and unpacker.unconsumed_tail:
            start += unpacker.decompress(unpacker.unconsumed_tail, _HEADER_BYTES)
        header = json.loads(start.partition(b"\n")[0])
        return header["measures"], header.get("counts", [])


@dataclass(frozen=True)
class InfectionProfile:
    """The average course and reach of one infection, which is all that the twin knows of an agent model.

    It is averaged over index cases in a wholly susceptible population, in the bands of AGE_BAND_STARTS.
    """

    people_by_age: Array  # single years
    people_by_county: dict[str, int]
    course: dict[str, Array]  # measure -> [days since infection, band]: share in the compartment, or flowing
    offspring: Array  # [days since infection, infector's band, symptomatic?, setting, infectee's band]
    shelter_exempt: Array  # by band, the share whom sheltering does not keep at home
    households_decide: bool  # so that housemates comply together
    # Shares of the infections at work: in group quarters, which never close; and, of the rest, within one workplace.
    work_in_facilities: float
    work_in_one_workplace: float
