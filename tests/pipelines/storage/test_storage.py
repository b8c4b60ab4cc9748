"""Writing on full disks, shared folders and Windows, and under a kill."""

import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ghzsense.pipelines import analyze, collect, run, submit
from ghzsense.pipelines._core import command_line
from ghzsense.pipelines._storage import locked, locks, write_atomically, writing

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and locks")


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def results():
    return [run(backend="synthetic", points=points, seed=1) for points in (12, 13)]


@posix
def test_a_full_disk_leaves_the_earlier_run_whole_and_is_named(results, tmp_path):
    results[0].save(tmp_path / "run")
    before = content(tmp_path / "run")
    command = (
        f"ulimit -f 40; {Path(sys.executable).with_name('ghzsense')} run --backend synthetic --out run --overwrite"
    )
    failed = subprocess.run(["bash", "-c", command], cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1 and "run/report.html: File too large" in failed.stderr
    assert content(tmp_path / "run") == before


@pytest.mark.parametrize("killed", [False, True])
def test_a_failure_or_a_kill_at_any_rename_leaves_one_whole_run(results, tmp_path, monkeypatch, killed):
    monkeypatch.setattr("ghzsense.pipelines._document.reported.render_page", lambda document: "page")
    rename = writing._rename
    for step in itertools.count():
        results[0].save(tmp_path, overwrite=True)
        before, calls = content(tmp_path), itertools.count()

        def failing(old, new, calls=calls, step=step):
            # After a kill nothing more happens, so no later rename can put things right.
            if (call := next(calls)) == step or (killed and call > step):
                raise PermissionError(errno.EACCES, "Access is denied")
            rename(old, new)

        with monkeypatch.context() as patch:
            patch.setattr(writing, "_rename", failing)
            try:
                results[1].save(tmp_path, overwrite=True)
                break
            except PermissionError as error:
                assert str(tmp_path) in str(error)
        assert killed or content(tmp_path) == before
        assert analyze(tmp_path).samples.values.tolist() == results[0].samples.values.tolist()
    assert step == 6 and content(tmp_path).keys() == before.keys()
    assert len(analyze(tmp_path).samples.t) == 13


@posix
@pytest.mark.parametrize("refusal", [errno.EINVAL, errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS])
def test_a_folder_without_locks_or_flushing_takes_a_run_on_a_device(tmp_path, monkeypatch, refusal):
    def refuse(number):
        def call(*arguments):
            raise OSError(number, os.strerror(number))

        return call

    monkeypatch.setattr("os.fsync", refuse(errno.EINVAL))
    monkeypatch.setattr("fcntl.flock", refuse(refusal))
    submit(None, tmp_path, backend="fake_manila", qubits=2, points=6, shots=500, confirm=True)
    assert collect(tmp_path).alpha() == pytest.approx(1, abs=0.2)


@posix
def test_without_locks_writers_still_take_turns_and_the_cause_is_named(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(locks, "_LOCK_SECONDS", 0)
    (tmp_path / ".jobs.busy").write_text("1\nanother-machine\n")
    with pytest.raises(RuntimeError, match=r"has no locks.*\.jobs\.busy"), locked(tmp_path):
        pass


def test_a_flush_that_really_fails_is_an_error(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match=r"a\.json: Input/output error"):
        write_atomically(tmp_path / "a.json", "{}")


def test_on_windows_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    replace, refusals = Path.replace, iter([True, True, False])

    def busy(old, new):
        if next(refusals):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(old, new)

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(Path, "replace", busy)
        write_atomically(tmp_path / "a.json", "new")
    assert content(tmp_path) == {"a.json": b"new"}


@pytest.mark.parametrize(
    ("platform", "folder", "quoted"),
    [
        ("linux", "my run", "'my run'"),
        ("win32", r"C:\runs\fez-20", r"C:\runs\fez-20"),
        ("win32", r"C:\My Documents\R&D", r'"C:\My Documents\R&D"'),
    ],
)
def test_printed_commands_are_quoted_for_the_systems_shell(monkeypatch, platform, folder, quoted):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        line = command_line("collect", folder)
    assert line == f"ghzsense collect {quoted}"
