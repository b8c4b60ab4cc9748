"""Named arrays, which every format with a hierarchy yields, and the limits on how much of them is loaded."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .names import normalise_unit
from .numbers import decimal_mark_of, parse_column
from .stamps import date_texts
from .table import MAX_BYTES, MAX_CELLS, MAX_DEPTH, Column, Mark, RefusalError, printable_name

MAX_OBJECTS = 100_000
# What a file says about an array or a group. Each program has keys of its own, with values of any type.
Attributes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Array:
    """One array of a file.

    Attributes:
        path: The groups or structs that it stands in, and last its own name.
        values: Numbers, text, or dictionaries of counts, in any shape.
        unit: As the file states it.
        aliases: As for a `Column`.
        mark: As for a `Column`.
        dimensions: The name of each dimension, where the format has such names.
        problem: Why it was not loaded, and what to do about it.
    """

    path: tuple[str, ...]
    values: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    mark: Mark | None = None
    dimensions: tuple[str, ...] = ()
    problem: str | None = None

    @property
    def name(self) -> str:
        return self.path[-1] if self.path else ""

    def column(self, number: int = 1, decimal: str | None = None) -> Column:
        """Its values in one column, the last dimension running fastest."""
        values, unit = self.values.ravel(), normalise_unit(self.unit or "")
        if values.dtype.kind == "M":
            values = date_texts(values)
        if values.dtype.kind == "m":
            values, unit = values / np.timedelta64(1, "s"), "s"
        if values.dtype.kind in "biufc":
            # What does not fit a double becomes infinite, and is left out as such.
            numbers = values.astype(complex if values.dtype.kind == "c" else float)
            column = Column(name=self.name, number=number, values=numbers, unit=unit)
        elif values.size and all(isinstance(cell, Mapping) for cell in values):
            column = Column(name=self.name, number=number, values=np.full(len(values), np.nan), counts=list(values))
        else:
            cells = texts(values)
            mark = decimal or decimal_mark_of(cells)
            column = parse_column(cells, name=self.name, number=number, unit=unit, mark=mark)
        return replace(column, aliases=self.aliases, mark=self.mark)


def texts(values: NDArray[Any]) -> list[str]:
    """The text of each cell. None is a blank."""
    values = np.ascontiguousarray(values).ravel()
    if values.dtype.kind == "U" and values.itemsize:  # NumPy hands Python the code points of a damaged file unchecked.
        raw = values.astype(values.dtype.newbyteorder("<")).view(f"V{values.itemsize}")
        return [bytes(cell).decode("utf-32-le", "replace").strip("\0 ") for cell in raw]
    cells = (cell.decode("utf-8", "replace") if isinstance(cell, bytes) else cell for cell in values)
    return ["" if cell is None else str(cell).strip() for cell in cells]


def attribute_texts(attributes: Attributes, *keys: str) -> list[str]:
    """The strings in these attributes, each of which may be absent, one string or an array of them."""
    found = (np.asarray(attributes[key], dtype=object).ravel() for key in keys if key in attributes)
    return [printable_name(item) for items in found for item in items if isinstance(item, str | bytes)]


def described(path: tuple[str, ...], values: NDArray[Any], attributes: Attributes, **known: Any) -> Array:
    """An array with the unit and the other names that its attributes give, in the usual spellings."""
    units = [unit for unit in attribute_texts(attributes, "units", "unit", "Units", "Unit") if unit not in ("", "None")]
    names = dict.fromkeys(attribute_texts(attributes, "long_name", "label", "name"))
    aliases = tuple(name for name in names if name not in ("", "None", *path[-1:]))
    return Array(path, values, units[0] if units else None, aliases, **known)


def object_array(items: Sequence[Any]) -> NDArray[Any]:
    """The items as they are, which NumPy would try to unpack."""
    return np.fromiter(items, dtype=object, count=len(items))


def split_quantity(content: Any) -> tuple[Any, str | None]:
    """The numbers and the unit of a quantity of Pint, or of a list of them. Anything else is as it is, with no unit."""
    if (
        isinstance(content, list | tuple)
        and content
        and all(is_quantity(item) and not np.ndim(item.m) for item in content)
    ):
        unit = content[0].units
        try:
            content = type(content[0])(np.array([item.m_as(unit) for item in content]), unit)
        except (TypeError, ValueError) as error:
            raise RefusalError(f"a list of quantities cannot be one array ({error}). Give them one unit.") from error
    # pint-pandas and pint-xarray keep the quantity inside a series or an array of their own.
    inner = (
        getattr(getattr(content, "array", None), "quantity", None),
        type(content).__name__ == "DataArray" and content.data,
    )
    content = next(filter(is_quantity, inner), content)
    if not is_quantity(content):
        return content, None
    # "D" spells the unit out, whichever format the user's registry prints in.
    unit = format(content.units, "D")
    return content.magnitude, None if unit == "dimensionless" else normalise_unit(unit)


def is_quantity(content: Any) -> bool:
    return hasattr(type(content), "m_as")


class LimitError(RefusalError):
    """An array does not fit into what is left of the limit."""


class LoadLimit:
    """What one file may still unpack. Each method raises ValueError before the memory is taken."""

    def __init__(self) -> None:
        self.cells, self.bytes, self.objects = MAX_CELLS, MAX_BYTES, MAX_OBJECTS

    def spend(self, shape: Sequence[int], itemsize: int) -> None:
        """Account for an array that is about to be loaded."""
        size = math.prod(map(int, shape))
        if size > self.cells or size * itemsize > self.bytes or min(shape, default=0) < 0:
            raise LimitError(
                f"its shape {tuple(shape)} takes the file past the limit of {MAX_CELLS:,} cells or "
                f"{MAX_BYTES // 10**6} MB. Save less in one file."
            )
        self.cells -= size
        self.bytes -= size * itemsize

    def visit(self, path: Sequence[str]) -> None:
        """Account for a group, a struct or an array. This also ends a walk through links that form a loop."""
        self.objects -= 1
        if len(path) > MAX_DEPTH:
            raise RefusalError(f"it is nested past the limit of {MAX_DEPTH} levels. Save the arrays nearer the top.")
        if self.objects < 0:
            raise RefusalError(
                f"it has more than the limit of {MAX_OBJECTS:,} groups and arrays. Save less in one file."
            )
