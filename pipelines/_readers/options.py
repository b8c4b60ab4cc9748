"""What the user says about how to read the data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ._tables import fold
from .times import given_times
from .values import KINDS

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """The choices for reading. A column is given by its name or its number from 1. None leaves it to the file.

    Attributes:
        time: The column of times.
        value: The column of values, or "A,B" for the counts of the outcomes +1 and −1.
        sigma: The column of standard errors, or "none".
        imag: The column of the other quadrature, or "none".
        shots_column: The column of shots, or "none".
        shots: The number of shots behind every value, in place of a column.
        kind: One of `KINDS`.
        by: The column or columns that tell traces apart.
        times: The axis, for data that hold none: numbers, or text like "0,0.5,1" or "START:STOP:COUNT", with or
            without a unit.
        bits: The bits whose parity is taken, from 0 on the right: numbers, or text like "0-3,7".
        exclude: Data rows to leave out, from 1: numbers, or text like "3,57-60", "57-" and "last4".
        calibration: The rows, written the same way, that measure |0⟩ and then |1⟩.
        decimal: The decimal mark, "." or "," (also "point" or "comma").
        encoding: The encoding of a text file.
        time_unit: The unit of the times, where the file gives none. Times are never rescaled.
    """

    time: str | int | None = None
    value: str | int | None = None
    sigma: str | int | None = None
    imag: str | int | None = None
    shots_column: str | int | None = None
    shots: int | None = None
    kind: str | None = None
    by: str | int | Iterable[str | int] | None = None
    times: Any = None
    bits: str | int | Iterable[int] | None = None
    exclude: str | Iterable[int] | None = None
    calibration: str | int | Iterable[int] | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        shots = self.shots
        if self.kind not in (None, *KINDS):
            raise ValueError(f"--kind {self.kind!r} is unknown. Choose from {', '.join(KINDS)}.")
        if self.decimal not in (None, *_DECIMAL_MARKS):
            raise ValueError(f"--decimal {self.decimal!r} is not a decimal mark. Give '.' or ','.")
        if shots is not None and (isinstance(shots, str) or not 1 <= shots <= 1e15 or shots % 1):
            raise ValueError(f"--shots {shots!r} is not a positive whole number. For a column, use --shots-column.")
        if shots is not None and self.shots_column is not None and str(self.shots_column).lower() != "none":
            raise ValueError("--shots and --shots-column both give the shots. Keep one of them.")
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
    def column_flags(self) -> dict[str, str | int]:
        """The choice for each role that the user has settled."""
        flags = {"time": self.time, "value": self.value, "imag": self.imag, "sigma": self.sigma}
        flags["shots"] = "none" if self.shots else self.shots_column
        return {role: flag for role, flag in flags.items() if flag is not None}

    @property
    def wanted_names(self) -> set[str]:
        return {fold(flag) for flag in self.column_flags.values() if isinstance(flag, str)}


def as_text(choice: str | int | Iterable[Any] | None) -> str:
    """A choice of rows or bits as the command line writes it."""
    if isinstance(choice, Iterable) and not isinstance(choice, str):
        return ",".join(map(str, choice))
    return "" if choice is None else str(choice)
