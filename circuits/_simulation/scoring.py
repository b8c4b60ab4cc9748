"""The mean of any product of one score for each bit, found as a parity."""

import numpy as np

from .outcomes import Floats


def scoring_readout(scores: Floats, readings: Floats) -> tuple[float, Floats]:
    """A scale and a readout whose parity, times that scale, is the mean of ∏ scores[i, bit i as read].

    Scaled into [−1, 1], a score's mean given the true bit is the mean of (−1)^bit under some noisy readout.
    `readings` holds each qubit's real P(read | true).
    """
    means = np.einsum("qr,qrt->qt", scores, readings)
    largest = np.abs(means).max(axis=1, keepdims=True)
    scaled = means / np.where(largest > 0, largest, 1)
    return float(largest.prod()), np.stack([1 + scaled, 1 - scaled], axis=1) / 2
