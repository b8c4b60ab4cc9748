"""The analyses of many traces, as one table."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ....reconstruction import Tone
from ..._core import Analysis, plain
from ..._features.assembly import analysis_json


@dataclass(frozen=True, kw_only=True)
class TraceRow:
    """A tone of one trace, or a trace that has none. The fields are the columns of traces.csv."""

    name: str
    omega: float | None = None
    stderr: float | None = None
    frequency: float | None = None
    alpha: float | None = None
    alpha_stderr: float | None = None
    field: float | None = None
    field_stderr: float | None = None
    omega_low: float | None = None
    omega_high: float | None = None
    decay_time: float | None = None
    decay_time_stderr: float | None = None
    amplitude: float | None = None
    method: str | None = None
    reduced_chi_square: float | None = None
    points: int | None = None
    time_unit: str | None = None
    simulated: bool | None = None
    warnings: str = ""
    error: str | None = None
    sensitivity_alpha: float | None = None
    sensitivity_field: float | None = None
    sensitivity_time: float | None = None
    left_out: int | None = None


@dataclass(frozen=True, eq=False)
class TraceAnalysis:
    """One trace among many, with its analysis or the reason that it has none.

    Attributes:
        settings: What each column that tells the traces apart says for this one.
        taken_at: For one of a series in time, the seconds on the clock of its stamps.
    """

    name: str
    settings: dict[str, str | float]
    analysis: Analysis | None = None
    error: str | None = None
    taken_at: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the object that `--json` prints."""
        own = {"name": self.name, "settings": self.settings, "error": self.error}
        return own | (analysis_json(self.analysis) if self.analysis else {})

    @cached_property
    def rows(self) -> list[TraceRow]:
        """A row for each tone of the answer. Tied tones have one for their centre, and so has a trace with no tone."""
        if (analysis := self.analysis) is None:
            return [TraceRow(name=self.name, error=self.error)]
        shared = TraceRow(
            name=self.name,
            method=analysis.best.method,
            reduced_chi_square=plain(analysis.best.reduced_chi_square),
            points=len(analysis.samples.t),
            left_out=len(analysis.best.left_out),
            time_unit=analysis.samples.time_unit,
            simulated=analysis.samples.simulated,
            warnings=" ".join(dict.fromkeys(notice.code for notice in analysis.warnings())),
        )
        best, tones = analysis.best, analysis.best.tones
        if analysis.estimation.splitting and best.omega is not None:
            amplitude = sum(tone.amplitude or 0.0 for tone in tones) or None
            tones = (replace(tones[0], omega=best.omega, interval=best.interval, amplitude=amplitude),)
        return [_with_tone(shared, analysis, tone) for tone in tones] or [shared]


def flat_rows(traces: list[TraceAnalysis]) -> list[dict[str, Any]]:
    """The rows of all traces, with a column after the name for each setting."""
    taken = {one.name for one in fields(TraceRow)}
    columns = {name: f"setting {name}" if name in taken else name for trace in traces for name in trace.settings}
    return [
        {"name": trace.name} | {column: trace.settings.get(name) for name, column in columns.items()} | vars(row)
        for trace in traces
        for row in trace.rows
    ]


def _with_tone(row: TraceRow, analysis: Analysis, tone: Tone) -> TraceRow:
    row = replace(
        row,
        decay_time=plain(tone.decay_time),
        decay_time_stderr=plain(tone.decay_time_stderr),
        amplitude=plain(tone.amplitude),
    )
    # Where nothing oscillates, the best ω is a peak of the noise, and must not stand in a column of results.
    if not analysis.oscillates:
        return row
    found = analysis.converted(tone)
    low, high = found.omega_interval or (None, None)
    # The sensitivity comes from the error of the answer, and so belongs to that tone alone.
    sensitivity = analysis.precision.sensitivity if tone.omega == analysis.best.omega else None
    return replace(
        row,
        omega=tone.omega,
        stderr=tone.stderr,
        frequency=tone.omega / math.tau,
        omega_low=low,
        omega_high=high,
        alpha=found.alpha,
        alpha_stderr=found.alpha_stderr,
        field=found.field,
        field_stderr=found.field_stderr,
        sensitivity_alpha=sensitivity.alpha if sensitivity else None,
        sensitivity_field=sensitivity.field if sensitivity else None,
        sensitivity_time=sensitivity.time if sensitivity else None,
    )
