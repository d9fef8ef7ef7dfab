"""Find what happened for each target of a forecast, in a hub's target data."""

import logging

import numpy as np
import pandas as pd

from abm._errors import InputError, examples

_OTHER_NAMES = {"target_end_date": "date", "observation": "value"}
_note = logging.getLogger("abm").warning


def matched(values: pd.DataFrame, observed: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows of a `quantile_table` that have a date, and the observation of each, or NaN."""
    dated = pd.to_datetime(values.index.get_level_values("target_end_date"), errors="coerce").notna()
    if undated := examples(values.index.get_level_values("target")[~dated].unique()):
        _note("score: targets without a date are left out (%s).", undated)
    values = values[dated]
    wanted = values.index.to_frame(index=False).rename(columns=_OTHER_NAMES)
    if isinstance(observed, pd.Series):
        observed = pd.DataFrame({"date": observed.index, "value": observed.to_numpy()})
        keys = ["date"]
    else:
        keys = ["location", "date"]
    table = _tidied(observed, keys)
    if "target" in table:
        keys.append("target")
    elif len(targets := wanted["target"].str.replace(r"^\d+ \w+ ahead ", "", regex=True).unique()) > 1:
        raise InputError(
            f"the forecast has several targets ({examples(targets)}).", "Keep one, or name them in observed."
        )
    if "as_of" in table:  # versions are stacked, and the last is the truth
        table = table.sort_values("as_of", kind="stable").drop_duplicates(keys, keep="last")
    if table.duplicated(keys).any():
        raise InputError("it has two values for one place and date.", "Keep one.", about="observed")
    truth = _tidied(wanted.assign(value=0), keys)[keys].merge(table, how="left", on=keys)["value"].to_numpy()
    if unobserved := int(np.isnan(truth).sum()):
        _note("score: %d of %d targets are left out, as they have not been observed.", unobserved, len(truth))
    return values, truth


def _tidied(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError("give a pandas table or series, such as pandas.read_csv(FILE).", about="observed")
    table = table.rename(columns={old: new for old, new in _OTHER_NAMES.items() if new not in table})
    if missing := [column for column in (*keys, "value") if column not in table]:
        raise InputError(
            f"it has no column '{missing[0]}'.", "Give a table with location, date and value.", about="observed"
        )
    try:
        dates = pd.to_datetime(table["date"].astype(str), format="ISO8601").astype("datetime64[ns]")
        table = table.assign(date=dates, value=table["value"].astype(float))
    except (ValueError, TypeError):
        raise InputError(
            "its dates must be like 2025-01-04, and its values numbers.", "Correct them.", about="observed"
        ) from None
    # pandas reads the code 01 as the number 1.
    return table.assign(location=table["location"].astype(str).str.zfill(2)) if "location" in keys else table
