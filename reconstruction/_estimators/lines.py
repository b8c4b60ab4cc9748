"""Tones from the line spectrum of a PSD reconstruction."""

import math
from contextlib import suppress
from itertools import combinations

import numpy as np

from .._psd import LineReader
from .frame import MAX_OBSERVED, Preparer, from_zero
from .grid import alias_in_band
from .model import MARGIN, FitProblem
from .results import NotApplicableError

SAME_LINE = 2.0  # rad over the grid, within which lines are one tone that noise or a little decay has split
SPARE_LINES = 2  # how many lines beyond the strongest a search may put in their place
GUESSED_RATES = (0.0, 1.0)


def strongest_lines(lines: list[tuple[float, float]], length: int, steps: float, problem: FitProblem) -> list[float]:
    """The frequencies of the tones in rad per record, strongest first, each at its lowest alias within the band.

    Args:
        lines: The (weight, rad per step) of each line.
        length: The steps from the origin to the last sample.
        steps: The steps in one record.
    """
    tones: list[list[float]] = []
    for weight, frequency in sorted(lines, reverse=True):
        for tone in tones:
            distance = math.remainder(frequency - tone[1], math.tau)
            if abs(distance) * length <= SAME_LINE:
                tone[0] += weight
                tone[1] += distance * weight / tone[0]
                break
        else:
            tones.append([weight, frequency])
    # Unlike a fit, a line may lie at zero or at Nyquist.
    band, signed = (problem.band[0] - 2 * MARGIN, problem.band[1] + 2 * MARGIN), problem.samples.is_complex
    band = band if signed else (max(band[0], 0.0), band[1])
    aliases = [alias_in_band(tone[1] * steps, math.tau * steps, band, signed) for tone in sorted(tones, reverse=True)]
    return [alias for alias in aliases if alias is not None]


def line_guesses(problem: FitProblem, tones: int) -> list[np.ndarray]:
    """Starts for a fit of several tones, from the lines of the samples taken as a correlation function.

    A search that adds one tone at a time goes astray on sparse samples, whose side lobes are as high as their tones.
    The reconstruction places all the tones at once. Where the samples are no correlation function, its guesses lose.
    """
    samples, guesses = problem.samples, []
    if len(samples.times) > MAX_OBSERVED // 4:
        return []
    with suppress(NotApplicableError, RuntimeError):  # the search has its own starts as well
        preparer = Preparer(samples, from_zero(samples), problem.fit_baseline)
        levels = samples.values.reshape(samples.quadratures, -1)
        values = (levels - problem.model.has_offset * levels.mean(axis=1, keepdims=True)).ravel()
        prepared = preparer.prepare(values, weighted=samples.sigma is not None)
        sign = -1 if not problem.model.fixed_phase and prepared.values[0].real < 0 else 1
        # Where the noise is not stated, a small share of the signal keeps the lines few.
        sigma = np.full(len(prepared.values), samples.height / 40) if prepared.sigma is None else prepared.sigma
        reader = LineReader(sign * prepared.values, preparer.indices, sigma)
        length, steps = int(preparer.indices[-1]), problem.model.span / preparer.frame.step
        for rate in GUESSED_RATES if problem.max_rate else (0.0,):
            lines = reader.lines(np.exp(-rate * preparer.indices / length), "trace")
            omegas = strongest_lines(lines, length, steps, problem)[: tones + SPARE_LINES]
            guesses += [np.array([(omega, rate) for omega in chosen]) for chosen in combinations(omegas, tones)]
    return guesses
