"""Time stamps tell scans apart, and neither they nor a row's number take the place of a real axis."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from ghzsense.pipelines._readers import Clock, Reading, find_traces, read_lab_file, read_trace, shortened
from ghzsense.pipelines._readers._tables import Remarks

from .test_axes import codes, csv
from .writers import hdf5, netcdf, workbook

T = np.arange(20) * 0.25
SCANS = np.round(0.5 + 0.4 * np.cos(2 * T) + np.random.default_rng(0).normal(0, 0.01, (3, 20)), 4)
Y = SCANS[0]
STARTS = pd.date_range("2026-12-21 23:58", periods=3, freq="h")
OF_SCAN = STARTS.repeat(20)
OF_ROW = OF_SCAN + pd.to_timedelta(np.tile(np.arange(20) * 11, 3), "s")


def long(**stamps):
    return pd.DataFrame({**stamps, "delay_us": np.tile(T, 3), "signal": SCANS.ravel()})


def blocks(title, header=""):
    rows = ("".join(f"{t},{y}\n" for t, y in zip(T, scan, strict=True)) for scan in SCANS)
    return "".join(f"{title} {start}\n{header}{text}" for start, text in zip(STARTS, rows, strict=True)).encode()


def assert_three_scans(source, seconds_apart=3600, warning=None):
    traces = find_traces(source, reading := Reading())
    assert len({trace.name for trace in traces}) == 3
    for trace, expected in zip(traces, SCANS, strict=True):
        dataset = read_trace(trace, reading)
        np.testing.assert_allclose(dataset.samples.t, T)
        np.testing.assert_allclose(dataset.samples.values, expected)
        assert codes(dataset) == ([warning] if warning else [])
    if seconds_apart:
        assert np.diff(Clock().seconds([trace.taken_at for trace in traces], Remarks())).tolist() == [seconds_apart] * 2


@pytest.mark.parametrize("stamps", [OF_SCAN, OF_ROW], ids=["of the scan", "of the row"])
@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%dT%H:%M:%S+01:00", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%H:%M:%S", "%Y%m%d-%H%M%S-123-abcdef", "%c"],
)
def test_scans_with_other_stamps_are_never_pooled(stamps, spelling):
    assert_three_scans(csv(long(time=stamps.strftime(spelling))))


@pytest.mark.parametrize("stamps", [OF_SCAN, OF_ROW], ids=["of the scan", "of the row"])
def test_stamps_in_other_forms(stamps):
    assert_three_scans(csv(long(time=stamps.as_unit("s").astype(int))))
    assert_three_scans(csv(long(timestamp=stamps.as_unit("ms").astype(int))))
    assert_three_scans(csv(long(date=stamps.strftime("%Y-%m-%d"), time=stamps.strftime("%H:%M:%S"))))
    assert_three_scans(csv(long(when=stamps, repetition=np.repeat([1, 2, 3], 20))))
    assert_three_scans(csv(long(elapsed_s=(stamps - stamps[0]).total_seconds())), seconds_apart=None)
    assert_three_scans(long(when=stamps).sort_values("delay_us", kind="stable"))
    assert_three_scans(workbook({"scans": long(when=stamps)}))


def test_stamps_outside_the_rows():
    grid = xr.Dataset({"signal": (("time", "delay"), SCANS)}, {"time": STARTS, "delay": T})
    records = [{"timestamp": str(when), "t": list(T), "y": list(y)} for when, y in zip(STARTS, SCANS, strict=True)]
    wide = pd.DataFrame(SCANS.T, pd.Index(T, name="delay"), STARTS).to_csv().encode()
    for source in (b"t,y\n" + blocks("# scan at"), blocks("Start:", "t,y\n"), grid, netcdf(grid), wide):
        assert_three_scans(source)
    assert_three_scans(json.dumps(records).encode())


def test_counts_of_bitstrings_keep_their_scans():
    even = np.round(100 * SCANS.ravel()).astype(int)
    table = {"timestamp": OF_SCAN.repeat(2), "delay": np.tile(T, 3).repeat(2), "bitstring": ["00", "01"] * 60}
    source = csv(table | {"counts": np.column_stack([even, 100 - even]).ravel()})
    np.testing.assert_allclose(read_lab_file(source, trace=2).samples.values, even[20:40] / 50 - 1)


def test_stamped_scans_are_averaged_when_asked():
    np.testing.assert_allclose(read_lab_file(long(when=OF_ROW), average=True).samples.values, SCANS.mean(axis=0))


@pytest.mark.parametrize(
    "t",
    [T, np.random.default_rng(1).permutation(T), T[::2].repeat(2), np.column_stack([0 * T[:10], T[1:11]]).ravel()],
    ids=["in order", "shuffled", "each point twice", "a reference between points"],
)
def test_one_scan_with_a_stamp_on_each_row_stays_whole(t):
    for spelling in ("%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S"):
        found = read_lab_file(csv({"timestamp": OF_ROW[:20].strftime(spelling), "delay": t, "signal": np.cos(2 * t)}))
        assert sorted(set(found.samples.t)) == sorted(set(t))


@pytest.mark.parametrize(
    "others",
    [{"value": Y, "std_dev": 0.01, "chi_sq": SCANS[1]}, {"T2 (us)": Y}, {"index": range(20), "frequency": Y}],
)
def test_a_log_runs_against_its_stamps(others):
    found = read_lab_file(csv({**others, "end_date": OF_ROW[:20]}))
    np.testing.assert_allclose(found.samples.t, np.arange(20) * 11)
    np.testing.assert_allclose(found.samples.values, Y)
    assert (found.samples.time_unit, codes(found)) == ("s", [])


@pytest.mark.parametrize(("spelling", "doubt"), [("%d/%m/%Y %H:%M", "day or the month"), ("%H:%M", "hours or")])
def test_stamps_that_can_be_read_in_two_ways_are_no_axis(spelling, doubt):
    stamps = pd.date_range("2026-01-02", periods=20, freq="5h").strftime(spelling)
    with pytest.raises(ValueError, match=doubt):
        read_lab_file(csv({"date": stamps, "value": Y}))


def test_a_swept_frequency_is_not_taken_for_a_clock():
    frequency = 2.8e9 + 1e6 * T
    np.testing.assert_allclose(read_lab_file(csv({"frequency": frequency, "signal": Y})).samples.t, frequency)


def numbered_sources():
    frame = pd.DataFrame({"length": T, "response": Y})
    for index in (np.arange(40, 60), np.arange(20) * 3, np.random.default_rng(2).permutation(20)):
        text = frame.set_axis(index).to_csv()
        yield from (frame.set_axis(index), text.encode(), pd.read_csv(io.StringIO(text)).to_csv().encode())
    for name in ("point", "Sample Number", "id", "No."):
        yield csv({name: range(1, 21), **frame})
    yield netcdf(xr.Dataset({"y": ("points", Y), "length": ("points", T, {"units": "us"})}, {"points": range(20)}))
    yield xr.Dataset({"signal": ("index", Y)}, {"index": range(20), "delay": T})
    yield hdf5({"delay": T, "run/index": np.arange(20), "run/signal": Y})


def test_a_row_number_is_never_the_axis_beside_a_real_one():
    for source in numbered_sources():
        found = read_lab_file(source)
        np.testing.assert_allclose(found.samples.t, T)
        np.testing.assert_allclose(found.samples.values, Y)
        assert codes(found) == []


def test_an_index_is_the_axis_where_there_is_no_other():
    frame = pd.DataFrame({"signal": Y, "other": SCANS[1]}, index=np.arange(20) * 100)
    np.testing.assert_allclose(read_lab_file(frame.to_csv().encode()).samples.t, frame.index)
    assert codes(read_lab_file(csv({"signal": Y, "other": SCANS[1]}))) == ["ambiguous_axis"]


def test_each_row_of_a_scan_may_have_times_of_its_own():
    times = np.outer([1, 1.1, 1.3], T + 1)
    grid = xr.Dataset({"signal": (("flux", "i"), SCANS), "delay": (("flux", "i"), times)}, {"flux": [1.0, 2, 3]})
    bare = np.column_stack([np.repeat([1.0, 2, 3], 20), times.ravel(), SCANS.ravel()])
    ragged = {"t": [list(t[: 20 - n]) for n, t in enumerate(times[::-1])][::-1]}
    ragged["y"] = [list(y[: len(t)]) for y, t in zip(SCANS, ragged["t"], strict=True)]
    for source in (grid, grid.assign_coords(i=range(20)), bare, ragged):
        found = read_lab_file(source, trace=3).samples
        np.testing.assert_allclose([found.t, found.values], [times[2], SCANS[2]])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(["qubit_1", "qubit_2", "a" * 70, "=0.5", "/", " "]), max_size=12), max_size=6))
def test_shortened_names_fit_and_stay_distinct(parts):
    names = list(dict.fromkeys(map("".join, parts)))
    short = shortened(names, 40)
    assert len(set(short)) == len(names) and all(len(name) <= 40 for name in short)


def test_long_names_stay_distinct_in_files_and_in_messages():
    names = [f"{'cooldown_' * 20}qubit_{number}_{'ramsey_' * 20}" for number in (1, 2)]
    source = hdf5({"t": T} | {f"{name}/signal": y for name, y in zip(names, SCANS, strict=False)})
    np.testing.assert_allclose(read_lab_file(source, trace=2).samples.values, SCANS[1])
    with pytest.raises(ValueError, match=r"qubit_1.*qubit_2"):
        read_lab_file(csv({"t": T} | dict(zip(names, SCANS, strict=False))))


def test_files_that_a_spreadsheet_saved_again():
    assert_three_scans(csv(long(when=OF_SCAN)) + b"Total,142.5,30.1\n", warning="skipped_lines")
    days = (OF_ROW[:20] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    found = read_lab_file(csv({"value": Y, "end_date": days})).samples
    assert (found.t, found.time_unit) == (pytest.approx(np.arange(20) * 11, abs=1e-3), "s")
    index_last = csv({"error": 0.01, "response": Y, "length": T, "": range(40, 60)})
    np.testing.assert_allclose(read_lab_file(index_last).samples.t, T)
