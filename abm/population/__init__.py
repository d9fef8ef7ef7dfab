"""Who lives and meets where."""

from abm.population._description import (
    age_pyramid,
    contact_matrices,
    fit_to_targets,
    people_by_area_and_age,
    place_sizes,
    travel_distances_km,
)
from abm.population._geography import KM_PER_DEGREE
from abm.population._grades import grade_name
from abm.population._groups import (
    NONE,
    ROOM_START,
    SITE_START,
    Rooms,
    cut_into_places,
    deal_rooms,
    groups_of_members,
    index_members,
    index_rooms,
    pieces,
    room_of,
    starts_of,
)
from abm.population._memory import available_bytes, release_memory
from abm.population._parameters import AGES, KINDS, parameters
from abm.population._population import Population
from abm.population._settings import PopulationSettings, population_for, population_from_census
from abm.population._storage import check_destination, load_population, read_manifest, save_population
from abm.population._subsets import is_member, look_up, member_number, members_around, subset_of
from abm.population._village import village
from abm.population.sources._builtin import builtin_areas, recipe_digest
from abm.population.sources._census import AREAS, FLOWS, read_areas_file, read_flows_file
from abm.population.sources._people import PEOPLE_TABLE, read_people
from abm.population.sources._school_surveys import SchoolList
from abm.population.sources._schools import SCHOOLS, read_schools

__all__ = [
    "AGES",
    "AREAS",
    "FLOWS",
    "KINDS",
    "KM_PER_DEGREE",
    "NONE",
    "PEOPLE_TABLE",
    "ROOM_START",
    "SCHOOLS",
    "SITE_START",
    "Population",
    "PopulationSettings",
    "Rooms",
    "SchoolList",
    "age_pyramid",
    "available_bytes",
    "builtin_areas",
    "check_destination",
    "contact_matrices",
    "cut_into_places",
    "deal_rooms",
    "fit_to_targets",
    "grade_name",
    "groups_of_members",
    "index_members",
    "index_rooms",
    "is_member",
    "load_population",
    "look_up",
    "member_number",
    "members_around",
    "parameters",
    "people_by_area_and_age",
    "pieces",
    "place_sizes",
    "population_for",
    "population_from_census",
    "read_areas_file",
    "read_flows_file",
    "read_manifest",
    "read_people",
    "read_schools",
    "recipe_digest",
    "release_memory",
    "room_of",
    "save_population",
    "starts_of",
    "subset_of",
    "travel_distances_km",
    "village",
]
