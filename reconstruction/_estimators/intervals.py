"""The intervals of the frequencies.

They are stretched where the likelihood does not single out one frequency, and over the choices that were made from the
data: envelope, drift, harmonics and number of tones.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._notice import Code, Frequency, Notice, listed, say
from .columns import OMEGA, PER_TONE, RATE
from .correlated import evidence_under_any_noise
from .exponent import EXPONENTS, is_open, plausible_exponents
from .model import MARGIN, ToneFit
from .noise import NoiseLevel, may_be_correlated, noise_of, trials_factor
from .search import log_odds
from .uncertainty import PlausibleFit, Uncertainty

SIGNIFICANT = 0.015  # the false-alarm probability below which an oscillation counts
OVERWHELMING = 1e-12  # and below which slow noise is not considered as its cause
AS_GOOD = 0.99  # a frequency that cannot be rejected at this level fits about as well as the best

# Factors by which a choice can widen an interval: not at all, and enough for a note.
NEGLIGIBLE, NOTED = 1.05, 1.15


class _Doubt(NamedTuple):
    """Frequencies that a tone's interval must reach, in rad per record, and what else is in doubt of that tone."""

    ends: tuple[float, float]
    notice: Notice
    absent: bool = False
    degenerate: bool = False


def likelihood_intervals(fit: ToneFit, least: NoiseLevel | None, remedy: str) -> Uncertainty:
    """The profile intervals of a fit, stretched wherever one of its tones is in doubt.

    Args:
        least: What the residuals show of the noise at the tones' frequencies.
        remedy: The advice to give if a lone tone is not significant.
    """
    noise, scatter = (noise_of(fit, cautious=cautious).at_least(least) for cautious in (True, False))
    best = PlausibleFit.of(fit, noise)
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
            if doubt.absent:
                found = replace(found, absent=found.absent | {tone})
            if doubt.degenerate:
                found = replace(found, degenerate=found.degenerate | {tone})
    return _with_unresolved(found, own)


def whole_band(fit: ToneFit) -> tuple[float, float]:
    low, high = fit.problem.band
    return 0.0 if 0 < low <= MARGIN else low, high


def _insignificant(fit: ToneFit, tone: int, noise: NoiseLevel, remedy: str) -> _Doubt | None:
    # The other tones may adjust, but if one could take this one's place they would both seem needless.
    without = fit.without(tone, leeway=math.pi)
    parameters, trials = fit.problem.per_tone + 2 * fit.problem.model.satellites, trials_factor(fit.problem)
    white = noise_of(fit) if noise.correlated else noise
    chance = trials * white.chance(without.deviance - fit.deviance, parameters)
    # Slow noise can make a tone, and the residuals are then left with too little of that noise to show it.
    doubtful = chance > (OVERWHELMING**3 if noise.correlated else OVERWHELMING)
    if chance <= SIGNIFICANT and doubtful and (noise.correlated or may_be_correlated(fit)):
        chance = trials * chdtrc(parameters, max(evidence_under_any_noise(fit, without), 0.0))
    if chance <= SIGNIFICANT:
        return None
    odds = f"noise alone would fit as well {'often' if chance > 0.3 else f'about {chance:.0%} of the time'}"
    cause = "There is no significant oscillation"
    if len(fit.tones) > 1:
        omega = Frequency(fit.omegas[tone] / fit.problem.model.span)
        cause = say("The tone at ω = {omega:.6g} is not significant", omega=omega)
        remedy = "Fit fewer `tones`"
    message = say(
        "{cause}: {odds}. The interval is the whole band searched. {remedy}.", cause=cause, odds=odds, remedy=remedy
    )
    return _Doubt(whole_band(fit), Notice(Code.NO_OSCILLATION, message), absent=True)


def _decays_at_once(best: PlausibleFit, tone: int) -> _Doubt | None:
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
    return _Doubt(whole_band(fit), Notice(Code.NO_OSCILLATION, message), absent=True)


def _degenerate(best: PlausibleFit, tone: int) -> _Doubt | None:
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
            "zero. Use `model='parity'` if the signal has no offset."
        )
        return _Doubt((-math.pi / 2, math.pi / 2), Notice(Code.NOT_IDENTIFIABLE, message), degenerate=True)
    # With the phase fixed there is no second quadrature for the amplitude to hide in.
    degenerate = not problem.model.fixed_phase
    if fold == 0:
        remedy = "Fit fewer `tones`" if len(fit.tones) > 1 else "Sample for longer"
        if len(fit.tones) == 1 and fit.tones[tone, RATE] > 3:
            remedy = "The signal decays within the record, so only a larger detuning would show a fringe"
        message = (
            "There is no significant oscillation: a curve that does not oscillate (ω = 0) fits about as well, so the "
            f"interval reaches down to zero. {remedy}."
        )
        return _Doubt((0.0, math.pi / 2), Notice(Code.NO_OSCILLATION, message), degenerate=degenerate)
    message = say(
        "ω is not identifiable: it cannot be told from {fold:.6g}, where the samples fall a whole number of half "
        "periods apart (Nyquist) and frequency, phase and amplitude trade off. Use another step.",
        fold=Frequency(fold / problem.model.span),
    )
    reach = max(abs(best.omegas(tone)[int(omega > fold)] - fold), math.pi / 2)
    return _Doubt((fold - reach, fold + reach), Notice(Code.NOT_IDENTIFIABLE, message), degenerate=degenerate)


def _at_band_edge(fit: ToneFit, tone: int) -> _Doubt | None:
    """Whether the band, and not the data, has stopped a tone. Then the interval reaches to where it would go."""
    problem, omega = fit.problem, fit.omegas[tone]
    if min(omega - problem.band[0], problem.band[1] - omega) > 1e-9:
        return None
    beyond = math.pi / problem.reach
    wider = (problem.band[0] - beyond, problem.band[1] + beyond)
    freed = replace(problem, band=wider if problem.samples.is_complex else (max(wider[0], MARGIN), wider[1]))
    message = say(
        "The best fit lies at the edge of the band searched, ω = {omega:.6g}, and the true frequency may lie outside "
        "it. Widen `band`.",
        omega=Frequency(omega / problem.model.span),
    )
    return _Doubt(PlausibleFit.of(freed.refine(fit.parameters)).omegas(tone), Notice(Code.BAND_EDGE, message))


def _with_unresolved(found: Uncertainty, own: np.ndarray) -> Uncertainty:
    """Name neighbours whose `own` profile intervals overlap."""
    fit = found.fits[0].fit
    omegas = fit.omegas / fit.problem.model.span
    for tone in np.flatnonzero(own[:-1, 1] > own[1:, 0]).tolist():
        message = say(
            "The tones at ω = {low:.6g} and {high:.6g} are not resolved. Their intervals overlap, and their amplitudes "
            "mean little. Fit fewer `tones`, or sample for longer.",
            low=Frequency(omegas[tone]),
            high=Frequency(omegas[tone + 1]),
        )
        found = replace(found, degenerate=found.degenerate | {tone, tone + 1})
        found = found.warning(Notice(Code.NOT_IDENTIFIABLE, message))
    return found


def with_other_minima(found: Uncertainty, minima: list[ToneFit]) -> Uncertainty:
    """Stretch the intervals over other minima that fit about as well."""
    best, span, noise = minima[0], minima[0].problem.model.span, found.fits[0].noise
    limit = noise.evidence(noise.variance * noise.quantile(AS_GOOD) ** 2)
    elsewhere: list[Frequency] = []
    for fit in minima[1:]:
        omegas = fit.omegas / span
        apart = (omegas < found.ends[:, 0]) | (omegas > found.ends[:, 1])
        if apart.any() and log_odds(fit, best, noise) < limit:
            elsewhere.append(Frequency(omegas[apart][0]))
            found = found.allowing(PlausibleFit.of(fit, noise))
    if not elsewhere:
        return found
    message = say(
        "Another frequency or an alias fits about as well: ω = {omegas}. The interval reaches over it. Give `band` if "
        "you know which is right, or add samples at other times.",
        omegas=listed(".6g", elsewhere[:3]),
    )
    return found.warning(Notice(Code.RIVAL_FREQUENCY, message))


def with_choices(found: Uncertainty, others: tuple[ToneFit, ...], decay: str) -> Uncertainty:
    """Stretch the intervals over the models that were not chosen and are not ruled out, and say if that matters."""
    chosen = found.fits[0]
    groups: dict[str, list[PlausibleFit]] = {}
    if is_open(chosen.fit, decay) and len(found.absent) < len(chosen.fit.tones):
        slices, exponents = plausible_exponents(chosen, decay)
        found = replace(found, exponents=exponents)
        if decay == "stretched":  # the user asked for the exponent as a parameter, so its cost is no news
            for other in slices:
                found = found.allowing(other)
        else:
            low, high = (f"{end:.2g}" for end in exponents)
            span = f"exponents from {low} to {high}" if exponents != EXPONENTS[decay] else "exponential and Gaussian"
            cause = (
                f"the envelope of the decay is not known, and {span} fit about as well. State `decay` if you know it"
            )
            groups[cause] = slices
    for fit in others:
        other = PlausibleFit.of(fit)
        groups.setdefault(_difference(fit, chosen.fit), []).append(other)
    for cause, group in groups.items():
        found = _widened(found, group, cause)
    return found


def _widened(found: Uncertainty, group: list[PlausibleFit], cause: str) -> Uncertainty:
    wider, fit = found, found.fits[0].fit
    for other in group:
        wider = wider.allowing(other)
    omegas = fit.omegas[:, np.newaxis] / fit.problem.model.span
    before, after = (np.abs(one.ends - omegas) for one in (found, wider))
    unit = before.max(axis=1, keepdims=True) + 1e-300
    if (1 + (after - before) / unit).max() < NEGLIGIBLE:
        return replace(wider, ends=found.ends)
    factor = float((after / unit).max())
    notice = Notice(
        Code.MODEL_UNCERTAIN,
        say("The error of ω is {factor:.2g} times that of the fitted model: {cause}.", factor=factor, cause=cause),
    )
    return wider.noting(notice) if factor >= NOTED else wider


def _difference(other: ToneFit, chosen: ToneFit) -> str:
    """What the data leave open between two fits, and what would settle it."""
    first, second = other.problem.model, chosen.problem.model
    if len(other.tones) != len(chosen.tones):
        template = "there may be a further tone, as in the fit with {fit}. State `tones` if you know it"
        return say(template, fit=other.describe())
    if first.drift != second.drift:
        return "the data leave open how the baseline drifts. More periods, or times taken in random order, would help"
    if first.is_multiplet and first.satellites != second.satellites:
        return "the data leave open whether the lines have the same amplitude and phase"
    if first.harmonics != second.harmonics:
        return "the data leave open which harmonics the fringe has. More periods would tell them from a change in ω"
    return "the signal may decay from t = 0 or from the first sample. Count time from the start of the evolution"
