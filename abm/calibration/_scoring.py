"""Score quantile forecasts against what happened."""

import logging

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs import running_totals

HUB_QUANTILES = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)
# Those that charts show: the median, and the ends of the 50% and 95% intervals.
BAND_QUANTILES = {0.025: "lower", 0.25: "inner_lower", 0.5: "median", 0.75: "inner_upper", 0.975: "upper"}
HUB_COLUMNS = [
    "reference_date",
    "target",
    "horizon",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
]
_LEGACY_NAMES = {"forecast_date": "reference_date", "type": "output_type", "quantile": "output_type_id"}
_KEYS = ["reference_date", "location", "target", "target_end_date"]
_MODEL_COLUMNS = ("model", "model_id", "team", "scenario", "scenario_id")
_note = logging.getLogger("abm").warning
_OTHER_NAMES = {"target_end_date": "date", "observation": "value"}


def score(
    forecast: pd.DataFrame,
    cumulative_deaths: pd.Series | None = None,
    *,
    observed: pd.DataFrame | pd.Series | None = None,
) -> pd.DataFrame:
    """Score quantile forecasts against what happened.

    It returns a row for each model and target that has been observed: its `truth`, `median`, weighted interval score
    `wis` (Bracher et al. 2021), `absolute_error`, and whether the 50% and 95% intervals `covered` the truth. A figure
    whose quantiles are absent is missing.

    Args:
        forecast: The forecasts, in the hubverse layout or that of the legacy Forecast Hub.
        cumulative_deaths: One location's, by date, for its targets of deaths. Others are left out, with a warning.
        observed: In place of that, the values of any target, as a hub's target data has them: a table with `location`,
            `date` and `value`, and `target` if there are several; or, for one location, a series by date.

    Example:
        >>> import abm, pandas as pd
        >>> target = {"reference_date": "2025-01-11", "target_end_date": "2025-01-18", "target": "wk inc flu hosp"}
        >>> quantiles = {"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75], "value": [80, 100, 130]}
        >>> forecast = pd.DataFrame({"location": "27"} | target | quantiles)
        >>> observed = pd.DataFrame({"location": ["27"], "date": ["2025-01-18"], "value": [120]})
        >>> abm.score(forecast, observed=observed)["absolute_error"].tolist()
        [20.0]
    """
    if isinstance(cumulative_deaths, pd.DataFrame) and "location" in cumulative_deaths and observed is None:
        cumulative_deaths, observed = None, cumulative_deaths
    if (cumulative_deaths is None) == (observed is None):
        raise InputError("give either cumulative_deaths or observed, to score the forecast against.")
    values = quantile_table(forecast)
    if not isinstance(observed, pd.DataFrame) and len(values.index.unique("location")) > 1:
        raise InputError(
            "the forecast covers several locations.",
            "Score each against its own deaths, or give `observed` as a table with a column 'location'.",
        )
    if observed is not None:
        return score_quantiles(*matched(values, observed))
    deaths = running_totals(cumulative_deaths, "cumulative_deaths")
    targets = values.index.get_level_values("target").astype(str)
    of_deaths = targets.str.contains(r"\b(?:inc|cum)\b.*\bdeath")
    others = examples(targets[~of_deaths].str.replace(r"^\d+ ", "", regex=True).unique())
    if not of_deaths.any():
        raise InputError(
            f"the forecast has no target of deaths, such as 'cum death' or 'inc death'. It has {others}.",
            "Give their values as `observed`.",
        )
    if others:
        _note("score: targets that are not deaths are left out (%s).", others)
    values, targets = values[of_deaths], targets[of_deaths]
    ends = pd.to_datetime(values.index.get_level_values("target_end_date"))
    before = deaths.reindex(ends - pd.to_timedelta(_days_counted(targets, ends), "D"))
    truth = deaths.reindex(ends).to_numpy() - np.where(targets.str.contains(r"\binc\b"), before, 0)
    if unobserved := int(np.isnan(truth).sum()):
        _note("score: %d of %d targets are left out, as cumulative_deaths lacks their dates.", unobserved, len(truth))
    return score_quantiles(values, truth)


def quantile_table(forecast: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the forecasts, with a row for each model, location and target, and a column a quantile."""
    table = forecast.rename(columns={old: new for old, new in _LEGACY_NAMES.items() if new not in forecast})
    if missing := {*_KEYS, "output_type", "output_type_id", "value"} - set(table):
        raise InputError(
            f"the forecast has no column '{min(missing)}'.",
            "Give a table in the hubverse or the legacy Forecast Hub layout.",
        )
    table = table[(table["output_type"] == "quantile") & table["value"].notna()]
    if table.empty:
        raise InputError("the forecast has no rows of type 'quantile', and point forecasts have no interval to score.")
    table = table.assign(output_type_id=table["output_type_id"].astype(float).round(3))
    keys = [*(column for column in _MODEL_COLUMNS if column in table), *_KEYS]
    if table.duplicated([*keys, "output_type_id"]).any():  # another column may tell them apart, such as an age group
        others = table.columns.difference([*keys, "output_type_id", "value"])
        keys = [*others[table.groupby(keys, dropna=False)[list(others)].nunique().max() > 1], *keys]
    if table.duplicated([*keys, "output_type_id"]).any():
        raise InputError(
            "the forecast has two values for one quantile of a target.", "Add a column 'model', or keep one."
        )
    return table.set_index([*keys, "output_type_id"])["value"].astype(float).unstack()


def score_quantiles(values: pd.DataFrame, truth: np.ndarray) -> pd.DataFrame:
    """Compute the scores of each row of a `quantile_table` whose truth is not NaN."""
    errors, shares = truth[:, None] - values.to_numpy(), values.columns.to_numpy(dtype=float)
    if (values.isna().to_numpy() != values.reindex(columns=(1 - shares).round(3)).isna().to_numpy()).any():
        _note("score: some quantiles lack their opposite, so `wis` is not comparable with that of a full set.")
    if len(given := values.notna().drop_duplicates()) > 1:
        sizes = " or ".join(map(str, sorted(set(given.sum(axis=1)))))
        _note(
            "score: the forecasts have different quantiles (%s each), so their `wis` are not comparable. Keep only the "
            "quantiles that all have.",
            sizes,
        )
    at = values.reindex(columns=list(BAND_QUANTILES))

    def covered(lower: pd.Series, upper: pd.Series) -> pd.Series:
        within, unknown = (lower <= truth) & (truth <= upper), lower.isna() | upper.isna()
        return within.astype("boolean").mask(unknown) if unknown.any() else within

    scores = {
        "truth": truth,
        "median": at[0.5],
        # With the median and pairs of quantiles, the score is twice the mean pinball loss.
        "wis": 2 * pd.DataFrame(np.maximum(shares * errors, (shares - 1) * errors), values.index).mean(axis=1),
        "absolute_error": (truth - at[0.5]).abs(),
        "covered_50": covered(at[0.25], at[0.75]),
        "covered_95": covered(at[0.025], at[0.975]),
    }
    return pd.DataFrame(scores, values.index).dropna(subset="truth").reset_index()


def _days_counted(targets: pd.Index, ends: pd.DatetimeIndex) -> np.ndarray:
    """A day or a week, by the target's name. A name that does not say is daily if its dates are a day apart."""
    daily = targets.str.contains(r"\b(?:day|daily)\b")
    for target in targets[~daily & ~targets.str.contains(r"\b(?:wk|week)")].unique():
        gaps = np.diff(ends[targets == target].unique().sort_values())
        daily |= (targets == target) & (gaps == np.timedelta64(1, "D")).any()
    return np.where(daily, 1, 7)


def matched(values: pd.DataFrame, observed: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, np.ndarray]:
    """Give the rows of a `quantile_table` that have a date, and the observation of each, or NaN."""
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
