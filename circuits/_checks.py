"""Checks of the arguments that several functions share."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_QUBITS = 10_000
QUADRATURES = ("x", "xy")


def check_qubits(qubits: Any, name: str = "qubits") -> None:
    """Refuse anything but a whole number of qubits within the limit."""
    if isinstance(qubits, bool) or not isinstance(qubits, Integral) or not 1 <= int(qubits) <= MAX_QUBITS:
        raise ValueError(f"`{name}` must be a whole number from 1 to {MAX_QUBITS:,}, not {qubits!r}")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse a value that is none of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` must be {' or '.join(map(repr, choices))}, not {value!r}")


def finite_number(name: str, value: Any) -> float:
    """The value as a float, if it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"`{name}` must be a finite number, not {value!r}")
    return float(value)


def sensing_times(times: ArrayLike) -> NDArray[np.float64]:
    """A copy of the times as an array of floats, if they can be sensing times."""
    array = np.asarray(times)
    if array.ndim != 1 or array.size == 0 or array.dtype.kind not in "iuf":
        raise ValueError("`times` must be a one-dimensional sequence of real numbers, with at least one entry")
    wrong = array[~np.isfinite(array) | (array < 0)]
    if wrong.size:
        raise ValueError(f"`times` must be finite and not negative, but one is {wrong[0]}")
    return array.astype(float)
