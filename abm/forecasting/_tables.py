"""A forecast's tables: the hubs' file, and what the report shows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.calibration import BAND_QUANTILES, HUB_COLUMNS, HUB_QUANTILES
from abm.forecasting._forecaster import Outlook
from abm.forecasting._targets import Peak, Targets
from abm.forecasting._weeks import WEEK
from abm.inputs import find_region

_WEEKS_SHOWN = 12
_TREND_HORIZON = 1  # two weeks after the newest count


def hub_table(outlook: Outlook, targets: Targets) -> pd.DataFrame:
    """Make the rows of the hub's file, in which whole numbers have no decimal point."""
    tables = [_quantile_rows(outlook, targets)] if targets.levels else []
    if targets.samples:
        tables.append(_sample_rows(outlook, targets))
    if targets.peak:
        tables.append(_peak_rows(outlook, targets.peak).assign(reference_date=targets.reference))
    table = pd.concat(tables or [_quantile_rows(outlook, _for_the_report(targets))], ignore_index=True)
    table = table.reindex(columns=HUB_COLUMNS)
    values = [int(value) if float(value).is_integer() else round(value, 12) for value in table["value"]]
    dates = {
        name: pd.to_datetime(table[name]).dt.strftime("%Y-%m-%d") for name in ("reference_date", "target_end_date")
    }
    return table.assign(horizon=table["horizon"].astype("Int64"), value=pd.Series(values, table.index, object), **dates)


def part_rows(outlook: Outlook, targets: Targets, locations: list[str]) -> pd.DataFrame:
    """Tabulate the quantiles of the forecast, of each part alone and of the flat baseline, told apart by `model`."""
    parts = [_quantile_rows(outlook, _for_the_report(targets), part).assign(model=part) for part in outlook.parts]
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows["location"].isin(locations)]


def curves(parts: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each location's recent reports, then the forecast's median and its 50% and 95% intervals."""
    bands = parts[parts["model"] == "combined"].pivot_table("value", ["location", "target_end_date"], "output_type_id")
    recent = counts.tail(_WEEKS_SHOWN).unstack().dropna().to_frame("observed")
    table = pd.concat([recent, bands[list(BAND_QUANTILES)].rename(columns=BAND_QUANTILES)])
    return table.rename_axis(index=["location", "date"], columns=None).reset_index()


def trends(outlook: Outlook, targets: Targets, counts: pd.DataFrame) -> pd.DataFrame:
    """Give each location's chances of being above and below its newest week, once that is complete."""
    date = min(targets.ahead, key=lambda date: abs(date - targets.reference - _TREND_HORIZON * WEEK))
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


def _for_the_report(targets: Targets) -> Targets:
    """Keep the weeks ahead, at the 23 quantiles from which charts and scores are made whatever the hub takes."""
    return Targets(targets.name, targets.reference, targets.ahead, HUB_QUANTILES)


def _quantile_rows(outlook: Outlook, targets: Targets, part: str = "combined") -> pd.DataFrame:
    """Tabulate a part's quantiles in each week."""
    quantiles = np.quantile(outlook.paths(targets.dates, part), targets.levels, axis=0)
    return _weekly_rows(quantiles, targets.levels, "quantile", outlook, targets)


def _sample_rows(outlook: Outlook, targets: Targets) -> pd.DataFrame:
    """Tabulate the first trajectories. Those of one number are one future, in all locations."""
    numbers = range(1, targets.samples + 1)
    rows = _weekly_rows(outlook.paths(targets.dates)[: targets.samples], numbers, "sample", outlook, targets)
    if targets.joins_samples:
        identifiers = rows["output_type_id"]
    elif targets.numbers_samples:
        identifiers = rows["output_type_id"] + targets.samples * outlook.locations.get_indexer(rows["location"])
    else:
        identifiers = rows["location"] + rows["output_type_id"].map("-{:04}".format)
    return rows.assign(output_type_id=identifiers.astype(str))


def _weekly_rows(values: Array, identifiers: Sequence, kind: str, outlook: Outlook, targets: Targets) -> pd.DataFrame:
    """Lay out [identifier, week, location] in the hubs' columns, in whole numbers as the counts are."""
    levels = {"location": outlook.locations, "target_end_date": targets.dates, "output_type_id": identifiers}
    rows = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    return rows.assign(
        reference_date=targets.reference,
        target=targets.name,
        horizon=(rows["target_end_date"] - targets.reference) // WEEK,
        output_type=kind,
        value=values.T.ravel().round().astype(int),
    )[HUB_COLUMNS]


def _peak_rows(outlook: Outlook, peak: Peak) -> pd.DataFrame:
    """Tabulate quantiles of the season's highest weekly count, and each week's chance of being that one."""
    paths = outlook.paths(peak.weeks)
    highest = paths == paths.max(axis=1, keepdims=True)
    # Ties are shared, and each week gets a part of one more trajectory: the hubs' log score makes a zero fatal.
    votes = (highest / highest.sum(axis=1, keepdims=True)).sum(axis=0) + 1 / len(peak.weeks)
    heights = np.quantile(paths.max(axis=1), peak.levels, axis=0).round()
    tables = [
        pd.DataFrame(values, pd.Index(identifiers, name="output_type_id"), outlook.locations.rename("location"))
        .unstack()
        .reset_index(name="value")
        .assign(target=target, output_type=kind)
        for target, kind, identifiers, values in (
            (peak.height, "quantile", peak.levels, heights),
            (peak.week, "pmf", peak.weeks.strftime("%Y-%m-%d"), votes / votes.sum(axis=0)),
        )
        if target
    ]
    return pd.concat(tables)
