"""Files of each format, and data in memory."""

import gzip
import io
import json

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ghzsense.pipelines._readers import Reading, find_traces, read_lab_file, read_trace

from . import writers
from .writers import FILES, FRAME, T, Y, hdf5, labber, mat5, mat73, netcdf, pycqed, qtt, workbook

DETUNINGS = np.array([1.5, 2.0, 3.5])
SCAN = np.round(np.cos(np.outer(DETUNINGS, T)) + np.random.default_rng(1).normal(0, 0.02, (3, 24)), 3)


def read_all(source, **choices):
    reading = Reading(**choices)
    return {trace.name: read_trace(trace, reading).samples for trace in find_traces(source, reading)}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_trace_with_its_unit(name):
    found = read_lab_file(io.BytesIO(FILES[name]()))
    np.testing.assert_array_equal([found.samples.t, found.samples.values], [T, Y])
    assert (found.samples.time_unit, found.notices) == ("us", ())


def as_json(content):
    return json.dumps(content, default=np.ndarray.tolist).encode()


SAME_TRACE = {
    "tuple": lambda: (T, Y),
    "lists": lambda: (list(T), list(Y)),
    "tuple with one sigma": lambda: (T, Y, 0.1),
    "series in a tuple": lambda: (FRAME.iloc[:, 0], FRAME.signal),
    "list of arrays": lambda: [T, Y],
    "matrix": lambda: np.column_stack([T, Y]),
    "dict": lambda: {"signal": Y, "t": T, "comment": "first try"},
    "dict by time": lambda: dict(zip(T.tolist(), Y.tolist(), strict=True)),
    "frame": lambda: FRAME,
    "frame without names": lambda: pd.DataFrame(np.column_stack([T, Y])),
    "frame by time": lambda: FRAME.set_index("delay (us)"),
    "filtered frame": lambda: FRAME.set_axis(np.arange(24) * 3 + 5),
    "nullable frame": lambda: FRAME.convert_dtypes(),
    "frame of timedeltas": lambda: pd.DataFrame({"wait": pd.to_timedelta(T, "s"), "signal": Y}),
    "series": lambda: pd.Series(Y, T),
    "dataset": writers.dataset,
    "data array": lambda: xr.DataArray(Y, {"length": T}),
    "dataset from a frame": lambda: FRAME.to_xarray(),
    "open text": lambda: io.StringIO(FRAME.to_csv()),
    "gzipped HDF5": lambda: gzip.compress(FILES["hdf5"]()),
    "compound dataset": lambda: hdf5({"data": FRAME.to_records(index=False)}),
    "named columns": lambda: hdf5({"data": np.column_stack([Y, T])}, data={"columns": ["signal", "tau"]}),
    "axis in another group": lambda: hdf5({"sweep/t": T, "results/q0/signal": Y, "setup/gains": [3, 1, 2]}),
    "packed netCDF": lambda: netcdf(
        writers.dataset(), encoding={"response": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -9999}}
    ),
    "array of structs": lambda: mat5({"points": np.rec.fromarrays([T, Y], names="t,signal")}),
    "cells": lambda: mat73({"t": T, "signal": Y.astype(object)}),
    "sheets of notes": lambda: workbook({"notes": pd.DataFrame({"who": ["me"]}), "scan": FRAME}),
    "JSON lines": lambda: FRAME.to_json(orient="records", lines=True).encode(),
    "JSON pairs": lambda: as_json(np.column_stack([T, Y])),
    "JSON rows under a header": lambda: as_json([["signal", "t"], *np.column_stack([Y, T])]),
    "JSON with units": lambda: as_json(
        {"t": {"values": T, "unit": "us"}, "data": {"signal": Y}, "meta": {"a": [1, 2]}}
    ),
    "JSON of text": lambda: as_json({"t": [f"{t:.2f}".replace(".", ",") for t in T], "signal": list(map(str, Y))}),
    "JSON in UTF-16": lambda: FRAME.to_json().encode("utf-16"),
    "JSON above a table": lambda: b'{"qubit": 3}\n' + FRAME.to_csv(index=False).encode(),
    "JSON of xarray": lambda: as_json(writers.dataset().to_dict()),
    **{
        f"JSON {orient}": lambda orient=orient: FRAME.to_json(orient=orient).encode()
        for orient in ("split", "index", "columns", "values", "table")
    },
}


@pytest.mark.parametrize("name", SAME_TRACE)
def test_every_layout_gives_the_same_trace(name):
    found = read_lab_file(SAME_TRACE[name]())
    np.testing.assert_allclose([found.samples.t, found.samples.values], [T, Y], atol=1e-12)
    assert found.notices == ()


def long_frame():
    return xr.DataArray(SCAN, {"detuning": DETUNINGS, "tau": T}, name="signal").to_dataframe().reset_index()


SCANS = {
    "netCDF": lambda: netcdf(xr.DataArray(SCAN, {"detuning": DETUNINGS, "tau": T}, name="z")),
    "time outermost": lambda: xr.DataArray(SCAN.T, {"tau": T, "detuning": DETUNINGS}),
    "plain HDF5": lambda: hdf5({"detuning": DETUNINGS, "tau": T, "z": SCAN}),
    "meshgrid": lambda: mat5(dict(zip(("tau", "detuning", "z"), (*np.meshgrid(T, DETUNINGS), SCAN), strict=True))),
    "MATLAB 7.3": lambda: mat73({"detuning": DETUNINGS, "tau": T, "z": SCAN}),
    "Labber": lambda: labber({"detuning": DETUNINGS[:, None], "Spacing": T[None], "z": SCAN}, ["z"], {"Spacing": "s"}),
    "Labber vectors": lambda: labber(
        {"detuning": DETUNINGS[:, None]},
        ["z"],
        {"z": "V"},
        traces={"Traces/z": SCAN.T[:, None], "Traces/z_t0dt": [[0, 0.25]], "Traces/z_N": [24]},
    ),
    "PycQED": lambda: pycqed(["Spacing", "detuning", "z"], np.tile(T, 3), DETUNINGS.repeat(24), SCAN.ravel(), swept=2),
    "qtt": lambda: qtt(
        detuning=(DETUNINGS, "MHz", []), x=(np.tile(T, (3, 1)), "us", ["detuning"]), z=(SCAN, "", ["detuning", "x"])
    ),
    "QCoDeS": lambda: (
        '# detuning\tb_set\tz\n# "A"\t"B"\t"Z"\n# 3\t24\n' + long_frame().to_csv(sep="\t", header=False, index=False)
    ).encode(),
    "QCoDeS HDF5": lambda: hdf5(
        {"detuning": DETUNINGS[:, None], "b": np.tile(T, 3)[:, None], "z": SCAN.reshape(-1, 1)},
        detuning={"is_setpoint": "True", "set_arrays": ["detuning"], "shape": [3]},
        b={"is_setpoint": "True", "set_arrays": ["detuning", "b"], "shape": [3, 24]},
        z={"is_setpoint": "False", "set_arrays": ["detuning", "b"], "shape": [3, 24]},
    ),
    "long frame": long_frame,
    "long frame by time": lambda: long_frame().sort_values(["tau", "detuning"]),
    "merged cells": lambda: workbook({"scan": long_frame().set_index(["detuning", "tau"])}),
    "pivot": lambda: long_frame().pivot(index="detuning", columns="tau", values="signal"),
    "pivot as CSV": lambda: long_frame().pivot(index="detuning", columns="tau", values="signal").to_csv().encode(),
}


@pytest.mark.parametrize("name", SCANS)
def test_each_row_of_a_scan_is_a_trace(name):
    found = read_all(SCANS[name]())
    assert list(found) == ["detuning=1.5", "detuning=2", "detuning=3.5"]
    for samples, expected in zip(found.values(), SCAN, strict=True):
        np.testing.assert_array_equal([samples.t, samples.values], [T, expected])


QUBITS = dict(zip(("q0", "q1", "q2"), SCAN, strict=True))
STRUCTS = np.array([(name, T, y) for name, y in QUBITS.items()], dtype=[(key, object) for key in ("name", "t", "y")])
SEVERAL = {
    "columns": lambda: pd.DataFrame({"t": T} | QUBITS).to_csv().encode(),
    "groups": lambda: hdf5({"t": T} | {f"{name}/signal": y for name, y in QUBITS.items()}),
    "structs": lambda: mat5({name: {"t": T, "y": y} for name, y in QUBITS.items()}),
    "array of structs": lambda: mat5({"runs": STRUCTS}),
    "array of structs 7.3": lambda: mat73({"runs": STRUCTS}),
    "sheets": lambda: workbook({name: pd.DataFrame({"t": T, "y": y}) for name, y in QUBITS.items()}),
    "list of objects": lambda: as_json([{"name": name, "t": T, "y": y} for name, y in QUBITS.items()]),
    "side by side": lambda: {f"{part}_{name}": x for name, y in QUBITS.items() for part, x in (("t", T), ("y", y))},
    "labelled dimension": lambda: netcdf(xr.DataArray(SCAN, {"qubit": list(QUBITS), "tau": T}, name="z"), "scipy"),
    "frames in a dict": lambda: {name: pd.DataFrame({"y": y, "ref": Y, "t": T}) for name, y in QUBITS.items()},
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_traces_have_names_and_are_never_pooled(name):
    source = SEVERAL[name]()
    with pytest.raises(ValueError, match=r"3 traces.*`trace`.*`analyze_all`"):
        read_lab_file(source)
    for qubit, expected in QUBITS.items():
        np.testing.assert_array_equal(read_lab_file(source, trace=qubit).samples.values, expected)


def test_the_files_own_names_and_units_are_kept():
    data = xr.Dataset(
        {"y0": ("dim_0", Y, {"long_name": "Demodulated voltage", "units": "mV"})},
        {"x0": ("dim_0", T, {"long_name": "Pulse length", "units": "ns"})},
    )
    assert read_lab_file(netcdf(data)).details["labels"] == {
        "time": {"name": "Pulse length", "unit": "ns", "quantity": "time"},
        "value": {"name": "Demodulated voltage", "unit": "mV", "probability": None},
    }


def test_a_netcdf_variable_that_stops_before_its_axis():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["tau"], file["signal"] = T, Y[:20]
        file["tau"].make_scale()
        file["signal"].dims[0].attach_scale(file["tau"])
    found = read_lab_file(buffer.getvalue())
    np.testing.assert_array_equal(found.samples.values, Y[:20])
    assert [notice.code for notice in found.notices] == ["missing_values"]


def test_a_matrix_of_values_and_errors():
    found = read_lab_file(mat5({"phi": T, "k": [Y, np.full(24, 0.02)]}))
    np.testing.assert_array_equal([found.samples.values, found.samples.sigma], [Y, np.full(24, 0.02)])
    assert [notice.code for notice in found.notices] == ["assumed_column"]


def test_each_row_of_a_matrix_keeps_its_own_errors():
    errors = np.linspace(0.1, 0.2, 60)[:, None] * np.ones(24)
    found = read_all((T, np.tile(SCAN, (20, 1)), errors))
    np.testing.assert_array_equal([samples.sigma for samples in found.values()], errors)


@pytest.mark.parametrize(
    "blank", [np.ma.masked_array(Y, T == 1), [None if t == 1 else y for t, y in zip(T, Y, strict=True)]]
)
def test_masked_values_are_left_out(blank):
    np.testing.assert_array_equal(read_lab_file((T, blank)).samples.values, Y[T != 1])


def test_a_first_row_of_zeros_is_left_out_unless_it_is_signal():
    counts = np.round(5000 + 1000 * Y)
    found = read_lab_file(workbook({"scan": pd.DataFrame({"time": T, "counts": np.where(T == 0, 0, counts)})}))
    np.testing.assert_array_equal(found.samples.values, counts[1:])
    assert [notice.code for notice in found.notices] == ["zero_row"]
    assert len(read_lab_file((T, np.sin(2 * T))).samples.t) == 24


def test_numbers_in_a_sheet_are_never_taken_for_thousands():
    frame = pd.DataFrame({"t": [0, 250, 500, 750], "signal": [1.125, 750, 2.375, 1.625]})
    np.testing.assert_array_equal(read_lab_file(workbook({"scan": frame})).samples.values, frame.signal)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ((T, Y[:-1]), "24 times but 23 values"),
        ((T, Y, Y[:5]), "5 of sigma"),
        ((T,), "1 items"),
        (3.5, "float cannot be read"),
        ({"t": T, "signal": Y[:-1]}, "23 values, and 't' has 24 times"),
        (xr.DataArray(Y, dims="time"), "`times`"),
        (xr.DataArray(SCAN, dims=("qubit", "time")), "`times`"),
        ({"t": T, "detuning": T + 1, "z": np.outer(Y, Y)}, "square"),
        (b'{"t": [0, 1, 2], "signal": [1, 2', "damaged or cut short"),
        (b'{"0.5": {"00": 3}, "0.5": {"00": 4}}', "twice"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_refusals_name_the_cause(source, message):
    with pytest.raises(ValueError, match=message):
        read_lab_file(source)


def test_nothing_outside_an_hdf5_file_is_read(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5({"signal": Y}))
    Y.tofile(tmp_path / "raw")
    layout = h5py.VirtualLayout(Y.shape, float)
    layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "signal", Y.shape)
    ways = [
        lambda file: file.update(signal=h5py.ExternalLink(str(tmp_path / "other.h5"), "signal")),
        lambda file: file.create_dataset("signal", Y.shape, float, external=str(tmp_path / "raw")),
        lambda file: file.create_virtual_dataset("signal", layout),
    ]
    for add in ways:
        with h5py.File(tmp_path / "file.h5", "w") as file:
            file["t"] = T
            add(file)
        with pytest.raises(ValueError, match="another file"):
            read_lab_file(tmp_path / "file.h5")
