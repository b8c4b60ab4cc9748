"""Reasons to doubt a posterior."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from .._notice import Notice
from .posterior import Posterior
from .sensor import MOST_FIXED_FRINGES, Circuits, Sensor

_FALSE_ALARMS = 1e-3
_DECISIVE = math.log(50)  # Evidence for the freer model, which has already paid for its three unknowns.
_ENOUGH_VARIANCE = 5.0  # From here on, a count is close to Gaussian.
_OUTSIDE = 0.01  # The odds for a value in the range, against one around it, below which α seems to be outside.


def check_posterior(posterior: Posterior) -> list[Notice]:
    """Test the counts against the model, against a wider range and, if it is calibrated, against a freer one."""
    sensor, evidence, found = posterior.sensor, posterior.log_evidence(), {}
    settings, even = posterior.counts()
    if len(peaks := posterior.marginal().peaks()) > 1:
        listed = ", ".join(f"{peak.alpha:.6g} ({peak.probability:.0%})" for peak in peaks[:4])
        found["several_peaks"] = (
            f"The posterior has {len(peaks)} peaks: α = {listed}{', …' * (len(peaks) > 4)}. Their mean may lie between "
            "them, so quote the peaks. More shots or a narrower alpha_range would decide."
        )
    # The other models only explain counts, so the limits on what may be measured do not bind them.
    unbound = replace(sensor, time_is_fixed=False, time_step=0.0)
    freer = evidence
    if sensor.calibrated:
        freer = _refitted(replace(unbound, calibrated=False), settings, even).log_evidence()
    outside, wider = (None, evidence) if sensor.is_circle else _outside(unbound, settings, even)
    if outside is not None and (wider > freer or freer < evidence + _DECISIVE):
        found["alpha_outside_range"] = (
            f"α seems to lie outside alpha_range: the counts fit α = {outside:.6g} far better than any value inside. "
            "The estimate is confined to the range, so widen it and measure again."
        )
    elif freer > evidence + _DECISIVE:
        found["calibration_contradicted"] = (
            "The counts contradict the calibration: they fit far better with another contrast, decay or phase offset. "
            "The interval is then too narrow, or misplaced. Drop calibrated."
        )
    if max(evidence, freer, wider) < math.log(20):
        found["no_signal"] = (
            "The counts show no clear fringe: coin tosses would fit about as well. Take more shots, and check the "
            "stated noise, alpha_range and the sign of the programmed phase."
        )
    chi_square, freedom = _misfit(posterior, settings, even)
    if freedom > 0 and chdtrc(freedom, chi_square) < _FALSE_ALARMS:
        found["poor_fit"] = (
            f"The counts contradict the model: χ² is {chi_square:.4g} for {freedom} degrees of freedom. α may have "
            "drifted or lie far outside alpha_range, or the noise is not as stated. Do not trust the interval."
        )
    if posterior.lost > _FALSE_ALARMS:
        found["posterior_truncated"] = (
            f"The posterior outgrew its grid, and {min(posterior.lost, 1):.1%} of it was dropped. Narrow alpha_range."
        )
    return [Notice(code, message) for code, message in found.items()]


def _outside(sensor: Sensor, settings: Circuits, even: NDArray[Any]) -> tuple[float | None, float]:
    """The α that fits best if it is clearly outside the range, and the evidence for a wider range.

    That range has twice the width, and at least two fringes, added at each end.
    """
    fringe, (low, high) = math.tau / max(sensor.gain(settings.probe, settings.time).max(), 1e-100), sensor.alpha_range
    most = MOST_FIXED_FRINGES[sensor.calibrated] / 8 * fringe
    reach = min(max(2 * sensor.width, 2 * fringe), most)
    wider = _refitted(replace(sensor, alpha_range=(low - reach, high + reach)), settings, even)
    marginal = wider.marginal()
    inside = marginal.probabilities[
        np.abs(marginal.places - reach - sensor.width / 2) < (sensor.width + marginal.step) / 2
    ].sum()
    is_outside = inside < _OUTSIDE * sensor.width / (2 * reach)
    return marginal.mode if is_outside else None, wider.log_evidence()


def _refitted(sensor: Sensor, settings: Circuits, even: NDArray[Any]) -> Posterior:
    """The posterior of another model. Early counts enter first, so that few cells are left for the many later ones."""
    posterior, start = Posterior(sensor), 0
    while start < len(even):
        part = slice(start, start := start + max(start, 32))
        posterior.update(settings.at(part), even[part])
    return posterior


def _misfit(posterior: Posterior, settings: Circuits, even: NDArray[Any]) -> tuple[float, int]:
    """Pearson's χ² at the best cell, and its degrees of freedom.

    Circuits of few shots are pooled with those that lie in the same quarter of the run and of the fringe.
    """
    sensor, best = posterior.sensor, posterior.cells[:, [posterior.log_likelihood.argmax()]]
    chance = (1 + sensor.parity(best, settings)[:, 0]) / 2
    excess, variance = even - settings.shots * chance, settings.shots * chance * (1 - chance)
    quadrant = np.rint(sensor.angle(best, *settings[:3])[:, 0] * 2 / math.pi).astype(int) % 4
    quarter = 4 * np.arange(len(even)) // len(even)
    pools = np.where(variance < _ENOUGH_VARIANCE, 4 * quarter + quadrant, 16 + np.arange(len(even)))
    # The best cell is not quite the best fit, so what a small move of the unknowns would explain is taken out.
    slopes = sensor.scores(best, settings)[0] * (np.sqrt(variance * settings.shots))[:, None] * posterior.steps
    variance = np.bincount(pools, variance)
    used = variance > 0
    root = np.sqrt(np.maximum(variance[used], _ENOUGH_VARIANCE))
    residuals = np.bincount(pools, excess)[used] / root
    slopes = np.column_stack([np.bincount(pools, column)[used] / root for column in slopes.T])
    move = np.linalg.solve(slopes.T @ slopes + np.eye(len(best)), slopes.T @ residuals)
    freedom = float(np.minimum(variance / _ENOUGH_VARIANCE, 1).sum())
    return float(np.sum((residuals - slopes @ move) ** 2)), math.ceil(freedom) - 1
