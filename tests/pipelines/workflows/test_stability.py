"""Series in time, from tables of fitted values, from many traces and from a simulation."""

import io
import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ghzsense import Experiment, allan_deviation, analyze_all, stability
from ghzsense.pipelines._cli import main
from ghzsense.pipelines._core import trial_generator
from ghzsense.pipelines._executors import Night, simulate
from ghzsense.pipelines._settings import resolve

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
COUNT = 36
VALUES = np.round(100 + np.random.default_rng(0).normal(0, 2, (2, COUNT)), 3)
Y = VALUES[0]
WHEN = pd.date_range("2026-01-31 21:00", periods=COUNT, freq="10min")
SECONDS = 600.0 * np.arange(COUNT)


def csv(columns, **options):
    return io.StringIO(pd.DataFrame(columns).to_csv(index=False, **options))


def codes(result):
    return [notice.code for notice in result.warnings]


def assert_curve(found, values=Y, seconds=SECONDS, sigma=None):
    expected = allan_deviation(seconds, values, sigma)
    np.testing.assert_allclose(found.tau, expected.tau, rtol=1e-6)
    np.testing.assert_allclose(found.deviation, expected.deviation, rtol=1e-6)
    assert found.drift == pytest.approx(expected.drift, rel=1e-5)
    assert found.expected is None if sigma is None else found.expected == pytest.approx(expected.expected)


def only(result, warnings=()):
    assert codes(result) == list(warnings)
    (curve,) = result.curves.values()
    return curve


def without(*rows):
    return np.where(np.isin(np.arange(COUNT), rows), np.nan, Y)


# Time stamps


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%Y %H:%M",
        "%H:%M:%S",
        "%c",
        "%F %T CET",
        "%d %b %Y %T",
    ],
)
def test_stamps_as_people_write_them(spelling):
    assert_curve(only(stability(csv({"when": WHEN.strftime(spelling), "f": Y}))))


@pytest.mark.parametrize(
    "clock",
    [
        {"time": WHEN.as_unit("s").astype(int)},
        {"timestamp": WHEN.as_unit("ms").astype(int)},
        {"Date": WHEN.strftime("%F"), "Time": WHEN.strftime("%T")},
        {"date": 46053.875 + SECONDS / 86400},
        {"MJD": 61071.875 + SECONDS / 86400},
        {"elapsed (min)": SECONDS / 60},
        {"time_h": SECONDS / 3600},
    ],
    ids=lambda clock: next(iter(clock)),
)
def test_other_clocks(clock):
    assert_curve(only(stability(csv(clock | {"f": Y}))))


def test_data_in_memory_and_a_stated_interval(tmp_path):
    assert_curve(only(stability(pd.Series(Y, WHEN.tz_localize("Asia/Tokyo")))))
    assert_curve(only(stability((SECONDS / 60, Y, np.full(COUNT, 2.0)), time_unit="min")), sigma=2)
    assert_curve(only(stability(Y, interval="10min")))
    assert_curve(only(stability({"timestamp": SECONDS / 86400, "f": Y}, time_unit="days")))
    assert_curve(only(stability(csv({"t": SECONDS + 1.77e9, "f": Y}, header=False))))
    (tmp_path / "counter.txt").write_text("# counter\nf\n" + "\n".join(map(str, Y)).replace(".", ","))
    assert_curve(only(stability(tmp_path / "counter.txt", interval=600)))


def test_a_date_that_reads_in_two_ways_is_asked_about():
    days = pd.date_range("2026-01-02", periods=8)
    table = {"date": days.strftime("%d/%m/%Y"), "f": Y[:8]}
    with pytest.raises(ValueError, match="day or the month first"):
        stability(table)
    assert only(stability(table, date_order="day-first")).step == 86400
    assert only(stability(table, date_order="month-first")).step > 28 * 86400
    with pytest.raises(ValueError, match="'31/01/2026 21:00' cannot be read with this `date_order`"):
        stability({"date": WHEN.strftime("%d/%m/%Y %H:%M"), "f": Y}, date_order="month-first")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
def test_a_change_of_clocks_moves_no_value(zone, season, step):
    eve = {"Europe/Berlin": ("2026-03-28", "2026-10-24"), "America/New_York": ("2026-03-07", "2026-10-31")}[zone][
        season
    ]
    when = pd.date_range(f"{eve} 23:00", periods=COUNT, freq=step, tz=zone)
    seconds, local = (when - when[0]).total_seconds(), {"date": when.strftime("%F %T"), "f": Y}
    for spelling in ("%F %T%z", "%F %T %Z"):
        assert_curve(only(stability({"date": when.strftime(spelling), "f": Y})), seconds=seconds)
    assert_curve(only(stability(local, time_zone=zone)), seconds=seconds)
    assert_curve(only(stability(pd.DataFrame(local)[::-1].reset_index(drop=True), time_zone=zone)), seconds=seconds)
    if season:
        with pytest.raises(ValueError, match="as when the clocks go back"):
            stability(local)
    else:
        assert codes(stability(local)) == ["clock_change"]
        assert codes(stability(local, time_zone="UTC")) == []


def test_an_hour_that_came_twice_and_was_sorted_is_a_gap():
    when = pd.date_range("2026-10-24 23:00", periods=COUNT, freq="10min", tz="Europe/Berlin")
    table = pd.DataFrame({"date": when.strftime("%F %T"), "f": Y}).sort_values("date", ignore_index=True)
    found = only(stability(table, time_zone="Europe/Berlin"), ["clock_change", "missing_values"])
    assert_curve(found, without(*range(18, 30)))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations(range(COUNT)), st.lists(st.integers(-11, 12), min_size=COUNT, max_size=COUNT))
def test_the_order_of_rows_and_their_zones_do_not_matter(order, zones):
    stamps = [f"{when + pd.Timedelta(hours=zone):%F %T}{zone:+03}:00" for when, zone in zip(WHEN, zones, strict=True)]
    assert_curve(only(stability(csv({"date": np.take(stamps, order), "f": Y[order]}))))


# Failed fits and repeated rows


@pytest.mark.parametrize("blank", ["", "nan", "failed", "#N/A"])
@pytest.mark.parametrize("interval", [None, "10min"])
def test_a_failed_fit_keeps_its_place(blank, interval):
    table = csv({"date": WHEN, "f": without(0, 7, COUNT - 1)}, na_rep=blank)
    result = stability(table, interval=interval)
    assert_curve(only(result, ["failed_fits"]), without(0, 7, COUNT - 1))
    assert result.warnings[0].rows == (1, 8, COUNT)


def test_fits_that_are_marked_or_wild_are_gaps_unless_kept():
    sigma, quality = np.full(COUNT, 2.0), np.full(COUNT, "good")
    sigma[[3, 9]], quality[20] = (np.inf, 50), "bad"
    table = {"date": WHEN, "f": Y, "f_err": sigma, "quality": quality}
    assert_curve(only(stability(table), ["failed_fits"]), without(3, 9, 20), sigma=2)
    assert_curve(only(stability(table, keep_rows=True)), sigma=np.where(np.isinf(sigma), 2, sigma))


def test_a_spike_counts_until_it_is_excluded():
    table = {"date": WHEN, "f": Y + 500 * (np.arange(COUNT) == 11)}
    result = stability(table)
    assert_curve(only(result, ["outliers"]), table["f"])
    assert result.warnings[0].rows == (12,)
    assert_curve(only(stability(table, exclude="12")), without(11))


def test_copies_count_once_and_coarse_stamps_are_refused():
    rows = [*range(COUNT), 4, 5]
    assert_curve(only(stability({"date": WHEN[rows], "f": Y[rows]}), ["repeated_stamps"]))
    with pytest.raises(ValueError, match="share their time stamp"):
        stability({"date": WHEN.floor("h"), "f": Y})


def test_bursts_end_the_curve_early():
    seconds = np.arange(COUNT) % 6 + 600 * (np.arange(COUNT) // 6)
    assert only(stability({"t (s)": seconds, "f": Y}), ["long_gaps"]).tau.max() <= 4


# Columns


@pytest.mark.parametrize(
    ("label", "names"),
    [
        ({"qubit": [0, 1]}, ["qubit=0", "qubit=1"]),
        ({"site": ["a", "b"]}, ["a", "b"]),
        ({"B": [0.5, 2]}, ["B=0.5", "B=2"]),
    ],
)
def test_a_long_table_has_a_series_for_each_label(label, names):
    table = {name: np.tile(values, COUNT) for name, values in label.items()}
    table |= {"job": np.repeat([f"j{n}" for n in range(COUNT)], 2), "operator": np.repeat(["Ann", "Bo"], COUNT)}
    result = stability(csv(table | {"date": WHEN.repeat(2), "value": VALUES.T.ravel(), "std_dev": 0.5}))
    assert list(result.curves) == names and codes(result) == ["excess_scatter"]
    for curve, values in zip(result.curves.values(), VALUES, strict=True):
        assert_curve(curve, values, sigma=0.5)


def test_a_wide_table_pairs_each_quantity_with_its_errors():
    table = {"date": WHEN, "freq (kHz)": Y, "T1 (us)": VALUES[1], "gate error": Y / 1e4, "chi_sq": Y / 100}
    result = stability(csv(table | {"T1 err (ns)": 3000.0, "freq_stderr (Hz)": 2000.0}, sep=";", decimal=","))
    assert list(result.curves) == ["freq", "T1", "gate error"]
    assert_curve(result.curves["freq"], sigma=2)
    assert_curve(result.curves["T1"], VALUES[1], sigma=3)
    assert_curve(result.curves["gate error"], Y / 1e4)


def test_an_error_rate_is_no_error_bar():
    table = {
        "date": WHEN,
        "readout length": Y,
        "readout error": Y / 1e4,
        "fit T2": Y,
        "fit T2 error": np.full(COUNT, 2),
    }
    curves = stability(table).curves
    assert {name: one.expected is not None for name, one in curves.items()} == {
        "readout length": False,
        "readout error": False,
        "fit T2": True,
    }


@pytest.mark.parametrize("spelling", ["{:.3f}+/-2.0", "{:.3f} ± 2", "({:.3f}+/-2.0)e+00"])
def test_values_that_carry_their_errors(spelling):
    table = {"name": "T1", "value": [*map(spelling.format, Y)], "quality": "good", "run_time": WHEN, "chisq": Y / 90}
    assert_curve(stability(csv(table)).curves["T1"], sigma=2)


def test_a_series_with_too_few_values_does_not_stop_the_others():
    result = stability({"date": WHEN, "qubit": ["a"] * 34 + ["b"] * 2, "f": Y})
    assert (list(result.curves), list(result.errors), codes(result)) == (["a"], ["b"], ["no_stability"])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"f": Y, "g": Y}, {}, "no column holds time stamps"),
        ({"time": SECONDS, "f": Y}, {}, "Give `time_unit`"),
        ({"date": [*WHEN.strftime("%F %TZ")[:-1], str(WHEN[-1])], "f": Y}, {}, "some stamps name their time zone"),
        ({"date": WHEN.strftime("%H:%M"), "f": Y}, {}, "the hours or the minutes"),
        ({"date": WHEN, "f": [*map(str, Y[:-1]), "1.2.3"]}, {}, "row 36 has '1.2.3' in 'f'"),
        ({"date": WHEN, "f": Y}, {"time_zone": "Mars/Olympus"}, "`time_zone` must name a zone"),
        ({"date": WHEN, "f": Y}, {"interval": "5MHz"}, "`interval` must be a time"),
        ({"date": WHEN, "f": Y}, {"qubits": 4}, "`qubits` sets up a simulation"),
        ({"date": WHEN, "f": 0 * Y}, {"value_column": "f"}, "never change"),
        (None, {}, "give the `duration`"),
        (None, {"duration": "8h"}, "from 4 to 20,000"),
        (None, {"duration": "1s", "interval": "1ms"}, "longer than `interval`"),
        (Experiment(backend="fake_manila"), {"duration": "1h"}, "only a probe on aer"),
    ],
)
def test_what_is_unclear_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        stability(data, **options)


# Output


def test_the_command_its_json_and_its_folder(tmp_path, capsys):
    file, out = tmp_path / "fits.csv", tmp_path / "out"
    file.write_text(csv({"date": WHEN, "=<b>f (Hz)": without(5), "error": 2.0}).read())
    assert main(["stability", str(file), "--json", "--out", str(out)]) == 0
    found, expected = json.loads(capsys.readouterr().out)["stability"], allan_deviation(SECONDS, without(5))
    for key in ("tau", "deviation", "low", "high"):
        assert found[key] == pytest.approx(getattr(expected, key))
    assert json.loads((out / "stability.json").read_text())["format"] == 1
    assert pd.read_csv(out / "stability.csv")["series"][0] == "'=<b>f"
    page = (out / "report.html").read_text()
    assert "<b>f" not in page and "failed:" not in page and page.count("<img") == 2
    assert_curve(only(stability(out / "series.csv"), ["failed_fits"]), without(5), sigma=2)


def test_the_measured_fits(measured, capsys, monkeypatch):
    file = measured / "series/ibm_cusco_ramsey_fits.csv"
    result = stability(file)
    assert len(result.curves) == 40 and not result.errors
    assert result.curves["Delta_PO, Q0"].deviation[0] == pytest.approx(265, rel=0.15)
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["stability", str(file)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 80 and "exceeds the fits' errors in 35 of 40" in lines[1]


# Many traces

T = np.linspace(0, 5, 24)
OMEGAS = 3 + 0.05 * VALUES[:, :6] - 5


def scan(omega):
    return np.cos(omega * T) + np.random.default_rng(round(omega * 1e4)).normal(0, 1e-4, len(T))


def scans(omegas, **labels):
    rows = {name: np.repeat(values, len(T)) for name, values in labels.items()}
    return pd.DataFrame(rows | {"t_us": np.tile(T, len(omegas)), "signal": np.concatenate([*map(scan, omegas)])})


def assert_follows(found, omegas=OMEGAS[0], seconds=SECONDS[:6]):
    np.testing.assert_allclose(found.tau, allan_deviation(seconds, omegas).tau)
    np.testing.assert_allclose(found.deviation, allan_deviation(seconds, omegas).deviation, rtol=0.01)


def test_stamped_traces_of_two_qubits():
    table = scans(OMEGAS.T.ravel(), when=WHEN[:6].repeat(2), qubit=[0, 1] * 6, scan=np.arange(6).repeat(2))
    result = analyze_all(table, methods=["ml"], workers=1)
    assert list(result.stability.curves) == ["qubit=0", "qubit=1"]
    for curve, omegas in zip(result.stability.curves.values(), OMEGAS, strict=True):
        assert_follows(curve, omegas)


def test_files_with_stamps_in_their_names_and_one_that_is_damaged(tmp_path):
    files = [tmp_path / f"ramsey_{when:%Y-%m-%d_%H-%M-%S}.csv" for when in WHEN[:6]]
    for file, omega in zip(files, OMEGAS[0], strict=True):
        scans([omega]).to_csv(file, index=False)
    files[2].write_text("aborted")
    omegas = np.where(np.arange(6) == 2, np.nan, OMEGAS[0])
    assert_follows(only(analyze_all(files[::-1], workers=1).stability, ["failed_fits", "excess_scatter"]), omegas)


def test_a_stated_interval_and_a_field():
    result = analyze_all(scans(OMEGAS[0], scan=range(6)), interval="10min", spin="NV", methods=["ml"], workers=1)
    assert_follows(result.stability.curves["omega"])
    deviation = result.to_dict()["stability"]["deviation"][0]
    assert f"of B: {deviation / 1.761283e11 * 1e15:.3g} nT at 10 min" in repr(result)


def test_a_running_clock_places_traces_if_it_has_a_unit():
    assert_follows(analyze_all(scans(OMEGAS[0], time_s=SECONDS[:6]), workers=1).stability.curves["omega"])
    assert "no unit" in analyze_all(scans(OMEGAS[0], timestamp=SECONDS[:6]), workers=1).stability.errors["omega"]


def test_a_stamped_sweep_is_no_series_and_unclear_dates_leave_the_fits():
    assert analyze_all(scans(OMEGAS[0], when=WHEN[:6], detuning=np.arange(6) / 2), workers=1).stability is None
    table = scans(OMEGAS[0], date=[f"0{day}/01/2026" for day in range(1, 7)])
    result = analyze_all(table, workers=1)
    assert len(result.results) == 6 and "`date_order" in result.stability.errors["omega"]
    assert analyze_all(table, date_order="day-first", workers=1).stability.curves["omega"].step == 86400


def test_hourly_scans_need_only_their_shots(cases, capsys):
    assert main(["analyze", str(cases / "lab/hourly_scans.csv"), "--all", "--shots", "200", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    omegas = [trace["estimates"]["ml"]["omega"] for trace in found["traces"]]
    assert found["stability"]["tau"] == [3600, 7200, 14400]
    assert found["stability"]["deviation"][0] == pytest.approx(np.sqrt(np.mean(np.diff(omegas) ** 2) / 2))


# Simulation


def test_a_night_under_ornstein_uhlenbeck_noise_has_its_closed_form():
    tau, ratio = runpy.run_path(str(ROOT / "benchmarks/stability.py"))["night"](400, seed=0)
    assert ratio[tau <= 240] == pytest.approx(1, abs=0.15)


def test_a_simulated_drift_is_found_and_labelled():
    result = stability(duration="20min", interval="1min", drift=0.19, alpha=1, qubits=2, quadratures="xy", seed=1)
    assert result.curves["alpha"].drift == pytest.approx(0.01 / 60, rel=0.02)
    assert repr(result).startswith("SIMULATED") and result.to_dict()["series"][0]["simulated"]


@pytest.mark.parametrize(
    "noise",
    [
        {"t2_star": 4, "correlation_time": 0.3, "readout_error": (0.01, 0.1), "qubits": 2},
        {"t2_star": 4, "correlation_time": 30, "quadratures": "xy", "passes": 2},
        {"t2_star": 20, "correlation_time": 1e6},
        {"probe": "ramsey", "collective_dephasing": 0.15, "t2_star": 20, "correlation_time": 300},
    ],
)
def test_a_scan_scatters_as_one_that_is_drawn_shot_by_shot(noise):
    setup = resolve(Experiment(**{"qubits": 3, "points": 5, "shots": 200, "time_unit": "us", "seed": 0} | noise))
    distribution, rng = simulate(setup)[1], trial_generator(0, 0)
    values = np.array([samples.values for samples in Night(setup, 1000.0).scans(1500, rng)])
    for part in (np.real, np.imag) if np.iscomplexobj(values) else (np.real,):
        sigma = part(distribution.expected.sigma)
        np.testing.assert_allclose(part(values).std(axis=0)[1:], sigma[1:], rtol=0.12)
        assert np.all(abs(part(values).mean(axis=0) - part(distribution.expected.exact)) < 0.11 * sigma + 1e-9)
