"""The choices of `analyze` as an `Estimation`, once the samples have said what unit their times are in."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import (
    SECONDS,
    Dataset,
    Estimation,
    Label,
    Resources,
    Samples,
    gyromagnetic_ratio,
    has_unit,
    time_scale,
    to_number,
)
from ..._keys import ANALYZE, ReadingKeys, Unit, declared

_ROUNDING_OF_TOTAL_TIME = 0.01
_KINDS: dict[str, Unit] = {
    name: unit for name, one in ANALYZE.items() if (unit := one.key.unit) and unit != "gyromagnetic ratio"
}
# Along these axes the signal is a fringe, and no time passes in which it could decay.
_TIMELESS = ("phase", "amplitude")
FIT_KEYWORDS = ANALYZE.keys() - declared(ReadingKeys).keys()


def check_choices(choices: dict[str, Any]) -> None:
    """Raise ValueError for a choice that no samples could make right, before any are read."""
    Estimation(**{key: value for key, value in _in_numbers(choices, "s").items() if key != "band"})


def choose(dataset: Dataset, choices: dict[str, Any], stored: Estimation | None = None) -> tuple[Dataset, Estimation]:
    """How to analyse a dataset, by the user's choices on top of any `stored` with it. What is assumed is noted."""
    samples, chosen = dataset.samples, _in_numbers(choices, dataset.samples.time_unit)
    if "qubits" in chosen:
        chosen["phase_gain"] = chosen.pop("qubits")
    assumed = []
    if stored is None and "decay" not in chosen and (axis := Label.of(dataset.details, "time").quantity) in _TIMELESS:
        chosen["decay"] = "none"
        assumed.append(f"Nothing decays along an axis of {axis}. If it does here, give `decay`.")
    estimation = (stored or Estimation())._with(**chosen)
    if estimation.gyromagnetic_ratio and samples.time_unit not in SECONDS:
        raise ValueError("a field needs the unit of the times, and the samples have no unit of time: give `time_unit`.")
    if estimation.dead_time and samples.shots is None:
        raise ValueError(
            "`dead_time` is for each shot, and the shots are not known: give `shots`, or give `total_time`."
        )
    if chosen.get("total_time"):
        notices = _check_total_time(samples, chosen["total_time"], is_bare=not has_unit(choices["total_time"]))
        dataset = replace(dataset, notices=(*dataset.notices, *notices))
    if estimation.phase_gain is None and chosen.keys() & {"gyromagnetic_ratio", "dead_time", "total_time"}:
        assumed.append("One spin, so α = ω. For the parity of several entangled ones, give `qubits`.")
        estimation = estimation._with(phase_gain=1)
    if assumed:
        dataset = replace(dataset, details=dataset.details | {"assumed": " ".join(assumed)})
    return dataset, estimation


def _check_total_time(samples: Samples, total: float, is_bare: bool) -> list[Notice]:
    """Refuse a total time that is less than the samples spent in sensing, and warn where nothing vouches for it."""
    unit = samples.time_unit
    if unit and unit not in SECONDS:
        return []
    shots = np.ones(len(samples.t)) if samples.shots is None else samples.shots
    quadratures = 2 if samples.shots is not None and np.iscomplexobj(samples.values) else 1
    sensing = Resources.of(None, samples.t, shots, quadratures, None).sensing_time
    advice = "A bare number is in the unit of the times: give one with its own unit, such as 30s."
    if total < sensing * (1 - _ROUNDING_OF_TOTAL_TIME):
        spent = "one shot at each time takes" if samples.shots is None else "the shots of these samples spent"
        scale = time_scale(sensing, unit)
        advice = advice if is_bare and unit else "Give the time of the whole trace, or correct its unit."
        raise ValueError(
            f"`total_time` is {time_scale(total, unit).text(total)}, less than the {scale.text(sensing)} that {spent} "
            f"in sensing alone. {advice}"
        )
    if not is_bare or samples.shots is not None or unit in (None, "", "s"):
        return []
    taken = time_scale(None, unit).text(total, digits=6)
    return [Notice(Code.UNIT_ASSUMED, f"`total_time` was taken as {taken}, with no shots to check it. {advice}")]


def _in_numbers(choices: dict[str, Any], time_unit: str | None) -> dict[str, Any]:
    numbers = {key: to_number(key, choices[key], kind, time_unit) for key, kind in _KINDS.items() if key in choices}
    if ratio := gyromagnetic_ratio(choices.get("spin"), choices.get("gyromagnetic_ratio")):
        numbers["gyromagnetic_ratio"] = ratio
    return {key: value for key, value in choices.items() if key != "spin"} | numbers
