"""Quantities with units, from text such as "50us" to the numbers that everything else works on.

Pint does the conversion, and loads only when a unit is given. Its registry here holds just the units of a sensing
experiment, in which a hertz is one cycle, 2π rad, a second.
"""

import math
import re
from functools import cache
from tokenize import TokenError
from typing import Any

from .._keys import Unit

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15, "min": 60.0, "h": 3600.0}
# The magnitude of γ in rad/s/T. The first three are CODATA's and IUPAC's, and the NV centre has g = 2.0028.
SPINS = {"electron": 1.76085963e11, "proton": 2.67522187e8, "13C": 6.728284e7, "NV": 1.761283e11}

_SPIN_SPELLINGS = {name.lower(): name for name in SPINS} | {"¹³c": "13C", "c13": "13C", "1h": "proton"}
_DEFINITIONS = f"""
atto- = 1e-18 = a-; femto- = 1e-15 = f-; pico- = 1e-12 = p-; nano- = 1e-9 = n-; micro- = 1e-6 = µ- = μ- = u-
milli- = 1e-3 = m-; kilo- = 1e3 = k-; mega- = 1e6 = M-; giga- = 1e9 = G-; tera- = 1e12 = T-
second = [time] = s = sec; minute = 60 * second = min; hour = 3600 * second = h
radian = [] = rad; degree = {math.pi / 180} * radian = deg; hertz = {math.tau} * radian / second = Hz
tesla = [field] = T; gauss = 1e-4 * tesla = G
"""
_EXAMPLES = {
    "time": "a time such as 50us",
    "rate": "a rate such as 0.02/us or 3kHz",
    "field or rate": "a frequency such as 1.2MHz or 0.5rad/us, or a field such as 3uT",
    "gyromagnetic ratio": "a frequency per field such as 28GHz/T",
}
# Pint would evaluate any arithmetic, so it is given the unit alone, and that without numbers but a power of −1.
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*(?:1\s*(?=/))?((?:[^\W\d]|[ /*·()]|\^-1|⁻¹){{1,40}})")


def spin_name(text: Any) -> Any:
    """The name in `SPINS` that a spelling stands for, or else what was given."""
    return _SPIN_SPELLINGS.get(text.lower(), text) if isinstance(text, str) else text


def gyromagnetic_ratio(spin: str | None, stated: float | str | None) -> float | None:
    """γ in rad/s/T, from a spin's name or as it is stated."""
    if spin is not None and stated is not None:
        raise ValueError("`spin` and `gyromagnetic_ratio` set the same thing: give only one of them")
    if spin is not None and spin_name(spin) not in SPINS:
        raise ValueError(f"`spin` must be {', '.join(SPINS)}, not {spin!r}. For another, give `gyromagnetic_ratio`")
    return SPINS[spin_name(spin)] if spin else to_number("gyromagnetic_ratio", stated, "gyromagnetic ratio", "s")


def tesla_per_alpha(ratio: float | None, time_unit: str | None) -> float | None:
    """The field that gives α = 1 rad per `time_unit`, if γ and that unit are known."""
    return 1 / (ratio * SECONDS[time_unit]) if ratio and time_unit in SECONDS else None


def has_unit(value: Any) -> bool:
    """Whether a setting, or any item of it, is text or a Pint quantity in place of a bare number."""
    if isinstance(value, list | tuple):
        return any(map(has_unit, value))
    return isinstance(value, str) or hasattr(value, "magnitude")


def to_number(key: str, value: Any, kind: Unit, time_unit: str | None, ratio: float | None = None) -> Any:
    """A setting, or each item of it, in `time_unit` or in rad per `time_unit`. A bare number is already.

    Args:
        ratio: The γ in rad/s/T that turns a field into a rate, if it is known.

    Raises:
        ValueError: The unit is unknown or of the wrong kind. The message names the key and the unit.
    """
    if isinstance(value, list | tuple):
        return tuple(to_number(key, item, kind, time_unit, ratio) for item in value)
    if not has_unit(value):
        return value
    import pint

    text, registry = str(value), _registry()
    if not (match := _QUANTITY.fullmatch(text.replace("−", "-").replace("rad^2", "rad²"))) or "**" in text:
        raise ValueError(f"`{key}` must be a number, or {_EXAMPLES[kind]}, not {text[:60]!r}")
    unit = match[2].strip()
    spelled = f"1{unit}" if unit.startswith("/") else unit
    try:
        quantity = registry.Quantity(float(match[1]), registry.parse_units(spelled))
    except (pint.PintError, ArithmeticError, AssertionError, SyntaxError, TypeError, ValueError, TokenError):
        raise ValueError(f"`{key}` has the unknown unit {unit!r}: give {_EXAMPLES[kind]}. Case matters") from None
    if kind == "field or rate" and quantity.check("[field]"):
        if ratio is None:
            raise ValueError(f"`{key}` is a field, in {unit}, so it needs a spin: give `spin` or `gyromagnetic_ratio`")
        quantity *= registry.Quantity(ratio, "1/s/T")
    target = {"time": "s", "gyromagnetic ratio": "1/s/T"}.get(kind, "1/s")
    if not quantity.is_compatible_with(target):
        raise ValueError(f"`{key}` must be {_EXAMPLES[kind]}, but {unit} is a unit of another kind")
    if time_unit not in SECONDS:
        raise ValueError(f"`{key}` is in {unit}, but the samples' times have no unit of time: give `time_unit`")
    scale = SECONDS[time_unit] ** (-1 if kind == "time" else 1)
    # Rounding makes 50us, 0.05ms and 50000ns the very same number.
    return float(f"{quantity.m_as(target) * scale:.14g}")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry([line.strip() for line in re.split("[;\n]", _DEFINITIONS)])
