"""The intervals of a likelihood fit, widened for whatever its residuals say against the model or the noise."""

import math
from dataclasses import replace

import numpy as np

from .._notice import Code, Frequency, Message, Notice, say
from .columns import PER_TONE, SHOTS, WEIGHT
from .exponent import plausible_exponents
from .inputs import FitOptions
from .intervals import likelihood_intervals, with_choices, with_other_minima
from .likelihood import Selection
from .model import ToneFit, make_problem
from .noise import (
    beyond_improvement,
    chance_of_needless,
    chi_square,
    colour,
    is_exact,
    neighbour_correlation,
    noise_of,
    overstated,
    trials_factor,
    understated,
)
from .outliers import find_outliers
from .search import MAX_FREQUENCIES, peaks, search
from .uncertainty import PlausibleFit, Uncertainty, profile

REJECTED = 0.002  # the chance that one test rejects a model that is right

# A fit that explains the samples better than the result does, and the warning that says so.
Cause = tuple[ToneFit, Notice]


def assess(selection: Selection, options: FitOptions) -> Uncertainty:
    """The intervals of the selected fit, with every check of it."""
    fit = selection.fit
    pattern, variance = _pattern(fit)
    misfits = pattern is not None or understated(fit)
    causes = [cause for cause in (_freer_model(fit, options), _outliers(fit)) if cause]
    if outside := _outside_band(fit, options):
        causes, pattern = [outside], None
    remedy = _remedy(fit, bool(causes), misfits)
    if selection.decay:
        decay = PlausibleFit.of(fit, noise_of(fit, cautious=True).at_least(variance))
        if options.waveform.carrier == "none":
            found = _stated_decay(decay)
        else:
            found = likelihood_intervals(selection.minima[0], variance, remedy)
            found = _as_decay(with_other_minima(found, selection.minima), decay)
        found = with_choices(found, (), options.decay)
    else:
        found = likelihood_intervals(selection.minima[0], variance, remedy)
        found = with_other_minima(with_choices(found, selection.others, options.decay), selection.minima)
    if selection.possible_decay:
        found = _with_possible_decay(found, selection.possible_decay, options.decay)
    found = _with_extra_terms(found, fit).noting(*_contradicted_noise(fit))
    if understated(fit):
        found = found.allowing(PlausibleFit.of(_unweighted(fit)))
    if pattern:
        found = found.noting(Notice(Code.MODEL_REJECTED, _rejection(fit, pattern, options, explained=bool(causes))))
    for better, notice in causes:
        other = PlausibleFit.of(better)
        found = found.allowing(other, notice)
        found = found.covering(profile(other)) if found.absent else found  # it may lie outside the band
    return found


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


def _rejection(fit: ToneFit, pattern: str, options: FitOptions, *, explained: bool) -> Message:
    remedies = {
        "fit more `tones`": fit.problem.model.oscillating,
        "use `decay='stretched'`" if options.decay == "unknown" else "try another `decay`": options.decay
        != "stretched",
        "leave out rows that are not signal": True,
    }
    advice = ", or ".join(words for words, fits in remedies.items() if fits)
    advice = advice[0].upper() + advice[1:]
    return say(
        "The residuals reject the model: {pattern}. The result may be off by more than its interval. {advice}.",
        pattern=pattern,
        advice="Mend the cause that the first warning names" if explained else advice,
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
        found.noting(Notice(Code.NOT_IDENTIFIABLE, f"The samples do not settle the decay. {limit}."))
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
        "interval reaches down to zero. State `decay` if you know it, or sample for longer."
    )
    return found.noting(Notice(Code.NO_OSCILLATION, message))


def _with_extra_terms(found: Uncertainty, fit: ToneFit) -> Uncertainty:
    model = fit.problem.model
    if model.harmonics:
        shares = (fit.harmonics / fit.amplitudes[0]).tolist()
        sizes = " and ".join(f"{share:.1%} at {order}ω" for order, share in enumerate(shares, 2))
        note = Notice(Code.HARMONICS, f"The fringe is not a pure cosine, so its harmonics were fitted too: {sizes}.")
        found = replace(found, notes=(note, *found.notes))
    message = f"The baseline drifts, so a polynomial of degree {model.drift} was fitted in place of a constant offset."
    return found.noting(Notice(Code.DRIFT, message)) if model.drift else found


def _contradicted_noise(fit: ToneFit) -> list[Notice]:
    source = "the stated sigma" if fit.problem.samples.shots is None else "shot noise"
    ratio = math.sqrt(chi_square(fit) / max(fit.freedom, 1))
    if understated(fit):
        message = (
            f"The residuals are {ratio:.3g} times as large as {source} allows, on {fit.freedom} degrees of freedom: "
            "there is more noise than that, or the model is wrong. The interval is widened to match."
        )
        return [Notice(Code.SIGMA_TOO_SMALL, message)]
    if overstated(fit):
        message = (
            f"The residuals are only {ratio:.2g} times {source}. The interval follows sigma, and may be too wide: "
            "leave `sigma` out to use the scatter instead."
        )
        return [Notice(Code.SIGMA_TOO_LARGE, message)]
    return []


def _unweighted(fit: ToneFit) -> ToneFit:
    """The nearest fit with equal weights, which are the right ones if the noise that sigma omits is even."""
    table = fit.problem.table.copy()
    table[:, WEIGHT], table[:, SHOTS] = 1.0, 0.0
    return replace(fit.problem, table=table, stated=False).refine(fit.parameters).sorted()


def _pattern(fit: ToneFit) -> tuple[str | None, float]:
    """What the residuals hold besides white noise, in words, and their variance at the frequencies of the tones."""
    problem = fit.problem
    if is_exact(fit) or fit.freedom < problem.per_tone + 2:
        return None, 0.0
    if correlation := neighbour_correlation(fit):
        excess = max(colour(fit, omega) for omega in fit.omegas.tolist())
        return f"neighbours are correlated ({correlation:.2f})", fit.deviance / fit.freedom * excess

    if beyond_improvement(fit, problem.per_tone, REJECTED / trials_factor(problem)):
        return None, 0.0
    start = np.concatenate([peaks(fit)[0], [0.0, 0.0], fit.parameters])
    if problem.model.oscillating:
        richer = problem.refine(start, rough=True)
    else:
        problem = problem.varied(oscillating=True)
        richer = problem.refine(start, np.hstack([problem.bounds(1)[:, :PER_TONE], fit.problem.bounds(1)]), rough=True)
    if trials_factor(problem) * chance_of_needless(richer, fit.deviance - richer.deviance, problem.per_tone) < REJECTED:
        omega = Frequency(richer.omegas[0] / problem.model.span)
        return say(
            "a further term at ω = {omega:.4g} fits significantly better", omega=omega
        ), fit.deviance / fit.freedom
    return None, 0.0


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
    if not fit.oscillates(0.25).all():  # an offset can stand in for so slow a tone, which is then free to fit noise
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
    free = search(everywhere.varied(exponent=model.exponent), len(fit.tones))[0]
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


def _outliers(fit: ToneFit) -> Cause | None:
    outliers = find_outliers(fit)
    if outliers is None:
        return None
    rows, rest = outliers[0], outliers[1].sorted()
    words, numbers = fit.problem.samples.describe_rows(rows)
    message = say(
        "Far from the curve through the other samples: {words}. The estimate includes them, and the interval reaches "
        "over the fit without them, {fit}. Leave them out if they are calibration points or glitches.",
        words=words,
        fit=rest.describe(),
    )
    return rest, Notice(Code.OUTLIERS, message, numbers)
