"""Synthesise a roster from an areas table and, if there is one, a flows table."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm._threads import side_by_side
from abm.population._geography import area_spreads_km, scatter
from abm.population._groups import NONE, cut_into_places, index_members, starts_of
from abm.population._memory import release_memory
from abm.population._parameters import AGES, by_single_age, facility_values, parameters
from abm.population._population import Roster, Sites
from abm.population.synthesis._commuting import Commuting
from abm.population.synthesis._households import form_households
from abm.population.synthesis._schools import Level, draw_levels, draw_sizes, make_up_schools
from abm.population.synthesis._targets import age_bands, scale_targets


def synthesise(areas: pd.DataFrame, flows: pd.DataFrame | None, people_per_agent: int, seed: int) -> Roster:
    """Put people in homes, schools, workplaces and facilities, for a complete areas table."""
    return _Synthesis(areas, people_per_agent, seed).run(flows)


class _Synthesis:
    def __init__(self, areas: pd.DataFrame, people_per_agent: int, seed: int) -> None:
        self.areas, self.people_per_agent = areas, people_per_agent
        self.random = np.random.default_rng(seed)
        self.people = areas[list(age_bands(areas.columns))].sum(axis=1).to_numpy(dtype=float)
        self.spreads_km = area_spreads_km(areas, self.people)
        targets = scale_targets(areas, people_per_agent, self.random)
        if not targets.by_age.any():
            raise InputError(f"{people_per_agent:,} leaves nobody.", "Lower it.", about="population.people_per_agent")
        self.age, self.household_start, kinds, counts = form_households(targets, seed)
        release_memory()
        self.households = Sites(
            np.repeat(np.arange(len(areas), dtype=np.min_scalar_type(len(areas))), counts),
            *scatter(areas, self.spreads_km, counts, self.random),
            kinds,
        )
        self.area_start = self.household_start[starts_of(counts)]
        self.homes_end = self.area_start[1:] - targets.group_quarters  # each area's residents come last
        # Places keep their real sizes at any scale, so with fewer agents they draw on wider districts.
        county = pd.factorize(areas["county"], sort=True)[0]
        state = pd.factorize(areas["county"].str[:2], sort=True)[0]
        self.school_district = county if people_per_agent == 1 else state
        self.work_district = np.arange(len(areas)) if people_per_agent == 1 else county

    def run(self, flows: pd.DataFrame | None) -> Roster:
        # Schools make their draws first, which leaves the random stream to work alone.
        levels = self._draw_levels()
        (school, schools), (workplace, workplaces) = side_by_side(
            lambda: make_up_schools(levels, self.household_start, self.households, self.school_district),
            lambda: self._employ(flows),
        )
        workplaces += self._form_facilities(workplace, len(workplaces))
        is_staff = np.zeros(len(self.age), bool)
        return Roster(
            self.age,
            self.household_start,
            school,
            workplace,
            is_staff,
            self.households,
            schools,
            workplaces,
            self.areas,
        )

    def _draw_levels(self) -> list[Level]:
        enrolment = by_single_age(parameters()["schools"]["enrolment_by_age"])

        def enrols(children: Array) -> Array:
            return self.random.random(len(children)) < enrolment[self.age[children]]

        return draw_levels(self.age, enrols, self.random)

    def _employ(self, flows: pd.DataFrame | None) -> tuple[Array, Sites]:
        workplace = self._choose_work_areas(Commuting(self.areas, self.people, self.spreads_km, flows))
        return workplace, self._form_workplaces(workplace)

    def _choose_work_areas(self, commuting: Commuting) -> Array:
        """Return each person's work area, NONE for those without a job."""
        rate_by_age = by_single_age(parameters()["work"]["employment_by_age"])
        # The Census 2000 set counts only the employed of working age.
        column = "employed_20_64" if "employed_20_64" in self.areas else "employed"
        counted = (AGES >= 20) & (AGES <= 64) if column == "employed_20_64" else AGES >= 0
        employed = self.areas.get(column, pd.Series(np.nan, self.areas.index)).to_numpy() / self.people_per_agent
        work_area = np.full(len(self.age), NONE, np.int32)
        for area, (first, end) in enumerate(zip(self.area_start, self.homes_end, strict=False)):
            ages = self.age[first:end]
            rates = rate_by_age.take(ages)
            if not np.isnan(employed[area]):
                rates *= employed[area] / max(rates[counted[ages]].sum(), 1e-9)
            workers = first + np.flatnonzero(self.random.random(len(ages)) < rates)
            if len(workers):
                destinations, weights = commuting.destinations(area)
                # Evenly spaced draws meet the flows more closely than independent ones.
                marks = (np.arange(len(workers)) + self.random.random()) / len(workers) * weights.sum()
                ends = np.searchsorted(marks, weights[:-1].cumsum(), side="right")
                self.random.shuffle(workers)
                work_area[workers] = destinations.repeat(np.diff(ends, prepend=0, append=len(workers)))
        return work_area

    def _form_workplaces(self, workplace: Array) -> Sites:
        """Cut each district's workers into workplaces. `workplace` goes in as work areas."""
        settings = parameters()["work"]
        starts, workers = index_members(workplace, len(self.areas))
        for area in range(len(self.areas)):
            self.random.shuffle(workers[starts[area] : starts[area + 1]])
        drawn = draw_sizes(settings["size_edges"], settings["count_by_size"], len(self.age), self.random)
        sizes = cut_into_places(_stretches(self.work_district, np.diff(starts)), drawn, 1)
        area = workplace[workers[starts_of(sizes)[:-1] + sizes // 2]]
        workplace[workers] = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        counts = np.bincount(area, minlength=len(self.areas))
        return Sites.ordinary(area, *scatter(self.areas, self.spreads_km, counts, self.random))

    def _form_facilities(self, workplace: Array, first_number: int) -> Sites:
        """Gather rooms into facilities, each of which is its residents' workplace, as in FRED."""
        homes, facilities = self.households, self.households[np.arange(0)]
        rooms_in_facility = np.divide(facility_values("residents"), facility_values("residents_per_room")).astype(
            np.int32
        )
        for kind, usual_rooms in enumerate(rooms_in_facility, start=1):
            rooms = np.flatnonzero(homes.kind == kind)
            rooms_by_area = np.bincount(homes.area[rooms], minlength=len(self.areas))
            stretches = _stretches(self.work_district, rooms_by_area)
            sizes = cut_into_places(stretches, np.array([usual_rooms]), int(usual_rooms) // 2)
            facility = np.repeat(np.arange(len(sizes)), sizes)
            first_rooms = rooms[starts_of(sizes)[:-1]]
            together = homes.area[rooms] == homes.area[first_rooms[facility]]
            for coordinate in (homes.latitude, homes.longitude):
                coordinate[rooms[together]] = coordinate[first_rooms[facility[together]]]
            first_resident = self.household_start[rooms]
            residents = self.household_start[rooms + 1] - self.household_start[rooms]
            people = np.repeat(first_resident - starts_of(residents)[:-1], residents) + np.arange(residents.sum())
            workplace[people] = first_number + len(facilities) + np.repeat(facility, residents)
            facilities += homes[first_rooms]
        return facilities


def _stretches(district_of_area: Array, counts: Array) -> Array:
    """Return the counts summed over each run of areas in one district."""
    return np.add.reduceat(counts.astype(np.int64), np.flatnonzero(np.diff(district_of_area, prepend=-1)))
