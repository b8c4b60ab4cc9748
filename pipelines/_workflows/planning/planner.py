"""The planner: from what is known of a field and a probe to the experiment that measures it best."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....circuits._protocols import MAX_PULSES, Protocol
from ....reconstruction import Notice
from ....reconstruction._design import (
    MAX_FRINGES,
    Budget,
    Envelope,
    ExpectedSignal,
    Forecast,
    Schedule,
    best_schedule,
    forecast_error,
)
from ....reconstruction._display import Line
from ....reconstruction._notice import Code
from ..._core import DeviceFacts, Progress, Setup, silent
from ..._document import named_rate
from ..._executors import Simulator
from ..._features.best_sensing import best_sensing
from ..._features.sensitivity import envelope_of, ideal_envelope
from ..._interrupts import stop_if_interrupted, stoppable
from ..._keys import PLAN, documents
from ..._settings import PHASE_ASSUMED, Experiment, Unscheduled, experiment_toml, resolve
from ..._storage import check_writable, write_file
from .result import Plan, Prediction, plan_units
from .settings import PlanSettings, read_plan

# Without a range: the phase that the bias gives by the best sensing time, so that many times near it lie on a fringe's
# slope, and the uncertainty of that phase.
_BIAS_PHASE, _PHASE_RANGE = 40 * math.pi, 0.3
_STEEPEST_OF_J0 = 1.84
_TURN_IN_A_BLOCK = 0.75 * math.pi  # The most phase for one block of pulses, which keeps the signal clear of aliases.
_POINTS = 12
_USUAL_SHOTS = 1e4
_ERRORS_IN_REACH = 15
_FAIR_POINTS = 12  # Another probe's model may have more unknowns, and would lose only for want of points.
_ALIKE = 1.1  # Two searches differ by a few percent, so errors within this factor count as equal.


@stoppable()
@documents(PLAN)
def plan(
    *,
    alpha_range: tuple[float | str, float | str] | None = None,
    points: int = _POINTS,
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

    Times, rates and fields may carry units, as in `Experiment`. Without `alpha_range`, the field is taken as known well
    enough to stay on a fringe's slope, which gives the best sensitivity that the probe has.

    Args:
        {settings}
        out: The experiment file to write.
        overwrite: Whether `out` may exist.
        progress: Called with the name of a stage, its steps done and its steps in all.
        **settings: Those of the keys above that the signature does not name. `backend` may also be a BackendV2.

    Returns:
        The experiment, with the error predicted for it and for other schedules and probes.

    Raises:
        ValueError: A setting is bad, the noise leaves no signal, or `out` cannot be used.

    Example:
        >>> found = plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6)
        >>> len(found.experiment.times)
        6
    """
    budget_keys = {"total_shots": total_shots, "total_time": total_time, "overhead": overhead, "points": points}
    others = {"alpha_range": alpha_range, "max_time": max_time, "recommend": bool(recommend)}
    request = read_plan(settings | budget_keys | others)
    if out is not None:
        check_writable(Path(out).parent)
        if Path(out).is_dir() or (Path(out).exists() and not overwrite):
            raise ValueError(f"{out} exists. Choose another file, or add `overwrite=True` to replace a plan.")
    search = _Search(request, settings.get("backend"), progress)
    base, simulator, budget, premises = search.base, search.simulator, search.budget, search.premises
    signal, schedule = search.best(base, points)
    setup = simulator.setup
    experiment, times = search.experiment(signal, schedule)
    forecast = forecast_error(signal, times, experiment.shots_per_point)
    planned = _predict(experiment, signal, times, experiment.shots_per_point, forecast)
    device = DeviceFacts.of(simulator.placement.details()) if setup.apparatus.has_device else None
    # Where the range bounds the error, and the shots do not, the error says nothing of the probe's sensitivity.
    error = planned.rmse if forecast.scatter < signal.width / 4 else None
    precision = simulator.setup.precision(times, experiment.shots_per_point, device, error)
    units = plan_units(planned, precision)
    if search.reach is not None:
        scale = units.field or named_rate(units)
        known = scale.text(float(f"{scale.factor * search.reach:.2g}") / scale.factor, digits=6)
        text = f"The field is already known to ± {known}, which settles the fringe."
        premises.append(Line("assumed", f"{text} If not, give `alpha_range`."))
    alternatives, capped = [], schedule.capped
    for probe in _other_probes(base, request.recommend):
        try:
            its_signal, its = search.best(probe, max(points, _FAIR_POINTS))
            alternatives.append(_predict(probe, its_signal, its.indices * its.step, its.shots))
            capped = capped or its.capped
        except ValueError as refusal:  # Such as a budget that is too small for its longer times.
            premises.append(Line("left out", f"There is no plan for the {_protocol(probe).description}: {refusal}"))
    warnings = (
        *search.requested.apparatus.notices,
        *_warnings(setup, schedule, (planned, *alternatives), signal, forecast, budget),
    )
    result = Plan(
        experiment=experiment,
        planned=planned,
        uniform=_predict(base, signal, *_uniform(signal, points, budget)),
        alternatives=tuple(alternatives),
        advice=_advice(planned, alternatives, capped),
        warnings=warnings,
        _precision=precision,
        _premises=tuple(premises),
        _compares_sizes=request.recommend,
        _best_sensing=best_sensing(setup, precision),
        _pulse_rate=envelope.pulses.count / envelope.block_time if (envelope := signal.probe).block_time else 0.0,
    )
    if out is not None:
        stop_if_interrupted()
        write_file(Path(out), experiment_toml(experiment))
    return result


def planned_experiment(settings: dict[str, Any], progress: Progress) -> Experiment:
    """The experiment of `plan`, without its forecasts and the plans for other probes, which take twice as long."""
    search = _Search(read_plan(settings | {"points": _POINTS}), settings.get("backend"), progress)
    return search.experiment(*search.best(search.base, _POINTS))[0]


class _Search:
    """The searches for one request, which share its budget and its simulator.

    Attributes:
        base: The sensor, with the range of α that is planned for.
        reach: Half of that range, where the request gave none.
    """

    def __init__(self, request: PlanSettings, backend: Any, progress: Progress) -> None:
        self.requested, self.progress, self.reach = resolve(request), progress, None
        if not self.requested.apparatus.senses:
            raise ValueError(
                "this probe or sequence cancels a constant field, so there is no α to plan for. Give `ac_frequency` "
                "with cpmg or xy8, or drop `sequence` and any flipped qubits."
            )
        self.base = request.sensor(self.requested.apparatus.time_unit)
        self.simulator = Simulator(given := resolve(self.base), backend)
        self.budget, self.premises = _budget(self.requested, self.base, self.simulator)
        self.longest = None if math.isinf(given.max_time) else given.max_time
        if request.alpha_range is None:
            middle, self.reach = _known_field(self.simulator, given, self.budget)
            self.base = self.base._with(alpha_range=(middle - self.reach, middle + self.reach))

    def best(self, probe: Unscheduled, points: int) -> tuple[ExpectedSignal, Schedule]:
        signal = _expected_signal(self.simulator, resolve(probe))
        progress = partial(self.progress, f"Planning for the {self.simulator.setup.batch.protocol.description}")
        return signal, best_schedule(signal, points, self.budget, longest=self.longest, progress=progress)

    def experiment(self, signal: ExpectedSignal, schedule: Schedule) -> tuple[Experiment, Any]:
        """The experiment of the search that has just ended, and the times that it would really run."""
        # The schedule suits one model only, so the plan carries it to whichever backend runs it.
        carried = {key: self.simulator.setup.filled.get(key) for key in ("model", "decay", "time_unit")}
        chosen = {"step": schedule.step, "indices": schedule.indices, "shots": schedule.shots}
        experiment = Experiment(**dict(self.base) | chosen | carried)
        times = self.simulator.prepare(resolve(experiment).batch).times
        # A device may round the times up, and the budget is for the times that it really runs.
        excess = len(signal.quadratures) * schedule.shots @ self.budget.price(times) / self.budget.total
        return experiment._with(shots=np.maximum((schedule.shots / max(excess, 1)).astype(int), 1)), times


def expected_envelope(simulator: Simulator, setup: Setup) -> Envelope:
    """The contrast and decay of a setup's signal, from its noise or, by placing it, from a device's calibration."""
    simulator.setup, protocol = setup, setup.batch.probe_protocol
    if not setup.apparatus.has_device:
        return envelope_of(protocol, setup.apparatus.noise)
    step = ideal_envelope(protocol).allowed(np.array([1e-6 / setup.apparatus.seconds]))[0]
    prepared = simulator.prepare(setup.batch.with_points(2).with_step(float(step)))
    delay, protocol = prepared.times[1], prepared.probe_protocol  # A device's pulses have their own width.
    first, second = simulator.placement.predicted_contrast
    rate, bias = max(math.log(first / second), 0.0) / delay, float(np.diff(simulator.placement.readout_errors).prod())
    return replace(ideal_envelope(protocol), contrast=first, rate=float(rate), bias=bias)


def _budget(requested: Setup, base: Unscheduled, simulator: Simulator) -> tuple[Budget, list[Line]]:
    """What may be spent, and what the reader should know of it."""
    shots, time = requested.filled.get("total_shots"), requested.filled.get("total_time")
    stated, apparatus = simulator.setup.estimation.dead_time, requested.apparatus
    dead_time, has_own_dead_time = stated or 0.0, apparatus.has_device and stated is None
    if shots:
        return Budget(shots, "shots", dead_time), []
    if time:
        text = "`total_time` pays for sensing alone. To pay for the device's dead time, give `dead_time`."
        return Budget(time, "time", dead_time), [Line("budget", text)] if has_own_dead_time else []
    if not apparatus.time_unit:
        raise ValueError("give one budget: `total_shots` or `total_time`.")
    slowest = _best_time(
        expected_envelope(simulator, resolve(base._with(probe="ramsey"))), simulator.setup.max_time, dead_time
    )
    if has_own_dead_time:
        dead_time = simulator.placement.dead_time or 0.0
    return Budget(10.0 ** math.ceil(math.log10(_USUAL_SHOTS * (slowest + dead_time))), "time", dead_time), []


def _best_time(envelope: Envelope, max_time: float, dead_time: float) -> float:
    if not envelope.decays and math.isinf(min(max_time, envelope.longest)):
        raise ValueError(
            "nothing limits the sensing time: give `t2`, other decoherence or `max_time`. Or give `alpha_range` and a "
            "budget."
        )
    duration = _USUAL_SHOTS * (min(envelope.lifetime, max_time, envelope.longest) + dead_time)
    return replace(envelope, random_phase=False).best(dead_time, max_time, duration).time


def _known_field(simulator: Simulator, setup: Setup, budget: Budget) -> tuple[float, float]:
    """The middle and the half width of a range of α that stays on one slope at the best sensing time.

    It is wider where noise that lasts moves the field by so much that such a range would say more than the shots.
    """
    envelope = expected_envelope(simulator, setup)
    time, phase = _best_time(envelope, setup.max_time, budget.dead_time), _BIAS_PHASE
    if envelope.random_phase:
        phase = _STEEPEST_OF_J0
    elif envelope.block_time:
        most = min(_BIAS_PHASE, _TURN_IN_A_BLOCK * time / envelope.block_time)
        phase = math.pi * (math.floor(most / math.pi - 0.5) + 0.5)
    rate = 1 / (envelope.phase_gain * time)
    middle, reach = phase * rate, _PHASE_RANGE / 2 * rate
    if envelope.group_noise.lasts and not envelope.block_time:
        shots = budget.total / float(budget.price(np.array([time]))[0])
        information = envelope.information(time, budget.dead_time, shots * (time + budget.dead_time))
        reach = max(reach, _ERRORS_IN_REACH / math.sqrt(max(shots * information, 1e-300)))
        middle = max(middle, 4 * reach)
    return middle - setup.apparatus.reference, reach


def _expected_signal(simulator: Simulator, setup: Setup) -> ExpectedSignal:
    """The band and the envelope of the signal, and how it will be fitted."""
    envelope = expected_envelope(simulator, setup)
    estimation, protocol = simulator.setup.estimation, setup.batch.protocol
    assert estimation.band is not None
    if envelope.random_phase and estimation.band[0] <= 0:
        raise ValueError("at a random `ac_phase` the signal is level at α = 0: start `alpha_range` above zero.")
    if setup.batch.quadratures == "x" and estimation.band[0] * estimation.band[1] <= 0:
        raise ValueError(
            "`alpha_range` reaches zero frequency, where X parity alone tells neither the sign of α nor small values "
            "apart. Give `quadratures='xy'`, or narrow the range."
        )
    if envelope.block_time and envelope.amplitude(envelope.block_time) < 1e-3 * envelope.contrast:
        raise ValueError(
            "the signal is gone within one block of pulses. Use fewer qubits, or fewer `pulses` in a block, of which "
            "`sequence='cpmg'` allows two."
        )
    if envelope.contrast < 1e-6:
        raise ValueError(
            f"the noise leaves {protocol.qubits} qubits a contrast of {envelope.contrast:.1g}, so there is no signal "
            "to plan for. Use fewer qubits."
        )
    return ExpectedSignal(
        probe=envelope,
        dead_time=estimation.dead_time or 0.0,
        band=estimation.band,
        quadratures=setup.batch.quadratures,
        model=estimation.model,
        decay=estimation.decay,
        added_noise=setup.apparatus.added_noise,
    )


def _uniform(signal: ExpectedSignal, points: int, budget: Budget) -> tuple[NDArray[Any], NDArray[Any]]:
    # A range on both sides of zero has no typical frequency at its middle.
    t = np.arange(points) / points * 2 * math.pi / np.mean(np.abs(signal.band))
    if (probe := signal.probe).block_time:
        step = probe.allowed(np.minimum(t[1:2], probe.longest / points))[0]
        t = step * np.arange(min(points, round(probe.longest / step) + 1))
    return t, np.full(len(t), max(1, int(budget.total / budget.price(t).sum() / len(signal.quadratures))))


def _predict(
    experiment: Unscheduled, signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any], found: Forecast | None = None
) -> Prediction:
    gain, quadratures = signal.probe.phase_gain, len(signal.quadratures)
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


def _protocol(sized: Unscheduled | Prediction) -> Protocol:
    return Protocol.of(sized.probe, sized.qubits)


def _other_probes(base: Unscheduled, recommend: bool) -> list[Unscheduled]:
    probes = []
    if recommend:
        sizes = np.unique(np.geomspace(1, base.qubits, 6).round().astype(int))
        sizes = sizes[:-1] if _protocol(base).entangles_all else sizes
        probes += [base._with(qubits=size, probe="ghz", physical_qubits=None) for size in sizes]
    if _protocol(base).group_size > 1:
        probes.append(base._with(probe="ramsey"))
    return probes


def _advice(planned: Prediction, others: Sequence[Prediction], capped: bool) -> str:
    """Which probe to use on this budget. What entanglement gains is said once, by `Gain`."""
    if not others:
        return ""
    if capped:
        return "To compare the probes, give `max_time`: here the search's limits decide between them, not the noise."
    entangled = [found for found in (planned, *others) if not _protocol(found).unentangled]
    least = min(found.rmse for found in entangled)
    chosen = min((found for found in entangled if found.rmse <= _ALIKE * least), key=lambda found: found.qubits)
    advice = []
    for separate in (found for found in (planned, *others) if _protocol(found).unentangled):
        ratio, qubits = separate.rmse / least, f"{separate.qubits} unentangled qubits"
        if ratio > _ALIKE:
            advice.append(f"On this budget use a GHZ probe: {qubits} have {ratio:.1f} times its error.")
        else:
            too_little = ", too small a gain to rely on" if round(1 / ratio, 2) < 1 else ""
            advice.append(
                f"On this budget use {qubits} (`probe='ramsey'`): the best GHZ probe tried has {1 / ratio:.2f} times "
                f"their error{too_little}."
            )
    if len(entangled) > 1:
        advice.append(f"For a GHZ probe, use n = {chosen.qubits}: the smallest tried that is within 10% of the best.")
    return " ".join(advice)


def _warnings(
    setup: Setup,
    schedule: Schedule,
    compared: tuple[Prediction, ...],
    signal: ExpectedSignal,
    forecast: Forecast,
    budget: Budget,
) -> tuple[Notice, ...]:
    protocol, found = setup.batch.protocol, dict[str, str]()
    if schedule.capped and schedule.indices[-1] * schedule.step > signal.probe.longest / 2:
        found[Code.TIME_CAPPED] = (
            f"The signal outlasts the {MAX_PULSES:,} pulses that a shot may have, so they set the sensing time and the "
            "gain. Check that the noise is complete: pulses cancel a `t2_star` that has no `correlation_time`."
        )
    elif schedule.capped:
        found[Code.TIME_CAPPED] = (
            f"The signal outlasts the longest time that the planner searches ({MAX_FRINGES} fringes over the range). "
            "Check that the noise is complete; a narrower range would allow longer times."
        )
    remedy = "Spend more, use more points or fewer qubits, narrow the range, or measure in rounds with adapt."
    if forecast.scatter > signal.width / 20:
        found[Code.BUDGET_TOO_SMALL] = f"This budget barely narrows the range, so the prediction is rough. {remedy}"
    elif forecast.rmse > 1.1 * forecast.scatter or forecast.wrong_fringe > 1e-4:
        found[Code.BUDGET_TOO_SMALL] = (
            f"About {forecast.wrong_fringe:.0e} of all runs land on a wrong fringe, so the prediction is rough. "
            f"The others have {forecast.scatter / forecast.rmse:.0%} of the predicted error. {remedy}"
        )
    if protocol.groups > 1 and signal.probe.spread:
        found[Code.CORRELATED_QUBITS] = (
            "Collective dephasing correlates qubits that are not entangled. The prediction counts that within a shot, "
            "and is too low if the noise lasts longer. State such noise as a common part of `noise_spectrum`."
        )
    if signal.model == "correlation" and setup.apparatus.has_device and PHASE_ASSUMED not in setup.apparatus.notices:
        found[PHASE_ASSUMED.code] = PHASE_ASSUMED.message
    spent = [one.sensing_time + one.shots * budget.dead_time for one in compared]
    if (spread := max(spent) / min(spent)) > _ALIKE:
        found[Code.UNEQUAL_SENSING_TIME] = (
            f"The probes are compared on one budget, on which the total times that they take differ by up to "
            f"{spread:.2g} times. For equal time, give `total_time`."
        )
    return tuple(Notice(code, message) for code, message in found.items())
