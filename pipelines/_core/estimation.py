"""The choices that estimators are given, and the step from their ω to α. The true α is not among them."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ...reconstruction import METHODS, Estimate, estimate_all
from ...reconstruction._estimators import renumbered
from .._keys import Carrier, Decay, Methods, Model, Positive, Qubits, Rate, Real, Steps
from .passes import Agreement, compare_passes, widened
from .runner import Progress
from .samples import Samples
from .validation import Settings


class Estimation(Settings):
    """How samples are analysed.

    Attributes:
        phase_gain: The n of ω = n·(α + reference). None leaves α out. JSON calls it "qubits", as it is for GHZ.
        band: Where ω is known to lie. It is signed, also for one quadrature, where it then settles the sign of α.
        gyromagnetic_ratio: The γ of α = γB, in rad/s/T.
        dead_time: What each shot took besides sensing, where the user states it.
        total_time: What the whole measurement took, where the user states it in place of shots and dead time.
        slow_error: The error of ω from stated noise that lasts from circuit to circuit, which no residual shows.
    """

    # What an estimate's `omega` is, and a sentence on each method.
    fitted: ClassVar[str] = "ω"
    sentences: ClassVar[dict[str, str]] = {
        "ml": "Maximum likelihood for the formula of the fit. It is the one to quote.",
        "psd": "The paper's method: reconstruct the PSD sequence of least trace, and fit an undamped cosine to it.",
        "psd_lines": "Divide out the decay, reconstruct, and read the tones from the line spectrum.",
        "direct": "Least squares of a cosine that does not decay, on the samples as they are.",
        "pencil": "The matrix pencil, which finds damped tones in evenly spaced samples.",
    }

    phase_gain: Qubits | Positive | None = Field(default=None, alias="qubits")
    reference: Real = 0.0
    model: Model = "general"
    tones: Annotated[int, Field(ge=1)] | Literal["auto"] = 1
    decay: Decay | Literal["auto"] = "unknown"
    band: tuple[Real, Real] | None = None
    carrier: Carrier | None = None
    splitting: Positive | None = None
    keep_rows: bool | None = None
    epsilon: Rate | None = None
    extend: Steps = 0
    methods: Methods = METHODS  # type: ignore[assignment]
    gyromagnetic_ratio: Positive | None = None
    dead_time: Rate | None = None
    total_time: Positive | None = None
    slow_error: Positive | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.band is not None and self.band[0] >= self.band[1]:
            raise ValueError(f"`band` must go from low to high, not {list(self.band)}")
        if self.splitting and self.tones in (1, "auto"):
            raise ValueError("`splitting` ties several tones: give their number too, such as `tones=3` for ¹⁴N")
        return self

    @property
    def signal_name(self) -> str:
        """What a run's values are, for the axis of a figure."""
        return "parity G"

    def highest_frequency(self, found: Estimate) -> float:
        """The largest |ω| in an estimate's curve, which a figure must resolve."""
        return max((abs(tone.omega) for tone in found.tones), default=0.0)

    def prepare(self, t: NDArray[Any], is_complex: bool, progress: Progress | None) -> None:
        """Do any long work that all fits at these times share. A tone needs none."""

    def without_noise(self) -> Self:
        """The same choices, for samples that have shot noise alone."""
        return self.model_copy(update={"slow_error": None})

    @property
    def assumed_sign(self) -> int:
        """The sign of ω that the band or the reference implies, which X parity alone cannot tell; else 0."""
        if self.band is not None and self.band[0] * self.band[1] >= 0:
            return int(np.sign(sum(self.band)))
        return int(np.sign(self.reference))

    def knows_sign(self, *, signed: bool) -> bool:
        """Whether α comes out with its sign, from samples that are `signed` if they hold both quadratures."""
        return signed or bool(self.assumed_sign)

    def fits_as(self, other: Self) -> bool:
        """Whether both give the same α for the same samples, whatever else they make of it."""
        deciding = {"phase_gain", "reference", "model", "tones", "decay", "band", "epsilon"}
        deciding |= {"carrier", "splitting", "keep_rows"}
        return self.model_dump(include=deciding) == other.model_dump(include=deciding)

    def alpha(self, omega: float | None, *, signed: bool) -> float | None:
        """The α behind an estimated ω, which is `signed` if it comes from both quadratures."""
        if omega is None or self.phase_gain is None:
            return None
        return omega * (1 if signed else self.assumed_sign or 1) / self.phase_gain - self.reference

    def alpha_interval(self, interval: tuple[float, float] | None, *, signed: bool) -> tuple[float, float] | None:
        """The interval of α behind one of ω."""
        low, high = (self.alpha(end, signed=signed) for end in interval or (None, None))
        return None if low is None or high is None else (min(low, high), max(low, high))

    def apply(
        self, samples: Samples, *, intervals: bool = True, seed: int = 0, progress: Progress | None = None
    ) -> dict[str, Estimate]:
        """Run every method that was asked for, in the usual order. They share one fit of the likelihood.

        Notices count rows as the samples' file does. Where the samples' passes disagree, every estimate carries a
        warning and a wider interval.
        """
        estimates = self._estimates(samples, intervals, seed, progress)
        if samples.rows is not None:
            estimates = {method: renumbered(found, samples.rows.tolist()) for method, found in estimates.items()}
        if error := self.slow_error:
            estimates = {method: widened(found, error, 1.96 * error) for method, found in estimates.items()}
        if (agreement := agreement_of(samples, next(iter(estimates.values())))) is None:
            return estimates
        return {method: agreement.applied_to(found) for method, found in estimates.items()}

    def _estimates(
        self, samples: Samples, intervals: bool, seed: int, progress: Progress | None
    ) -> dict[str, Estimate]:
        return estimate_all(
            samples.t,
            samples.values,
            sigma=samples.sigma if samples.outcomes is None else None,
            shots=samples.outcomes,
            methods=[method for method in METHODS if method in self.methods],
            progress=progress,
            model=self.model,
            tones=self.tones,
            decay=self.decay,
            band=self.band,
            epsilon=self.epsilon,
            intervals=intervals,
            seed=seed,
            carrier=self.carrier or "cosine",
            splitting=self.splitting,
            keep_rows=bool(self.keep_rows),
        )


def agreement_of(samples: Samples, found: Estimate) -> Agreement | None:
    """How well the samples' passes agree on the frequency that was found. None unless there are several."""
    if samples._passes is None or samples.sigma is None:
        return None
    return compare_passes(samples._passes, samples.t, samples.sigma, found)
