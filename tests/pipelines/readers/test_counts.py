"""Counts of bitstrings, from Qiskit and from tables."""

import json

import numpy as np
import pandas as pd
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.result import marginal_distribution, sampled_expectation_value
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

from ghzsense.pipelines._readers import read_lab_file

from .test_formats import read_all
from .writers import workbook

T = np.arange(10) * 0.25
SHOTS = 200


def ghz(angle):
    """Three qubits, read into two registers, with a little rotation so that every bitstring comes up."""
    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(1, "low"), ClassicalRegister(2, "high"))
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.rz(angle, range(3))
    circuit.h(range(3))
    circuit.ry(0.4, 2)
    circuit.measure(range(3), range(3))
    return circuit


def parities(counts, bits=(0, 1, 2)):
    joined = [{key.replace(" ", ""): count for key, count in row.items()} for row in counts]
    return [sampled_expectation_value(marginal_distribution(row, list(bits)), "Z" * len(bits)) for row in joined]


@pytest.fixture(scope="module")
def result():
    return AerSimulator().run([ghz(t) for t in T], shots=SHOTS, seed_simulator=1, memory=True).result()


def long(result):
    rows = [(t, key, count) for t, row in zip(T, result.get_counts(), strict=True) for key, count in row.items()]
    return pd.DataFrame(rows, columns=["delay", "bitstring", "counts"])


def plain(result):
    return long(result).assign(bitstring=lambda frame: frame.bitstring.str.replace(" ", ""))


def wide(result):
    return plain(result).pivot(index="delay", columns="bitstring", values="counts")


def by_time(result):
    return zip(T.tolist(), result.get_counts(), strict=True)


LAYOUTS = {
    "Result": lambda result: (T, result),
    "dictionaries": lambda result: (T, result.get_counts()),
    "hexadecimal keys": lambda result: (T, [entry.data.counts for entry in result.results]),
    "integer keys": lambda result: (T, [{int(k, 16): n for k, n in e.data.counts.items()} for e in result.results]),
    "bit arrays": lambda result: (T, [BitArray.from_counts(entry.data.counts, 3) for entry in result.results]),
    "frame of dictionaries": lambda result: pd.DataFrame({"t": T, "counts": result.get_counts()}),
    "long frame": long,
    "long": lambda result: long(result).to_csv().encode(),
    "long, by bitstring": lambda result: plain(result).sort_values("bitstring").to_csv(index=False).encode(),
    "long, without leading zeros": lambda result: plain(result).astype({"bitstring": int}).to_csv(sep=";").encode(),
    "long, other names": lambda result: plain(result).set_axis(["tau", "state", "n"], axis=1).to_csv().encode(),
    "long, decimal": lambda result: plain(result).assign(bitstring=lambda f: f.bitstring.map(lambda b: int(b, 2))),
    "long, merged cells": lambda result: workbook({"counts": plain(result).set_index(["delay", "bitstring"])}),
    "wide": lambda result: wide(result).to_csv().encode(),
    "wide frame": wide,
    "wide with a prefix": lambda result: wide(result).add_prefix("n_").to_csv().encode(),
    "wide, in a sheet": lambda result: workbook({"counts": wide(result).rename(columns=int)}),
    "wide, with decimals in the header": lambda result: wide(result).rename(columns=float).to_csv().encode(),
    "wide, in another language": lambda result: wide(result).rename_axis("Wartedauer").to_csv().encode(),
    "single shots": lambda result: pd.DataFrame(
        [(t, shot) for index, t in enumerate(T) for shot in result.get_memory(index)], columns=["t", "bitstring"]
    ),
    "JSON by time": lambda result: json.dumps(dict(by_time(result))).encode(),
    "JSON by time, nested": lambda result: json.dumps({"shots": SHOTS, "counts": dict(by_time(result))}).encode(),
    "JSON by named time": lambda result: json.dumps({f"tau={t}": row for t, row in by_time(result)}).encode(),
    "JSON lists": lambda result: json.dumps({"times": T.tolist(), "counts": result.get_counts()}).encode(),
    "JSON records": lambda result: json.dumps(
        [{"t": t, "counts": row, "on": [0, 1]} for t, row in by_time(result)]
    ).encode(),
    "JSON flat records": lambda result: json.dumps([{"t": t, **row} for t, row in by_time(result)]).encode(),
    "JSON pairs": lambda result: json.dumps(list(by_time(result))).encode(),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_parities_that_qiskit_finds(result, name):
    source = LAYOUTS[name](result)
    for bits, chosen in ((None, (0, 1, 2)), ("2", (2,)), ([0, 2], (0, 2))):
        found = read_lab_file(source, bits=bits)
        order = np.argsort(found.samples.t)
        np.testing.assert_array_equal(found.samples.t[order], T)
        np.testing.assert_allclose(found.samples.values[order], parities(result.get_counts(), chosen), atol=1e-12)
        np.testing.assert_array_equal(found.samples.outcomes, np.full(10, SHOTS))
        assert found.notices == ()


def test_a_result_of_aer_is_labelled_as_simulated(result):
    assert read_lab_file((T, result)).samples.simulated is True
    assert read_lab_file((T, result.get_counts())).samples.simulated is None


@pytest.mark.parametrize("is_swept", [False, True])
def test_a_samplers_result_as_an_object_and_as_downloaded(is_swept):
    pubs = [(ghz(Parameter("t")), T[:, None])] if is_swept else [ghz(t) for t in T]
    result = StatevectorSampler(default_shots=SHOTS, seed=np.random.default_rng(2)).run(pubs).result()
    joined = [pub.join_data() for pub in result]
    counts = [joined[0].get_counts(i) for i in range(10)] if is_swept else [bits.get_counts() for bits in joined]
    download = json.dumps(result, cls=RuntimeEncoder).encode()
    for source, times in (((T, result), None), (download, "0:2.25:10"), (result, T)):
        found = read_lab_file(source, times=times, bits="0-1").samples
        np.testing.assert_allclose([found.t, found.values], [T, parities(counts, (0, 1))], atol=1e-12)
    with pytest.raises(ValueError, match="`times`"):
        read_lab_file(download)
    with pytest.raises(ValueError, match="10 entries, and there are 3 times"):
        read_lab_file(download, times="0,1,2")


def test_each_swept_circuit_of_a_sampler_is_a_trace():
    result = StatevectorSampler(default_shots=20, seed=1).run([(ghz(Parameter("t")), T[:, None])] * 2).result()
    assert list(read_all((T, result))) == ["circuit=1", "circuit=2"]


def test_the_rest_form_of_a_samplers_result(result):
    shots = [[hex(int(shot.replace(" ", ""), 2)) for shot in result.get_memory(index)] for index in range(10)]
    content = {"results": [{"data": {"c": {"samples": samples, "num_bits": 3}}} for samples in shots]}
    found = read_lab_file(json.dumps(content).encode(), times=T).samples
    np.testing.assert_allclose(found.values, parities(result.get_counts()), atol=1e-12)


def test_probabilities_give_parities_without_shots():
    states = [Statevector(ghz(t).remove_final_measurements(inplace=False)) for t in T]
    found = read_lab_file((T, [state.probabilities_dict() for state in states])).samples
    np.testing.assert_allclose(found.values, np.cos(0.4) * np.cos(3 * T), atol=1e-12)
    assert found.outcomes is None


def test_a_hundred_bits_are_exact():
    counts = [{"1" * 99 + "0": k, "1" * 100: 10 - k} for k in range(10)]
    table = pd.DataFrame([(t, *item) for t, row in zip(T, counts, strict=True) for item in row.items()])
    text = table.to_csv(header=["t", "bitstring", "counts"], index=False).encode()
    for source in ((T, counts), text):
        np.testing.assert_allclose(read_lab_file(source).samples.values, 1 - np.arange(10) / 5, atol=1e-12)
    with pytest.raises(ValueError, match="save the column as text"):
        read_lab_file(text.replace(b"1" * 100, b"1.11111E+99"))


def test_counts_of_several_qubits_are_not_pooled(result):
    both = pd.concat([long(result).assign(group="a"), long(result).assign(group="b")])
    assert list(read_all(both.to_csv(index=False).encode())) == ["group=a", "group=b"]


def test_a_lost_or_damaged_count_is_never_silent(result):
    table = plain(result).astype({"counts": object, "delay": object})
    assert [notice.code for notice in read_lab_file(table.drop(index=20)).notices] == ["shots_mismatch"]
    for column, cell, message in (
        ("counts", "many", "'many'"),
        ("counts", -3, "negative"),
        ("delay", "", "no 'delay'"),
    ):
        damaged = table.copy()
        damaged.loc[20, column] = cell
        with pytest.raises(ValueError, match=f"line 22 .*{message}"):
            read_lab_file(damaged.to_csv(index=False).encode())


def test_counts_that_lack_a_column_or_its_name_are_refused(result):
    with pytest.raises(ValueError, match="no counts of them"):
        read_lab_file(plain(result).assign(counts=None).to_csv(index=False).encode())
    with pytest.raises(ValueError, match="not named by a bitstring"):
        read_lab_file(wide(result).rename(columns={"011": ""}).to_csv().encode())


@pytest.mark.parametrize(("bits", "message"), [("3", "only bits 0 to 2"), ("2-1", "does not understand")])
def test_bad_bits(result, bits, message):
    for source in ((T, result.get_counts()), (T, result)):
        with pytest.raises(ValueError, match=message):
            read_lab_file(source, bits=bits)


def memories(result):
    return [result.get_memory(index) for index in range(len(T))]


def by_number(result):
    return [row.int_outcomes() for row in result.get_counts()]


def with_cells(cells):
    return pd.DataFrame({"delay": T, "counts": cells})


OTHER_FORMS = {
    "shot by shot": lambda result: (T, memories(result)),
    "an array of shots": lambda result: (T, np.array(memories(result))),
    "shots by time": lambda result: dict(zip(T, memories(result), strict=True)),
    "records of shots": lambda result: [{"t": t, "memory": m} for t, m in zip(T, memories(result), strict=True)],
    "a column of shots": lambda result: with_cells(memories(result)),
    "to_dict": lambda result: (T, result.to_dict()),
    "whole numbers by time": lambda result: json.dumps(dict(zip(T, by_number(result), strict=True))).encode(),
    "records of whole numbers": lambda result: with_cells(by_number(result)).to_json(orient="records").encode(),
    "dictionaries in a CSV": lambda result: with_cells(list(map(dict, result.get_counts()))).to_csv().encode(),
    "whole numbers in a CSV": lambda result: with_cells(by_number(result)).to_csv(sep=";", decimal=",").encode(),
    "JSON in a CSV": lambda result: with_cells(list(map(json.dumps, by_number(result)))).to_csv().encode(),
    "dictionaries as text": lambda result: with_cells([str(dict(row)) for row in result.get_counts()]),
    "kets": lambda result: (
        pd.DataFrame(result.get_counts(), pd.Index(T, name="t")).rename(columns="|{}>".format).to_csv().encode()
    ),
}


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_other_forms_of_the_same_shots(result, form):
    found = read_lab_file(OTHER_FORMS[form](result))
    np.testing.assert_allclose([found.samples.t, found.samples.values], [T, parities(result.get_counts())], atol=1e-12)
    assert set(found.samples.shots) == {SHOTS} and not found.notices


def test_one_job_for_each_time():
    jobs = [AerSimulator().run(ghz(t), shots=SHOTS, seed_simulator=2).result() for t in T]
    expected = parities([job.get_counts() for job in jobs])
    for given in (jobs, [job.to_dict() for job in jobs]):
        samples = read_lab_file((T, given)).samples
        np.testing.assert_allclose(samples.values, expected, atol=1e-12)
        assert samples.simulated
    jobs = [StatevectorSampler(seed=2).run([ghz(t)], shots=SHOTS).result() for t in T]
    expected = parities([job[0].join_data().get_counts() for job in jobs])
    np.testing.assert_allclose(read_lab_file(jobs, times=T).samples.values, expected, atol=1e-12)


@pytest.mark.parametrize("cell", ["{'00': print(1)}", "{'00': 5, '00': 6}", "{'00': 5", "{'00': 2**99}"])
def test_a_damaged_dictionary_in_a_cell_is_refused(cell):
    with pytest.raises(ValueError, match="not a dictionary of counts"):
        read_lab_file(with_cells([*["{'00': 5, '01': 3}"] * 4, cell, *["{'00': 8}"] * 5]).to_csv().encode())
