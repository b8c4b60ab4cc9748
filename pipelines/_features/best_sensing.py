"""Which probe, sequence and time sense best in the noise of a `noise_spectrum`."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from ...circuits._protocols import Protocol
from ...reconstruction._design import best_sequence
from ...reconstruction._display import Line
from .._core import Analysis, Precision, Setup, Units, detunings_of, frequency_scale, time_scale
from .._document import named_rate, sensitivity_scale
from .feature import DocumentPart, Feature
from .sensitivity import envelope_of, has_closed_form

_WORTH_ENTANGLING = 1.05  # A GHZ probe must lower the error by this factor to be advised.


@dataclass(frozen=True)
class Way:
    """A way to sense a constant field or, under CPMG, an AC field. `sensitivity` is the error of α × √time."""

    probe: str
    time: float
    sensitivity: float
    pulses: int = 0
    ac_frequency: float | None = None


@dataclass(frozen=True)
class BestSensing:
    """The best way for each kind of field. There is none for a constant one in noise that diverges without pulses.

    Attributes:
        extrapolated: The experiment's own AC frequency, if it lies outside the band of a measured spectrum.
        lacks_slow_noise: Whether the spectrum was measured under pulses alone, which hide what limits a constant field.
    """

    constant: Way | None
    ac: Way | None
    extrapolated: float | None
    lacks_slow_noise: bool


def best_sensing(setup: Setup, precision: Precision) -> BestSensing | None:
    """For the setup's qubits, dead time and total time. None unless a spectrum is stated."""
    noise, spent = setup.apparatus.noise, precision.resources
    if "noise_spectrum" not in noise or not has_closed_form(setup.apparatus) or spent is None or not spent.time:
        return None
    protocol, dead_time = setup.batch.probe_protocol, spent.dead_time or 0.0
    width, longest = protocol.sequence.width if protocol.sequence else 0.0, min(setup.max_time, spent.time)
    constant, ac = [], []
    for name in ("ramsey", "ghz") if protocol.qubits > 1 else ("ramsey",):
        probe = envelope_of(Protocol.of(name, protocol.qubits), noise)
        if not probe.diverges:
            constant.append(Way(name, *probe.best(dead_time, longest, spent.time)))
        if pulsed := best_sequence(probe, dead_time, pulse_width=width, longest=longest, duration=spent.time):
            ac.append(Way(name, pulsed.time, pulsed.sensitivity, pulsed.pulses, pulsed.frequency))
    omega, (low, high) = protocol.sequence.ac_frequency if protocol.sequence else None, setup.apparatus.spectrum.band
    # A band that was asked for comes back from its rounded times a little changed.
    outside = omega if omega and not low / 1.01 <= omega <= 1.01 * high else None
    lacks_slow_noise = low > 0 and not (detunings_of(noise).redrawn or "t2_star" in noise)
    return BestSensing(_best_of(constant), _best_of(ac), outside, lacks_slow_noise)


def _best_of(ways: list[Way]) -> Way | None:
    return min(ways, key=lambda way: way.sensitivity * (_WORTH_ENTANGLING if way.probe == "ghz" else 1), default=None)


def best_sensing_json(found: BestSensing | None) -> dict[str, Any] | None:
    return None if found is None else asdict(found)


def best_sensing_lines(found: BestSensing | None, precision: Precision, units: Units) -> list[Line]:
    """A line for each kind of field, and for each figure that rests on an extrapolation."""

    def frequency(omega: float) -> str:
        return (frequency_scale(omega, precision.time_unit) if units.cycles else named_rate(units)).text(omega)

    lines, quoted = [], (precision.error or 0.0) * math.sqrt(precision.time or 0.0)
    for label, way in {"best for DC": found.constant, "best for AC": found.ac}.items() if found else ():
        if way is None:
            continue
        how = [way.probe, f"t = {time_scale(way.time, precision.time_unit).text(way.time)}"]
        if way.ac_frequency:
            how.insert(1, f"cpmg of {way.pulses} pulses at {frequency(way.ac_frequency)}")
        sensitivity = sensitivity_scale(precision, quoted or way.sensitivity)
        lines.append(Line(label, f"{', '.join(how)}: {sensitivity.text(way.sensitivity)}"))
    if found and found.extrapolated:
        text = f"The spectrum was not measured at {frequency(found.extrapolated)}, so the noise there is a guess."
        lines.append(Line("extrapolated", text))
    if found and found.lacks_slow_noise:
        text = "Pulses hid the slowest noise, so every figure for a constant field may be far too good. Add `t2_star`."
        lines.append(Line("extrapolated", text))
    return lines


def _analyze(analysis: Analysis) -> Analysis:
    found = analysis.setup and best_sensing(analysis.setup, analysis.precision)
    return analysis.with_finding(found) if found else analysis


FEATURE = Feature(
    analyze=_analyze,
    json={"best_sensing": lambda analysis: best_sensing_json(analysis.found(BestSensing))},
    show=lambda analysis: DocumentPart(
        remarks=best_sensing_lines(analysis.found(BestSensing), analysis.precision, analysis.units)
    ),
)
