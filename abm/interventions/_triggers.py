"""Switch interventions on and off from inside any model's day loop."""

from typing import NamedTuple

from abm._kernels import Array, kernel, whole

NO_CONDITION, ABOVE, BELOW, PAST_PEAK = range(4)
START, STOP = range(2)
KIND, COLUMN, THRESHOLD, AVERAGE_DAYS = range(4)


class Switches(NamedTuple):
    """One replicate's interventions. A level is set to 0 on a day when its triggers hold it off."""

    levels: Array  # [day, intervention, county or 1]
    allowed: Array  # [day, intervention]: within its dates
    conditions: Array  # [intervention, START or STOP, KIND ... AVERAGE_DAYS]
    min_days: Array
    in_force: Array  # [day, intervention], filled in day by day


@kernel
def apply_triggers(switches: Switches, history: Array, last_row: int, day: int) -> None:
    """Decide what is in force on `day`, from the daily measures in rows 0 to `last_row` of `history`."""
    for order in range(len(switches.min_days)):
        conditions = switches.conditions[order]
        on = switches.allowed[day, order]
        if on and (conditions[START, KIND] != NO_CONDITION or conditions[STOP, KIND] != NO_CONDITION):
            on = _stays_or_starts(
                switches.in_force[:, order], conditions, switches.min_days[order], history, last_row, day
            )
        switches.in_force[day, order] = on
        if not on:
            for column in range(switches.levels.shape[2]):
                switches.levels[day, order, column] = 0


@kernel
def _stays_or_starts(
    in_force: Array, conditions: Array, min_days: int, history: Array, last_row: int, day: int
) -> bool:
    days_on = 0
    while days_on < day and in_force[day - 1 - days_on]:
        days_on += 1
    should_stop = _holds(conditions[STOP], history, last_row)
    if days_on:
        return days_on < min_days or not should_stop
    if conditions[START, KIND] != NO_CONDITION:
        return _holds(conditions[START], history, last_row) and not should_stop
    for earlier in range(day):
        if in_force[earlier]:
            # Once lifted it stays lifted, unless a new record shows that the peak had not passed after all.
            return conditions[STOP, KIND] == PAST_PEAK and not should_stop
    return min_days > 0 or conditions[STOP, KIND] != PAST_PEAK or not should_stop


@kernel
def _holds(condition: Array, history: Array, last_row: int) -> bool:
    if condition[KIND] == NO_CONDITION or last_row < 0:
        return False
    column, days = whole(condition[COLUMN]), whole(condition[AVERAGE_DAYS])
    if condition[KIND] != PAST_PEAK:
        latest = _average(history, column, last_row, days)
        return latest > condition[THRESHOLD] if condition[KIND] == ABOVE else latest < condition[THRESHOLD]
    peak, peak_row = 0.0, last_row
    for row in range(last_row + 1):
        value = _average(history, column, row, days)
        if value > peak:
            peak, peak_row = value, row
    return peak > 0 and last_row - peak_row >= condition[THRESHOLD]


@kernel
def _average(history: Array, column: int, last_row: int, days: int) -> float:
    first_row, total = max(0, last_row - days + 1), 0.0
    for row in range(first_row, last_row + 1):
        total += history[row, column]
    return total / (last_row + 1 - first_row)
