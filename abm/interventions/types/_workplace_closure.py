"""Closing workplaces. Group quarters never close."""

from abm.interventions._effects import Rule, Unit
from abm.interventions._intervention import Intervention


class WorkplaceClosure(Intervention):
    """Its level is the share of workplaces that are closed."""

    fixed_setting = "work"
    phrase = "{level} of workplaces close"

    def as_rule(self) -> Rule:
        return Rule(stream=5, unit=Unit.WORKPLACE)
