"""The result of a sweep, and its tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ....reconstruction import Notice
from ..._report import MISSING, Table, plus_minus, share, small, uncertain
from .cells import describe
from .store import CellResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAPTION = (
    "Errors of α; ± is the Monte-Carlo error. The bound is Cramér–Rao's for ml's model. A failed trial gave no "
    "estimate: it cannot enter RMSE or bias, and counts against coverage. In figures, 3✗ marks three failed trials."
)


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The scores of a sweep, all from simulated data.

    Attributes:
        rows: The rows of results.csv: a cell's settings, a method, and the fields of its `Score`.
        exponents: For a sweep over qubits, each curve's fitted exponent of RMSE against n.
        warnings: One for each kind that any cell raised.
        figures: The report's Matplotlib figures, by name.
        new_trials: The trials that this call ran. The others were in the folder already.

    Example:
        >>> with open("sweep.toml", "w") as file:
        ...     print("methods = ['ml']", "experiment = {trials = 5}", "grid = {qubits = [2, 4]}", sep="\\n", file=file)
        >>> [row["qubits"] for row in sweep("sweep.toml", "out", workers=1).rows]
        [2, 4]
    """

    rows: list[dict[str, Any]]
    exponents: list[dict[str, Any]]
    warnings: tuple[Notice, ...]
    figures: dict[str, Figure]
    new_trials: int
    _tables: Sequence[Table] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The scores as JSON holds them.

        Returns:
            The object that `--json` prints.

        Example:
            >>> with open("sweep.toml", "w") as file:
            ...     print("methods = ['ml']", "experiment = {trials = 5}", sep="\\n", file=file)
            >>> sweep("sweep.toml", "out", workers=1).to_dict()["new_trials"]
            5
        """
        return {
            "simulated": True,
            "rows": self.rows,
            "exponents": self.exponents,
            "warnings": [{"code": notice.code, "message": notice.message} for notice in self.warnings],
            "new_trials": self.new_trials,
        }


def sources(results: Sequence[CellResult]) -> str:
    """The heading that labels the cells as simulated."""
    return "SIMULATED: " + "; ".join(dict.fromkeys(result.source for result in results))


def cell_warnings(results: Sequence[CellResult]) -> tuple[Notice, ...]:
    """One warning for each code, with the first cell that raised it."""
    raised: dict[str, list[tuple[CellResult, Notice]]] = {}
    for result in results:
        for notice in result.warnings:
            raised.setdefault(notice.code, []).append((result, notice))
    where = {code: f"In {len(hits)} of {len(results)} cells" for code, hits in raised.items()}
    return tuple(
        Notice(code, f"{where[code]}, first in ({describe(result.cell.labels)}): {notice.message}")
        for code, ((result, notice), *_) in raised.items()
    )


def score_table(title: str, results: Sequence[CellResult]) -> Table:
    """Every cell's and method's score."""
    keys = list(dict.fromkeys(key for result in results for key in result.cell.labels))
    intervals = any(result.cell.intervals for result in results)
    rows = [
        [
            *(str(result.cell.labels.get(key, MISSING)) for key in keys),
            method,
            uncertain(score.rmse, score.rmse_stderr),
            small(score.bias, "+"),
            *[share(score.coverage)] * intervals,
            f"{score.failures}/{score.trials}",
            small(score.bound),
        ]
        for result in results
        for method, score in result.scores.items()
    ]
    header = [*keys, "method", "RMSE", "bias", *["coverage"] * intervals, "failed", "bound"]
    return Table(title, header, rows, CAPTION, labels=len(keys) + 1)


def exponent_table(exponents: Sequence[dict[str, Any]]) -> Table:
    """The fitted exponents of RMSE against n."""
    rows = [[fit["curve"], fit["method"], plus_minus(fit["exponent"], fit["stderr"])] for fit in exponents]
    caption = "The slope of log RMSE against log n: −1 is Heisenberg scaling, −0.5 the standard quantum limit."
    return Table("Scaling with the number of qubits", ["curve", "method", "exponent"], rows, caption, labels=2)
