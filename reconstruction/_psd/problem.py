"""The form in which both solvers take a problem and give their answer.

A sequence is PSD exactly when it is a sum of tones, G_k = Σ mass·e^(iωk), with no negative mass. The solvers see it
as a real vector: the real parts and then, for complex data, the imaginary parts. For real data a tone stands for the
pair ±ω, and ω lies in [0, π].
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column, as_number, as_rows, from_rows
from .sequence import as_positions, as_sequence, decompose

# A sample is trusted at most this many times more than the median one, so that a sigma of zero has a finite weight.
MAX_WEIGHT = 1e3
# A residual this small, relative to the largest sample, counts as zero.
NEGLIGIBLE = 1e-9
# The share of its diagonal that is added to a Gram matrix of tones, which may be dependent.
RIDGE = 1e-14


class PsdProblem(NamedTuple):
    """Data scaled to a largest entry of one, so that every tolerance is relative."""

    target: np.ndarray  # weight × data
    weight: np.ndarray  # zero where nothing was observed
    size: int
    g0: float | None
    scale: float  # one unit of G, in the user's units
    distance_scale: float  # one unit of residual, in the user's units
    noise_radius: float | None  # what sigma says of the length of the noise


class Solution(NamedTuple):
    """A PSD sequence, with lower bounds from duality on what any other could reach."""

    frequencies: np.ndarray
    masses: np.ndarray
    sequence: np.ndarray
    residual: float
    least_residual: float = 0.0
    least_g0: float = 0.0  # within the radius that was asked for


def fit_sequence(problem: PsdProblem, sequence: np.ndarray, floor: float) -> Solution:
    """The tones of a sequence that is PSD but for eigenvalues no larger than `floor`."""
    frequencies, masses = decompose(from_rows(sequence, problem.size), floor)
    if len(sequence) == problem.size:
        on_axis = np.abs(np.sin(frequencies)) < 1e-10
        kept = on_axis | (frequencies > 0)
        frequencies = np.where(on_axis, np.pi * (np.cos(frequencies) < 0), frequencies)[kept]
        masses = np.where(on_axis, masses, 2 * masses)[kept]
    if problem.g0 is not None and len(masses):
        masses *= problem.g0 / masses.sum()
    phases = np.outer(np.arange(problem.size), frequencies)
    sequence = np.concatenate([np.cos(phases) @ masses, np.sin(phases) @ masses])[: len(sequence)]
    return Solution(frequencies, masses, sequence, float(np.linalg.norm(problem.target - problem.weight * sequence)))


def make_psd_problem(
    values: ArrayLike, indices: ArrayLike | None, size: int | None, sigma: ArrayLike | None, g0: float | None
) -> PsdProblem:
    samples = as_sequence(values)
    positions, size = as_positions(indices, len(samples), size)
    return scale_problem(samples, positions, size, sigma, None if g0 is None else as_number(g0, "g0", least=0))


def scale_problem(
    samples: np.ndarray, positions: np.ndarray | slice, size: int, sigma: ArrayLike | None, g0: float | None
) -> PsdProblem:
    """The problem for samples and positions that are known to be sound."""
    parts = as_rows(samples).reshape(-1, len(samples))
    scale = max(float(np.abs(parts).max()), g0 or 0.0) or 1.0
    relative, weight_scale, typical_sigma = (1.0, 1.0, None) if sigma is None else _weights(sigma, parts.shape)

    weight, target = np.zeros((2, len(parts), size))
    weight[:, positions] = relative
    target[:, positions] = parts / scale
    target *= weight
    noise_radius = None
    if typical_sigma is not None:
        # The mean of χ² plus two standard deviations.
        noise_radius = typical_sigma / scale * math.sqrt(parts.size + 2 * math.sqrt(2 * parts.size))
    known_g0 = None if g0 is None else g0 / scale
    return PsdProblem(target.ravel(), weight.ravel(), size, known_g0, scale, scale * weight_scale, noise_radius)


def _weights(sigma: ArrayLike, shape: tuple[int, ...]) -> tuple[np.ndarray | float, float, float]:
    """Weights median(σ)/σ, the factor that turns them into rms(σ)/σ, and median(σ)."""
    if isinstance(sigma, float):
        return 1.0, 1.0, as_number(sigma, "sigma", least=0)
    array = as_column(sigma, "sigma", length=shape[1], allow_complex=True)
    errors = np.empty(shape)
    errors[0] = array.real
    if len(errors) == 2:
        errors[1] = array.imag if array.dtype.kind == "c" else array
    ordered = np.sort(errors, axis=None)
    if ordered[0] < 0:
        raise ValueError("sigma has a negative entry: give standard deviations")
    positive = np.count_nonzero(ordered)
    if positive == 0:
        return 1.0, 1.0, 0.0
    median = float(ordered[-1 - positive // 2])
    errors = np.maximum(errors / median, 1 / MAX_WEIGHT)
    return 1 / errors, math.sqrt(np.vdot(errors, errors) / errors.size), median
