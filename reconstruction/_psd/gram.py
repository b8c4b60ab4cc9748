"""The Gram matrix T[j, k] = G_(j−k) of a sequence, and the tones that make it up."""

import numpy as np
from numpy.typing import ArrayLike

from .inputs import as_sequence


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
