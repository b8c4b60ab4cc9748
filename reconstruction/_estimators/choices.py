"""Intervals that allow for the choices made from the data: envelope, drift, harmonics and number of tones."""

from dataclasses import replace

import numpy as np

from .._notice import Notice
from .exponent import EXPONENTS, is_open, plausible_exponents
from .model import Fit
from .profile import Plausible
from .uncertainty import Uncertainty

# Factors by which a choice can widen an interval: not at all, enough for a note, and enough for a warning.
NEGLIGIBLE, NOTED, WARNED = 1.05, 1.15, 1.5


def with_choices(found: Uncertainty, others: tuple[Fit, ...], decay: str) -> Uncertainty:
    """Stretch the intervals over the models that were not chosen and are not ruled out, and say if that matters."""
    chosen = found.fits[0]
    groups: dict[str, list[Plausible]] = {}
    if is_open(chosen.fit, decay) and len(found.absent) < len(chosen.fit.tones):
        slices, exponents = plausible_exponents(chosen, decay)
        found = replace(found, exponents=exponents)
        if decay == "stretched":  # the user asked for the exponent as a parameter, so its cost is no news
            for other in slices:
                found = found.allowing(other)
        else:
            low, high = (f"{end:.2g}" for end in exponents)
            span = f"exponents from {low} to {high}" if exponents != EXPONENTS[decay] else "exponential and Gaussian"
            cause = (
                f"the envelope of the decay is not known, and {span} fit about as well. State `decay` if you know it"
            )
            groups[cause] = slices
    for fit in others:
        other = Plausible.of(fit)
        groups.setdefault(_difference(fit, chosen.fit), []).append(other)
    for cause, group in groups.items():
        found = _widened(found, group, cause)
    return found


def _widened(found: Uncertainty, group: list[Plausible], cause: str) -> Uncertainty:
    wider, fit = found, found.fits[0].fit
    for other in group:
        wider = wider.allowing(other)
    omegas = fit.omegas[:, np.newaxis] / fit.problem.model.span
    before, after = (np.abs(one.ends - omegas) for one in (found, wider))
    unit = before.max(axis=1, keepdims=True) + 1e-300
    if (1 + (after - before) / unit).max() < NEGLIGIBLE:
        return replace(wider, ends=found.ends)
    factor = float((after / unit).max())
    notice = Notice("model_uncertain", f"The error of ω is {factor:.2g} times that of the fitted model: {cause}.")
    if factor >= WARNED:
        return wider.noting(notice)
    return replace(wider, notes=(*wider.notes, notice)) if factor >= NOTED else wider


def _difference(other: Fit, chosen: Fit) -> str:
    """What the data leave open between two fits, and what would settle it."""
    first, second = other.problem.model, chosen.problem.model
    if len(other.tones) != len(chosen.tones):
        return f"there may be a further tone, as in the fit with {other.describe()}. State `tones` if you know it"
    if first.drift != second.drift:
        return "the data leave open how the baseline drifts. More periods, or times taken in random order, would help"
    if first.harmonics != second.harmonics:
        return "the data leave open which harmonics the fringe has. More periods would tell them from a change in ω"
    return "the signal may decay from t = 0 or from the first sample. Count time from the start of the evolution"
