"""Schedules of times and shots: the error that one will give, and the search for the best."""

from .budget import Budget
from .forecast import ExpectedSignal, forecast_error
from .search import MAX_FRINGES, MAX_PLANNED_POINTS, Schedule, best_schedule
