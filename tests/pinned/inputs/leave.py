"""A user's own policy, for the pinned runs."""

import abm


class HouseholdLeave(abm.Policy):
    """The housemates of each new case stay at home for a week."""

    def each_day(self, today):
        today.keep_home(today.housemates(today.onsets), days=7)
