"""The estimators on published data from quantum hardware, with nothing tuned."""

import json

import numpy as np
import pytest

from ghzsense.reconstruction import estimate

from .estimate_signals import codes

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
    found = analyse(measured, name, tones=tones)
    assert len(found.tones) == len(reference["omega"])
    for one, omega, stderr in zip(found.tones, reference["omega"], reference["stderr"], strict=True):
        assert abs(one.omega - omega) < 2 * stderr
        assert 0.7 < one.stderr / stderr < 1.4 or "rival_frequency" in codes(found)


@pytest.mark.parametrize("tones", [1, 2, "auto"])
def test_calibration_points_are_named(measured, tones):
    found = analyse(measured, "ramsey_pycqed_beating_with_calpoints", tones=tones)
    assert (found.warnings[0].code, found.warnings[0].rows) == ("outliers", (57, 58, 59, 60))


def test_one_tone_does_not_pass_for_a_beat(measured):
    assert "model_rejected" in codes(analyse(measured, "ramsey_pycqed_beating"))


def test_a_sigma_nine_times_too_small_is_reported(measured):
    assert codes(analyse(measured, "ghz_mqc_zju_n8_sparse")) == {"sigma_too_small"}


@pytest.mark.parametrize("name", ["ghz_parity_zju_n4", "ghz_mqc_zju_n8_sparse", "ramsey_qibocal_fast"])
@pytest.mark.parametrize("method", ["psd", "direct", "pencil"])
def test_the_other_methods_agree_with_ml(measured, name, method):
    found = analyse(measured, name, method=method)
    assert found.interval[0] < analyse(measured, name).omega < found.interval[1]
    assert found.stderr < 0.005 * found.omega
