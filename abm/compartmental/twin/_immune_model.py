"""The twin with prior immunity, vaccines, waning, variants, seasons or an epidemic that is under way."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.compartmental.twin._epidemic import (
    ADMITTED,
    DYING,
    USUAL,
    WITHOUT_SYMPTOMS,
    Epidemic,
    Landscape,
    check_variants,
)
from abm.compartmental.twin._model import (
    ABILITIES,
    COURSE,
    MEASURES,
    SAME_DAY_ROUNDS,
    Twin,
    course_of,
    has_average_effect,
    surviving_share,
)
from abm.inputs import Context
from abm.interventions import Abilities, Intervention, decide_levels
from abm.model import OpenDays
from abm.results import COMPARTMENTS, FLOWS, Breakdown, InfectionProfile, Outcome

_KIND_OF_MEASURE = dict.fromkeys(("hospitalized", "icu", "new_admissions"), ADMITTED) | dict.fromkeys(
    ("dead", "new_deaths"), DYING
)
_INFECTIOUS, _RECOVERED = COURSE.index("infectious"), COURSE.index("recovered")


class ImmuneTwin(Twin):
    """The twin with prior immunity, vaccines, waning, variants, seasons or an epidemic that is under way.

    With none of these it gives the plain twin's results, more slowly.
    """

    def __init__(
        self,
        profile: InfectionProfile,
        interventions: Mapping[str, Intervention],
        landscape: Landscape,
        context: Context,
        calendar: OpenDays | None = None,
    ) -> None:
        self._landscape, biology = landscape, landscape.biology
        check_variants(biology)
        vaccinates = any(intervention.as_campaign() for intervention in interventions.values())
        self._counts = ("new_reinfections",) * biology.reinfects + ("new_doses", "vaccinated") * vaccinates
        for name, intervention in interventions.items():
            if intervention.who and not intervention.as_campaign():
                raise InputError(
                    "the twin cannot honour this.", "Remove it, or use the agents.", about=f"interventions.{name}.who"
                )
        super().__init__(profile, interventions, np.zeros(context.days), context, calendar)
        self._season = biology.season(context)
        self._campaigns = [
            index for index, intervention in enumerate(self.schedule.interventions) if intervention.as_campaign()
        ]
        self._profiles = profile, landscape.without_symptoms or profile
        self._by_kind = np.array([kind.offspring[: len(self._offspring)] for kind in self._profiles]).swapaxes(0, 1)

    def abilities(self) -> Abilities:
        """Say what it can honour. It can vaccinate any group that the agents can."""
        return dataclasses.replace(
            ABILITIES,
            measures=MEASURES + self._counts,
            keys=(*ABILITIES.keys, "who"),
            also_honours=lambda intervention: (
                has_average_effect(intervention) or intervention.as_campaign() is not None
            ),
        )

    def simulate(self, replicate: int) -> Outcome:
        """Solve the scenario.

        Doses are planned as if the triggers would stay as they are, and when one changes it starts again.
        """
        expected = self.schedule.levels.copy()
        for index in self._campaigns:
            expected[:, index] *= self.schedule.interventions[index].start_when is None
        while (outcome := self._try_with(expected)) is None:
            pass
        return outcome

    def _try_with(self, expected: Array) -> Outcome | None:
        """Solve it, or return None if a campaign departs from the `expected` levels, which are then corrected."""
        days, switches, doses = self._days, self.schedule.switches(), self._landscape.doses_at(expected)
        epidemic = Epidemic(self._landscape, doses, self._profile, days)
        before, measures = epidemic.days_before, MEASURES + self._counts
        courses, history = self._courses(before + days), np.zeros((days, len(measures)))
        offspring, flows = np.zeros(before + days), np.zeros((days, len(self._people), len(FLOWS)))
        for day in range(days):
            decide_levels(switches, history, day)
            if (switches.levels[day, self._campaigns] != expected[day, self._campaigns]).any():
                expected[day:] = switches.planned[day:] * switches.in_force[day]
                return None
            if day == 0 or (switches.levels[day] != switches.levels[day - 1]).any():
                surviving = surviving_share(self.schedule, switches.levels[day], self._profile)
                rates = np.einsum("lcaksb,aksb->lcasb", self._by_kind, surviving)
            imported, row = epidemic.open_day(day), before + day
            successes = self._spread(epidemic, day, rates)
            offspring[row + 1 - len(successes) : row + 1] += successes.sum(axis=1)[::-1]
            epidemic.close_day(day)
            course = np.einsum("lca,lcam->am", epidemic.kinds[row::-1], courses[: row + 1])
            cases = epidemic.kinds[row, USUAL] + epidemic.kinds[row, WITHOUT_SYMPTOMS]
            flows[day] = np.column_stack([cases, course[:, 1 - len(FLOWS) :]])
            counts = {
                "new_reinfections": epidemic.reinfections[row],
                "new_doses": doses.new_doses[day],
                "vaccinated": doses.vaccinated[day],
            }
            susceptible = epidemic.pools.susceptible
            totals = imported, cases.sum(), susceptible, flows[: day + 1, :, 0].sum(), *map(counts.get, self._counts)
            history[day] = *self._balanced(course.sum(axis=0), susceptible), *successes.sum(axis=0), *totals
        outcome = self._outcome(dict(zip(measures, history.T, strict=True)), offspring[before:], flows, switches)
        if (biology := self._landscape.biology).variants:
            by_variant = epidemic.by_variant[before:, :, None]
            outcome.breakdowns["by_variant"] = Breakdown("variant", tuple(biology.strains()), FLOWS[:1], by_variant)
        return dataclasses.replace(outcome, counts=self._counts)

    def _spread(self, epidemic: Epidemic, day: int, rates: Array) -> Array:
        """Infect the day's people. Returns them by [days since their infector's infection, setting]."""
        row = epidemic.days_before + day
        strength, today = epidemic.strength[row::-1][: len(rates)], self._open[day] * self._season[day]
        attempts = np.einsum("lcva,lcasb->lvsb", strength, rates[: len(strength)]) * today
        from_imports = attempts[0].copy()
        for _ in range(SAME_DAY_ROUNDS - 1 if rates[0].any() else 0):
            infected = epidemic.pools.infected_by(epidemic.hazard(attempts.sum(axis=(0, 2))))
            attempts[0] = from_imports + np.einsum("cva,casb->vsb", epidemic.strength_of(infected), rates[0]) * today
        total = attempts.sum(axis=(0, 2))
        infected = epidemic.infect(day, epidemic.hazard(total))
        return np.einsum("lvsb,vb->ls", attempts, epidemic.by_band(infected) / total.clip(1e-300))

    def _courses(self, days: int) -> Array:
        """[days since infection, kind of case, band, COURSE]. Each measure follows the kind that it depends on."""
        usual, without_symptoms = (course_of(profile, days) for profile in self._profiles)
        kinds = np.array([_KIND_OF_MEASURE.get(name, USUAL) for name in COURSE])
        by_kind = usual * (kinds == USUAL), without_symptoms * (kinds == USUAL)
        return np.stack([*by_kind, usual * (kinds == ADMITTED), usual * (kinds == DYING)], axis=1)

    def _balanced(self, course: Array, susceptible: float) -> Array:
        """The recovered are all who are nowhere else. Early on, extra patients come from among the infectious."""
        course[_RECOVERED] = 0
        rest = self._people.sum() - susceptible - course[: len(COMPARTMENTS) - 1].sum()
        course[_RECOVERED], course[_INFECTIOUS] = max(rest, 0), max(course[_INFECTIOUS] + min(rest, 0), 0)
        return course
