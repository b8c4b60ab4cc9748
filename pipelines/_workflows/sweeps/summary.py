"""The result of a sweep, and its tables."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ....reconstruction import Notice
from ....reconstruction._display import (
    MISSING,
    Displayed,
    Document,
    Line,
    Picture,
    Table,
    draw_panels,
    number,
    plus_minus,
    share,
    small,
    uncertain,
    user_axes,
)
from ....reconstruction._notice import Code
from ..._core import notices_json, prefixed, shown_unit
from ..._document import save_figures
from .cells import describe
from .charts import Panel, sweep_panels
from .series import group
from .store import CellResult

MAX_PREMISES = 12
_EQUAL = 1.05  # Whole shots meet a budget only roughly.
CAPTION = (
    "Errors of α; ± is the Monte-Carlo error. The bound is Cramér–Rao's for ml's model. A failed trial gave no "
    "estimate: it cannot enter RMSE or bias, and counts against coverage. In figures, 3✗ marks three failed trials."
)


class _DrawnOnDemand:
    """A field that may be given the function that draws its figures, and calls that when it is first read."""

    def __get__(self, result: Any, owner: type | None = None) -> dict[str, Any]:
        if result is None:  # As for any field without a default.
            raise AttributeError("figures")
        if callable(given := vars(result)["figures"]):
            vars(result)["figures"] = given()
        return vars(result)["figures"]

    def __set__(self, result: Any, figures: dict[str, Any] | Callable[[], dict[str, Any]]) -> None:
        vars(result)["figures"] = figures


def on_demand(grids: dict[str, tuple[Sequence[Panel], int]]) -> Any:
    """The `figures` of a result: one for each name, from its panels and its number of columns."""
    return partial(_draw_grids, grids)


def _draw_grids(grids: dict[str, tuple[Sequence[Panel], int]]) -> dict[str, Any]:
    return {name: draw_panels(panels, simulated=True, columns=columns) for name, (panels, columns) in grids.items()}


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Displayed):
    """The scores of a sweep, all from simulated data.

    Attributes:
        rows: The rows of results.csv: a cell's settings, a method, the fields of its `Score`, and its sensitivity.
            They are ready for `pandas.DataFrame`.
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
    figures: dict[str, Any]
    new_trials: int
    _shown: Document = field(repr=False)
    _plotted: Sequence[CellResult] = field(repr=False)  # The cells that `plot` draws.

    def plot(self, ax: Any = None, methods: Sequence[str] | None = None, panel: int = 0) -> Any:
        """Draw the error of α against the swept setting, in the style that Matplotlib is set to.

        Args:
            ax: The Matplotlib axes to draw into. By default those of a new pyplot figure.
            methods: The methods to draw. By default all.
            panel: Which choice of the other settings to draw, counted from 0 as in the report.

        Returns:
            The axes.

        Raises:
            ValueError: A method was not run, or there is no such panel.

        Example:
            >>> with open("sweep.toml", "w") as file:
            ...     print("methods = ['ml']", "experiment.trials = 5", "grid.qubits = [2, 4]", sep="\\n", file=file)
            >>> sweep("sweep.toml", "out", workers=1).plot().get_xlabel()
            'qubits'
        """
        ran = list(self._plotted[0].scores)
        chosen = [methods] if isinstance(methods, str) else methods or ran
        panels = sweep_panels(self._plotted, chosen, styled=False)
        if not set(chosen) <= set(ran) or not 0 <= panel < len(panels):
            raise ValueError(f"this sweep has the methods {', '.join(ran)}, and the panels 0 to {len(panels) - 1}.")
        return user_axes(ax, panels[panel], simulated=True)

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each panel, one journal column wide, as PDF with embedded TrueType fonts and as SVG.

        Args:
            folder: Where they go. Earlier figures of the same names are replaced.

        Returns:
            The files.

        Raises:
            ValueError: The folder cannot be written.

        Example:
            >>> with open("sweep.toml", "w") as file:
            ...     print("methods = ['ml']", "experiment.trials = 5", sep="\\n", file=file)
            >>> [path.name for path in sweep("sweep.toml", "out", workers=1).save_figures("figures")]
            ['rmse-1.pdf', 'rmse-1.svg']
        """
        return save_figures({picture.name: picture.draw() for picture in self._shown.pictures}, Path(folder))

    def _document(self) -> Document:
        return self._shown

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
            "warnings": notices_json(dict.fromkeys(self.warnings, ())),
            "new_trials": self.new_trials,
        }


# In the class it would count as a default.
SweepResult.figures = _DrawnOnDemand()  # type: ignore[assignment]


def panel_pictures(name: str, panels: Sequence[Panel]) -> list[Picture]:
    """Each panel as a figure of its own, one column wide."""
    return [
        Picture(f"{name}-{count}", partial(draw_panels, [panel], simulated=True))
        for count, panel in enumerate(panels, 1)
    ]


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


def across_probes(results: Sequence[CellResult]) -> tuple[list[Line], list[Notice]]:
    """What is held equal among cells that differ in their qubits or probe, and a warning if sensing time is not."""
    premises, warnings = [], []
    for name, cells in group(results, "qubits", "probe").items():
        if len(spent := [cell.cost.resources for cell in cells if cell.cost.resources]) < 2:
            continue
        where = f"across qubits and probes at {name}" if name else "across qubits and probes"
        ratios = {"total sensing time": _ratio([one.sensing_time for one in spent])}
        ratios["shots"] = _ratio([one.shots for one in spent])
        equal = [text for text, ratio in ratios.items() if ratio < _EQUAL]
        premises.append(Line("held equal", f"The {' and the '.join([*equal, 'other stated settings'])}, {where}."))
        if "total sensing time" not in equal:
            cause = " Without a step, the window is set in periods of the signal, so for GHZ it shrinks as 1/n."
            if "step" in cells[0].cell.setup.given:
                cause = ""
            message = (
                f"Total sensing time differs by up to {ratios['total sensing time']:.3g} times {where}, so their "
                f"errors do not compare like with like.{cause} Give one step, or one total_time."
            )
            warnings.append(Notice(Code.UNEQUAL_SENSING_TIME, message))
    return premises[:MAX_PREMISES], warnings[:1]


def _ratio(values: Sequence[float]) -> float:
    return max(values) / min(values) if min(values) else 1.0


def score_table(title: str, results: Sequence[CellResult]) -> Table:
    """Every cell's and method's score."""
    keys = list(dict.fromkeys(key for result in results for key in result.cell.labels))
    intervals = any(result.cell.intervals for result in results)
    found = [result.precision(method).sensitivity for result in results for method in result.scores]
    in_tesla = all(one is None or one.field for one in found)
    sensitivities = [None if one is None else one.field if in_tesla else one.alpha for one in found]
    scale = prefixed(min(filter(None, sensitivities), default=None), "T/√Hz" if in_tesla else "rad/s/√Hz")
    rows = [
        [
            *(str(result.cell.labels.get(key, MISSING)) for key in keys),
            method,
            uncertain(score.rmse, score.rmse_stderr),
            small(score.bias, "+"),
            *([share(score.coverage)] if intervals else []),
            f"{score.failures}/{score.trials}",
            small(score.bound),
        ]
        for result in results
        for method, score in result.scores.items()
    ]
    header = [*keys, "method", "RMSE", "bias", *(["coverage"] if intervals else []), "failed", "bound"]
    units = {shown_unit(result.cost.time_unit) for result in results} - {""}
    caption = f"{CAPTION} Errors are in rad/{', rad/'.join(sorted(units))}." if units else CAPTION
    if any(sensitivities):
        header.append(scale.header("sensitivity"))
        rows = [[*row, number(scale.times(one))] for row, one in zip(rows, sensitivities, strict=True)]
        caption += " Sensitivity is the RMSE × √time, counting the sensing time and any dead time of every shot."
    return Table(title, header, rows, caption, labels=len(keys) + 1)


def exponent_table(exponents: Sequence[dict[str, Any]]) -> Table:
    """The fitted exponents of RMSE against n."""
    rows = [[fit["curve"], fit["method"], plus_minus(fit["exponent"], fit["stderr"])] for fit in exponents]
    caption = "The slope of log RMSE against log n: −1 is Heisenberg scaling, −0.5 the standard quantum limit."
    return Table("Scaling with the number of qubits", ["curve", "method", "exponent"], rows, caption, labels=2)
