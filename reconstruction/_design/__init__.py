"""A probe's envelope and sensitivity, the error that a schedule of times and shots will give, and the best schedule."""

from .envelope import STEEPEST_J0, BestSequence, BestTime, Envelope, Gain, best_sequence, entanglement_gain
from .forecast import ExpectedSignal, Forecast, forecast_error, fringe_variance
from .search import MAX_FRINGES, MAX_PLANNED_POINTS, Budget, Schedule, best_schedule
