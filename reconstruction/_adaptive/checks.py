"""Reasons to doubt a posterior. Each check raises a false alarm in at most about one run in a thousand."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from .._notice import Notice
from .posterior import Posterior
from .sensor import Circuits, Sensor

_FALSE_ALARMS = 1e-3
_DECISIVE = -math.log(_FALSE_ALARMS)  # A true model loses by this much evidence no more often than that.
_ENOUGH_VARIANCE = 5.0  # From here on, a count is close to Gaussian.
_MOST_FRINGES_AROUND = 2048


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
    best = evidence
    if not sensor.is_circle and (around := _around(sensor, settings)) is not None:
        wider = _refitted(around, settings, even)
        marginal, (low, high) = wider.marginal(), sensor.alpha_range
        alphas = around.alpha_range[0] + marginal.places
        inside = marginal.probabilities[(alphas > low - marginal.step / 2) & (alphas < high + marginal.step / 2)].sum()
        best = max(best, wider.log_evidence())
        if inside < _FALSE_ALARMS * sensor.width / (around.width - sensor.width) * 10:
            found["alpha_outside_range"] = (
                f"α seems to lie outside alpha_range: the counts fit α = {marginal.mode:.6g} far better than any value "
                "inside. The estimate is confined to the range, so widen it and measure again."
            )
    if sensor.calibrated and "alpha_outside_range" not in found:
        freer = _refitted(replace(sensor, calibrated=False), settings, even)
        best = max(best, freer.log_evidence())
        if freer.log_evidence() > evidence + _DECISIVE:
            found["calibration_contradicted"] = (
                "The counts contradict the calibration: they fit far better with another contrast, decay or phase "
                "offset. The interval is then too narrow, or misplaced. Drop calibrated."
            )
    if best < math.log(20):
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


def _around(sensor: Sensor, settings: Circuits) -> Sensor | None:
    """The same sensor with up to twice its range added at each end, and at least two fringes."""
    fringe = math.tau / sensor.gain(settings.probe, settings.time).max()
    reach = min(max(2 * sensor.width, 2 * fringe), _MOST_FRINGES_AROUND / (2 if sensor.calibrated else 16) * fringe)
    wider = replace(sensor, alpha_range=(sensor.alpha_range[0] - reach, sensor.alpha_range[1] + reach))
    return None if wider.is_circle else wider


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
