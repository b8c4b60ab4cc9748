"""Samples under noise that lasts from shot to shot.

Aer gives each circuit's exact mean, which does not depend on how long the noise lasts. Its scatter does. So the shots
are taken here in the order of the run, each after its dead time: the noise gives every group of every shot a phase Φ,
and the parity is drawn with the mean offset + Re(fringe·e^(iΦ)).

Two parities whose phases have the covariance c covary by across²·sinh c + along²·(cosh c − 1), where along + i·across
is the mean of fringe·e^(iΦ). Summed over all pairs of shots, that is the scatter of a point.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuits._protocols import Protocol, binomial_variance, correlated_sigma
from ...reconstruction._noise import NoiseSpectrum, Pulses
from .._core import Passes, Setup, detunings_of, pulses_of
from .drifting import InPasses, visits_of

# Up to so many parities in a run are drawn one by one. The mean of more is Gaussian, but for the slowest noise.
_MOST_DRAWN = 2**21
# Beyond so many blocks, the covariance between them would take minutes to factorise for each trial.
_MOST_BLOCKS = 4096
# Noise that changes no point's variance by this share is drawn as if it did not last.
_NEGLIGIBLE = 1e-3
_LAGS = 600
# `NoiseSpectrum.lasting` cuts covariances off here, where no signal is left.
_LARGEST_VARIANCE = 300.0


class _Block(NamedTuple):
    """Consecutive shots of one circuit.

    Attributes:
        place: Its pass, point and quadrature.
        mean: The exact mean of a shot's signal, and `variance` its variance.
        fringe: The part of the signal that a phase turns, before the noise has.
        kept: The share of that which the noise leaves on average.
        swing: The largest phase of an AC field of random phase.
        sums: Σ sinh c and Σ (cosh c − 1) over the other shots that a shot's signal covaries with.
    """

    place: tuple[int, int, int]
    shots: int
    time: float
    pulses: Pulses
    mean: float
    variance: float
    fringe: complex
    kept: float
    swing: float
    sums: tuple[float, float]

    @property
    def along(self) -> float:
        return self.fringe.real * self.kept

    def excess(self, along: float) -> float:
        """What lasting adds to the variance of a shot, where the mean signal lies so far along the fringe."""
        size = abs(self.fringe) ** 2 * self.kept**2
        along_squared = size if self.swing else min(along**2, size)
        return (size - along_squared) * self.sums[0] + along_squared * self.sums[1]


def with_lasting_noise(setup: Setup, simulation: Any, fringes: Any) -> Any:
    """The simulation, drawing its shots in order. `fringes` has both quadratures without any random detuning."""
    batch, protocol = setup.batch, setup.batch.probe_protocol
    noise = detunings_of(setup.apparatus.noise)
    own, common = noise.own.scaled(protocol.group_size), noise.common.scaled(protocol.imbalance**2)
    passes, visits = visits_of(setup)
    windows = protocol.windows(batch.times)
    if len(visits) * len(batch.quadratures) > _MOST_BLOCKS:
        raise ValueError(
            f"noise that lasts is simulated for at most {_MOST_BLOCKS:,} points × passes × quadratures: use fewer"
        )
    from scipy.special import j0

    @cache
    def figures(point: int, shots: int) -> tuple[Pulses, float, float, tuple[float, float]]:
        time, pulses = windows[point].duration, pulses_of(protocol.sequence, windows[point])
        is_random = protocol.sequence is not None and protocol.sequence.random_phase
        swing = abs(setup.omega) * time if is_random else 0.0
        variance = min(2 * float((own + common).chi(time, pulses)), _LARGEST_VARIANCE)
        sums = np.zeros(2)
        # One pair of groups in so many is the same group, which its own noise correlates too.
        for part, share in ((own + common, 1 / protocol.groups), (common, 1 - 1 / protocol.groups)):
            if share:
                sums += share * _sums_over_shots(part, time, batch.dead_time, pulses, shots)
        return pulses, float(np.exp(-variance / 2) * j0(swing)), swing, (float(sums[0]), float(sums[1]))

    blocks = []
    for number, point, shots in visits:
        exact, quiet = (one.simulations[number] if isinstance(one, InPasses) else one for one in (simulation, fringes))
        pulses, kept, swing, sums = figures(point, shots)
        for quadrature, turn in enumerate((1, -1j)[: len(batch.quadratures)]):
            mean, variance = (float((turn * column[point]).real) for column in (exact.exact, exact.variance))
            fringe = _within_bounds(complex(turn * quiet.exact[point]), mean, kept)
            place, time = (number, point, quadrature), windows[point].duration
            blocks.append(_Block(place, shots, time, pulses, mean, variance, fringe, kept, swing, sums))
    if all(max(abs(block.excess(along)) for along in (0, 1)) < _NEGLIGIBLE / protocol.groups for block in blocks):
        return simulation
    shape = (passes, len(windows), len(batch.quadratures))
    return _InOrder(simulation.exact, blocks, shape, protocol, own, common, batch.dead_time)


def _sums_over_shots(noise: NoiseSpectrum, time: float, dead_time: float, pulses: Pulses, shots: int) -> NDArray[Any]:
    """2·Σ(1 − k/shots)·f(c_k) over k ≥ 1, for f = sinh and cosh − 1.

    The part that is linear in c may ring, and needs the spectrum's own sum. The rest is sampled at whole lags, since a
    narrow line keeps c² alive for as long as it rings.
    """
    lags = np.unique(np.geomspace(1, max(shots, 2), _LAGS).round())
    weights = 2 * np.maximum(1 - lags / shots, 0) * np.gradient(lags)
    covariance = noise.covariance(time, lags, dead_time, pulses).clip(-_LARGEST_VARIANCE, _LARGEST_VARIANCE)
    linear = float(noise.lasting(time, dead_time, pulses, shots, of=np.positive))
    return np.array([linear + weights @ (np.sinh(covariance) - covariance), weights @ _cosh_less_one(covariance)])


def _cosh_less_one(covariance: NDArray[Any]) -> NDArray[Any]:
    return 2 * np.sinh(covariance / 2) ** 2


def _within_bounds(fringe: complex, mean: float, kept: float) -> complex:
    """The fringe, shrunk so that no phase takes the signal past ±1. Only an offset or faulty pulses need it."""
    room = [(1 + sign * mean) / reach for sign in (1, -1) if (reach := abs(fringe) + sign * fringe.real * kept) > 0]
    return fringe * min([1.0, *room])


@dataclass(frozen=True, eq=False)
class _InOrder:
    """Serves as a simulation. `own` and `common` are the noises in a group's phase, and `shape` counts the places."""

    exact: NDArray[Any]
    blocks: list[_Block]
    shape: tuple[int, int, int]
    protocol: Protocol
    own: NoiseSpectrum
    common: NoiseSpectrum
    dead_time: float

    @property
    def variance(self) -> NDArray[Any]:
        """The variance of a point's value, times its shots."""
        return self._by_point([_widened(block, block.variance, block.along) for block in self.blocks])

    def sample(self, shots: NDArray[Any], rng: np.random.Generator) -> SimpleNamespace:
        """One run. Its error bars count the stated noise at the measured values, and so know nothing of α."""
        one_by_one = self._shots.sum() * self.protocol.groups <= _MOST_DRAWN
        means, scatters = self._shot_by_shot(rng) if one_by_one else self._block_by_block(rng)
        values = self._by_point(means)
        measured = np.stack([values.real, values.imag], axis=-1)
        # A value that the noise threw to the top of the fringe would get a small error bar, and pull the fit. So each
        # bar is for a place that is nearer to the slope, by the scatter there.
        on_slope = self._by_point([max(block.excess(0), 0) for block in self.blocks]) / shots
        doubt = np.sqrt(np.stack([on_slope.real, on_slope.imag], axis=-1))
        variances = []
        for block, scatter in zip(self.blocks, scatters, strict=True):
            along = abs(measured[block.place[1:]] - block.mean + block.along)
            variances.append(_widened(block, scatter, max(along - doubt[block.place[1:]], 0)))
        spread = self._by_point(variances) / shots
        sigma = np.sqrt(spread.real) + 1j * np.sqrt(spread.imag) if self.shape[2] == 2 else np.sqrt(spread)
        drawn = SimpleNamespace(values=values, sigma=sigma, outcomes=None, counts=None)
        if self.shape[0] > 1:
            drawn._passes = Passes(self._by_place(means) / np.maximum(self._shots, 1), self._shots)
        return drawn

    def _shot_by_shot(self, rng: np.random.Generator) -> tuple[list[float], list[float]]:
        """Each block's mean, and the variance of one shot as its shots show it."""
        groups, means, scatters = self.protocol.groups, [], []
        own, common = self._phases(self.own, groups, rng), self._phases(self.common, 1, rng)
        for block, own_phases, common_phases in zip(self.blocks, own, common, strict=True):
            phases = np.broadcast_to(own_phases + common_phases, (groups, block.shots))
            if block.swing:
                phases = phases + block.swing * np.cos(rng.uniform(0, 2 * np.pi, block.shots))
            signal = block.mean - block.along + abs(block.fringe) * np.cos(np.angle(block.fringe) + phases)
            each = 2 * (rng.uniform(-1, 1, signal.shape) < signal).mean(axis=0) - 1
            means.append(float(each.mean()))
            variance = binomial_variance(means[-1], groups * block.shots)
            if groups > 1:
                variance = correlated_sigma(((each - means[-1]) ** 2).sum(), block.shots, variance) ** 2
            scatters.append(float(variance * block.shots))
        return means, scatters

    def _phases(self, noise: NoiseSpectrum, size: int, rng: np.random.Generator) -> list[Any]:
        """For each block, `size` independent rows with the phase of each shot."""
        phases: list[Any] = [0.0] * len(self.blocks)
        alike = defaultdict(list)
        for index, block in enumerate(self.blocks if noise else ()):
            alike[block.pulses].append(index)
        # Pulses cancel slow noise, so blocks with different pulses have nothing in common.
        for pulses, indices in alike.items():
            times, shots = [self.blocks[i].time for i in indices], [self.blocks[i].shots for i in indices]
            for index, drawn in zip(
                indices, noise.draw_shots(times, shots, rng, self.dead_time, pulses, size), strict=True
            ):
                phases[index] = drawn
        return phases

    def _block_by_block(self, rng: np.random.Generator) -> tuple[list[float], list[float]]:
        """The same for very many shots. Each block's mean phase is drawn, and the rest of its scatter is Gaussian."""
        groups, means = self.protocol.groups, []
        own_root, common_root = self._slow_roots
        slow = (
            rng.standard_normal((groups, len(own_root))) @ own_root + rng.standard_normal(len(own_root)) @ common_root
        )
        for block, phases, own, common in zip(
            self.blocks, slow.T, (own_root**2).sum(axis=0), (common_root**2).sum(axis=0), strict=True
        ):
            turned = block.fringe * block.kept * np.exp(min(own + common, _LARGEST_VARIANCE) / 2)
            turned *= min(1.0, abs(block.fringe) / (abs(turned) or 1.0))
            covariances, shares = np.minimum([own + common, common], _LARGEST_VARIANCE), [1 / groups, 1 - 1 / groups]
            sums = float(np.sinh(covariances) @ shares), float(_cosh_less_one(covariances) @ shares)
            rest = _widened(block, block.variance, block.along) / block.shots - block._replace(sums=sums).excess(
                block.along
            )
            mean = block.mean - block.along + (turned * np.exp(1j * phases)).real.mean()
            means.append(float(np.clip(rng.normal(mean, np.sqrt(max(rest, 0.0))), -1, 1)))
        # So many shots show their variance exactly, but for one made-up outcome that keeps it above zero.
        return means, [max(block.variance, 1 / block.shots) for block in self.blocks]

    @cached_property
    def _slow_roots(self) -> list[NDArray[Any]]:
        """For own and common noise, the root of the covariance of the blocks' mean phases."""
        lengths = np.array([block.shots * (block.time + self.dead_time) for block in self.blocks])
        exposed = np.array([0.0 if block.pulses.count else block.time for block in self.blocks])
        scale = exposed / np.where(lengths > 0, lengths, 1)
        roots = []
        for noise in (self.own, self.common):
            slow = NoiseSpectrum(tuple(part for part in noise.parts if part.lasts and exposed.any()))
            variances, vectors = np.linalg.eigh(
                slow.segment_covariance(np.cumsum([0, *lengths])) * np.outer(scale, scale)
            )
            roots.append((vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T)
        return roots

    @cached_property
    def _shots(self) -> NDArray[np.int64]:
        return self._by_place([1.0] * len(self.blocks)).astype(np.int64)

    def _by_place(self, figures: list[float]) -> NDArray[Any]:
        """A figure of the blocks, times their shots, summed for each pass, point and quadrature."""
        totals = np.zeros(self.shape)
        for block, figure in zip(self.blocks, figures, strict=True):
            totals[block.place] += block.shots * figure
        return totals

    def _by_point(self, figures: list[float]) -> NDArray[Any]:
        """Its mean over each point's shots, as x + iy if there are both quadratures."""
        means = self._by_place(figures).sum(axis=0) / self._shots.sum(axis=0)
        return means[:, 0] + 1j * means[:, 1] if self.shape[2] == 2 else means[:, 0]


def _widened(block: _Block, variance: float, along: float) -> float:
    """A shot's variance with what lasting adds. Under pulses that is often negative, but it never leaves nothing."""
    return max(variance + block.excess(along), variance / 20)
