"""The lines of a correlation function and their errors, with no model of where they lie.

The PSD reconstruction places all the lines at once, even from sparse samples, but it also spends lines on the noise.
So its lines only start a least-squares fit, which keeps those that are significant and gives their covariance.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from .._arrays import as_rows
from .._psd import LineReader

MAX_LINES = 24
# The chance that noise alone adds a line somewhere.
_FALSE_LINE = 0.01
# A line is placed once every other frequency for it has a χ² that is worse by this.
_PLACED = 9.0
# Within this many radians over the window, the reconstruction's lines are one that noise or decay has split.
_SAME_LINE = 2.0
# The envelopes that are divided out before reconstructing, as their exponents at the last time.
_TRIED_RATES = (0.0, 1.5, 4.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    """The lines that the samples show: G(t) = e^(−decay_rate·t)·Σ weights·e^(i·omegas·t), with positive weights.

    For real samples each line is weight·cos(ωt), with ω ≥ 0. Lines closer than about π/window can come out as one.

    Attributes:
        omegas: The angular frequencies in ascending order, in rad per unit of time, within ±π/step.
        omega_stderr: Their standard errors. A real signal's constant term is held at ω = 0, and has 0.
        weights: The weight of each line.
        weight_stderr: Their standard errors.
        decay_rate: The rate of the decay that all lines share.
        t: Every time of the grid, up to the last sample.
        values: The completed and denoised signal at those times.
        stderr: The standard error of each value. For complex values it holds that of each part.
        reduced_chi_square: χ² per degree of freedom. If it is well above 1 lines are missing, and the errors are
            scaled up by its root.
        resolved: Whether the lines explain the samples, with half of the numbers to spare, and none fits as well at
            another frequency. If not, these samples cannot place the signal's lines, and those listed may be wrong.

    Example:
        >>> terms = {"generator": "0.5 Z0", "observable": "X0", "state": "ground", "quadratures": "xy"}
        >>> spectrum = run(**terms, alpha=1.3, step=0.5, seed=1).spectrum
        >>> spectrum.omegas.round(1).tolist(), spectrum.weights.round(1).tolist()
        ([-1.3], [1.0])
    """

    omegas: np.ndarray
    omega_stderr: np.ndarray
    weights: np.ndarray
    weight_stderr: np.ndarray
    decay_rate: float
    t: np.ndarray
    values: np.ndarray
    stderr: np.ndarray
    reduced_chi_square: float
    resolved: bool

    def curve(self, t: ArrayLike) -> np.ndarray:
        """The signal that the lines add up to.

        Args:
            t: Any times from 0 up.

        Returns:
            The signal at each. It is complex if the samples were.

        Example:
            >>> spectrum = run(generator="0.5 Z0", observable="X0", state="mixed", step=0.5, seed=1).spectrum
            >>> spectrum.curve([0.0, 3.14]).round(1).tolist()
            [1.0, -1.0]
        """
        found = np.exp(np.multiply.outer(t, 1j * self.omegas - self.decay_rate)) @ self.weights
        return found if np.iscomplexobj(self.values) else found.real


class _Lines(NamedTuple):
    """Frequencies and the rate are per window, which keeps all columns of the Jacobian of one size."""

    omegas: np.ndarray
    weights: np.ndarray
    rate: float
    chi_square: float = math.inf

    def without(self, index: int) -> "_Lines":
        return _Lines(np.delete(self.omegas, index), np.delete(self.weights, index), self.rate)


@dataclass(frozen=True, eq=False)
class _LineFit:
    """Samples as real rows. `elapsed` is their time as a share of the window, which is `length` steps long."""

    elapsed: np.ndarray
    values: np.ndarray
    sigma: np.ndarray
    length: int
    decays: bool

    @property
    def is_complex(self) -> bool:
        return len(self.values) > len(self.elapsed)

    @property
    def threshold(self) -> float:
        """The fall in χ² that noise reaches with the chance _FALSE_LINE, at the best of all frequencies."""
        return 2 * math.log(self.length / _FALSE_LINE)

    @property
    def most_lines(self) -> int:
        return min(MAX_LINES, (len(self.values) - 2) // 2)

    def rows(self, values: np.ndarray) -> np.ndarray:
        return as_rows(values + 0j) if self.is_complex else values.real

    def jacobian(self, lines: _Lines, elapsed: np.ndarray) -> np.ndarray:
        """By each weight, each frequency, and the rate."""
        waves = np.exp(np.outer(elapsed, 1j * lines.omegas - lines.rate))
        return self.rows(
            np.column_stack([waves, 1j * elapsed[:, None] * waves * lines.weights, -elapsed * (waves @ lines.weights)])
        )

    def residuals(self, lines: _Lines) -> np.ndarray:
        found = np.exp(np.outer(self.elapsed, 1j * lines.omegas - lines.rate)) @ lines.weights
        return (self.values - self.rows(found)) / self.sigma

    def free(self, lines: _Lines, decays: bool) -> np.ndarray:
        # A cosine is level in its frequency at zero, so a real line that starts there stays there.
        return np.concatenate([np.ones(len(lines.omegas), bool), self.is_complex | (lines.omegas != 0), [decays]])

    def refine(self, lines: _Lines) -> _Lines:
        """The nearest least-squares fit. A rate that comes out negative is held at zero."""
        found = self._refine(lines, self.decays)
        return found if found.rate >= 0 else self._refine(lines._replace(rate=0.0), False)

    def _refine(self, lines: _Lines, decays: bool) -> _Lines:
        from scipy.optimize import leastsq

        count, free = len(lines.omegas), self.free(lines, decays)
        start = np.concatenate([lines.weights, lines.omegas, [lines.rate]])

        def unpacked(moving: np.ndarray) -> _Lines:
            (whole := start.copy())[free] = moving
            return _Lines(whole[count:-1], whole[:count], max(whole[-1], -20.0))

        def derivatives(moving: np.ndarray) -> np.ndarray:
            return -self.jacobian(unpacked(moving), self.elapsed)[:, free] / self.sigma[:, None]

        if count:
            options = {"full_output": True, "ftol": 1e-6, "maxfev": 60}
            # Only the full output reports trouble without a warning, and its covariance, unused here, may overflow.
            with np.errstate(over="ignore", invalid="ignore"):
                found = leastsq(lambda x: self.residuals(unpacked(x)), start[free], Dfun=derivatives, **options)
            lines = unpacked(found[0])
        return lines._replace(chi_square=float(np.sum(self.residuals(lines) ** 2)))

    def covariance(self, lines: _Lines) -> np.ndarray:
        free = self.free(lines, self.decays)
        columns = self.jacobian(lines, self.elapsed)[:, free] / self.sigma[:, None]
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
        # The small ridge turns a direction that the samples do not fix into a huge error, and not into none.
        inverse = np.linalg.inv((columns / lengths).T @ (columns / lengths) + 1e-12 * np.eye(len(lengths)))
        covariance = np.zeros((len(free), len(free)))
        covariance[np.ix_(free, free)] = inverse / np.outer(lengths, lengths)
        return covariance

    def pruned(self, lines: _Lines) -> _Lines:
        """Without the lines that are negative or not significant, the least significant going first."""
        lines = self.refine(lines)
        while count := len(lines.omegas):
            scores = lines.weights / np.sqrt(np.abs(self.covariance(lines).diagonal()[:count]))
            for weakest in np.argsort(scores)[: int(np.sum(scores < math.sqrt(self.threshold)))]:
                fewer = self.refine(lines.without(weakest))
                if lines.weights[weakest] <= 0 or fewer.chi_square < lines.chi_square + self.threshold:
                    lines = fewer
                    break
            else:
                break
        return lines

    def with_one_more(self, lines: _Lines, away_from: float | None = None) -> _Lines:
        """With the line that best explains the residuals, not yet refined."""
        omegas = np.arange(-4 * self.length if self.is_complex else 0, 4 * self.length + 1) * math.pi / 4
        if away_from is not None:
            omegas = omegas[self.distance(omegas, away_from) > min(2 * math.pi, self.length)]
        waves = self.rows(np.exp(np.outer(self.elapsed, 1j * omegas - lines.rate))) / self.sigma[:, None]
        squares, along = np.sum(waves**2, axis=0) + 1e-200, self.residuals(lines) @ waves
        best = np.argmax(along / np.sqrt(squares))
        return _Lines(
            np.append(lines.omegas, omegas[best]), np.append(lines.weights, along[best] / squares[best]), lines.rate
        )

    def distance(self, omegas: np.ndarray, omega: float) -> np.ndarray:
        """How far apart lines are, given that the grid cannot tell a line from its aliases."""
        first, second = (np.angle(np.exp(1j * np.asarray(one) / self.length)) for one in (omegas, omega))
        apart = first - second if self.is_complex else np.abs(first) - abs(second)
        return self.length * np.abs(np.angle(np.exp(1j * apart)))

    def second_fit(self, lines: _Lines) -> _Lines | None:
        """The best fit in which one line lies somewhere else. Sparse samples have side lobes that can mimic a line."""
        fits = []
        for index, omega in enumerate(lines.omegas):
            moved = self.refine(self.with_one_more(lines.without(index), omega))
            if moved.weights.min() > 0 and self.distance(moved.omegas, omega).min() > _SAME_LINE:
                fits.append(moved)
        return min(fits, key=self.cost, default=None)

    def grown(self, lines: _Lines) -> _Lines:
        """With any further lines that the residuals hold."""
        while len(lines.omegas) < self.most_lines:
            if self.cost(more := self.pruned(self.with_one_more(lines))) > self.cost(lines) - 1:
                break
            lines = more
        return lines

    def cost(self, lines: _Lines) -> float:
        return lines.chi_square + self.threshold * len(lines.omegas)

    def freedom(self, lines: _Lines) -> int:
        return len(self.values) - int(self.free(lines, self.decays).sum())

    def explains(self, lines: _Lines) -> bool:
        return bool(chdtrc(self.freedom(lines), lines.chi_square) > 0.002)

    def start(self, found: list[tuple[float, float]], rate: float) -> _Lines:
        """The strongest of a reconstruction's (weight, rad per step), with close ones merged."""
        merged: list[list[float]] = []
        for weight, frequency in sorted(found, reverse=True):
            near = (line for line in merged if abs(frequency * self.length - line[1]) <= _SAME_LINE)
            if (line := next(near, None)) is None:
                merged.append([weight, frequency * self.length])
            else:
                line[:] = line[0] + weight, (line[0] * line[1] + weight * frequency * self.length) / (line[0] + weight)
        weights, omegas = np.reshape(sorted(merged, reverse=True)[: max(1, 2 * self.most_lines // 3)], (-1, 2)).T
        return _Lines(np.where(self.is_complex | (np.abs(omegas) > _SAME_LINE / 2), omegas, 0.0), weights, rate)


def fit_spectrum(indices: np.ndarray, step: float, values: np.ndarray, sigma: np.ndarray, *, decays: bool) -> Spectrum:
    """The spectrum of samples at the times indices·step. For complex values, sigma holds the error of each part.

    Raises:
        ValueError: The samples are too few, or their grid is too long.
    """
    length = int(indices.max())
    fit = _LineFit(indices / max(length, 1), as_rows(values), as_rows(sigma), length, decays)
    if fit.most_lines < 1 or len(indices) < 3:
        raise ValueError(f"{len(indices)} samples are too few to place a line")
    reader, scale = LineReader(values, indices, sigma), np.abs(fit.values).max()
    # Adding one line at a time from none also finds what the reconstruction has split between aliases.
    best = fit.grown(fit.refine(_Lines(np.empty(0), np.empty(0), 0.0)))
    for rate in _TRIED_RATES[: None if decays else 1]:
        for objective in ("nearest", "trace"):
            with suppress(RuntimeError):  # Another start may do.
                found = [(scale * mass, omega) for mass, omega in reader.lines(np.exp(-rate * fit.elapsed), objective)]
                best = min(best, fit.grown(fit.pruned(fit.start(found, rate))), key=fit.cost)
        if fit.explains(best) and best.rate <= rate + 0.5:
            break
    while (second := fit.second_fit(best)) is not None and fit.cost(second) < fit.cost(best) - 1:
        best = min(second, fit.grown(fit.pruned(second)), key=fit.cost)
    return _spectrum(fit, best, step, unique=second is None or second.chi_square > best.chi_square + _PLACED)


def _spectrum(fit: _LineFit, lines: _Lines, step: float, *, unique: bool) -> Spectrum:
    count, window, elapsed = len(lines.omegas), fit.length * step, np.arange(fit.length + 1) / fit.length
    reduced = lines.chi_square / fit.freedom(lines)
    covariance = fit.covariance(lines) * (1.0 if fit.explains(lines) else reduced)
    errors, slopes = np.sqrt(np.abs(covariance.diagonal())), fit.jacobian(lines, elapsed)
    stderr = np.sqrt(np.abs(np.sum(slopes @ covariance * slopes, axis=1)))
    values = np.exp(np.outer(elapsed, 1j * lines.omegas - lines.rate)) @ lines.weights
    omegas = np.angle(np.exp(1j * lines.omegas / fit.length)) / step
    omegas = omegas if fit.is_complex else np.abs(omegas)
    order = np.argsort(omegas)
    return Spectrum(
        omegas=omegas[order],
        omega_stderr=errors[count:-1][order] / window,
        weights=lines.weights[order],
        weight_stderr=errors[:count][order],
        decay_rate=float(lines.rate / window),
        t=np.arange(fit.length + 1) * step,
        values=values if fit.is_complex else values.real,
        stderr=stderr[: len(elapsed)] + 1j * stderr[len(elapsed) :] if fit.is_complex else stderr,
        reduced_chi_square=reduced,
        resolved=unique and fit.explains(lines) and 2 * fit.freedom(lines) >= len(fit.values),
    )
