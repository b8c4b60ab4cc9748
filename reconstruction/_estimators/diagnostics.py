"""The intervals of a likelihood fit, widened for whatever its residuals say against the model or the noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._notice import Code, Frequency, Message, Notice, say
from .columns import OMEGA, PER_TONE, RATE, SHOTS, WEIGHT
from .correlated import MANY_SAMPLES, MIN_FREEDOM, evidence_under_any_noise, fit_correlated_noise, memory_score
from .dips import find_dips
from .exponent import EXPONENTS, plausible_exponents
from .inputs import FitOptions
from .intervals import NEGLIGIBLE, likelihood_intervals, whole_band, with_choices, with_other_minima
from .likelihood import Selection
from .model import ToneFit, make_problem
from .noise import (
    NoiseLevel,
    beyond_improvement,
    chance_of_needless,
    chi_square,
    colour,
    is_exact,
    may_be_correlated,
    neighbour_correlation,
    noise_of,
    overstated,
    trials_factor,
    understated,
)
from .results import SearchTooLargeError
from .search import MAX_FREQUENCIES, peaks, search
from .tones import main_tone, possible_beat, several_tones
from .uncertainty import PlausibleFit, Uncertainty, profile

REJECTED = 0.002  # the chance that one test rejects a model that is right
# The memory score from which correlated noise is fitted. It takes more where stated shots explain all of the scatter,
# and in long records and their blocks, whose means show slow noise far more clearly than single rows do.
MEMORY, CLEAR_MEMORY = 1.0, 2.5
MIN_STRETCHES = 10  # independent stretches of residuals, under which they are a shape that the model lacks and no noise
MORE_NOISE = 3.0  # times sigma, up to which featureless residuals are only a noisier measurement

# A fit that explains the samples better than the result does, and the warning that says so.
Cause = tuple[ToneFit, Notice]


class _Pattern(NamedTuple):
    """What the residuals hold besides white noise: the level that it implies, and any reason to reject the model."""

    level: NoiseLevel | None = None
    fault: str | None = None


def assess(selection: Selection, options: FitOptions, kept: Sequence[Cause]) -> Uncertainty:
    """The intervals of the selected fit, with every check of it. `kept` is for its rows that may not be signal."""
    fit = selection.fit
    level, fault = _pattern(fit)
    misfits = fault is not None or understated(fit)
    causes = [*filter(None, [_freer_model(fit, options)]), *kept]
    if outside := _outside_band(fit, options):
        causes, fault = [outside], None
    found = _intervals(selection, options, level, _remedy(fit, bool(causes), misfits))
    if (level or misfits or causes or found.absent or fit.problem.model.harmonics) and (
        dips := find_dips(fit, [rest for rest, _ in kept])
    ):
        if dips.code == Code.NARROW_DIPS:
            everywhere = np.tile(whole_band(fit), (len(fit.tones), 1)) / fit.problem.model.span
            absent = frozenset(range(len(fit.tones)))
            return Uncertainty(everywhere, found.quantile, found.fits[:1], (dips,), absent=absent)
        fault = dips.message
    found = _with_noise(_with_extra_terms(found, fit), fit, rejected=fault is not None or bool(causes))
    if tones := several_tones(fit, found.absent):
        found = found.warning(tones)
    if options.decay in EXPONENTS and not found.absent and (beat := possible_beat(fit)):
        found = found.noting(beat)
    if fault:
        found = found.warning(Notice(Code.MODEL_REJECTED, _rejection(fit, fault, options, explained=bool(causes))))
    for better, notice in causes:
        other = PlausibleFit.of(better)
        found = found.allowing(other, notice)
        found = (
            found.covering(profile(other)) if found.absent and len(better.tones) == len(fit.tones) else found
        )  # it may lie outside the band
    return found


def _intervals(selection: Selection, options: FitOptions, level: NoiseLevel | None, remedy: str) -> Uncertainty:
    """The intervals under the models that the selection leaves open."""
    if selection.decay is None:
        found = likelihood_intervals(selection.minima[0], level, remedy)
        found = with_other_minima(with_choices(found, selection.others, options.decay), selection.minima)
        return (
            _with_possible_decay(found, selection.possible_decay, options.decay) if selection.possible_decay else found
        )
    decay = PlausibleFit.of(selection.decay, noise_of(selection.decay, cautious=True).at_least(level))
    if options.waveform.carrier == "none":
        return with_choices(_stated_decay(decay), (), options.decay)
    oscillating = with_other_minima(likelihood_intervals(selection.minima[0], level, remedy), selection.minima)
    found = with_choices(_as_decay(oscillating, decay), (), options.decay)
    if selection.possible_fringe is None:
        return found
    message = say(
        "Part of a fringe that does not decay fits about as well as this decay, at {fit}. For a Rabi scan, give "
        "`decay='none'`. For an echo, give `carrier='none'`.",
        fit=selection.possible_fringe.describe(),
    )
    return replace(found, notices=(*found.notices, Notice(Code.NOT_IDENTIFIABLE, message)))


def _remedy(fit: ToneFit, explained: bool, misfits: bool) -> str:
    """What to do about a tone that is not significant."""
    if explained:
        return "Mend the cause that the first warning names"
    if misfits:
        return "The samples vary more than noise explains, so more shots will not help: check them, or fit more `tones`"
    return (
        "Take more shots or samples"
        if fit.problem.samples.shots is not None
        else "Average longer, or take more samples"
    )


def _rejection(fit: ToneFit, fault: str, options: FitOptions, *, explained: bool) -> Message:
    remedies = ["Leave out rows that are not signal"]
    if fit.problem.model.oscillating:
        remedies.append("check `splitting`" if fit.problem.model.is_multiplet else "fit more `tones`")
    if options.decay != "stretched":
        remedies.append("use `decay='stretched'`" if options.decay == "unknown" else "try another `decay`")
    return say(
        "The residuals reject the model: {fault}. The result may be off by more than its interval. {advice}.",
        fault=fault,
        advice="Mend the cause that the first warning names" if explained else ", or ".join(remedies),
    )


def _as_decay(oscillating: Uncertainty, decay: PlausibleFit) -> Uncertainty:
    """The uncertainty of a plain decay. Its ω reaches from zero to the most that an oscillating fit allows."""
    advice = (
        _only_a_limit(decay) or "Its decay time is the result, unless these samples are only the start of a slow fringe"
    )
    message = f"There is no significant oscillation: a plain decay fits the samples, and ω is given as 0. {advice}."
    ends = np.array([[0.0, max(oscillating.ends[0, 1], math.pi / 2 / decay.fit.problem.model.span)]])
    return Uncertainty(ends, decay.quantile, (decay,), (Notice(Code.NO_OSCILLATION, message),))


def _stated_decay(decay: PlausibleFit) -> Uncertainty:
    """The uncertainty of a signal that is known not to oscillate."""
    found, limit = Uncertainty(np.zeros((1, 2)), decay.quantile, (decay,)), _only_a_limit(decay)
    return (
        found.warning(Notice(Code.NOT_IDENTIFIABLE, f"The samples do not settle the decay. {limit}."))
        if limit
        else found
    )


def _only_a_limit(decay: PlausibleFit) -> str | None:
    """Why the samples bound the time of a plain decay on one side only, if they do."""
    slowest, fastest = decay.rates(0)
    if slowest == 0:
        return "It is too slow for this record, which gives only a lower limit on the decay time. Sample for longer"
    if fastest == decay.fit.problem.max_rate:
        return "It is over by the fourth sample, which gives only an upper limit on the decay time. Use a shorter step"
    return None


def _with_possible_decay(found: Uncertainty, plain: ToneFit, decay: str) -> Uncertainty:
    """Stretch the intervals over a plain decay, at every exponent that the data leave open."""
    for other in plausible_exponents(PlausibleFit.of(plain), decay)[0]:
        found = found.allowing(other)
    if any(notice.code == Code.NO_OSCILLATION for notice in found.notices):
        return found
    message = (
        "There is no significant oscillation: a plain decay with a steeper envelope fits about as well, so the "
        "interval reaches down to zero. For a Rabi scan, give `decay='none'`. For an echo, give `carrier='none'`."
    )
    return found.warning(Notice(Code.NO_OSCILLATION, message))


def _with_extra_terms(found: Uncertainty, fit: ToneFit) -> Uncertainty:
    model = fit.problem.model
    if model.harmonics:
        shares = (fit.harmonics / fit.amplitudes[0]).tolist()
        sizes = " and ".join(f"{share:.1%} at {order}ω" for order, share in enumerate(shares, 2))
        note = Notice(Code.HARMONICS, f"The fringe is not a pure cosine, so its harmonics were fitted too: {sizes}.")
        found = found.noting(note)
    message = f"The baseline drifts, so a polynomial of degree {model.drift} was fitted in place of a constant offset."
    return found.noting(Notice(Code.DRIFT, message)) if model.drift else found


def _with_noise(found: Uncertainty, fit: ToneFit, *, rejected: bool) -> Uncertainty:
    """Say how the noise differs from white noise of the stated size. It is a warning if the model may be the cause."""
    noise = found.fits[0].noise
    if noise.correlated and not rejected:
        factor = math.sqrt(noise.variance / noise_of(fit, cautious=True).variance)
        found = found.noting(correlated_noise_note(factor, wanders=noise.correlated.wanders))
    source = "the stated sigma" if fit.problem.samples.shots is None else "shot noise"
    ratio = math.sqrt(chi_square(fit) / max(fit.freedom, 1))
    if overstated(fit):
        message = (
            f"The residuals are only {ratio:.2g} times {source}. The interval follows sigma, and may be too wide: "
            "leave `sigma` out to use the scatter instead."
        )
        return found.warning(Notice(Code.SIGMA_TOO_LARGE, message))
    if not understated(fit):
        return found
    found = found.allowing(PlausibleFit.of(_unweighted(fit)))
    finding = f"The residuals are {ratio:.3g} times as large as {source} allows"
    if not rejected and fit.freedom >= MIN_FREEDOM and ratio < MORE_NOISE:
        return found.noting(Notice(Code.SIGMA_TOO_SMALL, f"{finding}, and look like noise. The interval follows them."))
    message = (
        f"{finding}, on {fit.freedom} degrees of freedom: there is more noise than that, or the model is wrong. The "
        "interval is widened to match."
    )
    return found.warning(Notice(Code.SIGMA_TOO_SMALL, message))


def correlated_noise_note(factor: float, *, wanders: bool) -> Notice:
    """The note that correlated noise has widened the interval by this factor."""
    cause = "the detuning wanders" if wanders else "neighbouring samples share noise"
    widened = f"It is {factor:.2g} times as wide as for white noise" if factor > NEGLIGIBLE else "It is no wider"
    return Notice(Code.CORRELATED_NOISE, f"The interval allows for signs that {cause}. {widened}.")


def _unweighted(fit: ToneFit) -> ToneFit:
    """The nearest fit with equal weights, which are the right ones if the noise that sigma omits is even."""
    table = fit.problem.table.copy()
    table[:, WEIGHT], table[:, SHOTS] = fit.problem.samples.even_weights, 0.0
    return replace(fit.problem, table=table, stated=False).refine(fit.parameters).sorted()


def _pattern(fit: ToneFit) -> _Pattern:
    problem = fit.problem
    if is_exact(fit) or fit.freedom < problem.per_tone + 2:
        return _Pattern()
    correlation = neighbour_correlation(fit)
    stretches = len(problem.table) * (1 - correlation) / (1 + correlation)
    if correlation and (fit.freedom < MIN_FREEDOM or stretches < MIN_STRETCHES):
        return _Pattern(_level_of_misfit(fit), f"neighbours are correlated ({correlation:.2f})")
    level = _correlated_level(fit)
    if (further := _further_term(fit, correlated=level is not None)) is None:
        return _Pattern(level)
    fault = say("a further term at ω = {omega:.4g} fits significantly better", omega=further)
    return _Pattern(_level_of_misfit(fit), fault)


def _level_of_misfit(fit: ToneFit) -> NoiseLevel:
    """The residuals of a model that is rejected, taken as noise at the frequencies of its tones."""
    excess = max(colour(fit, omega) for omega in fit.omegas.tolist())
    return NoiseLevel(fit.deviance / fit.freedom * excess, noise_of(fit, cautious=True).freedom)


def _correlated_level(fit: ToneFit) -> NoiseLevel | None:
    """The noise as the main tone's frequency sees it, or the rate of a plain decay, if it is correlated."""
    samples = fit.problem.samples
    is_short = samples.counts is None and len(samples.t) < MANY_SAMPLES
    least = MEMORY if is_short and may_be_correlated(fit) else CLEAR_MEMORY
    if fit.freedom < MIN_FREEDOM or memory_score(fit) < least:
        return None
    if (correlated := fit_correlated_noise(fit)) is None:
        return None
    index = PER_TONE * main_tone(fit) + (OMEGA if fit.problem.model.oscillating else RATE)
    return NoiseLevel(*correlated.level(fit, index, [1.0]), correlated)


def _further_term(fit: ToneFit, *, correlated: bool) -> Frequency | None:
    """The frequency of one more tone, if that fits significantly better than the noise can explain."""
    problem = fit.problem
    if beyond_improvement(fit, problem.per_tone, REJECTED / trials_factor(problem)):
        return None
    start = np.concatenate([peaks(fit)[0], [0.0, 0.0], fit.parameters])
    if problem.model.oscillating:
        richer = problem.refine(start, rough=True)
    else:
        problem = problem.varied(oscillating=True)
        richer = problem.refine(start, np.hstack([problem.bounds(1)[:, :PER_TONE], fit.problem.bounds(1)]), rough=True)
    level = REJECTED / trials_factor(problem)
    if chance_of_needless(richer, fit.deviance - richer.deviance, problem.per_tone) >= level:
        return None
    if (
        correlated
        and not is_exact(richer)
        and chdtrc(problem.per_tone, max(evidence_under_any_noise(richer, fit), 0.0)) >= level
    ):
        return None
    return Frequency(richer.omegas[0] / problem.model.span)


def _freer_model(fit: ToneFit, options: FitOptions) -> Cause | None:
    """The fit of the general model, if it is significantly better than one that fixes the phase or the offset."""
    model, tones = fit.problem.model, len(fit.tones)
    if model.has_offset or beyond_improvement(fit, tones * model.fixed_phase + model.quadratures, REJECTED):
        return None
    problem = make_problem(
        fit.problem.samples, model="general", envelope=model.envelope, band=options.band, waveform=model.waveform
    )
    problem = problem.varied(exponent=model.exponent)
    if not problem.can_fit(tones, spare=1):
        return None
    general = search(problem, tones)[0]
    added, trials = fit.freedom - general.freedom, 1.0
    if not fit.oscillates(0.25):  # an offset can stand in for so slow a tone, which is then free to fit noise
        added, trials = max(added, problem.per_tone), trials_factor(problem)
    if trials * chance_of_needless(general, fit.deviance - general.deviance, added) > REJECTED:
        return None
    if model.positive:
        code, cause, freed = Code.NOT_A_CORRELATION_FUNCTION, "a correlation function", "a phase and an offset"
        freed = freed if model.waveform.carrier == "cosine" else "an offset"
    else:
        code, cause, freed = Code.MODEL_REJECTED, "a parity about zero", "an offset"
    message = say(
        "The data are not {cause}: they fit significantly better with {freed}, at {fit}. The interval reaches over "
        "that. Use `model='general'`.",
        cause=cause,
        freed=freed,
        fit=general.describe(),
    )
    return general, Notice(code, message)


def _outside_band(fit: ToneFit, options: FitOptions) -> Cause | None:
    """The best fit at any frequency that the times resolve, if the user's band keeps a much better one out."""
    if (
        options.band is None
        or options.waveform.carrier == "none"
        or beyond_improvement(fit, fit.problem.per_tone, REJECTED)
    ):
        return None
    model = fit.problem.model
    everywhere = make_problem(
        fit.problem.samples, model=model.name, envelope=model.envelope, band=None, waveform=model.waveform
    )
    if (everywhere.band[1] - everywhere.band[0]) * everywhere.reach > MAX_FREQUENCIES / 10:
        return None
    try:
        free = search(everywhere.varied(exponent=model.exponent), len(fit.tones))[0]
    except SearchTooLargeError:  # which is what the band was given for
        return None
    inside = np.all((fit.problem.band[0] <= free.omegas) & (free.omegas <= fit.problem.band[1]))
    chance = chance_of_needless(free, fit.deviance - free.deviance, everywhere.per_tone)
    # A tone just past the edge has pulled the fit there, and the intervals report that themselves.
    at_edge = np.abs(free.omegas - fit.omegas).max() < math.pi and np.isin(fit.omegas, fit.problem.band).any()
    if inside or at_edge or trials_factor(everywhere) * chance > REJECTED:
        return None
    message = say(
        "The signal lies outside the band: the samples fit significantly better at {fit}, or an alias of it. The "
        "interval reaches over that. Correct `band`, which is in rad per unit of time, or leave it out.",
        fit=free.describe(),
    )
    return free, Notice(Code.OUTSIDE_BAND, message)
