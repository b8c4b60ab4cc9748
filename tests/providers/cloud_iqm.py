"""An IQM server in memory, behind the real client. Its qubits gather a detuning while they wait."""

import os
import re
from uuid import UUID

from qiskit import QuantumCircuit

from .cloud import accept, answer_requests, condition, received, sample

T2 = 20e-6
QUBITS, COUPLERS = ["QB1", "QB2", "QB3", "QB4"], [["QB1", "QB2"], ["QB2", "QB3"], ["QB3", "QB4"]]
CALIBRATION = str(UUID(int=1))
# For each gate: where it acts, its duration, and how its fidelity is measured.
GATES = {
    "prx": ([[qubit] for qubit in QUBITS], 20e-9, "rb"),
    "cz": (COUPLERS, 40e-9, "irb"),
    "measure": ([[qubit] for qubit in QUBITS], 1e-6, "ssro"),
}


def _observations(kind, values):
    when = {"created_timestamp": "2026-01-01T00:00:00Z", "modified_timestamp": "2026-01-01T00:00:00Z"}
    listed = [
        {"observation_id": place, "dut_field": name, "value": value, "unit": "", **when}
        for place, (name, value) in enumerate(values.items())
    ]
    about = {"observation_set_type": kind, "observation_set_id": CALIBRATION, "dut_label": "stand-in"}
    return about | {"created_timestamp": when["created_timestamp"], "end_timestamp": None, "observations": listed}


def _calibration(part):
    places = [(name, "__".join(locus), *facts) for name, (loci, *facts) in GATES.items() for locus in loci]
    if part == "metrics":
        values = {f"metrics.{method}.{name}.own.{locus}.fidelity": 0.999 for name, locus, _, method in places}
        values |= {f"characterization.model.{qubit}.{time}_time": T2 for qubit in QUBITS for time in ("t1", "t2")}
        return _observations("quality-metric-set", values)
    if part != "dynamic-quantum-architecture":
        values = {f"gates.{name}.own.{locus}.duration": seconds for name, locus, seconds, _ in places}
        return _observations("calibration-set", values | {f"controllers.{one}.drive.frequency": 4e9 for one in QUBITS})
    usual = {"default_implementation": "own", "override_default_implementation": {}}
    gates = {name: usual | {"implementations": {"own": {"loci": loci}}} for name, (loci, *_) in GATES.items()}
    return {"calibration_set_id": CALIBRATION, "qubits": QUBITS, "computational_resonators": [], "gates": gates}


def _measure(instructions, shots, seed):
    circuit, keys = QuantumCircuit(len(QUBITS)), {}
    for one in instructions:
        qubits, arguments = [QUBITS.index(name) for name in one["locus"]], one["args"]
        if one["name"] == "prx":
            circuit.r(arguments["angle"], arguments["phase"], qubits)
        elif one["name"] == "cz":
            circuit.cz(*qubits)
        elif one["name"] == "delay":
            circuit.rz(condition("detuning", 0.0) * arguments["duration"], qubits)
        elif one["name"] == "measure":
            keys[arguments["key"]] = qubits
    bits = sample(circuit, shots, seed)
    return {key: bits[:, qubits].tolist() for key, qubits in keys.items()}


def _job(number):
    waits = (
        sum(one["args"]["duration"] for one in circuit["instructions"] if one["name"] == "delay") / 3
        for circuit in received()[number]["circuits"]
    )
    reason = "a circuit is too long" if max(waits) > T2 else number in condition("failing", []) and "fridge warm"
    errors = [{"source": "iqm-server", "message": reason}] if reason else []
    return {
        "id": str(UUID(int=number)),
        "type": "circuit",
        "status": "failed" if reason else "completed",
        "errors": errors,
    }


def _reply(method, path, body):
    if path.endswith("/quantum-computers"):
        return 200, {"quantum_computers": [{"id": CALIBRATION, "alias": "iqm_stand_in", "display_name": "Stand-in"}]}
    if "/calibration-sets/" in path:
        return 200, _calibration(path.rpartition("/")[2])
    if method == "POST":
        return 200, _job(accept(body)) | {"status": "waiting", "errors": []}
    number = UUID(re.search(r"/jobs/([\w-]+)", path)[1]).int
    job = received()[number]
    if path.endswith("/measurements"):
        circuits = enumerate(job["circuits"])
        return 200, [_measure(circuit["instructions"], job["shots"], [number, place]) for place, circuit in circuits]
    return 200, job if path.endswith("/payload") else _job(number)


answer_requests(_reply)
for variable in [name for name in os.environ if name.startswith("IQM_")]:
    del os.environ[variable]


def backend(use_metrics=True):
    from iqm.qiskit_iqm import IQMProvider

    return IQMProvider("https://iqm.invalid", token="stand-in-token").get_backend(use_metrics=use_metrics)
