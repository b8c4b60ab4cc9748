"""How large the noise is, and how likely it is to have made a given improvement in a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, fdtrc, ndtr, stdtrit

from .columns import DEVIANCE, INFORMATION, QUADRATURE, RATE, TIME
from .correlated import MIN_FREEDOM, CorrelatedNoise
from .model import FitProblem, ToneFit, once_for_each_fit

KNOWN = 1e6  # the degrees of freedom of a variance that is stated, not estimated
UNDERSTATED = 0.01  # the chance of so large a χ², below which a stated sigma is contradicted
OVERSTATED = 1e-4  # and of so small a one
CORRELATED = 0.002  # the chance that white noise is taken for correlated
UNEVEN = 0.001  # and that even noise is taken for noise that grows or shrinks along the record


@dataclass(frozen=True)
class NoiseLevel:
    """The deviance that noise adds for each degree of freedom, and the degrees of freedom that this is known to.

    If the noise is `correlated`, the level is that which the frequency sees, or the rate of a plain decay.
    """

    variance: float
    freedom: float
    correlated: CorrelatedNoise | None = None

    def at_least(self, other: NoiseLevel | None) -> NoiseLevel:
        """This level, or the one that a pattern in the residuals implies if that is higher."""
        if other is None:
            return self
        freedom = other.freedom if other.variance > self.variance else self.freedom
        return NoiseLevel(max(self.variance, other.variance), freedom, other.correlated)

    def seen_by(self, fit: ToneFit, first: int, gradient: list[float]) -> float:
        """The variance as a function sees it that has this gradient by the fit's parameters from `first` on."""
        level = self.variance
        if self.correlated is not None:
            level = max(self.correlated.level(fit, first, gradient)[0], noise_of(fit, cautious=True).variance)
        if unevenness(fit) == 1:
            return level
        # The sandwich estimate: each row's own residual counts as far as that row moves the function.
        pulls, leverage = fit.jacobian @ fit.covariance, leverage_of(fit, fit)
        shares = fit.linear[:, INFORMATION] * (pulls[:, first : first + len(gradient)] @ gradient) ** 2
        if not shares.any():
            return level
        shares /= shares.sum()
        few_rows = (stdtrit(max(1 / (shares @ shares), 3), 0.975) / self.quantile()) ** 2
        return max(level, few_rows * float(shares @ (fit.residuals**2 / np.maximum(1 - leverage, 0.1))))

    def quantile(self, level: float = 0.95) -> float:
        """The number of standard errors on each side of an interval: Student's t."""
        return float(stdtrit(self.freedom, (1 + level) / 2))

    def chance(self, fall: float | np.ndarray, parameters: int) -> Any:
        """The chance that so many needless parameters lower the deviance by `fall` or more: the F test."""
        return fdtrc(parameters, self.freedom, np.maximum(fall, 0.0) / (parameters * self.variance))

    def evidence(self, rise: float) -> float:
        """Twice the log likelihood ratio against a fit whose deviance is higher by `rise`."""
        return self.freedom * math.log1p(rise / (self.variance * self.freedom))


_AS_STATED = NoiseLevel(1.0, KNOWN)


def leverage_of(rows: ToneFit, basis: ToneFit) -> np.ndarray:
    """The variance of the prediction of `basis` at each row of `rows`, over that of the row's own noise."""
    return rows.linear[:, INFORMATION] * np.einsum("ij,ij->i", rows.jacobian @ basis.covariance, rows.jacobian)


def chi_square(fit: ToneFit) -> float:
    """The deviance, or Pearson's χ² if that is less: with few shots either alone can be large by chance."""
    return min(fit.deviance, float(fit.linear[:, INFORMATION] @ fit.misfit**2))


def _freedom(fit: ToneFit) -> int:
    """The degrees of freedom in the residuals. A decay rate that stops at zero has not used one up."""
    return fit.freedom + (fit.tones[:, RATE].tolist().count(0.0) if fit.problem.max_rate else 0)


@once_for_each_fit
def understated(fit: ToneFit) -> bool:
    """Whether the residuals are too large for the stated sigma or shots."""
    return (
        fit.problem.stated
        and fit.freedom > 0
        and chdtrc(_freedom(fit), fit.deviance) < UNDERSTATED
        and chdtrc(_freedom(fit), chi_square(fit)) < UNDERSTATED
    )


def overstated(fit: ToneFit) -> bool:
    """Whether the residuals are too small for the stated sigma. Shot noise is not a matter of opinion."""
    sigma_only = fit.problem.stated and fit.problem.samples.shots is None
    return sigma_only and fit.freedom > 0 and chdtr(fit.freedom, fit.deviance) < OVERSTATED


@once_for_each_fit
def unevenness(fit: ToneFit) -> float:
    """The variance in the noisiest quarter of the record over that of the whole, or 1 if the noise seems even.

    Noise that was not stated may well be uneven: that of a probability vanishes as it decays to zero.
    """
    if fit.problem.stated or fit.freedom < 12 or is_exact(fit):
        return 1.0
    squares = fit.linear[np.argsort(fit.problem.table[:, TIME], kind="stable"), DEVIANCE]
    quarters = squares[: len(squares) // 4 * 4].reshape(4, -1).mean(axis=1)
    ratio, freedom = quarters.max() / (quarters.min() + 1e-300), fit.freedom / 4
    return float(quarters.max() / quarters.mean()) if 12 * fdtrc(freedom, freedom, ratio) < UNEVEN else 1.0


def may_be_correlated(fit: ToneFit) -> bool:
    """Whether there are enough residuals to fit correlated noise to, and shots do not explain all their scatter."""
    return fit.freedom >= MIN_FREEDOM and (fit.problem.samples.shots is None or understated(fit))


def noise_of(fit: ToneFit, *, cautious: bool = False) -> NoiseLevel:
    """The stated noise, unless the residuals contradict it. If `cautious`, they may raise it but not lower it."""
    if fit.problem.stated and not understated(fit) and (cautious or not overstated(fit)):
        return _AS_STATED
    return _scatter(fit)


@once_for_each_fit
def _scatter(fit: ToneFit) -> NoiseLevel:
    """The noise as the residuals show it."""
    freedom = max(_freedom(fit), 1)
    rounding = 1e-17 * fit.problem.total_weight / len(fit.problem.table)  # exact data still have this much
    return NoiseLevel(max(fit.deviance / freedom, rounding), freedom)


def chance_of_needless(richer: ToneFit, fall: float | np.ndarray, parameters: int) -> Any:
    """The chance that parameters added to a sound model lower its deviance by `fall`, to that of `richer`.

    Under too small a sigma any addition looks significant, and the smaller residuals then seem to confirm that
    sigma. So a stated sigma may make the chance at most ten times less than the scatter alone does. Under uneven noise
    they may have taken up its noisiest part.
    """
    fall = fall / unevenness(richer)
    return np.maximum(noise_of(richer).chance(fall, parameters), _scatter(richer).chance(fall, parameters) / 10)


def evidence(richer: ToneFit, simpler: ToneFit) -> float:
    """Twice the log likelihood ratio for `richer` against `simpler`, with the caution of `chance_of_needless`."""
    fall = simpler.deviance - richer.deviance
    by_scatter = math.copysign(_scatter(richer).evidence(abs(fall)), fall)
    return min(fall, by_scatter + 2 * math.log(10)) if noise_of(richer).freedom == KNOWN else by_scatter


@once_for_each_fit
def neighbour_correlation(fit: ToneFit) -> float:
    """The correlation of residuals that are neighbours in time, or 0 if it is not significantly positive."""
    table, residuals = fit.problem.table, fit.residuals
    if is_exact(fit):
        return 0.0
    residuals = residuals[np.lexsort((table[:, TIME], table[:, QUADRATURE]))]
    correlation = float(residuals[1:] @ residuals[:-1]) / fit.deviance
    return correlation if ndtr(-correlation * math.sqrt(len(residuals))) < CORRELATED else 0.0


def colour(fit: ToneFit, omega: float) -> float:
    """The noise's power at ω, in rad per record, over that of white noise: at least 1, as for an AR(1) process."""
    correlation, turn = neighbour_correlation(fit), math.cos(omega / (len(fit.problem.samples.t) - 1))
    return max((1 - correlation**2) / (1 - 2 * correlation * turn + correlation**2), 1.0)


def is_exact(fit: ToneFit) -> bool:
    """Whether the residuals are only rounding, which has patterns of its own."""
    return fit.deviance < 1e-10 * fit.problem.total_weight


def beyond_improvement(fit: ToneFit, parameters: int, level: float) -> bool:
    """Whether even a perfect fit with so many more parameters would not be significant, so that none need be tried."""
    return fit.problem.stated and chdtrc(parameters, fit.deviance) > level and noise_of(fit).freedom == KNOWN


def trials_factor(problem: FitProblem) -> float:
    """The look-elsewhere factor: how many independent frequencies a search tries.

    By the tube formula it grows as bandwidth × duration. Its factor is set by simulating pure noise.
    """
    return 1 + 0.5 * (problem.band[1] - problem.band[0]) * problem.reach / math.pi
