"""The intervals of the frequencies, and the cases in which the likelihood does not single out one frequency."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._notice import Notice
from .columns import OMEGA, PER_TONE, RATE
from .model import MARGIN, Fit
from .noise import NoiseLevel, noise_of, trials_factor
from .profile import Plausible
from .search import log_odds
from .uncertainty import Uncertainty

SIGNIFICANT = 0.015  # the false-alarm probability below which an oscillation counts
AS_GOOD = 0.99  # a frequency that cannot be rejected at this level fits about as well as the best


class _Doubt(NamedTuple):
    """Frequencies that a tone's interval must reach, in rad per record, and which field of Uncertainty lists it."""

    ends: tuple[float, float]
    notice: Notice
    kind: str | None = None


def likelihood_intervals(fit: Fit, least_variance: float, remedy: str) -> Uncertainty:
    """The profile intervals of a fit, stretched wherever one of its tones is in doubt.

    Args:
        least_variance: What the residuals show of the noise at the tones' frequencies.
        remedy: The advice to give if a lone tone is not significant.
    """
    noise, scatter = (noise_of(fit, cautious=cautious).at_least(least_variance) for cautious in (True, False))
    best = Plausible.of(fit, noise)
    own = np.tile(fit.omegas[:, np.newaxis], 2) / fit.problem.model.span
    found = Uncertainty(own, best.quantile, (best,))
    for tone in range(len(fit.tones)):
        doubt = _insignificant(fit, tone, scatter, remedy) or _decays_at_once(best, tone)
        if doubt is None:
            own[tone] = np.divide(best.omegas(tone), fit.problem.model.span)
            doubt = _degenerate(best, tone) or _at_band_edge(fit, tone)
        found = found.covering(own)
        if doubt is not None:
            ends = found.ends.copy()
            ends[tone] = np.divide(doubt.ends, fit.problem.model.span)
            found = found.covering(ends, doubt.notice)
            found = replace(found, **{doubt.kind: getattr(found, doubt.kind) | {tone}}) if doubt.kind else found
    return _with_unresolved(found, own)


def _whole_band(fit: Fit) -> tuple[float, float]:
    low, high = fit.problem.band
    return 0.0 if 0 < low <= MARGIN else low, high


def _insignificant(fit: Fit, tone: int, noise: NoiseLevel, remedy: str) -> _Doubt | None:
    # The other tones may adjust, but if one could take this one's place they would both seem needless.
    fall = fit.without(tone, leeway=math.pi).deviance - fit.deviance
    chance = trials_factor(fit.problem) * noise.chance(fall, fit.problem.per_tone + 2 * fit.problem.model.harmonics)
    if chance <= SIGNIFICANT:
        return None
    odds = f"noise alone would fit as well {'often' if chance > 0.3 else f'about {chance:.0%} of the time'}"
    cause = "There is no significant oscillation"
    if len(fit.tones) > 1:
        cause = f"The tone at ω = {fit.omegas[tone] / fit.problem.model.span:.6g} is not significant"
        remedy = "Fit fewer tones"
    message = f"{cause}: {odds}. The interval is the whole band searched. {remedy}."
    return _Doubt(_whole_band(fit), Notice("no_oscillation", message), "absent")


def _decays_at_once(best: Plausible, tone: int) -> _Doubt | None:
    """Whether a tone fits about as well at the highest decay rate, where that limit sets ω and the data do not."""
    fit, index = best.fit, PER_TONE * tone + RATE
    max_rate = fit.problem.max_rate
    if not max_rate or fit.parameters[index] + 4 * best.stderr(index) < max_rate:
        return None
    if fit.holding(index, max_rate).deviance - fit.deviance > best.noise.variance * best.quantile**2:
        return None
    message = (
        "There is no significant oscillation: a signal that is gone by the fourth sample fits about as well. The "
        "interval is the whole band searched. Use a shorter step."
    )
    return _Doubt(_whole_band(fit), Notice("no_oscillation", message), "absent")


def _degenerate(best: Plausible, tone: int) -> _Doubt | None:
    """Whether a tone fits about as well where it merges with something else.

    A real tone merges with its mirror image at ω = 0 and at multiples of Nyquist, and a complex one with the offset.
    """
    fit, problem, omega = best.fit, best.fit.problem, best.fit.omegas[tone]
    if problem.samples.is_complex and not problem.model.has_offset:
        return None
    nyquist = problem.nyquist
    fold = round(omega / nyquist) * nyquist if omega > nyquist / 2 and not problem.samples.is_complex else 0.0
    if not problem.band[0] - 2 * MARGIN <= fold <= problem.band[1] + 2 * MARGIN:
        return None
    held = fit.holding(PER_TONE * tone + OMEGA, fold + math.copysign(min(MARGIN, abs(omega - fold)), omega - fold))
    if held.deviance - fit.deviance > best.noise.variance * best.noise.quantile(AS_GOOD) ** 2:
        return None
    if problem.samples.is_complex:
        message = (
            "ω is not identifiable: a tone so near ω = 0 trades off against the offset, and the interval reaches over "
            "zero. Use model 'parity' if the signal has no offset."
        )
        return _Doubt((-math.pi / 2, math.pi / 2), Notice("not_identifiable", message), "degenerate")
    # With the phase fixed there is no second quadrature for the amplitude to hide in.
    kind = None if problem.model.fixed_phase else "degenerate"
    if fold == 0:
        remedy = "Fit fewer tones" if len(fit.tones) > 1 else "Sample for longer"
        if len(fit.tones) == 1 and fit.tones[tone, RATE] > 3:
            remedy = "The signal decays within the record, so only a larger detuning would show a fringe"
        message = (
            "There is no significant oscillation: a curve that does not oscillate (ω = 0) fits about as well, so the "
            f"interval reaches down to zero. {remedy}."
        )
        return _Doubt((0.0, math.pi / 2), Notice("no_oscillation", message), kind)
    message = (
        f"ω is not identifiable: it cannot be told from {fold / problem.model.span:.6g}, where the samples fall a "
        "whole number of half periods apart (Nyquist) and frequency, phase and amplitude trade off. Use another step."
    )
    reach = max(abs(best.omegas(tone)[int(omega > fold)] - fold), math.pi / 2)
    return _Doubt((fold - reach, fold + reach), Notice("not_identifiable", message), kind)


def _at_band_edge(fit: Fit, tone: int) -> _Doubt | None:
    """Whether the band, and not the data, has stopped a tone. Then the interval reaches to where it would go."""
    problem, omega = fit.problem, fit.omegas[tone]
    if min(omega - problem.band[0], problem.band[1] - omega) > 1e-9:
        return None
    beyond = math.pi / problem.reach
    wider = (problem.band[0] - beyond, problem.band[1] + beyond)
    freed = replace(problem, band=wider if problem.samples.is_complex else (max(wider[0], MARGIN), wider[1]))
    message = (
        f"The best fit lies at the edge of the band searched, ω = {omega / problem.model.span:.6g}, and the true "
        "frequency may lie outside it. Widen the band."
    )
    return _Doubt(Plausible.of(freed.refine(fit.parameters)).omegas(tone), Notice("band_edge", message))


def _with_unresolved(found: Uncertainty, own: np.ndarray) -> Uncertainty:
    """Name neighbours whose `own` profile intervals overlap."""
    fit = found.fits[0].fit
    omegas = fit.omegas / fit.problem.model.span
    for tone in np.flatnonzero(own[:-1, 1] > own[1:, 0]).tolist():
        message = (
            f"The tones at ω = {omegas[tone]:.6g} and {omegas[tone + 1]:.6g} are not resolved. Their intervals "
            "overlap, and their amplitudes mean little. Fit fewer tones, or sample for longer."
        )
        found = replace(found, degenerate=found.degenerate | {tone, tone + 1})
        found = found.noting(Notice("not_identifiable", message))
    return found


def with_rivals(found: Uncertainty, minima: list[Fit]) -> Uncertainty:
    """Stretch the intervals over other minima that fit about as well."""
    best, span, noise = minima[0], minima[0].problem.model.span, found.fits[0].noise
    limit = noise.evidence(noise.variance * noise.quantile(AS_GOOD) ** 2)
    rivals: list[float] = []
    for fit in minima[1:]:
        omegas = fit.omegas / span
        apart = (omegas < found.ends[:, 0]) | (omegas > found.ends[:, 1])
        if apart.any() and log_odds(fit, best, noise) < limit:
            rivals.append(omegas[apart][0])
            found = found.allowing(Plausible.of(fit, noise))
    if not rivals:
        return found
    message = (
        f"A rival frequency or alias fits about as well: ω = {', '.join(f'{omega:.6g}' for omega in rivals[:3])}. The "
        "interval reaches over it. Restrict the band if you know which is right, or add samples at other times."
    )
    return found.noting(Notice("rival_frequency", message))
