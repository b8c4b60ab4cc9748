"""Reasons to doubt a posterior."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from .._notice import Code, Frequency, Notice, listed, say
from .marginal import Peak
from .posterior import Posterior
from .sensor import ALPHA, DECAY, DECAY_FACTOR, DECAY_WEIGHTS, MOST_FIXED_FRINGES, OFFSET, Circuits, Sensor

_FALSE_ALARMS = 1e-3
_DECISIVE = math.log(50)  # Evidence for the freer model, which has already paid for its three unknowns.
_ENOUGH_VARIANCE = 5.0  # From here on, a count is close to Gaussian.
_OUTSIDE = 0.01  # The odds for a value in the range, against one around it, below which α seems to be outside.
# The search for a distant α covers this many ranges on each side, and so a range that lacks its 2π.
_FAR, _MOST_SCANNED_SETTINGS, _MOST_SCANNED_VALUES = 16, 256, 2**15
_MOST_PARTS, _LEAST_SHOTS_A_PART = 6, 20  # Of the run, between which α may have moved.
_RESTS_ON_OFFSET = 1.1  # The factor by which an offset for each size may widen the error unremarked.
_VARIANCE_FLOOR = 0.05  # One stray shot at the top of a noiseless fringe is no evidence of a drift.


def check_posterior(posterior: Posterior) -> list[Notice]:
    """Test the counts against the model, against a wider range and, if it is calibrated, against a freer one."""
    sensor, evidence = posterior.sensor, posterior.log_evidence()
    found: dict[Code, str] = {}
    settings, even = posterior.counts()
    if len(peaks := posterior.marginal().peaks()) > 1:
        found[Code.SEVERAL_PEAKS] = say(
            "The posterior has {count} peaks: α = {places}{more}, with the probabilities {shares}. Their mean may lie "
            "between them, so quote the peaks. More shots or a narrower `alpha_range` would decide.",
            count=len(peaks),
            places=listed(".6g", [Frequency(peak.alpha) for peak in peaks[:4]]),
            more=", …" if len(peaks) > 4 else "",
            shares=", ".join(f"{peak.probability:.0%}" for peak in peaks[:4]),
        )
    # The other models only explain counts, so the limits on what may be measured do not bind them.
    # They keep the stated shape, which hardly bears on where the fringe lies and would triple their cells.
    unbound = replace(sensor, time_is_fixed=False, time_step=0.0, learns_shape=False)
    freer = evidence
    if sensor.calibrated:
        freer = _refitted(replace(unbound, calibrated=False), settings, even).log_evidence()
    outside, beyond, wider = (None, None, evidence) if sensor.is_circle else _outside(posterior, unbound)
    if outside is not None and (wider > freer or freer < evidence + _DECISIVE):
        found[Code.ALPHA_OUTSIDE_RANGE] = say(
            "α seems to lie outside `alpha_range`: the counts fit α = {alpha:.6g} far better than any value inside. "
            "The estimate is confined to the range, so widen it and measure again.",
            alpha=Frequency(abs(outside) if sensor.random_phase else outside),
        )
    elif freer > evidence + _DECISIVE:
        found[Code.CALIBRATION_CONTRADICTED] = (
            "The counts contradict the calibration: they fit far better with another contrast, decay or phase offset. "
            "The interval is then too narrow, or misplaced. Drop `calibrated`."
        )
    elif change := _other_decay(posterior):
        found[Code.CALIBRATION_CONTRADICTED] = (
            f"The signal decays over {DECAY_FACTOR:g} times {change} than stated, so the times were chosen badly, "
            "and the interval may be too narrow. Correct the stated noise, such as `t2`, and measure again."
        )
    elif beyond is not None:
        found[Code.BAND_EDGE] = say(
            "An end of `alpha_range` cuts off the posterior, so the interval is too narrow. Without that limit the "
            "counts give α = {alpha:.6g} ± {error:.2g}. Widen the range, unless α cannot lie there.",
            alpha=Frequency(beyond.alpha),
            error=Frequency(beyond.stderr),
        )
    # Shots on the steepest slope are close to coin tosses, so a calibrated model need only be the likelier of the two.
    if max(evidence, freer, wider) < math.log(20) and not (sensor.calibrated and evidence > 0):
        found[Code.NO_SIGNAL] = (
            "The counts show no clear fringe: coin tosses would fit about as well. Take more shots, and check the "
            "stated noise, `alpha_range` and the sign of the programmed phase."
        )
    chi_square, freedom = _misfit(posterior, settings, even)
    if freedom > 0 and chdtrc(freedom, chi_square) < _FALSE_ALARMS:
        found[Code.POOR_FIT] = (
            f"The counts contradict the model: χ² is {chi_square:.4g} for {freedom} degrees of freedom. α may have "
            "drifted or lie far outside `alpha_range`, or the noise is not as stated. Do not trust the interval."
        )
    elif (chance := _steadiness(posterior, settings, even)) < _FALSE_ALARMS:
        found[Code.POOR_FIT] = (
            f"Earlier and later counts disagree on α (chance {max(chance, 1e-16):.0e} or less), so the field or the "
            "phase offset drifted. The interval does not allow for that, and is too narrow."
        )
    if doubt := _shared_offset(posterior, settings, even):
        found[Code.SIZES_ASSUMED_ALIKE] = doubt
    if posterior.lost > _FALSE_ALARMS:
        found[Code.POSTERIOR_TRUNCATED] = (
            f"The posterior outgrew its grid, and {min(posterior.lost, 1):.1%} of it was dropped. Narrow `alpha_range`."
        )
    return [Notice(code, message) for code, message in found.items()]


def _shared_offset(posterior: Posterior, settings: Circuits, even: NDArray[Any]) -> str | None:
    """A warning, if the answer rests on all sizes having one phase offset or the counts show that they do not.

    Each size gets an offset of its own in a linear fit around the best cell. At one fixed time that always leaves α
    open, since offsets in proportion to the size look just like a field.
    """
    sensor, used = posterior.sensor, np.unique(settings.probe)
    if sensor.calibrated or len(used) < 2:
        return None
    residuals, slopes = _linearised(posterior, settings, even)
    prior = 12 * (posterior.steps / sensor.prior[1]) ** 2

    def fitted(columns: NDArray[Any], precisions: NDArray[Any]) -> tuple[float, float]:
        """The move of α from the best cell, and its standard error."""
        covariance = np.linalg.inv(columns.T @ columns + np.diag(precisions))[ALPHA]
        step = posterior.steps[ALPHA]
        return step * covariance @ (residuals @ columns), step * math.sqrt(covariance[ALPHA])

    own = slopes[:, [OFFSET]] * (settings.probe[:, None] == used[1:])
    move, error = fitted(slopes, prior)
    free_move, free_error = fitted(np.column_stack([slopes, own]), np.append(prior, prior[[OFFSET] * own.shape[1]]))
    if free_error < _RESTS_ON_OFFSET * error and abs(free_move - move) < error:
        return None
    if sensor.time_is_fixed:
        return (
            "This answer holds only if all sizes have the same phase offset, which counts at one time cannot show. "
            "Check it with one size and `max_time`, which measures the offset."
        )
    return say(
        "This answer holds only if all sizes have the same phase offset. With an offset for each, the counts give "
        "α = {alpha:.6g} ± {error:.2g}. If they may differ, use one size.",
        alpha=Frequency(posterior.marginal().mean + free_move - move),
        error=Frequency(free_error),
    )


def _other_decay(posterior: Posterior) -> str | None:
    """The word "faster" or "slower", if the counts decisively favour a decay in that tail of the prior."""
    if posterior.sensor.calibrated or not posterior.sensor.states_decay:
        return None
    parts = np.digitize(posterior.cells[DECAY], np.array([-1, 1]) * math.log(DECAY_FACTOR))
    slower, stated, faster = np.bincount(parts, posterior.weights(), 3) / DECAY_WEIGHTS.reshape(3, -1).sum(axis=1)
    if max(slower, faster) < math.exp(_DECISIVE) * stated:
        return None
    return "faster" if faster > slower else "slower"


def _outside(posterior: Posterior, sensor: Sensor) -> tuple[float | None, Peak | None, float]:
    """What a wider range shows, for the `sensor` without its limits.

    That is the α that fits best if it is clearly outside the range, the estimate's own peak if an end cuts off a
    third of it or more, and the evidence for the wider range.

    That range has twice the width, and at least two fringes, added at each end. Beyond it, only the surroundings of the
    periodogram's highest peak are fitted.
    """
    settings, even = posterior.counts()
    fringe, (low, high) = math.tau / max(sensor.gain(settings.probe, settings.time).max(), 1e-100), sensor.alpha_range
    most = MOST_FIXED_FRINGES[sensor.calibrated] / 8 * fringe
    reach = min(max(2 * sensor.width, 2 * fringe), most)
    wider = _refitted(replace(sensor, alpha_range=(low - reach, high + reach)), settings, even)
    marginal = wider.marginal()
    inside = marginal.probabilities[
        np.abs(marginal.places - reach - sensor.width / 2) < (sensor.width + marginal.step) / 2
    ].sum()
    is_outside = inside < _OUTSIDE * sensor.width / (2 * reach)
    estimate = posterior.marginal().mean
    own = min(marginal.peaks(), key=lambda peak: abs(peak.alpha - estimate))
    is_cut = not low + own.stderr / 2 <= own.alpha <= high - own.stderr / 2
    beyond = own if is_cut and abs(own.alpha - estimate) < fringe / 4 else None
    middle = _highest_peak(sensor, settings, even, _FAR * max(sensor.width, fringe))
    if not low - reach < middle < high + reach:
        half = min(max(sensor.width, fringe), most) / 2
        far = _refitted(replace(sensor, alpha_range=(middle - half, middle + half)), settings, even)
        # The evidence pays for all the ranges that were searched.
        far_evidence = far.log_evidence() + math.log(half / (_FAR * max(sensor.width, fringe)))
        if far_evidence > max(wider.log_evidence(), posterior.log_evidence() - math.log(_OUTSIDE)):
            return far.marginal().mode, beyond, far_evidence
    return marginal.mode if is_outside else None, beyond, wider.log_evidence()


def _highest_peak(sensor: Sensor, settings: Circuits, even: NDArray[Any], reach: float) -> float:
    """The α within `reach` of the range whose signal, at any offset, is most like the early counts."""
    middle, gain = sum(sensor.alpha_range) / 2, sensor.gain(settings.probe, settings.time)
    used = np.flatnonzero(gain * reach < _MOST_SCANNED_VALUES / 2)[:_MOST_SCANNED_SETTINGS]
    if not len(used):
        return middle
    settings, gain = settings.at(used), gain[used]
    weights = sensor.visibility(sensor.stated, *settings[:2])[:, 0] * (2 * even[used] - settings.shots)
    weights = weights * np.exp(1j * (gain * middle + settings.phase))
    shifts = np.linspace(-reach, reach, math.ceil(2 * reach * gain.max()) + 1)
    angles = np.outer(shifts.astype(np.float32), gain.astype(np.float32))
    sums = np.cos(angles) @ weights + 1j * (np.sin(angles) @ weights)
    return middle + float(shifts[np.abs(sums).argmax()])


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
    sensor, best = posterior.sensor, posterior.cells[:, [posterior.log_density.argmax()]]
    chance = (1 + sensor.parity(best, settings)[:, 0]) / 2
    worth = sensor.worth(settings.probe, settings.time)
    excess, variance = worth * (even - settings.shots * chance), worth * settings.shots * chance * (1 - chance)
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


def _steadiness(posterior: Posterior, settings: Circuits, even: NDArray[Any]) -> float:
    """The chance that shot noise alone makes the parts of the run differ this much in α, by Rao's score test."""
    rounds = posterior.round_numbers()
    if (parts := min(rounds[-1] + 1, _MOST_PARTS, settings.shots.sum() // _LEAST_SHOTS_A_PART)) < 2:
        return 1.0
    residuals, slopes = _linearised(posterior, settings, even)
    in_part = (rounds * parts // (rounds[-1] + 1))[:, None] == np.arange(1, parts)

    def explained(columns: NDArray[Any]) -> float:
        return float(np.sum((columns @ np.linalg.lstsq(columns, residuals, rcond=None)[0]) ** 2))

    gained = explained(np.column_stack([slopes, slopes[:, :1] * in_part])) - explained(slopes)
    return float(chdtrc(parts - 1, max(gained, 0.0)))


def _linearised(posterior: Posterior, settings: Circuits, even: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The residuals at the best cell in units of their noise, and their slopes by a cell's width of each unknown."""
    sensor, best = posterior.sensor, posterior.cells[:, [posterior.log_density.argmax()]]
    parity = sensor.parity(best, settings)[:, 0]
    variance = settings.shots * (1 + _VARIANCE_FLOOR - parity**2) / sensor.worth(settings.probe, settings.time)
    slopes = sensor.scores(best, settings, _VARIANCE_FLOOR)[0] * np.sqrt(settings.shots)[:, None] * posterior.steps
    return (2 * even - settings.shots * (1 + parity)) / np.sqrt(variance), slopes
