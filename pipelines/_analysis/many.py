"""The analyses of many traces, as one table."""

from dataclasses import dataclass
from typing import Any

from .analysis import Analysis

_FREQUENCY_KEYS = ("omega", "stderr", "frequency", "alpha", "alpha_stderr", "field", "field_stderr")


@dataclass(frozen=True, eq=False)
class TraceAnalysis:
    """One trace among many, with its analysis or the reason that it has none.

    Attributes:
        settings: What each column that tells the traces apart says for this one.
    """

    name: str
    settings: dict[str, str | float]
    analysis: Analysis | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the object that `--json` prints."""
        own = {"name": self.name, "settings": self.settings, "error": self.error}
        return own | (self.analysis.to_dict() if self.analysis else {})

    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each tone of the answer, and one row if there is no tone. All have the same keys."""
        analysis = self.analysis
        record = analysis.to_dict() if analysis else {}
        fit = analysis.describe(analysis.answer) if analysis else {}
        shared = {
            "method": analysis and analysis.answer.method,
            "reduced_chi_square": fit.get("reduced_chi_square"),
            "points": analysis and len(analysis.samples.t),
            "time_unit": record.get("time_unit"),
            "simulated": record.get("simulated"),
            "warnings": " ".join(dict.fromkeys(entry["code"] for entry in record.get("warnings", ()))),
            "error": self.error,
        }
        rows = []
        for tone in record.get("tones") or [fit]:
            # Where nothing oscillates, the best ω is a peak of the noise, and must not stand in a column of results.
            frequency = tone if analysis and analysis.oscillates else {}
            row = {"name": self.name} | {key: frequency.get(key) for key in _FREQUENCY_KEYS}
            row["omega_low"], row["omega_high"] = frequency.get("interval") or (None, None)
            row |= {key: tone.get(key) for key in ("decay_time", "decay_time_stderr", "amplitude")} | shared
            # The sensitivity comes from the error of the answer, and so belongs to that tone alone.
            sensitivity = (record.get("sensitivity") if tone.get("omega") == fit.get("omega") else None) or {}
            rows.append(row | {f"sensitivity_{key}": sensitivity.get(key) for key in ("alpha", "field", "time")})
        return rows


def flat_rows(traces: list[TraceAnalysis]) -> list[dict[str, Any]]:
    """The rows of all traces, with a column after the name for each setting."""
    names = list(dict.fromkeys(name for trace in traces for name in trace.settings))
    return [
        {"name": trace.name}
        | {f"setting {name}" if name in row else name: trace.settings.get(name) for name in names}
        | row
        for trace in traces
        for row in trace.rows()
    ]
