"""What pandas, QCoDeS, qiskit-experiments, IBM's Executor, Pint and archivers save."""

import contextlib
import gzip
import io
import json
import pickle
import sqlite3
import zipfile

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.decoders.executor_sampler.post_processor_v0_1 import sampler_v2_post_processor_v0_1
from qiskit_ibm_runtime.results.quantum_program import QuantumProgramResult

from ghzsense.pipelines._readers import Reading, find_traces, read_lab_file, read_trace
from ghzsense.pipelines._readers._formats import qcodes_database
from ghzsense.pipelines._readers._tables import arrays

from .test_arrays import Tripwire
from .test_axes import codes, csv
from .writers import FRAME, T, Y, hdf5, mat5, netcdf, saved

pytestmark = pytest.mark.filterwarnings("ignore:object name is not a valid Python identifier")
Z = Y[::-1]
LONG = pd.DataFrame({"qubit": ["Q0"] * 24 + ["Q1"] * 24, "τ (µs)": np.tile(T, 2), "signal": np.append(Y, Z)})


def contents(source, **choices):
    reading = Reading(**choices)
    found = {trace.name: read_trace(trace, reading).samples for trace in find_traces(source, reading)}
    return {name: (one.t.tolist(), one.values.tolist(), one.time_unit) for name, one in found.items()}


def stored(frame, **options):
    return saved(lambda path: frame.to_hdf(path, key="scan", **options))


FRAMES = {
    "plain": FRAME.assign(number=7, error=0.02),
    "index": FRAME.set_index("delay (us)"),
    "series": FRAME.set_index("delay (us)")["signal"],
    "filtered": FRAME.set_axis(range(100, 124)),
    "levels": LONG.set_index(["qubit", "τ (µs)"]),
    "levels of columns": pd.DataFrame({("Q0", "y"): Y, ("Q1", "y"): Z}, pd.Index(T, name="delay")),
    "pivot": pd.DataFrame({0.5: Y, 1.5: Z}, pd.Index(T, name="delay")).rename_axis(columns="detuning"),
    "durations": pd.DataFrame({"wait": pd.to_timedelta(T * 1000, "ns"), "signal": Y}),
    "stamps": LONG.drop(columns="qubit").assign(when=pd.date_range("2026-01-01", periods=2, freq="h").repeat(24)),
}


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("name", FRAMES)
def test_a_stored_frame_reads_like_the_frame(name, layout):
    found = contents(stored(FRAMES[name], format=layout, complevel=3))
    assert found == contents(FRAMES[name])
    assert next(iter(found.values()))[1] == Y.tolist()


def test_columns_of_text_in_the_table_format():
    for frame, options in ((LONG, {}), (LONG, {"data_columns": True}), (LONG.astype({"qubit": "category"}), {})):
        assert contents(stored(frame, format="table", **options))["qubit=Q1"] == (T.tolist(), Z.tolist(), "us")


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_pickled_columns_are_never_loaded():
    found = read_lab_file(stored(FRAME.assign(note=[Tripwire()] * 24)))
    assert found.samples.values.tolist() == Y.tolist() and "scan/note" in found.details["notes"][0]
    with pytest.raises(ValueError, match=r"'qubit' may tell traces apart.*format=\"table\""):
        read_lab_file(stored(LONG))


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_refused_with_the_way_to_export_it(protocol):
    for content in (FRAME, {"t": list(T), "y": Tripwire()}):
        with pytest.raises(ValueError, match=r"pickle.*never loaded.*to_csv"):
            read_lab_file(gzip.compress(pickle.dumps(content, protocol)))


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zip", ".tar", ".tar.gz"])
def test_a_compressed_file_is_read_and_only_a_cut_one_is_called_damaged(suffix):
    content = saved(FRAME.to_csv, ".csv" + suffix)
    assert read_lab_file(content).samples.values.tolist() == Y.tolist()
    with pytest.raises(ValueError, match="damaged"):
        read_lab_file(content[: min(len(content) // 2, 600)])


def test_sound_files_that_cannot_be_unpacked_say_why():
    with zipfile.ZipFile(two := io.BytesIO(), "w") as archive:
        for name in ("a.csv", "b.csv", "__MACOSX/._a.csv"):
            archive.writestr(name, FRAME.to_csv())
    for content, reason in [
        (stored(pd.concat([FRAME] * 50), complib="blosc", complevel=5), "compressed with blosc.*gzip"),
        (b"\x28\xb5\x2f\xfd" + bytes(40), "Zstandard"),
        (two.getvalue(), "2 files .'a.csv', 'b.csv'"),
    ]:
        with pytest.raises(ValueError, match=reason) as refusal:
            read_lab_file(content)
        assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("second_times", [T[:15], T * 0.7 + 0.01], ids=["interrupted", "off the grid"])
def test_qcodes_exports_that_fill_no_grid(second_times):
    delays, places = np.unique(np.append(T, second_times), return_inverse=True)
    cells = places + len(delays) * (np.arange(len(places)) >= 24)
    export = xr.Dataset(
        {"signal": ("multi_index", np.append(Y, Z[: len(second_times)]))},
        {
            "detuning": [1e6, 2e6],
            "delay": ("delay", delays, {"units": "s"}),
            "multi_index": ("multi_index", cells, {"compress": "detuning delay"}),
        },
    )
    for source in (export, netcdf(export), netcdf(export, "scipy")):
        assert contents(source) == {
            "detuning=1000000": (T.tolist(), Y.tolist(), "s"),
            "detuning=2000000": (second_times.tolist(), Z[: len(second_times)].tolist(), "s"),
        }


def blob(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


@contextlib.contextmanager
def database(path):
    """The tables that QCoDeS 0.58 writes, with the columns that are read. It stays open, as during a measurement."""
    runs = {
        "ramsey": (["delay"], ["signal"], [(t, "nan" if t == 1 else y) for t, y in zip(T, Y, strict=True)]),
        "stopped": (["qubit", "delay"], ["signal"], LONG[:39].to_numpy().tolist()),
        "buffered": (["flux", "delay"], ["signal"], [(0.1, blob(T), blob(Y)), (0.2, blob(T), blob(Z))]),
        "readout": (
            ["delay"],
            ["I", "Q"],
            [r for t, y in zip(T, Y, strict=True) for r in ((t, y, None), (t, None, 0.0))],
        ),
        "empty": (["delay"], ["signal"], []),
    }
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE runs (run_id, name, result_table_name, run_timestamp);"
            "CREATE TABLE layouts (layout_id INTEGER PRIMARY KEY, run_id, parameter, label, unit);"
            "CREATE TABLE dependencies (dependent, independent, axis_num);"
        )
        for run, (name, (swept, measured, rows)) in enumerate(runs.items(), 1):
            db.execute("INSERT INTO runs VALUES (?, ?, ?, ?)", (run, name, f"results-1-{run}", 1.8e9 + 60 * run))
            add = "INSERT INTO layouts VALUES (NULL, ?, ?, ?, ?)"
            ids = {
                key: db.execute(add, (run, key, key, {"delay": "us"}.get(key, ""))).lastrowid
                for key in swept + measured
            }
            links = [(ids[y], ids[x], place) for y in measured for place, x in enumerate(swept)]
            db.executemany("INSERT INTO dependencies VALUES (?, ?, ?)", links)
            db.execute(f'CREATE TABLE "results-1-{run}" (id INTEGER PRIMARY KEY, {", ".join(ids)})')
            db.executemany(f'INSERT INTO "results-1-{run}" VALUES (NULL{", ?" * len(ids)})', rows)
        db.commit()
        yield path


def test_a_qcodes_database_is_read_while_it_is_written_and_never_changed(tmp_path):
    with database(tmp_path / "my runs?#.db") as path:
        before = path.read_bytes(), path.with_name(path.name + "-wal").read_bytes()
        live = contents(path)
        assert before == (path.read_bytes(), path.with_name(path.name + "-wal").read_bytes())
    before = path.read_bytes()
    assert live == contents(path) == contents(gzip.compress(before))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before
    assert live["run 1 ramsey/signal"] == (T[T != 1].tolist(), Y[T != 1].tolist(), "us")
    assert live["run 2 stopped/signal/qubit=Q1"] == (T[:15].tolist(), Z[:15].tolist(), "us")
    assert live["run 3 buffered/signal/flux=0.2"] == (T.tolist(), Z.tolist(), "us")
    assert live["run 4 readout/I+Q"] == (T.tolist(), Y.tolist(), "us") and len(live) == 6
    for name, (_, values, _) in live.items():
        assert read_lab_file(path, trace=name).samples.values.tolist() == values
    assert find_traces(path, Reading())[0].taken_at == 1.8e9 + 60
    for trace, reason in (("run 5", "no sweep was recorded in run 5"), ("run 9", "no run 9.*runs 1-5")):
        with pytest.raises(ValueError, match=reason):
            read_lab_file(path, trace=trace)


def test_a_database_past_the_limit_gives_its_newest_runs_and_any_one(tmp_path, monkeypatch):
    monkeypatch.setattr(qcodes_database, "parse_in_child", lambda parser, data, what: parser(data))
    monkeypatch.setattr(arrays, "MAX_CELLS", 150)
    with database(tmp_path / "runs.db") as path:
        traces = find_traces(path, Reading())
        assert "`trace='run 1'`" in traces[0].error and traces[-1].error is None
        assert len(read_lab_file(path, trace="run 1").samples.t) == 23


def test_other_databases_are_refused(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "other.db")) as db:
        FRAME.to_sql("scan", db)
    with pytest.raises(ValueError, match="not one of QCoDeS"):
        read_lab_file(tmp_path / "other.db")


def test_the_table_of_qiskit_experiments_gives_each_measured_point_once():
    def rows(series, category, t, p):
        columns = {"xval": t * 1e-6, "yval": p, "yerr": np.sqrt(p * (1 - p) / 1000), "series_name": series}
        shots = None if category == "fitted" else 1000
        return pd.DataFrame(columns | {"series_id": "XY".index(series), "category": category, "shots": shots})

    parts = [
        rows(series, category, *points)
        for category in ("raw", "formatted", "fitted")
        for series, y in (("X", Y), ("Y", Z))
        for points in [(np.linspace(0, 6, 100), np.full(100, 0.5)) if category == "fitted" else (T, 0.5 + 0.4 * y)]
    ]
    table = pd.concat(parts, ignore_index=True).assign(analysis="RamseyXYAnalysis")
    encoded = {"__type__": "object", "__value__": {"settings": {"data": table.to_dict(orient="index")}}}
    for source in (table, table.to_csv().encode(), table.to_json().encode(), json.dumps(encoded).encode()):
        found = contents(source)
        assert list(found) == ["series_name=X", "series_name=Y"]
        t, values, unit = found["series_name=Y"]
        assert (t, values, unit) == (pytest.approx(T * 1e-6), pytest.approx(0.8 * Z), "s")
    assert contents(table.assign(analysis="OscillationAnalysis"))["series_name=X"][2] is None


@pytest.mark.parametrize("model", [TensorModel, CompressedTensorModel])
@pytest.mark.parametrize("twirling", [False, True])
def test_an_executors_result_agrees_with_the_clients_own_decoding(model, twirling):
    random, shape = np.random.default_rng(3), (4, 24) if twirling else (24,)
    item = {"low": random.random((*shape, 30, 3)) < 0.2, "high": random.random((*shape, 30, 10)) < 0.1}
    if twirling:
        item["measurement_flips.high"] = random.random((*shape, 1, 10)) < 0.5
    passthrough = {"post_processor": {"twirling": twirling, "meas_type": "classified", "shots": 30, "options": {}}}
    tensors = {name: model.from_numpy(bits).model_dump() for name, bits in item.items()}
    download = json.dumps({"schema_version": "v2.0", "data": [{"results": tensors}], "passthrough_data": passthrough})
    ours = QuantumProgramResult([item], passthrough_data=passthrough)
    theirs = QuantumProgramResult([{name: bits.copy() for name, bits in item.items()}], passthrough_data=passthrough)
    (pub,) = sampler_v2_post_processor_v0_1(theirs)
    for bits, register, index in (("0", "low", 0), ("3", "high", 0), ("12", "high", 9)):
        expected = 1 - 2 * pub.data[register].slice_bits(index).array[..., 0].mean(axis=1)
        for source in (download.encode(), ours):
            np.testing.assert_allclose(read_lab_file(source, times=T, bits=bits).samples.values, expected, atol=1e-12)


def test_each_part_of_a_samplers_result_may_be_saved_by_itself():
    shots = np.random.default_rng(4).random((24, 50, 1)) < 0.3
    data = DataBin(meas=BitArray.from_bool_array(shots), shape=(24,))
    each = [SamplerPubResult(DataBin(meas=data.meas[place])) for place in range(24)]
    for part in (SamplerPubResult(data), data, data.meas, each):
        found = read_lab_file(json.dumps(part, cls=RuntimeEncoder).encode(), times=T)
        np.testing.assert_allclose(found.samples.values, 1 - 2 * shots.mean(axis=(1, 2)), atol=1e-12)


def test_pint_arrays_keep_their_units():
    units = pint.UnitRegistry()
    units.formatter.default_format = "~L"
    t, y = T * units.us, Y * units.V
    for source in (
        (t, y),
        [t, y],
        (list(t), list(y)),
        {"length": t, "response": y},
        pd.DataFrame({"t": list(t), "y": Y}),
        xr.Dataset({"y": ("i", y), "length": ("i", t)}),
    ):
        assert list(contents(source).values()) == [(T.tolist(), Y.tolist(), "us")]
    found = read_lab_file((t, y, 20 * units.mV))
    assert found.samples.sigma == pytest.approx(0.02) and found.details["labels"]["value"]["unit"] == "V"
    assert read_lab_file(y, times=t, time_unit="ns").samples.t == pytest.approx(1000 * T)


@pytest.mark.parametrize(
    ("name", "labels"), [("ReIm", None), ("complex", [0, 1]), ("part", ["imag", "real"]), ("quadrature", ["I", "Q"])]
)
def test_a_dimension_of_two_parts_is_one_signal(name, labels):
    def sources(values):
        parts = [values.imag, values.real] if name == "part" else [values.real, values.imag]
        data = xr.Dataset({"y": ((name, "delay"), np.array(parts))}, {"delay": T} | ({name: labels} if labels else {}))
        return netcdf(data), data.to_dataframe().reset_index().to_csv().encode()

    for source in sources((3 + 4j) * Y):
        found = read_lab_file(source)
        assert found.samples.values == pytest.approx(5 * Y) and codes(found) == []
    for source in sources(np.exp(2j * T)) if name != "quadrature" else ():
        assert read_lab_file(source).samples.values == pytest.approx(np.exp(2j * T))


def test_an_array_called_iq_is_one_signal():
    source = hdf5({"t": T, "flux": [0.1, 0.2, 0.3], "iq": np.multiply.outer([Y, Y, Z], [3, 4])})
    assert abs(read_lab_file(source, trace=3).samples.values) == pytest.approx(abs(5 * Z))


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Time (ns) - Ratio (Avg)", "ns"),
        ("Time (us) - Fit", "us"),
        ("Delay (Q1) [ms] (raw)", "ms"),
        ("delay_us_q0", "us"),
        ("t_us_mean", "us"),
        ("q0/delay_ns", "ns"),
        ("Time (us, rel.)", "us"),
        ("Time (10 ns)", "10 ns"),
        ("amp_mV", "mV"),
        ("Delay (Q1)", None),
        ("Time (pi = 20 ns)", None),
        ("delay_ms0", None),
        ("second_delay", None),
    ],
)
def test_a_unit_is_a_known_one_wherever_it_stands(name, unit):
    assert contents(csv({name: T, "signal": Y})) == {"signal": (T.tolist(), Y.tolist(), unit)}


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_an_oscilloscopes_numbered_channels(channels):
    table = pd.DataFrame({"x-axis": T} | dict.fromkeys(range(1, channels + 1), Y))
    header, _, rows = table.to_csv(index=False).partition("\n")
    found = contents(f"{header}\nsecond{',Volt' * channels}\n{rows}".encode())
    assert found == {f"channel {n}": (T.tolist(), Y.tolist(), "s") for n in range(1, channels + 1)}


def test_a_setting_named_after_its_qubit_is_still_the_time():
    data = xr.Dataset({"y": (("waitq06", "fluxq06"), np.outer(Y, np.ones(30)))}, {"waitq06": T, "fluxq06": range(30)})
    assert read_lab_file(data, trace=1).samples.t.tolist() == T.tolist()


def test_an_empty_note_does_not_hide_what_is_missing():
    source = mat5({"average": Y, "notes": np.array(["hello", np.empty((0, 0))], dtype=object)})
    with pytest.raises(ValueError, match=r"'average' has 24 values.*`times`"):
        read_lab_file(source)
    assert read_lab_file(source, times=T).samples.values.tolist() == Y.tolist()
