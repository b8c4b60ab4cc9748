"""Everything that came out of one run or analysis, as users see it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ...reconstruction import Displayed, Estimate, Notice, Summary, user_axes
from .._analysis import Analysis, Comparison, Sensitivity
from .._core import Samples
from .._report import (
    answer_lines,
    draw_run,
    draw_signal,
    estimate_table,
    heading,
    render_run,
    save_figures,
    signal_figure,
)
from .._settings import Experiment
from .._storage import check_destination, write_run_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Displayed):
    """Samples and what was estimated from them. It prints as a short summary, and shows with a plot in a notebook.

    Attributes:
        samples: What was analysed: the first trial's, if there were several.
        estimates: The estimate of ω by each of "ml", "psd", "psd_lines", "direct" and "pencil" that was asked for.
        experiment: The settings, with the seed that was used. None for a lab file.
        comparison: The scores over trials. None for a single trial.
        true_alpha: The α that was simulated or programmed. None for a file, and when sensing a real detuning.
        bound: For a simulation, the Cramér–Rao bound on the standard deviation of α.
        details: Facts about the source: a file's columns, a device's qubits, job identifiers.
        warnings: Reasons to doubt the answer, which is the estimate of `ml`, or else of the first method.
        notes: Remarks that cast no doubt on it, such as why another method does not apply.

    Example:
        >>> result = run(qubits=4, alpha=0.5, seed=1)
        >>> round(result.estimates["ml"].omega, 1), result.true_alpha
        (2.0, 0.5)
    """

    samples: Samples
    estimates: dict[str, Estimate]
    experiment: Experiment | None
    comparison: Comparison | None
    true_alpha: float | None
    bound: float | None
    details: dict[str, Any]
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    _analysis: Analysis = field(repr=False)

    @classmethod
    def _of(cls, analysis: Analysis, experiment: Experiment | None = None) -> Self:
        shown = {
            name: getattr(analysis, name) for name in ("samples", "estimates", "comparison", "true_alpha", "bound")
        }
        shown |= {"warnings": tuple(analysis.warnings()), "notes": tuple(analysis.notes())}
        return cls(experiment=experiment, details=analysis.dataset.details, _analysis=analysis, **shown)

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The answer's sensitivity, with the quantum limits. None unless α, the time taken and its unit are known."""
        return self._analysis.precision.sensitivity

    @property
    def fidelity(self) -> dict[str, Any] | None:
        """With `witness`, the raw GHZ fidelity: "value", "stderr", "entangled" and the other keys of the JSON."""
        return self._analysis.dataset.fidelity

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each method, ready for `pandas.DataFrame`: ω, α and the field, with errors and intervals."""
        return self._analysis.rows()

    def alpha(self, method: str | None = None) -> float | None:
        """A method's estimate of α.

        Args:
            method: A key of `estimates`. By default "ml", or else the first.

        Returns:
            α in rad per unit of time. None without an estimate or a number of qubits.

        Raises:
            KeyError: There is no such method.

        Example:
            >>> round(run(qubits=4, alpha=0.5, seed=1).alpha(), 2)
            0.5
        """
        return self._described(method)["alpha"]

    def alpha_stderr(self, method: str | None = None) -> float | None:
        """The standard error of `alpha`.

        Args:
            method: As for `alpha`.

        Returns:
            The error, in rad per unit of time. None where there is no α, or it has no error bar.

        Raises:
            KeyError: There is no such method.

        Example:
            >>> run(qubits=4, alpha=0.5, seed=1).alpha_stderr() < 0.002
            True
        """
        return self._described(method)["alpha_stderr"]

    def alpha_interval(self, method: str | None = None) -> tuple[float, float] | None:
        """The 95% interval of `alpha`.

        Args:
            method: As for `alpha`.

        Returns:
            Its two ends, in rad per unit of time. None where there is no α, or it has no error bar.

        Raises:
            KeyError: There is no such method.

        Example:
            >>> low, high = run(qubits=4, alpha=0.5, seed=1).alpha_interval()
            >>> 0.49 < low < high < 0.51
            True
        """
        ends = self._described(method)["alpha_interval"]
        return ends and tuple(ends)

    def plot(self, ax: Any = None, methods: Sequence[str] | str | None = None) -> Any:
        """Draw the samples and fitted curves, in the style that Matplotlib is set to.

        Args:
            ax: The Matplotlib axes to draw into. By default those of a new pyplot figure.
            methods: The methods whose curves to draw. By default that of the answer.

        Returns:
            The axes.

        Raises:
            ValueError: A method was not run.

        Example:
            >>> axes = run(qubits=4, seed=1).plot(methods=["ml", "psd_lines"])
            >>> [text.get_text() for text in axes.get_legend().get_texts()]
            ['ml fit', 'psd_lines fit', 'samples']
        """
        names = (
            [methods] if isinstance(methods, str) else [self._analysis.answer.method] if methods is None else methods
        )
        if unknown := [name for name in names if name not in self.estimates]:
            raise ValueError(f"there is no estimate by {unknown[0]!r}: choose from {', '.join(self.estimates)}.")
        return user_axes(ax, lambda panel: draw_signal(panel, self._analysis, names), self.samples.simulated)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it.

        Returns:
            The object that `--json` prints.

        Example:
            >>> run(qubits=4, seed=1).to_dict()["resolved"]["model"]
            'correlation'
        """
        return self._analysis.to_dict()

    def figures(self) -> "dict[str, Figure]":
        """Draw the report's figures, each one journal column (3.4 in) wide.

        Returns:
            Matplotlib figures: "signal", "residuals" and, where they apply, "comparison", "eigenvalues", "extension",
            "witness" and "qubits".

        Example:
            >>> run(qubits=4, seed=1).figures()["signal"].savefig("signal.png")
        """
        return draw_run(self._analysis)

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each of `figures` as PDF, with embedded TrueType fonts, and as SVG.

        Args:
            folder: Where they go. Earlier figures of the same names are replaced.

        Returns:
            The files.

        Raises:
            ValueError: The folder cannot be written.

        Example:
            >>> run(qubits=4, seed=1).save_figures("figures")[0].name
            'signal.pdf'
        """
        return save_figures(self.figures(), Path(folder))

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write samples.csv, run.json and report.html, all or none.

        Args:
            out: The folder.
            overwrite: Whether it may hold an earlier run. Other files in it are left alone.

        Raises:
            ValueError: The folder cannot be written, or is not empty and `overwrite` is not set.
            OSError: Writing failed. An earlier run is then still whole.

        Example:
            >>> run(qubits=4, seed=1).save("saved")
            >>> analyze("saved").experiment.qubits
            4
        """
        page = render_run(self._analysis)
        check_destination(Path(out), overwrite=overwrite)
        write_run_folder(self._analysis, page, Path(out))

    def _described(self, method: str | None) -> dict[str, Any]:
        return self._analysis.describe(self._analysis.answer if method is None else self.estimates[method])

    def _summary(self) -> Summary:
        table, lines = estimate_table(self._analysis), answer_lines(self._analysis)
        lines = [line for line in lines if line[0] not in ("time counted", "limits")]
        lines = [(label, text.split(" At its best")[0]) for label, text in lines]
        return Summary(heading(self._analysis), lines, table.header, table.rows)

    def _figure(self) -> Any:
        return signal_figure(self._analysis)
