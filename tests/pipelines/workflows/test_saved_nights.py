"""A night of scans as it really comes: through a change of clocks, on one screen, and opened again from its folder."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from ghzsense import allan_deviation, analyze, analyze_all, list_traces, stability
from ghzsense.pipelines._cli import main

T = np.linspace(0, 6, 31)


def night(count, step, row_seconds=0):
    """Simulated scans on the clock of Berlin, which goes back two hours after the first."""
    noise, scans = np.random.default_rng(3), []
    for scan, start in enumerate(pd.date_range("2026-10-24 23:00", periods=count, freq=step, tz="UTC")):
        when = (start + pd.to_timedelta(row_seconds * np.arange(len(T)), unit="s")).tz_convert("Europe/Berlin")
        signal = np.exp(-T / 5) * np.cos((6 + 0.01 * scan) * T) + noise.normal(0, 0.03, len(T))
        scans.append(pd.DataFrame({"timestamp": when.strftime("%Y-%m-%d %H:%M:%S"), "tau (us)": T, "signal": signal}))
    return pd.concat(scans, ignore_index=True)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights") / "night"
    return folder, analyze_all(night(12, "20min"), methods=["ml"], workers=1, out=folder)


def series_of(found, quantity):
    answers = [result.answer for result in found.results.values()]
    return np.array([[getattr(one, quantity), getattr(one, f"{quantity}_stderr")] for one in answers]).T


@pytest.mark.parametrize("step, row_seconds", [("20min", 0), ("20min", 1), ("1h", 0), ("1h", 1)])
def test_scans_in_the_hour_that_comes_twice_are_not_pooled(step, row_seconds):
    assert [trace["points"] for trace in list_traces(night(9, step, row_seconds))] == [len(T)] * 9
    found = analyze_all(night(9, step, row_seconds), time_zone="Europe/Berlin", workers=1)
    assert found.stability.to_dict()["series"][0]["time"] == [pd.Timedelta(step).seconds * k for k in range(9)]
    assert series_of(found, "omega")[0] == pytest.approx(6 + 0.01 * np.arange(9), abs=0.03)


@pytest.mark.parametrize("file", ["", "traces.json", "traces.csv"])
def test_a_saved_night_takes_the_time_zone_that_it_lacked(saved, file):
    folder, found = saved
    assert "clocks go back" in found.stability.errors["omega"]
    curve = stability(folder / file, time_zone="Europe/Berlin").curves["omega"]
    expected = allan_deviation(1200.0 * np.arange(12), *series_of(found, "omega"))
    np.testing.assert_allclose([curve.deviation, curve.expected], [expected.deviation, expected.expected])


def test_a_saved_night_gives_its_decay_times_without_some_traces(saved):
    folder, found = saved
    curve = stability(folder, interval="1min", value_column="decay_time", exclude="last2").curves["decay_time"]
    expected = allan_deviation(60.0 * np.arange(10), series_of(found, "decay_time")[0][:10])
    np.testing.assert_allclose(curve.deviation, expected.deviation)


def test_a_folder_keeps_its_clock_and_its_spin_and_asks_for_times_that_it_lacks(tmp_path):
    scans = night(5, "1h").assign(scan=np.repeat(np.arange(5), len(T))).drop(columns="timestamp")
    options = {"by": "scan", "methods": ["ml"], "spin": "NV", "workers": 1}
    timed = analyze_all(scans, interval="5min", out=tmp_path / "timed", **options).stability
    assert analyze_all(scans, out=tmp_path / "bare", **options).stability is None
    with pytest.raises(ValueError, match="no time stamps"):
        stability(tmp_path / "bare")
    assert "Stability of B" in str(timed)
    assert str(stability(tmp_path / "timed")) == str(stability(tmp_path / "bare", interval="5min")) == str(timed)


def test_rows_deleted_from_the_table_stay_out_and_a_damaged_record_is_named(saved, tmp_path):
    folder = shutil.copytree(saved[0], tmp_path / "night")
    pd.read_csv(folder / "traces.csv")[:8].to_csv(folder / "traces.csv", index=False)
    assert len(stability(folder / "traces.csv", interval=60, value_column="omega").to_dict()["series"][0]["value"]) == 8
    record = json.loads((folder / "traces.json").read_text())
    record["repetitions"]["sets"][0]["omega"].pop()
    (folder / "traces.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="is damaged"):
        stability(folder)


@pytest.mark.parametrize("fit", [analyze, analyze_all])
def test_saved_fits_are_not_taken_for_scans(saved, fit):
    for path in (saved[0], saved[0] / "traces.json"):
        with pytest.raises(ValueError, match=r"holds finished fits.*ghzsense stability"):
            fit(path)


def test_a_long_night_fits_one_screen_and_verbose_shows_every_trace(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    scans = night(30, "20min")
    scans.loc[3, "signal"] = np.nan
    scans.to_csv(tmp_path / "night.csv", index=False)
    command = ["analyze", str(tmp_path / "night.csv"), "--all", "--spin", "NV", "--time-zone", "Europe/Berlin"]
    assert main([*command, "--workers", "1"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 80
    shown = sum("2026-10-25" in line and "±" in line for line in lines)
    assert f"… and {30 - shown} more, in the report, the JSON and --verbose." in lines
    assert main([*command, "--workers", "1", "--verbose"]) == 0
    assert sum(line.startswith("timestamp=") for line in capsys.readouterr().out.splitlines()) == 30


@pytest.mark.parametrize(
    "rows, value, code",
    [([20, 21, 22], 0, "failed_fits"), (range(30, 40), -1, "failed_fits"), ([8, 9, 10], 90, "outliers")],
)
def test_failed_fits_in_a_row_do_not_pass_in_silence(rows, value, code):
    values = np.random.default_rng(0).normal(50, 2, 40)
    values[list(rows)] = value
    (warning,) = stability({"T1 (us)": values}, interval="1min").warnings
    assert (warning.code, warning.rows) == (code, tuple(row + 1 for row in rows))


def test_a_sensor_that_warms_up_has_no_spike():
    values = 5 + np.exp(-np.arange(200) / 15) + np.random.default_rng(0).normal(0, 0.01, 200)
    assert not stability({"f (Hz)": values}, interval="1min").warnings


def test_a_zero_among_values_about_zero_counts_and_gigahertz_take_a_fitting_prefix():
    values = np.random.default_rng(0).normal(0, 2e-4, 40).round(4)
    result = stability({"detuning (GHz)": values}, interval="1min")
    assert 0 in values and not result.warnings
    kilohertz = result.curves["detuning"].deviation[0] * 1e6
    assert f" {kilohertz:.3g} " in str(result).split("deviation (kHz)")[1]


def test_values_of_an_unknown_kind_with_their_own_errors_may_be_quoted():
    values = 0.5 + 0.4 * np.cos(3 * T) + np.random.default_rng(0).normal(0, 0.02, len(T))
    result = analyze({"xval": T, "yval": values, "yerr": np.full(len(T), 0.02), "shots": 1024})
    assert not result.warnings and result.answer.omega == pytest.approx(3, abs=0.02)
