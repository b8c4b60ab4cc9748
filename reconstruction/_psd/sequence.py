"""A sequence on its grid: the checks on it, its Gram matrix T[j, k] = G_(j−k), and the tones that make it up."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column

MAX_SIZE = 2048


def as_sequence(values: ArrayLike) -> np.ndarray:
    """One to MAX_SIZE finite samples."""
    array = as_column(values, "values", allow_complex=True)
    if array.size == 0 or np.asarray(values).dtype.kind not in "iufc":
        raise ValueError("values must hold real or complex numbers, and at least one")
    check_size(array.size)
    return array


def check_size(size: int) -> None:
    if size > MAX_SIZE:
        raise ValueError(
            f"a grid of {size} points is past the limit of {MAX_SIZE}: use a shorter window or a coarser step"
        )


def as_count(number: Any, name: str) -> int:
    try:
        count = operator.index(number)
    except TypeError:
        count = -1
    if count < 0:
        raise ValueError(f"{name} must be a whole number that is not negative, not {number!r}")
    return count


def as_positions(indices: ArrayLike | None, count: int, size: int | None) -> tuple[np.ndarray | slice, int]:
    """Where on the grid `count` samples lie, and the size of that grid."""
    positions: np.ndarray | slice = slice(count)
    needed = count
    if indices is not None:
        array = as_column(indices, "indices")
        if array.shape != (count,):
            raise ValueError(f"indices has shape {array.shape} for {count} values: give one index for each value")
        if array.min() < 0 or (array % 1).any():
            raise ValueError("indices must be whole numbers from 0 up: divide the times by the step and round them")
        needed = int(array.max()) + 1
        check_size(needed)
        positions = array.astype(int)
        repeats = np.bincount(positions)
        if np.count_nonzero(repeats) < count:
            raise ValueError(f"index {repeats.argmax()} is repeated: average the samples that share an index")
    size = needed if size is None else as_count(size, "size")
    if size < needed:
        raise ValueError(f"size={size} has no room for the sample at index {needed - 1}: use size={needed} or more")
    check_size(size)
    return positions, size


def gram_matrix(sequence: np.ndarray) -> np.ndarray:
    size = len(sequence)
    two_sided = np.concatenate([sequence[:0:-1].conj(), sequence[:1].real, sequence[1:]])
    return two_sided[size - 1 + np.arange(size)[:, None] - np.arange(size)]


def gram_eigenvalues(values: ArrayLike) -> np.ndarray:
    """The eigenvalues of the Hermitian Toeplitz matrix T[j, k] = G_(j−k).

    Args:
        values: G_0 … G_(K−1), real or complex. An imaginary part of G_0 is left out.

    Returns:
        K eigenvalues in ascending order, in the units of `values`. A negative one means that the data are unphysical.

    Raises:
        ValueError: The values are not finite, or there are more than MAX_SIZE.
    """
    return np.linalg.eigvalsh(gram_matrix(as_sequence(values)))


def decompose(sequence: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in [−π, π] and masses of the tones in a PSD sequence, leaving out eigenvalues up to `floor`.

    The rows of a factor T = V Vᴴ follow one from another by a unitary matrix, whose eigenvalues are the e^(iω).
    Fitting that matrix as a unitary keeps every tone on the circle and every mass positive, whatever the rank.
    """
    from scipy.linalg import schur

    eigenvalues, vectors = np.linalg.eigh(gram_matrix(sequence))
    kept = eigenvalues > floor
    if not kept.any():
        return np.empty(0), np.empty(0)
    factor = vectors[:, kept] * np.sqrt(eigenvalues[kept])
    left, _, right = np.linalg.svd(factor[:-1].conj().T @ factor[1:])
    diagonal, basis = schur(left @ right, output="complex")
    return np.angle(diagonal.diagonal()), np.abs(factor[0] @ basis) ** 2
