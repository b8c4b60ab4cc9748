"""A later round of many shots, chosen from the posterior.

The error to expect has two parts. Near each likely hypothesis it is the Cramér–Rao variance. Between distant ones it is
the mean of |Δα|^power over pairs, each weighted by √(p·p′) times the Bhattacharyya overlap of their counts.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._design import Budget
from .candidates import candidates, prices
from .exchange import exchange, portion_shots, topped_up
from .posterior import Posterior
from .sensor import Circuits

_TIMES, _PHASES, _PORTIONS = 32, 6, 10
_LIKELY, _RIVALS, _PAIRS_EACH = 32, 512, 4
# The pairs are a sample, which follows no more fringes than this over the posterior and no sharper a round, in Σ V².
_FRINGES, _SHARPEST = 8, 100.0
# The overlap is an upper limit on confusion, and so too cautious. These powers, in place of 1 and ½, and this weight of
# the Cramér–Rao term gave the least posterior variance in simulations.
_OVERLAP_POWER, _PRIOR_POWER, _LOCAL_WEIGHT = 1.4, 0.6, 0.3
# At full visibility every phase is as informative, but the top of a fringe cannot tell its two sides apart.
_FLOOR = 0.05
# Fringes are lost where the decay is faster than thought, so pairs are judged this many standard deviations faster.
_CAUTION = 0.6


def later_round(
    posterior: Posterior, budget: Budget, amount: float, power: float, rng: np.random.Generator
) -> Circuits:
    """The settings that spend `amount` of the budget best."""
    sensor, marginal = posterior.sensor, posterior.marginal()
    likely = posterior.draw(_LIKELY, rng)
    typical = likely.mean(axis=1, keepdims=True)
    highest_gain = math.tau * _FRINGES / (6 * min(marginal.stderr, marginal.peaks()[0].stderr))
    probe, time = candidates(sensor, typical, _TIMES, highest_gain, rng.random())
    # The first phase puts the middle of the posterior on the steepest point of its fringe.
    steepest = math.pi / 2 - np.angle(np.exp(1j * sensor.angle(posterior.draw(128, rng), probe, time, 0.0)).sum(axis=1))
    phase = (steepest[:, None] + math.pi / _PHASES * np.arange(_PHASES)).ravel()
    probe, time = probe.repeat(_PHASES), time.repeat(_PHASES)
    price = prices(sensor, budget, probe, time)
    shots = portion_shots(price, amount, max(_PORTIONS, 4 * len(sensor.sizes) * sensor.time_is_fixed))
    offered = Circuits(probe, time, phase, shots)

    loss = _ExpectedError(posterior, likely, offered, amount / (shots * price), power, rng)
    portions = exchange(loss, shots * price, amount, passes=2).astype(int)
    taken = np.arange(len(portions)).repeat(portions)
    # Half a turn more gives the same fringe upside down, so that a bias of the readout cancels.
    phase = (phase[taken] + math.pi * np.arange(len(taken))) % math.tau
    return Circuits(probe[taken], time[taken], phase, topped_up(shots[taken], price[taken], amount))


class _ExpectedError:
    """A `Loss`, for portions of the `offered` settings, of each of which the round could buy `affordable`."""

    def __init__(
        self, posterior: Posterior, likely: Any, offered: Circuits, affordable: Any, power: float, rng: Any
    ) -> None:
        sensor, self.power = posterior.sensor, power
        # Every unknown is measured in units of its cells, which keeps the matrices well scaled.
        measured, unit = posterior.counts()[0], posterior.steps
        past = sensor.scores(likely, measured) * unit * np.sqrt(measured.shots)[:, None]
        self.known = past.transpose(0, 2, 1) @ past + np.diag(12 * (unit / sensor.prior[1]) ** 2)
        self.scores = sensor.scores(likely, offered, _FLOOR) * unit * np.sqrt(offered.shots)[:, None]

        rivals = posterior.draw(_RIVALS, rng, power=_PRIOR_POWER)
        rivals[2:] = likely[2:].mean(axis=1, keepdims=True)
        rivals[3:] += _CAUTION * likely[3:].std(axis=1, keepdims=True)
        first = np.tile(np.arange(_RIVALS), _PAIRS_EACH)
        second = rng.permutation(first)
        on_phase = sensor.visibility(rivals[:, :1], offered.probe, offered.time)[:, 0] ** 2 * offered.shots * affordable
        best = np.argmax(on_phase * sensor.gain(offered.probe, offered.time) ** 2)
        followed = min(_SHARPEST / max(on_phase[best], 1e-300), 1)
        half_angle = np.arcsin(sensor.parity(rivals, offered, np.float32)) / 2
        self.log_overlap = half_angle.take(second, axis=1)
        self.log_overlap.reshape(len(half_angle), _PAIRS_EACH, _RIVALS)[...] -= half_angle[:, None]
        np.log(np.cos(self.log_overlap, out=self.log_overlap), out=self.log_overlap)
        self.log_overlap *= (_OVERLAP_POWER * followed * offered.shots).astype(np.float32)[:, None]
        self.overlap = self.log_overlap.clip(-30, 0)
        np.exp(self.overlap, out=self.overlap)
        distance = np.abs(sensor.folded(rivals[0, first] - rivals[0, second])) / unit[0]
        self.sums = np.array([np.ones(len(distance)), (math.sqrt(followed) * distance / 2) ** power], dtype=np.float32)

    def of(self, portions: NDArray[Any]) -> float:
        covariance, sums = self._totals(portions)
        return float(self._value(covariance[:, 0, 0], sums.sum(axis=1)))

    def with_one_more(self, portions: NDArray[Any]) -> NDArray[Any]:
        covariance, sums = self._totals(portions)
        moved = self.scores @ covariance  # Sherman and Morrison's update, for every candidate at once.
        variance = covariance[:, :1, 0] - moved[..., 0] ** 2 / (1 + np.einsum("hci,hci->hc", moved, self.scores))
        return self._value(np.maximum(variance, 1e-12 * covariance[:, :1, 0]), [self.overlap @ row for row in sums])

    def _totals(self, portions: NDArray[Any]) -> tuple[Any, Any]:
        taken = np.flatnonzero(portions)
        scores = self.scores[:, taken] * np.sqrt(portions[taken])[:, None]
        overlap = np.exp(np.maximum(portions[taken].astype(np.float32) @ self.log_overlap[taken], -40))
        return np.linalg.inv(self.known + scores.transpose(0, 2, 1) @ scores), self.sums * overlap

    def _value(self, variance: Any, sums: Any) -> Any:
        # A few pairs at no distance stand in for the near ones, where the sample holds none.
        return _LOCAL_WEIGHT * np.mean(variance ** (self.power / 2), axis=0) + sums[1] / (sums[0] + 2)
