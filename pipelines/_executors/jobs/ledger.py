"""The record of a run on a device: what is to be sent, what was sent, and what came back.

    jobs.json       the ledger, rewritten whole before and after each step that touches the service
    circuits.json   the circuits as they are sent, so that a later job repeats them exactly
    counts/         one file for each job that returned something, written before the ledger says so

Writers hold the lock. Readers need none, since every file is replaced atomically.
"""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import (
    AwareDatetime,
    BaseModel,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    model_serializer,
    model_validator,
)

from ....circuits._providers import ServiceState
from ..._core import command_line
from ..._storage import LEDGER, check_writable, read_versioned_json, round_folders, write_atomically
from ..placement import Placement
from .packing import unpack_circuits

FORMAT = 2
_COUNTS_FORMAT = 2
_CIRCUITS_FORMAT = 1
_CIRCUITS_FILE = "circuits.json"

# "empty" and "incomplete" are jobs that the service calls done, with counts for none or only some of their circuits.
CopyState = ServiceState | Literal["collected", "incomplete", "empty"]
JobState = Literal["unsent", "unconfirmed", "queued", "running", "done", "collected", "failed"]
UNDER_WAY: tuple[Literal["done", "running", "queued"], ...] = ("done", "running", "queued")
WITH_COUNTS = ("collected", "incomplete")


class _Record(BaseModel, extra="forbid"):
    """Stored content, in which an unknown key is damage."""


_R = TypeVar("_R", bound=_Record)


class _Part(_Record):
    """A record that may stand for only some of a job's circuits.

    Attributes:
        places: Their places in the job. Empty if it stands for them all, and then not stored.
    """

    places: list[NonNegativeInt] = []

    @model_serializer(mode="wrap")
    def _without_empty_places(self, serialize: Any) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if key != "places" or value}


class Copy(_Part):
    """One job at the service. A planned job has several after it was resubmitted or duplicated."""

    id: str
    state: CopyState = "queued"
    detail: str = ""


class Job(_Part):
    """A planned job. If it came back incomplete, `places` are the circuits that are sent again.

    Attributes:
        number: Its place in the run, from 1.
        circuits: Indices of the circuits in it, in order. One appears again for each pass, or for more shots.
        passes: The pass that each of them belongs to, from 0. Empty if the run has one pass.
        shots: Shots of each of them.
        intent: When a send began whose job id is not known yet.
        resubmissions: How often it was sent again after failing. Any further copy is a duplicate.
        copies: What the service made of it.
    """

    number: PositiveInt
    circuits: list[NonNegativeInt]
    passes: list[NonNegativeInt] = []
    shots: PositiveInt
    intent: AwareDatetime | None = None
    resubmissions: NonNegativeInt = 0
    copies: list[Copy] = []

    @property
    def to_send(self) -> list[int]:
        """The indices of the circuits that a send of it holds."""
        return [self.circuits[place] for place in self.places] or self.circuits

    @property
    def state(self) -> JobState:
        """The state of the copy that has come furthest."""
        states = {copy.state for copy in self.copies}
        if "collected" in states:
            return "collected"
        for state in UNDER_WAY:
            if state in states:
                return state
        if self.intent is not None:
            return "unconfirmed"
        return "failed" if self.copies else "unsent"


class Circuit(_Record):
    """What a circuit measures: a quadrature of a point, the readout of all zeros or ones, or a part of the witness.

    The witness's circuits stand in the ledger in their own order: the Z basis, and then each angle of the scan.
    """

    role: Literal["x", "y", "zeros", "ones", "witness"]
    point: NonNegativeInt | None = None
    # Which of the circuits that add up to the signal, where an observable takes several.
    part: NonNegativeInt | None = None
    seconds: float

    @model_serializer(mode="wrap")
    def _without_empty_part(self, serialize: Any) -> dict[str, Any]:
        """So that a probe's ledger stays of its format."""
        return {key: value for key, value in serialize(self).items() if key != "part" or value is not None}


class Ledger(_Record):
    """The content of jobs.json.

    Attributes:
        run: A random name, which makes the tags of this run's jobs unique.
        experiment: Its keys as they were given.
        resolved: The same with every default filled in. Format 1 has none.
        device: The backend's own name.
        address: The name that opens the backend again; None for an object that has none.
        seed: The root of a simulating backend's seeds.
        is_round: Whether the run is one probe's part of a round of the adaptive loop two folders up.
    """

    format: int = FORMAT
    run: str
    created: AwareDatetime
    experiment: dict[str, Any]
    resolved: dict[str, Any] | None = None
    device: str
    address: str | None
    instance: str | None
    simulated: bool | None
    can_retrieve: bool
    can_search: bool
    seed: NonNegativeInt
    jobs: list[Job]
    circuits: list[Circuit]
    circuits_sha256: str
    placement: Placement = Field(alias="layout")
    is_round: bool = False

    @model_validator(mode="after")
    def _check_indices(self) -> Self:
        if any(index >= len(self.circuits) for job in self.jobs for index in job.circuits):
            raise ValueError("a job holds a circuit that does not exist")
        if any(len(job.passes) not in (0, len(job.circuits)) for job in self.jobs):
            raise ValueError("a job's passes do not match its circuits")
        for job in self.jobs:
            if any(place >= len(job.circuits) for part in (job, *job.copies) for place in part.places):
                raise ValueError("a job is sent with a circuit that it does not hold")
        if any((circuit.point or 0) >= len(self.placement.times) for circuit in self.circuits):
            raise ValueError("a circuit measures a point that does not exist")
        return self

    @property
    def passes(self) -> int:
        """How many passes go through the points, one after another."""
        # Only IBM has instances. It interleaves a job's circuits, so passes that share a job there run all at once.
        if self.instance is not None and any(len(set(job.passes)) > 1 for job in self.jobs):
            return 1
        return 1 + max((number for job in self.jobs for number in job.passes), default=0)

    def tag(self, job: Job) -> str:
        """The tag that every copy of the job carries at the service."""
        return f"ghzsense-{self.run}-{job.number}"

    def shots_per_point(self) -> list[int]:
        """The shots that the jobs ask for at each point, in each quadrature."""
        shots = [0] * len(self.placement.times)
        for job in self.jobs:
            for circuit in (self.circuits[index] for index in job.circuits):
                shots[circuit.point or 0] += job.shots if circuit.role == "x" else 0
        return shots

    def points(self, job: Job) -> list[int]:
        """The points that the job measures, counted from 0."""
        return sorted({point for index in job.circuits if (point := self.circuits[index].point) is not None})


class StoredCounts(_Record):
    """The content of a file in counts/: raw counts for each of the job's circuits, with clbit 0 rightmost.

    Attributes:
        fetched: When the counts came. Format 1 has neither this nor `ran`.
        ran: When the job began to run and when it finished, if the service says.
    """

    format: int = _COUNTS_FORMAT
    job_id: str
    circuits: list[Circuit]
    physical_qubits: list[int]
    calibration: dict[str, Any] | None
    fetched: AwareDatetime | None = None
    ran: tuple[AwareDatetime, AwareDatetime] | None = None
    counts: list[dict[str, PositiveInt]]

    def state_of(self, copy: Copy) -> CopyState:
        sent = [self.counts[place] for place in copy.places] or self.counts
        return "collected" if all(sent) else "incomplete"


def has_ledger(folder: Path) -> bool:
    """Whether a run on a device was begun in the folder. Nothing is ever sent before this is true."""
    return (folder / LEDGER).is_file()


def check_unused(folder: Path) -> None:
    """Raise ValueError unless a new run can go into the folder. What an interrupted first submit left is no bar."""
    check_writable(folder)
    names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    if LEDGER in names:  # Another process began a run just now; the caller will find it under the lock.
        return
    ours = {_CIRCUITS_FILE} if any(name.startswith(".jobs.") for name in names) else set()
    if others := [name for name in names if not name.startswith(".") and name not in ours]:
        raise ValueError(
            f"{folder} already holds other files ({', '.join(others[:3])}{', …' if others[3:] else ''}), and a run on "
            "a device never overwrites anything. Choose a new or empty folder for `out`."
        )


def read_ledger(folder: Path) -> Ledger:
    """The ledger, corrected by the counts that are really on disk."""
    if not has_ledger(folder):
        if rounds := round_folders(folder):
            raise ValueError(
                f"{folder} holds an adaptive loop. Carry on with: {command_line('adapt', '--out', folder)} "
                f"To look at its latest jobs: {command_line('status', rounds[-1])}"
            )
        raise ValueError(f"{folder} has no {LEDGER}, so nothing was sent from it. Give the `out` of a submit.")
    ledger = _read(folder / LEDGER, Ledger)
    for job in ledger.jobs:
        for copy in job.copies:
            on_disk = _counts_path(folder, job, copy).exists()
            if on_disk and copy.state not in WITH_COUNTS:
                copy.state = read_counts(folder, job, copy).state_of(copy)
            elif not on_disk and copy.state in WITH_COUNTS:
                copy.state = "done"
    return ledger


def write_ledger(folder: Path, ledger: Ledger) -> None:
    # A ledger of format 1 stays one.
    later: Any = {
        "resolved": True,
        "jobs": {"__all__": {"passes"}},
        "placement": {"dead_time", "frequency_pull", "two_qubit_gates"},
        "is_round": True,
    }
    absent = later if ledger.resolved is None else None
    write_atomically(folder / LEDGER, ledger.model_dump_json(indent=1, by_alias=True, exclude=absent) + "\n")


def read_counts(folder: Path, job: Job, copy: Copy) -> StoredCounts:
    path = _counts_path(folder, job, copy)
    stored = _read(path, StoredCounts)
    if stored.job_id != copy.id or len(stored.counts) != len(job.circuits):
        raise ValueError(f"{path} does not hold the counts of job {copy.id}. Move it away to have them fetched again.")
    return stored


def lacking_places(folder: Path, job: Job) -> list[int]:
    """The places of the circuits that have no counts, if others of the job have."""
    stored = [read_counts(folder, job, copy).counts for copy in job.copies if copy.state in WITH_COUNTS]
    return [place for place, counts in enumerate(zip(*stored, strict=True)) if not any(counts)]


def write_counts(folder: Path, job: Job, copy: Copy, stored: StoredCounts) -> None:
    path = _counts_path(folder, job, copy)
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, stored.model_dump_json(indent=1) + "\n")


def digest(packed: str) -> str:
    return hashlib.sha256(packed.encode()).hexdigest()


def write_circuits(folder: Path, packed: str) -> None:
    write_atomically(
        folder / _CIRCUITS_FILE, json.dumps({"format": _CIRCUITS_FORMAT, "qpy_gzip_base64": packed}) + "\n"
    )


def read_circuits(folder: Path, ledger: Ledger) -> list[Any]:
    from qiskit import QiskitError

    path = folder / _CIRCUITS_FILE
    packed = str(read_versioned_json(path, _CIRCUITS_FORMAT).get("qpy_gzip_base64"))
    if digest(packed) != ledger.circuits_sha256:
        raise ValueError(f"{path} does not hold the circuits that this run was planned with. Restore it from a copy.")
    try:
        return unpack_circuits(packed, ledger.placement.calibration.get("dt"))
    except QiskitError as error:
        raise ValueError(f"Qiskit cannot read {path}: {error.message}. Upgrade Qiskit.") from None


def _counts_path(folder: Path, job: Job, copy: Copy) -> Path:
    # Not named after the id, which is the service's to choose and need be neither unique nor a safe file name.
    place = next(place for place, other in enumerate(job.copies, start=1) if other is copy)
    return folder / "counts" / f"job-{job.number}-{place}.json"


def _read(path: Path, kind: type[_R]) -> _R:
    try:
        return kind.model_validate(read_versioned_json(path, kind.model_fields["format"].default))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(str(part) for part in problem["loc"]) or "content"
        raise ValueError(f"{path} is damaged ({place}: {problem['msg']}). Restore it from a copy.") from None
