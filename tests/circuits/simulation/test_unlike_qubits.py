import numpy as np
import pytest

from ghzsense.circuits import Noise, Probe, simulate

TIMES = np.array([0.0, 0.013, 0.4])


@pytest.mark.parametrize("layout", ["chain", "tree"])
def test_a_wide_probe_of_unlike_qubits_follows_the_closed_form(layout):
    rng = np.random.default_rng(0)
    fields, t2, flips = rng.normal(1, 0.3, 300), rng.uniform(100, 400, 300), rng.uniform(0, 0.002, 300)
    noise = Noise(t1=t2 * rng.uniform(0.5, 3, 300), t2=t2, readout_error=flips)
    found = simulate(300, fields, TIMES, noise=noise, layout=layout, quadratures="xy").exact
    expected = np.prod(1 - 2 * flips) * np.exp((1j * fields.sum() - np.sum(1 / t2)) * TIMES)
    assert np.abs(found - expected).max() < 1e-10


@pytest.mark.parametrize("probe", ["ghz", "ramsey", Probe("pairs", group_size=2), Probe("gradient", flipped=1)])
def test_folding_unlike_qubits_equals_the_full_circuit(probe):
    noise = Noise(
        t1=[1, 2, 3, 4],
        t2=[2, 1, 0.5, 3],
        dephasing=[0, 0.1, 0.2, 0],
        readout_error=[0.01, (0.2, 0.05), 0.0, (0.0, 0.1)],
        gate_error=0.02,
        collective_dephasing=0.3,
    )
    folded, full = (
        simulate(4, [0.3, -1.0, 2.0, 0.7], TIMES[::2], probe=probe, noise=noise, route=route, phases=0.2)
        for route in ("folded", "full")
    )
    assert np.abs(folded.exact - full.exact).max() < 1e-12
    assert np.abs(folded.variance - full.variance).max() < 1e-12


def test_unlike_unentangled_qubits_are_not_binomial():
    assert simulate(3, [1, 2, 3], TIMES, probe="ramsey").sample(10, 1).outcomes is None
    assert simulate(3, [1, 1, 1], TIMES, probe="ramsey").sample(10, 1).outcomes.tolist() == [30] * 3


def test_two_plain_readout_errors_stay_a_pair():
    pair, each = Noise(readout_error=[0.1, 0.3]), Noise(readout_error=[(0.1, 0.1), (0.3, 0.3)])
    assert simulate(2, 1, [0.0], noise=pair).exact[0] == pytest.approx(0.6**2 + 0.2**2)
    assert simulate(2, 1, [0.0], noise=each).exact[0] == pytest.approx(0.8 * 0.4)


@pytest.mark.parametrize("name", ["alpha", "t1", "t2", "dephasing", "readout_error"])
def test_a_list_of_the_wrong_length_is_named(name):
    given = {"alpha": 1.0, name: [0.1] * 3}
    with pytest.raises(ValueError, match=f"`{name}` lists 3 values for 4 qubits"):
        simulate(4, given.pop("alpha"), TIMES, noise=Noise(**given))
