"""PSD reconstruction, extension, frequency estimators and bounds. Arrays in, results out.

The names in `__all__` are stable. The others here serve `ghzsense.pipelines`, and may change.
"""

from ._adaptive import Circuits, Marginal, Peak, Posterior, Sensor, Strategy, check_posterior
from ._design import (
    MAX_FRINGES,
    MAX_PLANNED_POINTS,
    Budget,
    ExpectedSignal,
    Forecast,
    Schedule,
    best_schedule,
    forecast_error,
)
from ._display import (
    MISSING,
    Displayed,
    add_legend,
    draw_fits,
    draw_panels,
    literal,
    new_figure,
    number,
    plus_minus,
    span,
    user_axes,
)
from ._estimators import METHODS, Estimate, Preparation, Tone, cramer_rao_bound, estimate, estimate_all
from ._model_fit import (
    MODEL_METHODS,
    ModelTable,
    Observed,
    Spectrum,
    estimate_parameter,
    fitted_envelope,
    fitted_slope,
    parameter_bias,
    parameter_bound,
)
from ._noise import (
    MAX_PARTS,
    MAX_PULSES,
    SEQUENCES,
    NoiseEstimate,
    NoiseLine,
    NoisePart,
    NoiseSpectrum,
    OrnsteinUhlenbeck,
    PowerLaw,
    Pulses,
    SpectralLine,
    Static,
    Tabulated,
    White,
    estimate_noise,
)
from ._notice import Notice
from ._psd import Extension, InfeasibleError, Reconstruction, extend, gram_eigenvalues, reconstruct
from ._threads import one_thread

__all__ = [
    "METHODS",
    "Estimate",
    "Extension",
    "InfeasibleError",
    "Notice",
    "Preparation",
    "Reconstruction",
    "Spectrum",
    "Tone",
]
__all__ += ["cramer_rao_bound", "estimate", "estimate_all", "extend", "reconstruct"]
__all__ += ["NoiseEstimate", "SpectralLine", "estimate_noise"]
