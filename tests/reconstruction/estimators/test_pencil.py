"""The subspaces of the pencil's bootstrap, against those of an SVD."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from ghzsense.reconstruction._estimators.pencil import _nearby_vectors


@pytest.mark.parametrize("noise", [0.0, 0.03, 3.0], ids=["exact", "ordinary", "too noisy to iterate"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_iteration_finds_the_leading_singular_vectors(noise, is_complex):
    generator, k = np.random.default_rng(0), np.arange(40)
    sequences = np.exp(0.7j * k - k / 30) + generator.normal(0, noise, (20, 40, 2)) @ [1, 1j]
    hankels, order = sliding_window_view(sequences if is_complex else sequences.real, 21, axis=1), 2 - is_complex
    exact = np.linalg.svd(hankels)[2][:, :order].transpose(0, 2, 1)
    found = _nearby_vectors(hankels, exact[:1])
    projectors = [vectors @ vectors.conj().transpose(0, 2, 1) for vectors in (found, exact)]
    assert projectors[0] == pytest.approx(projectors[1], abs=1e-6)
