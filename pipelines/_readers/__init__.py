"""Traces from the files that laboratories save: text tables, qudi .dat, .npy and .npz."""

from .read import LabFile, read_lab_file
from .values import KINDS

__all__ = ["KINDS", "LabFile", "read_lab_file"]
