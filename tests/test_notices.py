"""Every notice has its code from the one catalogue, a test that raises it, and a row in the docs."""

import re
from pathlib import Path

from ghzsense.reconstruction._notice import Code

ROOT = Path(__file__).parents[1]


def text_of(*folders):
    return "\n".join(path.read_text("utf-8") for folder in folders for path in (ROOT / folder).rglob("*.py"))


def test_the_source_takes_every_code_from_the_catalogue_and_uses_them_all():
    source = text_of("circuits", "reconstruction", "pipelines")
    assert re.findall(r"Notice\(\s*f?\"\w+", source) == []
    assert [code for code in Code if f"Code.{code.name}" not in source] == []


def test_every_code_has_a_test():
    tests = text_of("tests")
    assert [str(code) for code in Code if not re.search(rf"\b{code}\b", tests)] == []


def test_the_docs_have_a_row_for_every_code():
    rows = re.findall(r"^- `(\w+)`: (.*)$", (ROOT / "docs/warnings.md").read_text("utf-8"), re.MULTILINE)
    assert dict(rows) == {str(code): code.meaning for code in Code}
