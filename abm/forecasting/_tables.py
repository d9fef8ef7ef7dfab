"""A forecast's tables: the hubs' file, and what the report shows."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.calibration import BAND_QUANTILES, HUB_COLUMNS, HUB_QUANTILES
from abm.forecasting._forecaster import Outlook
from abm.forecasting._parameters import Parameters
from abm.forecasting._weeks import WEEK, coming_saturday
from abm.inputs import find_region

_WEEKS_SHOWN = 12
_AUTUMN_WEEKS = 16  # how long before its first week a season's peak is forecast


def quantile_rows(outlook: Outlook, part: str, dates: pd.DatetimeIndex, target: str) -> pd.DataFrame:
    """Whole numbers, as the counts are. The first date is the reference date."""
    return _weekly_rows(outlook.quantiles(part, dates), HUB_QUANTILES, "quantile", outlook, dates, target)


def sample_rows(outlook: Outlook, dates: pd.DatetimeIndex, target: str, count: int) -> pd.DataFrame:
    """The hubs want an identifier for each location's trajectory. Those that end in the same number are one future."""
    paths = outlook.parts["combined"][:count, outlook.dates.get_indexer(dates)]
    rows = _weekly_rows(paths, [f"{number + 1:04}" for number in range(count)], "sample", outlook, dates, target)
    return rows.assign(output_type_id=rows["location"] + "-" + rows["output_type_id"])


def _weekly_rows(
    values: Array, identifiers: tuple | list, kind: str, outlook: Outlook, dates: pd.DatetimeIndex, target: str
) -> pd.DataFrame:
    levels = {"location": outlook.locations, "target_end_date": dates, "output_type_id": identifiers}
    rows = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    return rows.assign(
        reference_date=dates[0],
        target=target,
        horizon=(rows["target_end_date"] - dates[0]) // WEEK,
        output_type=kind,
        value=values.T.ravel().round().astype(int),
    )[HUB_COLUMNS]


def peak_season(reference: pd.Timestamp, parameters: Parameters) -> pd.DatetimeIndex | None:
    """The Saturdays among which the peak is sought; None from the season's end until late summer."""
    for year in (reference.year - 1, reference.year):
        first = coming_saturday(pd.Timestamp(year, *parameters.peak_season_starts).date())
        weeks = pd.date_range(first, periods=parameters.peak_season_weeks, freq=WEEK)
        if first - _AUTUMN_WEEKS * WEEK <= reference <= weeks[-1] + WEEK:
            return weeks
    return None


def peak_rows(
    outlook: Outlook, past: Array, season: pd.DatetimeIndex, reference: pd.Timestamp, target: str
) -> pd.DataFrame:
    """Return quantiles of the season's highest weekly count, and each week's chance of being that one.

    `past` has the trajectories of the season's weeks before the outlook's.
    """
    future = outlook.parts["combined"][:, outlook.dates.isin(season)]
    paths = np.concatenate([past, future], axis=1)[:, : len(season)]
    highest = paths == paths.max(axis=1, keepdims=True)
    # Ties are shared, and each week gets a part of one more trajectory: the hubs' log score makes a zero fatal.
    votes = (highest / highest.sum(axis=1, keepdims=True)).sum(axis=0) + 1 / len(season)
    heights = np.quantile(paths.max(axis=1), HUB_QUANTILES, axis=0).round()
    name = target.removeprefix("wk ")
    tables = [
        pd.DataFrame(values, pd.Index(identifiers, name="output_type_id"), outlook.locations.rename("location"))
        .unstack()
        .reset_index(name="value")
        .assign(reference_date=reference, target=peak_target, output_type=kind)
        for peak_target, kind, identifiers, values in (
            (f"peak {name}", "quantile", HUB_QUANTILES, heights),
            (f"peak week {name}", "pmf", season.strftime("%Y-%m-%d"), votes / votes.sum(axis=0)),
        )
    ]
    return pd.concat(tables)


def joined(tables: list[pd.DataFrame], locations: list[str]) -> pd.DataFrame:
    """One file of these locations, in which whole numbers are written without a decimal point."""
    table = pd.concat(tables, ignore_index=True)[HUB_COLUMNS]
    table = table[table["location"].isin(locations)]
    values = [int(value) if float(value).is_integer() else round(value, 12) for value in table["value"]]
    dates = {name: table[name].dt.strftime("%Y-%m-%d") for name in ("reference_date", "target_end_date")}
    return table.assign(horizon=table["horizon"].astype("Int64"), value=pd.Series(values, table.index, object), **dates)


def curves(quantiles: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """Each location's recent reports, then the forecast's median and its 50% and 95% intervals."""
    bands = quantiles.pivot_table("value", ["location", "target_end_date"], "output_type_id")
    recent = counts.tail(_WEEKS_SHOWN).unstack().dropna().to_frame("observed")
    table = pd.concat([recent, bands[list(BAND_QUANTILES)].rename(columns=BAND_QUANTILES)])
    return table.rename_axis(index=["location", "date"], columns=None).reset_index()


def trends(outlook: Outlook, date: pd.Timestamp, counts: pd.DataFrame) -> pd.DataFrame:
    """Give each location's chances of being above and below its newest week, once complete, in the week to `date`."""
    paths = outlook.parts["combined"][:, outlook.dates.get_loc(date)].round()
    present = outlook.completed.ffill().iloc[-1].to_numpy().round()
    table = pd.DataFrame({"chance_of_rise": (paths > present).mean(0), "chance_of_fall": (paths < present).mean(0)})
    table = table.set_axis(outlook.locations).loc[counts.columns]
    facts = {
        "name": [find_region(location).name for location in counts],
        "newest_date": counts.apply(pd.Series.last_valid_index),
        "newest_count": counts.ffill().iloc[-1],
        "date": date,
    }
    return pd.DataFrame(facts, counts.columns).join(table).rename_axis("location").reset_index()
