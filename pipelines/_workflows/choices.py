"""The choices of `analyze` as an `Estimation`, once the samples have said what unit their times are in."""

from dataclasses import replace
from typing import Any

from .._core import SECONDS, Dataset, Estimation, Kind, gyromagnetic_ratio, to_number

_KINDS: dict[str, Kind] = {"band": "rate", "dead_time": "time", "total_time": "time"}
FIT_KEYWORDS = {field.alias or name for name, field in Estimation.model_fields.items()} - {"reference"} | {"spin"}


def check_choices(choices: dict[str, Any]) -> None:
    """Raise ValueError for a choice that no samples could make right, before any are read."""
    Estimation(**{key: value for key, value in _in_numbers(choices, "s").items() if key != "band"})


def choose(dataset: Dataset, choices: dict[str, Any], stored: Estimation | None = None) -> tuple[Dataset, Estimation]:
    """How to analyse a dataset, by the user's choices on top of any `stored` with it. What is assumed is noted."""
    samples, chosen = dataset.samples, _in_numbers(choices, dataset.samples.time_unit)
    if "qubits" in chosen:
        chosen["phase_gain"] = chosen.pop("qubits")
    estimation = (stored or Estimation())._with(**chosen)
    if estimation.gyromagnetic_ratio and samples.time_unit not in SECONDS:
        raise ValueError("a field needs the unit of the times, and the samples have no unit of time: give time_unit.")
    if estimation.dead_time and samples.shots is None:
        raise ValueError("dead_time is for each shot, and the shots are not known: give shots, or give total_time.")
    if estimation.phase_gain is None and chosen.keys() & {"gyromagnetic_ratio", "dead_time", "total_time"}:
        assumed = {"assumed": "One spin, so α = ω. For the parity of several entangled ones, give their number."}
        return replace(dataset, details=dataset.details | assumed), estimation._with(phase_gain=1)
    return dataset, estimation


def _in_numbers(choices: dict[str, Any], time_unit: str | None) -> dict[str, Any]:
    numbers = {key: to_number(key, choices[key], kind, time_unit) for key, kind in _KINDS.items() if key in choices}
    if ratio := gyromagnetic_ratio(choices.get("spin"), choices.get("gyromagnetic_ratio")):
        numbers["gyromagnetic_ratio"] = ratio
    return {key: value for key, value in choices.items() if key != "spin"} | numbers
