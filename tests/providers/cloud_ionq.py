"""IonQ's REST service in memory, behind the real client."""

import math
import os
import re

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from .cloud import accept, answer_requests, condition, received, sample

MOST_SHOTS = 10_000
_NAMES = {"si": "sdg", "v": "sx", "vi": "sxdg", "not": "x"}


def _circuit(gates, qubits):
    circuit = QuantumCircuit(qubits)
    for gate in gates:
        targets, turn = gate.get("targets") or [gate["target"]], math.tau * gate.get("phase", gate.get("angle", 0))
        if gate["gate"] in ("gpi", "gpi2"):
            circuit.r(math.pi if gate["gate"] == "gpi" else math.pi / 2, turn, targets)
        elif gate["gate"] == "zz":
            circuit.rzz(turn, *targets)
        else:
            name = "c" * len(gate.get("controls", [])) + _NAMES.get(gate["gate"], gate["gate"])
            kind = get_standard_gate_name_mapping()[name].base_class
            circuit.append(kind(gate["rotation"]) if "rotation" in gate else kind(), gate.get("controls", []) + targets)
    return circuit


def _reply(method, path, body):
    if path.endswith("/characterizations"):
        return 200, {"characterizations": [{"status": condition("status", "available")}]}
    if "/backends/" in path:
        return 200, {"qubits": 4}
    if method == "POST":
        return (
            (400, {"error": {"message": "shots"}}) if body["shots"] > MOST_SHOTS else (200, {"id": str(accept(body))})
        )
    number = int(re.search(r"/jobs/(\d+)", path)[1])
    job = received()[number]
    circuits, qubits = job["input"]["circuits"], job["input"]["qubits"]
    if path.endswith("/probabilities"):
        shares = {}
        for place, one in enumerate(circuits):
            bits = sample(_circuit(one["circuit"], qubits), job["shots"], [number, place])
            counts = np.bincount(bits @ 2 ** np.arange(qubits))
            shares[f"{number}-{place}"] = {str(key): count / job["shots"] for key, count in enumerate(counts) if count}
        return 200, shares
    if number in condition("failing", []):
        return 200, {"status": "failed", "failure": {"code": "SystemError", "error": "lost an ion"}}
    return 200, {
        "status": "completed",
        "metadata": job["metadata"],
        "child_job_ids": [f"{number}-{place}" for place in range(len(circuits))],
        "stats": {"qubits": qubits},
        "results": {"probabilities": {"url": f"/v0.4/jobs/{number}/results/probabilities"}},
    }


answer_requests(_reply)
os.environ["QISKIT_IONQ_API_URL"] = "https://ionq.invalid/v0.4"


def backend(gateset="qis"):
    from qiskit_ionq import IonQProvider

    return IonQProvider("stand-in-token").get_backend("qpu.forte-1", gateset=gateset)
