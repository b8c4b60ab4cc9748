"""The analyses of many traces, as one table."""

from dataclasses import dataclass
from typing import Any

from .analysis import Analysis

_TONE_KEYS = ("omega", "stderr", "frequency", "alpha", "alpha_stderr", "decay_time", "decay_time_stderr", "amplitude")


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
        """A flat row for each tone of the ml fit, and one row if there is no tone. All have the same keys."""
        record = self.analysis.to_dict() if self.analysis else {}
        fit = record.get("estimates", {}).get("ml", {})
        # Only the warnings about the data and about ml bear on these numbers.
        codes = [entry["code"] for entry in record.get("warnings", ()) if "ml" in (entry["methods"] or ["ml"])]
        shared = {
            "reduced_chi_square": fit.get("reduced_chi_square"),
            "points": len(self.analysis.samples.t) if self.analysis else None,
            "time_unit": record.get("time_unit"),
            "simulated": record.get("simulated"),
            "warnings": " ".join(dict.fromkeys(codes)),
            "error": self.error,
        }
        return [
            {"name": self.name}
            | {key: tone.get(key) for key in _TONE_KEYS}
            | dict(zip(("omega_low", "omega_high"), tone.get("interval") or (None, None), strict=True))
            | shared
            for tone in record.get("tones") or [fit]
        ]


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
