"""The targeted measures in the fast engine against the plain one, each with a near miss that must be rejected."""

import pytest

from abm.experiment._documents import overlay
from tests.reference import interventions, measures
from tests.reference.town import TOLERANCE, differences

TESTS = {
    "pcr": {"sensitivity": 0.9, "specificity": 0.98, "result_days": 1},
    "antigen": {"sensitivity": {"steps": [[2, 0.3], [4, 0.8], [7, 0.2], [10, 0.0]]}, "specificity": 0.995},
}
CLINIC = {"type": "testing", "test": "pcr", "level": 0.8, "compliance": 0.8}
TRACE = {"type": "contact_tracing", "level": 0.6, "delay_days": 1, "reach": {"school": 0.5, "work": 0.3}}
CLOSE = {"type": "reactive_closure", "cases": 3, "within_days": 4, "for_days": 7}
CASES = {
    "testing": ({"own": CLINIC | {"other_illness_per_day": 0.004, "wait_at_home": True}}, {"wait_at_home": False}),
    "testing at capacity": ({"own": CLINIC | {"tests_per_day": 25, "delay_days": 1}}, {"tests_per_day": 30}),
    "screening": (
        {"own": {"type": "screening", "test": "antigen", "places": ["work"], "every_days": 3, "level": 0.8}},
        {"every_days": 4},
    ),
    "tracing": ({"clinic": CLINIC, "own": TRACE | {"compliance": 0.8, "cases_per_day": 12}}, {"quarantine_days": 7}),
    "test to stay": (
        {"own": TRACE | {"found_by": "symptoms", "test": "antigen", "test_on_days": [1, 3]}},
        {"test_on_days": [3, 5]},
    ),
    "unvaccinated contacts": (
        {
            "doses": {"type": "vaccination", "vaccine": "shot", "level": 0.4},
            "own": TRACE | {"found_by": "symptoms", "unvaccinated_only": True, "quarantine_days": 21},
        },
        {"unvaccinated_only": False},
    ),
    "closing schools": ({"own": CLOSE | {"unit": "school"}}, {"cases": 12}),
    "closing offices": (
        {"clinic": CLINIC, "own": CLOSE | {"unit": "office", "cases": 1, "found_by": "tests", "delay_days": 1}},
        {"cases": 4},
    ),
    "cohorts": ({"own": {"type": "cohorts", "groups": 2, "rotate_days": 1}}, {"level": 0.2}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree_on_each_measure(small_town, name):
    orders, near_miss = CASES[name]
    counter = {"tally": {"type": "masks", "level": 0}}  # which does nothing, and in the plain engine counts
    keys = {"model": {"tests": TESTS, "vaccines": {"shot": {"infection": 0.5}}}, "interventions": orders | counter}
    keys |= {"days": 28}  # with few days and replicates, as policies are slow in both engines
    plain = small_town.plain(keys, 6, interventions.TYPES | measures.TYPES | {"masks": measures.DaysAtHome})
    same = differences(small_town.fast(keys, 30), plain).abs()
    assert same.max() < TOLERANCE, same[same >= TOLERANCE]
    other = small_town.fast(overlay(keys, {"interventions": {"own": near_miss}}), 12)
    assert differences(other, plain).abs().max() > 1.5 * TOLERANCE
