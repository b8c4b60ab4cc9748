"""The result of `noise`: its JSON, its folder and its document."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any, ClassVar

import numpy as np

from ....reconstruction import NoiseEstimate, Notice
from ....reconstruction._display import Document, Line, Table, counted, number
from ....reconstruction._noise import SIDES, Axis, NoDecayError, NoiseSpectrum, NoiseUnits, Shown
from ..._core import SECONDS, Units, prefixed, tesla_per_alpha
from ..._document import Reported, trust_line
from ..._storage import NOISE_FORMAT, NOISE_RECORD, csv_text, record_text
from .decays import Measured, Spectra, fit_spectra

FILES = ("samples.csv", "spectrum.csv", NOISE_RECORD)
_BRIEF_FACTS = ("axis", "sign")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class NoiseResult(Reported):
    """A measured noise spectrum. It prints its answer, and shows with a plot in a notebook.

    `save` writes samples.csv, spectrum.csv, noise.json and report.html. `plan` and `run` take that folder, or `parts`,
    as `noise_spectrum`.

    Attributes:
        noise: The spectrum of one qubit. With GHZ probes it is each qubit's own noise, or None if none is seen.
        common: With GHZ probes, the noise that all qubits share. None if there is none to see, or with one qubit.
        time_unit: The unit of every time, in which ω is in rad and S in rad². None if the data state none.
        warnings: Reasons to distrust the result.

    Example:
        >>> found = noise(band=("20kHz", "500kHz"), t2="20us", seed=1)
        >>> round(found.noise.density(1.0), 2), found.time_unit
        (0.1, 'us')
    """

    noise: NoiseEstimate | None
    common: NoiseEstimate | None
    time_unit: str | None
    warnings: tuple[Notice, ...]
    _measured: Measured
    _spectra: Spectra
    _record_name: ClassVar[str] = NOISE_RECORD

    @classmethod
    def _of(cls, measured: Measured) -> "NoiseResult":
        spectra = fit_spectra(measured)
        own, common = (one if isinstance(one, NoiseEstimate) else None for one in spectra)
        found = cls(
            noise=own, common=common, time_unit=measured.time_unit, warnings=(), _measured=measured, _spectra=spectra
        )
        notices = [*measured.notices, *(notice for one in (own, common) if one for notice in one.warnings)]
        return replace(found, warnings=tuple(dict.fromkeys(map(found._units.worded, notices))))

    @property
    def parts(self) -> list[dict[str, Any]]:
        """The spectrum as `noise_spectrum` takes it, with its units."""
        return with_units(self._bare_parts, self.time_unit)

    @property
    def _bare_parts(self) -> list[dict[str, Any]]:
        own, common = (
            one.spectrum.to_settings() if isinstance(one, NoDecayError) else one.parts if one else []
            for one in self._spectra
        )
        return [*own, *(part | {"common": True} for part in common)]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it.

        Returns:
            The object that `--json` prints. "noise" and "common_noise" each hold a spectrum or None, in `time_unit`.

        Example:
            >>> spectrum = noise(band=(0.1, 3), t2=20, seed=1).to_dict()["noise"]
            >>> spectrum["sides"], spectrum["lines"], len(spectrum["omega"]) == len(spectrum["density"])
            (2, [], True)
        """
        limits = {
            name: one.limit
            for name, one in zip(("noise", "common_noise"), self._spectra, strict=True)
            if isinstance(one, NoDecayError)
        }
        return {
            "source": self._measured.source,
            "simulated": self._measured.simulated,
            "time_unit": self.time_unit,
            "noise": self.noise and self._spectrum_json(self.noise),
            "common_noise": self.common and self._spectrum_json(self.common),
            "white_limits": limits,
            "warnings": [{"code": one.code, "message": one.message, "rows": list(one.rows)} for one in self.warnings],
            "noise_spectrum": self.parts,
            "data": self._measured.model_dump(mode="json"),
        }

    def _spectrum_json(self, noise: NoiseEstimate) -> dict[str, Any]:
        omega, shown = noise.omega, Shown(noise, NoiseUnits())
        density, (low, high), (slope, slope_error) = noise.density(omega), noise.density_interval(omega), noise.slope()
        at, read = shown.first_harmonic()
        return {
            "sides": 2,
            "band": list(noise.band),
            "omega": omega.tolist(),
            "density": density.tolist(),
            "low": low.tolist(),
            "high": high.tolist(),
            "tesla_per_root_hertz": (np.sqrt(density) * self._tesla).tolist() if self._tesla else None,
            "lines": [asdict(line) | {"interval": list(line.interval)} for line in noise.lines],
            "rms": math.sqrt(noise.power(*noise.band)),
            "slope": slope,
            "slope_stderr": slope_error,
            "contrast": noise.contrast,
            "baseline": noise.baseline,
            "pulse_loss": noise.pulse_loss,
            "reduced_chi_square": noise.reduced_chi_square,
            "t2": [{"pulses": n, "time": t, "interval": [a, b]} for n, (a, t, b) in shown.decay_times.items()],
            "first_harmonic": {"omega": at.tolist(), "density": read.tolist()},
        }

    def _files(self) -> dict[str, str]:
        record, unit = self.to_dict(), self.time_unit
        time, rate, level = (f" ({x})" if unit else "" for x in (unit, f"rad/{unit}", f"rad²/{unit}"))
        samples = [
            (one.probe, *row)
            for one in self._measured.decays
            for row in zip(one.times, one.pulses, one.values, one.sigma or repeat(None), strict=False)
        ]
        spectra = [
            (name, *row)
            for name, one in (("own", record["noise"]), ("common", record["common_noise"]))
            if one
            for row in zip(one["omega"], one["density"], one["low"], one["high"], strict=True)
        ]
        headers = (
            ["probe", f"total_time{time}", "pulses", "coherence", "sigma"],
            ["noise", f"omega{rate}", f"two_sided_density{level}", f"low{level}", f"high{level}"],
        )
        texts = (csv_text(headers[0], samples), csv_text(headers[1], spectra), record_text(NOISE_FORMAT, record, None))
        return dict(zip(FILES, texts, strict=True))

    @property
    def _first(self) -> NoiseEstimate:
        first = self.noise or self.common
        assert first is not None
        return first

    @property
    def _tesla(self) -> float | None:
        """The T/√Hz that √S = 1 stands for."""
        tesla = tesla_per_alpha(self._measured.gyromagnetic_ratio, self.time_unit)
        return tesla and tesla * math.sqrt(SECONDS[self.time_unit or "s"])

    @cached_property
    def _units(self) -> Units:
        times, rate = self._measured.decays[0].times, math.sqrt(math.prod(self._first.band))
        return Units.of(
            self.time_unit, time=float(np.median(times)), rate=rate, ratio=self._measured.gyromagnetic_ratio
        )

    @cached_property
    def _shown(self) -> list[Shown]:
        measured, units, field_density = self._measured, self._units, None
        if self._tesla:
            scale = prefixed(self._tesla * math.sqrt(self._first.density(math.sqrt(math.prod(self._first.band)))), "T")
            field_density = Axis(scale.factor * self._tesla, f"{scale.unit}/√Hz")
        axes = NoiseUnits(
            time=Axis(*units.time),
            rate=Axis(*units.rate),
            cycles=units.cycles and Axis(*units.cycles),
            field=units.field and Axis(*units.field),
            field_density=field_density,
        )
        truth = None if measured.truth is None else NoiseSpectrum.from_settings(measured.truth)
        if len(measured.decays) == 1:
            return [Shown(self._first, axes, bool(measured.simulated), truth)]
        both = (("Own", self.noise, truth and truth.own), ("Common", self.common, truth and truth.common))
        return [Shown(one, axes, bool(measured.simulated), true, name) for name, one, true in both if one]

    def _document(self) -> Document:
        measured, shown = self._measured, self._shown
        answer, units = [line for one in shown for line in one.answer()], shown[0].units
        for name, one in zip(("own", "common"), self._spectra, strict=True):
            if isinstance(one, NoDecayError):
                limit = f"if it is white, its two-sided S is under {units.density.text(one.limit)}"
                answer += [Line(name, f"none seen under pulses; {limit}"), *units.static_lines(one.static)]
        points = counted(sum(len(one.times) for one in measured.decays), "point")
        probe = "" if measured.qubits == 1 else f" of plain and half-flipped {measured.qubits}-qubit GHZ probes"
        remarks = [Line(*fact) for fact in measured.facts if fact[0] in _BRIEF_FACTS]
        remarks += [line._replace(detail=len(shown) > 1) for one in shown for line in one.remarks()]
        kind = "SIMULATED: noise" if measured.simulated else "Noise"
        # The spectra lead, and then each one's decays and coherence times follow.
        sections = [one.sections() for one in shown]
        return Document(
            heading=f"{kind} spectrum from {points}{probe}: {measured.source}",
            title=measured.title,
            simulated=bool(measured.simulated),
            answer=[*answer, trust_line(self.warnings, "spectral")],
            remarks=[*remarks, *self._assumptions()],
            warnings=self.warnings,
            table=shown[0].table() if len(shown) == 1 else _side_by_side(shown),
            sections=[*(own[0] for own in sections), *(section for own in sections for section in own[1:])],
            facts=[*self._facts(), *(Line(*fact) for fact in measured.facts if fact[0] not in _BRIEF_FACTS)],
        )

    def _assumptions(self) -> list[Line]:
        """What the data cannot show, and was not told."""
        measured, untold = self._measured, []
        if not measured.pulse_width and measured.truth is None:
            untold.append("instant pulses (give `pulse_width`)")
        if measured.t1 is None and measured.truth is None:
            untold.append("relaxation counted as white noise (give `t1`)")
        if not self.time_unit:
            untold.append("the times' own unit, with ω in rad per that (give `time_unit`)")
        return [Line("assumed", ", ".join(untold))] if untold else []

    def _facts(self) -> list[Line]:
        measured, time = self._measured, self._units.time
        counts = sorted({count for one in measured.decays for count in one.pulses if count})
        name = {"cpmg": "Evenly spaced", "xy8": "XY8", "udd": "UDD"}[measured.sequence]
        width = f", each {time.text(measured.pulse_width)} long" if measured.pulse_width else ""
        facts = [Line("pulses", f"{name}, {counts[0]:,} to {counts[-1]:,} of them{width}")]
        if measured.t1:
            facts.append(Line("T1", f"{time.text(measured.t1)}, which is taken out of the spectrum"))
        if measured.qubits == 1:
            text = "One qubit cannot tell its own noise from noise that others share. A plan takes it all as its own."
            facts.append(Line("probe", text))
        return facts


def with_units(parts: list[dict[str, Any]], unit: str | None) -> list[dict[str, Any]]:
    """The parts with the unit written after each number, so that they mean the same in any experiment."""
    if unit not in SECONDS:
        return parts

    def written(value: Any) -> Any:
        return [written(item) for item in value] if isinstance(value, list) else f"{value:.7g}/{unit}"

    rates = ("omega", "density", "rms", "frequency", "width", "band")
    return [{key: written(value) if key in rates else value for key, value in part.items()} for part in parts]


def _side_by_side(shown: list[Shown]) -> Table:
    """Both spectra at the same frequencies, each where its probe sees it."""
    rate, density = shown[0].units.rate, shown[0].units.density
    ends = [end * rate.factor for one in shown for end in one.noise.band]
    omega = np.array([float(f"{x:.2g}") for x in np.geomspace(min(ends), max(ends), 5)]) / rate.factor
    header, columns = [rate.header("ω")], [[number(x * rate.factor) for x in omega]]
    for one in shown:
        best, (low, high) = one.noise.density(omega), one.noise.density_interval(omega)
        header += [f"{one.name.lower()} S", "95% band"]
        columns.append([number(x * density.factor) for x in best])
        columns.append(
            [f"{a * density.factor:.2g} to {b * density.factor:.2g}" for a, b in zip(low, high, strict=True)]
        )
    unit = f" It is in {density.unit}." if density.unit else ""
    return Table("Spectra", header, list(zip(*columns, strict=True)), f"{SIDES}{unit} The bands rest on smoothness.", 0)
