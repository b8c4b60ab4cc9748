"""The experiment that measures a spectrum, on Aer, a twin or a device: a pilot round, and a main one fitted to it.

On a device each round of each probe is a run of its own, with its own ledger:

    spectroscopy.json           the settings, and each round's rows, written before any of them is sent
    round-1/4-qubits/           the jobs of the plain probe
    round-1/flipped-4-qubits/   those of the half-flipped probe

So after a kill at any point the same rounds are taken up again, and their ledgers send only what the service lacks.
"""

import math
import secrets
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ....circuits._protocols import Probe, Protocol, PulseSequence
from ....reconstruction._display import counted
from ....reconstruction._noise import NoDecayError, NoiseSpectrum, Scheduler, White
from ....reconstruction._notice import Frequency, Time, say
from ..._core import (
    Batch,
    Dataset,
    Progress,
    Settings,
    Setup,
    command_line,
    has_unit,
    readout_pairs,
    time_scale,
    to_number,
    trial_generator,
)
from ..._executors import Confirm, DeviceExecutor, Executor, Simulator, Status, check_unused, has_ledger
from ..._keys import BandKeys, declared
from ..._settings import Unscheduled, resolve, with_backend_named
from ..._storage import NOISE_STATE, locked, read_versioned_json, round_folders, write_atomically
from .decays import Decays, Measured, ProbeName, fit_probe
from .files import QubitSettings

_STATE_FORMAT = 1
_SHARES = (0.25, 0.75)  # Of the budget, for the pilot and the main round.
_SHOTS_FOR_A_PROBE = 100_000
_LEAST_SHOTS = 10
_SEED_STREAM = 200


class BandSettings(Settings, BandKeys):
    """The band and the budget."""


class _Rows(BaseModel, extra="forbid"):
    times: list[float]
    pulses: list[int]


class _State(BaseModel, extra="forbid"):
    """What must stay the same from one round to the next. The rounds are named as their folders are."""

    format: int = _STATE_FORMAT
    settings: dict[str, Any]
    seed: int
    pulse_width: float
    physical_qubits: list[int] | None = None
    rounds: dict[str, _Rows] = {}


def stored_settings(folder: Path | None) -> dict[str, Any] | None:
    """The settings of the experiment whose jobs the folder holds, if it holds any."""
    state = _read_state(folder)
    return state.settings if state else None


def _read_state(folder: Path | None) -> _State | None:
    if folder is None or not (folder / NOISE_STATE).is_file():
        return None
    try:
        return _State.model_validate(read_versioned_json(folder / NOISE_STATE, _STATE_FORMAT))
    except ValidationError:
        raise ValueError(f"{folder / NOISE_STATE} is damaged. Restore it from a copy.") from None


@dataclass(eq=False)
class Spectroscopy:
    """One experiment, from its keywords. `backend` is a BackendV2 or a name that the caller gave."""

    given: dict[str, Any]
    folder: Path | None
    backend: Any
    confirm: Confirm
    resubmit: bool
    progress: Progress

    def __post_init__(self) -> None:
        keys = dict(with_backend_named(self.given))
        self.own = BandSettings(**{key: keys.pop(key) for key in declared(BandKeys) if key in keys})
        self.known = QubitSettings(**{key: keys[key] for key in QubitSettings.model_fields if key in keys})
        own = self.own
        if own.band is None:
            raise ValueError(
                "name the files of a scan, or give the `band` of frequencies to measure, such as 50kHz to 2MHz"
            )
        if own.total_shots is not None and own.total_time is not None:
            raise ValueError("give one budget: `total_shots` or `total_time`")
        if own.qubits > 1 and own.qubits % 2:
            raise ValueError(f"half of the qubits are flipped, so `qubits` must be 1 or even, not {own.qubits}")
        if self.known.sequence == "udd":
            raise ValueError("the experiment scans evenly spaced pulses: use `sequence='cpmg'` or `sequence='xy8'`")
        if keys.get("time_unit") is None and has_unit((own.band, own.total_time)):
            keys["time_unit"] = "us"
        keys |= {"qubits": own.qubits, "sequence": self.known.sequence or "cpmg"}
        if resolve(Unscheduled(**keys)).apparatus.has_device:
            # T1 serves the fit alone, and unequal readout errors would keep the values from decaying to 0.
            keys = {"mitigate": True} | {key: value for key, value in keys.items() if key != "t1"}
        self.keys = Unscheduled(**keys)
        self.base = resolve(self.keys)
        self.recorded = self.keys.to_dict() | self.known.to_dict() | own.to_dict()
        self.recorded = {key: value for key, value in self.recorded.items() if key in self.given}

    @property
    def on_device(self) -> bool:
        return self.base.apparatus.kind == "device"

    @property
    def probes(self) -> tuple[ProbeName, ...]:
        return ("qubit",) if self.own.qubits == 1 else ("flipped", "ghz")

    def _number(self, key: str, kind: Any) -> Any:
        return to_number(key, getattr(self.own, key), kind, self.base.apparatus.time_unit)

    @cached_property
    def state(self) -> _State:
        """The stored state, or a new one. A device settles its qubits and its pulses' width once, for all rounds."""
        stored = _read_state(self.folder) if self.on_device else None
        if stored is not None and self.folder is not None and round_folders(self.folder):
            self._check_same(stored)
            return stored
        seed = secrets.randbits(48) if self.keys.seed is None else self.keys.seed
        state = _State(settings=self.recorded, seed=seed, pulse_width=self.base.filled.get("pulse_width", 0.0))
        if self.base.apparatus.has_device:
            placer = Simulator(self.base, self.backend)
            batch = placer.prepare(replace(self.base.batch, times=np.zeros(1), indices=np.arange(1)))
            state.pulse_width, state.physical_qubits = batch.settled["pulse_width"], placer.placement.physical_qubits
        return state

    def _check_same(self, stored: _State) -> None:
        keys = sorted((stored.settings.keys() | self.recorded.keys()) - {"backend"})
        differences = [
            f"`{key}` is {stored.settings.get(key, 'unset')} there and {self.recorded.get(key, 'unset')} here"
            for key in keys
            if stored.settings.get(key) != self.recorded.get(key)
        ]
        if differences:
            raise ValueError(
                f"{self.folder} holds the jobs of another experiment: {'; '.join(differences)}. Choose a new `out`, or "
                f"carry on with that one: {command_line('noise', '--out', self.folder or '')}"
            )

    @cached_property
    def scheduler(self) -> Scheduler:
        (low, high), width = self._number("band", "rate"), self.state.pulse_width
        if not 0 < low < high <= 1e4 * low:
            raise ValueError("`band` must go from a low frequency above 0 to a higher one, at most four decades apart")
        if high * width > math.pi / 1.5:
            message = (
                "pulses of width {width:.3g} cannot follow each other fast enough for `band`: end it below {top:.3g}"
            )
            unit = self.base.apparatus.time_unit
            text = say(message, width=Time(width), top=Frequency(math.pi / 1.5 / width))
            raise ValueError(f"{text}{f' (in {unit} and rad/{unit})' if unit else ''}")
        block, longest = 8 if self.keys.sequence == "xy8" else 1, self.base.max_time
        if self.own.max_pulses < block or longest < 2 * math.pi * block / high:
            raise ValueError("`max_pulses` or `max_time` leaves no room for the pulses that `band` needs: raise it")
        try:
            self.base.apparatus.spectrum.check()
            free_decay = True
        except ValueError:  # A simulated power law without a cutoff has no free decay.
            free_decay = False
        band = (max(low, math.pi * block / longest), high)
        return Scheduler(
            band=band, block=block, most_pulses=self.own.max_pulses, longest=longest, width=width, free_decay=free_decay
        )

    def _setup(self, number: int, probe: ProbeName, rows: _Rows) -> Setup:
        own, state = self.own, self.state
        shape = Probe("half-flipped", flipped=own.qubits // 2) if probe == "flipped" else "ghz"
        seed = trial_generator(state.seed, 2 * number + (probe == "flipped"), _SEED_STREAM).integers(2**48)
        setup = resolve(self.keys._with(probe=shape, physical_qubits=state.physical_qubits, seed=seed))
        share, total_time = _SHARES[number] / len(self.probes), self._number("total_time", "time")
        times = np.array(rows.times)
        if total_time is None:
            shots = share * (own.total_shots or _SHOTS_FOR_A_PROBE * len(self.probes)) / len(times)
        else:
            shots = share * total_time / (times + setup.batch.dead_time).sum()
        if not _LEAST_SHOTS <= shots <= 1e12:
            budget = "total_shots" if total_time is None else "total_time"
            shorten = ", or shorten the longest settings with `max_time`" if total_time and shots < _LEAST_SHOTS else ""
            raise ValueError(
                f"`{budget}` pays for {shots:.2g} shots at each of a round's {len(times)} settings, and they need "
                f"from {_LEAST_SHOTS} to 1e12: change it{shorten}"
            )
        sequence = PulseSequence(self.keys.sequence or "cpmg", tuple(rows.pulses), state.pulse_width)
        batch: Batch = replace(
            setup.batch,
            protocol=Protocol.of(shape, own.qubits, sequence),
            indices=np.arange(len(times)),
            times=times,
            fixed_shots=int(shots),
            passes=1,
            is_round=True,
        )
        return replace(setup, batch=batch)

    def _place(self, number: int, probe: ProbeName) -> str:
        return f"round-{number + 1}/{'flipped-' if probe == 'flipped' else ''}{self.own.qubits}-qubits"

    def _rows(self, number: int, probe: ProbeName, earlier: list[Dataset]) -> _Rows:
        """A round's rows. Those that were stored stand, so that they match their ledger."""
        name = self._place(number, probe)
        if name not in self.state.rounds:
            chosen = self.scheduler.main(self._pilot_noise(probe, earlier), self.own.points) if number else None
            times, counts = chosen or self.scheduler.pilot()
            self.state.rounds[name] = _Rows(times=times.tolist(), pulses=counts.tolist())
        return self.state.rounds[name]

    def _pilot_noise(self, probe: ProbeName, datasets: list[Dataset]) -> NoiseSpectrum:
        """All that the probe lost in the pilot, whatever the cause, as one spectrum."""
        decays = self._decays(probe, datasets)
        measured = Measured(decays=[decays], pulse_width=self.state.pulse_width, source="")
        try:
            return fit_probe(measured, decays, 1)._spectrum
        except NoDecayError as error:
            return error.spectrum

    def first_jobs(self) -> Status:
        """What the pilot round of the first probe would send."""
        setup = self._setup(0, self.probes[0], self._rows(0, self.probes[0], []))
        executor = DeviceExecutor(
            replace(setup, apparatus=replace(setup.apparatus, kind="device")), None, self.backend, dry_run=True
        )
        executor.prepare(setup.batch)
        executor.submit()
        return executor.state

    def run(self) -> Measured:
        """Both rounds of every probe."""
        if self.on_device:
            if self.folder is None:
                raise ValueError("A run on a device needs a folder to record its jobs in. Give `out`.")
            if has_ledger(self.folder):
                raise ValueError(f"{self.folder} holds the jobs of a fixed experiment. Choose a new `out`.")
            if not (self.folder / NOISE_STATE).exists():
                check_unused(self.folder)
        datasets: dict[ProbeName, list[Dataset]] = {probe: [] for probe in self.probes}
        for number in range(len(_SHARES)):
            executors = [self._submitted(number, probe, datasets[probe]) for probe in self.probes]
            for probe, executor in zip(self.probes, executors, strict=True):
                with executor.collect() as dataset:
                    datasets[probe].append(dataset)
        return self._measured(datasets)

    def _submitted(self, number: int, probe: ProbeName, earlier: list[Dataset]) -> Executor:
        self._rows(number, probe, earlier)
        executor: Executor
        if self.on_device and self.folder is not None:
            with locked(self.folder):
                # Another process may have chosen this round's rows, and sent them, meanwhile.
                if (stored := _read_state(self.folder)) is not None and round_folders(self.folder):
                    self._check_same(stored)
                    self.state.rounds |= stored.rounds
                write_atomically(self.folder / NOISE_STATE, self.state.model_dump_json(indent=1))
            setup, place = self._setup(number, probe, self._rows(number, probe, earlier)), self._place(number, probe)
            executor = DeviceExecutor(setup, self.folder / place, self.backend, self.confirm, resubmit=self.resubmit)
        else:
            setup = self._setup(number, probe, self._rows(number, probe, earlier))
            executor = Simulator(setup, self.backend, self.progress)
        executor.prepare(setup.batch)
        executor.submit()
        return executor

    def _decays(self, probe: ProbeName, datasets: list[Dataset]) -> Decays:
        samples = [dataset.samples for dataset in datasets]
        pulses = np.concatenate([self.state.rounds[self._place(at, probe)].pulses for at in range(len(samples))])
        times, values, sigma = (
            np.concatenate([getattr(one, key) for one in samples]) for key in ("t", "values", "sigma")
        )
        # Unequal readout errors leave this parity when no coherence is left.
        noise = self.base.apparatus.noise
        offset = noise.get("contrast", 1.0) * float(np.diff(readout_pairs(noise, self.own.qubits)).prod())
        outcomes = [one.outcomes for one in samples if one.outcomes is not None and not offset]
        # Without pulses a detuning brings the signal back, or turns it over, so a free decay ends where it has fallen.
        fallen = times[(pulses == 0) & (times > 0) & (values - offset < 0.25 * (values[0] - offset))]
        kept = (pulses > 0) | (times < fallen.min(initial=math.inf))
        return Decays(
            probe=probe,
            times=times[kept].tolist(),
            pulses=pulses[kept].tolist(),
            values=(values - offset)[kept].tolist(),
            sigma=sigma[kept].tolist(),
            shots=np.concatenate(outcomes)[kept].tolist() if len(outcomes) == len(samples) else None,
        )

    def _measured(self, datasets: dict[ProbeName, list[Dataset]]) -> Measured:
        every, apparatus = [dataset for own in datasets.values() for dataset in own], self.base.apparatus
        shots = sum(int(np.sum(np.asarray(one.samples.shots))) for one in every)
        sensing = sum(float(one.samples.t @ np.asarray(one.samples.shots)) for one in every)
        spent = f"{counted(shots, 'shot')} in two rounds, {time_scale(sensing, apparatus.time_unit).text(sensing)}"
        facts = [("spent", f"{spent} of sensing")]
        if self.state.physical_qubits:
            facts.append(("qubits", ", ".join(map(str, self.state.physical_qubits))))
        if jobs := [job for dataset in every for job in dataset.details.get("job_ids", ())]:
            facts.append(("jobs", ", ".join(jobs)))
        if not self.on_device:
            facts.append(("seed", str(self.state.seed)))
        measured = Measured(
            decays=[self._decays(probe, own) for probe, own in datasets.items()],
            qubits=self.own.qubits,
            time_unit=apparatus.time_unit,
            source=every[0].samples.source,
            simulated=every[0].samples.simulated,
            truth=self._truth().to_settings() if apparatus.kind == "aer" and self.keys.noise_model is None else None,
            facts=facts,
            notices=list(dict.fromkeys([*apparatus.notices, *(one for data in every for one in data.notices)])),
        )
        return self.known.applied_to(measured).model_copy(update={"pulse_width": self.state.pulse_width})

    def _truth(self) -> NoiseSpectrum:
        """The simulated spectrum. What T2 loses beyond relaxation is white noise."""
        noise = self.base.apparatus.noise
        t2_rate, t1_rate = (float(np.mean(1 / np.array(noise.get(key, math.inf)))) for key in ("t2", "t1"))
        level = max(2 * t2_rate - t1_rate, 0) + 2 * float(np.mean(noise.get("dephasing", 0)))
        return self.base.apparatus.spectrum + NoiseSpectrum((White(level),) if level else ())
