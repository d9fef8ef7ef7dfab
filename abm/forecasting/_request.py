"""What an experiment asks of the forecaster, checked."""

import dataclasses
from dataclasses import dataclass

from abm._errors import InputError
from abm.experiment import Definition, ForecastSettings
from abm.forecasting._hubs import model_id
from abm.forecasting._parameters import Parameters, parameters_of
from abm.forecasting._weeks import Weekly
from abm.inputs import DataFile, Region, Store, check_exists, data_file, diseases_named, find_region

_ENOUGH_FOR_A_RATE = 50  # events in a week; with fewer, a small county's rate is mostly chance


@dataclass(frozen=True)
class Request:
    """A request holds the settings, files and locations of a forecast or a backtest."""

    settings: ForecastSettings
    parameters: Parameters
    data: dict[str, DataFile]
    locations: tuple[Region, ...]  # none stands for all that the file has
    seed: int
    target: str  # what the hub calls the weekly counts
    model_id: str | None  # the team and the model, if the hub's file is to be named

    @classmethod
    def of(cls, definition: Definition) -> "Request":
        """Check an experiment whose forecast.method is "tracking", and return what it asks for."""
        settings, tracked = definition.settings.forecast, definition.tracked()
        with definition.naming():
            data_file(tracked.data, settings.data, settings.preset)
            for key, file in tracked.data.items():
                check_exists(file, f"data.{key}", settings.preset)
            locations = tuple(dict.fromkeys(map(find_region, tracked.region)))
            if len(locations) > 1 and any(location.is_county for location in locations):
                raise InputError("a county is forecast alone.", "Give one county, or a list of states.", about="region")
            parameters = parameters_of(settings.preset, settings.parameters)
            submitter = model_id(settings.team, settings.model, "forecast.")
        target = settings.target or f"wk inc {settings.data}"
        return cls(settings, parameters, tracked.data, locations, tracked.seed, target, submitter)

    @property
    def file(self) -> DataFile:
        """Give the file of the counts to forecast."""
        return self.data[self.settings.data]

    @property
    def disease(self) -> str | None:
        """Name the disease that the forecast claims to be of: the target's, or else the preset's."""
        named = diseases_named(self.target) or diseases_named(" ".join(self.parameters.names))
        return min(named) if len(named) == 1 else None

    def on_the_scale_of(self, weekly: Weekly, store: Store) -> "Request":
        """Give up the preset's scale, with a note, unless these counts can be the admissions that it was made for.

        The preset brakes an epidemic by its admissions per person, so it would end one of commoner events far too soon.
        """
        if self.parameters.relative_rates or "relative_rates" in self.settings.parameters:
            return self
        totals = weekly.counts.sum(axis=1)
        rates = totals / (weekly.counts.notna() @ weekly.hundred_thousands)
        highest = rates[totals >= _ENOUGH_FOR_A_RATE].max()
        if self.settings.data != "admissions":
            reason = f"these are {self.settings.data}"
        elif highest > self.parameters.highest_rate:
            reason = f"these counts reach {highest:,.0f} per 100,000 people in a week, which is too many for those"
        else:
            return self
        store.note(
            f"The preset '{self.settings.preset}' was made for hospital admissions, and {reason}. So the size of a "
            "wave is judged against the file's own mean, as with forecast.parameters.relative_rates=true."
        )
        return dataclasses.replace(self, parameters=self.parameters.model_copy(update={"relative_rates": True}))
