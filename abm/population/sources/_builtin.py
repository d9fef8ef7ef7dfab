"""The built-in populations: any state or county, or the nation, at 2019 totals."""

import functools
import hashlib
import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock

from abm._errors import InputError
from abm._storage import cache_folder
from abm._threads import in_background
from abm.inputs import Region, county_table, shipped
from abm.population._population import Population
from abm.population._storage import MANIFEST, load_population, save_population
from abm.population.sources._areas import assumed_households, state_shares
from abm.population.sources._codes import zip_areas
from abm.population.synthesis._targets import SIZE_COLUMNS

# The thread that saves a population releases its lock. Given no limit, filelock would take a wait for it as a deadlock.
_LONGEST_WAIT_SECONDS = 7 * 24 * 3600


def builtin_areas(region: Region) -> pd.DataFrame:
    """Return the part of each ZIP code in each county, with its state's mix of ages and households."""
    pieces = zip_areas()[zip_areas()["county"].str.startswith(region.prefix)]
    codes = pieces["county"] + "-" + pieces["zip"]
    # A few of Alaska's ZIP codes have two pieces in one county, and a saved population's areas need distinct codes.
    pieces = pieces.set_axis(codes.mask(codes.duplicated(), codes + "-2").rename("area"))
    people, shares = pieces["population"], state_shares(pieces["county"])
    in_quarters = people * pieces["county"].map(county_table()["group_quarters"] / county_table()["population"])
    by_age = shares.filter(like="age_")
    households = assumed_households(shares, (people - in_quarters).to_numpy(), np.full(len(pieces), np.nan))
    areas = pd.concat(
        [pieces[["county", "latitude", "longitude"]], by_age.mul(people / by_age.sum(axis=1), axis=0), households],
        axis=1,
    )
    with_children = households[SIZE_COLUMNS].sum(axis=1) * shares["households_with_children"]
    return areas.assign(households_with_children=with_children, group_quarters=in_quarters)


def cached(name: str, build: Callable[[], Population]) -> Population:
    """Return the population saved under this name, built and saved if need be. Concurrent runs wait for one build."""
    folder = cache_folder("populations") / f"{name}-{recipe_digest()}"
    with ExitStack() as lock:
        lock.enter_context(FileLock(f"{folder}.lock", timeout=_LONGEST_WAIT_SECONDS, thread_local=False))
        if (folder / MANIFEST).exists():
            try:
                return load_population(folder)
            except InputError:
                logging.getLogger("abm").info("The cached population is damaged, and will be rebuilt.")
        population = build()
        in_background(functools.partial(_save_and_unlock, population, folder, lock.pop_all()))
        return population


def _save_and_unlock(population: Population, folder: Path, lock: ExitStack) -> None:
    with lock:
        try:
            save_population(population, folder)
        except OSError as error:
            logging.getLogger("abm").info("The population could not be cached (%s).", error)


def recipe_digest() -> str:
    """Digest the code, parameters and tables behind a population, so that no stale one is used."""
    recipe = [
        *Path(__file__).parents[1].rglob("*.py"),
        *shipped("populations").glob("*.csv*"),
        shipped("params") / "common/population.toml",
    ]
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(recipe, key=lambda path: path.parts[-2:]))
    ).hexdigest()[:12]
