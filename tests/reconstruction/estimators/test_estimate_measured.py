"""The estimators on published data from quantum hardware, with nothing tuned."""

import json

import numpy as np
import pytest

from ghzsense.reconstruction import estimate

from .as_saved import load
from .estimate_signals import codes, covers

SINGLE_RAMSEY = ["ramsey_quantify_4715", "ramsey_quantify_4997", "ramsey_qibocal_fast"]
OTHERS = ["ghz_parity_zju_n4", "ghz_mqc_zju_n8_sparse", "ghz_parity_ibm_n100", "green_manila_u8"]


def analyse(measured, name, **options):
    t, values, *sigma = np.loadtxt(measured / f"{name}.csv", delimiter=",", skiprows=1).T
    return estimate(t, values, sigma=sigma[0] if sigma else None, **options)


@pytest.mark.parametrize(
    ("name", "tones"),
    [
        *((name, 1) for name in SINGLE_RAMSEY + OTHERS),
        *((name, "auto") for name in [*SINGLE_RAMSEY, "ramsey_pycqed_beating"]),
    ],
)
def test_agrees_with_the_reference(measured, name, tones):
    reference = json.loads((measured / "reference.json").read_text())[name]
    # Under a Gaussian envelope the beat's two tones could be one, so it is fitted with the reference's envelope.
    found = analyse(measured, name, tones=tones, **({"decay": "exponential"} if "beating" in name else {}))
    assert len(found.tones) == len(reference["omega"])
    for one, omega, stderr in zip(found.tones, reference["omega"], reference["stderr"], strict=True):
        assert abs(one.omega - omega) < 2 * stderr
        assert 0.7 < one.stderr / stderr < 1.4 or "rival_frequency" in codes(found)


@pytest.mark.parametrize("tones", [1, 2, "auto"])
def test_calibration_points_are_left_out(measured, tones):
    found = analyse(measured, "ramsey_pycqed_beating_with_calpoints", tones=tones)
    assert (found.notes[0].code, found.left_out) == ("calibration_rows", (57, 58, 59, 60))


def test_one_tone_does_not_pass_for_a_beat(measured):
    assert "model_rejected" in codes(analyse(measured, "ramsey_pycqed_beating"))


def test_a_sigma_nine_times_too_small_is_reported(measured):
    assert codes(analyse(measured, "ghz_mqc_zju_n8_sparse")) == {"sigma_too_small"}


@pytest.mark.parametrize("name", ["ghz_parity_zju_n4", "ghz_mqc_zju_n8_sparse", "ramsey_qibocal_fast"])
@pytest.mark.parametrize("method", ["psd", "psd_lines", "direct", "pencil"])
def test_the_other_methods_agree_with_ml(measured, name, method):
    found = analyse(measured, name, method=method)
    assert found.interval[0] < analyse(measured, name).omega < found.interval[1]
    assert found.stderr < 0.005 * found.omega


@pytest.mark.parametrize(
    ("name", "omega", "tolerance", "decay_time"),
    [
        ("quantify_ramsey.hdf5", 9.400e5, 0.03e5, 7.24e-6),
        ("pycqed_ramsey.hdf5", 3.84e5, 0.11e5, 8.98e-6),
        ("quantify_phase_scan.hdf5:y0", 0.0167, 0.0002, None),
        ("pycqed_rabi.hdf5", 16.39, 0.04, None),
        ("qibocal_rabi.npz", 29.56, 0.02, None),
        ("labcore_rabi.ddh5", 2.60, 0.02, None),
        ("qibocal_ramsey.npz", 0.007659, 0.00002, ...),
        ("qibocal_zz.npz", 0.002043, 0.00002, ...),
        ("qtt_rabi.json", 18.32, 0.09, ...),
        *((f"zju_mqc.mat:{size}q", size, 0.005 * size, ...) for size in (8, 14, 20, 28, 36)),
    ],
)
def test_files_as_their_labs_saved_them(measured, name, omega, tolerance, decay_time):
    """A decay time of None says that there is no decay, and an ellipsis that there is no reference for it."""
    found = estimate(**load(measured, name))
    (only,) = found.tones
    assert found.omega == pytest.approx(omega, abs=tolerance)
    if decay_time is None:
        assert (only.decay_time, only.decay_time_interval[1]) == (None, None)
    elif decay_time is not ...:
        assert only.decay_time_interval[0] < decay_time < only.decay_time_interval[1]


def test_a_phase_scan_of_one_turn_covers_one_period(measured):
    assert covers(estimate(**load(measured, "quantify_phase_scan.hdf5:y0")), np.pi / 180)


@pytest.mark.parametrize(("name", "time", "error"), [("quantify", 10.2e-6, 0.6e-6), ("pycqed", 20.4e-6, 1.3e-6)])
def test_an_echo_gets_its_decay_time(measured, name, time, error):
    found = estimate(**load(measured, f"{name}_echo.hdf5"))
    (only,), (warning,) = found.tones, found.warnings
    assert only.decay_time == pytest.approx(time, abs=error)
    assert time - 3 * error < only.decay_time_interval[0] < time < only.decay_time_interval[1] < time + 3 * error
    assert (found.omega, warning.code) == (0, "no_oscillation")
    assert "longer" not in warning.message
