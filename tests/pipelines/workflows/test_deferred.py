"""Methods that are not shown run on demand, and give what they give when they are asked for at once."""

import pickle

import numpy as np
import pytest

from ghzsense import analyze, analyze_all
from ghzsense.reconstruction import METHODS
from ghzsense.reconstruction._display import as_text
from ghzsense.reconstruction._estimators import methods

T = np.linspace(0, 5, 20)
TRACES = np.random.default_rng(0).normal(np.exp(-T / 6) * np.cos(np.outer([2, 3], T)), 0.03)


@pytest.fixture
def bootstraps(monkeypatch):
    calls, bootstrap = [], methods.bootstrap
    monkeypatch.setattr(methods, "bootstrap", lambda *arguments: calls.append(1) or bootstrap(*arguments))
    return calls


def test_one_trace_runs_the_other_methods_once_they_are_read(bootstraps):
    values = TRACES[0].copy()
    found = analyze((T, values), qubits=2)
    brief = repr(found), found.answer, found.warnings, found.alpha(), found.alpha_stderr("ml"), found.sensitivity
    values[:] = 0  # The caller's array is theirs to change in the meantime.
    assert not bootstraps
    copy, asked = pickle.loads(pickle.dumps(found)), analyze((T, TRACES[0]), qubits=2, methods=METHODS)
    assert len(bootstraps) == 4
    assert brief == (repr(asked), asked.answer, asked.warnings, asked.alpha(), asked.alpha_stderr(), asked.sensitivity)
    assert (found.estimates, found.notes, found.to_dict()) == (asked.estimates, asked.notes, asked.to_dict())
    assert as_text(found._document(), whole=True) == as_text(asked._document(), whole=True)
    assert len(bootstraps) == 8
    assert copy.alpha_stderr("psd") == asked.alpha_stderr("psd") > 0


def test_a_table_of_traces_needs_no_bootstrap(bootstraps):
    found = analyze_all((T, TRACES))
    table = repr(found), found.rows
    assert not bootstraps
    asked = analyze_all((T, TRACES), methods=METHODS)
    assert table == (repr(asked), asked.rows)
    assert pickle.loads(pickle.dumps(found)).to_dict() == asked.to_dict()
    assert [one.estimates for one in found.results.values()] == [one.estimates for one in asked.results.values()]
