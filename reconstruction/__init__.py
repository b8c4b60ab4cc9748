"""PSD reconstruction, extension, frequency estimators and bounds. Arrays in, results out."""

from ._estimators import Estimate, Tone, cramer_rao_bound, estimate
from ._notice import Notice
from ._psd import Extension, InfeasibleError, Reconstruction, extend, reconstruct

__all__ = [
    "Estimate",
    "Extension",
    "InfeasibleError",
    "Notice",
    "Reconstruction",
    "Tone",
    "cramer_rao_bound",
    "estimate",
    "extend",
    "reconstruct",
]
