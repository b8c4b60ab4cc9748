"""The documents of the jobs that are about to be sent, and of where they stand."""

from ....reconstruction._display import Document, Line, Table, percent
from ..._core import Units
from .costing import JobPlan
from .overview import Status, short_id

_MODES = {"emulate": "programmed gates emulate the field", "sense": "the qubits' real detuning is sensed"}


def plan_document(plan: JobPlan) -> Document:
    """What the user is asked to confirm."""
    points = sorted(zip(plan.times, plan.predicted_contrast, strict=True), key=lambda point: point[0])
    (first, best), (last, worst) = points[0], points[-1]
    contrast = "unknown: the device gives no calibration"
    if best is not None:
        contrast = f"{best:.3g} at the shortest time, {worst:.3g} at the longest"
    repeats = f", of which {plan.circuits} differ" if plan.circuits_sent > plan.circuits else ""
    pause = f", with {plan.rep_delay * 1e6:g} µs between shots" if plan.rep_delay else ""
    pull, units = plan.frequency_pull, Units.of(plan.time_unit, time=None, rate=None)
    lines = {
        "account": plan.account,
        "mode": f"{plan.mode}: {_MODES[plan.mode]}",
        "qubits": f"{len(plan.physical_qubits)} ({', '.join(map(str, plan.physical_qubits))})",
        "two-qubit gates": f"{plan.two_qubit_gates}, at depth {plan.two_qubit_depth}",
        "sensing times": f"{len(points)}, from {first:g} to {units.time.text(last, digits=6)}",
        "predicted contrast": contrast,
        "frequency pull": None if pull is None else f"{percent(pull)} of |ω|, on the device's twin",
        "jobs": f"{plan.jobs}, with {_counted(plan.circuits_sent, 'circuit')}{repeats}",
        "passes": _passes(plan),
        "shots": f"{plan.shots:,}",
        "device time": f"about {plan.device_seconds:,.{0 if plan.device_seconds >= 10 else 2}f} s, estimated{pause}",
        "billed": _billed(plan),
        "quota": _quota(plan),
    }
    return Document(
        heading=f"Plan for {_device_label(plan.backend, plan.simulated)}",
        answer=[Line(label, text) for label, text in lines.items() if text],
        warnings=[units.worded(notice) for notice in plan.warnings],
    )


def _passes(plan: JobPlan) -> str:
    if plan.passes > 1:
        return f"{plan.passes}, shuffled" + (", in separate jobs" if plan.interleaved else "")
    if plan.interleaved:
        return "1: a job's circuits take turns, so a drift of α is averaged, not seen"
    return "1, so a drift of α would not be seen"


def _billed(plan: JobPlan) -> str | None:
    if plan.billed_unit is None or plan.billed_units is None:
        return None if plan.simulated else "not known for this provider, which may charge for each circuit"
    if plan.session_seconds is not None:
        return f"all the time that a session holds the device, at most {plan.session_seconds:,} s"
    units = _counted(plan.billed_units, plan.billed_unit)
    return f"the device time of {units}" if plan.billed_by_time else f"{units} and {plan.shots:,} shots"


def _quota(plan: JobPlan) -> str | None:
    left = {"{:,.0f} s": plan.remaining_seconds, "{:,.6g} resource units": plan.remaining_resource_units}
    stated = [form.format(amount) for form, amount in left.items() if amount is not None]
    return f"{' and '.join(stated)} left" if stated else None


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def status_document(state: Status) -> Document:
    rows = [
        [str(job.number), job.state, ", ".join(map(short_id, job.ids)), str(len(job.points)), f"{job.shots:,}"]
        for job in state.jobs
    ]
    table = Table("", ["job", "state", "id", "points", "shots"], rows, labels=3)
    heading = f"Jobs on {_device_label(state.backend, state.simulated)}"
    return Document(heading=heading, warnings=state.warnings, table=table)


def _device_label(name: str, simulated: bool | None) -> str:
    return f"{name} (simulated)" if simulated else name
