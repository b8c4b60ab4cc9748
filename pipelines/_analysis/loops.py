"""What the rounds of an adaptive loop say of α, at the end and on the way there."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...reconstruction import Circuits, Marginal, Notice, Posterior, check_posterior
from .._core import SECONDS, LoopSetup, Resources, Round
from .analysis import optional
from .sensitivity import Precision
from .trials import Comparison

_MOST_STAGES = 40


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


class Stage(NamedTuple):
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
    def tesla(self) -> float | None:
        """The field that gives α = 1, if a spin and a unit of time are known."""
        ratio, unit = self.setup.ratio, self.setup.time_unit
        return 1 / (ratio * SECONDS[unit]) if ratio and unit else None

    @cached_property
    def stages(self) -> list[Stage]:
        """The state after each round. Of very many rounds, those at even ratios."""
        wanted = np.geomspace(1, len(self.rounds), _MOST_STAGES).round()
        posterior, spent, stages = Posterior(self.setup.strategy.sensor), 0.0, []
        for number, one in enumerate(self.rounds, start=1):
            posterior.update(one.circuits, one.even)
            spent += one.cost
            if number in wanted or len(self.rounds) <= _MOST_STAGES:
                stages.append(Stage(number, spent, posterior.marginal(), self._resources(posterior.counts()[0])))
        return stages

    @cached_property
    def precision(self) -> Precision:
        # Where a device cannot wait, a time only sets an angle, and says nothing of sensitivity.
        error = self.marginal.stderr if self.details.get("calibration", {}).get("has_delay", True) else None
        resources = self._resources(Circuits.joined([one.circuits for one in self.rounds]))
        return Precision(error, resources, self.setup.time_unit, self.setup.ratio)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each circuit that was measured."""
        sizes = self.setup.strategy.sensor.sizes
        return [
            {"round": number, "qubits": sizes[probe], "t": time, "phase": phase, "shots": shots, "even": even}
            for number, one in enumerate(self.rounds, start=1)
            for probe, time, phase, shots, even in zip(*map(np.ndarray.tolist, (*one.circuits, one.even)), strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints, with the keys of a run wherever they apply."""
        strategy, marginal = self.setup.strategy, self.marginal
        rounds = [
            {"round": stage.rounds, "spent": stage.spent, "shots": stage.resources.shots}
            | {"alpha": stage.marginal.mean, "alpha_stderr": stage.marginal.stderr}
            for stage in self.stages
        ]
        return {
            "simulated": self.simulated,
            "source": self.source,
            "time_unit": self.setup.time_unit,
            "estimates": {"bayes": self._describe(marginal.mean), "ml": self._describe(marginal.mode)},
            "peaks": [asdict(peak) | {"interval": list(peak.interval)} for peak in marginal.peaks()],
            "warnings": list(map(_listed, self.warnings)),
            "notes": list(map(_listed, self.notes)),
            **self.precision.to_dict(),
            "true_alpha": self.true_alpha,
            "bound": self.bound,
            "comparison": self.comparison and asdict(self.comparison),
            "rounds": rounds,
            "budget": {"unit": strategy.budget.unit, "total": strategy.budget.total, "spent": self.spent},
            "experiment": self.setup.given,
            "resolved": {
                key: list(value) if isinstance(value, tuple) else value
                for key, value in asdict(strategy.sensor).items()
            },
            "seed": self.setup.seed,
            "details": self.details,
        }

    def _describe(self, alpha: float) -> dict[str, Any]:
        """α, with the same as the field and as the frequency of the largest probe."""
        described: dict[str, Any] = {}
        size, error, interval = max(self.setup.strategy.sensor.sizes), self.marginal.stderr, self.marginal.interval
        for name, prefix, factor in (("omega", "", size), ("alpha", "alpha_", 1), ("field", "field_", self.tesla)):
            described[name], described[f"{prefix}stderr"] = factor and factor * alpha, factor and factor * error
            described[f"{prefix}interval"] = factor and [factor * end for end in interval]
        return described | {"frequency": size * alpha / math.tau}

    def _resources(self, circuits: Circuits) -> Resources:
        strategy, shots = self.setup.strategy, circuits.shots.astype(float)
        qubits, squares = strategy.sensor.qubits[circuits.probe], shots * circuits.time**2
        totals = int(shots.sum()), float(shots @ circuits.time), float(squares.sum()), strategy.budget.dead_time or None
        return _Cascade(int(qubits.max()), *totals, float(qubits @ squares), float(qubits**2 @ squares))


def loop_warnings(setup: LoopSetup, posterior: Posterior, finished: bool) -> tuple[Notice, ...]:
    """The reasons to doubt a loop's answer as it stands."""
    found, target = list(setup.notices), setup.strategy.target
    if posterior.is_prior:
        return (*found, Notice("no_counts", "No counts have been told yet, so the answer is only the range."))
    with optional("The check of the counts against the model", found):
        found += check_posterior(posterior)
    if finished and target and (error := posterior.marginal().stderr) > target:
        message = f"The loop ended at an error of {error:.3g}, and the target was {target:.3g}. Spend more."
        found.append(Notice("target_missed", message))
    return tuple(found)


def _listed(notice: Notice) -> dict[str, Any]:
    return {"code": notice.code, "message": notice.message, "methods": [], "rows": []}
