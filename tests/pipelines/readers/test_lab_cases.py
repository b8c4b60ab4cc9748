"""Each small faulty input gives, on the command line, the answer that the README beside it states."""

import json
import math

import numpy as np
import pytest


@pytest.fixture
def analyzed(ghzsense, cases):
    def call(name, flags=""):
        outcome = ghzsense(f"analyze --json --methods ml {flags}", cases / name)
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return call


def agrees(tone, key, truth):
    """Within three standard errors, which must themselves be small."""
    error = tone["stderr" if key == "omega" else "decay_time_stderr"]
    return abs(tone[key] - truth) <= max(3 * error, 0.005 * truth) and error < (0.05 if key == "omega" else 0.3) * truth


@pytest.mark.parametrize(
    ("name", "flags", "omega", "unit"),
    [
        ("lab/pandas_fixed.h5", "", 8.17e-3, "ns"),
        ("lab/experiments_scatter.csv", "", 8.17e6, "s"),
        ("lab/ibm_executor.json", "--times 0.1us:4us:40", 8.17, "us"),
        ("lab/single_pub.json", "--times 0.1us:4us:40", 8.17, "us"),
        ("lab/unit_avg.csv", "", 0.007, "ns"),
        ("lab/unit_plot0.csv", "", 0.007, "us"),
        ("lab/reim.nc", "", 1.32e7, None),
        ("lab/empty_note.mat", "--times 0:5.8:30", 2, None),
        ("lab/half_rabi.csv", "", 3.7, None),
        ("settings_above_table.csv", "", 4, None),
        ("gaussian_decay.csv", "", 0.5236, None),
        ("one_period_harmonic.csv", "", 0.01745, "deg"),
        ("bitstring_counts.csv", "", 2.8, "us"),
    ],
)
def test_one_trace(analyzed, name, flags, omega, unit):
    found = analyzed(name, flags)
    assert agrees(found["tones"][0], "omega", omega)
    assert (found["time_unit"], found["warnings"]) == (unit, [])
    assert name != "lab/half_rabi.csv" or found["tones"][0]["decay_time"] is None


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("lab/qcodes_interrupted.nc", 3, [8.17e6]),
        ("lab/delay_suffix.nc", 6, [1.32e7]),
        ("lab/scope3.csv", 3, [3000, 4000, 5000]),
        ("qubit_column.csv", 3, [1.1, 1.9, 2.6]),
    ],
)
def test_several_traces(analyzed, name, count, first):
    traces = analyzed(name, "--all --workers 1")["traces"]
    assert len(traces) == count
    assert all(agrees(trace["tones"][0], "omega", omega) for trace, omega in zip(traces, first, strict=False))


def test_hourly_scans(analyzed):
    traces = analyzed("lab/hourly_scans.csv", "--shots 200 --all --workers 1")["traces"]
    omegas = [trace["tones"][0]["omega"] for trace in traces]
    assert (len(omegas), round(min(omegas), 2), round(max(omegas), 2)) == (12, 3.13, 3.18)


@pytest.mark.parametrize(
    ("name", "omega", "decay_time", "rows"),
    [
        ("lab/pretrigger.csv", 850, 3e-3, range(1, 101)),
        ("lab/unfinished_ramsey.csv", 2, 20, range(41, 61)),
        ("lab/unfinished_t1.csv", None, 60, range(46, 61)),
    ],
)
def test_rows_that_are_not_signal(analyzed, name, omega, decay_time, rows):
    found = analyzed(name)
    assert found["left_out"] == list(rows)
    assert agrees(found["tones"][0], "decay_time", decay_time)
    assert omega is None or found["tones"][0]["omega"] == pytest.approx(omega, rel=0.015)


def test_the_centre_of_a_triplet(analyzed):
    found = analyzed("lab/nv_triplet.csv", "--tones 3 --time-unit us --spin NV")
    assert found["estimates"]["ml"]["field"] == pytest.approx(0.1784e-3, rel=0.003)
    assert np.diff([tone["omega"] for tone in found["tones"]]) / math.tau == pytest.approx([2.16, 2.16], abs=0.03)


def test_three_tones(analyzed):
    tones = analyzed("three_tones.csv", "--tones 3")["tones"]
    assert sorted(round(tone["omega"], 1) for tone in tones) == [3.1, 7.7, 12.4]


def test_a_log_of_fits_runs_against_its_dates(analyzed):
    (trace,) = analyzed("lab/fitted_values.csv", "--list")["traces"]
    assert trace["columns"] == {"time": "end_date", "value": "value", "sigma": "std_dev"}
    assert (trace["stop"], trace["time_unit"]) == (6.5 * 3600, "s")


@pytest.mark.parametrize(
    ("name", "words"), [("empty_note.mat", ["--times"]), ("unequal_lengths.h5", ["33 times", "32 values"])]
)
def test_refusals(ghzsense, cases, name, words):
    refused = ghzsense("analyze", cases / "lab" / name)
    assert refused.status == 2 and all(word in " ".join(refused.err.split()) for word in words)
