"""Rounds of many shots, whose budget is divided between candidate settings by exchanging one portion at a time.

In the first round α may be anywhere in its range. No phase is better than another yet, so each time is measured at
phases that are evenly spread. How alike two values of α then look depends only on their distance Δ. Their Bhattacharyya
overlap is close to exp(−Σ d·(1 − cos nΔt)), summed over the shots, with d = (1 − √(1 − V²))/4. The round minimises the
mean of |Δ|^power under that overlap, which weighs the width of the true fringe against the chance and the distance of
every other.

A later round is chosen from the posterior. The error to expect has two parts. Near each likely hypothesis it is the
Cramér–Rao variance. Between distant ones it is the mean of |Δα|^power over pairs, each weighted by √(p·p′) times the
Bhattacharyya overlap of their counts.
"""

import math
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._design import MAX_FRINGES, fringe_variance
from .posterior import Posterior
from .sensor import CONTRAST, DECAY, Circuits, Sensor
from .shots import candidates

_OPENING_TIMES, _OPENING_PORTIONS, _MOST_PHASES = 120, 12, 16
# Past this sum of d no other fringe stands a chance, so the overlap is not followed further.
_OPENING_SHARPEST = 40.0
# An uncalibrated sensor starts as if it were this much worse than stated. Later rounds know better.
_CAUTIOUS = np.array([[0.0], [0.0], [-0.5], [math.log(1.5)], [0.0]])

_LATER_TIMES, _PHASES, _LATER_PORTIONS = 32, 6, 10
_LIKELY, _PAIRED, _PAIRS_EACH = 32, 512, 4
# The pairs are a sample, which follows no more fringes than this over the posterior and no sharper a round, in Σ V².
_FRINGES, _LATER_SHARPEST = 8, 100.0
# The overlap is an upper limit on confusion, and so too cautious. These powers, in place of 1 and ½, and this weight of
# the Cramér–Rao term gave the least posterior variance in simulations.
_OVERLAP_POWER, _PRIOR_POWER, _LOCAL_WEIGHT = 1.4, 0.6, 0.3
# At full visibility every phase is as informative, but the top of a fringe cannot tell its two sides apart.
_FLOOR = 0.05
# Fringes are lost where the decay is faster than thought, so pairs are judged this many standard deviations faster.
_CAUTION = 0.6


@lru_cache(maxsize=64)
def opening_round(sensor: Sensor, amount: float, power: float) -> Circuits:
    """The settings that spend `amount` of the budget best. They depend on no counts, so loops share them."""
    hypothesis = sensor.stated if sensor.calibrated or power == 2 else _CAUTIOUS[: sensor.unknowns]
    probe, time = candidates(sensor, hypothesis, _OPENING_TIMES, math.tau * MAX_FRINGES / sensor.width)
    price = sensor.price(probe, time)
    # Candidates are taken whole, and those of a cascade are few and differ widely in price.
    shots = _portion_shots(price, amount, 24 * len(price) if sensor.time_is_fixed else _OPENING_PORTIONS)
    if not sensor.time_is_fixed:
        shots = np.where(4 * price <= amount, np.maximum(shots - shots % 2, 2), shots)
    visibility = sensor.visibility(hypothesis, probe, time)[:, 0]
    if sensor.random_phase:  # The fringes of J₀(x) fall off as √(2/πx).
        visibility = visibility / np.sqrt(1 + sensor.gain(probe, time) * sum(sensor.alpha_range) * math.pi / 4)
    strength = shots * sensor.worth(probe, time) * visibility**2 / fringe_variance(visibility) / 8
    loss = _Overlap(sensor, sensor.gain(probe, time), strength, amount / (shots * price), power)
    portions = _exchange(loss, shots * price, amount, passes=12)

    taken = np.flatnonzero(portions)
    totals = (portions * shots)[taken]
    phases = np.minimum(totals, np.minimum(2 * portions[taken], _MOST_PHASES)).astype(int)
    # Half a turn more gives the same fringe upside down, so that a bias of the readout cancels.
    turns = [np.arange(count) / count + (np.arange(count) + place) % 2 for place, count in enumerate(phases)]
    split = [(total + np.arange(count)) // count for total, count in zip(totals, phases, strict=True)]
    taken = taken.repeat(phases)
    each = _topped_up(np.concatenate([[], *split]), price[taken], amount)
    return Circuits(probe[taken], time[taken], math.pi * np.concatenate([[], *turns]), each)


class _Overlap:
    """A `_Loss`. `strength` is the sum of d over a portion, and `affordable` how many of each the round could buy."""

    def __init__(self, sensor: Sensor, gain: Any, strength: Any, affordable: Any, power: float) -> None:
        self.calibrated, self.power = sensor.calibrated, power
        best = np.argmax(gain**2 * strength * affordable * (affordable >= 1))
        total = max(strength[best] * affordable[best], 1e-300)
        self.strength = (strength * min(_OPENING_SHARPEST / total, 1)).astype(np.float32)
        step = min(0.5 / gain.max(), 0.7 / (gain[best] * math.sqrt(min(total, _OPENING_SHARPEST))), sensor.width / 64)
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


def later_round(posterior: Posterior, amount: float, power: float, rng: np.random.Generator) -> Circuits:
    """The settings that spend `amount` of the budget best."""
    sensor, marginal = posterior.sensor, posterior.marginal()
    likely = posterior.draw(_LIKELY, rng)
    typical = likely.mean(axis=1, keepdims=True)
    highest_gain = math.tau * _FRINGES / (6 * min(marginal.stderr, marginal.peaks()[0].stderr))
    probe, time = candidates(sensor, typical, _LATER_TIMES, highest_gain, rng.random())
    # The first phase puts the middle of the posterior on the steepest point of its fringe.
    steepest = math.pi / 2 - np.angle(np.exp(1j * sensor.angle(posterior.draw(128, rng), probe, time, 0.0)).sum(axis=1))
    phase = (steepest[:, None] + math.pi / _PHASES * np.arange(_PHASES)).ravel()
    probe, time = probe.repeat(_PHASES), time.repeat(_PHASES)
    price = sensor.price(probe, time)
    shots = _portion_shots(
        price, amount, max(_LATER_PORTIONS, 4 * len(sensor.sizes)) if sensor.time_is_fixed else _LATER_PORTIONS
    )
    offered = Circuits(probe, time, phase, shots)

    loss = _ExpectedError(posterior, likely, offered, amount / (shots * price), power, rng)
    portions = _exchange(loss, shots * price, amount, passes=2).astype(int)
    taken = np.arange(len(portions)).repeat(portions)
    # Half a turn more gives the same fringe upside down, so that a bias of the readout cancels.
    phase = (phase[taken] + math.pi * np.arange(len(taken))) % math.tau
    return Circuits(probe[taken], time[taken], phase, _topped_up(shots[taken], price[taken], amount))


class _ExpectedError:
    """A `_Loss`, for portions of the `offered` settings, of each of which the round could buy `affordable`."""

    def __init__(
        self, posterior: Posterior, likely: Any, offered: Circuits, affordable: Any, power: float, rng: Any
    ) -> None:
        sensor, self.power = posterior.sensor, power
        # Every unknown is measured in units of its cells, which keeps the matrices well scaled.
        measured, unit = posterior.counts()[0], posterior.steps
        past = sensor.scores(likely, measured) * unit * np.sqrt(measured.shots)[:, None]
        self.known = past.transpose(0, 2, 1) @ past + np.diag(12 * (unit / sensor.prior[1]) ** 2)
        self.scores = sensor.scores(likely, offered, _FLOOR) * unit * np.sqrt(offered.shots)[:, None]

        paired = posterior.draw(_PAIRED, rng, power=_PRIOR_POWER)
        paired[CONTRAST:] = likely[CONTRAST:].mean(axis=1, keepdims=True)
        paired[DECAY:] += _CAUTION * likely[DECAY:].std(axis=1, keepdims=True)
        first = np.tile(np.arange(_PAIRED), _PAIRS_EACH)
        second = rng.permutation(first)
        shots = offered.shots * sensor.worth(offered.probe, offered.time)
        on_phase = sensor.visibility(paired[:, :1], offered.probe, offered.time)[:, 0] ** 2 * shots * affordable
        best = np.argmax(on_phase * sensor.gain(offered.probe, offered.time) ** 2)
        followed = min(_LATER_SHARPEST / max(on_phase[best], 1e-300), 1)
        half_angle = np.arcsin(sensor.parity(paired, offered, np.float32)) / 2
        self.log_overlap = half_angle.take(second, axis=1)
        self.log_overlap.reshape(len(half_angle), _PAIRS_EACH, _PAIRED)[...] -= half_angle[:, None]
        np.log(np.cos(self.log_overlap, out=self.log_overlap), out=self.log_overlap)
        self.log_overlap *= (_OVERLAP_POWER * followed * shots).astype(np.float32)[:, None]
        self.overlap = self.log_overlap.clip(-30, 0)
        np.exp(self.overlap, out=self.overlap)
        distance = np.abs(sensor.folded(paired[0, first] - paired[0, second])) / unit[0]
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


class _Loss(Protocol):
    """The error to expect from a round that holds so many portions of each candidate."""

    def of(self, portions: NDArray[Any]) -> float: ...

    def with_one_more(self, portions: NDArray[Any]) -> NDArray[Any]:
        """The loss after adding a portion of each candidate in turn."""


def _portion_shots(price: NDArray[Any], amount: float, portions: int) -> NDArray[Any]:
    """The shots in a portion of each candidate, if `amount` is to pay for about so many portions."""
    return np.clip(np.floor(amount / portions / price), 1, 1e12)


def _exchange(loss: _Loss, cost: NDArray[Any], amount: float, passes: int) -> NDArray[Any]:
    """How many portions of each candidate to take, for at most `amount` in all."""

    def filled(portions: NDArray[Any]) -> tuple[NDArray[Any], float]:
        value = loss.of(portions)
        while (affordable := cost <= amount * (1 + 1e-12) - cost @ portions).any():
            after = loss.with_one_more(portions)
            chosen = np.where(affordable, np.log(after / value) / cost, np.inf).argmin()
            portions, value = _changed(portions, chosen, 1), after[chosen]
        return portions, value

    def made_room_for(chosen: int) -> NDArray[Any]:
        portions = _changed(best, chosen, 1)
        while cost @ portions > amount * (1 + 1e-12):
            value, others = loss.of(portions), np.setdiff1d(np.flatnonzero(portions), chosen)
            if not len(others):
                return best
            harm = [np.log(loss.of(_changed(portions, other, -1)) / value) / cost[other] for other in others]
            portions = _changed(portions, others[np.argmin(harm)], -1)
        return portions

    best, least = filled(np.zeros(len(cost)))
    for _ in range(passes):
        before = least
        for taken in np.flatnonzero(best):
            if best[taken] and (trial := filled(_changed(best, taken, -1)))[1] < least:
                best, least = trial
        # Giving up one portion never pays for a dearer one.
        if len(dear := np.flatnonzero((cost > 1.5 * cost.min()) & (cost <= amount))):
            promise = np.log(loss.with_one_more(best)[dear] / least) / cost[dear]
            for chosen in dear[np.argsort(promise)[:passes]]:
                if (trial := filled(made_room_for(chosen)))[1] < least:
                    best, least = trial
        if least > 0.999 * before:
            break
    return best


def _topped_up(shots: NDArray[Any], price: NDArray[Any], amount: float) -> NDArray[Any]:
    """Whole shots in about these proportions, which leave less of `amount` than a shot of any of them costs."""
    if not len(shots):
        return shots.astype(np.int64)
    amount *= 1 + 1e-13
    shots = np.clip(np.floor(shots * amount / (shots @ price)), 1, 1e12)
    for place in np.argsort(-price, kind="stable"):
        shots[place] += shots @ price + price[place] <= amount
    cheapest = price.argmin()
    shots[cheapest] += np.clip((amount - shots @ price) // price[cheapest], 0, 1e12 - shots[cheapest])
    return shots.astype(np.int64)


def _changed(portions: NDArray[Any], place: Any, change: int) -> NDArray[Any]:
    portions = portions.copy()
    portions[place] += change
    return portions
