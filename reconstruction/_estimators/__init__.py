"""Frequency estimators, their error bars and warnings, and the Cramér–Rao bound."""

from .bound import cramer_rao_bound, tone_derivatives
from .methods import METHODS, estimate, estimate_all
from .results import Estimate, Preparation, Tone, renumbered
