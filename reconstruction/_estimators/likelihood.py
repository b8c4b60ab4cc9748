"""The `ml` method: the choice of envelope, baseline and number of tones, and the best fit under them."""

import math

import numpy as np

from .columns import RATE
from .inputs import MAX_TONES, FitOptions
from .model import Fit, FitProblem, make_problem
from .noise import chance_of_needless, noise_of, trials_factor
from .samples import Samples
from .search import grow, search

EXTRA_TERM = 1e-3  # the false-alarm probability at which a further tone or a drift is accepted
DRIFT_DEGREE = 4


def maximise_likelihood(samples: Samples, options: FitOptions) -> list[Fit]:
    """The local minima of the deviance under the chosen model, best first."""
    problems = [
        make_problem(samples, model=options.model, envelope=envelope, band=options.band)
        for envelope in _envelopes(samples, options.model, options.decay)
    ]
    problems[0].require(options.tones or 1, spare=0 if problems[0].stated else 1)
    minima = _best(problems, options.tones or 1)
    return minima if options.tones else _with_all_tones(minima, problems, options)


def _with_all_tones(minima: list[Fit], problems: list[FitProblem], options: FitOptions) -> list[Fit]:
    """The minima with the most tones of which the last is significant and all are distinct."""
    samples, fewer = problems[0].samples, minima[0]
    # Two close tones can mimic one with another envelope, so they must beat that one too.
    others = [
        make_problem(samples, model=options.model, envelope=envelope, band=options.band)
        for envelope in _envelopes(samples, options.model, "auto")
    ]
    # In a short record a third tone, while it counts as noise, can make the second look insignificant.
    patience = 2 if len(samples.t) <= 200 else 1
    for count in range(2, MAX_TONES + 1):
        if count > len(minima[0].tones) + patience or not problems[0].can_fit(count, spare=3):
            break
        more = _best(problems, count)
        simpler = [fewer, *(other.with_drift(fewer.problem.model.drift).refine(fewer.parameters) for other in others)]
        if _significant(more[0], min(simpler, key=lambda fit: fit.deviance)) and _distinct_tones(more[0]):
            minima = more
        fewer = more[0]
    return minima


def _envelopes(samples: Samples, model: str, decay: str) -> list[str]:
    envelopes = ["exponential", "gaussian"] if decay == "auto" else [decay]
    # Times on both sides of zero may be lags, which decay away from zero, or a record with an arbitrary origin.
    if model == "general" and "exponential" in envelopes and samples.times[0] < 0:
        envelopes.append("one_sided")
    return envelopes


def _best(problems: list[FitProblem], tones: int) -> list[Fit]:
    # Rounding keeps to the first envelope where there is no decay to tell them apart.
    minima = min((search(problem, tones) for problem in problems), key=lambda found: float(f"{found[0].deviance:.6e}"))
    return _drifting(minima[0]) or minima


def _drifting(steady: Fit) -> list[Fit] | None:
    """The minima on a polynomial baseline of the lowest degree that will do, or None if a constant will."""
    problem, tones = steady.problem, len(steady.tones)
    if problem.model.fixed_phase or steady.freedom < 6 + DRIFT_DEGREE * problem.model.quadratures:
        return None
    flexible = search(problem.with_drift(DRIFT_DEGREE), tones)[0]
    # A drift cannot be told from a tone of a cycle or so.
    if not flexible.oscillates(1.5).all() or not _significant(flexible, steady):
        return None
    for degree in range(1, DRIFT_DEGREE):
        simpler = problem.with_drift(degree)
        fit = simpler.refine(flexible.parameters[: flexible.tones.size + simpler.model.terms])
        if noise_of(flexible).chance(fit.deviance - flexible.deviance, fit.freedom - flexible.freedom) > 0.05:
            return grow(fit.without(0))
    return grow(flexible.without(0))


def _significant(richer: Fit, simpler: Fit) -> bool:
    fall, added = simpler.deviance - richer.deviance, max(simpler.freedom - richer.freedom, 1)
    return trials_factor(richer.problem) * chance_of_needless(richer, fall, added) < EXTRA_TERM


def _distinct_tones(fit: Fit) -> bool:
    """Whether the tones are lines of their own, and not a way to bend the baseline or another tone's envelope."""
    rates = fit.tones[:, RATE] / fit.problem.model.decay_span
    half_widths = np.sqrt(rates) if fit.problem.model.envelope == "gaussian" else rates
    resolved = np.diff(fit.omegas) >= np.maximum(math.pi / 2, half_widths[1:] + half_widths[:-1])
    return bool(resolved.all() and (fit.problem.samples.is_complex or fit.oscillates(0.75).all()))
