"""Every public name explains itself with an example that runs, and hands out only types that can be imported."""

import dataclasses
import doctest
import inspect
import re
import typing

import pytest

from ghzsense import circuits, pipelines, reconstruction

pytestmark = pytest.mark.slow

PUBLIC = {name: getattr(package, name) for package in (circuits, reconstruction, pipelines) for name in package.__all__}
PUBLIC = {name: found for name, found in PUBLIC.items() if callable(found)}
METHODS = {
    f"{name}.{attribute}": method
    for name, found in PUBLIC.items()
    if inspect.isclass(found)
    for attribute, method in inspect.getmembers(found, inspect.isfunction)
    if not attribute.startswith("_") and method.__module__.startswith("ghzsense")
}


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc((PUBLIC | METHODS)[name])
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, dict(PUBLIC), name, None, None))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_every_argument_and_field_is_described(name):
    found = (PUBLIC | METHODS)[name]
    text = inspect.getdoc(found)
    if inspect.isfunction(found):
        signature = inspect.signature(found)
        assert "Returns:" in text or signature.return_annotation in (None, "None")
        assert "Raises:" in text or name in METHODS
        words = signature.parameters
    elif dataclasses.is_dataclass(found):
        words = [field.name for field in dataclasses.fields(found)]
    else:
        words = getattr(found, "model_fields", ())
    wanted = [word for word in words if word != "self" and not word.startswith("_")]
    assert [word for word in wanted if not re.search(rf"\b{word}:|`{word}`", text)] == []


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_what_it_hands_out_can_be_imported(name):
    def ours(hint):
        if inspect.isclass(hint) and hint.__module__.startswith("ghzsense"):
            yield hint
        for part in typing.get_args(hint):
            yield from ours(part)

    found = (PUBLIC | METHODS)[name]
    unloaded = dict.fromkeys(("Figure", "Axes", "QuantumCircuit", "ParameterExpression"), object)
    hints = typing.get_type_hints(found, localns=unloaded)
    handed_out = [hints.get("return")] if inspect.isfunction(found) else [v for k, v in hints.items() if k[0] != "_"]
    assert [kind for hint in handed_out for kind in ours(hint) if kind not in PUBLIC.values()] == []
