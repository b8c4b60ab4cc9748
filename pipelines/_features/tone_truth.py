"""What is known of a probe's tone before it is measured: whether the schedule can find α, and how precisely."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Notice, cramer_rao_bound
from ...reconstruction._notice import Code, Frequency, Time, say
from .._core import Estimation, Samples, Setup, Signal
from .sensitivity import cost_of, probe_precision


def _premises(setup: Setup) -> list[Notice]:
    apparatus, band, omega, found = setup.apparatus, setup.estimation.band, setup.omega, []
    known, step = apparatus.knows_alpha, np.diff(setup.batch.times).min() if len(setup.batch.times) > 1 else 0.0
    if known and band is not None and not band[0] <= omega <= band[1]:
        low, high = (Frequency(setup.estimation.alpha(end, signed=True) or 0.0) for end in band)
        message = say(
            "α = {alpha:g} lies outside `alpha_range`, which is {low:g} to {high:g}. The estimators search only there, "
            "so they cannot find it. Widen the range.",
            alpha=Frequency(apparatus.alpha),
            low=low,
            high=high,
        )
        found.append(Notice(Code.ALPHA_OUTSIDE_RANGE, message))
    if known and band is None and abs(omega) * step >= math.pi * (1 - 1e-9):
        message = say(
            "The step {step:.4g} aliases ω = {omega:.4g}: it resolves frequencies below π/step = {nyquist:.4g}, so the "
            "estimates are of an alias. Use a step below {short:.4g}, or say where α lies with `alpha_range`.",
            step=Time(step),
            omega=Frequency(omega),
            nyquist=Frequency(math.pi / step),
            short=Time(math.pi / abs(omega)),
        )
        found.append(Notice(Code.ALIASING, message))
    # X parity gives |ω|, and the reference its sign, unless the range keeps to one side of zero and so settles it.
    if setup.batch.quadratures == "x" and apparatus.reference and (band is None or band[0] * band[1] < 0):
        mirror_in_range = band is not None and (not known or band[0] <= -omega <= band[1])
        if mirror_in_range or (known and omega * apparatus.reference < 0):
            cause = "Within `alpha_range`, α may outweigh" if band else "α outweighs"
            advice = (
                f"{cause} the reference with the other sign, and then X parity alone gives the wrong α. Use "
                "`quadratures='xy'` or a larger `reference`."
            )
            found.append(Notice(Code.REFERENCE_TOO_SMALL, advice))
    return found


def _bound(setup: Setup, expected: Samples) -> float | None:
    bound = cramer_rao_bound(
        expected.t,
        setup.omega,
        **_true_shape(expected, setup.omega, setup.estimation)._asdict(),
        sigma=expected.sigma,
        model=setup.estimation.model,
        quadratures=setup.batch.quadratures,
        carrier=setup.estimation.carrier or "cosine",
    )
    bound = math.hypot(bound, setup.estimation.slow_error or 0.0)
    return bound / setup.batch.protocol.phase_gain if math.isfinite(bound) else None


class _Shape(NamedTuple):
    """The arguments of `cramer_rao_bound` that describe a tone besides its frequency."""

    amplitude: float
    decay: str
    decay_rate: float
    exponent: float
    phase: float
    offset: float


def _true_shape(expected: Samples, omega: float, estimation: Estimation) -> _Shape:
    """Amplitude, envelope, phase and offset of the expectation values, whatever noise shaped them."""
    t, exact = expected.t, expected.values
    window, terms = t.max() or 1.0, {"correlation": 1, "parity": 2, "general": 3}[estimation.model]

    carrier = np.exp(1j * omega * t)
    if estimation.carrier == "bessel":
        from scipy.special import j0

        carrier = j0(omega * t).astype(complex)

    def fit(decay: float, exponent: float) -> tuple[float, NDArray[Any]]:
        tone = carrier * np.exp(-decay * (t / window) ** exponent)
        columns = np.column_stack([tone, 1j * tone, np.ones_like(tone)][:terms])
        design, target = columns.real, exact.real
        if np.iscomplexobj(exact):
            design, target = np.vstack([design, columns.imag]), np.concatenate([target, exact.imag])
        coefficients = np.linalg.lstsq(design, target)[0]
        return float(np.sum((design @ coefficients - target) ** 2)), np.append(coefficients, [0.0, 0.0])

    def best_decay(exponent: float) -> float:
        rates = np.append(0.0, np.geomspace(1e-2, 1e3, 26))
        best = int(np.argmin([fit(rate, exponent)[0] for rate in rates]))
        low, high = rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)]
        return _lowest(lambda rate: fit(rate, exponent)[0], low, high)

    envelope: str = estimation.decay
    exponents = {"none": [1.0], "exponential": [1.0], "gaussian": [2.0]}.get(envelope, [1.0, 1.25, 1.5, 1.75, 2.0])
    shapes = [(0.0 if envelope == "none" else best_decay(exponent), exponent) for exponent in exponents]
    decay, exponent = min(shapes, key=lambda shape: fit(*shape)[0])
    if envelope == "unknown":  # ml then fits the envelope that the data show, so that one's bound applies.
        envelope = {1.0: "exponential", 2.0: "gaussian"}.get(exponent, "stretched")
    cosine, sine, offset = fit(decay, exponent)[1][:3]
    return _Shape(
        amplitude=math.hypot(cosine, sine),
        decay=envelope,
        decay_rate=decay ** (1 / exponent) / window,
        exponent=exponent,
        phase=math.atan2(sine, cosine) if terms > 1 else 0.0,
        offset=offset,
    )


def _lowest(function: Callable[[float], float], low: float, high: float) -> float:
    """A minimum, to 1e-8 of the range, by golden sections. SciPy's optimisers take longer to load than a run's fits."""
    share = (math.sqrt(5) - 1) / 2
    best = low + share * (high - low)
    least, near, far = function(best), high, low
    for _ in range(38):
        trial = best + (1 - share) * (far - best)
        if (value := function(trial)) < least:
            near, best, least = best, trial, value
        else:
            near, far = trial, near
    return float(best)


TONE_SIGNAL = Signal(premises=_premises, bound=_bound, precision=probe_precision)
# Where the probe or its pulses cancel the field, there is no α to bound or to miss.
DECAY_SIGNAL = Signal(premises=lambda setup: [], bound=lambda setup, expected: None, precision=cost_of)
