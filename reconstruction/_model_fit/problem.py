"""Least squares of floor + contrast·envelope(t)·(G(t; θ) − floor) + offsets, from a scan of all θ."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .table import ModelTable

# The places of the parameters. The rate is the envelope's exponent at the last time, and the plateau is how far
# above the floor the signal settles, as it does where noise mixes only some of the states.
THETA, CONTRAST, RATE, EXPONENT, PHASE, PLATEAU, OFFSET_X, OFFSET_Y = range(8)
MAX_RATE = 60.0
_EXPONENTS = {"none": (1, 1), "exponential": (1, 1), "gaussian": (2, 2)}
_SCANNED_RATES = (0.0, 0.3, 0.7, 1.2, 2.0, 3.2, 5.0, 8.0, 14.0, 25.0)
_MOST_MINIMA = 6
# A minimum of the scan is followed up unless its χ² is worse than the best by this, plus this share of the signal's.
_HOPELESS, _SCAN_LOSS = 25.0, 0.03


class Minimum(NamedTuple):
    """All parameters, and the χ² that they reach."""

    parameters: np.ndarray
    chi_square: float

    @property
    def theta(self) -> float:
        return float(self.parameters[THETA])


@dataclass(frozen=True, eq=False)
class ModelProblem:
    """Samples as real rows with their standard errors, and what is free beside θ.

    Attributes:
        model: "correlation" frees the contrast, "parity" also the phase of complex data, "general" also an offset
            and the plateau.
        decay: "none", "exponential" or "gaussian". Any other frees the exponent between 1 and 2.
    """

    table: ModelTable
    values: np.ndarray
    sigma: np.ndarray
    model: str
    decay: str

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest (first row) and highest value of each parameter. A fixed one has both the same."""
        turns = math.inf if self.table.is_complex and self.model != "correlation" else 0.0
        shifts = math.inf if self.model == "general" else 0.0
        # Without decay a plateau means nothing, and without a bound it would trade against a slow decay for ever.
        settles = 2 * np.abs(self.values).max() if shifts and self.decay != "none" else 0.0
        ranges = [self.table.limits, (0, math.inf), (0, 0 if self.decay == "none" else MAX_RATE)]
        ranges += [_EXPONENTS.get(self.decay, (1, 2)), (-turns, turns), (-settles, settles), (-shifts, shifts)]
        return np.transpose([*ranges, (-shifts, shifts) if self.table.is_complex else (0, 0)])

    @cached_property
    def free(self) -> np.ndarray:
        return self.bounds[0] < self.bounds[1]

    @property
    def freedom(self) -> int:
        return len(self.values) - int(self.free.sum())

    def shaped(self, parameters: np.ndarray, signal: np.ndarray, t: np.ndarray) -> np.ndarray:
        """What a signal above its floor becomes at the times t."""
        _, contrast, rate, exponent, phase, plateau, *offset = parameters
        envelope = np.exp(-rate * np.abs(t / self.table.window) ** exponent)
        level = self.table.floor + complex(*offset) + plateau * (1 - envelope)
        return level + contrast * np.exp(1j * phase) * envelope * signal

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """The rows that the parameters give."""
        return self.table.rows(self.shaped(parameters, self.table.at(parameters[THETA])[0], self.table.t))

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """The derivatives of the rows (in units of their errors) by each parameter (columns)."""
        theta, contrast, rate, exponent, phase, plateau = parameters[:OFFSET_X]
        (signal, slope), elapsed = self.table.at(theta), self.table.t / self.table.window
        envelope, ones = np.exp(-rate * elapsed**exponent), np.ones(len(elapsed))
        turned = np.exp(1j * phase) * envelope
        whole = contrast * turned * signal
        decaying = elapsed**exponent * (plateau * envelope - whole)
        columns = [contrast * turned * slope, turned * signal, decaying]
        columns += [rate * np.log(np.maximum(elapsed, 1e-300)) * decaying, 1j * whole, 1 - envelope, ones, 1j * ones]
        return self.table.rows(np.transpose(columns)) / self.sigma[:, None]

    def information(self, parameters: np.ndarray) -> np.ndarray:
        """The part of θ's column that no other free parameter can mimic. Its length squared is θ's information."""
        jacobian = self.jacobian(parameters)[:, self.free]
        own, others = jacobian[:, 0], jacobian[:, 1:] / np.maximum(np.linalg.norm(jacobian[:, 1:], axis=0), 1e-300)
        return own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]

    def solve(self, start: np.ndarray, *, hold_theta: bool = False) -> Minimum:
        """The nearest minimum, by Levenberg–Marquardt steps that stop at the bounds.

        A trial takes a dozen of these fits of a few parameters, where SciPy's bounded solver is mostly overhead.
        """
        low, high = self.bounds
        parameters, damping = np.clip(start, low, high), 1e-4
        residuals = (self.values - self.predict(parameters)) / self.sigma
        for _ in range(100):
            jacobian = self.jacobian(parameters)
            pull, lengths = jacobian.T @ residuals, np.linalg.norm(jacobian, axis=0)
            moving = self.free & (lengths > 1e-100) & np.where(pull > 0, parameters < high, parameters > low)
            moving[THETA] &= not hold_theta
            columns = jacobian[:, moving] / lengths[moving]
            curvature, before = columns.T @ columns, residuals @ residuals
            while damping < 1e8:
                trial = parameters.copy()
                step = np.linalg.solve(curvature + damping * np.eye(len(curvature)), columns.T @ residuals)
                trial[moving] += step / lengths[moving]
                trial = np.clip(trial, low, high)
                found = (self.values - self.predict(trial)) / self.sigma
                if found @ found <= before:
                    parameters, residuals, damping = trial, found, max(damping / 10, 1e-10)
                    break
                damping *= 10
            if before - residuals @ residuals < 1e-5 + 1e-9 * before:
                break
        return Minimum(parameters, float(residuals @ residuals))

    @cached_property
    def scan(self) -> tuple[np.ndarray, np.ndarray]:
        """At each θ of the table's scan: χ², and the parameters that reach it, with the envelope from a short list."""
        table, (thetas, signals) = self.table, self.table.scan
        best, found = np.full(len(thetas), np.inf), np.zeros((len(thetas), len(self.free)))
        exponent, ones = self.bounds[:, EXPONENT].mean(), np.ones(len(table.t))
        data = (self.values - table.rows(table.floor * ones)) / self.sigma
        for rate in _SCANNED_RATES[: None if self.free[RATE] else 1]:
            envelope = np.exp(-rate * (table.t / table.window) ** exponent)
            levels = (
                table.rows(np.transpose([1 - envelope, ones, 1j * ones])) / self.sigma[:, None] * self.free[PLATEAU:]
            )
            to_levels = np.linalg.pinv(levels, rcond=1e-10)
            shapes = [table.rows(turn * (signals * envelope).T) / self.sigma[:, None] for turn in (1, 1j)]
            # The levels are the same for every θ, so they are taken out of the data and of each shape first.
            rest, first, second = (part - levels @ (to_levels @ part) for part in (data, *shapes))
            square = np.sum(first**2, axis=0) + 1e-200
            factor = np.maximum(rest @ first, 0) / square + 0j
            if self.free[PHASE]:
                share = np.sum(first * second, axis=0) / square
                apart = second - share * first
                across = rest @ apart / (np.sum(apart**2, axis=0) + 1e-12 * square)
                factor = rest @ first / square - share * across + 1j * across
            chi_square = np.sum((rest[:, None] - factor.real * first - factor.imag * second) ** 2, axis=0)
            heights = to_levels @ (data[:, None] - factor.real * shapes[0] - factor.imag * shapes[1])
            shaping = np.broadcast_arrays(thetas, np.abs(factor), rate, exponent, np.angle(factor))
            found = np.where((chi_square < best)[:, None], np.transpose([*shaping, *heights]), found)
            best = np.minimum(best, chi_square)
        return best, found

    def minima(self) -> list[Minimum]:
        """The best fit anywhere within the limits, and then the next best."""
        chi_square, starts = self.scan
        beside = np.pad(chi_square, 1, constant_values=np.inf)
        lowest = np.flatnonzero((chi_square <= beside[:-2]) & (chi_square <= beside[2:]))
        worst = chi_square.min() + _HOPELESS + _SCAN_LOSS * np.ptp(chi_square)
        chosen = [
            index for index in lowest[np.argsort(chi_square[lowest], kind="stable")] if chi_square[index] <= worst
        ]
        return sorted((self.solve(starts[index]) for index in chosen[:_MOST_MINIMA]), key=lambda fit: fit.chi_square)
