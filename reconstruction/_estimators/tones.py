"""Which tone is the answer, and what to say where a single one may not be."""

import math

import numpy as np

from .._notice import Code, Frequency, Notice, Time, listed, say
from .columns import COSINE, OMEGA, PER_TONE, RATE
from .likelihood import AS_LIKELY
from .model import ToneFit
from .noise import evidence, noise_of

LIKE_STRENGTH = 0.1  # of the strongest tone's power, from which another tone is no mere side line
NEARLY_STRONGEST = 0.4  # and from which the middle tone of a multiplet is the answer in its place
EVENLY = 3.5  # standard errors within which the gaps between tones are the same


def main_tone(fit: ToneFit) -> int:
    """The strongest tone, or the middle one of a multiplet, where noise alone would pick the strongest."""
    if len(fit.tones) == 1:
        return 0
    centre = central_tone(fit)
    return int(fit.strengths.argmax()) if centre is None else centre


def central_tone(fit: ToneFit) -> int | None:
    """The middle one of three, five or seven evenly spaced tones of like strength."""
    like = _like_tones(fit) if len(fit.tones) > 2 else []
    if len(like) < 3 or len(like) % 2 == 0 or not _evenly_spaced(fit, like):
        return None
    middle = like[len(like) // 2]
    return middle if fit.strengths[middle] > NEARLY_STRONGEST * fit.strengths.max() else None


def several_tones(fit: ToneFit, absent: frozenset[int]) -> Notice | None:
    """The warning that no single tone is the answer."""
    like = [tone for tone in _like_tones(fit) if tone not in absent] if len(fit.tones) > 1 else []
    if len(like) < 2:
        return None
    omegas = fit.omegas[like] / fit.problem.model.span
    advice = "Quote each of them. If they are the lines of one multiplet, give their `splitting` to get its centre"
    if _evenly_spaced(fit, like):
        advice = "They lie {gap:.4g} apart about {centre:.6g}. For one multiplet, `splitting` fits that centre"
    message = say(
        "There are {count} tones of like strength, at ω = {omegas}, so there is no single frequency. " + advice + ".",
        count=len(like),
        omegas=listed(".6g", [Frequency(omega) for omega in omegas]),
        gap=Frequency(np.diff(omegas).mean()),
        centre=Frequency(omegas.mean()),
    )
    return Notice(Code.SEVERAL_TONES, message)


def possible_beat(fit: ToneFit) -> Notice | None:
    """The note that two close tones under an exponential envelope fit as well as one under a steeper envelope."""
    model = fit.problem.model
    if len(fit.tones) > 1 or model.exponent < 1.25 or not fit.oscillates(1) or fit.tones[0, RATE] < 0.1:
        return None
    problem = fit.problem.varied(envelope="exponential", exponent=1.0, satellites=0)
    if model.is_bessel or model.is_multiplet or not problem.can_fit(2, spare=2):
        return None
    # A beat cos(δ·t) starts as the Gaussian envelope of the same decay time does if δ is √2 over that time.
    tone, half_gap = fit.tones[0], math.sqrt(2) * model.span / model.decay_time(fit.tones[0, RATE])
    starts = np.tile(np.concatenate([tone, fit.start_for(problem)]), (2, 1))
    starts[:, [OMEGA, PER_TONE + OMEGA]] += np.outer([0.9, 0.6], [-half_gap, half_gap])
    starts[:, [RATE, PER_TONE + RATE]] = half_gap * np.array([[0.1], [0.5]])
    starts[:, [COSINE, PER_TONE + COSINE]] = 0.0
    beat = problem.descend(starts, rough=True)[0].sorted()
    if evidence(fit, beat) > AS_LIKELY or len(_like_tones(beat)) < 2:
        return None
    time = problem.model.decay_time(float(beat.tones[:, RATE].mean()))
    message = say(
        "Two close tones fit as well as this steep envelope, at {fit} and with {decay}. The decay may be their beat: "
        "`tones=2` fits that, and a longer record would tell.",
        fit=beat.describe(),
        decay=say("a decay time near {time:.2g}", time=Time(time)) if time < 10 * model.span else "almost no decay",
    )
    return Notice(Code.POSSIBLE_BEAT, message)


def _like_tones(fit: ToneFit) -> list[int]:
    strengths = fit.strengths
    return np.flatnonzero(strengths >= LIKE_STRENGTH * strengths.max()).tolist()


def _evenly_spaced(fit: ToneFit, tones: list[int]) -> bool:
    bends, places = np.diff(np.eye(len(tones)), 2, axis=0), PER_TONE * np.array(tones) + OMEGA
    variances = noise_of(fit).variance * np.sum(bends @ fit.covariance[np.ix_(places, places)] * bends, axis=1)
    limit = np.minimum(EVENLY**2 * variances, (np.diff(fit.omegas[tones]).sum() / (10 * len(tones))) ** 2)
    return bool(np.all((bends @ fit.omegas[tones]) ** 2 <= limit))
