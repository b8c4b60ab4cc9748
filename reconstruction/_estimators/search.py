"""The global search for a given number of tones.

Fits start from the peaks of a generalised Lomb–Scargle periodogram, taken at several decay rates.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from operator import itemgetter

import numpy as np
from scipy import fft
from scipy.special import j0

from . import columns as col
from .columns import COSINE, OMEGA, PER_TONE, SINE
from .model import FitProblem, ToneFit, kernels
from .noise import NoiseLevel, noise_of
from .results import SearchTooLargeError

# Gives further starts for a fit of so many tones, each as one row (ω, rate) for each tone.
Guesses = Callable[[FitProblem, int], list[np.ndarray]]

LONG_RECORD = 200  # distinct times
_PLAIN_DECAYS = np.array([(0.0, 0.3), (0.0, 2.0), (0.0, 10.0), (0.0, 50.0)])  # the (ω, rate) that their fits start at

MAX_FREQUENCIES = 4_000_000
MAX_KEPT_FREQUENCIES = 40_000  # a larger periodogram is taken one rate at a time and not kept, to save memory
MAX_DIRECT_TERMS = 400_000  # samples × frequencies, past which the sums go through an FFT
GONE = 7.0  # decay times, after which a tone adds nothing to its sums

MAX_BESSEL_TERMS = 20_000_000  # samples × frequencies for a Bessel carrier, whose sums have no FFT

# From terms[..., k] to Σ_k terms[..., k]·e^(iω·time_k), for evenly spaced ω.
Transform = Callable[[np.ndarray], np.ndarray]


class Search:
    """The minima of one problem for any number of tones. Each number starts from the best fit of one tone fewer."""

    def __init__(self, problem: FitProblem, guesses: Guesses | None = None) -> None:
        self.problem, self.guesses = problem, guesses
        self.levels: list[list[ToneFit]] = []

    def minima(self, tones: int) -> list[ToneFit]:
        """Every local minimum that comes near the best, best first."""
        while len(self.levels) < tones:
            # The first tone needs no fit to start from: the periodogram allows for the baseline.
            fewer = (
                self.levels[-1][0]
                if self.levels
                else ToneFit(self.problem, np.zeros(self.problem.model.terms), math.nan)
            )
            self.levels.append(self._grow(fewer))
        return self.levels[tones - 1]

    def _grow(self, fit: ToneFit) -> list[ToneFit]:
        minima, count = _add_tone(fit), len(fit.tones) + 1
        if count > 1 and not well_sampled(self.problem):
            minima = _by_deviance(minima + self._from_guesses(count))
            # A tone that was placed while the others were missing may belong elsewhere.
            for tone in range(count):
                minima = _by_deviance(minima + _add_tone(minima[0].without(tone)))
        return ranked(minima)

    def _from_guesses(self, count: int) -> list[ToneFit]:
        guesses = self.guesses(self.problem, count) if self.guesses else []
        starts = np.zeros((len(guesses), PER_TONE * count + self.problem.model.terms))
        for start, guess in zip(starts, guesses, strict=True):
            start[: PER_TONE * count].reshape(count, PER_TONE)[:, :COSINE] = guess
        return self.problem.descend(starts)


def search(problem: FitProblem, tones: int) -> list[ToneFit]:
    """Every local minimum that comes near the best, best first."""
    return moved(Search(problem.varied(satellites=0) if problem.model.satellites else problem).minima(tones), problem)


def moved(minima: list[ToneFit], problem: FitProblem) -> list[ToneFit]:
    """The minima of `problem` that lie nearest to those of the same samples under another model."""
    if minima[0].problem is problem:
        return minima
    return ranked(problem.descend(np.array([fit.start_for(problem) for fit in minima])))


def well_sampled(problem: FitProblem) -> bool:
    """Whether the record is long and its band has no aliases or fringes, so that a peak is where its tone is."""
    times, (low, high) = len(problem.samples.times), problem.band
    grid = problem.samples.grid
    filled = grid is not None and grid.steps < 1.1 * times and max(-low, high) <= problem.nyquist
    return times > LONG_RECORD and filled and problem.reach <= 1.1


def _by_deviance(minima: list[ToneFit]) -> list[ToneFit]:
    return sorted(minima, key=lambda found: found.deviance)


def log_odds(fit: ToneFit, best: ToneFit, noise: NoiseLevel) -> float:
    """Twice the log of the odds for `best` against `fit`."""
    rise = fit.deviance - best.deviance
    return math.copysign(noise.evidence(abs(rise)), rise) + _prior_penalty(fit) - _prior_penalty(best)


def _add_tone(fit: ToneFit) -> list[ToneFit]:
    tones, count = peaks(fit) if fit.problem.model.oscillating else _PLAIN_DECAYS, len(fit.tones)
    starts = np.zeros((len(tones) + count, PER_TONE + len(fit.parameters)))
    starts[:, PER_TONE:] = fit.parameters
    starts[: len(tones), :COSINE] = tones
    # Two tones within a Fourier bin leave no peak in the residuals of one, so each tone is also split.
    for index in range(count):
        start = starts[len(tones) + index]
        old, new = start[PER_TONE * (index + 1) :][:PER_TONE], start[:PER_TONE]
        old[[COSINE, SINE]] /= 2
        new[:] = old
        old[OMEGA] -= 1 / fit.problem.reach
        new[OMEGA] += 1 / fit.problem.reach
    if len(fit.problem.table) <= LONG_RECORD:
        return fit.problem.descend(starts)
    best, *others = fit.problem.descend(starts, rough=True)
    return [fit.problem.refine(best.parameters), *others]


def ranked(minima: list[ToneFit]) -> list[ToneFit]:
    """Minima in order of deviance, with the most plausible moved to the front. Of exact aliases that is the lowest."""
    minima = [fit.sorted() for fit in minima]
    if len(minima) == 1:
        return minima
    best, noise = minima[0], noise_of(minima[0])
    odds = [log_odds(fit, best, noise) for fit in minima]
    least = min(odds)
    tied = [fit for fit, against in zip(minima, odds, strict=True) if against < least + 1e-4]
    lowest = min(tied, key=lambda fit: sum(map(abs, fit.omegas.tolist())))
    first = tied[0] if math.dist(tied[0].omegas.tolist(), lowest.omegas.tolist()) < 0.1 else lowest
    return [first, *(fit for fit in minima if fit is not first)]


def _prior_penalty(fit: ToneFit) -> float:
    """−2·log of a prior that is flat up to the expected frequencies, and falls as 1/ω² beyond them."""
    highest_expected = fit.problem.highest_expected
    if max(-fit.problem.band[0], fit.problem.band[1]) <= highest_expected:
        return 0.0
    return sum(
        4 + 4 * math.log(abs(omega) / highest_expected)
        for omega in fit.omegas.tolist()
        if abs(omega) > highest_expected
    )


def peaks(fit: ToneFit) -> np.ndarray:
    """The (ω, rate) pairs at which one more tone could best fit the residuals.

    They are all the peaks that may be the highest once refined, or as good within the noise, best first.
    """
    problem, model = fit.problem, fit.problem.model
    # At this spacing a peak between two grid points looks at most 4% lower than it is.
    count = max(math.ceil((problem.band[1] - problem.band[0]) * problem.reach * 8 / math.pi), 8)
    if count > MAX_FREQUENCIES:
        far_from_zero = ", or use `model='general'` for times so far from zero" if problem.reach > 10 else ""
        raise SearchTooLargeError(
            f"the search would cover {count:.2g} frequencies, over the limit of {MAX_FREQUENCIES:.0e}: give a narrower "
            f"`band`{far_from_zero}"
        )
    design = kernels().without_values(problem.table)  # which repeated trials have in common
    if model.is_bessel and count * len(design) > MAX_BESSEL_TERMS:
        raise SearchTooLargeError(
            f"a Bessel carrier is limited to {MAX_BESSEL_TERMS:.0e} samples × frequencies, and this search has "
            f"{count * len(design):.2g}: give a narrower `band`, or average neighbouring samples"
        )
    make = _kept_periodogram if count <= MAX_KEPT_FREQUENCIES and not model.is_bessel else _Periodogram
    periodogram = make(
        design.tobytes(), len(design), problem.band, count, problem.max_rate, model.positive, model.is_bessel
    )

    found, total = periodogram.summits(fit.misfit)
    highest = sorted(found.tolist(), key=itemgetter(2), reverse=True)[: min(max(2000 // len(design), 5), 100)]
    best = highest[0][2]
    noise = max(total - best, 0.0) / max(fit.freedom - problem.per_tone, 1)
    return np.array([(omega, rate) for omega, rate, gain in highest if gain >= 0.9 * best - 10 * noise])


class _Periodogram:
    """The fall in χ² from one more tone, at each rate and frequency, with all that does not depend on the values."""

    def __init__(
        self,
        design: bytes,
        rows: int,
        band: tuple[float, float],
        count: int,
        max_rate: float,
        positive: bool,
        bessel: bool,
    ) -> None:
        self.table = np.frombuffer(design).reshape(rows, -1)
        self.positive, self.bessel = positive, bessel
        self.omegas = band[0] + (np.arange(count) + 0.5) * ((band[1] - band[0]) / count)
        self.rates = np.zeros(1)
        if max_rate:
            self.rates = np.append(self.rates, 1.2 * 3.0 ** np.arange(math.log(min(max_rate, 1e4) / 1.2, 3)))
        self.root = np.sqrt(self.table[:, col.WEIGHT])
        self.basis = _orthonormal(self.table[:, col.BASELINE :].T * self.root)
        self.kept = list(self._filters()) if count <= MAX_KEPT_FREQUENCIES else None

    def summits(self, residuals: np.ndarray) -> tuple[np.ndarray, float]:
        """A row (ω, rate, fall in χ²) for each peak, and the χ² that it falls from."""
        target = self.root * residuals
        if len(self.basis):
            target -= (self.basis @ target) @ self.basis
        gains = np.empty((len(self.rates), len(self.omegas)))
        for place, one in enumerate(self.kept or self._filters()):
            own = one.gains(target)
            is_coarse = len(one.omegas) < len(self.omegas)
            gains[place : place + len(own)] = np.interp(self.omegas, one.omegas, own[0]) if is_coarse else own
        return kernels().summits(gains, self.omegas, self.rates), float(target @ target)

    def _filters(self) -> Iterator["_Filter"]:
        """One for all rates if the sums are few, and otherwise one for each.

        A tone that decays fast is gone from most rows, and has a broad peak, which fewer frequencies resolve.
        """
        time, elapsed = self.table[:, col.TIME], self.table[:, col.ENVELOPE]
        steady = self.root * self.table[:, col.MODULATION] * np.where(self.table[:, col.QUADRATURE] > 0, -1j, 1)
        if self.bessel or len(self.omegas) * len(time) <= MAX_DIRECT_TERMS:
            yield _Filter(self, slice(None), steady * np.exp(-np.outer(self.rates, elapsed)), self.omegas, exact=True)
            return
        for rate in self.rates:
            rows = np.flatnonzero(rate * elapsed < GONE)
            carrier = steady[rows] * np.exp(-rate * elapsed[rows])
            # Most of the tone's power is in the first third of those rows.
            coarser = max(min(rate / 2, 3 * self._extent(time) / self._extent(time[rows])), 1.0)
            omegas = np.linspace(self.omegas[0], self.omegas[-1], max(math.ceil(len(self.omegas) / coarser), 8))
            yield _Filter(self, rows, carrier[np.newaxis], omegas, exact=False)

    def _extent(self, time: np.ndarray) -> float:
        """What the width of a peak is inverse to."""
        return float(np.abs(time).max() if self.positive else np.ptp(time)) + 1e-9


class _Filter:
    """The fall in χ² from tones of some rates, which have `carriers` in these `rows`, at evenly spaced frequencies.

    With z = envelope·e^(i(ω·time − quadrature)), the normal equations need only Σ z·residual, Σ z·baseline, Σ z² and
    Σ |z|². The fall is a quadratic form in the first.
    """

    def __init__(
        self, whole: _Periodogram, rows: np.ndarray | slice, carriers: np.ndarray, omegas: np.ndarray, *, exact: bool
    ) -> None:
        self.rows, self.carriers, self.omegas, self.positive = rows, carriers, omegas, whole.positive
        time = whole.table[rows, col.TIME]
        if whole.bessel:
            self.transform, doubled = _bessel_sums(time, omegas)
        else:
            self.transform, doubled = ((_direct_sums if exact else _gridded_sums)(time, n * omegas) for n in (1, 2))
        square = doubled(carriers**2)
        # The padding covers the sums' own error where a quadrature vanishes.
        norm = np.sum(np.abs(carriers) ** 2, axis=1, keepdims=True) * (1 + (1e-10 if exact else 2e-3))
        for term in whole.basis[:, rows]:
            projection = self.transform(term * carriers)
            square, norm = square - projection**2, norm - (projection.real**2 + projection.imag**2)
        self.form = np.zeros((3, *square.shape))
        if whole.positive or whole.bessel:  # the phase is fixed
            self.form[0] = 2 / (norm + square.real)
        else:
            self.form[0], self.form[1], self.form[2] = norm - square.real, norm + square.real, -2 * square.imag
            self.form *= 2 / (self.form[0] * self.form[1] - square.imag**2)
        if exact and not whole.bessel:  # The form is a small difference of sums, but a peak needs only a few digits.
            self.transform = _direct_sums(time, omegas, np.complex64)

    def gains(self, target: np.ndarray) -> np.ndarray:
        """A row of falls for each rate, for these weighted residuals of all the rows."""
        gains = np.empty(self.form.shape[1:])
        kernels().periodogram(self.transform(target[self.rows] * self.carriers), self.form, self.positive, gains)
        return gains


_kept_periodogram = lru_cache(maxsize=4)(_Periodogram)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram–Schmidt, in place. For a row or two it is ten times quicker than a call to LAPACK."""
    for index, row in enumerate(rows):
        row -= (rows[:index] @ row) @ rows[:index]
        row /= math.sqrt(row @ row)
    return rows


def _direct_sums(time: np.ndarray, omegas: np.ndarray, precision: type = np.complex128) -> Transform:
    # Each ω is a coarse one plus a fine offset, so √count exponentials a sample serve for all of them.
    block = math.isqrt(len(omegas)) + 1
    coarse = np.exp(1j * np.outer(omegas[::block], time)).astype(precision)
    fine = np.exp(1j * np.outer(time, omegas[:block] - omegas[0])).astype(precision)

    def transform(terms: np.ndarray) -> np.ndarray:
        sums = (terms.astype(precision)[:, np.newaxis] * coarse).reshape(-1, len(time)) @ fine
        return sums.reshape(len(terms), -1)[:, : len(omegas)].astype(complex, order="C")

    return transform


def _bessel_sums(time: np.ndarray, omegas: np.ndarray) -> tuple[Transform, Transform]:
    """The sums with J₀ in place of a cosine, and with 2·J₀² − 1 in place of the cosine of twice the angle."""
    waves = j0(np.outer(time, omegas))
    doubled = 2 * waves**2 - 1
    return lambda terms: terms.real @ waves + 0j, lambda terms: terms.real @ doubled + 0j


def _gridded_sums(time: np.ndarray, omegas: np.ndarray) -> Transform:
    """The sums to 5e-4, in near-linear time: spread the terms on a grid with cubic B-splines and transform."""
    middle, size = len(omegas) // 2, fft.next_fast_len(4 * len(omegas))
    position = time * ((omegas[-1] - omegas[0]) / (len(omegas) - 1) * size / math.tau)
    below = np.floor(position)
    cells = (below.astype(int) + np.arange(-1, 3)[:, np.newaxis]).ravel() % size
    near = np.array([below + 1 - position, position - below], dtype=np.float32)
    outer = near * near * near / 6
    spline = np.array([outer[0], *(2 / 3 - near**2 + 3 * outer)[::-1], outer[1]])
    turn = np.exp(1j * omegas[middle] * time)
    sharpen = np.sinc(np.arange(-middle, len(omegas) - middle, dtype=np.float32) / size) ** -4

    def transform(terms: np.ndarray) -> np.ndarray:
        sums = np.empty((len(terms), len(omegas)), dtype=complex)
        for row, term in zip(sums, terms, strict=True):
            spread = np.zeros(size, dtype=np.complex64)
            np.add.at(spread, cells, (spline * (turn * term).astype(np.complex64)).ravel())
            spectrum = fft.ifft(spread, norm="forward", overwrite_x=True)
            row[:] = np.concatenate([spectrum[-middle:], spectrum[: len(omegas) - middle]]) * sharpen
        return sums

    return transform
