"""Sampled values of G(t), whatever their source."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ...reconstruction import Notice


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """One trace.

    With both quadratures, `values`, `sigma` and `exact` are complex: the real part belongs to the X parity and
    the imaginary part to the parity with one qubit read in Y.

    Attributes:
        t: Sensing times, in `time_unit`.
        values: The signal at each time.
        sigma: The standard error of each value, if known.
        shots: Circuit executions behind each value (in each quadrature), if known.
        outcomes: Independent ±1 outcomes that each value is the plain mean of, which makes it binomial. None where
            it is not: unknown origin, added noise, mitigated readout, correlated qubits.
        exact: For a simulation, the noisy circuit's expectation values.
        source: Where the values come from, in words fit for a heading.
        simulated: Whether a simulation made them. None for a file that does not say.
        time_unit: The unit of `t`, if known.
        counts: On Aer's full route, each circuit's bitstring counts, by time and then x before y.
        rows: For a file, the data row (counted from 1) that each value comes from.
    """

    t: NDArray[Any]
    values: NDArray[Any]
    sigma: NDArray[Any] | None = None
    shots: NDArray[Any] | None = None
    outcomes: NDArray[Any] | None = None
    exact: NDArray[Any] | None = None
    source: str
    simulated: bool | None = None
    time_unit: str | None = None
    counts: tuple[dict[str, int], ...] | None = None
    rows: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples, with what is known of how they were taken. Every executor and every reader gives one.

    Attributes:
        samples: What was measured.
        notices: Warnings about how it was measured or read.
        details: Facts about its origin, as JSON holds them. The report lists all but nested objects.
        circuit: One of the circuits that ran, for the report to show.
    """

    samples: Samples
    notices: tuple[Notice, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    circuit: Any = None
