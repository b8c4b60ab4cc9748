"""The error that a schedule of times and shots will give, over a whole band of frequencies.

It has two parts. Near the true ω, a maximum-likelihood estimate scatters by the Cramér–Rao bound. Now and then it
lands on another fringe instead, which is rare but costs the whole distance to that fringe.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._estimators import tone_derivatives
from .expected import ExpectedSignal
from .fringes import WrongFringes

# Few points of one quadrature can match a wrong fringe exactly, at rare truths which only a dense sample finds.
_TRUTHS = {"x": 4096, "xy": 512}
_DRAWS, _ENOUGH_TO_COUNT, _PARTS_OF_THE_BAND = 16_384, 100, 64
_WEAK = 300.0  # Σ shots·envelope², below which the noise hides the coarseness of the fits to draws.
_OUTLIER = 4.5  # Standard deviations, which Gaussian scatter exceeds in under 1e-5 of all runs.
_LEAST_VARIANCE = 1e-3  # A parity of exactly ±1 would promise a precision that no finite sample has.


@dataclass(frozen=True)
class Forecast:
    """Predicted errors of ω.

    Attributes:
        rmse: The root-mean-square error with ω anywhere in the band, wrong fringes included.
        worst: The same in the least favourable 64th of the band.
        wrong_fringe: The chance of landing on a wrong fringe.
        scatter: What `rmse` would be without that chance.
    """

    rmse: float
    worst: float
    wrong_fringe: float
    scatter: float


def forecast_error(signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any]) -> Forecast:
    """Predict the error of the `ml` estimate from `shots` in each quadrature at the times `t`."""
    omegas, phases = signal.truths(_TRUTHS[signal.quadratures])
    fringes, rng = WrongFringes(signal, t, omegas, phases), np.random.default_rng(0)
    # The estimate is confined to the band, which bounds the error however little the samples tell.
    most = signal.width**2 / 3
    scatter = np.minimum(variances(information(signal, omegas, t, shots, t.max(), phases).sum(axis=0), t.max()), most)
    chance, loss = fringes.confusion(np.arange(len(t)), shots, refined=True)
    errors = np.array([fringes.simulated_errors(shots, rng) for _ in range(_DRAWS // len(omegas))])
    wrong = np.abs(errors) > np.maximum(_OUTLIER * np.sqrt(scatter), fringes.resolution)
    # Draws cannot see what is rare, and the formula is only rough for what is common.
    drawn = np.mean(wrong * errors**2, axis=0)
    is_weak = shots @ signal.envelope(t) ** 2 * signal.outcomes_per_shot < _WEAK
    if is_weak and wrong.sum() >= _ENOUGH_TO_COUNT:
        chance, loss = wrong, drawn
    elif drawn.mean() > loss.mean():
        loss = drawn
    square = scatter + loss
    return Forecast(
        rmse=float(np.sqrt(min(square.mean(), most))),
        worst=float(np.sqrt(min(square.reshape(_PARTS_OF_THE_BAND, -1).mean(axis=1).max(), most))),
        wrong_fringe=float(max(np.minimum(chance, 1).mean(), wrong.mean())),
        scatter=float(np.sqrt(scatter.mean())),
    )


def information(
    signal: ExpectedSignal, omegas: NDArray[Any], t: NDArray[Any], shots: NDArray[Any], unit: float, phases: Any = 0.0
) -> NDArray[Any]:
    """The Fisher matrix of each time at each ω, indexed in that order. Its first parameter is ω·unit."""
    tone = signal.envelope(t)[:, None] * np.exp(1j * (np.outer(t, omegas) + phases))
    both = signal.quadratures == "xy"
    slopes = tone_derivatives(tone, (t / unit)[:, None], signal.model, signal.decay, signal.exponent(unit), both)
    total: Any = 0.0
    for value, slope in zip(signal.parts(tone), signal.parts(np.stack(slopes, axis=-1)), strict=True):
        one_shot = np.maximum(1 - value**2, _LEAST_VARIANCE) / signal.outcomes_per_shot
        weighted = slope / np.sqrt(one_shot / shots[:, None] + signal.added_noise**2)[..., None]
        total = total + weighted[..., :, None] * weighted[..., None, :]
    return total


def variances(fisher: NDArray[Any], unit: float) -> NDArray[Any]:
    """The Cramér–Rao variance of ω from each Fisher matrix of `information`, summed over times."""
    fisher = fisher.copy()
    tiny = 1e-12 * np.einsum("...ii", fisher) + 1e-300
    # Eliminating the other parameters one by one works on all matrices at once, far faster than inverting each.
    for last in range(fisher.shape[-1] - 1, 0, -1):
        column = fisher[..., :last, last]
        pivot = np.maximum(fisher[..., last, last], tiny)
        fisher[..., :last, :last] -= column[..., :, None] * (column / pivot[..., None])[..., None, :]
    return 1 / (np.maximum(fisher[..., 0, 0], np.maximum(tiny, 1e-30)) * unit**2)
