"""Every method's estimate from one dataset, and all that is known beside them."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from ...reconstruction import Estimate, Notice, Tone
from ...reconstruction._notice import Code
from .._interrupts import stop_if_interrupted
from .answer import Answer, with_field
from .details import DeviceFacts, Label
from .estimation import Estimation
from .precision import Precision, Resources
from .samples import Dataset, Samples
from .scales import Units
from .setup import Setup
from .trials import Comparison

_Finding = TypeVar("_Finding")


@dataclass(frozen=True, eq=False)
class Analysis:
    """A dataset and what was estimated from it. `Result` describes the fields that it shows to users.

    Attributes:
        setup: The experiment that gave the dataset. None for data from elsewhere.
        findings: What features have added, each of a type of its own.
        remarks: The notes that belong to no method, such as an optional step that failed.
    """

    dataset: Dataset
    estimation: Estimation
    estimates: dict[str, Estimate] = field(default_factory=dict)
    setup: Setup | None = None
    comparison: Comparison | None = None
    true_alpha: float | None = None
    bound: float | None = None
    findings: tuple[object, ...] = ()
    remarks: tuple[Notice, ...] = ()

    @property
    def samples(self) -> Samples:
        return self.dataset.samples

    @property
    def signed(self) -> bool:
        """Whether both quadratures were measured, so that ω has a sign."""
        return np.iscomplexobj(self.samples.values)

    @property
    def best(self) -> Estimate:
        """The estimate to quote: ml's, unless it was left out."""
        return next(iter(self.estimates.values()))

    @property
    def main_tone(self) -> Tone | None:
        """The tone that its ω belongs to, or one beside the centre of a doublet."""
        return min(self.best.tones, key=lambda tone: abs(tone.omega - (self.best.omega or 0.0)), default=None)

    def warns(self, code: Code) -> bool:
        """Whether the estimate to quote has this warning."""
        return any(notice.code == code for notice in self.best.warnings)

    @property
    def oscillates(self) -> bool:
        """Whether the answer is a frequency that the samples show, and not a plain decay, dips, noise or nothing."""
        is_fringe = not (self.best.carrier == "none" or self.warns(Code.NO_OSCILLATION) or self.warns(Code.NARROW_DIPS))
        return self.best.omega is not None and is_fringe

    @cached_property
    def answer(self) -> Answer:
        """The numbers to quote.

        Where nothing oscillates, the best ω is a peak of the noise, and is left out. Of several tones of like
        strength, only the centre of evenly spaced ones is quoted.
        """
        found = self.converted(self.best)
        if self.warns(Code.SEVERAL_TONES) and not self.best._is_centre:
            return Answer(method=found.method, time_unit=found.time_unit)
        if not self.oscillates:
            found = Answer(method=found.method, time_unit=found.time_unit)
        if (tone := self.main_tone) is None:
            return found
        return replace(
            found,
            decay_time=tone.decay_time,
            decay_time_stderr=tone.decay_time_stderr,
            decay_time_interval=tone.decay_time_interval,
        )

    def converted(self, found: Estimate | Tone) -> Answer:
        """The ω of an estimate, or of a tone of the best one, with the α and the field that it means."""
        estimation, gain = self.estimation, self.estimation.phase_gain
        answer = Answer(
            method=(found if isinstance(found, Estimate) else self.best).method,
            omega=found.omega,
            omega_stderr=found.stderr,
            omega_interval=found.interval,
            alpha=estimation.alpha(found.omega, signed=self.signed),
            alpha_stderr=found.stderr and gain and found.stderr / gain,
            alpha_interval=estimation.alpha_interval(found.interval, signed=self.signed),
            time_unit=self.samples.time_unit,
        )
        return with_field(answer, estimation.gyromagnetic_ratio)

    def symbol(self, name: str = "α") -> str:
        """α or B, as a magnitude where nothing tells the sign."""
        return name if self.estimation.knows_sign(signed=self.signed) else f"|{name}|"

    @cached_property
    def units(self) -> Units:
        """Those that everything about this analysis is shown in."""
        window = float(np.abs(self.samples.t).max())
        answer = self.converted(self.best) if self.oscillates else self.answer
        sizes = [answer.alpha, answer.alpha_stderr] if answer.alpha is not None else [answer.omega]
        rate = max(abs(size or 0.0) for size in sizes) or (1 / window if window else None)
        return Units.of(
            self.samples.time_unit,
            time=window,
            rate=rate,
            ratio=self.estimation.gyromagnetic_ratio,
            axis=Label.of(self.dataset.details, "time").name,
        )

    @cached_property
    def precision(self) -> Precision:
        """The answer's standard error of α, with what it cost."""
        samples, estimation, error = self.samples, self.estimation, self.answer.alpha_stderr
        if self.setup is not None:
            setup = replace(self.setup, estimation=estimation)
            return setup.precision(samples.t, samples.shots, DeviceFacts.of(self.dataset.details), error)
        resources = None
        if estimation.phase_gain and samples.shots is not None:
            quadratures, qubits = 2 if self.signed else 1, math.ceil(estimation.phase_gain)
            resources = Resources.of(qubits, samples.t, samples.shots, quadratures, estimation.dead_time)
        ratio = estimation.gyromagnetic_ratio
        return Precision(error, resources, samples.time_unit, ratio, total_time=estimation.total_time)

    def found(self, kind: type[_Finding]) -> _Finding | None:
        """The finding of this type, if a feature made one."""
        return next((finding for finding in self.findings if isinstance(finding, kind)), None)

    def with_finding(self, finding: object) -> Self:
        return replace(self, findings=(*self.findings, finding))

    def with_notes(self, notes: Iterable[Notice]) -> Self:
        return replace(self, remarks=(*self.remarks, *notes))

    def warnings(self) -> dict[Notice, list[str]]:
        """The reasons to doubt the answer, each with the methods that raised it. Those about the dataset have none."""
        raised = self._raised()
        return self._worded(
            {one: [] for one in self.dataset.notices} | {one: raised[one] for one in self.best.warnings}
        )

    def doubts(self) -> list[Notice]:
        """The warnings to show. For a plain decay, the lack of an oscillation is the finding, and none of them."""
        tone = self.main_tone
        is_decay = tone is not None and tone.omega == 0 and tone.decay_time and tone.decay_time_interval
        return [notice for notice in self.warnings() if not (is_decay and notice.code == Code.NO_OSCILLATION)]

    def notes(self) -> dict[Notice, list[str]]:
        """As `warnings`, the remarks that cast no doubt on the answer, such as why another method does not apply."""
        others = {notice: methods for notice, methods in self._raised().items() if notice not in self.best.warnings}
        return self._worded(others | {notice: [] for notice in self.remarks})

    def _raised(self) -> dict[Notice, list[str]]:
        raised: dict[Notice, list[str]] = {}
        for method, found in self.estimates.items():
            for notice in (*found.warnings, *found.notes):
                raised.setdefault(notice, []).append(method)
        return raised

    def _worded(self, notices: dict[Notice, list[str]]) -> dict[Notice, list[str]]:
        return {self.units.worded(notice): methods for notice, methods in notices.items()}


@contextmanager
def optional(step: str, failures: list[Notice]) -> Iterator[None]:
    """Run a step that the estimates can do without, and if it fails, only record that."""
    try:
        yield
    except Exception as error:
        stop_if_interrupted()
        failures.append(Notice(Code.STEP_FAILED, f"{step} is left out, because it failed: {str(error).rstrip('.')}."))
