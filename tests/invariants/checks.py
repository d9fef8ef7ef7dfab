"""What must hold of every experiment, whatever its mix of features."""

import copy
import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.agents.engine._vaccines import NO_DOSE, ON_DAY_0
from abm.agents.people._shares import members_of_group
from abm.experiment._documents import overlay
from abm.results import COMPARTMENTS, FIGURES, FLOWS, SETTINGS
from abm.results._measures import Days
from tests.helpers import assert_same_tables, daily_of, model_of

TINY_LEVEL = 1e-8
_LABELS = ["scenario", "replicate", "day", "date"]
_ROUNDING = 1e-7  # of the population, in the models that count fractions of people
_POOLED_DOSES = 0.02  # of a measure's peak: the twin pools a fortnight's doses, so later ones move earlier days
_DAYS_FOLLOWED = 30
_MAY_BE_EMPTY = {"rt"}
_LOOK_AHEAD = {"rt"}  # so they differ before an intervention starts, and at the end of a shorter run


class Trial:
    """One experiment, and its first replicate."""

    def __init__(self, document):
        self.document, self.experiment = document, abm.Experiment(**document)
        self.model = model_of(self.experiment)
        self.has_agents = self.model.population is not None and not document["model"].get("twin")
        self.interventions = document.get("interventions", {})
        self.daily = pd.DataFrame(self.model.simulate(0).daily)
        self.pools_doses = not self.has_agents and "new_doses" in self.daily
        self.people = self.daily.filter(COMPARTMENTS).iloc[0].sum()

    def changed(self, **changes):
        """The daily measures with some keys changed."""
        return pd.DataFrame(daily_of(abm.Experiment(**overlay(self.document, changes))))

    def assert_close(self, first, second, what, share=_ROUNDING):
        tolerance = 0 if self.has_agents and share == _ROUNDING else share * self.people
        np.testing.assert_allclose(first, second, rtol=1e-12, atol=tolerance, err_msg=what)

    def assert_same_as(self, other, what, days=None, share=_ROUNDING):
        """In the measures that both have. Any that only the other has must be 0."""
        for name in other.columns.difference([*_LABELS, *(_LOOK_AHEAD if days else ())]):
            expected = self.daily[name][:days] if name in self.daily else 0
            pooling = _POOLED_DOSES * np.max(expected) / self.people if days and self.pools_doses else 0
            self.assert_close(other[name][:days], expected, f"{name}, {what}", max(share, pooling))

    def assert_at_most(self, values, limit, what):
        excess = np.asarray(values - limit)
        assert (excess <= _ROUNDING * self.people).all(), f"{what}, by {excess.max():g} on day {excess.argmax()}"


def check_everything(document, extended, stops):
    """`extended` has one more intervention than `document`, named `extra`. `stops` are days within the run."""
    trial = Trial(extended)
    with tempfile.TemporaryDirectory() as folder:
        check_people_are_conserved(trial)
        check_tables_agree(trial)
        check_names_do_not_matter(trial)
        trial.assert_same_as(trial.changed(days=stops[-1]), "in a shorter run", stops[-1])
        if trial.has_agents:
            simulation = check_stepping_and_saving(trial, stops, Path(folder))
            check_agents_records(trial, simulation)
            check_another_future(trial, stops[0])
            check_doses(trial, simulation)
            check_tests_and_tracing(trial, simulation)
    if extended is not document:
        check_an_idle_intervention(Trial(document), trial, stops[0], stops[1])


def check_people_are_conserved(trial):
    daily = trial.daily
    trial.assert_close(daily.filter(COMPARTMENTS).sum(axis=1), trial.people, "everyone")
    for name in daily.columns.difference(_MAY_BE_EMPTY):
        trial.assert_at_most(0, daily[name], f"{name} is below 0")
    trial.assert_close(daily["dead"].diff()[1:], daily["new_deaths"][1:], "the dead")
    trial.assert_close(daily["cumulative_infections"], daily["new_infections"].cumsum(), "infections")
    if "new_imports" in daily and "new_infections_household" in daily:
        parts = daily[["new_imports", *(f"new_infections_{setting}" for setting in SETTINGS)]]
        trial.assert_close(parts.sum(axis=1), daily["new_infections"], "the settings")
    if "icu" in daily:
        trial.assert_at_most(daily["icu"], daily["hospitalized"], "intensive care exceeds all beds")
    living = trial.people - daily["dead"] + daily["new_deaths"]
    for name in daily.columns.intersection(["people_kept_home", "workers_kept_home"]):
        trial.assert_at_most(daily[name], living, f"{name} exceeds the living")


def check_tables_agree(trial):
    """With each other, and on any number of workers."""
    listed = {"replicates": 2, "outputs": {"line_list": True}} if trial.has_agents else {}
    experiment = abm.Experiment(**overlay(trial.document, listed))
    results, on_two = (_run(experiment, workers) for workers in (1, 2))
    assert_same_tables(results, on_two)
    daily, figures = _first(results.daily), _first(results.table("replicates")).iloc[0]
    trial.assert_same_as(daily, "in the run's table")
    totals = {name: figure.measure for name, figure in FIGURES.items() if figure.statistic is Days.total}
    for name, measure in (totals | {"infections": "new_infections", "deaths": "new_deaths"}).items():
        if measure in trial.daily:
            trial.assert_close(figures[name], daily[measure].sum(), f"the total of {measure}")
    first_infections = (daily["new_infections"] - daily.get("new_reinfections", 0)).sum()
    trial.assert_close(figures["attack_rate"] * trial.people, first_infections, "the attack rate")
    assert figures["attack_rate"] <= 1 + _ROUNDING
    for name in {"by_age", "by_area", "by_group", "by_variant"} & set(results.provenance["tables"]):
        sums = _first(results.table(name)).groupby("day").sum(numeric_only=True)
        for measure in sums.columns.intersection([*FLOWS, *COMPARTMENTS, "icu"]).intersection(daily.columns):
            trial.assert_close(sums[measure], daily[measure], f"{measure} in {name}")
    if trial.has_agents:
        _check_cases(trial, _first(results.table("line_list")), "the line list")


def _run(experiment, workers):
    """Without a folder, so that no report is made."""
    return abm.run(experiment, workers=workers, progress=False)


def _first(table):
    return table[table["replicate"] == 0].reset_index(drop=True)


def _by_day(trial, days):
    """The people who have an event on each day of the run."""
    days = days.dropna().to_numpy(int)
    return trial.model.population.people_per_agent * np.bincount(days[days >= 0], minlength=len(trial.daily))


def _check_cases(trial, cases, what):
    for column, flow in (("day", "new_infections"), ("onset_day", "new_symptomatic")):
        trial.assert_close(_by_day(trial, cases[column]), trial.daily[flow], f"{flow} in {what}")


def check_names_do_not_matter(trial):
    """Nor the order in which interventions are written. A cut in contacts takes its draws from its name."""
    renamed = {
        name if table["type"] == "contact_reduction" else f"{99 - position}": table
        for position, (name, table) in reversed(list(enumerate(sorted(trial.interventions.items()))))
    }
    daily = daily_of(abm.Experiment(**trial.document | {"interventions": renamed}))
    trial.assert_same_as(pd.DataFrame(daily), "under other names")


def check_stepping_and_saving(trial, stops, folder):
    """Returns the finished simulation."""
    simulation = abm.Simulation(trial.experiment)
    for number, day in enumerate(stops):
        simulation.step(day - simulation.day)
        _check_states(trial, simulation)
        if number:
            assert simulation.today.day == day  # looking changes nothing
        simulation.save(folder / "checkpoint.npz")
        simulation = abm.Simulation.load(folder / "checkpoint.npz", experiment=trial.experiment).fork()
    simulation.run()
    trial.assert_same_as(simulation.daily, "stepped, saved, loaded and forked")
    return simulation


def check_another_future(trial, day):
    """A fork with a seed has the same past, and keeps every rule in its own future."""
    parent = abm.Simulation(trial.experiment)
    parent.step(day)
    fork, forked = parent.fork(seed=day), copy.copy(trial)
    fork.run()
    forked.daily = fork.daily.drop(columns=_LABELS)
    trial.assert_same_as(forked.daily, "before a fork", day)
    check_people_are_conserved(forked)
    for check in (check_agents_records, check_doses, check_tests_and_tracing):
        check(forked, fork)


def _check_states(trial, simulation):
    agents, row = simulation.agents["state"].value_counts(), trial.daily.iloc[simulation.day - 1]
    agents["hospitalized"] += agents["icu"]
    for name in row.index.intersection(agents.index):
        assert agents[name] * trial.model.population.people_per_agent == row[name], f"{name} on day {row.name}"


def check_agents_records(trial, simulation):
    _check_states(trial, simulation)
    _check_cases(trial, simulation.transmission_tree, "the tree")
    if "vaccinated" in trial.daily:
        vaccinated = _by_day(trial, simulation.agents["vaccinated_day"]).cumsum()
        trial.assert_close(vaccinated, trial.daily["vaccinated"], "the vaccinated")


def check_doses(trial, simulation):
    """No more are given than there are, and none lies unused while someone waits."""
    model, engine = trial.model, simulation._replicate.engine
    scale, levels = model.population.people_per_agent, engine.state.switches.levels.max(axis=2)
    givers = [
        (order, giver) for order, giver in enumerate(model.schedule.interventions) if getattr(giver, "vaccine", None)
    ]
    supplies = [
        (supply, levels[:, order] * supply.doses_per_day.values(model.context, ""))
        for order, supply in givers
        if getattr(supply, "doses_per_day", None)
    ]
    if supplies and len(supplies) == len(givers):
        delivered = sum(doses for _, doses in supplies)
        trial.assert_at_most(trial.daily["new_doses"].cumsum(), delivered.cumsum(), "doses exceed the supply")
    members = functools.partial(members_of_group, population=model.population, context=model.context, path="")
    vaccines = sorted(model.parameters.vaccines.items())
    for codes, (name, vaccine) in zip(engine.state.health.first_dose, vaccines, strict=True):
        wanted = [
            doses
            for supply, doses in supplies
            if supply.vaccine == name
            and not supply.refusal
            and (
                members(supply) & np.any([members(group) for group in supply.priorities], 0) & (codes == NO_DOSE)
            ).any()
        ]
        course = scale * (1 + len(vaccine.later_doses))
        started = np.bincount(codes[codes >= ON_DAY_0] - ON_DAY_0, minlength=len(trial.daily))
        unused = np.append(0, np.cumsum(sum(wanted) - course * started))
        trial.assert_at_most(unused - np.minimum.accumulate(unused), course * len(wanted), "doses lie unused")


def check_tests_and_tracing(trial, simulation):
    daily, marks = trial.daily, simulation._replicate.steering.marks
    # Someone can be a case once for each infection, and once before any if tests can be wrong.
    episodes = simulation.agents["infections"] + (np.sum(daily.get("new_false_positives", 0)) > 0)
    found, traced = (
        trial.model.population.people_per_agent * episodes[marks[name] > 0].sum()
        for name in ("diagnosed", "interviewed")
    )
    if "new_tests" in daily:
        testers = [table for table in trial.interventions.values() if "test" in table]
        trial.assert_at_most(daily["new_tests"], _limit(testers, "tests_per_day"), "tests exceed the supply")
        kinds = len({table["test"] for table in testers})
        trial.assert_at_most(daily["new_tests"], kinds * trial.people, "tests exceed the people")
        trial.assert_at_most(daily["new_positives"].cumsum(), daily["new_tests"].cumsum(), "positives exceed tests")
        trial.assert_at_most(daily["new_diagnoses"], daily["new_positives"], "diagnoses exceed positives")
        trial.assert_at_most(daily["new_diagnoses"].sum(), found, "someone is diagnosed twice")
    if "new_cases_traced" in daily:
        tracers = [table for table in trial.interventions.values() if table["type"] == "contact_tracing"]
        trial.assert_at_most(daily["new_cases_traced"], _limit(tracers, "cases_per_day"), "tracing exceeds its limit")
        trial.assert_at_most(daily["new_cases_traced"].sum(), traced, "someone is traced twice")


def _limit(tables, key):
    return sum(table.get(key, np.inf) for table in tables)


def check_following(document, extended, stops):
    """Following some cases, `extra` starts on as_of and keeps the past, and a checkpoint repeats the run."""
    today, start = _DAYS_FOLLOWED, pd.Timestamp(document["start"])
    extra = {"extra": extended["interventions"]["extra"] | {"first_day": "as_of", "last_day": document["days"]}}
    with tempfile.TemporaryDirectory() as name:
        folder, dates = Path(name), pd.date_range(start, periods=today)
        pd.DataFrame({"date": dates, "new_cases": 1 + np.arange(today) % 3}).to_csv(folder / "cases.csv", index=False)
        keys = {"as_of": (start + pd.Timedelta(days=today)).date(), "follow": {"data": "cases"}, "replicates": 1}
        keys |= {"data": {"cases": folder / "cases.csv"}, "scenarios": {"as_now": {}, "more": {"interventions": extra}}}
        trial, experiment = Trial(document), abm.Experiment(**overlay(document, keys))
        as_now, more = (rows.reset_index(drop=True) for _, rows in _run(experiment, 2).daily.groupby("scenario"))
        trial.daily = more.drop(columns=_LABELS)
        check_people_are_conserved(trial)
        trial.assert_same_as(as_now.dropna(axis=1, how="all"), "before as_of", today)
        simulation = abm.Simulation(experiment, scenario="more")
        simulation.step(stops[-1])
        simulation.save(folder / "checkpoint.npz")
        simulation = abm.Simulation.load(folder / "checkpoint.npz", experiment=experiment).fork()
    simulation.run()
    trial.assert_same_as(simulation.daily, "followed, stepped, saved, loaded and forked")
    check_agents_records(trial, simulation)
    return trial.daily


def check_an_idle_intervention(without, trial, saved_day, first_day):
    """A level of 0 changes nothing, a tiny one nearly nothing, and none changes anything before it starts."""

    def with_extra(**keys):
        return overlay(trial.document, {"interventions": {"extra": keys}})

    without.assert_same_as(trial.changed(**with_extra(level=0)), "with a level of 0")
    # In the Minnesota paper's model, an order of any level takes the place of the weaker kinds.
    if trial.document["model"]["preset"] != "minnesota" or not without.interventions:
        without.assert_same_as(trial.changed(**with_extra(level=TINY_LEVEL)), "with a tiny level", share=1e-5)
    late = Trial(with_extra(first_day=first_day, last_day=len(trial.daily)))
    without.assert_same_as(late.daily, "before an intervention starts", first_day)
    if trial.has_agents:
        trunk = abm.Simulation(without.experiment)
        trunk.step(saved_day)
        with tempfile.TemporaryDirectory() as folder:
            trunk.save(Path(folder) / "trunk.npz")
            branch = abm.Simulation.load(Path(folder) / "trunk.npz", experiment=late.experiment)
        branch.run()
        late.assert_same_as(branch.daily, "in a branch")


def check_comparison(document, extended, stops):
    """The same holds of every model in `abm compare`. The experiments are ones that the twin accepts."""
    if extended is document:
        return
    extra = extended["interventions"]["extra"]
    changes = {"zero": {"level": 0}, "tiny": {"level": TINY_LEVEL}, "late": {"first_day": stops[1], "last_day": 999}}
    scenarios = {name: {"interventions": {"extra": extra | keys}} for name, keys in changes.items()}
    keys = {"model": {"twin": False}, "replicates": 2, "scenarios": {"baseline": {}} | scenarios}
    curves = abm.compare(abm.Experiment(**overlay(document, keys)), progress=False).table("comparison_curves")
    for (model, measure), rows in curves.groupby(["model", "measure"]):
        means = rows.pivot(index="date", columns="scenario", values="mean")
        for name in means.columns.intersection(list(changes)):
            days, tolerance = stops[1] if name == "late" else None, 1e-4 * means["baseline"].max()
            if model == "twin" and days and extra["type"] == "vaccination":
                tolerance = _POOLED_DOSES * means["baseline"].max()
            what = f"{measure} of {model}, in {name}"
            np.testing.assert_allclose(means[name][:days], means["baseline"][:days], atol=tolerance, err_msg=what)
