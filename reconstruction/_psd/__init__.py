"""Positive semidefinite (PSD) Toeplitz reconstruction and extension of correlation functions."""

from ._extend import Extension, extend
from ._gram import gram_eigenvalues
from ._inputs import MAX_SIZE
from ._reconstruct import InfeasibleError, Reconstruction, reconstruct

__all__ = ["MAX_SIZE", "Extension", "InfeasibleError", "Reconstruction", "extend", "gram_eigenvalues", "reconstruct"]
