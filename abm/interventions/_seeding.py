"""The [seeding] table: who is immune at first, and the infections that come from outside the model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, model_validator

from abm._compile import Array
from abm._errors import InputError
from abm.biology import ORIGINAL
from abm.inputs import (
    MAX_DAYS,
    Context,
    Curve,
    Day,
    Meaning,
    NonNegative,
    Number,
    Schema,
    read_county_cases,
    share_among_counties,
)
from abm.interventions._defaults import defaults
from abm.interventions._groups import FromFile, Group, Shares
from abm.interventions._travel import estimate_imports

People = Annotated[NonNegative, Field(le=1e10)]


def _name_or_number(value: object) -> int | str:
    if not isinstance(value, int | str) or isinstance(value, bool):
        raise ValueError(f"{value!r:.60} will not do. Give a school's name, or its number.")
    return value


class Introduction(Group):
    """Infections from outside on one day, among one group of people."""

    day: Day = 0
    people: People = 1.0
    school: Annotated[int | str, PlainValidator(_name_or_number)] | None = None  # as in schools.parquet
    variant: str = ORIGINAL


class CountyImports(FromFile):
    """Infections from outside by county and date, from a table of cases in any layout."""

    file: Path
    infections_per_case: Annotated[NonNegative, Field(le=1e6)] = 1.0
    last_day: Day | None = None  # after which the model's own spread takes over
    variant: str = ORIGINAL

    def by_day(self, counties: Sequence[str], context: Context) -> Array:
        """Return people, as [day, county], as far as the file goes or else the run.

        A total that was later corrected downwards is lowered to match.
        """
        file, name = self.data_file(), self.file.name
        totals = context.read(read_county_cases, file).reindex(columns=list(counties), fill_value=0)
        cases = np.diff(np.minimum.accumulate(totals.to_numpy()[::-1])[::-1].clip(0), axis=0, prepend=0)
        days = context.day_numbers(totals.index) + self.shift_days
        last_day = context.days - 1 if self.last_day is None else context.day_number(self.last_day)
        within = (days >= 0) & ((days <= last_day) | (self.last_day is None)) & (days < MAX_DAYS)
        if not cases[days <= last_day].any() or not cases[days >= 0].any():
            raise InputError(
                f"{file} has no cases in these counties on the days of the run.",
                "Check start, last_day and shift_days.",
                about="seeding.imports_by_county",
            )
        share_among_counties(file, context, last_day - self.shift_days, counties)  # for its notes
        for side, outside in (("before day 0", days < 0), ("after the run's end", days > last_day)):
            if (left_out := cases[outside].sum()) >= 0.5 and (self.last_day is None or side == "before day 0"):
                context.store.note(f"{name}: {left_out:,.0f} cases are dated {side}, and are not seeded.")
        people = np.zeros((max(context.days, days[within].max(initial=0) + 1), len(counties)))
        people[days[within]] = self.infections_per_case * cases[within]
        return people


class Recent(Schema):
    """The state of an epidemic that is already under way on day 0."""

    infections_per_day: People
    growth_per_day: Annotated[Number, Field(ge=-0.15, le=1)] = 0.0

    def before_day_0(self) -> Array:
        """Return the people infected on each of the days before it, in order."""
        return self.infections_per_day * np.exp(self.growth_per_day * np.arange(-defaults()["recent_days"], 0))


class Seeding(Schema):
    """All numbers are people, whatever the scale of the population."""

    initial_infections: People | None = None
    imports_per_day: Curve | None = None
    imports_per_100k: Annotated[NonNegative, Field(le=1e5)] = 0.0  # a day, so that one file suits any region
    imports_from_line_list: bool = False
    import_scale: Annotated[NonNegative, Field(le=1e6)] = 1.0
    county_cases_on: Day | None = None
    imports_by_county: CountyImports | None = None
    introductions: tuple[Introduction, ...] = ()
    recent: Annotated[Recent | None, Meaning.FIXED] = None
    initial_immune: Annotated[Shares | None, Meaning.FIXED] = None

    @model_validator(mode="after")
    def _scale_has_imports(self) -> Self:
        imports = (self.imports_per_day, self.imports_per_100k, self.imports_from_line_list, self.imports_by_county)
        if "import_scale" in self.model_fields_set and not any(imports):
            raise ValueError("import_scale has no imports to scale. Add imports_per_day, or remove it.")
        return self

    def imports(self, context: Context) -> Array:
        """Return people infected elsewhere, on each day."""
        imports = np.zeros(context.days)
        if self.imports_per_day:
            imports += self.imports_per_day.values(context, "seeding.imports_per_day", highest=1e10, flow=True)
        if self.imports_from_line_list:
            global_cases = context.file("global_cases")
            estimate: pd.Series = context.read(estimate_imports, context.file("line_list"), global_cases)
            days = context.day_numbers(estimate.index)
            if (early := estimate[days < 0].sum()) > 0:
                context.store.note(
                    f"{early:.1f} estimated imports are dated before day 0, {context.start}, and are left out."
                )
            imports += estimate.set_axis(days).reindex(range(context.days), fill_value=0).to_numpy()
        return self.import_scale * imports

    def refuse_all_but(self, model: str, *keys: str) -> None:
        """Refuse every other key, for a model that cannot honour them."""
        if extra := self.model_fields_set - set(keys):
            raise InputError(
                f"{model} cannot honour this.", "Remove it, or use an agent model.", about=f"seeding.{min(extra)}"
            )
