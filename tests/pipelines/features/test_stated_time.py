"""The sensitivity of a file: a stated total time, and the table of many traces."""

import math

import numpy as np
import pandas as pd
import pytest

from ghzsense.pipelines import analyze, analyze_all
from ghzsense.pipelines._cli.wording import with_flags

T = np.linspace(0, 10, 51)
FIT = {"spin": "electron", "methods": ["ml"]}
GAMMA = 1.76085963e11


def probability(omega):
    return np.random.default_rng(0).binomial(2000, 0.5 + 0.4 * np.exp(-T / 8) * np.cos(omega * T)) / 2000


def test_a_total_time_cannot_be_less_than_the_time_spent_sensing():
    data = {"t_us": T, "P1": probability(3), "shots": 2000}
    for total in (30, "30ms"):
        with pytest.raises(ValueError, match=r"less than the 0\.51 s"):
            analyze(data, total_time=total, **FIT)
    assert "less than" in analyze_all(data, total_time=30, **FIT).errors["P1"]
    for total in (510_000, "0.51s"):
        result = analyze(data, total_time=total, **FIT)
        assert result.sensitivity.time == pytest.approx(0.51) and not result.warnings


def test_a_bare_total_time_without_shots_is_warned_of():
    data = {"t_us": T, "P1": probability(3)}
    with pytest.raises(ValueError, match="less than the 255 µs"):
        analyze(data, total_time=30, **FIT)
    assert [notice.code for notice in analyze(data, total_time=600, **FIT).warnings] == ["unit_assumed"]
    assert not analyze(data, total_time="600s", **FIT).warnings


def test_minutes_are_a_time():
    result = analyze({"t (min)": T, "P1": probability(3)}, **FIT)
    assert result.to_dict()["estimates"]["ml"]["field"] == pytest.approx(3 / 60 / GAMMA, rel=0.01)


def test_many_traces_have_their_fields_and_sensitivities(tmp_path):
    data = {"t_s": T * 1e-6, "P1_a": probability(3), "P1_b": probability(5)}
    found = analyze_all(data, total_time="4s", out=tmp_path, **FIT)
    table = pd.read_csv(tmp_path / "traces.csv")
    np.testing.assert_allclose(table.field, np.array([3e6, 5e6]) / GAMMA, rtol=0.01)
    np.testing.assert_allclose(table.sensitivity_field, table.field_stderr * math.sqrt(4))
    for text in (repr(found), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert all(part in " ".join(text.split()) for part in ("rad/µs", "B is in µT", "nT/√Hz", "17.0"))
    assert found.figures()["omega"].axes[0].get_ylabel() == "B (µT)"


def test_a_file_named_like_a_flag_keeps_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "band").touch()
    assert with_flags("shots.csv: counts need more. Give `shots`.") == "shots.csv: counts need more. Give --shots."
    assert with_flags("band: it is empty.") == "band: it is empty."
