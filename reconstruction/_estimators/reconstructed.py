"""What rests on the PSD reconstruction: `psd` fits it as `direct` does, and `psd_lines` reads its lines.

The lines also give `ml` further starts for a search of several tones.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from .._notice import Code
from .._psd import InfeasibleError, LineReader, reconstruct
from .columns import ENVELOPE, OMEGA, PER_TONE, RATE, WEIGHT
from .comparison import MethodFit, direct, where_applicable
from .frame import MAX_OBSERVED, Prepared, Preparer, from_zero
from .grid import alias_in_band
from .inputs import FitOptions
from .model import MARGIN, FitProblem, ToneFit
from .results import NotApplicableError

MAX_ROUNDS = 12
FAINTEST = 7.0  # decay times, past which the envelope is taken as level: there is no signal left to restore
MAX_NEAREST = 64  # grid points, past which the nearest sequence spends its time on lines of noise

SAME_LINE = 2.0  # rad over the grid, within which lines are one tone that noise or a little decay has split
SPARE_LINES = 2  # how many lines beyond the strongest a search may put in their place
GUESSED_RATES = (0.0, 1.0)


def reconstructed(preparer: Preparer, tones: int, options: FitOptions, epsilon: float | None) -> MethodFit:
    """The paper's method."""

    def denoise(prepared: Prepared) -> np.ndarray:
        sequence = _reconstruct(prepared.values, preparer.indices, prepared.sigma, epsilon)
        return preparer.restore(sequence, prepared.offset)

    def repeat(repeats: np.ndarray) -> np.ndarray:
        weighted = epsilon is None
        denoised = where_applicable(lambda values: denoise(preparer.prepare(values, weighted=weighted)), repeats)
        return plain.repeat(denoised)

    prepared = preparer.prepare(preparer.samples.values, weighted=epsilon is None)
    plain = direct(replace(preparer.samples, values=denoise(prepared)), tones, options)
    preparation, notices = preparer.record(prepared, epsilon), preparer.notices("psd")
    return MethodFit(plain.fit, repeat, _replicates(preparer), preparation, notices, reconstructs=True)


def from_lines(preparer: Preparer, problem: FitProblem, tones: int) -> MethodFit:
    """Divide the decay out, reconstruct, and take the strongest lines as the tones.

    A decay broadens a line into many, so it is found by turns: the lines give the frequencies, a fit of `problem`
    with those held gives the rate, and the samples are divided by that envelope for the next reconstruction.
    """
    elapsed = problem.table[preparer.first, ENVELOPE]
    steps = problem.model.span / preparer.frame.step
    # The least trace shrinks the signal, which costs accuracy. But without G₀ any data are PSD, and none is nearest.
    objective = "nearest" if preparer.indices[0] == 0 and preparer.indices[-1] < MAX_NEAREST else "trace"
    objective = objective if len(preparer.indices) > preparer.indices[-1] else "trace"

    def solve(values: np.ndarray, rate: float | None) -> tuple[ToneFit, float]:
        prepared, refit = preparer.prepare(values), problem.with_values(values)
        reader = LineReader(prepared.values, preparer.indices, prepared.sigma)
        for _ in range(MAX_ROUNDS):
            # Before the decay is known the least trace is the better guide, since it keeps a broad line in one piece.
            used, aim = (0.0, "trace" if problem.max_rate else objective) if rate is None else (rate, objective)
            try:
                lines = reader.lines(np.exp(-np.minimum(used * elapsed, FAINTEST)), aim)
            except RuntimeError as error:
                raise NotApplicableError(Code.SOLVER_FAILED, f"psd_lines gives no estimate: {error}. Use ml.") from None
            fit = _with_frequencies(refit, _read(lines, preparer, steps, problem, tones), used)
            power = fit.amplitudes**2 + 1e-100
            rate = float(power @ fit.tones[:, RATE] / power.sum())
            if aim == objective and (rate - used) ** 2 * power.sum() * information <= fit.deviance:
                break
        return fit, rate or 0.0

    # A change of the rate that is within its own error does not move the lines.
    information = float(problem.table[:, WEIGHT].sum()) * len(problem.table) / 50
    fit, rate = solve(preparer.samples.values, None)
    notices = preparer.notices("psd_lines")
    repeat = partial(where_applicable, lambda values: solve(values, rate)[0].omegas)
    return MethodFit(fit, repeat, _replicates(preparer), None, notices, reconstructs=True)


def _read(
    lines: list[tuple[float, float]], preparer: Preparer, steps: float, problem: FitProblem, tones: int
) -> list[float]:
    omegas = strongest_lines(lines, int(preparer.indices[-1]), steps, problem)[:tones]
    if len(omegas) == tones:
        return sorted(omegas)
    if lines and not omegas:
        raise NotApplicableError(Code.OUTSIDE_BAND, "psd_lines found no line with an alias in the band. Use ml.")
    message = f"psd_lines found {len(omegas)} lines above the noise where {tones} were asked for. Use ml."
    raise NotApplicableError(Code.NO_OSCILLATION, message)


def _with_frequencies(problem: FitProblem, omegas: list[float], rate: float) -> ToneFit:
    """The fit of everything but the frequencies."""
    bounds = problem.bounds(len(omegas))
    start, end = np.zeros(bounds.shape[1]), PER_TONE * len(omegas)
    bounds[:, OMEGA:end:PER_TONE], start[RATE:end:PER_TONE] = omegas, rate
    return problem.refine(start, bounds, rough=True)


def _replicates(preparer: Preparer) -> int:
    return 80 if preparer.indices[-1] < 32 else 40


def _reconstruct(
    values: np.ndarray, indices: np.ndarray, sigma: np.ndarray | None, epsilon: float | None
) -> np.ndarray:
    try:
        sequence = reconstruct(values, indices=indices, sigma=sigma, epsilon=epsilon).values
    except InfeasibleError as error:
        raise NotApplicableError(Code.INFEASIBLE_EPSILON, f"psd gives no estimate: {error}.") from None
    except RuntimeError as error:
        raise NotApplicableError(Code.SOLVER_FAILED, f"psd gives no estimate: {error}. Use ml.") from None
    if np.ptp(np.abs(sequence[indices] - sequence[indices[0]])) <= 1e-6 * np.abs(values).max():
        raise NotApplicableError(
            Code.NO_OSCILLATION,
            "psd gives no estimate: the reconstruction is flat, so ε or the noise outweighs the signal.",
        )
    return sequence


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
