"""Positive semidefinite (PSD) Toeplitz reconstruction and extension of correlation functions."""

from .extension import Extension, extend
from .reconstruction import InfeasibleError, LineReader, Reconstruction, reconstruct
from .sequence import MAX_SIZE, gram_eigenvalues
