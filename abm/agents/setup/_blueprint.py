"""Turn a scenario's disease, population and schedule into the engine's tables, and key them for each replicate."""

import copy
import dataclasses
import zlib
from typing import TypeAlias

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm._random import Key, root_key
from abm.agents.engine._engine import Disease, Engine, new_state
from abm.agents.engine._health import Keeps
from abm.agents.engine._immunity import immunity_of
from abm.agents.engine._layout import FACILITY, HISTORY, SCHOOL, WORK
from abm.agents.engine._rules import RULE, Rules
from abm.agents.engine._state import Constants, Imports, Keys
from abm.agents.engine._tallies import Grouping
from abm.agents.engine._vaccines import vaccines_of
from abm.agents.people._columns import members_named
from abm.agents.setup._parameters import AgentParameters
from abm.inputs import MAX_DAYS, Context
from abm.interventions import Policy, Rule, Schedule, Unit, When
from abm.model import WEEKDAY_SHARE, OpenDays
from abm.population import Population
from abm.results import MEASURES, SETTINGS

Labels: TypeAlias = tuple[int, ...]  # what tells one replicate's draws from another's: its seed and its number

_COURSE, _ROUTINE, _IMPORTATION, _THINNING = range(4)  # the oldest purposes of draws; later ones have names
_FORESEEN = (When.ALWAYS, When.OFF_ROTA)


def key_for(labels: Labels, purpose: int | str) -> Key:
    """Give the root of one purpose's draws, in the replicate with this seed and number."""
    return root_key(*labels, purpose if isinstance(purpose, int) else zlib.crc32(purpose.encode()))


class Blueprint:
    """All that a scenario's replicates share: its disease, rules, seasons and calendar, as the engine's tables."""

    def __init__(
        self,
        parameters: AgentParameters,
        disease: Disease,
        population: Population,
        schedule: Schedule,
        grouping: Grouping,
        context: Context,
        calendar: OpenDays | None = None,
    ) -> None:
        if calendar and disease.weekday_tables:
            disease = dataclasses.replace(disease, tables=disease.weekday_tables)
        self.has_calendar, self.open_days = calendar is not None, calendar or OpenDays.weekdays(context)
        self.is_open = np.ones((context.days, len(SETTINGS)), bool)  # by [day, setting]
        if calendar or not disease.weekday_tables:
            self.is_open[:, SCHOOL], self.is_open[:, WORK] = self.open_days.school, self.open_days.work
        self.parameters, self.disease, self.population, self.schedule = parameters, disease, population, schedule
        self.context = context
        self._grouping, self._vaccines = grouping, vaccines_of(parameters, context.days)
        # The ceiling is that of the longest run there could be, so that a shorter one draws the same contacts.
        longest = dataclasses.replace(context, days=MAX_DAYS) if parameters.seasonality else context
        season = parameters.season(longest)
        self.season, self._is_steered = season[: context.days], False
        self._open_share = _open_share(calendar, disease) if calendar else np.ones((context.days, 1))
        self.set_season_ceiling(season.max())
        # A policy has no rule, but its actions fall on households that comply as if it had.
        self.stated_rules = [
            intervention.as_rule() or Rule(type(intervention).__name__, Unit.HOUSEHOLD)
            for intervention in schedule.interventions
        ]
        self.rules = self._rules()
        # For each setting, the rules that keep the same people away for a whole day, such as closures.
        bars = [
            rule.efficacy == 1 and rule.unit != Unit.CONTACT and rule.when in _FORESEEN for rule in self.stated_rules
        ]
        self.barring = [np.flatnonzero(acts & np.array(bars, bool)) for acts in self.rules.in_setting.T]
        in_turn = {index: schedule.interventions[index] for index in schedule.acting_order}
        self.policies = {index: policy for index, policy in in_turn.items() if isinstance(policy, Policy)}
        self._has_campaign = any(intervention.as_campaign() for intervention in schedule.interventions)
        self.measures = self._measures()

    def set_season_ceiling(self, ceiling: float) -> None:
        """Draw contacts for a season this high. They are thinned to each day's own as they come up."""
        self.season_ceiling, self._immunity = ceiling, immunity_of(self.parameters, np.uint64(0), ceiling)
        if (strength := self._immunity.variants["transmissibility"].max()) > self.disease.greatest_strength:
            raise InputError(
                f"seasonality and variants multiply transmission by up to {strength:g}, and with these contact rates "
                f"the most is {self.disease.greatest_strength:.3g}.",
                "Lower them, or the transmissibility.",
                about="model",
            )
        passing_share = np.repeat(self.season[:, None] / max(ceiling, 1e-300), FACILITY + 1, axis=1) * self._open_share
        self._passing_share = passing_share if self._is_steered or (passing_share < 1).any() else passing_share[:0]

    def with_transmission(self, transmission: Array, most_multiplier: float) -> "Blueprint":
        """Make a copy for one replicate, whose daily transmission takes the season's place and may rise above it."""
        strongest = max(strain.relative_transmissibility for strain in self.parameters.strains().values())
        steered = copy.copy(self)
        steered.season, steered._is_steered = transmission, True
        room = self.disease.greatest_strength / max(strongest, 1e-300) * (1 - 1e-6)
        steered.set_season_ceiling(min(most_multiplier * self.season_ceiling, room))
        return steered

    def set_transmission(self, day: int, transmission: float) -> None:
        """Set one day's transmission, in a copy from `with_transmission` and in its engines."""
        self._passing_share[day] = transmission / max(self.season_ceiling, 1e-300) * self._open_share[day]

    def new_engine(
        self,
        labels: Labels,
        imports: Imports,
        *,
        keeps_log: bool = False,
        may_branch: bool = False,
        spreads: bool = True,
    ) -> Engine:
        """Make an engine before day 0. One that may branch is ready for interventions that it does not yet have."""
        parameters, is_watched = self.parameters, may_branch or bool(self.policies)
        reads_symptoms = any(rule.when in (When.ILL, When.HOUSEMATE_ILL) for rule in self.stated_rules)
        keeps = Keeps(
            symptoms=reads_symptoms or may_branch or not spreads,
            last_infection=parameters.reinfects,
            vaccines=len(parameters.vaccines) * (is_watched or self._has_campaign),
            absences=is_watched,
            log=keeps_log or is_watched,
        )
        is_thinned = parameters.seasonality or self._is_steered
        cases_differ = bool(keeps.last_infection or keeps.vaccines or parameters.variants or is_thinned)
        acts_at_home = any("household" in intervention.settings() for intervention in self.schedule.interventions)
        records, kinds = self.rules.records.copy(), self._vaccines.kinds.copy()
        records["key"] = [key_for(labels, rule.stream) for rule in self.stated_rules]
        kinds["key"] = [key_for(labels, f"vaccine {name}") for name in sorted(parameters.vaccines)]
        traits = Constants(
            keys=Keys(course=np.uint64(0), routine=key_for(labels, _ROUTINE), importation=np.uint64(0)),
            imports=imports,
            rules=self.rules._replace(records=records),
            immunity=self._immunity._replace(key=key_for(labels, "immunity")),
            vaccines=self._vaccines._replace(kinds=kinds),
            grouping=self._grouping,
            passing_share=self._passing_share,
            people_per_agent=self.population.people_per_agent,
            cases_differ=cases_differ,
            repeats_at_home=may_branch or acts_at_home or cases_differ or bool(imports.rows["days_ago"].any()),
            spreads=spreads,
        )
        constants = self.with_future(traits, labels, imports)
        state = new_state(len(self.population), constants, self.schedule.switches(), keeps)
        return Engine(self.disease, self.population, constants, state)

    def with_future(self, constants: Constants, future: Labels, imports: Imports) -> Constants:
        """Key what is yet to happen by these labels. People's traits, such as who complies, keep their keys."""
        records = constants.rules.records.copy()
        streams = [rule.efficacy_stream or f"efficacy {rule.stream}" for rule in self.stated_rules]
        records["efficacy_key"] = [key_for(future, stream) for stream in streams]
        return constants._replace(
            keys=constants.keys._replace(course=key_for(future, _COURSE), importation=key_for(future, _IMPORTATION)),
            imports=imports,
            rules=constants.rules._replace(records=records, thinning_key=key_for(future, _THINNING)),
            immunity=self._immunity._replace(key=constants.immunity.key),
            passing_share=self._passing_share,
        )

    def _measures(self) -> list[str]:
        """List the columns of the history that mean something in this scenario."""
        parameters, has_policies = self.parameters, bool(self.policies)
        features = {
            "reinfection": parameters.reinfects,
            "doses": self._has_campaign or (has_policies and bool(parameters.vaccines)),
            "tests": has_policies and bool(parameters.tests),
            "policies": has_policies,
        }
        lacking = {
            name for name, measure in MEASURES.items() if measure.tallied_with and not features[measure.tallied_with]
        }
        lacking |= set() if self.disease.has_icu else {"icu"}
        return [name for name in HISTORY if name in MEASURES and name not in lacking]

    def _rules(self) -> Rules:
        schedule, population = self.schedule, self.population
        covers_age, count = schedule.covered_ages(), len(schedule.names)
        records, in_setting = np.zeros(count, RULE), np.zeros((count, len(SETTINGS)), bool)
        has_members = any(intervention.who for intervention in schedule.interventions)
        members = np.zeros((count, -(-len(population) // 8) * has_members), np.uint8)
        for index, (name, intervention, rule) in enumerate(
            zip(schedule.names, schedule.interventions, self.stated_rules, strict=True)
        ):
            by_person = rule.unit == Unit.HOUSEHOLD and self.parameters.compliance_by == "person"
            values = vars(rule) | {
                "salt": zlib.crc32(name.encode()),
                "unit": Unit.PERSON if by_person else rule.unit,
                "spares_pupils": rule.spares_pupils and not self.parameters.pupils_shelter,
                "has_ages": not covers_age[index].all(),
                "has_members": bool(intervention.who),
            }
            records[index] = tuple(values.get(field, 0) for field in RULE.names or ())
            in_setting[index] = [
                intervention.as_rule() is not None and setting in intervention.settings() for setting in SETTINGS
            ]
            if intervention.who:
                members[index] = np.packbits(
                    members_named(population, intervention.who, f"interventions.{name}"), bitorder="little"
                )
        school_days_before = np.cumsum(self.open_days.school) - self.open_days.school
        return Rules(records, in_setting, covers_age, members, school_days_before, np.uint64(0))


def _open_share(calendar: OpenDays, disease: Disease) -> Array:
    """Give the share of the disease's contacts that take place, by [day, setting or FACILITY]."""
    share = np.ones((len(calendar.school), FACILITY + 1))
    share[:, SCHOOL] = calendar.school
    if disease.weekday_tables:  # group quarters never close, so they keep their seven-day rate
        share[:, WORK], share[:, FACILITY] = calendar.work, WEEKDAY_SHARE
    else:  # it has weekends of its own, on which some people work
        share[:, WORK] = ~calendar.holiday
    return share
