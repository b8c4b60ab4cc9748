"""A fit and its uncertainty as an `Estimate`, in the input's units."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from .columns import PER_TONE, RATE
from .model import ToneFit
from .results import Estimate, Tone
from .tones import central_tone, main_tone
from .uncertainty import PlausibleFit, Uncertainty, pair_tones

MAX_DECAYS = 20  # between t = 0 and the samples, past which the amplitude at t = 0 means nothing
MAX_AMPLITUDE = (
    2.0  # in units of the largest swing of the values, past which an amplitude needs a small error to be believed
)


def summarise(method: str, fit: ToneFit, uncertainty: Uncertainty | None, **fields: object) -> Estimate:
    """What every method reports. `fields` are further ones of the estimate."""
    model = fit.problem.model
    tones = tuple(_tone(fit, index, uncertainty) for index in range(len(fit.tones)))
    main = tones[main_tone(fit)]
    return Estimate(
        method=method,
        omega=main.omega,
        stderr=main.stderr,
        interval=main.interval,
        tones=tones,
        offset=fit.offset,
        decay="exponential" if model.envelope == "one_sided" else model.envelope,
        exponent=None if model.envelope == "none" else model.exponent,
        carrier=model.waveform.carrier,
        _is_centre=model.is_multiplet or central_tone(fit) is not None,
        _curve=partial(model.curve, fit.parameters),
        **fields,  # type: ignore[arg-type]
    )


def _tone(fit: ToneFit, index: int, uncertainty: Uncertainty | None) -> Tone:
    model, (omega, rate, cosine, sine) = fit.problem.model, fit.tones[index].tolist()
    phase = math.atan2(sine, cosine) - omega * model.origin / model.span
    omega, stderr, interval = omega / model.span, None, None
    if uncertainty is not None and model.waveform.carrier != "none":
        low, high = uncertainty.ends[index].tolist()
        stderr, interval = max(high - omega, omega - low) / uncertainty.quantile, (low, high)
    # An amplitude far beyond anything in the samples is carried by a quadrature that they hardly see.
    samples = fit.problem.samples
    swing = samples.height if model.has_offset else samples.magnitude
    seen = math.hypot(cosine, sine) * model.scale <= MAX_AMPLITUDE * swing
    return Tone(
        omega=omega,
        stderr=stderr,
        interval=interval,
        amplitude=_amplitude(fit, index) if seen and not (uncertainty and index in uncertainty.undetermined) else None,
        phase=math.remainder(phase, math.tau),
        decay_time=model.decay_time(rate) if rate > 1e-6 else None,
        decay_time_stderr=None,
    )


def _amplitude(fit: ToneFit, index: int) -> float | None:
    model, (_, rate, cosine, sine) = fit.problem.model, fit.tones[index].tolist()
    decays = rate * model.decay_origin / model.decay_span
    return model.scale * math.hypot(cosine, sine) * math.exp(decays) if abs(decays) <= MAX_DECAYS else None


def with_errors(found: Estimate, uncertainty: Uncertainty) -> Estimate:
    """The estimate of `ml` with the errors of everything besides ω. Each allows for all the plausible fits."""
    chosen = uncertainty.fits[0]
    counterparts: list[list[tuple[PlausibleFit, int]]] = [[] for _ in found.tones]
    for other in uncertainty.fits:
        for index, counterpart in pair_tones(chosen.fit, other.fit):
            counterparts[index].append((other, counterpart))
    absent, undetermined = uncertainty.absent, uncertainty.undetermined
    tones = tuple(
        _with_shape_errors(_with_decay_errors(tone, pairs, index in absent), pairs, index in undetermined)
        for index, (tone, pairs) in enumerate(zip(found.tones, counterparts, strict=True))
    )
    exponent_stderr = None
    if found.decay == "stretched" and uncertainty.exponents is not None:
        exponent_stderr = max(abs(end - chosen.fit.problem.model.exponent) for end in uncertainty.exponents)
        exponent_stderr /= chosen.quantile
    model = chosen.fit.problem.model
    if model.has_offset and not model.oscillating and tones[0].decay_time is None:
        # A decay that may not have begun to bend does not show the level that it ends at.
        return replace(found, tones=tones, offset=None, exponent_stderr=exponent_stderr)
    return replace(found, tones=tones, offset_stderr=_offset_stderr(uncertainty), exponent_stderr=exponent_stderr)


def with_lines(found: Estimate, fit: ToneFit) -> Estimate:
    """The estimate of a multiplet with a tone for each of its lines, in place of the one at their centre."""
    model, (centre,), (_, _, cosine, sine) = fit.problem.model, found.tones, fit.tones[0].tolist()
    shifts, tones = model.waveform.shifts, []
    # Each line's complex amplitude at t = 0, as a share of that of the whole multiplet.
    shares = np.full(len(shifts), 1 / len(shifts), dtype=complex)
    if model.satellites:
        differences = fit.parameters[-2 * model.satellites :].reshape(-1, 2) @ [1, 1j]
        shares[1:] += differences * np.exp(-1j * shifts[1:] * model.origin) / (complex(cosine, sine) or 1e-100)
    for shift, share in zip(shifts.tolist(), shares.tolist(), strict=True):
        line = replace(
            centre,
            omega=centre.omega + shift,
            interval=centre.interval and (centre.interval[0] + shift, centre.interval[1] + shift),
            amplitude=centre.amplitude and centre.amplitude * abs(share),
            phase=math.remainder(centre.phase + cmath.phase(share), math.tau),
            amplitude_stderr=centre.amplitude_stderr and centre.amplitude_stderr * abs(share),
        )
        if model.satellites:  # the errors of the centre are then those of no single line
            amplitude = _amplitude(fit, 0)
            line = replace(
                line, amplitude=amplitude and amplitude * abs(share), amplitude_stderr=None, phase_stderr=None
            )
        tones.append(line)
    return replace(found, tones=tuple(tones))


def with_decay_of(found: Estimate, likelihood: Estimate) -> Estimate:
    """Another method's estimate, with the decay times' intervals of `ml` stretched over its own values."""
    tones = list(found.tones)
    for index, (tone, reference) in enumerate(zip(found.tones, likelihood.tones, strict=True)):
        if found.decay != "none" and reference.decay_time_interval is not None:
            (low, high), own = reference.decay_time_interval, tone.decay_time or math.inf
            if high is None or own == math.inf:
                tones[index] = replace(tone, decay_time=None, decay_time_interval=(min(low, own), None))
            else:
                tones[index] = replace(tone, decay_time_interval=(min(low, own), max(high, own)))
    return replace(found, tones=tuple(tones))


def _stderr(quantile: float, reaches: Iterable[tuple[PlausibleFit, float, float]]) -> float:
    """The standard error that covers every fit's (distance from the result, variance)."""
    ends = (abs(shift) + other.quantile * math.sqrt(variance) for other, shift, variance in reaches)
    return max(ends) / quantile


def _with_shape_errors(tone: Tone, pairs: list[tuple[PlausibleFit, int]], degenerate: bool) -> Tone:
    """The errors of the amplitude and the phase."""
    chosen, index = pairs[0]
    amplitude, amplitude_stderr, phase_stderr = _amplitude(chosen.fit, index), None, None
    if amplitude is not None and not degenerate:
        reaches = [(other, *_amplitude_reach(other, at, amplitude)) for other, at in pairs]
        amplitude_stderr = _stderr(chosen.quantile, reaches)
        if not amplitude_stderr < (math.inf if tone.amplitude is not None else amplitude / 5):
            amplitude_stderr = None
    model = chosen.fit.problem.model
    if model.oscillating and not model.fixed_phase:
        reaches = [
            (
                other,
                math.remainder(other.fit.phases(0.0)[at] - tone.phase, math.tau),
                other.variance(PER_TONE * at, other.fit.phase_gradient(at, 0.0)),
            )
            for other, at in pairs
        ]
        phase_stderr = math.pi if degenerate else min(_stderr(chosen.quantile, reaches), math.pi)
    amplitude = None if amplitude_stderr is None else amplitude
    return replace(tone, amplitude=amplitude, amplitude_stderr=amplitude_stderr, phase_stderr=phase_stderr)


def _amplitude_reach(other: PlausibleFit, index: int, reported: float) -> tuple[float, float]:
    """How far a fit's amplitude at t = 0 is from the one reported, and its variance."""
    fit = other.fit
    model, (_, _, cosine, sine) = fit.problem.model, fit.tones[index].tolist()
    amplitude, square = _amplitude(fit, index), cosine**2 + sine**2 + 1e-100
    if amplitude is None:
        return math.inf, 0.0
    gradient = [0.0, model.decay_origin / model.decay_span, cosine / square, sine / square]  # of its logarithm
    return amplitude - reported, amplitude**2 * other.variance(PER_TONE * index, gradient)


def _with_decay_errors(tone: Tone, pairs: list[tuple[PlausibleFit, int]], absent: bool) -> Tone:
    chosen = pairs[0][0]
    if not chosen.fit.problem.max_rate:
        return tone
    if absent:
        return replace(tone, decay_time=None, decay_time_interval=(0.0, None))
    low, high = math.inf, 0.0
    for other, at in pairs:
        problem, (slowest, fastest) = other.fit.problem, other.rates(at)
        low = min(low, problem.model.decay_time(float(fastest)) if fastest < problem.max_rate else 0.0)
        high = max(high, problem.model.decay_time(float(slowest)))
    if high == math.inf or tone.decay_time is None:
        return replace(
            tone, decay_time=None, decay_time_interval=(min(low, 1e30 * chosen.fit.problem.model.span), None)
        )
    # A fitted exponent is a parameter like any other, so its slices count towards the standard error.
    model = chosen.fit.problem.model
    fitted = [pair for pair in pairs if pair[0].fit.problem.model.envelope == model.envelope == "stretched"]
    reaches = [(other, *_decay_reach(other, at, tone.decay_time)) for other, at in fitted or pairs[:1]]
    return replace(tone, decay_time_stderr=_stderr(chosen.quantile, reaches), decay_time_interval=(low, high))


def _decay_reach(other: PlausibleFit, index: int, reported: float) -> tuple[float, float]:
    model, rate = other.fit.problem.model, float(other.fit.tones[index, RATE])
    time = model.decay_time(rate)
    return time - reported, other.variance(PER_TONE * index + RATE, [time / (model.exponent * rate)])


def _offset_stderr(uncertainty: Uncertainty) -> float | complex | None:
    chosen = uncertainty.fits[0].fit
    if not chosen.problem.model.has_offset or len(uncertainty.absent) == len(chosen.tones):
        return None
    errors = []
    for part in range(chosen.problem.model.quadratures):
        reaches = []
        for other in uncertainty.fits:
            shift, scale = complex(other.fit.offset - chosen.offset), other.fit.problem.model.scale
            reaches.append(
                (other, (shift.real, shift.imag)[part], other.variance(other.fit.tones.size + part, [scale]))
            )
        errors.append(_stderr(uncertainty.quantile, reaches))
    return errors[0] if len(errors) == 1 else complex(*errors)
