"""Schedules of times and shots: the error that one will give, and the search for the best."""

from .forecast import ExpectedSignal, forecast_error
from .search import MAX_FRINGES, MAX_PLANNED_POINTS, Budget, Schedule, best_schedule
