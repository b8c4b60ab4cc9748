"""The error that a schedule of times and shots will give, over a whole band of frequencies.

It has two parts. Near the true ω, a maximum-likelihood estimate scatters by the Cramér–Rao bound. Now and then it
lands on another fringe instead, which is rare but costs the whole distance to that fringe.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from .._estimators import tone_derivatives

_PHASE_STEP = 0.35  # Radians between neighbouring trial frequencies at the last time: 18 to a fringe.
_LEAST_VARIANCE = 1e-3  # A parity of exactly ±1 would promise a precision that no finite sample has.


@dataclass(frozen=True, kw_only=True)
class ExpectedSignal:
    """What is known beforehand of G(t) = contrast·exp(−rate·t − (gaussian_rate·t)²)·e^(iωt), and how it is fitted.

    Attributes:
        band: The range of ω.
        outcomes_per_shot: Independent ±1 outcomes in one shot: 1 for a GHZ probe, n for n unentangled qubits.
        added_noise: The standard deviation of noise that more shots do not average away.
        model: What is fitted besides ω, as in `cramer_rao_bound`. The true phase is taken as zero.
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

    def frequencies(self, longest: float) -> NDArray[Any]:
        """A grid over the band that follows every fringe of times up to `longest`, with both ends on every second."""
        return np.linspace(*self.band, 2 * max(32, int(self.width * longest / _PHASE_STEP / 2)) + 1)

    def parts(self, array: NDArray[Any]) -> list[NDArray[Any]]:
        """The quadratures of a complex array that are measured."""
        return [array.real, array.imag][: len(self.quadratures)]


@dataclass(frozen=True)
class Forecast:
    """Predicted errors of ω.

    Attributes:
        rmse: The root-mean-square error with ω anywhere in the band, wrong fringes included.
        worst: The same at the least favourable ω.
        wrong_fringe: The chance of landing on a wrong fringe.
    """

    rmse: float
    worst: float
    wrong_fringe: float


def forecast_error(signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any]) -> Forecast:
    """Predict the error of the `ml` estimate from `shots` in each quadrature at the times `t`."""
    omegas = signal.frequencies(t.max())
    chance, loss = confusion(signal, omegas, t, shots)
    square = variances(information(signal, omegas[::2], t, shots, t.max()).sum(axis=0), t.max()) + loss
    # The estimate is confined to the band, which bounds the error however little the samples tell.
    square = np.minimum(square, signal.width**2 / 3)
    return Forecast(float(np.sqrt(square.mean())), float(np.sqrt(square.max())), float(np.minimum(chance, 1).mean()))


def information(
    signal: ExpectedSignal, omegas: NDArray[Any], t: NDArray[Any], shots: NDArray[Any], unit: float
) -> NDArray[Any]:
    """The Fisher matrix of each time at each ω, indexed in that order. Its first parameter is ω·unit."""
    tone = signal.envelope(t)[:, None] * np.exp(1j * np.outer(t, omegas))
    both = signal.quadratures == "xy"
    slopes = tone_derivatives(tone, (t / unit)[:, None], signal.model, signal.decay, signal.exponent(unit), both)
    total: Any = 0.0
    for value, slope in zip(signal.parts(tone), signal.parts(np.stack(slopes, axis=-1)), strict=True):
        one_shot = np.maximum(1 - value**2, _LEAST_VARIANCE) / signal.outcomes_per_shot
        weighted = slope / np.sqrt(one_shot / shots[:, None] + signal.added_noise**2)[..., None]
        total = total + weighted[..., :, None] * weighted[..., None, :]
    return total


def variances(fisher: NDArray[Any], unit: float) -> NDArray[Any]:
    """The Cramér–Rao variance of ω from each Fisher matrix of `information`, summed over times."""
    fisher = fisher.copy()
    tiny = 1e-12 * np.einsum("...ii", fisher) + 1e-300
    # Eliminating the other parameters one by one works on all matrices at once, far faster than inverting each.
    for last in range(fisher.shape[-1] - 1, 0, -1):
        column = fisher[..., :last, last]
        pivot = np.maximum(fisher[..., last, last], tiny)
        fisher[..., :last, :last] -= column[..., :, None] * (column / pivot[..., None])[..., None, :]
    return 1 / (np.maximum(fisher[..., 0, 0], np.maximum(tiny, 1e-30)) * unit**2)


def confusion(
    signal: ExpectedSignal, omegas: NDArray[Any], t: NDArray[Any], shots: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """For every second ω as the truth: the chance that another fringe fits better, and its mean squared cost.

    In units of the noise, let u be the true signal and ρ the cosine of its angle to a rival, which is free in all that
    the model leaves free. The rival wins with probability Φ(−|u|·√((1 − ρ)/2)). Fringes are the local maxima of ρ.
    """
    weight = 1 / np.sqrt(1 / (shots * signal.outcomes_per_shot) + signal.added_noise**2)
    tones = signal.envelope(t) * np.exp(1j * np.outer(omegas, t))

    def directions(array: NDArray[Any]) -> NDArray[Any]:
        parts = signal.parts(array * weight)
        if signal.model == "general":  # A free offset hides whatever is constant.
            parts = [part - np.outer(part @ weight, weight) / (weight @ weight) for part in parts]
        return np.hstack(parts)

    truths = directions(tones[::2])
    strength, truths = np.linalg.norm(truths, axis=1), _normalised(truths).astype(np.float32)
    fade = signal.envelope(t) / signal.contrast
    rivals = [tones]
    if signal.decay != "none":
        rivals.append(tones * np.exp(-3 * t / t.max()))
        if fade.min() < 1:
            rivals.append(tones / np.maximum(fade, 1e-30))
    cosine = np.full((len(truths), len(omegas)), -1, dtype=np.float32)
    for rival in rivals:
        first = _normalised(directions(rival))
        overlap = truths @ first.T.astype(np.float32)
        if signal.model != "correlation":
            second = directions(1j * rival)
            second = _normalised(second - first * np.sum(first * second, axis=1, keepdims=True))
            overlap = np.sqrt(overlap**2 + (truths @ second.T.astype(np.float32)) ** 2)
        np.maximum(cosine, overlap, out=cosine)

    # Rivals more than seven standard deviations away never win, and leaving them out saves most of the time.
    nearest = 1 - _PHASE_STEP**2 / 4 - 2 * (7 / np.maximum(strength, 1)) ** 2
    row, column = np.divmod(np.flatnonzero(cosine > nearest[:, None].astype(np.float32)), len(omegas))
    last = len(omegas) - 1  # Mirroring at the ends of the band makes a rise towards one a peak.
    left, middle, right = (cosine[row, last - np.abs(last - np.abs(column + shift))] for shift in (-1, 0, 1))
    fringe = (middle > left) & (middle >= right) & (np.abs(column - 2 * row) > 1)
    row, column = row[fringe], column[fringe]
    left, middle, right = (side[fringe].astype(float) for side in (left, middle, right))
    peak = middle + (right - left) ** 2 / (8 * (2 * middle - left - right))  # The parabola through three points.
    chance = ndtr(-strength[row] * np.sqrt(np.maximum(1 - peak, 0) / 2))
    cost = (omegas[column] - omegas[2 * row]) ** 2
    return np.bincount(row, chance, len(truths)), np.bincount(row, chance * cost, len(truths))


def _normalised(rows: NDArray[Any]) -> NDArray[Any]:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
