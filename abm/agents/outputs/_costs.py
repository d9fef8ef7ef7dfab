"""What a scenario's interventions cost: who is kept at home or out of school."""

import numpy as np

from abm._compile import Array
from abm.agents.engine._engine import Engine
from abm.agents.engine._rules import COMPLIANCE_BINS, count_compliance
from abm.agents.people._columns import Columns
from abm.agents.people._splits import Splits
from abm.agents.setup._blueprint import Blueprint
from abm.interventions import Unit
from abm.population import AGES

SHELTERING, OUT_OF_SCHOOL = "people_sheltering", "pupils_out_of_school"


class Costs:
    """Counts the people whom a scenario's rules keep at home or out of school.

    Rules are counted by their expected compliance, as nothing passes over the population during a run.
    """

    def __init__(self, blueprint: Blueprint, splits: Splits) -> None:
        self._blueprint, self._splits = blueprint, splits
        self._costly = {
            cost: np.flatnonzero([rule.cost == cost for rule in blueprint.stated_rules])
            for cost in (SHELTERING, OUT_OF_SCHOOL)
        }
        spares_pupils = blueprint.rules.records["spares_pupils"][self._costly[SHELTERING]].any()
        self._cells = {
            SHELTERING: self._count_cells(SHELTERING, pupils=not spares_pupils, others=True),
            OUT_OF_SCHOOL: self._count_cells(OUT_OF_SCHOOL, pupils=True, others=False),
        }

    def daily(self, engine: Engine, pupils_kept_home: Array) -> dict[str, Array]:
        """Give the daily costs, in people.

        Policies are taken to send pupils home regardless of whose schools are closed.
        """
        scale, levels = engine.population.people_per_agent, engine.state.switches.levels[: engine.day]
        sheltering, out_of_school = (scale * self._agents_covered(cost, levels) for cost in (SHELTERING, OUT_OF_SCHOOL))
        everyone, pupils = scale * self._splits.by_county_and_age.sum(axis=(1, 2))
        rules = engine.constants.rules.records[self._costly[SHELTERING]]
        is_limited = rules["has_ages"] | rules["has_members"]
        for_some, for_all = self._costly[SHELTERING][is_limited], self._costly[SHELTERING][~is_limited]
        counts_people = (levels[:, for_some] * COMPLIANCE_BINS).round().any(axis=(1, 2))
        return {
            "share_sheltering": np.where(
                counts_people | (not len(for_all)), sheltering / everyone, self._share_complying(engine, for_all)
            ),
            SHELTERING: sheltering,
            OUT_OF_SCHOOL: out_of_school + pupils_kept_home * (1 - out_of_school / max(pupils, 1)),
        }

    def _count_cells(self, cost: str, *, pupils: bool, others: bool) -> list[tuple[Array, Array]]:
        """List those who are covered by the same rules: which ones, and how many agents by [county, age]."""
        rules, population = self._blueprint.rules, self._blueprint.population
        named = [
            intervention_index
            for intervention_index in self._costly[cost]
            if rules.records["has_members"][intervention_index]
        ]
        if not named:
            everyone, in_school = self._splits.by_county_and_age
            return [(self._costly[cost], pupils * in_school + others * (everyone - in_school))]
        members = np.unpackbits(rules.members[named], axis=1, count=len(population), bitorder="little")
        combination = (members.astype(np.uint64) << np.arange(len(named), dtype=np.uint64)[:, None]).sum(axis=0)
        cell = np.repeat(population.county_of_area, np.diff(population.area_start)) * len(AGES) + population.age
        counted, cells = np.where(Columns(population).pupil, pupils, others), []
        for bits in np.unique(combination).tolist():
            left_out = [intervention_index for bit, intervention_index in enumerate(named) if not bits >> bit & 1]
            agents = np.bincount(cell[counted & (combination == bits)], minlength=len(population.counties) * len(AGES))
            cells.append((np.setdiff1d(self._costly[cost], left_out), agents.reshape(-1, len(AGES))))
        return cells

    def _agents_covered(self, cost: str, levels: Array) -> Array:
        covered, rules = np.zeros(len(levels)), self._blueprint.rules.records
        for indices, agents in self._cells[cost]:
            cohorts, covers_age = rules["cohorts"][indices], self._blueprint.rules.covers_age[indices]
            complying = levels[:, indices] * np.where(cohorts > 1, 1 - 1 / cohorts, 1)[:, None]
            if complying.any():
                by_zone = agents if levels.shape[2] > 1 else agents.sum(axis=0, keepdims=True)
                changes = np.flatnonzero(np.diff(covers_age, prepend=~covers_age[:, :1]).any(axis=0))
                for first_age, residents in zip(changes, np.add.reduceat(by_zone, changes, axis=1).T, strict=True):
                    covered += complying[:, covers_age[:, first_age]].max(axis=1, initial=0) @ residents
        return covered

    def _share_complying(self, engine: Engine, rule_indices: Array) -> Array:
        """Give the share of households (or people) whose own draw is under the day's level: counted, not assumed."""
        levels = engine.state.switches.levels[: engine.day, rule_indices].max(axis=1, initial=0)
        if not levels.any():
            return np.zeros(len(levels))
        population, columns = engine.population, levels.shape[1]
        rule, unit_start = engine.constants.rules.records[rule_indices[0]], population.area_start
        if rule["unit"] == Unit.HOUSEHOLD:
            unit_start = population.households_of(unit_start).astype(np.int32)
        column_of_area = population.county_of_area * np.int32(columns > 1)
        histogram = count_compliance(rule["key"], unit_start, column_of_area, columns)
        under = np.pad(histogram.cumsum(axis=1), ((0, 0), (1, 0)))
        return under[np.arange(columns), (levels * COMPLIANCE_BINS).round().astype(int)].sum(axis=1) / histogram.sum()
