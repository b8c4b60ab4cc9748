"""One experiment again and again, while its noise carries on from scan to scan.

Aer gives each circuit's fringe without any random detuning. A shot's phase has the variance v. The part s of it that
the shots of one circuit share is drawn, and turns the fringe. The rest averages out, and leaves the share e^(−(v−s)/2).

The shared phases are drawn in two steps: the mean noise in every scan, with its exact covariance over the whole night,
and then the noise in each circuit of a scan, given that mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...circuits._protocols import Protocol, binomial_variance
from ...reconstruction._noise import NoiseSpectrum
from .._core import Samples, Setup, detunings_of
from .drifting import visits_of
from .probes import ProbeOnAer, aer_noise

_MOST_BLOCKS = 1024
_MOST_DRAWN = 2_000_000


@dataclass(frozen=True, eq=False)
class _Wander:
    """One part of the noise, as the phases of the blocks of shots in each scan.

    Attributes:
        means: Its mean in each scan (columns), in standard deviations, for each group that has its own.
        pull: What a mean of 1 adds to the phase of each block.
        root: Turns independent normal numbers into the rest of those phases.
    """

    means: NDArray[Any]
    pull: NDArray[Any]
    root: NDArray[Any]

    @property
    def variance(self) -> NDArray[Any]:
        return self.pull**2 + (self.root**2).sum(axis=0)

    def phases(self, scan: int, rng: np.random.Generator) -> NDArray[Any]:
        return (
            np.outer(self.means[:, scan], self.pull)
            + rng.standard_normal((len(self.means), len(self.root))) @ self.root
        )


@dataclass(frozen=True, eq=False)
class Night:
    """Scans that start every `stated_interval` seconds, or else one right after another.

    Raises:
        ValueError: The experiment is of a kind that cannot be repeated, or a scan takes longer than the interval.
    """

    setup: Setup
    stated_interval: float | None

    def __post_init__(self) -> None:
        apparatus, protocol = self.setup.apparatus, self.setup.batch.protocol
        is_plain = isinstance(protocol, Protocol) and protocol.sequence is None and apparatus.senses
        if apparatus.kind != "aer" or not is_plain or apparatus.added_noise:
            raise ValueError(
                "only a probe on aer that senses a static field can be repeated in time. Drop any `backend`, "
                "`sequence`, `generator` and `imperfection`."
            )
        if len(self._blocks) > _MOST_BLOCKS:
            raise ValueError(f"a repeated scan has at most {_MOST_BLOCKS:,} points × passes × quadratures: use fewer.")
        if not self.length:
            raise ValueError("a scan takes no time: give more `points`.")
        if self.interval < self.length * (1 - 1e-9):
            raise ValueError(
                f"a scan takes {self.length:.3g} s, longer than `interval`. Lengthen that, or give fewer `shots`."
            )

    @property
    def length(self) -> float:
        """The seconds that one scan takes."""
        return float(self._lengths.sum()) * self.setup.apparatus.seconds

    @property
    def interval(self) -> float:
        return self.stated_interval or self.length

    def scans(self, count: int, rng: np.random.Generator) -> Iterator[Samples]:
        """The samples of each scan in turn. A `drift` runs from the start of the first to the end of the last."""
        apparatus, batch, protocol = self.setup.apparatus, self.setup.batch, self.setup.batch.probe_protocol
        noise, groups, times = detunings_of(apparatus.noise), protocol.groups, self._times
        own, common = noise.own.scaled(protocol.group_size), noise.common.scaled(protocol.imbalance**2)
        if own.lasts and groups * count > _MOST_DRAWN:
            raise ValueError(f"noise that lasts is drawn for at most {_MOST_DRAWN:,} scans × unentangled qubits.")
        of_each, of_all = self._wanders(own, groups, count, rng), self._wanders(common, 1, count, rng)
        own_rest, common_rest = (
            np.maximum(2 * spectrum.chi(times) - sum(one.variance for one in wanders), 0)
            for spectrum, wanders in ((own, of_each), (common, of_all))
        )
        offset, fringe = self._offset_and_fringe()
        fringe = fringe * np.exp(-(own_rest + common_rest) / 2)
        fading = self._fading(own + common) / groups + self._fading(common) * (1 - 1 / groups)
        period, shots = self.interval / apparatus.seconds, self._blocks[:, 2]
        middles, whole = np.cumsum(self._lengths) - self._lengths / 2, (count - 1) * period + self._lengths.sum()
        for scan in range(count):
            drifted = protocol.phase_gain * apparatus.drift * ((scan * period + middles) / whole - 0.5) * times
            turned = fringe * np.exp(
                1j * np.atleast_2d(sum((one.phases(scan, rng) for one in of_each + of_all), drifted))
            )
            chance = np.clip((1 + offset + turned.real) / 2, 0, 1)
            even = rng.binomial(shots * (groups // len(chance)), chance).sum(axis=0)
            # Common noise turns all groups of a shot alike, which scatters their mean more than chance does.
            mean, rest = turned.mean(axis=0), np.minimum(common_rest, 300)
            alike = (1 - 1 / groups) * (mean.imag**2 * np.sinh(rest) + mean.real**2 * (np.cosh(rest) - 1))
            further = (alike + mean.real**2 * fading) / shots
            signal = np.clip(rng.normal(2 * even / (groups * shots) - 1, np.sqrt(further)), -1, 1)
            values, outcomes = self._by_point(signal), groups * batch.shots
            sigma = np.sqrt(binomial_variance(values, outcomes) + self._by_point(alike) / batch.shots)
            parts = np.array([1, 1j])[: len(values)] if len(values) > 1 else np.ones(1)
            yield Samples(
                t=batch.times,
                values=parts @ values,
                sigma=parts @ sigma,
                shots=batch.shots,
                outcomes=None if alike.any() else outcomes,
                source="Qiskit Aer",
                simulated=True,
                time_unit=apparatus.time_unit,
            )

    @cached_property
    def _blocks(self) -> NDArray[Any]:
        """The point, the quadrature and the shots of each circuit, in the order in which they run."""
        quadratures = range(len(self.setup.batch.quadratures))
        steady = replace(self.setup, apparatus=replace(self.setup.apparatus, noise={}))  # A drift asks for no passes.
        return np.array([(point, one, shots) for _, point, shots in visits_of(steady)[1] for one in quadratures])

    @property
    def _times(self) -> NDArray[Any]:
        return self.setup.batch.times[self._blocks[:, 0]]

    @property
    def _lengths(self) -> NDArray[Any]:
        return self._blocks[:, 2] * (self._times + self.setup.batch.dead_time)

    def _by_point(self, figures: NDArray[Any]) -> NDArray[Any]:
        """The mean over the shots of each quadrature (rows) and point."""
        (points, quadratures, shots), batch = self._blocks.T, self.setup.batch
        totals = np.zeros((len(batch.quadratures), len(batch.times)))
        np.add.at(totals, (quadratures, points), shots * figures)
        return totals / batch.shots

    def _offset_and_fringe(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each block's mean signal is offset + Re(fringe·e^(iΦ)). Half a turn tells the two apart."""
        probe = ProbeOnAer(self.setup, aer_noise(self.setup), lambda done, total: None)
        points, quadratures, _ = self._blocks.T
        ahead, opposite = (
            probe.without_detunings(self.setup.batch.phases + turn).exact[points] * (-1j) ** quadratures
            for turn in (0, np.pi)
        )
        return ((ahead + opposite) / 2).real, (ahead - opposite) / 2

    def _fading(self, noise: NoiseSpectrum) -> NDArray[Any]:
        """The contrast of a block varies as well: Σ(cosh c − 1) over the other shots, for what c varies in a block."""
        sums = np.zeros(len(self._blocks))
        for block, (time, shots) in enumerate(zip(self._times, self._blocks[:, 2], strict=True)):
            if noise.lasts and shots > 2:
                lags = np.unique(np.geomspace(1, shots - 1, 200).round())
                weights = 2 * (1 - lags / shots) * np.gradient(lags)
                covariance = noise.covariance(time, lags, self.setup.batch.dead_time)
                sums[block] = weights @ (
                    np.cosh((covariance - np.average(covariance, weights=weights)).clip(-300, 300)) - 1
                )
        return sums

    def _wanders(self, noise: NoiseSpectrum, rows: int, count: int, rng: np.random.Generator) -> list[_Wander]:
        return [self._wander(NoiseSpectrum((part,)), rows, count, rng) for part in noise.parts if part.lasts]

    def _wander(self, noise: NoiseSpectrum, rows: int, count: int, rng: np.random.Generator) -> _Wander:
        times, shots, length = self._times, self._blocks[:, 2], self._lengths.sum()
        idle = max(self.interval / self.setup.apparatus.seconds - length, 0)
        integrals = noise.segment_covariance(np.cumsum([0, *self._lengths]))
        spread = np.sqrt(integrals.sum()) or 1.0
        pull = integrals.sum(axis=0) / spread
        variances, vectors = np.linalg.eigh(integrals - np.outer(pull, pull))
        root = (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T
        # The covariance of two shots of a block, on average. `lasting` cuts large ones off, so it is given small ones.
        size = 1 + 2 * noise.chi(times).max()
        sums = size * noise.scaled(1 / size).lasting(times, self.setup.batch.dead_time, shots=shots, of=np.positive)
        shared = np.where(shots > 1, np.maximum(sums, 0) / np.maximum(shots - 1, 1), 2 * noise.chi(times))
        scale = np.sqrt(shared / np.where(np.diag(integrals) > 0, np.diag(integrals), np.inf))
        (means,) = noise.draw_shots(length, count, rng, idle, size=rows)
        return _Wander(means / spread, scale * pull, scale * root)
