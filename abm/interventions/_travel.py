"""Estimate a state's imported infections from a line list, after section 1.3 of España et al. (2020).

The paper gives the ingredients but no equations; docs/models/fred.md says what is reconstructed.
"""

from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.inputs import (
    LOCATION_ROLES,
    Context,
    DataFile,
    Kind,
    Role,
    dated_columns,
    find_region,
    read_table,
    shared_parameters,
    within_state,
)

_LINE_LIST = Kind(
    "travellers",
    (*map(Role, ("reporting_date", "international_traveler", "domestic_traveler", "death")), *LOCATION_ROLES),
)
_GLOBAL_CASES = Kind.of_columns("global cases", "country_region", "province_state")


def estimate_imports(line_list: DataFile, context: Context, global_cases: DataFile) -> pd.Series:
    """Estimate the mean imported infections on each date, international and domestic together."""
    if context.region is None:
        raise InputError('say which state to read from it, with region = "...".', about=line_list)
    settings = shared_parameters("importation")
    table = read_table(line_list, _LINE_LIST)
    reported = table.dates("reporting_date")
    last_report = min(reported.max(), context.first_unseen_date - pd.Timedelta(days=1))
    cases = within_state(table.where(reported <= last_report), context.region)
    died = ~cases.codes("death").isin(["", "0"]).to_numpy()
    timing = _source_incidence(global_cases, settings["china_until"])[:last_report]
    if not timing.sum().all():
        raise InputError(
            f"it has no cases before {last_report:%Y-%m-%d}.", "Give JHU's global file.", about=global_cases
        )

    random, imports = np.random.default_rng(settings["seed"]), pd.Series(0.0, timing.index)
    for origin in ("international", "domestic"):
        travelled = cases.flags(f"{origin}_traveler")
        totals = _draw_totals(int((travelled & ~died).sum()), int((travelled & died).sum()), settings, random)
        imports += totals.mean() * timing[origin] / timing[origin].sum()
    if context.region.is_county:  # the list names states only
        imports *= context.region.people / find_region(context.region.state).people
    return imports


def _source_incidence(file: DataFile, china_until: Any) -> pd.DataFrame:
    """Read new cases by date abroad (without China once its travellers were barred) and in the US."""
    table = read_table(file, _GLOBAL_CASES)
    country = table.text("country_region").str.casefold()
    totals = dated_columns(table)

    def new_cases(rows: pd.Series) -> pd.Series:
        total = totals.loc[:, rows.to_numpy(dtype=bool)].sum(axis=1)
        return total.diff().fillna(total).clip(lower=0)

    china = new_cases(country == "china").where(totals.index <= pd.Timestamp(china_until), 0)
    return pd.DataFrame(
        {"international": new_cases(~country.isin(["china", "us"])) + china, "domestic": new_cases(country == "us")}
    )


def _draw_totals(survivors: int, deaths: int, settings: dict[str, Any], random: np.random.Generator) -> Array:
    """Draw the number of imported infections, seen or not, given those that were seen."""
    asymptomatic, fatality, detection = (
        random.beta(settings[name][0], settings[name][1], settings["draws"])
        for name in ("asymptomatic_share", "case_fatality", "detection")
    )
    # Every death is seen, and some other symptomatic cases. With a flat prior on the total, the multinomial
    # likelihood makes the number unseen negative binomial.
    seen = (1 - asymptomatic) * (fatality + (1 - fatality) * detection)
    return survivors + deaths + random.negative_binomial(survivors + deaths + 1, seen)
