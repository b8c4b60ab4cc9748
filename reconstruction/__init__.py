"""PSD reconstruction, frequency estimators, bounds and noise spectra. Arrays in, results out."""

from ._allan import AllanDeviation, allan_deviation
from ._estimators import METHODS, Estimate, Preparation, Tone, cramer_rao_bound, estimate, estimate_all
from ._model_fit import Spectrum
from ._noise import NoiseEstimate, SpectralLine, estimate_noise
from ._notice import Notice
from ._psd import Extension, InfeasibleError, Reconstruction, extend, reconstruct

__all__ = [
    "METHODS",
    "AllanDeviation",
    "Estimate",
    "Extension",
    "InfeasibleError",
    "NoiseEstimate",
    "Notice",
    "Preparation",
    "Reconstruction",
    "SpectralLine",
    "Spectrum",
    "Tone",
    "allan_deviation",
    "cramer_rao_bound",
    "estimate",
    "estimate_all",
    "estimate_noise",
    "extend",
    "reconstruct",
]
