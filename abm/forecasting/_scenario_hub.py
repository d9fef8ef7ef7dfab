"""`abm export`: runs' paired trajectories, as the Scenario Modeling Hub takes them."""

import datetime as dt
import logging
from calendar import SUNDAY
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from abm._errors import InputError, examples, suggestion
from abm.forecasting._hub_tasks import HubTasks, Task
from abm.inputs import find_region, to_date
from abm.results import COMPARTMENTS, RunTables, refuse_a_runs_file, write_csv, write_parquet

_TARGETS = {"inc hosp": "new_admissions", "inc death": "new_deaths"}
_ALL_AGES = "0-130"
_COLUMNS = ["origin_date", "scenario_id", "target", "horizon", "location", "age_group", "output_type", "output_type_id"]
_note = logging.getLogger("abm").warning


def export_scenarios(
    folders: Sequence[Path], out: Path, origin: dt.date | None, identifiers: Mapping[str, str], tasks: Path | None
) -> Path:
    """One file for the runs of one or more locations. With `tasks`, nothing is written that the hub would refuse."""
    if out.suffix not in (".csv", ".parquet"):
        raise InputError("the hub takes Parquet or CSV.", "End the name with .parquet or .csv.", about=out)
    hub = HubTasks(tasks) if tasks else None
    task = hub.task("inc hosp", "sample", **({"origin_date": str(origin)} if origin else {})) if hub else None
    if origin is None and task and len(task.allowed("origin_date")) == 1:
        origin = to_date(task.allowed("origin_date")[0])
    if origin is None or origin.weekday() != SUNDAY:
        raise InputError(
            "give the Sunday on which the hub's first week starts, or the hub's tasks.json.", about="origin_date"
        )
    runs = [RunTables(folder) for folder in folders]
    refuse_a_runs_file(out, runs)
    table = pd.concat([_trajectories(run, origin, identifiers) for run in runs], ignore_index=True)
    if table.duplicated(["location", "scenario_id", "target", "horizon", "replicate"]).any():
        raise InputError("two runs or scenarios have the same place and identifier.", "Give one run for each location.")
    if hub and task:
        table = _as_the_hub_takes(table, hub, task)
    # One identifier for each location and replicate, whatever the scenario, pairs the trajectories.
    table = table.assign(
        origin_date=origin,
        age_group=_ALL_AGES,
        output_type="sample",
        output_type_id=table.groupby(["location", "replicate"]).ngroup() + 1,
    )[[*_COLUMNS, "value"]]
    if hub and (problems := hub.problems(table)):
        raise InputError(
            f"the hub would refuse these runs: {'; '.join(problems)}.",
            "Name each scenario with --scenario NAME=ID, and check the runs' start, days and replicates.",
            about=hub.path,
        )
    try:
        (write_csv if out.suffix == ".csv" else write_parquet)(table, out)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise InputError("cannot write a file there.", "Choose another place with --out.", about=out) from None
    return out


def _as_the_hub_takes(table: pd.DataFrame, hub: HubTasks, admissions: Task) -> pd.DataFrame:
    """Leave out the weeks and targets that the hub does not ask for. It takes deaths for some locations only."""
    deaths = hub.task("inc death", "sample")
    unwanted = (table["target"] == "inc death") & ~table["location"].isin(deaths.allowed("location") if deaths else [])
    if locations := examples(find_region(code).name for code in table.loc[unwanted, "location"].unique()):
        _note("%s: the hub takes no deaths for %s, so they are left out.", hub.path.name, locations)
    in_time = table["horizon"].isna() | table["horizon"].astype(str).isin(admissions.allowed("horizon"))
    return table[table["target"].isin(hub.targets) & in_time & ~unwanted]


def _trajectories(run: RunTables, origin: dt.date, identifiers: Mapping[str, str]) -> pd.DataFrame:
    """Each replicate's counts in the whole weeks from the origin."""
    if unknown := [name for name in identifiers if name not in run.scenarios]:
        raise InputError(
            f"there is no scenario '{unknown[0]}'.", suggestion(unknown[0], run.scenarios), about=run.folder
        )
    targets = {measure: target for target, measure in _TARGETS.items() if measure in run.measures()}
    names = dict(identifiers) or {name: name for name in run.scenarios}
    regions = {name: run.scenarios[name].get("region") for name in names}
    if not all(regions.values()) or "sweep" in run.manifest["experiment"]:
        raise InputError("the hub takes runs that have a `region` and no sweep.", "Run one such.", about=run.folder)
    daily = run.read("daily", ["scenario", "replicate", "date", *targets])
    daily = daily[daily["scenario"].isin(names)].astype({"scenario": str})
    horizons = ((daily["date"] - pd.Timestamp(origin)).dt.days // 7 + 1).rename("horizon")
    weekly = daily.groupby(["scenario", "replicate", horizons])[list(targets)].sum(min_count=7).query("horizon >= 1")
    table = weekly.rename(columns=targets).melt(var_name="target", ignore_index=False).dropna().reset_index()
    if table.empty:
        raise InputError(
            f"it has no whole week from {origin}.", "Check the origin date, and the run's start.", about=run.folder
        )
    if table["horizon"].min() > 1:
        _note("%s: the run starts after %s, so its first horizon is %d.", run.folder, origin, table["horizon"].min())
    if len({run.scenarios[name].get("seed") for name in names}) > 1:
        raise InputError(
            f"{examples(names)} have different seeds, so are not paired.", "Give them one.", about=run.folder
        )
    table = pd.concat([table, _susceptible_shares(run, origin, list(names))]).astype({"horizon": "Int64"})
    locations = {name: find_region(region).code for name, region in regions.items()}
    return table.assign(location=table["scenario"].map(locations), scenario_id=table["scenario"].map(names))


def _susceptible_shares(run: RunTables, origin: dt.date, scenarios: list[str]) -> pd.DataFrame:
    """The hub's target S0: the share of people who are susceptible on the first day of the projection."""
    compartments = [name for name in COMPARTMENTS if name in run.measures()]
    daily = run.read("daily", ["scenario", "replicate", "date", *compartments]).astype({"scenario": str})
    daily = daily[daily["scenario"].isin(scenarios) & (daily["date"] >= pd.Timestamp(origin))]
    first = daily.groupby(["scenario", "replicate"])[compartments].first()
    return (first["susceptible"] / first.sum(axis=1)).reset_index(name="value").assign(target="S0")
