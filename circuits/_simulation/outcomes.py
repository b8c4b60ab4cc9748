"""The outcome distributions that Aer gives, and drawing shots from them."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias
from typing import Protocol as Interface

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._protocols import Protocol, binomial_variance, correlated_sigma, signal_from_counts

MAX_SHOTS = 10**12

Floats: TypeAlias = NDArray[np.floating]
Counts: TypeAlias = tuple[dict[str, int], ...]
# The value and the standard error of each circuit, and its bitstrings where they are known.
Draw: TypeAlias = tuple[Floats, Floats, Counts | None]


class Outcomes(Interface):
    """The distribution of the shots at each time and quadrature, with x before y."""

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of one shot's signal."""

    def draw(self, shots: NDArray[np.int64], generator: np.random.Generator) -> Draw:
        """Take the shots once."""


@dataclass(frozen=True, eq=False)
class Signs:
    """Independent ±1 outcomes s, of one or more kinds. A shot's signal is the mean of gain·(s − bias) over them."""

    # <s> for each circuit (rows) and kind (columns), and how many outcomes of each kind a shot has.
    means: Floats
    repeats: NDArray[np.int64]
    gain: Floats | float = 1.0
    bias: Floats | float = 0.0

    def moments(self) -> tuple[Floats, Floats]:
        share = self.repeats / self.repeats.sum()
        variance = (self.gain**2 * (1 - self.means**2)) @ share / self.repeats.sum()
        return (self.gain * (self.means - self.bias)) @ share, variance

    def draw(self, shots: NDArray[np.int64], generator: np.random.Generator) -> Draw:
        share = self.repeats / self.repeats.sum()
        outcomes = shots[:, None] * self.repeats
        means = 2 * generator.binomial(outcomes, (1 + self.means) / 2) / outcomes - 1
        variance = (self.gain**2 * binomial_variance(means, outcomes)) @ share**2
        return (self.gain * (means - self.bias)) @ share, np.sqrt(variance), None


@dataclass(frozen=True, eq=False)
class Tallies:
    """The probability that 0, 1, 2, … of the groups have odd parity (columns) in each circuit (rows)."""

    probabilities: Floats

    def moments(self) -> tuple[Floats, Floats]:
        return _moments(self.probabilities, np.linspace(1, -1, self.probabilities.shape[1]))

    def draw(self, shots: NDArray[np.int64], generator: np.random.Generator) -> Draw:
        groups = self.probabilities.shape[1] - 1
        frequencies = generator.multinomial(shots, self.probabilities) / shots[:, None]
        values, scatter = _moments(frequencies, 1 - 2 / groups * np.arange(groups + 1))
        return values, correlated_sigma(scatter * shots, shots, binomial_variance(values, groups * shots)), None


@dataclass(frozen=True, eq=False)
class Bitstrings:
    """The probability of each bitstring (columns) in each circuit (rows)."""

    probabilities: Floats
    protocol: Protocol

    def moments(self) -> tuple[Floats, Floats]:
        size, bits = self.protocol.group_size, np.arange(2**self.protocol.qubits)
        odd = [np.bitwise_count((bits >> first) % 2**size) % 2 for first in range(0, self.protocol.qubits, size)]
        return _moments(self.probabilities, 1 - 2 * np.mean(odd, axis=0))

    def draw(self, shots: NDArray[np.int64], generator: np.random.Generator) -> Draw:
        counts = tuple(
            {f"{bits:0{self.protocol.qubits}b}": int(row[bits]) for bits in np.flatnonzero(row)}
            for row in generator.multinomial(shots, self.probabilities)
        )
        values, sigma = np.transpose([signal_from_counts(found, probe=self.protocol.probe) for found in counts])
        return values, sigma, counts


@dataclass(frozen=True, eq=False, kw_only=True)
class Shots:
    """One simulated run of an experiment.

    Attributes:
        values: The signal at each time. With both quadratures it is complex, x + iy.
        sigma: The standard error of each value, estimated from the shots and never zero. With both quadratures it
            is complex: the real part belongs to x and the imaginary part to y.
        outcomes: How many independent, identically distributed ±1 outcomes each value is the mean of (in each
            quadrature): the shots for the GHZ probe, and n·shots for the Ramsey probe. None for qubits that are
            correlated or unlike, and for mitigated readout.
        counts: On the full route, the bitstring counts of each circuit, by time and then x before y. Else None.

    Example:
        >>> shots = simulate(2, 1.0, [0.0, 0.4]).sample(100, seed=1)
        >>> float(shots.values[0]), shots.outcomes.tolist()
        (1.0, [100, 100])
    """

    values: NDArray[Any]
    sigma: NDArray[Any]
    outcomes: NDArray[np.int64] | None
    counts: Counts | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """What Aer found for an experiment, from `simulate` or `simulate_device`. It can be sampled any number of times.

    Attributes:
        times: The sensing times.
        exact: The noisy circuit's expectation value at each time. With both quadratures it is complex, x + iy.
        variance: The variance of a single shot's signal at each time, complex in the same way as `Shots.sigma`.

    Example:
        >>> simulate(4, 1.0, [0.0, 0.25]).exact.round(4).tolist()  # cos(4t)
        [1.0, 0.5403]
    """

    times: Floats
    exact: NDArray[Any]
    variance: NDArray[Any]
    _distribution: Outcomes = field(repr=False)
    _outcomes_per_shot: int | None = field(repr=False)

    def sample(self, shots: ArrayLike, seed: int | np.random.Generator | None = None) -> Shots:
        """Draw shots from each circuit's outcome distribution.

        Args:
            shots: The shots in each quadrature: one number, or one for each time.
            seed: A seed, or a generator to draw from. None takes fresh entropy.

        Returns:
            The sampled signal.

        Raises:
            ValueError: If the shots or the seed are not valid.

        Example:
            >>> simulate(4, 1.0, [0.0, 0.25]).sample([10, 1000], seed=1).outcomes.tolist()
            [10, 1000]
        """
        given = np.asarray(shots)
        if given.shape not in ((), self.times.shape):
            raise ValueError(f"`shots` must be one number, or one for each of the {len(self.times)} times")
        if given.dtype.kind not in "iu" or given.min() < 1 or given.max() > MAX_SHOTS:
            raise ValueError(f"`shots` must be whole numbers from 1 to {MAX_SHOTS:.0e}, not {shots!r}")
        try:
            generator = np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise ValueError(f"`seed` must be a whole number, zero or more, or a Generator, not {seed!r}") from error
        per_time = np.full(self.times.shape, given, dtype=np.int64)
        values, sigma, counts = self._distribution.draw(per_time.repeat(1 + (self.exact.dtype.kind == "c")), generator)
        return Shots(
            values=_by_time(values, self.times),
            sigma=_by_time(sigma, self.times),
            outcomes=per_time * self._outcomes_per_shot if self._outcomes_per_shot else None,
            counts=counts,
        )


def simulation_of(distribution: Outcomes, times: Floats, outcomes: int | None) -> Simulation:
    """The simulation whose circuits have this distribution, with so many like ±1 outcomes in a shot."""
    exact, variance = (_by_time(moment, times) for moment in distribution.moments())
    return Simulation(
        times=times, exact=exact, variance=variance, _distribution=distribution, _outcomes_per_shot=outcomes
    )


def normalized(probabilities: Floats) -> Floats:
    """Rows of probabilities, rid of the rounding errors that a multinomial draw would refuse."""
    positive = np.maximum(probabilities, 0)
    return positive / positive.sum(axis=-1, keepdims=True)


def _by_time(per_circuit: Floats, times: Floats) -> NDArray[Any]:
    return per_circuit if len(per_circuit) == len(times) else per_circuit[::2] + 1j * per_circuit[1::2]


def _moments(probabilities: Floats, signals: Floats) -> tuple[Floats, Floats]:
    mean = np.clip(probabilities @ signals, -1, 1)
    return mean, np.maximum(probabilities @ signals**2 - mean**2, 0)
