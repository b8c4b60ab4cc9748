"""NumPy's own formats."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .test_columns import K, T, Y, read


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def npz(*unnamed, **arrays):
    np.savez_compressed(buffer := io.BytesIO(), *unnamed, **arrays)
    return buffer.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def declared(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("an object was unpickled",)


SAME_TRACE = {
    "rows": npy([T, Y]),
    "columns": npy(np.column_stack([T, Y])),
    "big-endian": npy(np.array([T, Y], dtype=">f8")),
    "structured": npy(np.rec.fromarrays([Y, ["q0"] * 12, T], names="signal,qubit,delay")),
    "named": npz(value=Y, t=T),
    "unnamed": npz(T, Y),
    "one table": npz(data=np.column_stack([T, Y])),
    "column vectors": npz(t=T[:, None], value=Y[None, :]),
    "with other arrays": npz(t=T, y=Y, grid=np.ones(99), fit=np.ones(99), cube=np.ones((2, 3, 4)), note="hello"),
    "beside a pickle": npz(t=T, value=Y, settings=np.array([Tripwire()])),
    "counts and one number of shots": npz(t=T, counts=K, shots=1000),
}


@pytest.mark.parametrize("content", SAME_TRACE.values(), ids=SAME_TRACE)
def test_layouts(content):
    file = read(content)
    np.testing.assert_allclose([file.samples.t, file.samples.values], [T, Y], atol=1e-12)
    assert file.notices == ()


def test_complex_values():
    values = Y + 1j * Y[::-1]
    for content in (npy([T, values]), npz(t=T, G=values), npz(t=T, real=Y, imag=Y[::-1])):
        samples = read(content).samples
        np.testing.assert_array_equal(samples.values, values)
        assert np.isrealobj(samples.t)


def test_an_archive_may_state_its_time_unit():
    assert read(npz(t=T, value=Y, time_unit="µs")).samples.time_unit == "us"


def test_flags_choose_among_traces():
    content = npz(t=T, value=Y, a=T[:5], b=Y[:5])
    np.testing.assert_array_equal(read(content, time_column="a", value_column="b").samples.values, Y[:5])
    np.testing.assert_array_equal(read(npz(t=T, runs=[K, Y]), value_column="runs:2").samples.values, Y)


def test_single_precision_stays_on_the_lattice():
    assert read(npz(t=T, p=(K / 1000).astype("f4"), shots=1000)).samples.outcomes is not None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(Y), "both times and values"),
        (npy(np.ones((3, 3))), "square"),
        (npy(np.ones((2, 3, 4))), "nothing says"),
        (npy(np.ones((0, 2))), "empty"),
        (npy(np.array([Tripwire()])), "never loaded"),
        (npz(t=T, value=np.array([Tripwire()] * 12), other=Y), "'value'.*never loaded"),
        (npz(t=T, value=Y[:-1], other=Y), "11 values, and 't' has 12 times"),
        (npz(t=T + 1j, value=Y), "complex"),
        (npy([T, Y])[:-8], "cut short"),
        (npz(t=T, value=Y)[:-30], "damaged"),
        (declared((10**12, 2)), "past the limit"),
        (zipped("t.npy", declared((10**12,))), "past the limit"),
        (zipped("xl/workbook.xml", "<workbook/>"), "workbook.*damaged"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@given(st.lists(st.floats(-1e100, 1e100), min_size=4, max_size=30), st.booleans())
def test_any_values_survive_either_way_round(values, transposed):
    array = np.array([np.arange(len(values)) / 3, values])
    samples = read(npy(array.T if transposed else array)).samples
    np.testing.assert_array_equal([samples.t, samples.values], array)


@settings(max_examples=200)
@given(st.sampled_from(["structured", "named"]), st.integers(0, 10_000), st.integers(0, 255))
def test_a_damaged_byte_is_read_or_refused_with_a_remedy(layout, position, byte):
    content = bytearray(SAME_TRACE[layout])
    content[position % len(content)] = byte
    try:
        samples = read(bytes(content)).samples
    except ValueError as error:
        assert str(error).endswith(".")
    else:
        assert np.isfinite([samples.t, samples.values]).all()
