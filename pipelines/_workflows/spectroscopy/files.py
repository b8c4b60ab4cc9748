"""Decays from a laboratory's files, or from a folder that was saved before."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError, field_validator

from ....reconstruction._display import counted
from ..._core import SECONDS, Settings, gyromagnetic_ratio, spin_name, to_number
from ..._keys import DecayKeys, QubitKeys
from ..._readers import PulseScans, Reading, read_scans
from ..._storage import NOISE_FORMAT, NOISE_RECORD, read_versioned_json
from .decays import Decays, Measured

_AXES = {"total": "the total time", "spacing": "the pulses' spacing", "half-spacing": "half the pulses' spacing"}
_CHOOSE_AXIS = (
    "Give `axis='total'`, `axis='spacing'` (total = N × spacing) or `axis='half-spacing'` (total = 2N × that). "
    "A wrong choice moves every frequency."
)


class QubitSettings(Settings, QubitKeys):
    """What the user knows besides the data."""

    _spell_spin = field_validator("spin", mode="before")(spin_name)

    def applied_to(self, measured: Measured) -> Measured:
        """The data with those of these settings that were given, in the data's unit."""
        changes = {
            "sequence": self.sequence,
            "title": self.title,
            "gyromagnetic_ratio": gyromagnetic_ratio(self.spin, self.gyromagnetic_ratio),
            **{key: to_number(key, getattr(self, key), "time", measured.time_unit) for key in ("t1", "pulse_width")},
        }
        if changes["gyromagnetic_ratio"] and measured.time_unit not in SECONDS:
            raise ValueError("a field needs the unit of the times, which the data do not state: give `time_unit`")
        return measured.model_copy(update={key: value for key, value in changes.items() if value is not None})


class FileSettings(Settings, DecayKeys):
    """How the files' traces are to be understood."""


def read_folder(folder: Path) -> Measured:
    """The data that a result's folder holds."""
    file = folder / NOISE_RECORD
    if not file.is_file():
        raise ValueError(f"{folder} is a folder with no {NOISE_RECORD}. Name the files in it.")
    try:
        return Measured.model_validate(read_versioned_json(file, NOISE_FORMAT).get("data"))
    except ValidationError as error:
        place = ".".join(map(str, ("data", *error.errors()[0]["loc"])))
        raise ValueError(f"{file} is damaged at {place}. Restore it from a copy, or analyse samples.csv.") from None


def read_files(data: Any, settings: FileSettings, reading: Reading, sequence: str | None) -> Measured:
    """All the files' rows, as total times in the first file's unit."""
    counts = settings.pulses if not isinstance(settings.pulses, int) else (settings.pulses,)
    scans = read_scans(data, reading, settings.pulses_column, counts)
    samples = [one.dataset.samples for one in scans]
    units = [one.time_unit for one in samples]
    if len(set(units)) > 1 and not all(unit in SECONDS for unit in units):
        raise ValueError("only some files state the unit of their times: give `time_unit` for the others")
    if any(np.iscomplexobj(one.values) for one in samples):
        raise ValueError("a coherence is one real signal, but the values have two parts: give `kind='iq'`")
    axes = [settings.axis or _axis_of(one) for one in scans]
    if sequence == "udd" and set(axes) != {"total"}:
        raise ValueError("UDD has no one spacing, so its axis must be the total time")
    times = [
        one.dataset.samples.t
        * {"total": 1, "spacing": one.counts, "half-spacing": 2 * one.counts}[axis]
        * (SECONDS[unit] / SECONDS[units[0]] if unit and units[0] and unit != units[0] else 1)
        for one, axis, unit in zip(scans, axes, units, strict=True)
    ]
    pulses = np.concatenate([one.counts for one in scans])
    if sequence == "xy8" and (odd := pulses[(pulses % 8 > 0) & (pulses > 1)]).size:
        raise ValueError(f"XY8 comes in blocks of 8 pulses, but a trace has {odd[0]}. Give `pulses`, not blocks")
    shots, sigma = (_all_or_none([getattr(one, name) for one in samples]) for name in ("outcomes", "sigma"))
    # The rows of one table keep their order, so that a warning names them as the file does.
    rows = samples[0].rows if len(samples) == 1 else None
    order = np.argsort(rows) if rows is not None and _is_one_table(rows) else slice(None)
    values = np.concatenate([one.values for one in samples])
    signs = _signs(np.concatenate(times), pulses, values)
    decays = Decays(
        times=np.concatenate(times)[order].tolist(),
        pulses=pulses[order].tolist(),
        values=(signs * values)[order].tolist(),
        sigma=None if sigma is None else sigma[order].tolist(),
        shots=None if shots is None else shots[order].tolist(),
    )
    read_as = " or ".join(_AXES[axis] for axis in dict.fromkeys(axes))
    notes = dict.fromkeys(note for one in scans for note in one.dataset.details["notes"])
    facts = [("axis", f"read as {read_as}"), *(("note", note) for note in notes)]
    if (turned := len(np.unique(pulses[signs < 0]))) > 0:
        facts.append(("sign", f"changed in {counted(turned, 'scan')} that started below 0"))
    return Measured(
        decays=[decays],
        time_unit=units[0],
        source=" and ".join(dict.fromkeys(one.source for one in samples)),
        simulated=True if any(one.simulated for one in samples) else None,
        facts=facts,
        notices=list(dict.fromkeys(notice for one in scans for notice in one.dataset.notices)),
    )


def _signs(times: NDArray[Any], pulses: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """−1 for each row of a scan that starts below 0, as one does whose last pulse turns the qubit to the other pole."""
    counts, scan = np.unique(pulses, return_inverse=True)
    starts = np.zeros(len(counts))
    for place in range(len(counts)):
        in_order = values[scan == place][np.argsort(times[scan == place])]
        starts[place] = np.median(in_order[: 1 + len(in_order) // 6])
    # A scan that starts near 0 cannot tell its sign, and follows the others.
    clear = abs(starts) > abs(starts).max(initial=0) / 4
    return np.where(np.where(clear, starts, starts[clear].sum()) < 0, -1, 1)[scan]


def _is_one_table(rows: NDArray[Any] | None) -> bool:
    return rows is not None and len(np.unique(rows)) == len(rows)


def _all_or_none(columns: list[NDArray[Any] | None]) -> NDArray[Any] | None:
    known = [column for column in columns if column is not None]
    return np.concatenate(known) if len(known) == len(columns) else None


def _axis_of(scans: PulseScans) -> str:
    """What the axis's name says. A plain "time" is the total, unless the decays speak against that."""
    name = scans.dataset.details["columns"]["time"]
    where = f"{scans.dataset.samples.source}: the axis, {name!r},"
    if scans.axis is None:
        raise ValueError(f"{where} may be the total time, the pulses' spacing or half of that. {_CHOOSE_AXIS}")
    if scans.axis == "time" and _more_pulses_decay_sooner(scans):
        raise ValueError(
            f"{where} may not be the total time, since the scans with more pulses decay sooner along it. {_CHOOSE_AXIS}"
        )
    return "total" if scans.axis == "time" else scans.axis


def _more_pulses_decay_sooner(scans: PulseScans) -> bool:
    """Against the total time, more pulses keep more coherence. Against their spacing, they keep less."""
    samples, counts = scans.dataset.samples, np.unique(scans.counts[scans.counts > 0])
    if len(counts) < 2:
        return False
    few, many = (np.flatnonzero(scans.counts == count) for count in counts[[0, -1]])
    few, many = few[np.argsort(samples.t[few])], many[np.argsort(samples.t[many])]
    if samples.t[many[-1]] < samples.t[few[-1]] / 1.5:  # They were scanned over shorter times, as spacings would be.
        return True
    shared = many[(samples.t[many] >= samples.t[few[0]]) & (samples.t[many] <= samples.t[few[-1]])]
    lost = np.interp(samples.t[shared], samples.t[few], samples.values[few]) - samples.values[shared]
    return len(shared) > 1 and bool(lost.mean() > 0.05 * abs(samples.values).max())
