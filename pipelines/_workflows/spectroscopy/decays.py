"""Coherences under pulse sequences, wherever they come from, and the spectra that are fitted to them."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from ....reconstruction import NoiseEstimate, Notice
from ....reconstruction._noise import KnownDecay, NoDecayError, Pulses, fit_noise, make_scan

ProbeName = Literal["qubit", "flipped", "ghz"]


class Decays(BaseModel, extra="forbid", frozen=True):
    """The rows of one probe: a single qubit, a half-flipped GHZ state, or a plain one.

    Attributes:
        times: The total times.
        shots: The outcomes behind each value, where the values are binomial.
    """

    probe: ProbeName = "qubit"
    times: list[float]
    pulses: list[int]
    values: list[float]
    sigma: list[float] | None = None
    shots: list[int] | None = None


class Measured(BaseModel, extra="forbid", frozen=True):
    """All that the fit and the report need. A folder stores it, so that it can be fitted again.

    Attributes:
        truth: The parts of the simulated spectrum.
        facts: What was done, as labelled lines.
    """

    decays: Annotated[list[Decays], Field(min_length=1, max_length=2)]
    qubits: Annotated[int, Field(ge=1)] = 1
    sequence: Literal["cpmg", "xy8", "udd"] = "cpmg"
    pulse_width: float = 0.0
    t1: float | None = None
    time_unit: str | None = None
    gyromagnetic_ratio: float | None = None
    source: str
    simulated: bool | None = None
    title: str | None = None
    truth: list[dict[str, Any]] | None = None
    facts: list[tuple[str, str]] = []
    notices: list[Notice] = []


class Spectra(NamedTuple):
    """Each qubit's own noise, and the noise that all share. One that is not seen has the limit of its white level."""

    own: NoiseEstimate | NoDecayError
    common: NoiseEstimate | NoDecayError | None = None


def fit_spectra(measured: Measured) -> Spectra:
    """A half-flipped probe has n times the own χ. A plain one has that too, and n² times the common χ.

    Raises:
        ValueError: The rows give no spectrum at all.
    """
    first, size = measured.decays[0], measured.qubits
    if len(measured.decays) == 1:
        return Spectra(fit_probe(measured, first, size))
    plain, own = measured.decays[1], _unless_silent(measured, first, size)
    if isinstance(own, NoiseEstimate):
        mean, spread = own._chi_with_spread(np.array(plain.times), _sequences(measured, plain))
    else:  # Under pulses it is anywhere between none and its limit.
        times, (rms, error) = np.array(plain.times), own.static or (0.0, 0.0)
        white, free = own.limit * times / 8, np.equal(plain.pulses, 0) * times**2 / 2
        mean, spread = white + rms**2 * free, np.column_stack([1.5 * white, 2 * rms * error * free])
    common = _unless_silent(measured, plain, size**2, KnownDecay(size * mean, size * spread))
    if isinstance(own, NoDecayError) and isinstance(common, NoDecayError):
        raise common if common.static else own
    return Spectra(own, common)


def fit_probe(measured: Measured, decays: Decays, gain: int, known: KnownDecay | None = None) -> NoiseEstimate:
    """The spectrum whose χ, times `gain`, is what these rows lose beyond the `known` decay and relaxation."""
    scan = make_scan(
        decays.times,
        _sequences(measured, decays),
        decays.values,
        shots=decays.shots,
        sigma=decays.sigma if decays.shots is None else None,
        pulse_width=measured.pulse_width,
        t1=measured.t1 and measured.t1 / measured.qubits,
        gain=gain,
        known=known,
    )
    return fit_noise(scan)


def _unless_silent(
    measured: Measured, decays: Decays, gain: int, known: KnownDecay | None = None
) -> NoiseEstimate | NoDecayError:
    try:
        return fit_probe(measured, decays, gain, known)
    except NoDecayError as error:
        return error


def _sequences(measured: Measured, decays: Decays) -> list[Pulses]:
    name = "udd" if measured.sequence == "udd" else "cpmg"
    by_count = {n: Pulses.named(name, n, measured.pulse_width) if n else Pulses() for n in set(decays.pulses)}
    return [by_count[count] for count in decays.pulses]
