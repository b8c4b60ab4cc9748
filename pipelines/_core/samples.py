"""Sampled values of G(t), whatever their source."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Notice
from .passes import Passes


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """Values of the signal at a set of times, as `Result.samples` holds them.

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

    Example:
        >>> samples = run(qubits=2, points=6, step=0.4, shots=100, seed=1).samples
        >>> samples.t[:3].tolist(), int(samples.shots[0]), samples.simulated
        ([0.0, 0.4, 0.8], 100, True)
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
    _passes: Passes | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The outcome distribution of a simulated batch, from which samples are cheap to draw again and again.

    Attributes:
        expected: The samples that endless shots would give, whose sigma is the true scatter of the batch's own.
        draw: Takes the batch's shots once, and gives an object with the fields of `Samples` that depend on them.
        added_noise: The standard deviation of Gaussian noise on top of that.
    """

    expected: Samples
    draw: Callable[[np.random.Generator], Any]
    added_noise: float

    def sample(self, rng: np.random.Generator) -> Samples:
        """Run the batch once."""
        drawn, spread = replace(self.expected, **vars(self.draw(rng))), self.added_noise
        if not spread:
            return drawn
        values = per_quadrature(lambda part: rng.normal(part, spread), drawn.values)
        sigma = per_quadrature(lambda part: np.hypot(part, spread), drawn.sigma)
        return replace(drawn, values=values, sigma=sigma, outcomes=None)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples, with what is known of how they were taken. Every executor and every reader gives one.

    Attributes:
        samples: What was measured.
        notices: Warnings about how it was measured or read.
        details: Facts about its origin, as JSON holds them. The report lists all but nested objects.
        circuit: One of the circuits that ran, for the report to show.
        distribution: What the samples were drawn from, where a simulation knows that.
        fidelity: What the witness found, as JSON holds it.
    """

    samples: Samples
    notices: tuple[Notice, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    circuit: Any = None
    distribution: Distribution | None = None
    fidelity: dict[str, Any] | None = None


def per_quadrature(function: Callable[[NDArray[Any]], NDArray[Any]], array: Any) -> NDArray[Any]:
    """Apply a function of real arrays to each quadrature that `array` holds."""
    return function(array.real) + 1j * function(array.imag) if np.iscomplexobj(array) else function(array)


def trial_generator(seed: int | None, trial: int, stream: int = 0) -> np.random.Generator:
    """A generator of its own for each trial, so that results do not depend on who runs which trial."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, trial)))
