"""Made-up files and hubs for the tests of forecasts."""

import pandas as pd

WEDNESDAY = "2024-12-18"
QUICK = {"forecast.peak": False, "forecast.samples": 0}


def notes(results):
    return " ".join(results.provenance["notes"])


def versioned(admissions, dates, column="as_of"):
    """Each version's newest week is a fifth short."""
    versions = []
    for date in pd.to_datetime(dates):
        known = admissions[admissions["date"] < date]
        values = known["value"].mask(known["date"] == known["date"].max(), known["value"] * 4 // 5)
        versions.append(known.assign(value=values))
        versions[-1][column] = date
    return pd.concat(versions)


def saturdays(first, count):
    return list(pd.date_range(first, periods=count, freq="7D").strftime("%Y-%m-%d"))


def hub_task(target, outputs, *, horizons=(-1, 0, 1, 2, 3), locations=("06", "17", "27", "36", "48", "55"), **columns):
    """One entry of a forecast hub's tasks. A column's values are optional, unless they are given as a table."""
    dates = saturdays("2024-11-02", 30)
    columns = {"reference_date": dates, "target": [target], "horizon": horizons, "location": locations} | columns
    columns.setdefault("target_end_date", dates if horizons else None)
    ids = {name: values if isinstance(values, dict) else {"optional": values} for name, values in columns.items()}
    return {"task_ids": ids, "output_type": outputs}
