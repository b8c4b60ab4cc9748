"""Damaged and oversized files end in a result or a ValueError."""

import io
import json
import os
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import RuntimeEncoder

from ghzsense.pipelines._readers import Reading, find_traces, read_lab_file, read_trace
from ghzsense.pipelines._readers._formats import isolation

from .writers import FILES, T, hdf5, mat5

pytestmark = pytest.mark.slow

# A longer search: GHZSENSE_MUTATIONS=3000 pytest tests/pipelines/readers/test_damage.py
EXAMPLES = int(os.environ.get("GHZSENSE_MUTATIONS", "25"))
COUNTS = [{"00": 3 + k, "01": 9 - k, "11": 1} for k in range(6)]
PUBS = [SamplerPubResult(DataBin(c=BitArray.from_counts(counts))) for counts in COUNTS]
VALID = FILES | {
    "sampler": lambda: json.dumps(PrimitiveResult(PUBS), cls=RuntimeEncoder).encode(),
    "counts by time": lambda: json.dumps(dict(zip(T.tolist(), COUNTS, strict=False))).encode(),
    "long counts": lambda: (
        "t,bitstring,counts\n" + "".join(f"{t},{key},{n}\n" for t, row in enumerate(COUNTS) for key, n in row.items())
    ).encode(),
    "wide counts": lambda: ("t,00,01,11\n" + "".join(f"{t},{t + 3},{9 - t},1\n" for t in range(6))).encode(),
    "matrix": lambda: ("t,1.5,2,3\n" + "".join(f"{t},{t % 3},{t % 4},{t % 2}\n" for t in range(8))).encode(),
}
EDITS = st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4), st.booleans()), min_size=1, max_size=4)


def check(content, **choices):
    reading = Reading(**choices)
    try:
        found = [read_trace(trace, reading).samples for trace in find_traces(content, reading)]
    except ValueError as error:
        assert str(error).endswith(".")  # Which the messages of NumPy and Python do not.
    else:
        assert all(np.isfinite([samples.t, samples.values]).all() for samples in found)


def edited(content, edits):
    """Positions are counted among the bytes that are not zero, since most of a small HDF5 file is padding."""
    content = bytearray(content)
    filled = np.flatnonzero(np.frombuffer(bytes(content), np.uint8))
    for place, new, keeps_length in edits:
        position = filled[int(place * (len(filled) - 1))] if len(filled) else 0
        content[position : position + (len(new) if keeps_length else 1)] = new
    return bytes(content)


def edited_inside(content, member, edits):
    """A checksum would stop an edit of the archive's own bytes before it reached the parser."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edited(old.read(name), edits) if name.endswith(member) else old.read(name))
    return buffer.getvalue()


@pytest.mark.parametrize("name", VALID)
def test_edited_files(name, monkeypatch):
    monkeypatch.setattr(isolation, "SECONDS", 3.0)
    content, times = VALID[name](), "0:1:6" if name == "sampler" else None
    assert len(find_traces(content, Reading(times=times))) in (1, 3)

    @settings(max_examples=EXAMPLES)
    @given(EDITS, st.none() | st.floats(0, 1))
    def survives(edits, cut):
        check(edited(content, edits)[: None if cut is None else int(cut * len(content))], times=times)
        if name in ("xlsx", "ods"):
            check(edited_inside(content, ("sheet1.xml", "content.xml"), edits))

    survives()


KEYS = st.sampled_from(
    [
        "t",
        "signal",
        "counts",
        "0",
        "1",
        "2.5",
        "00",
        "11",
        "0x3",
        "I",
        "Q",
        "phase",
        "sigma",
        "shots",
        "data",
        "columns",
        "unit",
        "qubit",
        "rep",
    ]
)
NUMBERS = st.none() | st.floats() | st.integers(-2, 9) | st.sampled_from([10**400, True, "1,5", "01", ""])
TREES = st.recursive(
    NUMBERS | st.lists(NUMBERS, min_size=5, max_size=5) | st.sampled_from([[0, 1, 2, 3, 4], COUNTS[:5], COUNTS[0]]),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(KEYS, inner, max_size=5),
    max_leaves=12,
)


@settings(max_examples=8 * EXAMPLES)
@given(st.dictionaries(KEYS, TREES, max_size=4) | st.lists(TREES, max_size=5))
def test_any_json(content):
    check(json.dumps(content).encode())


@settings(max_examples=2 * EXAMPLES)
@given(st.sampled_from(["sampler", "qtt"]), st.integers(0, 200), TREES)
def test_any_part_of_a_json_format_replaced(name, place, new):
    def slots(node):
        for key in range(len(node)) if isinstance(node, list) else list(node) if isinstance(node, dict) else ():
            yield node, key
            yield from slots(node[key])

    found = list(slots(content := json.loads(VALID[name]())))
    node, key = found[place % len(found)]
    node[key] = new
    check(json.dumps(content).encode(), times="0:1:6" if name == "sampler" else None)


def vast_dataset():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["t"] = T
        file.create_dataset("signal", (10**6, 10**6), float, chunks=(10, 10))
    return buffer.getvalue()


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZZ900000"] = 1, 2
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "make",
    [
        vast_dataset,
        far_cell,
        lambda: hdf5({"a/" * 40 + "t": T}),
        lambda: mat5({"t": np.zeros(101_000_000, np.uint8)}, do_compression=True),
        lambda: b"[" * 100_000 + b"]" * 100_000,
        lambda: b'{"a":' * 40 + b"1" + b"}" * 40,
    ],
)
def test_limits_are_stated(make):
    with pytest.raises(ValueError, match="limit"):
        read_lab_file(make())


def test_a_loop_of_links_ends():
    with h5py.File(buffer := io.BytesIO(FILES["hdf5"]()), "a") as file:
        file["run/again"], file["run/soft"] = file["run"], h5py.SoftLink("/run/soft")
    assert len(read_lab_file(buffer.getvalue()).samples.t) == len(T)


def test_a_parser_that_crashes_or_hangs_is_a_refusal_and_the_next_file_is_read(monkeypatch):
    monkeypatch.setattr(isolation, "SECONDS", 0.2)
    for code in (b"import os; os.abort()", b"while True: pass"):
        with pytest.raises(ValueError, match="crashed, or passed the limit"):
            isolation.parse_in_child(exec, code, "a file")
    assert isolation.parse_in_child(len, b"abc", "a file") == 3
