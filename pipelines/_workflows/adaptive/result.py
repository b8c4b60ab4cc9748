"""What came out of an adaptive loop, as users see it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ....reconstruction import Displayed, Notice, Peak, Summary, user_axes
from ..._analysis import Comparison, LoopAnalysis, Sensitivity
from ..._report import (
    draw_loop,
    draw_loop_error,
    loop_answer_lines,
    loop_heading,
    loop_tables,
    render_loop,
    save_figures,
)
from ..._storage import check_destination, write_loop_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AdaptiveResult(Displayed):
    """The answer of an adaptive loop. It prints as a short summary, and shows with a plot in a notebook.

    Attributes:
        alpha: The posterior mean of α, in rad per unit of time.
        stderr: Its posterior standard deviation.
        interval: The central 95% of the posterior.
        peaks: The most probable peak, and each other one that holds 2.5% or more. If there are several, quote them.
        bound: The Cramér–Rao bound for what was spent, at the best times and phases, with the noise as stated.
        true_alpha: The α that was simulated or programmed, if one was.
        comparison: The scores over trials of "bayes", "one_round" and "fixed_plan". None for a single trial.
        details: Facts about the source: a device's qubits, job identifiers.
        warnings: Reasons to doubt the answer.

    Example:
        >>> result = adapt(qubits=4, alpha=0.6, alpha_range=(0, 1), dephasing=0.05, total_shots=3000, seed=1)
        >>> round(result.alpha, 1), len(result.peaks), result.stderr < 2 * result.bound
        (0.6, 1, True)
    """

    alpha: float
    stderr: float
    interval: tuple[float, float]
    peaks: tuple[Peak, ...]
    bound: float
    true_alpha: float | None
    comparison: Comparison | None
    details: dict[str, Any]
    warnings: tuple[Notice, ...]
    _analysis: LoopAnalysis = field(repr=False)

    @classmethod
    def _of(cls, analysis: LoopAnalysis) -> Self:
        shown = {name: getattr(analysis, name) for name in ("bound", "true_alpha", "comparison", "details", "warnings")}
        found = analysis.marginal
        return cls(
            alpha=found.mean,
            stderr=found.stderr,
            interval=found.interval,
            peaks=found.peaks(),
            _analysis=analysis,
            **shown,
        )

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The answer's sensitivity, with the quantum limits. None if the times have no unit."""
        return self._analysis.precision.sensitivity

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row for each circuit, ready for `pandas.DataFrame`: round, qubits, t, phase, shots and even."""
        return self._analysis.rows()

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it.

        Returns:
            The object that `--json` prints.

        Example:
            >>> len(adapt(qubits=2, alpha_range=(0, 1), t2=20, total_shots=900, rounds=2).to_dict()["rounds"])
            2
        """
        return self._analysis.to_dict()

    def plot(self, ax: Any = None) -> Any:
        """Draw the error against what was spent, beside the quantum limits, in the style that Matplotlib is set to.

        Args:
            ax: The Matplotlib axes to draw into. By default those of a new pyplot figure.

        Returns:
            The axes.

        Example:
            >>> adapt(qubits=2, alpha_range=(0, 1), t2=20, total_shots=900, rounds=2).plot().get_xlabel()
            'shots spent'
        """
        return user_axes(ax, lambda panel: draw_loop_error(panel, self._analysis), self._analysis.simulated)

    def figures(self) -> "dict[str, Figure]":
        """Draw the report's figures, each one journal column (3.4 in) wide.

        Returns:
            Matplotlib figures: "posterior", "error" and "settings".

        Example:
            >>> list(adapt(qubits=2, alpha_range=(0, 1), t2=20, total_shots=900, rounds=1).figures())
            ['posterior', 'error', 'settings']
        """
        return draw_loop(self._analysis)

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each of `figures` as PDF, with embedded TrueType fonts, and as SVG.

        Args:
            folder: Where they go. Earlier figures of the same names are replaced.

        Returns:
            The files.

        Raises:
            ValueError: The folder cannot be written.

        Example:
            >>> adapt(qubits=2, alpha_range=(0, 1), t2=20, total_shots=900, rounds=1).save_figures("figures")[0].name
            'posterior.pdf'
        """
        return save_figures(self.figures(), Path(folder))

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write adaptive.json, samples.csv, run.json and report.html, all or none.

        Args:
            out: The folder.
            overwrite: Whether it may hold an earlier run. Other files in it are left alone.

        Raises:
            ValueError: The folder cannot be written, or is not empty and `overwrite` is not set.
            OSError: Writing failed. An earlier run is then still whole.

        Example:
            >>> adapt(qubits=2, alpha_range=(0, 1), t2=20, total_shots=900, rounds=1).save("saved")
            >>> Adaptive.load("saved").spent
            900.0
        """
        page = render_loop(self._analysis)
        check_destination(Path(out), overwrite=overwrite)
        write_loop_folder(self._analysis, page, Path(out), with_state=True)

    def _summary(self) -> Summary:
        table, lines = loop_tables(self._analysis)[0], loop_answer_lines(self._analysis)
        lines = [line for line in lines if line[0] not in ("time counted", "limits")]
        return Summary(loop_heading(self._analysis), lines, table.header, table.rows)

    def _figure(self) -> Any:
        return draw_loop(self._analysis, ["error"])["error"]
