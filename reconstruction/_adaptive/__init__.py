"""Adaptive sensing: an exact posterior over α, and the choice of the next circuits from it."""

from .checks import check_posterior
from .marginal import Marginal, Peak
from .posterior import Posterior
from .sensor import Circuits, Sensor
from .strategy import Strategy
