"""What is known of a sensor beforehand, and the signal that each hypothesis about it predicts.

A GHZ probe of n qubits that senses for a time t, with a programmed phase φ, reads even with the probability
(1 + bias + V·cos(nαt + φ + offset))/2. Its visibility V is the contrast, worn down by decay.

Hypotheses are the columns of an array. The first row is α, counted from the low end of its range. For a sensor that is
not calibrated three rows follow: the offset, and two that set factors on the stated contrast and decay. The prior is
flat in the first three rows, which makes it Lorentzian around the stated contrast. The last row is the logarithm of the
decay's factor, whose prior is flat near zero and has thin tails.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._design import Envelope

_LEAST_CONTRAST, _CONTRAST_WIDTH = 0.02, 0.2  # As shares of the stated contrast.
DECAY_FACTOR = 4.0
# The prior weight of each step of that factor in the decay, from 1/64 to 64 times the stated one. A faster decay
# trades off against the contrast, so more weight there would cost precision wherever the shots are few.
DECAY_WEIGHTS = np.array([0.002, 0.005, 1.0, 1.0, 2e-4, 1e-4])
_LOG_DECAY_REACH = len(DECAY_WEIGHTS) / 2 * math.log(DECAY_FACTOR)
MOST_FIXED_FRINGES = {True: 4096, False: 1024}  # With and without a calibration.
# One stray count must not rule a hypothesis out altogether.
_HIGHEST_VISIBILITY = 1 - 1e-5


class Circuits(NamedTuple):
    """Circuits to measure: for each a probe (its place in `Sensor.sizes`), a time, a phase and its shots."""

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
    """GHZ probes of one or more sizes, each of visibility contrast·exp(−rate·t − (spread·t)²/2), in one field.

    Attributes:
        biases: The parity that asymmetric readout gives to a probe without any coherence.
        calibrated: Whether all this is exact, with no phase offset. If not, all sizes share the three unknowns.
        longest: The longest sensing time allowed.
        time_is_fixed: Whether every shot senses for `longest`.
        time_step: If not zero, every time is a multiple of it.
    """

    alpha_range: tuple[float, float]
    sizes: tuple[int, ...]
    contrasts: tuple[float, ...]
    rates: tuple[float, ...]
    spreads: tuple[float, ...]
    biases: tuple[float, ...]
    calibrated: bool
    longest: float
    time_is_fixed: bool = False
    time_step: float = 0.0

    def __post_init__(self) -> None:
        if {len(self.contrasts), len(self.rates), len(self.spreads), len(self.biases)} != {len(self.sizes)}:
            raise ValueError("every size needs its contrast, rate, spread and bias.")
        if not self.width > 1e-9 * max(map(abs, self.alpha_range)):
            raise ValueError("`alpha_range` must be wider than 1e-9 of its ends. Count α from a nearer origin.")
        if self.time_is_fixed and not self.calibrated and len(self.sizes) == 1:
            raise ValueError(
                "one probe at one time cannot tell α from an unknown phase offset. Give `max_time` in place of `time`, "
                "several `sizes`, or `calibrated` if there is no offset."
            )
        fringes = self.width * max(self.sizes) * (self.longest if self.time_is_fixed else self.time_step) / math.tau
        if fringes > (most := MOST_FIXED_FRINGES[self.calibrated]):
            raise ValueError(
                f"the largest probe has {fringes:.3g} fringes over `alpha_range` at its shortest time, and the limit "
                f"is {most:,}. Narrow the range, or use fewer qubits or a shorter time."
            )

    @classmethod
    def of(cls, probes: Sequence[Envelope], **settings: Any) -> Self:
        """The sensor whose GHZ probes have these envelopes."""
        return cls(
            sizes=tuple(probe.group_size for probe in probes),
            contrasts=tuple(probe.contrast for probe in probes),
            rates=tuple(probe.rate for probe in probes),
            spreads=tuple(probe.spread for probe in probes),
            biases=tuple(probe.bias for probe in probes),
            **settings,
        )

    @cached_property
    def probes(self) -> tuple[Envelope, ...]:
        return tuple(
            Envelope(group_size=size, phase_gain=size, contrast=contrast, rate=rate, spread=spread, bias=bias)
            for size, contrast, rate, spread, bias in zip(
                self.sizes, self.contrasts, self.rates, self.spreads, self.biases, strict=True
            )
        )

    @cached_property
    def qubits(self) -> NDArray[Any]:
        return np.array(self.sizes)

    @cached_property
    def is_circle(self) -> bool:
        """Whether the range is one full period of every signal, to the digits that people type for π."""
        return self.time_is_fixed and math.isclose(self.alpha_range[1] - self.alpha_range[0], self.period, rel_tol=1e-3)

    @cached_property
    def width(self) -> float:
        return self.period if self.is_circle else self.alpha_range[1] - self.alpha_range[0]

    @cached_property
    def prior(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The low end and the length of each unknown's range."""
        if self.calibrated:
            return np.zeros(1), np.array([self.width])
        least, most = (
            math.atan((end - 1) / _CONTRAST_WIDTH) for end in (_LEAST_CONTRAST, min(3, 1 / max(self.contrasts)))
        )
        decay = _LOG_DECAY_REACH
        return np.array([0, 0, least, -decay]), np.array([self.width, math.tau, most - least, 2 * decay])

    def log_prior(self, hypotheses: NDArray[Any]) -> NDArray[Any]:
        """The logarithm of each hypothesis's prior density, against one that is flat over `prior`."""
        if self.calibrated or not self.states_decay:
            return np.zeros(hypotheses.shape[1])
        step = ((hypotheses[3] + _LOG_DECAY_REACH) / math.log(DECAY_FACTOR)).astype(int)
        return np.log(DECAY_WEIGHTS / DECAY_WEIGHTS.mean())[step]

    @property
    def states_decay(self) -> bool:
        """Whether the stated decay shows within the longest time, so that it says what to expect."""
        return not self._slack

    @property
    def stated(self) -> NDArray[Any]:
        """The one hypothesis that everything is as stated."""
        return np.zeros((len(self.prior[0]), 1))

    def gain(self, probe: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
        """n·t: the phase that a unit of α gives."""
        return self.qubits[probe] * time

    def visibility(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: NDArray[Any], kind: Any = float) -> Any:
        """V for each setting (rows) and hypothesis (columns, or a single one for a calibrated sensor)."""
        contrast, decay = self._figures[0, probe] * _HIGHEST_VISIBILITY, self._decay(probe, time)
        if self.calibrated:
            return (contrast * np.exp(-decay)).astype(kind)[:, None]
        slack = self._slack * self.gain(probe, time)
        visibility = np.outer(-(decay + slack).astype(kind), np.exp(hypotheses[3].astype(kind)))
        visibility += (np.log(contrast) + slack * math.exp(-_LOG_DECAY_REACH)).astype(kind)[:, None]
        np.exp(visibility, out=visibility)
        visibility *= 1 + _CONTRAST_WIDTH * np.tan(hypotheses[2].astype(kind))
        return visibility

    def angle(self, hypotheses: NDArray[Any], probe: NDArray[Any], time: Any, phase: Any, kind: Any = float) -> Any:
        """nαt + φ + offset, from −π to π, for each setting (rows) and hypothesis (columns)."""
        gain = self.gain(probe, time) / math.tau
        turns = gain[:, None] * hypotheses[0]
        turns += ((gain * self.alpha_range[0] + phase / math.tau) % 1)[:, None]
        if not self.calibrated:
            turns += hypotheses[1] / math.tau
        turns -= np.rint(turns)  # Single precision is several times faster, and enough once the whole turns are gone.
        return turns.astype(kind) * math.tau

    def parity(self, hypotheses: NDArray[Any], settings: Circuits, kind: Any = float) -> NDArray[Any]:
        """The mean parity for each setting (rows) and hypothesis (columns)."""
        parity = np.cos(self.angle(hypotheses, *settings[:3], kind))
        parity *= self.visibility(hypotheses, settings.probe, settings.time, kind)
        if any(self.biases):
            parity += self._figures[3, settings.probe, None].astype(kind)
            np.clip(parity, -_HIGHEST_VISIBILITY, _HIGHEST_VISIBILITY, out=parity)
        return parity

    def scores(self, hypotheses: NDArray[Any], settings: Circuits, floor: float = 0.0) -> NDArray[Any]:
        """Vectors whose outer squares are the Fisher matrices of one shot, by hypothesis, setting and unknown.

        Args:
            floor: A variance that is added to that of the parity.
        """
        probe, time = settings.probe, settings.time
        angle, visibility = self.angle(hypotheses, *settings[:3]), self.visibility(hypotheses, probe, time)
        value, slope, gain = visibility * np.cos(angle), -visibility * np.sin(angle), self.gain(probe, time)
        slopes = [slope * gain[:, None]]
        if not self.calibrated:
            decay = np.outer(self._decay(probe, time) + self._slack * gain, np.exp(hypotheses[3]))
            tangent = np.tan(hypotheses[2])
            slopes += [slope, value * (1 + tangent**2) / (1 / _CONTRAST_WIDTH + tangent), -value * decay]
        return (np.array(slopes) / np.sqrt(1 + floor - value**2)).T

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
        return math.tau / (math.gcd(*self.sizes) * step) if step else math.inf

    @cached_property
    def _figures(self) -> NDArray[Any]:
        return np.array([self.contrasts, self.rates, self.spreads, self.biases])

    def _decay(self, probe: Any, time: Any) -> Any:
        return self._figures[1, probe] * time + (self._figures[2, probe] * time) ** 2 / 2

    @cached_property
    def _slack(self) -> float:
        """Decay that is allowed for where hardly any is stated, since no factor on zero would give it."""
        largest = int(self.qubits.argmax())
        return max(1 / DECAY_FACTOR - self._decay(largest, self.longest), 0.0) / (max(self.sizes) * self.longest)
