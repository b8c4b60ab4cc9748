"""Traces from the files that laboratories save: text tables, qudi .dat, .npy and .npz."""

from ._read import LabFile, read_lab_file
from ._values import KINDS

__all__ = ["KINDS", "LabFile", "read_lab_file"]
