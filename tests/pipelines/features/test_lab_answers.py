"""What `analyze` answers for traces with the faults of a lab."""

import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import j0

from ghzsense import analyze, analyze_all

T = np.linspace(0, 3, 121)


def noisy(signal, seed=0):
    return np.random.default_rng(seed).normal(signal, 0.02)


def lines(*frequencies):
    return noisy(np.exp(-T / 2) * np.cos(math.tau * np.outer(T, frequencies)).mean(axis=1))


def write(values):
    np.savetxt("trace.csv", np.column_stack([T, values]), delimiter=",", header="t (us),signal", comments="")


def test_a_splitting_with_its_unit_gives_the_field_at_the_centre(ghzsense):
    write(lines(5 - 1.515, 5 + 1.515))
    command = "analyze trace.csv --tones 2 --splitting 3.03MHz --spin NV --methods ml --out doublet"
    shown = ghzsense(command).out
    assert "centre of 2" in shown and "No check found fault" in shown and len(shown.splitlines()) <= 30
    stored = analyze("doublet").answer
    assert stored.field == pytest.approx(5e6 / 28.025e9, rel=2e-3)
    assert stored.decay_time == pytest.approx(2, rel=0.05)


def test_a_splitting_without_a_number_of_tones_is_refused_before_any_file_is_read():
    with pytest.raises(ValueError, match="their number"):
        analyze("absent.csv", splitting="2.16MHz")


def test_tones_of_like_strength_have_no_answer_unless_they_have_a_centre():
    uneven, even = (analyze((T, lines(2.84, 5, last)), tones=3, qubits=1, methods=["ml"]) for last in (8.5, 7.16))
    assert [warning.code for warning in (*uneven.warnings, *even.warnings)] == ["several_tones"] * 2
    assert (uneven.answer.alpha, uneven.answer.omega) == (None, None)
    assert "no single one" in repr(uneven)
    assert even.answer.alpha == pytest.approx(math.tau * 5, abs=0.1)


def test_rows_that_were_left_out_are_said_and_drawn_as_such():
    values = np.where(T < 2.5, 1 + lines(2), 0.0) + 30 * (np.arange(121) == 10)
    result = analyze((T, values), methods=["ml"])
    assert result.to_dict()["left_out"] == [11, *range(101, 122)]
    assert "Left out rows 101 to 121" in repr(result) and "Left out row 11" in repr(result)
    for axes in (result.plot(Figure().subplots()), result.estimates["ml"].plot(Figure().subplots())):
        (crosses,) = [line for line in axes.lines if line.get_label() == "left out"]
        assert crosses.get_xdata() == pytest.approx([T[10], *T[100:]])
        assert axes.get_ylim()[0] < 0 and axes.get_ylim()[1] < 3


def test_a_table_of_traces_has_the_centre_and_counts_the_rows_left_out():
    glitched = lines(2.84, 5, 7.16) + 5 * (np.arange(121) == 50)
    data = {
        "qubit": np.repeat(["a", "b"], 121),
        "t": np.tile(T, 2),
        "signal": np.append(lines(2.84, 5, 7.16), glitched),
    }
    rows = analyze_all(data, tones=3, splitting=math.tau * 2.16, methods=["ml"], workers=1).rows
    assert [row["left_out"] for row in rows] == [0, 1]
    assert [row["frequency"] for row in rows] == pytest.approx([5, 5], abs=0.02)


def test_a_possible_beat_stands_beside_the_decay_time():
    shown = repr(analyze((T, lines(2.93, 3.07)), methods=["ml"])).splitlines()
    (place,) = [place for place, line in enumerate(shown) if line.startswith("decay time  ")]
    assert shown[place + 1].startswith("or a beat")


def test_dips_have_no_frequency_and_no_decay_time():
    result = analyze((T, noisy(1 - 0.5 / (1 + ((T - 1) / 0.06) ** 2))), qubits=1, methods=["ml"])
    assert [warning.code for warning in result.warnings] == ["narrow_dips"]
    assert (result.answer.alpha, result.answer.decay_time) == (None, None)


def test_the_carrier_is_chosen_by_a_flag(ghzsense):
    write(noisy(j0(9 * T)))
    found = ghzsense("analyze trace.csv --carrier bessel --json").json["estimates"]["ml"]
    assert (found["omega"], found["carrier"]) == (pytest.approx(9, abs=0.05), "bessel")
    write(noisy(np.exp(-((T / 2) ** 3))))
    echo = analyze("trace.csv", carrier="none")
    assert (echo.answer.omega, echo.answer.decay_time, echo.warnings) == (None, pytest.approx(2, abs=0.1), ())


@pytest.mark.parametrize(
    ("name", "omega", "decay_time", "left_out"),
    [
        ("pretrigger.csv", 850, 3e-3, range(1, 101)),
        ("unfinished_ramsey.csv", 2, 20, range(41, 61)),
        ("unfinished_t1.csv", None, 60, range(46, 61)),
    ],
)
def test_the_shared_lab_files(measured, name, omega, decay_time, left_out):
    result = analyze(Path(measured).parent / "cases" / "lab" / name, methods=["ml"])
    low, high = result.answer.decay_time_interval
    assert result.answer.omega == (omega and pytest.approx(omega, rel=0.01))
    assert low < decay_time < high and result.to_dict()["left_out"] == list(left_out)


@pytest.mark.parametrize("emptied", [["signal"], ["signal", "error"], ["signal", "t"]])
def test_an_unfilled_end_is_left_out_even_where_the_curve_nears_zero(emptied):
    for seed in range(6):
        t = np.linspace(4, 204, 51)
        table = {"t": t, "signal": noisy(0.03 + 0.9 * np.exp(-t / 60), seed), "error": np.full(51, 0.02)}
        table = {name: np.where((t > 152) & (name in emptied), 0, table[name]) for name in ("t", *emptied)}
        result = analyze(table)
        assert "rows 39 to 51" in str(result) and "No check found fault" in str(result)
        assert result.answer.decay_time == pytest.approx(60, abs=4 * result.answer.decay_time_stderr)


def test_counts_that_sink_to_zero_are_no_unfilled_end():
    for seed in range(6):
        counts = np.random.default_rng(seed).binomial(1000, np.exp(-5 * T))
        assert "Left out" not in str(analyze({"t": T, "counts": counts, "shots": 1000}))


def test_a_glitch_across_the_line_of_a_readout_does_not_turn_it():
    across = noisy(np.full(len(T), -2.0), 1)
    across[40] = 25
    result = analyze({"t": T, "I": 3 + noisy(np.exp(-T / 2) * np.cos(12 * T)), "Q": across})
    assert result.answer.omega == pytest.approx(12, abs=0.03) and not result.warnings


def test_the_beats_of_a_multiplet_are_not_called_dips():
    beats = np.cos(math.tau * np.outer(T, [5.84, 8, 10.16])).mean(axis=1)
    for seed in range(4):
        codes = [warning.code for warning in analyze((T, noisy(np.exp(-((T / 1.6) ** 2)) * beats, seed))).warnings]
        assert "model_rejected" in codes and "narrow_dips" not in codes


@pytest.mark.parametrize("names", [("f (MHz)", "PL"), ("mw_freq", "X (V)")])
def test_a_broad_resonance_is_no_trusted_fringe_but_many_periods_are(names):
    for seed in range(4):
        dip = noisy(1 - 0.1 / (1 + ((T - 1.5) / 0.6) ** 2), seed)
        result = analyze(dict(zip(names, (2870 + T, dip), strict=True)))
        assert [warning.code for warning in result.warnings].count("narrow_dips") == 1
    fringe = analyze(dict(zip(names, (2870 + T, noisy(np.cos(12 * T))), strict=True)))
    assert fringe.answer.omega == pytest.approx(12, abs=0.02) and not fringe.warnings
