"""Every public name explains itself with an example that runs."""

import doctest

import pytest

from ghzsense import reconstruction

DOCUMENTED = [name for name in reconstruction.__all__ if callable(getattr(reconstruction, name))]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name):
    public = getattr(reconstruction, name)
    assert "Example:" in public.__doc__
    outcomes = [doctest.DocTestRunner().run(test) for test in doctest.DocTestFinder().find(public, name, globs={})]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert not any(outcome.failed for outcome in outcomes)
