"""The executors that simulate: Aer, a device's twin, and the paper's noise model."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...circuits._hamiltonians import HamiltonianProtocol
from ...circuits._providers import open_provider
from ...circuits._witness import ExactWitness, aer_fidelity, twin_fidelity, witness_shots
from ...reconstruction import Notice
from ...reconstruction._notice import Code
from .._core import (
    Batch,
    Dataset,
    Distribution,
    Progress,
    Samples,
    Setup,
    per_quadrature,
    silent,
    trial_generator,
)
from .drifting import InPasses, drifted_phases, passes_of
from .lasting import with_lasting_noise
from .placement import place, simulate_twin
from .probes import ProbeOnAer, aer_noise
from .pull import frequency_pull

if TYPE_CHECKING:
    from ...circuits import Noise

_WITNESS_STREAM = 3


@dataclass(eq=False)
class Simulator:
    """An `Executor` that finds the batch's exact outcome distribution, and collects the first trial drawn from it.

    Attributes:
        backend: For a twin, the BackendV2 that takes the place of the one that the setup names.
    """

    setup: Setup
    backend: Any = None
    progress: Progress = silent

    def prepare(self, batch: Batch) -> Batch:
        if self.setup.apparatus.has_device:
            # Files that name code to import are refused as they are read, so this name is the caller's own.
            given = self.setup.apparatus.backend if self.backend is None else self.backend
            provider = open_provider(given, allow_import=True)
            self.backend = provider.backend
            batch, self.placement, self._placed = place(batch, self.setup.apparatus, provider)
        elif isinstance(batch.protocol, HamiltonianProtocol):
            batch = replace(batch, protocol=self._with_trotter_steps(batch, batch.protocol))
        self.setup = self.setup.with_batch(batch)
        return batch

    def submit(self) -> None:
        self.dataset = {"aer": self._aer, "twin": self._twin, "synthetic": self._paper}[self.setup.apparatus.kind]()

    def collect(self) -> AbstractContextManager[Dataset]:
        return nullcontext(self.dataset)

    @cached_property
    def _noise(self) -> "Noise":
        return aer_noise(self.setup)

    def _with_trotter_steps(self, batch: Batch, protocol: HamiltonianProtocol) -> HamiltonianProtocol:
        from ...circuits._evolution import check_noise, choose_trotter_steps, gate_damping

        check_noise(protocol, self._noise)
        return choose_trotter_steps(
            protocol,
            self.setup.apparatus.alpha,
            batch.indices,
            batch.step,
            batch.quadratures,
            shots=batch.total_shots,
            damping=partial(gate_damping, self._noise),
        )

    def _aer(self) -> Dataset:
        from ...circuits._simulation import UnusedNoiseWarning

        apparatus, batch = self.setup.apparatus, self.setup.batch
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnusedNoiseWarning)
            dataset = self._hamiltonian() if isinstance(batch.protocol, HamiltonianProtocol) else self._probe()
        notices = tuple(Notice(Code.NOISE_UNUSED, f"{w.message}.") for w in caught if w.category is UnusedNoiseWarning)
        if batch.witness:
            progress = partial(self.progress, "Simulating the witness")
            exact = aer_fidelity(batch.probe_protocol, apparatus.layout, self._noise, progress)
            dataset = self._with_fidelity(dataset, exact)
        return replace(dataset, notices=tuple(dict.fromkeys(notices)))

    def _hamiltonian(self) -> Dataset:
        from ...circuits._evolution import register_for, simulate_hamiltonian

        apparatus, batch, protocol = self.setup.apparatus, self.setup.batch, self.setup.batch.protocol
        assert isinstance(protocol, HamiltonianProtocol)
        simulation = simulate_hamiltonian(
            protocol,
            apparatus.alpha,
            batch.indices,
            batch.step,
            quadratures=batch.quadratures,
            layout=apparatus.layout,
            noise=self._noise,
            progress=partial(self.progress, "Simulating on Aer"),
        )
        source = f"Trotter circuits on {register_for(protocol, self._noise).name}"
        return self._first_trial(self._in_passes(lambda phases: simulation), source)

    def _probe(self) -> Dataset:
        probe = ProbeOnAer(self.setup, self._noise, partial(self.progress, "Simulating on Aer"))
        simulation = self._in_passes(probe.simulation)
        if self.setup.apparatus.spectrum.lasts:
            simulation = with_lasting_noise(self.setup, simulation, self._in_passes(probe.without_detunings))
        return self._first_trial(simulation, f"Qiskit Aer, {self.setup.apparatus.route} circuit")

    def _twin(self) -> Dataset:
        from ...circuits._device import TWIN_OMISSIONS, PlacedProbe

        apparatus, placed = self.setup.apparatus, self._placed
        simulation = simulate_twin(apparatus, placed, partial(self.progress, "Simulating the twin"))
        pull = frequency_pull(self.setup, self.placement, placed, simulation)
        details = self.placement.details() | {"frequency_pull": pull, "left_out": TWIN_OMISSIONS}
        source = f"twin of {self.backend.name} on {placed.twin_engine}"
        dataset = self._first_trial(self._in_passes(lambda phases: simulation), source)
        shown = placed.circuits[-1] if isinstance(placed, PlacedProbe) else None
        if self.setup.batch.witness and isinstance(placed, PlacedProbe):
            dataset = self._with_fidelity(dataset, twin_fidelity(placed, mitigate=apparatus.mitigate))
        notices = tuple(self.placement.notices(apparatus, planning=False))
        return replace(dataset, notices=notices, details=details, circuit=shown)

    def _paper(self) -> Dataset:
        noise, batch, protocol = self.setup.apparatus.noise, self.setup.batch, self.setup.batch.probe_protocol
        if foreign := [key for key in noise if key not in ("dephasing", "contrast", "drift", "imperfection")]:
            raise ValueError(
                f"the synthetic backend has no `{foreign[0]}`, only `dephasing`, `contrast`, `drift` and "
                "`imperfection`. Use aer."
            )
        rate = 1j * self.setup.omega - protocol.group_size * noise.get("dephasing", 0.0)

        def at_phases(phases: Any) -> _PaperModel:
            exact = noise.get("contrast", 1) * np.exp(rate * batch.times + 1j * phases)
            return _PaperModel(exact.real if batch.quadratures == "x" else exact, protocol.groups)

        return self._first_trial(self._in_passes(at_phases), "the paper's synthetic noise model")

    def _with_fidelity(self, dataset: Dataset, exact: ExactWitness) -> Dataset:
        shots = witness_shots(self.setup.batch.protocol.qubits, int(self.setup.batch.shots.max()))
        # A stream of its own, so that the witness leaves the samples as they are.
        return replace(dataset, fidelity=exact.sample(shots, trial_generator(self.setup.seed, 0, _WITNESS_STREAM)))

    def _in_passes(self, at_phases: Callable[[Any], Any]) -> Any:
        """`at_phases` simulates the batch with a phase added to each point, which is how a drift of α shows."""
        shares, moments = passes_of(self.setup)
        if self.setup.apparatus.drift:
            simulations = [at_phases(phases) for phases in drifted_phases(self.setup, moments)]
        else:
            simulations = [at_phases(self.setup.batch.phases)] * len(shares)
        return simulations[0] if len(shares) == 1 else InPasses(simulations, shares)

    def _first_trial(self, simulation: Any, source: str) -> Dataset:
        shots, added = self.setup.batch.shots, self.setup.apparatus.added_noise
        # The floor keeps the scatter just above zero where the outcome is certain.
        floor = 1e-6 * self.setup.batch.protocol.largest_signal**2 / shots
        sigma = per_quadrature(lambda v: np.sqrt(np.maximum(v, floor) / shots + added**2), simulation.variance)
        expected = Samples(
            t=self.setup.batch.times,
            values=simulation.exact,
            sigma=sigma,
            shots=shots,
            exact=simulation.exact,
            source=source,
            simulated=True,
            time_unit=self.setup.apparatus.time_unit,
        )
        distribution = Distribution(expected, partial(simulation.sample, shots), added)
        return Dataset(distribution.sample(trial_generator(self.setup.seed, 0)), distribution=distribution)


@dataclass(frozen=True, eq=False)
class _PaperModel:
    """G = e^(−Γt) cos ωt plus Gaussian noise of variance G²(1 − G²)/shots for each group, with no circuit."""

    exact: NDArray[Any]
    groups: int

    @property
    def variance(self) -> NDArray[Any]:
        return per_quadrature(self._variance, self.exact)

    def sample(self, shots: NDArray[Any], rng: np.random.Generator) -> SimpleNamespace:
        values = per_quadrature(lambda part: rng.normal(part, np.sqrt(self._variance(part) / shots)), self.exact)
        # Error bars come from the drawn values, as they would in a laboratory; one count keeps them above zero.
        sigma = per_quadrature(lambda part: np.sqrt(self._variance(part, 1 / shots) / shots), values)
        return SimpleNamespace(values=values, sigma=sigma)

    def _variance(self, part: NDArray[Any], floor: Any = 0.0) -> NDArray[Any]:
        square = np.minimum(part**2, 1.0)
        return (square + floor) * (1 - square + floor) / self.groups


def simulate(setup: Setup, progress: Progress = silent) -> tuple[Setup, Distribution, Dataset]:
    """A simulated setup as it really ran, its outcome distribution, and its first trial."""
    simulator = Simulator(setup, progress=progress)
    simulator.prepare(setup.batch)
    simulator.submit()
    assert simulator.dataset.distribution is not None
    return simulator.setup, simulator.dataset.distribution, simulator.dataset
