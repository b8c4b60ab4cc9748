"""What came out of an adaptive loop, as users see it."""

from dataclasses import dataclass, field
from typing import Any, Self

from ....reconstruction import Notice
from ....reconstruction._adaptive import Peak
from ....reconstruction._display import Document, user_axes
from ..._core import Answer, Comparison, Sensitivity
from ..._document import Reported
from ..._storage import LOOP_STATE
from .analysis import LoopAnalysis
from .figures import draw_loop_error
from .showing import loop_document
from .storage import LoopState, loop_state_text, result_files


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AdaptiveResult(Reported):
    """The answer of an adaptive loop. It prints as a short summary, and shows with a plot in a notebook.

    `answer` holds the numbers to quote. `save` writes adaptive.json, samples.csv, run.json and report.html.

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
        >>> round(result.answer.alpha, 1), len(result.peaks), result.stderr < 2 * result.bound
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
    def answer(self) -> Answer:
        """α and the field, with their errors, as every kind of result gives them."""
        return self._analysis.answer

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The answer's sensitivity, with the quantum limits. None if the times have no unit."""
        return self._analysis.precision.sensitivity

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row for each circuit, ready for `pandas.DataFrame`: round, qubits, t, phase, shots and even."""
        return [row._asdict() for row in self._analysis.rows]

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

    def _document(self) -> Document:
        return loop_document(self._analysis)

    def _files(self) -> dict[str, str]:
        state = LoopState(self._analysis.setup, self._analysis.rounds, None)
        return {LOOP_STATE: loop_state_text(state), **result_files(self._analysis)}
