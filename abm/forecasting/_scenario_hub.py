"""`abm export`: runs' paired trajectories, as the Scenario Modeling Hub takes them.

The hub's format is that of model-output/README.md in midas-network/flu-scenario-modeling-hub.
"""

import dataclasses
import datetime as dt
import logging
import math
from calendar import SUNDAY
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path

import pandas as pd

from abm._errors import InputError, examples, suggestion
from abm.experiment import FittedSets
from abm.forecasting._hubs import Hub, model_id, submission_name
from abm.inputs import find_region, shared_parameters, to_date
from abm.results import COMPARTMENTS, RunTables, refuse_a_runs_file, write_csv, write_parquet

_ADMISSIONS, _DEATHS, _SUSCEPTIBLE = "inc hosp", "inc death", "S0"
_TARGETS = {_ADMISSIONS: "new_admissions", _DEATHS: "new_deaths"}
_ALL_AGES = "0-130"
_COLUMNS = ["origin_date", "scenario_id", "target", "horizon", "location", "age_group", "output_type", "output_type_id"]
_WRITERS = {".csv": write_csv, ".parquet": write_parquet}
_COUNT_DECIMALS, _SHARE_DECIMALS = 1, 5
_note = logging.getLogger("abm").warning


def export_scenarios(
    folders: Sequence[Path],
    out: Path | None,
    origin: dt.date | None,
    identifiers: Mapping[str, str],
    tasks: Path | None,
    *,
    team: str | None = None,
    model: str | None = None,
    reporting: float | None = None,
) -> Path:
    """Write the trajectories of runs of one or more locations to one file, and return its path.

    With `tasks`, or a team and a model, the file is a submission: it has the hub's columns, and admissions as hospitals
    report them. Otherwise it has the hubverse's plain columns, and the model's own admissions.
    """
    hub, submitter = Hub.read(tasks) if tasks else None, model_id(team, model)
    is_submission = bool(hub or submitter)
    origin = _origin_date(origin, hub)
    path = _path_of(out, origin, submitter)
    runs = [RunTables(folder) for folder in folders]
    refuse_a_runs_file(path, runs)
    tables = [_trajectories(run, origin, identifiers) for run in runs]
    if is_submission or reporting is not None:
        tables = _as_reported(runs, tables, reporting)
    table = pd.concat(tables, ignore_index=True)
    if table.duplicated(["location", "scenario_id", "target", "horizon", "replicate"]).any():
        raise InputError("two runs or scenarios have the same place and identifier.", "Give one run for each place.")
    if hub:
        hub = hub.in_round("origin_date", origin)
        table = _without_unwanted_rows(table, hub)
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
    _write(_in_the_hubs_columns(table) if is_submission else table, path, makes_folder=bool(submitter))
    _note_what_the_hub_would_miss(table, path, hub, submitter)
    return path


def _origin_date(given: dt.date | None, hub: Hub | None) -> dt.date:
    """Check the Sunday that starts week 1, which is by default that of the hub's latest round."""
    task = hub.task(_ADMISSIONS, "sample") if hub else None
    listed = task.allowed("origin_date") if task else []
    origin = given or (to_date(listed[0]) if len(listed) == 1 else None)
    if origin is None or origin.weekday() != SUNDAY:
        raise InputError(
            "give the Sunday on which the hub's first week starts, or the hub's tasks.json.", about="origin_date"
        )
    return origin


def _path_of(out: Path | None, origin: dt.date, submitter: str | None) -> Path:
    """Decide which file to write. Given a team and a model, `out` is the folder for the file of the hub's name."""
    if submitter is None:
        if out is None:
            raise InputError("the file has no name.", "Give --out FILE, or --team and --model.", about="out")
        if out.suffix not in _WRITERS:
            raise InputError(
                "this is not the name of a table.",
                "End it with .parquet or .csv, or give --team and --model to write into a folder.",
                about=out,
            )
        return out
    name, folder = submission_name(origin, submitter, ".parquet"), out or Path()
    if folder.name == name:
        return folder
    if folder.suffix in _WRITERS:
        raise InputError(f"the hub wants the file named {name}.", "Give --out a folder, or leave it out.", about=out)
    return folder / name


def _write(table: pd.DataFrame, path: Path, *, makes_folder: bool) -> None:
    """Write the file whole, or not at all."""
    try:
        if makes_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        _WRITERS[path.suffix](table, path)
    except (FileExistsError, FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError):
        raise InputError("cannot write a file there.", "Choose another place with --out.", about=path) from None


def _note_what_the_hub_would_miss(table: pd.DataFrame, path: Path, hub: Hub | None, submitter: str | None) -> None:
    """Say what stands between this file and a submission."""
    if not (hub or submitter):
        _note("%s is not in the Scenario Modeling Hub's format. For that, add --tasks, --team and --model.", path.name)
        return
    if not hub:
        _note("%s has not been checked against the hub's round. To do so, add --tasks.", path.name)
    if not submitter and not (path.suffix == ".parquet" and path.name.startswith(str(table["origin_date"].iloc[0]))):
        _note("The hub takes only a file named DATE-TEAM-MODEL.parquet. For that, give --team and --model.")
    if (table["target"] == _DEATHS).any():
        _note("Deaths are all that the model gives. The hub compares them with death certificates, which show fewer.")


def _in_the_hubs_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Move each trajectory's identifier to the hub's two columns, and round the values.

    A replicate has the same parameters and the same random numbers in every scenario, so both columns pair it.
    """
    values, numbers = table["value"], table["output_type_id"]
    rounded = values.round(_SHARE_DECIMALS).where(table["target"] == _SUSCEPTIBLE, values.round(_COUNT_DECIMALS))
    return table.assign(output_type_id=math.nan, value=rounded, run_grouping=numbers, stochastic_run=numbers)


def _without_unwanted_rows(table: pd.DataFrame, hub: Hub) -> pd.DataFrame:
    """Leave out the weeks and targets that the hub does not ask for. It takes deaths for some locations only."""
    admissions = hub.task(_ADMISSIONS, "sample")
    if admissions is None:
        return table
    unwanted = (table["target"] == _DEATHS) & ~table["location"].isin(hub.locations(_DEATHS, "sample"))
    if names := examples(find_region(code).name for code in table.loc[unwanted, "location"].unique()):
        _note("%s: the hub takes no deaths for %s, so they are left out.", hub.path.name, names)
    in_time = table["horizon"].isna() | table["horizon"].astype(str).isin(admissions.allowed("horizon"))
    return table[table["target"].isin(hub.targets) & in_time & ~unwanted]


def _as_reported(runs: list[RunTables], tables: list[pd.DataFrame], given: float | None) -> list[pd.DataFrame]:
    """Scale each run's admissions to those that hospitals report, and say by how much and why."""
    if given is not None and (isinstance(given, bool) or not isinstance(given, Real) or not 0 < given <= 1):
        raise InputError(
            f"{given!r:.40} is not a share.", "Give one above 0 and at most 1, such as 0.54.", about="reporting"
        )
    scaled = []
    shares_by_reason: dict[str, list[float]] = {}
    for run, table in zip(runs, tables, strict=True):
        shares, reason = _reported_shares(run, table) if given is None else (float(given), "as --reporting says")
        shares, is_admissions = pd.Series(shares, table.index), table["target"] == _ADMISSIONS
        scaled.append(table.assign(value=table["value"].mask(is_admissions, table["value"] * shares)))
        shares_by_reason.setdefault(reason, []).extend([shares.min(), shares.max()])
    for reason, shares in shares_by_reason.items():
        size = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
        remedy = " To change that, give --reporting." if given is None else ""
        _note("Hospitals are taken to report %s of the model's admissions, %s.%s", size, reason, remedy)
    return scaled


def _reported_shares(run: RunTables, rows: pd.DataFrame) -> tuple[pd.Series | float, str]:
    """Find the share of admissions that is reported in each row of a run, and a phrase that says where it is from.

    A fit to reported admissions has already settled that share, so its own must be used.
    """
    fit = _fit_behind(run)
    for index, target in enumerate((fit or run).manifest["experiment"].get("fit", {}).get("targets", ())):
        if target["measure"] != _TARGETS[_ADMISSIONS]:
            continue
        path = f"fit.targets.{index}.reporting"
        if fit and path in (fits := fit.read("fits")):
            sets = dataclasses.replace(FittedSets.from_table(fits), values=fits[[path]].to_dict("records"))
            by_replicate = {replicate: sets.for_replicate(replicate)[path] for replicate in rows["replicate"].unique()}
            return rows["replicate"].map(by_replicate), "as fitted for each replicate"
        if fit or "reporting" in target:
            return target.get("reporting", 1.0), "as in the experiment's [fit]"
    usual = shared_parameters("scenario_hub")["reporting"]
    shares = rows["scenario"].map({name: usual.get(run.scenarios[name]["model"]["preset"]) for name in run.scenarios})
    if shares.notna().all():
        return shares.astype(float), "which is the national figure for the model's preset"
    return 1.0, "as no share is known for this model"


def _fit_behind(run: RunTables) -> RunTables | None:
    """Open the fit from which a run took its parameters, if it took any."""
    if run.has("fits"):
        return run
    if not (named := run.manifest["experiment"].get("fitted")):
        return None
    try:
        return RunTables(Path(named).parent if Path(named).suffix == ".csv" else Path(named))
    except InputError:
        raise InputError(
            f"its fit, {named}, cannot be read, so the share of admissions that is reported is not known.",
            "Put the fit back, or give the share with --reporting.",
            about=run.folder,
        ) from None


def _trajectories(run: RunTables, origin: dt.date, identifiers: Mapping[str, str]) -> pd.DataFrame:
    """Sum each replicate's counts in the whole weeks from the origin."""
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
    """Give the hub's target S0: the share of people who are susceptible on the first day of the projection."""
    compartments = [name for name in COMPARTMENTS if name in run.measures()]
    daily = run.read("daily", ["scenario", "replicate", "date", *compartments]).astype({"scenario": str})
    daily = daily[daily["scenario"].isin(scenarios) & (daily["date"] >= pd.Timestamp(origin))]
    first = daily.groupby(["scenario", "replicate"])[compartments].first()
    return (first["susceptible"] / first.sum(axis=1)).reset_index(name="value").assign(target=_SUSCEPTIBLE)
