import contextlib
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, PauliError, ReadoutError, depolarizing_error, thermal_relaxation_error

from ghzsense.circuits import Noise, simulate
from ghzsense.circuits._simulation.noise_model import noise_model_from_dict

from .test_simulate import awkward_model


@pytest.mark.parametrize(
    "fields",
    [
        {"dephasing": -1},
        {"dephasing": math.nan},
        {"dephasing": "0.1"},
        {"collective_dephasing": math.inf},
        {"t1": 0},
        {"t2": 2.1, "t1": 1},
        {"gate_error": 1.01},
        {"readout_error": -0.1},
        {"readout_error": (0.1, 2)},
        {"readout_error": [(0.1, 0.1, 0.1)]},
        {"t1": [1, 0]},
        {"t2": [1, 2.1], "t1": 1},
        {"t1": [1, 1], "t2": [1, 1, 1]},
        {"noise_model": {}},
    ],
)
def test_bad_fields_are_named(fields):
    with pytest.raises(ValueError, match=f"^`{next(iter(fields))}` "):
        Noise(**fields)


def test_a_pair_of_readout_errors_is_in_the_documented_order():
    noise = Noise(readout_error=[0.1, 0.3])
    assert noise == Noise(readout_error=np.array([0.1, 0.3]))
    assert simulate(1, np.pi, [0, 1], noise=noise).exact == pytest.approx([0.8, -0.4])


def test_dephasing_adds_to_t2():
    assert simulate(3, 0, [1], noise=Noise(dephasing=0.1, t1=2, t2=4)).exact == pytest.approx([math.exp(-3 * 0.35)])


def test_models_that_would_be_partly_ignored_are_refused():
    with pytest.raises(ValueError, match=r"delays.*twin"):
        Noise(noise_model=NoiseModel.from_backend(GenericBackendV2(2, seed=0)))
    joint = NoiseModel()
    joint.add_readout_error(ReadoutError(np.eye(4)[[1, 0, 2, 3]]), [0, 1])
    with pytest.raises(ValueError, match="joint readout"):
        Noise(noise_model=joint)
    model = NoiseModel()
    noise = Noise(noise_model=model)
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), ["h", "sx", "u3"])
    with pytest.raises(ValueError, match="errors on sx, u3, which"):
        simulate(2, 1, [0], noise=noise)


def test_errors_on_particular_qubits_that_never_act():
    model = NoiseModel()
    for pair in [(0, 1), (1, 2)]:
        model.add_quantum_error(depolarizing_error(0.1, 2), "cx", pair)
    noise = Noise(noise_model=model)
    assert simulate(3, 1, [0], noise=noise).exact == pytest.approx([0.81])
    assert simulate(3, 1, [0], noise=noise, probe="ramsey").exact == pytest.approx([1])
    with pytest.raises(ValueError, match=r"\(1, 2\).*never applies.*\(0, 2\)"):
        simulate(3, 1, [0], noise=noise, layout="tree")
    with pytest.warns(UserWarning, match=r"never act.*\(1, 2\)"):
        simulate(2, 1, [0], noise=noise)


def common_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    model.add_quantum_error(PauliError(["IX", "II"], [0.2, 0.8]), "cx", [0, 1], warnings=False)
    model.add_all_qubit_quantum_error(thermal_relaxation_error(5, 3, 0.2), "rz")
    return model


@pytest.mark.parametrize("model", [awkward_model(), common_model(), NoiseModel()], ids=["awkward", "common", "ideal"])
def test_a_model_survives_json(model):
    def signal(some):
        return simulate(3, 0.3, [1], quadratures="xy", noise=Noise(noise_model=some)).exact

    for data in (model.to_dict(), json.loads(json.dumps(model.to_dict(serializable=True)))):
        assert signal(noise_model_from_dict(data)) == pytest.approx(signal(model), abs=1e-12)


def entry(**changes):
    flip = {"type": "qerror", "operations": ["h"], "instructions": [[{"name": "x", "qubits": [0]}]]}
    return {"errors": [{**flip, "probabilities": [1.0], **changes}]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "one key"),
        ({"errors": [{}]}, "lacks 'probabilities'"),
        (entry(type="other"), "its type"),
        (entry(probabilities=[0.5]), "add up to 1"),
        (entry(probabilities=[math.nan]), "add up to 1"),
        (entry(operations=[]), "operations"),
        (entry(gate_qubits=[]), "gate_qubits"),
        (entry(gate_qubit=[[0]]), "'gate_qubit' is unknown"),
        (entry(instructions=[[{"name": "x", "qubits": [10**9]}]]), "more than two"),
        (entry(instructions=[[{"name": "measure", "qubits": [0]}]]), "no gate or channel"),
        (entry(instructions=[[{"name": "kraus", "qubits": [0], "params": [[[2, 0], [0, 2]]]}]]), "error 1"),
    ],
)
def test_bad_dictionaries(data, message):
    with pytest.raises(ValueError, match=message):
        noise_model_from_dict(data)


JSON = st.recursive(
    st.none() | st.integers(-2, 3) | st.floats() | st.sampled_from(["x", "h", "cx", "roerror", "kraus"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["name", "qubits", "params"]), inner),
    max_leaves=6,
)


@given(st.sampled_from(["type", "operations", "instructions", "probabilities", "gate_qubits"]), JSON)
def test_a_damaged_dictionary_gives_a_physical_signal_or_a_value_error(key, value):
    signal = [0.0]
    with contextlib.suppress(ValueError):
        signal = simulate(4, 1, [0.1], noise=Noise(noise_model=noise_model_from_dict(entry(**{key: value})))).exact
    assert abs(signal[0]) <= 1
