"""What is in force each day, and what it does."""

from abm.interventions._effects import Campaign, Rule, Unit, When
from abm.interventions._groups import Group, GroupShare, RegionName, Shares
from abm.interventions._intervention import TIMING_KEYS, Intervention
from abm.interventions._policy import Policy, Today
from abm.interventions._registry import TYPES, intervention_from, shipped_type
from abm.interventions._schedule import Abilities, Schedule, build_schedule
from abm.interventions._seeding import Introduction, Seeding
from abm.interventions._triggers import Switches, apply_triggers, decide_levels

__all__ = [
    "TIMING_KEYS",
    "TYPES",
    "Abilities",
    "Campaign",
    "Group",
    "GroupShare",
    "Intervention",
    "Introduction",
    "Policy",
    "RegionName",
    "Rule",
    "Schedule",
    "Seeding",
    "Shares",
    "Switches",
    "Today",
    "Unit",
    "When",
    "apply_triggers",
    "build_schedule",
    "decide_levels",
    "intervention_from",
    "shipped_type",
]
