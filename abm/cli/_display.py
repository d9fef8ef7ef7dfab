"""Print a run's leading tables and its finding in the terminal."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from abm import report
from abm._api.population import Population
from abm._api.results import Results

_MOST_ROWS, _MOST_LOCATIONS = 30, 52
_WIDTH_WHEN_PIPED = 160
_FEWEST_COLUMNS, _COLUMN_GAP = 3, 3


def print_results(results: Results) -> None:
    """Print the tables that lead the report, their notes, and last the finding, where the eye falls."""
    run = results._run
    if reused := run.manifest["tasks"]["reused"]:
        print(f"{reused:,} finished tasks were already in the folder; {run.manifest['tasks']['run']:,} were run.")
    if report.is_tracked(run):
        _print_table(*report.tracked_table(run), most_rows=_MOST_LOCATIONS)
        _print_finding(report.tracked_finding(run))
        return
    level, several = f"{run.interval:.0%}", run.summary["replicates"].max() > 1
    if run.has("fits"):
        title = f"Fit: best score {run.manifest['fit']['best_score']:,.1f}, {report.fit_size(run)}"
        _print_table(title, report.fit_table(run))
        _print_table("What the fit implies", report.implied_table(run))
    if run.has("forecast_curves"):
        tables = {"Forecast: median (95% interval)": report.forecast_table(run)}
    elif report.is_followed(run) and "point" not in run.summary:
        tables = {f"From now on: median ({level} of runs)": report.ahead_table(run)}
    elif run.has("comparison"):
        tables = {"Models compared": report.comparison_table(run)}
    else:
        of_fit = f"{level} interval, from the fitted parameters and chance"
        spreads = (of_fit, of_fit) if run.is_fitted else (f"{level} of runs", f"{level} interval of the mean")
        of_replicates, of_effects = (f": mean ({spread})" if several else "" for spread in spreads)
        tables = {
            f"Scenarios{of_replicates}": report.summary_table(run),
            f"Differences from {run.baseline}{of_effects}": report.effects_table(run),
        }
    shown = [table.head(_MOST_ROWS) for table in tables.values()]
    for title, table in tables.items():
        _print_table(title, table)
    if notes := [*report.footnotes(run, *shown), *report.other_notes(run, *shown)]:
        print(*notes, sep="\n", end="\n\n")
    _print_finding([*report.finding(run), report.caveats(run)[0]])


def _print_finding(sentences: list[str]) -> None:
    console = Console()
    finding = Text.assemble(("Finding: ", "bold"), " ".join(sentences), "\n")
    console.print(finding, soft_wrap=not console.is_terminal)


def print_population(population: Population) -> None:
    """Print how well a population meets its targets."""
    _print_table(
        f"{len(population):,} agents, each standing for {population.people_per_agent:,}",
        report.population_table(population._agents),
    )


def _print_table(title: str, cells: pd.DataFrame, most_rows: int = _MOST_ROWS) -> None:
    if cells.empty:
        return
    console = Console()
    console.width = console.width if console.is_terminal else _WIDTH_WHEN_PIPED
    cells = report.upright(cells)
    pieces = _fitting_pieces(cells.head(most_rows), console.width)
    console.print(Text(title, style="bold"), *map(_as_rich_table, pieces), sep="\n")
    if len(cells) > most_rows:
        console.print(f"The first {most_rows} of {len(cells):,} rows.")


def _fitting_pieces(cells: pd.DataFrame, width: int) -> list[pd.DataFrame]:
    """Split a table into as few pieces as let every word stay whole."""
    for most_columns in range(max(len(cells.columns), _FEWEST_COLUMNS), _FEWEST_COLUMNS - 1, -1):
        pieces = report.in_pieces(cells, most_columns)
        if max(map(_least_width, pieces)) <= width:
            break
    return pieces


def _least_width(cells: pd.DataFrame) -> int:
    """Work out how narrow a table can be with no word broken.

    Rich narrows the widest columns first, so any may end up no wider than the longest word of all.
    """
    columns = [[str(name), *column] for name, column in cells.items()]
    longest_word = max(len(word) for column in columns for text in column for word in text.split())
    return sum(min(max(map(len, column)), longest_word) + _COLUMN_GAP for column in columns)


def _as_rich_table(cells: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    for name in cells.columns:
        table.add_column(Text(name), overflow="fold")
    for row in cells.to_numpy():
        table.add_row(*map(Text, row))  # as Text, so that a name in brackets is not taken for markup
    return table
