"""The executor that sends a batch to a device, and keeps its ledger."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....circuits._providers import Provider, open_provider
from ..._core import Batch, Dataset, Setup
from ..._storage import locked
from ..placement import set_pause
from .collecting import gather, stored_dataset
from .costing import JobPlan, describe_jobs, new_ledger
from .ledger import Job, Ledger, check_unused, has_ledger, lacking_places, read_circuits, read_ledger, write_circuits
from .overview import Status, summarize
from .sending import Confirm, InSession, approve, catch_up, due, send_all
from .tracking import look_up, open_jobs, reconnect


@dataclass(eq=False)
class DeviceExecutor:
    """An `Executor` for a new run in `folder`, or the one that is there. `submit` and `collect` describe its options.

    Attributes:
        in_session: For a round of a loop that holds the device, what gives the session.
        state: After `submit`, where the run stands and what that call sent.
    """

    setup: Setup
    folder: Path | None
    backend: Any = None
    confirm: Confirm = False
    dry_run: bool = False
    resubmit: bool = False
    wait: bool = True
    in_session: InSession | None = None

    def prepare(self, batch: Batch) -> Batch:
        self._new: tuple[Any, ...] | None = None
        if self.folder is not None and has_ledger(self.folder):
            ledger = read_ledger(self.folder)
        else:
            if self.folder is not None:
                check_unused(self.folder)
            elif not self.dry_run:
                raise ValueError("A run on a device needs a folder to record its jobs in. Give `out`.")
            name, given = self.setup.apparatus.backend, self.backend is not None
            provider = open_provider(self.backend if given else name, allow_import=given)
            # An IBM device opens by its name, however it was given.
            address = name if not given or isinstance(self.backend, str) or provider.instance is not None else None
            ledger, *content = new_ledger(replace(self.setup, batch=batch), provider, address)
            self._new = (provider, ledger, *content)
        # The ledger is the record of what is sent, whichever release planned it.
        batch = replace(batch, times=np.array(ledger.placement.times), fixed_shots=ledger.shots_per_point())
        batch = replace(batch.as_settled(ledger.resolved or {}), total_time=None)
        self.setup = self.setup.with_batch(batch)
        return batch

    def submit(self) -> None:
        self.state = self._carry_on() if self._new is None else self._begin(*self._new)

    @contextmanager
    def collect(self) -> Iterator[Dataset]:
        assert self.folder is not None
        notices = gather(self.folder, self.backend, self.wait, self.in_session is not None)
        with locked(self.folder):
            if (ledger := read_ledger(self.folder)).simulated:
                self.setup = replace(self.setup, seed=ledger.seed)
            yield stored_dataset(self.folder, self.setup, notices)

    def _begin(self, provider: Provider, ledger: Ledger, lowered: Any, packed: Any) -> Status:
        plan = self._approved(provider, ledger, ledger.jobs, lowered)
        if self.folder is None or self.dry_run:
            return summarize(self.folder, ledger, plan)
        with locked(self.folder):
            if not has_ledger(self.folder):
                write_circuits(self.folder, packed)
                send_all(provider, self.folder, ledger, ledger.jobs, lowered, self.in_session)
                return summarize(self.folder, ledger, plan)
        if read_ledger(self.folder).resolved != ledger.resolved:
            raise ValueError(f"Another process has just begun another experiment in {self.folder}. Choose a new `out`.")
        self.prepare(self.setup.batch)
        return self._carry_on()

    def _carry_on(self) -> Status:
        assert self.folder is not None
        with nullcontext() if self.dry_run else locked(self.folder):
            ledger, plan = read_ledger(self.folder), None
            if due(ledger, self.resubmit) or open_jobs(ledger):
                provider = reconnect(ledger, self.backend)
                catch_up(provider, self.folder, ledger, self.dry_run)
            if jobs := due(ledger, self.resubmit):
                lowered = read_circuits(self.folder, ledger)
                set_pause(provider, self.setup.apparatus)
                for job in jobs:
                    job.places = lacking_places(self.folder, job)
                plan = self._approved(provider, ledger, jobs, lowered)
                if not self.dry_run:
                    send_all(provider, self.folder, ledger, jobs, lowered, self.in_session)
            return summarize(self.folder, ledger, plan)

    def _approved(self, provider: Provider, ledger: Ledger, jobs: Sequence[Job], lowered: Any) -> JobPlan:
        # IBM's sampler checks neither the instruction set nor dead parts.
        from ....circuits._device import check_runnable

        check_runnable(provider.backend, lowered, ledger.placement.calibration.get("dt"))
        plan = describe_jobs(self.setup, ledger, jobs, provider)
        if not self.dry_run:
            approve(provider, plan, self.confirm)
        return plan


def look_up_jobs(folder: Path, backend: Any) -> Status:
    """Ask the service where the jobs in a folder stand, and change nothing."""
    ledger = read_ledger(folder)
    if jobs := open_jobs(ledger):
        provider = reconnect(ledger, backend)
        for job in jobs:
            look_up(provider, ledger, job)
    return summarize(folder, ledger)
