"""The commands and their options. Each imports the library only when it runs, so that --help is quick."""

import atexit
import functools
import gc
import importlib.util
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import abm
from abm._errors import InputError
from abm._threads import thread_limit

app = typer.Typer(
    help="Simulate epidemics in US states and counties. Start with: abm run demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
population_app = typer.Typer(help="Build and inspect populations.", no_args_is_help=True, rich_markup_mode=None)
cache_app = typer.Typer(help="List or prune what is kept between runs.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(population_app, name="population")
app.add_typer(cache_app, name="cache")

_TAKE_SEVERAL = ("--areas", "--flows", "--rti")
Source = Annotated[str, typer.Argument(metavar="EXPERIMENT", help="An experiment file, or a name from `abm list`.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder. By default, runs/NAME.")]
Values = Annotated[list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Set a value. May be repeated.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads. By default, one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what the folder holds, if that differs.")]
AsOf = Annotated[
    str | None, typer.Option(metavar="DATE", help="Use only earlier data. With [follow], scenarios part here.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR")]


def with_repeated_options(arguments: list[str]) -> list[str]:
    """Turn `--areas a b` into `--areas a --areas b`, as Typer's options take one value each."""
    expanded: list[str] = []
    for argument in arguments:
        if not argument.startswith("-") and len(expanded) >= 2 and expanded[-2] in _TAKE_SEVERAL:
            expanded.append(expanded[-2])
        expanded.append(argument)
    return expanded


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"census-abm {abm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    experiment: Source,
    as_of: AsOf = None,
    out: Out = None,
    values: Values = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate an experiment's scenarios."""
    _perform("run", experiment, out, values, workers, scheduler, overwrite, as_of)


@app.command()
def fit(
    experiment: Source,
    out: Out = None,
    values: Values = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit parameters to data, then run the scenarios with them."""
    _perform("fit", experiment, out, values, workers, scheduler, overwrite)


@app.command()
def forecast(
    experiment: Source,
    as_of: Annotated[
        str, typer.Option(metavar="DATE", help="Use only data dated before this day, such as 2020-05-04.")
    ],
    out: Out = None,
    values: Values = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Forecast the next weeks' admissions, deaths or other counts."""
    _perform("forecast", experiment, out, values, workers, scheduler, overwrite, as_of)


@app.command()
def backtest(
    experiment: Source,
    dates: Annotated[
        str,
        typer.Option(metavar="LIST", help="As-of dates and weekly ranges, as in 2024-11-20,2024-12-04..2025-05-28."),
    ],
    out: Out = None,
    values: Values = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Forecast from past dates, and score the forecasts."""
    _perform("backtest", experiment, out, values, workers, None, overwrite, dates)


@app.command()
def export(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Finished runs, one for each location.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A .parquet or .csv file; with --team, a folder.")
    ] = None,
    origin_date: Annotated[str | None, typer.Option(metavar="DATE", help="The Sunday that starts week 1.")] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=ID", help="A scenario, and the hub's name for it. May be repeated."),
    ] = None,
    tasks: Annotated[Path | None, typer.Option(metavar="FILE", help="The hub's tasks.json, to check against.")] = None,
    team: Annotated[str | None, typer.Option(metavar="NAME", help="Your team's short name at the hub.")] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Your model's short name at the hub.")] = None,
    reporting: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of admissions that hospitals report.")
    ] = None,
) -> None:
    """Write paired trajectories for the Scenario Modeling Hub."""
    names = {name: identifier or name for name, _, identifier in (pair.partition("=") for pair in scenario or ())}
    path = abm.export(
        *folders,
        out=out,
        origin_date=origin_date,
        scenarios=names,
        tasks=tasks,
        team=team,
        model=model,
        reporting=reporting,
    )
    print(f"Wrote {path}.")


@app.command()
def compare(
    experiment: Source,
    out: Out = None,
    values: Values = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Set an agent model beside compartmental ones."""
    _perform("compare", experiment, out, values, workers, scheduler, overwrite)


@app.command()
def optimize(
    experiment: Source,
    as_of: AsOf = None,
    out: Out = None,
    values: Values = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Search for the cheapest policy that keeps to some limits."""
    _perform("optimize", experiment, out, values, workers, scheduler, overwrite, as_of)


@app.command()
def report(folder: Folder) -> None:
    """Write a run's report.html again."""
    print(f"Report: {abm.Results(folder).report()}")


@app.command()
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table, or a line such as '{ path = ... }'.")],
    kind: Annotated[
        str | None,
        typer.Option("--as", metavar="KIND", help="Such as admissions, cases, deaths, shares, coverage or schools."),
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="The state or county to read it for.")] = None,
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="OPTION=VALUE", help="Such as unit=percent or columns.date=Day. May be repeated."
        ),
    ] = None,
) -> None:
    """Show how a file would be read, and print the line to paste into an experiment."""
    from abm._api.inspection import inspect_file
    from abm.experiment import split_path

    given = _table_named(file)
    for path, value in _assigned(values).items():
        option, *key = split_path(path)
        given[option] = dict(given.get(option, {})) | {".".join(key): value} if key else value
    inspection = inspect_file(given, kind, region)
    print(inspection.text, flush=True)
    if inspection.refusal:
        raise inspection.refusal.replace(remedy=f"Try {inspection.line}")


def _table_named(text: str, **options: Any) -> dict[str, Any]:
    """Read an argument that is a file's path, or a line with its options, as `abm inspect` prints them."""
    if not (line := re.fullmatch(r"(?:[\w.]+ *= *)?(\{.*\})", text.strip())) or Path(text[:200]).exists():
        return options | {"path": text}
    try:
        table = tomllib.loads(f"table = {line[1]}")["table"]
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}.", "Correct it.", about=f"{text:.80}") from None
    return options | {"path" if key == "file" else key: value for key, value in table.items()}


def _assigned(assignments: list[str] | None) -> dict[str, Any]:
    from abm.experiment import parse_value

    values = {}
    for path, equals, value in (assignment.partition("=") for assignment in assignments or ()):
        if not equals:
            raise InputError(f"--set {path}: there is no value.", "Write it like --set model.transmissibility=0.8.")
        values[path.strip()] = parse_value(value.strip())
    return values


@app.command("app")
def serve_app(
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any that is free.")] = 8750,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. The default admits this computer alone.")
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Build and run an experiment on a local web page."""
    if importlib.util.find_spec("shiny") is None:
        raise InputError("the app needs Shiny, which is not installed.", 'Install the app extra: pip install ".[app]".')
    from abm.app import serve

    serve(host, port, browser)


@app.command("list")
def list_shipped() -> None:
    """List the shipped experiments and model presets."""
    from abm.inputs import shipped_files

    print("Experiments:")
    for name, description in abm.list_experiments().items():
        print(f"  {name:<21}{description}")
    print(f"\nPresets: {', '.join(shipped_files('params'))}")


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="A name from `abm list`.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, NAME.toml.")] = None,
) -> None:
    """Write a commented copy of a shipped experiment, to edit."""
    path = abm.new(name, out=out)
    print(f"Wrote {path}. Edit it, then: abm run {path}")


@app.command()
def download(
    name: Annotated[str | None, typer.Argument(help="A file's name, or an experiment's. With none, list them.")] = None,
    out: Annotated[str | None, typer.Option(metavar="PATH", help="A file or folder. By default, this folder.")] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="For files that are published by state.")] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download it even if it is in the cache.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file of your own.")] = False,
) -> None:
    """Download a published file, or all that a shipped experiment needs."""
    from abm.downloads import published_files

    if name is None:
        print(*(f"{short_name:<21}{about}" for short_name, about in published_files().items()), sep="\n")
    else:
        abm.download(name, out=out, region=region, refresh=refresh, overwrite=overwrite)


@population_app.command()
def build(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The population's folder.")],
    region: Annotated[
        str | None, typer.Option(metavar="NAME", help="A state, a county or US. With --areas, picks its rows.")
    ] = None,
    areas: Annotated[
        list[str] | None, typer.Option(metavar="FILE...", help="Census tables of ages, households and centres.")
    ] = None,
    flows: Annotated[list[str] | None, typer.Option(metavar="FILE...", help="Commuting flows.")] = None,
    shapes: Annotated[str | None, typer.Option(metavar="FILE", help="The areas' polygons.")] = None,
    rti: Annotated[list[str] | None, typer.Option(metavar="PATH...", help="RTI zips or folders.")] = None,
    people: Annotated[
        str | None, typer.Option(metavar="FILE", help="Your own table, with a row for each person.")
    ] = None,
    schools: Annotated[
        str | None, typer.Option(metavar="FILE", help="A list of real schools: NCES's, or a state's.")
    ] = None,
    census: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Download the region's census tables, in place of --areas.")
    ] = None,
    people_per_agent: Annotated[int, typer.Option(metavar="N")] = 1,
    seed: Annotated[int, typer.Option(metavar="N")] = 1,
    staff: Annotated[bool, typer.Option(help="Give schools and group quarters their staff.")] = True,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The tables' decimal mark, if they leave it in doubt.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Build a population and save it."""

    def tables(paths: list[str] | None) -> Any:
        return [_table_named(path, decimal=decimal) for path in paths or ()]

    population = abm.build_population(
        out=out,
        region=region,
        areas=tables(areas),
        flows=tables(flows),
        shapes=shapes,
        rti=rti,
        people=_table_named(people, decimal=decimal) if people else None,
        schools=_table_named(schools, decimal=decimal) if schools else None,
        census=census,
        people_per_agent=people_per_agent,
        seed=seed,
        staff=staff,
        overwrite=overwrite,
    )
    print(f"Saved {len(population):,} agents. See them with: abm population show {out}")
    print(f"Use them with: --set population.path={out}")


@population_app.command()
def show(folder: Folder) -> None:
    """Print a population's fit to its targets, and draw its charts."""
    from abm.cli._display import print_population

    population = abm.Population(folder)
    print_population(population)
    print(f"Charts: {population.show()}")


@cache_app.command("list")
def list_cached() -> None:
    """Show the compiled code, downloads and built-in populations that are kept, with their sizes."""
    from abm._api.cache import cached_items
    from abm._storage import cache_root

    items = cached_items()
    for item in items:
        print(f"{_megabytes(item.size_bytes):>12}  {item.contents}{'' if item.is_current else ', of another release'}")
    print(f"{_megabytes(sum(item.size_bytes for item in items)):>12}  in all, in {cache_root()}")


@cache_app.command("prune")
def prune_cached(
    everything: Annotated[bool, typer.Option("--all", help="Also what this release would build again.")] = False,
) -> None:
    """Remove what other releases left."""
    from abm._api.cache import prune

    print(f"Freed {_megabytes(sum(item.size_bytes for item in prune(everything)))}.")


def _megabytes(size_bytes: int) -> str:
    return f"{size_bytes / 1e6:,.1f} MB"


@functools.cache
def _load_library() -> None:
    """Import the library with the garbage collector off.

    Its objects last as long as the process, and Python's searches among them for garbage would take most of a second.
    """
    gc.disable()
    try:
        importlib.import_module("abm._api.commands")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)  # for the searches that Python makes as it exits


def _perform(
    command: str,
    experiment: str,
    out: Path | None,
    assignments: list[str] | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    dates: str | None = None,
) -> None:
    _load_library()
    from abm._api.commands import job_named, progress_bar
    from abm._api.experiment import definition_of
    from abm.cli._display import print_results
    from abm.experiment import Destination

    job, definition = job_named(command, dates), definition_of(experiment, _assigned(assignments))
    folder = out or Path("runs") / (definition.name if command == "run" else f"{definition.name}-{command}")
    with progress_bar(shown=True) as update, thread_limit(workers):
        results = abm.Results(job(definition, Destination(folder, out is None, overwrite, workers, scheduler, update)))
    page = results.report()  # first, in case whatever reads the output stops early
    print_results(results)
    print(f"Tables: {results.folder}\nReport: {page}")
