import pickle

import pytest

from abm._errors import InputError, suggestion

KNOWN = [
    *("first_day", "last_day", "min_days", "level", "r0", "days", "start_when", "initial_infections", "vaccinated"),
    *("contact_reduction", "school_closure", "symptomatic_share", "icu_beds", "hospitalized", "dose_1", "StayAtHome"),
    *("Hennepin County, MN", "transmissibility", "imports_per_day", "new_deaths", "incubation_days"),
]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("start_day", "first_day"),
        ("end_date", "last_day"),
        ("firstday", "first_day"),
        ("frist_day", "first_day"),
        ("levle", "level"),
        ("R0", "r0"),
        ("day", "days"),
        ("initial_infection", "initial_infections"),
        ("school-closures", "school_closure"),
        ("beds_icu", "icu_beds"),
        ("hospitalised", "hospitalized"),
        ("transmisability", "transmissibility"),
        ("incubation", "incubation_days"),
        ("stay_home", "StayAtHome"),
        ("Henepin County", "Hennepin County, MN"),
    ],
)
def test_a_slip_or_another_wording_is_put_right(name, meant):
    assert suggestion(name, KNOWN) == f"Did you mean '{meant}'?"


@pytest.mark.parametrize(
    "name",
    [
        *("initial_immune", "initial_recovered", "contact_tracing", "max_days", "rt", "dose_2", "stop_when"),
        *("asymptomatic_share", "unvaccinated", "school_opening", "exports_per_day", "new_cases", "peak_day", ""),
    ],
)
def test_a_name_that_only_looks_alike_gets_the_choices(name):
    assert suggestion(name, KNOWN).startswith("Choose from")


def test_an_error_reads_as_its_fields_in_order_and_keeps_them_through_a_pickle():
    error = InputError("it is 0.", "Raise it.", about="days", source="a.toml", scenario="short")
    for each in (error, pickle.loads(pickle.dumps(error))):
        assert str(each) == "a.toml: scenarios.short.days: it is 0. Raise it."
        assert (each.about, each.problem, each.remedy) == ("days", "it is 0.", "Raise it.")
    assert str(error.unnamed().within("sweep")) == "sweep: days: it is 0. Raise it."
    assert InputError("Only text.").args == ("Only text.",)
