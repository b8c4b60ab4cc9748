"""Signals of many lines: their spectrum with no model, and the global fit of a model's one parameter."""

from .methods import (
    MODEL_METHODS,
    Observed,
    estimate_parameter,
    fitted_envelope,
    fitted_slope,
    parameter_bias,
    parameter_bound,
)
from .spectrum import Spectrum
from .table import ModelTable
