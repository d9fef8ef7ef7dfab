"""What was taken from each file, for the terminal, run.json and the report."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Reading:
    """The record of one use of one file. Programs read its fields, and people its text."""

    file: str
    what: str  # such as "deaths in Delaware"
    rows: int | None
    interpretation: str
    first_date: dt.date | None = None
    last_date: dt.date | None = None
    period: str | None = None  # such as "weekly"
    total: float | None = None
    columns: dict[str, str] = field(default_factory=dict)  # the file's header for each role
    guessed: tuple[str, ...] = ()  # the roles whose columns were guessed
    unit: str | None = None  # of the file's values: count, share, percent or per_100k
    dropped: dict[str, int] = field(default_factory=dict)  # the rows that were left out, by reason
    locations: tuple[str, ...] = ()  # the codes of those that were read
    target: str | None = None  # in a hub's file
    version: dt.date | None = None  # the latest that was read, in a file of several
    disease: str | None = None  # if the file's own headers or cells name one
    options: dict[str, Any] = field(default_factory=dict)  # those that would state each guess outright
    suggested: dict[str, Any] = field(default_factory=dict)  # those that a note advises, which would change it

    def __str__(self) -> str:
        facts = (
            None if self.rows is None else f"{self.rows:,} row{'' if self.rows == 1 else 's'}",
            f"{self.first_date} to {self.last_date}" if self.first_date else None,
            self.period,
            None if self.total is None else f"total {round(self.total, 1):,.10g}",
        )
        parts = (self.what, ", ".join(filter(None, facts)), self.interpretation)
        return f"Read {self.file}: {'; '.join(filter(None, parts))}."
