"""Checks on the arguments of `estimate` and `cramer_rao_bound`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

MODELS = ("general", "correlation")
DECAYS = ("exponential", "gaussian", "none")
MAX_TONES = 8
MAX_SAMPLES = 100_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is to be fitted. `tones` is None for an automatic count, and `band` is in rad per unit of t."""

    model: str
    tones: int | None
    decay: str
    band: tuple[float, float] | None


def make_settings(model: str, tones: int | str, decay: str, band: Sequence[float] | None, is_complex: bool) -> Settings:
    check_choice("model", model, MODELS)
    check_choice("decay", decay, (*DECAYS, "auto"))
    counted = isinstance(tones, Integral) and not isinstance(tones, bool) and 1 <= int(tones) <= MAX_TONES
    if not counted and tones != "auto":
        raise ValueError(f"tones must be a whole number from 1 to {MAX_TONES} or 'auto', not {tones!r}")
    return Settings(
        model=model,
        tones=int(tones) if counted else None,
        decay=decay,
        band=None if band is None else _as_band(band, is_complex),
    )


def check_choice(name: str, given: str, choices: Sequence[str]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"unknown {name} {given!r}: use one of {', '.join(choices)}")


def as_number(given: Any, name: str, *, least: float = -math.inf) -> float:
    if not isinstance(given, Real) or not math.isfinite(given):
        raise ValueError(f"{name} must be a finite real number, not {given!r}")
    if given < least:
        raise ValueError(f"{name} must be at least {least:g}, not {given}")
    return float(given)


def as_column(given: ArrayLike, name: str, *, length: int | None = None, allow_complex: bool = False) -> np.ndarray:
    """A finite one-dimensional array. With `length`, a single number stands for that many."""
    try:
        column = np.asarray(given)
        column = column.astype(complex if column.dtype.kind == "c" else float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold numbers only") from None
    if column.dtype.kind == "c" and not allow_complex:
        raise ValueError(f"{name} must be real here, not complex")
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries: leave those samples out")
    if column.ndim == 0 and length is not None:
        column = np.full(length, column)
    if column.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {column.shape}")
    if length is not None and len(column) != length:
        raise ValueError(f"{name} has {len(column)} entries for {length} times: give one for each time")
    _require(np.isfinite(column), column, f"{name} must be finite", "leave that sample out")
    return column


def as_sigma(given: ArrayLike, length: int, is_complex: bool) -> np.ndarray:
    """The standard error of each real number: for complex data, of the real parts and then the imaginary parts."""
    sigma = as_column(given, "sigma", length=length, allow_complex=is_complex)
    _require((sigma.real >= 0) & (sigma.imag >= 0), sigma, "sigma cannot be negative", "give standard errors")
    if not is_complex:
        return sigma
    return np.concatenate([sigma.real, sigma.imag if sigma.imag.any() else sigma.real])


def as_shots(given: ArrayLike, length: int, is_complex: bool) -> np.ndarray:
    """The number of outcomes behind each real number, in the order of `as_sigma`."""
    shots = as_column(given, "shots", length=length)
    _require(shots >= 1, shots, "shots must be at least 1", "leave out samples that have none")
    return np.tile(shots, 2) if is_complex else shots


def _require(good: np.ndarray, column: np.ndarray, rule: str, remedy: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise ValueError(f"{rule}, but row {row + 1} has {column[row]:g}: {remedy}")


def _as_band(band: Sequence[float], is_complex: bool) -> tuple[float, float]:
    ends = as_column(band, "band")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"band must be two angular frequencies (low, high) with low < high, not {band!r}")
    low, high = ends.tolist()
    # One quadrature cannot tell ω from −ω, so a signed band stands for its magnitudes.
    return (low, high) if is_complex else (max(low, -high, 0.0), max(-low, high))
