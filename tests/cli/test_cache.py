import pytest
from filelock import FileLock

from abm._compile import kernel_folder_name
from abm.cli import main
from abm.population import recipe_digest

OLD_KERNELS, OLD_POPULATION = f"kernels-{'0' * 16}", f"populations/27-scale10-seed1-{'0' * 12}"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ABM_CACHE", str(tmp_path))
    current = [kernel_folder_name(), f"populations/10-scale1-seed1-{recipe_digest()}"]
    for name in (*current, OLD_KERNELS, OLD_POPULATION, "kernels-of-mine", "populations/mine", "downloads"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "contents").write_bytes(bytes(500_000))
    return tmp_path


def output_of(line, capsys):
    with pytest.raises(SystemExit) as ending:
        main(line.split())
    assert ending.value.code == 0
    return capsys.readouterr().out


def test_the_list_tells_this_releases_from_others(cache, capsys):
    output = output_of("cache list", capsys)
    assert "0.5 MB  population 27-scale10-seed1, of another release\n" in output
    assert "0.5 MB  population 10-scale1-seed1\n" in output
    assert "2.5 MB  in all" in output


def test_pruning_removes_only_what_is_ours_and_not_in_use(cache, capsys):
    with FileLock(cache / f"{OLD_POPULATION}.lock"):
        assert output_of("cache prune", capsys) == "Freed 0.5 MB.\n"
    assert output_of("cache prune", capsys) == "Freed 0.5 MB.\n"
    assert output_of("cache prune --all", capsys) == "Freed 1.0 MB.\n"
    assert {path.parent.name for path in cache.rglob("contents")} == {"kernels-of-mine", "mine", "downloads"}
