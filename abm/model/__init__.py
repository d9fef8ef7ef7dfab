"""The interface of every model."""

from abm.model._calendar import WEEKDAY_SHARE, CalendarSettings, OpenDays, OptionalCalendar
from abm.model._model import Given, Model, Simulator
from abm.model._outputs import Outputs
from abm.model._own import Setup

__all__ = [
    "WEEKDAY_SHARE",
    "CalendarSettings",
    "Given",
    "Model",
    "OpenDays",
    "OptionalCalendar",
    "Outputs",
    "Setup",
    "Simulator",
]
