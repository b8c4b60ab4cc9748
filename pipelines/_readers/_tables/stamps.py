"""Time stamps: dates and times of day, as programs and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?/\d\d?/\d\d|\d\d?[- ]{_MONTH}[- ]\d{{4}})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d{1,9})?)?(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?"
_CTIME = rf"(?:[A-Z][a-z]{{2}} )?({_MONTH}) +(\d\d?) (\d\d:\d\d:\d\d) (\d{{4}})"
# The last form starts the names of the folders of quantify, PycQED and qudi.
STAMP = re.compile(
    rf"{_DATE}(?:(?:[T_ ]|, ){_CLOCK}|[T_ ]\d\d-\d\d-\d\d)?|{_CTIME}|{_CLOCK}|(?:19|20)\d{{6}}[-_T]\d{{4}}-?\d\d"
)
_DATE_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%Y%m%d")
_PARTS = re.compile(
    rf"(?P<date>{_DATE}|\d{{8}})?[-T_ ,]*(?:(?P<hour>\d\d?)[-:]?(?P<minute>\d\d)(?:[-:]?(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)(?!\w))?)?"
)
_DAY = 86400.0


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both. An identifier may follow, as in quantify's tuid."""
    match = STAMP.match(cell)
    return match is not None and bool(re.fullmatch(r"(?:-\w+)*", cell[match.end() :]))


def seconds_of(cells: Sequence[str], *, only_differences: bool = False) -> NDArray[Any] | None:
    """Seconds since 1970, in UTC where no zone is given, and NaN for what is no stamp.

    None if the dates cannot be read, or may have either the day or the month first. Where `only_differences` matter,
    that is no obstacle within one day. Times of day without a date run on past midnight.
    """
    plain = {cell: re.sub(_CTIME, r"\2-\1-\4 \3", cell) for cell in set(cells) if is_stamp(cell)}
    parts = {cell: match for cell, text in plain.items() if (match := _PARTS.match(text))}
    midnights = _midnights({match["date"] for match in parts.values() if match["date"]}, only_differences)
    if midnights is None or not parts:
        return None
    by_cell = {cell: midnights.get(match["date"], 0.0) + _time_of_day(match) for cell, match in parts.items()}
    seconds = np.array([by_cell.get(cell, np.nan) for cell in cells])
    if not midnights:
        known = np.isfinite(seconds)
        seconds[known] += _DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -_DAY / 2)
    return seconds


def stamp_seconds(text: str) -> float | None:
    """One stamp as `seconds_of` reads it."""
    seconds = seconds_of([text.strip()])
    return None if seconds is None else float(seconds[0])


def as_dates(seconds: NDArray[Any]) -> NDArray[Any]:
    """Seconds since 1970 as NumPy's dates."""
    return np.where(abs(seconds) < 1e11, np.round(seconds * 1e6), np.nan).astype("datetime64[us]")


def date_texts(dates: NDArray[Any]) -> NDArray[Any]:
    """NumPy's dates as text, with fractions of a second only where there are some."""
    is_whole = np.all(np.isnat(dates) | (dates == dates.astype("datetime64[s]")))
    written = np.char.replace(np.datetime_as_string(dates, unit="s" if is_whole else "us"), "T", " ")
    return np.where(np.isnat(dates), "", written)


def _midnights(dates: set[str], only_differences: bool) -> dict[str, float] | None:
    """When each date starts, by the one format that fits them all. With points, the day comes before the month."""
    readings = []
    for form in _DATE_FORMATS:
        if form.startswith("%m") and any("." in date for date in dates):
            continue
        try:
            days = {date: datetime.strptime(re.sub("[/. ]", "-", date), form) for date in dates}
        except ValueError:
            continue
        readings.append({date: day.replace(tzinfo=UTC).timestamp() for date, day in days.items()})
    is_clear = (only_differences and len(dates) == 1) or all(reading == readings[0] for reading in readings)
    return readings[0] if readings and is_clear else None


def _time_of_day(match: re.Match[str]) -> float:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "PM" else 0)
    zone = 3600 * int(match["zone_hour"] or 0) + 60 * int(match["zone_minute"] or 0)
    seconds = 3600 * hour + 60 * minute + float((match["second"] or "0").replace(",", "."))
    return seconds + zone if match["sign"] == "-" else seconds - zone
