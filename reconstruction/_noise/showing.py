"""What an estimated spectrum says of itself: its lines of text, its tables and its figures."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._display import (
    MISSING,
    Document,
    Line,
    Picture,
    Section,
    Table,
    counted,
    draw_panels,
    log_ticks,
    number,
    plus_minus,
    span,
)
from .pulses import Pulses
from .results import FittedNoise, SpectralLine, StaticNoise
from .spectrum import NoiseSpectrum

SIDES = "S is two-sided, and the one-sided density is 2S."
_MOST_CURVES = 12
_TABLE_ROWS = 5


class Axis(NamedTuple):
    """The factor that takes numbers to a unit, and that unit's name. It has none where the data state none."""

    factor: float = 1.0
    unit: str = ""

    def header(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name

    def text(self, value: float, error: float | None = None) -> str:
        shown = plus_minus(value * self.factor, error * self.factor) if error else number(value * self.factor)
        return f"{shown} {self.unit}".strip()


class NoiseUnits(NamedTuple):
    """The units of one output.

    Attributes:
        cycles: For ω as a frequency.
        field: For β as a magnetic field.
        field_density: For √S as a field per √Hz.
    """

    time: Axis = Axis()
    rate: Axis = Axis()
    cycles: Axis | None = None
    field: Axis | None = None
    field_density: Axis | None = None

    @property
    def density(self) -> Axis:
        return Axis(self.rate.factor, self.rate.unit.replace("rad", "rad²"))

    def static_lines(self, static: StaticNoise | None) -> list[Line]:
        """The line for a static detuning, if one was seen."""
        if static is None:
            return []
        as_field = f" = {self.field.text(*static)}" if self.field else ""
        return [Line("static", f"{self.rate.text(*static)}{as_field} rms, seen only without pulses")]


@dataclass(frozen=True)
class Shown:
    """An estimate in the units of an output.

    Attributes:
        truth: The spectrum that was simulated, if it is known.
        name: Tells one of several spectra from the others, as "Common" does.
    """

    noise: FittedNoise
    units: NoiseUnits
    simulated: bool = False
    truth: NoiseSpectrum | None = None
    name: str = ""

    def document(self) -> Document:
        return Document(
            heading=f"Noise spectrum from {counted(len(self.noise._rows.times), 'point')}",
            answer=self.answer(),
            remarks=self.remarks(),
            warnings=self.noise.warnings,
            table=self.table(),
            sections=self.sections(),
        )

    def answer(self) -> list[Line]:
        noise, units = self.noise, self.units
        slope = f"slope {plus_minus(*noise.slope())}"
        rms = math.sqrt(noise.power(*noise.band))
        spread = np.diff(np.sqrt(noise.power_interval(*noise.band)))[0] / 3.92
        as_field = f" = {units.field.text(rms, spread)}" if units.field else ""
        summary = f"{units.rate.text(rms, spread)}{as_field} rms from {self._band()}; {slope}"
        lines = [Line(self.name.lower() or "noise", summary), *(Line("line", self._line(line)) for line in noise.lines)]
        return [*lines, *units.static_lines(noise._static)]

    def _band(self) -> str:
        (low, high), rate, cycles = self.noise.band, self.units.rate, self.units.cycles
        as_cycles = f" ({number(low * cycles.factor)} to {cycles.text(high)})" if cycles else ""
        return f"ω = {number(low * rate.factor)} to {rate.text(high)}{as_cycles}"

    def _line(self, line: SpectralLine) -> str:
        rate, cycles, field = self.units.rate, self.units.cycles, self.units.field
        as_cycles = f" = {cycles.text(line.omega, line.stderr)}" if cycles else ""
        as_field = f" = {field.text(line.rms, line.rms_stderr)}" if field else ""
        resolved = line.width > 1.5 * line.width_stderr
        width = f"width {rate.text(line.width, line.width_stderr)}" if resolved else "width not resolved"
        rms = f"rms {rate.text(line.rms, line.rms_stderr)}{as_field}"
        return f"ω = {rate.text(line.omega, line.stderr)}{as_cycles}, {rms}, {width}"

    def remarks(self) -> list[Line]:
        noise, draws = self.noise, self.noise._draws
        low, high = 100 * np.quantile(draws.loss, [0.025, 0.975])
        loss = f"{number(100 * noise.pulse_loss, 2)}%" if low > 0 else f"under {number(max(high, 0.001), 2)}%"
        above = f" above a fitted baseline of {number(noise.baseline)}" if noise.baseline else ""
        fit = (
            f"contrast {plus_minus(noise.contrast, float(np.std(draws.contrast)))}{above}, {loss} lost in each pulse, "
        )
        if noise.reduced_chi_square is None:
            fit += f"errors of about {number(np.median(noise._rows.sigma), 2)} taken from the scatter"
        else:
            fit += f"χ² per degree of freedom {noise.reduced_chi_square:.2f}"
        return [Line("fit", fit)]

    def table(self, rows: int = _TABLE_ROWS) -> Table:
        noise, units = self.noise, self.units
        omega = np.unique([float(f"{x * units.rate.factor:.2g}") for x in np.geomspace(*noise.band, rows)])
        omega = omega / units.rate.factor
        density, (low, high), factor = noise.density(omega), noise.density_interval(omega), units.density.factor
        columns = {units.rate.header("ω"): [number(x * units.rate.factor) for x in omega]}
        if units.cycles:
            columns[units.cycles.header("f")] = [number(x * units.cycles.factor) for x in omega]
        columns[units.density.header("S")] = [number(x * factor) for x in density]
        columns["95% band"] = [f"{number(a * factor)} to {number(b * factor)}" for a, b in zip(low, high, strict=True)]
        if self.truth is not None:
            columns["true S"] = [number(x * factor) for x in self.truth.density(omega)]
        if units.field_density:
            amplitudes = np.sqrt(density) * units.field_density.factor
            columns[units.field_density.header("√S")] = [number(x) for x in amplitudes]
        caption = f"{SIDES} The band rests on S being smooth apart from its lines."
        return Table(self._titled("Spectrum"), list(columns), list(zip(*columns.values(), strict=True)), caption, 0)

    def _titled(self, title: str) -> str:
        return f"{self.name} noise: {title[0].lower()}{title[1:]}" if self.name else title

    def sections(self) -> list[Section]:
        def picture(name: str, draw: Any) -> list[Picture]:
            name = f"{self.name.lower()}_{name}" if self.name else name
            return [Picture(name, lambda: draw_panels([draw], simulated=self.simulated))]

        spectrum = (
            f"{SIDES} The points are what the first-harmonic rule S(πN/T) = π²χ/4T makes of single rows. It takes "
            "no account of the filter's other harmonics, so it runs high, and shows a line at its odd fractions too."
        )
        decays = "Each curve is the fitted spectrum seen through that sequence's exact filter."
        t2 = (
            "The curve is the total time at which the smooth spectrum leaves 1/e under so many evenly spaced pulses. "
            "The points are where the measured values fall through 1/e of the contrast, whatever takes them there."
        )
        return [
            Section(self._titled("Spectrum"), spectrum, picture("spectrum", self.draw_spectrum), [self.table(12)]),
            Section(self._titled("Decays"), decays, picture("decays", self.draw_decays)),
            Section(self._titled("Coherence time"), t2, picture("t2", self.draw_t2), [self._t2_table()]),
        ]

    @cached_property
    def decay_times(self) -> dict[int, tuple[float, float, float]]:
        """The low end, the middle and the high end of T2, for the numbers of pulses that were measured."""
        rows = self.noise._rows
        counts = _thinned(np.unique(rows.counts[(rows.counts > 0) & (rows.times > 0)]).tolist())
        return {count: self.noise._draws.decay_times(Pulses.named("cpmg", count, rows.width)) for count in counts}

    def _measured_t2(self, count: int) -> float | None:
        """Where the values fall through 1/e for the last time, if they do."""
        rows = self.noise._rows
        even = np.array([sequence.evenly_spaced for sequence in rows.sequences])[rows.which]
        chosen = np.flatnonzero((rows.counts == count) & (rows.times > 0) & rows.used & even)
        chosen = chosen[np.argsort(rows.times[chosen])]
        left = np.maximum(rows.values[chosen] / self.noise.contrast, 1e-3)
        chi = (-np.log(left) - rows.known[chosen]) / rows.gain[chosen] if self.name else -np.log(left)
        alive = np.flatnonzero(chi < 1)
        if not len(alive) or alive[-1] == len(chi) - 1:
            return None
        pair = slice(alive[-1], alive[-1] + 2)
        return float(np.interp(1, chi[pair], rows.times[chosen][pair]))

    def _t2_table(self) -> Table:
        time = self.units.time
        rows = [
            [
                f"{count:,}",
                number(middle * time.factor),
                span([low * time.factor, high * time.factor]),
                number(seen * time.factor) if (seen := self._measured_t2(count)) else MISSING,
            ]
            for count, (low, middle, high) in self.decay_times.items()
        ]
        return Table(self._titled("Coherence time"), ["pulses", time.header("T2"), "95%", "measured"], rows, labels=0)

    def first_harmonic(self) -> tuple[np.ndarray, np.ndarray]:
        """ω = πN/T and S = π²χ/4T of each row with even pulses whose decay stands clear of its error."""
        rows = self.noise._rows
        even = np.array([sequence.evenly_spaced for sequence in rows.sequences])[rows.which]
        full = self.noise.contrast * np.exp(-rows.known)
        clear = even & (rows.times > 0) & (rows.values > 2 * rows.sigma) & (rows.values < full - 2 * rows.sigma)
        chi, times = np.log(full[clear] / rows.values[clear]) / rows.gain[clear], rows.times[clear]
        return math.pi * rows.counts[clear] / times, math.pi**2 * chi / (4 * times)

    def draw_spectrum(self, panel: Any) -> None:
        noise, units = self.noise, self.units
        ends = min(*noise.band, *noise.omega), max(*noise.band, *noise.omega)
        omega = np.union1d(noise.omega, np.geomspace(ends[0] / 1.3, ends[1] * 1.3, 200))
        x, factor = omega * units.rate.factor, units.density.factor
        density, (low, high) = noise.density(omega), noise.density_interval(omega)
        (curve,) = panel.loglog(x, density * factor, linewidth=1.2, label="estimate")
        panel.fill_between(x, low * factor, high * factor, color=curve.get_color(), alpha=0.25, lw=0, label="95% band")
        at, read = self.first_harmonic()
        if len(at):
            dots = {"linestyle": "none", "marker": "o", "markersize": 2.5 if len(at) < 100 else 1.2, "mew": 0}
            panel.plot(at * units.rate.factor, read * factor, label="first-harmonic rule", **dots)
        if self.truth is not None and (true := self.truth.density(omega)).any():
            panel.plot(x, true * factor, "k--", linewidth=0.8, label="truth")
        for edge, band_end in zip((x[0], x[-1]), noise.band, strict=True):
            panel.axvspan(edge, band_end * units.rate.factor, color="0.5", alpha=0.12, lw=0, label="outside the band")
        inside = (omega >= noise.band[0]) & (omega <= noise.band[1])
        least = max(min([low[inside].min(), *read]), density[inside].min() / 30)
        most = min(max([high[inside].max(), density.max(), *read]), density.max() * 30)
        panel.set(xlim=(x[0], x[-1]), ylim=(least * factor / 1.5, most * factor * 1.5))
        panel.set(xlabel=units.rate.header("ω"), ylabel=units.density.header("two-sided S"))
        _label_decades(panel.xaxis)
        _label_decades(panel.yaxis)
        if units.cycles:
            ratio = units.cycles.factor / units.rate.factor
            _twin(panel.twiny(), "x", panel, np.array(panel.get_xlim()) * ratio, units.cycles.header("f"))
        if units.field_density:
            limits = np.sqrt(np.array(panel.get_ylim()) / factor) * units.field_density.factor
            _twin(panel.twinx(), "y", panel, limits, units.field_density.header("two-sided √S"))

    def draw_decays(self, panel: Any) -> None:
        from matplotlib import colormaps

        noise, rows = self.noise, self.noise._rows
        # Scans of a narrow band are meant to show lines, which lie at the same spacing for every number of pulses.
        by_spacing = noise.band[1] < 4 * noise.band[0] and bool(rows.counts[rows.times > 0].all())
        counts = _thinned(np.unique(rows.counts[rows.times > 0]).tolist())
        for count, colour in zip(counts, colormaps["viridis"](np.linspace(0, 0.9, len(counts))), strict=True):
            chosen = np.flatnonzero((rows.counts == count) & (rows.times > 0))
            chosen = chosen[np.argsort(rows.times[chosen])]
            times, few = rows.times[chosen], len(rows.times) < 100
            factor = self.units.time.factor / (count if by_spacing else 1)
            dots = {"linestyle": "none", "marker": "o", "markersize": 2.5 if few else 1.3, "elinewidth": 0.6, "mew": 0}
            errors = rows.sigma[chosen] if few else None
            panel.errorbar(times * factor, rows.values[chosen], errors, color=colour, label=f"N = {count}", **dots)
            if len(set(rows.which[chosen])) > 1:  # Sequences that differ share no curve.
                panel.plot(times * factor, rows.fitted[chosen], "_", color=colour)
                continue
            dense = np.union1d(
                np.geomspace(times[0], times[-1], 300 if noise.lines else 40), times[:: 1 + len(times) // 100]
            )
            chi = noise._spectrum.chi(dense, rows.sequences[rows.which[chosen[0]]]) * rows.gain[chosen[0]]
            known = dense * np.interp(dense, times, rows.known[chosen] / times)
            fitted = noise.contrast * np.exp(-noise.pulse_loss * count - known - chi)
            panel.plot(dense * factor, fitted, color=colour, linewidth=0.8)
        panel.set(xscale="log", xlabel=self.units.time.header("pulse spacing" if by_spacing else "total time"))
        panel.set_ylabel("coherence")
        _label_decades(panel.xaxis)

    def draw_t2(self, panel: Any) -> None:
        factor, counts = self.units.time.factor, list(self.decay_times)
        low, middle, high = np.array(list(self.decay_times.values())).T * factor
        (curve,) = panel.loglog(
            counts, middle, linewidth=1.2, marker="." if len(counts) == 1 else "", label="from the spectrum"
        )
        panel.fill_between(counts, low, high, color=curve.get_color(), alpha=0.25, lw=0, label="95% band")
        if seen := {count: time * factor for count in counts if (time := self._measured_t2(count))}:
            panel.plot(list(seen), list(seen.values()), "o", markersize=3, label="measured")
        panel.set(xlabel="pulses", ylabel=self.units.time.header("T2"))
        _label_decades(panel.xaxis)
        _label_decades(panel.yaxis)


def _thinned(counts: list[int]) -> list[int]:
    return [counts[round(at)] for at in np.linspace(0, len(counts) - 1, min(len(counts), _MOST_CURVES))]


def _twin(twin: Any, along: str, panel: Any, limits: np.ndarray, label: str) -> None:
    """A second scale for one axis of the panel, lettered as the first is."""
    axis, first = getattr(twin, f"{along}axis"), getattr(panel, f"{along}axis")
    twin.set(**{f"{along}scale": "log", f"{along}lim": limits})
    twin.spines["right" if along == "x" else "top"].set_visible(False)
    axis.set_label_text(label, fontsize=first.label.get_fontsize())
    axis.set_tick_params(which="both", labelsize=first.get_major_ticks()[0].label1.get_fontsize())
    _label_decades(axis)


def _label_decades(axis: Any) -> None:
    """Plain labels and no minor ticks, since powers and many ticks take seconds to lay out."""
    from matplotlib import ticker

    log_ticks(axis)
    low, high = axis.get_view_interval()
    axis.set_minor_locator(ticker.NullLocator())
    if high >= 100 * low:
        axis.set_major_locator(ticker.LogLocator(numticks=7))
        axis.set_major_formatter("{x:g}")
