"""Sensing circuits, their noise, their placement on a device, and exact simulation on Aer at any number of qubits.

The names in `__all__` are stable. The others here serve `ghzsense.pipelines`, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._hamiltonians import (
    STATES,
    HamiltonianProtocol,
    System,
    exact_lines,
    exact_signal,
    operator_size,
    quantum_fisher_information,
    read_operator,
    read_state,
    seconds_per_signal,
    state_size,
)
from ._protocols import Probe, Protocol, PulseSequence, binomial_variance, sensing_circuit, signal_from_counts
from ._providers import (
    Counts,
    IncompleteListing,
    Limits,
    Provider,
    Quota,
    Refusal,
    ServiceState,
    Sessions,
    open_provider,
)
from ._witness import (
    aer_fidelity,
    check_witness,
    describe_fidelity,
    readings_from_counts,
    scan_angles,
    twin_fidelity,
    witness_shots,
)

if TYPE_CHECKING:
    from ._device import (
        TWIN_OMISSIONS,
        DeviceCircuits,
        check_runnable,
        device_circuits,
        simulate_device,
        usable_step,
    )
    from ._evolution import (
        check_noise,
        choose_trotter_steps,
        gate_damping,
        logical_stages,
        register_for,
        route_hamiltonian,
        simulate_hamiltonian,
        trotter_deviation,
    )
    from ._simulation import Noise, Shots, Simulation, noise_model_from_dict, simulate

__all__ = ["DeviceCircuits", "Noise", "Probe", "PulseSequence", "Shots", "Simulation"]
__all__ += ["device_circuits", "sensing_circuit", "simulate", "simulate_device"]


def __getattr__(name: str) -> Any:
    """Load the parts that need Qiskit on first use, so that work on stored data never waits for it."""
    for part in () if name.startswith("_") else ("._simulation", "._device", "._evolution"):
        if hasattr(module := import_module(part, __name__), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
