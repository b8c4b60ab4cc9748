"""What the methods that `ml` is compared with share: the plain fit, and intervals by parametric bootstrap."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._notice import Code, Notice, say
from .columns import FITTED, INFORMATION, OMEGA, PER_TONE
from .inputs import FitOptions, FitSamples
from .model import FitProblem, ToneFit, make_problem
from .noise import NoiseLevel, noise_of, understated
from .results import NotApplicableError, Preparation
from .search import search
from .uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class MethodFit:
    """The fit of a method that `ml` is compared with, and the means to repeat it.

    Attributes:
        repeat: For rows of other values at the same times, a row of the method's sorted frequencies, in rad per
            record, for each one that it applies to.
        replicates: How many times a bootstrap can afford to call it.
        reconstructs: Whether the method takes the samples for a correlation function.
    """

    fit: ToneFit
    repeat: Callable[[np.ndarray], np.ndarray]
    replicates: int
    preparation: Preparation | None = None
    notices: tuple[Notice, ...] = ()
    reconstructs: bool = False


def direct(samples: FitSamples, tones: int, options: FitOptions, blocks: FitProblem | None = None) -> MethodFit:
    """Unweighted least squares of A·cos(ωt + φ) + c, with one cosine, multiplet or J₀ for each tone.

    If `ml` has fitted `blocks` of the samples, the search and the repeats are on those.
    """
    searched, band = samples, options.band
    if blocks is not None:
        searched, band = blocks.samples, (blocks.band[0] / blocks.model.span, blocks.band[1] / blocks.model.span)
    problem = make_problem(
        searched, model="general", envelope="none", band=band, weighted=False, waveform=options.waveform
    )
    problem.require(tones)
    fit = search(problem, tones)[0]

    def repeat(repeats: np.ndarray) -> np.ndarray:
        return np.sort(problem.refine_each(repeats, fit.parameters)[:, OMEGA : fit.tones.size : PER_TONE])

    result = fit if blocks is None else problem.with_samples(samples).refine(fit.parameters, rough=True).sorted()
    return MethodFit(result, repeat, replicates=200 if len(samples.t) <= 500 else 50)


def where_applicable(method: Callable[[np.ndarray], ArrayLike], repeats: np.ndarray) -> np.ndarray:
    """What a method gives for each row of `repeats`, without those that it does not apply to."""
    found = []
    for values in repeats:
        with suppress(NotApplicableError):  # the interval is that of an estimate which exists, as the reported one does
            found.append(method(values))
    return np.array(found)


def bootstrap(
    comparison: MethodFit, reference: ToneFit, likely: Uncertainty, generator: np.random.Generator
) -> Uncertainty:
    """Intervals from the method's RMS error on samples simulated from the likelihood fit `reference`.

    That error includes the method's bias under the decay, phase and offset that the data show. The noise comes from
    sigma, shots or the residuals of `reference`, and never from those of a reconstruction, which are not independent.
    """
    noise, span = noise_of(reference, cautious=True), reference.problem.model.span
    repeats = comparison.repeat(_simulate(reference, noise, comparison.replicates, generator))
    if len(repeats) < comparison.replicates / 4:
        raise NotApplicableError(
            Code.NO_INTERVAL,
            f"The method failed on {comparison.replicates - len(repeats)} of "
            f"{comparison.replicates} simulated repeats of these data. Use ml.",
        )
    quantile = NoiseLevel(1.0, 1 / (1 / noise.freedom + 1 / len(repeats))).quantile()
    half_width = quantile * np.sqrt(np.mean(np.square(repeats - reference.omegas), axis=0))
    found = Uncertainty((comparison.fit.omegas[:, np.newaxis] + np.outer(half_width, [-1, 1])) / span, quantile)
    disjoint = np.any((found.ends[:, 0] > likely.ends[:, 1]) | (found.ends[:, 1] < likely.ends[:, 0]))
    # No method can be sure of what the likelihood doubts or rules out, and a reconstruction assumes a phase that
    # under the other models is known no better than the likelihood knows it.
    assumes_phase = comparison.reconstructs and not reference.problem.model.fixed_phase
    if likely.notices or likely.notes or disjoint or assumes_phase or reference.problem.model.envelope == "stretched":
        found = found.covering(likely.ends, *likely.notices)
    if not likely.notices and np.abs(comparison.fit.omegas - reference.omegas).max() > math.pi / 2:
        message = say(
            "This method is over a quarter of a Fourier bin from the likelihood fit, {fit}. Use ml.",
            fit=reference.describe(),
        )
        found = found.warning(Notice(Code.METHODS_DISAGREE, message))
    if not reference.problem.samples.is_complex:
        np.maximum(found.ends, 0.0, out=found.ends)
    return found


def _simulate(fit: ToneFit, noise: NoiseLevel, count: int, generator: np.random.Generator) -> np.ndarray:
    """One row of values, in the input's units, for each repeat of the experiment."""
    fitted, shots = fit.linear[:, FITTED], fit.problem.samples.shots
    shape = (count, len(fitted))
    if shots is not None and not understated(fit):
        whole = np.rint(shots).astype(np.int64)
        return 2 * generator.binomial(whole, (1 + np.clip(fitted, -1, 1)) / 2, shape) / whole - 1
    sigma = np.sqrt(noise.variance / fit.linear[:, INFORMATION])
    return fit.problem.model.scale * generator.normal(fitted, sigma, shape)
