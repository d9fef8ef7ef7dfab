import itertools
from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numba
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, strategies as st

import abm
from abm.inputs._context import Store
from abm.inputs._regions import find_region
from abm.population import _description as description, _memory as memory
from abm.population._settings import PopulationSettings, population_for
from abm.population._subsets import look_up, members_around, members_of, subset_at, subset_of
from abm.population.sources import _builtin as builtin
from abm.population.sources._builtin import builtin_areas
from tests.helpers import daily_of, refused, town

HEADER = "area,latitude,longitude,age_0_17,age_18_64,age_65_plus," + ",".join(
    f"households_{size}" for size in (1, 2, 3, 4, 5, 6, "7_plus")
)
AREAS = f"""{HEADER},households_with_children
1001020100,32.47,-86.48,600,1500,330,200,300,150,200,50,20,1,300
1001020200,32.50,-86.40,200,700,100,100,150,100,75,0,0,0,120
1001020300,32.52,-86.44,0,0,0,0,0,0,0,0,0,0,0
1001020400,32.44,-86.42,0,90,60,0,0,0,0,0,0,0,0
"""
FLOWS = """home,work,workers
01001020100,01001020200,30
01001020100,01001020200,45
01001020100,01001020300,25
01001020100,13121000100,10
01001020200,01001020200,5
"""


def builtin_population(region, **settings):
    return population_for(PopulationSettings(**settings), find_region(region), Store())


@pytest.fixture
def tracts(write, tmp_path):
    return abm.build_population(
        areas=write(AREAS, "areas.csv"), flows=write(FLOWS, "flows.csv"), out=tmp_path / "out", staff=False
    )


def test_awkward_tracts_meet_their_targets(tracts):
    people = tracts.people
    assert people.groupby("area").size().to_dict() == {"01001020100": 2430, "01001020200": 1000, "01001020400": 150}
    assert people.query("area == '01001020400'")["group_quarters"].all()
    assert (tracts.fit()["misplaced"] < 0.005).all()


def test_repeated_flows_are_summed_and_those_who_leave_work_inside(tracts):
    shares = tracts.people.query("area == '01001020100'")["work_area"].value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({"01001020200": 0.75, "01001020300": 0.25}, abs=0.002)


def test_files_of_two_vintages_are_refused_with_some_codes(write, tmp_path):
    other = write("GEOID,latitude,longitude\n01001020101,32.4,-86.4\n01001020200,32.5,-86.4\n", "centres.csv")
    with refused("centres.csv does not join", "01001020100", "01001020101", "vintages"):
        abm.build_population(areas=[write(AREAS), other], out=tmp_path / "out")
    with refused("does not join", "01001020101", "vintages"):
        abm.build_population(
            areas=write(AREAS), flows=write(FLOWS.replace("020100,", "020101,"), "f.csv"), out=tmp_path / "out"
        )


@pytest.mark.parametrize("name", ["shapes.shp", "shapes.geojson", "shapes.gpkg", "shapes.parquet"])
def test_homes_lie_inside_their_polygons_whatever_the_format_and_projection(write, tmp_path, name):
    areas = pd.read_csv(write(AREAS))
    triangles = [
        shapely.Polygon([(x, y), (x + 0.02, y), (x, y + 0.02)])
        for x, y in zip(areas["longitude"], areas["latitude"], strict=True)
    ]
    shapes = gpd.GeoDataFrame({"GEOID": areas["area"]}, geometry=triangles, crs=4326).to_crs(5070)
    (shapes.to_parquet if name.endswith("parquet") else shapes.to_file)(tmp_path / name)
    built = abm.build_population(areas=write(AREAS), shapes=tmp_path / name, out=tmp_path / "out")
    homes = pd.read_parquet(built.folder / "households.parquet")
    polygons = built.areas.set_index("area").geometry[homes["area"]].to_numpy()
    assert shapely.contains_xy(polygons, homes["longitude"], homes["latitude"]).all()
    assert shapely.area(polygons) == pytest.approx(0.0002, rel=0.01)


def test_households_are_believable(tmp_path):
    people = abm.build_population(region="Olmsted County, MN", out=tmp_path).people
    assert len(people) == 158_293
    homes = people[~people["group_quarters"]].astype({"age": int})
    assert (people.groupby("household")["age"].max() >= 18).all()
    heads = homes.groupby("household")["age"].first()
    eldest_children = homes[homes["age"] < 18].groupby("household")["age"].max()
    assert (heads - eldest_children).dropna().between(16, 50).mean() > 0.99
    couples = homes[homes["age"] >= 18].groupby("household")["age"].agg(["first", "last", "size"]).query("size == 2")
    assert (couples["first"] - couples["last"]).abs().median() <= 4


def test_schools_are_near_of_one_level_and_staffed():
    population = builtin_population("Olmsted County, MN")
    everyone = slice(0, len(population))
    people = pd.DataFrame(
        {
            "age": population.age,
            "school": population.classrooms.sites_of(everyone),
            "staff": population.is_staff(everyone),
        }
    )
    pupils, teachers = (people.query(f"school >= 0 and staff == {staff}").groupby("school") for staff in (False, True))
    assert (pupils["age"].max() - pupils["age"].min()).max() <= 5
    assert (teachers.size() / (5 + pupils.size() / 15.5)).between(0.7, 1.25).mean() > 0.95
    assert np.median(description.travel_distances_km(population)["school"]) < 5
    workplaces = description.place_sizes(population)["workplace"]
    assert np.median(workplaces) < 10 < 500 < workplaces.max()


def test_scaling_keeps_the_sizes_of_places():
    full, scaled = (description.place_sizes(builtin_population("DE", people_per_agent=scale)) for scale in (1, 10))
    for name in full:
        assert scaled[name].mean() == pytest.approx(full[name].mean(), rel=0.25 if name != "household" else 0.02)


def test_the_populations_seed_is_separate_and_can_change_with_the_replicate():
    first, again, other = (builtin_population("DE", people_per_agent=50, seed=seed).fingerprint for seed in (1, 1, 2))
    assert first == again != other
    settings, region = PopulationSettings(people_per_agent=50, per_replicate=True), find_region("DE")
    assert [population_for(settings, region, Store(), replicate).fingerprint for replicate in (0, 1)] == [first, other]


def test_concurrent_runs_build_once_and_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    population, builds = builtin_population("DE", people_per_agent=50), []
    monkeypatch.setenv("ABM_CACHE", str(tmp_path))

    def get(_):
        return builtin.cached("test", lambda: builds.append(1) or population).fingerprint

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(get, range(4))) == {population.fingerprint}
    assert len(builds) == 1
    next(tmp_path.rglob("people.parquet")).write_bytes(b"PAR1")
    assert get(0) == population.fingerprint
    assert len(builds) == 2


def test_a_population_that_cannot_fit_is_refused_with_the_scale_that_would(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 100_000_000 * memory.PEAK_BYTES_PER_AGENT)
    with refused("328,239,523 agents", "people_per_agent = 4"):
        daily_of(town(region="US", population={"people_per_agent": 1}))


@given(
    st.lists(st.tuples(*[st.integers(0, 40)] * 10), min_size=1, max_size=4).filter(
        lambda rows: any(sum(row[:3]) for row in rows)
    )
)
def test_any_counts_however_inconsistent_give_everyone_a_home(write, tmp_path, rows):
    lines = [f"a{index},40,{-90 + index / 10},{','.join(map(str, row))}" for index, row in enumerate(rows)]
    people = abm.build_population(areas=write("\n".join([HEADER, *lines])), out=tmp_path / "out", overwrite=True).people
    assert people.groupby("area").size().to_dict() == {
        f"a{index}": sum(row[:3]) for index, row in enumerate(rows) if sum(row[:3])
    }
    assert (people[~people["group_quarters"]].groupby("household")["age"].max() >= 18).all()


@given(st.lists(st.booleans(), min_size=1, max_size=200))
def test_a_subset_knows_its_members_and_their_numbers(flags):
    is_member, number = look_up(subset_of(np.array(flags)), slice(0, len(flags)))
    assert list(is_member) == flags
    assert list(number) == list(np.cumsum(flags) - 1)


@given(st.lists(st.booleans(), max_size=200), st.data())
def test_a_slice_is_looked_up_as_its_people_are(flags, data):
    subset = subset_of(np.array(flags, bool))
    first, end = sorted(data.draw(st.integers(0, len(flags))) for _ in range(2))
    np.testing.assert_array_equal(look_up(subset, slice(first, end)), look_up(subset, np.arange(first, end)))


@numba.njit
def housemates(householders, person):
    return members_around(householders, person)  # which only kernels can call


@given(st.lists(st.integers(1, 100), min_size=1, max_size=20))
def test_the_subset_of_householders_gives_everyones_household(sizes):
    starts = np.cumsum([0, *sizes])
    householders = subset_at(starts)
    assert list(members_of(householders)) == list(starts)
    for first, end in itertools.pairwise(starts):
        assert {housemates(householders, person) for person in range(first, end)} == {(first, end)}


def test_every_built_in_area_has_its_own_code():
    assert builtin_areas(find_region("US")).index.is_unique
