"""The kinds of noise that a spectrum is made of.

The convention is H = β(t)·Z/2 with the two-sided density S(ω) = ∫⟨β(t)β(0)⟩e^(−iωt)dt. A qubit keeps the coherence
e^(−χ), where χ = (1/2π)∫₀^∞ S|Y|²dω.

Noise that lasts is written as a sum of modes, ⟨β(t)β(0)⟩ = Re Σ weight·e^(−rate·|t|), with complex weights and rates.
Each mode has χ and the covariance between shots in closed form, for any pulses.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._arrays import as_column, as_number, check_choice
from .pulses import NO_PULSES, Pulses
from .windows import windows

MAX_TABLE_ROWS = 10_000
# The power of time in the unit of each dimension.
TIME_POWERS = {"time": 1, "frequency": -1, "density": -1}


class Exponentials(NamedTuple):
    """A correlation function Re Σ weight·e^(−rate·|t|), which rings at the frequency `carrier`."""

    weights: np.ndarray
    rates: np.ndarray
    carrier: float = 0.0

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        return (pulses.overlap(self.rates, times[:, None]).within @ self.weights).real


@dataclass(frozen=True, kw_only=True)
class NoisePart:
    """One part of a spectrum. It acts on each qubit alone, unless it is `common` to all."""

    common: bool = False

    kind: ClassVar[str]
    dimensions: ClassVar[dict[str, str]]  # The fields that have a unit.
    lasts: ClassVar[bool] = True  # Whether one shot's noise is correlated with the next one's.

    def __post_init__(self) -> None:
        if not isinstance(self.common, bool | np.bool_):
            raise ValueError(f"{self._name('common')} must be true or false, not {self.common!r}")
        object.__setattr__(self, "common", bool(self.common))

    def _name(self, field: str) -> str:
        return f"the {field} of the {self.kind!r} part of `noise_spectrum`"

    def _require(self, field: str, *, positive: bool = False) -> None:
        """Makes the field a float, which must be at least 0, or above it."""
        given = getattr(self, field)
        if isinstance(given, bool):
            raise ValueError(f"{self._name(field)} must be a number, not {given}")
        number = as_number(given, self._name(field))
        if number < 0 or (positive and number == 0):
            raise ValueError(f"{self._name(field)} must be {'above' if positive else 'at least'} 0, not {number:g}")
        object.__setattr__(self, field, number)

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        """S(ω) for ω ≥ 0, without any δ function."""
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """The part with S times `factor`."""
        raise NotImplementedError

    def modes(self, shortest: float, longest: float) -> Exponentials:
        """The correlation function, good for times between these two."""
        raise NotImplementedError

    def check(self, pulses: Pulses) -> None:
        """Refuse pulses under which χ is infinite."""

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        """χ for a flat array of positive total times."""
        return self.modes(times.min() * pulses.finest, times.max()).chi(times, pulses)

    def free_chi(self, times: np.ndarray) -> np.ndarray:
        """χ without pulses, smooth enough in time that its second differences are a covariance."""
        return self.chi(times, NO_PULSES)


@dataclass(frozen=True)
class White(NoisePart):
    """S = level, which is 2/T2."""

    level: float

    kind = "white"
    dimensions: ClassVar = {"level": "density"}
    lasts = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("level")

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        return np.full(omega.shape, self.level)

    def scaled(self, factor: float) -> Self:
        return replace(self, level=self.level * factor)

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        return self.level * pulses.open_time(times) / 2


@dataclass(frozen=True)
class Static(NoisePart):
    """A detuning that is constant in a shot and redrawn for the next. An rms of √2/T2* gives exp(−(t/T2*)²)."""

    rms: float

    kind = "static"
    dimensions: ClassVar = {"rms": "frequency"}
    lasts = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("rms")

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        return np.zeros(omega.shape)

    def scaled(self, factor: float) -> Self:
        return replace(self, rms=self.rms * math.sqrt(factor))

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        return np.zeros(times.shape) if pulses.balanced else self.rms**2 * pulses.filter(0.0, times) / 2


@dataclass(frozen=True)
class OrnsteinUhlenbeck(NoisePart):
    """The correlation σ²·e^(−|t|/τ), so S = 2σ²τ/(1 + ω²τ²)."""

    rms: float
    correlation_time: float

    kind = "ou"
    dimensions: ClassVar = {"rms": "frequency", "correlation_time": "time"}

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("rms")
        self._require("correlation_time", positive=True)

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        return 2 * self.rms**2 * self.correlation_time / (1 + (omega * self.correlation_time) ** 2)

    def scaled(self, factor: float) -> Self:
        return replace(self, rms=self.rms * math.sqrt(factor))

    def modes(self, shortest: float, longest: float) -> Exponentials:
        return Exponentials(np.array([self.rms**2]), np.array([1 / self.correlation_time]))


@dataclass(frozen=True)
class NoiseLine(NoisePart):
    """Noise of variance rms² around ±frequency.

    `width` is the standard deviation of a Gaussian line, or the half width at half height of a Lorentzian one.
    """

    rms: float
    frequency: float
    width: float = 0.0
    shape: str = "gaussian"

    kind = "line"
    dimensions: ClassVar = {"rms": "frequency", "frequency": "frequency", "width": "frequency"}

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in self.dimensions:
            self._require(field)
        check_choice("shape of a line", self.shape, ("gaussian", "lorentzian"))

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        if not self.width:
            return np.zeros(omega.shape)
        x = np.stack([omega - self.frequency, omega + self.frequency]) / self.width
        profile = math.sqrt(math.pi / 2) * np.exp(-(x**2) / 2) if self.shape == "gaussian" else 1 / (1 + x**2)
        return self.rms**2 / self.width * profile.sum(axis=0)

    def scaled(self, factor: float) -> Self:
        return replace(self, rms=self.rms * math.sqrt(factor))

    def modes(self, shortest: float, longest: float) -> Exponentials:
        weights = decays = np.ones(1, complex)
        if self.shape == "gaussian" and self.width:
            # e^(−u²/2) is the Fourier integral of a Gaussian. Along Im x = 3, 35 points give it to 1e-14 for all u ≥ 0.
            step = math.pi / 6
            x = step * np.arange(-17, 18) + 3j
            weights, decays = step * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), -1j * x
        return Exponentials(self.rms**2 * weights, self.width * decays - 1j * self.frequency, self.frequency)


@dataclass(frozen=True)
class PowerLaw(NoisePart):
    """S = level·(frequency/ω)^exponent above the cutoff, and 0 below it."""

    level: float
    frequency: float
    exponent: float = 1.0
    cutoff: float = 0.0

    kind = "power_law"
    dimensions: ClassVar = {"level": "density", "frequency": "frequency", "cutoff": "frequency"}

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in ("level", "frequency", "exponent", "cutoff"):
            self._require(field, positive=field == "frequency")
        if self.exponent > 4:
            raise ValueError(f"{self._name('exponent')} must be at most 4, not {self.exponent:g}")

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            above = self.level * (self.frequency / omega) ** self.exponent if self.level else 0.0 * omega
        return np.where(omega >= self.cutoff, above, 0.0)

    def scaled(self, factor: float) -> Self:
        return replace(self, level=self.level * factor)

    def check(self, pulses: Pulses) -> None:
        if not self.cutoff and self.exponent >= (3 if pulses.balanced else 1):
            under = "even under these pulses" if pulses.balanced else "unless pulses refocus it"
            raise ValueError(
                f"the 'power_law' part of `noise_spectrum` has exponent {self.exponent:g}, so it diverges at low "
                f"frequencies {under}: give it a cutoff, such as 2π over the duration of the whole measurement"
            )

    def modes(self, shortest: float, longest: float) -> Exponentials:
        lowest = self.cutoff or 1e-12 / longest
        return self._modes_above(lowest, max(1e7 / shortest, 1e7 * lowest))._replace(carrier=self.cutoff)

    def _modes_above(self, lowest: float, fastest: float) -> Exponentials:
        """The correlation (1/π)·Re∫S·e^(iωt)dω from `lowest` on, summed along ω = lowest + is, where nothing rings."""
        step, exponent = 0.3, self.exponent
        s = np.exp(np.arange(math.log(1e-6 * lowest), math.log(fastest), step))
        weights = 1j * step * s / math.pi * self.level * (self.frequency / (lowest + 1j * s)) ** exponent
        rates = s - 1j * lowest
        weights[0] /= -math.expm1(-step)  # The points below the first are all but equal to it.
        # The points above the last act as white noise, and their weights sum as a geometric series.
        series = math.sin(math.pi * exponent / 2) / math.expm1(exponent * step) if exponent else math.pi / (2 * step)
        white = step / math.pi * self.level * (self.frequency / s[-1]) ** exponent * series
        return Exponentials(np.append(weights, white * 1e3 * fastest), np.append(rates, 1e3 * fastest), lowest)

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        """Frequencies below about 1/T are integrated as they are, since their modes would cancel each other."""
        self.check(pulses)
        chi = np.empty(len(times))
        octaves = np.floor(np.log2(times) / 2)
        for octave in np.unique(octaves):
            chosen = octaves == octave
            split = max(self.cutoff, 0.5 * 4.0**-octave)
            decades = 10 / (1 + self.exponent / 2)
            fastest = 10**decades * max(split, 1 / (times[chosen].min() * pulses.finest))
            chi[chosen] = self._modes_above(split, fastest).chi(times[chosen], pulses)
            if split > self.cutoff:
                chi[chosen] += self._chi_below(split, times[chosen], pulses)
        return chi

    def _chi_below(self, split: float, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        start = max(self.cutoff, 1e-5 * split)
        nodes, weights = np.polynomial.legendre.leggauss(40)
        length = math.log(split / start)
        omega = np.append(start * np.exp(length * (1 + nodes) / 2), start)
        # Below `start`, the integrand follows one power of ω.
        power = (3 if pulses.balanced else 1) - self.exponent
        rest = math.log(start / self.cutoff) if self.cutoff else math.inf
        weights = np.append(weights * length / 2, -math.expm1(-power * rest) / power if power else rest)
        return pulses.filter(omega, times[:, None]) @ (weights * omega * self.spectral_density(omega)) / (2 * math.pi)


@dataclass(frozen=True)
class Tabulated(NoisePart):
    """A smooth spectrum through given points. It runs straight between them on log axes, and level beyond the ends.

    `band` is the lowest and the highest frequency that pulses measured, if the rest is an extrapolation.
    """

    omega: tuple[float, ...]
    density: tuple[float, ...]
    band: tuple[float, ...] = ()

    kind = "table"
    dimensions: ClassVar = {"omega": "frequency", "density": "density", "band": "frequency"}

    def __post_init__(self) -> None:
        super().__post_init__()
        omega, density, band = (as_column(getattr(self, field), self._name(field)) for field in self.dimensions)
        if not 2 <= len(omega) == len(density) <= MAX_TABLE_ROWS:
            raise ValueError(
                f"{self._name('omega and density')} need the same length, from 2 to {MAX_TABLE_ROWS:,}, "
                f"but have {len(omega):,} and {len(density):,} entries"
            )
        if (np.diff(omega, prepend=0) <= 0).any():
            raise ValueError(f"{self._name('omega')} must be above 0, and rise")
        if (density < 0).any():
            raise ValueError(f"{self._name('density')} must be at least 0, not {density.min():g}")
        object.__setattr__(self, "omega", tuple(omega.tolist()))
        object.__setattr__(self, "density", tuple(density.tolist()))
        if len(band) and (len(band) != 2 or not 0 < band[0] <= band[1]):
            raise ValueError(f"{self._name('band')} must be a low frequency above 0 and a high one")
        object.__setattr__(self, "band", tuple(band.tolist()))

    def _at(self, log_omega: np.ndarray) -> np.ndarray:
        floor = max(1e-30 * max(self.density), 1e-300)
        return np.exp(np.interp(log_omega, np.log(self.omega), np.log(np.maximum(self.density, floor))))

    def spectral_density(self, omega: np.ndarray) -> np.ndarray:
        return self._at(np.log(np.maximum(omega, self.omega[0])))

    def scaled(self, factor: float) -> Self:
        return replace(self, density=tuple(factor * np.array(self.density)))

    def thinned(self) -> Self:
        """The table with only the points that it takes to stay within 0.5%."""
        x = np.log(self.omega)
        y, kept = np.log(self._at(x)), [0, len(x) - 1]
        while (misses := abs(np.interp(x, x[kept], y[kept]) - y)).max() > 0.005:
            kept = sorted([*kept, int(misses.argmax())])
        return replace(self, omega=tuple(np.take(self.omega, kept)), density=tuple(np.take(self.density, kept)))

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        chi = []
        for some in np.array_split(times, 1 + len(times) // 64):
            log_z, weights = windows(pulses, some)
            chi.append(np.einsum("tz,tz->t", weights, self._at(log_z - np.log(some)[:, None])))
        return np.concatenate(chi)

    def free_chi(self, times: np.ndarray) -> np.ndarray:
        return self.modes(times.min(), times.max()).chi(times, NO_PULSES)

    def modes(self, shortest: float, longest: float) -> Exponentials:
        (weights, rates, _), white = self._staircase
        fast = 1e9 / shortest
        return Exponentials(np.append(weights, white * fast / 2), np.append(rates, fast))

    @cached_property
    def _staircase(self) -> tuple[Exponentials, float]:
        """The table as a white level and a staircase of rounded steps 1/(1 + (ω/corner)¹²), each of three modes.

        This follows a smooth table to about 1%, and blurs a feature that is narrower than a fifth of its frequency.
        """
        order, step = 6, 0.17
        centres = np.arange(math.log(self.omega[0]) - 3 * step, math.log(self.omega[-1]) + 4 * step, step)
        corners = centres[:-1] + step / 2
        rounded = (1 - np.tanh(order * (centres[:, None] - corners))) / 2
        wanted = self._at(centres[:, None] + step * np.linspace(-0.45, 0.45, 10)).mean(axis=1)
        levels = wanted
        for _ in range(4):  # The rounding lifts a steep spectrum, so the steps are lowered to make up for it.
            levels = levels * wanted / np.maximum(levels[-1] - rounded @ np.diff(levels), 1e-14 * wanted.max())
        rates = np.exp(corners[:, None] + 1j * np.pi * (np.arange(order // 2) + 0.5) / order)
        weights = -np.diff(levels)[:, None] * rates / order
        return Exponentials(weights.ravel(), rates.ravel()), float(levels[-1])


KINDS: dict[str, type[NoisePart]] = {
    part.kind: part for part in (White, OrnsteinUhlenbeck, PowerLaw, NoiseLine, Static, Tabulated)
}
