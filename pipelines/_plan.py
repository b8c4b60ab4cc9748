"""The planner: from what is known of a field and a probe to the experiment that measures it best."""

from __future__ import annotations

import math
import os
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ..reconstruction import (
    MAX_FRINGES,
    MAX_PLANNED_POINTS,
    Budget,
    ExpectedSignal,
    Notice,
    Schedule,
    best_schedule,
    forecast_error,
)
from ._core import Progress, silent
from ._device import build_circuits, device_time_unit, rounded_times, unused_on_device
from ._estimation import Estimation
from ._experiment import SECONDS, Experiment, Positive, Rate, experiment_toml, names_device, phase_gain
from ._source import IMPERFECTION_SCALE
from ._storage import check_writable, write_atomically
from ._validation import Settings

_CHOSEN_HERE = ("alpha", "step", "periods", "indices", "shots")
_NO_GAIN = 1.1  # Two searches differ by a few percent, so a smaller gain than this is none.


@dataclass(frozen=True)
class Prediction:
    """What one schedule will give and cost.

    Attributes:
        qubits: The number of qubits.
        probe: "ghz" or "ramsey".
        rmse: The root-mean-square error of α with α anywhere in the range, wrong fringes included.
        worst: The same at the least favourable α.
        wrong_fringe: The chance of an estimate on a wrong fringe.
        shots: All shots, over points and quadratures.
        sensing_time: The sum of their sensing times.
        longest_time: The last sensing time.
    """

    qubits: int
    probe: str
    rmse: float
    worst: float
    wrong_fringe: float
    shots: int
    sensing_time: float
    longest_time: float


@dataclass(frozen=True)
class Plan:
    """A planned experiment, with predictions for it and for its rivals on the same budget.

    Attributes:
        experiment: The experiment, ready for `run` or `submit`.
        planned: Its prediction.
        uniform: That of equal shots at even times over one period of the range's middle.
        alternatives: Those of other plans: the same qubits unentangled and, if asked for, smaller GHZ probes.
        advice: Which probe to use, in words.
    """

    experiment: Experiment
    planned: Prediction
    uniform: Prediction
    alternatives: tuple[Prediction, ...]
    advice: str
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        warnings = [{"code": notice.code, "message": notice.message} for notice in self.warnings]
        return asdict(self) | {"experiment": self.experiment.to_dict(), "warnings": warnings}


class _Design(NamedTuple):
    signal: ExpectedSignal
    schedule: Schedule
    prediction: Prediction


class _Request(Settings):
    points: Annotated[int, Field(ge=4, le=MAX_PLANNED_POINTS)]
    total_shots: Annotated[int, Field(ge=1, le=10**12)] | None
    total_time: Positive | None
    overhead: Rate
    max_time: Positive | None

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if (self.total_shots is None) == (self.total_time is None):
            raise ValueError("give one budget: total_shots or total_time")
        if self.overhead and self.total_time is None:
            raise ValueError("overhead counts against total_time: give that budget, or drop overhead")
        return self

    @property
    def budget(self) -> Budget:
        return Budget(self.total_shots or self.total_time or 0, self.total_time is not None, self.overhead)


def plan(
    *,
    alpha_range: tuple[float, float],
    points: int = 12,
    total_shots: int | None = None,
    total_time: float | None = None,
    overhead: float = 0.0,
    max_time: float | None = None,
    recommend: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Plan:
    """Choose sensing times and shots that minimise the error of α over a range, as `ghzsense plan` does.

    Args:
        alpha_range: The lowest and highest α that may occur.
        points: The number of sensing times, from 4 to 64.
        total_shots: The budget, in shots over all points and quadratures.
        total_time: The budget in time instead: each shot takes its sensing time plus `overhead`.
        overhead: The time to prepare, read and reset, for each shot.
        max_time: The longest sensing time allowed.
        recommend: Also plan for smaller GHZ probes, and advise on their size.
        out: The experiment file to write.
        overwrite: Whether `out` may exist.
        progress: Called with the name of a stage, its steps done and its steps in all.
        **settings: Experiment keys: the probe, its noise or a device as `backend`, and the model to plan for.

    Raises:
        ValueError: A setting is bad, the noise leaves no signal, or `out` cannot be used.
    """
    request = _Request(
        points=points, total_shots=total_shots, total_time=total_time, overhead=overhead, max_time=max_time
    )
    for key in settings.keys() & {*_CHOSEN_HERE, "noise_model", "mitigate"}:
        reason = "it chooses the schedule for all of alpha_range" if key in _CHOSEN_HERE else "it cannot predict that"
        raise ValueError(f"the planner takes no {key}: {reason}. Give {key} when you run the plan.")
    base = Experiment(alpha_range=alpha_range, step=1.0, **settings)
    if out is not None:
        check_writable(Path(out).parent)
        if Path(out).is_dir() or (Path(out).exists() and not overwrite):
            raise ValueError(f"{out} exists. Choose another file, or add --overwrite to replace a plan.")
    device = None
    if names_device(base):
        from ..circuits._providers import open_backend

        device = open_backend(base.backend, allow_import=True)

    def best(experiment: Experiment) -> _Design:
        signal = _signal(experiment, device)
        stage = f"Planning for {experiment.qubits} qubits, {experiment.probe}"
        schedule = best_schedule(signal, points, request.budget, longest=max_time, progress=partial(progress, stage))
        return _Design(signal, schedule, _predict(experiment, signal, schedule.indices * schedule.step, schedule.shots))

    signal, schedule, planned = best(base)
    estimation = Estimation.of(base)
    # The schedule suits one model only, so the plan carries it to whichever backend runs it.
    experiment = base._with(
        step=schedule.step,
        indices=schedule.indices,
        shots=schedule.shots,
        model=estimation.model,
        decay=estimation.decay,
    )
    if device is not None:
        experiment = experiment._with(time_unit=device_time_unit(base))
        times = rounded_times(experiment, build_circuits(experiment, device))
        planned = _predict(experiment, signal, times, schedule.shots)
    rivals = [best(rival) for rival in _rivals(base, recommend)]
    alternatives = tuple(rival.prediction for rival in rivals)
    capped = schedule.capped or any(rival.schedule.capped for rival in rivals)
    result = Plan(
        experiment=experiment,
        planned=planned,
        uniform=_predict(base, signal, *_uniform(signal, points, request.budget)),
        alternatives=alternatives,
        advice=_advice(planned, alternatives, capped),
        warnings=_warnings(experiment, schedule, planned, signal),
    )
    if out is not None:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(out), experiment_toml(experiment))
    return result


def _signal(experiment: Experiment, device: Any) -> ExpectedSignal:
    """The band, contrast and decay of the experiment's signal, from its noise settings or a device's calibration."""
    estimation, gain = Estimation.of(experiment), phase_gain(experiment)
    assert estimation.band is not None
    if experiment.quadratures == "x" and estimation.band[0] * estimation.band[1] <= 0:
        raise ValueError(
            "alpha_range reaches zero frequency, where X parity alone tells neither the sign of α nor small values "
            "apart. Add --quadratures xy, or narrow the range."
        )
    shape: dict[str, Any]
    if device is None:
        coherence = experiment.t2 or 2 * (experiment.t1 or math.inf)
        readout = 1 - float(np.sum(np.broadcast_to(experiment.readout_error, 2)))
        shape = {
            "contrast": (1 - experiment.gate_error) ** (gain - 1) * abs(readout) ** gain,
            "rate": gain * (experiment.dephasing + 1 / coherence),
            "gaussian_rate": gain * experiment.collective_dephasing / math.sqrt(2),
            "added_noise": IMPERFECTION_SCALE * experiment.imperfection,
        }
    else:
        microsecond = 1e-6 / SECONDS[device_time_unit(experiment)]
        probe = experiment._with(points=2, step=microsecond)
        circuits = build_circuits(probe, device)
        first, second = circuits.predicted_contrast
        shape = {"contrast": first, "rate": max(math.log(first / second), 0.0) / rounded_times(probe, circuits)[1]}
    if shape["contrast"] < 1e-6:
        raise ValueError(
            f"the noise leaves {experiment.qubits} qubits a contrast of {shape['contrast']:.1g}, so there is no signal "
            "to plan for. Use fewer qubits."
        )
    return ExpectedSignal(
        band=estimation.band,
        outcomes_per_shot=experiment.qubits // gain,
        quadratures=experiment.quadratures,
        model=estimation.model,
        decay=estimation.decay,
        **shape,
    )


def _uniform(signal: ExpectedSignal, points: int, budget: Budget) -> tuple[NDArray[Any], NDArray[Any]]:
    # A range on both sides of zero has no typical frequency at its middle.
    t = np.arange(points) / points * 2 * math.pi / np.mean(np.abs(signal.band))
    return t, np.full(points, max(1, int(budget.total / budget.price(t, signal.quadratures).sum())))


def _predict(experiment: Experiment, signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any]) -> Prediction:
    gain, quadratures = phase_gain(experiment), len(experiment.quadratures)
    found = forecast_error(signal, t, shots)
    found = replace(found, rmse=found.rmse / gain, worst=found.worst / gain)
    return Prediction(
        qubits=experiment.qubits,
        probe=experiment.probe,
        **asdict(found),
        shots=quadratures * int(shots.sum()),
        sensing_time=quadratures * float(shots @ t),
        longest_time=float(t.max()),
    )


def _rivals(base: Experiment, recommend: bool) -> list[Experiment]:
    changes: list[dict[str, Any]] = []
    if recommend:
        sizes = np.unique(np.geomspace(1, base.qubits, 6).round().astype(int))
        sizes = sizes[:-1] if base.probe == "ghz" else sizes
        changes += [{"qubits": size, "probe": "ghz", "physical_qubits": None} for size in sizes]
    # Under collective dephasing unentangled qubits are not independent, which the forecast assumes.
    if base.probe == "ghz" and base.qubits > 1 and not base.collective_dephasing:
        changes.append({"probe": "ramsey"})
    return [base._with(**change) for change in changes]


def _advice(planned: Prediction, rivals: tuple[Prediction, ...], capped: bool) -> str:
    if not rivals:
        return ""
    if capped:
        return "To compare the probes, give --max-time: here the search's limits decide between them, not the noise."
    entangled = [found for found in (planned, *rivals) if found.probe == "ghz"]
    least = min(found.rmse for found in entangled)
    chosen = min((found for found in entangled if found.rmse <= _NO_GAIN * least), key=lambda found: found.qubits)
    advice = []
    for separate in (found for found in (planned, *rivals) if found.probe == "ramsey"):
        gain, qubits = separate.rmse / least, f"{separate.qubits} unentangled qubits"
        advice.append(
            f"Entanglement gains a factor of {gain:.1f} over {qubits}."
            if gain > _NO_GAIN
            else f"Entanglement gains nothing on this budget, so use {qubits} (--probe ramsey): the best GHZ probe "
            f"tried has {1 / gain:.1f} times their error."
        )
    if len(entangled) > 1:
        advice.append(f"For a GHZ probe, use n = {chosen.qubits}: the smallest tried that is within 10% of the best.")
    return " ".join(advice)


def _warnings(
    experiment: Experiment, schedule: Schedule, planned: Prediction, signal: ExpectedSignal
) -> tuple[Notice, ...]:
    warnings = list(unused_on_device(experiment, hardware=False)) if names_device(experiment) else []
    if schedule.capped:
        warnings.append(
            Notice(
                "time_capped",
                f"The signal outlasts the longest time that the planner searches ({MAX_FRINGES} fringes over the "
                "range). Check that the noise is complete; a narrower range would allow longer times.",
            )
        )
    if planned.wrong_fringe > 1e-3 or planned.rmse * phase_gain(experiment) > signal.width / 20:
        warnings.append(
            Notice(
                "budget_too_small",
                "This budget barely narrows the range, or often confuses fringes, so the prediction is rough. "
                "Spend more, use more points or fewer qubits, or narrow the range.",
            )
        )
    if experiment.probe == "ramsey" and experiment.collective_dephasing:
        warnings.append(
            Notice(
                "correlated_qubits",
                "Collective dephasing correlates unentangled qubits, which the prediction leaves out, so it is too "
                "low. Run the plan with --trials for the real error.",
            )
        )
    if experiment.model == "correlation" and names_device(experiment):
        warnings.append(
            Notice(
                "phase_assumed",
                "This plan assumes that the signal has no phase offset, which few devices meet. Use --model general.",
            )
        )
    return tuple(warnings)
