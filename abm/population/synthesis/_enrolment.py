"""Fill a list of real schools with a population's children.

Each school's seats are shared among its grades' ages. Children take the nearest free seat for their age: first in
their own county, then across its borders. Pupils who are left over go to made-up schools.
"""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import examples
from abm.inputs import Store
from abm.population._geography import points_km
from abm.population._groups import NONE, count_members
from abm.population._parameters import AGES, by_single_age, parameters
from abm.population._population import DIRECTORY_COLUMNS, Roster, Sites
from abm.population.synthesis._schools import draw_levels, make_up_schools
from abm.population.synthesis._targets import round_in_turn

_BALANCING_ROUNDS = 20
_LARGE_SCHOOL, _NEAR_ENOUGH = 100, 0.2  # a note names the schools of this size that miss their enrolment by this share


def seats_by_age(schools: pd.DataFrame) -> Array:
    """Share each school's enrolment among the ages of its grades, as [school, age]."""
    rules = parameters()["schools"]["list"]
    grade_of_age = (AGES - rules["kindergarten_age"]).clip(-1, 12)
    lowest, highest = (schools[name].to_numpy(float)[:, None] for name in ("lowest_grade", "highest_grade"))
    weights = by_single_age(rules["seats_by_age"]) * ((lowest <= grade_of_age) & (grade_of_age <= highest))
    return weights * (schools["enrolment"].to_numpy(float) / weights.sum(axis=1))[:, None]


def enrol(roster: Roster, schools: pd.DataFrame, people_per_agent: int, seed: int) -> None:
    """Put the listed schools first among the roster's, which must have no staff yet."""
    random, rules = np.random.default_rng([seed, len(schools)]), parameters()["schools"]["list"]
    children = _Children(roster, random)
    sites, county = _sites(schools, roster, children, random)
    seats, positions = seats_by_age(schools) / people_per_agent, points_km(sites.latitude, sites.longitude)
    for own_county in np.unique(county):
        in_county, local = np.flatnonzero(county == own_county), np.flatnonzero(children.county == own_county)
        offered = _whole_seats(
            _balanced(seats[in_county], np.bincount(children.age[local], minlength=len(AGES))), random
        )
        for age in np.flatnonzero(offered.any(axis=0)):
            # Some families go elsewhere wherever they live. Beyond those, the farthest out are left without a seat.
            of_age = local[children.age[local] == age]
            applying = max(offered[:, age].sum(), round((1 - rules["elsewhere"]) * children.was_pupil[of_age].sum()))
            children.seat(of_age[:applying], in_county, positions, offered[:, age], np.inf)
    empty = (1 - count_members(children.school, len(schools)) / seats.sum(axis=1)).clip(0)
    offered = _whole_seats(seats * empty[:, None], random)
    for age in np.flatnonzero(offered.any(axis=0)):
        waiting = np.flatnonzero((children.age == age) & (children.school == NONE) & children.was_pupil)
        children.seat(waiting, np.arange(len(schools)), positions, offered[:, age], rules["reach_km"])
    _rehouse(roster, children, sites, np.isin(children.county, county), random)
    roster.directory = schools[list(DIRECTORY_COLUMNS)].reset_index(drop=True)


def note_enrolment(roster: Roster, people_per_agent: int, name: str, store: Store) -> None:
    """Say how far the list accounts for the pupils, and which schools could not be filled."""
    listed, pupils = roster.directory, people_per_agent * count_members(roster.school, len(roster.schools))
    built, others = pupils[: len(listed)], pupils[len(listed) :]
    if others.sum():
        store.note(
            f"{name}: {others.sum():,} pupils ({others.sum() / pupils.sum():.0%}) are in none of its schools. They go "
            f"to {len(others):,} made-up schools with no name, which stand for private and unlisted ones."
        )
    is_short = built + people_per_agent < (1 - _NEAR_ENOUGH) * listed["enrolment"]
    if len(short := listed[is_short & (listed["enrolment"] >= _LARGE_SCHOOL)]):
        sizes = (
            f"{school['name']} has {built[row]:,} of {school['enrolment']:,.0f}" for row, school in short.iterrows()
        )
        store.note(
            f"{name}: there are too few children for {len(short):,} of its schools ({examples(sizes)}). "
            "Some of their pupils may live outside the region."
        )
    if people_per_agent > 1:
        store.note(
            f"{name}: each school has one agent for every {people_per_agent:,} pupils, which distorts outbreaks within "
            "a school. Set population.people_per_agent = 1 to study those."
        )


class _Children:
    """Those of an age to take a seat. They are in a random order that keeps siblings together, pupils first."""

    def __init__(self, roster: Roster, random: np.random.Generator) -> None:
        rules, homes = parameters()["schools"]["list"], roster.households
        people = np.flatnonzero((by_single_age(rules["seats_by_age"]) > 0)[roster.age])
        home = np.searchsorted(roster.household_start, people, side="right") - 1
        people, home = people[homes.kind[home] == 0], home[homes.kind[home] == 0]
        order = np.lexsort((random.random(len(homes))[home], roster.school[people] == NONE))
        self.people, self.home = people[order], home[order]
        self.age, self.was_pupil = roster.age[self.people], roster.school[self.people] != NONE
        self.county_of_area, self.counties = pd.factorize(roster.areas["county"], sort=True)
        self.county = self.county_of_area[homes.area[self.home]]
        self.school = np.full(len(people), NONE, np.int32)
        # Each family chooses as if it lived a little elsewhere, so catchments overlap and siblings choose alike.
        families, family = np.unique(self.home, return_inverse=True)
        shift = random.normal(0, rules["choice_km"], (len(families), 3))
        self._positions = (points_km(homes.latitude[families], homes.longitude[families]) + shift)[family]

    def seat(self, waiting: Array, schools: Array, positions: Array, seats: Array, reach_km: float) -> None:
        """Seat children in rounds: each applies to the nearest school with room, which takes the nearest."""
        from scipy.spatial import KDTree

        seats = seats.copy()
        while len(waiting) and len(with_room := np.flatnonzero(seats)):
            distance_km, nearest = KDTree(positions[schools[with_room]]).query(self._positions[waiting])
            order = np.lexsort((distance_km, nearest))
            order = order[distance_km[order] <= reach_km]
            waiting, choice = waiting[order], with_room[nearest[order]]
            is_taken = np.arange(len(choice)) - np.searchsorted(choice, choice) < seats[choice]
            self.school[waiting[is_taken]] = schools[choice[is_taken]]
            seats -= np.bincount(choice[is_taken], minlength=len(seats))
            waiting = waiting[~is_taken]


def _sites(
    schools: pd.DataFrame, roster: Roster, children: _Children, random: np.random.Generator
) -> tuple[Sites, Array]:
    """Return each school's site, and its county's number. One with no position stands near a child's home."""
    from scipy.spatial import KDTree

    county, areas = children.counties.get_indexer(schools["county"]), roster.areas
    latitude, longitude = (np.array(schools[axis], float) for axis in ("latitude", "longitude"))
    for row in np.flatnonzero(np.isnan(latitude)):
        homes = children.home[(children.county == county[row]) | (county[row] == NONE)]
        home = random.choice(homes) if len(homes) else random.integers(len(roster.households))
        latitude[row], longitude[row] = roster.households.latitude[home], roster.households.longitude[home]
    area = KDTree(points_km(areas["latitude"], areas["longitude"])).query(points_km(latitude, longitude))[1]
    for row in np.flatnonzero((county != NONE) & (children.county_of_area[area] != county)):
        in_county = np.flatnonzero(children.county_of_area == county[row])
        centres = points_km(areas["latitude"].iloc[in_county], areas["longitude"].iloc[in_county])
        area[row] = in_county[np.linalg.norm(centres - points_km(latitude[[row]], longitude[[row]]), axis=1).argmin()]
    return Sites.ordinary(area, latitude, longitude), children.county_of_area[area]


def _balanced(seats: Array, children_by_age: Array) -> Array:
    """Fit seats to the children there are: a school that is short of one age takes somewhat more of its others."""
    most, wanted = parameters()["schools"]["list"]["largest_grade"], seats.sum(axis=1)
    by_school, by_age = np.ones(len(seats)), np.ones(len(AGES))
    for _ in range(_BALANCING_ROUNDS):
        by_school = (wanted / (seats @ by_age).clip(1e-9)).clip(max=most)
        by_age = (children_by_age / (by_school @ seats).clip(1e-9)).clip(max=1)
    return seats * by_school[:, None] * by_age


def _whole_seats(seats: Array, random: np.random.Generator) -> Array:
    return round_in_turn(seats, random.uniform(0.001, 0.999, len(seats)))


def _rehouse(roster: Roster, children: _Children, listed: Sites, has_list: Array, random: np.random.Generator) -> None:
    """Make up schools for pupils without a seat. Counties with no listed school, and older students, keep theirs."""
    needs_school = np.zeros(len(roster.age), bool)
    needs_school[children.people] = children.was_pupil & (children.school == NONE) & has_list
    levels = draw_levels(roster.age, needs_school.__getitem__, random)
    made_up, sites = make_up_schools(levels, roster.household_start, roster.households, children.county_of_area)
    school = np.where(made_up != NONE, len(roster.schools) + made_up, roster.school)
    school[children.people[children.school != NONE]] = NONE
    others = roster.schools + sites
    in_use = count_members(school, len(others)) > 0
    roster.school = np.append(len(listed) + in_use.cumsum() - 1, NONE).astype(np.int32)[school]
    roster.school[children.people[children.school != NONE]] = children.school[children.school != NONE]
    roster.schools = listed + others[in_use]
