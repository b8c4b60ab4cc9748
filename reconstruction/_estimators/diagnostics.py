"""The intervals of a likelihood fit, widened for whatever its residuals say against the model or the noise."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from .._notice import Notice
from .columns import QUADRATURE, SHOTS, TIME, WEIGHT
from .inputs import FitOptions
from .intervals import Uncertainty, likelihood_intervals, profile
from .model import Fit, make_problem
from .noise import beyond_improvement, chance_of_needless, chi_square, overstated, trials_factor, understated
from .outliers import find_outliers
from .scan import peaks
from .search import search

REJECTED = 0.002  # the chance that one test rejects a model that is right


def assess(minima: list[Fit], options: FitOptions) -> Uncertainty:
    fit = minima[0]
    pattern, variance = _pattern(fit)
    found = likelihood_intervals(minima, variance).noting(*_drift(fit), *_contradicted_noise(fit))
    if understated(fit):
        found = found.covering(profile(_unweighted(fit)))
    if pattern:
        message = (
            f"The residuals reject the model: {pattern}. The frequency may be off by more than its interval. Try "
            "more tones or another decay, or leave out rows that are not signal."
        )
        found = found.noting(Notice("model_rejected", message))
    return _with_outliers(_with_free_phase(found, fit, options), fit)


def _drift(fit: Fit) -> list[Notice]:
    degree = fit.problem.model.drift
    message = f"The baseline drifts, so a polynomial of degree {degree} was fitted in place of a constant offset."
    return [Notice("drift", message)] if degree else []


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
    problem, residuals = fit.problem, fit.residuals
    exact = fit.deviance < 1e-10 * problem.table[:, WEIGHT].sum()  # what is left is rounding, which has patterns too
    if exact or fit.freedom < problem.per_tone + 2:
        return None, 0.0

    order = np.lexsort((problem.table[:, TIME], problem.table[:, QUADRATURE]))
    correlation = float(residuals[order[1:]] @ residuals[order[:-1]]) / fit.deviance
    if ndtr(-correlation * math.sqrt(len(residuals))) < REJECTED:
        # The spectrum of first-order autoregressive noise, at the phase that a tone gains from sample to sample.
        turn = np.cos(fit.omegas / (len(problem.samples.t) - 1)).max()
        colour = (1 - correlation**2) / (1 - 2 * correlation * turn + correlation**2)
        return f"neighbours are correlated ({correlation:.2f})", fit.deviance / fit.freedom * max(colour, 1.0)

    if beyond_improvement(fit, problem.per_tone, REJECTED / trials_factor(problem)):
        return None, 0.0
    richer = problem.refine(np.concatenate([peaks(fit)[0], [0.0, 0.0], fit.parameters]))
    if trials_factor(problem) * chance_of_needless(richer, fit.deviance - richer.deviance, problem.per_tone) < REJECTED:
        omega = richer.omegas[0] / problem.model.span
        return f"a further term at ω = {omega:.4g} fits significantly better", fit.deviance / fit.freedom
    return None, 0.0


def _with_free_phase(found: Uncertainty, fit: Fit, options: FitOptions) -> Uncertainty:
    """Test a correlation function against the general model, and cover the latter's intervals if it loses."""
    model = fit.problem.model
    if not model.fixed_phase or beyond_improvement(fit, len(fit.tones) + model.quadratures, REJECTED):
        return found
    problem = make_problem(fit.problem.samples, model="general", envelope=model.envelope, band=options.band)
    if not problem.can_fit(len(fit.tones), spare=1):
        return found
    general = search(problem, len(fit.tones))[0]
    if chance_of_needless(general, fit.deviance - general.deviance, fit.freedom - general.freedom) > REJECTED:
        return found
    message = (
        "The data are not a correlation function: they fit significantly better with a phase and an offset, at "
        f"{general.describe()}. The interval reaches over that. Use model 'general'."
    )
    return found.covering(profile(general), Notice("not_a_correlation_function", message))


def _with_outliers(found: Uncertainty, fit: Fit) -> Uncertainty:
    outliers = find_outliers(fit)
    if outliers is None:
        return found
    rows, rest = outliers[0], outliers[1].sorted()
    words, numbers = fit.problem.samples.describe_rows(rows)
    message = (
        f"Far from the curve through the other samples: {words}. The estimate includes every row, and the interval "
        f"reaches over the fit without these, {rest.describe()}. Leave them out if they are calibration points or "
        "glitches."
    )
    return found.covering(profile(rest), Notice("outliers", message, numbers))
