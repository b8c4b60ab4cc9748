"""Frequency estimators, their error bars and warnings, and the Cramér–Rao bound."""

from .bound import cramer_rao_bound
from .methods import estimate
from .results import Estimate, Preparation, Tone
