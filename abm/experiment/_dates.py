"""Work out the dates that an experiment gives relative to `as_of`, so that one file serves on any day."""

import datetime as dt
import re
from typing import Any

from abm._errors import InputError
from abm.experiment._documents import Document
from abm.inputs import to_date

_RELATIVE_DAY = re.compile(r"as_of *([+-] *\d{1,4})?")
_MONTH_AND_DAY = re.compile(r"\d\d-\d\d")


def with_dates_from_as_of(document: Document) -> Document:
    """Turn a `start` such as "09-01", and days such as "as_of+28" in the interventions, into dates."""

    def as_of() -> dt.date:
        # One that follows data must be checked before its date is known. It is refused if it is run without one.
        if "as_of" not in document and "follow" not in document:
            raise InputError("a date is given relative to it, but it is not set.", "Add --as-of DATE.", about="as_of")
        try:
            return to_date(document.get("as_of", dt.date.today()))
        except InputError as error:
            raise error.within("as_of") from None

    def dated(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: dated(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [dated(item) for item in value]
        found = _RELATIVE_DAY.fullmatch(value) if isinstance(value, str) else None
        return as_of() + dt.timedelta(int((found[1] or "0").replace(" ", ""))) if found else value

    changes = {"interventions": dated(document["interventions"])} if "interventions" in document else {}
    if isinstance(start := document.get("start"), str) and _MONTH_AND_DAY.fullmatch(start):
        changes["start"] = f"{as_of().year - (f'{as_of():%m-%d}' <= start)}-{start}"
    return document | changes
