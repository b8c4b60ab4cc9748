"""What the user says about how to read the data: the times and their unit, and which column is which."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SECONDS
from .._keys import ReadingKeys
from ._tables import (
    MAX_ROWS,
    Column,
    DataTable,
    interpret,
    is_known_unit,
    listing,
    normalise_name,
    normalise_unit,
    quote,
    split_quantity,
)
from .values import KINDS

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
_ADVICE = "Give numbers like 0,0.5,1.5, or START:STOP:COUNT for even steps that include both ends, like 0:10us:51."
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading(ReadingKeys):
    """The user's choices for reading, checked. None leaves a choice to the file, and `times` becomes an array."""

    def __post_init__(self) -> None:
        shots = self.shots
        if self.kind not in (None, *KINDS):
            raise ValueError(f"`kind` {self.kind!r} is unknown. Choose from {', '.join(KINDS)}.")
        if self.decimal not in (None, *_DECIMAL_MARKS):
            raise ValueError(f"`decimal` {self.decimal!r} is not a decimal mark. Give '.' or ','.")
        if shots is not None and (isinstance(shots, str) or not 1 <= shots <= 1e15 or shots % 1):
            raise ValueError(f"`shots` {shots!r} is not a positive whole number. For a column, use `shots_column`.")
        if shots is not None and self.shots_column is not None and str(self.shots_column).lower() != "none":
            raise ValueError("`shots` and `shots_column` both give the shots. Keep one of them.")
        # Each is used for every trace, which an iterator would not survive.
        for name in ("by", "bits", "exclude", "calibration"):
            if isinstance(given := getattr(self, name), Iterable) and not isinstance(given, str):
                object.__setattr__(self, name, tuple(given))
        if self.times is not None:
            times, unit = given_times(self.times, self.time_unit)
            object.__setattr__(self, "times", times)
            object.__setattr__(self, "time_unit", unit)

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMAL_MARKS.get(self.decimal or "")

    @property
    def column_choices(self) -> dict[str, str | int]:
        """The choice for each role that the user has settled."""
        by_role = {
            "time": self.time_column,
            "value": self.value_column,
            "imag": self.imag_column,
            "sigma": self.sigma_column,
            "shots": "none" if self.shots else self.shots_column,
        }
        return {role: choice for role, choice in by_role.items() if choice is not None}

    @property
    def wanted_names(self) -> set[str]:
        return {normalise_name(flag) for flag in self.column_choices.values() if isinstance(flag, str)}


def as_text(choice: str | int | Iterable[Any] | None) -> str:
    """A choice of rows or bits as the command line writes it."""
    if isinstance(choice, Iterable) and not isinstance(choice, str):
        return ",".join(map(str, choice))
    return "" if choice is None else str(choice)


class NoSuchColumnError(ValueError):
    """A flag names no column of this table, though it may name one of another table in the file."""


def chosen_columns(table: DataTable, flags: Mapping[str, str | int]) -> dict[str, Column]:
    """The columns that the user chose, by role."""
    chosen = {}
    for role, flag in flags.items():
        text, option = str(flag).strip(), f"`{role}_column`"
        if text.lower() == "none" and role not in ("time", "value"):
            continue
        if role == "value" and text.count(",") == 1 and not matching(table.columns, text):
            text, other = text.split(",")
            chosen["other_outcome"] = find_column(table.columns, other.strip(), option)
        chosen[role] = find_column(table.columns, text.strip(), option)
    if len(set(chosen.values())) < len(chosen):
        raise ValueError("one column was chosen for two roles. Choose a different column for each.")
    if "value" in chosen and chosen["value"].meaning.words[:1] == ("exact",):
        raise ValueError("an 'exact' column holds expectation values, not samples. Choose another `value_column`.")
    if table.unmatched_header and not {"time", "value"} <= chosen.keys():
        raise ValueError(
            f"the names on {table.unmatched_header} do not match the {len(table.columns)} columns below. Correct the "
            "header or the separators, or give `time_column` and `value_column` as numbers."
        )
    return chosen


def matching(columns: Sequence[Column], text: str) -> list[Column]:
    """The columns that a flag may mean: by number, by name as written, in any case, or without the unit."""
    meaning = interpret(text)
    if text.isdecimal():
        return [column for column in columns if str(column.number) == text]
    return (
        [column for column in columns if column.label == text]
        or [column for column in columns if normalise_name(column.label) == normalise_name(text)]
        or [column for column in columns if normalise_name(text) in map(normalise_name, column.aliases)]
        or [c for c in columns if meaning.words and not meaning.unit and meaning.words in (m.words for m in c.meanings)]
    )


def find_column(columns: Sequence[Column], text: str, option: str) -> Column:
    """The one column that the text of an option names."""
    found = matching(columns, text)
    if not found:
        raise NoSuchColumnError(
            f"{option} {quote(text)} matches no column. Give a name or number from: {choices(columns)}."
        )
    if len(found) > 1:
        raise ValueError(
            f"{option} {quote(text)} matches several columns. Give the number of one of: {choices(found)}."
        )
    return found[0]


def choices(columns: Sequence[Column]) -> str:
    """Columns with their numbers, for a message."""
    return listing(f"{column.number} {quote(column.name)}" if column.name else str(column.number) for column in columns)


def ambiguity_error(role: str, columns: Sequence[Column]) -> ValueError:
    return ValueError(f"the {role} could be any of the columns {choices(columns)}. Choose one with `{role}_column`.")


def given_times(times: Any, time_unit: str | None) -> tuple[NDArray[Any], str | None]:
    """The numbers of `times`, and their unit. That is `time_unit`, or else the last one that they carry."""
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
        raise ValueError(f"`times` {shown}is not a list of times. {_ADVICE}") from error
    if any(units):
        stated = normalise_unit(time_unit or "")
        if not stated and any(number and not unit for number, unit in zip(numbers, units, strict=True)):
            raise ValueError(f"`times` {shown}has a unit on some numbers only. Give it for each.")
        time_unit = stated or next(filter(None, reversed(units)))
        numbers = numbers * [_factor(unit or time_unit, time_unit) for unit in units]
    values = numbers if count is None else np.linspace(numbers[0], numbers[1], count)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ValueError(f"`times` {shown}is not a list of two or more finite times. {_ADVICE}")
    return values, time_unit


def axis_unit(column: Column, flag: str | None) -> str | None:
    """The unit of an axis. The flag may stand in for a remark such as "a.u.", but not for another unit."""
    written, stated = column.stated_unit, normalise_unit(flag or "")
    if written and stated and _contradicts(written, stated):
        raise ValueError(
            f"{quote(column.label)} is in {written}, but the unit given for the times is {stated}. "
            "Times are never rescaled: drop `time_unit`, or correct the file."
        )
    return stated or written


def _contradicts(written: str, stated: str) -> bool:
    named = {unit for word in re.findall(r"[^\W\d_]+|°", written) if is_known_unit(unit := normalise_unit(word))}
    if written == stated or not named:
        return False
    if (scaled := _QUANTITY.fullmatch(written)) and (unit := normalise_unit(scaled[2])) in SECONDS:  # As in "1e-6 s".
        return not math.isclose(float(scaled[1]) * SECONDS[unit], SECONDS.get(stated, math.nan))
    return named != {stated} or bool(re.search(r"\d", written))


def _taken_apart(items: Any) -> tuple[NDArray[Any], list[str | None]]:
    """The numbers, and the unit of each. The units are an empty list for plain numbers."""
    items, unit = split_quantity(items)
    if unit:
        numbers = np.array(items, dtype=float).ravel()
        return numbers, [unit] * len(numbers)
    if not isinstance(items, list | tuple):
        items = np.asarray(items)
        if items.dtype.kind == "m":
            return items.ravel() / np.timedelta64(1, "s"), ["s"] * items.size
    if getattr(items, "ndim", 1) == 1 and any(isinstance(item, str) or hasattr(item, "magnitude") for item in items):
        parts = [match for item in items if (match := _QUANTITY.fullmatch(str(item).replace("−", "-")))]
        units = [normalise_unit(part[2]) for part in parts]
        if len(parts) < len(items) or not all(unit is None or is_known_unit(unit) for unit in units):
            raise ValueError("an item is no number with a known unit")
        return np.array([float(part[1]) for part in parts]), units
    return np.array(items, dtype=float), []


def _factor(unit: str, target: str) -> float:
    if unit == target:
        return 1.0
    if unit not in SECONDS or target not in SECONDS:
        raise ValueError(f"`times` is in {unit}, which cannot be turned into {target}. Give one unit.")
    return float(f"{SECONDS[unit] / SECONDS[target]:.14g}")
