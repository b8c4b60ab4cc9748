import itertools
import json
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import transpile
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from ghzsense.circuits import device_circuits, sensing_circuit, simulate_device
from ghzsense.circuits._device.calibration import read_calibration
from ghzsense.circuits._device.patch import Patch
from ghzsense.circuits._device.timing import Clock
from ghzsense.circuits._device.twin import device_parities
from ghzsense.circuits._providers.fakes import fake_backend
from ghzsense.circuits._simulation.channels import confusion

from ..devices import Line, fake, timeline

pytestmark = pytest.mark.slow

TIMES = np.arange(4) * 1e-7


def lay_out(backend, qubits, times=TIMES, **options):
    return device_circuits(backend, qubits, times, **{"angles": lambda t: 1e6 * t, **options})


def assert_tree_on_live_parts(layout, target):
    gates = [(name, qubits) for name, qubits, _, _ in timeline(layout.circuits[-1], target) if name != "barrier"]
    pairs = [qubits for _, qubits in gates if len(qubits) == 2]
    assert len(pairs) == len(set(layout.physical_qubits)) - 1
    assert [set(pair) for pair in pairs] == [set(pair) for pair in layout.couplers]
    assert max(target[name][qubits].error for name, qubits in gates if name != "delay") < 0.5
    assert layout.circuits[-1].depth(lambda item: item.name in ("cx", "cz", "ecr")) == layout.two_qubit_depth


@pytest.mark.parametrize("step", [2e-8, 2e-6])
def test_fifty_qubits_on_fez_beat_a_transpiled_chain(step):
    backend = fake("fake_fez")
    layout = lay_out(backend, 50, np.arange(12) * step)
    assert_tree_on_live_parts(layout, backend.target)
    assert layout.circuits[0].count_ops()["cz"] == 49
    assert layout.two_qubit_depth <= 12

    chain = sensing_circuit(50, Parameter("angle"))
    chain = transpile(chain, backend, optimization_level=3, scheduling_method="alap", seed_transpiler=1)
    used = chain.layout.final_index_layout()
    chain = chain.assign_parameters([0])
    chain.data = [item for item in chain.data if chain.find_bit(item.qubits[0]).index in used]
    calibration = read_calibration(backend, 50)
    readings = np.array([confusion(*calibration.readout_errors(qubit)) for qubit in used])
    assert layout.predicted_contrast[0] > device_parities(Patch(calibration, used), [chain], [readings]).item() > 0.01


@pytest.mark.parametrize("name", ["fake_kingston", "fake_sherbrooke"])
def test_a_hundred_qubits(name):
    layout = lay_out(fake(name), 100, TIMES[:2])
    assert len(layout.physical_qubits) == 100
    assert_tree_on_live_parts(layout, fake(name).target)
    assert simulate_device(fake(name), layout).exact[0] == pytest.approx(layout.predicted_contrast[0])


@pytest.mark.parametrize(
    ("name", "qubits", "message"),
    [
        ("fake_kyoto", 5, "no usable coupler.*144.*dead"),
        ("fake_sherbrooke", 127, "only 122 of the 127"),
        ("fake_manila", 6, "only 5 of the 5"),
    ],
)
def test_too_few_usable_qubits(name, qubits, message):
    with pytest.raises(ValueError, match=message):
        lay_out(fake(name), qubits)


def test_the_choice_is_close_to_the_best_of_all():
    backend = fake("fake_guadalupe")
    edges = {frozenset(pair) for pair in backend.coupling_map}
    triples = {first | second for first, second in itertools.combinations(edges, 2) if first & second}
    every = [lay_out(backend, 3, [0], physical_qubits=sorted(triple)).predicted_contrast[0] for triple in triples]
    assert lay_out(backend, 3, [0]).predicted_contrast[0] > 0.995 * max(every) > np.median(every)


@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
@pytest.mark.parametrize(
    "backend",
    [Line(gate="ecr"), Line(gate="cx"), Line(gate="cz", dt=None), "fake_cairo", "fake_sherbrooke"],
    ids=["ecr", "cx", "no dt", "cairo", "sherbrooke"],
)
def test_circuits_are_native_aligned_and_sense_for_the_rounded_time(backend, probe):
    backend = fake(backend) if isinstance(backend, str) else backend
    target, layout = backend.target, lay_out(backend, 5, quadratures="xy", probe=probe)
    assert [c.metadata for c in layout.circuits] == [{"point": k, "quadrature": q} for k in range(4) for q in "xy"]
    for circuit, time, duration in zip(layout.circuits, layout.times.repeat(2), layout.durations, strict=True):
        events = timeline(circuit, target)
        assert max(end for *_, end in events) == pytest.approx(duration, abs=1e-13)
        barriers = [start for name, _, start, _ in events if name == "barrier"]
        # Only the programmed rotation, which takes no time, shares the window with the delay.
        assert barriers[-2] - barriers[0] == pytest.approx(time, abs=1e-13)
        for name, _, start, _ in events:
            if target.dt and name not in ("delay", "barrier"):
                steps = start / target.dt / (target.acquire_alignment if name == "measure" else target.pulse_alignment)
                assert steps == pytest.approx(round(steps), abs=1e-6)


def test_given_qubits_keep_their_order_in_the_bits():
    backend = Line(readouts={(3,): (1e-6, 0.25)})
    layout = lay_out(backend, 3, physical_qubits=[3, 1, 2])
    assert layout.physical_qubits == (3, 1, 2)
    assert layout.readout_errors.tolist() == [[0.25, 0.25], [0.02, 0.02], [0.02, 0.02]]
    for circuit in (*layout.circuits, *layout.readout_circuits):
        measured = [item for item in circuit.data if item.name == "measure"]
        read = {circuit.find_bit(item.clbits[0]).index: circuit.find_bit(item.qubits[0]).index for item in measured}
        assert read == {0: 3, 1: 1, 2: 2}
    counts = AerSimulator().run(list(layout.readout_circuits), shots=5).result().get_counts()
    assert counts == [{"000": 5}, {"111": 5}]


@pytest.mark.parametrize(
    "backend",
    [AerSimulator(), GenericBackendV2(9, noise_info=False), GenericBackendV2(9, ["rx", "ry", "cz"], noise_info=False)],
    ids=["global gates", "no figures", "no rz"],
)
def test_ideal_all_to_all_devices(backend):
    layout = lay_out(backend, 8, quadratures="xy")
    assert layout.two_qubit_depth == 3
    assert layout.predicted_contrast == pytest.approx(1)
    assert simulate_device(backend, layout).exact == pytest.approx(np.exp(8e6j * layout.times))
    json.dumps(layout.calibration, allow_nan=False)


def test_a_missing_figure_is_the_worst_of_its_kind_and_is_recorded():
    backend = Line(readouts={(0,): None, (4,): (1e-6, 0.1)}, couplers={(1, 0): None})
    assert set(lay_out(backend, 3).physical_qubits) == {1, 2, 3}
    layout = lay_out(backend, 2, physical_qubits=[0, 1])
    assert layout.readout_errors[0].tolist() == [0.1, 0.1]
    record = json.loads(json.dumps(layout.calibration, allow_nan=False))
    assert record["assumed"] == [{"name": "ecr", "qubits": [1, 0]}, {"name": "measure", "qubits": [0]}]
    assert record["qubits"][1]["t2"] == pytest.approx(55e-6)


@given(st.floats(13e-9, 1e-5), st.integers(0, 5), st.integers(2, 200))
def test_a_uniform_grid_stays_uniform(step, first, points):
    indices = first + np.arange(points)
    rounded = Clock.of(Line().target).rounded(indices * step)
    whole = np.rint((rounded[1] - rounded[0]) / 12e-9) * 12e-9
    assert abs(whole - step) <= 6.001e-9
    np.testing.assert_allclose(rounded, indices * whole, rtol=1e-12)


def test_rounding_of_other_grids():
    rounded = Clock.of(Line().target).rounded
    assert rounded(np.array([9, 0, 2, 5, 5]) * 100e-9) / 1e-9 == pytest.approx(np.array([9, 0, 2, 5, 5]) * 96)
    assert rounded(np.array([50e-9, 150e-9, 250e-9])) / 1e-9 == pytest.approx([48, 144, 240])
    assert rounded(np.array([0, 1001e-9, 2500e-9])) / 1e-9 == pytest.approx([0, 996, 2496])
    assert Clock.of(Line(dt=None).target).rounded(np.array([1e-6 / 3])).tolist() == [1e-6 / 3]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"times": [0, 1e-9]}, "become equal"),
        ({"times": [1e12]}, "too long"),
        ({"times": [-1e-6]}, "`times` must"),
        ({"backend": fake("fake_manila"), "times": [0, 4e-9]}, "shortest"),
        ({"angles": [0, 0, 0, 0]}, "function"),
        ({"angles": lambda t: t[1:]}, "one finite angle"),
        ({"angles": lambda t: math.nan}, "one finite angle"),
        ({"physical_qubits": [0, 1]}, "3 different"),
        ({"physical_qubits": [0, 1, 1]}, "3 different"),
        ({"physical_qubits": [0, 1, -1]}, "has 0 to 4"),
        ({"physical_qubits": [0, 1, 3]}, r"\[3\] are not joined"),
        ({"physical_qubits": [0, 1, 2], "backend": Line(couplers={(2, 1): (1e-7, 1.0)})}, r"dead: \[\(1, 2\)\]"),
        ({"physical_qubits": [0, 1, 2], "backend": Line(readouts={(1,): (1e-6, 1.0)})}, "holds 1.*readout error"),
        ({"qubits": 5, "probe": "ramsey", "backend": Line(readouts={(1,): (1e-6, 1.0)})}, "4 of the 5"),
        ({"backend": Line(gate="swap")}, "no entangling gate"),
        ({"backend": Line(delay=False)}, "no delay"),
        ({"backend": "fake_fez"}, "BackendV2"),
    ],
)
def test_bad_requests(wrong, message):
    with pytest.raises(ValueError, match=message):
        lay_out(**{"backend": Line(), "qubits": 3, **wrong})


def test_fake_backend(monkeypatch):
    assert fake_backend("fake_manila").num_qubits == 5
    with pytest.raises(ValueError, match=r"did you mean fake_fez\?"):
        fake_backend("FakeFez")
    with pytest.raises(ValueError, match=r"choose from .*fake_fez"):
        fake_backend("fake_0")
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    with pytest.raises(ValueError, match=r"pip install '\.\[ibm\]'"):
        fake_backend("fake_fez")
