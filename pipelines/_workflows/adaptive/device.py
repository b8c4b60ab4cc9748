"""A loop on a device. Each round of each probe is a run of its own, with its own ledger.

    adaptive.json           the loop's state, first written once the whole budget is confirmed
    round-2/10-qubits/      the jobs of that probe in that round

A round is on disk before any of it is sent, and its counts stay with its ledger. So after a kill at any point the same
round is taken up again, and its ledger sends only what the service does not have.

Where the account has sessions, the rounds share one. It is opened for the first job that is sent, and is on record
before that job leaves, so a later process carries on in it. It is closed however the loop ends, short of a kill.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....circuits._providers import Provider, Sessions, open_provider
from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits
from ....reconstruction._notice import Code
from ..._core import SECONDS, Dataset, Setup, command_line
from ..._document import write_folder
from ..._executors import (
    Confirm,
    DeviceExecutor,
    JobPlan,
    approve,
    check_unused,
    has_ledger,
    round_times,
    service_notices,
)
from ..._storage import LOOP_STATE, locked, log, write_atomically
from .analysis import LoopAnalysis
from .apparatus import PlacedLoop, counts_of, set_up
from .loop import Adaptive
from .settings import LoopSettings
from .showing import loop_document
from .simulating import lasting_details
from .storage import DeviceRecord, LoopState, loop_state_text, read_loop_state, result_files

MOST_ROUNDS = 100
_JOBS_A_ROUND = 2  # Its circuits have two shot counts, and a job has one.
# The jobs that wait in a session fail when its time is up, so it gets twice the estimate, and this much for each round.
_SPARE_SECONDS_A_ROUND = 120
_LONGEST_SESSION = 8 * 3600


def has_device_loop(folder: Path | None) -> bool:
    """Whether a loop on a device was confirmed in the folder."""
    return folder is not None and (folder / LOOP_STATE).is_file() and read_loop_state(folder).device is not None


def costed(keys: LoopSettings, setup: Setup, backend: Any, session: bool) -> tuple[Provider, PlacedLoop, JobPlan]:
    """Open the device, resolve the loop for it, and work out the cost of the whole budget. Nothing is sent."""
    if keys.rounds is None or keys.rounds > MOST_ROUNDS:
        raise ValueError(f"`rounds` must be from 1 to {MOST_ROUNDS} on a device, where each waits in the queue.")
    provider = open_provider(setup.apparatus.backend if backend is None else backend, allow_import=True)
    placed = set_up(keys, setup, backend)
    first = Adaptive._of(LoopState(placed.loop, (), None))._ask()
    assert first is not None
    executor = DeviceExecutor(placed.setups(first, 0, send=True)[0], None, backend, dry_run=True)
    executor.prepare(executor.setup.batch)
    executor.submit()
    assert executor.state.plan is not None
    return provider, placed, _whole_plan(executor.state.plan, placed, provider, session)


def begin(keys: LoopSettings, setup: Setup, folder: Path, backend: Any, confirm: Confirm, session: bool) -> None:
    """Store a new loop, if its whole budget is confirmed. Nothing is sent."""
    check_unused(folder)
    if has_ledger(folder):
        raise ValueError(f"{folder} holds the jobs of a fixed experiment. Choose a new `out`.")
    provider, placed, plan = costed(keys, setup, backend, session)
    approve(provider, plan, confirm)
    given = setup.apparatus.backend if backend is None else backend
    record = DeviceRecord(
        name=provider.name,
        opens_by_name=provider.instance is not None or (isinstance(given, str) and ":" not in given),
        experiment=placed.experiment,
        physical_qubits=placed.physical_qubits,
        simulated=provider.simulated,
        details={"job_ids": []},
        session_seconds=plan.session_seconds,
    )
    with locked(folder):
        if (folder / LOOP_STATE).exists():
            raise ValueError(f"Another process has just begun a loop in {folder}. Choose a new `out`.")
        _store(folder, Adaptive._of(LoopState(placed.loop, (), None)), record)


def check_same_loop(keys: LoopSettings, folder: Path, seeded: bool) -> None:
    """Raise ValueError unless these are the settings that the loop in the folder began with."""
    there, here = read_loop_state(folder).setup.given, keys.recorded()
    differences = [
        f"`{key}` is {there.get(key, 'unset')} there and {here.get(key, 'unset')} here"
        for key in sorted(there.keys() | here.keys())
        if there.get(key) != here.get(key) and (seeded or key != "seed")
    ]
    if differences:
        raise ValueError(
            f"{folder} holds the jobs of another loop: {'; '.join(differences)}. Choose a new `out`, or carry on with "
            f"that one: {command_line('adapt', '--out', folder)}"
        )


@dataclass
class _Session:
    """Holds the device for the loop in a folder, for at most so many seconds at a time."""

    folder: Path
    seconds: int
    provider: Sessions | None = None
    is_refused: bool = False

    def id_for(self, provider: Provider) -> str | None:
        """The session on record if it still takes jobs, and otherwise a new one."""
        if self.is_refused or not isinstance(provider, Sessions):
            return None
        self.provider = provider
        with locked(self.folder):
            record = _record(self.folder)
            if record.session is None or not provider.session_is_open(record.session):
                _store_session(self.folder, opened := provider.open_session(self.seconds))
                self.is_refused = opened is None
                if self.is_refused:
                    log.info("The service refused a session, so each round waits in the queue.")
                return opened
            return record.session

    def close(self, backend: Any) -> None:
        """Let go of the device. Jobs that were sent still run. If this fails, the idle session lapses by itself."""
        with suppress(RuntimeError, ValueError):
            if (record := _record(self.folder)).session is not None:
                provider = self.provider or open_provider(backend or record.name, allow_import=bool(backend))
                if isinstance(provider, Sessions):
                    provider.close_session(record.session)
                with locked(self.folder):
                    if _record(self.folder).session == record.session:
                        _store_session(self.folder, None)


def _record(folder: Path) -> DeviceRecord:
    record = read_loop_state(folder).device
    assert record is not None
    return record


def _store_session(folder: Path, session: str | None) -> None:
    state = read_loop_state(folder)
    assert state.device is not None
    state.device.session = session
    write_atomically(folder / LOOP_STATE, loop_state_text(state))


def carry_on(folder: Path, backend: Any, resubmit: bool, in_session: bool) -> LoopAnalysis:
    """Run the rounds that are left, and write the result."""
    seconds = _record(folder).session_seconds
    session = _Session(folder, seconds) if seconds else None
    try:
        _run_rounds(folder, backend, resubmit, session if in_session else None)
    finally:
        if session:
            session.close(backend)
    with locked(folder):
        return _conclude(folder, Adaptive._of(read_loop_state(folder)), _record(folder))


def _run_rounds(folder: Path, backend: Any, resubmit: bool, session: _Session | None) -> None:
    while True:
        # The state is read afresh under the lock, so two processes at one folder work on the very same round.
        with locked(folder):
            state = read_loop_state(folder)
            loop, record = Adaptive._of(state), state.device
            assert record is not None
            if (asked := loop._ask()) is None:
                return
            _store(folder, loop, record)
        if backend is None and not record.opens_by_name:
            raise ValueError(
                f"This loop runs on the Python object {record.name!r}. Give it again as `backend`: the object, or "
                "package.module:name."
            )
        placed = PlacedLoop(state.setup, record.experiment, record.physical_qubits, backend)
        datasets = _measure(placed, record, asked, len(state.rounds), folder, resubmit, session)
        even, shots, times = counts_of(asked, datasets)
        loop.tell(even, shots=shots, times=times)
        ids = [*record.details["job_ids"], *(job for dataset in datasets for job in dataset.details["job_ids"])]
        record.details = lasting_details(placed, datasets[0]) | record.details | {"job_ids": ids}
        record.details |= round_times(record.details, len(state.rounds), [dataset.details for dataset in datasets])
        record.notices = list(
            dict.fromkeys([*record.notices, *(one for dataset in datasets for one in dataset.notices)])
        )
        with locked(folder):
            if len(read_loop_state(folder).rounds) == len(state.rounds):
                record.session = _record(folder).session
                _store(folder, loop, record)
        log.info("After round %d, α = %.6g ± %.2g.", len(state.rounds) + 1, loop.alpha, loop.stderr)


def _measure(
    placed: PlacedLoop,
    record: DeviceRecord,
    asked: Circuits,
    done: int,
    folder: Path,
    resubmit: bool,
    session: _Session | None,
) -> list[Dataset]:
    """Send what is unsent of every probe's jobs, and then wait for them all."""

    def is_confirmed(plan: JobPlan) -> bool:
        if plan.backend != record.name:
            raise ValueError(f"This loop belongs to the backend {record.name}, not {plan.backend}. Give that one.")
        return True

    executors, datasets = [], []
    for setup in placed.setups(asked, done, send=True):
        place = folder / f"round-{done + 1}" / f"{setup.batch.protocol.qubits}-qubits"
        in_session = session.id_for if session else None
        executor = DeviceExecutor(setup, place, placed.backend, is_confirmed, resubmit=resubmit, in_session=in_session)
        executors.append(executor)
        executor.prepare(setup.batch)
        executor.submit()
    for executor in executors:
        with executor.collect() as dataset:
            datasets.append(dataset)
    return datasets


def _whole_plan(first: JobPlan, placed: PlacedLoop, provider: Provider, session: bool) -> JobPlan:
    """The plan of the first round's largest probe, with the most that all rounds can take."""
    strategy, limits = placed.loop.strategy, provider.limits()
    sensor, budget, unit = strategy.sensor, strategy.budget, SECONDS[first.time_unit]
    assert strategy.rounds is not None
    shots = math.floor(budget.total / strategy.least_price)
    jobs = strategy.rounds * len(sensor.sizes) * max(first.jobs, _JOBS_A_ROUND)
    overhead = (first.device_seconds - first.jobs * limits.seconds_to_load) / first.shots - min(first.times) * unit
    sensing = budget.total if budget.unit == "time" else shots * strategy.best.time
    seconds = jobs * limits.seconds_to_load + shots * overhead + sensing * unit
    message = (
        f"This confirms up to {strategy.rounds} rounds and {shots:,} shots at once, and nothing is asked again. "
        "The jobs, what is billed and the device time are estimates for them all. The qubits and times are those of "
        "the first round."
    )
    repeats = strategy.rounds * len(sensor.sizes)
    if limits.least_shots > 1:
        if (needed := repeats * first.circuits * limits.least_shots) > shots:
            raise ValueError(
                f"{provider.name} takes at least {limits.least_shots:,} shots of each circuit, so these rounds need "
                f"about {needed:,} shots, and the budget pays for {shots:,}. Raise it, or lower `rounds`."
            )
        message += (
            f" A circuit takes at least {limits.least_shots:,} shots here, so the last round may run over the budget "
            "by up to that many for each of its circuits."
        )
    session_seconds = None
    if session and strategy.rounds > 1 and isinstance(provider, Sessions) and provider.offers_sessions():
        session_seconds = min(math.ceil(2 * seconds) + strategy.rounds * _SPARE_SECONDS_A_ROUND, _LONGEST_SESSION)
        message += (
            " A session spares the later rounds the queue, and is billed between them too. A loop that is stopped "
            "may need a further one. To do without, give `session=False`."
        )
    notices = [Notice(Code.WHOLE_BUDGET, message), *placed.loop.notices]
    notices += [
        *(one for one in first.warnings if one.code != Code.QUOTA_EXCEEDED),
        *service_notices(provider, seconds, provider.quota()),
    ]
    return replace(
        first,
        jobs=jobs,
        circuits=first.circuits * repeats,
        circuits_sent=first.circuits_sent * repeats,
        billed_units=first.billed_units and (first.billed_units * repeats if limits.bills_each_circuit else jobs),
        session_seconds=session_seconds,
        shots=shots,
        device_seconds=seconds,
        warnings=tuple(dict.fromkeys(notices)),
    )


def _store(folder: Path, loop: Adaptive, record: DeviceRecord) -> None:
    write_atomically(folder / LOOP_STATE, loop_state_text(loop._state()._replace(device=record)))


def _conclude(folder: Path, loop: Adaptive, record: DeviceRecord) -> LoopAnalysis:
    analysis, emulated = loop._analysis(), record.experiment["mode"] == "emulate"
    analysis = replace(
        analysis,
        warnings=tuple(dict.fromkeys([*analysis.warnings, *record.notices])),
        source=record.name,
        simulated=record.simulated,
        details=record.details,
        true_alpha=record.experiment["alpha"] if emulated else None,
    )
    write_folder(folder, loop_document(analysis), result_files(analysis))
    return analysis
