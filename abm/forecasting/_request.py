"""What an experiment asks the forecaster for, checked."""

from dataclasses import dataclass

from abm._errors import InputError
from abm.experiment import Definition, ForecastSettings
from abm.forecasting._parameters import Parameters, parameters_of
from abm.inputs import DataFile, Region, check_exists, data_file, find_region


@dataclass(frozen=True)
class Request:
    """The settings, files and locations of a forecast or a backtest."""

    settings: ForecastSettings
    parameters: Parameters
    data: dict[str, DataFile]
    locations: tuple[Region, ...]  # none stands for all that the file has
    seed: int

    @classmethod
    def of(cls, definition: Definition) -> "Request":
        """From an experiment whose forecast.method is "tracking"."""
        settings, tracked = definition.settings.forecast, definition.tracked()
        with definition.naming():
            data_file(tracked.data, settings.data, settings.preset)
            for key, file in tracked.data.items():
                check_exists(file, f"data.{key}", settings.preset)
            locations = tuple(dict.fromkeys(map(find_region, tracked.region)))
            if len(locations) > 1 and any(location.is_county for location in locations):
                raise InputError("a county is forecast alone.", "Give one county, or a list of states.", about="region")
            return cls(
                settings, parameters_of(settings.preset, settings.parameters), tracked.data, locations, tracked.seed
            )

    @property
    def file(self) -> DataFile:
        """The counts to forecast."""
        return self.data[self.settings.data]

    @property
    def target(self) -> str:
        """What the hub calls them."""
        return self.settings.target or f"wk inc {self.settings.data}"
