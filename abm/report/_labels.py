"""Plain words for the names of measures, figures and effects. A name with no entry is shown with spaces."""

_LABELS = {
    "new_infections": "New infections a day",
    "new_deaths": "Deaths a day",
    "new_symptomatic": "New symptomatic cases a day",
    "new_cases": "New cases a day",
    "new_diagnoses": "People first found by a test, each day",
    "new_admissions": "Admissions a day",
    "dead": "Deaths so far",
    "cumulative_infections": "Infections so far",
    "hospitalized": "People in hospital",
    "icu": "People in intensive care",
    "rt": "Reproduction number",
    "share_sheltering": "Share sheltering",
    "attack_rate": "Share infected",
    "admissions": "Hospital admissions",
    "peak_day": "Date of the peak",
    "days_over_capacity": "Days over hospital capacity",
    "school_days_lost": "Pupil-days out of school",
    "shelter_days": "Person-days sheltering",
    "days_at_home": "Person-days kept at home",
    "work_days_lost": "Work days lost",
    "doses": "Vaccine doses",
    "new_doses": "Vaccine doses a day",
    "vaccinated": "People with at least one dose",
    "new_reinfections": "Repeat infections a day",
    "doses_per_day": "Doses a day",
    "initial_immune": "Share immune at the start",
    "immunity_lasts": "Days of immunity",
    "sine": "Seasonal swing",
    "r0": "R0",
    "import_scale": "Scale of imported infections",
    "imports_per_day": "Imported infections a day",
    "icu_beds": "ICU beds",
    "icu_beds_per_million": "ICU beds per million",
    "start_when": "Starting trigger",
    "stop_when": "Stopping trigger",
    "reacts_to": "Reaction",
    "half_at": "Half-way point",
    "delay_days": "Days of delay",
    "min_days": "Fewest days in force",
    "peak_infections": "Peak infections a day",
    "peak_beds": "Peak hospital beds",
    "peak_icu_beds": "Peak ICU beds",
    "days_over_icu_capacity": "Days over ICU capacity",
    "chance_over_capacity": "Chance of exceeding hospital capacity",
    "chance_over_icu_capacity": "Chance of exceeding ICU capacity",
    "growth_rate": "Growth rate a day",
}


def label(name: str) -> str:
    """A column's name in words."""
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def noun(name: str) -> str:
    """The same, for the middle of a sentence. An abbreviation keeps its capitals."""
    text = label(name)
    return text if text[:2].isupper() and len(text) > 1 else text[:1].lower() + text[1:]
