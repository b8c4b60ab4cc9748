"""The overlapping Allan deviation of values in time, which may have gaps and uneven steps.

σ²(τ) is half the mean square difference between the means of two adjacent windows of length τ. The windows lie on the
real time axis, so no value is moved and none is made up. A pair counts if both of its windows are at least half full.

A window with gaps scatters more than a full one, by a factor that depends on the kind of noise. So the curve is fitted
as a sum of white, flicker and random-walk noise and a drift, σ² = a/m + b + c·m + d·m² for windows of m steps. That sum
gives the factor to take out, which is 1 on even data, and the degrees of freedom of the χ² interval.

Inside this module, times are counted in steps.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

FEWEST_VALUES = 4
MOST_VALUES = 1_000_000
_MOST_TAUS = 200
_POWERS = np.array([-1, 0, 1, 2])  # Of m in σ², for white, flicker and random-walk noise and for a drift.
# What gaps do to a curve is judged on so many of its pairs, evenly spread.
_PAIRS_JUDGED = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class AllanDeviation:
    """How far the mean over a time τ moves from one such time to the next. Times are in the unit of `t`.

    Attributes:
        tau: The averaging times, which are whole multiples of `step`.
        deviation: The overlapping Allan deviation at each, in the unit of the values, as it would be without gaps.
        low: The lower end of its 95% interval.
        high: The upper end.
        expected: The deviation that the values' own errors predict, rms(sigma)·√(step/τ). None without `sigma`.
        pairs: How many pairs of windows stand behind each deviation.
        step: The usual time from one value to the next.
        best: The index of the τ with the best precision that the record vouches for, which is the lowest `high`.
        levels_off: Whether the curve beyond `best` stays significantly above a fall as 1/√τ. If not, the record
            is too short to show where averaging stops paying.
        drift: The slope of the straight line through the values.
        drift_stderr: Its standard error from the scatter between neighbours. The slope describes this record, and
            is no forecast: noise that wanders has one too.

    Example:
        >>> found = allan_deviation(range(8), [0, 1, 0, 1, 0, 1, 0, 1])
        >>> found.tau.tolist(), found.deviation.round(3).tolist()
        ([1.0, 2.0], [0.707, 0.0])
    """

    tau: NDArray[Any]
    deviation: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]
    expected: NDArray[Any] | None
    pairs: NDArray[Any]
    step: float
    best: int
    levels_off: bool
    drift: float
    drift_stderr: float


def allan_deviation(
    t: ArrayLike, values: ArrayLike, sigma: ArrayLike | None = None, *, tau: ArrayLike | None = None
) -> AllanDeviation:
    """The overlapping Allan deviation, with 95% intervals. Gaps and uneven steps are allowed for.

    Args:
        t: When each value was measured, in any order and any unit.
        values: Frequencies, fields or other readings, but not phases. NaN is a gap.
        sigma: Their standard errors, or one for all. These give `expected`, and do not weight the values.
        tau: The averaging times, each rounded to whole steps. By default they are 1, 2, 4, … steps. One that has no
            two pairs of half-full windows is left out.

    Returns:
        The curve, the point at which it is best, and the drift.

    Raises:
        ValueError: There are fewer than 4 values at different times or over a million, or the arrays do not match.

    Example:
        >>> import numpy as np
        >>> values = np.random.default_rng(1).normal(0, 2, 4000)
        >>> values[1000:1500] = np.nan
        >>> found = allan_deviation(60 * np.arange(4000), values, tau=[60, 960])
        >>> found.deviation.round(1).tolist()
        [2.0, 0.5]
    """
    from scipy.special import chdtri

    times, readings, error = _checked(t, values, sigma)
    step = _usual_step(times)
    places = (times - times[0]) / step
    if np.allclose(np.diff(places), 1, rtol=0, atol=1e-3):
        places = np.arange(float(len(places)))
    size = float(np.ptp(readings)) or 1.0
    readings = (readings - np.median(readings)) / size

    octaves = 2 ** np.arange(int(math.log2(places[-1] + 1)))
    wanted = octaves if tau is None else _whole_steps(tau, step, places[-1])
    windows = [pairs for m in np.union1d(octaves, wanted) if len((pairs := _Pairs.of(places, int(m))).middle) > 1]
    m = np.array([pairs.m for pairs in windows], dtype=float)
    if not (shown := np.isin(m, wanted)).any():
        raise ValueError("no averaging time has two pairs of windows that are at least half full: give a longer record")
    curves = _Curves(m, _gap_factors(places, windows), [_covariances(pairs) for pairs in windows], np.isin(m, octaves))
    squares = _mean_squares(readings, windows)
    levels = curves.fitted_levels(squares)
    deviation = size * np.sqrt(squares / curves.gap_factor(levels))[shown]
    freedom = curves.freedom(levels)[shown]
    low, high = (deviation * np.sqrt(freedom / chdtri(freedom, tail)) for tail in (0.025, 0.975))
    slope, slope_error = _drift(places, readings)
    m, best = m[shown], int(np.argmin(high))
    return AllanDeviation(
        tau=m * step,
        deviation=deviation,
        low=low,
        high=high,
        expected=None if error is None else error / np.sqrt(m),
        pairs=np.array([len(pairs.middle) for pairs in windows])[shown],
        step=step,
        best=best,
        levels_off=bool(np.any(low[best:] > high[best] * np.sqrt(m[best] / m[best:]))),
        drift=slope * size / step,
        drift_stderr=slope_error * size / step,
    )


def _usual_step(times: NDArray[Any]) -> float:
    """The mean of the steps between different times that lie near their median, which gaps do not lengthen."""
    steps = np.sort(np.diff(np.unique(times)))
    median = steps[(len(steps) - 1) // 2]
    return float(steps[abs(steps - median) < median / 2].mean())


def _checked(t: Any, values: Any, sigma: Any) -> tuple[NDArray[Any], NDArray[Any], float | None]:
    """The times and values that are no gaps, in order, and the rms of their errors."""
    arrays = {}
    for name, given in {"t": t, "values": values, "sigma": 0.0 if sigma is None else sigma}.items():
        array = np.ma.asarray(given)
        if array.dtype.kind not in "iufO":
            raise ValueError(f"`{name}` must hold real numbers, not {array.dtype}. For dates, use `stability`")
        arrays[name] = np.ma.filled(array.astype(float), np.nan)
    times, readings, errors = arrays.values()
    if times.ndim != 1 or readings.shape != times.shape or errors.shape not in ((), times.shape):
        shapes = ", ".join(f"`{name}` {array.shape}" for name, array in arrays.items() if name != "sigma" or array.ndim)
        raise ValueError(f"the arrays must be flat and of one length, but their shapes are: {shapes}")
    if len(times) > MOST_VALUES:
        raise ValueError(f"there are {len(times):,} values, and the limit is {MOST_VALUES:,}: average them in blocks")
    known = np.isfinite(readings)
    times, readings, errors = times[known], readings[known], np.broadcast_to(errors, known.shape)[known]
    if not np.isfinite(times).all() or not np.all(np.isfinite(errors) & (errors >= 0)):
        raise ValueError("every value needs a finite `t`, and a `sigma` that is finite and not negative")
    if (count := len(np.unique(times))) < FEWEST_VALUES:
        raise ValueError(f"an Allan deviation needs values at {FEWEST_VALUES} different times, and there are {count}")
    order, largest = np.argsort(times, kind="stable"), errors.max() or 1.0
    error = None if sigma is None else float(largest * np.sqrt(np.mean((errors / largest) ** 2)))
    return times[order], readings[order], error


def _whole_steps(tau: ArrayLike, step: float, longest: float) -> NDArray[Any]:
    steps = np.ravel(np.asarray(tau, dtype=float)) / step
    if not 0 < len(steps) <= _MOST_TAUS or not np.all(steps >= 0.5):
        raise ValueError(f"`tau` must list 1 to {_MOST_TAUS} times, none shorter than the step of {step:g}")
    return np.maximum(steps[steps <= longest].round(), 1).astype(int)


class _Pairs(NamedTuple):
    """Adjacent windows of m steps. They meet at the time `meeting`, and hold the values first:middle and middle:end."""

    m: int
    meeting: NDArray[Any]
    first: NDArray[Any]
    middle: NDArray[Any]
    end: NDArray[Any]

    @classmethod
    def of(cls, places: NDArray[Any], m: int) -> "_Pairs":
        """A pair meets half a step before each value, so that jitter moves no value across an edge."""
        meeting = np.unique(places) - 0.5
        first, middle, end = (np.searchsorted(places, meeting + shift) for shift in (-m, 0, m))
        is_inside = (meeting - m > places[0] - 1) & (meeting + m < places[-1] + 1)
        return cls(m, meeting, first, middle, end).take(is_inside & (2 * np.minimum(middle - first, end - middle) >= m))

    def take(self, chosen: Any) -> "_Pairs":
        return _Pairs(self.m, self.meeting[chosen], self.first[chosen], self.middle[chosen], self.end[chosen])

    def thinned(self) -> "_Pairs":
        return self.take(np.linspace(0, len(self.middle) - 1, min(len(self.middle), _PAIRS_JUDGED)).astype(int))


def _mean_squares(values: NDArray[Any], windows: list[_Pairs]) -> NDArray[Any]:
    """For each length, half the mean square difference between the means of its pairs of windows."""
    sums, squares = np.concatenate([[0], np.cumsum(values)]), []
    for _, _, first, middle, end in windows:
        differences = (sums[end] - sums[middle]) / (end - middle) - (sums[middle] - sums[first]) / (middle - first)
        squares.append(np.vdot(differences, differences).real / (2 * len(differences)))
    return np.array(squares)


def _gap_factors(places: NDArray[Any], windows: list[_Pairs]) -> NDArray[Any]:
    """For each length (rows) and kind of noise, the mean square in these windows over that in full and even ones.

    Flicker and random-walk noise are sums of waves, three to an octave, whose power falls as 1/ω and as 1/ω².
    """
    if np.array_equal(places, np.arange(len(places))):
        return np.ones((len(windows), len(_POWERS)))
    m, some = np.array([pairs.m for pairs in windows], dtype=float), [pairs.thinned() for pairs in windows]
    white = [np.mean(1 / (pairs.middle - pairs.first) + 1 / (pairs.end - pairs.middle)) / 2 for pairs in windows]
    omega = 5.0 * 2 ** -np.arange(0, math.log2(200 * m.max()), 1 / 3)
    real = np.array([_mean_squares(np.exp(1j * one * places), some) for one in omega]).T
    even = 2 * np.sin(np.outer(m, omega) / 2) ** 4 / np.outer(m, np.sin(omega / 2)) ** 2
    # Each value is a mean over its step, which filters out the fastest waves.
    power = np.sinc(omega / math.tau)[:, None] ** 2 * np.column_stack([np.ones(len(omega)), 1 / omega])
    return np.column_stack([white * m, (real @ power) / (even @ power), 2 * _mean_squares(places, windows) / m**2])


class _Covariances(NamedTuple):
    """How the differences of one length covary, as far as that is the same as for full windows.

    Attributes:
        correlation: For each kind of noise (columns), that between two differences at each of some distances.
        share: The share of all couples of differences that lie at each distance.
    """

    correlation: NDArray[Any]
    share: NDArray[Any]


def _covariances(pairs: _Pairs) -> _Covariances:
    """The correlation is the fourth difference of −|t|, t²·ln|t| or |t|³. A drift is taken to be a random walk."""
    edges = np.unique(np.linspace(0, 4 * pairs.m, 65).round()) + 0.5
    some = pairs.thinned().meeting[:, None]
    within = np.searchsorted(pairs.meeting, some + edges.T) - np.searchsorted(pairs.meeting, some - edges.T)
    distances = np.append(0, (edges[1:] + edges[:-1]) / 2) / pairs.m
    t = abs(distances[:, None] + np.arange(-2, 3))
    kinds = np.stack([-t, t**2 * np.log(np.where(t > 0, t, 1)), t**3, t**3], axis=1) @ [1, -4, 6, -4, 1]
    return _Covariances(kinds / kinds[0], np.diff(within.mean(axis=0), prepend=0) / len(pairs.meeting))


@dataclass(frozen=True, eq=False)
class _Curves:
    """What each kind of noise does at each length m. `levels` are the a, b, c and d of their sum.

    Attributes:
        is_fitted: The lengths that settle the levels, so that no result depends on which others were asked for.
    """

    m: NDArray[Any]
    gap_factors: NDArray[Any]
    covariances: list[_Covariances]
    is_fitted: NDArray[Any]

    @property
    def shapes(self) -> NDArray[Any]:
        return self.m[:, None] ** _POWERS

    def gap_factor(self, levels: NDArray[Any]) -> NDArray[Any]:
        return (self.shapes * self.gap_factors) @ levels / (self.shapes @ levels)

    def freedom(self, levels: NDArray[Any]) -> NDArray[Any]:
        """The degrees of freedom of the χ² that has the mean and the variance of each mean square."""
        parts = self.shapes * levels / (self.shapes @ levels)[:, None]
        each = zip(self.covariances, parts, strict=True)
        return np.array([max(1 / (one.share @ (one.correlation @ part) ** 2), 1.0) for one, part in each])

    def fitted_levels(self, squares: NDArray[Any]) -> NDArray[Any]:
        """By least squares that are reweighted for the scatter of a χ²."""
        from scipy.optimize import nnls

        levels = np.array([1.0, 0, 0, 0])
        if not squares[self.is_fitted].any():
            return levels
        design, mean = self.shapes * self.gap_factors, np.maximum(squares, 1e-6 * squares.max())
        for _ in range(6):
            weights = self.is_fitted * np.sqrt(self.freedom(levels)) / mean
            norms = np.linalg.norm(weighted := design * weights[:, None], axis=0)
            levels = nnls(weighted / norms, squares * weights)[0] / norms
            mean = np.sqrt(mean * (design @ levels))
        return levels


def _drift(places: NDArray[Any], values: NDArray[Any]) -> tuple[float, float]:
    """The slope of the least-squares line, and its error from the scatter between neighbours."""
    centred = places - places.mean()
    slope = float(centred @ values / (centred @ centred))
    return slope, math.sqrt(np.mean(np.diff(values - slope * centred) ** 2) / (2 * centred @ centred))
