"""Everything that came out of one run or analysis, as users see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ....reconstruction import Estimate, Notice, Spectrum
from ....reconstruction._display import Document, user_axes
from ..._core import Analysis, Answer, Comparison, Samples, Sensitivity, time_scale
from ..._document import Reported
from ..._features.assembly import analysis_document, analysis_json
from ..._features.estimates import estimate_rows
from ..._features.fit_figures import draw_signal
from ..._features.hamiltonian import spectrum_of
from ..._settings import Experiment
from .folder import run_files


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Reported):
    """Samples and what was estimated from them. It prints as a short summary, and shows with a plot in a notebook.

    `answer` holds the numbers to quote. `save` writes samples.csv, run.json and report.html.

    Attributes:
        samples: What was analysed: the first trial's, if there were several.
        estimates: The estimate of ω by each of "ml", "psd", "psd_lines", "direct" and "pencil" that was asked for.
            Under a Hamiltonian they estimate α itself.
        experiment: The settings, with the seed that was used. None for a lab file.
        comparison: The scores over trials. None for a single trial.
        true_alpha: The α that was simulated or programmed. None for a file, and when sensing a real detuning.
        bound: For a simulation or a Hamiltonian, the Cramér–Rao bound on the standard deviation of α.
        details: Facts about the source: a file's columns, a device's qubits, job identifiers.
        warnings: Reasons to doubt the answer, which is the estimate of `ml`, or else of the first method.
        notes: Remarks that cast no doubt on it, such as why another method does not apply.

    Example:
        >>> result = run(qubits=4, alpha=0.5, seed=1)
        >>> round(result.answer.alpha, 1), round(result.estimates["ml"].omega, 1), result.true_alpha
        (0.5, 2.0, 0.5)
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
        return cls(
            samples=analysis.samples,
            estimates=analysis.estimates,
            experiment=experiment,
            comparison=analysis.comparison,
            true_alpha=analysis.true_alpha,
            bound=analysis.bound,
            details=analysis.dataset.details,
            warnings=tuple(analysis.warnings()),
            notes=tuple(analysis.notes()),
            _analysis=analysis,
        )

    @property
    def answer(self) -> Answer:
        """α, the field and the decay time, with their errors, as every kind of result gives them."""
        return self._analysis.answer

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The answer's sensitivity, with the quantum limits. None unless α, the time taken and its unit are known."""
        return self._analysis.precision.sensitivity

    @property
    def fidelity(self) -> dict[str, Any] | None:
        """With `witness`, the raw GHZ fidelity: "value", "stderr", "entangled" and the other keys of the JSON."""
        return self._analysis.dataset.fidelity

    @property
    def spectrum(self) -> Spectrum | None:
        """Under a Hamiltonian, the lines and the completed signal, found with no model. None if it is not PSD."""
        return spectrum_of(self._analysis)

    @property
    def quantum_bound(self) -> float | None:
        """Under a Hamiltonian, the least error of α that the quantum Fisher information of its states allows."""
        return self._analysis.precision.quantum_bound

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each method, ready for `pandas.DataFrame`: ω, α and the field, with errors and intervals."""
        return estimate_rows(self._analysis)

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
        return self._by(method).alpha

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
        return self._by(method).alpha_stderr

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
        return self._by(method).alpha_interval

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
        names = [methods] if isinstance(methods, str) else [self._analysis.best.method] if methods is None else methods
        if unknown := [name for name in names if name not in self.estimates]:
            raise ValueError(f"there is no estimate by {unknown[0]!r}: choose from {', '.join(self.estimates)}.")
        # The samples' own unit, so that users can add their own curves to the axes.
        time = time_scale(None, self.samples.time_unit)
        return user_axes(ax, lambda panel: draw_signal(panel, self._analysis, names, time), self.samples.simulated)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it.

        Returns:
            The object that `--json` prints.

        Example:
            >>> run(qubits=4, seed=1).to_dict()["resolved"]["model"]
            'correlation'
        """
        return analysis_json(self._analysis)

    def _by(self, method: str | None) -> Answer:
        return self._analysis.converted(self._analysis.best if method is None else self.estimates[method])

    def _document(self) -> Document:
        return analysis_document(self._analysis)

    def _files(self) -> dict[str, str]:
        return run_files(self._analysis)
