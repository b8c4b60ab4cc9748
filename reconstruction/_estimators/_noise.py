"""How large the noise is, and how likely it is to have made a given improvement in a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtrc, fdtrc, stdtrit

from ._columns import FITTED, INFORMATION, VALUE, WEIGHT
from ._model import Fit

KNOWN = 1e6  # the degrees of freedom of a variance that is stated, not estimated
UNDERSTATED = 0.01  # the chance of so large a χ², below which a stated sigma is contradicted
OVERSTATED = 1e-4  # and of so small a one


@dataclass(frozen=True)
class Noise:
    """The deviance that noise adds for each degree of freedom, and the degrees of freedom that this is known to."""

    variance: float
    freedom: float

    def quantile(self, level: float = 0.95) -> float:
        """The number of standard errors on each side of an interval: Student's t."""
        return float(stdtrit(self.freedom, (1 + level) / 2))

    def chance(self, fall: float, parameters: int) -> float:
        """The chance that so many needless parameters lower the deviance by `fall` or more: the F test."""
        return float(fdtrc(parameters, self.freedom, max(fall, 0.0) / (parameters * self.variance)))

    def evidence(self, rise: float) -> float:
        """Twice the log likelihood ratio against a fit whose deviance is higher by `rise`."""
        return self.freedom * math.log1p(rise / (self.variance * self.freedom))


def chi_square(fit: Fit) -> float:
    """The deviance, or Pearson's χ² if that is less: with few shots either alone can be large by chance."""
    misfit = fit.problem.table[:, VALUE] - fit.lines[:, FITTED]
    return min(fit.deviance, float(fit.lines[:, INFORMATION] @ misfit**2))


def understated(fit: Fit) -> bool:
    """Whether the residuals are too large for the stated sigma or shots."""
    return (
        fit.problem.stated
        and fit.freedom > 0
        and chdtrc(fit.freedom, fit.deviance) < UNDERSTATED
        and chdtrc(fit.freedom, chi_square(fit)) < UNDERSTATED
    )


def overstated(fit: Fit) -> bool:
    """Whether the residuals are too small for the stated sigma. Shot noise is not a matter of opinion."""
    sigma_only = fit.problem.stated and fit.problem.trace.shots is None
    return sigma_only and fit.freedom > 0 and chdtr(fit.freedom, fit.deviance) < OVERSTATED


def noise_of(fit: Fit, *, cautious: bool = False) -> Noise:
    """The stated noise, unless the residuals contradict it. If `cautious`, they may raise it but not lower it."""
    if fit.problem.stated and not understated(fit) and (cautious or not overstated(fit)):
        return Noise(1.0, KNOWN)
    freedom = max(fit.freedom, 1)
    rounding = 1e-17 * float(np.mean(fit.problem.table[:, WEIGHT]))  # exact data still have this much
    return Noise(max(fit.deviance / freedom, rounding), freedom)


def false_alarm(fit: Fit, fall: float, parameters: int | None = None) -> float:
    """The chance that noise lowers the deviance to this fit's by `fall`, with a tone anywhere in the band.

    It is the F test's chance for the tone's parameters, times the number of places to look. By the tube formula
    that number grows as bandwidth × duration; its factor is set by simulation.
    """
    problem = fit.problem
    places = 1 + 0.5 * (problem.band[1] - problem.band[0]) * problem.reach / math.pi
    return places * noise_of(fit).chance(fall, parameters or problem.per_tone)
