"""What every provider's offline backend must do. `make test-providers` runs each check_*.py in its own environment.

Importing this closes the network for the rest of the process, so it comes before any provider's package.
"""

import numpy as np
import pytest

from ghzsense.pipelines import collect, submit

from ..pipelines.executors.jobs.guard import allow_only

allow_only(None)

SETTINGS = {"qubits": 3, "alpha": -0.4, "step": 0.5, "quadratures": "xy", "methods": ["ml"]}


def recovers_alpha(backend, folder, **settings):
    """Send the experiment with its witness, and check α, its sign, the labels and the entanglement."""
    plan = submit(None, folder, backend=backend, confirm=True, witness=True, mitigate=True, **SETTINGS | settings).plan
    result = collect(folder, backend=backend)
    fidelity = result.fidelity
    print(f"\n{backend.name}: α = {result.alpha():.4f} ± {result.alpha_stderr():.4f}, F = {fidelity['value']:.3f}")
    # These simulators take no seed, so the limit is five standard errors.
    assert abs(result.alpha() + 0.4) < 5 * result.alpha_stderr()
    # Passes disagree by chance in about 1% of runs, which widens the error.
    assert 5 * result.alpha_stderr() < (0.1 if "passes_disagree" in codes(result) else 0.04)
    assert result.samples.simulated and fidelity["entangled"]
    assert "contrast_unknown" in codes(plan) and set(plan.predicted_contrast) == {None}
    return plan, result


def codes(found):
    return {notice.code for notice in found.warnings}


def reads_bits_in_order(backend, qubits):
    """Parity cannot tell the order of the bits, but readout mitigation depends on it."""
    from ghzsense.circuits import device_circuits
    from ghzsense.circuits._providers import open_provider

    placed = device_circuits(backend, 3, [0.0], angles=np.zeros_like, physical_qubits=qubits, wait=False)
    ones = placed.readout_circuits[1]
    circuit = ones.copy_empty_like()
    for item in ones.data:
        if item.name in ("measure", "barrier") or ones.find_bit(item.qubits[0]).index == qubits[0]:
            circuit.append(item)
    provider = open_provider(backend)
    (counts,) = provider.outcome(provider.send([circuit], shots=200, tag="", seed=1), bits=3).counts
    assert max(counts, key=counts.get) == "001"


def refuses_to_sense(backend, folder):
    with pytest.raises(ValueError, match="no delay instruction"):
        submit(None, folder, backend=backend, confirm=True, mode="sense", **SETTINGS)
    assert not any(folder.iterdir())
