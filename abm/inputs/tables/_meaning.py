"""Check what a table's rows and values mean: their unit, disease and year, and which rows are totals or repeats."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from abm._errors import InputError, examples, listed
from abm.inputs.tables._kinds import Role, figures_in, guess_role, holds_counts, is_kindergarten, sample_of
from abm.inputs.tables._options import Unit
from abm.inputs.tables._table import Table, words_of

_UNIT_WORDS: dict[Unit, str] = {
    "per_100k": r"per ?100 ?(?:k|000)|100k",
    "percent": r"percent|\bpct|pct\b|\bperc\b",
    "share": r"\b(?:prop|proportion|share|fraction)\b",
}
_COUNT_WORDS = r"\b(?:number|count|n|num|no)\b"
DISEASE_WORDS = {  # NHSN runs its words together, as in totalconfflunewadm
    "influenza": r"\bflu\b|(?<!para)influenza|confflu",
    "covid": r"covid|\bc19|confc19|sars co ?v",
    "rsv": r"\brsv\b|confrsv|respiratory syncytial",
    "measles": r"measles",
}
_CATEGORIES = (
    r"ages?|groups?|races?|ethnicit\w+|sexes|genders?|grades?|students|schools|counties|persons|people"
    r"|population|types|years?|combined"
)
_TOTAL = re.compile(
    rf"^(?:all|any|both|total|overall|combined)(?: (?:{_CATEGORIES}))*$|\b(?:sub)?totals?$|^subtotal|^full school"
    r"|^no category|^0 1[0-3]\d$"  # as NCES and the hubs write theirs
)
_YEAR = r"(?:^|\D)((?:19|20)\d\d)(?:\D|$|\d\d$|\d{4}$)"
_SHORT_YEARS = r"^(?:SY ?)?(\d\d)[-/_]\d\d$"
_MOST_CATEGORIES = 60
_FAR_FEWER = 0.8  # rows in one year, as a share of the year before's
_LEAST_COVERAGE_BELIEVED = 0.1  # a bound such as "<5" on a coverage is how some states withhold it


def unit_named(text: str) -> Unit | None:
    """Return the unit that a header or a target's name states, if it states one."""
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words_of(text))), None)


def diseases_named(text: str) -> set[str]:
    """Return the diseases that a header or a cell names."""
    return {disease for disease, pattern in DISEASE_WORDS.items() if re.search(pattern, words_of(text))}


def rows_of_disease(table: Table, disease: str) -> tuple[Table, str | None]:
    """Keep one disease's rows, where a column says which each row is of. Also return the one disease that is left."""
    sample = sample_of(table)
    for column in table.unused():
        texts = sample.cells[column]
        if texts.nunique() > _MOST_CATEGORIES or 2 * texts.isin(
            list(filter(diseases_named, texts.unique()))
        ).sum() < len(texts):
            continue
        named = {text: diseases_named(text) for text in table.cells[column].unique()}
        if disease:
            wanted = [text for text, diseases in named.items() if diseases == {disease}]
            if not wanted:
                problem = f"its column '{table.labels[column]}' has {examples(map(repr, named), 6)}, and not {disease}."
                raise InputError(problem, f"Give a file of {disease}, or use the other's experiment.", about=table.file)
            return table.without(~table.cells[column].isin(wanted), "of other diseases"), disease
        found = set().union(*named.values())
        return table, found.pop() if len(found) == 1 else None
    return table, None


def years_in(texts: pd.Series) -> pd.Series:
    """Return the first year that each cell names, as in "2023-24" or "SY 23/24", or NaN."""
    which, distinct = pd.factorize(texts)
    spelled = pd.Series(distinct, dtype=object).str.replace(_SHORT_YEARS, r"20\1", regex=True)
    return pd.Series(spelled.str.extract(_YEAR)[0].astype(float).to_numpy()[which], texts.index)


def _holds_years(table: Table, column: str) -> bool:
    texts = table.text(column)
    return bool((texts != "").any() and years_in(texts[texts != ""]).notna().mean() > 0.9)


SURVEY_YEAR = Role(
    "year", ("school_year", "year"), (r"\b(?:year|yr|sy|season|period)\b",), "birth|built|open", _holds_years
)


def newest_rows(table: Table, has_figure: np.ndarray | None = None, within: pd.Series | None = None) -> Table:
    """Keep the rows of the newest year that has figures: in the whole table, or `within` each group of rows."""
    if not table.has("year"):
        return table
    years = years_in(table.text("year"))
    if years.nunique() < 2:
        return table
    usable = years if has_figure is None or not has_figure.any() else years.where(has_figure)
    newest = usable.max() if within is None else usable.groupby(within).transform("max").fillna(usable.max())
    kept = table.without(years != newest, "of earlier years")
    read, header = sorted(kept.text("year").unique()), table.header("year")
    which = f"the latest, {read[0]}," if len(read) == 1 else f"each place's latest, {read[0]} to {read[-1]},"
    note = f"it covers several years. Only {which} is read. To choose one, set `where` for '{header}'."
    before = (years == years[years < years.max()].max()).sum()
    if within is None and len(kept) < _FAR_FEWER * before:
        note += f" The latest has only {len(kept):,} rows, and the year before {before:,}, so it may be incomplete."
    kept.note(note, **({"where": {header: read[0]}} if len(read) == 1 else {}))
    return kept


def is_total(text: str) -> bool:
    """Say whether a category, such as "All ages", stands for all the others together."""
    return bool(_TOTAL.search(words_of(text)))


def without_parts_of_totals(table: Table, keys: pd.DataFrame) -> Table:
    """Before rows with the same keys are summed, drop those whose own total is among them."""
    group = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    for column in _telling_columns(table, group):
        cells, group = table.cells[column], group[table.cells.index]
        totals = cells.isin([text for text in cells.unique() if is_total(text)])
        if (parts := totals.groupby(group).transform("any") & ~totals).any():
            table = table.without(parts, "parts of a total")
            table.note(
                f"'{cells[totals].iloc[0]}' in '{table.labels[column]}' is a total, so its parts are not added to it."
            )
    return table


def refuse_repeats(table: Table, keys: pd.DataFrame, what: str) -> None:
    """Refuse rows that have the same keys, naming the column that tells them apart and a `where` that would do.

    `keys` has a row for each of the table's rows that counts, and `what` reads like "two values for one date".
    """
    if not keys.duplicated().any():
        return
    table = table.where(table.cells.index.isin(keys.index))
    group = keys.groupby(list(keys), dropna=False, sort=False).ngroup()[table.cells.index]
    first, second = group.index[group == group[group.duplicated()].iloc[0]][:2]
    about, others = f"{table.file}, rows {first} and {second}", 'duplicates = "sum", "first" or "last"'
    where, values = {}, list[str]()
    while group.duplicated().any() and (telling := _telling_columns(table, group)):
        column, value = max(_choices(table, group, telling))[1:]
        values = values or list(table.cells[column].unique())
        where[table.labels[column]] = value
        table = table.where(table.cells[column] == value)
        group = group[table.cells.index]
    if not where:
        raise table.file.unsettled(f"{what}.", f"Remove one, or set {others}.", about=about, duplicates="last")
    apart = f"{listed(map(repr, where))} {'tells' if len(where) == 1 else 'tell'} them apart"
    remedy = "Keep the rows that you want with `where`" + (
        "." if any(map(is_total, values)) else ', or add them up with duplicates = "sum".'
    )
    raise table.file.unsettled(f"{what}. {apart} ({examples(values, 6)}).", remedy, about=about, where=where)


def _telling_columns(table: Table, group: pd.Series) -> list[str]:
    """List the unused columns of categories that differ among rows of one group."""
    repeated = group[group.duplicated(keep=False)]
    repeated = repeated[repeated.isin(repeated.unique()[:200])]
    rows, telling = table.cells.loc[repeated.index], []
    for column in table.unused():
        cells = rows[column]
        is_figures = cells.str.fullmatch(r"[<>-]?[\d.,]*%?").all()
        # A category has the same few values in every group, and a measurement does not.
        is_category = not is_figures or (
            cells.str.isdigit().all() and table.cells[column].nunique() <= repeated.value_counts().max() < len(table)
        )
        if is_category and (cells.groupby(repeated).nunique() > 1).any():
            telling.append(column)
    return telling


def _choices(table: Table, group: pd.Series, columns: Iterable[str]) -> Iterable[tuple[tuple[object, ...], str, str]]:
    """Rank each value that `where` could keep: a total; kindergarten or measles; by keys kept; the latest."""
    for column in columns:
        cells = table.cells[column]
        is_worded = bool(cells.str.contains("[A-Za-z-]").any())
        kept = group.groupby(cells, sort=False).agg(["nunique", "size"])
        for position, (value, keys, rows) in enumerate(kept.itertuples()):
            latest = value if re.match(r"(?:19|20)\d\d", value) else ""
            is_usual = is_kindergarten(value) or bool(re.search(f"{_MEASLES}|fully|up to date", words_of(value)))
            yield (is_total(value), is_usual, is_worded, keys, -rows, latest, -position), column, value


def shares_in(
    table: Table, role: str, people: np.ndarray | None = None, unit: Unit | None = None
) -> tuple[np.ndarray, Unit]:
    """Read a role's columns as shares from 0 to 1, NaN where unknown, and return their unit in the file too.

    A range such as ">95%" is read as its middle. Counts are divided by the `people` whom they are counted among.
    """
    unit = unit or share_unit(table, role, people)
    if unit == "count" and people is None:
        raise InputError(
            f"'{table.header(role)}' holds counts, but no column says of how many people.",
            "Name that column in `columns`, or give a column of shares.",
            about=table.file,
        )
    among = np.nan if people is None else np.where(people > 0, people, np.nan)
    whole = {"share": 1, "percent": 100, "per_100k": 1e5}.get(unit, among)
    parts = []
    for column in table.roles[role]:
        amounts = table.amounts(column, counts=unit == "count")
        divisor = np.where(amounts.is_percent, 100, whole)
        lowest, highest = amounts.lowest / divisor, np.minimum(amounts.highest / divisor, 1)
        is_code = np.isin(amounts.lowest, np.arange(-9, 0))  # NCES and others mark what is missing with -1 to -9
        is_withheld = (
            amounts.is_bounded & (role != "exempt") & ((highest <= _LEAST_COVERAGE_BELIEVED) | (unit == "count"))
        )
        wrong = ~is_code & ((lowest < 0) | (lowest > 1))
        _refuse_out_of_range(table, wrong, column, unit)
        cells = table.cells[column]
        if (unknown := is_withheld | amounts.is_withheld).any():
            table.note(
                f"'{table.labels[column]}' is withheld in {unknown.sum():,} rows, as "
                f"'{cells[unknown].iloc[0]}'. It is taken as unknown there."
            )
        if (ranges := amounts.is_bounded & ~is_withheld).any():
            table.note(
                f"a figure such as '{cells[ranges].iloc[0]}' is taken as the middle of its range, in "
                f"{ranges.sum():,} rows."
            )
        parts.append(np.where(is_code | is_withheld, np.nan, (lowest + highest) / 2))
    shares = pd.DataFrame(np.transpose(parts))
    known = shares.notna().any(axis=1)
    if lacking := int((known & shares.isna().any(axis=1)).sum()):
        table.note(f"{lacking:,} rows lack one part of their sum, which is taken as the median of the other rows'.")
    return shares.fillna(shares.median()).sum(axis=1).where(known).to_numpy().clip(max=1), unit


def _refuse_out_of_range(table: Table, wrong: np.ndarray, column: str, unit: Unit) -> None:
    if unit == "share":
        problem = 'is not a share from 0 to 1. If these are percentages, set unit = "percent".'
        table.refuse(wrong, column, problem, unit="percent")
    allowed = {"percent": "a percentage from 0 to 100", "count": "a count of the row's people"}.get(unit, "a rate")
    table.refuse(wrong, column, f"is not {allowed}. Correct it, or set `unit`.")


def share_unit(table: Table, role: str, people: np.ndarray | None = None) -> Unit:
    """Tell whether a role's figures are counts, shares or percentages: by `unit`, their signs or their sizes."""
    if table.file.unit:
        return table.file.unit
    amounts, words = table.amounts(role), words_of(table.header(role))
    if amounts.is_percent.any():
        return "percent"
    known = amounts.lowest >= 0
    values, named = amounts.lowest[known], unit_named(words)
    if people is not None and not named and len(values) and not (values % 1).any():
        among = people[known]
        fits = not (values > among).any()
        # Percentages seldom stay below each row's number of people, unless those are all about 100 or more.
        follows = len(values) > 2 and np.nanmedian(among) < 90
        if fits and (values.max() > 100 or follows or re.search(_COUNT_WORDS, words)):
            table.note(
                f"'{table.header(role)}' is taken to hold counts of people, by its values. If not, set `unit`.",
                unit="count",
            )
            return "count"
    if role == "exempt":  # of whom most schools have a few in a hundred
        return "percent" if (values > 1).any() or values.sum() > 0.3 * len(values) else "share"
    return "percent" if (values > 1).sum() > ((values > 0) & (values <= 1)).sum() else "share"


def _holds_shares(table: Table, column: str) -> bool:
    figures = figures_in(table, column)
    return len(figures) > 0 and bool((figures <= 100).all() or holds_counts(table, column))


# Measles comes first, as it is the disease for which schools are surveyed. A share is surer than a count beside it.
_MEASLES, _COMPLETE = (
    r"mmr|measles",
    r"complet|\bcomp\b|up to date|\butd\b|\bmet\b|complian|fully|\ball (?:req|vac|imm|dos)|overall",
)
_TWO_DOSES = r"(?:mmr|measles).*\b(?:2|two)\b|mmr2|\b(?:2|two) ?(?:doses? )?(?:mmr|measles)"
_VACCINATED, _SHARE = r"vacc|\bvax|immuni[sz]|immune|cover|uptake", r"percent|pct|rate|prop|share|cover"
_EXEMPT = r"exem|waive|object|\b[pm][bm]e\b"
COVERAGE = Role(
    "coverage",
    clues=tuple(
        f"^(?=.*(?:{vaccine}))(?=.*(?:{unit}))"
        for vaccine in (_TWO_DOSES, _MEASLES, _COMPLETE, _VACCINATED)
        for unit in (_SHARE, "")
    ),
    never=rf"{_EXEMPT}|\b(?:not?|non|un|without|out)\b|unvacc|unimmun|incom|noncom|overdue|condition|provision|process"
    r"|missing|behind|\b(?:ci|lower|upper|year|(?<!to )date)\b",
    holds=_holds_shares,
)
PEOPLE = Role(
    "people",
    clues=(
        r"enrol",
        r"students|pupils|children|kindergart|assessed|surveyed|population|\bpop\b|denominator|head ?count",
        r"^(?:n|total|count|size|number)$",
    ),
    never=(
        rf"{_EXEMPT}|{_MEASLES}|{_COMPLETE}|{_VACCINATED}|percent|pct|\brat|\bwith|lunch|teacher|\b(?:id|code"
        r"|zip|fips|index|phone|schools)\b|^grade$|year$"
    ),
    holds=holds_counts,
)
_ANY_EXEMPTION = r"\b(?:total|any|all|overall)\b"
EXEMPT = Role(
    "exempt",
    clues=tuple(
        f"^(?=.*(?:{_EXEMPT}))(?=.*(?:{which}))(?=.*(?:{unit}))"
        for which in (_MEASLES, _ANY_EXEMPTION, "")
        for unit in (_SHARE, "")
    ),
    never=r"\b(?:not?|without)\b",
    holds=_holds_shares,
    unless=("coverage",),
    replaces=("coverage",),
    adds_up=(
        r"^(?!.*(?:dtap|polio|hep|varicella|tdap)).*(?:medical|relig|personal|philosoph|conscien"
        r"|\b(?:me|r[eo]|p[bm]e)\b)"
    ),
)


def are_exemptions(text: str) -> bool:
    """Say whether a title or a header is about exemptions from vaccination."""
    return bool(re.search(_EXEMPT, words_of(text)))


def with_role_from_title(table: Table) -> Table:
    """Guess the column of coverage or exemptions where only the title says which they are, as above a column a year."""
    title = words_of(table.account.title)
    role = EXEMPT if are_exemptions(title) else COVERAGE if re.search(f"{_MEASLES}|{_VACCINATED}", title) else None
    if role is None:
        return table
    guessed = guess_role(table, replace(role, clues=(_SHARE, r"^(?:\w+ )?(?:19|20)\d\d(?: \d+)?$")))
    if guessed.has(role.name):
        table.note(f'its title is taken to say what its figures are: "{" ".join(table.account.title.split()):.100}".')
    return guessed


def coverage_in(table: Table, people: np.ndarray | None, unit: Unit | None = None) -> tuple[np.ndarray, Unit, str]:
    """Read each row's vaccine coverage, or else the share who are not exempt. Return the unit and a phrase too."""
    role = "coverage" if table.has("coverage") else "exempt"
    shares, unit = shares_in(table, role, people, unit)
    headers = " + ".join(f"'{table.labels[column]}'" for column in table.roles[role])
    units = {"count": "counts", "share": "shares of 1", "percent": "percentages", "per_100k": "rates"}[unit]
    if role == "coverage":
        if unit == "percent" and not table.has("date") and 0 < pd.Series(shares).max() <= 0.01:
            table.note(
                f"no figure under {headers} is above 1%. If they are shares of 1, remove any percent "
                "signs from the cells."
            )
        if are_exemptions(f"{headers} {table.account.title}") and pd.Series(shares).median() < 0.5:
            table.note(
                f"{headers} is read as coverage, but seems to be of exemptions. If so, name it with "
                f'columns = {{ exempt = "..." }}.'
            )
        return shares, unit, f"{headers} as {units}"
    table.note(
        f"it gives exemptions ({headers}), and all others are taken to be vaccinated. That overstates coverage, "
        "as some have neither a vaccine nor an exemption."
    )
    if (shares == 0).any():
        table.note(
            f"{(shares == 0).sum():,} rows have no exemptions at all. Check that the state does not write "
            "0 for no report."
        )
    return 1 - shares, unit, f"all but the exempt in {headers}, as {units}"
