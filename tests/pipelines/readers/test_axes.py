"""Each signal gets its own axis, in its own unit, and the signal is the column that was meant."""

import io

import h5py
import numpy as np
import pandas as pd
import pint
import pytest

from ghzsense.pipelines._readers import Reading, find_traces, read_lab_file, read_trace

from .test_arrays import npz
from .writers import hdf5, mat5

RANDOM = np.random.default_rng(0)
T = np.arange(40) * 0.25
Y, Z = (0.5 + 0.4 * np.exp(-T / 8) * np.cos(omega * T) + RANDOM.normal(0, 0.01, 40) for omega in (3, 2))
UNITS = pint.UnitRegistry()


def csv(columns):
    return pd.DataFrame(columns).to_csv(index=False).encode()


def read_each(source, **choices):
    reading = Reading(**choices)
    found = [read_trace(trace, reading) for trace in find_traces(source, reading)]
    return {dataset.details["columns"]["value"]: dataset for dataset in found}


def codes(dataset):
    return [notice.code for notice in dataset.notices]


@pytest.mark.parametrize("write", [csv, mat5, hdf5, lambda columns: npz(**columns)], ids=["csv", "mat", "hdf5", "npz"])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), (1, 3, 0, 2), (2, 1, 0, 3)], ids=str)
@pytest.mark.parametrize(
    "names",
    [
        "t1 y1 t2 y2",
        "x1 y1 x2 y2",
        "tA yA tB yB",
        "t y t2 y2",
        "t_rabi p_rabi t_ramsey p_ramsey",
        "rabi_amp rabi_signal ramsey_delay ramsey_signal",
        "t_q0 P1_q0 t_q1 P1_q1",
    ],
)
def test_each_signal_has_the_axis_that_it_is_named_after(write, order, names):
    names, columns = names.split(), (T, Y, 4 * T, Z)  # The second axis runs 0, 1, 2, … like an index.
    content = write({names[place]: columns[place] for place in order})
    found = read_each(content)
    assert len(found) == 2 and not any(map(codes, found.values()))
    np.testing.assert_allclose([found[names[1]].samples.t, found[names[3]].samples.t], [T, 4 * T])
    np.testing.assert_allclose(read_lab_file(content, value_column=names[3]).samples.t, 4 * T)


def test_without_matching_names_a_signal_follows_its_axis():
    found = read_each(csv({"t1": T, "foo": Y, "t2": 2 * T, "bar": Z, "shots": 100}))
    assert [(own["time"], own["shots"]) for own in (d.details["columns"] for d in found.values())] == [
        ("t1", "shots"),
        ("t2", "shots"),
    ]


def test_errors_stay_with_their_signals():
    found = read_each(hdf5({"t1": T, "t2": 2 * T, "y1": Y, "y2": Z, "y1_err": Y / 50, "y2_err": Z / 50}))
    np.testing.assert_allclose(found["y2"].samples.sigma, Z / 50)


@pytest.mark.parametrize(
    "columns",
    [
        {"t1": T, "t2": 2 * T, "foo": Y, "bar": Z},
        {"drive": T, "foo": Y, "tau": 2 * T, "bar": Z},
        {"ta": T, "tb": 2 * T, "ya": Y, "yb": Z},
        {"drive": T, "p_rabi": Y, "p_ramsey": Z, "tau": 2 * T},
        {"t0": T, "P1": Y, "t1": 2 * T, "P0": Z},
    ],
)
def test_axes_that_cannot_be_matched_are_warned_of(columns):
    assert [codes(dataset) for dataset in read_each(csv(columns)).values()] == [["ambiguous_axis"]] * 2


def test_a_signal_that_belongs_to_no_axis_is_kept_and_warned_of():
    found = read_each(csv({"other": Z, "t1": T, "y1": Y, "t2": 2 * T, "y2": Z}))
    assert {name: codes(dataset) for name, dataset in found.items()} == {
        "y1": [],
        "y2": [],
        "other": ["ambiguous_axis"],
    }


@pytest.mark.parametrize("jitter", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("swept", [T / 10, 4 * T], ids=["fractions", "whole numbers"])
def test_a_clock_gives_way_to_a_setting(jitter, swept):
    clock = np.cumsum(2 + np.random.default_rng(1).normal(0, jitter, 40))
    found = read_lab_file(csv({"Time (s)": clock, "Amplitude (V)": swept, "P1": Y}))
    assert found.samples.time_unit == "V" and codes(found) == ["ambiguous_axis"]


def test_a_steady_clock_is_warned_of_and_rounded_times_are_not():
    assert codes(read_lab_file(csv({"Time (s)": 8 * T, "Amplitude (V)": T, "P1": Y}))) == ["ambiguous_axis"]
    found = read_lab_file(csv({"delay (us)": np.round(T * 4 / 3, 3), "setting": T, "P1": Y}))
    assert found.samples.time_unit == "us" and not codes(found)


@pytest.mark.parametrize("name", ["P (mW)", "P [dBm]", "P_mW", "P/mbar", "G (mT)"])
def test_a_column_with_a_physical_unit_is_no_probability(name):
    assert list(read_each(csv({"t": T, "contrast": Y, name: Z}))) == ["contrast"]
    np.testing.assert_allclose(read_lab_file(csv({"t": T, name: Z})).samples.values, Z)


def test_a_unit_in_an_attribute_counts_too_and_a_state_in_brackets_does_not():
    assert list(read_each(hdf5({"t": T, "contrast": Y, "P": Z}, P={"units": "mW"}))) == ["contrast"]
    for name in ("P(T)", "P (e)", "P_A", "Population (a.u.)"):
        np.testing.assert_allclose(read_lab_file(csv({"t": T, name: Y})).samples.values, 2 * Y - 1)


@pytest.mark.parametrize("prefix", ["", "signal_"])
@pytest.mark.parametrize("count", [25, 20 + np.arange(40) % 3], ids=["equal", "unequal"])
def test_the_count_beside_a_mean_is_not_the_signal(prefix, count):
    found = read_lab_file(csv({"t": T, f"{prefix}mean": Y, f"{prefix}sem": Y / 50, f"{prefix}count": count}))
    np.testing.assert_allclose([found.samples.values, found.samples.sigma], [Y, Y / 50])


@pytest.mark.parametrize(
    ("written", "flag"), [("min", "s"), ("fs", "us"), ("10 ns", "ns"), ("1e-6 s", "s"), ("hours", "min"), ("mV", "us")]
)
def test_a_time_unit_must_not_contradict_the_file(written, flag):
    with pytest.raises(ValueError, match="never rescaled"):
        read_lab_file(csv({f"t ({written})": T, "P1": Y}), time_unit=flag)


@pytest.mark.parametrize(("written", "flag"), [("minutes", "min"), ("a.u.", "us"), ("1e-6 s", "us"), ("set", "ns")])
def test_a_time_unit_may_agree_with_the_file_or_fill_a_gap(written, flag):
    assert read_lab_file(csv({f"t ({written})": T, "P1": Y}), time_unit=flag).samples.time_unit == flag


@pytest.mark.parametrize(
    ("times", "flag", "unit", "expected"),
    [
        ("0us:9.75us:40", None, "us", T),
        ("0:9.75 µs:40", None, "us", T),
        ("250ns:10us:40", None, "us", T + 0.25),
        ("0deg:9.75deg:40", None, "deg", T),
        (", ".join(f"{t} ms" for t in T), None, "ms", T),
        (1000 * T * UNITS.ns, None, "ns", 1000 * T),
        (1000 * T * UNITS.ns, "us", "us", T),
        ([t * UNITS.minute for t in T], None, "min", T),
        ((1000 * T).astype("m8[ms]"), None, "s", T),
    ],
    ids=range(9),
)
def test_given_times_keep_their_unit(times, flag, unit, expected):
    samples = read_lab_file({"signal": Y}, times=times, time_unit=flag).samples
    np.testing.assert_allclose(samples.t, expected)
    assert samples.time_unit == unit


@pytest.mark.parametrize("times", ["1:10us:40", "0us:10deg:40", "0:10parsec:40", "0:1us:-3", 5])
def test_given_times_with_doubtful_units_are_refused(times):
    with pytest.raises(ValueError, match="`times`"):
        Reading(times=times)


def test_a_bare_complex_array_along_a_line_is_a_readout():
    points = Y * np.exp(0.7j) + 0.3 + 0.2j
    found = read_lab_file((T, points))
    np.testing.assert_allclose(found.samples.values, read_lab_file({"t": T, "z": points}).samples.values)
    assert np.isrealobj(found.samples.values) and codes(found) == ["ambiguous_quadratures"]


@pytest.mark.parametrize(
    ("omega", "sigma", "choices"), [(2, (), {}), (0.08, (), {}), (0, (0.01,), {}), (0, (), {"shots": 10_000})]
)
def test_bare_quadratures_stay_quadratures(omega, sigma, choices):
    values = 0.9 * np.exp(1j * omega * T - T / 30) + [1, 1j] @ np.random.default_rng(2).normal(0, 0.01, (2, 40))
    np.testing.assert_allclose(read_lab_file((T, values, *sigma), **choices).samples.values, values)


def test_open_hdf5_objects_keep_names_and_units():
    content = hdf5({"run/t": T, "run/signal": Y, "run/signal_err": Y / 50}, **{"run/t": {"units": "us"}})
    with h5py.File(io.BytesIO(content)) as file:
        group = file["run"]
        for source in (file, group, dict(group), (group["t"], group["signal"], group["signal_err"])):
            samples = read_lab_file(source).samples
            np.testing.assert_allclose([samples.t, samples.values, samples.sigma], [T, Y, Y / 50])
            assert samples.time_unit == "us"
    with pytest.raises(ValueError, match="closed"):
        read_lab_file(file)


@pytest.mark.parametrize("labels", [(0, 10, 100), (100, 10, 0), (0, 1, 10, 100), (10, 0, 100)])
@pytest.mark.parametrize("background", [0, 100_000])
def test_settings_spelled_with_zeros_and_ones_are_no_bitstrings(labels, background):
    traces = [np.round(background + 500 + 400 * np.cos((2 + place) * T)) for place in range(len(labels))]
    content = csv({"t": T} | {str(label): trace for label, trace in zip(labels, traces, strict=True)})
    reading = Reading()
    found = [read_trace(trace, reading).samples.values for trace in find_traces(content, reading)]
    np.testing.assert_array_equal(found, traces)


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("delay_ns", "time"),
        ("t", "time"),
        ("amplitude damping time", "time"),
        ("phase (deg)", "phase"),
        ("theta", "phase"),
        ("Drive amplitude (V)", "amplitude"),
        ("pulse_amp", "amplitude"),
        ("gain", "amplitude"),
        ("Gate voltage (V)", None),
        ("x", None),
    ],
)
def test_the_labels_say_what_the_axis_is(name, quantity):
    assert read_lab_file(csv({name: T, "P1": Y})).details["labels"]["time"]["quantity"] == quantity


def test_only_a_parity_is_labelled_as_one():
    counts = np.round(200 * Y).astype(int)
    for source, name, probability in [
        (csv({"t": T, "P1": Y}), "2·P1 − 1", "P1"),
        (csv({"t": T, "ones": counts, "shots": 200}), "2·ones/shots − 1", "ones/shots"),
        (csv({"t": T, "p_odd": Y}), "2·p_odd − 1", "p_odd"),
        ((T, [{"0": k, "1": 200 - k} for k in counts]), "2·P0 − 1", "P0"),
        ((T, [{"00": k, "01": 200 - k} for k in counts]), "parity", None),
    ]:
        label = read_lab_file(source).details["labels"]["value"]
        assert (label["name"], label["probability"]) == (name, probability)
