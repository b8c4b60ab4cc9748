"""The probes and times that are worth considering, and the least error that they allow."""

import math
from typing import Any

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
    decay = np.add(sensor.rates, sensor.spreads) * (1 if sensor.calibrated else math.exp(hypothesis[3, 0]))
    last = np.minimum(_COHERENCE_TIMES / np.maximum(decay, 1e-300), np.minimum(sensor.longest, highest_gain / sensor.qubits))
    first = np.minimum(1 / (sensor.qubits * sensor.width), last / 50)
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


def best_use(sensor: Sensor, budget: Budget, hypothesis: NDArray[Any]) -> tuple[float, float]:
    """What one unit of the budget buys at most, with each shot on the steepest point of its fringe.

    Returns:
        The information on α, and that on the phase of the fringe at the best setting, which is V² a shot.
    """
    probe, time = candidates(sensor, hypothesis, 200, math.inf)
    gain = sensor.gain(probe, time)
    on_phase = sensor.visibility(hypothesis, probe, time)[:, 0] ** 2 / prices(sensor, budget, probe, time)
    on_phase = np.maximum(on_phase, 1e-300)
    best = int(np.argmax(gain**2 * on_phase))
    if sensor.calibrated:
        return float(gain[best] ** 2 * on_phase[best]), float(on_phase[best])
    # With an unknown offset, α is a slope through two points. Each gets shots in proportion to its noise (Elfving).
    noise = on_phase**-0.5
    if not (sensor.time_is_fixed or sensor.time_step) and budget.price(np.zeros(1), 1)[0]:
        probes = np.arange(len(sensor.sizes))
        at_once = np.sqrt(prices(sensor, budget, probes, 0.0 * probes)) / sensor.visibility(hypothesis, probes, 0.0 * probes).T
        gain, noise = np.append(gain, 0.0), np.append(noise, at_once.min())
    return float(np.max((gain[:, None] - gain) / (noise[:, None] + noise)) ** 2), float(on_phase[best])
