"""How far the noise of a device pulls the fitted frequency, by its twin."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...reconstruction._notice import Code
from .._core import Samples, Setup, per_quadrature
from .placement import Placement, simulate_twin

if TYPE_CHECKING:
    from ...circuits import Simulation
    from ...circuits._device import Placed

# A plan does not wait longer than about this for a twin.
_MOST_SECONDS = 20


def frequency_pull(
    setup: Setup, placement: Placement, placed: "Placed", simulation: "Simulation | None" = None
) -> float | None:
    """ω̂/ω − 1, where ω̂ is ml's fit to the twin's exact signal for these circuits. None where that says nothing.

    A device senses an unknown field, so its twin takes the stated one, or with no oscillation one of a single period.
    """
    apparatus, batch = setup.apparatus, setup.batch
    if placement.missing or not apparatus.senses or batch.is_round or len(batch.times) < 3:
        return None
    if not setup.omega and apparatus.mode == "sense":
        apparatus = replace(apparatus, alpha=math.tau / (batch.protocol.phase_gain * float(batch.times.max())))
        setup, simulation = replace(setup, apparatus=apparatus), None
    if not setup.omega or replace(setup, apparatus=replace(apparatus, kind="twin")).is_out_of_reach():
        return None
    if simulation is None:
        if placed.twin_seconds > _MOST_SECONDS:
            return None
        simulation = simulate_twin(apparatus, placed)
    shots = batch.shots
    floor = batch.protocol.largest_signal**2 / shots
    sigma = per_quadrature(lambda variance: np.sqrt(np.maximum(variance, floor) / shots), simulation.variance)
    exact = Samples(t=batch.times, values=simulation.exact, sigma=sigma, source="twin")
    try:
        found = setup.estimation._with(methods=["ml"]).apply(exact, intervals=False)["ml"]
    except ValueError:  # Too few points for this model. The analysis will say so.
        return None
    if not found.omega or any(notice.code == Code.NO_OSCILLATION for notice in found.warnings):
        return None
    return abs(found.omega / setup.omega) - 1
