"""Backends of a provider that is not IBM. The tests copy this file into the working folder, as `acme.py`."""

import json
import os
import signal
from pathlib import Path

from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.result import Result
from qiskit_aer import AerSimulator

Path("imported").touch()


class StoredJob(JobV1):
    def submit(self):
        raise NotImplementedError

    def status(self):
        return JobStatus.ERROR if fault("fail", self.job_id()) else JobStatus.DONE

    def result(self):
        if fault("die waiting", self.job_id()):
            os.kill(os.getpid(), signal.SIGKILL)
        if fault("fail", self.job_id()):
            raise OSError(f"laser unlocked at https://acme.invalid/?k={os.environ['ACME_API_KEY']}")
        if fault("hiccup", self.job_id()):
            del os.environ["ACME_FAULT"]
            raise ConnectionError("try again")
        content = json.loads(Path(f"acme-{self.job_id()}.json").read_text())
        if fault("lose a circuit", self.job_id()):
            content["results"][0] |= {"success": False, "data": {}}
        if fault("zeros", self.job_id()):
            content["results"][0]["data"] = {"counts": {"0x0": 40}}
        for circuit in content["results"]:
            del circuit["header"]  # Optional, and without it Qiskit's bit strings lose their leading zeros.
        return Result.from_dict(content)


def fault(name, job_id):
    return os.environ.get("ACME_FAULT") == f"{name} {job_id}"


class Forgetful(BackendV2):
    """Each call of `run` leaves a file acme-N.json. It cannot retrieve jobs."""

    target = GenericBackendV2(4, seed=1).target
    max_circuits = 10

    def __init__(self):
        super().__init__(name="acme")

    @classmethod
    def _default_options(cls):
        return Options(shots=1)

    def run(self, run_input, *, shots):
        print("Thank you for choosing Acme")
        job_id = len(list(Path().glob("acme-*.json")))
        result = AerSimulator().run(run_input, shots=shots, seed_simulator=10**6 * job_id).result()
        Path(f"acme-{job_id}.json").write_text(json.dumps(result.to_dict(), default=str))
        if fault("die sending", job_id):
            os.kill(os.getpid(), signal.SIGKILL)
        return StoredJob(self, str(job_id))


class Retrieving(Forgetful):
    def retrieve_job(self, job_id):
        return StoredJob(self, job_id)


class SavedJob(StoredJob):
    def persist(self):
        if fault("no room", self.job_id()):
            raise OSError("no room")
        Path(f"saved-{self.job_id()}").touch()


class Restoring(Forgetful):
    """Like AQT's cloud, it restores only the jobs that were persisted."""

    def run(self, run_input, *, shots):
        return SavedJob(self, super().run(run_input, shots=shots).job_id())

    def restore_job(self, job_id):
        Path(f"saved-{job_id}").read_text()
        return StoredJob(self, job_id)


forgetful = Forgetful()
