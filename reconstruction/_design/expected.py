"""The signal that a schedule is planned for."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .envelope import Envelope

PHASE_STEP = 0.35  # Radians between neighbouring trial frequencies at the last time: 18 to a fringe.


@dataclass(frozen=True, kw_only=True)
class ExpectedSignal:
    """What is known beforehand of G(t) = contrast·exp(−rate·t − (gaussian_rate·t)²)·e^(iωt), and how it is fitted.

    Attributes:
        band: The range of ω.
        outcomes_per_shot: Independent ±1 outcomes in one shot: 1 for a GHZ probe, n for n unentangled qubits.
        added_noise: The standard deviation of noise that more shots do not average away.
        model: What is fitted besides ω, as in `cramer_rao_bound`. Where it frees the phase, any may be true.
        decay: The envelope that is fitted, likewise.
    """

    band: tuple[float, float]
    contrast: float = 1.0
    rate: float = 0.0
    gaussian_rate: float = 0.0
    outcomes_per_shot: int = 1
    added_noise: float = 0.0
    quadratures: str = "x"
    model: str = "correlation"
    decay: str = "exponential"

    @classmethod
    def of(cls, envelope: Envelope, **fitting: Any) -> Self:
        """The signal of a probe with this envelope."""
        return cls(
            contrast=envelope.contrast,
            rate=envelope.rate,
            gaussian_rate=envelope.spread / math.sqrt(2),
            outcomes_per_shot=envelope.groups,
            **fitting,
        )

    @property
    def width(self) -> float:
        """The width of the band."""
        return self.band[1] - self.band[0]

    def envelope(self, t: NDArray[Any]) -> NDArray[Any]:
        """|G(t)|."""
        return self.contrast * np.exp(-self.rate * t - (self.gaussian_rate * t) ** 2)

    def exponent(self, t: float) -> float | None:
        """The p of the stretched exponential that is closest to the envelope at the time `t`. None with no decay."""
        linear, square = self.rate * t, (self.gaussian_rate * t) ** 2
        return 1 + square / (linear + square) if linear + square else None

    @property
    def least_points(self) -> int:
        """The times that `ml` needs for its parameters."""
        per_tone = 2 + (self.model != "correlation") + (self.decay != "none") + (self.decay == "stretched")
        return math.ceil(per_tone / len(self.quadratures)) + (self.model == "general")

    def frequencies(self, longest: float) -> NDArray[Any]:
        """A grid over the band that follows every fringe of times up to `longest`."""
        return np.linspace(*self.band, max(64, int(self.width * longest / PHASE_STEP)) + 1)

    def truths(self, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Frequencies and phases, spread over all that may be true so that they fall in step with no fringe."""
        places = np.arange(count)
        omegas = self.band[0] + self.width * (places + (places**2 * math.sqrt(2) + 0.5) % 1) / count
        if self.model == "correlation":
            return omegas, np.zeros(count)
        return omegas, math.tau * (places * (math.sqrt(5) - 1) / 2 % 1)

    def parts(self, array: NDArray[Any]) -> list[NDArray[Any]]:
        """The quadratures of a complex array that are measured."""
        return [array.real, array.imag][: len(self.quadratures)]
