"""How noise wears a probe's signal down, and the sensitivity and the gain from entanglement that follow from it.

Noise gives a group's phase a random part, with the variance v = 2χ and the covariance c_k between shots k apart. Two
parities at the fringe's angle θ, whose phases have the covariance c, then have the covariance

    A²·(sin²θ·sinh c + cos²θ·(cosh c − 1)),

where A is the height of the fringe. That is why noise which outlasts a shot, or which groups share, does not average
away as shot noise does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0, j1

from .._noise import MAX_PULSES, NoiseSpectrum, Pulses

STEEPEST_J0 = 0.6  # The most that the slope of J₀ is against its shot noise, where a cosine has 1.
_NO_SIGNAL = 25.0  # A decay past which no number of shots sees anything.
_ROUNDING = 1e-9  # A χ below this is noise that the pulses cancel exactly.
_MOST_STRETCHES = 128
_PULSE_COUNTS = 2 ** np.arange(1, 9)
_AS_GOOD = 1.1  # Fewer pulses are preferred while their error is within this factor of the best.


class BestTime(NamedTuple):
    """The sensing time that gives the least error of α in a fixed total time, and that error × √(total time)."""

    time: float
    sensitivity: float


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """A probe of equal GHZ groups, each with the parity bias + contrast·exp(−rate·t − (spread·t)²/2 − χ(t))·cos(ωt).

    Attributes:
        group_size: The qubits that are entangled together.
        groups: The parities that one shot gives.
        phase_gain: ω/α. For the amplitude of an AC field it holds the factor 2/π.
        bias: The parity that asymmetric readout gives to a group without any coherence.
        spread: The standard deviation of ω from shot to shot, which all of a shot's groups share.
        noise: The noise on one qubit that χ comes from.
        imbalance: A group's unflipped minus flipped qubits, by which it feels common noise. None is all of them.
        pulses: Those within the sensing time, or within each block of it.
        block_time: If not zero, the pulses repeat after this time, and every sensing time is a multiple of it.
        random_phase: Whether α is the amplitude of an AC field of random phase, which makes the cosine a J₀.
    """

    group_size: int = 1
    groups: int = 1
    phase_gain: float = 1
    contrast: float = 1.0
    bias: float = 0.0
    rate: float = 0.0
    spread: float = 0.0
    noise: NoiseSpectrum = field(default_factory=NoiseSpectrum)
    imbalance: int | None = None
    pulses: Pulses = field(default_factory=Pulses)
    block_time: float = 0.0
    random_phase: bool = False

    # The signal

    def decay(self, t: Any) -> Any:
        """−ln of the share of the contrast that is left after the sensing time t."""
        return self.rate * t + (self.spread * t) ** 2 / 2 + self._chi(self.group_noise, t)

    def amplitude(self, t: Any) -> Any:
        """The height of the fringe after the sensing time t."""
        return self.contrast * np.exp(-self.decay(t))

    @cached_property
    def lifetime(self) -> float:
        """About the time in which the signal falls to 1/e. It is infinite without decay."""
        rate = self.rate + self.spread
        if self.noise and self.block_time:
            for t in np.unique(self.allowed(np.geomspace(self.shortest, self.longest, 20))):
                if (chi := self._chi(self.group_noise, t)) >= 1:
                    break
            rate += chi / t if chi > _ROUNDING else 0.0
        elif self.noise:
            rate += 1 / self.group_noise.decay_time(self.pulses)
        return 1 / float(rate) if rate else math.inf

    @property
    def decay_time(self) -> float:
        """That time more exactly, for people to read. It is `lifetime` if the pulses run out first."""
        t = np.unique(self.allowed(np.geomspace(0.5, 4, 40) * self.lifetime))
        decay = np.maximum.accumulate(self.decay(t))
        return float(np.interp(1, decay, t)) if decay[0] <= 1 <= decay[-1] else self.lifetime

    @property
    def decays(self) -> bool:
        return math.isfinite(self.lifetime)

    def exponent(self, t: float) -> float | None:
        """The p of the envelope exp(−(t/T)^p) that is closest to this one near the time t. None with no decay."""
        earlier, later = self.decay(times := self.allowed(np.array([t / 1.1, t + self.block_time])))
        if not (earlier > 0 and times[1] > times[0]):
            return None
        return min(max(math.log(max(later, earlier) / earlier) / math.log(times[1] / times[0]), 1.0), 4.0)

    @cached_property
    def group_noise(self) -> NoiseSpectrum:
        """The noise of one group's phase."""
        return self.noise.for_group(self.group_size, self.group_size if self.imbalance is None else self.imbalance)

    @property
    def diverges(self) -> bool:
        """Whether χ is infinite under these pulses, as that of 1/f noise with no cutoff is without any."""
        try:
            self.noise.check(self.pulses)
        except ValueError:
            return True
        return False

    # The times that the pulses allow

    @property
    def shortest(self) -> float:
        """The least sensing time, other than none at all."""
        return self.block_time or self.pulses.shortest

    @property
    def longest(self) -> float:
        """The sensing time at which repeated pulses reach their limit."""
        return self.block_time * (MAX_PULSES // self.pulses.count) if self.block_time else math.inf

    def allowed(self, t: NDArray[Any]) -> NDArray[Any]:
        """The nearest times that the pulses fit."""
        whole = np.rint(t / self.block_time) * self.block_time if self.block_time else t
        return np.clip(whole, self.shortest, self.longest)

    def pulses_at(self, t: float) -> Pulses:
        """All the pulses of a shot of sensing time t."""
        return _repeated(self.pulses, max(round(t / self.block_time), 1)) if self.block_time else self.pulses

    # Noise that shots or groups share

    def excess(self, t: Any, dead_time: float, duration: Any, *, on_top: bool = False) -> NDArray[Any]:
        """What shared noise adds to the variance of a shot's mean parity, on the fringe's slope or on its top.

        Args:
            duration: For how long such shots follow each other, each after `dead_time`.
        """
        t, duration = np.broadcast_arrays(np.asarray(t, float), duration)
        excess, decay = np.zeros(t.shape), self.decay(t)
        alive = (t > 0) & (decay < _NO_SIGNAL)
        t, shots = t[alive], np.maximum(duration[alive] / (t[alive] + dead_time), 1)
        of: Callable[[Any], Any] = _cosh_less_one if on_top else np.sinh
        added = self._lasting(self.group_noise, t, dead_time, shots, of) / self.groups
        if self.groups > 1:
            shared = self.group_noise.common
            within_a_shot = of((self.spread * t) ** 2 + 2 * self._chi(shared, t))
            added += (1 - 1 / self.groups) * (within_a_shot + self._lasting(shared, t, dead_time, shots, of))
        excess[alive] = added * (self.contrast * np.exp(-decay[alive])) ** 2
        return excess

    def slow_variance(
        self, t: NDArray[Any], shots: NDArray[Any], dead_time: float, *, free_phase: bool, passes: int = 1
    ) -> float:
        """What noise that lasts from one circuit to the next adds to the variance of a fitted α.

        Such noise looks like the field, so no residual shows it. The circuits run in this order, each with its share
        of the shots in every pass. Their own scatter is in `excess`, and pulses refocus noise that is so slow.

        Args:
            free_phase: Whether the fit frees the phase, which makes α a slope through the times.
        """
        if self.pulses.count or not self.group_noise.lasts:
            return 0.0
        durations = shots * (t + dead_time)
        precision = shots * self.amplitude(t) ** 2 / (1 / self.groups + self.excess(t, dead_time, durations))
        weights = precision * t * (t - precision @ t / precision.sum() if free_phase and precision.any() else t)
        if not weights.sum() > 0:
            return 0.0
        weights, durations = (np.tile(one[t > 0] / passes, passes) for one in (weights / weights.sum(), durations))
        noise = self.group_noise.own.scaled(1 / self.groups) + self.group_noise.common
        noise = NoiseSpectrum(tuple(part for part in noise.parts if part.lasts))
        # Very many circuits are taken together with their neighbours.
        firsts = np.arange(0, len(weights), math.ceil(len(weights) / _MOST_STRETCHES))
        lengths = np.add.reduceat(durations, firsts)
        density = np.add.reduceat(weights, firsts) / lengths
        total = density @ noise.segment_covariance(np.append(0, lengths.cumsum())) @ density
        within = (weights / durations) ** 2 @ (2 * noise.chi(durations))
        return max(float(total - within), 0.0) / self.phase_gain**2

    # Sensitivity

    def information(self, t: Any, dead_time: float = 0.0, duration: Any = math.inf, alpha: float = 0.0) -> Any:
        """1/variance of α for each shot of sensing time t, taken where the fringe is steepest.

        Args:
            duration: For how long such shots follow each other. Noise that is slower than that never averages away.
            alpha: The amplitude of a field of random phase, since no reference can move that along its fringe.
        """
        amplitude, excess = self.amplitude(t), self.excess(t, dead_time, duration)
        slope, variance = self.phase_gain * t * amplitude, 1 / self.groups + excess
        if self.random_phase:
            turned = self.phase_gain * alpha * t
            mean, square = amplitude * j0(turned), amplitude**2 * (1 + j0(2 * turned)) / 2
            # All groups see the same phase of the field.
            slope, variance = slope * j1(turned), (1 - square) / self.groups + square - mean**2 + excess
        return slope**2 / np.maximum(variance, 1e-12 / self.groups)

    def best(
        self, dead_time: float, longest: float = math.inf, duration: float = math.inf, alpha: float = 0.0
    ) -> BestTime:
        """The best sensing time up to `longest`, if each shot also takes `dead_time`. See also `information`."""
        last = min(3 * self.lifetime, longest, self.longest)
        if self.block_time:
            last = math.floor(last / self.block_time + 1e-9) * self.block_time
        # A spectrum costs too much for a fine grid, so that is laid only around the best of a coarse one.
        t = np.geomspace(1e-4, 1, 80 if self.noise else 2000) * max(last, self.shortest)
        for _ in range(2 if self.noise else 1):
            tried = np.unique(self.allowed(t))
            speed = self.information(tried, dead_time, duration, alpha) / (tried + dead_time)
            best = int(speed.argmax())
            t = np.append(np.linspace(tried[max(best - 1, 0)], tried[: best + 2][-1], 25), tried[best])
        return BestTime(float(tried[best]), 1 / math.sqrt(max(speed[best], 1e-300)))

    def _chi(self, noise: NoiseSpectrum, t: Any) -> Any:
        if not noise:
            return 0.0 * t
        if not self.block_time:
            return noise.chi(np.maximum(t, self.shortest), self.pulses) * np.greater(t, 0)
        blocks = np.rint(np.divide(t, self.block_time)).astype(int)
        chi = [_chi_of_blocks(noise, self.pulses, self.block_time, count) for count in blocks.ravel().tolist()]
        return np.reshape(chi, blocks.shape)

    def _lasting(self, noise: NoiseSpectrum, t: NDArray[Any], dead_time: float, shots: NDArray[Any], of: Any) -> Any:
        """The sum over all other shots. It is never below zero, since shots are not timed well enough to cancel."""
        if not (noise.lasts and self.block_time):
            return np.maximum(noise.lasting(t, dead_time, self.pulses, shots, of), 0)
        each = [
            noise.lasting(one, dead_time, self.pulses_at(one), many, of) for one, many in zip(t, shots, strict=True)
        ]
        return np.maximum(each, 0)


def _cosh_less_one(covariance: Any) -> Any:
    return 2 * np.sinh(covariance / 2) ** 2


@lru_cache(maxsize=1024)
def _repeated(block: Pulses, count: int) -> Pulses:
    return Pulses(tuple((np.add.outer(np.arange(count), block.fractions) / count).ravel().tolist()), block.width)


@lru_cache(maxsize=8192)
def _chi_of_blocks(noise: NoiseSpectrum, block: Pulses, block_time: float, count: int) -> float:
    return float(noise.chi(count * block_time, _repeated(block, count))) if count else 0.0


@dataclass(frozen=True)
class Gain:
    """An entangled probe against as many unentangled qubits with the same noise, both read where they are steepest.

    Attributes:
        same_times_db: With the same sensing times and shots.
        best: Under decoherence, the probe at its best sensing time.
        best_unentangled: The same for unentangled qubits.
    """

    same_times_db: float
    best: BestTime | None = None
    best_unentangled: BestTime | None = None

    @property
    def db(self) -> float:
        """The verdict: in the same total time if decoherence limits the sensing time, and else at equal times."""
        if self.best is None or self.best_unentangled is None:
            return self.same_times_db
        return 20 * math.log10(self.best_unentangled.sensitivity / self.best.sensitivity)


def entanglement_gain(
    probe: Envelope,
    unentangled: Envelope,
    t: NDArray[Any],
    shots: NDArray[Any],
    *,
    dead_time: float = 0.0,
    longest: float = math.inf,
    alpha: float = 0.0,
) -> Gain | None:
    """What entanglement gains in an experiment, planned or run, of so many shots at the times t.

    Args:
        longest: The longest sensing time that the apparatus allows either probe.
        alpha: The amplitude of a field of random phase.

    Returns:
        The gain, or None if one of the probes has no signal at these times.
    """
    both, duration = (probe, unentangled), float(shots @ (t + dead_time))
    entangled, separate = (float(shots @ one.information(t, dead_time, duration, alpha)) for one in both)
    if not (entangled and separate):
        return None
    same_times_db = 10 * math.log10(entangled / separate)
    if not probe.decays:
        return Gain(same_times_db)
    # Noise that is bounded, as a narrow line is, may spare the unentangled qubits. No shot outlasts the whole run.
    limits = (longest if one.decays else min(longest, duration) for one in both)
    return Gain(
        same_times_db, *(one.best(dead_time, last, duration, alpha) for one, last in zip(both, limits, strict=True))
    )


class BestSequence(NamedTuple):
    """CPMG with so many pulses in this time senses the AC field of the frequency π·pulses/time best."""

    pulses: int
    time: float
    sensitivity: float

    @property
    def frequency(self) -> float:
        return math.pi * self.pulses / self.time


def best_sequence(
    probe: Envelope, dead_time: float, *, pulse_width: float = 0.0, longest: float, duration: float = math.inf
) -> BestSequence | None:
    """The best way for a probe without pulses to sense an AC field, if the field's frequency can be chosen.

    That is the fewest ideal pulses, up to 256, that come within 10% of the best. The frequency stays in the band where
    the noise is known. None if no two pulses fit in `longest` there.
    """
    found, (low, high) = [], probe.noise.band
    for count in _PULSE_COUNTS.tolist():
        pulses = Pulses.named("cpmg", count, pulse_width)
        pulsed = replace(probe, phase_gain=2 / math.pi * probe.phase_gain, spread=0.0, pulses=pulses)
        if pulsed.diverges:
            continue
        # Beyond a duty of a half, the pulses take most of the time that could have sensed.
        first = max(2 * pulses.shortest, math.pi * count / high)
        last = min(max(3 * pulsed.lifetime, first), longest, math.pi * count / low if low else math.inf)
        if last < first:
            continue
        t = np.geomspace(max(last / 100, first), last, 120)
        kept = np.cos(math.pi * pulses.shortest / t / 2) ** 2  # No phase gathers during a pulse.
        # Noise that lasts can only lower a time's worth, so its dear sum is needed only where the signal is good.
        promise = kept * (t * pulsed.amplitude(t)) ** 2 / (t + dead_time)
        best = np.argsort(-promise)[:8]
        speed = kept[best] * pulsed.information(t[best], dead_time, duration) / (t[best] + dead_time)
        found.append(BestSequence(count, float(t[best[speed.argmax()]]), 1 / math.sqrt(max(speed.max(), 1e-300))))
    least = min((one.sensitivity for one in found), default=math.inf)
    return next((one for one in found if one.sensitivity <= _AS_GOOD * least), None)
