"""The planner: from what is known of a field and a probe to the experiment that measures it best."""

import math
import os
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ...circuits import Probe, Protocol
from ...reconstruction import (
    MAX_FRINGES,
    MAX_PLANNED_POINTS,
    Budget,
    ExpectedSignal,
    Notice,
    Schedule,
    best_schedule,
    forecast_error,
)
from .._core import Positive, Progress, Rate, Settings, Setup, silent
from .._executors import Simulator
from .._settings import Experiment, experiment_toml, load_experiment, resolve
from .._storage import check_writable, write_atomically

_CHOSEN_HERE = ("alpha", "step", "periods", "indices", "shots")
_NO_GAIN = 1.1  # Two searches differ by a few percent, so a smaller gain than this is none.


@dataclass(frozen=True)
class Prediction:
    """What one schedule will give and cost.

    Attributes:
        qubits: The number of qubits.
        probe: "ghz", "ramsey" or a `Probe`.
        rmse: The root-mean-square error of α with α anywhere in the range, wrong fringes included.
        worst: The same at the least favourable α.
        wrong_fringe: The chance of an estimate on a wrong fringe.
        shots: All shots, over points and quadratures.
        sensing_time: The sum of their sensing times.
        longest_time: The last sensing time.

    Example:
        >>> found = plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6)
        >>> found.planned.shots, found.planned.rmse < found.uniform.rmse
        (4000, True)
    """

    qubits: int
    probe: str | Probe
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
        warnings: Where the prediction may not hold.

    Example:
        >>> found = plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6)
        >>> round(run(found.experiment, alpha=1.03, seed=1).alpha(), 1)
        1.0
    """

    experiment: Experiment
    planned: Prediction
    uniform: Prediction
    alternatives: tuple[Prediction, ...]
    advice: str
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON holds it.

        Returns:
            The object that `--json` prints.

        Example:
            >>> plan(alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6).to_dict()["planned"]["shots"]
            4000
        """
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
        **settings: Experiment keys: the probe, its noise or a device as `backend` (a name or a BackendV2), and the
            model to plan for.

    Returns:
        The experiment, with the error predicted for it and for its rivals.

    Raises:
        ValueError: A setting is bad, the noise leaves no signal, or `out` cannot be used.

    Example:
        >>> found = plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6)
        >>> len(found.experiment.times)
        6
    """
    request = _Request(
        points=points, total_shots=total_shots, total_time=total_time, overhead=overhead, max_time=max_time
    )
    for key in settings.keys() & {*_CHOSEN_HERE, "noise_model", "mitigate"}:
        reason = "it chooses the schedule for all of alpha_range" if key in _CHOSEN_HERE else "it cannot predict that"
        raise ValueError(f"the planner takes no {key}: {reason}. Give {key} when you run the plan.")
    base = load_experiment(None, settings | {"alpha_range": alpha_range, "step": 1.0})
    if out is not None:
        check_writable(Path(out).parent)
        if Path(out).is_dir() or (Path(out).exists() and not overwrite):
            raise ValueError(f"{out} exists. Choose another file, or add --overwrite to replace a plan.")
    simulator = Simulator(resolve(base), settings.get("backend"))

    def best(experiment: Experiment) -> _Design:
        signal = _expected_signal(simulator, resolve(experiment))
        stage = f"Planning for the {simulator.setup.batch.protocol.description}"
        schedule = best_schedule(signal, points, request.budget, longest=max_time, progress=partial(progress, stage))
        return _Design(signal, schedule, _predict(experiment, signal, schedule.indices * schedule.step, schedule.shots))

    signal, schedule, _ = best(base)
    setup = simulator.setup
    # The schedule suits one model only, so the plan carries it to whichever backend runs it.
    carried = {key: setup.filled.get(key) for key in ("model", "decay", "time_unit")}
    experiment = base._with(step=schedule.step, indices=schedule.indices, shots=schedule.shots, **carried)
    times = simulator.prepare(resolve(experiment).batch).times
    # A device may round the times up, and the budget is for the times that it really runs.
    excess = schedule.shots @ request.budget.price(times, signal.quadratures) / request.budget.total
    experiment = experiment._with(shots=np.maximum((schedule.shots / max(excess, 1)).astype(int), 1))
    planned = _predict(experiment, signal, times, experiment.shots_per_point)
    rivals = [best(rival) for rival in _rivals(base, recommend)]
    alternatives = tuple(rival.prediction for rival in rivals)
    capped = schedule.capped or any(rival.schedule.capped for rival in rivals)
    result = Plan(
        experiment=experiment,
        planned=planned,
        uniform=_predict(base, signal, *_uniform(signal, points, request.budget)),
        alternatives=alternatives,
        advice=_advice(planned, alternatives, capped),
        warnings=_warnings(setup, schedule, planned, signal),
    )
    if out is not None:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(out), experiment_toml(experiment))
    return result


def _expected_signal(simulator: Simulator, setup: Setup) -> ExpectedSignal:
    """The band, contrast and decay of the signal, from the noise settings or a device's calibration."""
    estimation, protocol, noise = setup.estimation, setup.batch.protocol, setup.apparatus.noise
    assert estimation.band is not None
    if setup.batch.quadratures == "x" and estimation.band[0] * estimation.band[1] <= 0:
        raise ValueError(
            "alpha_range reaches zero frequency, where X parity alone tells neither the sign of α nor small values "
            "apart. Add --quadratures xy, or narrow the range."
        )
    simulator.setup, size = setup, protocol.group_size
    shape: dict[str, Any]
    if setup.apparatus.has_device:
        two_points = replace(setup.batch, indices=np.arange(2)).with_step(1e-6 / setup.apparatus.seconds)
        delay = simulator.prepare(two_points).times[1]
        first, second = simulator.placement.predicted_contrast
        shape = {"contrast": first, "rate": max(math.log(first / second), 0.0) / delay}
    else:
        coherence = noise.get("t2") or 2 * noise.get("t1", math.inf)
        readout = 1 - float(np.sum(np.broadcast_to(noise.get("readout_error", 0.0), 2)))
        shape = {
            "contrast": (1 - noise.get("gate_error", 0.0)) ** (size - 1) * abs(readout) ** size,
            "rate": size * (noise.get("dephasing", 0.0) + 1 / coherence),
            "gaussian_rate": protocol.phase_gain * noise.get("collective_dephasing", 0.0) / math.sqrt(2),
            "added_noise": setup.apparatus.added_noise,
        }
    if shape["contrast"] < 1e-6:
        raise ValueError(
            f"the noise leaves {protocol.qubits} qubits a contrast of {shape['contrast']:.1g}, so there is no signal "
            "to plan for. Use fewer qubits."
        )
    return ExpectedSignal(
        band=estimation.band,
        outcomes_per_shot=protocol.groups,
        quadratures=setup.batch.quadratures,
        model=estimation.model,
        decay=estimation.decay,
        **shape,
    )


def _uniform(signal: ExpectedSignal, points: int, budget: Budget) -> tuple[NDArray[Any], NDArray[Any]]:
    # A range on both sides of zero has no typical frequency at its middle.
    t = np.arange(points) / points * 2 * math.pi / np.mean(np.abs(signal.band))
    return t, np.full(points, max(1, int(budget.total / budget.price(t, signal.quadratures).sum())))


def _predict(experiment: Experiment, signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any]) -> Prediction:
    gain, quadratures = _protocol(experiment).phase_gain, len(signal.quadratures)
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


def _protocol(sized: Experiment | Prediction) -> Protocol:
    return Protocol.of(sized.probe, sized.qubits)


def _rivals(base: Experiment, recommend: bool) -> list[Experiment]:
    changes: list[dict[str, Any]] = []
    if recommend:
        sizes = np.unique(np.geomspace(1, base.qubits, 6).round().astype(int))
        sizes = sizes[:-1] if _protocol(base).entangles_all else sizes
        changes += [{"qubits": size, "probe": "ghz", "physical_qubits": None} for size in sizes]
    # Under collective dephasing unentangled qubits are not independent, which the forecast assumes.
    if _protocol(base).group_size > 1 and not base.collective_dephasing:
        changes.append({"probe": "ramsey"})
    return [base._with(**change) for change in changes]


def _advice(planned: Prediction, rivals: tuple[Prediction, ...], capped: bool) -> str:
    if not rivals:
        return ""
    if capped:
        return "To compare the probes, give --max-time: here the search's limits decide between them, not the noise."
    entangled = [found for found in (planned, *rivals) if not _protocol(found).unentangled]
    least = min(found.rmse for found in entangled)
    chosen = min((found for found in entangled if found.rmse <= _NO_GAIN * least), key=lambda found: found.qubits)
    advice = []
    for separate in (found for found in (planned, *rivals) if _protocol(found).unentangled):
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


def _warnings(setup: Setup, schedule: Schedule, planned: Prediction, signal: ExpectedSignal) -> tuple[Notice, ...]:
    protocol, found = setup.batch.protocol, {}
    if schedule.capped:
        found["time_capped"] = (
            f"The signal outlasts the longest time that the planner searches ({MAX_FRINGES} fringes over the range). "
            "Check that the noise is complete; a narrower range would allow longer times."
        )
    if planned.wrong_fringe > 1e-3 or planned.rmse * protocol.phase_gain > signal.width / 20:
        found["budget_too_small"] = (
            "This budget barely narrows the range, or often confuses fringes, so the prediction is rough. Spend "
            "more, use more points or fewer qubits, or narrow the range."
        )
    if protocol.groups > 1 and "collective_dephasing" in setup.apparatus.noise:
        found["correlated_qubits"] = (
            "Collective dephasing correlates qubits that are not entangled, which the prediction leaves out, so it "
            "is too low. Run the plan with --trials for the real error."
        )
    if signal.model == "correlation" and setup.apparatus.has_device:
        found["phase_assumed"] = (
            "This plan assumes that the signal has no phase offset, which few devices meet. Use --model general."
        )
    return (*setup.apparatus.unused, *(Notice(code, message) for code, message in found.items()))
