"""Times that the user supplies, and the unit of an axis."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SECONDS
from ._tables import AXIS_UNITS, MAX_ROWS, Column, is_physical_unit, normalise_unit, quote

_ADVICE = "Give numbers like 0,0.5,1.5, or START:STOP:COUNT for even steps that include both ends, like 0:10us:51."
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")


def given_times(times: Any, time_unit: str | None) -> tuple[NDArray[Any], str | None]:
    """The numbers of `--times`, and their unit. That is `time_unit`, or else the last one that they carry."""
    shown = quote(times) + " " if isinstance(times, str) else ""
    try:
        if isinstance(times, str) and times.count(":") == 2:
            *ends, text = times.split(":")
            count = int(text)
            if not 0 <= count <= MAX_ROWS:
                raise ValueError(count)
            numbers, units = _taken_apart(ends)
        else:
            items = re.split(r"[,\s]+(?=[-+.\d])", times.strip(" ,\n")) if isinstance(times, str) else times
            count, (numbers, units) = None, _taken_apart(items)
    except (ValueError, TypeError) as error:
        raise ValueError(f"--times {shown}is not a list of times. {_ADVICE}") from error
    if any(units):
        stated = normalise_unit(time_unit or "")
        if not stated and any(number and not unit for number, unit in zip(numbers, units, strict=True)):
            raise ValueError(f"--times {shown}has a unit on some numbers only. Give it for each.")
        time_unit = stated or next(filter(None, reversed(units)))
        numbers = numbers * [_factor(unit or time_unit, time_unit) for unit in units]
    values = numbers if count is None else np.linspace(numbers[0], numbers[1], count)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ValueError(f"--times {shown}is not a list of two or more finite times. {_ADVICE}")
    return values, time_unit


def axis_unit(column: Column, flag: str | None) -> str | None:
    """The unit of an axis. The flag may stand in for a remark such as "a.u.", but not for another unit."""
    written, stated = column.stated_unit, normalise_unit(flag or "")
    if written and stated and _contradicts(written, stated):
        raise ValueError(
            f"{quote(column.label)} is in {written}, but the unit given for the times is {stated}. "
            "Times are never rescaled: drop --time-unit, or correct the file."
        )
    return stated or written


def _contradicts(written: str, stated: str) -> bool:
    named = {unit for word in re.findall(r"[^\W\d_]+|°", written) if _is_unit(unit := normalise_unit(word))}
    if written == stated or not named:
        return False
    if (scaled := _QUANTITY.fullmatch(written)) and (unit := normalise_unit(scaled[2])) in SECONDS:  # As in "1e-6 s".
        return not math.isclose(float(scaled[1]) * SECONDS[unit], SECONDS.get(stated, math.nan))
    return named != {stated} or bool(re.search(r"\d", written))


def _is_unit(unit: str | None) -> bool:
    return unit in SECONDS or unit in AXIS_UNITS or is_physical_unit(unit)


def _taken_apart(items: Any) -> tuple[NDArray[Any], list[str | None]]:
    """The numbers, and the unit of each. The units are an empty list for plain numbers."""
    if hasattr(items, "magnitude"):  # An array of Pint.
        numbers = np.array(items.magnitude, dtype=float).ravel()
        return numbers, [normalise_unit(str(items.units))] * len(numbers)
    if not isinstance(items, list | tuple):
        items = np.asarray(items)
        if items.dtype.kind == "m":
            return items.ravel() / np.timedelta64(1, "s"), ["s"] * items.size
    if getattr(items, "ndim", 1) == 1 and any(isinstance(item, str) or hasattr(item, "magnitude") for item in items):
        parts = [match for item in items if (match := _QUANTITY.fullmatch(str(item).replace("−", "-")))]
        units = [normalise_unit(part[2]) for part in parts]
        if len(parts) < len(items) or not all(unit is None or _is_unit(unit) for unit in units):
            raise ValueError("an item is no number with a known unit")
        return np.array([float(part[1]) for part in parts]), units
    return np.array(items, dtype=float), []


def _factor(unit: str, target: str) -> float:
    if unit == target:
        return 1.0
    if unit not in SECONDS or target not in SECONDS:
        raise ValueError(f"--times is in {unit}, which cannot be turned into {target}. Give one unit.")
    return float(f"{SECONDS[unit] / SECONDS[target]:.14g}")
