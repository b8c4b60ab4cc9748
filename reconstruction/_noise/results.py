"""The estimate of a noise spectrum, and what can be asked of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_number
from .._notice import Notice
from .parts import Tabulated
from .posterior import Draws
from .pulses import Pulses
from .scan import FittedRows, as_pulses
from .spectrum import NoiseSpectrum

_ENDS = (0.025, 0.975)


@dataclass(frozen=True, kw_only=True)
class SpectralLine:
    """A narrow line of a noise spectrum. Frequencies are in rad per unit of time.

    Attributes:
        omega: Its centre.
        stderr: The centre's standard error.
        interval: The centre's 95% interval. It also covers any other place that the data leave open.
        rms: The rms of the part of β that the line carries.
        rms_stderr: Its standard error.
        width: The standard deviation of a Gaussian line, or the half width at half height of a Lorentzian one.
        width_stderr: Its standard error. If that is as large as the width, the line is not resolved.
        shape: "gaussian" or "lorentzian", whichever fits better.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate_noise
        >>> times = np.linspace(8, 18, 20)
        >>> dip = 0.003 * times**2 * np.sinc((2 * times - 8 * np.pi) / (2 * np.pi)) ** 2
        >>> [round(line.omega) for line in estimate_noise(times, 8, np.exp(-dip), sigma=0.02).lines]
        [2]
    """

    omega: float
    stderr: float
    interval: tuple[float, float]
    rms: float
    rms_stderr: float
    width: float
    width_stderr: float
    shape: str


class StaticNoise(NamedTuple):
    """The rms of a detuning that is too slow for any pulses to let through, with its standard error."""

    rms: float
    stderr: float

    @classmethod
    def if_seen(cls, variance: float, error: float) -> StaticNoise | None:
        """That of this variance, if it stands clear of its error."""
        return cls(math.sqrt(variance), error / 2 / math.sqrt(variance)) if variance > 4 * error > 0 else None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FittedNoise:
    """The numbers of a `NoiseEstimate`, which describes them."""

    band: tuple[float, float]
    lines: tuple[SpectralLine, ...]
    contrast: float
    baseline: float
    pulse_loss: float
    reduced_chi_square: float | None
    warnings: tuple[Notice, ...]
    _spectrum: NoiseSpectrum = field(repr=False)
    _draws: Draws = field(repr=False)
    _rows: FittedRows = field(repr=False)

    @property
    def omega(self) -> np.ndarray:
        """Frequencies at which to plot or tabulate S: across the band, and closely around each line."""
        pieces = [np.geomspace(*self.band, max(round(25 * math.log(self.band[1] / self.band[0])), 30))]
        for line in self.lines:
            pieces.append(line.omega + math.hypot(line.width, line.stderr) * np.linspace(-4, 4, 33))
        omega = np.unique(np.concatenate(pieces))
        return omega[omega > 0]

    @property
    def parts(self) -> list[dict[str, Any]]:
        """The spectrum as `noise_spectrum` takes it, in the unit of the times: a table, and each line."""
        table, *others = self._spectrum.parts
        assert isinstance(table, Tabulated)
        return NoiseSpectrum((replace(table.thinned(), band=self.band), *others)).to_settings()

    @property
    def _static(self) -> StaticNoise | None:
        return StaticNoise.if_seen(float(self._draws.static.mean()), float(self._draws.static.std()))

    def density(self, omega: ArrayLike) -> Any:
        """The two-sided S(ω), lines included. The one-sided density is twice that.

        Args:
            omega: One angular frequency, or an array.

        Returns:
            S at each frequency.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> round(noise.density(1.0), 2)
            0.1
        """
        return _plain(self._spectrum.density(_frequencies(omega)))

    def density_interval(self, omega: ArrayLike) -> tuple[Any, Any]:
        """The 95% band of S, at each frequency by itself.

        Args:
            omega: One angular frequency, or an array.

        Returns:
            Its low and its high end.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> low, high = noise.density_interval(1.0)
            >>> low < 0.1 < high
            True
        """
        omega = _frequencies(omega)
        pieces = np.array_split(omega.ravel(), 1 + omega.size // 500)
        low, high = np.hstack([np.quantile(self._draws.density(some), _ENDS, axis=0) for some in pieces])
        return _around(self._spectrum.density(omega), low, high)

    def power(self, low: float, high: float) -> float:
        """The variance of β in a band, (1/π)∫S dω. Its root is the rms in that band.

        Args:
            low: The lowest angular frequency.
            high: The highest.

        Returns:
            The variance, in (rad per unit of time)².

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> round(noise.power(1, 2), 2)
            0.03
        """
        return float(np.median(self._draws.power(*_band(low, high))))

    def power_interval(self, low: float, high: float) -> tuple[float, float]:
        """The 95% interval of `power`.

        Args:
            low: The lowest angular frequency.
            high: The highest.

        Returns:
            Its low and its high end.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> low, high = noise.power_interval(1, 2)
            >>> low < 0.032 < high
            True
        """
        least, most = np.quantile(self._draws.power(*_band(low, high)), _ENDS)
        return float(least), float(most)

    def slope(self, low: float | None = None, high: float | None = None) -> tuple[float, float]:
        """The mean slope of ln S against ln ω, without the lines. 1/f noise has −1.

        Args:
            low: The lowest angular frequency. By default that of the band.
            high: The highest.

        Returns:
            The slope and its standard error.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> abs(noise.slope()[0]) < 0.2
            True
        """
        low, high = _band(self.band[0] if low is None else low, self.band[1] if high is None else high)
        if not low:
            raise ValueError("a slope on log axes needs frequencies above 0")
        omega = np.geomspace(low, max(high, 1.01 * low), 60)
        densities = np.vstack([self._spectrum.parts[0].spectral_density(omega), self._draws.smooth(omega)])
        best, *drawn = np.polyfit(np.log(omega), np.log(densities).T, 1)[0]
        return float(best), float(np.std(drawn))

    def coherence(self, time: ArrayLike, pulse_times: ArrayLike = ()) -> Any:
        """The coherence that this noise leaves, before the contrast, the pulses' loss and T1.

        Args:
            time: The total time. With a number of pulses, it may be an array.
            pulse_times: The times of the π pulses, or the number of evenly spaced ones.

        Returns:
            e^(−χ).

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> round(noise.coherence(10, [2, 5, 8]), 1)
            0.6
        """
        times, pulses = self._sequence(time, pulse_times)
        return _plain(np.exp(-self._spectrum.chi(times, pulses)))

    def coherence_interval(self, time: ArrayLike, pulse_times: ArrayLike = ()) -> tuple[Any, Any]:
        """The 95% interval of `coherence`.

        Args:
            time: The total time. With a number of pulses, it may be an array.
            pulse_times: The times of the π pulses, or the number of evenly spaced ones.

        Returns:
            Its low and its high end.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> low, high = noise.coherence_interval(10, 2)
            >>> low < 0.61 < high
            True
        """
        times, pulses = self._sequence(time, pulse_times)
        flat = times.ravel()
        ends = np.ones((2, len(flat)))
        for some in np.array_split(np.flatnonzero(flat), 1 + len(flat) // 50):
            if len(some):
                ends[:, some] = np.quantile(np.exp(-self._draws.chi(flat[some], pulses)), _ENDS, axis=0)
        return _around(np.exp(-self._spectrum.chi(times, pulses)), *ends)

    def decay_time(self, pulses: int = 1) -> float:
        """T2 under evenly spaced pulses, without the dips that lines make.

        Args:
            pulses: How many.

        Returns:
            The total time at which the coherence is 1/e.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> round(noise.decay_time(4))
            20
        """
        return self._draws.decay_times(as_pulses(pulses, 1.0, self._rows.width, "pulses"))[1]

    def _chi_with_spread(self, times: np.ndarray, sequences: list[Pulses]) -> tuple[np.ndarray, np.ndarray]:
        """χ of these rows, and a few columns whose sum with standard normal weights has its errors."""
        best, drawn = np.zeros(len(times)), np.zeros((len(self._draws.static), len(times)))
        for pulses in set(sequences):
            if (rows := np.array([one == pulses for one in sequences]) & (times > 0)).any():
                best[rows], drawn[:, rows] = (
                    self._spectrum.chi(times[rows], pulses),
                    self._draws.chi(times[rows], pulses),
                )
        # A few wild draws outside the band must not set the errors.
        drawn = np.clip(drawn, *np.quantile(drawn, [0.01, 0.99], axis=0)) - best
        errors = np.maximum(np.sqrt(np.mean(drawn**2, axis=0)), 1e-300)
        _, sizes, shapes = np.linalg.svd(drawn / errors / math.sqrt(len(drawn)), full_matrices=False)
        return best, (shapes.T * sizes)[:, :12] * errors[:, None]

    def _sequence(self, time: ArrayLike, pulse_times: ArrayLike) -> tuple[np.ndarray, Pulses]:
        times = np.asarray(time, float)
        if times.size > 1 and np.ndim(pulse_times) and np.size(pulse_times):
            raise ValueError("a list of pulse times belongs to one total time: for many times, give a number of pulses")
        pulses = as_pulses(pulse_times, float(times.max(initial=0)), self._rows.width, "pulse_times")
        pulses.check_fit(times)
        return times, pulses


def _frequencies(omega: ArrayLike) -> np.ndarray:
    omega = abs(np.asarray(omega, float))
    if not np.isfinite(omega).all():
        raise ValueError("omega cannot be NaN or infinite")
    return omega


def _band(low: float, high: float) -> tuple[float, float]:
    low, high = as_number(low, "the low frequency", least=0), as_number(high, "the high frequency")
    if high < low or not high:
        raise ValueError(f"a band needs a low and then a high frequency, not {low:g} and {high:g}")
    return low, high


def _plain(values: np.ndarray) -> Any:
    return values if np.ndim(values) else float(values)


def _around(best: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[Any, Any]:
    """An interval in the shape of the best values, which it is stretched to hold."""
    shape = np.shape(best)
    return _plain(np.minimum(low.reshape(shape), best)), _plain(np.maximum(high.reshape(shape), best))
