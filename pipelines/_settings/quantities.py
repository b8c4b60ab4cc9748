"""The keys that may carry a unit, and their values as plain numbers."""

from collections.abc import Mapping
from typing import Any

from ...reconstruction import Notice
from ...reconstruction._noise import NoiseSpectrum
from ...reconstruction._notice import Code
from .._core import gyromagnetic_ratio, has_unit, to_number
from .._keys import EXPERIMENT_GROUPS, LoopKeys, PlanKeys, Unit, declared

# Every experiment that names a unit, or a spin, and no time_unit is worked out in this one, as on a device.
WORKING_UNIT = "us"
_GROUPS = (*EXPERIMENT_GROUPS, PlanKeys, LoopKeys)
_KINDS: dict[str, Unit] = {
    name: unit for name, one in declared(*_GROUPS).items() if (unit := one.key.unit) and unit != "gyromagnetic ratio"
}


def any_unit(keys: Mapping[str, Any]) -> bool:
    """Whether any of the keys is given with a unit."""
    return any(has_unit(keys.get(key)) for key in (*_KINDS, "gyromagnetic_ratio")) or has_unit(_spectrum_values(keys))


def _spectrum_values(keys: Mapping[str, Any]) -> list[Any]:
    """The entries of `noise_spectrum` that are times, frequencies or levels."""
    parts = keys.get("noise_spectrum") or ()
    return [
        value for part in parts for name, value in part.items() if name not in ("kind", "shape", "common", "exponent")
    ]


def _spectrum_in_numbers(parts: Any, unit: str, ratio: float | None) -> tuple[dict[str, Any], ...]:
    def convert(value: Any, dimension: str, name: str) -> float:
        kind: Unit = "time" if dimension == "time" else "field or rate" if name == "rms" else "rate"
        try:
            return to_number("noise_spectrum", value, kind, unit, ratio)
        except ValueError as error:
            raise ValueError(f"{error} (in a part's {name})") from None

    return tuple(NoiseSpectrum.from_settings(parts, convert).to_settings())


def in_numbers(keys: dict[str, Any]) -> dict[str, Any]:
    """All the keys, with their times in `time_unit` and their rates and fields in rad per `time_unit`."""
    ratio = gyromagnetic_ratio(keys["spin"], keys["gyromagnetic_ratio"])
    if ratio is None and not any_unit(keys):
        return keys
    unit = keys["time_unit"] or WORKING_UNIT
    numbers = {key: to_number(key, keys[key], kind, unit, ratio) for key, kind in _KINDS.items() if key in keys}
    if keys.get("noise_spectrum"):
        numbers["noise_spectrum"] = _spectrum_in_numbers(keys["noise_spectrum"], unit, ratio)
    return keys | numbers | {"time_unit": unit, "gyromagnetic_ratio": None if keys["spin"] else ratio}


def bare_number_notices(keys: dict[str, Any]) -> list[Notice]:
    """Warn of bare numbers whose unit nobody chose, because other keys have units and `time_unit` is open."""
    items = {key: keys[key] if isinstance(keys[key], tuple) else (keys[key],) for key in _KINDS if key in keys}
    items["noise_spectrum"] = tuple(_spectrum_values(keys))
    bare = [key for key in items if any(item and not has_unit(item) for item in items[key])]
    if keys["interaction"] is not None:
        bare.append("interaction")
    if not bare or keys["time_unit"] or not in_numbers(keys)["time_unit"]:
        return []
    named = ", ".join(f"`{key}` = {str(keys[key])[:60]}" for key in bare)
    message = f"Times are taken in µs and rates in rad/µs where no unit is given: {named}. Add it, or give `time_unit`."
    return [Notice(Code.UNIT_ASSUMED, message)]
