"""What the rounds of an adaptive loop say of α, at the end and on the way there."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits, Marginal, Posterior, check_posterior
from ....reconstruction._notice import Code, Frequency, say
from ..._core import (
    Answer,
    Comparison,
    DeviceFacts,
    Precision,
    Resources,
    Units,
    answer_json,
    notices_json,
    optional,
    with_field,
)
from .records import LoopSetup, Round, SensorRecord

_MOST_MILESTONES = 40


@dataclass(frozen=True)
class _Cascade(Resources):
    """Resources of probes of any sizes. `qubits` is the largest, and the limits take each shot's own."""

    unentangled: float = 0.0
    entangled: float = 0.0

    @property
    def standard_quantum_limit(self) -> float:
        return 1 / math.sqrt(self.unentangled)

    @property
    def heisenberg_limit(self) -> float:
        return 1 / math.sqrt(self.entangled)


class MeasuredCircuit(NamedTuple):
    """A circuit that was measured. The fields are the columns of samples.csv."""

    round: int
    qubits: int
    t: float
    phase: float
    shots: int
    even: int


class Milestone(NamedTuple):
    """Where a loop stood after so many rounds."""

    rounds: int
    spent: float
    marginal: Marginal
    resources: Resources


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopAnalysis:
    """A loop's rounds, with what is known of how they were taken. `AdaptiveResult` describes the fields."""

    setup: LoopSetup
    rounds: Sequence[Round]
    marginal: Marginal
    warnings: tuple[Notice, ...]
    source: str = "counts told to the loop"
    simulated: bool | None = None
    details: dict[str, Any] = field(default_factory=dict)
    true_alpha: float | None = None
    comparison: Comparison | None = None
    notes: tuple[Notice, ...] = ()

    @property
    def spent(self) -> float:
        return sum(one.cost for one in self.rounds)

    @property
    def bound(self) -> float:
        return self.setup.strategy.bound(self.spent)

    @property
    def answer(self) -> Answer:
        return loop_answer(self.setup, self.marginal, "bayes")

    @cached_property
    def units(self) -> Units:
        return loop_units(self.setup, self.marginal)

    @cached_property
    def milestones(self) -> list[Milestone]:
        """The state after each round. Of very many rounds, those at even ratios."""
        wanted = np.geomspace(1, len(self.rounds), _MOST_MILESTONES).round()
        posterior, spent, milestones = Posterior(self.setup.strategy.sensor), 0.0, []
        for number, one in enumerate(self.rounds, start=1):
            posterior.update(one.circuits, one.even)
            spent += one.cost
            if number in wanted or len(self.rounds) <= _MOST_MILESTONES:
                milestones.append(
                    Milestone(number, spent, posterior.marginal(), self._resources(posterior.counts()[0]))
                )
        return milestones

    @cached_property
    def precision(self) -> Precision:
        # Where a device cannot wait, a time only sets an angle, and says nothing of sensitivity.
        device = DeviceFacts.of(self.details)
        error = self.marginal.stderr if device is None or device.waits else None
        resources = self._resources(Circuits.joined([one.circuits for one in self.rounds]))
        probe = self.setup.strategy.sensor.probes[0]
        redrawn = bool(probe.spread) or (probe.noise.redrawn and not probe.pulses.count)
        return Precision(error, resources, self.setup.time_unit, self.setup.ratio, redrawn=redrawn)

    @cached_property
    def rows(self) -> list[MeasuredCircuit]:
        sizes = self.setup.strategy.sensor.sizes
        return [
            MeasuredCircuit(number, sizes[probe], time, phase, shots, even)
            for number, one in enumerate(self.rounds, start=1)
            for probe, time, phase, shots, even in zip(*map(np.ndarray.tolist, (*one.circuits, one.even)), strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints, with the keys of a run wherever they apply."""
        strategy, marginal = self.setup.strategy, self.marginal
        rounds = [
            {"round": milestone.rounds, "spent": milestone.spent, "shots": milestone.resources.shots}
            | {"alpha": milestone.marginal.mean, "alpha_stderr": milestone.marginal.stderr}
            for milestone in self.milestones
        ]
        return {
            "simulated": self.simulated,
            "source": self.source,
            "time_unit": self.setup.time_unit,
            "estimates": {method: answer_json(loop_answer(self.setup, marginal, method)) for method in ("bayes", "ml")},
            "peaks": [asdict(peak) | {"interval": list(peak.interval)} for peak in marginal.peaks()],
            "warnings": notices_json(dict.fromkeys(self.warnings, ())),
            "notes": notices_json(dict.fromkeys(self.notes, ())),
            **self.precision.to_dict(),
            "true_alpha": self.true_alpha,
            "bound": self.bound,
            "comparison": self.comparison and asdict(self.comparison),
            "rounds": rounds,
            "budget": {"unit": strategy.budget.unit, "total": strategy.budget.total, "spent": self.spent},
            "experiment": self.setup.given,
            "resolved": SensorRecord.of(strategy.sensor).model_dump(mode="json"),
            "seed": self.setup.seed,
            "details": self.details,
        }

    def _resources(self, circuits: Circuits) -> Resources:
        strategy, shots = self.setup.strategy, circuits.shots.astype(float)
        qubits, squares = strategy.sensor.qubits[circuits.probe], shots * circuits.time**2
        if strategy.sensor.probes[0].block_time:
            squares = squares * (2 / math.pi) ** 2
        totals = int(shots.sum()), float(shots @ circuits.time), float(squares.sum()), strategy.budget.dead_time or None
        return _Cascade(int(qubits.max()), *totals, float(qubits @ squares), float(qubits**2 @ squares))


def loop_answer(setup: LoopSetup, marginal: Marginal, method: str) -> Answer:
    """The posterior's mean for "bayes", or its mode for "ml". ω is that of the largest probe."""
    alpha, gain = marginal.mean if method == "bayes" else marginal.mode, float(setup.strategy.sensor.speeds.max())
    low, high = marginal.interval
    answer = Answer(
        method=method,
        alpha=alpha,
        alpha_stderr=marginal.stderr,
        alpha_interval=(low, high),
        omega=gain * alpha,
        omega_stderr=gain * marginal.stderr,
        omega_interval=(gain * low, gain * high),
        time_unit=setup.time_unit,
    )
    return with_field(answer, setup.ratio)


def loop_units(setup: LoopSetup, marginal: Marginal) -> Units:
    """Those that a loop with this posterior is shown in."""
    rate = max(abs(marginal.mean), marginal.stderr)
    return Units.of(setup.time_unit, time=setup.strategy.best.time, rate=rate, ratio=setup.ratio)


def loop_warnings(setup: LoopSetup, posterior: Posterior, finished: bool) -> tuple[Notice, ...]:
    """The reasons to doubt a loop's answer as it stands."""
    found, target = list(setup.notices), setup.strategy.target
    if posterior.is_prior:
        return (*found, Notice(Code.NO_COUNTS, "No counts have been told yet, so the answer is only the range."))
    with optional("The check of the counts against the model", found):
        known = {notice.code for notice in found}
        found += [notice for notice in check_posterior(posterior) if notice.code not in known]
    if finished and target and (error := posterior.marginal().stderr) > target:
        template = "The loop ended at an error of {error:.3g}, and the target was {target:.3g}. Spend more."
        found.append(Notice(Code.TARGET_MISSED, say(template, error=Frequency(error), target=Frequency(target))))
    return tuple(map(loop_units(setup, posterior.marginal()).worded, found))
