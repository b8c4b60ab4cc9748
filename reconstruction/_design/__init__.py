"""A probe's envelope and sensitivity, the error that a schedule of times and shots will give, and the best schedule."""

from .envelope import BestTime, Envelope, Gain, entanglement_gain
from .expected import ExpectedSignal
from .forecast import Forecast, forecast_error
from .fringes import fringe_variance
from .search import MAX_FRINGES, MAX_PLANNED_POINTS, Budget, Schedule, best_schedule
