"""What is known of a sensor beforehand, and the signal that each hypothesis about it predicts.

A GHZ probe of n qubits that senses for a time t, with a programmed phase φ, reads even with the probability
(1 + bias + V·cos(nαt + φ + offset))/2. Its visibility V is the contrast, worn down by decay. An AC field turns it 2/π
times as fast, and one of random phase gives V·J₀(2nαt/π)·cos(φ + offset).

Hypotheses are the columns of an array, whose rows are:

- ALPHA: α, counted from the low end of its range. A calibrated sensor has no other row.
- OFFSET: the phase offset.
- CONTRAST: an angle whose tangent changes the stated contrast. Its flat prior is Lorentzian in the contrast.
- DECAY: the logarithm of a factor f on the stated decay D(t), which is −ln of the envelope.
- SHAPE: how much higher the envelope's exponent is than the stated one p. The decay is (f·D)^(1 + shape/p), so that 1
  makes an exponential envelope Gaussian. A sensor that does not learn its shape lacks this row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0, j1

from .._design import Budget, Envelope

ALPHA, OFFSET, CONTRAST, DECAY, SHAPE = range(5)
_LEAST_CONTRAST, _CONTRAST_WIDTH = 0.02, 0.2  # As shares of the stated contrast.
DECAY_FACTOR = 4.0
# The prior weight of each step of that factor in the decay, from 1/64 to 64 times the stated one. A faster decay
# trades off against the contrast, so more weight there would cost precision wherever the shots are few.
DECAY_WEIGHTS = np.array([0.002, 0.005, 1.0, 1.0, 2e-4, 1e-4])
_LOG_DECAY_REACH = len(DECAY_WEIGHTS) / 2 * math.log(DECAY_FACTOR)
# The envelope's exponent lies within a half of one of these: white noise, slow noise, and slow noise under an echo.
EXPONENTS = (1, 2, 3)
OTHER_SHAPE_WEIGHT = 0.1  # The prior falls by this factor with each step away from the stated exponent.
_TABLED_TIMES = 60
MOST_FIXED_FRINGES = {True: 4096, False: 1024}  # With and without a calibration.
# One stray count must not rule a hypothesis out altogether.
_HIGHEST_VISIBILITY = 1 - 1e-5


class Circuits(NamedTuple):
    """Circuits to measure: for each a probe (its place in `Sensor.probes`), a time, a phase and its shots."""

    probe: NDArray[Any]
    time: NDArray[Any]
    phase: NDArray[Any]
    shots: NDArray[Any]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, places: Any) -> Self:
        return type(self)(*(column[places] for column in self))


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """GHZ probes of one or more sizes in one field, and what they may spend.

    Attributes:
        probes: The stated envelope of each.
        calibrated: Whether those are exact, with no phase offset. If not, all sizes share the other unknowns.
        learns_shape: Whether the envelope's exponent is one of those unknowns, where the time can be chosen.
        longest: The longest sensing time allowed.
        time_is_fixed: Whether every shot senses for `longest`.
        time_step: If not zero, every time is a multiple of it.
    """

    alpha_range: tuple[float, float]
    probes: tuple[Envelope, ...]
    budget: Budget
    calibrated: bool
    learns_shape: bool = True
    longest: float
    time_is_fixed: bool = False
    time_step: float = 0.0

    def __post_init__(self) -> None:
        if not self.width > 1e-9 * max(map(abs, self.alpha_range)):
            raise ValueError("`alpha_range` must be wider than 1e-9 of its ends. Count α from a nearer origin.")
        if self.time_is_fixed and not self.calibrated and len(self.probes) == 1:
            raise ValueError(
                "one probe at one time cannot tell α from an unknown phase offset. Give `max_time` in place of `time`, "
                "several `sizes`, or `calibrated` if there is no offset."
            )
        shortest = self.longest if self.time_is_fixed else self.time_step
        if (fringes := self.width * self.speeds.max() * shortest / math.tau) > MOST_FIXED_FRINGES[self.calibrated]:
            raise ValueError(
                f"the largest probe has {fringes:.3g} fringes over `alpha_range` at its shortest time, and the limit "
                f"is {MOST_FIXED_FRINGES[self.calibrated]:,}. Narrow the range, or use fewer qubits or a shorter time."
            )

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(probe.group_size for probe in self.probes)

    @cached_property
    def qubits(self) -> NDArray[Any]:
        return np.array(self.sizes)

    @cached_property
    def speeds(self) -> NDArray[Any]:
        """ω/α of each probe."""
        return np.array([probe.phase_gain for probe in self.probes])

    @cached_property
    def lifetimes(self) -> NDArray[Any]:
        return np.array([probe.lifetime for probe in self.probes])

    @property
    def random_phase(self) -> bool:
        """Whether α is the amplitude of an AC field of random phase, which has no sign and no evenly spaced fringes."""
        return self.probes[0].random_phase

    @cached_property
    def is_circle(self) -> bool:
        """Whether the range is one full period of every signal, to the digits that people type for π."""
        return self.time_is_fixed and math.isclose(self.alpha_range[1] - self.alpha_range[0], self.period, rel_tol=1e-3)

    @cached_property
    def width(self) -> float:
        return self.period if self.is_circle else self.alpha_range[1] - self.alpha_range[0]

    @cached_property
    def unknowns(self) -> int:
        """The rows that a hypothesis has."""
        if self.calibrated:
            return ALPHA + 1
        return SHAPE + 1 if self.learns_shape and not self.time_is_fixed else DECAY + 1

    @property
    def fits_shape(self) -> bool:
        return self.unknowns > SHAPE

    @cached_property
    def prior(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The low end and the length of each unknown's range."""
        contrasts = _LEAST_CONTRAST, min(3, 1 / self._contrasts.max())
        low, high = np.transpose(
            [
                (0, self.width),
                (0, math.tau),
                [math.atan((end - 1) / _CONTRAST_WIDTH) for end in contrasts],
                (-_LOG_DECAY_REACH, _LOG_DECAY_REACH),
                (EXPONENTS[0] - 0.5 - self.exponent, EXPONENTS[-1] + 0.5 - self.exponent),
            ][: self.unknowns]
        )
        return low, high - low

    def log_prior(self, hypotheses: NDArray[Any]) -> NDArray[Any]:
        """The logarithm of each hypothesis's prior density, against one that is flat over `prior`."""
        total = np.zeros(hypotheses.shape[1])
        if not self.calibrated and self.states_decay:
            step = ((hypotheses[DECAY] + _LOG_DECAY_REACH) / math.log(DECAY_FACTOR)).astype(int)
            total += np.log(DECAY_WEIGHTS / DECAY_WEIGHTS.mean())[step]
        if self.fits_shape:
            mean = np.mean(OTHER_SHAPE_WEIGHT ** np.abs(np.subtract(EXPONENTS, self.exponent)))
            total += np.abs(np.rint(hypotheses[SHAPE])) * math.log(OTHER_SHAPE_WEIGHT) - math.log(mean)
        return total

    @property
    def states_decay(self) -> bool:
        """Whether the stated decay shows within the longest time, so that it says what to expect."""
        return not self._slack

    @cached_property
    def exponent(self) -> int:
        """The one of `EXPONENTS` that the stated envelope of the largest probe is closest to."""
        if not self.states_decay:
            return EXPONENTS[0]
        stated = self._largest.exponent(min(self._largest.lifetime, self.longest))
        return min(EXPONENTS, key=lambda exponent: abs(exponent - (stated or 1)))

    @property
    def stated(self) -> NDArray[Any]:
        """The one hypothesis that everything is as stated."""
        return np.zeros((self.unknowns, 1))

    def gain(self, probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        """The phase that a unit of α gives: n·t in a constant field."""
        return self.speeds[probe] * time

    def price(self, probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        """What one shot of each setting takes from the budget."""
        return self.budget.price(time, self.qubits[probe])

    def worth(self, probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        """What one shot of each setting is worth in independent shots: less than one in noise that outlasts it."""
        worth = np.ones(len(time))
        for place, (times, logarithms) in enumerate(self._worth_tables):
            own = probe == place
            worth[own] = np.exp(np.interp(time[own], times, logarithms))
        return worth

    def visibility(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: NDArray[Any], kind: Any = float) -> Any:
        """V for each setting (rows) and hypothesis (columns, or a single one for a calibrated sensor)."""
        contrast = self._contrasts[probe] * _HIGHEST_VISIBILITY
        if self.calibrated:
            return (contrast * np.exp(-self._stated_decay(probe, time))).astype(kind)[:, None]
        # The slowest decay of the prior is to be none at all, if none is stated.
        least = (self._slack * self.gain(probe, time) * math.exp(-_LOG_DECAY_REACH)).astype(kind)[:, None]
        visibility = np.minimum(least - self._decay(hypotheses, probe, time, kind), 0)
        np.exp(visibility, out=visibility)
        visibility *= contrast.astype(kind)[:, None]
        visibility *= 1 + _CONTRAST_WIDTH * np.tan(hypotheses[CONTRAST].astype(kind))
        return visibility

    def height(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: NDArray[Any], kind: Any = float) -> Any:
        """The factor on the cosine of `angle`: V, and at a random phase V·J₀."""
        visibility = self.visibility(hypotheses, probe, time, kind)
        if self.random_phase:
            return visibility * j0(self._turned(hypotheses, probe, time)).astype(kind)
        return visibility

    def angle(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: Any, phase: Any, kind: Any = float) -> Any:
        """nαt + φ + offset, from −π to π, for each setting (rows) and hypothesis (columns)."""
        gain = np.zeros(len(probe)) if self.random_phase else self.gain(probe, time) / math.tau
        turns = gain[:, None] * hypotheses[ALPHA]
        turns += ((gain * self.alpha_range[0] + phase / math.tau) % 1)[:, None]
        if not self.calibrated:
            turns += hypotheses[OFFSET] / math.tau
        turns -= np.rint(turns)  # Single precision is several times faster, and enough once the whole turns are gone.
        return turns.astype(kind) * math.tau

    def fringe(self, hypotheses: NDArray[Any], settings: Circuits, kind: Any = float) -> NDArray[Any]:
        """The factor on V, which only α and the offset decide, for each setting (rows) and hypothesis (columns)."""
        fringe = np.cos(self.angle(hypotheses, *settings[:3], kind))
        if self.random_phase:
            fringe *= j0(self._turned(hypotheses, settings.probe, settings.time)).astype(kind)
        return fringe

    def parity(self, hypotheses: NDArray[Any], settings: Circuits, kind: Any = float) -> NDArray[Any]:
        """The mean parity for each setting (rows) and hypothesis (columns)."""
        signal = self.fringe(hypotheses, settings, kind)
        signal *= self.visibility(hypotheses, settings.probe, settings.time, kind)
        return self.biased(signal, settings.probe)

    def biased(self, signal: NDArray[Any], probe: NDArray[Any]) -> NDArray[Any]:
        """The signal of each setting (rows), with the readout's bias added in place."""
        if self._biases.any():
            signal += self._biases[probe, None].astype(signal.dtype)
            np.clip(signal, -_HIGHEST_VISIBILITY, _HIGHEST_VISIBILITY, out=signal)
        return signal

    def scores(self, hypotheses: NDArray[Any], settings: Circuits, floor: float = 0.0) -> NDArray[Any]:
        """Vectors whose outer squares are the Fisher matrices of one shot, by hypothesis, setting and unknown.

        Args:
            floor: A variance that is added to that of the parity.
        """
        probe, time = settings.probe, settings.time
        angle, height = self.angle(hypotheses, *settings[:3]), self.height(hypotheses, probe, time)
        value, by_phase = height * np.cos(angle), -height * np.sin(angle)
        by_turn = by_phase
        if self.random_phase:
            by_turn = (
                -self.visibility(hypotheses, probe, time) * j1(self._turned(hypotheses, probe, time)) * np.cos(angle)
            )
        slopes = [by_turn * self.gain(probe, time)[:, None]]
        if not self.calibrated:
            decay, tangent = self._decay(hypotheses, probe, time), np.tan(hypotheses[CONTRAST])
            power = self._power(hypotheses)
            slopes += [by_phase, value * (1 + tangent**2) / (1 / _CONTRAST_WIDTH + tangent), -value * decay * power]
            if self.fits_shape:
                slopes.append(-value * decay * np.log(decay) / (power * self.exponent))
        return (np.array(slopes) * np.sqrt(self.worth(probe, time)[:, None] / (1 + floor - value**2))).T

    def separation(self, first: Any, second: Any) -> Any:
        """first − second, the short way round if the range is a circle."""
        return self.folded(first - second) if self.is_circle else first - second

    def folded(self, difference: Any) -> Any:
        """A difference of α without its whole periods, which no setting can tell and so none should try to."""
        return difference - self.period * np.rint(difference / self.period) if self.has_aliases else difference

    @cached_property
    def has_aliases(self) -> bool:
        return self.period <= self.width

    @cached_property
    def period(self) -> float:
        """The change of α that leaves every signal as it is. It is infinite where any time may be chosen."""
        step = self.longest if self.time_is_fixed else self.time_step
        if not step or self.random_phase:
            return math.inf
        return math.tau / (math.gcd(*self.sizes) * step * (self.speeds[0] / self.sizes[0]))

    @cached_property
    def _contrasts(self) -> NDArray[Any]:
        return np.array([probe.contrast for probe in self.probes])

    @cached_property
    def _biases(self) -> NDArray[Any]:
        return np.array([probe.bias for probe in self.probes])

    @cached_property
    def _largest(self) -> Envelope:
        return self.probes[self.qubits.argmax()]

    @cached_property
    def _worth_tables(self) -> list[tuple[NDArray[Any], NDArray[Any]]]:
        """Times and ln `worth` for each probe, if the noise lasts.

        Slow noise moves all circuits of a loop together, so each is taken as if it ran for the whole budget.
        """
        tables, dead_time = [], self.budget.dead_time
        for probe in self.probes if self._largest.group_noise.lasts else ():
            last = min(self.longest, 6 * probe.lifetime)
            t = np.array([self.longest]) if self.time_is_fixed else np.geomspace(last / 1000, last, _TABLED_TIMES)
            t = np.unique(probe.allowed(t))
            duration = self.budget.total / self.budget.price(t, probe.group_size) * (t + dead_time)
            tables.append((t, -np.log1p(probe.excess(t, dead_time, duration))))
        return tables

    def _turned(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        return np.outer(self.gain(probe, time), self.alpha_range[0] + hypotheses[ALPHA])

    def _stated_decay(self, probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        if len(self.probes) == 1:
            return self.probes[0].decay(time)
        return np.array([one.decay(time) for one in self.probes])[probe, np.arange(len(time))]

    def _power(self, hypotheses: NDArray[Any]) -> Any:
        return 1 + hypotheses[SHAPE] / self.exponent if self.fits_shape else np.ones(1)

    def _decay(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: NDArray[Any], kind: Any = float) -> Any:
        """(f·D)^power for each setting (rows) and hypothesis (columns)."""
        stated = np.maximum(self._stated_decay(probe, time) + self._slack * self.gain(probe, time), 1e-30)
        decay = np.log(stated).astype(kind)[:, None] + hypotheses[DECAY].astype(kind)
        decay *= self._power(hypotheses).astype(kind)
        # Numbers too small for single precision are very slow, and no count could tell them from these.
        return np.exp(np.clip(decay, -40, 3.5, out=decay), out=decay)

    @cached_property
    def _slack(self) -> float:
        """Decay that is allowed for where hardly any is stated, since no factor on zero would give it."""
        missing = max(1 / DECAY_FACTOR - float(self._largest.decay(self.longest)), 0.0)
        return missing / (self.speeds.max() * self.longest)
