"""A simulated run that is taken in passes, while α drifts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...circuits._hamiltonians import HamiltonianProtocol
from ...circuits._protocols import binomial_variance
from .._core import Passes, Setup, per_quadrature
from .passes import DEFAULT_PASSES, Visit, in_order, shuffled


def visits_of(setup: Setup) -> tuple[int, list[Visit]]:
    """The number of a simulation's passes, and its visits to the points in the order in which they run."""
    shots = setup.batch.shots.tolist()
    count = setup.batch.passes or (DEFAULT_PASSES if setup.apparatus.drift else 1)
    if count == 1 or isinstance(setup.batch.protocol, HamiltonianProtocol):  # That cannot drift, so passes are alike.
        return 1, in_order(shots)
    return count, shuffled(shots, count, setup.seed)


def passes_of(setup: Setup) -> tuple[NDArray[Any], NDArray[Any]]:
    """The shots of each pass (rows) at each point, and their mean moment in the run, from −½ to ½."""
    (count, visits), points = visits_of(setup), len(setup.batch.times)
    shares, moments = np.zeros((count, points), dtype=np.int64), np.zeros((count, points))
    taken, total = 0, sum(visit.shots for visit in visits)
    for visit in visits:
        shares[visit.number, visit.point] += visit.shots
        moments[visit.number, visit.point] += visit.shots * ((taken + visit.shots / 2) / total - 0.5)
        taken += visit.shots
    return shares, moments / np.maximum(shares, 1)


def drifted_phases(setup: Setup, moments: NDArray[Any]) -> NDArray[Any]:
    """The phase of each pass at each point: the batch's own, and what α has gathered beyond its mean."""
    batch, drift = setup.batch, setup.apparatus.drift if setup.apparatus.senses else 0.0
    return batch.phases + batch.protocol.phase_gain * drift * moments * batch.times


@dataclass(frozen=True, eq=False)
class InPasses:
    """A simulation of each pass, with its shots at each point, which together serve as one simulation."""

    simulations: Sequence[Any]
    shares: NDArray[Any]

    @property
    def exact(self) -> NDArray[Any]:
        return self._mean([one.exact for one in self.simulations])

    @property
    def variance(self) -> NDArray[Any]:
        return self._mean([one.variance for one in self.simulations])

    def sample(self, shots: NDArray[Any], rng: np.random.Generator) -> SimpleNamespace:
        """Draw every pass, and pool them. A pass that leaves a point out draws a shot there that has no weight."""
        pairs = zip(self.simulations, np.maximum(self.shares, 1), strict=True)
        drawn = [simulation.sample(share, rng) for simulation, share in pairs]
        each = np.array([one.values for one in drawn])
        values, outcomes = self._mean(each), getattr(drawn[0], "outcomes", None)
        if outcomes is None:
            errors = np.array([one.sigma for one in drawn]) * self.shares / shots
            sigma = per_quadrature(lambda part: np.sqrt((part**2).sum(axis=0)), errors)
        else:
            outcomes = outcomes // np.maximum(self.shares[0], 1) * shots
            sigma = per_quadrature(lambda part: np.sqrt(binomial_variance(part, outcomes)), values)
        parts = np.stack([each.real, each.imag] if np.iscomplexobj(each) else [each], axis=-1)
        passes = Passes(parts, self.shares[..., None].repeat(parts.shape[-1], axis=-1))
        counts = self._counts(drawn, passes) if getattr(drawn[0], "counts", None) else None
        return SimpleNamespace(values=values, sigma=sigma, outcomes=outcomes, counts=counts, _passes=passes)

    def _mean(self, each: Any) -> NDArray[Any]:
        return (self.shares * np.array(each)).sum(axis=0) / self.shares.sum(axis=0)

    @staticmethod
    def _counts(drawn: list[Any], passes: Passes) -> tuple[dict[str, int], ...]:
        pooled = [Counter[str]() for _ in drawn[0].counts]
        for one, shots in zip(drawn, passes.shots, strict=True):
            for circuit in np.flatnonzero(shots):
                pooled[circuit].update(one.counts[circuit])
        return tuple(map(dict, pooled))
