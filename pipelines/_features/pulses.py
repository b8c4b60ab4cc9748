"""Pulses and the noise that they filter: what the sequence measures, its picture, and its filter over the spectrum."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...circuits._protocols import Protocol, PulseSequence, Window
from ...reconstruction._display import Line, Picture, Section, add_legend, log_ticks, new_figure
from .._core import Analysis, Scale, Setup, Units, frequency_scale, group_noise, pulses_of, qubit_lists, time_scale
from .._document import GREY, METHOD_STYLE
from .feature import DocumentPart, Feature

_MOST_DRAWN_PULSES = 32
_AXIS_COLOURS = {"x": METHOD_STYLE["ml"]["color"], "y": METHOD_STYLE["psd"]["color"]}


def _applies(analysis: Analysis) -> bool:
    setup = analysis.setup
    if setup is None or not isinstance(setup.batch.protocol, Protocol):
        return False
    return setup.batch.protocol.sequence is not None or not setup.apparatus.senses or bool(setup.apparatus.spectrum)


def _windows(setup: Setup) -> list[Window]:
    return setup.batch.probe_protocol.windows(setup.batch.times)


def _true_decay_time(setup: Setup) -> float | None:
    """When the stated noise has worn the signal down to 1/e. None under an AC field, or with no closed form."""
    apparatus, protocol = setup.apparatus, setup.batch.probe_protocol
    unlike = protocol.groups > 1 and qubit_lists(apparatus.noise)
    if apparatus.senses or apparatus.has_device or unlike or apparatus.noise.keys() & {"pulse_error", "noise_model"}:
        return None
    pulses, relaxing = pulses_of(protocol.sequence), {key: apparatus.noise.get(key) for key in ("t1", "t2")}
    # A filter is shut while a pulse lasts, but relaxation goes on.
    relaxation = group_noise(protocol, relaxing | {"dephasing": apparatus.noise.get("dephasing", 0.0)})
    level = 1 - float(relaxation.chi(pulses.count * pulses.width))
    found = group_noise(protocol, apparatus.noise).decay_time(pulses, level) if level > 0 else math.inf
    return found if found < 1e9 * setup.batch.times.max() else None


def _sequence_json(analysis: Analysis) -> dict[str, Any] | None:
    assert analysis.setup is not None
    if (sequence := analysis.setup.batch.probe_protocol.sequence) is None:
        return None
    return {
        "name": sequence.name,
        "pulses": [len(window.centres) for window in _windows(analysis.setup)],
        "pulse_width": sequence.width,
        "ac_frequency": sequence.ac_frequency,
        "ac_phase": None if sequence.ac_frequency is None else sequence.ac_phase,
        "response": sequence.response,
    }


def _show(analysis: Analysis) -> DocumentPart:
    setup, units = analysis.setup, analysis.units
    assert setup is not None
    sequence, window = setup.batch.probe_protocol.sequence, _windows(setup)[-1]
    lines, facts, pictures, text = [], [], [], []
    if not setup.apparatus.senses:
        lines.append(_decay_line(setup, units))
    elif sequence is not None:
        lines.append(_field_line(setup, sequence, units))
    if sequence is not None and window.centres:
        width = time_scale(sequence.width, setup.apparatus.time_unit).text(sequence.width)
        each = f"each {width} long" if sequence.width else "of no width"
        facts.append(Line("pulses", f"{len(window.centres):,} at the last point, {each}"))
        pictures.append(Picture("sequence", partial(_sequence_figure, sequence, window, units.time)))
        text.append("The pulses of the last point, each of which reverses the sign y with which a qubit gathers phase.")
    if window.duration:
        pictures.append(Picture("filter", partial(_filter_figure, setup, window, units)))
        text.append(
            "The filter |Y(ω)|², with Y = ∫y·e^(iωt)dt, says how strongly the last point feels each frequency. A qubit "
            "keeps the coherence e^(−χ), where χ = (1/2π)∫₀^∞ S|Y|²dω and the spectrum S is two-sided. A detuning "
            "that is constant in a shot, and a line of no width, are not drawn."
        )
    title = "Noise and its filter" if sequence is None else "Pulses and their filter"
    return DocumentPart(
        answer=lines, facts=facts, sections=[Section(title, " ".join(text), pictures)] if pictures else []
    )


def _decay_line(setup: Setup, units: Units) -> Line:
    protocol = setup.batch.probe_protocol
    whose = f"the {replace(protocol, sequence=None).description}" if protocol.qubits > 1 else "one qubit"
    how = "which is blind to" if protocol.sequence is None else f"under {protocol.sequence.description}, which cancels"
    text = f"The decay of {whose}, {how} a static field."
    if (truth := _true_decay_time(setup)) is not None:
        text += f" The true decay time is {units.time.text(truth, digits=4)}."
    return Line("measured", text)


def _field_line(setup: Setup, sequence: PulseSequence, units: Units) -> Line:
    omega, unit = sequence.ac_frequency, setup.apparatus.time_unit
    frequency = frequency_scale(omega, unit).text(omega, digits=6) if unit else f"ω = {omega:.6g}"
    phase = "a random phase" if sequence.random_phase else f"the phase {sequence.ac_phase:.3g} rad"
    most = len(_windows(setup)[-1].centres)
    return Line(
        "AC field", f"α is the amplitude at {frequency} and {phase}, from up to {most:,} {sequence.description} pulses."
    )


def _sequence_figure(sequence: PulseSequence, window: Window, time: Scale) -> Any:
    """The sign y of each wait, the pulses between them, and an AC field. A long sequence is cut short."""
    figure, (panel,) = new_figure(simulated=None, height=1.5)
    shown = min(len(window.centres), _MOST_DRAWN_PULSES)
    starts, ends = (edges[: shown + 1] * time.factor for edges in window.waits)
    signs = window.signs[: shown + 1] * window.signs[0]
    moments = np.column_stack([starts, starts, ends, ends]).ravel()
    panel.plot(moments, np.outer(signs, [0, 1, 1, 0]).ravel(), color="black", linewidth=0.9, label="y")
    for centre, axis in zip(window.centres[:shown], window.axes, strict=False):
        width = max(window.width * time.factor, ends[-1] / 150)
        panel.bar(centre * time.factor, 0.4, width, 1.2, color=_AXIS_COLOURS[axis], label=f"π about {axis.upper()}")
    if sequence.ac_frequency is not None:
        t = np.linspace(0, ends[-1], 40 * shown)
        phase = 0.0 if isinstance(sequence.ac_phase, str) else sequence.ac_phase
        label = "field at φ = 0" if sequence.random_phase else "field"
        panel.plot(
            t, 0.8 * np.cos(sequence.ac_frequency * t / time.factor + phase), color=GREY, linewidth=0.8, label=label
        )
    cut = f", for the first {shown} of {len(window.centres):,} pulses" if shown < len(window.centres) else ""
    panel.set(xlabel=time.header("t") + cut, xlim=(0, ends[-1]), ylim=(-1.2, 1.7), yticks=[-1, 1], ylabel="y")
    panel.grid(False)
    add_legend(figure)
    return figure


def _filter_figure(setup: Setup, window: Window, units: Units) -> Any:
    """The last point's filter, over the spectrum of each qubit's own noise and of the common noise."""
    apparatus, protocol = setup.apparatus, setup.batch.probe_protocol
    peak = math.pi * max(len(window.centres), 1) / window.duration
    # The main peak and its harmonics are 1/N of their frequency wide, so they get points of their own.
    around = np.linspace(-0.9, 0.9, 181) * min(peak, 8 * math.pi / window.duration)
    near = np.add.outer(peak * np.arange(1, 10, 2), around)
    omega = np.union1d(np.geomspace(peak / 30, 10 * peak, 1500), near)
    cycles = frequency_scale(peak, apparatus.time_unit) if apparatus.time_unit else Scale(1.0, "")
    x = omega * cycles.factor
    figure, (panel,) = new_figure(simulated=None, height=2.0)
    passed = pulses_of(protocol.sequence, window).filter(omega, window.duration) / window.duration**2
    panel.fill_between(x, passed, color=GREY, alpha=0.45, linewidth=0.6, label="filter")
    panel.set(xscale="log", xlim=(x[0], x[-1]), ylim=(0, None), ylabel="|Y|²/T²")
    panel.set_xlabel(cycles.header("ω/2π") if apparatus.time_unit else "ω")
    log_ticks(panel.xaxis)
    spectrum = group_noise(Protocol.of("ghz", 1), apparatus.noise)
    densities = {name: part.density(omega) for name, part in (("own", spectrum.own), ("common", spectrum.common))}
    if highest := max(density.max() for density in densities.values()):
        over = panel.twinx()
        for (name, density), colour in zip(densities.items(), _AXIS_COLOURS.values(), strict=True):
            if density.any():
                over.plot(
                    x,
                    np.where(density > 0, density * units.rate.factor, np.nan),
                    color=colour,
                    linewidth=1.2,
                    label=f"{name} noise",
                )
        over.set_yscale("log")
        lowest = max(over.get_ylim()[0], 1e-6 * highest * units.rate.factor)
        over.set_ylim(min(lowest, highest * units.rate.factor / 3), 2 * highest * units.rate.factor)
        over.set_ylabel(Scale(1.0, units.rate.unit.replace("rad", "rad²")).header("two-sided S"), fontsize=8)
        over.tick_params(which="both", labelsize=7)
        over.spines["top"].set_visible(False)
        log_ticks(over.yaxis)
    add_legend(figure)
    return figure


FEATURE = Feature(
    applies=_applies,
    json={
        "sequence": _sequence_json,
        "true_decay_time": lambda analysis: analysis.setup and _true_decay_time(analysis.setup),
    },
    show=_show,
)
