"""From a log to its series: the values that count, when each was measured, and their Allan deviation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ....reconstruction import AllanDeviation, Notice, allan_deviation
from ....reconstruction._notice import Code
from ..._core import Scale
from ..._readers import Clock, Log, Remarks, ranges

# The means are not weighted, so a fit whose error is this many times the median would drown a hundred others.
_HUGE_ERROR = 10
# A value is a spike if it lies this many usual steps from the median of itself and so many neighbours on each side.
_SPIKE, _NEIGHBOURS = 8, 4
# What programs write in place of a result that they do not have.
_PLACEHOLDERS = (0, -1)
# Error bars are seldom known better than this.
_TOLERATED_EXCESS = 1.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """A log on its time axis.

    Attributes:
        seconds: When each of the log's values was measured, on the clock of its stamps. NaN if that is not known.
        is_used: Which of them count. The others are gaps.
        curve: Their Allan deviation, or else `error` says why there is none.
        symbol: What people read in place of the log's quantity, and `shown` the unit that they read it in.
    """

    log: Log
    seconds: NDArray[Any]
    is_used: NDArray[Any]
    curve: AllanDeviation | None = None
    error: str | None = None
    remarks: Remarks
    symbol: str
    shown: Scale

    def shown_as(self, symbol: str, unit: Scale) -> "Series":
        return replace(self, symbol=symbol, shown=unit)

    @property
    def elapsed(self) -> NDArray[Any]:
        """The seconds since the earliest value."""
        return self.seconds - np.min(self.seconds, initial=np.inf, where=np.isfinite(self.seconds))

    @property
    def excess(self) -> float | None:
        """How many times the fits' errors the scatter from one value to the next is."""
        if self.curve is None or self.curve.expected is None:
            return None
        return float(self.curve.deviation[0] / self.curve.expected[0])

    @property
    def exceeds_errors(self) -> bool | None:
        """Whether that is significantly above 1. None if no errors are stated."""
        if self.curve is None or self.curve.expected is None:
            return None
        return bool(self.curve.low[0] > _TOLERATED_EXCESS * self.curve.expected[0])

    @property
    def warnings(self) -> list[Notice]:
        found = list(self.remarks.warnings)
        if self.error:
            found.append(Notice(Code.NO_STABILITY, f"There is no Allan deviation, since {self.error.rstrip('.')}."))
        if self.exceeds_errors:
            message = (
                f"The scatter between successive values exceeds the fits' errors, {self.excess:.1f} times over. "
                "Quote the Allan deviation, and not those errors."
            )
            found.append(Notice(Code.EXCESS_SCATTER, message))
        return found


def follow(logs: Sequence[Log], clock: Clock, *, keep_rows: bool = False) -> list[Series]:
    """The series of each log. One that cannot be had does not stop the others.

    Raises:
        ValueError: The dates, which all the logs share, can be read in two ways.
    """
    clock = clock.for_dates([stamp for log in logs for stamp in log.stamps])
    return [_follow(log, clock, keep_rows) for log in logs]


def without_curve(log: Log, reason: str, remarks: Remarks | None = None) -> Series:
    """The series of a log whose times are not known."""
    return Series(
        log=log,
        seconds=np.full(len(log.values), np.nan),
        is_used=np.zeros(len(log.values), bool),
        error=reason,
        remarks=remarks or log.remarks,
        symbol=log.quantity,
        shown=Scale(1.0, log.unit or ""),
    )


def _follow(log: Log, clock: Clock, keep_rows: bool) -> Series:
    remarks = Remarks() + log.remarks
    if log.sigma is not None and not np.any(np.isfinite(log.sigma) & (log.sigma > 0)):
        log = replace(log, sigma=None)
    series = without_curve(log, "", remarks)
    try:
        seconds = clock.seconds(log.stamps, remarks)
        is_used = _usable(log, seconds, keep_rows, remarks)
        series = replace(series, seconds=seconds, is_used=is_used)
        is_used = _without_copies(log, seconds, is_used, remarks)
        sigma = None if log.sigma is None else log.sigma[is_used]
        if sigma is not None:  # With `keep_rows`, a value may have no error of its own.
            is_stated = np.isfinite(sigma) & (sigma > 0)
            sigma = np.where(is_stated, sigma, np.median(sigma[is_stated])) if is_stated.any() else None
        curve = allan_deviation(seconds[is_used], log.values[is_used], sigma)
        if not curve.deviation.any():
            raise ValueError("the values never change")
    except ValueError as error:
        return replace(series, error=str(error))
    series = replace(series, is_used=is_used, curve=curve, error=None)
    _look_over(series, curve)
    return series


def _named(log: Log, where: Any) -> str:
    return ranges(log.noun, log.rows[where].tolist())


def _warn(remarks: Remarks, code: Code, message: str, log: Log, where: NDArray[Any]) -> None:
    remarks.warnings.append(Notice(code, message.format(_named(log, where)), tuple(log.rows[where].tolist())))


def _usable(log: Log, seconds: NDArray[Any], keep_rows: bool, remarks: Remarks) -> NDArray[Any]:
    """The values that have a time and come from a fit that worked."""
    is_wanted = ~np.broadcast_to(log.is_excluded, seconds.shape)
    if not is_wanted.all():
        remarks.note(f"Left out {_named(log, ~is_wanted)}, as `exclude` asks.")
    has_value = is_wanted & np.isfinite(log.values)
    is_doubtful = has_value & (log.is_bad | _are_placeholders(log.values))
    if log.sigma is not None:
        is_stated = np.isfinite(log.sigma) & (log.sigma > 0)
        is_doubtful |= has_value & ~(is_stated & (log.sigma <= _HUGE_ERROR * np.median(log.sigma[is_stated])))
    if (is_empty := is_wanted & ~has_value).any():
        _warn(remarks, Code.FAILED_FITS, "There is no value in {}, which leaves a gap.", log, is_empty)
    if is_doubtful.any() and not keep_rows:
        message = (
            "Left out {}, where the fit is marked as failed, is exactly 0 or −1, or has no error or over "
            f"{_HUGE_ERROR} times the usual one. To use such fits, give `keep_rows=True`."
        )
        _warn(remarks, Code.FAILED_FITS, message, log, is_doubtful)
        has_value &= ~is_doubtful
    if (is_timeless := has_value & ~np.isfinite(seconds)).any():
        _warn(remarks, Code.MISSING_VALUES, "Left out {}, for want of a clear time stamp.", log, is_timeless)
    return has_value & ~is_timeless


def _are_placeholders(values: NDArray[Any]) -> NDArray[Any]:
    """Exactly 0 or −1, well apart from all other values, as a failed fit or the unfilled end of a log leaves it."""
    others = np.unique(values[np.isfinite(values) & ~np.isin(values, _PLACEHOLDERS)])
    if len(others) < 4:
        return np.zeros(len(values), bool)
    spread = np.ptp(np.quantile(others, [0.25, 0.75]))
    return np.isin(values, [one for one in _PLACEHOLDERS if abs(others - one).min() > 2 * spread])


def _without_copies(log: Log, seconds: NDArray[Any], is_used: NDArray[Any], remarks: Remarks) -> NDArray[Any]:
    """Each value once. A few other values at the same time are kept, and many mean that the stamps are not enough."""
    rows, is_first = np.flatnonzero(is_used), np.zeros(len(is_used), bool)
    is_first[rows[np.unique(np.column_stack([seconds, log.values])[rows], axis=0, return_index=True)[1]]] = True
    if (is_copy := is_used & ~is_first).any():
        _warn(
            remarks, Code.REPEATED_STAMPS, "Left out {}, with the time and the value of an earlier one.", log, is_copy
        )
    times, counts = np.unique(seconds[is_first], return_counts=True)
    if (is_shared := is_first & np.isin(seconds, times[counts > 1])).any():
        if 2 * np.count_nonzero(is_shared) > np.count_nonzero(is_first):
            raise ValueError(
                "most values share their time stamp with another. Name the column that tells them apart with `by`, "
                "or give `interval` if the stamps are too coarse. If these are scans and no fitted values, analyze "
                "them with `analyze_all`."
            )
        _warn(remarks, Code.REPEATED_STAMPS, "Different values share a time stamp in {}. All count.", log, is_shared)
    return is_first


def _look_over(series: Series, curve: AllanDeviation) -> None:
    """Remark on the order of the rows, on gaps and on spikes."""
    log, remarks, rows = series.log, series.remarks, np.flatnonzero(series.is_used)
    if np.any((steps := np.diff(series.seconds[rows])) < 0) and np.any(steps > 0):
        remarks.note(f"The {log.noun}s are not in the order of time. Each value stands at its own stamp.")
    rows = rows[np.argsort(series.seconds[rows], kind="stable")]
    if 10 * curve.tau[-1] < np.ptp(series.seconds[rows]):
        remarks.warn(
            Code.LONG_GAPS,
            "Gaps leave too little of the record to average over longer times, so the curve ends early. "
            "Nothing was filled in.",
        )
    jumps = np.diff(log.values[rows])
    jumps = jumps - np.median(jumps)
    level, reach = np.append(0, np.cumsum(jumps)), min(_NEIGHBOURS, len(rows) // 2)
    heights = abs(level - np.median(sliding_window_view(np.pad(level, reach, "reflect"), 2 * reach + 1), axis=1))
    # A sensor that warms up also starts far from its neighbours, but gets to them without a leap.
    heights = np.minimum(heights, sliding_window_view(np.pad(abs(jumps), reach), 2 * reach).max(axis=1))
    is_spike = np.zeros(len(log.values), bool)
    is_spike[rows] = (heights > _SPIKE * (usual := 1.48 * np.median(abs(jumps)))) & (usual > 0)
    if is_spike.any():
        remedy = " If those fits went wrong, leave them out with `exclude`." if log.noun == "row" else ""
        message = "The value leaps away and back at {}, which counts, and lifts the whole curve." + remedy
        _warn(remarks, Code.OUTLIERS, message, log, is_spike)
