"""Estimation where α is a parameter of a Hamiltonian, and not a frequency."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ....circuits._hamiltonians import HamiltonianProtocol, Relaxation, exact_signal, relaxed_signal
from ....reconstruction import METHODS, Estimate, Notice
from ....reconstruction._model_fit import ModelTable, Observed, estimate_parameter
from ....reconstruction._notice import Code
from ..._core import Estimation, Progress, Samples


class ModelEstimation(Estimation):
    """The fit of a protocol's own signal. Each estimate's ω is α itself, and `band` is the range of α.

    The fields here follow from the experiment's keys, so they are not stored.

    Attributes:
        step: That of the time grid.
        magnitude_only: Whether the range was folded at zero, because −α gives the same signal.
        gram_eigenvalue: The lowest one of the exact signal, if that is no PSD sequence.
        relaxation: The stated rates of each bit, if the model holds them. Else it is the signal without noise.
    """

    fitted: ClassVar[str] = "α"
    sentences: ClassVar[dict[str, str]] = {
        "ml": "Maximum likelihood for the Hamiltonian's own signal, over the whole range of α. It is the one to quote.",
        "psd": "The paper's method: reconstruct the PSD sequence of least trace, and fit it with no free decay.",
        "psd_lines": "Complete the signal from the lines of its spectrum, and fit the model to that.",
        "direct": "Least squares of the model with no free decay, on the samples as they are.",
    }

    protocol: Any = Field(exclude=True)
    step: float = Field(exclude=True)
    magnitude_only: bool = Field(exclude=True)
    gram_eigenvalue: float | None = Field(exclude=True)
    relaxation: tuple[Relaxation, ...] = Field(exclude=True)

    @property
    def signal_name(self) -> str:
        return "correlator G" if self.protocol.system.signal == "correlator" else "return probability"

    def highest_frequency(self, found: Estimate) -> float:
        return self.protocol.system.width(found.omega or 0.0)

    def prepare(self, t: NDArray[Any], is_complex: bool, progress: Progress | None) -> None:
        self.table(t, is_complex).fill(progress and partial(progress, "Solving the model"))

    def without_noise(self) -> Self:
        return self.model_copy(update={"relaxation": ()})

    def knows_sign(self, *, signed: bool) -> bool:
        return not (self.magnitude_only and self.band is not None and self.band[0] == 0)

    def alpha(self, omega: float | None, *, signed: bool) -> float | None:
        return omega

    def _estimates(
        self, samples: Samples, intervals: bool, seed: int, progress: Progress | None
    ) -> dict[str, Estimate]:
        self.prepare(samples.t, np.iscomplexobj(samples.values), progress)
        table = self.table(samples.t, np.iscomplexobj(samples.values))
        methods = [method for method in METHODS if method in self.methods]
        return estimate_parameter(table, self.observed(samples), methods, intervals=intervals)

    def table(self, t: NDArray[Any], is_complex: bool) -> ModelTable:
        """The model at these times, which all trials in a process share."""
        return _table(self.protocol, self.relaxation, tuple(t.tolist()), is_complex, self.band)

    def observed(self, samples: Samples) -> Observed:
        """The samples, as the fit takes them."""
        assert samples.sigma is not None
        refusal = Notice(Code.NOT_STATIONARY, "It gives no estimate, since this signal is no PSD sequence.")
        return Observed(
            indices=np.rint(samples.t / self.step).astype(np.int64),
            step=self.step,
            values=samples.values,
            sigma=samples.sigma,
            binomial=None if samples.outcomes is None else (samples.outcomes, self.protocol.levels),
            model=self.model,
            decay=self.decay,
            epsilon=self.epsilon,
            not_positive=None if self.gram_eigenvalue is None else refusal,
        )


def model_signal(
    protocol: HamiltonianProtocol, relaxation: tuple[Relaxation, ...]
) -> Callable[[float, NDArray[Any]], NDArray[Any]]:
    """The signal as a function of α and the times."""
    return partial(relaxed_signal, protocol, relaxation) if relaxation else partial(exact_signal, protocol.system)


@lru_cache(maxsize=2)
def _table(
    protocol: HamiltonianProtocol,
    relaxation: tuple[Relaxation, ...],
    t: tuple[float, ...],
    is_complex: bool,
    limits: tuple[float, float],
) -> ModelTable:
    signal, steepest = model_signal(protocol, relaxation), protocol.system.steepest
    return ModelTable(
        signal, np.array(t), is_complex=is_complex, limits=limits, steepest=steepest, floor=protocol.floor
    )
