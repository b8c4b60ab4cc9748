"""A sensing experiment on Aer."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import QUADRATURES, check_choice, finite_number, sensing_times
from .._protocols import Probe, Protocol, PulseSequence, Window
from .channels import Step
from .collective import (
    Rule,
    averaged_groups,
    averaged_parity,
    averaging_rule,
    distinct_groups,
    tally_probabilities,
)
from .folding import Progress, folded_parities
from .full import bitstring_probabilities, check_full_size
from .noise import Noise, check_lists, qubit_lists
from .noise_model import check_noise_model, check_placement, model_confusion, model_error
from .noisy import NoisyProtocol
from .outcomes import Bitstrings, Floats, Outcomes, Signs, Simulation, Tallies, normalized, simulation_of
from .trajectories import drawn_parities
from .windows import TRAJECTORIES, Dephasing

# 256 MiB of probabilities.
MAX_TABLE_ENTRIES = 2**25
# In one window, where the covariance of its waits must be factorised.
MAX_DRAWN_PULSES = 1024
# Pulses × trajectories × qubits that differ, over all times. That is some minutes.
_MOST_PULSE_WORK = 2e9


class Point(NamedTuple):
    """A sensing time: its window, and the programmed angle that closes it."""

    window: Window
    angle: float


def simulate(
    qubits: int,
    alpha: float | Sequence[float],
    times: ArrayLike,
    *,
    probe: str | Probe = "ghz",
    layout: str = "chain",
    quadratures: str = "x",
    noise: Noise | None = None,
    route: str = "folded",
    phases: ArrayLike = 0.0,
    progress: Progress | None = None,
    sequence: PulseSequence | None = None,
) -> Simulation:
    """Run `sensing_circuit(qubits, alpha * t)` with noise on Aer, for each sensing time t.

    Without noise the signal is e^(i·n·α·t) for the GHZ probe and e^(i·α·t) for the Ramsey probe, or its real part.

    Args:
        qubits: The number of qubits n, at most 10,000.
        alpha: Each qubit's rate of rotation α, in rad per unit time: one for all, or a list. A GHZ state turns at
            the sum of the list.
        times: The sensing times.
        probe: "ghz", "ramsey" or a `Probe`.
        layout: "chain" or "tree".
        quadratures: "x" for a real signal, "xy" for a complex one.
        noise: The noise. None leaves shot noise alone.
        route: "folded" takes time linear in n. "full" holds all qubits at once and gives bitstrings, for at most
            12 qubits (20 if their state stays pure). Both are exact.
        phases: A phase in rad that a programmed rotation adds to the signal, at all times or at each.
        progress: Called with the number of circuits done and their total.
        sequence: The pulses within each sensing time. They cancel α, unless it is the amplitude of their AC field.

    Returns:
        The exact signal, from which shots can be drawn.

    Raises:
        ValueError: If an argument is out of range, or the request would not fit in memory.

    Example:
        >>> simulate(50, 1.0, [0.0, 0.02], noise=Noise(dephasing=0.1)).exact.round(4).tolist()  # e^(−5t)·cos(50t)
        [1.0, 0.4889]
    """
    noisy = noisy_protocol(Protocol.of(probe, qubits, sequence), alpha, layout, Noise() if noise is None else noise)
    return simulate_protocol(noisy, times, quadratures=quadratures, route=route, phases=phases, progress=progress)


def noisy_protocol(
    protocol: Protocol,
    alpha: float | Sequence[float],
    layout: str,
    noise: Noise,
    *,
    own: Dephasing | None = None,
    common: Dephasing | None = None,
) -> NoisyProtocol:
    """The protocol with its field and noise, once they are checked against it."""
    fields = _fields(alpha, protocol.qubits)
    if not isinstance(noise, Noise):
        raise ValueError(f"`noise` must be a Noise, not {type(noise).__name__}: for an Aer model, Noise(noise_model=…)")
    check_lists(noise, protocol.qubits)
    check_choice("layout", layout, ("chain", "tree"))
    return NoisyProtocol(protocol=protocol, layout=layout, noise=noise, fields=fields, own=own, common=common)


def simulate_protocol(
    noisy: NoisyProtocol,
    times: ArrayLike,
    *,
    quadratures: str,
    route: str,
    phases: ArrayLike = 0.0,
    progress: Progress | None = None,
) -> Simulation:
    """`simulate`, for noise of any spectrum. Each shot is drawn as if it had that noise anew."""
    check_choice("quadratures", quadratures, QUADRATURES)
    check_choice("route", route, ("folded", "full"))
    protocol, model, times = noisy.protocol, noisy.noise.noise_model, sensing_times(times)
    if not math.isfinite(float(np.abs(noisy.fields).max()) * float(times.max())):
        raise ValueError("`alpha` times the longest sensing time overflows: check their units")
    _check_table(noisy, len(times) * len(quadratures), route)
    windows = protocol.windows(times)
    _check_work(noisy, windows, len(quadratures), route)
    if model is not None:
        # A model is mutable, so it may have changed since Noise checked it.
        check_noise_model(model)
        check_placement(model, noisy.gates(quadratures[-1]), protocol.qubits)
    added = np.asarray(phases)
    if added.shape not in ((), times.shape) or added.dtype.kind not in "iuf" or not np.isfinite(added).all():
        raise ValueError(f"`phases` must be one finite number, or one for each of the {len(times)} times")
    angles = np.broadcast_to(protocol.programmed_angles(0.0, added), times.shape).tolist()
    outcomes = _outcomes(noisy, list(map(Point, windows, angles)), quadratures, route, progress)
    return simulation_of(outcomes, times, protocol.groups if _groups_are_alike(noisy) else None)


def _outcomes(
    noisy: NoisyProtocol, points: list[Point], quadratures: str, route: str, progress: Progress | None
) -> Outcomes:
    if noisy.shares_trajectories:
        return _drawn(noisy, points, quadratures, progress)
    protocol, has_model = noisy.protocol, noisy.noise.noise_model is not None
    shared = [angle for point in points for angle in [noisy.shared_angle(point.window)] * len(quadratures)]
    parities = partial(folded, noisy, points, quadratures, progress=progress)
    if route == "folded" and not (protocol.entangles_all and has_model):
        if noisy.shares_noise and has_model and protocol.group_size > 1:
            raise ValueError("several entangled groups under common noise and a `noise_model` need `route='full'`")
        return averaged_groups(parities, protocol, shared)
    # Noise's own kinds leave a GHZ state no coherence but that between its two branches. A user's errors may.
    one_harmonic = protocol.entangles_all and not has_model
    degree = max(protocol.imbalance, 1) if one_harmonic else protocol.qubits
    rules = [averaging_rule(angle, degree, one_harmonic=one_harmonic) for angle in shared]
    if route == "folded":
        return averaged_parity(parities, rules)
    return Bitstrings(_full_probabilities(noisy, points, quadratures, rules, progress), protocol)


def _fields(alpha: Any, qubits: int) -> Floats:
    """The one field of all qubits, or that of each."""
    if not isinstance(given := alpha.tolist() if isinstance(alpha, np.ndarray) else alpha, list | tuple):
        return np.array([finite_number("alpha", given)])
    if len(given) != qubits:
        raise ValueError(f"`alpha` lists {len(given)} values for {qubits} qubits: give one each, or one")
    return np.array([finite_number("alpha", field) for field in given])


def _check_table(noisy: NoisyProtocol, circuits: int, route: str) -> None:
    protocol, qubits = noisy.protocol, noisy.protocol.qubits
    if route == "full":
        check_full_size(noisy, 0)
    # The last figure stands for the bookkeeping that every circuit needs.
    entries = max(2**qubits if route == "full" else 3 * protocol.groups, len(noisy.fields), 128)
    if circuits * entries > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"the outcomes of {circuits:,} circuits on {qubits:,} qubits would not fit in memory: the {route} route "
            f"holds {MAX_TABLE_ENTRIES // entries:,} such circuits, so ask for fewer times"
        )


def _check_work(noisy: NoisyProtocol, windows: list[Window], quadratures: int, route: str) -> None:
    counts = [len(window.centres) for window in windows]
    if route == "full":
        check_full_size(noisy, sum(counts) * quadratures)
    drawn = noisy.shares_trajectories or (noisy.faulty_pulses and noisy.own is not None)
    if drawn and max(counts) > MAX_DRAWN_PULSES:
        raise ValueError(
            f"faulty pulses in random noise are limited to {MAX_DRAWN_PULSES:,} pulses, not {max(counts):,}: "
            "use fewer, or drop `pulse_error`"
        )
    unlike = noisy.protocol.qubits if noisy.shares_trajectories and noisy.own else len(set(noisy.kinds))
    # One trajectory costs as much as fifty of many, and each qubit's readout as much as a pulse.
    work = (sum(counts) * unlike + len(counts) * noisy.protocol.qubits * noisy.shares_trajectories) * (
        TRAJECTORIES if drawn else 50
    )
    if work > _MOST_PULSE_WORK:
        raise ValueError(
            f"{sum(counts):,} pulses in all on {noisy.protocol.qubits:,} qubits would take too long to simulate with "
            "this noise: lower `pulses`, `points` or `qubits`, or drop `pulse_error`"
        )


def _groups_are_alike(noisy: NoisyProtocol) -> bool:
    """Whether the parities of a shot's groups are known to be independent and identically distributed."""
    protocol, model, qubits = noisy.protocol, noisy.noise.noise_model, noisy.protocol.qubits
    if protocol.groups == 1:
        return True
    lists = (tuple(noisy.fields), *qubit_lists(noisy.noise).values())
    if noisy.shares_noise or any(len(set(values)) > 1 for values in lists):
        return False
    if model is None or protocol.group_size > 1:
        return model is None
    errors = [[model_error(model, name, (qubit,)) for name in ("h", "rz", "sdg", "measure")] for qubit in range(qubits)]
    return all(
        errors[qubit] == errors[0] and np.array_equal(model_confusion(model, qubit), model_confusion(model, 0))
        for qubit in range(1, qubits)
    )


def folded(
    noisy: NoisyProtocol, points: list[Point], quadratures: str, offsets: list[Floats], progress: Progress | None
) -> list[Floats]:
    """For each point and quadrature, the parity of each group (columns) at each offset to its angle (rows)."""
    readings = [noisy.reading(name) for name in quadratures]

    def circuits() -> Iterator[list[Step]]:
        remaining = iter(offsets)
        for window, angle in points:
            before = noisy.before_closing(window)
            for reading in readings:
                for offset in next(remaining).tolist():
                    yield [*noisy.preparing, *noisy.sensing(window, before, angle, offset), *reading]

    ends = np.cumsum([len(some) for some in offsets])
    return np.split(folded_parities(circuits(), int(ends[-1]), progress), ends[:-1])


def _drawn(noisy: NoisyProtocol, points: list[Point], quadratures: str, progress: Progress | None) -> Signs | Tallies:
    readings, rows = [noisy.reading(name) for name in quadratures], []
    for done, (window, angle) in enumerate(points, 1):
        for parities in drawn_parities(noisy, window, angle, readings):
            kinds, repeats = distinct_groups(parities)
            weights = np.full(len(kinds), 1 / len(kinds))
            rows.append(weights @ kinds if noisy.protocol.groups == 1 else tally_probabilities(kinds, weights, repeats))
        if progress:
            progress(done, len(points))
    return Signs(np.array(rows), np.ones(1, dtype=np.int64)) if noisy.protocol.groups == 1 else Tallies(np.array(rows))


def _full_probabilities(
    noisy: NoisyProtocol, points: list[Point], quadratures: str, rules: list[Rule], progress: Progress | None
) -> Floats:
    probabilities = np.zeros((len(rules), 2**noisy.protocol.qubits))
    runs = [(point, name) for point in points for name in quadratures]
    for row, (((window, angle), name), rule) in enumerate(zip(runs, rules, strict=True)):
        for offset, weight in zip(*rule, strict=True):
            probabilities[row] += weight * bitstring_probabilities(noisy, window, angle + offset, name)
        if progress:
            progress(row + 1, len(runs))
    return normalized(probabilities)
