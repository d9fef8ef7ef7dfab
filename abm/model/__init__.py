"""The interface of every model."""

from abm.model._calendar import WEEKDAY_SHARE, CalendarSettings, OpenDays, OptionalCalendar
from abm.model._following import Follow, Past, Trajectory
from abm.model._model import Given, Model, Outputs, Setup, Simulator

__all__ = [
    "WEEKDAY_SHARE",
    "CalendarSettings",
    "Follow",
    "Given",
    "Model",
    "OpenDays",
    "OptionalCalendar",
    "Outputs",
    "Past",
    "Setup",
    "Simulator",
    "Trajectory",
]
