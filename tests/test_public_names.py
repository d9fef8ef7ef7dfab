"""Programs keep working: these names may be added to, but never removed or changed."""

import inspect
import pkgutil

import pytest
import typer

import abm
from abm.cli._commands import app
from abm.report._contents import _CHARTS
from tests.helpers import town

OPTIONS = "out=None, set=None, workers=None, scheduler=None, overwrite=False, progress=True"
SIGNATURES = {
    "run": f"(experiment, *, as_of=None, {OPTIONS})",
    "fit": f"(experiment, *, {OPTIONS})",
    "optimize": f"(experiment, *, as_of=None, {OPTIONS})",
    "compare": f"(experiment, *, {OPTIONS})",
    "forecast": f"(experiment, *, as_of, {OPTIONS})",
    "build_population": "(*, out, region=None, areas=None, flows=None, shapes=None, rti=None, people=None, "
    "schools=None, census=None, people_per_agent=1, seed=1, staff=True, overwrite=False)",
    "download": "(name, *, out=None, region=None, refresh=False, overwrite=False)",
    "list_experiments": "()",
    "new": "(name, *, out=None)",
    "score": "(forecast, cumulative_deaths=None, *, observed=None)",
    "backtest": "(experiment, *, dates, out=None, set=None, workers=None, overwrite=False, progress=True)",
    "export": "(*runs, out=None, origin_date=None, scenarios=None, tasks=None, team=None, model=None, reporting=None)",
    "cori_rt": "(daily_cases, *, serial_interval_mean, serial_interval_sd, window_days=7)",
    "joinpoints": "(daily_cases, count=3)",
    "first_introduction": "(onset, cases, *, unreported_share, doubling_days, incubation_days)",
    "Experiment": "(**settings)",
    "Results": "(folder)",
    "Population": "(folder)",
    "Simulation": "(experiment, *, scenario=None, replicate=0)",
}
MEMBERS = {
    "Experiment": "load(source) save(path) to_dict() with_values(values)",
    "Results": "by_age by_area daily effects(baseline=None) folder plot(name='new_infections') provenance "
    "report(path=None) summary table(name)",
    "Population": "areas fit() folder people people_per_agent schools show(path=None)",
    "Simulation": "agents daily date day finished fork(seed=None) load(path, *, experiment=None, scenario=None) "
    "run() save(path) set_level(intervention, level) state step(days=1) today transmission_tree",
}
# What users' own code derives from or is given: these members may be added to.
EXTENDED = {
    "Policy": "each_day average_effect",
    "Today": "level measures onsets positives diagnoses interview "
    "admissions ill infected housemates classmates colleagues contacts random "
    "complies is_vaccinated keep_home close test vaccinate count day date people people_per_agent memory schoolmates "
    "acquaintances local_level at_most is_open_to is_kept_from",
    "Model": "simulate stochastic honours",
    "Setup": "start days people imports contacts levels random",
}
TODAYS_METHODS = {
    **dict.fromkeys(("housemates", "classmates", "schoolmates", "colleagues", "contacts"), "(people)"),
    **dict.fromkeys(("complies", "local_level", "is_vaccinated"), "(people)"),
    "acquaintances": "(people, *, within_days, others)",
    "random": "(people, purpose)",
    "at_most": "(people, limit)",
    "is_open_to": "(people, place, *, within_days=0)",
    "is_kept_from": "(people, place)",
    "keep_home": "(people, days)",
    "close": "(*, days, schools=(), classrooms=(), workplaces=(), offices=())",
    "test": "(people, test, *, isolate_days=0, compliance=1.0, wait_at_home=False, limit=None)",
    "interview": "(cases, *, limit=None)",
    "vaccinate": "(people, vaccine)",
    "count": "(name, number)",
}
PEOPLES_COLUMNS = "age household area county school classroom workplace office pupil staff group_quarters"
CHARTS = (
    "scenarios compliance settings ages groups immunity coverage variants map outbreaks schools sweep sensitivity "
    "frontier trade_off fit posterior forecast comparison today"
)
FLAGS = "--out --set --workers --scheduler --overwrite"
COMMANDS = {
    "run": f"--as-of {FLAGS}",
    "fit": FLAGS,
    "compare": FLAGS,
    "optimize": f"--as-of {FLAGS}",
    "forecast": f"--as-of {FLAGS}",
    "backtest": "--dates --out --set --workers --overwrite",
    "export": "--out --origin-date --scenario --tasks --team --model --reporting",
    "inspect": "--as --region --set",
    "report": "",
    "app": "--port --host --browser",
    "list": "",
    "new": "--out",
    "download": "--out --region --refresh --overwrite",
    "population build": "--out --region --areas --flows --shapes --rti --people --schools --census "
    "--people-per-agent --seed --staff --decimal --overwrite",
    "population show": "",
    "cache list": "",
    "cache prune": "--all",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters if one.name != "self"]))


def test_the_package_offers_exactly_these_names():
    assert issubclass(abm.InputError, ValueError)
    assert {
        name: signature(getattr(abm, name)) for name in abm.__all__ if name not in ("InputError", *EXTENDED)
    } == SIGNATURES


@pytest.mark.parametrize("name", MEMBERS)
def test_each_class_offers_exactly_these_members(name):
    members = [(key, value) for key, value in inspect.getmembers(getattr(abm, name)) if not key.startswith("_")]
    assert " ".join(key + (signature(value) if callable(value) else "") for key, value in members) == MEMBERS[name]


@pytest.mark.parametrize("name", EXTENDED)
def test_users_own_code_finds_these_members(name):
    kind = getattr(abm, name)
    assert set(EXTENDED[name].split()) <= {*dir(kind), *kind.__annotations__}


@pytest.mark.parametrize("name", ["Today", "Setup"])
def test_what_users_own_code_is_given_has_no_other_members(name):
    kind = getattr(abm, name)
    assert {key for key in (*dir(kind), *kind.__annotations__) if key[0] != "_"} == set(EXTENDED[name].split())


def test_a_policy_is_handed_these_methods_and_columns():
    today = abm.Simulation(town()).today
    for kind in (abm.Today, type(today)):
        methods = [name for name in EXTENDED["Today"].split() if callable(getattr(kind, name, None))]
        assert {name: signature(getattr(kind, name)) for name in methods} == TODAYS_METHODS
    assert len({len(getattr(today.people, column)) for column in PEOPLES_COLUMNS.split()}) == 1


def test_these_charts_can_be_asked_for():
    assert set(CHARTS.split()) <= set(_CHARTS)


def test_there_are_no_other_commands():
    def names(command, above=()):
        inner = getattr(command, "commands", {})
        return [name for word, one in inner.items() for name in names(one, (*above, word))] or [" ".join(above)]

    assert set(names(typer.main.get_command(app))) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_takes_exactly_these_flags(name):
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert " ".join(flag for one in command.params for flag in one.opts if flag.startswith("--")) == COMMANDS[name]


def test_every_module_is_private():
    modules = [module.name for module in pkgutil.walk_packages(abm.__path__, "abm.") if not module.ispkg]
    assert len(modules) > 100
    assert [name for name in modules if "._" not in name] == []
