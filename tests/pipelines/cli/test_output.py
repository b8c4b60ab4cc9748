"""What a newcomer sees: the package's names, one screen of output, one verdict, and one unit for each quantity."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ghzsense as package
from ghzsense import Adaptive, adapt, analyze, analyze_all, plan, run
from ghzsense.pipelines._cli.wording import with_flags

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[3] / "data"
NV = "--qubits 50 --t2 20us --alpha 3uT --spin NV --readout-error 0.002 --seed 1"
LOOP = "--qubits 10 --t2 60us --alpha 0.7MHz --alpha-range 0MHz 1MHz --total-shots 1000 --seed 1"


def test_the_package_has_every_public_name_and_loads_none():
    parts = (package.circuits, package.reconstruction, package.pipelines)
    assert sorted(package.__all__) == sorted({name for part in parts for name in part.__all__})
    assert all(getattr(package, name) is getattr(part, name) for part in parts for name in part.__all__)
    code = "import sys, ghzsense; print(ghzsense.__version__, 'numpy' in sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert re.fullmatch(r"\d+\.\d+\.\d+ False\n", printed)


def test_every_kind_of_result_gives_alpha_and_the_field_alike():
    sensor = {"qubits": 4, "t2": "50us", "spin": "NV", "seed": 1}
    simulated = run(alpha="3uT", methods=["ml"], **sensor)
    trace, known = (simulated.samples.t, simulated.samples.values), {"qubits": 4, "spin": "NV", "time_unit": "us"}
    looped = adapt(alpha="3uT", alpha_range=("1uT", "5uT"), total_shots=2000, **sensor)
    (of_many,) = analyze_all(trace, methods=["ml"], **known).results.values()
    for result in (simulated, analyze(trace, methods=["ml"], **known), of_many, looped):
        answer = result.answer
        assert answer.field == pytest.approx(3e-6, abs=5 * answer.field_stderr)
        assert answer.alpha == pytest.approx(answer.field * 1.761283e5)
        assert answer.field_interval[0] < answer.field < answer.field_interval[1]
    assert (simulated.alpha(), looped.alpha) == (simulated.answer.alpha, looped.answer.alpha)
    assert Adaptive(alpha_range=("1uT", "5uT"), total_shots=10, **sensor).answer.field == pytest.approx(3e-6)


@pytest.mark.parametrize(
    "command",
    [
        f"run {NV}",
        f"run {NV} --trials 3",
        "run --backend fake_manila --qubits 3 --alpha 16kHz --seed 1",
        "run --generator 0.5*Z0 --interaction 0.4*X0 --observable Z0 --state mixed --step 0.6 --alpha 0.6 --seed 1",
        "plan --qubits 20 --t2 50us --spin electron",
        f"analyze {DATA / 'example-run/samples.csv'} --qubits 50",
        f"adapt {LOOP}",
    ],
)
def test_the_answer_fits_one_screen(ghzsense, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    outcome = ghzsense(command)
    lines = outcome.out.splitlines()
    assert outcome.status == 0 and len(lines) <= 30 and max(map(len, lines)) <= 80, outcome


def test_verbose_has_the_rest(ghzsense):
    brief, whole = ghzsense(f"run {NV}").out, ghzsense(f"run {NV} --verbose").out
    for words in ("Heisenberg limit", "The ml fit", "What was done"):
        assert words in whole and words not in brief
    assert re.search(r"^\|B\| .* µT, .* true 3$", brief, re.MULTILINE)


def test_help_lists_the_flags_in_groups(ghzsense):
    groups = re.split(r"\n\n(?=\S.*:\n)", ghzsense("run --help").out)[1:]
    assert len(groups) >= 8 and "--t2" in next(group for group in groups if group.startswith("Simulated noise:"))


@pytest.mark.parametrize(
    ("settings", "verdict"),
    [
        ({"qubits": 20, "t2": "50us", "dead_time": "1ms"}, r"loses 12\.\d dB"),
        ({"qubits": 20, "t2": "50us"}, "gains nothing"),
        ({"qubits": 10, "time_unit": "us"}, r"gains 10\.0 dB"),
    ],
)
def test_there_is_one_verdict(ghzsense, settings, verdict):
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in settings.items())
    printed = " ".join(ghzsense(f"run {flags} --methods ml --verbose").out.split())
    assert re.search(f"Entanglement {verdict}", printed) and printed.count(" dB") <= 1


def test_a_plan_and_its_run_give_the_same_verdict(tmp_path):
    planned = plan(qubits=20, t2="50us", dead_time="1ms", max_time="0.2us", points=6, out=tmp_path / "plan.toml")
    measured = run(tmp_path / "plan.toml", methods=["ml"], seed=1)
    assert measured.sensitivity.gain_db == pytest.approx(planned.sensitivity.gain_db)
    # At equal times n·e^(−2(n − 1)t/T2), since the limit holds both probes to 0.2 µs.
    assert planned.sensitivity.gain_db == pytest.approx(10 * np.log10(20 * np.exp(-2 * 19 * 0.2 / 50)), abs=0.01)


def test_a_plain_decay_is_trusted_without_a_warning_and_has_no_eigenvalues():
    t = np.linspace(0, 100, 41)
    result = analyze((t, np.exp(-t / 30) + np.random.default_rng(0).normal(0, 0.01, 41)), time_unit="us")
    assert "No check found fault" in repr(result) and "Warning" not in repr(result)
    assert result.answer.omega is None and result.answer.decay_time == pytest.approx(30, rel=0.1)
    assert "eigenvalues" not in result.figures()


def test_warnings_use_the_unit_of_the_answer():
    result = run(qubits=2, alpha="2kHz", step="0.5s", time_unit="s", methods=["ml"], seed=1)
    (warning,) = (notice for notice in result.warnings if notice.code == "aliasing")
    units = set(re.findall(r"rad/\w+", repr(result)))
    assert len(units) == 1 and units.pop() in warning.message


def test_python_names_keywords_and_the_command_line_flags(ghzsense):
    with pytest.raises(ValueError, match=r"give `backend='fake_fez'`") as refusal:
        run(mitigate=True)
    assert "--" not in str(refusal.value)
    assert "--mitigate needs a device: give --backend fake_fez" in ghzsense("run --mitigate").err
    assert with_flags("`wait=False`, `confirm=True`, `my_file`") == "--no-wait, --yes, `my_file`"


def test_a_sweep_tells_probes_apart_and_its_limits_fall_as_they_should(tmp_path):
    file = tmp_path / "sweep.toml"
    file.write_text(
        "methods = ['ml']\nintervals = false\nexperiment = {trials = 3, backend = 'synthetic'}\n"
        "grid = {qubits = [1, 4, 16], probe = ['ghz', 'ramsey']}\n"
    )
    panel = package.sweep(file, tmp_path / "out", workers=1).figures["rmse"].axes[0]
    lines = {line.get_label(): line.get_ydata() for line in panel.lines}
    standard, heisenberg = lines["standard quantum limit"], lines["Heisenberg limit"]
    assert np.divide(standard, standard[0]) == pytest.approx([1, 1 / 2, 1 / 4])
    assert np.divide(heisenberg, standard[0]) == pytest.approx([1, 1 / 4, 1 / 16])
    assert len({curve[0].get_color() for curve in panel.containers}) == 2
