"""Profile-likelihood intervals, and the cases in which the likelihood does not single out one frequency."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._notice import Notice
from .columns import OMEGA, PER_TONE, RATE
from .model import MARGIN, Fit
from .noise import NoiseLevel, noise_of, trials_factor
from .search import log_odds

SIGNIFICANT = 0.015  # the false-alarm probability below which an oscillation counts
AS_GOOD = 0.99  # a frequency that cannot be rejected at this level fits about as well as the best


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The 95% interval of each tone, in rad per unit of t.

    Attributes:
        ends: One row (low, high) for each tone.
        quantile: The number of standard errors from an estimate to the further end of its interval.
        notices: Why the intervals are wide, or should be doubted.
    """

    ends: np.ndarray
    quantile: float
    notices: tuple[Notice, ...] = ()

    def covering(self, ends: np.ndarray, *notices: Notice) -> Uncertainty:
        """Intervals stretched over `ends`, which is a row for each tone or one for all, for the reasons given."""
        low, high = np.minimum(self.ends, ends)[:, 0], np.maximum(self.ends, ends)[:, 1]
        return Uncertainty(np.column_stack([low, high]), self.quantile, notices + self.notices)

    def noting(self, *notices: Notice) -> Uncertainty:
        """The same intervals with more notices. Later checks find causes of what earlier ones saw, so they go first."""
        return replace(self, notices=notices + self.notices)


def profile(fit: Fit, noise: NoiseLevel | None = None) -> np.ndarray:
    """For each tone, the frequencies around it that a likelihood-ratio test does not reject at 5%."""
    noise = noise or noise_of(fit, cautious=True)
    ends = [[_end(fit, tone, side, noise) for side in (-1, 1)] for tone in range(len(fit.tones))]
    return np.array(ends) / fit.problem.model.span


def likelihood_intervals(minima: list[Fit], least_variance: float) -> Uncertainty:
    """The profile intervals of the best fit, stretched over all that fits about as well."""
    fit = minima[0]
    noise, scatter = (noise_of(fit, cautious=cautious).at_least(least_variance) for cautious in (True, False))
    own = profile(fit, noise)
    found = Uncertainty(own, noise.quantile())
    for tone in range(len(fit.tones)):
        doubt = _insignificant(fit, tone, scatter) or _decays_at_once(fit, tone, noise)
        doubt = doubt or _degenerate(fit, tone, noise) or _at_band_edge(fit, tone, noise)
        if doubt is not None:
            ends = found.ends.copy()
            ends[tone] = np.divide(doubt[0], fit.problem.model.span)
            found = found.covering(ends, doubt[1])
    return _with_rivals(found.noting(*_unresolved(fit, own)), minima, noise)


def _held(fit: Fit, tone: int, omega: float) -> Fit:
    """The nearest fit in which a tone has this frequency."""
    bounds = fit.problem.bounds(len(fit.tones))
    bounds[:, PER_TONE * tone + OMEGA] = omega
    return fit.problem.refine(fit.parameters, bounds)


def _spread(fit: Fit, tone: int, noise: NoiseLevel) -> float:
    """The standard error of a tone's frequency from the Fisher information."""
    return math.sqrt(noise.variance * abs(fit.covariance.diagonal()[PER_TONE * tone + OMEGA]))


def _end(fit: Fit, tone: int, side: int, noise: NoiseLevel) -> float:
    """Walk from the best frequency to where the root of the deviance has risen by the 95% quantile."""
    omega, quantile = fit.omegas[tone], noise.quantile()
    room = abs(fit.problem.band[side > 0] - omega)
    stride = 0.5 / fit.problem.reach  # short enough never to step over a fringe
    inside, near, near_root = fit, 0.0, 0.0
    far, far_root = math.inf, math.inf
    distance = min(quantile * _spread(fit, tone, noise), stride, room)
    for _ in range(24):
        held = _held(inside, tone, omega + side * distance)
        root = math.sqrt(max(held.deviance - fit.deviance, 0.0) / noise.variance)
        if abs(root - quantile) < 0.02 * quantile:
            return omega + side * min(distance * quantile / root, room)
        if root > quantile:
            far, far_root = distance, root
        elif distance == room:
            break
        else:
            inside, near, near_root = held, distance, root
        if far < math.inf:
            distance = near + (far - near) * min(max((quantile - near_root) / (far_root - near_root), 0.05), 0.95)
        else:
            distance = min(distance * quantile / max(root, quantile / 3), distance + max(stride, distance / 2), room)
    return omega + side * min(far, room)


def _whole_band(fit: Fit) -> tuple[float, float]:
    low, high = fit.problem.band
    return 0.0 if 0 < low <= MARGIN else low, high


def _insignificant(fit: Fit, tone: int, noise: NoiseLevel) -> tuple[tuple[float, float], Notice] | None:
    # The other tones may adjust, but if one could take this one's place they would both seem needless.
    fall = fit.without(tone, leeway=math.pi).deviance - fit.deviance
    chance = trials_factor(fit.problem) * noise.chance(fall, fit.problem.per_tone)
    if chance <= SIGNIFICANT:
        return None
    odds = f"noise alone would fit as well {'often' if chance > 0.3 else f'about {chance:.0%} of the time'}"
    if len(fit.tones) == 1:
        cause, remedy = "There is no significant oscillation", "Take more shots or samples"
    else:
        cause = f"The tone at ω = {fit.omegas[tone] / fit.problem.model.span:.6g} is not significant"
        remedy = "Fit fewer tones"
    message = f"{cause}: {odds}. The interval is the whole band searched. {remedy}."
    return _whole_band(fit), Notice("no_oscillation", message)


def _decays_at_once(fit: Fit, tone: int, noise: NoiseLevel) -> tuple[tuple[float, float], Notice] | None:
    """Whether a tone fits about as well at the highest decay rate, where that limit sets ω and the data do not."""
    max_rate, place = fit.problem.max_rate, PER_TONE * tone + RATE
    spread = math.sqrt(noise.variance * abs(fit.covariance.diagonal()[place]))
    if not max_rate or fit.parameters[place] + 4 * spread < max_rate:
        return None
    bounds = fit.problem.bounds(len(fit.tones))
    bounds[:, place] = max_rate
    if fit.problem.refine(fit.parameters, bounds).deviance - fit.deviance > noise.variance * noise.quantile() ** 2:
        return None
    message = (
        "There is no significant oscillation: a signal that is gone by the fourth sample fits about as well. The "
        "interval is the whole band searched. Use a shorter step."
    )
    return _whole_band(fit), Notice("no_oscillation", message)


def _degenerate(fit: Fit, tone: int, noise: NoiseLevel) -> tuple[tuple[float, float], Notice] | None:
    """Whether a real tone fits about as well at ω = 0 or at a multiple of Nyquist, where it merges with its mirror."""
    problem, omega = fit.problem, fit.omegas[tone]
    if problem.samples.is_complex:
        return None
    nyquist = math.pi * problem.samples.grid.steps if problem.samples.grid else math.inf
    fold = round(omega / nyquist) * nyquist if omega > nyquist / 2 else 0.0
    if not problem.band[0] - 2 * MARGIN <= fold <= problem.band[1] + 2 * MARGIN:
        return None
    held = _held(fit, tone, fold + math.copysign(min(MARGIN, abs(omega - fold)), omega - fold))
    if held.deviance - fit.deviance > noise.variance * noise.quantile(AS_GOOD) ** 2:
        return None
    if fold == 0:
        message = (
            "There is no significant oscillation: a curve that does not oscillate (ω = 0) fits about as well, so the "
            "interval reaches down to zero. Sample for longer."
        )
        return (0.0, math.pi / 2), Notice("no_oscillation", message)
    message = (
        f"ω is not identifiable: it cannot be told from {fold / problem.model.span:.6g}, where the samples fall a "
        "whole number of half periods apart (Nyquist) and frequency, phase and amplitude trade off. Use another step."
    )
    reach = max(abs(omega - fold) + abs(_end(fit, tone, 1 if omega > fold else -1, noise) - omega), math.pi / 2)
    return (fold - reach, fold + reach), Notice("not_identifiable", message)


def _at_band_edge(fit: Fit, tone: int, noise: NoiseLevel) -> tuple[tuple[float, float], Notice] | None:
    """Whether the band, and not the data, has stopped a tone. Then the interval reaches to where it would go."""
    problem, omega = fit.problem, fit.omegas[tone]
    if min(omega - problem.band[0], problem.band[1] - omega) > 1e-9:
        return None
    beyond = math.pi / problem.reach
    wider = (problem.band[0] - beyond, problem.band[1] + beyond)
    freed = replace(problem, band=wider if problem.samples.is_complex else (max(wider[0], MARGIN), wider[1]))
    outside = freed.refine(fit.parameters)
    low, high = profile(outside)[tone] * problem.model.span
    message = (
        f"The best fit lies at the edge of the band searched, ω = {omega / problem.model.span:.6g}, and the true "
        "frequency may lie outside it. Widen the band."
    )
    return (low, high), Notice("band_edge", message)


def _unresolved(fit: Fit, ends: np.ndarray) -> list[Notice]:
    omegas = fit.omegas / fit.problem.model.span
    return [
        Notice(
            "not_identifiable",
            f"The tones at ω = {omegas[tone]:.6g} and {omegas[tone + 1]:.6g} are not resolved. Their intervals "
            "overlap, and their amplitudes mean little. Fit fewer tones, or sample for longer.",
        )
        for tone in np.flatnonzero(ends[:-1, 1] > ends[1:, 0])
    ]


def _with_rivals(found: Uncertainty, minima: list[Fit], noise: NoiseLevel) -> Uncertainty:
    """Stretch the intervals over other minima that fit about as well."""
    best, span = minima[0], minima[0].problem.model.span
    limit = noise.evidence(noise.variance * noise.quantile(AS_GOOD) ** 2)
    rivals: list[float] = []
    for fit in minima[1:]:
        omegas = fit.omegas / span
        apart = (omegas < found.ends[:, 0]) | (omegas > found.ends[:, 1])
        if apart.any() and log_odds(fit, best, noise) < limit:
            rivals.append(omegas[apart][0])
            found = found.covering(profile(fit, noise))
    if not rivals:
        return found
    message = (
        f"A rival frequency or alias fits about as well: ω = {', '.join(f'{omega:.6g}' for omega in rivals[:3])}. The "
        "interval reaches over it. Restrict the band if you know which is right, or add samples at other times."
    )
    return found.noting(Notice("rival_frequency", message))
