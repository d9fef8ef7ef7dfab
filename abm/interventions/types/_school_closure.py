"""Closing schools. No other contact makes up for those that are lost."""

from abm.interventions._effects import Rule, Unit
from abm.interventions._intervention import Intervention


class SchoolClosure(Intervention):
    """Its level is the share of schools that are closed."""

    fixed_setting = "school"
    phrase = "{level} of schools close"

    def as_rule(self) -> Rule:
        return Rule(stream=4, unit=Unit.SCHOOL, cost="pupils_out_of_school")
