"""Declare the tables of dated values, find the column that holds a quantity, and tell its unit and disease."""

import functools
import re
from dataclasses import replace

from abm._errors import InputError, examples
from abm.inputs._locations import LOCATION_COLUMNS, LOCATION_ROLES
from abm.inputs._periods import CALENDAR_COLUMNS, CALENDAR_YEAR, DATE_ROLES
from abm.inputs._readings import Reading
from abm.inputs.counts._publishers import LAYOUTS, DatedLayout
from abm.inputs.tables._cells import Amounts
from abm.inputs.tables._kinds import Kind, Role, guess_role, holds_numbers, holds_text, sample_of
from abm.inputs.tables._meaning import (
    DISEASE_WORDS,
    diseases_named,
    unit_named,
)
from abm.inputs.tables._table import Table, words_of


def _spellings(*words: str) -> tuple[str, ...]:
    prefixes = ("total", "cumulative", "new", "daily", "weekly", "monthly", "cum")
    return (*words, *(f"{prefix}_{words[0]}" for prefix in prefixes))


QUANTITIES = {
    role.name: role
    for role in (
        Role("deaths", _spellings("deaths", "death", "dead"), (r"death|dead|died|fatal",)),
        Role("cases", _spellings("cases", "positive", "confirmed"), (r"\bcases?\b|positiv|confirmed",)),
        Role(
            "hospitalized",
            ("hospitalizedcurrently", "currently_hospitalized", "in_hospital", "ihtcombine", "hospitalized"),
            (r"hosp|inpatient|\bbeds?\b|census",),
        ),
        Role("icu", ("inicucurrently", "icu", "in_icu"), (r"\bicu\b|intensive",)),
        Role(
            "admissions",
            _spellings("admissions", "hospitalizedcumulative", "hospitaladmit", "hospitalizations"),
            (r"admi[st]|adm\b|hosp",),
        ),
        Role("tests", _spellings("tests", "totaltestresults", "total_tested"), (r"\btest",)),
        Role("value", ("value", "level", "imports", "imports_per_day")),
    )
}
_VALUE_HEADERS = {header for role in QUANTITIES.values() for header in role.usual_headers}
_NOT_COUNTS = r"percent|pct|\brate\b|per ?100|100k|\bprop|\bavg\b|average|\bmean\b|rolling|change"
_CONCENTRATION = r"\bconc\b|concentration|copies|viral (?:load|activity)|wastewater|\btit(?:er|re)"
_TRAIT = (  # the whole of a header that describes one case, and counts nothing
    r"^(?:\w+ )?(?:age|id|zip|zipcode|tract|grade|year|household|school|sex|gender|lat|latitude|lon|longitude|index)"
    r"(?: (?:in )?years| code| group)?$|^case(?: number| no)?$|\bdate$"
)


@functools.cache
def dated_kind(quantity: str) -> Kind:
    """Declare the table in which one quantity is read. `columns` may name the others too."""
    value = Role("value", (*QUANTITIES[quantity].usual_headers, "value"))
    return Kind(
        "dated values" if quantity == "value" else quantity,
        (value, *DATE_ROLES, CALENDAR_YEAR, *LOCATION_ROLES),
        ("count", "share", "percent", "per_100k"),
        "value",
        LAYOUTS,
        more_roles="|".join(QUANTITIES),
        more_headers=_VALUE_HEADERS,
        may_have_blocks=True,
    )


def with_value_column(table: Table, layout: DatedLayout, quantity: str, disease: str, may_list_cases: bool) -> Table:
    """Give the role `value` to the column that holds the quantity, or to none if each row is a case."""
    given = table.file.columns or {}
    if quantity in given:
        return replace(
            table,
            roles={role: columns for role, columns in table.roles.items() if role not in QUANTITIES}
            | {"value": table.roles[quantity]},
        )
    if table.file.column or "value" in given:
        if quantity != "tests":
            return table
        table = table.with_role("value", *filter(None, [table.find(*QUANTITIES["tests"].usual_headers)]))
    if published := list(filter(None, map(table.find, layout.columns.get(quantity, ())))):
        return table.with_role("value", _of_one_disease(table, published, disease))
    if table.has("value"):
        return table
    others = [name for name in table.unused() if name.rstrip("_") not in (*CALENDAR_COLUMNS, *LOCATION_COLUMNS)]
    if may_list_cases and _has_only_traits(table, others):
        table.note(
            'it has no column of counts, so each row is taken as one case. If it has one, name it with column = "...".',
            columns={"value": ""},
        )
        return table
    clue = QUANTITIES[quantity].clues
    others = [name for name in others if not re.search(_TRAIT, words_of(table.labels[name]))]
    words = {name: words_of(table.labels[name]) for name in others}
    if len(others) > 1:  # of which those of text, and those that `where` picks by, hold no values
        others = [name for name in others if not holds_text(sample_of(table), name) and name not in table.picked_by()]
    of_others = "|".join(role.clues[0] for role in QUANTITIES.values() if role.clues)
    if len(others) == 1 and (
        not clue or re.search(clue[0], words[others[0]]) or not re.search(of_others, words[others[0]])
    ):
        return table.with_role("value", others[0], guessed=len(words) > 1)
    if disease:
        clue = (
            *(f"^(?=.*(?:{pattern}))(?=.*(?:{DISEASE_WORDS[disease]}))" for pattern in clue),
            *clue,
            DISEASE_WORDS[disease],
        )
    never = [pattern for other, pattern in DISEASE_WORDS.items() if disease not in ("", other)]
    never += [_TRAIT] if quantity == "value" or table.file.unit not in (None, "count") else [_TRAIT, _NOT_COUNTS]
    table = guess_role(table, Role("value", (), (*clue, r"^(?:count|n|number|total)$"), "|".join(never), holds_numbers))
    if table.has("value"):
        return table
    candidates = sorted(table.account.candidates["value"], key=lambda name: len(table.labels[name]) * bool(clue))
    problem = (
        f"no column of {quantity} stands out among "
        f"{examples((table.labels[name] for name in others), 12) or 'its own'}."
    )
    remedy = 'Name it with column = "...".'
    if candidates:
        raise table.file.unsettled(problem, remedy, columns={"value": table.labels[candidates[0]]})
    if rates := [table.labels[name] for name in others if unit_named(table.labels[name])]:
        problem = f"it has no counts of {quantity}, only percentages or rates ({examples(rates)})."
        remedy = 'Give a file of counts, or name a column of rates with column = "..." and unit = "per_100k".'
    raise InputError(problem, remedy, about=table.file)


def _has_only_traits(table: Table, columns: list[str]) -> bool:
    """Say whether these columns could all describe one case, as an age does: none could be a count."""
    sample = sample_of(table)
    numeric = [
        name for name in columns if name in _VALUE_HEADERS or sample.text(name).str.match(r"[<>-]?\d").mean() > 0.5
    ]
    counts = [name for name in numeric if not re.search(_TRAIT, words_of(table.labels[name]))]
    are_flags = len(columns) > len(counts) and all(
        name not in _VALUE_HEADERS and sample.text(name).isin(["0", "1", ""]).all() for name in counts
    )
    is_blank = any((table.text(name) == "").all() for name in columns)
    return (not counts or are_flags) and not (is_blank and len(columns) == 1)


def _of_one_disease(table: Table, columns: list[str], disease: str) -> str:
    """Choose among the columns in which a publisher gives one quantity."""
    diseases = {column: diseases_named(table.labels[column]) for column in columns}
    if not disease and len(set().union(*diseases.values())) > 1:
        remedy = f'Choose one with column = "...": {examples(table.labels[name] for name in columns)}.'
        raise table.file.unsettled("it holds several diseases.", remedy, columns={"value": table.labels[columns[0]]})
    return next((column for column in columns if disease in diseases[column]), columns[0])


def read_figures(table: Table, quantity: str) -> Amounts:
    """Read the values. One that is only bounded, or is withheld, is unknown, and the user is told."""
    figures = table.amounts("value", counts=quantity != "value" and table.file.unit in (None, "count"))
    if (unknown := figures.is_withheld | figures.is_bounded).any():
        cells = table.cells[table.require("value")][unknown]
        table.note(
            f"{len(cells):,} of its figures are withheld, such as '{cells.iloc[0]}' in row {cells.index[0]}. They are "
            "taken as unknown, like empty cells, and not as zero. A sum over places lacks them."
        )
    return figures


def with_meaning(table: Table, facts: Reading, figures: Amounts, disease: str) -> Reading:
    """Add the unit and the disease that the values' header or cells state, and refuse another disease."""
    header = table.header("value")
    named = diseases_named(header)
    if disease and named and disease not in named:
        problem = f"its column '{header}' is of {min(named)}, not {disease}."
        raise InputError(problem, f"Give a file of {disease}, or use the other's experiment.", about=table.file)
    unit: str | None = facts.unit or ("percent" if figures.is_percent.any() else None)
    for text in (header, facts.target or ""):
        words = words_of(text)
        unit = unit or unit_named(text) or ("concentration" if re.search(_CONCENTRATION, words) else None)
        unit = unit or ("per_100k" if re.search(r"\brates?\b", words) else None)
    if figures.is_percent.any():  # which settles it as the option would
        table.account.options.setdefault("unit", "percent")
    return replace(facts, unit=unit, disease=named.pop() if len(named) == 1 else facts.disease)
