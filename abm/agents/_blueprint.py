"""Turn a scenario's disease, population and schedule into the engine's tables, and key them for each replicate."""

import dataclasses
import zlib

import numpy as np

from abm._errors import InputError
from abm._kernels import Array, Key, root_key
from abm.agents._columns import members_named
from abm.agents._parameters import AgentParameters
from abm.agents.engine import (
    FACILITY,
    RULE,
    SCHOOL,
    WORK,
    Disease,
    Grouping,
    Imports,
    Keeps,
    Keys,
    Orders,
    Replicate,
    Run,
    immunity_of,
    vaccines_of,
)
from abm.inputs import MAX_DAYS, Context
from abm.interventions import Policy, Rule, Schedule, Unit, When
from abm.model import WEEKDAY_SHARE, OpenDays
from abm.population import Population
from abm.results import SETTINGS

_COURSE, _ROUTINE, _IMPORTATION, _THINNING = range(4)  # the oldest purposes of draws; later ones have names
_FORESEEN = (When.ALWAYS, When.OFF_ROTA)


def key_for(labels: tuple[int, ...], purpose: int | str) -> Key:
    """The root of one purpose's draws, in the replicate with this seed and number."""
    return root_key(*labels, purpose if isinstance(purpose, int) else zlib.crc32(purpose.encode()))


class Blueprint:
    """What all of a scenario's replicates share."""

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
        self._grouping, self._vaccines = grouping, vaccines_of(parameters, context.days)
        # The ceiling is that of the longest run there could be, so that a shorter one draws the same contacts.
        longest = dataclasses.replace(context, days=MAX_DAYS) if parameters.seasonality else context
        season = parameters.season(longest)
        self._season, self._open_share = season[: context.days], _open_share(calendar, disease) if calendar else 1.0
        self.set_season_ceiling(season.max())
        # A policy has no rule, but its actions fall on households that comply as if it had.
        self.rules = [own.as_rule() or Rule(type(own).__name__, Unit.HOUSEHOLD) for own in schedule.interventions]
        self.orders = self._orders()
        # For each setting, the orders that keep the same people away for a whole day, such as closures.
        bars = [rule.efficacy == 1 and rule.unit != Unit.CONTACT and rule.when in _FORESEEN for rule in self.rules]
        self.barring = [np.flatnonzero(acts & np.array(bars, bool)) for acts in self.orders.in_setting.T]
        self.has_policies = any(isinstance(own, Policy) for own in schedule.interventions)

    def set_season_ceiling(self, ceiling: float) -> None:
        """Draw contacts for a season this high. They are thinned to each day's own as they come up."""
        self.season_ceiling, self._immunity = ceiling, immunity_of(self.parameters, np.uint64(0), ceiling)
        if (strength := self._immunity.variants["transmissibility"].max()) > self.disease.greatest_strength:
            raise InputError(
                f"model: seasonality and variants multiply transmission by up to {strength:g}, and with these "
                f"contact rates the most is {self.disease.greatest_strength:.3g}. Lower them, or the transmissibility."
            )
        passing_share = np.repeat(self._season[:, None] / max(ceiling, 1e-300), FACILITY + 1, axis=1) * self._open_share
        self._passing_share = passing_share if (passing_share < 1).any() else passing_share[:0]

    def with_seasons(self, run: Run) -> Run:
        """A replicate's constants, with the present ceiling."""
        return run._replace(immunity=self._immunity._replace(key=run.immunity.key), passing_share=self._passing_share)

    def replicate(
        self,
        labels: tuple[int, ...],
        imports: Imports,
        *,
        keeps_log: bool = False,
        may_branch: bool = False,
        spreads: bool = True,
    ) -> Replicate:
        """Before day 0. One that may branch is ready for interventions that it does not yet have."""
        parameters, is_watched = self.parameters, may_branch or self.has_policies
        vaccinates = is_watched or any(own.as_campaign() for own in self.schedule.interventions)
        reads_symptoms = any(rule.when in (When.ILL, When.HOUSEMATE_ILL) for rule in self.rules)
        keeps = Keeps(
            symptoms=reads_symptoms or may_branch or not spreads,
            last_infection=parameters.reinfects,
            vaccines=len(parameters.vaccines) * vaccinates,
            absences=is_watched,
            log=keeps_log or is_watched,
        )
        cases_differ = bool(keeps.last_infection or keeps.vaccines or parameters.variants or parameters.seasonality)
        rules, kinds = self.orders.rules.copy(), self._vaccines.kinds.copy()
        rules["key"] = [key_for(labels, rule.stream) for rule in self.rules]
        rules["efficacy_key"] = [
            key_for(labels, rule.efficacy_stream or f"efficacy {rule.stream}") for rule in self.rules
        ]
        kinds["key"] = [key_for(labels, f"vaccine {name}") for name in sorted(parameters.vaccines)]
        acts_at_home = may_branch or any("household" in own.settings() for own in self.schedule.interventions)
        run = Run(
            keys=Keys(*(key_for(labels, purpose) for purpose in (_COURSE, _ROUTINE, _IMPORTATION))),
            imports=imports,
            orders=self.orders._replace(rules=rules, thinning_key=key_for(labels, _THINNING)),
            immunity=self._immunity._replace(key=key_for(labels, "immunity")),
            vaccines=self._vaccines._replace(kinds=kinds),
            grouping=self._grouping,
            passing_share=self._passing_share,
            people_per_agent=self.population.people_per_agent,
            cases_differ=cases_differ,
            repeats_at_home=acts_at_home or cases_differ or bool(imports.rows["days_ago"].any()),
            spreads=spreads,
        )
        return Replicate(self.disease, self.population, run, self.schedule.switches(), keeps)

    def _orders(self) -> Orders:
        schedule, population = self.schedule, self.population
        covers_age, count = schedule.covered_ages(), len(schedule.names)
        records, in_setting = np.zeros(count, RULE), np.zeros((count, len(SETTINGS)), bool)
        has_members = any(own.who for own in schedule.interventions)
        members = np.zeros((count, -(-len(population) // 8) * has_members), np.uint8)
        for order, (name, own, rule) in enumerate(zip(schedule.names, schedule.interventions, self.rules, strict=True)):
            by_person = rule.unit == Unit.HOUSEHOLD and self.parameters.compliance_by == "person"
            values = vars(rule) | {
                "salt": zlib.crc32(name.encode()),
                "unit": Unit.PERSON if by_person else rule.unit,
                "spares_pupils": rule.spares_pupils and not self.parameters.pupils_shelter,
                "has_ages": not covers_age[order].all(),
                "has_members": bool(own.who),
            }
            records[order] = tuple(values.get(field, 0) for field in RULE.names or ())
            in_setting[order] = [own.as_rule() is not None and setting in own.settings() for setting in SETTINGS]
            if own.who:
                members[order] = np.packbits(
                    members_named(population, own.who, f"interventions.{name}"), bitorder="little"
                )
        school_days_before = np.cumsum(self.open_days.school) - self.open_days.school
        return Orders(records, in_setting, covers_age, members, school_days_before, np.uint64(0))


def _open_share(calendar: OpenDays, disease: Disease) -> Array:
    """The share of the disease's contacts that take place, by [day, setting or FACILITY]."""
    share = np.ones((len(calendar.school), FACILITY + 1))
    share[:, SCHOOL] = calendar.school
    if disease.weekday_tables:  # group quarters never close, so they keep their seven-day rate
        share[:, WORK], share[:, FACILITY] = calendar.work, WEEKDAY_SHARE
    else:  # it has weekends of its own, on which some people work
        share[:, WORK] = ~calendar.holiday
    return share
