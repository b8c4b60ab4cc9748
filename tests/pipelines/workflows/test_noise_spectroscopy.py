"""`ghzsense noise`: from files, on Aer and through a device's ledger, and back into a plan."""

import json

import numpy as np
import pytest

from ghzsense import noise, plan, run
from ghzsense.pipelines._cli import main
from ghzsense.pipelines._readers import Reading
from ghzsense.pipelines._workflows.spectroscopy.files import FileSettings, read_files
from ghzsense.reconstruction._noise import NoiseSpectrum, OrnsteinUhlenbeck, Pulses

pytestmark = pytest.mark.slow

OU = {"kind": "ou", "rms": 0.3, "correlation_time": 3}
TRUTH = NoiseSpectrum((OrnsteinUhlenbeck(0.3, 3),))
COUNTS = np.repeat([1, 4, 16], 6)
TIMES = np.tile(2.5 * 1.45 ** np.arange(6), 3) * COUNTS**0.6
EXACT = np.exp([-TRUTH.chi(time, Pulses.named("cpmg", count)) for time, count in zip(TIMES, COUNTS, strict=True)])
VALUES = np.round(0.9 * EXACT + np.random.default_rng(0).normal(0, 0.01, 18), 4)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="", fmt="%.10g")
    return path


def rows_of(data, **settings):
    (decays,) = read_files(data, FileSettings(**settings), Reading(), None).decays
    return np.array(sorted(zip(decays.pulses, decays.times, decays.values, strict=True)))


@pytest.mark.parametrize(
    ("header", "divisor", "settings"),
    [
        ("total_time,pulses,coherence", 1, {}),
        ("time (us),N,coherence", 1, {}),
        ("spacing,n_pulses,signal", COUNTS, {}),
        ("half spacing (ns),N_pi,signal", 2 * COUNTS, {}),
        ("tau,order,signal", 2 * COUNTS, {"axis": "half-spacing", "pulses_column": "order"}),
        ("", 1, {"axis": "total"}),
    ],
)
def test_a_long_table_is_read_on_any_axis(tmp_path, header, divisor, settings):
    file = write(tmp_path / "scan.csv", header, TIMES / divisor, COUNTS, VALUES)
    np.testing.assert_allclose(rows_of(file, **settings), np.column_stack([COUNTS, TIMES, VALUES]), rtol=1e-8)


@pytest.mark.parametrize(
    ("names", "settings"),
    [(("hahn", "cpmg_4", "XY8-2"), {}), (("a_N1", "a_N4", "a_N16"), {}), ("abc", {"pulses": (1, 4, 16)})],
)
def test_a_file_for_each_number_of_pulses(tmp_path, names, settings):
    files = [
        write(tmp_path / f"{name}.csv", "total time,signal", TIMES[count == COUNTS], VALUES[count == COUNTS])
        for name, count in zip(names, (1, 4, 16), strict=True)
    ]
    np.testing.assert_allclose(rows_of(files, **settings), np.column_stack([COUNTS, TIMES, VALUES]), rtol=1e-8)


@pytest.mark.parametrize(
    ("header", "columns", "flags", "cause"),
    [
        ("tau,pulses,signal", (TIMES, COUNTS, VALUES), [], "--axis half-spacing"),
        ("time,pulses,signal", (TIMES / COUNTS, COUNTS, VALUES), [], "may not be the total time"),
        ("time,signal", (TIMES[:6], VALUES[:6]), [], "--pulses-column"),
        ("time,pulses,signal", (TIMES, COUNTS + 0.5, VALUES), [], "no number of pulses"),
        ("time,pulses,signal", (TIMES, COUNTS, VALUES), ["--pulse-width", "24ns"], "--time-unit"),
        ("time,pulses,signal", (TIMES, COUNTS, VALUES), ["--band", "1", "2"], "--band sets up an experiment"),
        ("time,pulses,signal", (TIMES[:4], COUNTS[:4], VALUES[:4]), [], "too few settings"),
    ],
)
def test_what_is_ambiguous_is_asked_for(tmp_path, capsys, header, columns, flags, cause):
    assert main(["noise", str(write(tmp_path / "scan.csv", header, *columns)), *flags]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--band"),
        ("--band 2 1", "low frequency above 0"),
        ("--band 1 2 --qubits 3", "1 or even"),
        ("--band 1 2 --total-shots 50", "--total-shots pays for"),
        ("--band 1 20 --pulse-width 0.5", "fast enough"),
        ("--band 1 2 --axis total", "none is named"),
        ("--band 1 2 --max-pulses 8", "no decay"),
    ],
)
def test_a_bad_experiment_is_refused(capsys, flags, cause):
    assert main(["noise", *flags.split()]) == 2
    assert cause in capsys.readouterr().err


def test_the_folder_opens_again_and_feeds_a_run_in_any_unit(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    file, out = write(tmp_path / "scan.csv", "time (ns),pulses,signal", 1e3 * TIMES, COUNTS, VALUES), tmp_path / "out"
    assert main(["noise", str(file), "--spin", "NV", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) <= 30
    assert "two-sided" in printed and "T/√Hz" in printed
    record = json.loads((out / "noise.json").read_text())
    found = record["noise"]
    assert record["format"] == 1
    np.testing.assert_allclose(found["density"], 1e-3 * TRUTH.density(1e3 * np.array(found["omega"])), rtol=0.3)
    tesla = np.sqrt(1e9 * found["density"][0]) / 1.761283e11
    assert found["tesla_per_root_hertz"][0] == pytest.approx(tesla)
    assert noise(out).noise.density(1e-3) == pytest.approx(noise(out / "samples.csv").noise.density(1e-3))

    echo = run(qubits=1, sequence="echo", noise_spectrum=out, step="1us", points=8, methods=["ml"], seed=1)
    np.testing.assert_allclose(echo.samples.exact, np.exp(-TRUTH.chi(np.arange(8), Pulses.named("echo"))), atol=0.02)
    (out / "noise.json").write_text(json.dumps(record | {"format": 2}))
    with pytest.raises(ValueError, match="Upgrade ghzsense"):
        run(noise_spectrum=out)


def test_a_plan_in_the_measured_noise_is_as_good_as_the_best():
    measured = noise(band=(0.1, 4), max_pulses=32, points=20, noise_spectrum=[OU], seed=1)
    settings = {"qubits": 4, "alpha_range": (0.9, 1.1), "total_time": 1e5, "dead_time": 5, "points": 4}
    chosen = plan(noise_spectrum=measured.parts, **settings).to_dict()["best_sensing"]["constant"]

    def sensitivity(probe, time):
        size = 4 if probe == "ghz" else 1
        group = TRUTH.for_group(size, size)
        return np.sqrt((time + 5) * (np.exp(2 * group.chi(time)) + group.lasting(time, 5)) / (4 * size)) / time

    best = min(sensitivity(probe, np.geomspace(0.1, 20, 200)).min() for probe in ("ghz", "ramsey"))
    assert sensitivity(chosen["probe"], chosen["time"]) < 1.1 * best
    assert chosen["sensitivity"] == pytest.approx(best, rel=0.1)


def test_ghz_probes_tell_common_noise_from_own_noise():
    common = OU | {"rms": 0.1, "common": True}
    found = noise(band=(0.3, 3), qubits=2, max_pulses=8, points=10, t2=40, noise_spectrum=[common], seed=1)
    assert found.noise.density(0.7) == pytest.approx(2 / 40, rel=0.15)
    assert found.common.density(0.7) == pytest.approx(TRUTH.density(0.7) / 9, rel=0.35)
    assert [part["common"] for part in found.parts if part["kind"] == "table"] == [False, True]


def test_own_noise_alone_gives_only_a_limit_on_common_noise():
    found = noise(band=(0.3, 3), qubits=2, max_pulses=8, points=10, t2=40, seed=1)
    assert found.common is None
    assert 0 < found.to_dict()["white_limits"]["common_noise"] < 0.1 * 2 / 40
    assert "none seen" in repr(found)


def test_a_device_is_asked_for_each_round_and_is_not_sent_anything_twice(tmp_path):
    from qiskit_ibm_runtime.fake_provider import FakeArmonkV2

    device, asked = FakeArmonkV2(), []
    device.name = "bench"
    settings = {"band": ("2kHz", "20kHz"), "max_pulses": 4, "points": 8, "total_shots": 8000, "seed": 1}

    def first_round_only(jobs):
        asked.append(jobs.shots)
        return len(asked) == 1

    with pytest.raises(RuntimeError):
        noise(backend=device, out=tmp_path, confirm=first_round_only, **settings)
    sent = (tmp_path / "round-1/1-qubits/jobs.json").read_text()
    with pytest.raises(ValueError, match="another experiment: `points` is 8 there and 9 here"):
        noise(backend=device, out=tmp_path, confirm=True, **settings | {"points": 9})
    found = noise(backend=device, out=tmp_path, confirm=True)
    assert (tmp_path / "round-1/1-qubits/jobs.json").read_text() == sent
    assert found.noise.decay_time(1) == pytest.approx(1e6 * device.target.qubit_properties[0].t2, rel=0.2)
    assert (tmp_path / "report.html").exists()


def test_the_measured_files_are_read_as_saved(measured):
    folder = measured / "decoupling"
    nv = noise(sorted(folder.glob("*.dat")), axis="half-spacing", time_unit="us")
    (line,) = nv.noise.lines
    assert line.omega / (2e-3 * np.pi) == pytest.approx(432.2, abs=1)
    hbn = noise(folder / "hbn_xy8.json", time_unit="ns", pulse_width="24ns")
    assert hbn.noise.slope(1e-3, 30e-3)[0] == pytest.approx(-1, abs=0.15)


QUICK = {"band": (0.3, 3), "max_pulses": 8, "points": 10, "seed": 1}


def test_unequal_readout_errors_at_a_low_contrast_leave_the_spectrum_right():
    found = noise(**QUICK, t2=20, readout_error=(0.02, 0.15), contrast=0.4, total_shots=10**7)
    assert found.noise.density(1.0) == pytest.approx(2 / 20, rel=0.03)


def test_common_noise_that_pulses_cancel_is_shown_and_reaches_a_plan():
    found = noise(**QUICK, qubits=2, t2=40, collective_dephasing=0.2)
    (static,) = (part for part in found.parts if part["common"])
    assert (static["kind"], static["rms"]) == ("static", pytest.approx(0.2, rel=0.08))
    assert "seen only without pulses" in repr(found)


def test_own_noise_that_pulses_cancel_is_not_taken_for_common_noise():
    found = noise(**QUICK, qubits=2, t2_star=4, noise_spectrum=[{"kind": "white", "level": 0.02, "common": True}])
    static = {part["common"]: part["rms"] for part in found.parts if part["kind"] == "static"}
    assert static[False] == pytest.approx(np.sqrt(2) / 4, rel=0.08)
    assert static[True] < 0.1


def test_noise_that_pulses_cancel_is_not_called_absent():
    with pytest.raises(ValueError, match="only the values without pulses decay"):
        noise(**QUICK, t2_star=4)


def test_a_frequency_outside_the_measured_band_is_called_extrapolated():
    found = noise(**QUICK, noise_spectrum=[OU])
    assert repr(found).startswith("SIMULATED: ") and "\ntrust " in repr(found)
    sensor = {"qubits": 1, "noise_spectrum": found.parts, "sequence": "cpmg", "max_time": 60, "methods": ["ml"]}
    for omega, outside in ((2.0, False), (9.0, True)):
        result = run(**sensor, ac_frequency=omega, seed=1)
        best = result.to_dict()["best_sensing"]
        assert best["extrapolated"] == (omega if outside else None)
        assert best["ac"]["ac_frequency"] < 3.01  # Although the noise falls on, past the band.
    assert "The spectrum was not measured at 9" in repr(result)


@pytest.mark.parametrize("signs", [-1, (-1) ** COUNTS])
def test_scans_that_start_below_zero_are_turned_over(tmp_path, signs):
    file = write(tmp_path / "scan.csv", "total_time,pulses,probability", TIMES, COUNTS, (1 + signs * VALUES) / 2)
    np.testing.assert_allclose(rows_of(file)[:, 2], VALUES, atol=1e-8)
    assert "started below 0" in repr(noise(file))


def test_a_spectrum_from_pulses_alone_does_not_vouch_for_a_constant_field():
    parts = noise({"total_time": TIMES, "pulses": COUNTS, "coherence": VALUES}).parts
    sensor = {"qubits": 1, "noise_spectrum": parts, "methods": ["ml"], "seed": 1}
    assert "Pulses hid the slowest noise" in repr(run(**sensor))
    assert "extrapolated" not in repr(run(**sensor, t2_star=2))
