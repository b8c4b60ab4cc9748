"""The matrix pencil of Hua and Sarkar."""

import math

import numpy as np

from .._arrays import from_rows
from .._notice import Code
from .columns import OMEGA, PER_TONE, RATE
from .comparison import MethodFit
from .grid import alias_in_band
from .inputs import FitOptions, FitSamples
from .model import FitProblem, ToneFit, make_problem
from .noise import noise_of
from .results import NotApplicableError

MAX_PENCIL_TIMES = 1024
MAX_PENCIL_WIDTH = 128
OFFSET = 0.002  # the chance of spending a pole on an offset that is not there


def pencil(samples: FitSamples, tones: int, options: FitOptions) -> MethodFit:
    """Two poles for each real tone or one for each complex tone, and one for an offset if it is significant."""
    grid, count = samples.grid, len(samples.times)
    if count > MAX_PENCIL_TIMES:
        raise NotApplicableError(
            Code.TOO_MANY_SAMPLES, f"pencil is limited to {MAX_PENCIL_TIMES} times, and there are {count}. Use ml."
        )
    indices = grid.indices(samples.t) if grid else np.zeros(0, dtype=int)
    repeats = np.bincount(indices)
    if grid is None or not repeats.all():
        raise NotApplicableError(Code.UNEVEN_TIMES, "pencil needs evenly spaced times with no gaps. Use ml.")
    order = tones if samples.is_complex else 2 * tones
    if len(repeats) < 2 * order:
        raise NotApplicableError(
            Code.TOO_FEW_SAMPLES, f"pencil needs {2 * order} times for {order} poles, and there are {len(repeats)}."
        )
    problem = make_problem(samples, model="general", envelope="one_sided", band=options.band, weighted=False)
    nyquist = math.pi * grid.steps
    band = problem.band if options.band else (-nyquist if samples.is_complex else 0.0, nyquist)

    def solve(values: np.ndarray, poles: int) -> np.ndarray:
        sequence = np.zeros(len(repeats), dtype=complex if samples.is_complex else float)
        np.add.at(sequence, indices, from_rows(values, len(samples.t)) / problem.model.scale)
        return _tones(_poles(sequence / repeats, poles), tones, grid.steps, band, samples.is_complex)

    fits, failure = {}, None
    with_offset = options.model == "general" and len(repeats) >= 2 * order + 2
    for poles in range(order, order + 1 + with_offset):
        try:
            fits[poles] = _amplitudes(problem, solve(samples.values, poles), offset=poles > order)
        except NotApplicableError as error:
            failure = error
    if failure is not None and not fits:
        raise failure
    poles = min(fits)
    if len(fits) == 2:
        fall = fits[order].deviance - fits[order + 1].deviance
        poles += noise_of(fits[order + 1]).chance(fall, samples.quadratures) < OFFSET
    return MethodFit(fits[poles], lambda values: solve(values, poles)[:, OMEGA], replicates=150 if count <= 64 else 50)


def _poles(sequence: np.ndarray, order: int) -> np.ndarray:
    """The z of sequence[k] ≈ Σ c·z^k, from the shift invariance of its Hankel matrix's leading singular vectors."""
    width = max(min(len(sequence) // 2, MAX_PENCIL_WIDTH), order)
    hankel = sequence[np.add.outer(np.arange(len(sequence) - width), np.arange(width + 1))]
    signal = np.linalg.svd(hankel, full_matrices=False)[2][:order].T
    # The columns are orthonormal, so without their last row the normal matrix is 1 − last·lastᴴ, with a known inverse.
    last, shift = signal[-1].conj(), signal[:-1].conj().T @ signal[1:]
    rest = 1 - float(np.vdot(last, last).real)
    return np.linalg.eigvals(shift + last[:, np.newaxis] * (last.conj() @ shift / rest) if rest > 1e-12 else shift)


def _tones(poles: np.ndarray, tones: int, steps: int, band: tuple[float, float], is_complex: bool) -> np.ndarray:
    """The sorted (ω, rate) of the oscillating poles, per record, each at its lowest alias within the band."""
    poles = poles[np.argsort(-np.abs(poles - 1))] if is_complex else poles[poles.imag > 0]  # an offset's pole is 1
    poles = poles[np.abs(np.log(np.abs(poles) + 1e-300)) * steps < 300][:tones]
    if len(poles) < tones:
        raise NotApplicableError(
            Code.NO_OSCILLATION, f"pencil found {len(poles)} oscillating tones where {tones} were asked for. Use ml."
        )
    found = []
    for pole in poles.tolist():
        omega = alias_in_band(math.atan2(pole.imag, pole.real) * steps, math.tau * steps, band, is_complex)
        if omega is None:
            raise NotApplicableError(Code.OUTSIDE_BAND, "pencil found a tone with no alias in the band. Use ml.")
        found.append((omega, -math.log(abs(pole)) * steps))
    return np.array(sorted(found))


def _amplitudes(problem: FitProblem, tones: np.ndarray, *, offset: bool) -> ToneFit:
    """Least squares for the amplitudes and phases, with the poles held."""
    bounds = problem.bounds(len(tones))
    for index in (OMEGA, RATE):
        bounds[:, index : PER_TONE * len(tones) : PER_TONE] = tones[:, index]
    if not offset:
        bounds[:, PER_TONE * len(tones) :] = 0.0
    return problem.refine(np.zeros(bounds.shape[1]), bounds)
