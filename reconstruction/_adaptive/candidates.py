"""The probes and times that are worth considering, and the least error that they allow."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._design import Budget
from .sensor import Sensor

# No time gains from lasting longer than this many coherence times.
_COHERENCE_TIMES = 1.5


def candidates(
    sensor: Sensor, hypothesis: NDArray[Any], count: int, highest_gain: float, jitter: Any = 0.5
) -> tuple[NDArray[Any], NDArray[Any]]:
    """About `count` probes with a time each, whose n·t is at most `highest_gain` where the sensor allows.

    Half of the times are evenly spaced, to tell near fringes apart, and half geometrically, for the far ones.
    `jitter`, between 0 and 1, shifts them within their spacing.
    """
    probes = np.arange(len(sensor.sizes))
    if sensor.time_is_fixed:
        return probes, np.full(len(probes), sensor.longest)
    each = max(count // len(probes) // 2, 4)
    coherent = _COHERENCE_TIMES / np.maximum(np.add(sensor.rates, sensor.spreads), 1e-100)
    allowed = np.minimum(sensor.longest, highest_gain / sensor.qubits)
    last = np.minimum(allowed, coherent * (1 if sensor.calibrated else math.exp(-hypothesis[3, 0])))
    first = np.minimum(1 / (sensor.qubits * sensor.width), np.minimum(allowed, coherent) / 50)
    places = (np.arange(each) + jitter) / each
    times = np.empty((len(probes), 2 * each + 2))
    times[:, :each] = last[:, None] * np.maximum(places, 0.02)
    times[:, each:-2] = first[:, None] * (last / first)[:, None] ** places
    times[:, -2], times[:, -1] = first / 8, last  # The shortest time measures the offset alone.
    if step := sensor.time_step:
        times = np.clip(np.rint(times / step), 1, math.floor(sensor.longest / step + 1e-9)) * step
    return probes.repeat(2 * each + 2), times.ravel()


def prices(sensor: Sensor, budget: Budget, probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
    """What one shot of each setting takes from the budget."""
    return budget.price(time, sensor.qubits[probe])


class BestShot(NamedTuple):
    """The shot that tells most about α for its price, on the steepest point of its fringe.

    Attributes:
        information: The most Fisher information on α that a unit of the budget can buy, with all the unknowns.
    """

    probe: int
    time: float
    gain: float
    visibility: float
    price: float
    information: float


def best_shot(sensor: Sensor, budget: Budget, hypothesis: NDArray[Any]) -> BestShot:
    probe, time = candidates(sensor, hypothesis, 400, math.inf)
    gain, price = sensor.gain(probe, time), prices(sensor, budget, probe, time)
    visibility = np.maximum(sensor.visibility(hypothesis, probe, time)[:, 0], 1e-100)
    noise = np.sqrt(price) / visibility
    best = int(np.argmax(gain / noise))
    # With an unknown offset, α is a slope through two points. Each gets shots in proportion to its noise (Elfving).
    slope = gain[best] / noise[best] if sensor.calibrated else np.max((gain[:, None] - gain) / (noise[:, None] + noise))
    figures = time[best], gain[best], visibility[best], price[best], slope**2
    return BestShot(int(probe[best]), *map(float, figures))
