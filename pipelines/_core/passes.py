"""Passes through the same points, kept apart, and whether they agree on the frequency."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Estimate, Notice
from ...reconstruction._model_fit import fitted_slope
from ...reconstruction._notice import Code

_FALSE_ALARMS = 0.01


@dataclass(frozen=True, eq=False)
class Passes:
    """The mean signal and its shots, for each pass, point and quadrature. A point that a pass left out has no shots."""

    values: NDArray[Any]
    shots: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Agreement:
    """How far each pass's ω lies from that of all together.

    Attributes:
        shifts: The differences, for the passes that say anything of ω.
        errors: Their standard errors.
        chance: The probability that shot noise alone scatters them this far.
        spread: The standard deviation of ω between passes, beyond shot noise.
    """

    shifts: NDArray[Any]
    errors: NDArray[Any]
    chance: float
    spread: float

    @property
    def disagree(self) -> bool:
        return self.chance < _FALSE_ALARMS

    def applied_to(self, found: Estimate) -> Estimate:
        """The estimate, with a warning and the uncertainty of the passes' mean added if they disagree."""
        if not self.disagree or found.omega is None:
            return found
        from scipy.special import stdtrit

        count = len(self.shifts)
        error = self.spread / math.sqrt(count)
        reach = float(stdtrit(count - 1, 0.975)) * error

        message = (
            f"The {count} passes disagree on the frequency, by {self.spread / self.errors.mean():.2g} times the shot "
            f"noise of one (chance {max(self.chance, 1e-16):.0e} or less), so the field or the device drifted. The "
            "estimate is a mean over the run, and its error and interval are widened by that scatter."
        )
        warnings = (*found.warnings, Notice(Code.PASSES_DISAGREE, message))
        return replace(widened(found, error, reach), warnings=warnings)


def widened(found: Estimate, error: float, reach: float) -> Estimate:
    """The estimate with an independent error of ω added, which alone would have a 95% interval of ± `reach`."""

    def uncertainty(one: Any) -> dict[str, Any]:
        ends = one.interval and tuple(
            one.omega + side * math.hypot(end - one.omega, reach)
            for side, end in zip((-1, 1), one.interval, strict=True)
        )
        return {"stderr": one.stderr and math.hypot(one.stderr, error), "interval": ends}

    tones = tuple(replace(tone, **uncertainty(tone)) for tone in found.tones)
    return replace(found, tones=tones, **uncertainty(found))


def compare_passes(passes: Passes, t: NDArray[Any], sigma: NDArray[Any], found: Estimate) -> Agreement | None:
    """Project each pass's departure from the pooled samples on the fit's ∂G/∂ω. None if there is nothing to compare.

    The step is linear, so a pass with few shots cannot land on another fringe, as a fit of its own could.
    """
    if (slope := _slope(found, t)) is None:
        return None
    slopes, sigmas = (np.column_stack([z.real, z.imag])[:, : passes.shots.shape[2]] for z in (slope, sigma))
    shares = passes.shots / passes.shots.sum(axis=0)
    departures = passes.values - (shares * passes.values).sum(axis=0)
    information = (shares * (slopes / sigmas) ** 2).sum(axis=(1, 2))
    if np.count_nonzero(used := information > 1e-9 * information.max()) < 2:
        return None
    from scipy.special import chdtrc

    weights = information[used]
    shifts = (shares * departures * slopes / sigmas**2).sum(axis=(1, 2))[used] / weights
    chi_square, freedom = float(weights @ shifts**2), len(weights) - 1
    # DerSimonian and Laird's estimate of the variance between groups.
    variance = max(chi_square - freedom, 0.0) / (weights.sum() - weights @ weights / weights.sum())
    return Agreement(shifts, weights**-0.5, float(chdtrc(freedom, chi_square)), math.sqrt(variance))


def _slope(found: Estimate, t: NDArray[Any]) -> NDArray[Any] | None:
    if not found.tones:
        return fitted_slope(found)
    tone = next((tone for tone in found.tones if tone.omega == found.omega), None)
    if tone is None or not tone.omega or not tone.amplitude:
        return None
    exponent = found.exponent or (2.0 if found.decay == "gaussian" else 1.0)
    decay = (t / tone.decay_time) ** exponent if tone.decay_time and tone.decay_time > 0 else 0.0
    if found.carrier == "bessel":
        from scipy.special import j1

        return -t * tone.amplitude * math.cos(tone.phase) * np.exp(-decay) * j1(tone.omega * t)
    return 1j * t * tone.amplitude * np.exp(1j * (tone.omega * t + tone.phase) - decay)
