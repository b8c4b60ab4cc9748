"""The documents of the jobs that are about to be sent, and of where they stand."""

from ....reconstruction._display import Document, Line, Table, percent
from ..._core import Units
from .costing import JobPlan
from .overview import Status

_MODES = {"emulate": "programmed gates emulate the field", "sense": "the qubits' real detuning is sensed"}


def plan_document(plan: JobPlan) -> Document:
    """What the user is asked to confirm."""
    points = sorted(zip(plan.times, plan.predicted_contrast, strict=True), key=lambda point: point[0])
    (first, best), (last, worst) = points[0], points[-1]
    contrast = "unknown: the device gives no calibration"
    if best is not None:
        contrast = f"{best:.3g} at the shortest time, {worst:.3g} at the longest"
    pull, left, units = plan.frequency_pull, plan.remaining_seconds, Units.of(plan.time_unit, time=None, rate=None)
    lines = {
        "account": plan.account,
        "mode": f"{plan.mode}: {_MODES[plan.mode]}",
        "qubits": f"{len(plan.physical_qubits)} ({', '.join(map(str, plan.physical_qubits))})",
        "two-qubit gates": f"{plan.two_qubit_gates}, at depth {plan.two_qubit_depth}",
        "sensing times": f"{len(points)}, from {first:g} to {units.time.text(last, digits=6)}",
        "predicted contrast": contrast,
        "frequency pull": None if pull is None else f"{percent(pull)} of |ω|, on the device's twin",
        "jobs": f"{plan.jobs}, with {plan.circuits} circuits",
        "passes": f"{plan.passes}, shuffled" if plan.passes > 1 else "1, so a drift of α would not be seen",
        "shots": f"{plan.shots:,}",
        "device time": f"about {plan.device_seconds:,.{0 if plan.device_seconds >= 10 else 2}f} s, estimated",
        "quota": None if left is None else f"{left:,.0f} s left",
    }
    return Document(
        heading=f"Plan for {_device_label(plan.backend, plan.simulated)}",
        answer=[Line(label, text) for label, text in lines.items() if text],
        warnings=[units.worded(notice) for notice in plan.warnings],
    )


def status_document(state: Status) -> Document:
    rows = [
        [str(job.number), job.state, ", ".join(job.ids), str(len(job.points)), f"{job.shots:,}"] for job in state.jobs
    ]
    table = Table("", ["job", "state", "id", "points", "shots"], rows, labels=3)
    heading = f"Jobs on {_device_label(state.backend, state.simulated)}"
    return Document(heading=heading, warnings=state.warnings, table=table)


def _device_label(name: str, simulated: bool | None) -> str:
    return f"{name} (simulated)" if simulated else name
