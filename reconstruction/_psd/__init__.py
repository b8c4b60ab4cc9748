"""Positive semidefinite (PSD) Toeplitz reconstruction and extension of correlation functions."""

from .extension import Extension, extend
from .gram import gram_eigenvalues
from .inputs import MAX_SIZE
from .reconstruction import InfeasibleError, LineReader, Reconstruction, reconstruct
