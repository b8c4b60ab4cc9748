"""The vector operations that compiled loops share."""

import numpy as np

from .kernel import inner


@inner(uncompiled=np.ndarray.dot)
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


def _subtract_arrays(vector: np.ndarray, amount: float, other: np.ndarray) -> None:
    vector -= amount * other


@inner(uncompiled=_subtract_arrays)
def subtract(vector: np.ndarray, amount: float, other: np.ndarray) -> None:
    """vector ← vector − amount·other."""
    for k in range(len(vector)):
        vector[k] -= amount * other[k]


@inner(uncompiled=np.ndarray.copy)
def copy(vector: np.ndarray) -> np.ndarray:
    result = np.empty(len(vector))
    for k in range(len(vector)):
        result[k] = vector[k]
    return result
