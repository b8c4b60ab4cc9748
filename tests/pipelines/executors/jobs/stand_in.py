"""A stand-in for IBM Quantum on the loopback interface, good enough for the unpatched client."""

import base64
import json
import re
import threading
import time
from dataclasses import dataclass, field
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

DEVICE = "ibm_manila"
TOKEN = "s3cr3t-Key-of-the-stand-in-0123456789"
FREE = "crn:v1:bluemix:public:quantum-computing:us-east:a/mock:free::"
PAID = "crn:v1:bluemix:public:quantum-computing:us-east:a/mock:paid::"
DROP = object()


def _encode(part):
    return base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")


BEARER = f"{_encode({'alg': 'HS256'})}.{_encode({'iat': int(time.time()), 'exp': int(time.time()) + 86400})}.c2ln"


@cache
def _device_file(name):
    return (Path(FakeManilaV2.dirname) / name).read_text()


@dataclass
class Job:
    id: str
    tags: list
    instance: str
    params: dict
    state: dict
    cost: int | None = None
    session: str | None = None
    listed: bool = True
    body: str | None = None
    counts: list = field(default_factory=list)

    @property
    def program(self):
        return ParamsModel.model_validate(self.params).quantum_program

    def describe(self):
        return {
            "id": self.id,
            "backend": DEVICE,
            "program": {"id": "executor"},
            "created": "2026-01-01T00:00:00Z",
            "tags": self.tags,
            "state": self.state,
        }


class StandIn:
    """The service. `intercept(request, answer)` sees every request, as "METHOD /path", and decides the reply.

    It runs jobs on Aer without noise, but for `detuning` (rad/s, gathered during delays), its `drift` from one
    job to the next, and `readout_flips`. As at IBM, all circuits of a job see the same field.
    """

    def __init__(self):
        self.jobs = []
        self.sessions = {}
        self.requests = []
        self.instances = {FREE: "free"}
        self.configuration = json.loads(_device_file(FakeManilaV2.conf_filename)) | {"backend_name": DEVICE}
        self.properties = json.loads(_device_file(FakeManilaV2.props_filename))
        self.new_job_status = "Completed"
        self.usage = {}
        self.status = {"state": True, "status": "active"}
        self.detuning = 0.0
        self.drift = 0.0
        self.readout_flips = (0.0, 0.0)
        self.intercept = lambda request, answer: answer()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.service = self
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def environment(self):
        url = f"http://127.0.0.1:{self.port}"
        return {
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_INSTANCE": FREE,
            "QISKIT_IBM_URL": f"{url}/experimental",
            "IAM_URL": url,
            "GLOBAL_SEARCH_URL": f"{url}/search",
            "GLOBAL_CATALOG_URL": f"{url}/catalog",
        }

    def finish(self):
        for job in self.jobs:
            if job.state["status"] in ("Queued", "Running"):
                job.state = {"status": "Completed"}

    def answer(self, request, query, headers, body):
        if request == "POST /identity/token":
            key = parse_qs(body)["apikey"][0]
            if key != TOKEN:
                return 400, {"errorMessage": f"Provided API key could not be found: {key}"}
            return 200, {"access_token": BEARER}
        if headers.get("Authorization") != f"Bearer {BEARER}":
            return 401, {"errors": [{"message": f"not authorized: {headers.get('Authorization')}"}]}
        if request == "POST /search/v3/resources/search":
            items = [
                {"crn": crn, "name": f"{plan}-lab", "service_plan_unique_id": plan, "doc": {"extensions": {"a": 1}}}
                for crn, plan in self.instances.items()
            ]
            return 200, {"items": items}
        if plan := re.fullmatch("GET /catalog/(.*)", request):
            return 200, {"overview_ui": {"en": {"display_name": plan[1]}}, "metadata": {"pricing": {"type": plan[1]}}}
        if request == "POST /jobs":
            payload, state = json.loads(body), {"status": self.new_job_status}
            job = Job(f"job{len(self.jobs)}", payload["tags"], headers["Service-CRN"], payload["params"], state)
            job.cost, job.session = payload.get("cost"), payload.get("session_id")
            if job.session and not self.sessions[job.session]["accepting_jobs"]:
                return 400, {"errors": [{"message": "the session is closed"}]}
            self.jobs.append(job)
            return 200, {"id": job.id, "backend": DEVICE}
        if request.split()[1].startswith("/sessions"):
            return self._answer_about_sessions(request, headers["Service-CRN"], json.loads(body or "{}"))
        own = {job.id: job for job in self.jobs if job.instance == headers["Service-CRN"]}
        if request == "GET /jobs":
            found = [job.describe() for job in own.values() if job.listed and set(query["tags"]) <= set(job.tags)]
            return 200, {"jobs": found if query.get("sort") == ["ASC"] else found[::-1], "count": len(found)}
        if (match := re.fullmatch(r"\w+ /jobs/(\w+)(.*)", request)) and match[1] in own:
            return self._answer_about(own[match[1]], match[2])
        fixed = {
            "GET /backends": {"devices": [{"name": DEVICE}]},
            f"GET /backends/{DEVICE}/configuration": self.configuration,
            f"GET /backends/{DEVICE}/properties": self.properties,
            f"GET /backends/{DEVICE}/status": self.status,
            "GET /instances/usage": self.usage,
        }
        return (200, fixed[request]) if request in fixed else (404, {"errors": [{"message": "not found"}]})

    def _answer_about_sessions(self, request, instance, payload):
        if request == "POST /sessions":
            if self.instances[instance] == "free":
                return 400, {"errors": [{"message": "the Open plan has no sessions"}]}
            name = f"session{len(self.sessions)}"
            self.sessions[name] = payload | {
                "id": name,
                "backend_name": DEVICE,
                "state": "open",
                "accepting_jobs": True,
            }
            return 200, {"id": name}
        if (session := self.sessions.get(request.rpartition("/")[2])) is None:
            return 404, {"errors": [{"message": "not found"}]}
        session |= payload
        return 200, session

    def _answer_about(self, job, part):
        if part == "/cancel":
            if job.state["status"] != "Queued":
                return 409, {}
            job.state = {"status": "Cancelled"}
        if part == "/metrics":
            start = f"2026-01-01T01:{self.jobs.index(job) % 60:02}"
            return 200, {"timestamps": {"running": f"{start}:00Z", "finished": f"{start}:09.25Z"}}
        if part == "/results":
            if job.body is None and job.state["status"] == "Completed":
                job.body = self._run(job)
            return 200, job.body or ""
        return 200, job.describe()

    def _run(self, job):
        program, random = job.program, np.random.default_rng(self.jobs.index(job))
        data = []
        for circuit in program.circuits.to_python():
            sensed = circuit.copy_empty_like()
            for instruction in circuit.data:
                if instruction.name == "delay":
                    seconds = instruction.params[0] * self.configuration["dt"] * 1e-9
                    sensed.rz((self.detuning + self.jobs.index(job) * self.drift) * seconds, instruction.qubits)
                else:
                    sensed.append(instruction)
            run = AerSimulator().run(sensed, shots=program.shots, memory=True, seed_simulator=random.integers(2**62))
            bits = np.array([[bit == "1" for bit in reversed(shot)] for shot in run.result().get_memory()])
            bits ^= random.random(bits.shape) < np.where(bits, self.readout_flips[1], self.readout_flips[0])
            rows, totals = np.unique(bits[:, ::-1].astype(int), axis=0, return_counts=True)
            job.counts.append({"".join(map(str, row)): int(total) for row, total in zip(rows, totals, strict=True)})
            data.append({"results": {circuit.cregs[0].name: CompressedTensorModel.from_numpy(bits)}, "metadata": {}})
        return QuantumProgramResultModel(
            data=data,
            metadata={"chunk_timing": []},
            passthrough_data=program.passthrough_data,
            semantic_role=program.semantic_role,
        ).model_dump_json()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service, url = self.server.service, urlsplit(self.path)
        request = f"{self.command} {url.path.removeprefix('/experimental')}"
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        service.requests.append(request)
        reply = service.intercept(request, lambda: service.answer(request, parse_qs(url.query), self.headers, body))
        if reply is DROP:
            return
        status, content, *headers = reply
        encoded = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(encoded)))
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(encoded)

    do_POST = do_PATCH = do_GET

    def log_message(self, *arguments):
        pass
