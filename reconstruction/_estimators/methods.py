"""`estimate`: run one method, and state its result in the input's units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_number, check_choice
from .._notice import Notice
from .columns import COSINE, PER_TONE, RATE, SINE
from .comparison import bootstrap, direct
from .diagnostics import assess
from .inputs import FitOptions, make_options
from .intervals import Uncertainty
from .likelihood import maximise_likelihood
from .model import Fit
from .noise import chi_square, noise_of
from .pencil import pencil
from .reconstructed import reconstructed
from .results import Estimate, NotApplicableError, Tone
from .samples import Samples, make_samples, require_variation

METHODS = ("ml", "psd", "direct", "pencil")


def estimate(
    t: ArrayLike,
    values: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    shots: ArrayLike | None = None,
    method: str = "ml",
    model: str = "general",
    tones: int | str = 1,
    decay: str = "exponential",
    band: Sequence[float] | None = None,
    epsilon: float | None = None,
    intervals: bool = True,
    seed: int | np.random.Generator = 0,
) -> Estimate:
    """Estimate the angular frequency ω of an oscillation, with no starting guess.

    Args:
        t: The sample times, in any unit and order. They may be uneven, repeated or negative.
        values: The samples, in any unit. Complex ones hold both quadratures of e^(+iωt), and give a signed ω.
        sigma: The whole standard error of the values, for all or for each. For complex values it is that of each
            quadrature; a complex sigma holds that of the real part and that of the imaginary part.
        shots: The number of ±1 outcomes that each value (each quadrature) is the mean of. If sigma is given too, the
            values are binomial as long as sigma is no more than their shot noise; otherwise sigma is used alone.
        method: "ml" is maximum likelihood under `model`. "direct" is least squares of A·cos(ωt + φ) + c. "psd" is the
            same fit to the minimum-trace PSD reconstruction. "pencil" is the matrix pencil.
        model: "correlation" is A·envelope(t)·cos(ωt) with A ≥ 0, and "general" adds a phase and an offset. It also
            says whether `psd` may prepare the data, and whether `pencil` may spend a pole on an offset.
        tones: The number of tones, or "auto" to add them while they are significant at 0.1%.
        decay: The envelope: "exponential" e^(−Γ|t|), "gaussian" e^(−(Γt)²), "none", or "auto" for the better of the
            first two. `ml` fits it, and the error bars of the other methods allow for it.
        band: The range (low, high) of ω to search, which may lie above Nyquist. By default all that the times resolve.
        epsilon: The radius of the unweighted ℓ2 ball of `psd`, in the units of the values. By default it is chosen
            from the noise, and the samples are weighted by it.
        intervals: False gives the same ω sooner, with no standard error, no interval and no check of the fit.
        seed: The source of randomness for the bootstrap that every method but `ml` gets its interval from.

    Returns:
        ω in rad per unit of t, with its standard error, 95% interval and warnings. Where the method does not apply
        to these samples the numbers are None, and a warning says why.

    Raises:
        ValueError: An argument is malformed, there are under 3 distinct times, or the input is too large.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate
        >>> t = np.arange(12.0)
        >>> found = estimate(t, 0.9 * np.cos(1.3 * t), shots=2500, model="correlation")
        >>> print(f"{found.omega:.3f} ± {found.stderr:.3f}")
        1.300 ± 0.001
    """
    check_choice("method", method, METHODS)
    samples = make_samples(t, values, sigma, shots)
    options = make_options(model, tones, decay, band, samples.is_complex)
    epsilon = None if epsilon is None else as_number(epsilon, "epsilon", least=0)
    if not isinstance(seed, np.random.Generator) and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"seed must be a whole number from 0 up or a NumPy Generator, not {seed!r}")
    try:
        require_variation(samples, model if method == "ml" else "general")
        if method == "ml":
            found = _by_likelihood(samples, options, intervals)
        else:
            generator = np.random.default_rng(seed) if intervals else None
            found = _by_comparison(method, samples, options, epsilon, generator)
    except NotApplicableError as error:
        found = Estimate(method=method, warnings=(error.notice,))
    return replace(found, warnings=samples.notices + found.warnings) if samples.notices else found


def _by_likelihood(samples: Samples, options: FitOptions, intervals: bool) -> Estimate:
    minima = maximise_likelihood(samples, options)
    fit = minima[0]
    found = _summarise("ml", fit, assess(minima, options) if intervals else None)
    stated = fit.problem.stated and fit.freedom > 0
    return replace(found, reduced_chi_square=chi_square(fit) / fit.freedom if stated else None)


def _by_comparison(
    method: str, samples: Samples, options: FitOptions, epsilon: float | None, generator: np.random.Generator | None
) -> Estimate:
    minima = cache(partial(maximise_likelihood, samples, options))
    tones = options.tones or len(minima()[0].tones)
    if method == "direct":
        comparison = direct(samples, tones, options.band)
    elif method == "pencil":
        comparison = pencil(samples, tones, options)
    else:
        comparison = reconstructed(samples, tones, options, epsilon, lambda: minima()[0])

    uncertainty, notices = None, comparison.notices
    if generator is not None:
        try:
            uncertainty = bootstrap(comparison, minima()[0], assess(minima(), options), generator)
        except NotApplicableError as error:
            notices += (Notice("no_interval", f"{method} has no error bar. {error}"),)
    found = _summarise(method, comparison.fit, uncertainty)
    return replace(found, warnings=notices + found.warnings, preparation=comparison.preparation)


def _summarise(method: str, fit: Fit, uncertainty: Uncertainty | None) -> Estimate:
    model = fit.problem.model
    tones = tuple(_tone(fit, index, uncertainty, likelihood=method == "ml") for index in range(len(fit.tones)))
    strongest = tones[int(fit.strengths.argmax()) if len(tones) > 1 else 0]
    return Estimate(
        method=method,
        omega=strongest.omega,
        stderr=strongest.stderr,
        interval=strongest.interval,
        warnings=uncertainty.notices if uncertainty else (),
        tones=tones,
        offset=fit.offset,
        decay="exponential" if model.envelope == "one_sided" else model.envelope,
        _curve=partial(model.curve, fit.parameters),
    )


def _tone(fit: Fit, index: int, uncertainty: Uncertainty | None, *, likelihood: bool) -> Tone:
    model, tone = fit.problem.model, fit.tones[index].tolist()
    omega = float(fit.omegas[index]) / model.span
    stderr, interval = None, None
    if uncertainty is not None:
        low, high = uncertainty.ends[index].tolist()
        stderr, interval = max(high - omega, omega - low) / uncertainty.quantile, (low, high)

    rate, rate_error = tone[RATE], 0.0
    if likelihood and uncertainty is not None:
        rate_error = math.sqrt(
            noise_of(fit, cautious=True).variance * abs(fit.covariance.diagonal()[PER_TONE * index + RATE])
        )
    decay_time, decay_time_stderr = None, None
    if rate > max(rate_error, 1e-6):
        power = 0.5 if model.envelope == "gaussian" else 1.0
        decay_time = model.span * (model.decay_span / rate) ** power
        decay_time_stderr = power * decay_time * rate_error / rate or None

    decays = rate * model.decay_origin / model.decay_span  # between t = 0 and the samples
    return Tone(
        omega=omega,
        stderr=stderr,
        interval=interval,
        amplitude=model.scale * math.hypot(tone[COSINE], tone[SINE]) * math.exp(decays) if abs(decays) <= 20 else None,
        phase=math.remainder(fit.phases(0.0)[index], math.tau),
        decay_time=decay_time,
        decay_time_stderr=decay_time_stderr,
    )
