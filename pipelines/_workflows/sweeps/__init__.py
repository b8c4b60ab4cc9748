"""Grids of simulated experiments: their cells, folders and reports, and the paper's figures."""

from .grid import sweep
from .paper_report import paper
from .summary import SweepResult
