"""Single shots: those that are worth considering, the best of them, and the next one for a posterior."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._design import STEEPEST_J0
from .posterior import Posterior, spread_over
from .sensor import DECAY, Circuits, Sensor

# No time gains from lasting longer than this many coherence times.
_COHERENCE_TIMES = 1.5
_TIMES, _HYPOTHESES = 24, 256
_PHASES = (math.pi / 12 * np.arange(12)).astype(np.float32)
_TURNS = np.array([np.cos(_PHASES), -np.sin(_PHASES)])
# One shot ahead, a faint and distant fringe looks not worth testing. Flattening the posterior makes it count.
_FLATTENING = 0.75
_RADIANS = 8.0  # The most phase that a candidate may gather over the posterior's mean deviation.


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
    coherent = _COHERENCE_TIMES * sensor.lifetimes
    allowed = np.minimum(sensor.longest, highest_gain / sensor.speeds)
    last = np.minimum(allowed, coherent * (1 if sensor.calibrated else math.exp(-hypothesis[DECAY, 0])))
    first = np.minimum(1 / (sensor.speeds * sensor.width), np.minimum(allowed, coherent) / 50)
    places = (np.arange(each) + jitter) / each
    times = np.empty((len(probes), 2 * each + 2))
    times[:, :each] = last[:, None] * np.maximum(places, 0.02)
    times[:, each:-2] = first[:, None] * (last / first)[:, None] ** places
    times[:, -2], times[:, -1] = first / 8, last  # The shortest time measures the offset alone.
    if step := sensor.time_step:
        times = np.clip(np.rint(times / step), 1, math.floor(sensor.longest / step + 1e-9)) * step
    return probes.repeat(2 * each + 2), times.ravel()


class BestShot(NamedTuple):
    """The shot that tells most about α for its price, on the steepest point of its fringe.

    Attributes:
        visibility: That of a cosine fringe in independent shots that would tell as much.
        information: The most Fisher information on α that a unit of the budget can buy, with all the unknowns.
    """

    probe: int
    time: float
    gain: float
    visibility: float
    price: float
    information: float


def best_shot(sensor: Sensor, hypothesis: NDArray[Any]) -> BestShot:
    probe, time = candidates(sensor, hypothesis, 400, math.inf)
    gain, price = sensor.gain(probe, time), sensor.price(probe, time)
    visibility = np.maximum(sensor.visibility(hypothesis, probe, time)[:, 0], 1e-100)
    visibility *= np.sqrt(sensor.worth(probe, time)) * (STEEPEST_J0 if sensor.random_phase else 1)
    noise = np.sqrt(price) / visibility
    best = int(np.argmax(gain / noise))
    slope = gain[best] / noise[best]
    if not (sensor.calibrated or sensor.random_phase):
        # With an unknown offset, α is a slope through two points. Each gets shots in proportion to its noise (Elfving).
        slope = np.max((gain[:, None] - gain) / (noise[:, None] + noise))
    figures = time[best], gain[best], visibility[best], price[best], slope**2
    return BestShot(int(probe[best]), *map(float, figures))


def single_shot(posterior: Posterior, left: float, searching: bool, rng: np.random.Generator) -> Circuits:
    """The shot that gains most for its price: in information while `searching`, and then in the variance of α."""
    sensor = posterior.sensor
    weights = posterior.weights(1.0 if searching else _FLATTENING)
    cells = posterior.cells
    deviation = sensor.folded(cells[0] - cells[0, weights.argmax()])
    deviation -= weights @ deviation
    variance = weights @ deviation**2 + posterior.steps[0] ** 2 / 12
    if len(weights) > _HYPOTHESES or searching:
        # Distant cells are drawn more often than they are likely, since they hold much of the variance.
        emphasis = np.ones(len(weights)) if searching else 1 + deviation**2 / variance
        drawn = spread_over(weights * emphasis, _HYPOTHESES // 2 if searching else _HYPOTHESES, rng.random())
        weights = 1 / emphasis[drawn]
        shift = (rng.random(len(drawn)) - 0.5) * posterior.steps[0]
        cells, deviation, weights = cells[:, drawn], deviation[drawn] + shift, weights / weights.sum()
        cells[0] += shift
        deviation -= weights @ deviation
    highest_gain = _RADIANS / (weights @ np.abs(deviation) + posterior.steps[0] / 4)
    probe, time = candidates(sensor, (cells @ weights)[:, None], _TIMES, highest_gain, rng.random())
    angle, height = sensor.angle(cells, probe, time, 0.0, np.float32), sensor.height(cells, probe, time, np.float32)
    quadratures = np.stack([height * np.cos(angle), height * np.sin(angle)], axis=-1)
    mean = weights.astype(np.float32) @ quadratures @ _TURNS
    if searching:
        gained = weights @ _certainty(quadratures @ _TURNS) - _certainty(mean)
    else:
        gained = ((weights * deviation / math.sqrt(variance)).astype(np.float32) @ quadratures @ _TURNS) ** 2 / (
            1 - mean**2
        )
    price, gained = sensor.price(probe, time)[:, None], gained * sensor.worth(probe, time)[:, None]
    chosen, turn = divmod(int(np.where(price <= left, gained / price, -np.inf).argmax()), len(_PHASES))
    phase = float(_PHASES[turn]) + math.pi * (rng.random() < 0.5)
    return Circuits(probe[chosen : chosen + 1], time[chosen : chosen + 1], np.array([phase]), np.array([1]))


def locked_shot(posterior: Posterior, best: BestShot, rng: np.random.Generator) -> Circuits | None:
    """The best shot on its steepest point, if all that is left of a calibrated posterior lies on that one slope."""
    sensor, places = posterior.sensor, posterior.cells[0]
    if not sensor.calibrated or sensor.random_phase or (places[-1] - places[0]) * best.gain > math.pi:
        return None
    alpha = sensor.alpha_range[0] + posterior.weights() @ places
    phase = (math.pi * (0.5 + (rng.random() < 0.5)) - best.gain * alpha) % math.tau
    return Circuits(np.array([best.probe]), np.array([best.time]), np.array([phase]), np.array([1]))


def _certainty(parity: NDArray[Any]) -> NDArray[Any]:
    """Twice what the entropy of a shot with this mean parity lacks to that of a fair coin."""
    return (1 + parity) * np.log(1 + parity) + (1 - parity) * np.log(1 - parity)
