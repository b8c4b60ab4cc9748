"""The order in which shots are taken, so that a drift of α falls on all points alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

DEFAULT_PASSES = 4


class Visit(NamedTuple):
    """So many shots at a point, in each quadrature, as part of a pass. Points and passes count from 0."""

    number: int
    point: int
    shots: int


def in_order(shots: Sequence[int]) -> list[Visit]:
    """One pass from the first point to the last."""
    return [Visit(0, point, count) for point, count in enumerate(shots)]


def shuffled(shots: Sequence[int], passes: int, seed: int | None) -> list[Visit]:
    """Visits that give each point exactly its shots, in the order in which they run.

    Every second pass goes back through the one before it, which cancels a steady drift. All circuits of a job share
    one shot count, so the visits are of one size, and the shots that are left over come at the end.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    if passes == 1:
        return [Visit(0, point, shots[point]) for point in rng.permutation(len(shots)).tolist()]
    size = max(max(shots) // (passes if len(set(shots)) == 1 else 4 * passes), 1)
    visits: list[Visit] = []
    places = np.empty((len(shots), max(shots) // size // passes + 1))
    for number in range(passes):
        # The points take turns at having their spare visits in this pass.
        shares = [(count // size + (number + point) % passes) // passes for point, count in enumerate(shots)]
        places = -places if number % 2 else rng.random(places.shape)
        turns = sorted((places[point, turn], point) for point, share in enumerate(shares) for turn in range(share))
        visits += [Visit(number, point, size) for _, point in turns]
    spare = [point for point in rng.permutation(len(shots)).tolist() if shots[point] % size]
    return visits + [Visit(passes - 1, point, shots[point] % size) for point in spare]
