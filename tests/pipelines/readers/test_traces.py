"""What labs save around a signal: readouts, repetitions, calibration rows, other columns and other traces."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ghzsense.pipelines._readers import read_lab_file

from .test_columns import codes
from .test_formats import read_all
from .writers import hdf5, labber, pycqed

T = np.arange(40) * 0.2
G = np.exp(-T / 6) * np.cos(2.1 * T)


def noise(seed, shape=40, size=0.01):
    return np.random.default_rng(seed).normal(0, size, shape)


def readout(signal, seed=0):
    """The two states of the qubit are two points in the plane, on a line that misses the origin."""
    return 2 - 1j + (signal + noise(seed, np.shape(signal)) + 1j * noise(seed + 1, np.shape(signal))) * np.exp(1.1j)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False).encode()


Z = readout(G)
READOUTS = {
    "I and Q": lambda: csv(t=T, I=Z.real, Q=Z.imag),
    "longer names": lambda: csv(t=T, signal_Q=Z.imag, signal_I=Z.real),
    "radians": lambda: csv(t=T, magnitude=abs(Z), phase=np.angle(Z)),
    "degrees": lambda: csv(t=T, amp=abs(Z), phase=np.angle(Z, deg=True)),
    "decibels": lambda: csv(t=T, **{"mag (dB)": 20 * np.log10(abs(Z)), "phase (deg)": np.angle(Z, deg=True)}),
    "both forms": lambda: csv(t=T, i=Z.real, q=Z.imag, magnitude=abs(Z), phase=np.angle(Z)),
    "volts": lambda: hdf5({"t": T, "signal": Z}, signal={"units": "V"}),
    "Labber": lambda: labber({"Delay": T[:, None], "Demod": Z[:, None]}, ["Demod"], {"Delay": "s"}),
    "PycQED": lambda: pycqed(["Time", "raw w0", "raw w1"], T, Z.real, Z.imag),
}


@pytest.mark.parametrize("name", READOUTS)
def test_a_readout_is_projected_and_says_so(name):
    found = read_lab_file(READOUTS[name]())
    np.testing.assert_allclose(found.samples.values - found.samples.values.mean(), G - G.mean(), atol=0.04)
    assert any("projected" in note for note in found.details["notes"])
    assert found.notices == ()


def test_a_few_degrees_are_not_taken_for_radians():
    found = read_lab_file(csv(t=T, magnitude=10 + G, phase=noise(1, size=0.5)))
    assert np.corrcoef(found.samples.values, G)[0, 1] > 0.99


def test_complex_values_are_told_apart_or_doubted():
    turning = np.exp(2.1j * T - T / 6) + noise(0)
    for source in ((T, turning), {"t": T, "signal": turning}, csv(t=T, real=turning.real, imag=turning.imag)):
        found = read_lab_file(source)
        assert np.iscomplexobj(found.samples.values) and found.notices == ()
    for source in ({"t": T, "signal": Z}, csv(t=T, real=Z.real, imag=Z.imag)):
        found = read_lab_file(source)
        assert np.isrealobj(found.samples.values) and codes(found) == ["ambiguous_quadratures"]
    assert codes(read_lab_file((T, Z))) == ["ambiguous_quadratures"]
    assert np.isrealobj(read_lab_file((T, Z), kind="iq").samples.values)
    assert codes(read_lab_file(csv(t=T, I=turning.real, Q=turning.imag))) == ["readout_off_axis"]


def test_two_qubits_of_pycqed_are_not_one_readout():
    content = pycqed(["Time", "raw w0", "raw w1"], T, G + noise(0), np.exp(-T / 6) * np.cos(2.2 * T) + noise(1))
    assert list(read_all(content)) == ["raw w0", "raw w1"]


def test_repetitions_are_averaged_with_their_standard_error():
    shots = G + noise(2, (50, 40), 0.3)
    array = xr.DataArray(shots, {"repetition": np.arange(50), "t": T}, name="signal")
    long = array.to_dataframe().reset_index()
    sources = [array, array.drop_vars("repetition"), long, long.drop(columns="repetition")]
    for found in [*map(read_lab_file, sources), read_lab_file((T, shots), average=True)]:
        np.testing.assert_allclose(found.samples.values, shots.mean(axis=0))
        np.testing.assert_allclose(found.samples.sigma, shots.std(axis=0, ddof=1) / np.sqrt(50))
    assert len(read_all(long, by="repetition")) == 50
    assert len(read_lab_file(long, exclude="last4").samples.t) == 36


def test_few_repetitions_share_their_scatter():
    found = read_lab_file((np.tile(T, 2), np.tile(G, 2) + noise(3, 80, 0.1))).samples
    np.testing.assert_allclose(found.sigma, 0.1 / np.sqrt(2), rtol=0.25)


def test_single_shots_are_a_signal_and_no_label():
    states = np.random.default_rng(0).random((30, 40)) < (1 - G) / 2
    found = read_lab_file(csv(t=np.tile(T, 30), state=states.ravel().astype(int), temperature=20)).samples
    np.testing.assert_allclose(found.values, states.mean(axis=0))
    assert found.sigma.min() > 0


def test_repeated_counts_add_up():
    counts = np.random.default_rng(0).binomial(100, (1 + G) / 2, (3, 40))
    found = read_lab_file(csv(rep=np.arange(3).repeat(40), t=np.tile(T, 3), counts=counts.ravel(), shots=100)).samples
    np.testing.assert_allclose([found.values, found.outcomes], [counts.sum(axis=0) / 150 - 1, np.full(40, 300)])


@pytest.mark.parametrize("tail", [[1, -1], [1, 1, -1, -1], [-1, -1, 1, 1], [1, 1, 1, -1, -1, -1]], ids=str)
def test_calibration_rows_scale_the_rest(tail):
    count = len(tail)
    points = readout(np.append(G, tail))
    content = csv(t=np.arange(40 + count) * 0.2, I=points.real, Q=points.imag)
    assert read_lab_file(content, exclude=f"last{count}").notices == ()
    np.testing.assert_allclose(read_lab_file(content, calibration=count).samples.values, tail[0] * G, atol=0.05)
    with pytest.raises(ValueError, match="two states equally often"):
        read_lab_file(content, calibration="last7")


SHUFFLED = np.random.default_rng(5).permutation(40)
RANDOM = np.random.default_rng(6).uniform(0, 8, 40)
CLOCK = np.cumsum(np.random.default_rng(7).uniform(1, 2, 40))


@pytest.mark.parametrize(
    ("columns", "axis", "is_doubtful"),
    [
        ({"phase": noise(0), "amp": T, "prob": (1 + G) / 2}, "amp", False),
        ({"phase": noise(0), "pulses": np.arange(40), "signal": G}, "pulses", False),
        ({"phase": noise(0), "amp": T[SHUFFLED], "signal": G[SHUFFLED]}, "amp", False),
        ({"duration": 1 + noise(0), "amp": T, "signal": G}, "amp", True),
        ({"run": np.arange(40) + 100, "t": RANDOM, "signal": np.cos(2 * RANDOM)}, "t", False),
        ({"elapsed": CLOCK, "phi": RANDOM, "signal": np.cos(2 * RANDOM)}, "phi", True),
        ({"time": CLOCK, "amp": T, "signal": G}, "time", True),
        ({"amp": RANDOM, "y": np.cos(2 * RANDOM), "run": np.arange(40) + 1}, "amp", False),
        ({"amp": RANDOM, "signal": np.cos(2 * RANDOM), "elapsed": CLOCK}, "elapsed", True),
        ({"t": RANDOM, "signal": np.cos(2 * RANDOM), "timestamp": T, "elapsed": CLOCK}, "t", True),
        ({"ch1": G, "length": np.geomspace(1, 9, 40)}, "length", False),
        ({"gates": np.arange(40), "ch1": np.exp(-T)}, "gates", False),
    ],
)
def test_the_axis_is_the_swept_column(columns, axis, is_doubtful):
    found = read_lab_file(csv(**columns))
    assert (found.details["columns"]["time"], codes(found)) == (axis, ["ambiguous_axis"] * is_doubtful)


def test_the_files_own_marking_comes_before_names_and_order():
    data = xr.Dataset({"time": ("i", T), "signal": ("i", np.cos(RANDOM))}, {"bias": ("i", RANDOM)})
    assert read_lab_file(data).details["columns"]["time"] == "bias"


OTHER = np.cos(3 * T) + noise(8)
BOTH = np.append(G + noise(9), OTHER)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (csv(qubit=np.repeat([3, 7], 40), t=np.tile(T, 2), y=BOTH), ["qubit=3", "qubit=7"]),
        (csv(power=np.repeat([-3, 7], 40), t=np.append(T, T * 1.01 + 0.03), y=BOTH), ["power=-3", "power=7"]),
        (csv(t=np.tile(T, 2), y=BOTH), ["sweep=1", "sweep=2"]),
        (csv(t=T.repeat(2), y=BOTH.reshape(2, -1).T.ravel()), ["sweep=1", "sweep=2"]),
        (csv(t=np.append(T, T[:25]), y=np.append(G, OTHER[:25])), ["sweep=1", "sweep=2"]),
        ({"t": T, "signals": {"0": G, "1": OTHER}}, ["0", "1"]),
        (
            labber({"t": T[:, None], "Value": G[:, None], "Ch2": OTHER[:, None]}, ["Value", "Ch2"], {"t": "s"}),
            ["Value", "Ch2"],
        ),
        (csv(t=T, y=G) + csv(t=T, y=OTHER), ["sweep=1", "sweep=2"]),
        (csv(t=T, counts_q0=np.round(50 + 40 * G), counts_q1=OTHER), ["counts_q0", "counts_q1"]),
        (csv(gates=np.arange(40), a=G, b=OTHER), ["a", "b"]),
        (csv(t=T, I_a=Z.real, Q_a=Z.imag, I_b=OTHER, Q_b=noise(0)), ["I_a+Q_a", "I_b+Q_b"]),
    ],
    ids=lambda item: item[0] if isinstance(item, list) else "",
)
def test_traces_are_told_apart(content, names):
    found = read_all(content)
    assert list(found) == names
    second = found[names[1]].values
    assert abs(np.corrcoef(second, OTHER[: len(second)])[0, 1]) > 0.999


def test_a_second_sweep_over_other_times_is_announced():
    content = csv(t=np.append(T, T + 0.07), y=BOTH)
    assert codes(read_lab_file(content)) == ["several_traces"]
    np.testing.assert_allclose(read_lab_file(content, by="sweep", trace="sweep=2").samples.values, OTHER)


def test_a_column_that_only_drifts_or_remarks_splits_nothing():
    content = csv(t=T, y=G, fridge=np.repeat([10, 11], 20), remark=np.repeat(["ok", "retry"], 20))
    assert len(read_lab_file(content).samples.t) == 40
    assert list(read_all(content, by="remark")) == ["remark=ok", "remark=retry"]


def test_choosing_among_traces():
    content = csv(qubit=np.repeat([2, 0], 40), t=np.tile(T, 2), y=BOTH)
    for choices in ({"trace": "qubit=0"}, {"trace": "0"}, {"trace": 2}, {"exclude": "1-40"}):
        np.testing.assert_allclose(read_lab_file(content, **choices).samples.values, OTHER)
    assert {len(samples.t) for samples in read_all(content, exclude="last4").values()} == {36}
    for trace, message in (("2", "by its place"), ("qubit=5", "matches no trace"), ("qubit", "2 traces that match")):
        with pytest.raises(ValueError, match=message):
            read_lab_file(content, trace=trace)


def test_numbers_above_a_small_table_are_not_passed_over_in_silence():
    lines = csv(t=T[:3], y=G[:3]).decode()
    long_lines = "".join(",".join(map(str, row)) + "\n" for row in (T, G))
    assert "skipped_lines" in codes(read_lab_file((long_lines + lines).encode()))
