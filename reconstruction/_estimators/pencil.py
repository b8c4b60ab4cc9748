"""The matrix pencil of Hua and Sarkar."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import from_rows
from .._notice import Code
from .columns import OMEGA, PER_TONE, RATE
from .comparison import MethodFit, where_applicable
from .grid import alias_in_band
from .inputs import FitOptions, FitSamples
from .model import FitProblem, ToneFit, make_problem
from .noise import noise_of
from .results import NotApplicableError

MAX_PENCIL_TIMES = 1024
MAX_PENCIL_WIDTH = 128
ITERATIONS, SETTLED = 4, 1e-7  # of a subspace, and the angle from the true one at which it is accepted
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

    def hankels(rows: np.ndarray, poles: int) -> np.ndarray:
        """The Hankel matrix of each row of values."""
        values = from_rows(rows.T, len(samples.t)) / problem.model.scale
        sequences = np.zeros((len(repeats), len(rows)), dtype=values.dtype)
        np.add.at(sequences, indices, values)
        width = max(min(len(repeats) // 2, MAX_PENCIL_WIDTH), poles)
        return sliding_window_view(sequences.T / repeats, width + 1, axis=1)

    def read(poles: np.ndarray) -> np.ndarray:
        return _tones(poles.tolist(), tones, grid.steps, band, samples.is_complex)

    def signal(poles: int) -> np.ndarray:
        return _leading_vectors(hankels(samples.values[np.newaxis], poles))[:, :, :poles]

    def repeat(rows: np.ndarray) -> np.ndarray:
        signals = _nearby_vectors(hankels(rows, poles), signal(poles))
        return where_applicable(lambda own: read(own)[:, OMEGA], _poles(signals))

    fits, failure = {}, None
    with_offset = options.model == "general" and len(repeats) >= 2 * order + 2
    for poles in range(order, order + 1 + with_offset):
        try:
            fits[poles] = _amplitudes(problem, read(_poles(signal(poles))[0]), offset=poles > order)
        except NotApplicableError as error:
            failure = error
    if failure is not None and not fits:
        raise failure
    poles = min(fits)
    if len(fits) == 2:
        fall = fits[order].deviance - fits[order + 1].deviance
        poles += noise_of(fits[order + 1]).chance(fall, samples.quadratures) < OFFSET
    return MethodFit(fits[poles], repeat, replicates=150 if count <= 64 else 50)


def _leading_vectors(hankels: np.ndarray) -> np.ndarray:
    """The right singular vectors of each matrix, conjugated, as columns from the strongest on."""
    return np.linalg.svd(hankels, full_matrices=False)[2].transpose(0, 2, 1)


def _nearby_vectors(hankels: np.ndarray, start: np.ndarray) -> np.ndarray:
    """A basis of each matrix's leading vectors, by subspace iteration from those of a similar one.

    Each step shrinks the error by the ratio of the strongest power left out to the weakest one kept. Where that is
    not small, an SVD is quicker.
    """
    hankels = np.ascontiguousarray(hankels)
    grams, vectors = hankels.transpose(0, 2, 1) @ hankels.conj(), start
    for _ in range(ITERATIONS):
        vectors = np.linalg.qr(grams @ vectors)[0]
    images = grams @ vectors
    kept = vectors.conj().transpose(0, 2, 1) @ images
    weakest, left_out = np.linalg.eigvalsh(kept)[:, 0], (grams.trace(0, 1, 2) - kept.trace(0, 1, 2)).real
    error = np.linalg.norm(images - vectors @ kept, axis=(1, 2))
    unsettled = ~(error < SETTLED * (weakest - left_out))
    vectors[unsettled] = _leading_vectors(hankels[unsettled])[:, :, : start.shape[-1]]
    return vectors


def _poles(signals: np.ndarray) -> np.ndarray:
    """For each sequence, the z of sequence[k] ≈ Σ c·z^k, from the shift invariance of its leading vectors."""
    # The columns are orthonormal, so without their last row the normal matrix is 1 − last·lastᴴ, with a known inverse.
    last, shift = signals[:, -1:], signals[:, :-1].conj().transpose(0, 2, 1) @ signals[:, 1:]
    rest = 1 - np.sum(np.abs(last) ** 2, axis=2, keepdims=True)
    correction = last.conj().transpose(0, 2, 1) @ (last @ shift) / np.where(rest > 1e-12, rest, np.inf)
    return np.linalg.eigvals(shift + correction).astype(complex)


def _tones(poles: list[complex], tones: int, steps: int, band: tuple[float, float], is_complex: bool) -> np.ndarray:
    """The sorted (ω, rate) of the oscillating poles, per record, each at its lowest alias within the band."""
    # An offset's pole is 1.
    poles = sorted(poles, key=lambda pole: -abs(pole - 1)) if is_complex else [pole for pole in poles if pole.imag > 0]
    poles = [pole for pole in poles if abs(math.log(abs(pole) + 1e-300)) * steps < 300][:tones]
    if len(poles) < tones:
        raise NotApplicableError(
            Code.NO_OSCILLATION, f"pencil found {len(poles)} oscillating tones where {tones} were asked for. Use ml."
        )
    found = []
    for pole in poles:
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
