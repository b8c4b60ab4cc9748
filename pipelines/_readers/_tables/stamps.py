"""Time stamps: dates and times of day, as programs and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A date, a time of day or both as they are written, or else the seconds on some clock.
Stamp = str | float

# Hours east of UTC. CST is America's, and only differences between stamps matter.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
}
_ZONE = "|".join(_ZONES)
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?/\d\d?/\d\d|\d\d?[- ]{_MONTH}[- ]\d{{4}})"
_OFFSET = r"[-+]\d\d:?\d\d|\+\d\d(?!\w)"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d{{1,9}})?)?(?: ?[AP]M)?(?: ?(?:(?:UTC|GMT)?(?:{_OFFSET})|{_ZONE}))?"
_CTIME = rf"(?:[A-Z][a-z]{{2}} )?({_MONTH}) +(\d\d?) (\d\d:\d\d:\d\d) (\d{{4}})"
# The last form starts the names of the folders of quantify, PycQED and qudi.
STAMP = re.compile(
    rf"{_DATE}(?:(?:[T_ ]|, ){_CLOCK}|[T_ ]\d\d-\d\d-\d\d)?|{_CTIME}|{_CLOCK}|(?:19|20)\d{{6}}[-_T]\d{{4}}-?\d\d"
)
_DATE_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%Y%m%d")
_PARTS = re.compile(
    rf"(?P<date>{_DATE}|\d{{8}})?[-T_ ,]*(?:(?P<hour>\d\d?)[-:]?(?P<minute>\d\d)(?:[-:]?(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>(?:UTC|GMT)?(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?(?![-\w])"
    rf"|{_ZONE})?)?"
)
_DAY = 86400.0


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both. An identifier may follow, as in quantify's tuid."""
    match = STAMP.match(cell)
    return match is not None and bool(re.fullmatch(r"(?:-\w+)*", cell[match.end() :]))


def date_in(cell: str) -> str | None:
    """The date of a stamp, if it is more than a time of day."""
    return parts["date"] if (parts := _parts(cell)) else None


def has_zone(cell: str) -> bool:
    """Whether a stamp names its time zone, or its offset from UTC."""
    return bool((parts := _parts(cell)) and parts["zone"])


def _parts(cell: str) -> re.Match[str] | None:
    return _PARTS.match(re.sub(_CTIME, r"\2-\1-\4 \3", cell)) if is_stamp(cell) else None


def seconds_of(
    cells: Sequence[str], *, only_differences: bool = False, date_order: str | None = None
) -> NDArray[Any] | None:
    """Seconds since 1970, in UTC where no zone is given, and NaN for what is no stamp.

    None if the dates cannot be read, or may have either the day or the month first and no `date_order` says which.
    Where `only_differences` matter, that is no obstacle within one day. Times of day without a date run on past
    midnight.
    """
    parts = {cell: match for cell in set(cells) if (match := _parts(cell))}
    midnights = _midnights({match["date"] for match in parts.values() if match["date"]}, only_differences, date_order)
    if midnights is None or not parts:
        return None
    by_cell = {cell: midnights.get(match["date"], 0.0) + _time_of_day(match) for cell, match in parts.items()}
    seconds = np.array([by_cell.get(cell, np.nan) for cell in cells])
    if not midnights:
        known = np.isfinite(seconds)
        seconds[known] += _DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -_DAY / 2)
    return seconds


def as_dates(seconds: NDArray[Any]) -> NDArray[Any]:
    """Seconds since 1970 as NumPy's dates."""
    return np.where(abs(seconds) < 1e11, np.round(seconds * 1e6), np.nan).astype("datetime64[us]")


def date_texts(dates: NDArray[Any]) -> NDArray[Any]:
    """NumPy's dates as text, with fractions of a second only where there are some."""
    is_whole = np.all(np.isnat(dates) | (dates == dates.astype("datetime64[s]")))
    written = np.char.replace(np.datetime_as_string(dates, unit="s" if is_whole else "us"), "T", " ")
    return np.where(np.isnat(dates), "", written)


def _midnights(dates: set[str], only_differences: bool, date_order: str | None) -> dict[str, float] | None:
    """When each date starts, by the one format that fits them all. With points, the day comes before the month."""
    readings = []
    for form in _DATE_FORMATS:
        if form.startswith("%m") and date_order != "month-first" and (date_order or any("." in one for one in dates)):
            continue
        if form.startswith("%d-%m") and date_order == "month-first":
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
    zone = 3600 * int(match["zone_hour"] or _ZONES.get(match["zone"], 0)) + 60 * int(match["zone_minute"] or 0)
    seconds = 3600 * hour + 60 * minute + float((match["second"] or "0").replace(",", "."))
    return seconds + zone if match["sign"] == "-" else seconds - zone
