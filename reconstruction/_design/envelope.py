"""How noise wears a probe's signal down, and the sensitivity and the gain from entanglement that follow from it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class BestTime(NamedTuple):
    """The sensing time that gives the least error of α in a fixed total time, and that error × √(total time)."""

    time: float
    sensitivity: float


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """A probe of equal GHZ groups, each with the parity bias + contrast·exp(−rate·t − (spread·t)²/2)·cos(ωt).

    Attributes:
        group_size: The qubits that are entangled together.
        groups: The parities that one shot gives.
        phase_gain: ω/α.
        bias: The parity that asymmetric readout gives to a group without any coherence.
        spread: The standard deviation of ω from shot to shot, which all of a shot's groups share.
    """

    group_size: int = 1
    groups: int = 1
    phase_gain: int = 1
    contrast: float = 1.0
    bias: float = 0.0
    rate: float = 0.0
    spread: float = 0.0

    @property
    def decays(self) -> bool:
        return bool(self.rate or self.spread)

    @property
    def lifetime(self) -> float:
        """About the time in which the signal falls to 1/e. It is infinite without decay."""
        return 1 / (self.rate + self.spread) if self.decays else math.inf

    def decay(self, t: Any) -> Any:
        """−ln of the share of the contrast that is left after the sensing time t."""
        return self.rate * t + (self.spread * t) ** 2 / 2

    def amplitude(self, t: Any) -> Any:
        """The height of the fringe after the sensing time t."""
        return self.contrast * np.exp(-self.decay(t))

    def information(self, t: Any, dead_time: float = 0.0) -> Any:
        """1/variance of α from one shot of sensing time t, taken where the fringe is steepest."""
        amplitude, blur = self.contrast * np.exp(-self.rate * t), (self.spread * t) ** 2
        # The shared blur moves all groups together, so more groups do not average its part of the variance away.
        shared = amplitude**2 * -np.expm1(-2 * blur) / 2
        variance = (1 - shared) / self.groups + shared
        return (self.phase_gain * t * amplitude) ** 2 * np.exp(-blur) / variance

    def best(self, dead_time: float, longest: float = math.inf) -> BestTime:
        """The best sensing time up to `longest`, if each shot also takes `dead_time`."""
        t = np.geomspace(1e-4, 1, 2000) * min(3 * self.lifetime, longest)
        speed = self.information(t, dead_time) / (t + dead_time)
        return BestTime(float(t[speed.argmax()]), 1 / math.sqrt(max(speed.max(), 1e-300)))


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
) -> Gain | None:
    """What entanglement gains in an experiment, planned or run, of so many shots at the times t.

    Args:
        longest: The longest sensing time that the apparatus allows either probe.

    Returns:
        The gain, or None if one of the probes has no signal at these times.
    """
    entangled, separate = (float(shots @ one.information(t, dead_time)) for one in (probe, unentangled))
    if not (entangled and separate):
        return None
    best = [one.best(dead_time, longest) for one in (probe, unentangled) if one.decays]
    return Gain(10 * math.log10(entangled / separate), *best)
