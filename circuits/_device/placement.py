"""Which qubits to use, and the tree of couplers that entangles them.

Every part costs −ln of the share of contrast that it leaves, so the best tree is the cheapest. Finding it is
NP-hard, so this searches: it spreads a tree over the device from each root, with more or fewer of the worst couplers
left out, and cuts each such tree down to its cheapest n qubits.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._protocols import Couplers, Protocol
from .calibration import DEAD_ERROR, Calibration, CouplerTable

# Depth also costs what a calibration leaves out, such as crosstalk. So a tree may be this much deeper than the
# shallowest one found, and deeper still only if that gains a quarter in contrast.
_DEPTH_SLACK = 1.2
_DEPTH_PENALTY = math.log(1.25)
# The share of the couplers that each round of the search keeps.
_SHARES_KEPT = (1.0, 0.95, 0.88, 0.78)
# Roots × couplers. It bounds the search on large all-to-all devices, where the root hardly matters.
_SEARCH_BUDGET = 50_000


@dataclass(frozen=True)
class _Costs:
    qubit: dict[int, float]
    # For each qubit, the cost of the coupler to each neighbour.
    coupler: dict[int, dict[int, float]]
    # What a qubit pays for each layer of gates that it spends entangled.
    layer: dict[int, float]


def place(
    calibration: Calibration, protocol: Protocol, given: Sequence[int] | None, time: float
) -> tuple[tuple[int, ...], Couplers]:
    """The qubits, and the couplers between them, with the best contrast found for a sensing time in seconds.

    Entangled groups are placed one after another, each on the best of the qubits that are left.
    """
    count, size = protocol.qubits, protocol.group_size
    if given is not None and count <= calibration.size:
        _check_given(calibration, count, given)
    candidates = _working(calibration) if given is None else [int(qubit) for qubit in given]
    if count > min(calibration.size, len(candidates)):
        raise _too_few(calibration, protocol)
    # Once the signal has decayed, later times say nothing and must not sway the choice.
    decay = float(np.median([calibration.rates(qubit)[1] for qubit in candidates])) * size
    time = min(time, 1 / decay) if decay else time
    if size == 1:
        cost = _costs(calibration, candidates, time, {}).qubit
        return tuple(sorted(candidates, key=cost.__getitem__)[:count] if given is None else candidates), []
    chosen: list[int] = []
    couplers: Couplers = []
    for first in range(0, count, size):
        free = [qubit for qubit in candidates if qubit not in chosen] if given is None else candidates[first:][:size]
        costs = _costs(calibration, free, time, calibration.couplers(free))
        islands = _islands(costs.coupler)
        if len(islands[0]) < size:
            raise _too_few(calibration, protocol) if given is None else _not_joined(calibration, free, islands[0])
        tree = _best_tree(costs, [qubit for island in islands if len(island) >= size for qubit in sorted(island)], size)
        chosen += [tree[0][0], *(child for _, child in tree)] if given is None else free
        couplers += tree
    return tuple(chosen), couplers


def tree_depth(edges: Couplers) -> int:
    """The number of layers that these gates take."""
    return max(_layers_left(edges).values(), default=0)


def _working(calibration: Calibration) -> list[int]:
    return [qubit for qubit in range(calibration.size) if calibration.fault(qubit) is None]


def _too_few(calibration: Calibration, protocol: Protocol) -> ValueError:
    name, size, working = calibration.name, calibration.size, _working(calibration)
    couplers = calibration.couplers(range(size))
    dead = sum(figures.error >= DEAD_ERROR for _, _, figures in couplers.values())
    if protocol.group_size == 1 or not working:
        cause = f"{len(working)} of the {size} qubits of {name} are usable: ask for fewer"
    elif dead == len(couplers):
        reason = f"all {dead} are calibrated as dead" if dead else "it has no entangling gate"
        cause = f"{name} has no usable coupler ({reason}), so it cannot make a GHZ state"
    elif protocol.groups > 1:
        cause = f"{protocol.groups} separate groups of coupled qubits were not found on {name}: ask for fewer"
    else:
        usable = len(_islands(_costs(calibration, working, 0.0, calibration.couplers(working)).coupler)[0])
        cause = (
            f"only {usable} of the {size} qubits of {name} are usable together, joined by working couplers (dead "
            f"qubits: {size - len(working)}, dead couplers: {dead}): ask for at most {usable}"
        )
    return ValueError(f"{protocol.qubits} qubits were asked for, but {cause}. Or use another device")


def _not_joined(calibration: Calibration, given: list[int], joined: set[int]) -> ValueError:
    dead = [pair for pair, gate in calibration.couplers(given).items() if gate[2].error >= DEAD_ERROR]
    return ValueError(
        f"`physical_qubits` {sorted(set(given) - joined)} are not joined to the others by working couplers of "
        f"{calibration.name}{f' (dead: {dead})' if dead else ''}: choose connected qubits, or leave it out"
    )


def _check_given(calibration: Calibration, count: int, given: Sequence[int]) -> None:
    array = np.asarray(given)
    if array.shape != (count,) or array.dtype.kind not in "iu" or len(set(array.tolist())) < count:
        raise ValueError(f"`physical_qubits` must list {count} different qubit numbers, not {given!r}")
    for qubit in array.tolist():
        if not 0 <= qubit < calibration.size:
            raise ValueError(f"`physical_qubits` holds {qubit}, but {calibration.name} has 0 to {calibration.size - 1}")
        if fault := calibration.fault(qubit):
            raise ValueError(f"`physical_qubits` holds {qubit}, which is unusable because {fault}: choose another")


def _costs(calibration: Calibration, qubits: list[int], time: float, couplers: CouplerTable) -> _Costs:
    working = {pair: figures for pair, (_, _, figures) in couplers.items() if figures.error < DEAD_ERROR}
    layer = float(np.median([figures.duration for figures in working.values()] or [0]))
    costs = _Costs({}, {qubit: {} for qubit in qubits}, {})
    for qubit in qubits:
        coherence = calibration.rates(qubit)[1]
        pulse = max(figures.error for figures in calibration.local_gates(qubit).values())
        readout = calibration.required("measure", (qubit,)).error
        # A qubit takes about three one-qubit pulses.
        costs.qubit[qubit] = coherence * time - math.log1p(-2 * readout) - 3 * math.log1p(-2 * pulse)
        costs.layer[qubit] = coherence * layer
    for (first, second), figures in working.items():
        costs.coupler[first][second] = costs.coupler[second][first] = -math.log1p(-4 / 3 * figures.error)
    return costs


def _islands(coupler: dict[int, dict[int, float]]) -> list[set[int]]:
    """The sets of qubits that couplers join, largest first."""
    islands, left = [], set(coupler)
    while left:
        island, frontier = set(), {min(left)}
        while frontier:
            island |= frontier
            frontier = {other for qubit in frontier for other in coupler[qubit]} - island
        islands.append(island)
        left -= island
    return sorted(islands, key=lambda island: (-len(island), min(island))) or [set()]


def _best_tree(costs: _Costs, roots: list[int], count: int) -> Couplers:
    trees = [(_tree_cost(costs, edges), tree_depth(edges), edges) for edges in _candidates(costs, roots, count)]
    if all(len(near) == len(costs.coupler) - 1 for near in costs.coupler.values()):
        # Where any two qubits are coupled, the entangled ones can double in every layer.
        trees = [tree for tree in trees if tree[1] <= math.ceil(math.log2(count))] or trees
    limit = math.ceil(_DEPTH_SLACK * min(depth for _, depth, _ in trees) - 1e-9)
    return min(trees, key=lambda tree: (tree[0] + _DEPTH_PENALTY * (tree[1] > limit), tree[1]))[2]


def _candidates(costs: _Costs, roots: list[int], count: int) -> Iterator[Couplers]:
    # Half of each end's cost counts towards a coupler's, so that leaving couplers out also leaves out bad qubits.
    weights = {
        qubit: {other: cost + (costs.qubit[qubit] + costs.qubit[other]) / 2 for other, cost in neighbours.items()}
        for qubit, neighbours in costs.coupler.items()
    }
    every = [weight for neighbours in weights.values() for weight in neighbours.values()]
    roots = sorted(roots, key=costs.qubit.__getitem__)[: max(1, 2 * _SEARCH_BUDGET // len(every))]
    tried: set[tuple[tuple[int, int], ...]] = set()

    def is_new(edges: Couplers) -> bool:
        """Leaving out distant couplers, or spreading further, often comes to a tree that was seen already."""
        known = len(tried)
        tried.add(tuple(edges))
        return len(tried) > known

    for threshold in sorted(set(np.quantile(every, _SHARES_KEPT).tolist())):
        kept = {qubit: [q for q in near if near[q] <= threshold] for qubit, near in weights.items()}
        for qubit, near in kept.items():
            # A neighbour that leads further goes first.
            near.sort(key=lambda other: (-min(len(kept[other]), 3), weights[qubit][other]))
        for root in roots:
            rounds = _spread(kept, root, count)
            if rounds:
                least = next(d for d in range(len(rounds) + 1) if sum(map(len, rounds[:d])) >= count - 1)
                for depth in sorted({least, (least + len(rounds)) // 2, len(rounds)}):
                    edges = [edge for layer in rounds[:depth] for edge in layer]
                    if len(edges) >= count and is_new(edges):
                        edges = _cheapest_part(costs, edges, count)
                    if is_new(edges):
                        yield _deepest_first(edges)


def _spread(neighbours: dict[int, list[int]], root: int, count: int) -> list[Couplers]:
    """Rounds in which every qubit reached takes on one more: enough for `count` qubits, with some to choose from."""
    reached, active = {root}, {root: iter(neighbours[root])}
    rounds: list[Couplers] = []
    spare = 3
    while active and spare:
        spare -= len(reached) >= count
        rounds.append([])
        for parent, options in list(active.items()):
            child = next((qubit for qubit in options if qubit not in reached), None)
            if child is None:
                del active[parent]
            else:
                reached.add(child)
                active[child] = iter(neighbours[child])
                rounds[-1].append((parent, child))
    return [edges for edges in rounds if edges] if len(reached) >= count else []


def _cheapest_part(costs: _Costs, edges: Couplers, count: int) -> Couplers:
    """The cheapest subtree with the root and `count` qubits in all, by dynamic programming from the leaves."""
    # Entry k is the least cost of k further qubits below a qubit.
    below: dict[int, NDArray[np.float64]] = {}
    shares: dict[int, NDArray[np.intp] | None] = {}
    for parent, child in reversed(edges):
        cost = costs.coupler[parent][child] + costs.qubit[child] + costs.layer[child]
        branch = np.zeros(1 + min(len(below[child]) if child in below else 1, count - 1))
        branch[1:] = cost + below[child][: count - 1] if child in below else cost
        below[parent], shares[child] = _merge(below[parent], branch, count) if parent in below else (branch, None)
    wanted = Counter({edges[0][0]: count - 1})
    chosen = []
    for parent, child in edges:
        share = shares[child]
        if taken := wanted[parent] if share is None else int(share[wanted[parent]]):
            chosen.append((parent, child))
            wanted[parent] -= taken
            wanted[child] = taken - 1
    return chosen


def _merge(
    first: NDArray[np.float64], second: NDArray[np.float64], count: int
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The least first[i] + second[j] for each i + j below `count`, and the j that gives it."""
    table = np.full((len(second), len(first) + len(second)), np.inf)
    table[:, : len(first)] = second[:, None] + first
    # Rereading the table with rows one entry shorter shifts row j by j.
    table = table.ravel()[: -len(second)].reshape(len(second), -1)[:, :count]
    return table.min(axis=0), table.argmin(axis=0)


def _deepest_first(edges: Couplers) -> Couplers:
    """The same tree in its shallowest order: each parent starts with the child that has most layers ahead."""
    children: dict[int, list[int]] = {}
    layers: Counter[int] = Counter()
    for parent, child in reversed(edges):
        children[parent] = sorted([*children.get(parent, ()), child], key=layers.__getitem__)
        layers[parent] = max(layers[other] + turn for turn, other in enumerate(reversed(children[parent]), 1))
    order = [edges[0][0], *(child for _, child in edges)]
    return [(parent, child) for parent in order for child in reversed(children.get(parent, []))]


def _layers_left(edges: Couplers) -> dict[int, int]:
    """The layers from each qubit's first gate to the end, with every gate as late as it can be."""
    layers: dict[int, int] = {}
    for parent, child in reversed(edges):
        layers[parent] = layers[child] = max(layers.get(parent, 0), layers.get(child, 0)) + 1
    return layers


def _tree_cost(costs: _Costs, edges: Couplers) -> float:
    # Decay during a qubit's own gates is part of their error.
    idle = _layers_left(edges)
    for parent, child in edges:
        idle[parent] -= 1
        idle[child] -= 1
    couplers = sum(costs.coupler[parent][child] for parent, child in edges)
    return couplers + sum(costs.qubit[qubit] + layers * costs.layer[qubit] for qubit, layers in idle.items())
