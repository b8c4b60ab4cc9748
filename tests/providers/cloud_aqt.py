"""AQT's cloud in memory, behind the real client. Only its sign-in is left out."""

import json
import math
import os
from pathlib import Path
from uuid import UUID

import httpx
from qiskit import QuantumCircuit

from .cloud import accept, condition, received, sample

MOST_SHOTS, MOST_CIRCUITS = 2000, 50


def _measure(one, seed):
    circuit = QuantumCircuit(one["number_of_qubits"])
    for gate in one["quantum_circuit"]:
        if gate["operation"] == "R":
            circuit.r(math.pi * gate["theta"], math.pi * gate["phi"], gate["qubit"])
        elif gate["operation"] == "RZ":
            circuit.rz(math.pi * gate["phi"], gate["qubit"])
        elif gate["operation"] == "RXX":
            circuit.rxx(math.pi * gate["theta"], *gate["qubits"])
    return sample(circuit, one["repetitions"], seed).tolist()


def _reply(request):
    path, resource = request.url.path, {"id": "aqt_stand_in", "name": "Stand-in", "type": "device"}
    if path.endswith("/workspaces"):
        return 200, [
            {"id": "lab", "accepting_job_submissions": True, "jobs_being_processed": True, "resources": [resource]}
        ]
    if "/resources/" in path:
        return 200, resource | {"status": "online", "available_qubits": 4, "status_updated_at": "2026-01-01T00:00:00Z"}
    if request.method == "POST":
        circuits = json.loads(request.read())["payload"]["circuits"]
        if len(circuits) > MOST_CIRCUITS or circuits[0]["repetitions"] > MOST_SHOTS:
            return 422, {"detail": "too large"}
        number, state = accept(circuits), {"status": "queued"}
    elif (number := UUID(path.rpartition("/")[2]).int) in condition("failing", []):
        state = {"status": "error", "message": "lost an ion"}
    else:
        shots = {place: _measure(one, [number, place]) for place, one in enumerate(received()[number])}
        state = {"status": "finished", "result": shots}
    job = {"job_id": str(UUID(int=number)), "resource_id": resource["id"], "workspace_id": "lab"}
    return 200, {"job": job, "response": state}


def _handle(transport, request):
    code, content = _reply(request)
    return httpx.Response(code, json=content)


httpx.HTTPTransport.handle_request = _handle


def backend():
    from aqt_connector import ArnicaConfig
    from aqt_connector._domain.auth_service import AuthService
    from qiskit_aqt_provider._cloud.provider import CloudProvider

    AuthService.get_access_token = AuthService.get_or_refresh_access_token = lambda *_, **__: "stand-in-token"
    config = ArnicaConfig(Path(os.environ["STAND_IN"]))
    config.arnica_url = "https://aqt.invalid/api"
    return CloudProvider(config).fetch_workspaces().get_by_id("lab").get_backend("aqt_stand_in")
