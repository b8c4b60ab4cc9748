"""What `stability` returns: the curves, their JSON and their folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ....reconstruction import AllanDeviation, Notice
from ....reconstruction._display import Document, Line, number
from ..._core import notices_json, plain
from ..._document import Reported
from ..._storage import csv_text, record_text
from .series import Series
from .showing import stability_document, warnings_of, within_traces

FORMAT = 1
RECORD = "stability.json"
TABLES = ("series.csv", "stability.csv")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StabilityResult(Reported):
    """The Allan deviation of each series. It prints as a table, and shows with a plot in a notebook.

    `save` writes series.csv, stability.csv, stability.json and report.html.

    Attributes:
        curves: That of each series that has one, by name. Times are in s, and the rest in the unit of the values.
        errors: Why each of the others has none, by name.
        warnings: Each kind of reason to look twice, with the first series that has it.

    Example:
        >>> found = stability({"t (min)": [0, 5, 10, 15, 25, 30], "T1 (us)": [50, 52, 50, 52, 50, 52]})
        >>> found.curves["T1"].tau.tolist()
        [300.0, 600.0]
    """

    curves: dict[str, AllanDeviation]
    errors: dict[str, str]
    warnings: tuple[Notice, ...]
    _series: list[Series]
    _title: str | None
    _experiment: dict[str, Any] | None
    _record_name: ClassVar[str] = RECORD

    @classmethod
    def _of(cls, series: Sequence[Series], title: str | None = None, experiment: dict[str, Any] | None = None) -> Self:
        names = [one.log.name for one in series]
        series = [
            one
            if names.count(one.log.name) == 1
            else replace(one, log=replace(one.log, name=f"{one.log.name} #{place}"))
            for place, one in enumerate(series, 1)
        ]
        return cls(
            curves={one.log.name: one.curve for one in series if one.curve},
            errors={one.log.name: one.error for one in series if one.error},
            warnings=tuple(warnings_of(series)),
            _series=series,
            _title=title,
            _experiment=experiment,
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it.

        Returns:
            The object that `stability --json` prints. Each entry of "series" has its values and its "stability",
            with "tau" in s, "deviation", "low" and "high". If there is one series, that also stands at the top.

        Example:
            >>> stability([1, 3, 1, 3, 1], interval="1min").to_dict()["stability"]["tau"]
            [60.0, 120.0]
        """
        entries = [_entry(one) for one in self._series]
        simulated = {"experiment": self._experiment} if self._experiment else {}
        return {"stability": None if entries[1:] else entries[0]["stability"], "series": entries} | simulated

    def _document(self) -> Document:
        keys = ", ".join(
            f"{key} = {number(value, 6) if isinstance(value, float) else value}"
            for key, value in (self._experiment or {}).items()
        )
        document = replace(stability_document(self._series), title=self._title)
        return replace(document, facts=[*document.facts, Line("experiment", keys)]) if keys else document

    def _within(self, document: Document) -> Document:
        """The document of the traces that the series come from, with the series in it."""
        return within_traces(document, self._series)

    def _times(self) -> dict[int, float]:
        """When each of those traces was taken, in seconds, by its index."""
        pairs = (pair for one in self._series for pair in zip(one.log.rows.tolist(), one.seconds.tolist(), strict=True))
        return {number - 1: seconds for number, seconds in pairs if np.isfinite(seconds)}

    def _tables(self) -> dict[str, str]:
        """The values with their times, and the curves."""
        values = [
            (one.log.name, stamp, *row, one.log.unit, ok, one.log.simulated)
            for one in self._series
            for stamp, *row, ok in zip(one.log.stamps, *_columns(one).values(), strict=True)
        ]
        curves = [
            (one.log.name, *row, one.log.unit, one.log.simulated)
            for one in self._series
            if (curve := one.curve)
            for row in zip(*_curve_columns(curve).values(), strict=True)
        ]
        return {
            "series.csv": csv_text(
                ["series", "as written", "time (s)", "value", "stderr", "unit", "ok", "simulated"], values
            ),
            "stability.csv": csv_text(
                ["series", "tau (s)", "deviation", "low", "high", "expected", "pairs", "unit", "simulated"], curves
            ),
        }

    def _files(self) -> dict[str, str]:
        return self._tables() | {RECORD: record_text(FORMAT, self.to_dict(), indent=None)}


def _numbers(array: Any, count: int) -> list[float | None]:
    return [None] * count if array is None else [one if np.isfinite(one) else None for one in plain(array)]


def _columns(series: Series) -> dict[str, list[Any]]:
    arrays = {"time": series.elapsed, "value": series.log.values, "stderr": series.log.sigma}
    columns = {name: _numbers(array, len(series.seconds)) for name, array in arrays.items()}
    return columns | {"used": series.is_used.tolist()}


def _curve_columns(curve: AllanDeviation) -> dict[str, list[Any]]:
    names = ("tau", "deviation", "low", "high", "expected", "pairs")
    return {name: _numbers(getattr(curve, name), len(curve.tau)) for name in names}


def _entry(series: Series) -> dict[str, Any]:
    log, curve = series.log, series.curve
    stability = curve and _curve_columns(curve) | {
        "quantity": log.quantity,
        "unit": log.unit,
        "step": curve.step,
        "best_tau": float(curve.tau[curve.best]),
        "best_deviation": float(curve.deviation[curve.best]),
        "levels_off": curve.levels_off,
        "drift": curve.drift,
        "drift_stderr": curve.drift_stderr,
        "excess": series.excess,
        "exceeds_errors": series.exceeds_errors,
    }
    return {
        "name": log.name,
        "settings": dict(log.settings),
        "simulated": log.simulated,
        "error": series.error,
        "stability": stability,
        "warnings": notices_json(dict.fromkeys(series.warnings, ())),
        "notes": series.remarks.notes,
    } | _columns(series)
