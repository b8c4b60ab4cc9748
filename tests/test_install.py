"""The package as users get it: built from the tracked files, and installed away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PARTS = ("circuits", "reconstruction", "pipelines")
TOP = ("package/__init__.py", "package/py.typed")


def call(*words, **options):
    finished = subprocess.run(words, capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def files(root):
    found = (path for part in PARTS for path in (root / part).rglob("*"))
    return {path.relative_to(root) for path in found if path.suffix in (".py", ".j2", ".typed")}


def test_a_wheel_and_a_git_url_install_the_whole_package_and_it_runs(tmp_path):
    source = tmp_path / "source"
    for name in (*files(ROOT), *TOP, "pyproject.toml", "README.md", "LICENSE"):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    for command in ("init -q", "add .", "-c user.name=test -c user.email=test@example.invalid commit -qm copy"):
        call("git", *command.split(), cwd=source)
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
    for name, origin in {"wheel": next(tmp_path.glob("*.whl")), "git": f"git+{source.as_uri()}"}.items():
        call(*pip, "install", *offline, "--target", tmp_path / name, origin)
        assert files(tmp_path / name / "ghzsense") == files(ROOT)

    # The two hold the same files, so one run serves both.
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "wheel")}}
    where = call(sys.executable, "-c", "import ghzsense; ghzsense.run; print(ghzsense.__file__)", **away)
    assert Path(where.strip()).is_relative_to(tmp_path / "wheel")
    printed = call(tmp_path / "wheel/bin/ghzsense", "run", "--seed", "1", "--out", "run", "--json", **away)
    assert abs(json.loads(printed)["estimates"]["ml"]["alpha"] - 1) < 0.01
    assert (tmp_path / "run/report.html").exists()
