"""Checks on the numbers that users pass in, and the real rows that stand for complex values."""

import math
from collections.abc import Sequence
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def check_choice(name: str, given: str, choices: Sequence[str]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"unknown {name} {given!r}: use one of {', '.join(choices)}")


def as_number(given: Any, name: str, *, least: float = -math.inf) -> float:
    number = given.item() if isinstance(given, np.ndarray) and given.ndim == 0 else given
    if not isinstance(number, Complex) or number.imag or not math.isfinite(number.real):
        raise ValueError(f"{name} must be a finite real number, not {given!r}")
    if float(number.real) < least:
        raise ValueError(f"{name} must be at least {least:g}, not {given}")
    return float(number.real)


def as_column(given: ArrayLike, name: str, *, length: int | None = None, allow_complex: bool = False) -> np.ndarray:
    """A finite one-dimensional array. With `length`, a single number stands for that many."""
    try:
        column = np.asarray(given)
        column = column.astype(complex if column.dtype.kind == "c" else float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold numbers only, in one flat list") from None
    if column.dtype.kind == "c" and not allow_complex:
        raise ValueError(f"{name} must be real here, not complex")
    if isinstance(given, np.ma.MaskedArray) and given.mask.any():
        raise ValueError(f"{name} has masked entries: leave those samples out")
    if column.ndim == 0 and length is not None:
        column = np.full(length, column)
    if column.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {column.shape}: pass one flat list")
    if length is not None and len(column) != length:
        raise ValueError(f"{name} has {len(column)} entries for {length} samples: give one for each")
    require_rows(np.isfinite(column), column, f"{name} cannot be NaN or infinite", "leave that sample out")
    return column


def require_rows(good: np.ndarray, column: np.ndarray, rule: str, remedy: str) -> None:
    if np.count_nonzero(good) < len(good):
        row = int(np.argmin(good))
        raise ValueError(f"{rule}, but row {row + 1} has {column[row]:g}: {remedy}")


def as_rows(values: np.ndarray) -> np.ndarray:
    """Real values as they are, and complex ones as all the real parts and then all the imaginary parts."""
    return np.concatenate([values.real, values.imag]) if values.dtype.kind == "c" else values


def from_rows(rows: np.ndarray, size: int) -> np.ndarray:
    """The `size` values that `as_rows` gave these rows for."""
    return rows if len(rows) == size else rows[:size] + 1j * rows[size:]
