"""Braket, S3 and STS in memory, behind the real SDK and the real boto3. Braket's own simulator runs the programs."""

import io
import json
import os
import re
from functools import cache

from .cloud import accept, condition, received

for variable in [name for name in os.environ if name.startswith(("AWS_", "AMZN_", "BRAKET_"))]:
    del os.environ[variable]
os.environ.update(
    AWS_ACCESS_KEY_ID="stand-in-id",
    AWS_SECRET_ACCESS_KEY="stand-in-secret",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)

import numpy as np  # noqa: E402
from botocore.client import BaseClient  # noqa: E402
from botocore.exceptions import ClientError  # noqa: E402
from braket.aws import AwsDevice, AwsSession  # noqa: E402
from braket.default_simulator import StateVectorSimulator  # noqa: E402
from braket.ir.openqasm import Program  # noqa: E402
from qiskit_braket_provider import BraketAwsBackend  # noqa: E402

ARN = "arn:aws:braket:us-east-1::device/qpu/{}/stand-in"
TASK = "arn:aws:braket:us-east-1:000000000000:quantum-task/"
PROGRAM, SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
# IQM's qubits are numbered from 1. Only the device of that maker takes program sets here.
DEVICES = {
    "iqm": {"gates": ["prx", "cz"], "graph": {"1": ["2"], "2": ["1", "3"], "3": ["2", "4"], "4": ["3"]}, "least": 1},
    "rigetti": {"gates": ["rx", "rz", "cz"], "graph": {"0": ["1"], "1": ["0", "2"], "2": ["1"]}, "least": 10},
    "ionq": {"gates": ["gpi", "gpi2", "zz"], "graph": {}, "least": 100},
}
MOST_SHOTS, MOST_EXECUTABLES, MOST_SHOTS_OF_A_SET = 5000, 100, 20_000


def _header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def _device(maker):
    device = DEVICES[maker]
    operations = ["h", "x", "rx", "ry", "rz", "cnot", *device["gates"]]
    action = {PROGRAM: {"actionType": PROGRAM, "version": ["1"], "supportedOperations": operations}}
    action[PROGRAM] |= {"supportedPragmas": ["verbatim"], "supportedModifiers": []}
    if maker == "iqm":
        limits = {"maximumExecutables": MOST_EXECUTABLES, "maximumTotalShots": MOST_SHOTS_OF_A_SET}
        action[SET] = {"actionType": SET, "version": ["1"], **limits}
    capabilities = _header(f"device_schema.{maker}.{maker}_device_capabilities") | {
        "service": {"executionWindows": [], "shotsRange": [device["least"], MOST_SHOTS]},
        "action": action,
        "deviceParameters": {},
        "paradigm": {
            "qubitCount": len(device["graph"]) or 4,
            "nativeGateSet": device["gates"],
            "connectivity": {"fullyConnected": not device["graph"], "connectivityGraph": device["graph"]},
        },
    }
    return {
        "deviceName": f"braket_{maker}",
        "deviceStatus": condition("status", "ONLINE"),
        "deviceType": "QPU",
        "providerName": maker,
        "deviceCapabilities": json.dumps(capabilities),
    }


def _refuse(code, message):
    raise ClientError({"Error": {"Code": code, "Message": message}, "ResponseMetadata": {"RetryAttempts": 0}}, "Call")


def _create(request):
    if refusal := condition("refusal"):
        _refuse(refusal, "not today")
    action, device = json.loads(request["action"]), DEVICES[request["deviceArn"].split("/")[-2]]
    sources = [program["source"] for program in action.get("programs", [action])]
    each, rest = divmod(request["shots"], len(sources))
    if rest or not device["least"] <= each <= MOST_SHOTS:
        _refuse("ValidationException", f"{each} shots are out of range")
    if len(sources) > MOST_EXECUTABLES or request["shots"] > MOST_SHOTS_OF_A_SET:
        _refuse("ValidationException", "the program set is too large")
    for box in re.findall(r"box\s*\{(.*)\}", "".join(sources[:1]), re.DOTALL):
        if foreign := set(re.findall(r"^\w+", box, re.MULTILINE)) - set(device["gates"]):
            _refuse("ValidationException", f"{foreign} are not native gates")
    return accept({"sources": sources, "shots": each, "is_set": "programs" in action})


@cache
def _chances(source):
    """The measured qubits, and the probability of each of their bit strings."""
    labels = sorted(set(map(int, re.findall(r"(?:\$|q\[)(\d+)", source))))
    measured = [int(label) for label in re.findall(r"measure (?:\$|q\[)(\d+)", source)]
    gates = [line for line in source.splitlines() if re.match(r"(?!.*measure).* (\$|q\[)\d", line)]
    body = re.sub(r"\$(\d+)|q\[(\d+)\]", lambda m: f"q[{labels.index(int(m[1] or m[2]))}]", "\n".join(gates))
    wanted = ", ".join(f"q[{labels.index(label)}]" for label in measured)
    program = f"qubit[{len(labels)}] q;\ni q;\n{body}\n#pragma braket result probability {wanted}"
    return measured, StateVectorSimulator().run(Program(source=program), shots=0).resultTypes[0].value


def _measure(source, shots, seed):
    measured, chances = _chances(source)
    outcomes = np.random.default_rng(seed).choice(len(chances), shots, p=chances / np.sum(chances))
    bits = (outcomes[:, None] >> np.arange(len(measured))[::-1]) & 1
    return {"measurements": bits.tolist(), "measuredQubits": measured}


def _has_failed(number, place=0):
    return [number, place] in condition("failing", [])


def _task(number):
    task = received()[number]
    failed = all(_has_failed(number, place) for place in range(len(task["sources"])))
    return {
        "quantumTaskArn": f"{TASK}{number}",
        "status": "QUEUED" if number in condition("queued", []) else "FAILED" if failed else "COMPLETED",
        "actionMetadata": {"actionType": SET if task["is_set"] else PROGRAM},
        "outputS3Bucket": "results",
        "outputS3Directory": str(number),
        **({"failureReason": "lost an ion"} if failed else {}),
    }


def _stored(key):
    """A file of a task's results. Those of a program set are spread over many, as they are in S3."""
    number, *path = key.split("/")
    number, task = int(number), received()[int(number)]
    sources, shots, names = task["sources"], task["shots"], {"id": f"{TASK}{number}", "deviceId": "stand-in"}
    place = int(path[1]) if path[0] == "programs" else 0
    program = _header("ir.openqasm.program") | {"source": sources[place]}
    if not task["is_set"]:
        about = {"taskMetadata": names | {"shots": shots}, "additionalMetadata": {"action": program}}
        return _header("task_result.gate_model_task_result") | about | _measure(sources[0], shots, number)
    if path == ["results.json"]:
        programs = [f"programs/{place}/results.json" for place in range(len(sources))]
        where = {"programResults": programs, "taskMetadata": "metadata.json", "s3Location": ["results", str(number)]}
        return _header("task_result.program_set_task_result") | where
    if path == ["metadata.json"]:
        total = shots * len(sources)
        counts = {"requestedShots": total, "successfulShots": total, "totalFailedExecutables": 0}
        listed = {"programMetadata": [{"executables": [{}]}] * len(sources)}
        return _header("task_result.program_set_task_metadata") | names | counts | listed
    if path[2] == "results.json":
        where = {"executableResults": ["executables/0.json"], "source": "source.json", "additionalMetadata": {}}
        return _header("task_result.program_result") | where
    if path[2] == "source.json":
        return program
    if _has_failed(number, place):
        failure = {"failureReason": "lost an ion", "retryable": True, "category": "DEVICE"}
        return _header("task_result.program_set_executable_failure") | {"inputsIndex": 0, "failureMetadata": failure}
    found = _measure(sources[place], shots, [number, place])
    return _header("task_result.program_set_executable_result") | {"inputsIndex": 0} | found


def _answer(client, operation, request):
    match operation:
        case "GetDevice":
            return _device(request["deviceArn"].split("/")[-2])
        case "CreateQuantumTask":
            return {"quantumTaskArn": f"{TASK}{_create(request)}"}
        case "GetQuantumTask":
            return _task(int(request["quantumTaskArn"].removeprefix(TASK)))
        case "GetObject":
            return {"Body": io.BytesIO(json.dumps(_stored(request["Key"])).encode())}
    raise AssertionError(f"the stand-in has no {operation}")


BaseClient._make_api_call = _answer


@cache
def _session():
    return AwsSession(default_bucket="results")


def backend_of(maker):
    return BraketAwsBackend(device=AwsDevice(ARN.format(maker), _session()))


def with_sets():
    return backend_of("iqm")


def with_tasks():
    return backend_of("ionq")
