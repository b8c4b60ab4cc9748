"""Repeating an experiment, and scoring each method's estimates against the truth."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ...reconstruction._threads import one_thread
from .._interrupts import stop_if_interrupted
from .samples import Distribution, trial_generator
from .setup import Setup

# Trials run, and are added up, in blocks of this size, so that no sum depends on how the work was shared out.
TRIALS_PER_BLOCK = 200


@dataclass(frozen=True)
class Score:
    """How one method did over repeated trials. Errors are errors of α; None where there is nothing to average.

    Attributes:
        trials: All trials, the failed ones included.
        failures: Trials in which the method gave no estimate. They cannot enter the errors below.
        rmse: The root-mean-square error. No estimate is left out, however far off.
        rmse_stderr: The Monte-Carlo standard error of `rmse`.
        bias: The mean error.
        bias_stderr: The Monte-Carlo standard error of `bias`.
        mean_absolute_error: The mean of the error's magnitude.
        coverage: The share of all trials whose 95% interval holds α, where intervals were asked for.
        bound: The Cramér–Rao bound of ml's model.
        ratio_to_bound: rmse / bound.

    Example:
        >>> score = run(qubits=2, trials=20, seed=1).comparison.experiment["ml"]
        >>> score.trials, score.failures, score.rmse < 0.01
        (20, 0, True)
    """

    trials: int
    failures: int
    rmse: float | None = None
    rmse_stderr: float | None = None
    bias: float | None = None
    bias_stderr: float | None = None
    mean_absolute_error: float | None = None
    coverage: float | None = None
    bound: float | None = None
    ratio_to_bound: float | None = None


@dataclass(frozen=True)
class Comparison:
    """Each method's `Score` over repeated trials, by method name.

    Attributes:
        experiment: With all the experiment's noise.
        shot_noise_only: The same probe, times and shots with shot noise alone. None if there is no other noise.

    Example:
        >>> comparison = run(qubits=2, dephasing=0.1, trials=5, seed=1).comparison
        >>> comparison.shot_noise_only["ml"].bound < comparison.experiment["ml"].bound
        True
    """

    experiment: dict[str, Score]
    shot_noise_only: dict[str, Score] | None


@dataclass(frozen=True)
class Tally:
    """Running sums over trials, which take the same memory for any number of them and can be added."""

    trials: int = 0
    failures: int = 0
    covered: int = 0
    errors: float = 0.0
    magnitudes: float = 0.0
    squares: float = 0.0
    fourth_powers: float = 0.0

    @classmethod
    def of(cls, error: float, covered: bool) -> Self:
        """One trial that gave an estimate, and whether its interval held the truth."""
        return cls(1, 0, int(covered), error, abs(error), error**2, error**4)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    def score(self, bound: float | None, *, intervals: bool) -> Score:
        """The averages, with their Monte-Carlo uncertainty."""
        count = self.trials - self.failures
        coverage = self.covered / self.trials if intervals else None
        if not count:
            return Score(self.trials, self.failures, coverage=coverage, bound=bound)
        bias, square = self.errors / count, self.squares / count
        rmse = math.sqrt(square)

        def stderr(mean: float, mean_square: float) -> float:
            return math.sqrt(max(mean_square - mean**2, 0.0) / (count - 1))

        return Score(
            self.trials,
            self.failures,
            rmse=rmse,
            rmse_stderr=stderr(square, self.fourth_powers / count) / (2 * rmse) if count > 1 and rmse else None,
            bias=bias,
            bias_stderr=stderr(bias, square) if count > 1 else None,
            mean_absolute_error=self.magnitudes / count,
            coverage=coverage,
            bound=bound,
            ratio_to_bound=rmse / bound if bound else None,
        )


@one_thread()
def run_trials(
    setup: Setup, distribution: Distribution, trials: Iterable[int], *, stream: int = 0, intervals: bool = False
) -> dict[str, Tally]:
    """Draw the samples of each of these trials, give them to every method, and tally their errors in α."""
    estimation, truth, signed = setup.estimation, setup.true_alpha, setup.batch.quadratures == "xy"
    tallies: dict[str, Tally] = {}
    for trial in trials:
        rng = trial_generator(setup.seed, trial, stream)
        samples, seed = distribution.sample(rng), int(rng.integers(2**62))
        estimates = estimation.apply(samples, intervals=intervals, seed=seed)
        stop_if_interrupted()
        for method, found in estimates.items():
            outcome = Tally(trials=1, failures=1)
            if (alpha := estimation.alpha(found.omega, signed=signed)) is not None:
                ends = estimation.alpha_interval(found.interval, signed=signed)
                outcome = Tally.of(alpha - truth, covered=ends is not None and ends[0] <= truth <= ends[1])
            tallies[method] = tallies.get(method, Tally()) + outcome
    return tallies
