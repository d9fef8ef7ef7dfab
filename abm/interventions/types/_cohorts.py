"""Hybrid schooling: groups of pupils take turns to attend."""

from typing import Annotated

from pydantic import Field

from abm.inputs import MAX_DAYS, Count
from abm.interventions._effects import Rule, Unit, When
from abm.interventions._intervention import Intervention


class Cohorts(Intervention):
    """Its level is the share of schools that do so. Siblings attend together, and teachers every day."""

    fixed_setting = "school"
    noun = "split of pupils into cohorts"
    phrase = "{level} of schools teach groups of pupils in turn"

    groups: Annotated[Count, Field(ge=2, le=20)] = 2
    rotate_days: Annotated[Count, Field(le=MAX_DAYS)] = 1  # of school, so that 5 is a week

    def as_rule(self) -> Rule:
        return Rule(
            stream="cohorts",
            unit=Unit.SCHOOL,
            when=When.OFF_ROTA,
            cohorts=self.groups,
            rotate_days=self.rotate_days,
            cost="pupils_out_of_school",
        )
