"""The compiled and uncompiled routes agree, small jobs do not compile, and the cache is safe."""

import math
import os
import subprocess
import sys
import textwrap
from collections import defaultdict

import numpy as np
import pytest

from ghzsense.reconstruction import estimate, reconstruct
from ghzsense.reconstruction._compile import entry, folder, one_of, workload
from ghzsense.reconstruction._compile.kernel import Entry
from ghzsense.reconstruction._estimators import kernels

pytestmark = pytest.mark.slow

T = np.linspace(0, 10, 60)
NOISE = np.random.default_rng(0).normal(0, 0.03, (2, len(T)))
FRINGE = 0.8 * np.exp(-T / 8) * np.cos(3.1 * T)
TRACES = {
    "one tone": (FRINGE + NOISE[0], {}),
    "shots": (np.clip(FRINGE / 0.8 + NOISE[0], -1, 1), {"shots": 500}),
    "no offset": (FRINGE + NOISE[0], {"model": "parity", "shots": 500}),
    "fixed phase": (FRINGE + NOISE[0], {"model": "correlation", "decay": "none"}),
    "complex": (np.exp((3.1j - 0.1) * T) + NOISE[0] + 1j * NOISE[1], {"sigma": 0.03}),
    "two tones": (FRINGE + 0.4 * np.cos(7.7 * T + 1) + NOISE[0], {"tones": 2}),
    "a harmonic": (FRINGE + 0.25 * np.exp(-T / 8) * np.cos(6.2 * T) + NOISE[0], {}),
    "a triplet": (FRINGE * (1 + 2 * np.cos(1.2 * T)) / 3 + NOISE[0], {"tones": 3, "splitting": 1.2}),
    "noise alone": (NOISE[0], {}),
}


def both_routes(monkeypatch, job):
    def outcome(route):
        monkeypatch.setattr(Entry, "__call__", lambda self, *arguments: getattr(self, route)(*arguments))
        return job()

    return outcome("compiled"), outcome("as_python")


@pytest.mark.parametrize("name", TRACES)
def test_both_routes_give_the_same_fit(monkeypatch, name):
    values, options = TRACES[name]
    compiled, uncompiled = both_routes(monkeypatch, lambda: estimate(T, values, **options))
    close = 1e-4 * compiled.stderr
    assert uncompiled.omega == pytest.approx(compiled.omega, abs=close)
    assert uncompiled.interval == pytest.approx(compiled.interval, abs=close)
    assert [notice.code for notice in uncompiled.warnings] == [notice.code for notice in compiled.warnings]


@pytest.mark.parametrize("objective", ["trace", "nearest"])
@pytest.mark.parametrize("size", [5, 12, 40])
@pytest.mark.parametrize("name", ["one tone", "complex", "noise alone"])
def test_both_routes_give_the_same_reconstruction(monkeypatch, name, size, objective):
    values = np.append(1, TRACES[name][0][1:size])
    options = {"objective": objective, "solver": "structured"} | ({"epsilon": 0.6} if objective == "trace" else {})
    compiled, uncompiled = both_routes(monkeypatch, lambda: reconstruct(values, **options))
    assert uncompiled.values == pytest.approx(compiled.values, abs=1e-5)
    assert uncompiled.gap < 1e-6


@pytest.mark.parametrize(("bessel", "satellites"), [(False, 0), (False, 2), (True, 0)])
def test_both_routes_linearise_alike(bessel, satellites):
    rng = np.random.default_rng(1)
    table, places = rng.uniform(0.1, 0.9, (20, 9)), rng.uniform(1, 3, (satellites, 2))
    table[:, 6] = rng.choice([0, 30, 1000], 20)
    parameters = np.concatenate([[40, 0.3, 0.9, 0.2, 7, 1, 0.5, -0.3], rng.normal(size=2 + 2 * satellites)])
    linear = np.zeros((2, 20, 4 + len(parameters)))
    deviance = kernels.linearise.compiled(table, places, bessel, parameters, linear[0])
    assert kernels.linearise.as_python(table, places, bessel, parameters, linear[1]) == pytest.approx(deviance)
    assert linear[1] == pytest.approx(linear[0], rel=1e-7, abs=1e-9)


def test_both_routes_find_the_same_summits():
    gains = np.random.default_rng(2).integers(0, 4, (3, 50)).astype(float)  # with many ties
    arguments = gains, np.arange(50.0), np.arange(3.0)
    assert np.array_equal(kernels.summits.as_python(*arguments), kernels.summits.compiled(*arguments))


def test_work_repays_compiling_when_it_adds_up_or_will_be_repeated(monkeypatch):
    monkeypatch.setattr(workload, "_expected", defaultdict(float))
    share = workload.SECONDS_TO_COMPILE / 3.5
    assert [workload.repays_compiling("one", share) for _ in range(4)] == [False, False, False, True]
    for left in (3, 2, 1):
        with one_of(left):
            assert not workload.repays_compiling("few", share)
    with one_of(4):
        assert workload.repays_compiling("many", share)
    assert workload.repays_compiling("many", 0.0)


def test_what_python_refuses_is_computed_by_machine_code_from_the_first_state(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("GHZSENSE_COMPILE", "auto")
    values = np.array([999.0])
    assert entry(_grow)(values) == math.inf
    assert values[0] == 1000


def _grow(values):
    values[0] += 1
    return math.exp(values[0])


def python(script, *, cwd=None, **variables):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", script],
        cwd=cwd,
        env=os.environ | {"GHZSENSE_COMPILE": "auto"} | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_a_small_first_job_does_not_even_import_numba(tmp_path):
    script = """
        import sys, numpy as np
        from ghzsense.reconstruction import estimate
        t = np.arange(12) / 2
        for method in ("ml", "psd"):
            print(round(estimate(t, np.cos(2 * t), sigma=0.02, method=method, intervals=False).omega, 1))
        print("numba" in sys.modules)
    """
    assert python(textwrap.dedent(script), NUMBA_CACHE_DIR=tmp_path).communicate()[0].split() == ["2.0", "2.0", "False"]


LOOPS = """
import constants
from ghzsense.reconstruction._compile import entry, inner

@inner
def factor():
    return constants.FACTOR

@entry(seconds=float)
def scaled(number):
    return factor() * number
"""


def test_the_cache_is_made_once_and_follows_the_source_and_not_its_path(tmp_path):
    def start(place, number, factor=2):
        (tmp_path / place).mkdir(exist_ok=True)
        (tmp_path / place / "loops.py").write_text(LOOPS)
        (tmp_path / place / "constants.py").write_text(f"FACTOR = {factor}")
        script = f"import loops, sys; print(loops.scaled({number}), 'numba' in sys.modules)"
        return python(script, cwd=tmp_path / place, NUMBA_CACHE_DIR=tmp_path / "cache")

    together = [process.communicate()[0] for process in (start("one", 100), start("two", 100))]
    assert all(printed.endswith("200 True\n") for printed in together)
    assert "".join(together).count("Compiling") == 1
    assert start("elsewhere", 1).communicate()[0] == "2 True\n"
    assert start("edited", 1, factor=3).communicate()[0] == "3 False\n"
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert start("one", 1).communicate()[0].endswith("only once.\n2 True\n")


@pytest.fixture
def homeless(monkeypatch, tmp_path):
    """A home that cannot be written, even by root. Returns the temporary folder."""
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr(folder.tempfile, "gettempdir", lambda: str(tmp_path))
    return tmp_path


@pytest.mark.skipif(os.name != "posix", reason="needs the owners of files")
def test_with_no_home_the_cache_is_a_private_temporary_folder_or_none(homeless, monkeypatch):
    private = folder.cache_folder()
    assert private.parent == homeless
    private.chmod(0o777)
    assert folder.cache_folder() is None
    monkeypatch.setenv("GHZSENSE_COMPILE", "always")
    assert entry(_grow)(np.array([-1.0])) == 1


def test_a_misspelt_policy_is_named(monkeypatch):
    monkeypatch.setenv("GHZSENSE_COMPILE", "yes")
    with pytest.raises(RuntimeError, match="auto, always or never"):
        entry(_grow)(np.zeros(1))
