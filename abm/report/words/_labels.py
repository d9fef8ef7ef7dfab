"""Plain words for the names of measures, figures and keys. A name with no entry is shown with spaces."""

from abm.results import LABELS

# Beside those that measures and figures are declared with.
_LABELS = LABELS | {
    "new_cases": "New cases a day",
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
    "chance_over_capacity": "Chance of exceeding hospital capacity",
    "chance_over_icu_capacity": "Chance of exceeding ICU capacity",
    "growth_rate": "Growth rate a day",
}


def label(name: str) -> str:
    """Put a column's name in words."""
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def noun(name: str) -> str:
    """Put a column's name in words for the middle of a sentence. An abbreviation keeps its capitals."""
    text = label(name)
    return text if text[:2].isupper() and len(text) > 1 else text[:1].lower() + text[1:]
