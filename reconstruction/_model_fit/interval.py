"""The interval of θ, from the profile of χ², and the reasons to doubt it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from .._notice import Code, Frequency, Notice, say
from .._profile import profile_end
from .problem import THETA, Minimum, ModelProblem

QUANTILE = float(ndtri(0.975))
# Another θ stays possible until it is rejected at 1%, and the model stands until it is rejected at 0.2%.
_STILL_POSSIBLE, _REJECTED = 6.63, 0.002


class ParameterSpread(NamedTuple):
    """θ's 95% interval, its standard error, and warnings."""

    interval: tuple[float, float]
    stderr: float
    notices: tuple[Notice, ...]


def assess(problem: ModelProblem, minima: list[Minimum]) -> ParameterSpread:
    """Every θ that the samples allow, beside the best of these minima."""
    best, (lowest, highest), notices = minima[0], problem.table.limits, []
    variance, quantile = 1.0, QUANTILE
    if problem.freedom > 0 and chdtrc(problem.freedom, best.chi_square) < _REJECTED:
        variance, quantile = best.chi_square / problem.freedom, float(stdtrit(problem.freedom, 0.975))
        message = (
            f"The model does not describe the samples: χ² is {variance:.3g} for each degree of freedom. The interval "
            "is widened for that scatter, but not for a bias. The cause may be α outside its range, a wrong "
            "interaction, Trotter error, or noise that does more than damp the signal evenly."
        )
        notices.append(Notice(Code.MODEL_REJECTED, message))
    low, high = (_profile_end(problem, best, side, quantile**2 * variance) for side in (-1, 1))

    close = best.chi_square + _STILL_POSSIBLE * variance
    # The scan stands in for the minima that were too many to follow up.
    chi_square, starts = problem.scan
    margin = (high - low) / 2
    others = np.append([fit.theta for fit in minima if fit.chi_square < close], starts[chi_square < close, THETA])
    distant = others[(others < low - margin) | (others > high + margin)]
    if distant.size:
        farthest = distant[np.abs(distant - best.theta).argmax()]
        message = say(
            "α = {other:.4g} fits these samples about as well as {best:.4g}, and the interval covers both. Narrow "
            "`alpha_range`, or add times or shots.",
            other=Frequency(farthest),
            best=Frequency(best.theta),
        )
        low, high = max(lowest, min(low, distant.min() - margin)), min(highest, max(high, distant.max() + margin))
        notices.append(Notice(Code.NOT_IDENTIFIABLE, message))
    elif high - low > (highest - lowest) / 2:
        message = "The samples rule out less than half of the range of α. Take more shots or longer times."
        notices.append(Notice(Code.NOT_IDENTIFIABLE, message))
    elif low == lowest or high == highest:
        message = say(
            "The interval of α reaches the edge of its range, {low:.4g} to {high:.4g}. Widen `alpha_range`.",
            low=Frequency(lowest),
            high=Frequency(highest),
        )
        notices.append(Notice(Code.BAND_EDGE, message))
    return ParameterSpread(
        (float(low), float(high)), max(high - best.theta, best.theta - low) / quantile, tuple(notices)
    )


def _profile_end(problem: ModelProblem, best: Minimum, side: int, rise: float) -> float:
    """The θ on one side at which χ², at its best over the other parameters, has risen by so much."""
    start = best.parameters.copy()

    def share_at(theta: float) -> float:
        start[THETA] = theta
        return math.sqrt(max(problem.solve(start, hold_theta=True).chi_square - best.chi_square, 0) / rise)

    slope = float(np.linalg.norm(problem.information(start)))
    # Where the signal is level in θ, the curvature would overshoot by far.
    step = min(math.sqrt(rise) / max(slope, 1e-100), 16 * problem.table.spacing)
    return profile_end(share_at, best.theta, problem.table.limits[side > 0], step, math.inf, tolerance=0.01)
