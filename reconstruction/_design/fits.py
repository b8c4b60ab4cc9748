"""Least-squares fits of one tone, many at once, which stand in for `ml` while a schedule is judged."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .expected import ExpectedSignal


class Fits:
    """Undamped `tones` (rows) at the times `t`, under a few decays. A rate is the decay beyond the true one."""

    def __init__(self, signal: ExpectedSignal, t: NDArray[Any], weight: NDArray[Any], tones: NDArray[Any]) -> None:
        self.signal, self.t, self.weight = signal, t, weight / weight.max()
        self.scale = weight.max()
        self.fade = np.maximum(signal.envelope(t) / signal.contrast, 1e-15)
        age = t ** (2 if signal.decay == "gaussian" else 1)
        self.age = (age - age.min()) / np.ptp(age)
        self.rates = np.zeros(1)
        if signal.decay != "none":
            # From no decay at all, to a tone that is gone by the fourth sample.
            none, fastest = math.log(self.fade.min() / self.fade.max()), 5 / max(np.sort(self.age)[:4].max(), 1e-3)
            self.rates = np.array([none] * (none < -0.3) + [0, *np.geomspace(2.5, fastest, 2 + (fastest > 20))])
            self.least_rate = none
        self._grid = self.bases((self.envelope(self.rates)[:, None] * tones).reshape(-1, len(t)))

    def lengths(self, vectors: NDArray[Any]) -> NDArray[Any]:
        """The length of the best fit to each vector, by vector, rate and tone. It is negative where none fits."""
        first, *second = (vectors.astype(np.float32) @ basis.T for basis in self._grid)
        lengths = np.sqrt(first**2 + second[0] ** 2) if second else first
        return lengths.reshape(len(vectors), len(self.rates), -1)

    def envelope(self, rates: NDArray[Any]) -> NDArray[Any]:
        envelope = self.fade * np.exp(np.maximum(-rates[:, None] * self.age, -30))
        return (envelope / envelope.max(axis=1, keepdims=True)).astype(np.float32)

    def directions(self, tones: NDArray[Any]) -> NDArray[Any]:
        """Complex tones as the real vectors that are measured, in units of the noise."""
        weight = self.weight.astype(tones.real.dtype)
        parts = [part * (weight * float(self.scale)) for part in self.signal.parts(tones)]
        if self.signal.model == "general":  # A free offset hides whatever is constant.
            parts = [part - (part @ weight)[..., None] * (weight / (weight @ weight)) for part in parts]
        return np.concatenate(parts, axis=-1)

    def bases(self, tones: NDArray[Any]) -> list[NDArray[Any]]:
        """Orthonormal vectors that span each tone, at any phase if the model frees it."""
        first = normalised(self.directions(tones))
        if self.signal.model == "correlation":
            return [first]
        second = self.directions(1j * tones)
        return [first, normalised(second - first * np.einsum("...i,...i", first, second)[..., None])]

    def refined(self, truths: NDArray[Any], omegas: NDArray[Any], rates: NDArray[Any]) -> tuple[Any, Any]:
        """The frequency and the length of each fit after a few Gauss–Newton steps."""
        turn = 1j * self.t / self.t.max()
        best, found = np.zeros(len(truths)), omegas
        for _ in range(5):
            tones = self.envelope(rates) * np.exp(1j * np.outer(omegas, self.t))
            linear = [tones] if self.signal.model == "correlation" else [tones, 1j * tones]
            amplitudes, cosine = self._solved(linear, truths)
            cosine *= (amplitudes[:, 0] > 0) | (len(linear) > 1)  # A fixed phase allows no negative amplitude.
            best, found = np.maximum(best, cosine), np.where(cosine > best, omegas, found)
            fitted = tones * (amplitudes @ np.array([1, 1j])[: len(linear)])[:, None]
            steps = self._solved([*linear, turn * fitted, -self.age * fitted * (len(self.rates) > 1)], truths)[0]
            omegas = np.clip(omegas + steps[:, -2].clip(-1, 1) / self.t.max(), *self.signal.band)
            if len(self.rates) > 1:
                rates = np.clip(
                    rates + np.clip(steps[:, -1], -2 - rates.clip(0) / 2, 2 + rates.clip(0)),
                    self.least_rate,
                    self.rates[-1],
                )
        return found, best

    def _solved(self, columns: list[NDArray[Any]], truths: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least-squares amplitudes of these columns for each truth, and the length of the fit."""
        rows = self.directions(np.stack(columns, axis=1))
        normal, right = rows @ rows.transpose(0, 2, 1), rows @ truths[..., None]
        normal += np.eye(len(columns)) * (1e-10 * normal + 1e-100)
        amplitudes = np.linalg.solve(normal, right)
        return amplitudes[..., 0], np.sqrt(np.maximum((amplitudes * right).sum(axis=(1, 2)), 0))


def normalised(rows: NDArray[Any]) -> NDArray[Any]:
    return rows / np.sqrt(np.einsum("...i,...i", rows, rows) + 1e-30)[..., None]
