"""The same experiment in any units is the same experiment."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from ghzsense.pipelines import Experiment, plan, run
from ghzsense.pipelines._core import SECONDS, SPINS, to_number

IN_SECONDS = {"time_unit": "s", "alpha": math.tau * 2e4, "step": 0.5e-6, "t2": 50e-6, "dead_time": 2e-6}


def physical(result):
    seconds = SECONDS[result.samples.time_unit]
    return result.alpha() / seconds, result.alpha_stderr() / seconds, result.sensitivity.alpha


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": "20kHz", "step": "0.5us", "t2": "50 µs", "dead_time": "2us"},
        {"alpha": "0.02MHz", "step": "500ns", "t2": "0.05ms", "dead_time": "2e-6s", "time_unit": "ns"},
        {"alpha": f"{math.tau * 0.02} rad/us", "step": 0.5, "t2": 50.0, "dead_time": 2.0, "time_unit": "us"},
        {"alpha": "2uT", "gyromagnetic_ratio": "10GHz/T", "step": "0.5us", "dephasing": "0.02/us", "dead_time": "2us"},
        {"alpha": "20mG", "gyromagnetic_ratio": "1 MHz/G", "step": "0.5us", "t2": "50us", "dead_time": "2us"},
    ],
)
def test_every_way_of_writing_an_experiment_gives_one_answer(settings):
    result = run(qubits=8, seed=1, **settings)
    assert physical(result) == pytest.approx(physical(run(qubits=8, seed=1, **IN_SECONDS)), rel=1e-6)
    assert result.warnings == ()


def test_a_spin_turns_alpha_into_a_field_and_back():
    found = run(qubits=4, alpha="3uT", spin="Proton", seed=1).to_dict()
    assert found["true_alpha"] == pytest.approx(3e-6 * constants.value("proton gyromag. ratio") * 1e-6)
    assert abs(found["estimates"]["ml"]["field"] - 3e-6) < 4 * found["estimates"]["ml"]["field_stderr"] < 5e-8
    assert SPINS["electron"] == pytest.approx(constants.value("electron gyromag. ratio"))
    assert [SPINS[name] / math.tau / 1e6 for name in ("NV", "13C")] == pytest.approx([28_031.7, 10.7084], rel=1e-5)


def test_a_quantity_from_the_users_own_pint_counts_hertz_as_cycles():
    import pint

    units = pint.UnitRegistry()
    assert run(alpha=1.2 * units.MHz, t2=50 * units.us, seed=1).true_alpha == pytest.approx(math.tau * 1.2)


def test_a_unit_survives_a_change_of_the_unit_of_time():
    assert run(Experiment(alpha="1MHz", step="10ns"), time_unit="ns", seed=1).samples.t[1] == 10


def test_a_bare_number_beside_units_is_not_given_one_in_silence():
    (warning,) = run(t2="5ms", alpha=0.1, seed=1).warnings
    assert warning.code == "unit_assumed" and "`alpha` = 0.1" in warning.message
    assert "unit_assumed" in [notice.code for notice in plan(t2=50.0, total_time="1s", points=6).warnings]


def test_units_go_through_files_and_flags(ghzsense, tmp_path):
    (tmp_path / "e.toml").write_text('alpha_range = ["10kHz", "30kHz"]\nt2 = "50us"\nspin = "¹³C"', encoding="utf-8")
    printed = ghzsense("run e.toml --alpha 25kHz --total-time 1s --seed 1 --out a --json").json
    assert printed["estimates"]["ml"]["alpha"] == pytest.approx(math.tau * 0.025, rel=0.01)
    assert printed["sensitivity"]["time"] == pytest.approx(1, rel=1e-3)
    assert ghzsense("analyze a --json").json == printed


@given(st.text("0123456789.e-+ /*^()usmMHzTrad·⁻¹", max_size=12), st.sampled_from(["time", "rate", "field or rate"]))
def test_any_text_is_a_number_or_is_refused_by_name(text, kind):
    try:
        assert isinstance(to_number("key", "1" + text, kind, "us", 1e9), float)
    except ValueError as error:
        assert str(error).startswith("`key` ")


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_a_file_gives_one_sensitivity_in_any_unit_of_time(ghzsense, tmp_path, unit):
    t, shots = np.arange(20) * 0.7e-6, 1000  # 1 MHz lies above Nyquist, so the band must find it.
    counts = np.random.default_rng(1).binomial(shots, (1 + 0.9 * np.cos(math.tau * 1e6 * t)) / 2)
    np.savetxt("a.csv", np.c_[t / SECONDS[unit], counts], delimiter=",", header=f"delay ({unit}),counts", comments="")
    command = "analyze a.csv --shots 1000 --band 0.8MHz 1.2MHz --spin electron --methods ml --json"
    printed = ghzsense(f"{command} --dead-time 3us").json
    found = printed["estimates"]["ml"]
    assert found["field"] == pytest.approx(1e6 / 28.025e9, rel=2e-3)
    assert printed["sensitivity"]["field"] == pytest.approx(found["field_stderr"] * math.sqrt(shots * (t + 3e-6).sum()))
    assert "One spin" in printed["details"]["assumed"]
    stated = ghzsense(f"{command} --total-time 4s --qubits 2 --all").json["traces"][0]
    assert stated["sensitivity"]["field"] == pytest.approx(found["field_stderr"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--band 1MHz 2MHz", "give --time-unit"),
        ("--spin nv", "give --time-unit"),
        ("--time-unit us --band 1us 2us", "--band must be"),
        ("--time-unit us --dead-time 1us", "give --shots, or give --total-time"),
    ],
)
def test_a_unit_that_a_file_cannot_meet_is_refused(ghzsense, flags, cause):
    np.savetxt("a.csv", np.c_[np.arange(12), np.cos(np.arange(12))], delimiter=",")
    refused = ghzsense(f"analyze a.csv {flags}")
    assert refused.status == 2 and cause in refused.err
