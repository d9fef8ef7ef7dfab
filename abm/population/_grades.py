"""Read a school's grades as people write them: "PK-5", "K4 thru 5th Grade", "6,7,8" or "6 weeks-5K"."""

import calendar
import re

Span = tuple[int, int]  # the lowest grade and the highest

PRESCHOOL, KINDERGARTEN, LAST_GRADE = -1, 0, 12
GRADES = ("PK", "KG", *(f"{grade:02}" for grade in range(1, LAST_GRADE + 1)))  # as NCES spells them, from PRESCHOOL

_WORDS = ("first", "second", "third", "fourth", "fif", "sixth", "seventh", "eighth", "ninth", "tenth", "eleventh")
# Tried in this order at each position. "K4" and "4K" are classes for four-year-olds, and "K5" and "5K" kindergarten.
_MEANINGS: dict[str, int | None] = {
    r"\d+ ?(?:weeks?|wks?|months?|mths?|mos?)\b|[0-4][ -]?(?:years?|yrs?|y/?o)\b": PRESCHOOL,
    r"[56][ -]?(?:years?|yrs?|y/?o)\b": KINDERGARTEN,
    r"pre[- ]*k[a-z]*(?: ?[1-4]\b(?! ?$))?\d?|\b(?:pre|p[ks]|[jt]k|cd)[a-z]*\d?": PRESCHOOL,
    r"infant|toddler|birth|nursery|crib|bab(?:y|ies)|head ?start|early|tots|child": PRESCHOOL,
    r"\b[1-4][kp]\b|\bk[1-4]\b": PRESCHOOL,
    r"\b5k\b|\bk5\b|\bkin[a-z]*|\bkg?(?![a-z])": KINDERGARTEN,
    r"twelfth|adult": LAST_GRADE,
    **{rf"\b{word}": grade for grade, word in enumerate(_WORDS, start=1)},
    **{rf"\b{month.lower()}\b": number for number, month in enumerate(calendar.month_abbr) if month},  # "8-Jun"
    r"\d+": None,
}
_TOKEN = re.compile("|".join(f"({pattern})" for pattern in _MEANINGS))
_DATE = re.compile(r"\d{4}-(\d\d-\d\d)|(\d\d?/\d\d?)/\d{2,4}")  # what a spreadsheet makes of 6-8
_OPEN_END = re.compile(r"(?:-|\bto|\bthr[a-z]*|\band)$")  # cut short by the width of a column
_LOCAL_PROGRAMME = re.compile(r"[a-z]{0,6} ?-")  # as in "PIP - 5": such codes stand for classes before kindergarten
_RANGE_IN_NAME = re.compile(r"\(((?:pk|4k|kg?|\d\d?) ?- ?\d\d?)\)")
_LEVELS = ((PRESCHOOL, PRESCHOOL), (KINDERGARTEN, 5), (6, 8), (9, LAST_GRADE))
_BY_NAME = {
    r"\bk-?8\b|elem\w*[ /&-]+(?:and )?middle": (KINDERGARTEN, 8),
    r"(?:middle|jr|junior)\W+(?:and )?(?:high\W+)?(?:sr|senior)|middle\W+high|secondary": (6, LAST_GRADE),
    r"middle|junior high|jr\.? hi|\b(?:mid|ms|jhs?)\b": (6, 8),
    r"intermediate": (4, 6),
    r"elem|primary|grade school|. (?:el|es)\b(?! [a-z])": (KINDERGARTEN, 5),
    r"\bhigh\b|. (?:hi|hs)\b(?! [a-z])|\bged\b": (9, LAST_GRADE),
    r"pre-?school|head ?start|early (?:childhood|learning)|child development": (PRESCHOOL, PRESCHOOL),
    r"kindergarten": (KINDERGARTEN, KINDERGARTEN),
}


def stated_grades(text: str) -> Span | None:
    """Return the lowest and highest grade that the text gives, or None if it does not give both."""
    text = _DATE.sub(lambda date: date[1] or date[2], text.casefold().strip("' "))
    grades, meanings = [], list(_MEANINGS.values())
    for token in _TOKEN.finditer(text):
        meaning = meanings[(token.lastindex or 0) - 1]
        grades.append(int(token[0]) if meaning is None else meaning)
    if not grades or _OPEN_END.search(text) or max(grades) > LAST_GRADE + 1:  # NCES has a grade 13
        return None
    if (len(grades) == 1 and _LOCAL_PROGRAMME.match(text)) or text.startswith("-"):
        grades.append(PRESCHOOL)
    return min(*grades, LAST_GRADE), min(max(grades), LAST_GRADE)


def grades_by_name(name: str, otherwise: Span = (KINDERGARTEN, LAST_GRADE)) -> Span:
    """Return the usual grades of a school with this name, or `otherwise` if the name says nothing."""
    if (given := _RANGE_IN_NAME.search(name.casefold())) and (stated := stated_grades(given[1])):
        return stated
    found = (grades for pattern, grades in _BY_NAME.items() if re.search(pattern, name.casefold()))
    return next(found, otherwise)


def grades_within(span: Span) -> frozenset[int]:
    """Return every grade from the lowest to the highest."""
    return frozenset(range(span[0], span[1] + 1))


def grades_around(surveyed: frozenset[int], absent: frozenset[int], name: str) -> Span:
    """Guess the grades of a school that has the `surveyed` ones, and not those that are `absent` from its survey."""
    levels = [level for level in _LEVELS if surveyed & grades_within(level)]
    usual = (levels[0][0], levels[-1][1])
    named = grades_by_name(name, usual)
    lowest, highest = named if surveyed & grades_within(named) else usual
    lowest = max([min(lowest, *surveyed), *(grade + 1 for grade in absent if grade < min(surveyed))])
    return lowest, min([max(highest, *surveyed), *(grade - 1 for grade in absent if grade > max(surveyed))])


def grade_name(grade: int) -> str:
    """Write a grade as people do: PK, K, 1 and so on."""
    return {PRESCHOOL: "PK", KINDERGARTEN: "K"}.get(grade, str(grade))
