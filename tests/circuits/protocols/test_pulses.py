"""Waits and pulses on Aer, a twin and a device, against closed forms and a plain simulation of whole state vectors."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from ghzsense.circuits import Noise, Probe, PulseSequence, device_circuits, sensing_circuit, simulate, simulate_device
from ghzsense.circuits._protocols import Protocol
from ghzsense.circuits._simulation import noisy_protocol, simulate_protocol
from ghzsense.circuits._simulation.windows import through_pulses

from ..devices import AllToAll, Line, timeline

ROUTES = ["folded", "full"]
ECHO = PulseSequence("echo")
HALF_FLIPPED = Probe("half flipped", flipped=2)


@dataclass
class Wandering:
    """Ornstein–Uhlenbeck noise."""

    rms: float
    time: float

    def covariance(self, edges):
        x = np.abs(edges[:, None] - edges) / self.time
        return -np.diff(np.diff((self.rms * self.time) ** 2 * (x + np.expm1(-x)), axis=0), axis=1)

    def phase_variance(self, window):
        return window.signs @ self.covariance(np.append(window.waits[0], window.duration)) @ window.signs

    def drawn(self, rng, shape, steps, step):
        """The phase of each short step of time, from the process itself."""
        kept, value = np.exp(-step / self.time), rng.normal(0, self.rms, shape)
        for _ in range(steps):
            yield value * step
            value = kept * value + rng.normal(0, self.rms * np.sqrt(1 - kept**2), shape)


def signal(
    qubits, time, sequence, *, probe="ghz", alpha=0.0, route="folded", own=None, common=None, phase=0.0, **noise
):
    noisy = noisy_protocol(Protocol.of(probe, qubits, sequence), alpha, "tree", Noise(**noise), own=own, common=common)
    return simulate_protocol(noisy, [time], quadratures="xy", route=route, phases=phase).exact[0]


def whole_circuits(qubits, time, axes, *, error=0.0, alpha=0.0, own=None, common=None, runs=6000):
    """X parity + i·(parity with qubit 0 in Y) of a GHZ state vector, stepped through time. The mean and its error."""
    rng, steps = np.random.default_rng(5), 8 * max(len(axes), 8)
    spins = 1 - 2 * ((np.arange(2**qubits)[:, None] >> np.arange(qubits)) & 1)
    state = np.zeros((runs, 2**qubits), dtype=complex)
    state[:, [0, -1]] = np.sqrt(0.5)
    paulis = {"x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]])}
    half = np.pi * (1 + error) / 2
    sources = [one.drawn(rng, (runs, width), steps, time / steps) for one, width in [(own, qubits), (common, 1)] if one]
    pulses = {round((k + 0.5) * steps / len(axes)): axis for k, axis in enumerate(axes)}

    def on_all(matrices):
        whole = np.ones((1, 1))
        for matrix in matrices:
            whole = np.kron(matrix, whole)
        return whole

    for step in range(steps):
        if step in pulses:
            state = state @ on_all([np.cos(half) * np.eye(2) - 1j * np.sin(half) * paulis[pulses[step]]] * qubits).T
        phases = sum((next(source) for source in sources), np.full((runs, qubits), alpha * time / steps))
        state *= np.exp(-0.5j * phases @ spins.T)
    x, y = (on_all([paulis[first]] + [paulis["x"]] * (qubits - 1)) for first in "xy")
    values = np.einsum("ra,ra->r", state.conj(), state @ (x + 1j * y).T)
    return values.mean(), np.std(values) / np.sqrt(runs)


@pytest.mark.parametrize("route", ROUTES)
def test_two_waits_decay_by_their_sum(route):
    found = simulate(2, 0.7, [1.0], noise=Noise(dephasing=0.1), sequence=ECHO, route=route, quadratures="xy").exact
    assert found == pytest.approx([np.exp(-0.2)], abs=1e-12)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    st.sampled_from([("echo", 1), ("cpmg", 3), ("xy8", 8), ("udd", 4)]),
    st.sampled_from(["ghz", "ramsey", Probe("pairs", group_size=2), Probe("one flipped", flipped=1)]),
    st.sampled_from([0.0, 0.04]),
    st.sampled_from([0.0, 0.03]),
)
def test_the_routes_agree_under_pulses(pulses, probe, width, error):
    noise = Noise(t1=[9, 7, 8, 6], t2=5, gate_error=0.02, readout_error=(0.01, 0.03), contrast=0.8, pulse_error=error)
    shared = {"probe": probe, "noise": noise, "sequence": PulseSequence(*pulses, width), "quadratures": "xy"}
    folded, full = (simulate(4, 0.9, [0, 1.3], route=route, phases=0.4, **shared) for route in ROUTES)
    assert folded.exact == pytest.approx(full.exact, abs=1e-11)
    assert folded.variance == pytest.approx(full.variance, abs=1e-11)


@pytest.mark.parametrize("route", ROUTES)
def test_a_half_flipped_probe_is_blind_to_common_noise_alone(route):
    noise = Wandering(0.3, 2.0)
    assert signal(4, 3.0, None, probe=HALF_FLIPPED, alpha=0.6, common=noise, route=route) == pytest.approx(1)
    chi = 0.36 * (1.5 - 1 + np.exp(-1.5))
    assert signal(4, 3.0, None, probe=HALF_FLIPPED, own=noise, route=route) == pytest.approx(np.exp(-4 * chi))


@pytest.mark.parametrize(("sequence", "axes"), [(None, ""), (ECHO, "x"), (PulseSequence("xy8"), "xyxyyxyx")])
@pytest.mark.parametrize("kind", ["own", "common"])
def test_noise_agrees_with_trajectories_through_whole_circuits(sequence, axes, kind):
    noise = {kind: Wandering(0.25 * (1 + len(axes)) ** 0.9, 1.5)}
    wanted, error = whole_circuits(3, 2.0, axes, alpha=0.3, runs=1500, **noise)
    assert 0.2 < abs(wanted) < 0.97
    assert abs(signal(3, 2.0, sequence, alpha=0.3, **noise) - wanted) < 3 * error


@pytest.mark.parametrize(("name", "axes"), [("cpmg", "x" * 16), ("xy8", "xyxyyxyx" * 2)])
@pytest.mark.parametrize("kinds", [(), ("own",), ("own", "common")])
def test_over_rotated_pulses_agree_with_trajectories_through_whole_circuits(name, axes, kinds):
    noise = dict.fromkeys(kinds, Wandering(1.1, 1.0))
    wanted, error = whole_circuits(2, 4.0, axes, error=0.08, alpha=5.0, runs=2000 if kinds else 1, **noise)
    found, ideal = (signal(2, 4.0, PulseSequence(name, 16), alpha=5.0, pulse_error=e, **noise) for e in (0.08, 0))
    assert abs(found - wanted) < 3.5 * error + 1e-10 < abs(ideal - wanted) + 0.05


@pytest.mark.parametrize(("name", "across"), [("cpmg", np.cos(32 * 0.01 * np.pi)), ("xy8", 1.0)])
def test_cpmg_protects_only_its_own_axis_and_xy8_both(name, across):
    (window,) = Protocol.of("ghz", 1, PulseSequence(name, 32)).windows(np.ones(1))
    channel = through_pulses(window, np.zeros((1, 33)), (0.0, 0.0), 0.01)[..., 0]
    x, y = np.array([0, 1, 1, 0]), np.array([0, 1j, -1j, 0])
    assert [x @ channel @ x / 2, y.conj() @ channel @ y / 2] == pytest.approx([1, across], abs=1e-5)


@pytest.mark.parametrize("probe", ["ghz", "ramsey", Probe("pairs", group_size=2)])
def test_drawn_shots_meet_the_exact_average_as_the_pulses_become_ideal(probe):
    noises = {"own": Wandering(0.5, 1.0), "common": Wandering(0.4, 1.0)}
    found = []
    for error in (0.0, 1e-9):
        noise = Noise(t2=20, gate_error=0.03, readout_error=0.02, pulse_error=error)
        noisy = noisy_protocol(Protocol.of(probe, 4, PulseSequence("cpmg", 2)), 0.0, "tree", noise, **noises)
        found.append(simulate_protocol(noisy, [0.0, 2.5], quadratures="xy", route="folded", phases=0.7))
    assert found[1].exact == pytest.approx(found[0].exact, abs=8e-3)
    assert found[1].variance == pytest.approx(found[0].variance, abs=8e-3)


@pytest.mark.parametrize("phase", [0.0, 0.7, 3.0])
def test_a_locked_ac_field_gives_a_tone(phase):
    sequence = PulseSequence("xy8", width=0.02, ac_frequency=2 * np.pi, ac_phase=phase)
    times, rate = 4.0 * np.arange(4), 2 / np.pi * np.cos(0.02 * np.pi) * abs(np.cos(phase))
    found = simulate(50, 0.01, times, sequence=sequence, quadratures="xy", phases=0.3).exact
    assert found == pytest.approx(np.exp(1j * (50 * 0.01 * rate * times + 0.3)))


@pytest.mark.parametrize(("probe", "gain"), [("ghz", 4), ("ramsey", 1)])
@pytest.mark.parametrize(("route", "error"), [("folded", 0.0), ("full", 0.0), ("folded", 1e-9)])
def test_a_random_phase_gives_a_bessel_function(probe, gain, route, error):
    sequence, times = PulseSequence("cpmg", ac_frequency=np.pi, ac_phase="random"), 2.0 * np.arange(3)
    found = simulate(4, 0.5, times, probe=probe, sequence=sequence, route=route, noise=Noise(pulse_error=error))
    angle = gain * 2 / np.pi * 0.5 * times
    assert found.exact == pytest.approx(j0(angle), abs=1e-4 if error else 1e-10)
    if probe == "ramsey":  # The qubits of a shot share its phase, so their scatter does not average away.
        square = (1 + j0(2 * angle)) / 2
        assert found.variance == pytest.approx((1 - square) / 4 + square - j0(angle) ** 2, abs=1e-4)


@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
def test_contrast_scales_the_signal_once(probe):
    assert simulate(5, 0.0, [0], probe=probe, noise=Noise(contrast=0.03)).exact == pytest.approx([0.03])


def test_the_logical_circuit_holds_the_delays_and_pulses():
    circuit = sensing_circuit(1, 0.0, sequence=PulseSequence("udd", 3), time=1.0)
    waits = [item.operation.duration for item in circuit.data if item.name == "delay"]
    assert np.cumsum(waits) == pytest.approx(np.sin(np.pi * np.arange(1, 5) / 8) ** 2)
    assert circuit.count_ops()["x"] == 3


@pytest.mark.parametrize(
    ("arguments", "time", "cause"),
    [
        ({"name": "spin lock"}, 1, "sequence"),
        ({"name": "echo", "pulses": 2}, 1, "one pulse"),
        ({"name": "xy8", "pulses": 12}, 1, "blocks of 8"),
        ({"name": "cpmg", "pulses": 5000}, 1, "1 to 4,096"),
        ({"name": "cpmg", "width": -1}, 1, "zero or more"),
        ({"name": "cpmg", "pulses": 4, "width": 0.3}, 1, "do not fit"),
        ({"name": "udd", "pulses": 8, "width": 0.07}, 1, "do not fit"),
        ({"name": "udd", "ac_frequency": 1}, 1, "evenly spaced"),
        ({"name": "cpmg", "pulses": 3, "ac_frequency": np.pi}, 3, "odd"),
        ({"name": "cpmg", "ac_frequency": np.pi}, 3, "1.5 blocks"),
        ({"name": "cpmg", "ac_frequency": np.pi}, 5000, "past the limit"),
        ({"name": "cpmg", "ac_frequency": np.pi, "width": 1}, 2, "do not fit"),
        ({"name": "cpmg", "ac_frequency": np.pi, "ac_phase": np.pi / 2}, 2, "blind"),
        ({"name": "cpmg", "ac_phase": "random"}, 2, "ac_frequency"),
    ],
)
def test_bad_sequences_are_refused(arguments, time, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(2, 1.0, [time], sequence=PulseSequence(**arguments))


@pytest.mark.parametrize(
    "sequence", [ECHO, PulseSequence("cpmg", 7), PulseSequence("xy8", 16), PulseSequence("udd", 5)]
)
def test_a_device_gets_aligned_pulses_that_cancel_a_real_field(sequence):
    device = Line()
    placed = device_circuits(device, 3, [0, 4.1e-6], angles=lambda t: 1e5 * t, sequence=sequence, quadratures="xy")
    events = timeline(placed.circuits[-1], device.target)
    opens, closes = [start for name, _, start, _ in events if name == "barrier"][:2]
    assert closes - opens == pytest.approx(placed.times[1])
    wanted = Protocol.of("ghz", 3, sequence).windows(placed.times)[1].centres
    for qubit in placed.physical_qubits:
        halves = np.array(
            [(a, b) for name, on, a, b in events if (name, on) == ("sx", (qubit,)) and opens < a < closes]
        )
        assert halves[:, 0] / 12e-9 == pytest.approx(np.rint(halves[:, 0] / 12e-9))
        assert (halves[::2, 0] + halves[1::2, 1]) / 2 - opens == pytest.approx(wanted, abs=12e-9)
    quiet, detuned = (simulate_device(device, placed, detuning=field).exact for field in (0.0, 2e4))
    assert np.angle(quiet[1]) == pytest.approx(3e5 * placed.times[1], abs=0.02)
    # Without the pulses the window would add 0.25 rad. What is left comes from the preparation.
    before, after = np.angle(detuned / quiet)
    assert after == pytest.approx(before * (-1) ** len(wanted), abs=2e-3)
    assert abs(quiet) == pytest.approx(placed.predicted_contrast, rel=0.03)


@pytest.mark.parametrize("phase", [0.4, "random"])
def test_a_twin_senses_a_real_ac_field(phase):
    device, sequence = Line(), PulseSequence("xy8", ac_frequency=2 * np.pi * 4.3e5, ac_phase=phase)
    times = sequence.block_time * np.arange(3)
    placed = device_circuits(device, 2, times, angles=np.zeros_like, sequence=sequence, quadratures="xy")
    found = simulate_device(device, placed, detuning=8e4).exact / simulate_device(device, placed).exact
    angle = 2 * 8e4 * placed.sequence.response * times
    assert found / found[0] == pytest.approx(j0(angle) if phase == "random" else np.exp(1j * angle), abs=0.02)


def test_pulses_that_a_device_cannot_run_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        device_circuits(Line(), 2, [1e-6], angles=np.zeros_like, sequence=PulseSequence("cpmg", 11))
    trap = AllToAll(2, ["rz", "r", "rxx", "measure"])
    with pytest.raises(ValueError, match="needs delays"):
        device_circuits(trap, 2, [1e-6], angles=np.zeros_like, sequence=ECHO, wait=False)
