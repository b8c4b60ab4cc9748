"""What to measure next."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...circuits._hamiltonians import HamiltonianProtocol
from ...circuits._protocols import Protocol


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """One protocol at several sensing times: a circuit for each time and quadrature.

    Attributes:
        indices: The places of the times on a grid.
        step: The spacing of that grid, as it is asked of the executor. Zero where the times lie on no grid.
        step_is_default: Whether nobody chose the step, so that an executor may lengthen it to one that it can run.
        times: The sensing times: indices·step, until an executor has rounded them.
        phases: The phase that a programmed rotation adds to the signal, in rad, at all times or at each.
        fixed_shots: The shots at all times or at each, unless `total_time` sets them.
        total_time: The time to spend, in equal shots at each time.
        dead_time: What each shot takes of that besides its sensing time.
        passes: How many shuffled passes go through the points. One takes them in order. None leaves it to the executor.
        witness: Whether the circuits that give the GHZ fidelity run too.
        is_round: Whether it is part of an adaptive loop. It then gives no estimate by itself, and is needed whole.
    """

    protocol: Protocol | HamiltonianProtocol
    quadratures: str
    indices: NDArray[np.int64]
    step: float
    step_is_default: bool = False
    times: NDArray[Any]
    phases: Any = 0.0
    fixed_shots: Any
    total_time: float | None
    dead_time: float = 0.0
    passes: int | None = None
    witness: bool = False
    is_round: bool = False

    @property
    def shots(self) -> NDArray[np.int64]:
        """The shots at each time, in each quadrature. A time budget is priced at `times`, so rounding cannot break it.

        Where several circuits share them, they are rounded down so that each gets the same number.

        Raises:
            ValueError: The budget pays for no shot at each time or for too many, or some circuit would get none.
        """
        wanted, circuits = self._wanted_shots(), self.protocol.circuits_per_point
        if circuits > 1 and wanted.min() < circuits:
            raise ValueError(
                f"`observable` takes {circuits} circuits at each time, so `shots` must be at least {circuits}"
            )
        return wanted - wanted % circuits

    @property
    def total_shots(self) -> float:
        """Those of all times and quadratures."""
        return float(self.shots.sum(dtype=float)) * len(self.quadratures)

    def _wanted_shots(self) -> NDArray[np.int64]:
        if self.total_time is None:
            return np.full(self.times.shape, self.fixed_shots, dtype=np.int64)
        price = (self.times + self.dead_time).sum() * len(self.quadratures)
        if not 0 < price <= self.total_time <= 1e12 * price:
            raise ValueError(
                f"`total_time` = {self.total_time:g} must pay for 1 to 1e12 shots at each point, "
                f"and one shot at each takes {price:g}"
            )
        return np.full(self.times.shape, int(self.total_time / price), dtype=np.int64)

    @property
    def probe_protocol(self) -> Protocol:
        """The protocol, for code that serves GHZ probes alone."""
        assert isinstance(self.protocol, Protocol)
        return self.protocol

    @property
    def settled(self) -> dict[str, Any]:
        """The keys that an executor may choose, as they stand."""
        if isinstance(self.protocol, HamiltonianProtocol) and self.protocol.trotter_steps is not None:
            return {"step": self.step, "trotter_steps": self.protocol.trotter_steps, "trotter_error": None}
        if isinstance(self.protocol, Protocol) and self.protocol.sequence is not None:
            return {"step": self.step or None, "pulse_width": self.protocol.sequence.width}
        return {"step": self.step or None}

    def as_settled(self, keys: dict[str, Any]) -> Self:
        """The batch with what an executor once chose for it, from the resolved keys of that run."""
        protocol = self.protocol
        if isinstance(protocol, HamiltonianProtocol):
            protocol = replace(protocol, trotter_steps=keys["trotter_steps"], trotter_error=None)
        elif protocol.sequence is not None:
            protocol = replace(protocol, sequence=replace(protocol.sequence, width=keys["pulse_width"]))
        return replace(self, protocol=protocol, step=keys.get("step", self.step))

    def with_points(self, count: int) -> Self:
        """The first so many points of the grid."""
        return replace(self, indices=np.arange(count), times=np.arange(count) * self.step)

    def with_step(self, step: float) -> Self:
        """The same grid points at another spacing."""
        return replace(self, step=step, times=self.indices * step)
