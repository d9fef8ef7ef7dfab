import pytest

from tests.reference.town import Town, write_town
from tests.reference.villages import Villages, write_villages


@pytest.fixture(scope="session")
def small_town(tmp_path_factory):
    return Town(write_town(tmp_path_factory.mktemp("small-town") / "people.csv"))


@pytest.fixture(scope="session")
def villages(tmp_path_factory):
    return Villages(write_villages(tmp_path_factory.mktemp("villages")))
