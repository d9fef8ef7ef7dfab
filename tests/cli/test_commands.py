import shlex
import subprocess
import sys

import pandas as pd
import pytest

import abm
from abm.cli import _display, main

SMALL = "--set region=DE --set population.people_per_agent=50 --set replicates=2 --set days=40"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(line))
        return ending.value.code, *capsys.readouterr()

    return run


def test_a_run_prints_its_summary_and_never_takes_another_runs_folder(command, tmp_path):
    status, output, _ = command(f"run demo {SMALL}")
    assert status == 0
    assert all(text in output for text in ("lockdown", "Share infected", "Finding: ", "runs/demo/report.html"))
    assert "6 finished tasks were already in the folder" in command(f"run demo {SMALL}")[1]
    assert "runs/demo-2/report.html" in command(f"run demo {SMALL} --set seed=2")[1]
    (tmp_path / "runs/demo/report.html").unlink()
    assert command("report runs/demo")[0] == 0
    assert (tmp_path / "runs/demo/report.html").exists()


def test_every_listed_experiment_can_be_copied_but_never_over_a_file(command):
    listing = command("list")[1]
    for name in abm.list_experiments():
        assert name in listing
        assert command(f"new {name}")[0] == 0
        assert abm.Experiment.load(f"{name}.toml").to_dict() == abm.Experiment.load(name).to_dict()
    assert "already exists" in command("new demo")[2]


def test_a_population_is_built_from_several_files_shown_and_used(command, write):
    write("area,age_0_17,age_18_plus\nnorth,200,800\nsouth,100,500\n", "ages.csv")
    write("area,latitude,longitude\nnorth,45.1,-93\nsouth,45,-93\n", "centres.csv")
    assert "1,600 agents" in command("population build --areas ages.csv centres.csv --out town")[1]
    assert "People by area and age band" in command("population show town")[1]
    assert command("run demo --set population.path=town --set population.people_per_agent=1")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run dem", "Did you mean 'demo'?"),
        ("run absent.toml", "absent.toml: no such file"),
        ("run demo --set days", "there is no value"),
        ("run demo --set region=Minesota", "Did you mean 'Minnesota'?"),
        ("run demo --set model.stay_home=1.5", "model.stay_home"),
        ("run colorado-2020 --workers 0", "workers"),
        ("run midwest", "Download"),
        ("fit demo", "no [fit] table"),
        ("forecast midwest --as-of May", "as_of"),
        ("compare colorado-2020", "starts from an agent model"),
        ("report .", "run.json: no such file"),
        ("population show .", "population.json: no such file"),
        ("population build --out town", "give one source"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, tmp_path, line, message):
    status, output, errors = command(line)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "abm", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "forecast" in finished.stdout
    assert not any(name in finished.stderr for name in ("numba", "numpy", "pandas"))


@pytest.mark.parametrize("width", [80, 100, 160])
def test_a_wide_table_is_printed_in_pieces_and_breaks_no_word(width, monkeypatch, capsys):
    monkeypatch.setattr(_display, "_WIDTH_WHEN_PIPED", width)
    names = ["reactive_closure", "close_schools", "cohorts", "screening", "tracing"]
    figures = {f"Figure{number}": "5,059,000 more (5,057,000 to 5,061,000 more)" for number in range(10)}
    _display._print_table("Differences", pd.DataFrame({"Scenario": names} | figures))
    words = capsys.readouterr().out.split()
    assert words.count("reactive_closure") == words.count("Scenario") > 1
    assert words.count("(5,057,000") == 50
    assert set(figures) <= set(words)
