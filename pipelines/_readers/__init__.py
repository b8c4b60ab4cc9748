"""Traces from the files that laboratories save: text tables, qudi .dat, .npy and .npz."""

from .read import read_lab_file
from .values import KINDS

__all__ = ["KINDS", "read_lab_file"]
