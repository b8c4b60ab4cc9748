"""A user's Aer NoiseModel: reading, checking and looking up its errors.

Aer has no public way to ask a model for an error, so this module alone reads its private tables.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.library import PauliGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Kraus
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError

from .._protocols import GATE_NAMES

_USE_TWIN = "For a device's noise, simulate its twin (the backend option, or simulate_device)"


class UnusedNoiseWarning(UserWarning):
    """Some errors of a noise model never act."""


def check_noise_model(model: Any) -> None:
    """Refuse a model with a part that no sensing circuit would feel, or that cannot be folded."""
    if not isinstance(model, NoiseModel):
        raise ValueError(f"`noise_model` must be a qiskit_aer.noise.NoiseModel, not {type(model).__name__}")
    if model._custom_noise_passes:
        raise ValueError(
            "`noise_model` relaxes qubits during delays, as a model made from a backend does, but the sensing circuit "
            f"has no delays: use `t1` and `t2`. {_USE_TWIN}"
        )
    if foreign := sorted(set(model.noise_instructions) - set(GATE_NAMES)):
        raise ValueError(
            f"`noise_model` has errors on {', '.join(foreign)}, which are not simulated: attach "
            f"them to {', '.join(GATE_NAMES)}, or remove them. {_USE_TWIN}"
        )
    for qubits in model._local_readout_errors:
        if len(qubits) > 1:
            raise ValueError(
                f"`noise_model` has a joint readout error on qubits {qubits}, which cannot be folded because each "
                "qubit is read alone: give each qubit a readout error of its own"
            )


def check_placement(model: NoiseModel, gates: Sequence[tuple[str, tuple[int, ...]]], qubits: int) -> None:
    """Speak up about errors on particular qubits that these gates never trigger.

    Errors on a kind of gate that is absent pass, so that one model serves both probes and both quadratures.
    """
    present, names = set(gates), {name for name, _ in gates}
    placed = {(name, where) for name, errors in model._local_quantum_errors.items() for where in errors}
    unused = {gate for gate in placed - present if gate[0] in names}
    missed = sorted(where for name, where in unused if name == "cx" and max(where) < qubits)
    bare = sorted(where for name, where in present - placed if name == "cx")
    if missed and bare:
        raise ValueError(
            f"`noise_model` has an error for cx on qubits {missed[0]}, which this layout never applies, and none for "
            f"its cx on {bare[0]}: attach the errors to the (control, target) pairs of sensing_circuit"
        )
    unused |= {("readout", where) for where in model._local_readout_errors if where[0] >= qubits}
    if unused:
        name, where = min(unused)
        warnings.warn(
            f"{len(unused)} errors of `noise_model` never act in this {qubits}-qubit circuit, "
            f"such as that for {name} on qubits {where}",
            UnusedNoiseWarning,
            stacklevel=4,
        )


def model_error(model: NoiseModel | None, name: str, qubits: tuple[int, ...]) -> QuantumError | None:
    """The error that Aer applies after this gate, or before this measurement."""
    if model is None:
        return None
    return model._local_quantum_errors.get(name, {}).get(qubits, model._default_quantum_errors.get(name))


def model_confusion(model: NoiseModel, qubit: int) -> NDArray[np.float64]:
    """P(read | true) for one qubit."""
    error = model._local_readout_errors.get((qubit,), model._default_readout_error)
    return np.eye(2) if error is None else error.probabilities.T


def noise_model_from_dict(data: Any) -> NoiseModel:
    """Rebuild a model from `NoiseModel.to_dict()`, also after a round trip through JSON.

    Aer's own `from_dict` is deprecated, and fails on complex matrices that were written as JSON.

    Raises:
        ValueError: If the data is no such dictionary, or an error in it is not a physical channel.
    """
    remedy = "write it with json.dump(model.to_dict(serializable=True), file)"
    if not isinstance(data, dict) or set(data) != {"errors"} or not isinstance(data["errors"], list):
        raise ValueError(f'`noise_model` must be an object whose one key, "errors", holds a list: {remedy}')
    model = NoiseModel()
    for number, entry in enumerate(data["errors"], 1):
        try:
            _add_error(model, entry)
        except (QiskitError, LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"error {number} of `noise_model` cannot be read ({cause}): {remedy}") from error
    return model


def _add_error(model: NoiseModel, entry: dict[str, Any]) -> None:
    _check_keys(entry, {"type", "id", "operations", "instructions", "probabilities", "gate_qubits"})
    probabilities = np.array(entry["probabilities"], dtype=float)
    if not np.all(probabilities >= 0) or not np.allclose(probabilities.sum(axis=-1), 1, rtol=0, atol=1e-8):
        raise ValueError("its probabilities must not be negative, and must add up to 1")
    places = entry.get("gate_qubits")
    if places is not None and not (places and all(type(q) is int and q >= 0 for place in places for q in place)):
        raise ValueError("gate_qubits must hold lists of qubit numbers")
    if entry["type"] == "roerror":
        if places is None:
            model.add_all_qubit_readout_error(ReadoutError(probabilities), warnings=False)
        for place in places or ():
            model.add_readout_error(ReadoutError(probabilities), place, warnings=False)
    elif entry["type"] == "qerror":
        names = entry["operations"]
        if not names or not isinstance(names, list):
            raise ValueError("operations must list the gates that it follows")
        circuits = _error_circuits(entry["instructions"], 2 if "cx" in names else 1)
        error = QuantumError(list(zip(circuits, probabilities, strict=True)))
        if not error.to_quantumchannel().is_cptp():
            raise ValueError("it does not preserve probability")
        if places is None:
            model.add_all_qubit_quantum_error(error, names, warnings=False)
        for place in places or ():
            model.add_quantum_error(error, names, place, warnings=False)
    else:
        raise ValueError(f"its type is {entry['type']!r}, not 'qerror' or 'roerror'")


def _error_circuits(terms: list[list[dict[str, Any]]], least_width: int) -> list[QuantumCircuit]:
    width = max([least_width, *(qubit + 1 for term in terms for item in term for qubit in item["qubits"])])
    if width > 2:
        raise ValueError("it acts on more than two qubits")
    circuits = [QuantumCircuit(width) for _ in terms]
    for circuit, term in zip(circuits, terms, strict=True):
        for item in term:
            _check_keys(item, {"name", "qubits", "params", "label"})
            circuit.append(_operation(item["name"], item.get("params", [])), item["qubits"])
    return circuits


def _operation(name: str, parameters: list[Any]) -> Instruction:
    if name == "kraus":
        return Kraus([_matrix(entries) for entries in parameters]).to_instruction()
    if name == "unitary":
        return UnitaryGate(_matrix(parameters[0]))
    if name == "pauli":
        return PauliGate(parameters[0])
    standard = get_standard_gate_name_mapping()
    if name not in standard or name in ("measure", "delay") or len(parameters) != len(standard[name].params):
        raise ValueError(f"{name!r} with {len(parameters)} parameters is no gate or channel")
    return standard[name].base_class(*map(float, parameters))


def _matrix(entries: Any) -> NDArray[np.complex128]:
    """JSON holds a complex number as the pair [real, imaginary]."""
    array = np.array(entries, dtype=complex)
    return array @ np.array([1, 1j]) if array.ndim == 3 else array


def _check_keys(entry: dict[str, Any], known: set[str]) -> None:
    if unknown := entry.keys() - known:
        raise ValueError(f"the key {min(unknown)!r} is unknown")
