"""The planner: from what is known of a field and a probe to the experiment that measures it best."""

import math
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ...circuits import Protocol
from ...reconstruction import (
    MAX_FRINGES,
    MAX_PLANNED_POINTS,
    Budget,
    ExpectedSignal,
    Forecast,
    Notice,
    Schedule,
    best_schedule,
    forecast_error,
)
from .._analysis import precision_of
from .._core import Envelope, Positive, Progress, Rate, Settings, Setup, has_unit, qubit_lists, silent, to_number
from .._executors import Simulator
from .._report import prefixed, rate_scale
from .._settings import (
    HAMILTONIAN_KEYS,
    PHASE_ASSUMED,
    WORKING_UNIT,
    Experiment,
    experiment_toml,
    load_experiment,
    resolve,
)
from .._storage import check_writable, write_atomically
from .plans import Plan, Prediction

_CHOSEN_HERE = ("alpha", "step", "periods", "indices", "shots")
# Without a range: the phase that the bias gives by the best sensing time, so that many times near it lie on a fringe's
# slope, and the uncertainty of that phase.
_BIAS_PHASE, _PHASE_RANGE = 40 * math.pi, 0.3
_NO_GAIN = 1.1  # Two searches differ by a few percent, so a smaller gain than this is none.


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
        return self

    @property
    def budget(self) -> Budget:
        return Budget(self.total_shots or self.total_time or 0, "shots" if self.total_shots else "time", self.overhead)


def plan(
    *,
    alpha_range: tuple[float | str, float | str] | None = None,
    points: int = 12,
    total_shots: int | None = None,
    total_time: float | str | None = None,
    overhead: float | str = 0.0,
    max_time: float | str | None = None,
    recommend: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Plan:
    """Choose sensing times and shots that minimise the error of α over a range, as `ghzsense plan` does.

    Times, rates and fields may carry units, as in `Experiment`.

    Args:
        alpha_range: The lowest and highest α that may occur. Without it the field is taken as known well enough to
            stay on a fringe's slope, which gives the best sensitivity that the probe has.
        points: The number of sensing times, from 4 to 64.
        total_shots: The budget, in shots over all points and quadratures.
        total_time: The budget in time instead: each shot takes its sensing time plus the dead time. Where times
            have a unit, the default is a round time that pays for at least 10,000 shots.
        overhead: Another name for the key `dead_time`: the time to prepare, read and reset, for each shot.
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
    if overhead and settings.get("dead_time") is not None:
        raise ValueError("overhead and dead_time set the same thing: give only one of them.")
    for key in qubit_lists(settings):
        raise ValueError(f"{key} lists a value for each qubit, but the planner takes the qubits as alike: give one.")
    for key in settings.keys() & {*_CHOSEN_HERE, "noise_model", "mitigate", "drift", *HAMILTONIAN_KEYS}:
        reason = "it chooses the schedule for all of alpha_range" if key in _CHOSEN_HERE else "it cannot predict that"
        raise ValueError(f"the planner takes no {key}: {reason}. Give {key} when you run the plan.")
    base = load_experiment(None, settings | {"alpha_range": alpha_range, "step": 1.0})
    # The step only stands in for the one to be planned. Given a unit, it puts every other time in a unit too.
    if has_unit([total_time, max_time, overhead]) or resolve(base).apparatus.time_unit:
        base = base._with(step=f"1{WORKING_UNIT}")
    base = base._with(dead_time=overhead) if overhead else base
    if out is not None:
        check_writable(Path(out).parent)
        if Path(out).is_dir() or (Path(out).exists() and not overwrite):
            raise ValueError(f"{out} exists. Choose another file, or add --overwrite to replace a plan.")
    simulator = Simulator(resolve(base), settings.get("backend"))
    given = simulator.setup
    unit, dead_time, premises = given.apparatus.time_unit, given.estimation.dead_time or 0.0, []
    longest, total = to_number("max_time", max_time, "time", unit), to_number("total_time", total_time, "time", unit)
    if total is None and total_shots is None and unit:
        slowest = _best_time(simulator, resolve(base._with(probe="ramsey")), longest, dead_time)
        if given.apparatus.has_device and given.estimation.dead_time is None:
            dead_time = simulator.placement.dead_time or 0.0
        total = 10.0 ** math.ceil(math.log10(1e4 * (slowest + dead_time)))
    elif total and given.apparatus.has_device and given.estimation.dead_time is None:
        premises.append(
            ("budget", "total_time pays for sensing alone. To pay for the device's dead time, give dead_time.")
        )
    request = _Request(points=points, total_shots=total_shots, total_time=total, overhead=dead_time, max_time=longest)
    if alpha_range is None:
        rate = 1 / (given.batch.protocol.phase_gain * _best_time(simulator, given, longest, dead_time))
        middle, reach = _BIAS_PHASE * rate - given.apparatus.reference, _PHASE_RANGE / 2 * rate
        base = base._with(alpha_range=(middle - reach, middle + reach))
        premises.append(("assumed", _known_field(given, reach)))

    def searched(experiment: Experiment) -> tuple[ExpectedSignal, Schedule]:
        signal = _expected_signal(simulator, resolve(experiment))
        stage = f"Planning for the {simulator.setup.batch.protocol.description}"
        return signal, best_schedule(signal, points, request.budget, longest=longest, progress=partial(progress, stage))

    def best(experiment: Experiment) -> _Design:
        signal, schedule = searched(experiment)
        return _Design(signal, schedule, _predict(experiment, signal, schedule.indices * schedule.step, schedule.shots))

    signal, schedule = searched(base)
    setup = simulator.setup
    # The schedule suits one model only, so the plan carries it to whichever backend runs it.
    carried = {key: setup.filled.get(key) for key in ("model", "decay", "time_unit")}
    experiment = base._with(step=schedule.step, indices=schedule.indices, shots=schedule.shots, **carried)
    times = simulator.prepare(resolve(experiment).batch).times
    # A device may round the times up, and the budget is for the times that it really runs.
    excess = len(signal.quadratures) * schedule.shots @ request.budget.price(times) / request.budget.total
    experiment = experiment._with(shots=np.maximum((schedule.shots / max(excess, 1)).astype(int), 1))
    forecast = forecast_error(signal, times, experiment.shots_per_point)
    planned = _predict(experiment, signal, times, experiment.shots_per_point, forecast)
    device = simulator.placement.details() if setup.apparatus.has_device else {}
    # Where the range bounds the error, and the shots do not, the error says nothing of the probe's sensitivity.
    error = planned.rmse if forecast.scatter < signal.width / 4 else None
    precision = precision_of(simulator.setup, times, experiment.shots_per_point, device, error, longest or math.inf)
    rivals = []
    for rival in _rivals(base, recommend):
        try:
            rivals.append(best(rival))
        except ValueError as refusal:  # Such as a budget that is too small for its longer times.
            premises.append(("left out", f"There is no plan for the {_protocol(rival).description}: {refusal}"))
    alternatives = tuple(rival.prediction for rival in rivals)
    capped = schedule.capped or any(rival.schedule.capped for rival in rivals)
    result = Plan(
        experiment=experiment,
        planned=planned,
        uniform=_predict(base, signal, *_uniform(signal, points, request.budget)),
        alternatives=alternatives,
        advice=_advice(planned, alternatives, capped),
        warnings=(*given.apparatus.notices, *_warnings(setup, schedule, (planned, *alternatives), signal, forecast)),
        _precision=precision,
        _premises=tuple(premises),
    )
    if out is not None:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(out), experiment_toml(experiment))
    return result


def envelope_of(simulator: Simulator, setup: Setup) -> Envelope:
    """The contrast and decay of the signal, from the noise settings or a device's calibration."""
    simulator.setup = setup
    if not setup.apparatus.has_device:
        return Envelope.from_noise(setup.batch.probe_protocol, setup.apparatus.noise)
    two_points = replace(setup.batch, indices=np.arange(2)).with_step(1e-6 / setup.apparatus.seconds)
    delay = simulator.prepare(two_points).times[1]
    first, second = simulator.placement.predicted_contrast
    return Envelope(setup.batch.probe_protocol, first, max(math.log(first / second), 0.0) / delay)


def _best_time(simulator: Simulator, setup: Setup, longest: float | None, dead_time: float) -> float:
    envelope = envelope_of(simulator, setup)
    if not (envelope.decays or longest):
        raise ValueError(
            "nothing limits the sensing time: give t2, other decoherence or max_time. Or give alpha_range and a budget."
        )
    return envelope.best(dead_time, longest or math.inf)[0]


def _known_field(setup: Setup, reach: float) -> str:
    ratio, unit = setup.estimation.gyromagnetic_ratio, setup.apparatus.time_unit
    tesla = ratio and reach / (ratio * setup.apparatus.seconds)
    within = prefixed(tesla, "T").text(tesla, digits=2) if tesla else rate_scale(reach, unit).text(reach, digits=2)
    return f"The field is already known to ± {within}, which keeps the signal on one slope. If not, give alpha_range."


def _expected_signal(simulator: Simulator, setup: Setup) -> ExpectedSignal:
    """The band and the envelope of the signal, and how it will be fitted."""
    estimation, protocol = setup.estimation, setup.batch.protocol
    assert estimation.band is not None
    if setup.batch.quadratures == "x" and estimation.band[0] * estimation.band[1] <= 0:
        raise ValueError(
            "alpha_range reaches zero frequency, where X parity alone tells neither the sign of α nor small values "
            "apart. Add --quadratures xy, or narrow the range."
        )
    envelope = envelope_of(simulator, setup)
    if envelope.contrast < 1e-6:
        raise ValueError(
            f"the noise leaves {protocol.qubits} qubits a contrast of {envelope.contrast:.1g}, so there is no signal "
            "to plan for. Use fewer qubits."
        )
    return ExpectedSignal(
        band=estimation.band,
        outcomes_per_shot=protocol.groups,
        quadratures=setup.batch.quadratures,
        model=estimation.model,
        decay=estimation.decay,
        contrast=envelope.contrast,
        rate=envelope.rate,
        gaussian_rate=envelope.spread / math.sqrt(2),
        added_noise=setup.apparatus.added_noise,
    )


def _uniform(signal: ExpectedSignal, points: int, budget: Budget) -> tuple[NDArray[Any], NDArray[Any]]:
    # A range on both sides of zero has no typical frequency at its middle.
    t = np.arange(points) / points * 2 * math.pi / np.mean(np.abs(signal.band))
    return t, np.full(points, max(1, int(budget.total / budget.price(t).sum() / len(signal.quadratures))))


def _predict(
    experiment: Experiment, signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any], found: Forecast | None = None
) -> Prediction:
    gain, quadratures = _protocol(experiment).phase_gain, len(signal.quadratures)
    found = found or forecast_error(signal, t, shots)
    return Prediction(
        qubits=experiment.qubits,
        probe=experiment.probe,
        rmse=found.rmse / gain,
        worst=found.worst / gain,
        wrong_fringe=found.wrong_fringe,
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
            f"tried has {1 / gain:.2f} times their error."
        )
    if len(entangled) > 1:
        advice.append(f"For a GHZ probe, use n = {chosen.qubits}: the smallest tried that is within 10% of the best.")
    return " ".join(advice)


def _warnings(
    setup: Setup, schedule: Schedule, compared: tuple[Prediction, ...], signal: ExpectedSignal, forecast: Forecast
) -> tuple[Notice, ...]:
    protocol, found = setup.batch.protocol, {}
    if schedule.capped:
        found["time_capped"] = (
            f"The signal outlasts the longest time that the planner searches ({MAX_FRINGES} fringes over the range). "
            "Check that the noise is complete; a narrower range would allow longer times."
        )
    remedy = (
        "Spend more, use more points or fewer qubits, narrow the range, or measure in rounds with `ghzsense adapt`."
    )
    if forecast.scatter > signal.width / 20:
        found["budget_too_small"] = f"This budget barely narrows the range, so the prediction is rough. {remedy}"
    elif forecast.rmse > 1.1 * forecast.scatter or forecast.wrong_fringe > 1e-4:
        found["budget_too_small"] = (
            f"About {forecast.wrong_fringe:.0e} of all runs land on a wrong fringe, so the prediction is rough. "
            f"The others have {forecast.scatter / forecast.rmse:.0%} of the predicted error. {remedy}"
        )
    if protocol.groups > 1 and "collective_dephasing" in setup.apparatus.noise:
        found["correlated_qubits"] = (
            "Collective dephasing correlates qubits that are not entangled, which the prediction leaves out, so it "
            "is too low. Run the plan with --trials for the real error."
        )
    if signal.model == "correlation" and setup.apparatus.has_device and PHASE_ASSUMED not in setup.apparatus.notices:
        found[PHASE_ASSUMED.code] = PHASE_ASSUMED.message
    if (spread := max(spent := [one.sensing_time for one in compared]) / min(spent)) > _NO_GAIN:
        found["unequal_sensing_time"] = (
            f"The probes are compared on one budget, on which their total sensing times differ by up to {spread:.2g} "
            "times. For equal sensing time, give total_time and no dead_time."
        )
    return tuple(Notice(code, message) for code, message in found.items())
