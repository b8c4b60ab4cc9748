"""Schedules of times and shots: the error that one will give, and the search for the best."""

from .budget import Budget
from .expected import ExpectedSignal
from .forecast import Forecast, forecast_error
from .rivals import fringe_variance
from .search import MAX_FRINGES, MAX_PLANNED_POINTS, Schedule, best_schedule
