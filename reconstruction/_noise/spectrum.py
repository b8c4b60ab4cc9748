"""A noise spectrum: the coherence that it leaves, how it lasts from shot to shot, and random draws of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._arrays import as_number
from .parts import KINDS, MAX_TABLE_ROWS, TIME_POWERS, Exponentials, NoisePart, OrnsteinUhlenbeck, Static, Tabulated
from .pulses import NO_PULSES, Pulses

MAX_PARTS = 64
_WHOLE_LAGS = 32  # A sum over lags takes so many one by one, and the rest ever more widely spaced.
_RINGING_COSINES = np.cos(np.pi * (np.arange(6) + 0.5) / 6)


@dataclass(frozen=True)
class NoiseSpectrum:
    """A sum of independent Gaussian noises in a qubit's frequency.

    The methods take all parts as acting on one qubit. `own`, `common` and `for_group` choose among them first.
    """

    parts: tuple[NoisePart, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", tuple(self.parts))
        _check_count(len(self.parts))

    @classmethod
    def from_t2_star(cls, t2_star: float, correlation_time: float | None = None, common: bool = False) -> NoiseSpectrum:
        """Noise of rms √2/T2*, which is redrawn for every shot unless it has a correlation time."""
        for name, time in (("`t2_star`", t2_star), ("`correlation_time`", correlation_time)):
            if time is not None and as_number(time, name) <= 0:
                raise ValueError(f"{name} must be above 0, not {time:g}")
        rms = math.sqrt(2) / t2_star
        if correlation_time is None:
            return cls((Static(rms, common=common),))
        return cls((OrnsteinUhlenbeck(rms, correlation_time, common=common),))

    @classmethod
    def from_settings(
        cls, settings: Sequence[Mapping[str, Any]], convert: Callable[[Any, str, str], float] | None = None
    ) -> NoiseSpectrum:
        """The spectrum that a user wrote as `noise_spectrum`.

        Args:
            convert: Makes a number of a value with a unit. It gets the value, its dimension ("time", "frequency" or
                "density") and its key.
        """
        if isinstance(settings, Mapping):
            settings = [settings]
        if isinstance(settings, str) or not isinstance(settings, Sequence):
            raise ValueError("`noise_spectrum` must be a list of parts, such as [{'kind': 'white', 'level': 0.1}]")
        _check_count(len(settings))
        return cls(tuple(_part(given, convert) for given in settings))

    def to_settings(self) -> list[dict[str, Any]]:
        """What `from_settings` takes, ready for JSON."""
        return [
            {"kind": part.kind} | {key: list(x) if isinstance(x, tuple) else x for key, x in asdict(part).items()}
            for part in self.parts
        ]

    def rescaled(self, factor: float) -> NoiseSpectrum:
        """The same noise in a unit in which every time is `factor` times as large."""
        return self.from_settings(self.to_settings(), lambda value, unit, _: value * factor ** TIME_POWERS[unit])

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __add__(self, other: NoiseSpectrum) -> NoiseSpectrum:
        return NoiseSpectrum(self.parts + other.parts)

    @property
    def own(self) -> NoiseSpectrum:
        return NoiseSpectrum(tuple(part for part in self.parts if not part.common))

    @property
    def common(self) -> NoiseSpectrum:
        return NoiseSpectrum(tuple(part for part in self.parts if part.common))

    @property
    def lasts(self) -> bool:
        """Whether some of the noise is correlated from shot to shot."""
        return any(part.lasts for part in self.parts)

    @property
    def redrawn(self) -> bool:
        """Whether some of the noise is taken as constant in a shot, and new in the next."""
        return any(isinstance(part, Static) for part in self.parts)

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies between which no table is an extrapolation."""
        bands = [part.band for part in self.parts if isinstance(part, Tabulated) and part.band]
        return max((band[0] for band in bands), default=0.0), min((band[1] for band in bands), default=math.inf)

    def scaled(self, factor: float) -> NoiseSpectrum:
        """The spectrum with S times `factor`."""
        return NoiseSpectrum(tuple(part.scaled(factor) for part in self.parts) if factor else ())

    def for_group(self, size: float, imbalance: float) -> NoiseSpectrum:
        """The noise in the phase of `size` entangled qubits, where `imbalance` is unflipped minus flipped qubits."""
        return self.own.scaled(size) + self.common.scaled(imbalance**2)

    def check(self, pulses: Pulses = NO_PULSES) -> None:
        """Refuse a spectrum that diverges under these pulses."""
        for part in self.parts:
            part.check(pulses)

    def density(self, omega: ArrayLike) -> np.ndarray:
        """The two-sided S(ω). Static parts and lines without width are δ functions, and are left out."""
        size = abs(np.asarray(omega, float))
        return sum((part.spectral_density(size) for part in self.parts), np.zeros(size.shape))

    def chi(self, time: ArrayLike, pulses: Pulses = NO_PULSES) -> np.ndarray:
        """χ after each total time. The coherence is e^(−χ), and the phase has the variance 2χ."""
        times = np.asarray(time, float)
        chi, waited = np.zeros(times.shape), times > 0
        if waited.any():
            for part in self.parts:
                chi[waited] += np.maximum(part.chi(times[waited], pulses), 0)
        return chi

    def decay_time(self, pulses: Pulses = NO_PULSES, level: float = 1.0) -> float:
        """The first total time at which χ reaches `level`. It is infinite if χ never does."""
        times = pulses.shortest + np.geomspace(1e-15, 1e15, 61)
        for count in (400, 50, 50, 50):
            chi = self.chi(times, pulses)
            if not (chi >= level).any():
                return math.inf
            first = max(int(np.argmax(chi >= level)), 1)
            around = times[first - 1 : first + 1]
            # A line can lift χ to the level well before it stays there, so the second pass looks back.
            times = np.geomspace(max(around[0] / 100, times[0]) if count == 400 else around[0], around[1], count)
        return float(np.interp(level, self.chi(around, pulses), around))

    # From shot to shot

    def covariance(
        self, time: ArrayLike, lags: ArrayLike, dead_time: float = 0.0, pulses: Pulses = NO_PULSES
    ) -> np.ndarray:
        """The covariance of the phases of shots so many apart, for each time (first axes) and lag (last axes)."""
        times, lags = np.asarray(time, float), np.asarray(lags, float)
        flat, apart = times.ravel(), lags.ravel()
        covariance = self._between_shots(flat, np.maximum(apart, 1), dead_time, pulses)[0]
        if (apart == 0).any():
            covariance[:, apart == 0] = 2 * self.chi(flat, pulses)[:, None]
        return covariance.reshape(times.shape + lags.shape)

    def lasting(
        self,
        time: ArrayLike,
        dead_time: float = 0.0,
        pulses: Pulses = NO_PULSES,
        shots: ArrayLike = math.inf,
        of: Callable[[np.ndarray], np.ndarray] = np.sinh,
    ) -> np.ndarray:
        """2·Σ(1 − k/shots)·of(c_k) over k ≥ 1: what noise that lasts adds to the variance of a mean of shots.

        On the fringe's slope, the phase from M shots has the variance (e^(2χ) + this)/M. Once a narrow line has rung
        a few times, each term is a mean over the phase of that ringing.
        """
        times, counts = np.broadcast_arrays(np.asarray(time, float), np.asarray(shots, float))
        if not self.lasts or not times.size:
            return np.zeros(times.shape)
        steps = np.arange(1.0, _WHOLE_LAGS * (2 + math.asinh(min(counts.max(), 1e15) / _WHOLE_LAGS)))
        stretch = np.maximum(steps / _WHOLE_LAGS - 1, 0)
        lags, spacing = np.minimum(steps, _WHOLE_LAGS) + _WHOLE_LAGS * np.sinh(stretch), np.cosh(stretch)
        covariance, ringing = self._between_shots(times.ravel(), lags, dead_time, pulses, for_sum=True)
        swings = np.multiply.outer(_RINGING_COSINES if ringing.any() else [0.0], ringing)
        weights = spacing * np.maximum(1 - lags / counts.reshape(-1, 1), 0)
        # Beyond 300 no signal is left in any case, and the sum stays finite.
        terms = of(np.clip(covariance + swings, -300, 300)).mean(axis=0)
        return 2 * (weights * terms).sum(axis=1).reshape(times.shape)

    def _between_shots(
        self, times: np.ndarray, lags: np.ndarray, dead_time: float, pulses: Pulses, *, for_sum: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """c_k for each time and each lag k ≥ 1, and the height of the ringing that it leaves out for a sum."""
        self.check(pulses)
        (covariance, ringing), waited = np.zeros((2, len(times), len(lags))), times > 0
        if not waited.any() or not len(lags):
            return covariance, ringing
        times = times[waited]
        for part in self.parts:
            if part.lasts:
                modes = part.modes(times.min() * pulses.finest, (times.max() + dead_time) * lags.max())
                followed, left_out = _mode_covariance(modes, times, lags, dead_time, pulses, for_sum)
                covariance[waited] += followed
                ringing[waited] = np.hypot(ringing[waited], left_out)
        return covariance, ringing

    # Random draws

    def segment_covariance(self, edges: ArrayLike) -> np.ndarray:
        """The covariance of ∫β dt over the intervals between these rising times, all within one shot."""
        edges = np.asarray(edges, float)
        length = edges[-1] - edges[0]
        if not length:
            return np.zeros((len(edges) - 1,) * 2)
        # Evenly spaced pulses repeat a few distances many times.
        distances, index = np.unique(np.round(abs(edges[:, None] - edges) / length, 14), return_inverse=True)
        chi = np.zeros(len(distances))
        for part in self.parts:
            chi[1:] += part.free_chi(distances[1:] * length)
        return -np.diff(np.diff(chi[index].reshape(len(edges), -1), axis=0), axis=1)

    def draw_shots(
        self,
        times: ArrayLike,
        shots: ArrayLike,
        rng: np.random.Generator,
        dead_time: float = 0.0,
        pulses: Pulses = NO_PULSES,
        size: int = 1,
    ) -> list[np.ndarray]:
        """The phases of consecutive shots, in blocks of `shots[i]` shots with the sensing time `times[i]`.

        Within a block the covariance is exact. Between blocks, their means are correlated as slow noise makes them.

        Returns:
            For each block, an array of `size` independent rows with a phase for each shot.
        """
        times, shots = np.broadcast_arrays(np.atleast_1d(np.asarray(times, float)), np.asarray(shots, int))
        if not self.lasts:
            spreads = np.sqrt(2 * self.chi(times, pulses))
            return [rng.normal(0, spread, (size, count)) for spread, count in zip(spreads, shots, strict=True)]
        blocks, pulls, spreads = [], [], np.zeros(len(times))
        for place, (time, count) in enumerate(zip(times, shots, strict=True)):
            covariance = _block_covariance(self, float(time), max(int(count), 1), dead_time, pulses)
            blocks.append(_draw_stationary(covariance, size, rng)[:, :count])
            sums = np.cumsum(covariance)
            pulls.append((sums + sums[::-1] - covariance[0])[:count] / max(count, 1))  # Each phase with their mean.
            spreads[place] = math.sqrt(max(pulls[-1].mean(), 0)) if count else 0
        varying = np.flatnonzero(spreads)
        if len(varying) > 1 and not pulses.balanced:
            durations = shots * (times + dead_time)
            slow = NoiseSpectrum(tuple(part for part in self.parts if part.lasts))
            integrals = slow.segment_covariance(np.cumsum([0, *durations]))[np.ix_(varying, varying)]
            scale = pulses.response(0.0, times[varying]).real / (durations * spreads)[varying]
            correlation = np.clip(integrals * np.outer(scale, scale), -1, 1)
            np.fill_diagonal(correlation, 1)
            for block, mean in zip(varying, _draw(correlation, size, rng).T * spreads[varying, None], strict=True):
                blocks[block] += np.outer(mean - blocks[block].mean(axis=1), pulls[block] / spreads[block] ** 2)
        return blocks


@lru_cache(maxsize=64)
def _block_covariance(noise: NoiseSpectrum, time: float, shots: int, dead_time: float, pulses: Pulses) -> np.ndarray:
    """c_k within a block of shots. Every trial of a run asks for the same blocks."""
    covariance = noise.covariance(time, np.arange(shots), dead_time, pulses)
    covariance.flags.writeable = False
    return covariance


def _mode_covariance(
    modes: Exponentials, times: np.ndarray, lags: np.ndarray, dead_time: float, pulses: Pulses, for_sum: bool
) -> tuple[np.ndarray, np.ndarray | float]:
    """c_k of one part, and the height of the ringing that is left out of it.

    For a sum, lags need not be whole, so the carrier is taken at its alias. Its ringing is faded out gently before the
    lags grow too far apart to follow it.
    """
    periods = (times + dead_time)[:, None]
    overlap = pulses.overlap(modes.rates, times[:, None])
    first = modes.weights * overlap.from_start * overlap.from_end * np.exp(-modes.rates * dead_time)
    turns = np.round(modes.carrier * periods / (2 * np.pi))
    # The carrier is the same in every mode, so it is put back once, after their sum.
    angle = modes.carrier * periods - 2 * np.pi * turns
    envelope = np.zeros((len(times), len(lags)), first.dtype)
    for amplitude, mode in zip(first.T, modes.rates + 1j * modes.carrier, strict=True):
        rate = (mode if mode.imag else mode.real) * periods
        alive = np.flatnonzero((lags - 1) * rate.real.min() < 40)
        envelope[:, alive] += amplitude[:, None] * np.exp(-rate * (lags[alive] - 1))
    if not modes.carrier:
        return envelope.real, 0.0
    kept = np.exp(-((angle * lags / 24) ** 4)) if for_sum else 1.0
    return kept * (envelope * np.exp(1j * angle * (lags - 1))).real, abs(envelope) * np.sqrt(1 - kept**2)


def _draw(covariance: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    variances, directions = np.linalg.eigh(covariance)
    root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    return rng.standard_normal((size, len(root))) @ root


def _draw_stationary(covariance: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of a stationary Gaussian sequence with this covariance at the lags 0, 1, 2 and on."""
    count = len(covariance)
    circle = np.concatenate([covariance, covariance[-2:0:-1]])
    power = fft.rfft(circle).real
    if -power[power < 0].sum() <= 1e-3 * power.sum():
        white = fft.rfft(rng.standard_normal((size, len(circle))))
        return fft.irfft(white * np.sqrt(np.maximum(power, 0)), len(circle))[:, :count]
    # A narrow line that still rings at the last lag fits on no circle. Durbin's recursion draws it shot by shot.
    rows = rng.standard_normal((count, size))
    variance, taps, most_taps = covariance[0] * (1 + 1e-8), np.zeros(0), 512
    rows[0] *= math.sqrt(variance)
    for shot in range(1, count):
        if shot <= most_taps and variance > 1e-9 * covariance[0]:
            new = np.clip((covariance[shot] - taps @ covariance[1:shot]) / variance, -1, 1)
            taps, variance = np.append(new, taps - new * taps[::-1]), variance * (1 - new**2)
        rows[shot] = taps @ rows[shot - len(taps) : shot] + math.sqrt(variance) * rows[shot]
    return rows.T


def _check_count(count: int) -> None:
    if count > MAX_PARTS:
        raise ValueError(f"`noise_spectrum` can have at most {MAX_PARTS} parts, not {count:,}")


def _part(given: object, convert: Callable[[Any, str, str], float] | None) -> NoisePart:
    if isinstance(given, NoisePart):
        return given
    kind = given.get("kind") if isinstance(given, Mapping) else None
    if not isinstance(given, Mapping) or not isinstance(kind, str) or kind not in KINDS:
        found = repr(kind) if kind is not None else f"{given!r:.80}"
        raise ValueError(f"each part of `noise_spectrum` needs a kind, one of {', '.join(KINDS)}, not {found}")
    part, values = KINDS[kind], {key: value for key, value in given.items() if key != "kind"}
    keys = sorted(fields(part), key=lambda key: key.name == "common")
    takes = f"the {kind!r} part of `noise_spectrum` takes {', '.join(key.name for key in keys)}"
    if unknown := [name for name in values if name not in {key.name for key in keys}]:
        raise ValueError(f"{takes}, but not {unknown[0]!r}")
    if missing := [key.name for key in keys if key.default is MISSING and key.name not in values]:
        raise ValueError(f"{takes}, and lacks {' and '.join(missing)}")
    if convert is not None:
        for name in values.keys() & part.dimensions.keys():
            value, unit = values[name], part.dimensions[name]
            if not isinstance(value, list | tuple | np.ndarray):
                values[name] = convert(value, unit, name)
            elif len(value) <= MAX_TABLE_ROWS:
                values[name] = [convert(entry, unit, name) for entry in value]
    return part(**values)
