"""Read the dates of states' mandates from the University of Washington's file or IHME's summary."""

import datetime as dt

import numpy as np
import pandas as pd

from abm._errors import InputError, suggestion
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_ROLES, within_state
from abm.inputs._readings import Reading
from abm.inputs.tables._kinds import Kind, Role
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table, tidy_name

_IHME_PREFIXES = {
    "schoolclose": "educational_fac",
    "stayathome": "stay_home",
    "nebusinessclose": "all_non_ess_business",
    "otherbusinessclose": "any_business",
    "gathrestrictany": "any_gathering_restrict",
}
MANDATES = Kind(
    "mandates",
    (
        Role("policy", ("statepolicy",)),
        Role("enacted", ("dateenacted",)),
        Role("ended", ("dateended",)),
        Role("eased", ("dateeased",)),
        Role("statewide"),
        Role("mandate"),
        *LOCATION_ROLES,
    ),
    more_roles=r"\w+_(?:start|end)_date",  # IHME has two columns for each policy
    more_headers=("stay_home_start_date",),
)


def read_mandates(file: DataFile, context: Context, policy: str) -> list[tuple[dt.date, dt.date | None]]:
    """Read the first and last day of each statewide mandate of this kind. No last day means that it still stands."""
    if context.region is None or not context.region.state:
        raise InputError("orders are listed by state.", 'Set region = "..." to a state or county.', about=file)
    table = read_table(file, MANDATES)
    in_state = within_state(table, context.region)
    if not len(in_state):
        raise InputError(f"no rows for the state of {context.region.name}.", "Give a file that covers it.", about=file)
    if table.has("policy"):
        enacted, ended = _washington_dates(table, in_state, policy, context)
    else:
        prefix = _IHME_PREFIXES.get(_key(policy), tidy_name(policy))
        enacted, ended = table.dates(f"{prefix}_start_date"), table.dates(f"{prefix}_end_date")
    spans = [
        (first.date(), (end - pd.Timedelta(days=1)).date() if end < context.first_unseen_date else None)
        for row, first, end in zip(enacted.index, enacted, ended, strict=True)
        if row in in_state.cells.index and first < context.first_unseen_date
    ]
    if not spans:
        context.store.note(f"{file.path.name}: no statewide {policy} order there, so it is never in force.")
    else:
        dates = "; ".join(f"{first} to {last}" if last else f"from {first}" for first, last in spans)
        table.record(context.store, Reading(file.path.name, f"{policy} orders", len(spans), f"in force {dates}"))
    return spans


def _key(policy: str) -> str:
    return tidy_name(policy).replace("_", "")


def _washington_dates(table: Table, in_state: Table, policy: str, context: Context) -> tuple[pd.Series, pd.Series]:
    names = table.text("policy")
    if _key(policy) not in set(names.map(_key)):
        raise InputError(f"no policy '{policy}'.", suggestion(policy, names), about=table.file)
    enacted = table.dates("enacted")
    wanted = (names.map(_key) == _key(policy)).to_numpy() & table.cells.index.isin(in_state.cells.index)
    wanted &= (enacted < context.first_unseen_date).to_numpy()
    if table.has("statewide"):
        wanted &= table.flags("statewide")
    mandatory = table.flags("mandate") if table.has("mandate") else np.ones(len(table), dtype=bool)
    if (wanted & mandatory).any():
        wanted &= mandatory
    elif wanted.any():
        context.store.note(f"{table.file.path.name}: the state's {policy} was only advisory. Its dates are used.")
    ended = table.dates("ended")
    # Many stay-at-home orders were eased and never formally ended. For schools, easing meant summer classes.
    if table.has("eased") and _key(policy) != "schoolclose":
        ended = ended.fillna(table.dates("eased"))
    return enacted[wanted], ended[wanted]
