"""Estimates of a model's parameter θ from raw and from reconstructed samples, and the bound on their error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._arrays import as_rows, from_rows
from .._estimators import Estimate, Preparation
from .._notice import Code, Notice
from .._psd import reconstruct
from .interval import QUANTILE, assess
from .problem import CONTRAST, EXPONENT, OFFSET_X, OFFSET_Y, RATE, THETA, Minimum, ModelProblem
from .spectrum import Spectrum, fit_spectrum
from .table import ModelTable

MODEL_METHODS = ("ml", "psd", "psd_lines", "direct")
# Samples beyond this take the reconstruction minutes.
_MOST_RECONSTRUCTED = 512


@dataclass(frozen=True, eq=False, kw_only=True)
class Observed:
    """Samples at the times indices·step, and the choices that all methods share.

    Attributes:
        sigma: The standard errors. For complex values it holds that of each part.
        binomial: If each value is a mean of shots that have two values: their number, the lower and the higher value.
        model: As for `ModelProblem`. So is `decay`.
        epsilon: The radius of the ball of `psd`. None follows the errors.
        not_positive: Why the signal is no PSD sequence even without noise, if it is none.
    """

    indices: np.ndarray
    step: float
    values: np.ndarray
    sigma: np.ndarray
    binomial: tuple[np.ndarray, tuple[float, float]] | None = None
    model: str = "correlation"
    decay: str = "exponential"
    epsilon: float | None = None
    not_positive: Notice | None = None

    @cached_property
    def preparation(self) -> Preparation:
        """The samples on the coarsest grid that holds them. A correlation function needs no other change."""
        if len(self.indices) > _MOST_RECONSTRUCTED:
            raise ValueError(f"the reconstruction is limited to {_MOST_RECONSTRUCTED} samples")
        stride = int(np.gcd.reduce(self.indices)) or 1
        return Preparation(
            origin=0.0,
            step=self.step * stride,
            indices=self.indices // stride,
            size=int(self.indices[-1]) // stride + 1,
            offset=0.0,
            sign=1.0,
            values=self.values,
            sigma=self.sigma if self.epsilon is None else None,
            epsilon=self.epsilon,
            description="none",
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        """The lines. This raises as `fit_spectrum` does."""
        grid = self.preparation
        return fit_spectrum(grid.indices, grid.step, self.values, self.sigma, decays=self.decay != "none")

    def problem(self, table: ModelTable) -> ModelProblem:
        return ModelProblem(table, as_rows(self.values), as_rows(self.sigma), self.model, self.decay)


def estimate_parameter(
    table: ModelTable, observed: Observed, methods: Sequence[str], *, intervals: bool = True
) -> dict[str, Estimate]:
    """Fit the model by each method, over all of its range. θ stands in each estimate's `omega`.

    "ml" is maximum likelihood on the raw samples, with contrast and decay free. The others are plain least squares:
    "direct" on the raw samples and "psd" on the minimum-trace reconstruction, both without decay, and "psd_lines" on
    the signal that the spectrum's lines add up to.
    """
    likelihood = _by_likelihood(table, observed, intervals)
    return {
        method: likelihood if method == "ml" else _by_comparison(method, table, observed, likelihood)
        for method in methods
    }


def parameter_bound(table: ModelTable, expected: Observed, theta: float) -> float:
    """The Cramér–Rao bound at θ, with the contrast and decay that best match these samples. It may be infinite."""
    information = np.linalg.norm(_information(table, expected, theta)[1])
    return 1 / float(information) if information * np.ptp(table.limits) > 1e-3 else math.inf


def parameter_bias(table: ModelTable, expected: Observed, theta: float, deviation: np.ndarray) -> float:
    """How far ml's estimate moves, to first order, if the model's signal is off by `deviation` at each time."""
    problem, information, fit = _information(table, expected, theta)
    shaped = partial(problem.shaped, fit.parameters, t=table.t)
    shift = table.rows(shaped(deviation) - shaped(0 * deviation)) / problem.sigma
    return float(information @ shift / max(information @ information, 1e-200))


def _information(table: ModelTable, expected: Observed, theta: float) -> tuple[ModelProblem, np.ndarray, Minimum]:
    problem = expected.problem(table)
    problem.bounds[:, THETA] = min(theta, table.limits[0]), max(theta, table.limits[1])
    fit = problem.solve(np.array([theta, 1, 0, 1, 0, 0, 0, 0], dtype=float), hold_theta=True)
    return problem, problem.information(fit.parameters), fit


def _by_likelihood(table: ModelTable, observed: Observed, intervals: bool) -> Estimate:
    problem = observed.problem(table)
    if problem.freedom < 0 or len(table.t) < 2:
        message = f"{len(problem.values)} numbers cannot fix α and the {problem.free.sum() - 1} other parameters."
        return Estimate(method="ml", warnings=(Notice(Code.TOO_FEW_SAMPLES, f"{message} Add `points`."),))
    minima = problem.minima()
    if observed.binomial is not None:
        # Errors that come from the samples themselves favour those that strayed outwards, so take the model's.
        shots, (low, high) = observed.binomial
        shots = np.tile(shots, 2 if table.is_complex else 1)
        for last in (False, True):
            share = np.clip((problem.predict(minima[0].parameters) - low) / (high - low), 0, 1)
            share = (shots * share + 1) / (shots + 2)
            problem = replace(problem, sigma=(high - low) * np.sqrt(share * (1 - share) / shots))
            minima = problem.minima() if last else [problem.solve(minima[0].parameters)]
    best = minima[0]
    if np.ptp(problem.scan[0]) < QUANTILE**2:
        message = (
            "Every α in the range fits equally well: at these times the signal does not depend on α, or it is lost "
            "in the noise. Choose an observable or state that the generator changes, longer times or more shots."
        )
        return Estimate(method="ml", warnings=(Notice(Code.NOT_IDENTIFIABLE, message),))
    found = _summarise("ml", problem, best)
    if intervals:
        interval, stderr, notices = assess(problem, minima)
        found = replace(found, interval=interval, stderr=stderr, warnings=notices)
    return replace(found, reduced_chi_square=best.chi_square / problem.freedom if problem.freedom else None)


def _by_comparison(method: str, table: ModelTable, observed: Observed, likelihood: Estimate) -> Estimate:
    if likelihood.omega is None:
        return replace(likelihood, method=method)
    if method not in MODEL_METHODS:
        message = f"{method} finds tones, and has no way from a spectrum of many lines to α."
        return Estimate(method=method, warnings=(Notice(Code.METHOD_FAILED, message),))
    if method != "direct" and observed.not_positive is not None:
        return Estimate(method=method, warnings=(observed.not_positive,))
    values, preparation = observed.values, None
    try:
        if method == "psd":
            grid = preparation = observed.preparation
            values = reconstruct(values, indices=grid.indices, sigma=grid.sigma, epsilon=grid.epsilon).values[
                grid.indices
            ]
        elif method == "psd_lines":
            values = observed.spectrum.curve(table.t)
    except (ValueError, RuntimeError) as error:
        return Estimate(method=method, warnings=(Notice(Code.METHOD_FAILED, f"{method} does not apply: {error}."),))
    even = np.full(len(as_rows(values)), np.sqrt(np.mean(as_rows(observed.sigma) ** 2)))
    problem = ModelProblem(
        table, as_rows(values), even, observed.model, observed.decay if method == "psd_lines" else "none"
    )
    best = problem.minima()[0]
    if not best.parameters[CONTRAST]:
        return Estimate(method=method, warnings=(Notice(Code.NO_OSCILLATION, f"{method} finds no signal to fit."),))
    found = replace(_summarise(method, problem, best), preparation=preparation)
    if likelihood.stderr is None:
        return found
    # An efficient estimate is uncorrelated with any other's distance from it, so the two add in squares. That holds
    # the other method's bias too, which a bootstrap would miss.
    stderr = math.hypot(likelihood.stderr, best.theta - likelihood.omega)
    interval = (best.theta - QUANTILE * stderr, best.theta + QUANTILE * stderr)
    return replace(found, stderr=stderr, interval=interval, warnings=likelihood.warnings)


def _summarise(method: str, problem: ModelProblem, fit: Minimum) -> Estimate:
    offset = complex(*fit.parameters[[OFFSET_X, OFFSET_Y]])
    decays = bool(problem.free[RATE])
    return Estimate(
        method=method,
        omega=fit.theta,
        offset=offset if problem.table.is_complex else offset.real,
        decay="stretched" if problem.free[EXPONENT] else problem.decay,
        exponent=float(fit.parameters[EXPONENT]) if decays else None,
        _curve=_Curve(problem, fit.parameters),
    )


@dataclass(frozen=True, eq=False)
class _Curve:
    """A fitted model, as a function of time."""

    problem: ModelProblem
    parameters: np.ndarray

    def __call__(self, t: np.ndarray) -> np.ndarray:
        table = self.problem.table
        found = self.problem.shaped(self.parameters, table.signal(self.parameters[THETA], t) - table.floor, t)
        return found if table.is_complex else found.real


def fitted_envelope(found: Estimate) -> tuple[float, float] | None:
    """The contrast of one of these estimates, and the rate Γ of its envelope exp(−(Γt)^p). None if it failed."""
    if not isinstance(curve := found._curve, _Curve):
        return None
    contrast, rate, exponent = curve.parameters[[CONTRAST, RATE, EXPONENT]].tolist()
    return contrast, rate ** (1 / exponent) / curve.problem.table.window


def fitted_slope(found: Estimate) -> np.ndarray | None:
    """The derivative by θ of one of these estimates' curve, at the times of its samples. None for any other."""
    if not isinstance(curve := found._curve, _Curve):
        return None
    problem = curve.problem
    rows = problem.jacobian(curve.parameters)[:, THETA] * problem.sigma
    return from_rows(rows, len(problem.table.t))
