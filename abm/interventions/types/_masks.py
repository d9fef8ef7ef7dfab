"""Masks, which protect both their wearers and those whom they meet."""

from pydantic import Field

from abm.inputs import Probability
from abm.interventions._defaults import defaults
from abm.interventions._effects import Rule, Unit
from abm.interventions._intervention import Intervention


class Masks(Intervention):
    """Its level is the share of people who wear one."""

    noun = "use of masks"
    phrase = "{level} of people wear masks"

    efficacy: Probability = Field(default_factory=lambda: defaults()["mask_efficacy"])

    def as_rule(self) -> Rule:
        return Rule(stream=9, unit=Unit.PERSON, efficacy=self.efficacy, efficacy_stream=3)
