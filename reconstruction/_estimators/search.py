"""The global search for a given number of tones."""

import math
from collections.abc import Callable

import numpy as np

from .columns import COSINE, OMEGA, PER_TONE, SINE
from .model import Fit, FitProblem
from .noise import NoiseLevel, noise_of
from .scan import peaks

# Gives further starts for a fit of so many tones, each as one row (ω, rate) for each tone.
Guesses = Callable[[FitProblem, int], list[np.ndarray]]

LONG_RECORD = 200  # distinct times


class Search:
    """The minima of one problem for any number of tones. Each number starts from the best fit of one tone fewer."""

    def __init__(self, problem: FitProblem, guesses: Guesses | None = None) -> None:
        self.problem, self.guesses = problem, guesses
        self.levels: list[list[Fit]] = []

    def minima(self, tones: int) -> list[Fit]:
        """Every local minimum that comes near the best, best first."""
        while len(self.levels) < tones:
            # The first tone needs no fit to start from: the periodogram allows for the baseline.
            fewer = (
                self.levels[-1][0] if self.levels else Fit(self.problem, np.zeros(self.problem.model.terms), math.nan)
            )
            self.levels.append(self._grow(fewer))
        return self.levels[tones - 1]

    def _grow(self, fit: Fit) -> list[Fit]:
        minima, count = _add_tone(fit), len(fit.tones) + 1
        if count > 1 and not well_sampled(self.problem):
            minima = _by_deviance(minima + self._from_guesses(count))
            # A tone that was placed while the others were missing may belong elsewhere.
            for tone in range(count):
                minima = _by_deviance(minima + _add_tone(minima[0].without(tone)))
        return ranked(minima)

    def _from_guesses(self, count: int) -> list[Fit]:
        guesses = self.guesses(self.problem, count) if self.guesses else []
        starts = np.zeros((len(guesses), PER_TONE * count + self.problem.model.terms))
        for start, guess in zip(starts, guesses, strict=True):
            start[: PER_TONE * count].reshape(count, PER_TONE)[:, :COSINE] = guess
        return self.problem.descend(starts)


def search(problem: FitProblem, tones: int) -> list[Fit]:
    """Every local minimum that comes near the best, best first."""
    return moved(Search(problem.varied(harmonics=0) if problem.model.harmonics else problem).minima(tones), problem)


def moved(minima: list[Fit], problem: FitProblem) -> list[Fit]:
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


def _by_deviance(minima: list[Fit]) -> list[Fit]:
    return sorted(minima, key=lambda found: found.deviance)


def log_odds(fit: Fit, best: Fit, noise: NoiseLevel) -> float:
    """Twice the log of the odds for `best` against `fit`."""
    rise = fit.deviance - best.deviance
    return math.copysign(noise.evidence(abs(rise)), rise) + _prior_penalty(fit) - _prior_penalty(best)


def _add_tone(fit: Fit) -> list[Fit]:
    tones, count = peaks(fit), len(fit.tones)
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


def ranked(minima: list[Fit]) -> list[Fit]:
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


def _prior_penalty(fit: Fit) -> float:
    """−2·log of a prior that is flat up to the usual frequencies, and falls as 1/ω² beyond them."""
    usual = fit.problem.usual
    if max(-fit.problem.band[0], fit.problem.band[1]) <= usual:
        return 0.0
    return sum(4 + 4 * math.log(abs(omega) / usual) for omega in fit.omegas.tolist() if abs(omega) > usual)
