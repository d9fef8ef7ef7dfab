"""Draw the trajectories that an experiment's replicates follow, and backtest such an experiment."""

import datetime as dt
import functools
from pathlib import Path

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.calibration import prior_sets
from abm.experiment import (
    Definition,
    Destination,
    Followed,
    Plan,
    Scenario,
    Task,
    basis_of,
    file_digest,
    files_in,
    forecast_table,
)
from abm.forecasting._backtest import Rival, backtest_experiment
from abm.forecasting._forecaster import weeks_so_far
from abm.forecasting._job import outlook_for
from abm.forecasting._reading import read_weeks, usable_weeks
from abm.forecasting._request import Request
from abm.forecasting._tables import hub_table
from abm.forecasting._targets import check_target, weekly_targets
from abm.forecasting._weeks import WEEK, Weekly, coming_saturday
from abm.inputs import Region, Store, find_region, shared_parameters

_FEWEST_WEEKS = 2  # with counts, inside the run
_LEAST_COUNT = 1  # in them all


def following(definition: Definition) -> Definition:
    """Give an experiment with a [follow] table the trajectories that it follows."""
    definition.check()
    store = Store(silent=True)
    scenario = definition.scenario(definition.baseline, store)
    with definition.naming():
        as_of, region = _date_and_region(scenario)
    request, counts = _read(definition, scenario, region, as_of, store)
    weekly, (location,) = usable_weeks(counts, request, as_of, store)
    request, targets = request.on_the_scale_of(weekly, store), weekly_targets(request, as_of)

    start = scenario.settings.start
    weeks = pd.date_range(
        coming_saturday(start), coming_saturday(start + dt.timedelta(scenario.context.days - 1)), freq=WEEK
    )
    outlook = outlook_for(weekly, request, targets, store, until=weeks[-1])
    share = region.people / find_region(location).people
    observed = pd.DataFrame({"observed": weekly.counts[location], "completed": outlook.completed[location]})
    observed = observed.reindex(weeks[weeks <= observed.index[-1]])
    with definition.naming():
        _check_enough(observed["observed"], request, start)
    in_order = Weekly(weekly.counts[outlook.locations], weekly.people)
    so_far = weeks_so_far(in_order, request.parameters, weeks[0], np.random.default_rng(request.seed))
    column = outlook.locations.get_loc(location)
    paths = outlook.after(so_far).paths(weeks)[..., column]
    coming = outlook.paths(targets.dates)[..., column].sum(axis=1)
    rows = hub_table(outlook, targets)
    followed = Followed(
        basis=basis_of(scenario),
        last_days=scenario.context.day_numbers(weeks),
        counts=paths[np.argsort(coming, kind="stable")],
        observed=share * observed,
        share=share,
        forecast_rows=rows[rows["location"] == location].assign(location=region.code, value=np.nan),
        priors=prior_sets(definition, store),
        notes=tuple(store.notes),
        readings=tuple(store.readings),
    )
    return definition.with_followed(followed)


def _date_and_region(scenario: Scenario) -> tuple[dt.date, Region]:
    as_of, context = scenario.settings.as_of, scenario.context
    if as_of is None:
        raise InputError("[follow] needs the date from which scenarios part.", "Add --as-of DATE.", about="as_of")
    if not 0 < context.day_number(as_of) < context.days:
        raise InputError(
            f"{as_of} is not within the run, which is from {context.start} to "
            f"{context.start + dt.timedelta(context.days - 1)}.",
            "Change it, or start or days.",
            about="as_of",
        )
    if context.region is None:
        raise InputError("[follow] needs one, to know whose counts it follows.", "Add it.", about="region")
    return as_of, context.region


def _tracking(definition: Definition, scenario: Scenario, region: Region) -> Definition:
    """Make the experiment that forecasts the followed counts alone, in a region."""
    follow, written = scenario.settings.follow, scenario.document.get("data", {})
    assert follow is not None
    usual = shared_parameters("following").get(follow.data, {}).get(scenario.settings.model["preset"], {})
    asked = definition.settings.forecast.for_the_tracker()
    document = {
        "region": region.code,
        "seed": scenario.settings.seed,
        "data": {key: file for key, file in written.items() if key in (follow.data, "truth")},
        "forecast": usual | asked | {"method": "tracking", "data": follow.data},
    }
    return Definition(document, definition.name, definition.source, definition.folder)


def _read(
    definition: Definition, scenario: Scenario, region: Region, as_of: dt.date | None, store: Store
) -> tuple[Request, pd.DataFrame]:
    """Read the region's weekly counts or, for a county that the file lacks, its state's."""
    request = Request.of(_tracking(definition, scenario, region))
    with definition.naming():
        check_target(request, None)
    try:
        return request, read_weeks(request, request.file, as_of, store)
    except InputError as error:
        if not region.is_county:
            raise
        state = find_region(region.state)
        request = Request.of(_tracking(definition, scenario, state))
        try:
            counts = read_weeks(request, request.file, as_of, store)
        except InputError:
            raise error from None
    store.note(
        f"{request.file.path.name}: it has no counts for {region.name}, which follows the rate of {state.name} "
        "as a whole. The county's own epidemic may be earlier, later or of another size, which the intervals leave out."
    )
    return request, counts


def _check_enough(counts: pd.Series, request: Request, start: dt.date) -> None:
    if counts.count() < _FEWEST_WEEKS:
        raise InputError(
            f"under {_FEWEST_WEEKS} of its usable weeks lie between the run's start, {start}, and as_of.",
            "Give an earlier start, or a later as_of.",
            about=request.file,
        )
    if counts.sum() < _LEAST_COUNT:
        raise InputError(
            f"every count from {start} on is 0, so there is no epidemic to follow.",
            "Check the file and the region, or remove [follow] and give a seeding.",
            about=request.file,
        )


def backtest_following(definition: Definition, destination: Destination, dates: list[dt.date]) -> Path:
    """Score the baseline's forecasts as of each date, as the model "agents", beside the forecaster's own."""
    dated = definition.with_values({"as_of": dates[0]})
    scenario = dated.scenario(dated.baseline, Store())
    with definition.naming():
        _, region = _date_and_region(scenario)
    tracking = _tracking(dated, scenario, region)
    Request.of(tracking)  # which refuses a file that is missing
    decisive = [definition.document, scenario.resolved()["model"], *map(file_digest, files_in(definition.document))]
    rival = Rival(functools.partial(_agents_forecast, definition), decisive)
    return backtest_experiment(tracking, destination, dates, rival)


def _agents_forecast(definition: Definition, as_of: dt.date) -> pd.DataFrame:
    dated = following(definition.with_values({"as_of": as_of}))
    plan, followed = Plan(dated, Store(silent=True)), dated.followed
    assert followed is not None
    tasks = [Task(dated.baseline, 0, replicate) for replicate in range(plan.replicates_of(Task(dated.baseline)))]
    rows = forecast_table(followed.forecast_rows, followed.weekly_reports(plan.simulate(task).daily for task in tasks))
    dates = {name: pd.to_datetime(rows[name]) for name in ("reference_date", "target_end_date")}
    return rows.assign(**dates, model="agents")
