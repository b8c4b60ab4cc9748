"""Everything that came out of one run or analysis, as users see it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ...reconstruction import Estimate, Notice
from .._analysis import Analysis, Comparison
from .._core import Samples
from .._report import draw_run, render_run
from .._settings import Experiment
from .._storage import check_destination, write_run_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Samples and what was estimated from them.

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

    def alpha(self, method: str = "ml") -> float | None:
        """A method's estimate of α.

        Args:
            method: A key of `estimates`.

        Returns:
            α in rad per unit of time. None without an estimate or a number of qubits.

        Raises:
            KeyError: There is no such method.

        Example:
            >>> round(run(qubits=4, alpha=0.5, seed=1).alpha(), 2)
            0.5
        """
        return self._analysis.estimation.alpha(self.estimates[method].omega, signed=self._analysis.signed)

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
        """Draw the report's figures.

        Returns:
            Matplotlib figures: "signal", "residuals" and, where they apply, "comparison", "eigenvalues", "extension".

        Example:
            >>> run(qubits=4, seed=1).figures()["signal"].savefig("signal.png")
        """
        return draw_run(self._analysis)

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
