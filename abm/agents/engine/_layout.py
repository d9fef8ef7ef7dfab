"""The numbers by which kernels know times, venues, measures and events."""

from abm.results import COMPARTMENTS, FLOWS, MEASURES, SETTINGS

# A day is cut into slots, which the engine resolves in order. A disease in whole days gives each
# venue its own, which settles ties. For a disease in continuous time they are three hours each.
SLOTS_PER_DAY = 8
TICK_BITS = 8
TICKS_PER_DAY = SLOTS_PER_DAY << TICK_BITS

# Venues are indices into results.VENUES. The first four are also the settings.
HOUSEHOLD, COMMUNITY, SCHOOL, WORK, IMPORT, CLASSROOM, OFFICE = range(7)
SETTING_OF_VENUE = (HOUSEHOLD, COMMUNITY, SCHOOL, WORK, IMPORT, SCHOOL, WORK)
VENUE_BITS = 4  # an attempt holds its venue in these, and its variant above them
FACILITY = len(SETTINGS)  # in tables by setting, a column for work inside group quarters

# Measures that only some scenarios have: first daily flows, then numbers of people in some condition. The last is no
# measure by itself, but a part of pupils_out_of_school.
_OPTIONAL = sorted(
    (measure for measure in MEASURES.values() if measure.tallied_with), key=lambda measure: not measure.is_flow
)
TALLIED = (*(measure.name for measure in _OPTIONAL), "pupils_kept_home")
TALLIED_FLOWS = sum(measure.is_flow for measure in _OPTIONAL)
REINFECTIONS, DOSES, VACCINATED = map(TALLIED.index, ("new_reinfections", "new_doses", "vaccinated"))
TESTS, POSITIVES, DIAGNOSES = map(TALLIED.index, ("new_tests", "new_positives", "new_diagnoses"))
ABSENCES = [TALLIED.index(f"{who}_kept_home") for who in ("people", "pupils", "workers")]
KEPT_HOME, PUPILS_KEPT_HOME, WORKERS_KEPT_HOME = ABSENCES

# What is counted for each zone beside the FLOWS, by where people live: first beds, and then daily flows.
LOCAL_MEASURES = ("hospitalized", "icu", "new_positives", "new_diagnoses")
LOCAL_BEDS, LOCAL_ICU_BEDS, LOCAL_POSITIVES, LOCAL_DIAGNOSES = range(4)
COUNTY_HISTORY = (*FLOWS, *LOCAL_MEASURES)  # the columns of each county's history

# The columns of the daily history.
HISTORY = (
    *COMPARTMENTS,
    "icu",
    *FLOWS,
    *(f"new_infections_{setting}" for setting in SETTINGS),
    "new_imports",
    "cumulative_infections",
    *TALLIED,
)
SUSCEPTIBLE, EXPOSED, INFECTIOUS, ILL, HOSPITALIZED, RECOVERED, DEAD, ICU = range(8)
FIRST_FLOW = HISTORY.index(FLOWS[0])
FIRST_SETTING = FIRST_FLOW + len(FLOWS)
CUMULATIVE_INFECTIONS = HISTORY.index("cumulative_infections")
FIRST_TALLIED = HISTORY.index(TALLIED[0])

# The events of a case. The first four are also indices into FLOWS.
EVENTS = 8
INFECTION, ONSET, ADMISSION, DEATH, INFECTIOUS_FROM, INFECTIOUS_UNTIL, SYMPTOMS_END, END = range(EVENTS)
NEVER = 2**15 - 1  # the day of an event that does not happen
TRANSMISSION = 4  # after INFECTION, ONSET, ADMISSION and DEATH, in the order of biology.OUTCOMES
