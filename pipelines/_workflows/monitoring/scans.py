"""The series in many fitted traces: their frequency, or for plain decays their decay time."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core import SECONDS, Analysis, Answer, Estimation, Scale, shown_unit, tesla_per_alpha
from ..._readers import Clock, Log, Trace, repeated_traces
from .result import StabilityResult
from .series import Series, follow, without_curve


def stability_of_traces(
    traces: Sequence[Trace], analyses: Sequence[Analysis | None], clock: Clock
) -> StabilityResult | None:
    """None unless some of the traces repeat one measurement at known times. A trace that has no answer is a gap."""
    logs, firsts = [], []
    for name, settings, indices, stamps in repeated_traces(traces, needs_stamps=clock.interval is None):
        own = [analyses[index] for index in indices]
        if not (fitted := [one for one in own if one]):
            continue
        quantity = "omega" if 2 * sum(one.oscillates for one in fitted) >= len(fitted) else "decay_time"
        time_unit = fitted[0].samples.time_unit
        values, sigma = np.array([_measured(one.answer if one else None, quantity, time_unit) for one in own], float).T
        log = Log(
            name=name or quantity,
            quantity=quantity,
            unit=time_unit and (f"rad/{time_unit}" if quantity == "omega" else time_unit),
            settings=settings,
            stamps=stamps,
            values=values,
            sigma=sigma,
            rows=np.array(indices) + 1,
            noun="trace",
            simulated=any(one.samples.simulated for one in fitted),
        )
        logs.append(log)
        firsts.append(fitted[0])
    if not logs:
        if clock.interval is None:
            return None
        log = Log(
            name="omega", quantity="omega", unit=None, stamps=[], values=np.empty(0), sigma=None, rows=np.empty(0)
        )
        return StabilityResult._of([without_curve(log, "no four fitted traces repeat one measurement")])
    try:
        found = follow(logs, clock, keep_rows=bool(firsts[0].estimation.keep_rows))
    except ValueError as error:  # The fits stand without it.
        found = [without_curve(log, str(error)) for log in logs]
    pairs = zip(found, firsts, strict=True)
    return StabilityResult._of([in_lab_units(one, first.estimation, first.samples.time_unit) for one, first in pairs])


def _measured(answer: Answer | None, quantity: str, time_unit: str | None) -> tuple[float | None, float | None]:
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
