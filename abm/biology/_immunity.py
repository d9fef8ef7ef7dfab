"""What earlier infections and vaccines do against each variant, and the tables of efficacy that follow."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from abm._compile import Array
from abm._errors import InputError, percentage_hint, suggestion
from abm.biology._durations import Duration, cumulative_probability
from abm.inputs import MAX_AGE, MAX_DAYS, Count, Curve, NonNegative, Probability, Schema, Whole

ORIGINAL = "original"  # the preset's own strain
MOST_VARIANTS = 14  # beside the original: the engine keeps a variant's number in four bits
OUTCOMES = ("infection", "symptoms", "admission", "death", "transmission")
_NESTED = 4  # each of the first four outcomes is a part of the one before
_Days = Annotated[Whole, Field(le=MAX_DAYS)]


class Variant(Schema):
    """One entry of [model.variants]. Its severity multiplies the chances of admission and of death."""

    relative_transmissibility: Annotated[NonNegative, Field(le=20)] = 1.0
    relative_severity: Annotated[NonNegative, Field(le=100)] = 1.0
    immune_escape: Probability = 0.0
    imports_per_day: Curve | None = None


class Reinfection(Schema):
    """The [model.reinfection] table: each chance in a repeat infection, relative to a first one."""

    symptoms: Probability = 1.0
    admission: Probability | None = None
    death: Probability | None = None
    transmission: Probability = 1.0

    def relative_risks(self) -> tuple[float, float, float, float]:
        """Return the risks of symptoms, admission, death and transmission. The middle two default to the one before."""
        admission = self.symptoms if self.admission is None else self.admission
        return self.symptoms, admission, admission if self.death is None else self.death, self.transmission


def _by_age(value: Any) -> tuple[float, ...]:
    """Read an efficacy for each year of age, from a number or from [first age, efficacy] pairs."""
    pairs = value if isinstance(value, list | tuple) else [(0, value)]
    if not pairs or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and all(type(part) in (int, float) for part in pair)
        for pair in pairs
    ):
        raise ValueError(f"{value!r:.60} will not do. Give a share, or pairs such as [[0, 0.6], [65, 0.4]].")
    first_ages, shares = np.array(pairs, float).T
    if wrong := [share for share in shares if not 0 <= share <= 1]:
        raise ValueError(f"{wrong[0]:g} is not a share from 0 to 1.{percentage_hint(wrong[0])}")
    if first_ages[0] != 0 or (np.diff(first_ages) <= 0).any():
        raise ValueError("each pair is [first age, efficacy]. Start the ages at 0 and make them increase.")
    return tuple(shares[np.searchsorted(first_ages, np.arange(MAX_AGE + 1), side="right") - 1])


_Efficacy = Annotated[tuple[float, ...], PlainValidator(_by_age)]


class Efficacies(Schema):
    """A dose's efficacy against each outcome, as a trial reports it.

    The first four compare the vaccinated with the unvaccinated, infected or not.
    """

    infection: _Efficacy | None = None
    symptoms: _Efficacy | None = None
    admission: _Efficacy | None = None
    death: _Efficacy | None = None
    transmission: _Efficacy | None = None

    def stated(self) -> dict[str, Array]:
        """Return the efficacies that are given, each by age."""
        return {outcome: np.array(given) for outcome in OUTCOMES if (given := getattr(self, outcome)) is not None}


def _completed(stated: Mapping[str, Array], inherited: Mapping[str, Array], path: str) -> Array:
    """Fill in a table of [age, OUTCOMES].

    One that is not stated is as inherited, and at least that against the outcome before.
    """
    table = np.zeros((MAX_AGE + 1, len(OUTCOMES)))
    for index, outcome in enumerate(OUTCOMES):
        least = table[:, index - 1] if 0 < index < _NESTED else 0
        table[:, index] = stated.get(outcome, np.maximum(inherited.get(outcome, 0), least))
        if (table[:, index] < least).any():
            raise InputError(
                f"it is below the efficacy against {OUTCOMES[index - 1]}, which it includes.",
                "Give each as a trial reports it, against the unvaccinated, whether infected or not.",
                about=f"{path}.{outcome}",
            )
    return table


class Dose(Efficacies):
    """What one dose gives, against every variant or against some by name."""

    variants: dict[str, Efficacies] = Field(default_factory=dict)


class LaterDose(Dose):
    """A second dose or a booster, some days after the dose before it."""

    after_days: Annotated[Count, Field(le=MAX_DAYS)]
    uptake: Probability = 1.0  # of those who had the dose before


class Prophylaxis(Schema):
    """What a dose does for someone who is already infected, and not yet infectious."""

    within_days: Annotated[Count, Field(le=60)]
    stops: Probability = 0.0  # the share of such infections that go no further
    softens: Probability = 0.0  # in the others, the cut in the chances of admission and death


class Vaccine(Dose):
    """One entry of [model.vaccines]. Its own efficacies are those of the first dose."""

    mechanism: Literal["all-or-nothing", "leaky"] = "leaky"
    delay_days: _Days = 0
    lasts: Duration | None = None
    later_doses: tuple[LaterDose, ...] = Field((), max_length=8)
    prophylaxis: Prophylaxis | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.model_fields_set & {*OUTCOMES, "variants", "later_doses", "prophylaxis"}:
            raise ValueError("a vaccine needs an efficacy. Add one, such as infection = 0.6.")
        return self

    def efficacy(self, variants: Mapping[str, Variant], path: str) -> Array:
        """Tabulate the efficacy as [dose, variant, age, OUTCOMES], before any waning."""
        general: dict[str, Array] = {}  # what the doses so far have stated
        by_variant: dict[str, dict[str, Array]] = {name: {} for name in variants}
        tables = np.zeros((1 + len(self.later_doses), len(variants), MAX_AGE + 1, len(OUTCOMES)))
        for number, dose in enumerate((self, *self.later_doses)):
            where = f"{path}.later_doses.{number - 1}" if number else path
            if unknown := sorted(set(dose.variants) - set(variants)):
                remedy = suggestion(unknown[0], variants)
                raise InputError(f"there is no variant '{unknown[0]}'.", remedy, about=f"{where}.variants")
            _completed(dose.stated(), general, where)  # which refuses efficacies that contradict each other
            general |= dose.stated()
            for index, (name, variant) in enumerate(variants.items()):
                specific = dose.variants.get(name, Efficacies()).stated()
                if unclear := sorted(by_variant[name].keys() & dose.stated().keys() - specific.keys()):
                    raise InputError(
                        "an earlier dose has its own efficacy against this variant, and this dose changes the general "
                        "one.",
                        "Give the variant's for this dose too.",
                        about=f"{where}.variants.{name}.{unclear[0]}",
                    )
                escaped = {outcome: given * (1 - variant.immune_escape) for outcome, given in general.items()}
                tables[number, index] = _completed(specific, escaped | by_variant[name], f"{where}.variants.{name}")
                by_variant[name] |= specific
        return tables

    def dose_days(self) -> Array:
        """Return the days from the first dose to each."""
        return np.cumsum([0, *(dose.after_days for dose in self.later_doses)])

    def uptakes(self) -> Array:
        """Return the share who take each dose, of those who start."""
        return np.cumprod([1.0, *(dose.uptake for dose in self.later_doses)])

    def remaining(self, days: int) -> Array:
        """Return the share of a dose's protection that is left on each day after it takes effect."""
        return 1 - cumulative_probability(self.lasts, np.arange(days)) if self.lasts else np.ones(days)
