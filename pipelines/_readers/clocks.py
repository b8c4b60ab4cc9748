"""From the time stamps of a series to seconds. What can be read in two ways is asked about, and never guessed."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from ...reconstruction._notice import Code
from .._core import Settings, to_number
from .._keys import ClockKeys
from ._tables import Remarks, Stamp, date_in, has_zone, is_stamp, quote, seconds_of

_HOUR = 3600.0
# Europe, the Americas, Australia and New Zealand change their clocks in these months, early on a Sunday.
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_GIVE_ZONE = "Give `time_zone`, such as Europe/Berlin, or UTC if the clock never changes."


def in_seconds(key: str, time: float | str | None) -> float | None:
    """A setting that is a time on the clock. A bare number is in seconds already."""
    seconds = to_number(key, time, "time", "s")
    if seconds is not None and not 0 < seconds < 1e12:
        raise ValueError(f"`{key}` must be a positive time, such as 5min, not {time}")
    return seconds


class Clock(Settings, ClockKeys):
    """What the user says about when values were measured."""

    if TYPE_CHECKING:  # Type checkers do not see the fields that the group of keys gives it.

        def __init__(self, /, **settings: Any) -> None: ...

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("must name a zone such as Europe/Berlin, America/New_York or UTC") from None

    @model_validator(mode="after")
    def _check_interval(self) -> Self:
        in_seconds("interval", self.interval)
        return self

    @property
    def step(self) -> float | None:
        """The stated interval in seconds."""
        return in_seconds("interval", self.interval)

    def for_dates(self, stamps: Sequence[Stamp | None]) -> Self:
        """The clock with the order of day and month that all of a file's stamps show together.

        Raises:
            ValueError: They allow both orders, or none.
        """
        written = [] if self.interval else [stamp for stamp in dict.fromkeys(stamps) if isinstance(stamp, str)]
        by_date = {date: text for text in reversed(written) if (date := date_in(text))}
        if not (texts := list(by_date.values())[::-1]):  # The first stamp of each day stands for it.
            return self
        orders = [self.date_order] if self.date_order else ["day-first", "month-first"]
        readable = [order for order in orders if seconds_of(texts, date_order=order) is not None]
        if not readable:
            wrong = next((text for text in texts if seconds_of([text], date_order=orders[0]) is None), texts[0])
            way = "with this `date_order`" if self.date_order else "in the same way as the others"
            raise ValueError(f"the date {quote(wrong)} cannot be read {way}. Write all dates like 2026-01-31.")
        if readable[1:] and seconds_of(texts, only_differences=self.time_zone is None) is None:
            raise ValueError(
                f"dates such as {quote(texts[0])} may have the day or the month first. "
                "Give `date_order='day-first'` or `date_order='month-first'`."
            )
        return self._with(date_order=readable[0])

    def seconds(self, stamps: Sequence[Stamp | None], remarks: Remarks) -> NDArray[Any]:
        """When each value of one series was measured, given in the file's order. NaN where that is not known.

        Raises:
            ValueError: The stamps can be read in two ways.
        """
        if self.step:
            return self.step * np.arange(len(stamps))
        if all(one is None for one in stamps):
            raise ValueError(
                "the time stamps are blank or have no unit. Name it, as in 'elapsed (s)', or give `interval`."
            )
        seconds = np.array([np.nan if one is None or isinstance(one, str) else one for one in stamps], dtype=float)
        rows = np.array([row for row, one in enumerate(stamps) if isinstance(one, str) and is_stamp(one)], dtype=int)
        if not (texts := [str(stamps[row]) for row in rows]):
            return seconds
        is_local = np.array([not has_zone(text) for text in texts])
        if self.time_zone is None and is_local.any() and (not is_local.all() or np.isfinite(seconds).any()):
            raise ValueError(
                f"some stamps name their time zone, and {quote(texts[is_local.argmax()])} does not. {_GIVE_ZONE}"
            )
        seconds[rows] = self._as_written(texts, remarks)
        local, texts = rows[is_local], [text for text, one in zip(texts, is_local, strict=True) if one]
        if texts and date_in(texts[0]):
            order = slice(None, None, -1 if seconds[local[0]] > seconds[local[-1]] else 1)  # Some logs run backwards.
            if self.time_zone:
                seconds[local[order]] = _in_zone(seconds[local[order]], ZoneInfo(self.time_zone), remarks)
            else:
                _look_for_a_change(seconds[local[order]], texts[order], remarks)
        return seconds

    def _as_written(self, texts: list[str], remarks: Remarks) -> NDArray[Any]:
        seconds = seconds_of(texts, date_order=self.date_order or self.for_dates(texts).date_order)
        assert seconds is not None
        if bare := [text for text in texts if not date_in(text)]:
            if len(bare) < len(texts):
                raise ValueError(f"some stamps have a date, and {quote(bare[0])} has none. Give each its date.")
            if any(re.fullmatch(r"\d+:\d\d(?:[.,]\d+)?", text) for text in bare):
                raise ValueError(
                    f"stamps such as {quote(bare[0])} may start with the hours or the minutes. Write them like "
                    "14:05:00, or give `interval`."
                )
            if np.any(np.diff(seconds) < 0):
                raise ValueError(
                    f"the stamps have no dates, and run back at {quote(texts[np.argmax(np.diff(seconds) < 0) + 1])}. "
                    "Add the dates, or put the rows in the order of time."
                )
            remarks.note("The stamps have no dates, so each is taken to be within a day of the one before.")
        return seconds


def _in_zone(local: NDArray[Any], zone: ZoneInfo, remarks: Remarks) -> NDArray[Any]:
    """Seconds in UTC. In the hour that comes twice, the place where the stamps run back tells the two apart."""
    walls = [datetime.fromtimestamp(one, UTC).replace(tzinfo=zone) for one in local.tolist()]
    first, second = (np.array([wall.replace(fold=fold).timestamp() for wall in walls]) for fold in (0, 1))
    if (skipped := np.flatnonzero(second < first)).size:
        wall = f"{walls[skipped[0]]:%Y-%m-%d %H:%M}"
        raise ValueError(f"the clocks of {zone.key} skipped {wall}, yet a stamp says so. Give another `time_zone`.")
    seconds, twice = first.copy(), np.flatnonzero(second > first)
    for day in np.unique(local[twice] // (24 * _HOUR)):
        rows = twice[local[twice] // (24 * _HOUR) == day]
        steps = np.diff(local[rows])
        turns = np.flatnonzero(steps < 0 if np.any(steps < 0) else steps == 0)
        if len(turns) == 1 and (steps[turns[0]] < 0 or len(rows) == 2):
            later = rows[turns[0] + 1 :]
            seconds[later] = second[later]
        else:
            seconds[rows] = np.nan
            remarks.warn(
                Code.CLOCK_CHANGE,
                f"The hour of {walls[rows[0]]:%Y-%m-%d %H:%M} came twice, and the rows' order does not show which "
                f"is meant, so its {len(rows):,} values count as a gap. Write stamps with their offset, as in +01:00.",
            )
    return seconds


def _look_for_a_change(local: NDArray[Any], texts: Sequence[str], remarks: Remarks) -> None:
    """Refuse an hour that seems to come twice, which would mix its values, and warn of one that seems to be missing."""
    steps = np.diff(local)
    usual = np.median(steps[steps > 0]) if np.any(steps > 0) else _HOUR
    for row in np.flatnonzero(abs(steps - usual) > _HOUR / 2).tolist():
        before, after = (datetime.fromtimestamp(one, UTC) for one in local[row : row + 2])
        if (
            after.weekday() != 6
            or after.month not in _MONTHS_OF_CHANGE
            or (before.day == after.day and before.hour > 3)
        ):
            continue
        where = f"from {quote(texts[row])} to {quote(texts[row + 1])}"
        if -_HOUR <= steps[row] <= 0 and 1 <= after.hour <= 3:
            raise ValueError(f"the stamps go {where}, as when the clocks go back. {_GIVE_ZONE}")
        if after.hour >= 1 and abs(abs(steps[row] - usual) - _HOUR) <= min(usual, _HOUR / 2):
            remarks.warn(
                Code.CLOCK_CHANGE,
                f"The step {where} is off by an hour, as when the clocks change. It was taken as written. {_GIVE_ZONE}",
            )
