"""The stored state of an adaptive loop, and the folder of its result.

The state holds the settings and the counts, from which the posterior is worked out again.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, ValidationError, model_validator

from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits, Strategy
from ....reconstruction._design import Budget
from ..._keys import Positive, Qubits, Rate, Real
from ..._storage import LOOP_STATE, RUN_FORMAT, RUN_RECORD, csv_text, read_versioned_json, record_text
from .analysis import LoopAnalysis, MeasuredCircuit
from .records import LoopSetup, Round, SensorRecord

FORMAT = 2


class LoopState(NamedTuple):
    """A loop between two steps.

    Attributes:
        asked: The round that was asked for, and whose counts have not been told.
        device: For a loop on a device, what it takes to carry on there.
    """

    setup: LoopSetup
    rounds: Sequence[Round]
    asked: Circuits | None
    device: "DeviceRecord | None" = None


class _Record(BaseModel, extra="forbid", allow_inf_nan=False):
    """Stored content, in which an unknown key is damage."""


class DeviceRecord(_Record):
    """A loop's run on a device. That it is stored at all says that its whole budget was confirmed.

    Attributes:
        experiment: The keys, in plain numbers, from which each round's experiment is made.
        physical_qubits: Those of each size, which stay the same so that the offset and the field do.
        details: Facts about the rounds so far.
        notices: Their warnings.
        session_seconds: The longest that a session may hold the device, if the loop was confirmed to run in one.
        session: The id of its latest session.
    """

    name: str
    opens_by_name: bool
    experiment: dict[str, Any]
    physical_qubits: list[list[NonNegativeInt]]
    simulated: bool | None
    details: dict[str, Any]
    notices: list[Notice] = []
    session_seconds: Annotated[int, Field(ge=1)] | None = None
    session: str | None = None


class _Budget(_Record):
    total: Positive
    unit: Literal["shots", "time", "qubits"]
    dead_time: Rate


class _Round(_Record):
    qubits: Annotated[list[Qubits], Field(min_length=1)]
    time: list[Rate]
    phase: list[Real]
    shots: list[Annotated[int, Field(ge=1, le=10**13)]]
    even: list[NonNegativeInt] = []
    cost: Rate = 0.0

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if {len(self.time), len(self.phase), len(self.shots), len(self.even or self.shots)} != {len(self.qubits)}:
            raise ValueError("its lists differ in length")
        if any(even > shots for even, shots in zip(self.even, self.shots, strict=False)):
            raise ValueError("more shots read even than were taken")
        return self


class _State(_Record):
    format: int
    sensor: SensorRecord
    budget: _Budget
    rounds: Annotated[int, Field(ge=1)] | None
    target_precision: Positive | None
    seed: NonNegativeInt
    time_unit: Literal["s", "ms", "us", "ns"] | None
    gyromagnetic_ratio: Positive | None
    notices: list[Notice]
    given: dict[str, Any]
    measured: list[_Round]
    asked: _Round | None
    device: DeviceRecord | None

    @model_validator(mode="after")
    def _check_rounds(self) -> Self:
        if any(not one.even for one in self.measured) or len(self.measured) > (self.rounds or len(self.measured)):
            raise ValueError("a measured round has no counts, or is one too many")
        for one in filter(None, [*self.measured, self.asked]):
            if set(one.qubits) - set(self.sensor.sizes) or max(one.time) > 2 * self.sensor.longest:
                raise ValueError("a round has a probe or a time that the loop does not")
        return self


def loop_state_text(state: LoopState) -> str:
    """The content of a state file."""
    setup, strategy = state.setup, state.setup.strategy

    def listed(circuits: Circuits) -> dict[str, Any]:
        columns = {"qubits": strategy.sensor.qubits[circuits.probe], **circuits._asdict()}
        return {name: column.tolist() for name, column in columns.items() if name != "probe"}

    record = {
        "format": FORMAT,
        "sensor": SensorRecord.of(strategy.sensor).model_dump(mode="json"),
        "budget": asdict(strategy.budget),
        "rounds": strategy.rounds,
        "target_precision": strategy.target,
        "seed": setup.seed,
        "time_unit": setup.time_unit,
        "gyromagnetic_ratio": setup.ratio,
        "notices": list(map(asdict, setup.notices)),
        "given": setup.given,
        "measured": [listed(one.circuits) | {"even": one.even.tolist(), "cost": one.cost} for one in state.rounds],
        "asked": state.asked and listed(state.asked),
        "device": state.device and state.device.model_dump(mode="json"),
    }
    return json.dumps(record, allow_nan=False) + "\n"


def read_loop_state(path: Path) -> LoopState:
    """The state in a file, or in a folder's `LOOP_STATE`.

    Raises:
        ValueError: It cannot be read, is damaged, or comes from a newer ghzsense.
    """
    path = path / LOOP_STATE if path.is_dir() else path
    content = read_versioned_json(path, FORMAT)
    try:
        state = _State.model_validate(content)
        sensor = state.sensor.sensor(Budget(**dict(state.budget)))
        strategy = Strategy(sensor, state.rounds, state.target_precision)
    except ValueError as error:
        cause = str(error).rstrip(".")
        if isinstance(error, ValidationError):
            cause = f"{'.'.join(map(str, error.errors()[0]['loc'])) or 'content'}: {error.errors()[0]['msg']}"
        raise ValueError(f"{path} is damaged, or not an adaptive loop ({cause}). Restore it from a copy.") from None

    def circuits(one: _Round) -> Circuits:
        probes = [sensor.sizes.index(size) for size in one.qubits]
        return Circuits(*map(np.array, (probes, one.time, one.phase, one.shots)))

    setup = LoopSetup(
        strategy=strategy,
        seed=state.seed,
        time_unit=state.time_unit,
        ratio=state.gyromagnetic_ratio,
        notices=tuple(state.notices),
        given=state.given,
    )
    rounds = [Round(circuits(one), np.array(one.even), one.cost) for one in state.measured]
    return LoopState(setup, rounds, None if state.asked is None else circuits(state.asked), state.device)


def result_files(analysis: LoopAnalysis) -> dict[str, str]:
    """The text of samples.csv and of run.json. The state is not among them: a device's must never leave its place."""
    table = csv_text(MeasuredCircuit._fields, analysis.rows)
    return {"samples.csv": table, RUN_RECORD: record_text(RUN_FORMAT, analysis.to_dict())}
