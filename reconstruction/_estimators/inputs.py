"""Checks on the arguments of `estimate` and `cramer_rao_bound`."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column, check_choice, require_rows

MODELS = ("general", "parity", "correlation")
DECAYS = ("exponential", "gaussian", "none", "auto", "stretched", "unknown")
MAX_TONES = 8
MAX_SAMPLES = 100_000


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What is to be fitted. `tones` is None for an automatic count, and `band` is in rad per unit of t."""

    model: str
    tones: int | None
    decay: str
    band: tuple[float, float] | None


def make_options(
    model: str, tones: int | str, decay: str, band: Sequence[float] | None, is_complex: bool
) -> FitOptions:
    check_choice("model", model, MODELS)
    check_choice("decay", decay, DECAYS)
    counted = isinstance(tones, Integral) and not isinstance(tones, bool) and 1 <= int(tones) <= MAX_TONES
    if not counted and tones != "auto":
        raise ValueError(f"tones must be a whole number from 1 to {MAX_TONES} or 'auto', not {tones!r}")
    searched = None if band is None else _as_band(band, is_complex)
    return FitOptions(model=model, tones=int(tones) if counted else None, decay=decay, band=searched)


def as_sigma(given: ArrayLike, length: int, is_complex: bool) -> np.ndarray:
    """The standard error of each real number: for complex data, of the real parts and then the imaginary parts."""
    sigma = as_column(given, "sigma", length=length, allow_complex=is_complex)
    require_rows((sigma.real >= 0) & (sigma.imag >= 0), sigma, "sigma cannot be negative", "give standard errors")
    if not is_complex:
        return sigma
    return np.concatenate([sigma.real, sigma.imag if sigma.imag.any() else sigma.real])


def as_shots(given: ArrayLike, length: int, is_complex: bool) -> np.ndarray:
    """The number of outcomes behind each real number, in the order of `as_sigma`."""
    shots = as_column(given, "shots", length=length)
    require_rows(shots >= 1, shots, "shots must be at least 1", "leave out samples that have none")
    return np.tile(shots, 2) if is_complex else shots


def _as_band(band: Sequence[float], is_complex: bool) -> tuple[float, float]:
    ends = as_column(band, "band")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"band must be two angular frequencies (low, high) with low < high, not {band!r}")
    low, high = ends.tolist()
    # One quadrature cannot tell ω from −ω, so a signed band stands for its magnitudes.
    return (low, high) if is_complex else (max(low, -high, 0.0), max(-low, high))
