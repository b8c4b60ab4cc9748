"""The next single shot, chosen from the posterior."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._design import Budget
from .candidates import BestShot, candidates, prices
from .posterior import Posterior, spread_over
from .sensor import Circuits

_TIMES, _HYPOTHESES = 24, 256
_PHASES = (math.pi / 12 * np.arange(12)).astype(np.float32)
_TURNS = np.array([np.cos(_PHASES), -np.sin(_PHASES)])
# One shot ahead, a faint and distant fringe looks not worth testing. Flattening the posterior makes it count.
_FLATTENING = 0.75
_RADIANS = 8.0  # The most phase that a candidate may gather over the posterior's mean deviation.


def single_shot(
    posterior: Posterior, budget: Budget, left: float, searching: bool, rng: np.random.Generator
) -> Circuits:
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
        drawn = spread_over(weights * emphasis, _HYPOTHESES // (1 + searching), rng.random())
        weights = 1 / emphasis[drawn]
        shift = (rng.random(len(drawn)) - 0.5) * posterior.steps[0]
        cells, deviation, weights = cells[:, drawn], deviation[drawn] + shift, weights / weights.sum()
        cells[0] += shift
        deviation -= weights @ deviation
    highest_gain = _RADIANS / (weights @ np.abs(deviation) + posterior.steps[0] / 4)
    probe, time = candidates(sensor, (cells @ weights)[:, None], _TIMES, highest_gain, rng.random())
    angle, visibility = (
        sensor.angle(cells, probe, time, 0.0, np.float32),
        sensor.visibility(cells, probe, time, np.float32),
    )
    quadratures = np.stack([visibility * np.cos(angle), visibility * np.sin(angle)], axis=-1)
    mean = weights.astype(np.float32) @ quadratures @ _TURNS
    if searching:
        gained = weights @ _certainty(quadratures @ _TURNS) - _certainty(mean)
    else:
        gained = ((weights * deviation / math.sqrt(variance)).astype(np.float32) @ quadratures @ _TURNS) ** 2 / (
            1 - mean**2
        )
    price = prices(sensor, budget, probe, time)[:, None]
    chosen, turn = divmod(int(np.where(price <= left, gained / price, -np.inf).argmax()), len(_PHASES))
    phase = float(_PHASES[turn]) + math.pi * (rng.random() < 0.5)
    return Circuits(probe[chosen : chosen + 1], time[chosen : chosen + 1], np.array([phase]), np.array([1]))


def locked_shot(posterior: Posterior, best: BestShot, rng: np.random.Generator) -> Circuits | None:
    """The best shot on its steepest point, if all that is left of a calibrated posterior lies on that one slope."""
    sensor, places = posterior.sensor, posterior.cells[0]
    if not sensor.calibrated or (places[-1] - places[0]) * best.gain > math.pi:
        return None
    alpha = sensor.alpha_range[0] + posterior.weights() @ places
    phase = (math.pi * (0.5 + (rng.random() < 0.5)) - best.gain * alpha) % math.tau
    return Circuits(np.array([best.probe]), np.array([best.time]), np.array([phase]), np.array([1]))


def _certainty(parity: NDArray[Any]) -> NDArray[Any]:
    """Twice what the entropy of a shot with this mean parity lacks to that of a fair coin."""
    return (1 + parity) * np.log(1 + parity) + (1 - parity) * np.log(1 - parity)
