"""A probe's envelope and sensitivity, the error that a schedule of times and shots will give, and the best schedule."""

from .envelope import BestTime, Envelope, Gain, entanglement_gain
from .forecast import ExpectedSignal, Forecast, forecast_error, fringe_variance
from .search import MAX_FRINGES, MAX_PLANNED_POINTS, Budget, Schedule, best_schedule
