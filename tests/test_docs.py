"""The examples in the README and the docs, run page by page as a reader would."""

import io
import re
import runpy
import shlex
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest

from ghzsense.pipelines import Experiment
from ghzsense.pipelines._cli import ghzsense, main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run[^\n]*\n+)?^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


RELEASES = ["8f552ed", "279396c"]


def examples(page):
    return [(language, code) for skipped, language, code in BLOCK.findall(page.read_text("utf-8")) if not skipped]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.mark.parametrize("release", RELEASES)
def test_the_examples_of_a_release_run_unchanged(release, tmp_path, monkeypatch):
    archive = subprocess.run(["git", "archive", release, "README.md", "docs", "data"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the release is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    current = [examples(page) for page in PAGES]
    # A command that today's pages run too, and that leaves nothing for later ones, need not run twice.
    commands = {line for page in current for language, code in page if language == "sh" for line in lines_of(code)}
    repeated = {line for line in commands if not re.search(r"--out|\.toml", line)}
    for page in sorted((tmp_path / "release").rglob("*.md")):
        if examples(page) in current:  # They run as today's.
            continue
        monkeypatch.chdir(shutil.copytree(tmp_path / "release/data", tmp_path / page.stem / "data").parent)
        run_examples(page, repeated)


def lines_of(code):
    return code.replace("\\\n", " ").splitlines()


def run_examples(page, skipped=()):
    namespace = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, namespace)
        elif language == "toml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, "utf-8")
        else:
            for line in lines_of(code):
                if line.startswith("ghzsense ") and line not in skipped:
                    assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r'(?:\]\(|src=")(?!https?:|#)([^)"#\s]+)', prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_generated_lists_are_up_to_date():
    pages = runpy.run_path(str(ROOT / "docs/site/generate.py"))["pages"]()
    assert [page.name for page, text in pages.items() if page.read_text("utf-8") != text] == [], "run `make docs`"


def test_every_key_and_flag_is_listed():
    text = (ROOT / "docs/settings.md").read_text("utf-8")
    assert [key for key in Experiment.model_fields if f"`{key}`" not in text] == []
    flags = {option.opts[-1] for command in ghzsense.commands.values() for option in command.params}
    own = {
        flag for flag in flags if flag.startswith("--") and flag[2:].replace("-", "_") not in Experiment.model_fields
    }
    assert sorted(flag for flag in own if flag not in text) == []


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[0] == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
