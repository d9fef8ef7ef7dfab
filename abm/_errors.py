"""Define the error for bad input, and the wording that messages share."""

import re
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Other tools' words for ours, and words that a name means the same without.
_SYNONYMS = {"start": "first", "begin": "first", "end": "last", "stop": "last"}
_FILLERS = {"at", "county", "date", "day", "days", "n", "num", "number", "of", "per", "the"}
_NEGATIONS = ("a", "de", "im", "in", "no", "re", "un")
_LETTERS_FOR_A_WRONG_ONE, _LETTERS_FOR_TWO_SLIPS = 4, 8


class InputError(ValueError):
    """This error says that something the user gave cannot be used. It reads "source: about: problem remedy".

    `problem` says what is wrong and `remedy` what to do. `about` is the dotted path, option or file at fault.
    `source` is the experiment that holds that path, and `scenario` is set if the value is one scenario's.
    A field that does not apply is "".

    Example:
        >>> import abm
        >>> try:
        ...     abm.Experiment(region="MN", days=0, model={"preset": "fred"})
        ... except abm.InputError as error:
        ...     print(error.about)
        days
    """

    def __init__(
        self, problem: str = "", remedy: str = "", *, about: object = "", source: str = "", scenario: str = ""
    ) -> None:
        self.problem, self.remedy, self.about = str(problem), remedy, str(about)
        self.source, self.scenario = source, scenario
        super().__init__(": ".join(filter(None, (source, self.path, self.explanation))))

    @property
    def path(self) -> str:
        """Give what it is about, as the experiment's document has it: under its scenario, if it has one."""
        return f"scenarios.{self.scenario}.{self.about}" if self.scenario else self.about

    @property
    def explanation(self) -> str:
        """Give the problem and then the remedy."""
        return " ".join(filter(None, (self.problem, self.remedy)))

    def replace(self, **changes: Any) -> "InputError":
        """Make the same error with some fields changed."""
        fields = {name: getattr(self, name) for name in ("problem", "remedy", "about", "source", "scenario")}
        return InputError(**(fields | changes))

    def unnamed(self) -> "InputError":
        """Make the same error without its experiment and scenario, to be quoted where those are known."""
        return self.replace(source="", scenario="")

    def within(self, about: object) -> "InputError":
        """Make an error about the key or file that led to this one. Its problem keeps all that this one names."""
        return InputError(": ".join(filter(None, (self.source, self.path, self.problem))), self.remedy, about=about)


@contextmanager
def users_code(function: Any, when: str = "") -> Iterator[None]:
    """Report whatever goes wrong in a user's function with their own file and line, and no traceback."""
    try:
        yield
    except Exception as error:
        file = function if isinstance(function, str) else function.__code__.co_filename
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        line = error.lineno if isinstance(error, SyntaxError) and error.filename == file else (lines or [None])[-1]
        if isinstance(error, MemoryError) or Path(file).is_relative_to(Path(__file__).parent):
            raise
        what = error.msg if isinstance(error, SyntaxError) else str(error)
        problem = what if isinstance(error, InputError) else f"{type(error).__name__}: {what}. Correct that line."
        raise InputError(problem, about=f"{file}{f', line {line}' if line else ''}{when}") from error


def is_refusal(error: InputError) -> bool:
    """Say whether an error refuses some values, which a search may skip, or reports a fault in a user's code.

    Such a fault is an exception of any other class, and is the error's cause.
    """
    return error.__cause__ is None or isinstance(error.__cause__, InputError)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Give the remedy for an unknown name: a known one that it misspells or rewords, or else the choices.

    Looking alike is not enough. Whoever takes `last_day` for `start_day` gets a run, and a wrong one.
    """
    choices = sorted(set(known))
    slips = {choice: count for choice in choices if (count := _slips_between(name, choice)) is not None}
    nearest = [f"'{choice}'" for choice, count in slips.items() if count == min(slips.values())]
    if 0 < len(nearest) <= 3:
        return f"Did you mean {' or '.join(nearest)}?"
    return f"Choose from: {examples(choices, 40)}." if choices else "Remove it."


def _slips_between(name: str, choice: str) -> int | None:
    """The slips of typing that part two names for one thing. None if they may be names for two things."""
    given, other = _words(name), _words(choice)
    if "".join(given) == "".join(other):
        return 0
    forms = [(given, other), (_meaning(given), _meaning(other)), (sorted(_meaning(given)), sorted(_meaning(other)))]
    if "," in choice:  # a county, whose state may have been left out
        forms.append((_meaning(given), _meaning(_words(choice.partition(",")[0]))))
    if len(given) == 1:  # its words may have been run together
        forms.append((given, ["".join(other)]))
    for rewording, (words, others) in enumerate(forms):
        if words and len(words) == len(others):
            slips = list(map(_slips_in_word, words, others))
            if None not in slips and (total := sum(filter(None, slips))) <= 2:
                return total + bool(rewording)
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def _meaning(words: list[str]) -> list[str]:
    return [_SYNONYMS.get(word, word) for word in words if word not in _FILLERS]


def _slips_in_word(word: str, other: str) -> int | None:
    """A short word, a number or a prefix is changed in meaning by one letter: rt and r0, or asymptomatic."""
    if word == other:
        return 0
    short, long = sorted((word, other), key=len)
    if len(long) - len(short) > 2 or len(short) < 2 or re.findall(r"\d", word) != re.findall(r"\d", other):
        return None
    if any(prefix + short == long for prefix in _NEGATIONS):
        return None
    if len(long) < _LETTERS_FOR_A_WRONG_ONE and len(short) == len(long):
        return 1 if sorted(word) == sorted(other) else None
    allowed = 2 if len(short) >= _LETTERS_FOR_TWO_SLIPS and word[:2] == other[:2] else 1
    return next((count for count in range(1, allowed + 1) if _is_within(word, other, count)), None)


def _is_within(word: str, other: str, slips: int) -> bool:
    """Whether so many letters added, dropped, changed or swapped with the next turn one into the other."""
    while word and other and word[0] == other[0]:
        word, other = word[1:], other[1:]
    if word == other or not slips:
        return word == other
    rests = [(word[1:], other), (word, other[1:]), (word[1:], other[1:])]
    if word[:2] == other[:2][::-1]:
        rests.append((word[2:], other[2:]))
    return any(_is_within(*rest, slips - 1) for rest in rests)


def percentage_hint(value: float) -> str:
    """Word a hint for a share that is out of range, and may have been written as a percentage."""
    return f" For {value:g}%, write {value / 100:g}." if 2 <= value <= 100 else ""


def listed(parts: Iterable[str], separator: str = ", ", last: str = " and ") -> str:
    """Join some words, as in "a, b and c"."""
    *first, final = parts
    return f"{separator.join(first)}{last}{final}" if first else final


def examples(values: Iterable[object], most: int = 3) -> str:
    """Name the first few values, for a message."""
    texts = [str(value) for value in values]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
