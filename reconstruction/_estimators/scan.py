"""Where to start a fit: the peaks of a generalised Lomb–Scargle periodogram, taken at several decay rates."""

import math
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter

import numpy as np
from scipy import fft

from . import columns as col
from .model import Fit, kernels
from .results import SearchTooLargeError

MAX_FREQUENCIES = 4_000_000
MAX_KEPT_FREQUENCIES = 40_000  # a larger periodogram is taken one rate at a time and not kept, to save memory
MAX_DIRECT_TERMS = 400_000  # samples × frequencies, past which the sums go through an FFT

# From terms[..., k] to Σ_k terms[..., k]·e^(iω·time_k), for evenly spaced ω.
Transform = Callable[[np.ndarray], np.ndarray]


def peaks(fit: Fit) -> np.ndarray:
    """The (ω, rate) pairs at which one more tone could best fit the residuals.

    They are all the peaks that may be the highest once refined, or as good within the noise, best first.
    """
    problem = fit.problem
    # At this spacing a peak between two grid points looks at most 4% lower than it is.
    count = max(math.ceil((problem.band[1] - problem.band[0]) * problem.reach * 8 / math.pi), 8)
    if count > MAX_FREQUENCIES:
        raise SearchTooLargeError(
            f"the search would cover {count:.2g} frequencies, over the limit of {MAX_FREQUENCIES:.0e}: give a narrower "
            "band" + ", or use model 'general' for times so far from zero" * (problem.reach > 10)
        )
    design = kernels().without_values(problem.table)  # which repeated trials have in common
    make = _kept_periodogram if count <= MAX_KEPT_FREQUENCIES else _Periodogram
    periodogram = make(design.tobytes(), len(design), problem.band, count, problem.max_rate, problem.model.fixed_phase)

    found, total = periodogram.summits(fit.misfit)
    highest = sorted(found.tolist(), key=itemgetter(2), reverse=True)[: min(max(2000 // len(design), 5), 100)]
    best = highest[0][2]
    noise = max(total - best, 0.0) / max(fit.freedom - problem.per_tone, 1)
    return np.array([(omega, rate) for omega, rate, gain in highest if gain >= 0.9 * best - 10 * noise])


class _Periodogram:
    """The fall in χ² from one more tone, at each rate and frequency. It holds all that does not depend on the values.

    With z = envelope·e^(i(ω·time − quadrature)), the normal equations need only Σ z·residual, Σ z·baseline, Σ z² and
    Σ |z|². The fall is a quadratic form in the first.
    """

    def __init__(
        self, design: bytes, rows: int, band: tuple[float, float], count: int, max_rate: float, fixed_phase: bool
    ) -> None:
        table = np.frombuffer(design).reshape(rows, -1)
        self.fixed_phase, self.exact = fixed_phase, count * rows <= MAX_DIRECT_TERMS
        self.omegas = band[0] + (np.arange(count) + 0.5) * ((band[1] - band[0]) / count)
        self.rates = np.zeros(1)
        if max_rate:
            self.rates = np.append(self.rates, 1.2 * 3.0 ** np.arange(math.log(min(max_rate, 1e4) / 1.2, 3)))
        self.root = np.sqrt(table[:, col.WEIGHT])
        self.basis = _orthonormal(table[:, col.BASELINE :].T * self.root)
        self.carriers = self.root * np.exp(
            -np.outer(self.rates, table[:, col.ENVELOPE]) - 1j * table[:, col.QUADRATURE]
        )
        sums = _direct_sums if self.exact else _gridded_sums
        self.transform, self.doubled = (sums(table[:, col.TIME], factor * self.omegas) for factor in (1, 2))
        self.form = self._form(self.carriers) if count <= MAX_KEPT_FREQUENCIES else None

    def summits(self, residuals: np.ndarray) -> tuple[np.ndarray, float]:
        """A row (ω, rate, fall in χ²) for each peak, and the χ² that it falls from."""
        target = self.root * residuals
        if len(self.basis):
            target -= (self.basis @ target) @ self.basis
        gains = np.empty((len(self.rates), len(self.omegas)))
        if self.form is not None:
            kernels().periodogram(self.transform(target * self.carriers), self.form, self.fixed_phase, gains)
        else:
            for carrier, row in zip(self.carriers[:, np.newaxis], gains[:, np.newaxis], strict=True):
                kernels().periodogram(self.transform(target * carrier), self._form(carrier), self.fixed_phase, row)
        return kernels().summits(gains, self.omegas, self.rates), float(target @ target)

    def _form(self, carriers: np.ndarray) -> np.ndarray:
        square = self.doubled(carriers**2)
        # The padding covers the sums' own error where a quadrature vanishes.
        norm = np.sum(np.abs(carriers) ** 2, axis=1, keepdims=True) * (1 + (1e-10 if self.exact else 2e-3))
        for term in self.basis:
            projection = self.transform(term * carriers)
            square, norm = square - projection**2, norm - np.abs(projection) ** 2
        form = np.zeros((3, *square.shape))
        if self.fixed_phase:
            form[0] = 2 / (norm + square.real)
        else:
            form[:] = norm - square.real, norm + square.real, -2 * square.imag
            form *= 2 / (norm**2 - np.abs(square) ** 2)
        return form


_kept_periodogram = lru_cache(maxsize=4)(_Periodogram)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram–Schmidt, in place. For a row or two it is ten times quicker than a call to LAPACK."""
    for index, row in enumerate(rows):
        row -= (rows[:index] @ row) @ rows[:index]
        row /= math.sqrt(row @ row)
    return rows


def _direct_sums(time: np.ndarray, omegas: np.ndarray) -> Transform:
    # Each ω is a coarse one plus a fine offset, so √count exponentials a sample serve for all of them.
    block = math.isqrt(len(omegas)) + 1
    coarse = np.exp(1j * np.outer(omegas[::block], time))
    fine = np.exp(1j * np.outer(time, omegas[:block] - omegas[0]))

    def transform(terms: np.ndarray) -> np.ndarray:
        sums = (terms[:, np.newaxis] * coarse).reshape(-1, len(time)) @ fine
        return np.ascontiguousarray(sums.reshape(len(terms), -1)[:, : len(omegas)])

    return transform


def _gridded_sums(time: np.ndarray, omegas: np.ndarray) -> Transform:
    """The sums to 5e-4, in near-linear time: spread the terms on a grid with cubic B-splines and transform."""
    middle, size = len(omegas) // 2, fft.next_fast_len(4 * len(omegas))
    position = time * ((omegas[-1] - omegas[0]) / (len(omegas) - 1) * size / math.tau)
    cells = np.floor(position).astype(int) + np.arange(-1, 3)[:, np.newaxis]
    distance = np.abs(position - cells)
    spline = ((2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    spline = spline * np.exp(1j * omegas[middle] * time)
    cells, bins = cells.ravel() % size, np.arange(len(omegas)) - middle
    sharpen = np.sinc(bins / size) ** -4

    def transform(terms: np.ndarray) -> np.ndarray:
        sums = np.empty((len(terms), len(omegas)), dtype=complex)
        for row, term in zip(sums, terms, strict=True):
            spread = np.zeros(size, dtype=np.complex64)
            np.add.at(spread, cells, (spline * term).ravel().astype(np.complex64))
            row[:] = fft.ifft(spread, norm="forward", overwrite_x=True)[bins] * sharpen
        return sums

    return transform
