"""The series in many fitted traces: their frequency, or for plain decays their decay time."""

import csv
import io
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ValidationError, model_validator

from ..._core import SECONDS, Analysis, Answer, Estimation, Scale, shown_unit, tesla_per_alpha
from ..._readers import Clock, Log, Stamp, Trace, excluded_rows, repeated_traces, sources_of
from ..._storage import TRACES_FORMAT, TRACES_RECORD, TRACES_TABLE, read_text, read_versioned_json, whole_set
from .result import RECORD, StabilityResult
from .series import Series, follow, without_curve

_Quantity = Literal["omega", "decay_time"]
_Measured = tuple[float | None, float | None]
_LARGEST_TABLE = 2**28


class Repeated(BaseModel, frozen=True):
    """The fits of the traces that repeat one measurement, as traces.json keeps them for `stability`.

    Attributes:
        traces: Their numbers among all traces, from 1.
        quantity: What most of them measured.
        omega: The value and the standard error from each, and likewise `decay_time`. Both are None for a gap.
        estimation: The choices of the fits, which say how ω becomes a field.
    """

    name: str
    settings: dict[str, str | float]
    traces: list[int]
    stamps: list[Stamp | None]
    quantity: _Quantity
    omega: list[_Measured]
    decay_time: list[_Measured]
    time_unit: str | None
    simulated: bool
    estimation: Estimation

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.traces) == len(self.stamps) == len(self.omega) == len(self.decay_time) > 0:
            raise ValueError("its lists differ in length")
        return self

    def log(self, quantity: str | None = None, excluded: Sequence[int] = ()) -> Log:
        quantity = quantity or self.quantity
        values, sigma = np.array(self.omega if quantity == "omega" else self.decay_time, float).T
        return Log(
            name=self.name or quantity,
            quantity=quantity,
            unit=self.time_unit and (f"rad/{self.time_unit}" if quantity == "omega" else self.time_unit),
            settings=self.settings,
            stamps=self.stamps,
            values=values,
            sigma=sigma,
            is_excluded=np.isin(self.traces, excluded),
            rows=np.array(self.traces),
            noun="trace",
            simulated=self.simulated,
        )


class Repetitions(BaseModel, frozen=True):
    """Every set of repeated traces, and what the user said of their clock.

    Attributes:
        are_timed: Whether their stamps or a stated interval place them in time.
    """

    sets: list[Repeated]
    clock: Clock
    are_timed: bool

    @classmethod
    def of(cls, traces: Sequence[Trace], analyses: Sequence[Analysis | None], clock: Clock) -> Self:
        """A trace that has no answer is a gap."""
        stamped = [] if clock.interval else repeated_traces(traces, needs_stamps=True)
        sets = []
        for name, settings, indices, stamps in stamped or repeated_traces(traces, needs_stamps=False):
            if not (fitted := [one for index in indices if (one := analyses[index])]):
                continue
            answers = [one.answer if (one := analyses[index]) else None for index in indices]
            time_unit = fitted[0].samples.time_unit
            repeated = Repeated(
                name=name,
                settings=settings,
                traces=[index + 1 for index in indices],
                stamps=stamps,
                quantity="omega" if 2 * sum(one.oscillates for one in fitted) >= len(fitted) else "decay_time",
                omega=[_measured(answer, "omega", time_unit) for answer in answers],
                decay_time=[_measured(answer, "decay_time", time_unit) for answer in answers],
                time_unit=time_unit,
                simulated=any(one.samples.simulated for one in fitted),
                estimation=fitted[0].estimation,
            )
            sets.append(repeated)
        return cls(sets=sets, clock=clock, are_timed=bool(clock.interval or (stamped and sets)))

    def stability(self) -> StabilityResult | None:
        """None unless the traces were taken at known times. It never fails, since the fits stand without it."""
        if not self.are_timed:
            return None
        if not self.sets:
            log = Log(
                name="omega", quantity="omega", unit=None, stamps=[], values=np.empty(0), sigma=None, rows=np.empty(0)
            )
            return StabilityResult._of([without_curve(log, "no four fitted traces repeat one measurement")])
        logs = [one.log() for one in self.sets]
        try:
            return self._shown(follow(logs, self.clock, keep_rows=bool(self.sets[0].estimation.keep_rows)))
        except ValueError as error:
            return self._shown([without_curve(log, str(error)) for log in logs])

    def _shown(self, found: Sequence[Series]) -> StabilityResult:
        pairs = zip(found, self.sets, strict=True)
        return StabilityResult._of([in_lab_units(series, one.estimation, one.time_unit) for series, one in pairs])


def traces_folder(data: Any) -> Path | None:
    """The folder that the data name, by itself, by its traces.json, or by a traces.csv that still has every trace."""
    source, *others = sources_of(data)
    if others or not isinstance(source, str | os.PathLike):
        return None
    if (path := Path(source)).is_dir():
        return path
    if path.name == TRACES_TABLE and path.with_name(TRACES_RECORD).exists():
        record = read_versioned_json(path.with_name(TRACES_RECORD), TRACES_FORMAT)
        names = {row[0] for row in csv.reader(io.StringIO(read_text(path, _LARGEST_TABLE))) if row} - {"name"}
        return path.parent if "repetitions" in record and len(names) == len(record.get("traces", ())) else None
    return path.parent if path.name == TRACES_RECORD else None


def stability_of_folder(folder: Path, clock: dict[str, Any], settings: dict[str, Any]) -> StabilityResult:
    """The series of the traces that `analyze_all` saved. What is said of the `clock` replaces what was said then.

    Raises:
        ValueError: The folder holds no repeated traces, their times are not known, or a setting does not apply.
    """
    stored = _read_repetitions(folder)
    keep_rows, quantity, exclude = (settings.pop(key, None) for key in ("keep_rows", "value_column", "exclude"))
    if settings:
        raise ValueError(f"`{min(settings)}` says how to read a table, and the traces in {folder} are read. Drop it.")
    if quantity not in (None, "omega", "decay_time"):
        raise ValueError(f"for saved traces, `value_column` is omega or decay_time, not {quantity!r}.")
    if not stored.sets:
        raise ValueError(f"in {folder}, no four fitted traces repeat one measurement at one setting.")
    if not stored.are_timed and "interval" not in clock:
        raise ValueError(f"the traces in {folder} have no time stamps. Give the time from one to the next: `interval`.")
    excluded = np.flatnonzero(excluded_rows(exclude, max(max(one.traces) for one in stored.sets))) + 1
    logs = [one.log(quantity, excluded.tolist()) for one in stored.sets]
    keep_rows = bool(keep_rows or stored.sets[0].estimation.keep_rows)
    return stored._shown(follow(logs, stored.clock._with(**clock), keep_rows=keep_rows))


def _read_repetitions(folder: Path) -> Repetitions:
    (path,) = whole_set([folder / TRACES_RECORD])
    if not path.exists():
        if (folder / RECORD).exists():
            raise ValueError(
                f"{folder} holds an Allan deviation already, in report.html. For another, name {folder / 'series.csv'}."
            )
        raise ValueError(f"{folder} holds no traces.json. Name a table of values, or save fits with `analyze_all`.")
    if "repetitions" not in (record := read_versioned_json(path, TRACES_FORMAT)):
        raise ValueError(f"{folder} was saved without the times of its traces. Name {folder / TRACES_TABLE} instead.")
    try:
        return Repetitions.model_validate(record["repetitions"])
    except (ValidationError, TypeError) as error:
        raise ValueError(f"{path} is damaged. Restore it from a copy, or fit the traces again.") from error


def _measured(answer: Answer | None, quantity: _Quantity, time_unit: str | None) -> _Measured:
    """The value and its standard error, in the unit of time of the series."""
    if answer is None or (answer.time_unit != time_unit and not {answer.time_unit, time_unit} <= SECONDS.keys()):
        return None, None
    factor = 1.0 if answer.time_unit == time_unit else SECONDS[str(answer.time_unit)] / SECONDS[str(time_unit)]
    if quantity == "omega":
        return Scale(1 / factor, "").times(answer.omega), Scale(1 / factor, "").times(answer.omega_stderr)
    return Scale(factor, "").times(answer.decay_time), Scale(factor, "").times(answer.decay_time_stderr)


def in_lab_units(series: Series, estimation: Estimation, time_unit: str | None) -> Series:
    """A series of ω or α as people read it: as the field if the spin is known, and else in Hz where it can."""
    quantity = series.log.quantity
    if quantity == "decay_time":
        return series.shown_as("decay time", Scale(1.0, time_unit or ""))
    if tesla := tesla_per_alpha(estimation.gyromagnetic_ratio, time_unit):
        gain = estimation.phase_gain if quantity == "omega" else 1
        return series.shown_as("B", Scale(tesla / (gain or 1), "T"))
    symbol = "ω" if quantity == "omega" else "α"
    if time_unit in SECONDS:
        return series.shown_as(f"{symbol}/2π", Scale(1 / (math.tau * SECONDS[time_unit]), "Hz"))
    return series.shown_as(symbol, Scale(1.0, f"rad/{shown_unit(time_unit)}" if time_unit else ""))
