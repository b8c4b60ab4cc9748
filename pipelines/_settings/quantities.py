"""The keys of an experiment that may carry a unit, and their values as plain numbers."""

from typing import Any

from ...reconstruction import Notice
from .._core import Kind, gyromagnetic_ratio, has_unit, to_number

# Every experiment that names a unit, or a spin, and no time_unit is worked out in this one, as on a device.
WORKING_UNIT = "us"
KINDS: dict[str, Kind] = {
    **dict.fromkeys(("step", "total_time", "dead_time", "t1", "t2"), "time"),
    **dict.fromkeys(("alpha", "alpha_range", "reference", "collective_dephasing", "drift"), "field or rate"),
    "dephasing": "rate",
}


def in_numbers(keys: dict[str, Any]) -> dict[str, Any]:
    """All the keys of an experiment, with its times in `time_unit` and its rates and fields in rad per `time_unit`."""
    ratio = gyromagnetic_ratio(keys["spin"], keys["gyromagnetic_ratio"])
    if ratio is None and not any(has_unit(keys[key]) for key in KINDS):
        return keys
    unit = keys["time_unit"] or WORKING_UNIT
    numbers = {key: to_number(key, keys[key], kind, unit, ratio) for key, kind in KINDS.items()}
    return keys | numbers | {"time_unit": unit, "gyromagnetic_ratio": None if keys["spin"] else ratio}


def bare_number_notices(keys: dict[str, Any]) -> list[Notice]:
    """Warn of bare numbers whose unit nobody chose, because other keys have units and `time_unit` is open."""
    items = {key: keys[key] if isinstance(keys[key], tuple) else (keys[key],) for key in KINDS}
    bare = [key for key in KINDS if any(item and not has_unit(item) for item in items[key])]
    if not bare or keys["time_unit"] or not in_numbers(keys)["time_unit"]:
        return []
    listed = ", ".join(f"{key} = {keys[key]}" for key in bare)
    message = f"Times are taken in µs and rates in rad/µs where no unit is given: {listed}. Add it, or give time_unit."
    return [Notice("unit_assumed", message)]
