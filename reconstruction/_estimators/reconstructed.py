"""The methods that rest on the PSD reconstruction: `psd` fits it as `direct` does, and `psd_lines` reads its lines."""

from dataclasses import replace

import numpy as np

from .._psd import InfeasibleError, LineReader, reconstruct
from .columns import ENVELOPE, OMEGA, PER_TONE, RATE, WEIGHT
from .comparison import Comparison, direct
from .frame import Prepared, Preparer
from .lines import strongest_lines
from .model import Fit, FitProblem
from .results import NotApplicableError

MAX_ROUNDS = 12
FAINTEST = 7.0  # decay times, past which the envelope is taken as level: there is no signal left to restore
MAX_NEAREST = 64  # grid points, past which the nearest sequence spends its time on lines of noise


def reconstructed(
    preparer: Preparer, tones: int, band: tuple[float, float] | None, epsilon: float | None
) -> Comparison:
    """The paper's method."""

    def denoise(prepared: Prepared) -> np.ndarray:
        sequence = _reconstruct(prepared.values, preparer.indices, prepared.sigma, epsilon)
        return preparer.restore(sequence, prepared.offset)

    def repeat(values: np.ndarray) -> np.ndarray:
        return plain.repeat(denoise(preparer.prepare(values, weighted=epsilon is None)))

    prepared = preparer.prepare(preparer.samples.values, weighted=epsilon is None)
    plain = direct(replace(preparer.samples, values=denoise(prepared)), tones, band)
    preparation, notices = preparer.record(prepared, epsilon), preparer.notices("psd")
    return Comparison(plain.fit, repeat, _replicates(preparer), preparation, notices, reconstructs=True)


def from_lines(preparer: Preparer, problem: FitProblem, tones: int) -> Comparison:
    """Divide the decay out, reconstruct, and take the strongest lines as the tones.

    A decay broadens a line into many, so it is found by turns: the lines give the frequencies, a fit of `problem`
    with those held gives the rate, and the samples are divided by that envelope for the next reconstruction.
    """
    elapsed = problem.table[preparer.first, ENVELOPE]
    steps = problem.model.span / preparer.frame.step
    # The least trace shrinks the signal, which costs accuracy. But without G₀ any data are PSD, and none is nearest.
    objective = "nearest" if preparer.indices[0] == 0 and preparer.indices[-1] < MAX_NEAREST else "trace"
    objective = objective if len(preparer.indices) > preparer.indices[-1] else "trace"

    def solve(values: np.ndarray, rate: float | None) -> tuple[Fit, float]:
        prepared, refit = preparer.prepare(values), problem.with_values(values)
        reader = LineReader(prepared.values, preparer.indices, prepared.sigma)
        for _ in range(MAX_ROUNDS):
            # Before the decay is known the least trace is the better guide, since it keeps a broad line in one piece.
            used, aim = (0.0, "trace" if problem.max_rate else objective) if rate is None else (rate, objective)
            try:
                lines = reader.lines(np.exp(-np.minimum(used * elapsed, FAINTEST)), aim)
            except RuntimeError as error:
                raise NotApplicableError("solver_failed", f"psd_lines gives no estimate: {error}. Use ml.") from None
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
    return Comparison(
        fit, lambda values: solve(values, rate)[0].omegas, _replicates(preparer), None, notices, reconstructs=True
    )


def _read(
    lines: list[tuple[float, float]], preparer: Preparer, steps: float, problem: FitProblem, tones: int
) -> list[float]:
    omegas = strongest_lines(lines, int(preparer.indices[-1]), steps, problem)[:tones]
    if len(omegas) == tones:
        return sorted(omegas)
    if lines and not omegas:
        raise NotApplicableError("outside_band", "psd_lines found no line with an alias in the band. Use ml.")
    message = f"psd_lines found {len(omegas)} lines above the noise where {tones} were asked for. Use ml."
    raise NotApplicableError("no_oscillation", message)


def _with_frequencies(problem: FitProblem, omegas: list[float], rate: float) -> Fit:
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
        raise NotApplicableError("infeasible_epsilon", f"psd gives no estimate: {error}.") from None
    except RuntimeError as error:
        raise NotApplicableError("solver_failed", f"psd gives no estimate: {error}. Use ml.") from None
    if np.ptp(np.abs(sequence[indices] - sequence[indices[0]])) <= 1e-6 * np.abs(values).max():
        raise NotApplicableError(
            "no_oscillation",
            "psd gives no estimate: the reconstruction is flat, so ε or the noise outweighs the signal.",
        )
    return sequence
