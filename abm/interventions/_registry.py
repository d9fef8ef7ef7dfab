"""The types of intervention. A shipped one is found as a user's own is: by its module and class."""

import inspect
from typing import Any

from abm._errors import InputError
from abm.inputs import Store, find_class, names_code, validate
from abm.interventions._intervention import Intervention
from abm.interventions._policy import Policy

# Each morning, campaigns and policies act in the order of this table, and users' own after them.
TYPES = {
    "school_closure": "abm.interventions.types._rules:SchoolClosure",
    "workplace_closure": "abm.interventions.types._rules:WorkplaceClosure",
    "shelter_in_place": "abm.interventions.types._rules:ShelterInPlace",
    "household_quarantine": "abm.interventions.types._rules:HouseholdQuarantine",
    "case_isolation": "abm.interventions.types._rules:CaseIsolation",
    "masks": "abm.interventions.types._rules:Masks",
    "contact_reduction": "abm.interventions.types._rules:ContactReduction",
    "vaccination": "abm.interventions.types._vaccination:Vaccination",
    "testing": "abm.interventions.types._testing:Testing",
    "contact_tracing": "abm.interventions.types._contact_tracing:ContactTracing",
    "reactive_closure": "abm.interventions.types._reactive_closure:ReactiveClosure",
    "school_vaccination": "abm.interventions.types._school_response:SchoolVaccination",
    "school_exclusion": "abm.interventions.types._school_response:SchoolExclusion",
    "screening": "abm.interventions.types._screening:Screening",
    "cohorts": "abm.interventions.types._rules:Cohorts",
}


def shipped_type(name: str) -> type[Intervention] | None:
    """Find a shipped type by its name. Any other name gives None, so that no user's code is ever loaded."""
    return find_class(name, TYPES, Intervention, "type", Store()) if name in TYPES else None


def intervention_from(table: dict[str, Any], path: str, store: Store) -> Intervention:
    """Check one entry of [interventions] against the keys of its type."""
    name = table.get("type")
    kind = find_class(name, TYPES, Policy if names_code(name) else Intervention, f"{path}.type", store)  # type: ignore[type-abstract]
    if inspect.isabstract(kind):
        raise InputError(f"{name} has no method each_day(self, today).", "Add it.", about=f"{path}.type")
    if table.get("sustained") is False:  # any type takes this, since it asks for nothing
        table = {key: value for key, value in table.items() if key != "sustained"}
    for key in sorted(table.keys() - kind.model_fields.keys()) if name in TYPES else ():
        if owners := [
            other for other in TYPES if key in find_class(other, TYPES, Intervention, path, store).model_fields
        ]:
            raise InputError(f"only {' and '.join(owners)} can have this key.", "Remove it.", about=f"{path}.{key}")
    return validate(kind, table, path)
