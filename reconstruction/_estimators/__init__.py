"""Frequency estimators, their error bars and warnings, and the Cramér–Rao bound."""

from ._bound import cramer_rao_bound
from ._estimate import estimate
from ._results import Estimate, Preparation, Tone

__all__ = ["Estimate", "Preparation", "Tone", "cramer_rao_bound", "estimate"]
