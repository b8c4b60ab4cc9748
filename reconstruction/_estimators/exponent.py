"""The exponent p of the envelope e^(−|t/T|^p): its best value, and the values that the data cannot reject.

The fit holds p fixed, so that it is linear in the decay rate down to no decay at all. Here p is varied from outside.
"""

import math

import numpy as np

from .columns import RATE
from .model import ToneFit
from .noise import beyond_improvement, evidence, noise_of
from .uncertainty import PlausibleFit

# The exponents that each choice of `decay` leaves open.
EXPONENTS = {"unknown": (1.0, 2.0), "auto": (1.0, 2.0), "stretched": (0.5, 4.0)}
NOT_EXPONENTIAL = 6.63  # the evidence at which an unknown envelope stops being taken for an exponential: 1%
NOT_GAUSSIAN = 3.84  # and then for a Gaussian: 5%
# Slices through the likelihood at a few exponents miss its furthest point by a little, which this makes up for.
SLICES, SLICE_MARGIN = (-0.85, -0.45, 0.45, 0.85), 1.03


def is_open(fit: ToneFit, decay: str) -> bool:
    """Whether the exponent of this fit is the data's to decide."""
    return decay in EXPONENTS and fit.problem.model.envelope != "one_sided"


def open_exponents(fit: ToneFit, decay: str) -> tuple[float, float]:
    """The lowest and highest exponent. An echo, which does not oscillate, is often steeper than a Gaussian."""
    return EXPONENTS[decay][0], EXPONENTS[decay if fit.problem.model.oscillating else "stretched"][1]


def choose_exponent(fit: ToneFit, decay: str) -> ToneFit:
    """The fit under the envelope that `decay` calls for, from the fit under an exponential one."""
    if not is_open(fit, decay):
        return fit
    if decay == "stretched":
        return best_exponent(fit, decay)
    if decay == "unknown" and (beyond_improvement(fit, 1, 0.01) or fit.freedom < 2):
        return fit
    gaussian = _stretched(fit, 2.0, "gaussian")
    if decay == "auto":
        return gaussian if gaussian.deviance < fit.deviance * (1 - 1e-6) and evidence(gaussian, fit) > 1e-3 else fit
    best = best_exponent(fit, decay, gaussian, least_gain=NOT_EXPONENTIAL / 2)
    if evidence(best, fit) < NOT_EXPONENTIAL:
        return fit
    return gaussian if evidence(best, gaussian) < NOT_GAUSSIAN else best


def best_exponent(fit: ToneFit, decay: str, *known: ToneFit, least_gain: float = 0.0) -> ToneFit:
    """The fit at the best exponent, by parabolas through the three best so far.

    It gives up once a parabola shows that the evidence against `fit` will stay under `least_gain`.
    """
    low, high = open_exponents(fit, decay)
    tried = {one.problem.model.exponent: one for one in (fit, *known)}
    for exponent in (1.0, 1.5, 2.0):
        if exponent not in tried:
            tried[exponent] = _stretched(fit, exponent)
    if all(one.tones[:, RATE].max() < 1e-6 for one in tried.values()):  # with no decay, only rounding would choose
        return _stretched(fit, fit.problem.model.exponent)
    for _ in range(20):
        best = min(tried.values(), key=lambda one: one.deviance)
        exponent, gain = _next_exponent(tried, best.problem.model.exponent, low, high)
        variance = noise_of(best).variance
        if gain < 1e-3 * variance or exponent in tried or fit.deviance - best.deviance + gain < least_gain * variance:
            break
        tried[exponent] = _stretched(best, exponent)
    return _stretched(best, best.problem.model.exponent)


def _next_exponent(tried: dict[float, ToneFit], best: float, low: float, high: float) -> tuple[float, float]:
    """The exponent to try next, and the fall in deviance that is expected there."""
    exponents = sorted(tried)
    middle = min(max(exponents.index(best), 1), len(exponents) - 2)
    left, centre, right = exponents[middle - 1 : middle + 2]
    first = (tried[centre].deviance - tried[left].deviance) / (centre - left)
    curvature = ((tried[right].deviance - tried[centre].deviance) / (right - centre) - first) / (right - left)
    slope = first + curvature * (2 * best - left - centre)
    step = -slope / (2 * curvature) if curvature > 0 else math.copysign(0.5, -slope)
    exponent = min(max(best + min(max(step, -0.5), 0.5), low), high)
    step = exponent - best
    return exponent, -step * (slope + curvature * step)


def _stretched(fit: ToneFit, exponent: float, envelope: str = "stretched") -> ToneFit:
    nearest = fit.varied(envelope=envelope, exponent=exponent)
    if fit.problem.model.oscillating or nearest.tones[0, RATE] > 0.01:
        return nearest
    # A plain decay that is too slow to bend has a vanishing rate and a huge amplitude. No descent leaves that valley.
    start = np.zeros_like(nearest.parameters)
    start[RATE] = 1.0
    return min(nearest, nearest.problem.refine(start), key=lambda one: one.deviance)


def plausible_exponents(chosen: PlausibleFit, decay: str) -> tuple[list[PlausibleFit], tuple[float, float]]:
    """Fits at exponents across their 95% interval, and that interval.

    Each fit gets what its own rise in deviance leaves of the 95% limit. The union of their intervals for any other
    parameter is then its profile interval with the exponent free.
    """
    best = chosen._replace(fit=best_exponent(chosen.fit, decay))
    centre, limits = best.fit.problem.model.exponent, open_exponents(best.fit, decay)
    ends = [best.walk(_stretched, centre, limit, 0.5, 0.5) for limit in limits]
    exponents = {centre + abs(share) * (ends[share > 0] - centre) for share in SLICES}
    exponents |= {end for end in ends if end in limits}
    slices = []
    for fit in [best.fit, *(_stretched(best.fit, exponent) for exponent in sorted(exponents - {centre}))]:
        left = (SLICE_MARGIN * best.quantile) ** 2 - (fit.deviance - best.fit.deviance) / best.noise.variance
        if left > 0.01:
            slices.append(PlausibleFit(fit, best.noise, min(math.sqrt(left), best.quantile)))
    return slices, (ends[0], ends[1])
