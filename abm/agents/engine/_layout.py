"""The numbers by which kernels know times, places, measures and events."""

from abm.results import COMPARTMENTS, FLOWS, SETTINGS

# A day is cut into slots, which the engine resolves in order. A disease in whole days gives each kind of
# place its own, which settles ties. For a disease in continuous time they are three hours each.
SLOTS_PER_DAY = 8
TICK_BITS = 8
TICKS_PER_DAY = SLOTS_PER_DAY << TICK_BITS

# Places are indices into results.LINE_LIST_PLACES. The first four are also the settings.
HOUSEHOLD, COMMUNITY, SCHOOL, WORK, IMPORT, CLASSROOM, OFFICE = range(7)
SETTING_OF_PLACE = (HOUSEHOLD, COMMUNITY, SCHOOL, WORK, IMPORT, SCHOOL, WORK)
PLACE_BITS = 4  # an attempt holds its place in these, and its variant above them
FACILITY = len(SETTINGS)  # in tables by setting, a column for work inside group quarters

# Measures that only some runs have: first daily flows, then numbers of people in some condition.
OPTIONAL_FLOWS = ("new_reinfections", "new_doses", "new_tests", "new_positives", "new_diagnoses")
OPTIONAL_MEASURES = (*OPTIONAL_FLOWS, "vaccinated", "people_kept_home", "pupils_kept_home", "workers_kept_home")
REINFECTIONS, DOSES, TESTS, POSITIVES, DIAGNOSES, VACCINATED, KEPT_HOME, PUPILS_KEPT_HOME, WORKERS_KEPT_HOME = range(9)

# What is counted for each zone beside the FLOWS, by where people live: first beds, and then daily flows.
LOCAL_MEASURES = ("hospitalized", "icu", "new_positives", "new_diagnoses")
LOCAL_BEDS, LOCAL_ICU_BEDS, LOCAL_POSITIVES, LOCAL_DIAGNOSES = range(4)
COUNTY_MEASURES = (*FLOWS, *LOCAL_MEASURES)  # the columns of each county's history

# The columns of the daily history.
MEASURES = (
    *COMPARTMENTS,
    "icu",
    *FLOWS,
    *(f"new_infections_{setting}" for setting in SETTINGS),
    "new_imports",
    "cumulative_infections",
    *OPTIONAL_MEASURES,
)
SUSCEPTIBLE, EXPOSED, INFECTIOUS, ILL, HOSPITALIZED, RECOVERED, DEAD, ICU = range(8)
FIRST_FLOW = MEASURES.index(FLOWS[0])
FIRST_SETTING = FIRST_FLOW + len(FLOWS)
CUMULATIVE_INFECTIONS = MEASURES.index("cumulative_infections")
FIRST_OPTIONAL, FIRST_OPTIONAL_STOCK = MEASURES.index(OPTIONAL_MEASURES[0]), len(OPTIONAL_FLOWS)

# The events of a case. The first four are also indices into FLOWS.
EVENTS = 8
INFECTION, ONSET, ADMISSION, DEATH, INFECTIOUS_FROM, INFECTIOUS_UNTIL, SYMPTOMS_END, END = range(EVENTS)
NEVER = 2**15 - 1  # the day of an event that does not happen
TRANSMISSION = 4  # after INFECTION, ONSET, ADMISSION and DEATH, in the order of biology.OUTCOMES
