"""The intervals of a likelihood fit, widened for whatever its residuals say against the model or the noise."""

import math
from dataclasses import replace

import numpy as np

from .._notice import Notice
from .choices import with_choices
from .columns import PER_TONE, SHOTS, WEIGHT
from .exponent import plausible_exponents
from .inputs import FitOptions
from .intervals import likelihood_intervals, with_rivals
from .likelihood import Selection
from .model import Fit, make_problem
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
from .profile import Plausible, profile
from .scan import MAX_FREQUENCIES, peaks
from .search import search
from .uncertainty import Uncertainty

REJECTED = 0.002  # the chance that one test rejects a model that is right

# A fit that explains the samples better than the result does, and the warning that says so.
Cause = tuple[Fit, Notice]


def assess(selection: Selection, options: FitOptions) -> Uncertainty:
    """The intervals of the selected fit, with every check of it."""
    fit = selection.fit
    pattern, variance = _pattern(fit)
    misfits = pattern is not None or understated(fit)
    causes = [cause for cause in (_freer_model(fit, options), _outliers(fit)) if cause]
    if outside := _outside_band(fit, options):
        causes, pattern = [outside], None
    found = likelihood_intervals(selection.minima[0], variance, _remedy(fit, bool(causes), misfits))
    if selection.decay:
        decay = Plausible.of(fit, noise_of(fit, cautious=True).at_least(variance))
        found = with_choices(_as_decay(with_rivals(found, selection.minima), decay), (), options.decay)
    else:
        found = with_rivals(with_choices(found, selection.others, options.decay), selection.minima)
    if selection.rival_decay:
        found = _with_rival_decay(found, selection.rival_decay, options.decay)
    found = _with_extra_terms(found, fit).noting(*_contradicted_noise(fit))
    if understated(fit):
        found = found.allowing(Plausible.of(_unweighted(fit)))
    if pattern:
        found = found.noting(Notice("model_rejected", _rejection(fit, pattern, options, explained=bool(causes))))
    for better, notice in causes:
        other = Plausible.of(better)
        found = found.allowing(other, notice)
        found = found.covering(profile(other)) if found.absent else found  # it may lie outside the band
    return found


def _remedy(fit: Fit, explained: bool, misfits: bool) -> str:
    """What to do about a tone that is not significant."""
    if explained:
        return "Mend the cause that the first warning names"
    if misfits:
        return "The samples vary more than noise explains, so more shots will not help: check them, or fit more tones"
    return (
        "Take more shots or samples"
        if fit.problem.samples.shots is not None
        else "Average longer, or take more samples"
    )


def _rejection(fit: Fit, pattern: str, options: FitOptions, *, explained: bool) -> str:
    remedies = {
        "fit more tones": fit.problem.model.oscillating,
        "fit a stretched decay" if options.decay == "unknown" else "try another decay": options.decay != "stretched",
        "leave out rows that are not signal": True,
    }
    advice = ", or ".join(words for words, fits in remedies.items() if fits).capitalize()
    return (
        f"The residuals reject the model: {pattern}. The result may be off by more than its interval. "
        f"{'Mend the cause that the first warning names' if explained else advice}."
    )


def _as_decay(oscillating: Uncertainty, decay: Plausible) -> Uncertainty:
    """The uncertainty of a plain decay. Its ω reaches from zero to the most that an oscillating fit allows."""
    problem, span = decay.fit.problem, decay.fit.problem.model.span
    slowest, fastest = decay.rates(0)
    advice = "Its decay time is the result, unless these samples are only the start of a slow fringe"
    if slowest == 0:
        advice = "It is too slow for this record, which gives only a lower limit on the decay time. Sample for longer"
    elif fastest == problem.max_rate:
        advice = (
            "It is over by the fourth sample, which gives only an upper limit on the decay time. Use a shorter step"
        )
    message = f"There is no significant oscillation: a plain decay fits the samples, and ω is given as 0. {advice}."
    ends = np.array([[0.0, max(oscillating.ends[0, 1], math.pi / 2 / span)]])
    return Uncertainty(ends, decay.quantile, (decay,), (Notice("no_oscillation", message),))


def _with_rival_decay(found: Uncertainty, rival: Fit, decay: str) -> Uncertainty:
    """Stretch the intervals over a plain decay, at every exponent that the data leave open."""
    for other in plausible_exponents(Plausible.of(rival), decay)[0]:
        found = found.allowing(other)
    if any(notice.code == "no_oscillation" for notice in found.notices):
        return found
    message = (
        "There is no significant oscillation: a plain decay with a steeper envelope fits about as well, so the "
        "interval reaches down to zero. State `decay` if you know it, or sample for longer."
    )
    return found.noting(Notice("no_oscillation", message))


def _with_extra_terms(found: Uncertainty, fit: Fit) -> Uncertainty:
    model = fit.problem.model
    if model.harmonics:
        shares = (fit.harmonics / fit.amplitudes[0]).tolist()
        listed = " and ".join(f"{share:.1%} at {order}ω" for order, share in enumerate(shares, 2))
        note = Notice("harmonics", f"The fringe is not a pure cosine, so its harmonics were fitted too: {listed}.")
        found = replace(found, notes=(note, *found.notes))
    message = f"The baseline drifts, so a polynomial of degree {model.drift} was fitted in place of a constant offset."
    return found.noting(Notice("drift", message)) if model.drift else found


def _contradicted_noise(fit: Fit) -> list[Notice]:
    source = "the stated sigma" if fit.problem.samples.shots is None else "shot noise"
    ratio = math.sqrt(chi_square(fit) / max(fit.freedom, 1))
    if understated(fit):
        message = (
            f"The residuals are {ratio:.3g} times as large as {source} allows, on {fit.freedom} degrees of freedom: "
            "there is more noise than that, or the model is wrong. The interval is widened to match."
        )
        return [Notice("sigma_too_small", message)]
    if overstated(fit):
        message = (
            f"The residuals are only {ratio:.2g} times {source}. The interval follows sigma, and may be too wide: "
            "leave sigma out to use the scatter instead."
        )
        return [Notice("sigma_too_large", message)]
    return []


def _unweighted(fit: Fit) -> Fit:
    """The nearest fit with equal weights, which are the right ones if the noise that sigma omits is even."""
    table = fit.problem.table.copy()
    table[:, WEIGHT], table[:, SHOTS] = 1.0, 0.0
    return replace(fit.problem, table=table, stated=False).refine(fit.parameters).sorted()


def _pattern(fit: Fit) -> tuple[str | None, float]:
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
        omega = richer.omegas[0] / problem.model.span
        return f"a further term at ω = {omega:.4g} fits significantly better", fit.deviance / fit.freedom
    return None, 0.0


def _freer_model(fit: Fit, options: FitOptions) -> Cause | None:
    """The fit of the general model, if it is significantly better than one that fixes the phase or the offset."""
    model, tones = fit.problem.model, len(fit.tones)
    if model.has_offset or beyond_improvement(fit, tones * model.fixed_phase + model.quadratures, REJECTED):
        return None
    problem = make_problem(fit.problem.samples, model="general", envelope=model.envelope, band=options.band)
    problem = problem.varied(exponent=model.exponent)
    if not problem.can_fit(tones, spare=1):
        return None
    general = search(problem, tones)[0]
    added, trials = fit.freedom - general.freedom, 1.0
    if not fit.oscillates(0.25).all():  # an offset can stand in for so slow a tone, which is then free to fit noise
        added, trials = max(added, problem.per_tone), trials_factor(problem)
    if trials * chance_of_needless(general, fit.deviance - general.deviance, added) > REJECTED:
        return None
    if model.fixed_phase:
        code, cause = "not_a_correlation_function", "are not a correlation function"
    else:
        code, cause = "model_rejected", "are not a parity about zero"
    message = (
        f"The data {cause}: they fit significantly better with {'a phase and ' * model.fixed_phase}an offset, at "
        f"{general.describe()}. The interval reaches over that. Use model 'general'."
    )
    return general, Notice(code, message)


def _outside_band(fit: Fit, options: FitOptions) -> Cause | None:
    """The best fit at any frequency that the times resolve, if the user's band keeps a much better one out."""
    if options.band is None or beyond_improvement(fit, fit.problem.per_tone, REJECTED):
        return None
    model = fit.problem.model
    everywhere = make_problem(fit.problem.samples, model=model.name, envelope=model.envelope, band=None)
    if (everywhere.band[1] - everywhere.band[0]) * everywhere.reach > MAX_FREQUENCIES / 10:
        return None
    free = search(everywhere.varied(exponent=model.exponent), len(fit.tones))[0]
    inside = np.all((fit.problem.band[0] <= free.omegas) & (free.omegas <= fit.problem.band[1]))
    chance = chance_of_needless(free, fit.deviance - free.deviance, everywhere.per_tone)
    # A tone just past the edge has pulled the fit there, and the intervals report that themselves.
    at_edge = np.abs(free.omegas - fit.omegas).max() < math.pi and np.isin(fit.omegas, fit.problem.band).any()
    if inside or at_edge or trials_factor(everywhere) * chance > REJECTED:
        return None
    message = (
        f"The signal lies outside the band: the samples fit significantly better at {free.describe()}, or an alias of "
        "it. The interval reaches over that. Correct the band, which is in rad per unit of time, or leave it out."
    )
    return free, Notice("outside_band", message)


def _outliers(fit: Fit) -> Cause | None:
    outliers = find_outliers(fit)
    if outliers is None:
        return None
    rows, rest = outliers[0], outliers[1].sorted()
    words, numbers = fit.problem.samples.describe_rows(rows)
    message = (
        f"Far from the curve through the other samples: {words}. The estimate includes every row, and the interval "
        f"reaches over the fit without these, {rest.describe()}. Leave them out if they are calibration points or "
        "glitches."
    )
    return rest, Notice("outliers", message, numbers)
