"""The global search for a given number of tones."""

import math

import numpy as np

from .columns import COSINE, OMEGA, PER_TONE, SINE
from .model import Fit, FitProblem
from .noise import NoiseLevel, noise_of
from .scan import peaks


def search(problem: FitProblem, tones: int) -> list[Fit]:
    """Every local minimum that comes near the best, best first."""
    minima = [problem.fit_baseline()]
    for _ in range(tones):
        minima = grow(minima[0])
    return minima


def grow(fit: Fit) -> list[Fit]:
    """The minima with one tone more than `fit`, best first."""
    minima = _add_tone(fit)
    if len(fit.tones):
        # A tone that was placed while the others were missing may belong elsewhere.
        for tone in range(len(fit.tones) + 1):
            minima = sorted(minima + _add_tone(minima[0].without(tone)), key=lambda found: found.deviance)
    return _ranked([found.sorted() for found in minima])


def log_odds(fit: Fit, best: Fit, noise: NoiseLevel) -> float:
    """Twice the log of the odds for `best` against `fit`."""
    rise = fit.deviance - best.deviance
    return math.copysign(noise.evidence(abs(rise)), rise) + _prior_penalty(fit) - _prior_penalty(best)


def _add_tone(fit: Fit) -> list[Fit]:
    tones = peaks(fit)
    starts = np.zeros((len(tones) + len(fit.tones), PER_TONE + len(fit.parameters)))
    starts[:, PER_TONE:] = fit.parameters
    starts[: len(tones), :COSINE] = tones
    # Two tones within a Fourier bin leave no peak in the residuals of one, so each tone is also split.
    for index, start in enumerate(starts[len(tones) :]):
        old, new = start[PER_TONE * (index + 1) :][:PER_TONE], start[:PER_TONE]
        old[[COSINE, SINE]] /= 2
        new[:] = old
        old[OMEGA] -= 1 / fit.problem.reach
        new[OMEGA] += 1 / fit.problem.reach
    return fit.problem.descend(starts)


def _ranked(minima: list[Fit]) -> list[Fit]:
    """Minima in order of deviance, with the most plausible moved to the front. Of exact aliases that is the lowest."""
    best, noise = minima[0], noise_of(minima[0])
    odds = [log_odds(fit, best, noise) for fit in minima]
    least = min(odds)
    tied = [fit for fit, against in zip(minima, odds, strict=True) if against < least + 1e-4]
    lowest = min(tied, key=lambda fit: np.abs(fit.omegas).sum())
    first = tied[0] if np.abs(tied[0].omegas - lowest.omegas).max() < 0.1 else lowest
    return [first, *(fit for fit in minima if fit is not first)]


def _prior_penalty(fit: Fit) -> float:
    """−2·log of a prior that is flat up to the usual frequencies, and falls as 1/ω² beyond them."""
    usual = fit.problem.usual
    return sum(4 + 4 * math.log(abs(omega) / usual) for omega in fit.omegas.tolist() if abs(omega) > usual)
