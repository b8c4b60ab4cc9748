"""The first round, when α may be anywhere in its range.

No phase is better than another yet, so each time is measured at phases that are evenly spread. How alike two values of
α then look depends only on their distance Δ. Their Bhattacharyya overlap is close to exp(−Σ d·(1 − cos nΔt)), summed
over the shots, with d = (1 − √(1 − V²))/4. The round minimises the mean of |Δ|^power under that overlap, which weighs
the width of the true fringe against the chance and the distance of every other.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._design import MAX_FRINGES, Budget, fringe_variance
from .candidates import candidates, prices
from .exchange import exchange, portion_shots, topped_up
from .sensor import Circuits, Sensor

_TIMES, _PORTIONS, _MOST_PHASES = 120, 12, 16
# Past this sum of d no other fringe stands a chance, so the overlap is not followed further.
_SHARPEST = 40.0
# An uncalibrated sensor starts as if it were this much worse than stated. Later rounds know better.
_CAUTIOUS = np.array([[0.0], [0.0], [-0.5], [math.log(1.5)]])


@lru_cache(maxsize=64)
def opening_round(sensor: Sensor, budget: Budget, amount: float, power: float) -> Circuits:
    """The settings that spend `amount` of the budget best. They depend on no counts, so loops share them."""
    hypothesis = sensor.stated if sensor.calibrated or power == 2 else _CAUTIOUS
    probe, time = candidates(sensor, hypothesis, _TIMES, math.tau * MAX_FRINGES / sensor.width)
    price = prices(sensor, budget, probe, time)
    # Candidates are taken whole, and those of a cascade are few and differ widely in price.
    shots = portion_shots(price, amount, 24 * len(price) if sensor.time_is_fixed else _PORTIONS)
    if not sensor.time_is_fixed:
        shots = np.where(4 * price <= amount, np.maximum(shots - shots % 2, 2), shots)
    visibility = sensor.visibility(hypothesis, probe, time)[:, 0]
    strength = shots * visibility**2 / fringe_variance(visibility) / 8
    loss = _Overlap(sensor, sensor.gain(probe, time), strength, amount / (shots * price), power)
    portions = exchange(loss, shots * price, amount, passes=12)

    taken = np.flatnonzero(portions)
    totals = (portions * shots)[taken]
    phases = np.minimum(totals, np.minimum(2 * portions[taken], _MOST_PHASES)).astype(int)
    # Half a turn more gives the same fringe upside down, so that a bias of the readout cancels.
    turns = [np.arange(count) / count + (np.arange(count) + place) % 2 for place, count in enumerate(phases)]
    split = [(total + np.arange(count)) // count for total, count in zip(totals, phases, strict=True)]
    taken = taken.repeat(phases)
    each = topped_up(np.concatenate([[], *split]), price[taken], amount)
    return Circuits(probe[taken], time[taken], math.pi * np.concatenate([[], *turns]), each)


class _Overlap:
    """A `Loss`. `strength` is the sum of d over a portion, and `affordable` how many of each the round could buy."""

    def __init__(self, sensor: Sensor, gain: Any, strength: Any, affordable: Any, power: float) -> None:
        self.calibrated, self.power = sensor.calibrated, power
        best = np.argmax(gain**2 * strength * affordable * (affordable >= 1))
        total = max(strength[best] * affordable[best], 1e-300)
        self.strength = (strength * min(_SHARPEST / total, 1)).astype(np.float32)
        step = min(0.5 / gain.max(), 0.7 / (gain[best] * math.sqrt(min(total, _SHARPEST))), sensor.width / 64)
        reach = sensor.period / 2 if sensor.has_aliases else sensor.width
        distance = (np.arange(math.ceil(reach / step)) + 0.5) / math.ceil(reach / step) * reach
        pairs = np.ones(len(distance)) if sensor.has_aliases else 1 - distance / reach
        self.sums = np.column_stack([pairs, pairs * (distance / reach) ** power]).astype(np.float32)
        angles = np.outer(gain, distance)
        self.cosines, self.sines = (self.strength[:, None] * f(angles).astype(np.float32) for f in (np.cos, np.sin))
        self.moments = self.strength[:, None] * (gain[:, None] * reach) ** np.arange(3)

    def of(self, portions: NDArray[Any]) -> float:
        return float(self._value(*self._totals(portions)))

    def with_one_more(self, portions: NDArray[Any]) -> NDArray[Any]:
        moments, cosines, sines = self._totals(portions)
        return self._value(
            moments + self.moments, cosines + self.cosines, None if sines is None else sines + self.sines
        )

    def _totals(self, portions: NDArray[Any]) -> tuple[Any, Any, Any]:
        portions = portions.astype(np.float32)
        return portions @ self.moments, portions @ self.cosines, None if self.calibrated else portions @ self.sines

    def _value(self, moments: Any, cosines: Any, sines: Any) -> Any:
        total, first, second = np.moveaxis(moments, -1, 0)
        if self.calibrated:
            overlap = np.exp(np.maximum(cosines - total[..., None].astype(np.float32), -60))
        else:  # The mean over the offset is a Bessel function, I₀(x) ≈ eˣ/√(1 + 2πx).
            length = np.sqrt(cosines**2 + sines**2)
            overlap = np.exp(np.maximum(length - total[..., None].astype(np.float32), -60)) / np.sqrt(
                1 + math.tau * length
            )
            second = np.maximum(second - first**2 / np.maximum(total, 1e-300), 0)
        sums = (overlap @ self.sums).astype(float)
        # The overlap overrates distant fringes, which the Cramér–Rao term makes up for where the variance is the aim.
        return sums[..., 1] / sums[..., 0] + self.power**2 * 0.75 * (second + 3) ** (-self.power / 2)
